"""Simpler policies on the same system, with the same costs, each at its own best."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.maintenance.control_chart.cycles import balanced, over_both_starts, tally_limits
from relbook.maintenance.control_chart.search import ChartSearch, grid_for
from relbook.maintenance.control_chart.system import Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import Tally, run_to_failure

POINTS, MOST_COUNTS = 300, 300


def compare_policies(search: ChartSearch, interval: float) -> pd.DataFrame:
    """The Bayesian chart against four simpler policies: at one interval, and at each one's best in the search."""
    system, best = search.system, search.best
    intervals = np.append(np.geomspace(search.intervals[0], search.intervals[-1], POINTS), interval)
    step, (counts, chances) = system.wear.step(intervals), system.count_chances
    cuts = np.unique(np.linspace(1, len(counts) - 1, MOST_COUNTS).astype(int))
    quiet = chances.cumsum(axis=0)[cuts - 1]
    charts = Tally.stack([count_chart(system, step, each) for each in quiet])
    cut = system.costs.rate(charts).argmin(axis=0)
    looks = count_chart(system, step, np.zeros(2))
    families = {
        "Periodic replacement": replacement(system, step[1]),
        "Periodic inspection": replace(looks, samples=0 * looks.samples),
        "np chart": charts[cut, np.arange(len(cut))],
    }
    idle = run_to_failure(system.wear, system.costs)
    rows: list[tuple[Any, ...]] = [
        ("Run to failure", idle.cost_rate, idle.cost_rate, None, None, idle.availability, None)
    ]
    for name, tally in families.items():
        rates = system.costs.rate(tally)
        at = int(rates[:-1].argmin())
        count, running = (
            counts[cuts[cut[at]]] if name == "np chart" else None,
            system.costs.outcome(tally[at]).availability,
        )
        rows.append((name, rates[-1], rates[at], intervals[at], count, running, at in (0, POINTS - 1)))
    here = system.costs.rate(
        tally_limits(system, Chart(search.limits[-1], interval), search.limits, grid_for(system))
    ).min()
    rows.append(
        ("Bayesian chart", here, best.cost_rate, best.interval, None, best.availability, bool(search.edges(best.chart)))
    )
    columns = [
        "policy",
        "cost_at_your_interval",
        "least_cost",
        "best_interval",
        "alarm_count",
        "availability",
        "on_edge",
    ]
    return pd.DataFrame(rows, columns=columns).astype({"alarm_count": "Int64"})


def count_chart(system: MonitoredSystem, step: tuple[Floats, Floats], quiet: Floats) -> Tally:
    """A chart with no memory, which stays `quiet` with these chances when healthy and in warning."""
    moves, occupancy = step
    begun = system.starts @ np.linalg.inv(np.eye(2) - moves[..., :2] * quiet)
    return over_both_starts(balanced(system, begun @ occupancy, (begun @ moves[..., :2]).sum(axis=-1)))


def replacement(system: MonitoredSystem, occupancy: Floats) -> Tally:
    """A preventive repair at a fixed age, whatever the state, with no sample or inspection."""
    working = system.starts @ occupancy
    cycle = over_both_starts(balanced(system, working, np.zeros((len(occupancy), 2))))
    return replace(cycle, inspections=np.zeros(len(occupancy)), repairs=cycle.inspections)
