"""The most reliable design, with a proof or else a bound: picks the method that suits the problem."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.exact.blocks import as_series
from relbook.allocation.exact.dynamic import BudgetTable
from relbook.allocation.exact.feasibility import require_feasible, smallest_design
from relbook.allocation.exact.options import Options, build_options
from relbook.allocation.exact.pricing import solve_by_pricing
from relbook.allocation.problem import AllocationProblem, Design
from relbook.parallel import run_tasks

FALLBACK_EVALUATIONS = 200_000
QUICK_STEPS = 5_000_000


def solve_exact(problem: AllocationProblem, time_limit: float = 10) -> Design:
    """The best design. If about `time_limit` seconds do not prove it, the best found and a bound on the rest."""
    require_feasible(problem)
    design = Solver.of(problem).solve(problem, time_limit)
    assert design is not None
    return design


@dataclass(frozen=True, eq=False)
class Solver:
    """What can be worked out once for a problem and for all that differ from it by lower limits alone."""

    options: Options
    in_series: bool
    table: BudgetTable | None

    @classmethod
    def of(cls, loosest: AllocationProblem, many: bool = False) -> "Solver":
        """A table of every budget repays only `many` solves."""
        options = build_options(loosest)
        series = as_series(loosest, options) if loosest.network else options
        table = BudgetTable.build(loosest, series) if series and many else None
        return cls(series or options, series is not None, table)

    def solve(self, problem: AllocationProblem, seconds: float) -> Design | None:
        """None if nothing fits."""
        if (smallest := smallest_design(problem)) is None:
            return None
        if self.table:
            design, bound, proven = problem.design(self.table.best(problem.capacity)), 1.0, True
        else:
            method = _solve_series if self.in_series else _solve_network
            design, bound, proven = method(problem, self.options, smallest, seconds)
        return replace(
            design, proven_optimal=proven, bound=design.reliability if proven else max(bound, design.reliability)
        )


def solve_each(
    loosest: AllocationProblem, problems: Sequence[AllocationProblem], time_limit: float, jobs: int = 1
) -> list[Design | None]:
    """Solve problems that differ from `loosest` by lower limits alone. None stands for an infeasible one."""
    solver = Solver.of(loosest, many=len(problems) > 1)
    tasks = [(solver, problem, time_limit) for problem in problems]
    return run_tasks(Solver.solve, tasks, jobs=1 if solver.table else jobs, label="Exact optimum")


def _solve_series(
    problem: AllocationProblem, options: Options, smallest: NDArray[np.int64], seconds: float
) -> tuple[Design, float, bool]:
    # Whole amounts can make many ties, which swamp the enumeration and are no trouble to a table.
    table = BudgetTable.build(problem, options)
    counts, least_loss, proven = solve_by_pricing(options, problem.capacity, seconds, QUICK_STEPS if table else 0)
    if table and not proven:
        return problem.design(table.best(problem.capacity)), 1.0, True
    design = _searched(problem, problem.design(smallest)) if counts is None else problem.design(counts)
    return design, math.exp(-max(least_loss, 0)), proven


def _solve_network(
    problem: AllocationProblem, options: Options, smallest: NDArray[np.int64], seconds: float
) -> tuple[Design, float, bool]:
    from relbook.allocation.exact.branching import solve_by_branching

    assert problem.network
    deadline = time.monotonic() + seconds
    # A good design to beat prunes the tree early, and is the answer if the tree is too large to finish.
    known = _searched(problem, problem.design(smallest))
    counts, least, proven = solve_by_branching(
        problem.network, options, problem.capacity, known.unreliability, deadline - time.monotonic()
    )
    return known if counts is None else problem.design(counts), 1 - least, proven


def _searched(problem: AllocationProblem, known: Design) -> Design:
    from relbook.allocation.searches.repeated import search

    found = search(problem, "bat", runs=1, evaluations=FALLBACK_EVALUATIONS).best_design
    return found if found and found.unreliability < known.unreliability else known
