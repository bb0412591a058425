"""The cost of a control-limit rule: inspect at a fixed interval, and service at the first reading at or past a limit.

A cycle runs from one service to the next. By the renewal-reward theorem,

    cost rate = (service + failure × P(failure) + inspection × E[inspections] + downtime × E[time failed]) / E[length]

A failure is found at the next inspection, or immediately if it is self-announcing. It is always repaired.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from relbook.aliases import keep_released_names
from relbook.arrays import Floats, Integers
from relbook.display import Displayable, Exhibit, facts

NEAR_BEST = 1.05  # a rule that costs up to this multiple of the minimum is reported as about as good


class Cycles(NamedTuple):
    """What happens between two services. Each field is an array with an entry for each cycle, or their mean.

    Attributes
    ----------
    failed : ndarray or float
        Whether the cycle ends in a failure. As a mean, the probability that it does.
    inspections : ndarray or float
        The number of inspections.
    time_failed : ndarray or float
        The time from the failure until it is found.
    length : ndarray or float
        The length of the cycle, in the same unit of time.
    """

    failed: Any
    inspections: Any
    time_failed: Any
    length: Any

    def map(self, change: Callable[[Any], Any]) -> Cycles:
        """Apply a function to every field."""
        return Cycles._make(change(field) for field in self)

    def mean(self) -> Cycles:
        """Average every field over its first axis."""
        return self.map(lambda field: field.mean(axis=0))

    def at(self, index: Any) -> Cycles:
        """Index every field."""
        return self.map(lambda field: field[index])


@dataclass(frozen=True)
class ServiceCosts:
    """The costs by which a maintenance rule is judged, all in one currency.

    Parameters
    ----------
    service : float
        Of one full service, whether preventive or after a failure.
    failure : float
        Of one failure, on top of the service.
    inspection : float
        Of one inspection.
    downtime : float
        For each unit of time that a unit is left failed.
    """

    service: float
    failure: float
    inspection: float = 0
    downtime: float = 0

    def spent(self, cycles: Cycles, preventive_cost: float | None = None) -> Any:
        """The cost of a cycle.

        Parameters
        ----------
        cycles : Cycles
            Single cycles, or their means.
        preventive_cost : float, optional
            The cost of a preventive service, if it is not `service`. A failure still needs the full service.

        Returns
        -------
        ndarray or float
        """
        if preventive_cost is None:
            preventive_cost = self.service
        extra_if_failed = self.service + self.failure - preventive_cost
        service_cost = preventive_cost + extra_if_failed * cycles.failed
        return service_cost + self.inspection * cycles.inspections + self.downtime * cycles.time_failed

    def rate(self, means: Cycles, preventive_cost: float | None = None) -> Any:
        """The long-run cost per unit of time.

        Parameters
        ----------
        means : Cycles
            The mean cycle of one rule, or of an array of rules.
        preventive_cost : float, optional
            As in `spent`.

        Returns
        -------
        ndarray or float
        """
        return self.spent(means, preventive_cost) / means.length

    def without_inspections(self, means: Cycles, age: float | None = None) -> Advice:
        """Cost a policy that pays for no inspections.

        Parameters
        ----------
        means : Cycles
            The policy's mean cycle.
        age : float, optional
            The age at which a unit is serviced. By default it runs to failure.

        Returns
        -------
        Advice
        """
        return Advice(
            kind="run to failure" if age is None else "fixed age",
            cost_rate=float(replace(self, inspection=0).rate(means)),
            failure_share=float(means.failed),
            cycle_length=float(means.length),
            age=age,
        )


def best_fixed_age(costs: ServiceCosts, ages: Floats, means: Cycles) -> Advice:
    """The cheapest age-based preventive maintenance, given the mean cycle for each of `ages`."""
    cost_rates = replace(costs, inspection=0).rate(means)
    cheapest = int(cost_rates.argmin())
    return costs.without_inspections(means.at(cheapest), float(ages[cheapest]))


@dataclass(frozen=True)
class Service:
    """A type of preventive service, which may be imperfect.

    Parameters
    ----------
    name : str
    cost : float
        Of one such service.
    restores : float
        The fraction of the wear that it removes, above 0. With 1, the unit is as good as new.
    """

    name: str
    cost: float
    restores: float = 1


@dataclass(frozen=True)
class Advice(Displayable):
    """A maintenance rule, and its long-run outcome.

    Attributes
    ----------
    kind : {"limit", "fixed age", "run to failure"}
    cost_rate : float
        The cost per unit of time.
    failure_share : float
        The fraction of cycles that end in a failure.
    cycle_length : float
        The mean time between services.
    limit : float or None
        The reading at which to service. For ratings, the first state that is serviced.
    interval : float or None
        The time between inspections.
    age : float or None
        The age at which to service, under a fixed age.
    service : str or None
        The name of the `Service`, or None for the full service.
    states : list of int or None
        For ratings, all the states that are serviced, counted from 1.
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
        values = {
            "limit": self.limit,
            "interval": self.interval,
            "age": self.age,
            "service": self.service,
            "cost rate": self.cost_rate,
            "fraction of cycles that end in failure": self.failure_share,
            "mean cycle length": self.cycle_length,
        }
        return facts(f"Maintenance rule: {self.kind}.", values)


def limit_rule(costs: ServiceCosts, means: Cycles, limit: float, interval: float, service: Service | None) -> Advice:
    """The control-limit rule whose mean cycle is `means`. With no `service`, it gives the full one."""
    rule = Advice("limit", float(costs.rate(means)), float(means.failed), float(means.length), limit, interval)
    if service:
        return replace(rule, cost_rate=float(costs.rate(means, service.cost)), service=service.name)
    return rule


class _Detections(NamedTuple):
    """How each unit's failure comes to light, if it is never serviced. Each field is a column, with a row a unit."""

    inspection: Integers  # the first at or after the detection, or one past the last if there is none
    time: Floats
    delay: Floats  # from the failure to its detection


@dataclass(frozen=True, eq=False)
class Fleet:
    """Units that are never serviced, on which any rule can be tried.

    Attributes
    ----------
    times : ndarray
        The ages at the inspections, rising.
    readings : ndarray
        For each unit (rows) and inspection (columns), signed so that they rise with wear.
    failures : ndarray
        Each unit's true age at failure, or infinity if it outlasts `times`.
    level : float
        The failure threshold, with the sign of `readings`.
    self_announcing : bool
        Whether a failure is noticed immediately. If not, it is found by a reading at or past `level`.
    """

    times: Floats
    readings: Floats
    failures: Floats
    level: float
    self_announcing: bool

    def every(self, steps: int) -> Fleet:
        """The same units, inspected only at every `steps`-th time."""
        kept = slice(steps - 1, None, steps)
        return replace(self, times=self.times[kept], readings=self.readings[:, kept])

    def cycles(self, limits: Floats, signal: Floats | None = None) -> Cycles:
        """The cycle of each unit (rows) under each of the rising `limits` (columns).

        A `signal` is compared with the limits in place of the readings. A unit that never reaches a limit is
        serviced at the last inspection.
        """
        if signal is None:
            signal = self.readings
        serviced_at = np.minimum(_first_crossings(signal, limits), len(self.times) - 1)
        detected = self._detections()
        failed = serviced_at >= detected.inspection
        inspections_if_failed = detected.inspection
        if not self.self_announcing:
            inspections_if_failed = detected.inspection + 1
        return Cycles(
            failed=failed,
            inspections=np.where(failed, inspections_if_failed, serviced_at + 1),
            time_failed=failed * detected.delay,
            length=np.where(failed, detected.time, self.times[serviced_at]),
        )

    def mean_cycle(self, limit: float) -> Cycles:
        """The mean cycle under one limit."""
        return self.cycles(np.array([limit])).mean().at(0).map(float)

    def by_age(self, ages: Floats) -> Cycles:
        """The mean cycle if units are serviced at each of these ages, whatever their readings."""
        detected = self._detections()
        failure_age = detected.time - detected.delay
        failed = (failure_age <= ages) & (detected.inspection < len(self.times))
        length = np.minimum(np.minimum(detected.time, self.times[-1]), ages)
        time_failed = np.where(failed, length - failure_age, 0)
        no_inspections = np.zeros((1, len(ages)))
        return Cycles(failed, no_inspections, time_failed, length).mean()

    def _detections(self) -> _Detections:
        failures = self.failures[:, None]
        if self.self_announcing:
            return _Detections(np.searchsorted(self.times, failures), failures, np.zeros(failures.shape))
        past_threshold = self.readings >= self.level
        inspection = np.where(past_threshold.any(axis=1), past_threshold.argmax(axis=1), len(self.times))[:, None]
        previous_time = np.append(0, self.times)[inspection]
        time = np.append(self.times, self.times[-1])[inspection]
        return _Detections(inspection, time, time - np.clip(failures, previous_time, time))


def _first_crossings(signal: Floats, limits: Floats) -> Integers:
    """For each unit (rows) and limit (columns), the number of inspections before the signal first reaches it."""
    units = len(signal)
    bins = len(limits) + 1
    highest_so_far = np.maximum.accumulate(signal, axis=1)
    limits_reached = np.searchsorted(limits, highest_so_far, side="right")
    # One call to bincount gives every unit's histogram, since each unit has its own range of bins.
    offsets = bins * np.arange(units)[:, None]
    histograms = np.bincount((limits_reached + offsets).ravel(), minlength=units * bins).reshape(units, bins)
    return histograms.cumsum(axis=1)[:, :-1]


keep_released_names(__name__)
