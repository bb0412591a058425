"""Enumerate the designs near the base design of `lagrangian`, in a depth-first search.

An *exchange* puts another option in place of the base option of one subsystem. Any design is the base design with some
exchanges, and its loss exceeds the dual bound by

    gap = the sum of their reduced costs + λ · the slack that it leaves.

So trying every set of exchanges whose reduced costs sum to at most a threshold either finds the optimum, or proves that
the optimum's gap is above the threshold.
"""

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.compiled import inlined, kernel


@kernel
def best_exchanges(
    reduced_cost: Floats,
    group: Integers,
    usage_change: Floats,
    copies_left: Integers,
    base_slack: Floats,
    multipliers: Floats,
    threshold: float,
    best_gap: float,
    steps_left: int,
) -> tuple[Integers, int]:
    """The feasible set of exchanges with the smallest gap below `best_gap`, and the steps that are left.

    The exchanges are sorted by `reduced_cost`, and each has a `group` and a `usage_change`. `copies_left` counts each
    group's subsystems that still have the base option. The search was complete only if some steps are left.
    """
    exchanges, resources = usage_change.shape
    max_saving = _max_saving_per_cost(usage_change, reduced_cost)
    best = np.empty(0, np.int64)

    # The stack: at each depth the exchange taken there, and the reduced cost and slack before it.
    max_depth = copies_left.sum() + 2
    taken = np.empty(max_depth, np.int64)
    cost_so_far = np.zeros(max_depth)
    slack = np.empty((max_depth, resources))

    gap = 0.0
    feasible = True
    for resource in range(resources):
        slack[0, resource] = base_slack[resource]
        gap += multipliers[resource] * base_slack[resource]
        feasible &= base_slack[resource] >= 0
    if feasible and gap < best_gap:
        best_gap = gap

    # The most expensive exchange of a set is taken first, so the many cheap ones are tried near the leaves.
    depth = 0
    exchange = 0
    while steps_left > 0:
        allowance = min(threshold, best_gap) - cost_so_far[depth]
        end = taken[depth - 1] + 1 if depth > 0 else exchanges
        if exchange >= end or reduced_cost[exchange] > allowance:  # backtrack
            if depth == 0:
                break
            depth -= 1
            copies_left[group[taken[depth]]] += 1
            exchange = taken[depth] + 1
            continue
        steps_left -= 1
        if copies_left[group[exchange]] == 0:
            exchange += 1
            continue

        cost = reduced_cost[exchange]
        gap = cost_so_far[depth] + cost
        feasible = True
        can_become_feasible = True
        for resource in range(resources):
            new_slack = slack[depth, resource] - usage_change[exchange, resource]
            slack[depth + 1, resource] = new_slack
            gap += multipliers[resource] * new_slack
            feasible &= new_slack >= 0
            can_become_feasible &= new_slack + max_saving[exchange + 1, resource] * (allowance - cost) >= 0
        taken[depth] = exchange
        if feasible and gap < best_gap:
            best_gap = gap
            best = taken[: depth + 1].copy()

        if can_become_feasible and cost + reduced_cost[0] <= allowance:  # descend
            copies_left[group[exchange]] -= 1
            cost_so_far[depth + 1] = cost_so_far[depth] + cost
            depth += 1
            exchange = 0
        else:
            exchange += 1
    return best, steps_left


@inlined
def _max_saving_per_cost(usage_change: Floats, reduced_cost: Floats) -> Floats:
    """Row n is the largest saving of each resource, per unit of reduced cost, among the first n exchanges."""
    exchanges, resources = usage_change.shape
    max_saving = np.zeros((exchanges + 1, resources))
    for exchange in range(exchanges):
        for resource in range(resources):
            saving = -usage_change[exchange, resource] / max(reduced_cost[exchange], 1e-200)
            max_saving[exchange + 1, resource] = max(max_saving[exchange, resource], saving)
    return max_saving
