"""Figures of deterioration and of maintenance rules."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relbook.maintenance.condition_based import Rule
from relbook.maintenance.curve_chain import CurveChain
from relbook.maintenance.curves import Curve
from relbook.maintenance.inspections import Inspections
from relbook.maintenance.lifetimes import Lifetimes
from relbook.maintenance.panel import PanelFit
from relbook.plotting import (
    BLACK,
    BLUE,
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

__all__ = ["plot_curve", "plot_fit_check", "plot_frontier", "plot_histories", "plot_intervals", "plot_maps"]

MOST_UNITS = 200


def _states(states: Sequence[int]) -> str:
    return listing(states, 5) or "none"


@styled
def plot_histories(inspections: Inspections, fit: PanelFit | None, time_unit: str = "hours") -> Figure:
    """What was seen of each unit, and how the fitted chain ages a new one."""
    figure, axes = panels(1, 2 if fit else 1, 3.6, squeeze=False)
    raw, seen = inspections.raw.sort_values("time"), axes[0, 0]
    failed = raw["state"] == inspections.size
    split = inspections.visits["life"].nunique() > raw["unit"].nunique()
    lives = raw.groupby([raw["unit"], split * (failed.groupby(raw["unit"]).cumsum() - failed)])
    value = "reading" if inspections.thresholds else "state"
    paths = [rows[["time", value]].to_numpy(float) for _, (_, rows) in zip(range(MOST_UNITS), lives, strict=False)]
    seen.add_collection(LineCollection(paths, color=GREY, linewidth=0.7, alpha=0.6))
    seen.plot(*np.vstack(paths).T, ".", color=BLACK, markersize=3)
    for level in inspections.thresholds or []:
        seen.axhline(level, color=RED, linestyle="--", linewidth=0.8)
    if not inspections.thresholds:
        seen.yaxis.set_major_locator(MaxNLocator(integer=True))
    heading = "Readings and thresholds" if inspections.thresholds else "States seen"
    seen.set(
        title=heading + f" ({MOST_UNITS} units)" * (raw["unit"].nunique() > MOST_UNITS),
        xlabel=f"Time ({plain(time_unit)})",
        ylabel=value.capitalize(),
    )
    seen.locator_params("x", nbins=4)
    if fit:
        axes[0, 1].locator_params("x", nbins=4)
        span = raw["time"].max()
        time = np.linspace(0, min(max(span, 1.5 * fit.mean_lives[0]), 3 * span), 120)
        names = [*(f"state {n}" for n in range(1, inspections.size)), "failed"]
        shades = colormaps["cividis_r"](np.linspace(0, 1, inspections.size))
        axes[0, 1].stackplot(time, fit.chain.matrix(time)[:, 0].T, labels=names, colors=shades)
        axes[0, 1].set(
            title="How a new unit ages",
            xlabel=f"Age ({plain(time_unit)})",
            ylabel="Probability",
            xlim=(0, time[-1]),
            ylim=(0, 1),
        )
        legend_below(figure, axes[0, 1])
    return figure


@styled
def plot_fit_check(fit: PanelFit, lives: Lifetimes | None, time_unit: str = "hours") -> Figure:
    """Observed against expected: the states of working units, and survival."""
    figure, (states, survival) = panels(1, 2, 3.5)
    for n, (state, rows) in enumerate(fit.observed_and_expected().groupby("state")):
        states.plot(
            rows["time"], rows["observed"], MARKERS[n % 8], color=COLOURS[n % 8], markersize=4, label=f"state {state}"
        )
        states.plot(rows["time"], rows["expected"], color=COLOURS[n % 8], marker="_")
    states.set(
        title="Working units: seen (dots), expected (lines)",
        xlabel=f"Age ({plain(time_unit)})",
        ylabel="Share of visits",
    )
    if states.lines:
        states.legend(fontsize=8, frameon=True)
    time = np.linspace(0, 1.1 * fit.inspections.visits["time"].max(), 200)
    survival.plot(time, 1 - fit.chain.matrix(time)[:, 0, -1], color=BLUE, label="Markov chain")
    if lives:
        survival.step(time, lives.observed.evaluate(time), color=BLACK, where="post", linewidth=1, label="observed")
        for (name, life), colour in zip(lives.distributions.items(), (RED, GREEN), strict=True):
            survival.plot(time, life.sf(time), color=colour, linestyle="--", linewidth=1, label=name)
    survival.set(title="Survival", xlabel=f"Age ({plain(time_unit)})", ylabel="Share still working", ylim=(0, 1.03))
    survival.legend(fontsize=8)
    for ax in (states, survival):
        ax.locator_params("x", nbins=4)
    return figure


@styled
def plot_curve(
    averages: pd.Series, curve: Curve, states: Sequence[int], chain: CurveChain | None, time_unit: str = "hours"
) -> Figure:
    figure, (fitted, followed) = panels(1, 2, 3.2)
    time = np.linspace(averages.index[0], averages.index[-1], 100)
    fitted.plot(averages.index, averages, "o", color=BLACK, markersize=4, label="bin average")
    fitted.plot(time, curve.at(time), label=f"{curve.model} curve")
    fitted.set(title="The curve through the averages", xlabel=f"Time ({plain(time_unit)})", ylabel="Average")
    followed.plot(averages.index, states, "s", color=BLUE, markersize=4, label="the curve's state")
    if chain:
        followed.plot(averages.index, chain.mean_states, color=RED, label="the matrix's mean state")
    followed.set(title="The matrix that follows it", xlabel=f"Time ({plain(time_unit)})", ylabel="State")
    followed.yaxis.set_major_locator(MaxNLocator(integer=True))
    fitted.legend()
    followed.legend()
    return figure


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
