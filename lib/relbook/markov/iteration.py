"""The highest long-run reward per unit of time, by multichain policy iteration (Howard, 1960).

Each round evaluates the policy exactly. It then changes to actions that lead to a higher gain or, if there are none,
to actions with a higher value of

    reward − gain × time + the expected bias of the next state.
"""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from relbook.arrays import Flags, Floats, Integers
from relbook.errors import InputError
from relbook.markov.precise import MAX_PRECISE_STATES, decimal_outflow, high_precision, solve_decimals, to_decimals
from relbook.markov.process import DecisionProcess, Solution

T = TypeVar("T")

TIE_TOLERANCE = 1e-11  # relative to the terms compared
MAX_BIAS_IN_TIE = 1e4  # times the gain of one transition; beyond it, that tolerance is not small beside the gain
CORNER_TOLERANCE = 1e-9  # relative; a point this close to the frontier is not a corner of it

# In high precision, policies are compared by their discounted values. This rate is far below any real probability, so
# the best policy also has the highest gain (Blackwell, 1962).
DISCOUNT_RATE = Decimal("1e-150")
PRECISE_ROUNDING = Decimal("1e-80")  # above the error of a discounted value, relative to the largest reward

MAX_DENSE_STATES = 5_000
HUB_STATES = 20


def check_size(process: DecisionProcess) -> None:
    """Refuse a process whose equations could take more work than those of 5,000 fully connected states.

    The work is judged by the bandwidth of the transitions, in a good order of the states. That leaves out a few hub
    states, such as new and failed, which are connected to most others.
    """
    size = len(process.states)
    if size <= MAX_DENSE_STATES:
        return
    transitions = process.moves.tocoo()
    origins = process.state[transitions.row]
    links = sparse.csr_array((transitions.data, (origins, transitions.col)), shape=(size, size))
    links = links + links.T + sparse.eye_array(size)

    degrees = np.diff(links.indptr)
    ordinary = np.argsort(degrees, kind="stable")[:-HUB_STATES]
    order = ordinary[reverse_cuthill_mckee(links[ordinary][:, ordinary], symmetric_mode=True)]
    banded = links[order][:, order]
    first_columns = np.minimum.reduceat(banded.indices, banded.indptr[:-1])
    widths = np.arange(len(order)) - first_columns + float(HUB_STATES)
    if widths @ widths > MAX_DENSE_STATES**3 / 3:
        raise InputError(
            f"The table has {size:,} states. The limit is {MAX_DENSE_STATES:,}, unless transitions lead mostly to "
            "nearby states. Merge states that are alike."
        )


def solve_average(process: DecisionProcess, then: Floats | None = None) -> Solution:
    """Maximise the long-run reward per unit of time from every state, by policy iteration (Howard, 1960).

    With up to 200 states, a transition counts in full however rare it is. With more, a probability below about 1e-10
    may be overlooked.

    Parameters
    ----------
    process : DecisionProcess
    then : ndarray, optional
        A second reward for each state–action pair, which decides between actions that tie.

    Returns
    -------
    Solution
        A deterministic policy.

    Raises
    ------
    NotApplicable
        If the search meets a loop that takes no time.

    Examples
    --------
    >>> run = [[0.9, 0.1], [0, 1]]
    >>> repair = [[1, 0], [1, 0]]
    >>> process = DecisionProcess.from_arrays([run, repair], rewards=[[5, -2], [0, -6]], actions=["run", "repair"])
    >>> best = solve_average(process)
    >>> best.policy, best.gain.round(2).tolist()
    (['run', 'repair'], [4.0, 4.0])
    """
    solution, optimal = _iterate(process, _greedy_pairs(process), _best_pairs)
    if _needs_high_precision(solution, optimal):
        solution, optimal = _iterate(process, np.flatnonzero(solution.weights), _best_pairs_precisely)
    if then is None:
        return solution
    among_ties = solve_average(replace(process, reward=then).only(optimal))
    return process.follow(np.flatnonzero(optimal)[among_ties.weights > 0])


def _greedy_pairs(process: DecisionProcess) -> Integers:
    """The pair with the highest reward rate in each state. One that takes no time comes last, as it could loop."""
    rates = process.reward / np.maximum(process.time, 1e-100)
    return process.best(np.where(process.time == 0, -1e200, rates))


def _iterate(
    process: DecisionProcess, pairs: Integers, best_pairs: Callable[[Solution, Integers], Flags]
) -> tuple[Solution, Flags]:
    """Improve the policy until it settles. Return it, and which pairs are as good as its own."""
    pairs = pairs.copy()
    seen = set()
    while True:
        solution = process.follow(pairs)
        seen.add(hash(pairs.tobytes()))
        best = best_pairs(solution, pairs)
        # Where a state's pair is not among the best, take the first that is.
        improvable = ~best[pairs]
        candidates = np.flatnonzero(best)
        pairs[improvable] = candidates[np.searchsorted(candidates, process.first[improvable])]
        if hash(pairs.tobytes()) in seen:  # unchanged, or cycling on rounding error
            best[pairs] = True
            return solution, best
        del solution  # its LU factors take most of the memory, so they go before the next are made


def _best_pairs(solution: Solution, pairs: Integers) -> Flags:
    """Which pairs are best in their state, given the gain and bias of the policy that takes `pairs`."""
    process = solution.process
    best_by_gain = _best_by_gain(solution)
    if not best_by_gain[pairs].all():
        return best_by_gain

    time_cost = solution.gain[process.state] * process.time
    values = process.reward - time_cost + process.moves @ solution.bias
    magnitudes = np.abs(process.reward) + np.abs(time_cost) + process.moves @ np.abs(solution.bias)
    return process.near_best(np.where(best_by_gain, values, -np.inf), slack=TIE_TOLERANCE * magnitudes)


def _best_by_gain(solution: Solution) -> Flags:
    """Which pairs lead to the highest expected gain in their state."""
    if np.ptp(solution.gain) == 0:
        return np.ones(len(solution.weights), dtype=bool)
    next_gain = solution.process.moves @ solution.gain
    return solution.process.near_best(next_gain, slack=TIE_TOLERANCE * np.abs(solution.gain).max())


def _needs_high_precision(solution: Solution, optimal: Flags) -> bool:
    """Whether rounding could hide a difference between the policy's actions and others."""
    process = solution.process
    if len(process.states) > MAX_PRECISE_STATES:
        return False
    if solution.chain.stiff:
        return True
    unused = solution.weights == 0

    if np.ptp(solution.gain) > 0:
        # A tie in gain may hide a rare path to another gain, unless the pair stays within its state's closed class.
        transitions = process.moves.tocoo()
        origin_classes = solution.chain.classes[process.state[transitions.row]]
        leaves = (origin_classes < 0) | (origin_classes != solution.chain.classes[transitions.col])
        tied_in_gain = unused & _best_by_gain(solution)
        if tied_in_gain[transitions.row[leaves]].any():
            return True

    next_bias = process.moves @ np.abs(solution.bias)
    gain_per_transition = np.abs(solution.gain[process.state]) * process.time
    return bool(np.any(unused & optimal & (next_bias > MAX_BIAS_IN_TIE * gain_per_transition)))


def _best_pairs_precisely(solution: Solution, pairs: Integers) -> Flags:
    """As `_best_pairs`, by the discounted values v that solve (DISCOUNT_RATE × time + I − P) v = reward."""
    process = solution.process
    entries = process.moves.tocoo()
    with high_precision():
        reward = to_decimals(process.reward)
        discount = DISCOUNT_RATE * to_decimals(process.time)
        matrix = decimal_outflow(process.moves[pairs]) + np.diag(discount[pairs])
        values = solve_decimals(matrix, reward[pairs])

        time_cost = discount * values[process.state]
        advantages = reward - time_cost
        value_changes = values[entries.col] - values[process.state[entries.row]]
        np.add.at(advantages, entries.row, to_decimals(entries.data) * value_changes)
        slack = Decimal(TIE_TOLERANCE) * (np.abs(reward) + np.abs(time_cost)) + PRECISE_ROUNDING * np.abs(reward).max()
        return process.near_best(advantages, slack)


def trade_off(process: DecisionProcess, harm: Floats) -> list[tuple[float, Solution]]:
    """Find the corners of the Pareto frontier of long-run reward against long-run harm, from the first state.

    They are the policies that are best as a price on `harm` rises from 0.

    Parameters
    ----------
    process : DecisionProcess
    harm : ndarray
        The expected amount of something unwanted, such as failures, for each state–action pair.

    Returns
    -------
    list of (float, Solution)
        Each policy, after the price from which it is best.
    """

    def best_for(reward: Floats, then: Floats) -> tuple[float, float, Solution]:
        weights = solve_average(replace(process, reward=reward), then).weights
        solution = process.follow_mix(weights)
        return float(solution.gain[0]), solution.rate(harm), solution

    safest = best_for(-harm, then=process.reward)
    return corners(lambda price: best_for(process.reward - price * harm, then=-harm), safest)


def corners(
    best_at: Callable[[float], tuple[float, float, T]], safest: tuple[float, float, T]
) -> list[tuple[float, T]]:
    """`trade_off` for any solver. `best_at(price)` gives a policy's reward, its harm and the policy, as in `safest`.

    At the price where two known corners tie, any policy that beats them is a further corner between them.
    """
    reward, harm, policy = best_at(0.0)
    frontier = [(0.0, policy)]
    pending = [safest]
    while pending:
        safer_reward, safer_harm, _ = pending[-1]
        if harm - safer_harm <= CORNER_TOLERANCE * abs(harm):
            pending.pop()
            continue
        price = (reward - safer_reward) / (harm - safer_harm)
        between = best_at(price)
        between_reward, between_harm, _ = between
        margin = CORNER_TOLERANCE * (abs(reward) + price * abs(harm))
        if between_reward - price * between_harm > reward - price * harm + margin:
            pending.append(between)
        else:
            reward, harm, policy = pending.pop()
            frontier.append((price, policy))
    return frontier
