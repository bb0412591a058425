"""The best policy with one action for each stress level, by branch and bound.

A node fixes the actions of some levels, the most common first, and lets the other levels see the environment. That
relaxation is an ordinary Markov decision process. For any bias h, the minimum over the states of
cost + E[h(next state)] − h is a lower bound on every policy below the node, and policy iteration makes it tight.

The policy iteration here solves a whole batch of small dense nodes at once. Calling `markov.solve_average` on each
node instead is about 50 times slower.
"""

import itertools
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.errors import NotApplicable
from relbook.maintenance.stress_strength.model import TINY, Outcome, StressStrengthModel, evaluation_matrix
from relbook.markov.iteration import corners

FREE = -1  # in a node, a level whose action is not yet fixed
TOLERANCE = 1e-9  # as a share of the cost, or of the cap on failures
# Allowances for rounding, as shares of the largest cost. They matter only when the optimum is near 0.
PRUNING_ALLOWANCE = 1e-13
BOUND_ALLOWANCE = 1e-12
MAX_POLICY_ITERATIONS = 30  # the bound is valid even if the iteration has not converged
MAX_BATCH_ENTRIES = 4_000_000  # in the transition matrices of one batch


class _Relaxation(NamedTuple):
    bounds: Floats  # [node]; for a node that fixes every level, the policy's own cost
    action_values: Floats  # [node, state, action]: the cost now plus the expected bias of the next state


class _Batch(NamedTuple):
    nodes: Integers  # [node, level]: an action, or FREE
    bounds: Floats
    depth: int  # how many levels are fixed


class _FailureCap(NamedTuple):
    limit: float  # failures per period
    multiplier: float  # a cost per failure, for a Lagrangian bound
    feasible_policy: Integers


class _SearchResult(NamedTuple):
    policy: Integers
    bound: float
    finished: bool  # within the time limit


def solve_observable(model: StressStrengthModel, time_limit: float = 20) -> Outcome:
    """Find the cheapest deterministic policy that uses only the stress level, by branch and bound.

    This is the model that Altınkeser (2020) calls MMSSR. `StressStrengthModel` has an example.

    Parameters
    ----------
    model : StressStrengthModel
    time_limit : float
        Seconds. If the search has not finished by then, it gives its best policy and a lower bound.

    Returns
    -------
    Outcome
    """
    return _evaluate(model, _branch_and_bound(model, model.state_costs, time_limit))


def failure_frontier(model: StressStrengthModel, time_limit: float = 2) -> list[tuple[float, Outcome]]:
    """Find the observable policies that become the cheapest, in turn, as the cost of a failure rises.

    Parameters
    ----------
    model : StressStrengthModel
    time_limit : float
        Seconds for each of the searches.

    Returns
    -------
    list of (float, Outcome)
        From the cheapest policy to the safest. Each comes with the extra cost per failure from which it is the best.
        If any search runs out of time, a better policy may be missing, so none is `proven_optimal`.
    """
    searches = []

    def best_for(costs: Floats) -> tuple[float, float, Outcome]:
        search = _branch_and_bound(model, costs, time_limit)
        searches.append(search)
        outcome = model.by_level(np.eye(len(model.actions))[search.policy])
        # Rounding merges policies that differ only at levels that are hardly ever seen.
        rounded_probability = float(f"{outcome.failure_probability:.5g}")
        return -outcome.cost, rounded_probability, outcome

    def best_at(extra_cost: float) -> tuple[float, float, Outcome]:
        return best_for(model.state_costs + extra_cost * model.state_failures)

    safest = best_for(model.state_failures)
    outcomes = [outcome for _, outcome in corners(best_at, safest)]
    if not all(search.finished for search in searches):
        outcomes = [replace(outcome, bound=-np.inf) for outcome in outcomes]

    # The break-even costs are computed again, from failure probabilities that are not rounded.
    frontier = [(0.0, outcomes[0])]
    for cheaper, safer in itertools.pairwise(outcomes):
        break_even = (safer.cost - cheaper.cost) / (cheaper.failure_probability - safer.failure_probability)
        frontier.append((break_even, safer))
    return frontier


def cheapest_within(
    model: StressStrengthModel, frontier: list[tuple[float, Outcome]], cap: float, time_limit: float = 10
) -> Outcome:
    """Find the cheapest deterministic observable policy within a cap on failures. It need not be on the frontier.

    Parameters
    ----------
    model : StressStrengthModel
    frontier : list of (float, Outcome)
        From `failure_frontier`.
    cap : float
        The maximum failures per period.
    time_limit : float
        Seconds. If the search has not finished by then, it gives its best policy and a lower bound.

    Returns
    -------
    Outcome

    Raises
    ------
    NotApplicable
        If no policy keeps within the cap.
    """
    for extra_cost, outcome in frontier:
        if outcome.failure_probability <= cap:
            constraint = _FailureCap(cap, multiplier=extra_cost, feasible_policy=model.numbers(outcome.policy))
            return _evaluate(model, _branch_and_bound(model, model.state_costs, time_limit, constraint))
    _, safest = frontier[-1]
    raise NotApplicable(
        f"No policy has a failure probability as low as {cap:g}. The minimum is {safest.failure_probability:.4g}."
    )


def _evaluate(model: StressStrengthModel, result: _SearchResult) -> Outcome:
    probabilities = np.eye(len(model.actions))[result.policy]
    allowance = BOUND_ALLOWANCE * np.abs(model.state_costs).max()
    return model.by_level(probabilities, result.bound + allowance)


def _branch_and_bound(
    model: StressStrengthModel, costs: Floats, time_limit: float, cap: _FailureCap | None = None
) -> _SearchResult:
    """Search depth first. Even past the time limit, it goes on until it has one complete policy."""
    deadline = time.monotonic() + time_limit
    states, actions = costs.shape
    level_frequencies = model.outcomes[..., :-1].mean(axis=(0, 1))
    branching_order = np.argsort(-level_frequencies)
    batch_size = max(1, MAX_BATCH_ENTRIES // (actions * states**2))
    allowance = PRUNING_ALLOWANCE * np.abs(costs).max()

    best_policy = np.zeros(model.levels, dtype=int)
    best_cost = np.inf
    if cap is not None:
        best_policy = cap.feasible_policy
        best_cost = _policy_cost(model, costs, best_policy)

    stack = [_Batch(nodes=np.full((1, model.levels), FREE), bounds=np.array([-np.inf]), depth=0)]
    while stack and (best_cost == np.inf or time.monotonic() < deadline):
        parents, parent_bounds, depth = stack.pop()
        if best_cost < np.inf:
            parents = parents[parent_bounds < best_cost - TOLERANCE * abs(best_cost) - allowance]
        if len(parents) == 0:
            continue
        nodes = np.repeat(parents, actions, axis=0)
        nodes[:, branching_order[depth]] = np.tile(np.arange(actions), len(parents))
        are_leaves = depth + 1 == model.levels
        bounds = _node_bounds(model, costs, nodes, cap, are_leaves)
        ranked = np.argsort(bounds, kind="stable")
        if not are_leaves:
            # The best node is a batch by itself, and on top, so that the search dives to a good policy.
            batches = np.split(ranked, range(1, len(ranked), batch_size))
            stack += [_Batch(nodes[batch], bounds[batch], depth + 1) for batch in reversed(batches)]
        elif bounds[ranked[0]] < best_cost:
            best_policy = nodes[ranked[0]]
            best_cost = bounds[ranked[0]]

    if cap is None:
        max_cost = best_cost + TOLERANCE * abs(best_cost) + allowance
        best_policy = _break_ties(model, costs, best_policy, max_cost)
    unexplored_bounds = [batch.bounds.min() for batch in stack]
    bound = float(min([best_cost, *unexplored_bounds]))
    return _SearchResult(best_policy, bound, finished=bound >= best_cost - TOLERANCE * abs(best_cost) - allowance)


def _node_bounds(
    model: StressStrengthModel, costs: Floats, nodes: Integers, cap: _FailureCap | None, are_leaves: bool
) -> Floats:
    """A lower bound on the cost below each node. It is infinite if no policy there keeps within the cap."""
    bounds = _relax(model, costs, nodes).bounds
    if cap is None:
        return bounds
    failures = model.state_failures
    if not are_leaves:
        penalised_bounds = _relax(model, costs + cap.multiplier * failures, nodes).bounds
        bounds = np.maximum(bounds, penalised_bounds - cap.multiplier * cap.limit)
    min_failure_probabilities = _relax(model, failures, nodes).bounds
    bounds[min_failure_probabilities > cap.limit * (1 + TOLERANCE)] = np.inf
    return bounds


def _relax(model: StressStrengthModel, costs: Floats, nodes: Integers) -> _Relaxation:
    """Solve every node's relaxation at once, by policy iteration."""
    states, actions = costs.shape
    every_state = np.arange(states)
    fixed_actions = np.zeros((len(nodes), states, 1), dtype=int)  # the failed state keeps action 0
    fixed_actions[:, :-1, 0] = np.tile(nodes, len(model.environments))
    is_allowed = (fixed_actions == FREE) | (fixed_actions == np.arange(actions))
    penalty = np.where(is_allowed, 0, np.inf)
    moves_by_next_state = model.moves.transpose(2, 1, 0).reshape(states, -1)

    policies = (costs + penalty).argmin(axis=2)
    for _ in range(MAX_POLICY_ITERATIONS):
        equations = evaluation_matrix(model.moves[policies, every_state])
        policy_costs = costs[every_state, policies]
        bias = np.linalg.solve(equations, policy_costs[..., None])[..., 0]
        bias[:, -1] = 0  # that place held the gain
        action_values = costs + (bias @ moves_by_next_state).reshape(-1, states, actions)
        allowed_values = action_values + penalty
        improved = allowed_values.argmin(axis=2)
        if (improved == policies).all():
            break
        policies = improved
    bounds = (allowed_values.min(axis=2) - bias).min(axis=1)
    return _Relaxation(bounds, action_values)


def _policy_cost(model: StressStrengthModel, costs: Floats, policy: Integers) -> float:
    return _relax(model, costs, policy[None]).bounds[0]


def _break_ties(model: StressStrengthModel, costs: Floats, policy: Integers, max_cost: float) -> Integers:
    """All actions tie at a level that is hardly ever seen. Choose the best for when it is, within `max_cost`."""
    action_values = _relax(model, costs, policy[None]).action_values[0]
    working_values = action_values[:-1].reshape(model.costs.shape)
    state_weights = model.outcomes[..., :-1].mean(axis=0) + TINY
    preferred = np.einsum("el,ela->la", state_weights, working_values).argmin(axis=1)
    for level in np.flatnonzero(preferred != policy):
        changed = policy.copy()
        changed[level] = preferred[level]
        if _policy_cost(model, costs, changed) <= max_cost:
            policy = changed
    return policy
