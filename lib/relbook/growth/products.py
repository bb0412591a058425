"""The distribution of β · Λ, where Λ is gamma and β is known on a grid. Exact bounds on an MTBF all come from it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special


@dataclass(frozen=True, eq=False)
class GammaProduct:
    betas: NDArray[np.float64]
    weights: NDArray[np.float64]
    shape: float

    @classmethod
    @lru_cache(maxsize=256)
    def of_gammas(cls, beta_shape: float, shape: float) -> "GammaProduct":
        """Both factors gamma with unit scale. Nodes even in the normal score make the sum converge geometrically."""
        z = np.linspace(-7, 7, 281)
        low, high = special.gammaincinv(beta_shape, special.ndtr(z)), special.gammainccinv(beta_shape, special.ndtr(-z))
        return cls(np.maximum(np.where(z < 0, low, high), 1e-300), special.softmax(-(z**2) / 2), shape)

    def chance_below(self, x: ArrayLike) -> NDArray[np.float64]:
        """P(β Λ ≤ x). The last axis of `x` runs over the grid of β, or has length 1."""
        with np.errstate(over="ignore"):
            return special.gammainc(self.shape, np.asarray(x) / self.betas) @ self.weights

    def quantile(self, chances: ArrayLike) -> NDArray[np.float64]:
        wanted = np.asarray(chances, dtype=float)

        logs = np.log(self.betas)
        mean = logs @ self.weights
        centre = mean + special.digamma(self.shape)
        spread = np.sqrt((logs - mean) ** 2 @ self.weights + special.zeta(2, self.shape))

        def solve(chance: float) -> float:
            # As a normal score against log x the distribution is nearly a straight line, so few steps are needed.
            score = special.ndtri(chance)

            @lru_cache
            def gap(x: float) -> float:
                return special.ndtri(min(max(float(self.chance_below([np.exp(x)])), 1e-300), 1 - 1e-16)) - score

            low, high = (centre + (score + side) * spread for side in (-0.5, 0.5))
            return optimize.brentq(gap, low if gap(low) < 0 else -200, high if gap(high) > 0 else 200, xtol=1e-13)

        return np.exp([solve(chance) for chance in wanted.flat]).reshape(wanted.shape)
