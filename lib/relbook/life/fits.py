"""Weibull, lognormal and exponential fits by maximum likelihood, and the choice between them."""

from __future__ import annotations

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
from relbook.intervals import quantiles, two_sided
from relbook.life.likelihood import (
    DRAWS,
    MAX_SCORE,
    MAX_SLOPE,
    Contour,
    Family,
    Likelihood,
    cumulative_hazard,
    log_hazard_rate,
    standard_score,
    weibull_log_scale,
)
from relbook.life.lives import Lives
from relbook.life.newton import maximise, with_slope
from relbook.life.open_ended import MIN_SHAPE, OpenEndedLikelihood, open_ended_weibull

NAMES: dict[Family, str] = {"weibull": "Weibull", "lognormal": "lognormal", "exponential": "exponential"}
LOGNORMAL_MARGIN = np.log(10)  # the lognormal is preferred if it makes the data ten times as likely
LABELS = {"b10": "B10 life", "b10_lower": "B10 lower", "b10_upper": "B10 upper", "mean": "mean life"}
DEFAULT_SHAPE = 2.0  # assumed when no Weibull shape can be fitted and none is given
# The data reject that shape if the log-likelihood falls by more than this: a test at 5%, or at 1% for one failure.
REJECTION_DROP = special.chdtri(1, 0.05) / 2
ONE_FAILURE_REJECTION_DROP = special.chdtri(1, 0.01) / 2


class Bounded(NamedTuple):
    """An estimate with two-sided bounds: three numbers, or three arrays of one shape.

    Attributes
    ----------
    value, lower, upper : float or ndarray
    """

    value: Any
    lower: Any
    upper: Any


@dataclass(frozen=True, eq=False)
class LifeFit(Displayable):
    """A fitted life distribution, with likelihood-ratio confidence bounds. Ages are in the unit of the data.

    With no failures the estimates are NaN, and there is only a lower bound on the life.

    Attributes
    ----------
    likelihood : Likelihood
    confidence : float
        Level of the two-sided bounds.
    assumed : bool
        Whether the Weibull shape was assumed, and not fitted.
    """

    likelihood: Likelihood
    confidence: float
    assumed: bool = False

    @property
    def family(self) -> Family:
        """The name of the distribution, in lower case."""
        return self.likelihood.family

    @property
    def failures(self) -> int:
        """The number of failures in the data."""
        return self.likelihood.lives.failures

    @property
    def log_likelihood(self) -> float:
        """The maximised log-likelihood."""
        return self.likelihood.maximum if self.failures else 0.0

    @property
    def scale(self) -> float:
        """The Weibull's characteristic life η, or the lognormal's median."""
        return float(np.exp(self.likelihood.centre)) if self.failures else np.nan

    @property
    def bounded_scale(self) -> Bounded:
        """The scale, with its bounds."""
        return self._bounded(lambda a, b: np.exp(self.likelihood.centre + a / b))

    @property
    def shape(self) -> Bounded:
        """The Weibull's β, or the lognormal's σ."""
        if self.family == "lognormal":
            return self._bounded(lambda a, b: 1 / b)
        shape = self._bounded(lambda a, b: b)
        if not self.failures:
            return shape._replace(value=self.likelihood.slope)
        if self.open_ended and shape.lower <= MIN_SHAPE:
            shape = shape._replace(lower=0.0)
        if self.open_ended and shape.upper >= MAX_SLOPE:
            shape = shape._replace(upper=np.inf)
        return shape

    @property
    def open_ended(self) -> bool:
        """Whether the data may bound the Weibull shape on one side only."""
        return isinstance(self.likelihood, OpenEndedLikelihood)

    @property
    def mean(self) -> Bounded:
        """The mean life, or MTTF."""

        def mean_life(a: Floats, b: Floats) -> Floats:
            log_scale = self.likelihood.centre + a / b
            if self.family == "lognormal":
                return np.exp(log_scale + 0.5 / b**2)
            return np.exp(log_scale + special.gammaln(1 + 1 / b))

        return self._bounded(mean_life)

    def age_at(self, share: ArrayLike) -> Bounded:
        """The age by which a fraction of the parts have failed.

        Parameters
        ----------
        share : float or array_like
            The fraction failed: 0.1 for the B10 life.

        Returns
        -------
        Bounded
        """
        z = standard_score(self.family, share)[..., None]
        return self._bounded(lambda a, b: np.exp(self.likelihood.centre + (z + a) / b))

    def reliability(self, ages: ArrayLike) -> Bounded:
        """The probability that a part survives to each age.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        Bounded
        """
        return self._bounded(lambda a, b: np.exp(-self._hazard(ages, a, b)))

    def hazard(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard, −log R. With no failures it is computed as if there had been half a failure.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        ndarray
        """
        a, b = self.likelihood.peak[:, None]
        return self._hazard(ages, a, b)[..., 0]

    def hazard_rate(self, ages: ArrayLike) -> Bounded:
        """The rate of failure among the parts that have survived to each age.

        Parameters
        ----------
        ages : float or array_like
            Above 0.

        Returns
        -------
        Bounded
        """
        ages = np.asarray(ages, dtype=float)[..., None]

        def rate(a: Floats, b: Floats) -> Floats:
            z = b * (np.log(ages) - self.likelihood.centre) - a
            return np.exp(log_hazard_rate(self.family, np.minimum(z, MAX_SCORE))) * b / ages

        return self._bounded(rate)

    def drawn_hazards(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard under each of 1,000 equally likely posterior draws of the parameters.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        ndarray
            With the shape of `ages`, and a last axis for the draws.
        """
        if self._uses_poisson_bounds:
            # The expected number of failures has a gamma posterior, under Jeffreys' prior.
            expected = special.gammaincinv(self.failures + 0.5, (np.arange(DRAWS) + 0.5) / DRAWS)
            return self.hazard(ages)[..., None] * expected / (self.failures or 0.5)
        a, b = self.likelihood.draws.T
        return self._hazard(ages, a, b)

    def summary(self) -> dict[str, float]:
        """The log-likelihood and the median; and the scale, shape, B10 life and mean life with their bounds."""
        summary = {"log_likelihood": self.log_likelihood, "median": self.age_at(0.5).value}
        summary |= with_bounds("scale", self.bounded_scale)
        summary |= with_bounds("shape", self.shape)
        summary |= with_bounds("b10", self.age_at(0.1))
        summary |= with_bounds("mean", self.mean)
        return summary

    @cached_property
    def contour(self) -> Contour:
        """The parameter values over which every bound is taken."""
        if not self._uses_poisson_bounds:
            return self.likelihood.contour(self.confidence)
        # The exact (χ²) bounds on the expected number of failures, which is proportional to exp(−a).
        failures = self.failures
        tail = (1 - self.confidence) / 2
        upper = special.gammaincinv(failures + 1, 1 - tail)
        lower = special.gammaincinv(failures, tail) if failures else 0
        with np.errstate(divide="ignore"):
            a = np.log((failures or 0.5) / np.array([upper, lower]))
        return Contour(np.column_stack([a, np.full(2, self.likelihood.slope)]), closed=True)

    @property
    def _uses_poisson_bounds(self) -> bool:
        """With one failure or none, likelihood-ratio bounds are too narrow."""
        return self.likelihood.fixed and self.failures < 2

    def _hazard(self, ages: ArrayLike, a: Floats, b: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            log_ages = np.log(ages)[..., None]
        return cumulative_hazard(self.family, b * (log_ages - self.likelihood.centre) - a)

    def _bounded(self, quantity: Callable[[Floats, Floats], Floats]) -> Bounded:
        """A function of (a, b) at the estimate, with its extremes on the contour."""
        a, b = self.likelihood.peak[:, None]
        with np.errstate(over="ignore"):
            estimate = quantity(a, b)[..., 0]
            contour_a, contour_b = self.contour.points.T
            on_contour = quantity(contour_a, contour_b)
        if not self.failures:
            estimate = np.full(estimate.shape, np.nan)
        return Bounded(estimate[()], on_contour.min(axis=-1), on_contour.max(axis=-1))

    def _exhibit(self) -> Exhibit:
        rows = {"shape": self.shape, "B10 life": self.age_at(0.1), "median": self.age_at(0.5), "mean life": self.mean}
        table = pd.DataFrame(rows, ["estimate", "lower", "upper"]).T.rename_axis("quantity").astype(float)
        caption = f"The {NAMES[self.family]} fit, with {self.confidence:.0%} confidence bounds."
        return Exhibit(table, caption, significant(4))


def credible_bounds(estimate: Floats, drawn: Floats, confidence: float) -> Bounded:
    """The equal-tailed credible interval of the draws on the last axis, widened to contain the estimate."""
    lower, upper = quantiles(drawn, two_sided(confidence), axis=-1)
    return Bounded(estimate[()], np.minimum(lower, estimate), np.maximum(upper, estimate))


def with_bounds(name: str, estimate: Bounded) -> dict[str, Any]:
    """An estimate under the keys `name`, `name_lower` and `name_upper`."""
    return {name: estimate.value, f"{name}_lower": estimate.lower, f"{name}_upper": estimate.upper}


def fit_life(lives: Lives, family: Family = "weibull", confidence: float = 0.9) -> LifeFit:
    """Fit a life distribution to censored data by maximum likelihood (Meeker and Escobar, 1998).

    Parameters
    ----------
    lives : Lives
        May be right- or interval-censored, and left-truncated.
    family : {"weibull", "lognormal", "exponential"}
    confidence : float
        Level of the two-sided likelihood-ratio confidence bounds.

    Returns
    -------
    LifeFit

    Raises
    ------
    NotApplicable
        If the failures do not determine a shape.

    Examples
    --------
    >>> lives = Lives.from_table(pd.DataFrame({"time": [10, 21, 35, 40, 52, 66]}))
    >>> print(f"{fit_life(lives).age_at(0.1).value:.1f}")
    14.7
    """
    if family == "exponential":
        return fit_with_shape(lives, 1, confidence, family)
    lives = lives.merged
    if lives.failures < 2 or lives.lower.max() <= lives.upper[lives.failed].min():
        raise NotApplicable(f"A {NAMES[family]} shape cannot be fitted: it needs failures at two distinct ages.")
    not_converged = f"The {NAMES[family]} fit did not converge: these failures do not determine its parameters."
    likelihood = maximise(lives, family)
    if not likelihood:
        raise NotApplicable(not_converged)

    # With late entry and no part seen to survive from new, a shape near 0 may fit too. It would put the early
    # failures at absurd ages, so the fit is kept only if it says something: that the usual shape is too high.
    survived_from_new = (lives.entry == 0) & (lives.lower > 0)
    if not survived_from_new.any() and likelihood.slope < 1 and not _rejects(likelihood, MIN_SHAPE):
        if family == "lognormal" or not _rejects(likelihood, DEFAULT_SHAPE):
            raise NotApplicable(not_converged)
        likelihood = OpenEndedLikelihood(lives, family, likelihood.centre, likelihood.slope)
    return LifeFit(likelihood, confidence)


def _rejects(likelihood: Likelihood, slope: float, drop: float = REJECTION_DROP) -> bool:
    """The likelihood-ratio test of one value of b."""
    return with_slope(likelihood.lives, likelihood.family, slope).maximum < likelihood.maximum - drop


def _fallback_weibull(lives: Lives, confidence: float) -> LifeFit:
    """The Weibull where `fit_life` gives none. The usual shape is assumed, unless the data reject it."""
    lives = lives.merged
    likelihood = open_ended_weibull(lives, DEFAULT_SHAPE)
    if likelihood and _displaces_usual_shape(likelihood):
        return LifeFit(likelihood, confidence)
    return fit_with_shape(lives, DEFAULT_SHAPE, confidence)


def _displaces_usual_shape(likelihood: OpenEndedLikelihood) -> bool:
    lives = likelihood.lives
    if lives.failures == 1:
        # A lone failure may be the oldest part only because it ended the test, so it can only show a low shape.
        return likelihood.slope < 1 and _rejects(likelihood, DEFAULT_SHAPE, ONE_FAILURE_REJECTION_DROP)
    if not lives.running and likelihood.slope > DEFAULT_SHAPE:
        return True  # every part failed in one interval, and the usual shape could put the B10 life outside it
    return _rejects(likelihood, DEFAULT_SHAPE)


def fit_with_shape(lives: Lives, shape: float, confidence: float = 0.9, family: Family = "weibull") -> LifeFit:
    """Fit the scale of a Weibull whose shape is assumed (a Weibayes analysis). It needs no failures.

    Parameters
    ----------
    lives : Lives
    shape : float
        The Weibull shape β.
    confidence : float
        Level of the two-sided confidence bounds: by the likelihood ratio, or by χ² with one failure or none.
    family : {"weibull", "exponential"}
        "exponential" goes with a shape of 1, which then does not count as assumed.

    Returns
    -------
    LifeFit

    Raises
    ------
    NotApplicable
        If no part has run for any time.
    """
    lives = lives.merged
    if not len(lives.count):
        raise NotApplicable("These parts have not run for any time.")
    likelihood = Likelihood(lives, family, centre=float(weibull_log_scale(lives, shape)), slope=shape, fixed=True)
    if not lives.exact and lives.lower.any():  # the closed form is then only a starting point
        best = optimize.minimize_scalar(
            lambda a: -likelihood(np.array([[a, shape]]))[0], bounds=(-20, 20), options={"xatol": 1e-9}
        )
        likelihood = replace(likelihood, centre=likelihood.centre + best.x / shape)
    return LifeFit(likelihood, confidence, assumed=family != "exponential")


@dataclass(frozen=True, eq=False)
class Families(Displayable):
    """The Weibull, lognormal and exponential fits to one set of data.

    Attributes
    ----------
    fits : dict of str to LifeFit or None
        By family. None where it could not be fitted.
    chosen : LifeFit
        The one to use.
    reasons : list of str
        Why any family could not be fitted.
    """

    fits: dict[Family, LifeFit | None]
    chosen: LifeFit
    reasons: list[str]

    def _exhibit(self) -> Exhibit:
        rows = {NAMES[family]: fit.summary() for family, fit in self.fits.items() if fit}
        columns = ["shape", "scale", "b10", "b10_lower", "b10_upper", "mean", "log_likelihood"]
        table = pd.DataFrame(rows).T[columns].astype(float).rename_axis("distribution")
        caption = "The lognormal's shape is σ, and its scale is the median."
        return Exhibit(table, caption, {**significant(4), "log_likelihood": ".2f"}, labels=LABELS)


def fit_families(
    lives: Lives, distribution: Family | Literal["auto"] = "auto", confidence: float = 0.9, shape: float | None = None
) -> Families:
    """Fit the Weibull, the lognormal and the exponential, and choose one.

    Parameters
    ----------
    lives : Lives
    distribution : {"auto", "weibull", "lognormal", "exponential"}
        The one to choose. "auto" is the Weibull, unless the lognormal makes the data ten times as likely, or has
        the only shape that can be fitted.
    confidence : float
        Level of the two-sided confidence bounds.
    shape : float, optional
        A Weibull shape to assume. If none is given and none can be fitted, 2 is assumed, unless the data reject it.
        They then bound the shape on one side, and the fit is `open_ended`.

    Returns
    -------
    Families
    """
    fits: dict[Family, LifeFit | None] = dict.fromkeys(NAMES)
    reasons = {}
    for family in NAMES:
        try:
            if family == "weibull" and shape:
                fits[family] = fit_with_shape(lives, shape, confidence)
            else:
                fits[family] = fit_life(lives, family, confidence)
        except NotApplicable as reason:
            if lives.failures > 1:  # with fewer, the reason is obvious
                reasons[family] = str(reason)
    weibull_has_peak = fits["weibull"] is not None
    weibull = fits["weibull"] or _fallback_weibull(lives, confidence)
    fits["weibull"] = weibull
    if weibull.open_ended:  # its bounds tell what the data lack
        reasons.pop("weibull", None)
        if distribution != "lognormal":
            reasons.pop("lognormal", None)

    chosen = weibull
    lognormal = fits["lognormal"]
    if distribution != "auto":
        chosen = fits[distribution] or weibull
    elif lognormal and not shape:
        clearly_better = lognormal.log_likelihood > weibull.log_likelihood + LOGNORMAL_MARGIN
        if clearly_better or not weibull_has_peak:
            chosen = lognormal
    return Families(fits, chosen, list(reasons.values()))
