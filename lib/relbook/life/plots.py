"""Figures for life data."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.arrays import Floats
from relbook.life.average import ModelAverage
from relbook.life.fits import NAMES, Bounded, LifeFit
from relbook.life.groups import Groups
from relbook.life.likelihood import Family, standard_score
from relbook.life.lives import Lives
from relbook.life.modes import CompetingModes, Life
from relbook.life.observed import Survival
from relbook.life.planning import Replacement
from relbook.life.subsets import MAX_SUBSETS
from relbook.plotting import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    LONG_TICK_LABELS,
    RED,
    legend_below,
    panels,
    plain_log_ticks,
    safe_label,
    styled,
)
from relbook.wording import amount, singular

__all__ = ["plot_lives", "plot_parts", "plot_replacement"]

PROBABILITY_TICKS = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
AGE_MARGIN = 1.5  # the factor by which an axis of age extends beyond the data
MAX_PLAIN_SCALE = 1e7  # a larger one is written with an exponent
MAX_B10_GAP = 1_000  # a B10 life further than this factor below the failures is left off the plot
MAX_POINTS = 400
MAX_STEPS = 2_000
MAX_BANDS = 3  # more confidence bands than this would hide each other


@styled
def plot_lives(lives: Lives, life: Life | ModelAverage, observed: Survival | None, unit: str = "hours") -> Figure:
    """Draw the probability plot, on which the fitted family is a straight line, and the reliability on linear axes.

    Parameters
    ----------
    lives : Lives
    life : LifeFit, CompetingModes or ModelAverage
    observed : Survival or None
        The nonparametric estimate, drawn as points and steps. If every part enters late, it is conditional on
        survival to the first entry, and is multiplied by the fitted reliability there (Meeker and Escobar, 1998).
    unit : str
        The unit of the ages.

    Returns
    -------
    Figure
    """
    figure, (probability_ax, reliability_ax) = panels(1, 2, 4)
    steps = None
    if observed and not observed.steps.empty:
        steps = _unconditional_steps(observed, lives, life)
    oldest = _draw_probability_plot(probability_ax, lives, life, steps, unit)

    ages = np.linspace(0, oldest, 200)[1:]
    fitted = life.reliability(ages)
    if steps is not None:
        _draw_steps(reliability_ax, steps, lives.ages.max())
    reliability_ax.plot(ages, fitted.value, color=BLUE)
    reliability_ax.fill_between(ages, fitted.lower, fitted.upper, color=BLUE, alpha=0.15, linewidth=0)
    reliability_ax.set(title="Reliability", xlabel=f"Age ({safe_label(unit)})", xlim=(0, oldest), ylim=(None, 1))
    reliability_ax.yaxis.set_major_formatter(PercentFormatter(1))
    reliability_ax.locator_params(axis="x", nbins=5 if oldest < LONG_TICK_LABELS else 3)
    legend_below(figure, probability_ax)
    return figure


def _unconditional_steps(observed: Survival, lives: Lives, life: Life | ModelAverage) -> pd.Series:
    """The reliability by age, from the first entry on. The series is named for the legend."""
    first_entry = lives.merged.entry.min()
    ages = np.append(first_entry, observed.steps["age"])
    reliability = life.reliability(first_entry).value * np.append(1, observed.steps["reliability"])
    label = observed.method
    if first_entry:
        label += f", starting from the fit at age {amount(first_entry, 3)}"
    return pd.Series(reliability, ages, name=label)


def _draw_probability_plot(
    ax: Axes, lives: Lives, life: Life | ModelAverage, steps: pd.Series | None, unit: str
) -> float:
    """Returns the age at which the axis ends."""
    family: Family = "weibull"
    label = "competing modes"
    interval = "credible"
    if isinstance(life, ModelAverage):
        label = life.words().removeprefix("a ")
    if isinstance(life, LifeFit):
        family = life.family
        label = _fit_label(life)
        interval = "confidence"
    if life.failures:
        b10 = life.age_at(0.1).value
        b10_label = "B10 life"
        youngest = lives.ages[lives.failed].min()
    else:
        b10 = life.age_at(0.1).lower
        b10_label = "lower bound on B10 life"
        youngest = lives.ages[lives.ages > 0].min()

    shown = np.array([youngest, lives.ages.max(), np.maximum(b10, youngest / MAX_B10_GAP)])
    shown = shown[np.isfinite(shown)]  # where the failures level off, there may be no B10 life
    ages = np.geomspace(shown.min() / AGE_MARGIN, shown.max() * AGE_MARGIN, 200)
    fitted = life.reliability(ages)
    ax.plot(ages, standard_score(family, 1 - fitted.value), color=BLUE, label=label)
    _draw_band(ax, family, ages, fitted, BLUE, alpha=0.15, label=f"{life.confidence:.0%} {interval} bounds")
    bottom = 0.01
    if steps is not None:
        fractions = _plotting_positions(steps.to_numpy(), lives.exact)
        _draw_points(ax, family, steps, fractions)
        bottom = np.clip(fractions.min() / 2, PROBABILITY_TICKS[0], bottom)
    if np.isfinite(b10):
        ax.plot(b10, standard_score(family, 0.1), "D", color=RED, label=b10_label)
    top = np.clip(1 - fitted.lower[-1], 0.3, 0.995)
    _set_probability_axes(ax, family, ages, (bottom, top), unit)
    ax.set_title("Probability plot")
    return float(ages[-1])


def _fit_label(fit: LifeFit) -> str:
    """The family and its parameters, for the legend."""
    name = f"{NAMES[fit.family]} fit"
    if not fit.failures:
        return name
    shape = amount(fit.shape.value, 3)
    scale = amount(fit.scale, 3) if fit.scale < MAX_PLAIN_SCALE else f"{fit.scale:.3g}"
    if fit.family == "exponential":
        return f"{name}: mean {scale}"
    if fit.family == "lognormal":
        return f"{name}: σ = {shape}, median {scale}"
    if fit.assumed:
        shape += " (assumed)"
    return f"{name}: β = {shape}, η = {scale}"


def _plotting_positions(reliability: Floats, exact: bool) -> Floats:
    """The fraction failed at each point: midway up its step, or at the top of a step found at an inspection."""
    after = reliability[1:]
    midway = 1 - (reliability[:-1] + after) / 2
    if exact:
        return midway
    return np.where(after > 1e-9, 1 - after, midway)  # 100% is off the scale


def _draw_points(ax: Axes, family: Family, steps: pd.Series, fractions: Floats) -> None:
    shown = np.arange(len(fractions))
    if len(shown) >= MAX_POINTS:  # keep the early failures, which the scale spreads out, and thin the later ones
        shown = np.unique(np.geomspace(1, len(shown), MAX_POINTS).round().astype(int)) - 1
    ages = steps.index[1:][shown]
    size = 3.5 if len(shown) < 100 else 1.5
    ax.plot(ages, standard_score(family, fractions[shown]), "o", color=BLACK, markersize=size, label=steps.name)


def _draw_steps(ax: Axes, steps: pd.Series, oldest: float) -> None:
    shown = steps.iloc[:: 1 + len(steps) // MAX_STEPS]
    ages = np.append(shown.index, max(oldest, steps.index[-1]))
    reliability = np.append(shown, steps.iloc[-1])
    ax.step(ages, reliability, where="post", color=BLACK, linewidth=1)


def _draw_band(
    ax: Axes, family: Family, ages: Floats, reliability: Bounded, colour: str, alpha: float, label: str | None = None
) -> None:
    # A bound of 0 or 1 has an infinite score, which would leave a hole in the band.
    bottom = standard_score(family, 1 - reliability.upper).clip(-50, 50)
    top = standard_score(family, 1 - reliability.lower).clip(-50, 50)
    ax.fill_between(ages, bottom, top, color=colour, alpha=alpha, linewidth=0, label=label)


def _set_probability_axes(ax: Axes, family: Family, ages: Floats, fractions: tuple[float, float], unit: str) -> None:
    labels = [f"{100 * fraction:g}%" for fraction in PROBABILITY_TICKS]
    ax.set_yticks(standard_score(family, PROBABILITY_TICKS), labels)
    ax.set(xscale="log", xlim=(ages[0], ages[-1]), xlabel=f"Age ({safe_label(unit)})")
    ax.set(ylim=standard_score(family, fractions), ylabel="Fraction failed")
    plain_log_ticks(ax.xaxis)


@styled
def plot_parts(lives: Lives, parts: CompetingModes | Groups, unit: str = "hours") -> Figure:
    """Draw each mode's or group's Weibull on one probability plot. A dashed line has an assumed shape.

    Of more than ten groups, those with the most failures are drawn.

    Parameters
    ----------
    lives : Lives
    parts : CompetingModes or Groups
    unit : str
        The unit of the ages.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.8)
    ages = np.geomspace(lives.ages[lives.failed].min() / AGE_MARGIN, lives.ages.max() * AGE_MARGIN, 100)
    most_failures = parts.table["failures"].nlargest(MAX_SUBSETS).index
    for number, name in enumerate(parts.table.index.intersection(most_failures)):
        fit = parts.fits[name]
        reliability = fit.reliability(ages)
        line = reliability.value
        label = safe_label(name)
        if not fit.failures:
            line = reliability.lower
            label += " (upper bound)"
        colour = COLOURS[number % len(COLOURS)]
        style = "--" if fit.assumed else "-"
        ax.plot(ages, standard_score("weibull", 1 - line), color=colour, linestyle=style, label=label)
        if len(parts.fits) <= MAX_BANDS:
            _draw_band(ax, "weibull", ages, reliability, colour, alpha=0.12)

    if isinstance(parts, CompetingModes):
        ax.plot(ages, np.log(parts.hazard(ages)), color=BLACK, linestyle=":", label="all modes")
        ax.set_title("Weibull plot by failure mode")
    else:
        ax.set_title("Weibull plot by group")
    max_hazard = max(float(fit.hazard(ages[-1])) for fit in parts.fits.values())
    bottom = min(0.01, 0.5 / lives.count.sum())
    top = np.clip(-np.expm1(-2 * max_hazard), 0.15, 0.995)
    _set_probability_axes(ax, "weibull", ages, (bottom, top), unit)
    legend_below(figure, ax)
    return figure


@styled
def plot_replacement(replacement: Replacement, life: Life, unit: str = "hours") -> Figure:
    """Draw the cost rate of preventive replacement at each age, beside that of running to failure.

    Parameters
    ----------
    replacement : Replacement
    life : LifeFit or CompetingModes
        The fit from which `replacement` was found.
    unit : str
        The unit of the ages.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.2)
    curve = replacement.curve
    band = f"{life.confidence:.0%} credible bounds"
    ax.plot(curve["age"], curve["cost_rate"], color=BLUE, label="preventive replacement")
    ax.fill_between(curve["age"], curve["lower"], curve["upper"], color=BLUE, alpha=0.15, linewidth=0, label=band)
    ax.axhline(replacement.run_to_failure, color=GREY, linestyle="--", label="run to failure")
    oldest = float(life.age_at(0.9).value)
    if replacement.age:
        ax.plot(replacement.age, replacement.cost_rate, "D", color=GREEN, label="optimal age")
        oldest = max(oldest, AGE_MARGIN * replacement.age)
    ax.set(title="Cost rate by replacement age", xlim=(0, oldest), ylim=(0, 2 * replacement.run_to_failure))
    ax.set(xlabel=f"Age at replacement ({safe_label(unit)})", ylabel=f"Cost per {safe_label(singular(unit))}")
    legend_below(figure, ax)
    return figure
