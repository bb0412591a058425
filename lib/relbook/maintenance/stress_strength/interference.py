"""The chance that a random stress X stays below a random strength Y, level by level.

P(X in a level, X < Y) = ∫ f(x) P(Y > x) dx is summed by Gauss–Legendre panels in the normal score of X. Every term is
positive and failure has a sum of its own, so even a chance of 1e-100 keeps its digits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

SCORES = np.arange(-37.0, 37.5, 0.5)  # as far as a double's tails reach
NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)


def _at_scores(distribution: Any, z: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(z < 0, distribution.ppf(ndtr(z)), distribution.isf(ndtr(-z)))


def _scores(distribution: Any, x: NDArray[np.float64]) -> NDArray[np.float64]:
    below = distribution.cdf(x)
    return np.where(below < 0.5, ndtri(below), -ndtri(distribution.sf(x))).clip(SCORES[0], SCORES[-1])


def interference(stress: Any, strength: Any, thresholds: Sequence[float]) -> NDArray[np.float64]:
    """The chance of surviving at each stress level, and last, of failing. Both are frozen scipy distributions."""
    with np.errstate(all="ignore"):
        cuts = _scores(stress, np.asarray(thresholds, dtype=float))
        # The strength's own quantiles are panel edges too, in case it is much the narrower.
        edges = np.unique(np.concatenate([SCORES, cuts, _scores(stress, _at_scores(strength, SCORES))]))
        middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges)[:, None] / 2
        z = middle[:, None] + half * NODES
        x, mass = _at_scores(stress, z), half * WEIGHTS * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        levels = np.bincount(np.searchsorted(cuts, middle), (mass * strength.sf(x)).sum(axis=1), len(cuts) + 1)
        return np.append(levels, (mass * strength.cdf(x)).sum())
