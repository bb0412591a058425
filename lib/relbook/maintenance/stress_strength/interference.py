"""Stress–strength interference: the probability that a random stress X stays below a random strength Y, by level.

P(X in a level, X < Y) = ∫ f(x) P(Y > x) dx is integrated by Gauss–Legendre panels in the normal score of X. Every term
is positive and the failure probability has its own sum, so even a probability of 1e-100 keeps its precision.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from relbook.arrays import Floats

PANEL_EDGES = np.arange(-37.0, 37.5, 0.5)  # normal scores; further out, the tail probabilities underflow
COARSE_EDGES = np.arange(-4.0, 13.0, 4.0)  # towards failure; enough for probabilities down to 1e-25
NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)


def failure_probability(stress: Any, strength: Any, loads: int = 1) -> float:
    """The probability that stress exceeds strength at least once in so many independent loads.

    A unit keeps its strength from load to load, so this is 1 − E[F(strength) ** loads], for the stress's cdf F.

    Parameters
    ----------
    stress, strength : frozen scipy distribution
    loads : int

    Returns
    -------
    float

    Examples
    --------
    >>> from scipy.stats import norm
    >>> print(f"{failure_probability(norm(50, 3), norm(80, 4)):.4g}")
    9.866e-10
    """
    failure = interference(largest_of(stress, loads), strength, thresholds=[])[-1]
    return min(float(failure), 1.0)


def interference(stress: Any, strength: Any, thresholds: Sequence[float]) -> Floats:
    """The probability of surviving at each stress level and, last, of failing, for two frozen scipy distributions."""
    with np.errstate(all="ignore"):
        threshold_scores = _normal_scores(stress, np.asarray(thresholds, dtype=float))
        # The strength's quantiles are panel edges too, in case its distribution is much the narrower.
        strength_scores = _normal_scores(stress, _values_at_scores(strength, PANEL_EDGES))
        edges = np.unique(np.concatenate([PANEL_EDGES, threshold_scores, strength_scores]))
        scores, mass = _quadrature(edges)
        stresses = _values_at_scores(stress, scores)
        survival_by_panel = (mass * strength.sf(stresses)).sum(axis=0)
        failure = (mass * strength.cdf(stresses)).sum()

    midpoints = (edges[1:] + edges[:-1]) / 2
    level_of_panel = np.searchsorted(threshold_scores, midpoints)
    survival_by_level = np.bincount(level_of_panel, weights=survival_by_panel, minlength=len(thresholds) + 1)
    return np.append(survival_by_level, failure)


def failure_probabilities(stress: Any, strength: Any) -> Floats:
    """The failure probability, to about three figures, for distributions whose parameters are arrays of draws."""
    own_scores = COARSE_EDGES[:, None]
    with np.errstate(all="ignore"):
        strength_scores = _normal_scores(stress, strength.ppf(ndtr(-own_scores)))
        strength_scores = strength_scores.clip(COARSE_EDGES[0], COARSE_EDGES[-1])
        edges = np.concatenate(np.broadcast_arrays(own_scores, strength_scores))
        scores, mass = _quadrature(np.sort(edges, axis=0))
        stresses = stress.isf(ndtr(-scores))
        failure = (mass * strength.cdf(stresses)).sum(axis=(0, 1))
    return np.minimum(failure, 1)


def largest_of(stress: Any, loads: int) -> Any:
    """The distribution of the largest of so many independent stresses."""
    if loads == 1:
        return stress
    return _Largest(stress, loads)


@dataclass(frozen=True)
class _Largest:
    """Works from the upper tail of one stress, which keeps its precision for any number of loads."""

    stress: Any
    loads: int

    def cdf(self, values: Floats) -> Floats:
        return np.exp(self._log_cdf(values))

    def sf(self, values: Floats) -> Floats:
        return -np.expm1(self._log_cdf(values))

    def ppf(self, below: Floats) -> Floats:
        return self.stress.isf(-np.expm1(np.log(below) / self.loads))

    def isf(self, above: Floats) -> Floats:
        return self.stress.isf(-np.expm1(np.log1p(-above) / self.loads))

    def _log_cdf(self, values: Floats) -> Floats:
        return self.loads * np.log1p(-self.stress.sf(values))


def _quadrature(edges: Floats) -> tuple[Floats, Floats]:
    """The normal score of each node and the probability that it stands for, as [node, panel] or [node, panel, draw]."""
    midpoints = (edges[1:] + edges[:-1]) / 2
    half_widths = np.diff(edges, axis=0) / 2
    scores = midpoints + np.multiply.outer(NODES, half_widths)
    mass = np.multiply.outer(WEIGHTS, half_widths) * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    return scores, mass


def _values_at_scores(distribution: Any, scores: Floats) -> Floats:
    """Quantiles at normal scores, each from the nearer tail to keep its precision."""
    return np.where(scores < 0, distribution.ppf(ndtr(scores)), distribution.isf(ndtr(-scores)))


def _normal_scores(distribution: Any, values: Floats) -> Floats:
    below = distribution.cdf(values)
    scores = np.where(below < 0.5, ndtri(below), -ndtri(distribution.sf(values)))
    return scores.clip(PANEL_EDGES[0], PANEL_EDGES[-1])
