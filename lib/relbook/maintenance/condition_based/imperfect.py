"""Imperfect maintenance of measured degradation: the best rule with a service that removes only part of the wear."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relbook.maintenance.condition_based.cycles import Advice, Cycles, Fleet, Service
from relbook.maintenance.condition_based.limits import LimitSearch

# A rule with an imperfect service needs its own simulation, so fewer rules are tried, on fewer units.
SAMPLE_UNITS = 2_500
INTERVAL_OFFSETS = (-6, -4, -2, 0, 2)  # positions in the search's intervals, from that of its best rule
LIMIT_POSITIONS = np.linspace(0.3, 0.97, 18)  # as fractions of the way through the search's limits


class _Candidate(NamedTuple):
    interval: float
    limit: float
    means: Cycles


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
    rules = []
    for service in services:
        if service.restores == 1:
            candidates = _perfect_candidates(search)
        else:
            candidates = _imperfect_candidates(search, sample, service.restores)
        rules.append(_cheapest(search, candidates, service))
    return rules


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

    def mean_cycle(self, limit: float, restores: float, steps: int) -> Cycles:
        """The mean cycle after a service at `limit`, with an inspection at every `steps`-th time."""
        fleet = self.fleet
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


def _perfect_candidates(search: LimitSearch) -> list[_Candidate]:
    candidates = []
    for row, interval in enumerate(search.intervals):
        for column, limit in enumerate(search.limits):
            candidates.append(_Candidate(interval, limit, search.means.at((row, column))))
    return candidates


def _imperfect_candidates(search: LimitSearch, sample: _PartWornSample, restores: float) -> list[_Candidate]:
    best_row, best_column = search.best_index
    rows = [best_row + offset for offset in INTERVAL_OFFSETS if 0 <= best_row + offset < len(search.intervals)]
    columns = np.union1d([best_column], LIMIT_POSITIONS * len(search.limits)).astype(int)
    sign = search.wear.histories.sign

    candidates = []
    for row in rows:
        interval = search.intervals[row]
        steps = max(round(interval / search.fleet.times[0]), 1)
        for column in columns:
            limit = float(search.limits[column])
            from_new = search.means.at((row, column))
            from_part_worn = sample.mean_cycle(sign * limit, restores, steps)
            candidates.append(_Candidate(interval, limit, _long_run_mix(from_new, from_part_worn)))
    return candidates


def _long_run_mix(from_new: Cycles, from_part_worn: Cycles) -> Cycles:
    """The mean cycle, when a failure is followed by a cycle from new, and a service by one from part worn."""
    new_share = from_part_worn.failed / max(from_part_worn.failed + 1 - from_new.failed, 1e-12)
    return Cycles._make(new_share * np.array(from_new) + (1 - new_share) * np.array(from_part_worn))


def _cheapest(search: LimitSearch, candidates: Sequence[_Candidate], service: Service) -> Advice:
    """The cheapest of the allowed candidates, or of them all if none is allowed."""
    allowed = [candidate for candidate in candidates if search.allowed(candidate.means) == 0]
    best = min(allowed or candidates, key=lambda candidate: search.costs.rate(candidate.means, service.cost))
    return Advice(
        kind="limit",
        cost_rate=float(search.costs.rate(best.means, service.cost)),
        failure_share=float(best.means.failed),
        cycle_length=float(best.means.length),
        limit=float(best.limit),
        interval=float(best.interval),
        service=service.name,
    )
