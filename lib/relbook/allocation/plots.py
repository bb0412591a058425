"""Figures of designs, sweeps and searches."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from relbook.allocation.assessment import subsystem_table
from relbook.allocation.diagram import plot_blocks
from relbook.allocation.problem import AllocationProblem, Design
from relbook.allocation.searches.repeated import SearchResult
from relbook.allocation.searches.tuning import LEVELS, Tuning
from relbook.allocation.sweep import Sweep
from relbook.allocation.targets import Front
from relbook.plotting import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    RED,
    legend_below,
    panels,
    plain_log_ticks,
    safe_label,
    styled,
    title,
)

__all__ = [
    "plot_blocks",
    "plot_convergence",
    "plot_design",
    "plot_front",
    "plot_over_time",
    "plot_ranges",
    "plot_sweep",
    "plot_tuning",
]

MOST_SUBSYSTEMS = 25
SYMBOLS = {"f_max": "f max", "a0": "A₀", "alpha": "α", "r0": "r₀", "gamma": "γ", "eta": "η"}


@styled
def plot_design(problem: AllocationProblem, design: Design) -> Figure:
    """The parts fitted, beside each subsystem's criticality. A large system shows its weakest."""
    criticality = subsystem_table(problem, design)["criticality"].to_numpy()
    shown = np.sort(np.argsort(-criticality, kind="stable")[:MOST_SUBSYSTEMS])
    figure, (parts, weak) = panels(1, 2, 1.2 + 0.26 * max(4, len(shown)), sharey=True, width_ratios=[3, 2])
    widest = int(np.add.reduceat(design.counts, problem.first[:-1])[shown].max())
    room = 58 - 0.7 * max(len(safe_label(problem.subsystems[i])) for i in shown)  # letters across the panel
    for y, i in enumerate(shown):
        rows = np.flatnonzero(design.counts * (problem.owner == i))
        left = 0
        for shade, row in enumerate(rows):
            n, colour = design.counts[row], ("#bcdcf0", "#fbe0ad", "#b9e6d8")[shade % 3]
            parts.barh(y, n, left=left, height=0.82, color=colour, edgecolor="white", linewidth=1.5)
            letters, kind = int(room * n / widest), problem.types[row]
            kind = f"type {kind}" if len(kind) < 3 and letters > 11 else kind
            label = f"{n} × {safe_label(kind, max(4, letters - 4))}" if letters >= 7 else ""
            parts.text(left + n / 2, y, label, ha="center", va="center", fontsize=8.5)
            left += n
    some = f": the {len(shown)} most critical of {len(criticality)}" if len(shown) < len(criticality) else ""
    parts.set(title=f"What to fit{some}", xlabel="Parts", ylabel="Subsystem", xlim=(0, 1.03 * widest))
    parts.set_yticks(range(len(shown)), [safe_label(problem.subsystems[i]) for i in shown])
    parts.set_ylim(len(shown) - 0.4, -0.6)
    parts.xaxis.set_major_locator(MaxNLocator(integer=True))
    parts.grid(False)
    weak.barh(range(len(shown)), criticality[shown], height=0.6, color=BLUE)
    weak.set(title="Where the risk remains", xlabel="Failures avoided if it were perfect")
    weak.set_xlim(0, max(0.01, 1.05 * criticality.max()))
    weak.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    weak.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    weak.grid(False, axis="y")
    return figure


@styled
def plot_front(front: Front, design: Design, target: float | None = None) -> Figure:
    """The least chance of failure for each amount of a resource."""
    figure, ax = panels(height=3.3)
    table = front.table[front.table["unreliability"] > 0]
    label = "best design" if front.whole else "best design, at some amounts"
    look: dict[str, Any] = {"drawstyle": "steps-post"} if front.whole else {}
    ax.plot(table["used"], table["unreliability"], marker="." if len(table) < 80 else "", label=label, **look)
    ax.plot(design.used[front.resource], design.unreliability, "D", color=RED, label="this design")
    if target:
        ax.axhline(1 - target, color=GREEN, linestyle="--", label="target")
    ax.set(
        title=f"Reliability against {safe_label(front.resource)}",
        xlabel=safe_label(front.resource),
        ylabel="Chance of failure",
    )
    if len(table):
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis)
    legend_below(figure, ax)
    return figure


@styled
def plot_over_time(curve: pd.DataFrame, mission_time: float, unit: str = "hours") -> Figure:
    """`reliability_over_time`, with the end of the mission marked."""
    figure, ax = panels(height=3)
    ax.plot(curve["time"], curve["reliability"], label="this design")
    ax.plot(curve["time"], curve["without_spares"], color=GREY, linestyle="--", label="with no spares")
    ax.axvline(mission_time, color=RED, linestyle=":", label="end of the mission")
    ax.set(
        title="Reliability over time",
        xlabel=f"Time ({safe_label(unit)})",
        ylabel="Reliability",
        xlim=(0, curve["time"].max()),
    )
    legend_below(figure, ax)
    return figure


@styled
def plot_sweep(sweep: Sweep, present: float | None = None) -> Figure:
    """Reliability against the limit, and what a further unit buys. `present` marks today's limit."""
    table, name = sweep.table(), safe_label(sweep.resource)
    figure, (level, gain) = panels(1, 2, 3.2, sharex=True)
    failing = table["unreliability"]
    steep = 0 < 10 * failing.min() < failing.max()  # reliability itself would look flat over most of such a range
    level.plot(
        table["limit"],
        failing if steep else 1 - failing,
        marker="o",
        markersize=3,
        drawstyle="steps-post",
        label="best design",
    )
    if not table.dropna(subset="bound")["proven_optimal"].all():
        level.plot(
            table["limit"], 1 - table["bound"] if steep else table["bound"], color=GREY, linestyle=":", label="bound"
        )
    level.set(title="The best that each limit allows", xlabel=f"Limit on {name}", ylabel="System reliability")
    if steep:
        level.set(yscale="log", ylabel="Chance of system failure")
        gain.set_yscale("log")
    gain.bar(
        table["limit"][:-1],
        table["gain_per_unit"][:-1],
        0.85 * np.diff(table["limit"]),
        align="edge",
        color=BLUE,
    )
    gain.set(title="What one more unit buys", xlabel=f"Limit on {name}", ylabel=f"Reliability per unit of {name}")
    if present is not None and sweep.limits[0] <= present <= sweep.limits[-1]:
        level.axvline(present, color=RED, linestyle="--", linewidth=1, label="your limit")
    level.legend()
    return figure


@styled
def plot_convergence(results: Sequence[SearchResult], optimum: Design, against: str = "evaluations") -> Figure:
    """The median run and the range of runs, against `evaluations` or `seconds`, beside where each run ended."""
    import seaborn as sns

    figure, (progress, ends) = panels(1, 2, 3.7, sharey=True, width_ratios=[5, 3])
    floor, timed = optimum.unreliability or 1e-16, against == "seconds"
    for result, colour in zip(results, COLOURS, strict=False):
        pace = [run.speed if timed else 1 for run in result.runs]
        last = max(run.evaluations / speed for run, speed in zip(result.runs, pace, strict=True))
        x = np.geomspace(min(1e-4 if timed else 50, last / 10), last, 200)
        failing = np.maximum(
            floor,
            [run.unreliability_after(x * speed) for run, speed in zip(result.runs, pace, strict=True)],
        )
        progress.plot(x, np.median(failing, axis=0), color=colour, label=result.name)
        progress.fill_between(x, failing.min(axis=0), failing.max(axis=0), color=colour, alpha=0.13, linewidth=0)
    final = pd.DataFrame({result.name: np.maximum(floor, result.unreliabilities) for result in results})
    progress.set(xscale="log", yscale="log", ylim=(floor / 1.1, min(1.1, 2 * final.max().max())))
    sns.boxplot(
        final,
        palette=list(COLOURS[: len(results)]),
        fill=False,
        width=0.5,
        whis=(0, 100),
        linewidth=1,
        ax=ends,
    )
    for place, (name, colour) in enumerate(zip(final, COLOURS, strict=False)):
        ends.plot(place + np.linspace(-0.15, 0.15, len(final)), final[name], ".", color=colour, markersize=4)
    ends.set_xticks(range(len(results)), final.columns, rotation=35, ha="right")
    ends.set(title="Where the runs ended")
    ends.axhline(floor, color=BLACK, linestyle="--", linewidth=1)
    progress.axhline(
        floor,
        color=BLACK,
        linestyle="--",
        linewidth=1,
        label="optimum" if optimum.proven_optimal else "best known",
    )
    progress.set(
        title=f"Progress by {'time' if timed else 'evaluations'}",
        xlabel=against.capitalize(),
        ylabel="Chance of system failure",
    )
    plain_log_ticks(progress.yaxis)
    legend_below(figure, progress)
    return figure


@styled
def plot_tuning(tuning: Tuning) -> Figure:
    """The mean shortfall at each setting's low and high level, with 95% intervals."""
    figure, axes = panels(1, len(LEVELS), 2.7, sharey=True)
    for ax, factor in zip(axes, LEVELS, strict=True):
        by_level = tuning.runs.groupby(factor)["shortfall"]
        ax.errorbar([0, 1], by_level.mean(), 1.96 * by_level.sem(), marker="o", capsize=3)
        ax.set(xlabel=SYMBOLS[factor], xlim=(-0.4, 1.4))
        ax.set_xticks([0, 1], [f"{level:g}" for level in LEVELS[factor]])
    axes[0].set_ylabel("Shortfall (log ratio)")
    title(figure, "Main effects of the published bat's settings (lower is better)")
    return figure


@styled
def plot_ranges(spreads: Mapping[str, pd.DataFrame], optima: pd.Series, resource: str) -> Figure:
    """For each method, its best, mean and worst run at each limit, as the distance below the optimum."""
    figure, axes = panels(2, (len(spreads) + 1) // 2, 4.8, sharex=True, sharey=True)
    for ax, (name, spread), colour in zip(axes.flat, spreads.items(), COLOURS, strict=False):
        gaps = spread[["best", "mean", "worst"]].rsub(optima, axis=0)
        ax.vlines(
            gaps.index,
            gaps["best"],
            gaps["worst"],
            color=colour,
            linewidth=2,
            alpha=0.5,
            label="best to worst run",
        )
        ax.plot(gaps.index, gaps["mean"], "o", color=colour, markersize=3, label="mean")
        ax.set_title(name)
    axes.flat[0].invert_yaxis()
    axes.flat[0].legend(loc="lower right")
    figure.supxlabel(f"Limit on {safe_label(resource)}", size=9.5)
    figure.supylabel("Reliability short of the optimum", size=9.5)
    return figure
