"""The multiple-choice knapsack as a mixed-integer programme, solved by HiGHS.

`feasibility` uses it to find any design within the limits, and `lagrangian` to finish a proof. HiGHS drops coefficients
below 1e-9 and its tolerances are absolute, so one huge amount would hide the small ones beside it. Therefore costs and
usage are measured from the minimum of their group, items that cannot be chosen are left out, and the rest are scaled.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from relbook.arrays import Floats, Integers

OPTIMAL = 0  # milp's status
SCALED_COST = 1e4  # of the most expensive item, as HiGHS sees it
SCALED_USAGE = 100  # of the largest item in each constraint
FEASIBILITY_MARGIN = 2e-6  # twice the amount by which HiGHS lets a scaled constraint be broken
MAX_COST_RATIO = 1e3  # of an item to the whole solution, beyond which the scaling has lost digits that matter
MIN_SECONDS = 0.01


@dataclass(frozen=True)
class KnapsackSolution:
    """If it is `finished`, the solution is optimal, or else it is proven that there is none."""

    picked: Integers | None  # how often each item is picked
    lower_bound: float  # on the cost of any solution
    finished: bool


INFEASIBLE = KnapsackSolution(None, np.inf, finished=True)
UNDECIDED = KnapsackSolution(None, -np.inf, finished=False)


def solve_knapsack(
    cost: Floats, usage: Floats, group: Integers, picks: Integers, capacity: Floats, seconds: float
) -> KnapsackSolution:
    """Pick `picks[g]` items from each group g, repeats allowed, at the minimum total cost. `group` is sorted."""
    deadline = time.monotonic() + seconds
    starts = np.searchsorted(group, np.arange(len(picks)))
    min_cost = np.minimum.reduceat(cost, starts)
    min_usage = np.minimum.reduceat(usage, starts)
    extra_cost = cost - min_cost[group]
    extra_usage = usage - min_usage[group]
    slack = capacity - picks @ min_usage

    items = np.flatnonzero((extra_usage <= slack).all(axis=1))
    if len(np.unique(group[items])) < len(picks):
        return INFEASIBLE
    picked = None
    while True:
        solution = _solve_scaled(extra_cost[items], extra_usage[items], group[items], picks, slack, deadline)
        lower_bound = solution.lower_bound + float(picks @ min_cost)
        if solution.picked is None:
            if picked is None:
                return solution
            return KnapsackSolution(picked, -np.inf, finished=False)

        picked = np.zeros(len(cost), np.int64)
        picked[items] = solution.picked
        total = picked @ extra_cost
        if not solution.finished or total == 0 or extra_cost[items].max() <= MAX_COST_RATIO * total:
            return KnapsackSolution(picked, lower_bound, solution.finished)
        # An item that costs more than this whole solution is in no better one, and it has set too coarse a scale.
        items = items[extra_cost[items] <= total]


def _solve_scaled(
    cost: Floats, usage: Floats, group: Integers, picks: Integers, capacity: Floats, deadline: float
) -> KnapsackSolution:
    cost_unit = (cost.max() or 1.0) / SCALED_COST
    usage_unit = np.where(usage.any(axis=0), usage.max(axis=0), 1.0) / SCALED_USAGE
    membership = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    margin = np.zeros(len(capacity))
    while True:
        constraints = [
            LinearConstraint(membership, picks, picks),
            LinearConstraint((usage / usage_unit).T, -np.inf, capacity / usage_unit - margin),
        ]
        result = milp(
            cost / cost_unit,
            constraints=constraints,
            integrality=np.ones(len(cost)),
            bounds=Bounds(0, picks[group]),
            options={"mip_rel_gap": 0, "time_limit": max(MIN_SECONDS, deadline - time.monotonic())},
        )
        if result.x is None:
            return INFEASIBLE if proven_infeasible(result) else UNDECIDED
        picked = np.rint(result.x).astype(np.int64)
        exceeded = picked @ usage > capacity
        if not exceeded.any():
            return KnapsackSolution(picked, result.mip_dual_bound * cost_unit, result.status == OPTIMAL)
        # HiGHS broke a constraint by its tolerance. Tighten that constraint, and solve again.
        margin[exceeded] += np.maximum(FEASIBILITY_MARGIN, 2 * margin[exceeded])


def proven_infeasible(result: OptimizeResult) -> bool:
    """scipy gives a faulty model the status of an infeasible one, and only the message tells them apart."""
    return result.status == 2 and "HiGHS Status 8:" in result.message
