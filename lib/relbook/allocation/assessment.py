"""A design in detail: its parts, its weak points, and its sensitivity to the assumptions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from relbook.allocation.cells import ACTIVE, COLD
from relbook.allocation.design import Design
from relbook.allocation.exact.solve import solve_exact
from relbook.allocation.parts_list import MIN_RELIABILITY, UNTYPED
from relbook.allocation.problem import TIE_TOLERANCE, AllocationProblem
from relbook.arrays import Floats, Integers
from relbook.errors import InputError
from relbook.wording import count

TIME_POINTS = 21
SHORT_NAME = 2  # characters; a type with such a name reads better as "type 3"


def parts_table(problem: AllocationProblem, design: Design) -> pd.DataFrame:
    """The bill of materials.

    Parameters
    ----------
    problem : AllocationProblem
    design : Design

    Returns
    -------
    DataFrame
        The `subsystem`, `type` and `count` of each type that the design uses.
    """
    rows = np.flatnonzero(design.counts)
    return pd.DataFrame(
        {
            "subsystem": [problem.subsystems[subsystem] for subsystem in problem.owner[rows]],
            "type": [problem.types[row] for row in rows],
            "count": design.counts[rows],
        }
    )


def subsystem_table(problem: AllocationProblem, design: Design) -> pd.DataFrame:
    """The design, subsystem by subsystem.

    Parameters
    ----------
    problem : AllocationProblem
    design : Design

    Returns
    -------
    DataFrame
        For each `subsystem`: the parts to `fit`, its `reliability` and `unreliability`, its use of each resource, and
        its `criticality`, which is the fraction of the system's unreliability that would go if it never failed.
        `min_working` and `spares` appear where they differ from 1 and active. In a design for availability,
        the columns are `availability` and `unavailability`.
    """
    table = pd.DataFrame({"subsystem": problem.subsystems, "fit": _describe_subsystems(problem, design)})
    if problem.min_working.max() > 1:
        table["min_working"] = problem.min_working
    if (problem.kinds != ACTIVE).any():
        has_spares = problem.sizes(design.counts) > problem.min_working
        table["spares"] = np.select([problem.is_cold(design.counts), has_spares], ["cold", "active"], default="none")

    unreliabilities = problem.subsystem_unreliability(design.counts)
    table["reliability"] = 1 - unreliabilities
    table["unreliability"] = unreliabilities
    table["criticality"] = criticality(problem, design)

    used = np.add.reduceat(design.counts[:, None] * problem.usage, problem.first[:-1])
    headers = [f"{name} used" if name in table else name for name in problem.limits]
    return named_for(problem.measure, table.join(pd.DataFrame(used, columns=headers)))


def named_for(measure: str, table: pd.DataFrame) -> pd.DataFrame:
    """The table with its columns of reliability and unreliability named for what they hold."""
    return table.rename(columns={"reliability": measure, "unreliability": f"un{measure}"})


def _describe_subsystems(problem: AllocationProblem, design: Design) -> list[str]:
    """Each subsystem's parts, as in '2 × economy + 1 × premium'."""
    descriptions: list[list[str]] = [[] for _ in problem.subsystems]
    for row in np.flatnonzero(design.counts):
        parts = int(design.counts[row])
        part_type = problem.types[row]
        if part_type == UNTYPED:
            text = count(parts, "part")
        elif len(part_type) <= SHORT_NAME:
            text = f"{parts} × type {part_type}"
        else:
            text = f"{parts} × {part_type}"
        descriptions[problem.owner[row]].append(text)
    return [" + ".join(texts) for texts in descriptions]


def criticality(problem: AllocationProblem, design: Design) -> Floats:
    """For each subsystem, the fraction of the system's unreliability that would go if it never failed."""
    if design.unreliability == 0:
        return np.zeros(len(problem.subsystems))
    unreliabilities = problem.subsystem_unreliability(design.counts)
    if_perfect = np.empty(len(unreliabilities))
    for subsystem in range(len(unreliabilities)):
        improved = unreliabilities.copy()
        improved[subsystem] = 0
        _, if_perfect[subsystem] = problem.system_reliability(improved)
    return 1 - if_perfect / design.unreliability


def _as_built(problem: AllocationProblem, design: Design) -> AllocationProblem:
    """The problem with each subsystem held to the kind of spares that the design chose."""
    return replace(problem, redundancy=np.where(problem.is_cold(design.counts), COLD, ACTIVE))


def with_common_cause(problem: AllocationProblem, design: Design, share: float = 0.05) -> Design:
    """Evaluate the same design with common-cause failures, by the beta-factor model.

    Parameters
    ----------
    problem : AllocationProblem
    design : Design
    share : float
        The beta factor: the fraction of each type's hazard that fails all its parts in the subsystem at once. It
        replaces any that the problem has.

    Returns
    -------
    Design
    """
    common_cause = np.full(len(problem.types), share)
    return replace(_as_built(problem, design), common_cause=common_cause).design(design.counts)


def long_run(problem: AllocationProblem, design: Design) -> Design | None:
    """The design evaluated for its availability; None unless all its parts are repaired."""
    if problem.repair is None or (problem.repair.repair_rates[design.counts > 0] == 0).any():
        return None
    repair_rates = np.where(design.counts > 0, problem.repair.repair_rates, 1)  # an unused type may have none
    repair = replace(problem.repair, repair_rates=repair_rates, mission_time=None)
    return _as_built(problem, design).with_repair(repair).design(design.counts)


def repair_time_table(problem: AllocationProblem, design: Design) -> pd.DataFrame:
    """The sensitivity of a design to the times that its repairs take.

    Parameters
    ----------
    problem : AllocationProblem
        With repair.
    design : Design

    Returns
    -------
    DataFrame
        Each `subsystem`'s unreliability, or unavailability, with repairs `half_as_long`, `as_listed` and
        `twice_as_long`.
    """
    if problem.repair is None:
        raise InputError("The problem has no repair. Make it with repair=True.")
    as_built = _as_built(problem, design)
    table = pd.DataFrame({"subsystem": problem.subsystems})
    for name, factor in {"half_as_long": 0.5, "as_listed": 1, "twice_as_long": 2}.items():
        repair = replace(problem.repair, repair_rates=problem.repair.repair_rates / factor)
        table[name] = as_built.with_repair(repair).subsystem_unreliability(design.counts)
    return table


def reliability_over_time(
    problem: AllocationProblem, design: Design, mission_time: float, missions: float = 2
) -> pd.DataFrame:
    """The reliability function of a design: the probability that it has never been down.

    Parameters
    ----------
    problem : AllocationProblem
    design : Design
    mission_time : float
        The time to which the problem's reliabilities refer. The result's times are in the same unit.
    missions : float
        The last time, as a multiple of `mission_time`.

    Returns
    -------
    DataFrame
        At 21 values of `time`, the design's `reliability`, and its reliability `without_spares`.
    """
    as_built = _as_built(problem, design)
    without_spares = _without_spares(problem, design)
    shape = 1.0 if problem.shape is None else problem.shape
    rows = []
    for time_in_missions in np.linspace(0, missions, TIME_POINTS):
        part_reliability = np.maximum(problem.part_reliability ** (time_in_missions**shape), MIN_RELIABILITY)
        part_reliability[design.counts == 0] = 1  # this saves the standby integrals of the types that are not used
        at_time = replace(as_built, part_reliability=part_reliability)
        if problem.repair:
            at_time = as_built.with_repair(replace(problem.repair, mission_time=time_in_missions * mission_time))
        rows.append(
            {
                "time": time_in_missions * mission_time,
                "reliability": at_time.design(design.counts).reliability,
                "without_spares": at_time.design(without_spares).reliability,
            }
        )
    return pd.DataFrame(rows)


def _without_spares(problem: AllocationProblem, design: Design) -> Integers:
    """Counts with min_working parts in each subsystem, of the most reliable type that the design uses there."""
    is_unused = design.counts == 0
    ranked_rows = np.lexsort((-problem.part_reliability, is_unused, problem.owner))
    counts = np.zeros(len(problem.types), np.int64)
    counts[ranked_rows[problem.first[:-1]]] = problem.min_working
    return counts


def misjudged_parts(
    problem: AllocationProblem, design: Design, factors: Sequence[float] = (0.5, 2), time_limit: float = 2
) -> pd.DataFrame:
    """The sensitivity of a design to errors in the parts' reliabilities.

    Parameters
    ----------
    problem : AllocationProblem
    design : Design
    factors : sequence of float
        Each multiplies every part's odds of failing, or with repair its failure rate, and the problem is solved again.
    time_limit : float
        Seconds for each proof.

    Returns
    -------
    DataFrame
        For each `odds_factor`: the unreliability of this design (`this_design_fails`) and of the best one
        (`best_design_fails`), the number of `subsystems_changed` between them, and whether the best is `proven`.
    """
    listed = problem.part_reliability
    rows = []
    for factor in factors:
        actual = replace(problem, part_reliability=listed / (listed + factor * (1 - listed)))
        if problem.repair:
            actual = problem.with_repair(replace(problem.repair, failure_rates=factor * problem.repair.failure_rates))
        unchanged = actual.design(design.counts)
        optimum = solve_exact(actual, time_limit)
        best = unchanged
        if optimum.unreliability < unchanged.unreliability * (1 - TIE_TOLERANCE):
            best = optimum
        changed_subsystems = np.unique(problem.owner[best.counts != design.counts])
        rows.append(
            (factor, unchanged.unreliability, best.unreliability, len(changed_subsystems), optimum.proven_optimal)
        )
    columns = ["odds_factor", "this_design_fails", "best_design_fails", "subsystems_changed", "proven"]
    return pd.DataFrame(rows, columns=columns)
