"""Whether any design keeps to the limits and, if none does, which limit is short."""

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.problem import AllocationProblem
from relbook.errors import InputError
from relbook.wording import amount, listing


def smallest_design(problem: AllocationProblem) -> NDArray[np.int64] | None:
    """Counts that keep to the limits with min_working parts in each subsystem, or None if there are none."""
    if (_least_alone(problem) > problem.capacity).any():
        return None
    share = problem.usage / np.maximum(problem.capacity, 1e-300)
    for price in (share.sum(axis=1), *share.T):
        counts = np.zeros(len(price), dtype=np.int64)
        counts[np.lexsort((price, problem.owner))[problem.first[:-1]]] = problem.min_working
        if problem.allows(counts):
            return counts
    return _cheapest(problem, np.zeros(len(share)), problem.capacity)


def require_feasible(problem: AllocationProblem) -> NDArray[np.int64]:
    """`smallest_design`, or an error that says which limit to raise and how far."""
    counts = smallest_design(problem)
    if counts is not None:
        return counts
    names, limits, least = list(problem.limits), list(problem.limits.values()), _least_alone(problem)
    short = np.flatnonzero(least > problem.capacity)
    mends = []
    for r in short if len(short) else range(len(names)):
        others = np.where(np.arange(len(names)) == r, np.inf, problem.capacity)
        counts = _cheapest(problem, problem.usage[:, r], others)
        if counts is not None:
            mends.append(f"{names[r]} from {amount(limits[r])} to {amount(problem.design(counts).used[names[r]])}")
    floors = listing(f"{names[r]} {amount(least[r])} (limit {amount(limits[r])})" for r in short)
    cause = f"the fewest parts that work need {floors}" if len(short) else "each can be met, but not all at once"
    if mends:
        raise InputError(f"No design keeps to the limits: {cause}. Raise {listing(mends, last='or')} at least.")
    used = problem.design(_nearest(problem)).used
    enough = listing(f"{name} {amount(max(used[name], problem.limits[name]))}" for name in names)
    raise InputError(f"No design keeps to the limits: {cause}. Raising one limit is not enough; {enough} would do.")


def _least_alone(problem: AllocationProblem) -> NDArray[np.float64]:
    return problem.least_usage.sum(axis=0)


def _nearest(problem: AllocationProblem) -> NDArray[np.int64]:
    """The design that uses the least of all resources together, each as a share of what it must have."""
    scale = np.maximum(np.maximum(problem.capacity, _least_alone(problem)), 1e-12)
    counts = _cheapest(problem, (problem.usage / scale).sum(axis=1), np.full(len(scale), np.inf))
    assert counts is not None
    return counts


def _cheapest(
    problem: AllocationProblem, price: NDArray[np.float64], capacity: NDArray[np.float64]
) -> NDArray[np.int64] | None:
    from relbook.allocation.exact.knapsack import choose

    batch = np.where(problem.mixes_types, 1, problem.min_working)  # where types do not mix, they are picked all at once
    size = batch[problem.owner]
    answer = choose(
        price * size, problem.usage * size[:, None], problem.owner, problem.min_working // batch, capacity, 20
    )
    if answer.picked is None and not answer.finished:
        raise InputError("limits: these are so tight that no design was found or ruled out. Raise one a little.")
    return None if answer.picked is None else answer.picked * size
