"""Failures and running time on two clocks, age and the calendar, summed in bands of each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relbook.arrays import Floats, Integers

BANDS = 20
YOUNG_BANDS = np.array([1 / 8, 1 / 4, 1 / 2]) / BANDS  # a power law changes fastest at the youngest ages
MIN_RELATIVE_LENGTH = 1e-9  # a shorter run would be lost in rounding
FAILURES_PER_ROUNDED_TIME = 2  # with this many on average at each distinct time, the times are taken as rounded


@dataclass(frozen=True, eq=False)
class Runs:
    """Stretches of running time.

    Attributes
    ----------
    start, end : ndarray
        The ages between which each lies.
    offset : ndarray
        What to add to an age for the time on the calendar.
    weight : ndarray
        The number of machines, times their own factor on the failure rate.
    """

    start: Floats
    end: Floats
    offset: Floats
    weight: Floats

    @classmethod
    def of_length(cls, start: Floats, length: float, now: float, weight: Floats) -> "Runs":
        """Runs that all begin at one time, from these ages."""
        length = max(length, MIN_RELATIVE_LENGTH * now)
        return cls(start, start + length, now - start, weight)

    @property
    def period(self) -> tuple[float, float]:
        """The first time on the calendar, and the last."""
        return float((self.start + self.offset).min()), float((self.end + self.offset).max())

    def between(self, first: float, last: float) -> "Runs":
        """The part of each run between two times on the calendar. It may have no length."""
        start = np.clip(first - self.offset, self.start, self.end)
        end = np.clip(last - self.offset, self.start, self.end)
        return replace(self, start=start, end=end)

    def only(self, chosen: NDArray[np.bool_]) -> "Runs":
        """The runs that are marked."""
        return Runs(self.start[chosen], self.end[chosen], self.offset[chosen], self.weight[chosen])

    def exposure(self, age_edges: Floats, time_edges: Floats) -> Floats:
        """The weighted running time, with a row for each band of age and a column for each period of the calendar."""
        by_time = [self._time_left(np.clip(time - self.offset, self.start, self.end), age_edges) for time in time_edges]
        return np.maximum(-np.diff(by_time, axis=0).T, 0)

    def _time_left(self, ages: Floats, edges: Floats) -> Floats:
        """The weighted time in each band that the machines have yet to run through, from these ages."""
        bands = len(edges) - 1
        band = band_of(ages, edges)
        in_own_band = np.bincount(band, self.weight * (edges[band + 1] - ages), bands)
        weights = np.bincount(band, self.weight, bands)
        younger = weights.cumsum() - weights
        return in_own_band + younger * np.diff(edges)


@dataclass(frozen=True, eq=False)
class Record:
    """The failures of one system or many, with the running time in which they came.

    Attributes
    ----------
    runs : Runs
    ages, times : ndarray
        Of each row of failures: its age, and its time on the calendar.
    counts : ndarray
        The failures in each row.
    dispersion : float
        The factor by which clusters raise the variance of a count.
    by_interval : bool
        Whether each row counts the failures of the interval that ends there.
    """

    runs: Runs
    ages: Floats
    times: Floats
    counts: Floats
    dispersion: float = 1.0
    by_interval: bool = False

    @cached_property
    def age_edges(self) -> Floats:
        """The edges of the bands of age."""
        fractions = np.append(YOUNG_BANDS, np.arange(1, BANDS) / BANDS)
        return self._edges(self.runs.start.min(), self.runs.end.max(), fractions, self.ages)

    @cached_property
    def time_edges(self) -> Floats:
        """The edges of the periods of the calendar."""
        return self._edges(*self.runs.period, np.arange(1, BANDS) / BANDS, self.times)

    def _edges(self, low: float, high: float, fractions: Floats, recorded: Floats) -> Floats:
        inner = self.resolved(low + (high - low) * fractions, recorded)
        return np.unique([low, *inner.clip(low, high), high])

    def resolved(self, wanted: Floats, recorded: Floats) -> Floats:
        """Move each wanted time to the nearest recorded one, if those are rounded or are the ends of intervals.

        Parameters
        ----------
        wanted, recorded : ndarray
            Times on one clock.

        Returns
        -------
        ndarray
        """
        distinct = np.unique(recorded)
        rounded = 0 < FAILURES_PER_ROUNDED_TIME * len(distinct) <= self.counts.sum()
        if not (rounded or self.by_interval):
            return wanted
        return distinct[np.abs(distinct - wanted[:, None]).argmin(axis=1)]


def band_of(values: Floats, edges: Floats) -> Integers:
    """The band in which each value lies. One on an edge belongs to the band below."""
    return np.searchsorted(edges[1:-1], values)
