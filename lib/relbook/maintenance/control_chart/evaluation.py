"""One chart's cost, false alarms and time to detect, on a grid that is refined until the cost settles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Flags, Floats
from relbook.maintenance.control_chart.cycles import PUBLISHED_BINS, tally_limits
from relbook.maintenance.control_chart.system import Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import Outcome, Tally
from relbook.maintenance.renewal.events import Simulated, simulate_cycles
from relbook.parallel import stream

GRIDS = (50, 100, 200, 400, 800, 1600)
SETTLED = 5e-4  # the spread of three successive costs, as a share


@dataclass(frozen=True)
class Performance(Outcome):
    """`time_between_false_alarms` counts healthy running time. `time_to_detect` is the mean stay in the warning
    state, until an alarm or a failure ends it, and `caught` the share of those stays that an alarm ends.
    `grid_change` is the most that the cost moved over the last two refinements, as a share.
    """

    limit: float
    interval: float
    warning_limit: float | None
    short_interval: float | None
    false_alarm_share: float
    time_between_false_alarms: float
    time_to_detect: float
    caught: float
    grid_change: float

    @property
    def chart(self) -> Chart:
        return Chart(self.limit, self.interval, self.warning_limit, self.short_interval)


def evaluate_chart(system: MonitoredSystem, chart: Chart) -> Performance:
    tallies = refinements(system, chart)
    tally, outcome = tallies[-1], system.costs.outcome(tallies[-1])
    change = np.ptp([system.costs.rate(each) for each in tallies[-3:]]) / (outcome.cost_rate or 1)
    healthy, warning = tally.working
    false, stays = float(tally.inspections - tally.repairs), tally.repairs - warning * system.wear.chain.generator[1, 1]
    return Performance(
        **vars(outcome),
        **vars(chart),
        false_alarm_share=false / float(tally.inspections) if tally.inspections > 1e-10 else 0.0,
        time_between_false_alarms=float(healthy / false) if false > 1e-10 else np.inf,
        time_to_detect=float(warning / stays),
        caught=float(tally.repairs / stays),
        grid_change=float(change),
    )


def refinements(system: MonitoredSystem, chart: Chart) -> list[Tally]:
    """On ever finer grids, until three costs agree."""
    tallies: list[Tally] = []
    for grid in GRIDS if system.accounting == "exact" else (PUBLISHED_BINS,):
        tallies.append(tally_limits(system, chart, np.array([chart.limit]), grid)[0])
        recent = [system.costs.rate(each) for each in tallies[-3:]]
        if len(recent) == 3 and np.ptp(recent) <= SETTLED * recent[-1]:
            break
    return tallies


def grid_effect(
    system: MonitoredSystem, chart: Chart, grids: Sequence[int] = (10, 20, 40, 80, 160, 320, 640)
) -> pd.DataFrame:
    """The cost rate by the size of the posterior's grid, under each accounting."""
    systems = replace(system, accounting="exact"), replace(system, accounting="published")
    costs = {
        each.accounting: [
            each.costs.rate(tally_limits(each, chart, np.array([chart.limit]), grid))[0] for grid in grids
        ]
        for each in systems
    }
    return pd.DataFrame(costs, pd.Index(grids, name="grid"))


def simulate_chart(system: MonitoredSystem, chart: Chart, seed: int = 1) -> Simulated:
    """The exact cost rate by event simulation, with the posterior on no grid."""
    rng, moves, missed = stream(seed, "control chart"), system.wear.step(chart.intervals)[0], 1 - system.repair_success

    def look(state: NDArray[np.int64], before: Floats, last: Floats) -> tuple[Flags, Flags, Floats, Floats]:
        defects = rng.binomial(system.sample_size, np.asarray(system.defect_probabilities)[state])
        rows, logs = (
            moves[(last != chart.interval).astype(int), :, :2],
            system.log_likelihoods(defects, system.sample_size),
        )
        ahead = rows[:, 0] * (1 - before[:, None]) + rows[:, 1] * before[:, None]
        weights = ahead * np.exp(logs - logs.max(axis=1, keepdims=True))
        posterior = weights[:, 1] / np.maximum(weights.sum(axis=1), 1e-300)
        alarm = posterior >= chart.limit
        posterior = np.where(alarm, missed * state, posterior)
        return alarm, alarm & (state == 1), posterior, chart.intervals[chart.hurried(posterior).astype(int)]

    return simulate_cycles(system.wear, system.costs, system.starts, look, chart.interval, rng)
