"""An inspection interval that depends on the state last found, as a semi-Markov decision process.

An action is a pair: whether to repair, and when to inspect next. Policy iteration finds the best one for each state.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.inspection_policy.search import PolicySearch
from relbook.maintenance.renewal.accounts import Tally
from relbook.markov import DecisionProcess, solve_average
from relbook.wording import amount, default_names

FINE_INTERVALS = 11  # tried within one grid step of each interval that the first pass chooses


@dataclass(frozen=True)
class Schedule(Displayable):
    """What to do in each state that an inspection can find. Failure comes last.

    Attributes
    ----------
    cost_rate : float
        Long-run cost per unit time.
    repair : list of bool
        Whether to repair.
    intervals : list of float
        Operating time until the next inspection.
    """

    cost_rate: float
    repair: list[bool]
    intervals: list[float]

    def named(self, names: Sequence[str]) -> Exhibit:
        """The schedule as a table.

        Parameters
        ----------
        names : sequence of str
            The name of each state, or empty for the default names.

        Returns
        -------
        Exhibit
        """
        states = names or default_names(len(self.repair))
        table = pd.DataFrame({"state_found": states, "repair": self.repair, "next_inspection_after": self.intervals})
        caption = f"This schedule has a cost rate of {amount(self.cost_rate, 4)}."
        return Exhibit(table, caption, significant(3), rows=12)

    def _exhibit(self) -> Exhibit:
        return self.named(())


def best_schedule(search: PolicySearch) -> Schedule:
    """Find the cheapest inspection interval and repair decision for each state, by policy iteration.

    Parameters
    ----------
    search : PolicySearch
        Gives the facility and the range of intervals.

    Returns
    -------
    Schedule
        It never costs more than the best fixed interval.

    Raises
    ------
    NotApplicable
        Under published accounting, or with ageing.
    """
    facility = search.facility
    if facility.accounting != "exact":
        raise NotApplicable("An interval for each state needs accounting: exact, so none was calculated.")
    if facility.ageing:
        raise NotApplicable("An interval for each state is not calculated when repairs speed up the wear.")

    grid = search.intervals
    coarse = _solve(facility, np.append(grid, search.best.interval))
    grid_ratio = grid[1] / grid[0]
    nearby = np.outer(np.unique(coarse.intervals), grid_ratio ** np.linspace(-1, 1, FINE_INTERVALS))
    return _solve(facility, np.unique(nearby.clip(grid[0], grid[-1])))


def _solve(facility: Facility, intervals: Floats) -> Schedule:
    """The actions are each interval without a repair, and then each interval after a repair."""
    step = facility.wear.step(intervals)
    identity = np.eye(facility.wear.working)
    # The state in which the next interval starts, by the state found. A failed facility always restarts new.
    without_repair = np.vstack([identity, identity[0]])
    with_repair = np.vstack([facility.repair_matrix, identity[0]])
    transitions = np.concatenate([without_repair @ step.transitions, with_repair @ step.transitions])
    working = np.concatenate([without_repair @ step.occupancy, with_repair @ step.occupancy])

    # From here on, rows are actions and columns are the states found.
    is_repair = np.repeat([False, True], len(intervals))
    shape = transitions.shape[:2]
    repairs = np.zeros(shape)
    repairs[is_repair, :-1] = 1
    failures = np.zeros(shape)
    failures[:, -1] = 1
    tally = Tally(
        working=working,
        billed=working,
        samples=np.zeros(shape),
        inspections=transitions[..., :-1].sum(axis=-1),
        repairs=repairs,
        failures=failures,
    )
    durations = facility.costs.elapsed(tally)
    rewards = -facility.costs.total(tally)
    rewards[~is_repair, -1] = np.nan  # a failure must be repaired
    rewards[is_repair, 0] = np.nan  # a new facility must not be

    solution = solve_average(DecisionProcess.from_arrays(list(transitions), rewards.T, durations.T))
    actions = np.asarray(solution.policy)
    return Schedule(
        cost_rate=-float(solution.gain[0]),
        repair=is_repair[actions].tolist(),
        intervals=intervals[actions % len(intervals)].tolist(),
    )
