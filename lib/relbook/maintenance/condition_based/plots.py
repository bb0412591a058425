"""Figures of maintenance rules."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from relbook.maintenance.condition_based.states import Rule
from relbook.plotting import (
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    RED,
    legend_below,
    panels,
    plain,
    plain_log_ticks,
    styled,
)
from relbook.wording import listing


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
        xlabel=f"Interval ({plain(time_unit)})",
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
