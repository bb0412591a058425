"""Figures of deterioration."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relbook.maintenance.degradation.curve_chain import CurveChain
from relbook.maintenance.degradation.curves import Curve
from relbook.maintenance.degradation.inspections import Inspections
from relbook.maintenance.degradation.lifetimes import Lifetimes
from relbook.maintenance.degradation.panel import PanelFit
from relbook.parallel import stream
from relbook.plotting import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    PINK,
    RED,
    legend_below,
    panels,
    safe_label,
    styled,
)

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel

MOST_UNITS, MOST_RANKED = 200, 15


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
        xlabel=f"Time ({safe_label(time_unit)})",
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
            xlabel=f"Age ({safe_label(time_unit)})",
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
        xlabel=f"Age ({safe_label(time_unit)})",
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
    survival.set(
        title="Survival", xlabel=f"Age ({safe_label(time_unit)})", ylabel="Share still working", ylim=(0, 1.03)
    )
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
    fitted.set(title="The curve through the averages", xlabel=f"Time ({safe_label(time_unit)})", ylabel="Average")
    followed.plot(averages.index, states, "s", color=BLUE, markersize=4, label="the curve's state")
    if chain:
        followed.plot(averages.index, chain.mean_states, color=RED, label="the matrix's mean state")
    followed.set(title="The matrix that follows it", xlabel=f"Time ({safe_label(time_unit)})", ylabel="State")
    followed.yaxis.set_major_locator(MaxNLocator(integer=True))
    fitted.legend()
    followed.legend()
    return figure


@styled
def plot_paths(wear: "WearModel", time_unit: str = "hours") -> Figure:
    """Every life's readings, with a fan for each of the units that are likely to fail first; and their lives left."""
    histories, left = wear.histories, wear.remaining_lives().dropna(subset="median").head(MOST_RANKED)
    figure, axes = panels(1, 1 + bool(len(left)), 4.2, squeeze=False, width_ratios=[2, 1][: 1 + bool(len(left))])
    paths, shares = axes[0, 0], [(1 - wear.confidence) / 2, 0.5, (1 + wear.confidence) / 2]
    shown = histories.lives[:: 1 + len(histories.lives) // MOST_UNITS]
    lines = [np.column_stack([life.ages, life.readings]) for life in shown]
    paths.add_collection(LineCollection(lines, colors=GREY, linewidths=0.7, alpha=0.6 if len(lines) < 60 else 0.25))
    numbers = {life.unit: n for n, life in enumerate(histories.lives) if life.working}
    colours = dict(zip(left.index, (BLUE, GREEN, PINK, ORANGE), strict=False))
    for unit, colour in colours.items():
        life, rng = histories.lives[numbers[unit]], stream(wear.seed, "fan", unit)
        times = np.linspace(0, np.fmin(left["upper"][unit], 3 * left["median"][unit]) + 1e-9, 31)[1:]
        futures = np.vstack([each.futures(times, rng)[0] for each in wear.paths(numbers[unit], 600, rng)])
        low, middle, high = (np.append(life.readings[-1], each) for each in np.quantile(futures, shares, axis=0))
        ages = life.age + np.append(0, times)
        paths.plot(life.ages, life.readings, ".-", color=colour, markersize=4, linewidth=1, label=safe_label(unit))
        paths.plot(ages, middle, "--", color=colour, linewidth=1)
        paths.fill_between(ages, low, high, color=colour, alpha=0.2, linewidth=0)
    paths.axhline(histories.level, color=RED, label="usual reading at failure" if histories.by_event else "limit")
    worn = histories.sign * np.concatenate([life.readings for life in shown])
    start, span = worn.min(), histories.sign * histories.level - worn.min()
    paths.autoscale()
    paths.set_ylim(sorted(histories.sign * (start + span * np.array([-0.04, 1.3 if histories.by_event else 1.15]))))
    since = "Age" if histories.aged else "Time since first seen or repaired"
    paths.set(
        xlabel=f"{since} ({safe_label(time_unit)})", ylabel="Reading", title="The paths, and where they are heading"
    )
    if len(left):
        ranks, places = axes[0, 1], np.arange(len(left))
        shades = [colours.get(unit, BLACK) for unit in left.index]
        ranks.hlines(places, left["lower"], left["upper"].fillna(3 * left["median"]), shades)
        ranks.scatter(left["median"], places, 18, shades)
        ranks.set_yticks(places, [safe_label(unit, 16) for unit in left.index])
        ranks.set(
            xlabel=f"Life left ({safe_label(time_unit)})",
            xlim=(0, None),
            ylim=(len(left) - 0.5, -0.5),
            title="First to fail",
        )
    legend_below(figure, paths)
    return figure
