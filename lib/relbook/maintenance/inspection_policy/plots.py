"""Figures of an inspection policy."""

import numpy as np
import pandas as pd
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

MOST_CURVES = 5


@styled
def plot_costs(search: PolicySearch, interval: float, time_unit: str = "time units") -> Figure:
    """The cost of the cheapest few thresholds against the interval, with the present interval marked."""
    facility, best, costs = search.facility, search.best, search.cost_rates
    figure, ax = panels(height=4.0)
    present = facility.cost_rates(interval)
    for row in sorted({*costs.min(axis=1).argsort()[:MOST_CURVES], present.argmin()}):
        label = f"From {safe_label(search.facility.name(int(row) + 1))}" if row + 1 < len(costs) else "On failure only"
        ax.plot(search.intervals, costs[row], label=label, lw=2.4 if row + 1 == best.threshold else 1.3)
    idle, now = run_to_failure(facility.wear, facility.costs).cost_rate, present.min()
    if facility.accounting == "exact":
        ax.axhline(idle, color=GREY, ls="--", label="No inspections")
    ax.plot(interval, now, "o", color=BLACK, mfc="white", label="Your interval", clip_on=False, zorder=4)
    ax.plot(best.interval, best.cost_rate, "*", color=BLACK, ms=12, label="Best", clip_on=False, zorder=4)
    top = max(now, idle if facility.accounting == "exact" else 0, 1.15 * best.cost_rate)
    if span := top - min(best.cost_rate, now):
        ax.set_ylim(min(best.cost_rate, now) - 0.1 * span, top + 0.3 * span)
    seen = search.intervals[costs.min(axis=0) <= ax.get_ylim()[1]]
    ax.set_xlim(min(seen[0], interval) / 1.5, max(seen[-1], interval) * 1.1)
    ax.set(xscale="log", title="The cost of each threshold and interval", ylabel="Cost per unit time")
    ax.set_xlabel(f"Interval between inspections ({safe_label(time_unit)})")
    plain_log_ticks(ax.xaxis)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


@styled
def plot_reliability(facility: Facility, threshold: int, interval: float, time_unit: str = "time units") -> Figure:
    figure, ax = panels(height=3.2)
    times = np.linspace(0, 3 * facility.wear.lives[0], 200)
    ax.plot(times, facility.maintained_reliability(threshold, interval, times), label="Under the best policy")
    ax.plot(times, facility.wear.reliability(times)[:, 0], "--", label="Left alone")
    ax.set(title="The chance of no failure yet, from new", ylabel="Reliability", ylim=(0, 1.03))
    ax.set_xlabel(f"Operating time ({safe_label(time_unit)})")
    ax.legend()
    return figure


@styled
def plot_errors(changes: pd.DataFrame, extra: pd.DataFrame) -> Figure:
    """Two tables of inputs (rows) by errors (columns): `cost_changes`, and the extra cost from `cost_of_errors`."""
    figure, axes = panels(1, 2, height=4.2, sharey=True)
    order = changes.abs().max(axis=1).sort_values().index
    for ax, table, heading in zip(
        axes, (changes, extra), ("Error in the forecast", "Extra cost truly paid"), strict=True
    ):
        for n, (error, colour) in enumerate(zip(table.columns, (BLUE, SKY, ORANGE, RED), strict=False)):
            places = np.arange(len(order)) + 0.3 - 0.2 * n
            ax.barh(places, table[error].reindex(order), 0.2, color=colour, label=f"Input {error:+.0%}")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.locator_params("x", nbins=5)
        ax.set(title=heading, xlabel="Share of the cost rate")
    axes[0].set_yticks(range(len(order)), order)
    legend_below(figure, axes[0])
    return figure
