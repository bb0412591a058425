"""A small-sample estimate of the MTBF: the power law with a weak prior on β.

A few failures say little about β, and that noise is most of the maximum-likelihood estimate's error. With a gamma prior
(shape a, rate b) and the prior 1/θ on the time scale, a test stopped at its n-th failure, at time T, gives

    β ~ Gamma(a + n − 1, b + Σ log(T / tᵢ)),    Λ ~ Gamma(n),    MTBF = T / (β Λ),

where Λ, the failures expected by T, is independent of β. A time-terminated test adds 1 to the first shape and
Jeffreys's ½ to the second. Only the estimate uses the prior: the confidence bounds come from the log alone.

The estimate is the posterior's median after weighting by MTBF^(−½). A power of 0 would minimise the absolute error
and −1 the relative error; at three failures the first is worse than maximum likelihood near β = 1, and the second is
biased low. The half, and the prior's shape, were chosen on power laws and on the modes of Talafuse's (2016) Table 3.1.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.growth.crow_amsaa import mtbf_facts
from relbook.growth.evidence import Evidence, evidence_from, probability_on_trend, product_from_counts
from relbook.growth.log import FailureLog
from relbook.growth.numerics import checked_tails, checked_times
from relbook.growth.products import GammaProduct

PRIOR_BETA = 0.7
PRIOR_STRENGTH = 5.0
WEIGHTING_POWER = 0.5


@dataclass(frozen=True, eq=False)
class MtbfEstimate(Displayable):
    """An MTBF with its confidence bounds: numbers for one test, and arrays for a batch.

    Attributes
    ----------
    mtbf, lower, upper : float or ndarray
        In the time unit of the log.
    """

    mtbf: Any
    lower: Any
    upper: Any

    def _exhibit(self) -> Exhibit:
        return facts("", mtbf_facts(self.mtbf, self.lower, self.upper))


@dataclass(frozen=True, eq=False)
class GrowthPosterior(Displayable):
    """The posterior distribution of β and of the current MTBF.

    Attributes
    ----------
    product : GammaProduct
        The posterior of β Λ. The MTBF is `end` / (β Λ).
    end : float
        The total test time.
    evidence : Evidence
        What the log supports without the prior.
    """

    product: GammaProduct
    end: float
    evidence: Evidence

    @property
    def beta(self) -> float:
        """The posterior mean of β."""
        return float(self.product.betas @ self.product.weights)

    def estimate(self, confidence: float = 0.9) -> MtbfEstimate:
        """Estimate the current MTBF.

        Parameters
        ----------
        confidence : float
            Level of the two-sided confidence bounds, which do not use the prior.

        Returns
        -------
        MtbfEstimate
            The estimate is kept within the bounds. Where the log cannot show a trend, it is that of a constant rate.
        """
        evidence = self.evidence
        lower, upper = evidence.bounds(confidence)
        if not evidence.constant:
            mtbf = self.end / _weighted_median(self.product)
            return MtbfEstimate(float(np.clip(mtbf, lower, upper)), lower, upper)
        failures = evidence.product.shape - int(evidence.log.time_terminated)
        if failures == 0:  # the MTBF at which a test without failures has a probability of one half
            return MtbfEstimate(evidence.span / np.log(2), lower, upper)
        return MtbfEstimate(evidence.span / failures, lower, upper)

    def probability_of_meeting(self, goal: ArrayLike, extra_time: ArrayLike = 0) -> Floats:
        """Return the probability that the MTBF is at least `goal`. The prior may lower it, but never raises it.

        Parameters
        ----------
        goal : array_like
            In the time unit of the log. A last axis of length 1 is dropped, so a column of goals counts as a vector.
        extra_time : array_like
            Further total time of testing and fixing, on the same trend. It is broadcast with `goal`.

        Returns
        -------
        float or ndarray
        """
        goal = np.asarray(goal, dtype=float)
        if goal.shape[-1:] == (1,):
            goal = goal[..., 0]
        with_prior = probability_on_trend(self.product, self.end / goal, np.divide(extra_time, self.end))
        current_probability = self.evidence.probability_of_meeting(goal)
        without_prior = self.evidence.probability_after(goal, extra_time, current_probability)
        return np.minimum(with_prior, without_prior)

    def _exhibit(self) -> Exhibit:
        return facts("The posterior.", {"β": self.beta, "MTBF": self.estimate().mtbf})


def recommended_mtbf(
    times: ArrayLike, confidence: float = 0.9, *, prior_beta: float = PRIOR_BETA, prior_strength: float = PRIOR_STRENGTH
) -> MtbfEstimate:
    """Estimate the MTBF at the last failure of one failure-terminated test, or of a batch.

    Parameters
    ----------
    times : array_like
        Cumulative failure times in any order, of shape (n,) or (runs, n).
    confidence : float
        Level of Crow's (1982) two-sided confidence bounds, which do not use the prior.
    prior_beta : float
        The mean of the gamma prior on β. 1 means no growth.
    prior_strength : float
        The shape of that prior: the number of failures that it is worth.

    Returns
    -------
    MtbfEstimate

    Examples
    --------
    >>> estimate = recommended_mtbf([12, 55, 140, 161, 390, 700])
    >>> print(f"{estimate.mtbf:.0f} ({estimate.lower:.0f} to {estimate.upper:.0f})")
    198 (108 to 867)
    """
    times = checked_times(times)
    prior_rate = _prior_rate(prior_beta, prior_strength)
    failures = times.shape[-1]
    end = times.max(axis=-1)
    low_quantile, median, high_quantile = _unit_scale_quantiles(failures, float(prior_strength), float(confidence))
    if failures == 1:
        return MtbfEstimate(end, end / high_quantile, end / low_quantile)
    log_ratios = np.log(end[..., None] / times).sum(axis=-1)
    lower = end * log_ratios / high_quantile
    upper = end * log_ratios / low_quantile
    mtbf = end * (prior_rate + log_ratios) / median
    return MtbfEstimate(np.clip(mtbf, lower, upper), lower, upper)


def growth_posterior(
    log: FailureLog, prior_beta: float = PRIOR_BETA, prior_strength: float = PRIOR_STRENGTH
) -> GrowthPosterior:
    """Combine a failure log with a gamma prior on β. This extends `recommended_mtbf` to every kind of log.

    Parameters
    ----------
    log : FailureLog
        Failure- or time-terminated, with failure times or counts by interval.
    prior_beta : float
        The mean of the prior. 1 means no growth.
    prior_strength : float
        The shape of the prior: the number of failures that it is worth.

    Returns
    -------
    GrowthPosterior

    Examples
    --------
    >>> log = FailureLog.from_times([34, 95, 210, 287, 560, 905, 1480], end_time=1800)
    >>> print(f"{growth_posterior(log).estimate().mtbf:.0f}")
    394
    """
    prior_rate = _prior_rate(prior_beta, prior_strength)
    shape = log.failures + int(log.time_terminated) / 2
    if log.counts is None:
        product = GammaProduct.of_gammas(prior_strength + log.free_failures, shape, prior_rate + log.log_ratios)
    else:
        product = product_from_counts(log, shape, prior_shape=prior_strength, prior_rate=prior_rate)
    return GrowthPosterior(product, log.end, evidence_from(log))


def _prior_rate(mean: float, strength: float) -> float:
    if not (0 < mean < np.inf and 0 < strength < np.inf):
        raise InputError(f"prior_beta is {mean} and prior_strength is {strength}. Give both as numbers above 0.")
    return strength / mean


@lru_cache(maxsize=256)
def _unit_scale_quantiles(failures: int, prior_strength: float, confidence: float) -> tuple[float, float, float]:
    """Return the values of β Λ, at unit scale, for the upper bound, the estimate and the lower bound."""
    if failures > 1:
        without_prior = GammaProduct.of_gammas(failures - 1, failures)
    else:
        without_prior = GammaProduct(betas=np.ones(1), weights=np.ones(1), shape=1)
    low_quantile, high_quantile = without_prior.quantile(checked_tails(confidence))
    with_prior = GammaProduct.of_gammas(prior_strength + failures - 1, failures)
    return low_quantile, _weighted_median(with_prior), high_quantile


def _weighted_median(product: GammaProduct) -> float:
    """Return the median of β Λ after weighting its density by (β Λ)^WEIGHTING_POWER."""
    weights = product.weights * product.betas**WEIGHTING_POWER
    weighted = GammaProduct(product.betas, weights / weights.sum(), product.shape + WEIGHTING_POWER)
    return float(weighted.quantile(0.5))


keep_released_names(__name__)
