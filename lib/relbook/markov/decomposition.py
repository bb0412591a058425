"""The best policy within limits, by Dantzig–Wolfe decomposition, which stays accurate however rare a transition is.

The long-run rates of any policy are a weighted mean of those of deterministic policies (Kallenberg, 1983). So the
simplex method can work on the weights, with a row for each limit and one that makes the weights sum to 1. Each step
prices the limits, and policy iteration finds the deterministic policy that is best at those prices. Every step raises
the gain, and there are finitely many such policies, so the search ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from relbook.arrays import Floats
from relbook.markov.iteration import solve_average
from relbook.markov.precise import Decimals, high_precision, solve_decimals, to_decimals
from relbook.markov.process import DecisionProcess, Solution

Limit = tuple[Floats, float]  # the amount that each pair yields, and the bound on its long-run rate

LIMIT_TOLERANCE = 1e-9  # a rate this close to its bound, relatively, is taken to equal it
MIN_IMPROVEMENT = Decimal("1e-12")  # relative to the reward rate
ARTIFICIAL_PENALTY = 1e30  # times the largest reward rate
PERTURBATION = Decimal("1e-200")  # of the bounds, so that the simplex method cannot cycle
NEGLIGIBLE = Decimal("1e-150")


@dataclass(frozen=True, eq=False)
class Mixture:
    """The best mixture of deterministic policies: its `gain` from a uniform start, and each pair's probability.

    The stationary policy with those `weights` has the same rates, unless the mixture spans separate closed classes.
    """

    gain: float
    weights: Floats


@dataclass(frozen=True, eq=False)
class _Column:
    """A policy, a limit's slack or the artificial start. `entries` has its rate for each limit, and its weight."""

    gain: Decimal
    entries: Decimals
    policy: Solution | None = None


def uniform_start(process: DecisionProcess) -> Floats:
    """The distribution that starts in every state with the same probability."""
    return np.full(len(process.states), 1 / len(process.states))


def best_at_prices(process: DecisionProcess, limits: Sequence[Limit], prices: Floats) -> Solution:
    """The best policy, with no limits, when each limited amount is charged at its price."""
    priced_reward = process.reward
    for price, (amounts, _) in zip(prices, limits, strict=True):
        priced_reward = priced_reward - price * amounts
    return solve_average(replace(process, reward=priced_reward))


def best_mixture(process: DecisionProcess, limits: Sequence[Limit]) -> Mixture | None:
    """The mixture with the highest gain within the limits, from a uniform start. None if none keeps to them."""
    bounds = [bound for _, bound in limits]
    timed = process.time > 0
    highest_rate = np.abs(process.reward[timed] / process.time[timed]).max(initial=1)
    with high_precision():
        slacks = [_Column(Decimal(0), entries) for entries in to_decimals(np.eye(len(limits), len(limits) + 1))]
        # The search starts from an imaginary policy that meets every limit exactly, at a prohibitive cost.
        artificial = _Column(Decimal(-ARTIFICIAL_PENALTY * highest_rate), to_decimals([*bounds, 1]))
        totals = artificial.entries + PERTURBATION * to_decimals(np.sqrt(np.arange(2, len(limits) + 3)))
        totals[-1] = Decimal(1)
        basis = [*slacks, artificial]

        while True:
            matrix = np.column_stack([column.entries for column in basis])
            levels = solve_decimals(matrix, totals)
            prices = solve_decimals(matrix.T, np.array([column.gain for column in basis]))
            entering = _entering_column(process, limits, slacks, prices)
            if entering is None:
                break
            direction = solve_decimals(matrix, entering.entries)
            falling = np.flatnonzero(direction > NEGLIGIBLE)
            leaving = falling[(levels[falling] / direction[falling]).argmin()]
            basis[leaving] = entering

    policies = []
    for column, level in zip(basis, levels, strict=True):
        if column.policy and level > NEGLIGIBLE:
            policies.append((float(level), column.policy))
    if not policies:
        return None
    gain = sum(level * float(policy.gain.mean()) for level, policy in policies)
    return Mixture(gain, _stationary_weights(process, policies))


def _entering_column(
    process: DecisionProcess, limits: Sequence[Limit], slacks: Sequence[_Column], prices: Decimals
) -> _Column | None:
    """A column that would raise the gain at these dual prices, or None if the basis is optimal."""
    limit_prices = prices[:-1]
    if limit_prices.min() < -NEGLIGIBLE:
        return slacks[int(limit_prices.argmin())]

    best = best_at_prices(process, limits, limit_prices.astype(float))
    policy = process.follow_mix(best.weights)

    rates = []
    for amounts, bound in limits:
        rate = policy.rate(amounts, uniform_start(process))
        rates.append(bound if abs(rate - bound) <= LIMIT_TOLERANCE * abs(bound) else rate)
    column = _Column(Decimal(policy.gain.mean()), to_decimals([*rates, 1]), policy)
    improvement = column.gain - prices @ column.entries
    if improvement > MIN_IMPROVEMENT * abs(column.gain) + NEGLIGIBLE:
        return column
    return None


def _stationary_weights(process: DecisionProcess, policies: Sequence[tuple[float, Solution]]) -> Floats:
    """Take each pair as often as the mixture does in the long run or, in a transient state, on the way there."""
    start = uniform_start(process)
    long_run = np.zeros(len(process.state))
    transient = np.zeros(len(process.state))
    for level, policy in policies:
        long_run += level * policy.weights * policy.chain.visit_rates(start)[process.state]
        visits = np.maximum(policy.chain.transient_visits(start), 1e-100)  # so that every state has an action
        transient += level * policy.weights * visits[process.state]
    return process.probabilities(long_run, fallback=transient)
