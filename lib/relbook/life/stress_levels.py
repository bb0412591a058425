"""Checks of an accelerated life test against its own stress levels: one shape for all, and the law between them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from relbook.arrays import Floats, Integers
from relbook.life.likelihood import Family, cumulative_hazard
from relbook.life.regression import Regression, regress
from relbook.life.subsets import MIN_FAILURES_FOR_SHAPE, likelihood_ratio_p_value

MAX_LEVELS = 30  # with more, the conditions were measured part by part, and not set
MIN_EXPECTED_FAILURES = 1  # a level with no failures says nothing about the law unless it should have had these
REJECTION_P_VALUE = 0.01


@dataclass(frozen=True, eq=False)
class LevelChecks:
    """Two likelihood-ratio tests, each with Bartlett's correction for small samples, as it is for normal data.

    Attributes
    ----------
    own_fits : dict of int to Regression
        Each stress level alone, where its failures determine a shape: lognormal if the fit is, and otherwise Weibull.
    shape_p_value : float or None
        Of the test that those levels share one shape. It needs two of them.
    law_p_value : float or None
        Of the test of the laws against a free scale for each level. It needs more levels than coefficients.
    """

    own_fits: dict[int, Regression]
    shape_p_value: float | None
    law_p_value: float | None

    @property
    def rejected(self) -> bool:
        """Whether either test rejects the model at 1%."""
        return any(p is not None and p < REJECTION_P_VALUE for p in (self.shape_p_value, self.law_p_value))


def check_levels(law: Regression, level: Integers) -> LevelChecks:
    """Test a regression's common shape and its law, given the stress level of each of its rows."""
    if level.max() >= MAX_LEVELS:
        return LevelChecks({}, None, None)
    family: Family = "lognormal" if law.family == "lognormal" else "weibull"
    failures = np.bincount(level, law.lives.count * law.lives.failed).astype(float)
    own_fits = {}
    for number in np.flatnonzero(failures >= MIN_FAILURES_FOR_SHAPE):
        fit = _with_own_scales(law, level, np.array([number]), family)
        if fit.has_peak and fit.lives.lower.max() > fit.lives.upper.min():
            own_fits[int(number)] = fit

    shape_p_value = None
    if len(own_fits) > 1:
        compared = np.array(list(own_fits))
        common = _with_own_scales(law, level, compared, family)
        gain = sum(fit.log_likelihood for fit in own_fits.values()) - common.log_likelihood
        degrees_of_freedom = len(compared) - 1
        sizes = failures[compared]
        mean_statistic = _mean_statistic(sizes, 1).sum() - _mean_statistic(sizes.sum(), len(sizes))
        correction = degrees_of_freedom / max(mean_statistic, degrees_of_freedom)
        shape_p_value = likelihood_ratio_p_value(gain * correction, degrees_of_freedom)
    return LevelChecks(own_fits, shape_p_value, _law_p_value(law, level, failures))


def _law_p_value(law: Regression, level: Integers, failures: Floats) -> float | None:
    lives = law.lives
    with np.errstate(divide="ignore"):
        z = law.slope * (np.log([lives.entry, lives.ages]) - law.log_scales)
    at_entry, at_exit = cumulative_hazard(law.family, z)
    expected = np.bincount(level, (at_exit - at_entry) * lives.count)
    seen_working = np.bincount(level, lives.lower > lives.entry) > 0
    telling = seen_working & ((failures > 0) | (expected >= MIN_EXPECTED_FAILURES))
    coefficients = len(law.coefficients)
    degrees_of_freedom = int(telling.sum()) - coefficients
    if degrees_of_freedom < 1 or lives.failures < 2 * telling.sum():
        return None

    # Given its own scale, a level with no failures, or with no part seen working, has a likelihood of 1.
    levels = np.flatnonzero(seen_working & (failures > 0))
    free = _with_own_scales(law, level, levels, law.family, law.slope if law.fixed else None)
    gain = free.log_likelihood - law.log_likelihood
    return likelihood_ratio_p_value(gain / free.bartlett_factor(degrees_of_freedom), degrees_of_freedom)


def _with_own_scales(
    law: Regression, level: Integers, levels: Integers, family: Family, slope: float | None = None
) -> Regression:
    rows = np.isin(level, levels)
    indicators = level[rows, None] == levels
    return regress(law.lives.only(rows), indicators.astype(float), family, slope)


def _mean_statistic(size: Floats, means: int) -> Floats:
    """The mean of the likelihood-ratio statistic for a given variance, in a normal sample with these fitted means."""
    return size * (np.log(size / 2) - special.digamma((size - means) / 2)) - means
