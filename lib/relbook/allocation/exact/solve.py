"""The entry to the exact solver. It chooses the method that suits the problem."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from relbook.allocation.design import Design
from relbook.allocation.exact.blocks import as_series
from relbook.allocation.exact.dynamic_programming import BudgetTable
from relbook.allocation.exact.feasibility import require_feasible, smallest_design
from relbook.allocation.exact.lagrangian import solve_by_relaxation
from relbook.allocation.exact.options import Options, build_options
from relbook.allocation.problem import AllocationProblem
from relbook.arrays import Integers
from relbook.parallel import run_tasks

SEARCH_EVALUATIONS = 200_000  # of the heuristic search that supplies a design where an exact method has none


def solve_exact(problem: AllocationProblem, time_limit: float = 10) -> Design:
    """Find the most reliable design within the limits, and prove that it is optimal.

    A series is solved by Lagrangian relaxation or dynamic programming, and a general network by branch and bound.

    Parameters
    ----------
    problem : AllocationProblem
    time_limit : float
        Roughly how many seconds the proof may take.

    Returns
    -------
    Design
        If the time ran out, this is the best design found: `proven_optimal` is false, and no design exceeds `bound`.

    Raises
    ------
    InputError
        If no design keeps to the limits. The message says which limit to raise.

    Examples
    --------
    >>> import pandas as pd
    >>> parts = pd.DataFrame({"subsystem": ["pump", "valve"], "reliability": [0.90, 0.95], "cost": [2, 1]})
    >>> best = solve_exact(AllocationProblem.from_table(parts, {"cost": 7}))
    >>> print(best.counts, f"{best.reliability:.4f}", best.proven_optimal)
    [2 3] 0.9899 True
    """
    require_feasible(problem)
    design = Solver.for_problem(problem).solve(problem, time_limit)
    assert design is not None
    return design


def solve_each(
    loosest: AllocationProblem, problems: Sequence[AllocationProblem], time_limit: float, jobs: int = 1
) -> list[Design | None]:
    """Solve problems that differ from `loosest` only by lower limits. An infeasible one gives None."""
    solver = Solver.for_problem(loosest, repeated=len(problems) > 1)
    if solver.table:
        jobs = 1  # each solve is only a look-up
    tasks = [(solver, problem, time_limit) for problem in problems]
    return run_tasks(Solver.solve, tasks, jobs=jobs, label="Exact optimum")


@dataclass(frozen=True, eq=False)
class Solver:
    """The work that is shared by a problem and all that differ from it only by lower limits."""

    options: Options
    in_series: bool  # whether the groups of the options, be they subsystems or blocks, are in series
    table: BudgetTable | None

    @classmethod
    def for_problem(cls, loosest: AllocationProblem, repeated: bool = False) -> Solver:
        """List the options. A table of every budget is worth its cost only for `repeated` solves."""
        options = build_options(loosest)
        if loosest.network:
            block_options = as_series(loosest, options)
            if block_options is None:
                return cls(options, in_series=False, table=None)
            options = block_options
        table = BudgetTable.build(loosest, options) if repeated else None
        return cls(options, in_series=True, table=table)

    def solve(self, problem: AllocationProblem, seconds: float) -> Design | None:
        """The best design, or None if no design keeps to the limits."""
        smallest = smallest_design(problem)
        if smallest is None:
            return None
        if self.table:
            return _look_up(problem, self.table)
        if self.in_series:
            return _solve_series(problem, self.options, smallest, seconds)
        return _solve_network(problem, self.options, smallest, seconds)


def _look_up(problem: AllocationProblem, table: BudgetTable) -> Design:
    design = problem.design(table.best_counts(problem.capacity))
    return _with_bound(design, design.reliability, proven=True)


def _solve_series(problem: AllocationProblem, options: Options, smallest: Integers, seconds: float) -> Design:
    table = BudgetTable.build(problem, options)
    # Whole amounts can make many ties, which swamp enumeration but do not slow dynamic programming.
    solution = solve_by_relaxation(options, problem.capacity, seconds, quick=table is not None)
    if table and not solution.proven:
        return _look_up(problem, table)
    if solution.counts is None:
        return _with_bound(_heuristic_design(problem, smallest), solution.reliability_bound, proven=False)
    return _with_bound(problem.design(solution.counts), solution.reliability_bound, solution.proven)


def _solve_network(problem: AllocationProblem, options: Options, smallest: Integers, seconds: float) -> Design:
    from relbook.allocation.exact.branch_and_bound import solve_by_branch_and_bound

    assert problem.network
    deadline = time.monotonic() + seconds
    # A good incumbent prunes the tree early, and is the answer if the tree is too large to finish.
    best = _heuristic_design(problem, smallest)
    solution = solve_by_branch_and_bound(
        problem.network, options, problem.capacity, incumbent=best.unreliability, seconds=deadline - time.monotonic()
    )
    if solution.counts is not None:
        best = problem.design(solution.counts)
    return _with_bound(best, solution.reliability_bound, solution.proven)


def _heuristic_design(problem: AllocationProblem, smallest: Integers) -> Design:
    """The result of a short search, or the smallest design if that is no worse."""
    from relbook.allocation.searches.repeated import search

    fallback = problem.design(smallest)
    searched = search(problem, "bat", runs=1, evaluations=SEARCH_EVALUATIONS).best_design
    if searched and searched.unreliability < fallback.unreliability:
        return searched
    return fallback


def _with_bound(design: Design, bound: float, proven: bool) -> Design:
    if proven:
        return replace(design, proven_optimal=True, bound=design.reliability)
    return replace(design, proven_optimal=False, bound=max(bound, design.reliability))
