"""Enumerate the designs nearest the priced optimum, as exchanges of one option for another.

The base design takes each subsystem's cheapest option at the prices. Any other design is the base and some
exchanges, and exceeds the Lagrangian bound by their reduced costs plus the price of the resources it leaves
unused. So trying every set of exchanges whose reduced costs sum to at most a reach either finds the optimum
or proves that it lies further than that from the bound.
"""

import numpy as np
from numpy.typing import NDArray

from relbook.compiled import kernel


@kernel
def best_exchanges(
    cost: NDArray[np.float64],
    group: NDArray[np.int64],
    change: NDArray[np.float64],
    free: NDArray[np.int64],
    slack: NDArray[np.float64],
    prices: NDArray[np.float64],
    reach: float,
    gap: float,
    steps: int,
) -> tuple[NDArray[np.int64], int]:
    """The feasible set of exchanges with the least gap below `gap`, and the steps left.

    Exchanges come sorted by reduced `cost`, each with its `group` and its `change` in usage. `free` counts the
    subsystems in each group, and `slack` is what the base design leaves.
    The search is complete only if steps are left.
    """
    size, resources = change.shape
    deepest = free.sum() + 2
    taken, best = np.empty(deepest, np.int64), np.empty(0, np.int64)
    spent, left = np.zeros(deepest), np.empty((deepest, resources))
    # The most of each resource that exchanges up to the j-th can free for each unit of reduced cost.
    frees = np.zeros((size + 1, resources))
    for j in range(size):
        for r in range(resources):
            frees[j + 1, r] = max(frees[j, r], -change[j, r] / max(cost[j], 1e-200))
    total, feasible = 0.0, True
    for r in range(resources):
        left[0, r] = slack[r]
        total += prices[r] * slack[r]
        feasible &= slack[r] >= 0
    if feasible and total < gap:
        gap = total

    # The dearest exchange of a set is taken first, so the many cheap ones are tried near the leaves.
    depth, j = 0, 0
    while steps > 0:
        allowance = min(reach, gap) - spent[depth]
        if j >= (taken[depth - 1] + 1 if depth else size) or cost[j] > allowance:
            if depth == 0:
                break
            depth -= 1
            free[group[taken[depth]]] += 1
            j = taken[depth] + 1
            continue
        steps -= 1
        if not free[group[j]]:
            j += 1
            continue
        total, feasible, mendable = spent[depth] + cost[j], True, True
        for r in range(resources):
            after = left[depth, r] - change[j, r]
            left[depth + 1, r] = after
            total += prices[r] * after
            feasible &= after >= 0
            mendable &= after + frees[j + 1, r] * (allowance - cost[j]) >= 0
        taken[depth] = j
        if feasible and total < gap:
            gap, best = total, taken[: depth + 1].copy()
        if mendable and cost[j] + cost[0] <= allowance:
            free[group[j]] -= 1
            spent[depth + 1] = spent[depth] + cost[j]
            depth, j = depth + 1, 0
        else:
            j += 1
    return best, steps
