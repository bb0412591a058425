"""Figures of designs, sweeps and searches."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy import special

from relbook.allocation.assessment import SHORT_NAME, criticality
from relbook.allocation.assurance import Assured
from relbook.allocation.block_diagram import plot_blocks
from relbook.allocation.design import Design
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.searches.repeated import SearchResult
from relbook.allocation.searches.tuning import Tuning
from relbook.allocation.sweep import Sweep
from relbook.allocation.targets import Front
from relbook.arrays import Floats, Integers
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
    with_unit,
)

__all__ = [
    "plot_assurance",
    "plot_blocks",
    "plot_convergence",
    "plot_design",
    "plot_front",
    "plot_over_time",
    "plot_ranges",
    "plot_sweep",
    "plot_tuning",
]

MAX_SUBSYSTEMS = 25  # in the figure of a design
MAX_NAME_LENGTH = 60
LINEAR_GAP = 0.001  # the axis of gaps to the optimum is logarithmic beyond this
MAX_MARKERS = 80  # on a front
TYPE_COLOURS = ("#bcdcf0", "#fbe0ad", "#b9e6d8")
SYMBOLS = {"f_max": "f max", "a0": "A₀", "alpha": "α", "r0": "r₀", "gamma": "γ", "eta": "η", "bats": "Bats"}
UNRELIABILITY = {"reliability": "Probability of system failure", "availability": "Unavailability"}


@styled
def plot_design(problem: AllocationProblem, design: Design) -> Figure:
    """Plot each subsystem's parts beside its criticality. A large system shows its 25 most critical subsystems.

    Parameters
    ----------
    problem : AllocationProblem
    design : Design

    Returns
    -------
    Figure
    """
    criticalities = criticality(problem, design)
    shown = np.sort(np.argsort(-criticalities, kind="stable")[:MAX_SUBSYSTEMS])
    height = 1.2 + 0.26 * max(4, len(shown))
    figure, (parts_ax, risk_ax) = panels(1, 2, height, sharey=True, width_ratios=[3, 2])

    _draw_parts(parts_ax, problem, design, shown)
    heading = "Parts in each subsystem"
    if len(shown) < len(criticalities):
        heading = f"Parts in the {len(shown)} most critical of {len(criticalities)} subsystems"
    parts_ax.set_title(heading)

    risk_ax.barh(range(len(shown)), criticalities[shown], height=0.6, color=BLUE)
    avoided = "Downtime" if design.measure == "availability" else "Failures"
    risk_ax.set(title="Criticality", xlabel=f"{avoided} avoided if it were perfect")
    risk_ax.set_xlim(0, max(0.01, 1.05 * criticalities.max()))
    risk_ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    risk_ax.xaxis.set_major_formatter(FuncFormatter(lambda fraction, _: f"{100 * fraction:g}%"))
    risk_ax.grid(False, axis="y")
    return figure


def _draw_parts(ax: Axes, problem: AllocationProblem, design: Design, subsystems: Integers) -> None:
    """A bar for each subsystem, with a segment for each type."""
    names = [safe_label(problem.subsystems[subsystem], MAX_NAME_LENGTH) for subsystem in subsystems]
    max_parts = int(problem.sizes(design.counts)[subsystems].max())
    characters_across = 58 - 0.7 * max(map(len, names))
    for y, subsystem in enumerate(subsystems):
        rows = np.flatnonzero((design.counts > 0) & (problem.owner == subsystem))
        left = 0
        for segment, row in enumerate(rows):
            count = design.counts[row]
            colour = TYPE_COLOURS[segment % len(TYPE_COLOURS)]
            ax.barh(y, count, left=left, height=0.82, color=colour, edgecolor="white", linewidth=1.5)
            label = _segment_label(count, problem.types[row], characters=int(characters_across * count / max_parts))
            ax.text(left + count / 2, y, label, ha="center", va="center", fontsize=8.5)
            left += count
    ax.set(xlabel="Parts", ylabel="Subsystem", xlim=(0, 1.03 * max_parts))
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(False)


def _segment_label(count: int, part_type: str, characters: int) -> str:
    """'2 × type 3' if there is room for it, or else the count alone."""
    if len(part_type) <= SHORT_NAME and characters > len("2 × type 10"):
        part_type = f"type {part_type}"
    for label in (f"{count} × {part_type}", str(count)):
        if len(label) <= characters:
            return safe_label(label, characters)
    return ""


@styled
def plot_front(front: Front, design: Design, target: float | None = None) -> Figure:
    """Plot the Pareto front: the lowest unreliability for each amount of a resource.

    Parameters
    ----------
    front : Front
    design : Design
        It is marked on the front.
    target : float, optional
        A reliability target to mark.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.1)
    table = front.table[front.table["unreliability"] > 0]
    (line,) = ax.plot(table["used"], table["unreliability"], label="best design, at selected amounts")
    if front.whole:
        line.set(label="best design", drawstyle="steps-post")
    if len(table) < MAX_MARKERS:
        line.set(marker=".")
    ax.plot(design.used[front.resource], design.unreliability, "D", color=RED, label="this design")
    if target:
        ax.axhline(1 - target, color=GREEN, linestyle="--", label="target")

    resource = safe_label(front.resource)
    risk = "unavailability" if design.measure == "availability" else "probability of failure"
    ax.set(title=f"Pareto front: {risk} against {resource}", ylabel=UNRELIABILITY[design.measure])
    ax.set_xlabel(with_unit(resource, front.unit))
    if not table.empty:
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis)
    legend_below(figure, ax)
    return figure


@styled
def plot_assurance(assured: Assured) -> Figure:
    """Plot what each probability of meeting the target costs.

    Parameters
    ----------
    assured : Assured
        From `solve_assured`.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.1)
    curve = assured.curve
    ax.plot(curve["used"], curve["probability"], marker=".", drawstyle="steps-post", label="best design found")
    ax.plot(assured.design.used[assured.resource], assured.probability, "D", color=RED, label="this design")
    ax.axhline(assured.assurance, color=GREEN, linestyle="--", label="assurance asked for")
    resource = safe_label(assured.resource)
    ax.set(title=f"Assurance against {resource}", ylabel="Probability of meeting the target")
    ax.set_xlabel(with_unit(resource, assured.problem.units.get(assured.resource, "")))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda fraction, _: f"{100 * fraction:g}%"))
    legend_below(figure, ax)
    return figure


@styled
def plot_over_time(curve: pd.DataFrame, mission_time: float, unit: str = "hours") -> Figure:
    """Plot a design's reliability function, with and without its spares.

    Parameters
    ----------
    curve : DataFrame
        From `reliability_over_time`.
    mission_time : float
        It is marked on the time axis.
    unit : str
        Of the times.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=2.7)
    ax.plot(curve["time"], curve["reliability"], label="this design")
    ax.plot(curve["time"], curve["without_spares"], color=GREY, linestyle="--", label="with no spares")
    ax.axvline(mission_time, color=RED, linestyle=":", label="end of the mission")
    ax.set(title="Reliability over time", xlabel=f"Time ({safe_label(unit)})", ylabel="Reliability")
    ax.set_xlim(0, curve["time"].max())
    legend_below(figure, ax)
    return figure


@styled
def plot_sweep(sweep: Sweep, present: float | None = None) -> Figure:
    """Plot the best reliability at each limit, beside the gain from one more unit of the resource.

    Parameters
    ----------
    sweep : Sweep
    present : float, optional
        The present limit, to mark.

    Returns
    -------
    Figure
    """
    table = sweep.table()
    resource = safe_label(sweep.resource)
    limit_label = with_unit(f"Limit on {resource}", sweep.unit)
    figure, (best_ax, gain_ax) = panels(1, 2, 3.2, sharex=True)

    unreliability = table["unreliability"]
    spans_a_decade = 0 < 10 * unreliability.min() < unreliability.max()
    if spans_a_decade:  # reliability itself would look flat over most of the range
        best = unreliability
        bound = 1 - table["bound"]
    else:
        best = 1 - unreliability
        bound = table["bound"]
    best_ax.plot(table["limit"], best, marker="o", markersize=3, drawstyle="steps-post", label="best design")
    if not table.dropna(subset="bound")["proven_optimal"].all():
        best_ax.plot(table["limit"], bound, color=GREY, linestyle=":", label="bound")
    best_ax.set(title="The best design at each limit", xlabel=limit_label, ylabel=f"System {sweep.measure}")
    if spans_a_decade:
        best_ax.set(yscale="log", ylabel=UNRELIABILITY[sweep.measure])
        gain_ax.set_yscale("log")
    if present is not None and sweep.limits[0] <= present <= sweep.limits[-1]:
        best_ax.axvline(present, color=RED, linestyle="--", linewidth=1, label="your limit")
    best_ax.legend()

    gain_ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))  # so that long amounts stay apart
    bar_widths = 0.85 * np.diff(table["limit"])
    gain_ax.bar(table["limit"][:-1], table["gain_per_unit"][:-1], bar_widths, align="edge", color=BLUE)
    gain_ax.set(
        title="Marginal gain", xlabel=limit_label, ylabel=f"{sweep.measure.capitalize()} per unit of {resource}"
    )
    return figure


@styled
def plot_convergence(results: Sequence[SearchResult], optimum: Design, against: str = "evaluations") -> Figure:
    """Plot the progress of searches, as the median and range of their runs, beside the result of each run.

    Parameters
    ----------
    results : sequence of SearchResult
    optimum : Design
        The best design, from `solve_exact`.
    against : {"evaluations", "seconds"}
        The measure of effort.

    Returns
    -------
    Figure
    """
    figure, (progress_ax, final_ax) = panels(1, 2, 3.7, sharey=True, width_ratios=[5, 3])
    floor = optimum.unreliability or 1e-16  # the axis is logarithmic
    by_time = against == "seconds"
    for result, colour in zip(results, COLOURS, strict=False):
        effort, by_run = _progress(result, by_time)
        by_run = np.maximum(floor, by_run)
        progress_ax.plot(effort, np.median(by_run, axis=0), color=colour, label=result.name)
        progress_ax.fill_between(effort, by_run.min(axis=0), by_run.max(axis=0), color=colour, alpha=0.13, linewidth=0)

    final = pd.DataFrame({result.name: np.maximum(floor, result.unreliabilities) for result in results})
    progress_ax.set(xscale="log", yscale="log", ylim=(floor / 1.1, min(1.1, 2 * final.max().max())))
    _draw_final_results(final_ax, final)

    floor_label = "optimum" if optimum.proven_optimal else "best known"
    final_ax.axhline(floor, color=BLACK, linestyle="--", linewidth=1)
    progress_ax.axhline(floor, color=BLACK, linestyle="--", linewidth=1, label=floor_label)
    heading = "Progress by time" if by_time else "Progress by evaluations"
    progress_ax.set(title=heading, xlabel=against.capitalize(), ylabel=UNRELIABILITY[optimum.measure])
    plain_log_ticks(progress_ax.yaxis)
    legend_below(figure, progress_ax)
    return figure


def _progress(result: SearchResult, by_time: bool) -> tuple[Floats, Floats]:
    """A logarithmic grid of seconds or evaluations, and each run's unreliability on it."""
    if by_time:
        first = 1e-4
        evaluations_per_unit = np.array([run.speed for run in result.runs])
    else:
        first = 50
        evaluations_per_unit = np.ones(len(result.runs))
    last = np.max([run.evaluations for run in result.runs] / evaluations_per_unit)
    effort = np.geomspace(min(first, last / 10), last, 200)
    by_run = [
        run.unreliability_after(effort * rate) for run, rate in zip(result.runs, evaluations_per_unit, strict=True)
    ]
    return effort, np.array(by_run)


def _draw_final_results(ax: Axes, final: pd.DataFrame) -> None:
    """A box plot for each search, with a dot for each run."""
    import seaborn as sns  # slow to import

    palette = list(COLOURS[: len(final.columns)])
    sns.boxplot(final, palette=palette, fill=False, width=0.5, whis=(0, 100), linewidth=1, ax=ax)
    offsets = np.linspace(-0.15, 0.15, len(final))
    for position, (name, colour) in enumerate(zip(final, palette, strict=False)):
        ax.plot(position + offsets, final[name], ".", color=colour, markersize=4)
    ax.set_xticks(range(len(final.columns)), final.columns, rotation=35, ha="right")
    ax.set_title("Result of each run")


@styled
def plot_tuning(tuning: Tuning) -> Figure:
    """Plot the main effects: the mean shortfall at each level of each setting, with its 95% confidence interval.

    Parameters
    ----------
    tuning : Tuning

    Returns
    -------
    Figure
    """
    z_critical = special.ndtri(0.975)  # each mean has at least 32 runs
    settings = [setting for setting in SYMBOLS if setting in tuning.runs]
    figure, axes = panels(1, len(settings), 2.7, sharey=True)
    for ax, setting in zip(axes, settings, strict=True):
        by_level = tuning.runs.groupby(setting)["shortfall"]
        ax.errorbar([0, 1], by_level.mean(), z_critical * by_level.sem(), marker="o", capsize=3)
        ax.set(xlabel=SYMBOLS[setting], xlim=(-0.4, 1.4))
        ax.set_xticks([0, 1], [f"{level:g}" for level in by_level.groups])
    axes[0].set_ylabel("Shortfall (log ratio)")
    title(figure, "Main effects of the published bat's settings, with 95% confidence intervals (lower is better)")
    return figure


@styled
def plot_ranges(spreads: Mapping[str, pd.DataFrame], optima: pd.Series, resource: str) -> Figure:
    """Plot how far each method's best, mean and worst runs fall short of the optimum at each limit.

    Parameters
    ----------
    spreads : mapping of str to DataFrame
        For each method, a table like that of `Sweep.spread`.
    optima : Series
        The optimal reliability, by limit.
    resource : str
        The resource whose limit varies.

    Returns
    -------
    Figure
    """
    figure, axes = panels(2, (len(spreads) + 1) // 2, 4.8, sharex=True, sharey=True)
    for ax, (name, spread), colour in zip(axes.flat, spreads.items(), COLOURS, strict=False):
        gaps = spread[["best", "mean", "worst"]].rsub(optima, axis=0)
        limits = gaps.index
        ax.vlines(limits, gaps["best"], gaps["worst"], color=colour, linewidth=2, alpha=0.5, label="best to worst run")
        ax.plot(limits, gaps["mean"], "o", color=colour, markersize=3, label="mean")
        ax.set_title(name)
    axes.flat[0].set_yscale("symlog", linthresh=LINEAR_GAP)  # so that one failed run does not flatten the rest
    axes.flat[0].yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{gap:g}"))
    axes.flat[0].set_ylim(bottom=-LINEAR_GAP / 5)
    axes.flat[0].invert_yaxis()
    axes.flat[0].legend(loc="lower right")
    figure.supxlabel(f"Limit on {safe_label(resource)}", size=9.5)
    figure.supylabel("Reliability short of the optimum", size=9.5)
    return figure
