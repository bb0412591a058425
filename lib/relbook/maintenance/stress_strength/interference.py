"""Stress–strength interference: the probability that a random stress X stays below a random strength Y, by level.

P(X in a level, X < Y) = ∫ f(x) P(Y > x) dx is integrated by Gauss–Legendre panels in the normal score of X. Every term
is positive and the failure probability has its own sum, so even a probability of 1e-100 keeps its precision.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from relbook.arrays import Floats

PANEL_EDGES = np.arange(-37.0, 37.5, 0.5)  # normal scores; further out, the tail probabilities underflow
NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)


def interference(stress: Any, strength: Any, thresholds: Sequence[float]) -> Floats:
    """The probability of surviving at each stress level and, last, of failing, for two frozen scipy distributions."""
    with np.errstate(all="ignore"):
        threshold_scores = _normal_scores(stress, np.asarray(thresholds, dtype=float))
        # The strength's quantiles are panel edges too, in case its distribution is much the narrower.
        strength_scores = _normal_scores(stress, _values_at_scores(strength, PANEL_EDGES))
        edges = np.unique(np.concatenate([PANEL_EDGES, threshold_scores, strength_scores]))
        midpoints = (edges[1:] + edges[:-1]) / 2
        half_widths = np.diff(edges)[:, None] / 2

        scores = midpoints[:, None] + half_widths * NODES  # [panel, node]
        stresses = _values_at_scores(stress, scores)
        mass = half_widths * WEIGHTS * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        survival_by_panel = (mass * strength.sf(stresses)).sum(axis=1)
        failure = (mass * strength.cdf(stresses)).sum()

    level_of_panel = np.searchsorted(threshold_scores, midpoints)
    survival_by_level = np.bincount(level_of_panel, weights=survival_by_panel, minlength=len(thresholds) + 1)
    return np.append(survival_by_level, failure)


def _values_at_scores(distribution: Any, scores: Floats) -> Floats:
    """Quantiles at normal scores, each from the nearer tail to keep its precision."""
    return np.where(scores < 0, distribution.ppf(ndtr(scores)), distribution.isf(ndtr(-scores)))


def _normal_scores(distribution: Any, values: Floats) -> Floats:
    below = distribution.cdf(values)
    scores = np.where(below < 0.5, ndtri(below), -ndtri(distribution.sf(values)))
    return scores.clip(PANEL_EDGES[0], PANEL_EDGES[-1])
