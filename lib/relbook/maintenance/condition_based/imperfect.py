"""Imperfect maintenance of measured degradation: the best rule with a service that removes only part of the wear."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from relbook.maintenance.condition_based.cycles import Advice, Cycles, Fleet, Service, limit_rule
from relbook.maintenance.condition_based.limits import LimitSearch

# A rule with an imperfect service needs its own simulation, so fewer rules are tried, on fewer units.
SAMPLE_UNITS = 2_500
INTERVAL_OFFSETS = (-6, -4, -2, 0, 2)  # positions in the search's intervals, from that of its best rule
LIMIT_POSITIONS = np.linspace(0.3, 0.97, 18)  # as fractions of the way through the search's limits


def compare_services(search: LimitSearch, services: Sequence[Service]) -> list[Advice]:
    """Find the best rule with each type of preventive service.

    A service that removes part of the wear is assumed to leave the unit like any other that has worn that far. A
    failure always needs the full service, which leaves the unit as good as new.

    Parameters
    ----------
    search : LimitSearch
        The search with the full service.
    services : sequence of Service

    Returns
    -------
    list of Advice
        One for each service, in order.
    """
    sample = _PartWornSample(search.fleet)
    return [_best_with(service, search, sample) for service in services]


class _PartWornSample:
    """A sample of the simulated units, whose cycles can be started from any level of wear."""

    def __init__(self, fleet: Fleet) -> None:
        units = np.linspace(0, len(fleet.failures) - 1, SAMPLE_UNITS).astype(int)
        self.fleet = replace(fleet, readings=fleet.readings[units], failures=fleet.failures[units])
        self.new_reading = float(np.median(fleet.readings[:, 0]))
        # A running median of three removes most of the gauge noise. It starts at the second inspection.
        readings = self.fleet.readings
        smoothed = np.median([readings[:, :-2], readings[:, 1:-1], readings[:, 2:]], axis=0)
        self.wear = np.maximum.accumulate(smoothed, axis=1)

    def mean_cycle(self, limit: float, interval: float, restores: float) -> Cycles:
        """The mean cycle that follows a service at `limit`, which has the sign of the fleet's readings."""
        fleet = self.fleet
        steps = max(round(interval / fleet.times[0]), 1)
        inspected = fleet.every(steps)
        units = np.arange(len(fleet.failures))
        serviced_at = (inspected.readings >= limit).argmax(axis=1)
        readings_at_service = inspected.readings[units, serviced_at].clip(min=limit)
        before_service = min(float(readings_at_service.mean()), fleet.level)
        after_service = self.new_reading + (1 - restores) * (before_service - self.new_reading)

        # Each unit restarts from the time at which it first had that much wear.
        restart = (self.wear < after_service).sum(axis=1) + 1
        columns = restart[:, None] + steps * np.arange(1, len(inspected.times) + 1)
        columns = np.minimum(columns, len(fleet.times) - 1)
        restarted = replace(
            inspected,
            readings=fleet.readings[units[:, None], columns],
            failures=np.maximum(fleet.failures - fleet.times[restart], 1e-9),
        )
        return restarted.mean_cycle(limit)


def _best_with(service: Service, search: LimitSearch, sample: _PartWornSample) -> Advice:
    """The cheapest of the allowed rules, or of them all if none is allowed."""
    rules = []
    allowed = []
    for row, column in _positions_to_try(service, search):
        interval = float(search.intervals[row])
        limit = float(search.limits[column])
        means = search.means.at((row, column))
        if service.restores < 1:
            from_part_worn = sample.mean_cycle(search.wear.histories.sign * limit, interval, service.restores)
            means = _long_run_mix(from_new=means, from_part_worn=from_part_worn)
        rule = limit_rule(search.costs, means, limit, interval, service)
        rules.append(rule)
        if search.allowed(means) == 0:
            allowed.append(rule)
    return min(allowed or rules, key=lambda rule: rule.cost_rate)


def _positions_to_try(service: Service, search: LimitSearch) -> Iterable[tuple[int, ...]]:
    """Pairs of positions in the search's intervals and limits."""
    if service.restores == 1:
        return np.ndindex(search.cost_rates.shape)
    best_row, best_column = search.best_index
    rows = [best_row + offset for offset in INTERVAL_OFFSETS if 0 <= best_row + offset < len(search.intervals)]
    columns = np.union1d([best_column], LIMIT_POSITIONS * len(search.limits)).astype(int)
    return itertools.product(rows, columns)


def _long_run_mix(from_new: Cycles, from_part_worn: Cycles) -> Cycles:
    """The mean cycle, when a failure is followed by a cycle from new, and a service by one from part worn."""
    new_share = from_part_worn.failed / max(from_part_worn.failed + 1 - from_new.failed, 1e-12)
    return Cycles._make(new_share * np.array(from_new) + (1 - new_share) * np.array(from_part_worn))
