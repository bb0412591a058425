"""Simpler policies on the same system, under the same exact accounting, each at its own best."""

import numpy as np
import pandas as pd

from relbook.maintenance.accounts import Outcome, Tally, run_to_failure
from relbook.maintenance.control_chart.cycles import Floats, balanced, over_both_starts
from relbook.maintenance.control_chart.system import MonitoredSystem

POINTS, MOST_COUNTS = 300, 300


def compare_policies(system: MonitoredSystem, interval_range: Floats) -> pd.DataFrame:
    """Running to failure, periodic replacement, periodic inspection and an np chart, over a range of intervals."""
    intervals = np.geomspace(interval_range[0], interval_range[-1], POINTS)
    step, (counts, chances) = system.wear.step(intervals), system.count_chances
    cuts = np.unique(np.linspace(1, len(counts) - 1, MOST_COUNTS).astype(int))
    quiet = chances.cumsum(axis=0)[cuts - 1]
    charts = Tally.stack([count_chart(system, step, each) for each in quiet])
    cut = int(system.costs.rate(charts).min(axis=1).argmin())
    looks = count_chart(system, step, np.zeros(2))
    families = {
        "Periodic replacement": (replacement(system, intervals), None),
        "Periodic inspection": (Tally(**vars(looks) | {"samples": 0 * looks.samples}), None),
        "np chart": (charts[cut], int(counts[cuts[cut]])),
    }
    rows = [_row("Run to failure", run_to_failure(system.wear, system.costs))]
    for name, (tally, count) in families.items():
        at = int(system.costs.rate(tally).argmin())
        found = {"interval": intervals[at], "alarm_count": count, "on_edge": at in (0, POINTS - 1)}
        rows.append(_row(name, system.costs.outcome(tally[at])) | found)
    return pd.DataFrame(rows).astype({"alarm_count": "Int64"})


def count_chart(system: MonitoredSystem, step: tuple[Floats, Floats], quiet: Floats) -> Tally:
    """A chart with no memory, which stays `quiet` with these chances when healthy and in warning."""
    moves, occupancy = step
    begun = system.starts @ np.linalg.inv(np.eye(2) - moves[..., :2] * quiet)
    return over_both_starts(balanced(system, begun @ occupancy, (begun @ moves[..., :2]).sum(axis=-1)))


def replacement(system: MonitoredSystem, intervals: Floats) -> Tally:
    """A preventive repair at a fixed age, whatever the state, with no sample or inspection."""
    working = system.starts @ system.wear.step(intervals)[1]
    cycle = over_both_starts(balanced(system, working, np.zeros((len(intervals), 2))))
    return Tally(**vars(cycle) | {"inspections": cycle.samples, "repairs": cycle.inspections})


def _row(name: str, outcome: Outcome) -> dict[str, object]:
    return {"policy": name} | {key: value for key, value in vars(outcome).items() if key != "by_kind"}
