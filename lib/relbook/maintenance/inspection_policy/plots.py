"""Figures of an inspection policy."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.inspection_policy.search import PolicySearch
from relbook.maintenance.renewal.accounts import run_to_failure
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
)

__all__ = ["plot_costs", "plot_errors", "plot_reliability"]

MAX_CURVES = 5
ERROR_COLOURS = (BLUE, SKY, ORANGE, RED)
BAR_HEIGHT = 0.2


@styled
def plot_costs(search: PolicySearch, interval: float, time_unit: str = "time units") -> Figure:
    """Plot the cost rate against the inspection interval, for the cheapest few thresholds.

    Parameters
    ----------
    search : PolicySearch
    interval : float
        The interval in use, which is marked.
    time_unit : str

    Returns
    -------
    Figure
    """
    facility = search.facility
    best = search.best
    current_costs = facility.cost_rates(interval)
    current_cost = current_costs.min()
    figure, ax = panels(height=4.0)

    cheapest_rows = search.cost_rates.min(axis=1).argsort()[:MAX_CURVES]
    for row in np.union1d(cheapest_rows, current_costs.argmin()):
        threshold = facility.thresholds[row]
        label = f"From {safe_label(facility.name(threshold))}"
        if threshold == facility.wear.working:
            label = "On failure only"
        width = 2.4 if threshold == best.threshold else 1.3
        ax.plot(search.intervals, search.cost_rates[row], label=label, lw=width)

    lowest = min(best.cost_rate, current_cost)
    highest = max(current_cost, 1.15 * best.cost_rate)
    if facility.accounting == "exact":
        uninspected_cost = run_to_failure(facility.wear, facility.costs).cost_rate
        ax.axhline(uninspected_cost, color=GREY, ls="--", label="No inspections")
        highest = max(highest, uninspected_cost)
    ax.plot(interval, current_cost, "o", color=BLACK, mfc="white", label="Your interval", clip_on=False, zorder=4)
    ax.plot(best.interval, best.cost_rate, "*", color=BLACK, ms=12, label="Best", clip_on=False, zorder=4)

    # The cost rises without bound at short intervals, so show only the part near the marked costs.
    if cost_range := highest - lowest:
        ax.set_ylim(lowest - 0.1 * cost_range, highest + 0.3 * cost_range)
    visible = search.intervals[search.cost_rates.min(axis=0) <= ax.get_ylim()[1]]
    ax.set_xlim(min(visible[0], interval) / 1.5, max(visible[-1], interval) * 1.1)
    ax.set(xscale="log", title="Cost by repair threshold and inspection interval", ylabel="Cost per unit time")
    ax.set_xlabel(f"Inspection interval ({safe_label(time_unit)})")
    plain_log_ticks(ax.xaxis)
    figure.legend(loc="outside lower center", ncols=4)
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


def _bars_by_error(ax: Axes, table: pd.DataFrame, title: str) -> None:
    top_bars = np.arange(len(table)) + 1.5 * BAR_HEIGHT
    for n, (error, colour) in enumerate(zip(table.columns, ERROR_COLOURS, strict=False)):
        ax.barh(top_bars - n * BAR_HEIGHT, table[error], BAR_HEIGHT, color=colour, label=f"Input {error:+.0%}")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.locator_params("x", nbins=5)
    ax.set(title=title, xlabel="Percentage of the cost rate")
