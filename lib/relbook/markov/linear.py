"""The highest long-run reward by linear programming, which allows limits on other long-run rates.

The unknowns x are how often each state–action pair is taken per unit of time. The flow into each state equals the
flow out, and the times add up to 1. That finds the best closed class. If some states cannot reach it, the programme of
Hordijk and Kallenberg (1979) takes over, with further unknowns y for the passage through transient states.

HiGHS works to absolute tolerances near 1e-9, so it overlooks rare transitions and tiny limits, which can decide the
long run. Its policy is therefore evaluated exactly, and checked by one policy iteration at its dual prices. Only if it
fails that check does a slower and more accurate method take over.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog

from relbook.arrays import Floats
from relbook.errors import NotApplicable
from relbook.markov.chain import steps_to
from relbook.markov.decomposition import Limit, best_at_prices, best_mixture, uniform_start
from relbook.markov.iteration import solve_average
from relbook.markov.process import DecisionProcess, Solution

NEGLIGIBLE = 1e-9  # HiGHS drops smaller coefficients, and would then find the flows out of balance
ACCURACY = 1e-6  # relative, of a policy's gain and of its rates against their limits

# Tried in turn. On long chains the simplex method can meet a singular basis, where the interior-point method does not.
HIGHS_SETTINGS: Sequence[tuple[str, dict[str, float]]] = (
    ("highs-ipm", {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}),
    ("highs-ipm", {"presolve": False}),
    ("highs-ds", {}),
)


class _Candidate(NamedTuple):
    """HiGHS's policy, and the dual price of each limit: the reward that one more unit of its amount would bring."""

    policy: Solution
    prices: Floats


def solve_linear(process: DecisionProcess, limits: Sequence[tuple[ArrayLike, float]] = ()) -> Solution:
    """Maximise the long-run reward per unit of time by linear programming, within limits on other rates.

    Rare transitions count as they do in `solve_average`. The gain and the limits hold to one part in a million.

    Parameters
    ----------
    process : DecisionProcess
    limits : sequence of (array_like, float)
        Each has the expected amount of something for each state–action pair, and the highest allowed long-run amount
        per unit of time. With several closed classes, the limits hold for a start spread evenly over the states.

    Returns
    -------
    Solution
        A stationary policy, which may be randomised if there are limits.

    Raises
    ------
    NotApplicable
        If no policy keeps to the limits, or the optimum within them is not a stationary policy.

    Examples
    --------
    A machine earns 10 when run fast and 6 when run slowly. Fast running may take up a quarter of the time at most.

    >>> process = DecisionProcess.from_arrays([[[1]], [[1]]], rewards=[[10, 6]], actions=["fast", "slow"])
    >>> best = solve_linear(process, limits=[([1, 0], 0.25)])
    >>> best.weights.round(2).tolist(), best.gain.round(2).tolist()
    ([0.25, 0.75], [7.0])
    """
    array_limits = [(np.asarray(amounts, dtype=float), float(bound)) for amounts, bound in limits]
    candidate = _solve_with_highs(process, array_limits)
    if candidate and _is_optimal(candidate, array_limits):
        return candidate.policy
    if not array_limits:
        return solve_average(process)

    mixture = best_mixture(process, array_limits)
    if mixture is None:
        raise NotApplicable("No policy keeps to the limits. Raise them.")
    solution = process.follow_mix(mixture.weights)
    if not _achieves(solution, mixture.gain, array_limits):
        raise NotApplicable(
            "The best mix within the limits divides its time between separate classes of states, "
            "which no stationary policy can do."
        )
    return solution


def _is_optimal(candidate: _Candidate, limits: Sequence[Limit]) -> bool:
    """By weak duality: no policy within the limits beats the best priced gain plus the price of the bounds."""
    try:
        best = best_at_prices(candidate.policy.process, limits, candidate.prices)
    except NotApplicable:  # policy iteration can stumble into a loop with no time, which the linear programme avoids
        return True
    if not limits:
        return bool(np.all(candidate.policy.gain >= best.gain - ACCURACY * np.abs(best.gain)))
    highest_gain = best.gain.mean() + candidate.prices @ [bound for _, bound in limits]
    return _achieves(candidate.policy, highest_gain, limits)


def _achieves(solution: Solution, gain: float, limits: Sequence[Limit]) -> bool:
    """Whether the policy has this gain and keeps to the limits, from a uniform start."""
    start = uniform_start(solution.process)
    minimum_gain = (-solution.process.reward, -gain)
    for amounts, bound in [minimum_gain, *limits]:
        tolerance = ACCURACY * solution.rate(np.abs(amounts), start)
        if solution.rate(amounts, start) > bound + tolerance:
            return False
    return True


def _solve_with_highs(process: DecisionProcess, limits: Sequence[Limit]) -> _Candidate | None:
    """None if HiGHS finds no solution."""
    state_count = len(process.states)
    pair_count = len(process.state)
    # A row for each pair, with 1 in the column of its state.
    membership = sparse.csr_array((np.ones(pair_count), (np.arange(pair_count), process.state)))
    leaving = process.moves - process.moves.multiply(membership)
    leaving.data[leaving.data < NEGLIGIBLE] = 0
    net_outflow = (sparse.diags_array(leaving.sum(axis=1)) @ membership - leaving).T
    time = process.time / process.time.max()

    # The times add up to the number of states, not to 1, which keeps x clear of HiGHS's absolute tolerances.
    equalities = sparse.vstack([net_outflow, time[None, :]])
    optimum = _run_highs(process, limits, equalities, totals=np.append(np.zeros(state_count), state_count))
    if optimum is None:
        return None
    flow, prices = optimum

    distances = steps_to(membership.T @ process.moves, np.unique(process.state[flow > 0]))
    if np.isfinite(distances).all():  # from every other state, head for the states in use
        distance_after = np.minimum.reduceat(distances[process.moves.indices], process.moves.indptr[:-1])
        passage = np.bincount(process.best(-distance_after), minlength=pair_count).astype(float)
    else:
        equalities = sparse.block_array([[net_outflow, None], [membership.T.multiply(time), net_outflow]])
        optimum = _run_highs(process, limits, equalities, totals=np.repeat([0.0, 1.0], state_count))
        if optimum is None:
            return None
        unknowns, prices = optimum
        flow, passage = np.split(unknowns, 2)
    return _Candidate(process.follow_mix(process.probabilities(flow, fallback=passage)), prices)


def _run_highs(
    process: DecisionProcess, limits: Sequence[Limit], equalities: sparse.sparray, totals: Floats
) -> tuple[Floats, Floats] | None:
    """The unknowns and the limits' prices. The objective and each limit are scaled to a largest coefficient of 1."""
    padding = (0, equalities.shape[1] - len(process.state))  # the unknowns y earn nothing
    objective = np.pad(process.reward / _scale(process.reward), padding)
    total_time = len(process.states) * process.time.max()
    limit_rows = [np.pad(amounts / _scale(amounts), padding) for amounts, _ in limits]
    limit_bounds = [total_time * bound / _scale(amounts) for amounts, bound in limits]

    for method, options in HIGHS_SETTINGS:
        result = linprog(
            -objective,
            A_ub=limit_rows or None,
            b_ub=limit_bounds or None,
            A_eq=equalities,
            b_eq=totals,
            method=method,
            options=options,
        )
        if result.x is not None:
            scaled_prices = np.maximum(-result.ineqlin.marginals, 0)
            prices = scaled_prices * _scale(process.reward) / [_scale(amounts) for amounts, _ in limits]
            return np.where(result.x > NEGLIGIBLE, result.x, 0), prices
    return None


def _scale(values: Floats) -> float:
    return np.abs(values).max() or 1
