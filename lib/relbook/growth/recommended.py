"""A small-sample MTBF: the power law with a mild prior on β.

A handful of failures says little about β, and that noise is most of the plain estimate's error. With a gamma prior
(shape a, rate b) and the prior 1/θ on the time scale, a test stopped at its n-th failure, at time T, gives

    β ~ Gamma(a + n − 1, b + Σ log(T / tᵢ)),    Λ ~ Gamma(n),    MTBF = T / (β Λ),

where Λ, the failures expected by T, is independent of β. A test stopped at a time adds 1 to the first shape and
Jeffreys's ½ to the second. The prior sharpens the estimate alone: the interval is what the log supports without it.

The estimate is the posterior's median after weighting by MTBF^(−½). A power of 0 would minimise the error in hours
and −1 the relative error; at three failures the first is worse than maximum likelihood near β = 1, and the second runs
low. The half, and the prior's shape, were chosen on power laws and on the modes of Talafuse's (2016) Table 3.1.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.growth.crow_amsaa import check_confidence, checked_times
from relbook.growth.evidence import Evidence, betas_from_counts, weigh
from relbook.growth.log import FailureLog
from relbook.growth.products import GammaProduct

PRIOR_BETA, PRIOR_STRENGTH = 0.7, 5.0
CAUTION = 0.5


@dataclass(frozen=True, eq=False)
class MtbfEstimate(Displayable):
    """Numbers for one test, arrays for a batch."""

    mtbf: Any
    lower: Any
    upper: Any

    def _exhibit(self) -> Exhibit:
        return facts("", {"MTBF": self.mtbf, "lower bound": self.lower, "upper bound": self.upper})


@dataclass(frozen=True, eq=False)
class GrowthPosterior(Displayable):
    """What is believed of β and the MTBF after a test."""

    product: GammaProduct
    end: float
    evidence: Evidence

    @property
    def beta(self) -> float:
        return float(self.product.betas @ self.product.weights)

    def estimate(self, confidence: float = 0.9) -> MtbfEstimate:
        """Inside the log's own bounds. Where the log cannot show a trend, it is that of a constant rate."""
        evidence, (lower, upper) = self.evidence, self.evidence.bounds(confidence)
        if evidence.constant:
            failures = evidence.product.shape - evidence.log.time_terminated
            return MtbfEstimate(evidence.span / (failures or np.log(2)), lower, upper)
        return MtbfEstimate(float(np.clip(self.end / _central(self.product), lower, upper)), lower, upper)

    def chance_of_meeting(self, goal: float, extra_time: ArrayLike = 0) -> NDArray[np.float64]:
        """The chance that the MTBF is at least `goal` after so much more testing and fixing at the same pace.

        The prior may lower it, and never raises it.
        """
        stretch = np.log1p(np.divide(extra_time, self.end))[..., None]
        believed = self.product.chance_below(self.end / goal * np.exp(stretch * (1 - self.product.betas)))
        return np.minimum(believed, self.evidence.prospects(goal, extra_time, self.evidence.chance_of_meeting(goal)))

    def _exhibit(self) -> Exhibit:
        return facts("After the test.", {"β": self.beta, "MTBF": self.estimate().mtbf})


def recommended_mtbf(
    times: ArrayLike, confidence: float = 0.9, *, prior_beta: float = PRIOR_BETA, prior_strength: float = PRIOR_STRENGTH
) -> MtbfEstimate:
    """The MTBF at the last failure, from cumulative times of shape (n,) or (runs, n).

    The prior on β has mean `prior_beta`, and weighs as much as `prior_strength` failures.
    """
    values, rate = checked_times(times), _prior_rate(prior_beta, prior_strength)
    n, end = values.shape[-1], values.max(axis=-1)
    ratios = np.log(end[..., None] / values).sum(axis=-1)
    central, high, low = _unit_divisors(n, prior_strength, confidence)
    if n == 1:
        return MtbfEstimate(end, end / high, end / low)
    lower, upper = end * ratios / high, end * ratios / low
    return MtbfEstimate(np.clip(end * (rate + ratios) / central, lower, upper), lower, upper)


def growth_posterior(
    log: FailureLog, prior_beta: float = PRIOR_BETA, prior_strength: float = PRIOR_STRENGTH
) -> GrowthPosterior:
    """`recommended_mtbf` for any log: stopped at a failure or a time, with times or counts."""
    rate, shape = _prior_rate(prior_beta, prior_strength), log.failures + log.time_terminated / 2
    if log.counts is None:
        unit = GammaProduct.of_gammas(prior_strength + log.free_failures, shape)
        product = GammaProduct(unit.betas / (rate + log.log_ratios), unit.weights, shape)
    else:
        product = GammaProduct(*betas_from_counts(log, prior_strength, rate), shape)
    return GrowthPosterior(product, log.end, weigh(log))


def _prior_rate(mean: float, strength: float) -> float:
    if not (0 < mean < np.inf and 0 < strength < np.inf):
        raise InputError(f"prior_beta is {mean} and prior_strength {strength}. Give both as numbers above 0.")
    return strength / mean


@lru_cache(maxsize=256)
def _unit_divisors(failures: int, prior_strength: float, confidence: float) -> tuple[float, float, float]:
    """The values of β Λ, at unit scale, for the estimate, the lower bound and the upper bound."""
    alone = GammaProduct.of_gammas(failures - 1, failures) if failures > 1 else GammaProduct(np.ones(1), np.ones(1), 1)
    low, high = alone.quantile(check_confidence(confidence))
    return _central(GammaProduct.of_gammas(prior_strength + failures - 1, failures)), high, low


def _central(product: GammaProduct) -> float:
    weights = product.weights * product.betas**CAUTION
    return float(GammaProduct(product.betas, weights / weights.sum(), product.shape + CAUTION).quantile(0.5))
