"""A small-sample MTBF: the power law with a mild prior on β.

A handful of failures says little about β, and that noise is most of the plain estimate's error. With a gamma prior
(shape a, rate b) and the prior 1/θ on the time scale, a test stopped at its n-th failure, at time T, gives

    β ~ Gamma(a + n − 1, b + Σ log(T / tᵢ)),    Λ ~ Gamma(n),    MTBF = T / (β Λ),

where Λ, the failures expected by T, is independent of β. A test stopped at a time adds 1 to the first shape and
Jeffreys's ½ to the second. The interval is the posterior's central one.

The estimate is the posterior's median after weighting by MTBF^(−½). A power of 0 would minimise the error in hours
and −1 the relative error; at three failures the first is worse than maximum likelihood near β = 1, and the second runs
low. The half, and the prior's shape, were chosen on power laws and on the modes of Talafuse's (2016) Table 3.1.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from relbook.display import Exhibit, ShowsItself, facts
from relbook.errors import InputError
from relbook.growth.crow_amsaa import LOG_BETAS, check_confidence, checked_times, counts_log_likelihood
from relbook.growth.log import FailureLog
from relbook.growth.products import GammaProduct

PRIOR_BETA, PRIOR_STRENGTH = 0.7, 5.0
CAUTION = 0.5


@dataclass(frozen=True, eq=False)
class MtbfEstimate(ShowsItself):
    """Numbers for one test, arrays for a batch."""

    mtbf: Any
    lower: Any
    upper: Any

    def _exhibit(self) -> Exhibit:
        return facts("", {"MTBF": self.mtbf, "lower bound": self.lower, "upper bound": self.upper})


@dataclass(frozen=True, eq=False)
class GrowthPosterior(ShowsItself):
    """What is believed of β and the MTBF after a test."""

    product: GammaProduct
    end: float

    @property
    def beta(self) -> float:
        return float(self.product.betas @ self.product.weights)

    def estimate(self, confidence: float = 0.9) -> MtbfEstimate:
        return MtbfEstimate(*(float(self.end / divisor) for divisor in _divisors(self.product, confidence)))

    def chance_of_meeting(self, goal: float, extra_time: ArrayLike = 0) -> NDArray[np.float64]:
        """The chance that the MTBF is at least `goal` after so much more testing and fixing at the same pace."""
        stretch = np.log1p(np.divide(extra_time, self.end))[..., None]
        return self.product.chance_below(self.end / goal * np.exp(stretch * (1 - self.product.betas)))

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
    scale = end * (rate + np.log(end[..., None] / values).sum(axis=-1))
    return MtbfEstimate(*(scale / divisor for divisor in _unit_divisors(n, prior_strength, confidence)))


def growth_posterior(
    log: FailureLog, prior_beta: float = PRIOR_BETA, prior_strength: float = PRIOR_STRENGTH
) -> GrowthPosterior:
    """`recommended_mtbf` for any log: stopped at a failure or a time, with times or counts."""
    rate, shape = _prior_rate(prior_beta, prior_strength), log.failures + log.time_terminated / 2
    if log.counts is None:
        unit = GammaProduct.of_gammas(prior_strength + log.free_failures, shape)
        return GrowthPosterior(GammaProduct(unit.betas / (rate + log.log_ratios), unit.weights, shape), log.end)
    grid = np.linspace(LOG_BETAS[0] - 10, LOG_BETAS[-1], 401)
    for _ in range(4):  # close in on where the posterior has weight
        betas = np.exp(grid)
        density = prior_strength * grid - rate * betas + counts_log_likelihood(log, betas)
        alive = np.flatnonzero(density > density.max() - 30)
        grid = np.linspace(grid[max(alive[0] - 1, 0)], grid[min(alive[-1] + 1, len(grid) - 1)], len(grid))
    return GrowthPosterior(GammaProduct(betas, special.softmax(density), shape), log.end)


def _prior_rate(mean: float, strength: float) -> float:
    if not (0 < mean < np.inf and 0 < strength < np.inf):
        raise InputError(f"prior_beta is {mean} and prior_strength {strength}. Give both as numbers above 0.")
    return strength / mean


@lru_cache(maxsize=256)
def _unit_divisors(failures: int, prior_strength: float, confidence: float) -> tuple[float, float, float]:
    return _divisors(GammaProduct.of_gammas(prior_strength + failures - 1, failures), confidence)


def _divisors(product: GammaProduct, confidence: float) -> tuple[float, float, float]:
    """The values of β Λ for the estimate, the lower bound and the upper bound."""
    low, high = product.quantile(check_confidence(confidence))
    weights = product.weights * product.betas**CAUTION
    central = GammaProduct(product.betas, weights / weights.sum(), product.shape + CAUTION).quantile(0.5)
    return float(np.clip(central, low, high)), high, low
