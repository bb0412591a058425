"""The best policy with one action for each stress level, by branch and bound.

A node fixes the actions of some levels, the commonest first, and lets the others see the environment. For any values
h, the least of cost + E[h(next)] − h over the states is a lower bound on every policy below the node. A few Newton
steps on h, for whole batches of nodes at once, make that bound tight.
"""

import itertools
import time

import numpy as np
from numpy.typing import NDArray

from relbook.errors import NotApplicable
from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.markov.iteration import corners

TOLERANCE = 1e-9  # as a share of the cost
BATCH = 4_000_000  # matrix entries


def batch_values(moves: NDArray[np.float64], costs: NDArray[np.float64]) -> NDArray[np.float64]:
    """For a batch of small unichain matrices: each state's bias, with the gain in place of the last one's 0."""
    equations = np.eye(moves.shape[-1]) - moves
    equations[..., -1] = 1
    return np.linalg.solve(equations, costs[..., None])[..., 0].astype(np.float64, copy=False)


def _bounds(
    model: StressStrengthModel, costs: NDArray[np.float64], nodes: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each node's lower bound, and the cost to go of each state and action. A level still open is −1."""
    states, actions = costs.shape
    fixed = np.pad(np.tile(nodes, len(model.environments)), ((0, 0), (0, 1)))[..., None]
    barred = np.where((fixed >= 0) & (fixed != np.arange(actions)), np.inf, 0)
    flat, every = model.moves.transpose(2, 1, 0).reshape(states, -1), np.arange(states)
    chosen = (costs + barred).argmin(axis=2)
    for _ in range(30):
        bias = batch_values(model.moves[chosen, every], costs[every, chosen])
        bias[:, -1] = 0
        worth = costs + (bias @ flat).reshape(-1, states, actions)
        before, chosen = chosen, (worth + barred).argmin(axis=2)
        if (before == chosen).all():
            break
    return ((worth + barred).min(axis=2) - bias).min(axis=1), worth


def _settle_ties(
    model: StressStrengthModel, costs: NDArray[np.float64], policy: NDArray[np.int64], most: float
) -> NDArray[np.int64]:
    """All actions tie at a level hardly ever seen. Pick the best for when it is, if the cost stays within `most`."""
    worth = _bounds(model, costs, policy[None])[1][0, :-1].reshape(model.costs.shape)
    wanted = np.einsum("ek,eka->ka", model.outcomes[..., :-1].mean(axis=0) + 1e-300, worth).argmin(axis=1)
    for level in np.flatnonzero(wanted != policy):
        changed = np.where(np.arange(len(policy)) == level, wanted, policy)
        if _bounds(model, costs, changed[None])[0][0] <= most:
            policy = changed
    return policy


def _search(
    model: StressStrengthModel,
    costs: NDArray[np.float64],
    seconds: float,
    cap: float | None = None,
    price: float = 0,
    start: NDArray[np.int64] | None = None,
) -> tuple[NDArray[np.int64], float]:
    """The best actions and a lower bound. Under a failure `cap`, `price` sharpens bounds and `start` keeps to it."""
    deadline, (_, levels, actions) = time.monotonic() + seconds, model.costs.shape
    failed = model.state_failures
    order = np.argsort(-model.outcomes[..., :-1].mean(axis=(0, 1)))
    best, least = (
        (np.zeros(levels, dtype=int), np.inf) if start is None else (start, _bounds(model, costs, start[None])[0][0])
    )
    stack, floor = [(np.full((1, levels), -1), np.array([-np.inf]), 0)], 1e-13 * np.abs(costs).max()
    while stack and (least == np.inf or time.monotonic() < deadline):
        nodes, bounds, depth = stack.pop()
        nodes = np.repeat(
            nodes[bounds < least - TOLERANCE * abs(least) - floor] if least < np.inf else nodes, actions, axis=0
        )
        if not len(nodes):
            continue
        nodes[:, order[depth]] = np.resize(np.arange(actions), len(nodes))
        bounds = _bounds(model, costs, nodes)[0]
        if cap is not None:
            if depth < levels - 1:
                bounds = np.maximum(bounds, _bounds(model, costs + price * failed, nodes)[0] - price * cap)
            bounds[_bounds(model, failed, nodes)[0] > cap * (1 + TOLERANCE)] = np.inf
        ranked = np.argsort(bounds, kind="stable")
        if depth == levels - 1:  # nothing is relaxed, so a bound is the policy's own cost
            best, least = (nodes[ranked[0]], bounds[ranked[0]]) if bounds[ranked[0]] < least else (best, least)
            continue
        size = max(1, BATCH // (actions * len(costs) ** 2))
        batches = np.split(ranked, range(1, len(ranked), size))  # the best alone first, to dive to a good policy
        stack += [(nodes[batch], bounds[batch], depth + 1) for batch in reversed(batches)]
    if cap is None:
        best = _settle_ties(model, costs, best, least + TOLERANCE * abs(least) + floor)
    return best, float(min([least, *(bounds.min() for _, bounds, _ in stack)]))


def _outcome(model: StressStrengthModel, policy: NDArray[np.int64], bound: float) -> Outcome:
    return model.by_level(np.eye(len(model.actions))[policy], bound + 1e-12 * np.abs(model.state_costs).max())


def solve_observable(model: StressStrengthModel, time_limit: float = 20) -> Outcome:
    """The best deterministic policy that uses only the level: proven, or with a bound after `time_limit` seconds."""
    return _outcome(model, *_search(model, model.state_costs, time_limit))


def failure_frontier(model: StressStrengthModel, time_limit: float = 2) -> list[tuple[float, Outcome]]:
    """The observable policies that are best as each failure grows dearer, with the price from which each is."""
    failed = model.state_failures

    def point(costs: NDArray[np.float64]) -> tuple[float, float, Outcome]:
        outcome = model.by_level(np.eye(len(model.actions))[_search(model, costs, time_limit)[0]])
        # Policies that differ only at levels hardly ever seen are one corner.
        return -outcome.cost, float(f"{outcome.failure_probability:.5g}"), outcome

    found = [each for _, each in corners(lambda price: point(model.state_costs + price * failed), point(failed))]
    # The prices are worked out again, from failure probabilities that are not rounded.
    prices = [(b.cost - a.cost) / (a.failure_probability - b.failure_probability) for a, b in itertools.pairwise(found)]
    return list(zip([0.0, *prices], found, strict=True))


def cheapest_within(
    model: StressStrengthModel, frontier: list[tuple[float, Outcome]], cap: float, time_limit: float = 10
) -> Outcome:
    """The cheapest deterministic observable policy that fails at most `cap` times a period, corner or not."""
    safe = [(price, each) for price, each in frontier if each.failure_probability <= cap]
    if not safe:
        raise NotApplicable(
            f"No policy fails as seldom as {cap:g}: the least is {frontier[-1][1].failure_probability:.4g}."
        )
    price, start = safe[0]
    return _outcome(model, *_search(model, model.state_costs, time_limit, cap, price, model.numbers(start.policy)))
