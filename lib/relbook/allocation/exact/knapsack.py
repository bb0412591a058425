"""The multiple-choice knapsack as a mixed-integer programme for HiGHS: pick from each group, within capacity."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from relbook.optimise import proven_infeasible

OPTIMAL = 0


@dataclass(frozen=True)
class Choice:
    picked: NDArray[np.int64] | None
    bound: float
    """No choice has a lower price."""
    finished: bool


def choose(
    price: NDArray[np.float64],
    usage: NDArray[np.float64],
    group: NDArray[np.int64],
    picks: NDArray[np.int64],
    capacity: NDArray[np.float64],
    seconds: float,
) -> Choice:
    """Minimise the total price of `picks[g]` items from each group g, repeats allowed."""
    deadline = time.monotonic() + seconds
    # HiGHS's tolerances are absolute, so the objective and the rows are brought to a size that suits them.
    unit = (np.abs(price).max() or 1.0) / 1e4
    size = np.where(usage.any(axis=0), usage.max(axis=0), 1.0) / 100
    allowed = capacity / size
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    while True:
        rows = [
            LinearConstraint(members, picks, picks),
            LinearConstraint((usage / size).T, -np.inf, allowed),
        ]
        solved = milp(
            price / unit,
            constraints=rows,
            integrality=np.ones(len(price)),
            bounds=Bounds(0, picks[group]),
            options={"mip_rel_gap": 0, "time_limit": max(0.01, deadline - time.monotonic())},
        )
        if solved.x is None:
            return Choice(None, np.inf, True) if proven_infeasible(solved) else Choice(None, -np.inf, False)
        picked = np.rint(solved.x).astype(np.int64)
        over = picked @ usage > capacity
        if not over.any():
            return Choice(picked, solved.mip_dual_bound * unit, solved.status == OPTIMAL)
        # HiGHS lets a row break by its tolerance. Step inside by as much, and ask again.
        allowed = np.where(over, allowed - np.maximum(2e-6, 2 * (capacity / size - allowed)), allowed)
