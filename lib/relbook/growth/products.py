"""The distribution of β · Λ, where Λ is gamma and β is known on a grid. Exact bounds on an MTBF all come from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special


@dataclass(frozen=True, eq=False)
class GammaProduct:
    betas: NDArray[np.float64]
    weights: NDArray[np.float64]
    shape: float

    @classmethod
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

        def solve(chance: float) -> float:
            return optimize.brentq(lambda x: self.chance_below([np.exp(x)]) - chance, -200, 200, xtol=1e-13)

        return np.exp([solve(chance) for chance in wanted.flat]).reshape(wanted.shape)
