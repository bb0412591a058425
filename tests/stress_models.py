"""Generated stress and strength models, and their observable policies by enumeration."""

import numpy as np
from scipy import stats

from relbook.maintenance.stress_strength import StressStrengthModel


def random_model(seed, environments=2, levels=3, actions=3, stickiness=1.0):
    """Gentler actions cost more, as do higher levels and worse environments."""
    rng = np.random.default_rng(seed)
    transitions = rng.uniform(0.2, 1, (environments, environments)) + stickiness * np.eye(environments)
    costs = np.einsum(
        "e,k,a->eka", np.geomspace(1, 12, environments), np.geomspace(50, 1500, levels), np.geomspace(1, 0.05, actions)
    )
    return StressStrengthModel(
        environments=[f"e{n}" for n in range(environments)],
        transitions=transitions / transitions.sum(axis=1, keepdims=True),
        restart=rng.dirichlet(np.ones(environments)),
        thresholds=np.linspace(1, 12, levels + 1)[1:-1].tolist(),
        strength=[stats.norm(mean, 2) for mean in np.linspace(11, 8, environments)],
        new_unit=[stats.norm(3, 1.5)] * environments,
        actions=[f"a{n}" for n in range(actions)],
        stress=[[stats.norm(mean + e, 2) for e in range(environments)] for mean in np.linspace(2, 9, actions)],
        costs=costs * rng.uniform(0.6, 1.4, costs.shape),
        replacement_cost=rng.uniform(2000, 10_000),
    )


def enumerated(model, batch=50_000):
    """The cost and failure probability of every observable policy, by renewal reward over the next environment."""
    environments, levels, actions = model.costs.shape
    survive, found = model.outcomes[..., :-1], []
    for start in range(0, actions**levels, batch):
        policy = np.stack(
            np.unravel_index(np.arange(start, min(start + batch, actions**levels)), [actions] * levels), axis=1
        )
        moves = np.einsum("ef,nkfl->nekfl", model.transitions, survive[policy]).reshape(
            len(policy), environments * levels, -1
        )
        first = np.broadcast_to(
            (model.restart[:, None] * survive[-1]).reshape(-1, 1), (len(policy), environments * levels, 1)
        )
        visits = np.linalg.solve(np.eye(environments * levels) - moves.swapaxes(1, 2), first)[..., 0]
        costs, length = (
            model.costs[:, np.arange(levels), policy].swapaxes(0, 1).reshape(len(policy), -1),
            1 + visits.sum(axis=1),
        )
        found.append([((visits * costs).sum(axis=1) + model.replacement_cost) / length, 1 / length])
    return np.concatenate(found, axis=1)
