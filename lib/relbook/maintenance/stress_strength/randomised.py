"""A local search over observable policies that draw each level's action at random. It proves nothing."""

import numpy as np
from scipy.optimize import minimize

from relbook.arrays import Floats
from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel, evaluation_matrix
from relbook.parallel import one_thread, stream

SEARCH_OPTIONS = {"ftol": 1e-12, "gtol": 1e-9, "maxfun": 300}
WEIGHT_BOUNDS = (1e-9, 1)  # above 0, so that a level's weights never sum to 0
MIN_PROBABILITY = 1e-6  # an action that is less likely is dropped from the policy
MIN_SAVING = 1e-6  # as a share of the deterministic policy's cost


@one_thread()
def search_randomised(
    model: StressStrengthModel, deterministic: Outcome, starts: int = 6, seed: int = 1
) -> Outcome | None:
    """Search for a randomised observable policy that is cheaper than the best deterministic one, by L-BFGS-B.

    Parameters
    ----------
    model : StressStrengthModel
    deterministic : Outcome
        From `solve_observable`. It is the first starting point.
    starts : int
        How many random starting points to try as well.
    seed : int

    Returns
    -------
    Outcome or None
        None if the search finds no cheaper policy.
    """
    actions = len(model.actions)
    costs = model.state_costs
    scale = abs(deterministic.cost) or 1

    def objective(weights: Floats) -> tuple[float, Floats]:
        cost, gradient = _cost_and_gradient(model, costs, weights.reshape(model.levels, actions))
        return cost / scale, gradient.ravel() / scale

    deterministic_start = np.eye(actions)[model.numbers(deterministic.policy)]
    random_starts = stream(seed, "mixes").dirichlet(np.ones(actions), (starts, model.levels))
    outcomes = []
    for start in (deterministic_start, *random_starts):
        bounds = [WEIGHT_BOUNDS] * start.size
        result = minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=SEARCH_OPTIONS)
        probabilities = _normalise_rows(result.x.reshape(start.shape))
        probabilities[probabilities <= MIN_PROBABILITY] = 0
        outcomes.append(model.by_level(_normalise_rows(probabilities), bound=-np.inf))

    best = min(outcomes, key=lambda outcome: outcome.cost)
    if best.cost < deterministic.cost - MIN_SAVING * scale:
        return best
    return None


def _normalise_rows(weights: Floats) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)


def _cost_and_gradient(model: StressStrengthModel, costs: Floats, weights: Floats) -> tuple[float, Floats]:
    """The average cost when each level's weights are scaled to sum to 1, so that the search needs no constraints.

    By the policy gradient theorem, ∂cost/∂P(action | state) = the state's stationary probability × the action's value.
    """
    probabilities = _normalise_rows(weights)
    when_failed = np.eye(len(model.actions))[0]
    by_state = np.vstack([np.tile(probabilities, (len(model.environments), 1)), when_failed])
    transitions = np.einsum("sa,ast->st", by_state, model.moves)

    inverse = np.linalg.inv(evaluation_matrix(transitions))
    stationary = inverse[-1]
    solution = inverse @ (by_state * costs).sum(axis=1)
    bias = solution[:-1]
    average_cost = solution[-1]

    action_values = costs + (model.moves[..., :-1] @ bias).T
    state_gradient = stationary[:, None] * action_values
    level_gradient = state_gradient[:-1].reshape(model.costs.shape).sum(axis=0)
    # The chain rule, through the scaling of the weights.
    centred = level_gradient - (level_gradient * probabilities).sum(axis=1, keepdims=True)
    return average_cost, centred / weights.sum(axis=1, keepdims=True)
