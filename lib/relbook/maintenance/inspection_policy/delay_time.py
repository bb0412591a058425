"""Inspection for a defect that gives warning of a failure: the delay-time model of a P-F interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammainc, roots_legendre

from relbook.arrays import Floats
from relbook.maintenance.inspection_policy.intervals import BestInterval, minimise

SHORTEST_INTERVAL = 1e-6  # as a fraction of the P-F interval, or of the time to a defect if that is shorter
LONGEST_INTERVAL = 50  # in mean lives
KINKS_TRIED = 100  # later kinks are too slight to matter
QUADRATURE_POINTS = 256
MISS_DECAY = 20  # a run of misses whose probability is below exp(−20) is neglected


@dataclass(frozen=True)
class DelayTime:
    """A unit in which a defect arises at an exponential age, and becomes a failure after a delay (Christer).

    A failure shows at once. Either repair takes no time, renews the unit and restarts the schedule.

    Parameters
    ----------
    time_to_defect : float
        The mean age at which a defect can first be found.
    pf_interval : (float, float)
        The least and the most time from then to failure, which is uniform between them. They may be equal.
    inspection_cost, preventive_cost, failure_cost : float
        Cost of one inspection, of repairing a defect, and of a failure.
    detection : float
        The probability that an inspection finds a defect, independently of earlier ones. Above 0.

    Examples
    --------
    >>> bearing = DelayTime(600, (60, 60), inspection_cost=50, preventive_cost=1000, failure_cost=20_000)
    >>> round(bearing.cheapest().interval, 1)
    60.0
    """

    time_to_defect: float
    pf_interval: tuple[float, float]
    inspection_cost: float
    preventive_cost: float
    failure_cost: float
    detection: float = 1.0

    @property
    def mean_life(self) -> float:
        """The mean time to failure with no inspections."""
        return self.time_to_defect + sum(self.pf_interval) / 2

    @property
    def uninspected_cost_rate(self) -> float:
        """The cost per unit time of running to failure."""
        return self.failure_cost / self.mean_life

    @property
    def half_pf(self) -> float:
        """The usual rule: half the shortest P-F interval, or if that is 0, half the mean."""
        least, most = self.pf_interval
        if least == 0:
            return most / 4
        return least / 2

    def evaluate(self, intervals: ArrayLike) -> pd.DataFrame:
        """The long-run performance at each interval, by renewal reward.

        Parameters
        ----------
        intervals : 1-D array_like

        Returns
        -------
        DataFrame
            With `interval`, `cost_rate`, `caught` (the probability of finding a defect before it fails),
            `time_between_failures`, and the cost rates `inspection`, `preventive` and `failure`.
        """
        intervals = np.asarray(intervals, dtype=float)
        delays, weights = self._quadrature(intervals[:, None])
        missed_by_delay, duration_by_delay = self._fate_of_defect(intervals[:, None], delays)
        missed = np.average(missed_by_delay, weights=weights, axis=1)
        caught = 1 - missed
        cycle_length = self.time_to_defect + np.average(duration_by_delay, weights=weights, axis=1)

        scaled = intervals / self.time_to_defect
        inspections_while_sound = np.exp(-scaled) / -np.expm1(-scaled)
        inspections = inspections_while_sound + caught / self.detection
        by_kind = {
            "inspection": inspections * self.inspection_cost / cycle_length,
            "preventive": caught * self.preventive_cost / cycle_length,
            "failure": missed * self.failure_cost / cycle_length,
        }
        with np.errstate(divide="ignore", over="ignore"):  # every defect may be caught
            time_between_failures = cycle_length / missed
        totals = {"cost_rate": sum(by_kind.values()), "caught": caught, "time_between_failures": time_between_failures}
        return pd.DataFrame({"interval": intervals, **totals, **by_kind})

    def cheapest(self, interval_range: Sequence[float] | None = None) -> BestInterval:
        """The interval with the lowest cost rate. Compare that with `uninspected_cost_rate`.

        Parameters
        ----------
        interval_range : (float, float), optional
            The shortest and longest interval to search.

        Returns
        -------
        BestInterval
        """
        shortest = SHORTEST_INTERVAL * min(self.time_to_defect, self.pf_interval[1])
        ends = interval_range or (shortest, LONGEST_INTERVAL * self.mean_life)
        # The cost has a kink wherever a whole number of intervals fits into the delay.
        kinks = np.divide.outer(self.pf_interval, np.arange(1, KINKS_TRIED + 1)).ravel()
        return minimise(lambda intervals: self.evaluate(intervals)["cost_rate"].to_numpy(), ends, kinks)

    def _quadrature(self, intervals: Floats) -> tuple[Floats, Floats]:
        """Delays (columns) and their weights, for each interval (rows)."""
        least, most = self.pf_interval
        if least == most:
            return np.full_like(intervals, least), np.ones_like(intervals)
        # Beyond so many more inspections the defect is surely found, so one point stands for all longer delays.
        inspections = 1.0
        if self.detection < 1:
            inspections += MISS_DECAY / -np.log1p(-self.detection)
        width = np.minimum(inspections * intervals, most - least)
        nodes, node_weights = _gauss_legendre()
        delays = np.hstack([least + width * (nodes + 1) / 2, np.full_like(width, most)])
        weights = np.hstack([width * node_weights / 2, most - least - width])
        return delays, weights

    def _fate_of_defect(self, intervals: Floats, delays: Floats) -> tuple[Floats, Floats]:
        """The probability that a defect with this delay is never found, and its mean time to discovery or failure."""
        whole, remainder = np.divmod(delays, intervals)
        missed_in_whole = (1 - self.detection) ** whole
        inspected_in_remainder, remainder_cut = self._next_inspection(intervals, remainder)
        _, interval_cut = self._next_inspection(intervals, intervals)
        missed = missed_in_whole * (1 - self.detection * inspected_in_remainder)

        whole_intervals_begun = (1 - missed_in_whole) / self.detection
        time_in_whole = whole_intervals_begun * (intervals - self.detection * interval_cut)
        time_in_remainder = missed_in_whole * (remainder - self.detection * remainder_cut)
        return missed, time_in_whole + time_in_remainder

    def _next_inspection(self, intervals: Floats, time: Floats) -> tuple[Floats, Floats]:
        """The distribution function of the wait from a defect to the next inspection, and its integral, at `time`."""
        rate = 1 / self.time_to_defect
        factor = np.exp(-rate * (intervals - time)) / -np.expm1(-rate * intervals)
        return factor * -np.expm1(-rate * time), factor * gammainc(2, rate * time) / rate


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    return roots_legendre(QUADRATURE_POINTS)
