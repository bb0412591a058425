"""Simpler policies than the Bayesian chart, on the same system and with the same costs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from relbook.arrays import Floats, Integers
from relbook.maintenance.control_chart.cycles import average_over_starts, grid_size, tally_by_flow_balance, tally_limits
from relbook.maintenance.control_chart.search import POSTERIOR_GRID, ChartSearch
from relbook.maintenance.control_chart.system import FAILED, Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import Tally, run_to_failure
from relbook.maintenance.renewal.wear import Step

NO_MONITORING = "No monitoring"  # takes the place of running to failure, for a process that never fails
GRID_INTERVALS = 300
MAX_ALARM_COUNTS = 300  # tried for the np chart
MIN_ALARM_PROBABILITY = 1e-9  # with no failure, only an alarm ends a cycle


class _Row(NamedTuple):
    policy: str
    cost_at_your_interval: float
    least_cost: float
    best_interval: float | None = None
    alarm_count: int | None = None
    availability: float = np.nan
    on_edge: bool | None = None


def compare_policies(search: ChartSearch, interval: float) -> pd.DataFrame:
    """Compare the Bayesian chart with running to failure, periodic replacement, periodic inspection and an np chart.

    Parameters
    ----------
    search : ChartSearch
        Gives the system, the best Bayesian chart and the range of intervals.
    interval : float
        The interval in use.

    Returns
    -------
    DataFrame
        A row for each `policy`, with its `cost_at_your_interval`. The other columns describe it at its own best:
        `least_cost`, `best_interval`, the np chart's `alarm_count`, `availability`, and whether it is `on_edge` of
        the range.
    """
    system = search.system
    grid = np.geomspace(search.intervals[0], search.intervals[-1], GRID_INTERVALS)
    intervals = np.append(grid, interval)
    step = system.wear.step(intervals)
    np_chart, alarm_counts = _best_np_charts(system, step)
    unmonitored = run_to_failure(system.wear, system.costs)
    no_policy = "Run to failure" if system.wear.can_fail else NO_MONITORING
    rows = [
        _Row(no_policy, unmonitored.cost_rate, unmonitored.cost_rate, availability=unmonitored.availability),
        _periodic_row("Periodic replacement", system, intervals, _periodic_replacement(system, step)),
        _periodic_row("Periodic inspection", system, intervals, _periodic_inspection(system, step)),
        _periodic_row("np chart", system, intervals, np_chart, alarm_counts),
        _bayesian_row(search, interval),
    ]
    return pd.DataFrame(rows).astype({"alarm_count": "Int64"})


def _periodic_row(
    policy: str, system: MonitoredSystem, intervals: Floats, tally: Tally, alarm_counts: Integers | None = None
) -> _Row:
    """`intervals` are the grid, followed by the interval in use."""
    cost_rates = system.costs.rate(tally)
    best = int(cost_rates[:-1].argmin())
    return _Row(
        policy=policy,
        cost_at_your_interval=cost_rates[-1],
        least_cost=cost_rates[best],
        best_interval=intervals[best],
        alarm_count=None if alarm_counts is None else alarm_counts[best],
        availability=system.costs.outcome(tally[best]).availability,
        on_edge=best in (0, GRID_INTERVALS - 1),
    )


def _bayesian_row(search: ChartSearch, interval: float) -> _Row:
    system = search.system
    chart = Chart(search.limits[-1], interval)
    by_limit = tally_limits(system, chart, search.limits, grid_size(system, POSTERIOR_GRID))
    return _Row(
        policy="Bayesian chart",
        cost_at_your_interval=system.costs.rate(by_limit).min(),
        least_cost=search.best.cost_rate,
        best_interval=search.best.interval,
        availability=search.best.availability,
        on_edge=bool(search.edges(search.best.chart)),
    )


def _periodic_replacement(system: MonitoredSystem, step: Step) -> Tally:
    """A preventive repair after every interval, whatever the state, with no sample or inspection."""
    working = system.starts @ step.occupancy
    no_samples = np.zeros(working.shape[:2])
    tally = average_over_starts(tally_by_flow_balance(system, working, no_samples))
    return replace(tally, inspections=np.zeros_like(tally.inspections), repairs=tally.inspections)


def _periodic_inspection(system: MonitoredSystem, step: Step) -> Tally:
    """An inspection after every interval, which is a chart that always alarms and needs no samples."""
    tally = _memoryless_chart(system, step, no_alarm=np.zeros(2))
    return replace(tally, samples=np.zeros_like(tally.samples))


def _best_np_charts(system: MonitoredSystem, step: Step) -> tuple[Tally, Integers]:
    """For each interval, the tally of the cheapest np chart, and the count at which that chart alarms."""
    counts, probabilities = system.count_probabilities
    cutoffs = np.unique(np.linspace(1, len(counts) - 1, MAX_ALARM_COUNTS).astype(int))
    below_cutoffs = probabilities.cumsum(axis=0)[cutoffs - 1]
    if not system.wear.can_fail:
        below_cutoffs = np.minimum(below_cutoffs, 1 - MIN_ALARM_PROBABILITY)
    tally = Tally.stack([_memoryless_chart(system, step, no_alarm) for no_alarm in below_cutoffs])
    cheapest = system.costs.rate(tally).argmin(axis=0)
    every_interval = np.arange(len(cheapest))
    return tally[cheapest, every_interval], counts[cutoffs[cheapest]]


def _memoryless_chart(system: MonitoredSystem, step: Step, no_alarm: Floats) -> Tally:
    """A chart that judges each sample alone. `no_alarm` is the probability that it passes, in each working state."""
    surviving = step.transitions[..., :FAILED]
    intervals_by_state = system.starts @ np.linalg.inv(np.eye(2) - surviving * no_alarm)
    working = intervals_by_state @ step.occupancy
    samples = (intervals_by_state @ surviving).sum(axis=-1)
    return average_over_starts(tally_by_flow_balance(system, working, samples))
