"""Parts that are repaired while the system runs: their rates, and what a subsystem of them achieves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relbook.allocation import parts_list, repair_chain
from relbook.allocation.cells import ACTIVE, COLD, first_true, numbers
from relbook.arrays import Flags, Floats, Integers
from relbook.errors import InputError, RowError
from relbook.wording import amount

if TYPE_CHECKING:
    from relbook.allocation.problem import AllocationProblem

MAX_STATES = 1_500  # of one chain
MAX_MEAN_LIVES = 1e7  # a longer mission, or repair, points to a mistake in the units
MIN_PART_RELIABILITY = 1e-300  # a repaired part may have almost no chance of lasting the mission in one life


@dataclass(frozen=True, eq=False)
class Repair:
    """The rates of parts that are repaired, each by its own repairer.

    Attributes
    ----------
    failure_rates, repair_rates : ndarray
        By row of the problem. A part that is not repaired has a repair rate of 0.
    mission_time : float or None
        The time for which the system must never go down. With None, its long-run availability is what counts.
    """

    failure_rates: Floats
    repair_rates: Floats
    mission_time: float | None


def read_repair(parts: pd.DataFrame, mission_time: float | None, order: Integers) -> Repair:
    """The rates of a parts list's rows, put in the problem's `order`."""
    if "mttr" not in parts or np.isnan(numbers(parts, "mttr")).all():
        raise InputError("Repair needs each part's mean time to repair. Give it in a column mttr.")
    mttr = numbers(parts, "mttr")
    bad = first_true((mttr <= 0) | np.isinf(mttr))
    if bad is not None:
        raise RowError(parts.index[bad], f"mttr is {amount(mttr[bad])}. Give a mean time to repair above 0.")
    bad = first_true(np.isnan(mttr))
    if bad is not None and not mission_time:
        fault = "mttr is empty, and a part that is never repaired has no long-run availability."
        raise RowError(parts.index[bad], f"{fault} Give the mean time to repair or replace it.")

    rates = parts_list.failure_rates(parts, mission_time)
    for subject, length in (("the mission", mission_time or 0), ("mttr", mttr)):
        bad = first_true(np.isinf(rates) | (np.nan_to_num(rates) * length > MAX_MEAN_LIVES))
        if bad is not None:
            raise RowError(parts.index[bad], f"{subject} is over {MAX_MEAN_LIVES:,.0f} mean lives. Check the units.")
    return Repair(rates[order], np.nan_to_num(1 / mttr)[order], mission_time)


def part_reliability(repair: Repair, shape: Floats | None) -> Floats:
    """Each part's availability or, over a mission, its probability of never failing."""
    if repair.mission_time is None:
        return repair.repair_rates / (repair.failure_rates + repair.repair_rates)
    hazard = parts_list.cumulative_hazard(repair.failure_rates * repair.mission_time, 1.0 if shape is None else shape)
    return np.maximum(np.exp(-hazard), MIN_PART_RELIABILITY)


def needs_chain(problem: AllocationProblem) -> Flags:
    """Whether each subsystem needs a Markov chain. The others keep to the formulas for parts without repair."""
    if problem.repair is None:
        return np.zeros(len(problem.subsystems), bool)
    starts = problem.first[:-1]
    if problem.repair.mission_time is not None:
        return np.logical_or.reduceat(problem.repair.repair_rates > 0, starts)
    if problem.common_cause is None:
        return problem.kinds != ACTIVE
    return (problem.kinds != ACTIVE) | np.logical_or.reduceat(problem.common_cause > 0, starts)


def check_model(problem: AllocationProblem) -> None:
    """Refuse what the chains cannot describe."""
    assert problem.repair
    if problem.network and problem.repair.mission_time:
        raise InputError(
            "repair: reliability over a mission cannot be computed for a network (edges or paths), since a subsystem "
            "may come back while another path carries on. Leave out mission_time and target_reliability to design for "
            "availability, or leave out repair for a design that errs on the safe side."
        )
    bad = first_true(problem.uses_chain[problem.owner] & (problem.shape != 1))
    if bad is not None:
        raise InputError(
            f"Subsystem {problem.subsystems[problem.owner[bad]]} has a Weibull shape, but with repair its lives must "
            "be exponential. Empty its cells in the column shape, or list that column in ignore_columns."
        )


def chain_unreliability(
    problem: AllocationProblem, subsystem: int, mixes: Integers, factors: Floats | float = 1.0
) -> Floats:
    """The unreliability, or unavailability, of mixes in one subsystem, each with the best kind of spares allowed.

    `mixes` is by mix and by the subsystem's own types. `factors` multiply the failure rates, and broadcast against it:
    one mix with a row of factors for each draw gives a result for each draw. This holds for any subsystem with repair
    and exponential lives.
    """
    repair = problem.repair
    assert repair
    rows = slice(problem.first[subsystem], problem.first[subsystem + 1])
    mixes, rates = np.broadcast_arrays(np.atleast_2d(mixes), repair.failure_rates[rows] * factors)
    mixes = np.array(mixes, np.int64, order="C")
    if np.prod(mixes + 1.0, axis=1).max(initial=0) > MAX_STATES:
        raise too_many_mixes(problem, subsystem)

    common_cause = 0 if problem.common_cause is None else problem.common_cause[rows]
    parts = np.empty((*mixes.shape, 4))
    parts[..., repair_chain.FAILURE] = rates * (1 - common_cause)
    parts[..., repair_chain.COMMON_CAUSE] = rates * common_cause
    parts[..., repair_chain.REPAIR] = repair.repair_rates[rows]
    parts[..., repair_chain.SWITCH] = 1 if problem.switch is None else problem.switch[rows]
    k = problem.min_working[subsystem]
    time = repair.mission_time

    results = np.ones(len(mixes))
    if problem.kinds[subsystem] != COLD:
        results = repair_chain.unreliabilities(mixes, parts, k, False, time)
    if problem.kinds[subsystem] != ACTIVE:
        one_type = np.count_nonzero(mixes, axis=1) == 1
        cold = repair_chain.unreliabilities(mixes[one_type], parts[one_type], k, True, time)
        results[one_type] = np.minimum(results[one_type], cold)
    return results


def too_many_mixes(problem: AllocationProblem, subsystem: int) -> InputError:
    """The error for chains that are too many or too large to solve."""
    return InputError(
        f"With repair there are too many ways to mix parts, reached at subsystem {problem.subsystems[subsystem]}. "
        "Lower max_per_subsystem, or set `mixing: false` for one type in each subsystem."
    )
