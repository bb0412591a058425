"""Figures of maintenance rules."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relbook.maintenance.condition_based.cycles import NEAR_BEST
from relbook.maintenance.condition_based.limits import LimitSearch
from relbook.maintenance.condition_based.ratings import StateSearch
from relbook.maintenance.condition_based.states import Rule
from relbook.plotting import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    RED,
    SKY,
    legend_below,
    panels,
    plain_log_ticks,
    safe_label,
    styled,
    with_unit,
)
from relbook.wording import duration, listing, singular

MAX_RULE_LABELS = 7
MAX_STATE_LABELS = 9
MAX_CURVES = 6
MAX_NAME_LENGTH = 40
COST_BANDS = [NEAR_BEST, 1.15, 1.3, 1.6, 2]  # as multiples of the best rule's cost
BAND_COLOURS = ["#56B4E9", "#c3d9e6", "#dde3e8", "#ececec", "#f6f6f6", "white"]
NEAR_BEST_LABEL = f"within {NEAR_BEST - 1:.0%} of the best"


class _Units(NamedTuple):
    """The units of a figure's axes. Each factor says how many of its unit of time make one of the search's."""

    time: str
    factor: float
    currency: str | None
    interval_unit: str
    interval_factor: float

    @property
    def cost_label(self) -> str:
        return with_unit(f"Cost per {safe_label(singular(self.time))}", self.currency)


@styled
def plot_frontier(frontier: Sequence[Rule], cap: float | None = None) -> Figure:
    """Plot the cost of each efficient rule against its failure probability.

    Parameters
    ----------
    frontier : sequence of Rule
        From `ConditionModel.frontier`, the cheapest first.
    cap : float, optional
        A cap on the failure probability, drawn as a line.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.4)
    probabilities = [rule.failure_probability for rule in frontier]
    costs = [rule.cost for rule in frontier]
    ax.plot(probabilities, costs, marker="o", linestyle=":", label="rules, by the states in which they maintain")
    ax.plot(probabilities[0], costs[0], "D", color=RED, markersize=8, label="cheapest")
    stride = 1 + len(frontier) // MAX_RULE_LABELS
    for rule in frontier[::stride]:
        point = (rule.failure_probability, rule.cost)
        ax.annotate(_rule_label(rule.maintain_in), point, xytext=(7, 7), textcoords="offset points")
    if cap is not None:
        ax.axvline(cap, color=GREEN, linestyle="--", label="cap")
    ax.margins(0.18)
    ax.set(
        title="Cost against failure probability",
        xlabel="Fraction of inspections that find a failure",
        ylabel="Cost per period",
    )
    legend_below(figure, ax)
    return figure


@styled
def plot_intervals(intervals: pd.DataFrame, time_unit: str = "hours") -> Figure:
    """Plot the cost of the cheapest rule against the inspection interval.

    Parameters
    ----------
    intervals : DataFrame
        From `best_intervals`.
    time_unit : str
        For the axis label.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.2)
    ax.plot(intervals["interval"], intervals["cost"], color=GREY, linewidth=1)
    labels = intervals["maintain_in"].map(_rule_label)
    for number, (label, rows) in enumerate(intervals.groupby(labels, sort=False)):
        ax.plot(rows["interval"], rows["cost"], markersize=4, label=label, **_marker_style(number))
    ax.set(title="Cost by inspection interval", ylabel="Cost per current period", xscale="log")
    ax.set_xlabel(_interval_label(time_unit))
    plain_log_ticks(ax.xaxis)
    ax.legend(title="Maintain in")
    return figure


@styled
def plot_maps(maps: Mapping[str, pd.DataFrame]) -> Figure:
    """Map the cheapest rule over α and β, with a panel for each case of imperfect maintenance.

    Parameters
    ----------
    maps : mapping of str to DataFrame
        From `imperfect_maps`.

    Returns
    -------
    Figure
    """
    figure, axes = panels(1, len(maps), height=3.7, squeeze=False, sharey=True)
    labels = {case: grid["maintain_in"].map(_rule_label) for case, grid in maps.items()}
    all_labels = list(pd.concat(labels.values()).unique())  # a rule has the same marker in every panel
    for ax, (case, grid) in zip(axes.flat, maps.items(), strict=True):
        for label, rows in grid.groupby(labels[case]):
            ax.plot(rows["alpha"], rows["beta"], label=label, **_marker_style(all_labels.index(label)))
        ax.set(title=case, xlabel="α", ylabel="β", aspect="equal")
        ax.legend(
            title="Maintain in",
            loc="upper center",
            bbox_to_anchor=(0.5, -0.18),
            ncols=3,
            fontsize=8.5,
            columnspacing=0.5,
            handletextpad=0,
        )
    return figure


@styled
def plot_limits(
    search: LimitSearch,
    time_unit: str = "hours",
    time_factor: float = 1.0,
    currency: str | None = None,
    interval_scale: tuple[str, float] | None = None,
) -> Figure:
    """Plot the cost rate against the service limit, and against the inspection interval if several were tried.

    Parameters
    ----------
    search : LimitSearch
    time_unit : str
        For the axis labels.
    time_factor : float
        How many of that unit make one of the search's own.
    currency : str, optional
    interval_scale : (str, float), optional
        Another unit and factor for the inspection interval.

    Returns
    -------
    Figure
    """
    units = _Units(time_unit, time_factor, currency, *(interval_scale or (time_unit, time_factor)))
    if len(search.intervals) > 1:
        figure, (curve_ax, surface_ax) = panels(1, 2, height=3.9)
        _draw_cost_surface(figure, surface_ax, search, units)
    else:
        figure, curve_ax = panels(height=3.9)
    _draw_cost_curve(curve_ax, search, units)
    legend_below(figure, curve_ax)
    return figure


def _draw_cost_curve(ax: Axes, search: LimitSearch, units: _Units) -> None:
    best_cost = search.best.cost_rate / units.factor
    best_row, _ = search.best_index
    ax.plot(search.limits, search.cost_rates[best_row] / units.factor, color=BLUE, label="at each limit")
    lowest, highest = search.near_best()
    ax.axvspan(lowest, highest, color=SKY, alpha=0.3, linewidth=0, label=NEAR_BEST_LABEL)
    ax.plot(search.best_limit, best_cost, "D", color=RED, label="best limit")

    # The axis stretches to show the fixed age, unless that would flatten the curve.
    highest_cost = max(1.8 * best_cost, min(search.fixed_age.cost_rate / units.factor, 3 * best_cost))
    top = 1.15 * highest_cost or 1
    alternatives = [("best fixed age", search.fixed_age, GREEN), ("run to failure", search.run_to_failure, GREY)]
    for label, alternative, colour in alternatives:
        cost = alternative.cost_rate / units.factor
        if cost < top:
            ax.axhline(cost, color=colour, linestyle="--", label=label)
    ax.set(xlabel=_limit_label(search), ylabel=units.cost_label, ylim=(0, top))
    interval = duration(units.interval_factor * search.best_interval, safe_label(units.interval_unit))
    ax.set_title(f"Inspecting every {interval.removeprefix('1 ')}")


def _draw_cost_surface(figure: Figure, ax: Axes, search: LimitSearch, units: _Units) -> None:
    relative_costs = search.cost_rates / (search.best.cost_rate or 1)
    intervals = units.interval_factor * search.intervals
    bands = ax.contourf(
        search.limits, intervals, relative_costs, levels=[0, *COST_BANDS], colors=BAND_COLOURS, extend="max"
    )
    figure.colorbar(bands, label="Cost, as a multiple of the best", ticks=COST_BANDS)
    ax.plot(search.best_limit, units.interval_factor * search.best_interval, "D", color=RED)
    ax.set(title="Every limit and interval", xlabel=_limit_label(search), yscale="log")
    ax.set_ylabel(_interval_label(units.interval_unit))
    plain_log_ticks(ax.yaxis)


@styled
def plot_state_rules(
    search: StateSearch,
    names: Sequence[str],
    time_unit: str = "hours",
    time_factor: float = 1.0,
    currency: str | None = None,
    interval_scale: tuple[str, float] | None = None,
) -> Figure:
    """Plot the cost rate of servicing from each state on, at each inspection interval tried.

    Parameters
    ----------
    search : StateSearch
    names : sequence of str
        Of the states, from new to failed.
    time_unit : str
        For the axis labels.
    time_factor : float
        How many of that unit make one of the search's own.
    currency : str, optional
    interval_scale : (str, float), optional
        Another unit and factor for the inspection interval.

    Returns
    -------
    Figure
    """
    units = _Units(time_unit, time_factor, currency, *(interval_scale or (time_unit, time_factor)))
    figure, ax = panels()
    costs = search.table() / time_factor
    best = search.best
    best_cost = best.cost_rate / time_factor
    highest_shown = 4 * best_cost or 1
    labels = {state: safe_label(names[int(state) - 1], MAX_NAME_LENGTH) for state in costs.columns}

    if len(costs) > 1:
        lowest_costs = costs.min().nsmallest(MAX_CURVES)
        intervals = units.interval_factor * costs.index
        for state in sorted(lowest_costs.index[lowest_costs <= highest_shown]):
            ax.plot(intervals, costs[state], "o-", markersize=3, label=f"from {labels[state]}")
        ax.plot(units.interval_factor * (best.interval or 0), best_cost, "D", color=BLACK, label="best")
        ax.set(xlabel=_interval_label(units.interval_unit), xscale="log")
        plain_log_ticks(ax.xaxis)
    else:
        positions = range(len(labels))
        colours = [RED if state == best.limit else SKY for state in costs.columns]
        ax.bar(positions, costs.iloc[0], color=colours)
        stride = 1 + len(labels) // MAX_STATE_LABELS
        ax.set_xticks(positions[::stride], list(labels.values())[::stride])
        ax.set_xlabel("First state that is serviced")

    ax.axhspan(best_cost, NEAR_BEST * best_cost, color=GREY, alpha=0.25, linewidth=0, label=NEAR_BEST_LABEL)
    fixed_age_cost = search.fixed_age.cost_rate / time_factor
    ax.axhline(fixed_age_cost, color=BLACK, linestyle="--", linewidth=1, label="best fixed age")
    ax.set(title="Cost of each rule", ylabel=units.cost_label)
    _, top = ax.get_ylim()
    ax.set_ylim(0, min(top, highest_shown))
    legend_below(figure, ax)
    return figure


def _rule_label(states: Sequence[int]) -> str:
    return listing(states, 5) or "none"


def _marker_style(number: int) -> dict[str, str]:
    return {"marker": MARKERS[number % len(MARKERS)], "color": COLOURS[number % len(COLOURS)], "linestyle": "none"}


def _limit_label(search: LimitSearch) -> str:
    histories = search.wear.histories
    if histories.limit_scale:
        return f"Service limit\n{safe_label(histories.limit_scale.label(histories.reading_unit), 50)}"
    return f"Service limit ({safe_label(histories.reading_unit or 'reading')})"


def _interval_label(time_unit: str) -> str:
    return f"Inspection interval ({safe_label(time_unit)})"
