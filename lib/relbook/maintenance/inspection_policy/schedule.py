"""An interval that depends on the state last seen, as a semi-Markov decision process.

On finding a state one decides whether to repair, and when to look next. Policy iteration settles both.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.inspection_policy.search import PolicySearch
from relbook.maintenance.renewal.accounts import Tally
from relbook.markov import DecisionProcess, solve_average
from relbook.wording import amount, default_names


@dataclass(frozen=True)
class Schedule(Displayable):
    """For each state found, failure last: whether to repair, and the time to the next inspection."""

    cost_rate: float
    repair: list[bool]
    intervals: list[float]

    def _exhibit(self) -> Exhibit:
        return self.named(())

    def named(self, names: Sequence[str]) -> Exhibit:
        states = names or default_names(len(self.repair))
        plan = pd.DataFrame({"state_found": states, "repair": self.repair, "next_inspection_after": self.intervals})
        return Exhibit(plan, f"This schedule costs {amount(self.cost_rate, 4)}.", significant(3), rows=12)


def best_schedule(search: PolicySearch) -> Schedule:
    """Over the search's range of intervals. It never costs more than the best fixed interval."""
    if search.facility.accounting != "exact":
        raise NotApplicable("An interval for each state needs accounting: exact, so none was sought.")
    if search.facility.ageing:
        raise NotApplicable("An interval for each state is not sought when repairs hasten the wear.")
    grid = search.intervals
    rough = _solve(search.facility, np.append(grid, search.best.interval))
    near = np.outer(np.unique(rough.intervals), (grid[1] / grid[0]) ** np.linspace(-1, 1, 11))
    return _solve(search.facility, np.unique(near.clip(grid[0], grid[-1])))


def _solve(facility: Facility, intervals: NDArray[np.float64]) -> Schedule:
    size, (moves, occupancy) = facility.wear.working, facility.wear.step(intervals)
    new = np.eye(size)[0]
    after = np.array([np.vstack([np.eye(size), new]), np.vstack([facility.repair_matrix, new])])[:, None]
    steps, working = (after @ moves).reshape(-1, size + 1, size + 1), (after @ occupancy).reshape(-1, size + 1, size)
    repairing, failed = np.repeat([[0.0], [1.0]], len(intervals), axis=0), np.arange(size + 1) == size
    none = np.zeros(steps.shape[:2])
    tally = Tally(working, working, none, steps[..., :-1].sum(axis=-1), repairing * ~failed, none + failed)
    rewards = -facility.costs.total(tally)
    rewards[: len(intervals), -1] = rewards[len(intervals) :, 0] = np.nan  # a failure is repaired; a new unit is not
    solution = solve_average(DecisionProcess.from_arrays(list(steps), rewards.T, facility.costs.elapsed(tally).T))
    repair, chosen = np.divmod(solution.policy, len(intervals))
    return Schedule(-float(solution.gain[0]), (repair > 0).tolist(), intervals[chosen].tolist())
