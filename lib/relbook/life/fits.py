"""Weibull, lognormal and exponential lives. surpyval finds each fit, and is seen nowhere else in the results."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.life.likelihood import DRAWS, Family, Likelihood, cumulative_hazard, standard_score
from relbook.life.lives import Lives

NAMES: dict[Family, str] = {"weibull": "Weibull", "lognormal": "lognormal", "exponential": "exponential"}
CLEARLY = np.log(10)  # another family is preferred if it makes the data ten times as likely
USUAL_SHAPE = 2.0


class Bounded(NamedTuple):
    """An estimate with two-sided bounds: numbers, or arrays of one shape."""

    value: Any
    lower: Any
    upper: Any


@dataclass(frozen=True, eq=False)
class LifeFit(Displayable):
    """`shape` is β for a Weibull and σ for a lognormal, whose `scale` is its median.

    With no failures there is only a lower bound on the life: estimates are NaN.
    """

    likelihood: Likelihood
    confidence: float
    assumed: bool = False
    """Whether the shape was given and not fitted."""

    @property
    def family(self) -> Family:
        return self.likelihood.family

    @property
    def failures(self) -> int:
        return self.likelihood.lives.failures

    @property
    def log_likelihood(self) -> float:
        return float(self.likelihood(self.likelihood.peak[None])[0]) if self.failures else 0.0

    @property
    def scale(self) -> float:
        return float(np.exp(self.likelihood.centre)) if self.failures else np.nan

    @property
    def shape(self) -> Bounded:
        slope = self._bounded(lambda a, b: 1 / b if self.family == "lognormal" else b)
        return slope if self.failures else slope._replace(value=self.likelihood.slope)

    def age_at(self, share: ArrayLike) -> Bounded:
        """The age by which that share have failed: 0.1 for the B10 life."""
        z = standard_score(self.family, share)[..., None]
        return self._bounded(lambda a, b: np.exp(self.likelihood.centre + (z + a) / b))

    @property
    def mean(self) -> Bounded:
        def spread(b: Floats) -> Floats:
            return 0.5 / b**2 if self.family == "lognormal" else special.gammaln(1 + 1 / b)

        return self._bounded(lambda a, b: np.exp(self.likelihood.centre + a / b + spread(b)))

    def reliability(self, ages: ArrayLike) -> Bounded:
        return self._bounded(lambda a, b: np.exp(-self._hazard(ages, a, b)))

    def hazard(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard. With no failures it is that of half a failure."""
        return self._hazard(ages, *self.likelihood.peak[:, None])[..., 0]

    def drawn_hazards(self, ages: ArrayLike) -> Floats:
        """The same for each of many equally likely fits, along a last axis."""
        if not self._by_count:
            return self._hazard(ages, *self.likelihood.draws.T)
        expected = special.gammaincinv(self.failures + 0.5, (np.arange(DRAWS) + 0.5) / DRAWS)
        return self.hazard(ages)[..., None] * expected / (self.failures or 0.5)

    def summary(self) -> dict[str, float]:
        found = {"scale": self.scale, "log_likelihood": self.log_likelihood, "median": self.age_at(0.5).value}
        for name, each in (("shape", self.shape), ("b10", self.age_at(0.1)), ("mean", self.mean)):
            found |= {name: each.value, f"{name}_lower": each.lower, f"{name}_upper": each.upper}
        return found

    @property
    def _by_count(self) -> bool:
        return self.likelihood.fixed and self.failures < 2

    @cached_property
    def contour(self) -> tuple[Floats, bool]:
        """With one failure or none, the likelihood ratio is too hopeful, and the χ² bounds of a count are used."""
        if not self._by_count:
            return self.likelihood.contour(self.confidence)
        r, tail = self.failures, (1 - self.confidence) / 2
        expected = np.array([special.gammaincinv(r + 1, 1 - tail), special.gammaincinv(r, tail) if r else 0])
        with np.errstate(divide="ignore"):
            return np.column_stack([np.log((r or 0.5) / expected), [self.likelihood.slope] * 2]), True

    def _hazard(self, ages: ArrayLike, a: Floats, b: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return cumulative_hazard(self.family, b * (np.log(ages)[..., None] - self.likelihood.centre) - a)

    def _bounded(self, quantity: Callable[[Floats, Floats], Floats]) -> Bounded:
        with np.errstate(over="ignore"):
            best, edge = quantity(*self.likelihood.peak[:, None])[..., 0], quantity(*self.contour[0].T)
        lower, upper = edge.min(axis=-1), edge.max(axis=-1)
        return Bounded(best[()] if self.failures else best * np.nan, lower, upper)

    def _exhibit(self) -> Exhibit:
        rows = {"shape": self.shape, "B10 life": self.age_at(0.1), "median": self.age_at(0.5), "mean life": self.mean}
        table = pd.DataFrame(rows, ["estimate", "lower", "upper"]).T.rename_axis("quantity").astype(float)
        return Exhibit(table, f"The {NAMES[self.family]} fit, with {self.confidence:.0%} bounds.", significant(4))


def fit_life(lives: Lives, family: Family = "weibull", confidence: float = 0.9) -> LifeFit:
    """By maximum likelihood, with likelihood-ratio bounds."""
    if family == "exponential":
        return fit_with_shape(lives, 1, confidence, family)
    lives = lives.merged
    failed = lives.failed
    if lives.failures < 2 or lives.lower.max() <= lives.upper[failed].min():
        raise NotApplicable(f"A {NAMES[family]} shape cannot be fitted: it needs failures at two distinct ages.")
    found = _by_surpyval(lives, family)
    fit = LifeFit(found, confidence)
    # With no part watched from new, a shape near 0 may fit too, and would put the early failures at absurd ages.
    if not found.is_at_peak() or (lives.entry.all() and fit.contour[0][:, 1].min() < 0.05 and found.slope < 1):
        raise NotApplicable(f"The {NAMES[family]} fit did not converge: these failures do not pin it down.")
    return fit


def fit_with_shape(lives: Lives, shape: float, confidence: float = 0.9, family: Family = "weibull") -> LifeFit:
    """A Weibull whose shape is assumed, which needs no failures at all."""
    lives = lives.merged
    if not len(lives.count):
        raise NotApplicable("These parts have not run for any time.")
    unit = lives.ages.max()
    exposure = ((lives.ages / unit) ** shape - (lives.entry / unit) ** shape) @ lives.count
    found = Likelihood(lives, family, np.log(unit) + np.log(exposure / (lives.failures or 0.5)) / shape, shape, True)
    if not lives.exact and lives.lower.any():  # the closed form put each failure midway
        shift = optimize.minimize_scalar(
            lambda a: -found(np.array([[a, shape]]))[0], bounds=(-20, 20), options={"xatol": 1e-9}
        ).x
        found = replace(found, centre=found.centre + shift / shape)
    return LifeFit(found, confidence, family != "exponential")


def _by_surpyval(lives: Lives, family: Family) -> Likelihood:
    import surpyval  # slow to import, and most notebooks do without

    unit = np.exp(np.average(np.log(lives.upper[lives.failed]), weights=lives.count[lives.failed]))
    lower, upper = lives.lower / unit, lives.upper / unit
    censoring = np.select([lower == upper, ~lives.failed, lower == 0], [0, 1, -1], 2)
    ages = np.column_stack([np.where(lower == 0, upper, lower), np.where(lives.failed, upper, lower)])
    entry = np.where(lives.entry > 0, lives.entry / unit, -np.inf) if lives.entry.any() else None
    model = surpyval.LogNormal if family == "lognormal" else surpyval.Weibull
    try:
        with warnings.catch_warnings(action="ignore"):  # the result is checked instead
            first, second = model.fit(
                ages if (censoring == 2).any() else ages[:, 0], censoring, lives.count, tl=entry
            ).params
    except (ValueError, ArithmeticError, RuntimeError, np.linalg.LinAlgError):
        first = second = np.nan
    centre, slope = (first, 1 / second) if family == "lognormal" else (np.log(first), second)
    return Likelihood(lives, family, float(centre + np.log(unit)), float(slope))


@dataclass(frozen=True, eq=False)
class Families(Displayable):
    """Each family's fit, or None; the one that is `chosen`; and why any is missing."""

    fits: dict[Family, LifeFit | None]
    chosen: LifeFit
    reasons: list[str]

    def _exhibit(self) -> Exhibit:
        rows = {NAMES[name]: fit.summary() for name, fit in self.fits.items() if fit}
        table = pd.DataFrame(rows).T[["shape", "scale", "b10", "b10_lower", "b10_upper", "mean", "log_likelihood"]]
        caption = "The lognormal's shape is σ, and its scale the median."
        return Exhibit(
            table.astype(float).rename_axis("distribution"), caption, {**significant(4), "log_likelihood": ".2f"}
        )


def fit_families(
    lives: Lives, distribution: Family | Literal["auto"] = "auto", confidence: float = 0.9, shape: float | None = None
) -> Families:
    """All three. The Weibull is chosen unless the lognormal is clearly better, or `distribution` names one.

    The Weibull takes `shape` if it is given, and a usual one if its own cannot be fitted.
    """
    fits: dict[Family, LifeFit | None] = dict.fromkeys(NAMES)
    reasons = []
    for family in NAMES:
        try:
            given = family == "weibull" and shape
            fits[family] = fit_with_shape(lives, given, confidence) if given else fit_life(lives, family, confidence)
        except NotApplicable as reason:
            reasons += [str(reason)] * bool(lives.failures > 1)
    weibull = fits["weibull"] = fits["weibull"] or fit_with_shape(lives, USUAL_SHAPE, confidence)
    if distribution != "auto":
        return Families(fits, fits[distribution] or weibull, reasons)
    rival = fits["lognormal"]
    better = rival and not shape and (weibull.assumed or rival.log_likelihood > weibull.log_likelihood + CLEARLY)
    return Families(fits, rival if rival and better else weibull, reasons)
