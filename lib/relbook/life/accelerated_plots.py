"""Figures for accelerated life tests."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relbook.acceleration import transform
from relbook.life.accelerated import AcceleratedTest
from relbook.life.fits import NAMES
from relbook.life.likelihood import standard_score
from relbook.life.plots import (
    AGE_MARGIN,
    MAX_POINTS,
    PROBABILITY_TICKS,
    _counts,
    _draw_band,
    _mark_suspensions,
    _parameters,
    _points,
    _set_probability_axes,
    _suspensions,
)
from relbook.plotting import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    RED,
    legend_below,
    panels,
    plain_log_ticks,
    safe_label,
    styled,
)
from relbook.wording import amount

__all__ = ["plot_life_against_stress", "plot_stress_levels"]

LEVEL_COLOURS = [colour for colour in COLOURS if colour != BLACK]
MAX_LINES = 14  # with more stress levels, their lives are converted to the conditions of use, and drawn as one
MAX_PANELS = 3
MIN_TICK_GAP = 0.07  # as a share of the axis
LABEL_WIDTH = 44
MAX_BAR = 1e4  # the factor at which a confidence bound is cut off
SCALES = {"arrhenius": " (°C, Arrhenius scale)", "power": " (log scale)", "linear": "", "group": ""}


@styled
def plot_stress_levels(test: AcceleratedTest, unit: str = "hours", length: float = 1) -> Figure:
    """Draw the probability plot of each stress level with its fitted line, and the line in the conditions of use.

    Parameters
    ----------
    test : AcceleratedTest
    unit : str
        The unit of the ages.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=4.7)
    fit = test.at_use
    if len(test.levels) <= MAX_LINES:
        samples = [(test.name_of(level), test.lives_at(level), factor) for level, factor in enumerate(test.factors)]
    else:
        samples = [("all levels, converted to use", test.equivalent_lives, 1.0)]
    youngest = min(lives.ages[lives.failed].min(initial=fit.age_at(0.01).value) for _, lives, _ in samples)
    oldest = max(lives.ages.max(initial=fit.age_at(0.5).value) for _, lives, _ in samples)
    suspensions = [_suspensions(lives, youngest) for _, lives, _ in samples]
    youngest = np.concatenate(suspensions).min(initial=youngest)
    ages = np.geomspace(youngest / AGE_MARGIN, oldest * AGE_MARGIN, 200)
    shown_ages = ages / length

    for number, (name, lives, factor) in enumerate(samples):
        colour = LEVEL_COLOURS[number % len(LEVEL_COLOURS)]
        marker = MARKERS[number % len(MARKERS)]
        ax.plot(
            shown_ages, standard_score(fit.family, -np.expm1(-fit.hazard(ages * factor))), color=colour, linewidth=1
        )
        label = safe_label(name, LABEL_WIDTH)
        if not lives.failures:
            label += " (no failures)"
        points = _points(lives)
        ax.plot(
            points.index / length, standard_score(fit.family, points), marker, color=colour, markersize=4, label=label
        )

    for number, suspended in enumerate(suspensions):
        _mark_suspensions(ax, suspended / length, LEVEL_COLOURS[number % len(LEVEL_COLOURS)], number)

    reliability = fit.reliability(ages)
    label = f"in use: {safe_label(test.acceleration, LABEL_WIDTH)}"
    ax.plot(shown_ages, standard_score(fit.family, 1 - reliability.value), color=BLACK, linestyle="--", label=label)
    _draw_band(
        ax, fit.family, shown_ages, reliability, GREY, alpha=0.25, label=f"{fit.confidence:.0%} confidence bounds"
    )
    largest_sample = max(lives.count.sum() for _, lives, _ in samples)
    bottom = np.clip(0.3 / largest_sample, PROBABILITY_TICKS[0], 0.01)
    _set_probability_axes(ax, fit.family, shown_ages, (bottom, 0.995), unit)
    ax.set_title(f"{NAMES[fit.family].capitalize()} plot by stress level")
    facts = f"{_counts(test.equivalent_lives)}. In use, {', '.join(_parameters(fit, unit, length))}"
    ax.set_title(facts, loc="right", weight="normal", size=9)
    legend_below(figure, ax)
    return figure


@styled
def plot_life_against_stress(test: AcceleratedTest, unit: str = "hours", length: float = 1) -> Figure:
    """Draw the life against each of the first three conditions, on axes that make its law a straight line.

    In each panel, the ages are converted to the other conditions' values in use.

    Parameters
    ----------
    test : AcceleratedTest
    unit : str
        The unit of the ages.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    names = list(test.acceleration.laws)[:MAX_PANELS]
    figure, axes = panels(1, len(names), 3.3, squeeze=False, sharey=True)
    for ax, name in zip(axes[0], names, strict=True):
        _draw_condition(ax, test, name, length)
    first = axes[0, 0]
    label = f"Age ({safe_label(unit)})"
    if len(names) > 1:
        label += ", other conditions as in use"
    first.set(yscale="log", ylabel=label)
    plain_log_ticks(first.yaxis)
    legend_below(figure, first)
    return figure


def _draw_condition(ax: Axes, test: AcceleratedTest, name: str, length: float) -> None:
    acceleration = test.acceleration
    law = acceleration.laws[name]
    values = pd.Series([acceleration.use[name], *test.levels[name]])  # the value in use, and then each level's
    alone = pd.DataFrame({**acceleration.use, name: values})
    relative_lives = np.exp(acceleration.coded(alone) @ test.regression.coefficients[1:])
    positions = pd.factorize(values)[0] if law == "group" else transform(law, values.to_numpy(float))

    lives = test.regression.lives
    ages = lives.ages * (test.factors * relative_lives[1:])[test.level] / length
    for rows, marker, colour, label in (
        (lives.failed, "x", BLACK, "failures"),
        (~lives.failed, "^", GREY, "suspensions"),
    ):
        shown = np.flatnonzero(rows)[:: 1 + rows.sum() // MAX_POINTS]
        if len(shown):
            ax.plot(positions[1:][test.level[shown]], ages[shown], marker, color=colour, markersize=4, label=label)

    order = np.argsort(positions)
    for share, style, label in ((0.5, "-", "median life"), (0.1, "--", "B10 life")):
        line = test.at_use.age_at(share).value * relative_lives / length
        ax.plot(positions[order], line[order], color=BLUE, linestyle=style, label=label)
    b10, lower, upper = np.array(test.at_use.age_at(0.1)) / length
    label = f"B10 life in use, with {test.at_use.confidence:.0%} confidence bounds"
    ax.plot(positions[0], b10, "D", color=RED, label=label)
    ax.vlines(positions[0], max(lower, b10 / MAX_BAR), min(upper, b10 * MAX_BAR), color=RED)

    ticks: dict[float, str] = {}
    for position, value in zip(positions, values, strict=True):
        if all(abs(position - tick) > MIN_TICK_GAP * np.ptp(positions) for tick in ticks):
            ticks[position] = safe_label(value) if law == "group" else amount(value, 3)
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set(title=f"Life against {safe_label(name)}", xlabel=safe_label(name) + SCALES[law])
    if law == "arrhenius":
        ax.invert_xaxis()  # so that the temperature rises to the right
