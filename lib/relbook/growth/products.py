"""The distribution of the product β Λ, from which the bounds on an MTBF come.

Λ, the expected number of failures, has a gamma distribution. That of β is given on a grid.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.growth.numerics import TINY

NORMAL_SCORES = np.linspace(-7, 7, 281)  # with nodes evenly spaced in the normal score, sums converge geometrically
MAX_LOG_QUANTILE = 200


@dataclass(frozen=True, eq=False)
class GammaProduct:
    """The distribution of β Λ, for independent β and Λ.

    Attributes
    ----------
    betas, weights : ndarray
        The values of β, and their probabilities.
    shape : float
        Of the gamma distribution of Λ, whose scale is 1.
    """

    betas: Floats
    weights: Floats
    shape: float

    @classmethod
    def of_gammas(cls, beta_shape: float, shape: float, beta_rate: float = 1) -> "GammaProduct":
        """Return the product of two gamma variables with these shapes. The second has a rate of 1."""
        betas, weights = _gamma_nodes(float(beta_shape))
        return cls(betas / beta_rate, weights, shape)

    def cdf(self, x: ArrayLike) -> Floats:
        """Return P(β Λ ≤ x). The last axis of `x` runs over the grid of β, or has length 1."""
        with np.errstate(over="ignore"):
            return special.gammainc(self.shape, np.asarray(x) / self.betas) @ self.weights

    def quantile(self, probabilities: ArrayLike) -> Floats:
        """Return the values of β Λ at these cumulative probabilities."""
        probabilities = np.asarray(probabilities, dtype=float)
        log_quantiles = [self._log_quantile(probability) for probability in probabilities.flat]
        return np.exp(log_quantiles).reshape(probabilities.shape)

    def _log_quantile(self, probability: float) -> float:
        # As a normal score against log x the distribution is nearly a straight line, so few steps are needed.
        target = special.ndtri(probability)
        if np.isinf(target):
            return target

        @lru_cache  # brentq evaluates the ends of the bracket again
        def excess_score(log_x: float) -> float:
            below = float(self.cdf([np.exp(log_x)]))
            return special.ndtri(min(max(below, TINY), 1 - 1e-16)) - target

        mean, sd = self._log_moments()
        left = mean + (target - 0.5) * sd
        right = mean + (target + 0.5) * sd
        if excess_score(left) >= 0:
            left = -MAX_LOG_QUANTILE
        if excess_score(right) <= 0:
            right = MAX_LOG_QUANTILE
        return optimize.brentq(excess_score, left, right, xtol=1e-13)

    def _log_moments(self) -> tuple[float, float]:
        """Return the mean and standard deviation of log(β Λ)."""
        log_betas = np.log(self.betas)
        mean = log_betas @ self.weights
        variance = (log_betas - mean) ** 2 @ self.weights
        trigamma = special.zeta(2, self.shape)
        return mean + special.digamma(self.shape), np.sqrt(variance + trigamma)


@lru_cache(maxsize=256)
def _gamma_nodes(shape: float) -> tuple[Floats, Floats]:
    """Return quadrature nodes and weights for a gamma distribution with unit scale."""
    # Each tail is inverted from its own side, where its probability keeps full precision.
    lower_tail = special.gammaincinv(shape, special.ndtr(NORMAL_SCORES))
    upper_tail = special.gammainccinv(shape, special.ndtr(-NORMAL_SCORES))
    nodes = np.where(NORMAL_SCORES < 0, lower_tail, upper_tail)
    weights = special.softmax(-(NORMAL_SCORES**2) / 2)
    return np.maximum(nodes, TINY), weights


keep_released_names(__name__)
