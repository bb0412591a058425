"""One chart's cost, false alarms and time to detection, with two checks: a finer grid, and a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relbook.arrays import Floats, Integers
from relbook.errors import NotApplicable
from relbook.maintenance.control_chart.cycles import PUBLISHED_BINS, tally_limits
from relbook.maintenance.control_chart.system import FAILED, HEALTHY, TINY, WARNING, Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import Outcome, Tally
from relbook.maintenance.renewal.simulation import Decision, Simulated, simulate_cycles
from relbook.parallel import stream

GRIDS = (50, 100, 200, 400, 800, 1600)
# The cost has converged once this many successive grids agree to within this fraction.
AGREEING_GRIDS = 3
CONVERGENCE_TOLERANCE = 5e-4
NEGLIGIBLE_ALARMS = 1e-10  # per cycle; fewer than this are rounding error


@dataclass(frozen=True)
class Performance(Outcome):
    """A chart's design and its long-run performance.

    Attributes
    ----------
    cost_rate, by_kind, availability, time_between_failures
        As in `Outcome`.
    limit, interval, warning_limit, short_interval
        As in `Chart`.
    false_alarm_share : float
        The fraction of alarms that are false.
    time_between_false_alarms : float
        Mean running time in the healthy state for each false alarm.
    time_to_detect : float
        Mean length of a stay in the warning state, whether it ends in an alarm, a failure or a recovery.
    caught : float
        The fraction of those stays that end in an alarm.
    grid_change : float
        The relative change in the cost rate over the last two refinements of the posterior's grid.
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
        """The design alone."""
        return Chart(self.limit, self.interval, self.warning_limit, self.short_interval)


def evaluate_chart(system: MonitoredSystem, chart: Chart) -> Performance:
    """The long-run cost and alarm behaviour of a chart, by renewal reward (Ghodsi, 2020, chapter 4).

    Parameters
    ----------
    system : MonitoredSystem
    chart : Chart

    Returns
    -------
    Performance

    Examples
    --------
    >>> from relbook.maintenance.control_chart import Costs, Wear
    >>> wear = Wear([[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]])
    >>> costs = Costs([0, 0], inspection_cost=50, preventive_cost=100, failure_cost=1000, sampling_cost=5)
    >>> system = MonitoredSystem(wear, costs, sample_size=15, defect_probabilities=[0.05, 0.2])
    >>> performance = evaluate_chart(system, Chart(limit=0.3, interval=5))
    >>> print(f"Cost {performance.cost_rate:.1f}, with {performance.false_alarm_share:.0%} of alarms false")
    Cost 4.7, with 39% of alarms false
    """
    tallies = refined_tallies(system, chart)
    tally = tallies[-1]
    outcome = system.costs.outcome(tally)
    grid_change = np.ptp(_latest_cost_rates(system, tallies)) / (outcome.cost_rate or 1)

    false_alarms = float(tally.inspections - tally.repairs)
    false_alarm_share = 0.0
    if tally.inspections > NEGLIGIBLE_ALARMS:
        false_alarm_share = false_alarms / float(tally.inspections)
    time_between_false_alarms = np.inf
    if false_alarms > NEGLIGIBLE_ALARMS:
        time_between_false_alarms = float(tally.working[HEALTHY] / false_alarms)

    # A stay in the warning state ends either in a repair or in a transition out of it.
    exit_rate = -system.wear.chain.generator[WARNING, WARNING]
    warning_stays = tally.repairs + tally.working[WARNING] * exit_rate
    time_to_detect = np.inf  # for a chart that never alarms, on a process that never leaves the warning state
    caught = 0.0
    if warning_stays:
        time_to_detect = float(tally.working[WARNING] / warning_stays)
        caught = float(tally.repairs / warning_stays)
    return Performance(
        **vars(outcome),
        **vars(chart),
        false_alarm_share=false_alarm_share,
        time_between_false_alarms=time_between_false_alarms,
        time_to_detect=time_to_detect,
        caught=caught,
        grid_change=float(grid_change),
    )


def refined_tallies(system: MonitoredSystem, chart: Chart) -> list[Tally]:
    """The chart's tally on finer and finer grids, until its cost converges. Published accounting has only one grid."""
    if system.accounting != "exact":
        return [_tally_on_grid(system, chart, PUBLISHED_BINS)]
    tallies = []
    for grid in GRIDS:
        tallies.append(_tally_on_grid(system, chart, grid))
        cost_rates = _latest_cost_rates(system, tallies)
        if len(cost_rates) == AGREEING_GRIDS and np.ptp(cost_rates) <= CONVERGENCE_TOLERANCE * cost_rates[-1]:
            break
    return tallies


def _tally_on_grid(system: MonitoredSystem, chart: Chart, grid: int) -> Tally:
    return tally_limits(system, chart, np.array([chart.limit]), grid)[0]


def _latest_cost_rates(system: MonitoredSystem, tallies: list[Tally]) -> list[Floats]:
    return [system.costs.rate(tally) for tally in tallies[-AGREEING_GRIDS:]]


def grid_effect(
    system: MonitoredSystem, chart: Chart, grids: Sequence[int] = (10, 20, 40, 80, 160, 320, 640)
) -> pd.DataFrame:
    """How a chart's calculated cost depends on the size of the posterior's grid.

    Parameters
    ----------
    system : MonitoredSystem
    chart : Chart
    grids : sequence of int
        The numbers of grid points, or of bins, to try.

    Returns
    -------
    DataFrame
        The cost rate for each grid (rows), under `exact` and `published` accounting (columns).
    """
    cost_rates = {}
    for accounting in ("exact", "published"):
        variant = replace(system, accounting=accounting)
        cost_rates[accounting] = [system.costs.rate(_tally_on_grid(variant, chart, grid)) for grid in grids]
    return pd.DataFrame(cost_rates, index=pd.Index(grids, name="grid"))


def simulate_chart(system: MonitoredSystem, chart: Chart, seed: int = 1) -> Simulated:
    """Estimate a chart's cost rate by discrete-event simulation, which needs no grid for the posterior.

    Parameters
    ----------
    system : MonitoredSystem
    chart : Chart
    seed : int

    Returns
    -------
    Simulated

    Raises
    ------
    NotApplicable
        If a cycle holds too many samples to simulate quickly.
    """
    rng = stream(seed, "control chart")
    transitions = system.wear.step(chart.intervals).transitions[..., :FAILED]
    defect_probabilities = np.asarray(system.defect_probabilities)

    def decide(states: Integers, priors: Floats, last_interval: Floats) -> Decision:
        defects = rng.binomial(system.sample_size, defect_probabilities[states])
        log_likelihoods = system.log_likelihoods(defects, system.sample_size)
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))

        was_short = last_interval != chart.interval
        step = transitions[was_short.astype(int)]
        predicted = step[:, HEALTHY] * (1 - priors[:, None]) + step[:, WARNING] * priors[:, None]
        joint = predicted * likelihoods
        posteriors = joint[:, WARNING] / np.maximum(joint.sum(axis=1), TINY)

        alarm = posteriors >= chart.limit
        repaired = alarm & (states == WARNING)
        posteriors[alarm] = 0  # the inspection shows the true state
        posteriors[repaired] = 1 - system.repair_success
        next_interval = chart.intervals[chart.uses_short_interval(posteriors).astype(int)]
        return Decision(inspected=alarm, repaired=repaired, memory=posteriors, next_interval=next_interval)

    first_posterior = 0.0
    cycle_time = system.time_scale
    if not system.wear.can_fail:
        # With no failure to renew the process, a cycle runs from one repair that works to the next.
        if not system.repair_success:
            raise NotApplicable("The simulation was skipped: neither a repair nor a failure renews the process.")
        first_posterior = 1 - system.repair_success
        cycle_time += chart.interval / system.repair_success
    return simulate_cycles(
        system.wear,
        system.costs,
        repair_matrix=system.starts,
        decide=decide,
        first_interval=chart.intervals[int(chart.uses_short_interval(first_posterior))],
        first_memory=first_posterior,
        cycle_time=cycle_time,
        rng=rng,
    )
