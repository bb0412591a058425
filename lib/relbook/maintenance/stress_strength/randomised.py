"""A search over observable policies that draw each level's action at random. It is local, and proves nothing."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.parallel import one_thread, stream


@one_thread()
def search_randomised(
    model: StressStrengthModel, deterministic: Outcome, starts: int = 6, seed: int = 1
) -> Outcome | None:
    """The best randomised policy found, if it beats the deterministic one."""
    environments, levels, actions = model.costs.shape
    costs, scale, rng = model.state_costs, abs(deterministic.cost) or 1, stream(seed, "mixes")

    def cost_and_slope(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        """Each level's weights are scaled to sum to 1, so that the search needs no constraint but their bounds."""
        totals = x.reshape(levels, actions).sum(axis=1, keepdims=True)
        mix = x.reshape(levels, actions) / totals
        chances = np.vstack([np.tile(mix, (environments, 1)), np.eye(actions)[0]])
        equations = np.eye(len(costs)) - np.einsum("sa,ast->st", chances, model.moves)
        equations[:, -1] = 1
        inverse = np.linalg.inv(equations)  # its last row is the long-run shares
        values = inverse @ (chances * costs).sum(axis=1)
        worth = inverse[-1, :, None] * (costs + (model.moves[..., :-1] @ values[:-1]).T)
        slope = worth[:-1].reshape(environments, levels, actions).sum(axis=0)
        return values[-1] / scale, ((slope - (slope * mix).sum(axis=1, keepdims=True)) / totals).ravel() / scale

    known = np.eye(actions)[model.numbers(deterministic.policy)]
    options = {"ftol": 1e-12, "gtol": 1e-9, "maxfun": 300}
    tries = [
        minimize(cost_and_slope, x.ravel(), jac=True, method="L-BFGS-B", bounds=[(1e-9, 1)] * x.size, options=options).x
        for x in (known, *rng.dirichlet(np.ones(actions), (starts, levels)))
    ]
    shares = [x.reshape(levels, actions) / x.reshape(levels, actions).sum(axis=1, keepdims=True) for x in tries]
    mixes = [np.where(x > 1e-6, x, 0) for x in shares]
    best = min(
        (model.by_level(mix / mix.sum(axis=1, keepdims=True), -np.inf) for mix in mixes), key=lambda each: each.cost
    )
    return best if best.cost < deterministic.cost - 1e-6 * scale else None
