"""Life data in bands of age, so that the likelihood of any model costs the same however many parts there are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.life.likelihood import TINY
from relbook.life.lives import Lives
from relbook.life.open_ended import TIE_WIDTH

EDGES_OF_EACH_KIND = 12  # evenly spaced in age, in log age, and among the failures
MAX_EXACT_EDGES = 60  # with no more distinct ages than this, inspections are not moved to fit the bands
INSTANT = 1e-6  # an exact failure is one within this fraction of its age
TIES_IF_ROUNDED = 2  # failures for each distinct age, from which the ages are taken to be rounded up


@dataclass(frozen=True, eq=False)
class Bands:
    """Life data reduced to what a hazard rate that is constant within each band of age needs.

    Attributes
    ----------
    oldest : float
        The oldest age in the data.
    edges : ndarray
        The upper end of each band, as a fraction of `oldest`. The first band starts at 0.
    at_risk : ndarray
        The mean number of parts under observation and known to work, in each band.
    windows : ndarray
        For each set of similar failures, a row with the fraction of each band in which they may have happened.
    failures : ndarray
        The number of failures in each set.
    """

    oldest: float
    edges: Floats
    at_risk: Floats
    windows: Floats
    failures: Floats

    @classmethod
    def of(cls, lives: Lives) -> Bands:
        """Band the lives, which may be censored in any way, and left-truncated."""
        lives = lives.merged
        failed = lives.failed
        oldest = float(np.where(failed, lives.upper, lives.lower).max())
        survived = last_known_good(lives) / oldest
        lower = survived[failed]
        upper = lives.upper[failed] / oldest
        counts = lives.count[failed]
        edges = _edges(survived, lower, upper, counts)
        at_risk = _passed(survived, lives.count, edges)
        at_risk -= _passed(lives.entry / oldest, lives.count, edges)

        first_band = np.searchsorted(edges, lower, side="right")
        last_band = np.searchsorted(edges, upper)
        _, sets = np.unique(first_band * len(edges) + last_band, return_inverse=True)
        failures = np.bincount(sets, counts).astype(float)
        mean_lower = np.bincount(sets, counts * lower) / failures
        mean_upper = np.bincount(sets, counts * upper) / failures
        starts = np.append(0, edges[:-1])
        overlaps = np.minimum(mean_upper[:, None], edges) - np.maximum(mean_lower[:, None], starts)
        return cls(oldest, edges, at_risk.clip(0), overlaps.clip(0) / (edges - starts), failures)

    @property
    def crude_hazard(self) -> float:
        """Roughly the cumulative hazard at the oldest age, if the rate were constant. Half a failure is added."""
        parts = self.at_risk + self.failures @ self.windows / 2
        return float((self.failures.sum() + 0.5) / (parts @ np.diff(self.edges, prepend=0)))

    def log_likelihood(self, hazards: Floats) -> Floats:
        """The log-likelihood, less a constant, of each column of cumulative hazards at the edges."""
        steps = np.diff(hazards, axis=0, prepend=0)
        probabilities = -np.expm1(-self.windows @ steps)
        return self.failures @ np.log(np.maximum(probabilities, TINY)) - self.at_risk @ steps


def last_known_good(lives: Lives) -> Floats:
    """Each row's `lower`, moved back for exact failures. Left as they are, heavy ties would look like spikes."""
    exact = lives.lower == lives.upper
    step = INSTANT * lives.lower
    if exact.any() and lives.count[exact].sum() >= TIES_IF_ROUNDED * len(np.unique(lives.upper[exact])):
        gaps = np.diff(np.union1d(0, lives.lower[exact]))
        step = np.maximum(step, gaps.min() if len(gaps) > 1 else TIE_WIDTH * gaps[0])
    return np.where(exact, np.maximum(lives.lower - step, lives.entry), lives.lower)


def _edges(survived: Floats, lower: Floats, upper: Floats, counts: Integers) -> Floats:
    """Edges that follow the failures, and leave no wide band on a plain or a logarithmic scale."""
    edges = [np.linspace(0, 1, EDGES_OF_EACH_KIND + 1)]
    if len(upper):
        edges.append(np.geomspace(0.8 * upper.min(), 1, EDGES_OF_EACH_KIND))
        levels = np.linspace(0, 1, EDGES_OF_EACH_KIND)
        at_failures = np.quantile(upper, levels, weights=counts, method="inverted_cdf")
        edges.append(at_failures)
        edges.append((at_failures[1:] + at_failures[:-1]) / 2)
        inspections = np.union1d(survived, upper)
        if len(inspections) <= MAX_EXACT_EDGES and (upper - lower > 2 * INSTANT * upper).all():
            edges = [edges[0], inspections]
    return np.setdiff1d(np.concatenate(edges), 0)


def _passed(ages: Floats, counts: Integers, edges: Floats) -> Floats:
    """For each band, the sum over the parts of the fraction of it that lies below their age."""
    starts = np.append(0, edges[:-1])
    band = np.searchsorted(edges, ages)
    fractions = (ages - starts[band]) / (edges - starts)[band]
    beyond = counts.sum() - np.bincount(band, counts, len(edges)).cumsum()
    return beyond + np.bincount(band, counts * fractions, len(edges))
