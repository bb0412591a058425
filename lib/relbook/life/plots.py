"""Figures of the lives of parts."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.life.causes import CompetingModes, Groups
from relbook.life.fits import NAMES, LifeFit
from relbook.life.likelihood import Family, standard_score
from relbook.life.lives import Lives
from relbook.life.observed import Survival
from relbook.life.planning import Life, Replacement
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
)
from relbook.wording import singular

__all__ = ["plot_lives", "plot_parts", "plot_replacement"]

SHARES = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])


@styled
def plot_lives(lives: Lives, life: Life, observed: Survival | None, unit: str = "hours") -> Figure:
    """The probability plot, on which the chosen family is a straight line, and the same on plain scales."""
    figure, (paper, curve) = panels(1, 2, 4)
    family = life.family if isinstance(life, LifeFit) else "weibull"
    name = f"{NAMES[family]} fit" if isinstance(life, LifeFit) else "competing modes"
    b10, seen = life.age_at(0.1), lives.ages[lives.failed if life.failures else lives.ages > 0]
    shown = b10.value if life.failures else b10.lower
    ages = np.geomspace(min(seen.min(), shown) / 1.5, max(lives.ages.max(), shown) * 1.5, 200)
    fitted, least = life.reliability(ages), 0.01
    paper.plot(ages, standard_score(family, 1 - fitted.value), color=BLUE, label=name)
    low, high = (standard_score(family, 1 - each).clip(-50, 50) for each in (fitted.upper, fitted.lower))
    paper.fill_between(ages, low, high, color=BLUE, alpha=0.15, linewidth=0, label=f"{life.confidence:.0%} bounds")
    if observed and len(steps := observed.steps):
        # A dot stands halfway up its step; or, at an inspection, where all the failures before it have been found.
        share, middle = (
            1 - steps["reliability"],
            1 - (steps["reliability"] + steps["reliability"].shift(fill_value=1)) / 2,
        )
        share = middle if lives.exact else share.where(share < 1 - 1e-9, middle)
        some, least = np.unique(np.geomspace(1, len(steps), 400).round().astype(int)) - 1, min(share.min() / 2, least)
        some = np.arange(len(steps)) if len(steps) < 400 else some
        dots = (steps["age"].iloc[some], standard_score(family, share.iloc[some]))
        paper.plot(*dots, "o", color=BLACK, markersize=3.5 if len(some) < 100 else 1.5, label=observed.method)
        kept = steps.iloc[:: 1 + len(steps) // 2_000]
        drawn = [0, *kept["age"], max(lives.ages.max(), kept["age"].iloc[-1])]
        curve.step(
            drawn, [1, *kept["reliability"], kept["reliability"].iloc[-1]], where="post", color=BLACK, linewidth=1
        )
    paper.plot(shown, standard_score(family, 0.1), "D", color=RED, label="B10" if life.failures else "B10 at least")
    top = float(np.clip(1 - fitted.lower[-1], 0.3, 0.995))
    _paper(paper, family, max(least, 1e-6), top, unit)
    paper.set(title="Probability plot", xlim=ages[[0, -1]])
    plain_log_ticks(paper.xaxis)
    ages = np.linspace(0, ages[-1], 200)[1:]
    fitted = life.reliability(ages)
    curve.plot(ages, fitted.value, color=BLUE)
    curve.fill_between(ages, fitted.lower, fitted.upper, color=BLUE, alpha=0.15, linewidth=0)
    curve.set(title="Still working", xlabel=f"Age ({safe_label(unit)})", xlim=(0, ages[-1]), ylim=(None, 1))
    curve.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure, paper)
    return figure


def _paper(ax: Axes, family: Family, least: float, most: float, unit: str) -> None:
    ax.set_yticks(standard_score(family, SHARES), [f"{100 * share:g}%" for share in SHARES])
    limits = standard_score(family, [least, most])
    ax.set(xscale="log", ylim=limits, xlabel=f"Age ({safe_label(unit)})", ylabel="Failed")


@styled
def plot_parts(lives: Lives, parts: CompetingModes | Groups, unit: str = "hours") -> Figure:
    """Each mode's or group's Weibull on one sheet. A steeper line wears out more sharply."""
    figure, ax = panels(height=3.8)
    fits: Mapping[str, LifeFit] = {name: parts.fits[name] for name in parts.table.index}
    ages = np.geomspace(lives.ages[lives.failed].min() / 1.5, lives.ages.max() * 1.5, 100)
    for number, (name, fit) in enumerate(fits.items()):
        found, colour = fit.reliability(ages), COLOURS[number % len(COLOURS)]
        line = found.value if fit.failures else found.lower
        label = safe_label(name) + " (at worst)" * (not fit.failures)
        ax.plot(
            ages, standard_score("weibull", 1 - line), color=colour, linestyle="--" if fit.assumed else "-", label=label
        )
        if len(fits) <= 3:
            low, high = (standard_score("weibull", 1 - each).clip(-50, 50) for each in (found.upper, found.lower))
            ax.fill_between(ages, low, high, color=colour, alpha=0.12, linewidth=0)
    if isinstance(parts, CompetingModes):
        ax.plot(ages, np.log(parts.hazard(ages)), color=BLACK, linestyle=":", label="all together")
    worst = max(float(fit.hazard(ages[-1])) for fit in fits.values())
    _paper(ax, "weibull", min(0.01, 0.5 / lives.count.sum()), float(np.clip(-np.expm1(-2 * worst), 0.15, 0.995)), unit)
    ax.set(title=f"Lives by {'group' if isinstance(parts, Groups) else 'mode'}", xlim=ages[[0, -1]])
    plain_log_ticks(ax.xaxis)
    legend_below(figure, ax)
    return figure


@styled
def plot_replacement(replacement: Replacement, life: Life, unit: str = "hours") -> Figure:
    """The cost of replacing at each age, beside running to failure."""
    figure, ax = panels(height=3.2)
    curve, far = replacement.curve, max(float(life.age_at(0.9).value), 1.5 * (replacement.age or 0))
    ax.plot(curve["age"], curve["cost_rate"], color=BLUE, label="replace at that age")
    ax.fill_between(
        curve["age"],
        curve["lower"],
        curve["upper"],
        color=BLUE,
        alpha=0.15,
        linewidth=0,
        label=f"{life.confidence:.0%} bounds",
    )
    ax.axhline(replacement.run_to_failure, color=GREY, linestyle="--", label="run to failure")
    if replacement.age:
        ax.plot(replacement.age, replacement.cost_rate, "D", color=GREEN, label="best age")
    ax.set(title="The cost of each replacement age", xlim=(0, far), ylim=(0, 2 * replacement.run_to_failure))
    ax.set(xlabel=f"Age at replacement ({safe_label(unit)})", ylabel=f"Cost per {safe_label(singular(unit))}")
    legend_below(figure, ax)
    return figure
