"""The most reliable design, with a proof or else a bound: picks the method that suits the problem."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from relbook.allocation.exact.dynamic import BudgetTable
from relbook.allocation.exact.feasibility import require_feasible, smallest_design
from relbook.allocation.exact.options import Options, build_options
from relbook.allocation.problem import AllocationProblem, Design
from relbook.parallel import run_tasks

FALLBACK_EVALUATIONS = 200_000


def solve_exact(problem: AllocationProblem, time_limit: float = 10) -> Design:
    """The best design. If about `time_limit` seconds do not prove it, the best found and a bound on the rest."""
    require_feasible(problem)
    (design,) = solve_each(problem, [problem], time_limit)
    assert design is not None
    return design


def solve_each(
    loosest: AllocationProblem, problems: Sequence[AllocationProblem], time_limit: float, jobs: int = 1
) -> list[Design | None]:
    """Solve problems that differ from `loosest` by lower limits alone. None stands for an infeasible one."""
    options = build_options(loosest)
    table = None if loosest.network else BudgetTable.build(loosest, options)
    tasks = [(problem, options, table, time_limit) for problem in problems]
    return run_tasks(_solve, tasks, jobs=1 if table else jobs, label="Exact optimum")


def _solve(problem: AllocationProblem, options: Options, table: BudgetTable | None, seconds: float) -> Design | None:
    smallest = smallest_design(problem)
    if smallest is None:
        return None
    if table:
        design, bound, proven = problem.design(table.best(problem.capacity)), 1.0, True
    elif problem.network:
        design, bound, proven = _solve_network(problem, options, problem.design(smallest), seconds)
    else:
        design, bound, proven = _solve_series(problem, options, problem.design(smallest), seconds)
    return replace(
        design, proven_optimal=proven, bound=design.reliability if proven else max(bound, design.reliability)
    )


def _solve_series(
    problem: AllocationProblem, options: Options, known: Design, seconds: float
) -> tuple[Design, float, bool]:
    from relbook.allocation.exact.pricing import solve_by_pricing

    counts, least_loss, proven = solve_by_pricing(options, problem.capacity, seconds)
    return (
        _searched(problem, known) if counts is None else problem.design(counts),
        math.exp(-max(least_loss, 0)),
        proven,
    )


def _solve_network(
    problem: AllocationProblem, options: Options, known: Design, seconds: float
) -> tuple[Design, float, bool]:
    from relbook.allocation.exact.branching import solve_by_branching

    assert problem.network
    deadline = time.monotonic() + seconds
    # A good design to beat prunes the tree early, and is the answer if the tree is too large to finish.
    known = _searched(problem, known)
    counts, least, proven = solve_by_branching(
        problem.network, options, problem.capacity, known.unreliability, deadline - time.monotonic()
    )
    return known if counts is None else problem.design(counts), 1 - least, proven


def _searched(problem: AllocationProblem, known: Design) -> Design:
    from relbook.allocation.searches.repeated import search

    found = search(problem, "bat", runs=1, evaluations=FALLBACK_EVALUATIONS).best_design
    return found if found and found.unreliability < known.unreliability else known
