"""What a rule costs: inspect every so often, and service at the first reading at or past a limit.

    cost rate = (service + failure × P(failure) + inspection × E[inspections] + downtime × E[time failed]) / E[length]

A cycle runs from one service to the next. A failure is found at the next inspection, or at once if failures announce
themselves, and is always mended.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts


class Cycles(NamedTuple):
    """Of single cycles, or their means."""

    failed: Any
    inspections: Any
    time_failed: Any
    length: Any

    def map(self, change: Callable[[Any], Any]) -> Cycles:
        return Cycles(*map(change, self))

    def mean(self) -> Cycles:
        return self.map(lambda each: each.mean(axis=0))


@dataclass(frozen=True)
class ServiceCosts:
    """`failure` is on top of a `service`. `downtime` is for each unit of time left failed."""

    service: float
    failure: float
    inspection: float = 0
    downtime: float = 0

    def spent(self, cycles: Cycles, lesser: float | None = None) -> Any:
        """A `lesser` service costs that, but a failure still needs the full one."""
        planned = self.service if lesser is None else lesser
        repairs = planned + (self.service + self.failure - planned) * cycles.failed
        return repairs + self.inspection * cycles.inspections + self.downtime * cycles.time_failed

    def rate(self, means: Cycles, lesser: float | None = None) -> Any:
        return self.spent(means, lesser) / means.length

    def unwatched(self, means: Cycles, age: float | None = None) -> Advice:
        """A policy that pays for no inspections."""
        kind = "run to failure" if age is None else "fixed age"
        return Advice(
            kind, float(replace(self, inspection=0).rate(means)), float(means.failed), float(means.length), age=age
        )


@dataclass(frozen=True)
class Service:
    """It `restores` this share of the wear: 1 makes the unit as new."""

    name: str
    cost: float
    restores: float = 1


@dataclass(frozen=True)
class Advice(Displayable):
    """Its `kind` is "limit", "fixed age" or "run to failure". `failure_share` is that of its cycles.

    For ratings, `limit` is the first state that is serviced, and `states` has them all.
    """

    kind: str
    cost_rate: float
    failure_share: float
    cycle_length: float
    limit: float | None = None
    interval: float | None = None
    age: float | None = None
    service: str | None = None
    states: list[int] | None = None

    def _exhibit(self) -> Exhibit:
        rule = {"limit": self.limit, "interval": self.interval, "age": self.age, "service": self.service}
        outcome = {"cost rate": self.cost_rate, "share of lives that fail": self.failure_share}
        return facts(f"A rule: {self.kind}.", rule | outcome | {"mean length of a cycle": self.cycle_length})


@dataclass(frozen=True, eq=False)
class Fleet:
    """The `readings` of units (rows) at `times` (columns), signed so that they rise, and when each truly fails.

    Unless failures are seen `at_once`, one is found by a reading at or past `level`.
    """

    times: Floats
    readings: Floats
    failures: Floats
    level: float
    at_once: bool

    def every(self, steps: int) -> Fleet:
        """Seen only at every so many of its times."""
        return replace(self, times=self.times[steps - 1 :: steps], readings=self.readings[:, steps - 1 :: steps])

    def cycles(self, limits: Floats, signal: Floats | None = None) -> Cycles:
        """For each unit (rows) and each of the rising `limits` (columns). A `signal` may stand in for the reading."""
        units, visits = self.readings.shape
        passed = np.searchsorted(
            limits, np.maximum.accumulate(self.readings if signal is None else signal, axis=1), "right"
        )
        places = (passed + (len(limits) + 1) * np.arange(units)[:, None]).ravel()
        below = np.bincount(places, minlength=units * (len(limits) + 1)).reshape(units, -1).cumsum(axis=1)[:, :-1]
        found, ends, waits = (each[:, None] for each in self._failures())
        stops = np.minimum(below, visits - 1)
        failed = stops >= found
        inspections = np.where(failed, found + (not self.at_once), stops + 1)
        return Cycles(failed, inspections, failed * waits, np.where(failed, ends, self.times[stops]))

    def by_age(self, ages: Floats) -> Cycles:
        """The means if units are serviced at each of these ages, whatever they read."""
        found, ends, waits = (each[:, None] for each in self._failures())
        failed = (ends - waits <= ages) & (found < len(self.times))
        length = np.minimum(np.minimum(ends, self.times[-1]), ages)
        return Cycles(failed, np.zeros((1, len(ages))), failed * (length - ends + waits), length).mean()

    def _failures(self) -> tuple[NDArray[np.int64], Floats, Floats]:
        """The visit at or before which each failure is found, the time then, and how long it has waited."""
        if self.at_once:
            return np.searchsorted(self.times, self.failures), self.failures, np.zeros(len(self.failures))
        over = self.readings >= self.level
        found = np.where(over.any(axis=1), over.argmax(axis=1), len(self.times))
        before, ends = np.append(0, self.times)[found], np.append(self.times, self.times[-1])[found]
        return found, ends, ends - np.clip(self.failures, before, ends)
