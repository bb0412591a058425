"""Figures for life data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.answers import quietly
from relbook.arrays import Floats
from relbook.life.average import ModelAverage
from relbook.life.fits import NAMES, Bounded, LifeFit
from relbook.life.groups import Groups
from relbook.life.likelihood import Family, standard_score
from relbook.life.lives import Lives
from relbook.life.modes import CompetingModes, Life
from relbook.life.observed import Survival, observed_survival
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
    with_unit,
)
from relbook.wording import amount, count, singular

__all__ = ["plot_lives", "plot_parts", "plot_probability", "plot_replacement"]

PROBABILITY_TICKS = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99])
SPARSE_TICKS = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9])
MIN_TICK_GAP = 0.035  # as a share of the axis
MAX_RULED_DECADES = 7
FAILED_BY_ETA = 1 - np.exp(-1)
FAINT_GREY = "#f0f0f0"
MAX_SUSPENSION_GAP = 10  # suspensions further than this factor below the failures are left off the plot
SUSPENSION_ROW = 0.025  # the height of a row of marks, as a share of the axis
MAX_SUSPENSION_ROWS = 5
AGE_MARGIN = 1.5  # the factor by which an axis of age extends beyond the data
MAX_PLAIN_SCALE = 1e7  # a larger one is written with an exponent
MAX_B10_GAP = 1_000  # a B10 life further than this factor below the failures is left off the plot
MAX_EXTRAPOLATION = 10  # and so is one further than this factor above the oldest age
MAX_POINTS = 400
NAME_WIDTH = 60
MAX_STEPS = 2_000
MAX_BANDS = 3  # more confidence bands than this would hide each other


@styled
def plot_probability(
    lives: Lives, life: Life | ModelAverage, observed: Survival | None, unit: str = "hours", length: float = 1
) -> Figure:
    """Draw the probability plot across the page, with the parameters, the counts, and a mark at each suspension.

    Parameters
    ----------
    lives, life, observed, unit
        As for `plot_lives`.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=4.7)
    _draw_probability_plot(ax, lives, life, _unconditional_steps(observed, lives, life, length), unit, length)
    legend_below(figure, ax)
    return figure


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


def _unconditional_steps(
    observed: Survival | None, lives: Lives, life: Life | ModelAverage, length: float = 1
) -> pd.Series | None:
    """The reliability by age, from the first entry on. The series is named for the legend."""
    if not observed or observed.steps.empty:
        return None
    first_entry = lives.merged.entry.min()
    ages = np.append(first_entry, observed.steps["age"])
    reliability = life.reliability(first_entry).value * np.append(1, observed.steps["reliability"])
    label = f"failures ({observed.method})"
    if first_entry:
        label += f", starting from the fit at age {amount(first_entry / length, 3)}"
    return pd.Series(reliability, ages / length, name=label)


def _draw_probability_plot(
    ax: Axes, lives: Lives, life: Life | ModelAverage, steps: pd.Series | None, unit: str, length: float = 1
) -> float:
    """Returns the age at which the axis ends."""
    family: Family = "weibull"
    label = "competing modes"
    interval = "credible"
    if isinstance(life, ModelAverage):
        label = life.words().removeprefix("a ")
    if isinstance(life, LifeFit):
        family = life.family
        label = f"{NAMES[family]} fit"
        interval = "confidence"
    if life.failures:
        b10 = life.age_at(0.1).value
        b10_label = "B10 life"
        youngest = lives.ages[lives.failed].min()
    else:
        b10 = life.age_at(0.1).lower
        b10_label = "lower bound on B10 life"
        youngest = lives.ages[lives.ages > 0].min()
    if b10 > MAX_EXTRAPOLATION * lives.ages.max():  # the data would be squeezed into a corner
        b10 = np.nan

    suspensions = _suspensions(lives, youngest)
    shown = np.array([youngest, lives.ages.max(), np.maximum(b10, youngest / MAX_B10_GAP), *suspensions[:1]])
    shown = shown[np.isfinite(shown)]  # where the failures level off, there may be no B10 life
    ages = np.geomspace(shown.min() / AGE_MARGIN, shown.max() * AGE_MARGIN, 200)
    fitted = life.reliability(ages)
    ages = ages / length
    ax.plot(ages, standard_score(family, 1 - fitted.value), color=BLUE, label=label if life.failures else None)
    _draw_band(ax, family, ages, fitted, BLUE, alpha=0.15, label=f"{life.confidence:.0%} {interval} bounds")
    bottom = 0.01
    if steps is not None:
        fractions = _plotting_positions(steps.to_numpy(), lives.exact)
        _draw_points(ax, family, steps, fractions)
        bottom = np.clip(fractions.min() / 2, PROBABILITY_TICKS[0], bottom)
    _mark_suspensions(ax, suspensions / length)
    if np.isfinite(b10):
        ax.plot(b10 / length, standard_score(family, 0.1), "D", color=RED, label=b10_label)
    top = np.clip(1 - fitted.lower[-1], 0.3, 0.995)
    _set_probability_axes(ax, family, ages, (bottom, top), unit)
    if isinstance(life, LifeFit) and family == "weibull" and top > FAILED_BY_ETA:
        _mark_eta(ax)
    paper = "Lognormal" if family == "lognormal" else "Weibull"
    ax.set_title(f"{paper} probability plot")
    _write_facts(ax, [*_parameter_lines(life, unit, length), _counts(lives)])
    return float(ages[-1])


def _suspensions(lives: Lives, first_failure: float) -> Floats:
    """The ages of the suspensions to mark, in order."""
    ages = np.unique(lives.lower[~lives.failed])
    return ages[ages > first_failure / MAX_SUSPENSION_GAP]


def _mark_suspensions(ax: Axes, ages: Floats, colour: str = BLACK, row: int = 0) -> None:
    """A suspension has no fraction failed, so it is marked on the axis of age, in its own sample's row and colour."""
    if not len(ages):
        return
    has_key = "suspensions" in ax.get_legend_handles_labels()[1]
    shown = ages[:: 1 + len(ages) // MAX_POINTS]
    height = np.full(len(shown), SUSPENSION_ROW * (0.6 + row % MAX_SUSPENSION_ROWS))
    style: dict[str, Any] = {"color": colour, "markerfacecolor": "white", "markeredgewidth": 0.8, "markersize": 5.5}
    ax.plot(shown, height, "^", transform=ax.get_xaxis_transform(), label=None if has_key else "suspensions", **style)


def _mark_eta(ax: Axes) -> None:
    """The fitted line crosses this level at the age η."""
    ax.axhline(0, color=GREY, linestyle="--", linewidth=0.8)
    ax.text(0.995, 0, "η: 63.2%", transform=ax.get_yaxis_transform(), ha="right", va="bottom", color=BLACK, size=8.5)


def _write_facts(ax: Axes, lines: list[str]) -> None:
    box = {"facecolor": "white", "edgecolor": GREY, "linewidth": 0.6, "pad": 6}
    text = ax.text(0.02, 0.96, "\n".join(lines), transform=ax.transAxes, va="top", linespacing=1.5, bbox=box)
    text.set_in_layout(False)


def _parameter_lines(life: Life | ModelAverage, unit: str, length: float) -> list[str]:
    if isinstance(life, LifeFit):
        return _parameters(life, unit, length)
    if isinstance(life, CompetingModes):
        return [
            f"{safe_label(mode, NAME_WIDTH)}: {', '.join(_parameters(fit, unit, length))}"
            for mode, fit in life.fits.items()
        ]
    return []


def _parameters(fit: LifeFit, unit: str, length: float) -> list[str]:
    shape = amount(fit.shape.value, 3)
    if fit.assumed:
        shape += " (assumed)"
    elif fit.open_ended:
        shape += " (poorly determined)"
    if not fit.failures:
        return [f"β = {shape}"]
    age = fit.scale / length
    scale = amount(age, 3, grouped=True) if age < MAX_PLAIN_SCALE else f"{age:.3g}"
    scale += f" {safe_label(unit)}"
    if fit.family == "lognormal":
        return [f"σ = {shape}", f"median = {scale}"]
    return [f"β = {shape}", f"η = {scale}"]


def _counts(lives: Lives) -> str:
    return f"{count(lives.failures, 'failure')}, {count(lives.running, 'suspension')}"


def _points(lives: Lives) -> pd.Series:
    """The fraction failed by age. It is empty if there is no estimate from new."""
    observed = quietly(observed_survival, lives)
    if not observed or lives.entry.all():
        return pd.Series([], dtype=float)
    fractions = _plotting_positions(np.append(1, observed.steps["reliability"]), lives.exact)
    return pd.Series(fractions, observed.steps["age"]).iloc[:: 1 + len(fractions) // MAX_POINTS]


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
    size = 4.5 if len(shown) < 100 else 2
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
    bottom, top = standard_score(family, fractions)
    ticks = PROBABILITY_TICKS
    if np.diff(standard_score(family, ticks)).min() < MIN_TICK_GAP * (top - bottom):
        ticks = SPARSE_TICKS
    ax.set_yticks(standard_score(family, ticks), [f"{100 * fraction:g}%" for fraction in ticks])
    ax.set(xscale="log", xlim=(ages[0], ages[-1]), xlabel=f"Age ({safe_label(unit)})")
    ax.set(ylim=(bottom, top), ylabel="Fraction failed (unreliability)")
    plain_log_ticks(ax.xaxis)

    # The rulings of probability paper, as one collection: minor ticks would be slow to draw.
    decades = 10 ** np.arange(np.floor(np.log10(ages[0])), np.log10(ages[-1]))
    if len(decades) <= MAX_RULED_DECADES:
        rulings = np.outer(decades, np.arange(1, 10)).ravel()
        ax.vlines(rulings, bottom, top, color=FAINT_GREY, linewidth=0.8, zorder=0)


@styled
def plot_parts(lives: Lives, parts: CompetingModes | Groups, unit: str = "hours", length: float = 1) -> Figure:
    """Draw each mode's or group's Weibull on one probability plot. A dashed line has an assumed shape.

    Of more than ten groups, those with the most failures are drawn.

    Parameters
    ----------
    lives : Lives
    parts : CompetingModes or Groups
    unit : str
        The unit of the ages.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=4.2 + 0.1 * min(len(parts.fits), MAX_SUBSETS))
    first_failure = lives.ages[lives.failed].min()
    youngest = _suspensions(lives, first_failure).min(initial=first_failure)
    ages = np.geomspace(youngest / AGE_MARGIN, lives.ages.max() * AGE_MARGIN, 100)
    shown_ages = ages / length
    suspensions = []
    most_failures = parts.table["failures"].nlargest(MAX_SUBSETS).index
    for number, name in enumerate(parts.table.index.intersection(most_failures)):
        fit = parts.fits[name]
        reliability = fit.reliability(ages)
        line = reliability.value
        own_lives = fit.likelihood.lives
        label = f"{safe_label(name, NAME_WIDTH)}: {', '.join(_parameters(fit, unit, length))}; {_counts(own_lives)}"
        if not fit.failures:
            line = reliability.lower
            label += " (upper bound)"
        colour = COLOURS[number % len(COLOURS)]
        style = "--" if fit.assumed else "-"
        ax.plot(shown_ages, standard_score("weibull", 1 - line), color=colour, linestyle=style, label=label)
        points = _points(own_lives)
        ax.plot(points.index / length, standard_score("weibull", points), "o", color=colour, markersize=3.5)
        if len(parts.fits) <= MAX_BANDS:
            _draw_band(ax, "weibull", shown_ages, reliability, colour, alpha=0.12)
        suspensions.append((_suspensions(own_lives, first_failure), colour))

    if isinstance(parts, CompetingModes):
        ax.plot(shown_ages, np.log(parts.hazard(ages)), color=BLACK, linestyle=":", label="all modes")
        _mark_suspensions(ax, _suspensions(lives, first_failure) / length)
        ax.set_title("Weibull plot by failure mode")
    else:
        for row, (suspended, colour) in enumerate(suspensions):
            _mark_suspensions(ax, suspended / length, colour, row)
        ax.set_title("Weibull plot by group")
    max_hazard = max(float(fit.hazard(ages[-1])) for fit in parts.fits.values())
    bottom = min(0.01, 0.5 / lives.count.sum())
    top = np.clip(-np.expm1(-2 * max_hazard), 0.15, 0.995)
    _set_probability_axes(ax, "weibull", shown_ages, (bottom, top), unit)
    legend_below(figure, ax)
    return figure


@styled
def plot_replacement(
    replacement: Replacement, life: Life, unit: str = "hours", currency: str | None = None, length: float = 1
) -> Figure:
    """Draw the cost rate of preventive replacement at each age, beside that of running to failure.

    Parameters
    ----------
    replacement : Replacement
    life : LifeFit or CompetingModes
        The fit from which `replacement` was found.
    unit : str
        The unit of the ages.
    currency : str, optional
        The unit of the costs.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=2.9)
    ages = replacement.curve["age"] / length
    rates = replacement.curve[["cost_rate", "lower", "upper"]] * length
    run_to_failure = replacement.run_to_failure * length
    band = f"{life.confidence:.0%} credible bounds"
    ax.plot(ages, rates["cost_rate"], color=BLUE, label="preventive replacement")
    ax.fill_between(ages, rates["lower"], rates["upper"], color=BLUE, alpha=0.15, linewidth=0, label=band)
    ax.axhline(run_to_failure, color=GREY, linestyle="--", label="run to failure")
    oldest = float(life.age_at(0.9).value)
    if replacement.age:
        ax.plot(replacement.age / length, replacement.cost_rate * length, "D", color=GREEN, label="optimal age")
        oldest = max(oldest, AGE_MARGIN * replacement.age)
    ax.set(title="Cost rate by replacement age", xlim=(0, oldest / length), ylim=(0, 2 * run_to_failure))
    ax.set(xlabel=f"Age at replacement ({safe_label(unit)})")
    ax.set_ylabel(with_unit(f"Cost per {safe_label(singular(unit))}", currency))
    legend_below(figure, ax)
    return figure
