"""A discrete-event simulation of wear, observations and repairs, as an independent check on the formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from relbook.arrays import Flags, Floats, Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.intervals import two_sided
from relbook.maintenance.renewal.accounts import Costs, Tally
from relbook.maintenance.renewal.wear import Ageing, Wear
from relbook.wording import amount

CONFIDENCE = 0.99
TARGET_EVENTS = 1_000_000  # in all cycles together, which keeps a simulation to about a second
MIN_CYCLES = 500
MAX_CYCLES = 100_000
LONG_CYCLE = 3_000  # events; cycles that are typically longer are given up after this many
MAX_CYCLE = 30_000  # events; any cycle is given up after this many
MAX_EVENTS = 20 * TARGET_EVENTS  # in all cycles together; without failures, nothing else may end them


class Decision(NamedTuple):
    """What a policy does at an observation, for each cycle that has reached one."""

    inspected: Flags
    repaired: Flags
    memory: Floats  # what it carries to the next observation, such as a posterior probability; 0 for nothing
    next_interval: Floats


# From the true states, the policy's memory and the intervals that have just ended, to its decision.
DecisionRule = Callable[[Integers, Floats, Floats], Decision]


@dataclass(frozen=True)
class Simulated(Displayable):
    """A long-run cost rate estimated by simulation.

    Attributes
    ----------
    cost_rate : float
        Cost per unit time.
    lower, upper : float
        Its two-sided 99% confidence interval.
    cycles : int
        The number of renewal cycles simulated.
    """

    cost_rate: float
    lower: float
    upper: float
    cycles: int

    def _exhibit(self) -> Exhibit:
        values = {
            "cost rate": self.cost_rate,
            f"{CONFIDENCE:.0%} confidence interval": f"{amount(self.lower, 4)} to {amount(self.upper, 4)}",
            "cycles": int(self.cycles),
        }
        return facts("By simulation.", values)


def simulate_cycles(
    wear: Wear,
    costs: Costs,
    *,
    repair_matrix: Floats,
    decide: DecisionRule,
    first_interval: float,
    rng: np.random.Generator,
    ageing: Ageing | None = None,
    first_memory: float = 0.0,
    cycle_time: float | None = None,
) -> Simulated:
    """Estimate a policy's cost rate from independent renewal cycles.

    A cycle starts with a new unit, and ends at a failure or a renewal. An inspection is a renewal if it leaves the
    unit new and the policy as it began, with `first_memory` and `first_interval` ahead. With `ageing`, only a
    replacement is a renewal. The number of cycles follows from `cycle_time`, a rough length of one, which is by
    default the mean life. Raises NotApplicable if the cycles are too long to simulate.
    """
    speeds = ageing.speeds if ageing else np.ones(1)
    events_per_cycle = (cycle_time or wear.lives[0]) / first_interval * (1 / speeds).sum() + wear.working
    cycle_count = int(np.clip(TARGET_EVENTS / events_per_cycle, MIN_CYCLES, MAX_CYCLES))
    max_events = MAX_CYCLE if events_per_cycle < LONG_CYCLE else LONG_CYCLE

    cycles = _Cycles(wear, repair_matrix, ageing, first_interval, first_memory, cycle_count, rng)
    running = np.arange(cycle_count)
    events = 0
    for _ in range(max_events):
        events += len(running)
        if events > MAX_EVENTS:
            break
        jumped, due = cycles.run_to_next_event(running)
        survivors = cycles.change_state(jumped)
        not_renewed = cycles.observe(due, decide)
        running = np.append(survivors, not_renewed)
        if not len(running):
            return _estimate(costs, cycles.tally)
    raise NotApplicable("The simulation was skipped: a cycle holds too many intervals to simulate quickly.")


def _estimate(costs: Costs, tally: Tally) -> Simulated:
    """The ratio of total cost to total time, with its confidence interval by the delta method."""
    cycle_costs = costs.total(tally)
    cycle_lengths = costs.elapsed(tally)
    cycle_count = len(cycle_costs)
    cost_rate = cycle_costs.sum() / cycle_lengths.sum()

    residuals = cycle_costs - cost_rate * cycle_lengths
    _, upper_probability = two_sided(CONFIDENCE)
    z_critical = NormalDist().inv_cdf(upper_probability)
    margin = z_critical * residuals.std(ddof=1) / cycle_lengths.mean() / cycle_count**0.5
    return Simulated(float(cost_rate), float(cost_rate - margin), float(cost_rate + margin), cycle_count)


class _Cycles:
    """Many cycles side by side. Each method takes the indices of the cycles that it acts on."""

    def __init__(
        self,
        wear: Wear,
        repair_matrix: Floats,
        ageing: Ageing | None,
        first_interval: float,
        first_memory: float,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self.failed_state = wear.working
        self.exit_rates = -wear.chain.generator.diagonal()
        self.cumulative_jumps = wear.chain.jumps.matrix.toarray().cumsum(axis=1)
        self.cumulative_repairs = repair_matrix.cumsum(axis=1)
        self.ageing = ageing
        self.first_interval = first_interval
        self.first_memory = first_memory
        self.rng = rng

        self.state = np.zeros(count, dtype=int)
        self.memory = np.full(count, float(first_memory))
        self.interval = np.full(count, float(first_interval))
        self.time_to_observation = self.interval.copy()

        time_in_states = np.zeros((count, wear.working))
        self.tally = Tally(
            working=time_in_states,
            billed=time_in_states,
            samples=np.zeros(count),
            inspections=np.zeros(count),
            repairs=np.zeros(count),
            failures=np.zeros(count),
        )

    def run_to_next_event(self, cycles: Integers) -> tuple[Integers, Integers]:
        """Returns the cycles whose next event is a change of state, and those whose next is an observation."""
        states = self.state[cycles]
        exit_rates = self.exit_rates[states]
        if self.ageing:
            exit_rates = exit_rates * self.ageing.speeds[self.tally.repairs[cycles].astype(int)]
        mean_sojourns = np.divide(1, exit_rates, out=np.full(len(cycles), np.inf), where=exit_rates > 0)
        sojourns = self.rng.exponential(mean_sojourns)
        self.tally.working[cycles, states] += np.minimum(sojourns, self.time_to_observation[cycles])
        self.time_to_observation[cycles] -= sojourns
        jumps_first = self.time_to_observation[cycles] > 0
        return cycles[jumps_first], cycles[~jumps_first]

    def change_state(self, cycles: Integers) -> Integers:
        """Returns the cycles that have not failed."""
        self.state[cycles] = self._draw_states(self.cumulative_jumps[self.state[cycles]])
        failed = self.state[cycles] == self.failed_state
        self.tally.failures[cycles] = failed
        return cycles[~failed]

    def observe(self, cycles: Integers, decide: DecisionRule) -> Integers:
        """Carry out the policy's decision. Returns the cycles that it has not renewed."""
        decision = decide(self.state[cycles], self.memory[cycles], self.interval[cycles])
        self.memory[cycles] = decision.memory
        self.interval[cycles] = decision.next_interval
        self.time_to_observation[cycles] = decision.next_interval
        self.tally.samples[cycles] += 1
        self.tally.inspections[cycles] += decision.inspected

        max_repairs = self.ageing.max_repairs if self.ageing else np.inf
        replaced = decision.repaired & (self.tally.repairs[cycles] == max_repairs)
        self.tally.repairs[cycles] += decision.repaired & ~replaced
        self.tally.replacements[cycles] += replaced
        repaired = cycles[decision.repaired]
        self.state[repaired] = self._draw_states(self.cumulative_repairs[self.state[repaired]])

        if self.ageing:
            return cycles[~replaced]
        policy_restarted = (decision.memory == self.first_memory) & (decision.next_interval == self.first_interval)
        renewed = decision.inspected & (self.state[cycles] == 0) & policy_restarted
        return cycles[~renewed]

    def _draw_states(self, cumulative: Floats) -> Integers:
        """One state from each row of cumulative probabilities."""
        uniform = self.rng.random((len(cumulative), 1)) * cumulative[:, -1:]
        return (uniform >= cumulative).sum(axis=1)
