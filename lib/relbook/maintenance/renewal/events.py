"""An event simulation of wear, looks and repairs, to set beside the formulas. It shares none of their arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from relbook.arrays import Flags, Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.maintenance.renewal.accounts import Costs, Tally
from relbook.maintenance.renewal.wear import Ageing, Wear
from relbook.wording import amount

EVENTS, LONGEST = 1_000_000, 3_000
# (states, what is remembered, the intervals just run) -> inspected, repaired, what to remember, the next intervals
Look = Callable[[NDArray[np.int64], Floats, Floats], tuple[Flags, Flags, Floats, Floats]]


@dataclass(frozen=True)
class Simulated(Displayable):
    """A cost rate and its 99% interval."""

    cost_rate: float
    lower: float
    upper: float
    cycles: int

    def _exhibit(self) -> Exhibit:
        values = {"cost rate": self.cost_rate, "99% interval": f"{amount(self.lower, 4)} to {amount(self.upper, 4)}"}
        return facts("By simulation.", values | {"cycles": int(self.cycles)})


def simulate_cycles(
    wear: Wear,
    costs: Costs,
    repair: Floats,
    look: Look,
    first: float,
    rng: np.random.Generator,
    ageing: Ageing | None = None,
) -> Simulated:
    """Independent cycles, each from new until a failure, or until an inspection leaves the unit new.

    A cycle ends only if the policy then stands as it began, with nothing remembered and the interval `first` ahead.
    With `ageing`, only a replacement leaves the unit new.
    """
    leaving = -wear.chain.generator.diagonal()
    speeds = ageing.speeds if ageing else np.ones(1)
    looks = wear.lives[0] / first * (1 / speeds).sum() + wear.working
    cycles = int(np.clip(EVENTS / looks, 500, 100_000))
    state, memory, due = np.zeros(cycles, dtype=int), np.zeros(cycles), np.full(cycles, float(first))
    interval, working, counts = due.copy(), np.zeros((cycles, wear.working)), np.zeros((5, cycles))
    samples, inspections, repairs, failures, replacements = counts
    live, jumps, mends = np.arange(cycles), wear.chain.jumps.matrix.toarray().cumsum(axis=1), repair.cumsum(axis=1)

    def draw(rows: Floats) -> NDArray[np.int64]:
        return (rng.random((len(rows), 1)) * rows[:, -1:] >= rows).sum(axis=1)

    for _ in range(10 * LONGEST if looks < LONGEST else LONGEST):
        stay = rng.exponential(1 / (leaving[state[live]] * speeds[repairs[live].astype(int) * bool(ageing)]))
        working[live, state[live]] += np.minimum(stay, due[live])
        due[live] -= stay
        moved, seen = live[due[live] > 0], live[due[live] <= 0]
        state[moved] = draw(jumps[state[moved]])
        failures[moved] = state[moved] == wear.working
        inspected, repaired, memory[seen], interval[seen] = look(state[seen], memory[seen], interval[seen])
        due[seen] = interval[seen]
        samples[seen] += 1
        inspections[seen] += inspected
        replaced = repaired & (repairs[seen] == (ageing.max_repairs if ageing else np.inf))
        repairs[seen] += repaired & ~replaced
        replacements[seen] += replaced
        state[seen[repaired]] = draw(mends[state[seen[repaired]]])
        renewed = inspected & (state[seen] == 0) & (memory[seen] == 0) & (interval[seen] == first)
        live = np.append(moved[state[moved] < wear.working], seen[~(replaced if ageing else renewed)])
        if not len(live):
            break
    else:
        raise NotApplicable("The simulation was skipped: a cycle holds too many intervals to simulate quickly.")
    tally = Tally(working, working, *counts)
    spent, elapsed = costs.total(tally), costs.elapsed(tally)
    rate = spent.sum() / elapsed.sum()
    margin = NormalDist().inv_cdf(0.995) * (spent - rate * elapsed).std(ddof=1) / elapsed.mean() / cycles**0.5
    return Simulated(float(rate), float(rate - margin), float(rate + margin), cycles)
