"""The figure of an accelerated or destructive test: the paths by stress, and the life against stress."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relbook.acceleration import MAX_TEST_LEVELS, describe
from relbook.intervals import quantiles, two_sided
from relbook.maintenance.degradation.accelerated.fit import RegressionFit
from relbook.maintenance.degradation.conditions import Conditions
from relbook.plotting import (
    BLACK,
    BLUE,
    GREY,
    MARKERS,
    RED,
    legend_below,
    panels,
    plain_log_ticks,
    safe_label,
    with_unit,
)
from relbook.wording import percent

MAX_UNITS_DRAWN = 200
POINTS = 80
MAX_TESTS_AHEAD = 5  # how far the paths are drawn on a linear axis, in lengths of the test
LABEL_WIDTH = 40


def draw_test(test: RegressionFit, confidence: float, time_unit: str, factor: float) -> Figure:
    """The paths; and beside them the life against the first stress, if the test gives a life.

    `factor` of `time_unit` make one of the test's own.
    """
    conditions = test.histories.conditions
    stresses = []
    if conditions and not test.verdict.reason:
        stresses = [term for term, (_, group) in enumerate(conditions.terms) if group is None]
    widths = [3, 2] if stresses else [3]
    figure, axes = panels(1, len(widths), 4.2, squeeze=False, width_ratios=widths)
    _draw_paths(axes[0, 0], test, confidence, time_unit, factor)
    if conditions and stresses:
        _draw_lives(axes[0, 1], test, conditions, stresses[0], confidence, time_unit, factor)
    legend_below(figure, axes[0, 0])
    return figure


def _draw_paths(ax: Axes, test: RegressionFit, confidence: float, time_unit: str, factor: float) -> None:
    histories = test.histories
    conditions = histories.conditions
    life = test.new_life(confidence)
    end = np.fmax(histories.longest, 1.2 * life["median"])
    ages = np.linspace(0, end, POINTS)
    if end > MAX_TESTS_AHEAD * histories.longest:
        first = min(unit.ages[unit.ages > 0].min(initial=end) for unit in histories.lives)
        ages = np.geomspace(first / 2, end, POINTS)
        ax.set_xscale("log")

    lives = histories.lives[:: 1 + len(histories.lives) // MAX_UNITS_DRAWN]
    levels = sorted({tuple(unit.conditions) for unit in lives}, key=lambda level: -test.effects.mean(axis=0) @ level)
    tested = {tuple(level) for level in test.tested_conditions}
    colours = colormaps["plasma"](np.linspace(0.1, 0.8, len(levels)))
    for level, colour, marker in zip(levels, colours, itertools.cycle(MARKERS)):
        for unit in lives:
            if tuple(unit.conditions) == level:
                shown = unit.ages >= ages[0]
                readings = unit.readings[shown]
                times = factor * unit.ages[shown]
                ax.plot(times, readings, marker=marker, color=colour, markersize=3, linewidth=0.5, alpha=0.5)
        if conditions and len(levels) <= MAX_TEST_LEVELS and level in tested:
            label = safe_label(describe(conditions.decoded(np.array(level))), LABEL_WIDTH)
            ax.plot(factor * ages, test.mean_path(np.array(level), ages), color=colour, label=label)

    if not test.verdict.reason:
        in_use = test.mean_path(np.zeros(test.effects.shape[1]), ages)
        ax.plot(factor * ages, in_use, "--", color=BLUE, label="in use" if conditions else "fitted path")
        ax.plot(factor * life["median"], histories.level, "o", color=BLUE, zorder=3)
    ax.axhline(histories.level, color=RED, label=histories.level_name)
    readings = np.concatenate([[histories.level, histories.new], *(unit.readings for unit in lives)])
    padding = 0.06 * np.ptp(readings)
    ax.set(title="Readings and fitted paths", ylim=(readings.min() - padding, readings.max() + padding))
    ax.set(xlabel=with_unit("Age", time_unit), ylabel=with_unit("Reading", histories.reading_unit))
    if ax.get_xscale() == "log":
        plain_log_ticks(ax.xaxis)
    if histories.limit_scale:
        ax.set_ylabel(safe_label(histories.limit_scale.label(histories.reading_unit), 50))


def _draw_lives(
    ax: Axes, test: RegressionFit, conditions: Conditions, term: int, confidence: float, time_unit: str, factor: float
) -> None:
    """The lives against one stress, with any other conditions at their values in use."""
    name, _ = conditions.terms[term]
    tested = np.unique(test.tested_conditions[:, term])
    coded = np.linspace(min(tested[0], 0), max(tested[-1], 0), POINTS)
    stresses = [_stress_at(conditions, term, value) for value in coded]
    in_use = factor * test.percentile_draws
    medians, b10s = in_use[:, :, None] * np.exp(test.effects[:, [term]] * coded)
    lower, median, upper = quantiles(medians, np.insert(two_sided(confidence), 1, 0.5), axis=0)

    ax.axvspan(*(_stress_at(conditions, term, value) for value in tested[[0, -1]]), color=GREY, alpha=0.15, linewidth=0)
    ax.plot(stresses, median, color=BLACK, label="median")
    ax.fill_between(stresses, lower, upper, color=BLUE, alpha=0.2, linewidth=0, label=f"{percent(confidence)} bounds")
    ax.plot(stresses, quantiles(b10s, 0.5, axis=0), ":", color=BLACK, label="B10")
    ax.plot(conditions.use[name], quantiles(in_use[0], 0.5), "o", color=BLUE, label="in use")
    ax.set(title="Life against stress", yscale="log", ylabel=with_unit("Life", time_unit))
    ax.set_xlabel(f"{safe_label(name)} (the tested range is shaded)")
    plain_log_ticks(ax.yaxis)
    ax.legend(fontsize=8)


def _stress_at(conditions: Conditions, term: int, value: float) -> float:
    name, _ = conditions.terms[term]
    return conditions.decoded(value * np.eye(len(conditions.terms))[term])[name]
