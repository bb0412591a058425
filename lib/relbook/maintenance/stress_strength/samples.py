"""Normal, lognormal and Weibull fits to a sample of stresses or strengths, and whether the sample rejects them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from relbook.arrays import Floats
from relbook.life.likelihood import MAX_LOG_SCALE, Likelihood
from relbook.life.lives import Lives
from relbook.life.newton import maximise

NAMES = {"normal": "normal", "lognormal": "lognormal", "weibull": "Weibull"}
MIN_DISTINCT_VALUES = 5  # with fewer, a fit cannot be tested
TEST_LEVEL = 0.025
CRITICAL_ANDERSON_DARLING = {"normal": 0.873, "lognormal": 0.873, "weibull": 0.877}  # at that level (Stephens)
MAX_LIKELIHOOD_RATIO = 50  # a family this much less likely than the best is ruled out


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """One family, fitted by maximum likelihood.

    The values, or their logs, are standardised by `centre` and `spread`, and taken as the log ages of the life
    `likelihood`. So that one likelihood serves the normal too, and any scale of values.
    """

    family: str
    likelihood: Likelihood
    centre: float
    spread: float

    @cached_property
    def distribution(self) -> Any:
        """The fitted scipy distribution."""
        return self.at(self.likelihood.peak)

    def at(self, points: Floats) -> Any:
        """The scipy distribution at a point (a, b) of the likelihood, or at each row of several."""
        a, b = points.T
        location = self.centre + self.spread * (self.likelihood.centre + a / b)
        scale = self.spread / b
        if self.family == "normal":
            return stats.norm(location, scale)
        median_or_scale = np.exp(location.clip(-MAX_LOG_SCALE, MAX_LOG_SCALE))  # a wild draw must not overflow
        if self.family == "lognormal":
            return stats.lognorm(scale, scale=median_or_scale)
        return stats.weibull_min(1 / scale, scale=median_or_scale)


@dataclass(frozen=True, eq=False)
class Sample:
    """Measured stresses or strengths, with the families that could have given them.

    Attributes
    ----------
    values : ndarray
        In rising order.
    fits : list of FamilyFit
        The likeliest family that passes the tests of fit, and then those that are not much less likely. It is empty
        if none passes, or if the values are too few to test one.
    """

    values: Floats
    fits: list[FamilyFit]

    @property
    def distribution(self) -> Any:
        """The best fit as a scipy distribution, or None if there is none."""
        return self.fits[0].distribution if self.fits else None

    @property
    def testable(self) -> bool:
        """Whether there are enough distinct values to test a fit."""
        return len(np.unique(self.values)) >= MIN_DISTINCT_VALUES

    def mean(self) -> float:
        """Return the sample mean."""
        return float(self.values.mean())

    def std(self) -> float:
        """Return the sample standard deviation, or 0 for one value."""
        return float(self.values.std(ddof=1)) if len(self.values) > 1 else 0.0


def fit_sample(values: ArrayLike) -> Sample:
    """Fit the normal, lognormal and Weibull to a complete sample, and keep those that it does not rule out.

    Each fit faces the Anderson–Darling test, and a test for an outlier at either end.

    Parameters
    ----------
    values : array_like
        With any of 0 or less, only the normal is tried.

    Returns
    -------
    Sample

    Examples
    --------
    >>> [fit.family for fit in fit_sample([-3, -1, 0, 0.5, 1, 2, 4]).fits]
    ['normal']
    """
    values = np.sort(np.asarray(values, dtype=float))
    unfitted = Sample(values, [])
    if not unfitted.testable:
        return unfitted
    families = list(NAMES) if values[0] > 0 else ["normal"]
    fits = [fit for family in families if (fit := _fit(values, family))]
    unrounded = _without_ties(values)
    passed = [fit for fit in fits if _passes_tests(fit, unrounded)]
    if not passed:
        return unfitted

    log_likelihoods = {fit: fit.distribution.logpdf(values).sum() for fit in fits}
    best = max(passed, key=log_likelihoods.__getitem__)
    least = log_likelihoods[best] - np.log(MAX_LIKELIHOOD_RATIO)
    others = [fit for fit in fits if fit is not best and log_likelihoods[fit] > least]
    return Sample(values, [best, *others])


def family_of(distribution: Any) -> str:
    """The family of a frozen scipy distribution, as the parameters name it."""
    return {"norm": "normal", "lognorm": "lognormal", "weibull_min": "weibull"}[distribution.dist.name]


def _fit(values: Floats, family: str) -> FamilyFit | None:
    scaled = values if family == "normal" else np.log(values)
    centre = scaled.mean()
    spread = scaled.std()
    if spread == 0:  # the values differ only by rounding
        return None
    ages, counts = np.unique(np.exp((scaled - centre) / spread), return_counts=True)
    lives = Lives(lower=ages, upper=ages, entry=np.zeros(len(ages)), count=counts)
    likelihood = maximise(lives, "weibull" if family == "weibull" else "lognormal")
    if likelihood is None:
        return None
    return FamilyFit(family, likelihood, centre, spread)


def _without_ties(values: Floats) -> Floats:
    """Spread equal values evenly over the step of the readings, so that rounding alone does not reject a family."""
    distinct, first, counts = np.unique(values, return_index=True, return_counts=True)
    step = np.diff(distinct).min()
    rank_among_equals = np.arange(len(values)) - first.repeat(counts)
    return values + step * ((rank_among_equals + 0.5) / counts.repeat(counts) - 0.5)


def _passes_tests(fit: FamilyFit, values: Floats) -> bool:
    size = len(values)
    with np.errstate(all="ignore"):
        log_below = fit.distribution.logcdf(values)
        log_above = fit.distribution.logsf(values)

    # In a large sample, Anderson–Darling overlooks one wild value, which may be all that matters here.
    expected_beyond_extreme = size * np.exp(min(log_below[0], log_above[-1]))
    if expected_beyond_extreme < TEST_LEVEL:
        return False

    weights = 2 * np.arange(size) + 1
    statistic = -size - weights @ (log_below + log_above[::-1]) / size
    if fit.family == "weibull":
        small_sample_factor = 1 + 0.2 / np.sqrt(size)
    else:
        small_sample_factor = 1 + 0.75 / size + 2.25 / size**2
    return bool(statistic * small_sample_factor < CRITICAL_ANDERSON_DARLING[fit.family])
