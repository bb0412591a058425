"""The highest long-run reward by linear programming, which allows limits on other long-run rates.

The unknowns x are how often each pair is taken per unit time: flow into each state equals flow out, and the times
add up to 1. That finds the best closed class. If some states cannot reach it, Hordijk and Kallenberg's programme takes
over, with further unknowns y for the passage through transient states.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from relbook.errors import NotApplicable
from relbook.markov.chain import steps_to
from relbook.markov.process import DecisionProcess, Solution
from relbook.optimise import proven_infeasible

NEGLIGIBLE = 1e-9  # HiGHS drops smaller coefficients, and then finds the flows out of balance
Limit = tuple[NDArray[np.float64], float]  # what each pair yields, and the most of it per unit time


def solve_linear(process: DecisionProcess, limits: Sequence[Limit] = ()) -> Solution:
    """The best stationary policy within `limits`, which may be randomised. With several closed classes, the limits
    hold for a start spread evenly over the states."""
    size, pairs = len(process.states), len(process.state)
    member = sparse.csr_array((np.ones(pairs), (np.arange(pairs), process.state)))
    away = process.moves - process.moves.multiply(member)
    away.data[away.data < NEGLIGIBLE] = 0
    balance = (sparse.diags_array(away.sum(axis=1)) @ member - away).T
    time = process.time / process.time.max()

    def solve(equations: sparse.sparray, totals: NDArray[np.float64]) -> NDArray[np.float64]:
        def row(values: NDArray[np.float64]) -> NDArray[np.float64]:
            return np.pad(values / (np.abs(values).max() or 1), (0, equations.shape[1] - pairs))

        # x is scaled by the number of states, to keep it clear of HiGHS's absolute tolerances.
        most = [size * process.time.max() * bound / (np.abs(values).max() or 1) for values, bound in limits]
        rows = [row(values) for values, _ in limits]
        tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        # On long chains the simplex method can meet a singular basis, where the interior-point method does not.
        for method, options in (("highs-ipm", tight), ("highs-ipm", {"presolve": False}), ("highs-ds", {})):
            answer = linprog(
                -row(process.reward), rows or None, most or None, equations, totals, method=method, options=options
            )
            if answer.x is not None:
                break
        if answer.x is None:
            raise NotApplicable(
                "No policy keeps to the limits. Raise them."
                if proven_infeasible(answer)
                else "HiGHS could not solve the linear programme. Bring the rewards and limits to like sizes."
            )
        return np.where(answer.x > NEGLIGIBLE, answer.x, 0)

    flow = solve(sparse.vstack([balance, time[None, :]]), np.append(np.zeros(size), size))
    distance = steps_to(member.T @ process.moves, np.unique(process.state[flow > 0]))
    if np.isfinite(distance).all():  # elsewhere, head for the states in use
        nearest = np.minimum.reduceat(distance[process.moves.indices], process.moves.indptr[:-1])
        passage = np.bincount(process.best(-nearest), minlength=pairs).astype(float)
    else:
        equations = sparse.block_array([[balance, None], [member.T.multiply(time), balance]])
        flow, passage = np.split(solve(equations, np.append(np.zeros(size), np.ones(size))), 2)
    weights = np.where(np.bincount(process.state, flow)[process.state] > 0, flow, passage)
    solution = process.follow_mix(weights / np.bincount(process.state, weights)[process.state])
    even = np.full(size, 1 / size)
    if limits and solution.chain.classes.max() > 0:
        promised = process.reward @ flow / (process.time @ flow)
        broken = any(solution.rate(values, even) > bound + 1e-7 * np.abs(values).max() for values, bound in limits)
        if broken or solution.gain.mean() < promised - 1e-7 * np.abs(process.reward).max():
            raise NotApplicable("The best mix within the limits divides its time between separate classes of states.")
    return solution
