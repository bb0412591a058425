"""A search over observable policies that draw each level's action at random. It is local, and proves nothing."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, minimize

from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.maintenance.stress_strength.observable import batch_values
from relbook.parallel import stream


def search_randomised(
    model: StressStrengthModel, deterministic: Outcome, starts: int = 6, seed: int = 1
) -> Outcome | None:
    """The best randomised policy found, if it beats the deterministic one."""
    environments, levels, actions = model.costs.shape
    costs, scale, rng = model.state_costs, abs(deterministic.cost) or 1, stream(seed, "mixes")

    def cost_and_slope(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        chances = np.vstack([np.tile(x.reshape(levels, actions), (environments, 1)), np.eye(actions)[0]])
        # A cost of 1 in a single state has that state's long-run share as its gain.
        solved = batch_values(
            np.einsum("sa,ast->st", chances, model.moves),
            np.vstack([(chances * costs).sum(axis=1), np.eye(len(costs))]),
        )
        worth = solved[1:, -1, None] * (costs + (model.moves[..., :-1] @ solved[0, :-1]).T)
        return solved[0, -1] / scale, worth[:-1].reshape(environments, -1).sum(axis=0) / scale

    known = np.eye(actions)[model.numbers(deterministic.policy)]
    whole = LinearConstraint(np.kron(np.eye(levels), np.ones(actions)), 1, 1)
    tries = [
        minimize(
            cost_and_slope, x.ravel(), jac=True, method="SLSQP", bounds=[(0, 1)] * x.size, constraints=whole, tol=1e-10
        ).x
        for x in (known, *rng.dirichlet(np.ones(actions), (starts, levels)))
    ]
    mixes = [np.where(x > 1e-6, x, 0).reshape(levels, actions) for x in tries]
    best = min(
        (model.by_level(mix / mix.sum(axis=1, keepdims=True), -np.inf) for mix in mixes), key=lambda each: each.cost
    )
    return best if best.cost < deterministic.cost - 1e-6 * scale else None
