"""Figures of maintenance rules."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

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
)
from relbook.wording import amount, listing, singular

SHADES = ["#56B4E9", "#c3d9e6", "#dde3e8", "#ececec", "#f6f6f6", "white"]


def _states(states: Sequence[int]) -> str:
    return listing(states, 5) or "none"


@styled
def plot_frontier(frontier: Sequence[Rule], cap: float | None = None) -> Figure:
    figure, ax = panels(height=3.4)
    risks, costs = [rule.failure_probability for rule in frontier], [rule.cost for rule in frontier]
    ax.plot(risks, costs, marker="o", linestyle=":", label="rules, by the states in which they maintain")
    ax.plot(risks[0], costs[0], "D", color=RED, markersize=8, label="cheapest")
    for rule in frontier[:: 1 + len(frontier) // 7]:
        ax.annotate(
            _states(rule.maintain_in), (rule.failure_probability, rule.cost), (7, 7), textcoords="offset points"
        )
    if cap is not None:
        ax.axvline(cap, color=GREEN, linestyle="--", label="cap")
    ax.margins(0.18)
    ax.set(title="What less risk costs", xlabel="Share of inspections that find a failure", ylabel="Cost a period")
    legend_below(figure, ax)
    return figure


@styled
def plot_intervals(intervals: pd.DataFrame, time_unit: str = "hours") -> Figure:
    figure, ax = panels(height=3.2)
    ax.plot(intervals["interval"], intervals["cost"], color=GREY, linewidth=1)
    for n, (name, rows) in enumerate(intervals.groupby(intervals["maintain_in"].map(_states), sort=False)):
        ax.plot(rows["interval"], rows["cost"], MARKERS[n % 8], color=COLOURS[n % 8], markersize=4, label=name)
    ax.set(
        title="Cost by inspection interval",
        xlabel=f"Interval ({safe_label(time_unit)})",
        ylabel="Cost per present period",
        xscale="log",
    )
    plain_log_ticks(ax.xaxis)
    ax.legend(title="Maintain in")
    return figure


@styled
def plot_maps(maps: Mapping[str, pd.DataFrame]) -> Figure:
    """For each case of imperfect maintenance, the states in which the cheapest rule is seen to maintain."""
    figure, axes = panels(1, len(maps), 3.7, squeeze=False, sharey=True)
    rules = list(dict.fromkeys(_states(rule) for grid in maps.values() for rule in grid["maintain_in"]))
    for ax, (name, grid) in zip(axes.flat, maps.items(), strict=True):
        for rule, rows in grid.groupby(grid["maintain_in"].map(_states)):
            n = rules.index(rule)
            ax.plot(rows["alpha"], rows["beta"], MARKERS[n % 8], color=COLOURS[n % 8], label=rule)
        ax.set(title=name, xlabel="α", ylabel="β", aspect="equal")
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
def plot_limits(search: LimitSearch, time_unit: str = "hours") -> Figure:
    """The cost against the limit, and against the interval too if that was searched."""
    best, several = search.best, len(search.intervals) > 1
    figure, axes = panels(1, 1 + several, 3.9, squeeze=False)
    curve, rates = axes[0, 0], search.cost_rates[list(search.intervals).index(best.interval)]
    rivals = {"best fixed age": (search.fixed_age, GREEN), "run to failure": (search.run_to_failure, GREY)}
    curve.plot(search.limits, rates, color=BLUE, label="at each limit")
    curve.axvspan(*search.near_best(), color=SKY, alpha=0.3, linewidth=0, label="within 5% of the best")
    curve.plot(best.limit, best.cost_rate, "D", color=RED, label="best limit")
    top = 1.15 * max(1.8 * best.cost_rate, min(search.fixed_age.cost_rate, 3 * best.cost_rate)) or 1
    for name, (rival, colour) in rivals.items():
        if rival.cost_rate < top:
            curve.axhline(rival.cost_rate, color=colour, linestyle="--", label=name)
    per = f"Cost per {safe_label(singular(time_unit))}"
    curve.set(xlabel="Service at a reading of", ylabel=per, ylim=(0, top))
    curve.set_title(f"Inspecting every {amount(best.interval or 0, 3)} {safe_label(time_unit)}")
    if several:
        ratio, area = search.cost_rates / (best.cost_rate or 1), axes[0, 1]
        bands = area.contourf(
            search.limits, search.intervals, ratio, [0, 1.05, 1.15, 1.3, 1.6, 2], colors=SHADES, extend="max"
        )
        figure.colorbar(bands, label="Cost, as a multiple of the best", ticks=[1.05, 1.15, 1.3, 1.6, 2])
        area.plot(best.limit, best.interval, "D", color=RED)
        area.set(xlabel="Service at a reading of", ylabel=f"Interval ({safe_label(time_unit)})", yscale="log")
        area.set_title("Every limit and interval")
        plain_log_ticks(area.yaxis)
    legend_below(figure, curve)
    return figure


@styled
def plot_state_rules(search: StateSearch, names: Sequence[str], time_unit: str = "hours") -> Figure:
    """The cost of servicing from each state on, at each interval tried."""
    figure, axes = panels()
    table, best = search.table(), search.best
    labels = [safe_label(names[int(state) - 1]) for state in table.columns]
    if len(table) > 1:
        cheapest = table.min().nsmallest(6).index
        for state, label in zip(table.columns, labels, strict=True):
            if state in cheapest:
                axes.plot(table.index, table[state], "o-", markersize=3, label=f"from {label}")
        axes.plot(best.interval, best.cost_rate, "D", color=BLACK, label="best")
        axes.set(xlabel=f"Interval ({safe_label(time_unit)})", xscale="log")
        plain_log_ticks(axes.xaxis)
    else:
        axes.bar(
            range(len(labels)), table.iloc[0], color=[RED if state == best.limit else SKY for state in table.columns]
        )
        every = 1 + len(labels) // 9
        axes.set_xticks(range(len(labels))[::every], labels[::every])
        axes.set_xlabel("The first state that is serviced")
    axes.axhspan(
        best.cost_rate, 1.05 * best.cost_rate, color=GREY, alpha=0.25, linewidth=0, label="within 5% of the best"
    )
    axes.axhline(search.fixed_age.cost_rate, color=BLACK, linestyle="--", linewidth=1, label="best fixed age")
    axes.set(ylabel=f"Cost per {safe_label(singular(time_unit))}", title="What each rule costs")
    axes.set_ylim(0, min(axes.get_ylim()[1], 4 * best.cost_rate or 1))
    legend_below(figure, axes)
    return figure
