"""Generated stress–strength models, and their observable policies by enumeration."""

import numpy as np
from scipy import stats

from relbook.maintenance.stress_strength import StressStrengthModel


def random_model(seed, environments=2, levels=3, actions=3, stickiness=1.0):
    """Gentler actions cost more, as do higher levels and worse environments."""
    rng = np.random.default_rng(seed)
    transitions = rng.uniform(0.2, 1, (environments, environments)) + stickiness * np.eye(environments)
    by_environment = np.geomspace(1, 12, environments)
    by_level = np.geomspace(50, 1500, levels)
    by_action = np.geomspace(1, 0.05, actions)
    costs = np.einsum("e,l,a->ela", by_environment, by_level, by_action)
    stress = []
    for mean in np.linspace(2, 9, actions):
        stress.append([stats.norm(mean + environment, 2) for environment in range(environments)])
    return StressStrengthModel(
        environments=[f"e{n}" for n in range(environments)],
        transitions=transitions / transitions.sum(axis=1, keepdims=True),
        restart=rng.dirichlet(np.ones(environments)),
        thresholds=np.linspace(1, 12, levels + 1)[1:-1].tolist(),
        strength=[stats.norm(mean, 2) for mean in np.linspace(11, 8, environments)],
        new_unit=[stats.norm(3, 1.5)] * environments,
        actions=[f"a{n}" for n in range(actions)],
        stress=stress,
        costs=costs * rng.uniform(0.6, 1.4, costs.shape),
        replacement_cost=rng.uniform(2000, 10_000),
    )


def enumerated(model, batch=50_000):
    """The cost (first row) and failure probability (second row) of every observable policy, by renewal reward."""
    environments, levels, actions = model.costs.shape
    states = environments * levels
    survival = model.outcomes[..., :-1]
    first_state = (model.restart[:, None] * survival[-1]).reshape(states, 1)
    results = []
    for start in range(0, actions**levels, batch):
        numbers = np.arange(start, min(start + batch, actions**levels))
        policies = np.stack(np.unravel_index(numbers, [actions] * levels), axis=1)
        transitions = np.einsum("ef,nkfl->nekfl", model.transitions, survival[policies]).reshape(-1, states, states)
        visits = np.linalg.solve(np.eye(states) - transitions.swapaxes(1, 2), first_state)[..., 0]
        costs = model.costs[:, np.arange(levels), policies].swapaxes(0, 1).reshape(-1, states)
        cycle_cost = (visits * costs).sum(axis=1) + model.replacement_cost
        cycle_length = 1 + visits.sum(axis=1)
        results.append([cycle_cost / cycle_length, 1 / cycle_length])
    return np.concatenate(results, axis=1)
