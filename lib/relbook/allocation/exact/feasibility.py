"""Whether any design keeps to the limits and, if none does, which limit to raise.

Spares only add to usage, so it is enough to look at designs with min_working parts in each subsystem. Such a design is
also the fallback of `solve`, should the time run out before a better one is found.
"""

import numpy as np

from relbook.allocation.problem import AllocationProblem
from relbook.arrays import Floats, Integers
from relbook.errors import InputError
from relbook.wording import amount, listing

KNAPSACK_SECONDS = 20


def smallest_design(problem: AllocationProblem) -> Integers | None:
    """Counts that keep to the limits with min_working parts in each subsystem, or None if there are none."""
    if (problem.min_usage.sum(axis=0) > problem.capacity).any():
        return None
    # A greedy choice, by all resources together or by one of them, nearly always fits.
    relative_usage = problem.usage / np.maximum(problem.capacity, 1e-300)
    for cost in (relative_usage.sum(axis=1), *relative_usage.T):
        cheapest_rows = np.lexsort((cost, problem.owner))[problem.first[:-1]]
        counts = np.zeros(len(problem.types), dtype=np.int64)
        counts[cheapest_rows] = problem.min_working
        if problem.allows(counts):
            return counts
    return _cheapest_design(problem, np.zeros(len(problem.types)), problem.capacity)


def require_feasible(problem: AllocationProblem) -> None:
    """Raise an InputError that says which limit to raise, and how far, if no design keeps to the limits."""
    if smallest_design(problem) is not None:
        return
    minimum = dict(zip(problem.limits, problem.min_usage.sum(axis=0), strict=True))
    too_low = [name for name, capacity in zip(minimum, problem.capacity, strict=True) if minimum[name] > capacity]
    if too_low:
        needs = [f"{name} {amount(minimum[name])} (limit {amount(problem.limits[name])})" for name in too_low]
        cause = f"even without spares the system needs {listing(needs)}"
    else:
        cause = "each can be met, but not all at once"
    advice = _limits_to_raise(problem, too_low or list(problem.limits))
    raise InputError(f"No design keeps to the limits: {cause}. {advice}")


def _limits_to_raise(problem: AllocationProblem, candidates: list[str]) -> str:
    increases = []
    for resource, (name, limit) in enumerate(problem.limits.items()):
        if name not in candidates:
            continue
        capacity = problem.capacity.copy()
        capacity[resource] = np.inf
        counts = _cheapest_design(problem, problem.usage[:, resource], capacity)
        if counts is not None:
            needed = problem.design(counts).used[name]
            increases.append(f"{name} from {amount(limit)} to {amount(needed)}")
    if increases:
        return f"Raise {listing(increases, last='or')} at least."

    # The nearest design has the smallest total usage, each resource being measured against its limit or its minimum.
    scale = np.maximum(problem.capacity, problem.min_usage.sum(axis=0)).clip(min=1e-12)
    nearest = _cheapest_design(problem, (problem.usage / scale).sum(axis=1), capacity=np.full(len(scale), np.inf))
    assert nearest is not None
    used = problem.design(nearest).used
    sufficient = [f"{name} {amount(max(used[name], limit))}" for name, limit in problem.limits.items()]
    return f"Raising one limit is not enough; {listing(sufficient)} would be sufficient."


def _cheapest_design(problem: AllocationProblem, cost: Floats, capacity: Floats) -> Integers | None:
    """The design without spares that fits within `capacity` at the minimum `cost`, which is by row."""
    from relbook.allocation.exact.knapsack import solve_knapsack  # slow to import, and seldom needed

    # Where types may not be mixed, one pick takes all of the subsystem's parts at once.
    parts_per_pick = np.where(problem.mixes_types, 1, problem.min_working)
    batch = parts_per_pick[problem.owner]
    solution = solve_knapsack(
        cost=cost * batch,
        usage=problem.usage * batch[:, None],
        group=problem.owner,
        picks=problem.min_working // parts_per_pick,
        capacity=capacity,
        seconds=KNAPSACK_SECONDS,
    )
    if solution.picked is not None:
        return solution.picked * batch
    if not solution.finished:
        raise InputError("limits: these are so tight that no design was found or ruled out. Raise one a little.")
    return None
