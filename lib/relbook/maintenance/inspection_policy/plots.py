"""Figures of an inspection policy."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.inspection_policy.search import PolicySearch
from relbook.maintenance.renewal.accounts import run_to_failure
from relbook.maintenance.renewal.labels import cost_label
from relbook.plotting import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    legend_below,
    panels,
    plain_log_ticks,
    safe_label,
    styled,
    title,
)

__all__ = ["plot_costs", "plot_errors", "plot_pf_interval", "plot_proof_tests", "plot_reliability"]

MAX_CURVES = 5
MAX_NAME_LENGTH = 100
ERROR_COLOURS = (BLUE, SKY, ORANGE, RED)
BAR_HEIGHT = 0.2
COST_HEADROOM = 2.5  # the cost axis ends at this multiple of the highest marked cost


@styled
def plot_costs(
    search: PolicySearch, interval: float, time_unit: str = "time units", currency: str | None = None
) -> Figure:
    """Plot the cost rate against the inspection interval, for the cheapest few thresholds.

    Parameters
    ----------
    search : PolicySearch
    interval : float
        The interval in use, which is marked.
    time_unit : str
    currency : str, optional

    Returns
    -------
    Figure
    """
    facility = search.facility
    best = search.best
    current_costs = facility.cost_rates(interval)
    current_cost = current_costs.min()
    figure, ax = panels(height=3.7)

    cheapest_rows = search.cost_rates.min(axis=1).argsort()[:MAX_CURVES]
    for row in np.union1d(cheapest_rows, current_costs.argmin()):
        threshold = facility.thresholds[row]
        label = f"Repair from {safe_label(facility.name(threshold), MAX_NAME_LENGTH)}"
        if threshold == facility.wear.working:
            label = "Repair on failure only"
        width = 2.4 if threshold == best.threshold else 1.3
        ax.plot(search.intervals, search.cost_rates[row], label=label, lw=width)

    lowest = min(best.cost_rate, current_cost)
    highest = max(current_cost, 1.15 * best.cost_rate)
    best_label = "Best"
    if facility.accounting == "exact":
        uninspected_cost = run_to_failure(facility.wear, facility.costs).cost_rate
        ax.axhline(uninspected_cost, color=GREY, ls="--", label="No inspections")
        highest = max(highest, uninspected_cost)
        if uninspected_cost < best.cost_rate:
            best_label = "Best with inspections"
    ax.plot(interval, current_cost, "o", color=BLACK, mfc="white", label="Your interval", clip_on=False, zorder=4)
    ax.plot(best.interval, best.cost_rate, "*", color=BLACK, ms=12, label=best_label, clip_on=False, zorder=4)

    # The cost rises without bound at short intervals, so show only the part near the marked costs.
    if cost_range := highest - lowest:
        ax.set_ylim(lowest - 0.1 * cost_range, highest + 0.3 * cost_range)
    visible = search.intervals[search.cost_rates.min(axis=0) <= ax.get_ylim()[1]]
    ax.set_xlim(min(visible[0], interval) / 1.5, max(visible[-1], interval) * 1.1)
    ax.set(xscale="log", title="Cost by repair threshold and inspection interval")
    ax.set_ylabel(cost_label(time_unit, currency))
    ax.set_xlabel(f"Inspection interval ({safe_label(time_unit)})")
    plain_log_ticks(ax.xaxis)
    legend_below(figure, ax)
    return figure


@styled
def plot_reliability(facility: Facility, threshold: int, interval: float, time_unit: str = "time units") -> Figure:
    """Plot the reliability of a new facility, under the best policy and without maintenance.

    Parameters
    ----------
    facility : Facility
    threshold : int
        The best policy's repair threshold.
    interval : float
        Its time between inspections.
    time_unit : str

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.2)
    times = np.linspace(0, 3 * facility.wear.lives[0], 200)
    ax.plot(times, facility.maintained_reliability(threshold, interval, times), label="Under the best policy")
    ax.plot(times, facility.wear.reliability(times)[:, 0], "--", label="Without maintenance")
    ax.set(title="Probability of no failure since new", ylabel="Reliability", ylim=(0, 1.03))
    ax.set_xlabel(f"Operating time ({safe_label(time_unit)})")
    ax.legend()
    return figure


@styled
def plot_errors(changes: pd.DataFrame, extra: pd.DataFrame) -> Figure:
    """Plot the effect of an error in each input on the forecast cost, and on the cost actually paid.

    Parameters
    ----------
    changes : DataFrame
        From `cost_changes`.
    extra : DataFrame
        The `extra_cost` from `cost_of_errors`, pivoted to inputs (rows) by errors (columns).

    Returns
    -------
    Figure
    """
    figure, (left, right) = panels(1, 2, height=4.2, sharey=True)
    inputs = changes.abs().max(axis=1).sort_values().index
    _bars_by_error(left, changes.reindex(inputs), "Error in the forecast")
    _bars_by_error(right, extra.reindex(inputs), "Extra cost actually paid")
    left.set_yticks(range(len(inputs)), inputs)
    legend_below(figure, left)
    return figure


@styled
def plot_proof_tests(
    curve: pd.DataFrame,
    marked: pd.DataFrame,
    max_unavailability: float | None = None,
    time_unit: str = "time units",
    currency: str | None = None,
) -> Figure:
    """Plot the unavailability, and any cost, against the proof test interval.

    Parameters
    ----------
    curve, marked : DataFrame
        From `HiddenFailures.evaluate`: over a range of intervals, and at those to mark, whose names are the index.
    max_unavailability : float, optional
    time_unit : str
    currency : str, optional

    Returns
    -------
    Figure
    """
    has_costs = "cost_rate" in curve
    figure, axes = panels(1, 2 if has_costs else 1, squeeze=False)
    label = f"Test interval ({safe_label(time_unit)})"
    if has_costs:
        _against_interval(axes[0, 0], curve, marked, "cost_rate")
        axes[0, 0].set(xlabel=label, ylabel=cost_label(time_unit, currency))
    ax = axes[0, -1]
    _against_interval(ax, curve, marked, "unavailability")
    if max_unavailability:
        ax.axhline(max_unavailability, color=RED, ls="--", label="The cap")
    ax.set(xlabel=label, ylabel="Unavailability", yscale="log")
    plain_log_ticks(ax.yaxis)
    ax.yaxis.set_major_formatter(lambda fraction, _: f"{100 * fraction:g}%")
    title(figure, "The effect of the proof test interval")
    if max_unavailability or not marked.empty:
        legend_below(figure, ax)
    return figure


@styled
def plot_pf_interval(
    curve: pd.DataFrame,
    marked: pd.DataFrame,
    uninspected_cost_rate: float,
    time_unit: str = "time units",
    currency: str | None = None,
) -> Figure:
    """Plot the cost, and the probability of catching a defect, against the inspection interval.

    Parameters
    ----------
    curve, marked : DataFrame
        From `DelayTime.evaluate`: over a range of intervals, and at those to mark, whose names are the index.
    uninspected_cost_rate : float
    time_unit : str
    currency : str, optional

    Returns
    -------
    Figure
    """
    figure, (left, right) = panels(1, 2)
    label = f"Inspection interval ({safe_label(time_unit)})"
    left.axhline(uninspected_cost_rate, color=GREY, ls="--", label="No inspections")
    _against_interval(left, curve, marked, "cost_rate")
    left.set_ylim(top=max(left.get_ylim()[1], 1.1 * uninspected_cost_rate))
    left.set(xlabel=label, ylabel=cost_label(time_unit, currency))
    _against_interval(right, curve, marked, "caught")
    right.set(xlabel=label, ylabel="Defects caught before failure", ylim=(0, 1.03))
    right.yaxis.set_major_formatter(PercentFormatter(1))
    title(figure, "The effect of the inspection interval")
    legend_below(figure, left)
    return figure


def _against_interval(ax: Axes, curve: pd.DataFrame, marked: pd.DataFrame, column: str) -> None:
    ax.plot(curve["interval"], curve[column], color=BLUE)
    for name, row in marked.iterrows():
        if name == "Best":
            ax.plot(row["interval"], row[column], "*", color=BLACK, ms=12, label=name, zorder=4)
        elif name == "Your interval":
            ax.plot(row["interval"], row[column], "o", color=BLACK, mfc="white", label=name, zorder=3)
        else:
            ax.axvline(row["interval"], color=ORANGE, ls=":", label=name)
    # The cost rises without bound at short intervals, so show only the part near the marked costs.
    if column == "cost_rate" and marked[column].any():
        ax.set_ylim(0, min(ax.get_ylim()[1], COST_HEADROOM * marked[column].max()))
    ax.set_xscale("log")
    plain_log_ticks(ax.xaxis)


def _bars_by_error(ax: Axes, table: pd.DataFrame, title: str) -> None:
    top_bars = np.arange(len(table)) + 1.5 * BAR_HEIGHT
    for n, (error, colour) in enumerate(zip(table.columns, ERROR_COLOURS, strict=False)):
        ax.barh(top_bars - n * BAR_HEIGHT, table[error], BAR_HEIGHT, color=colour, label=f"Input {error:+.0%}")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.locator_params("x", nbins=5)
    ax.set(title=title, xlabel="Percentage of the cost rate")
