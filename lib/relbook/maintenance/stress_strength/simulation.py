"""The physical process, with stresses and strengths drawn from their distributions, as a check on all three costs."""

import numpy as np
import pandas as pd

from relbook.maintenance.stress_strength.belief import BeliefPolicy
from relbook.maintenance.stress_strength.model import Outcome
from relbook.markov import MarkovChain
from relbook.parallel import stream


def simulate_costs(
    full: Outcome, observable: Outcome, belief: BeliefPolicy, periods: int = 1_200, runs: int = 300, seed: int = 1
) -> pd.DataFrame:
    """Each policy's mean cost a period after a sixth of the periods, with the half-width of a 99% interval."""
    model = belief.model
    seeing, blind = np.array([model.numbers(row) for row in full.policy.values()]), model.numbers(observable.policy)
    # A last state stands for a replacement, from which the environment restarts.
    environments = MarkovChain(np.pad(np.vstack([model.transitions, model.restart]), ((0, 0), (0, 1))))
    rng, every, rows = stream(seed, "process"), np.arange(runs), {}
    spent = np.zeros((3, runs))
    environment, action, beliefs = (
        np.full((3, runs), len(model.restart)),
        np.full((3, runs), -1),
        np.tile(model.restart, (runs, 1)),
    )
    for period in range(periods):
        if period % 100 == 0:
            stresses = np.array(
                [[x.rvs((100, runs), random_state=rng) for x in each] for each in (*model.stress, model.new_unit)]
            )
            strengths = np.array([y.rvs((100, runs), random_state=rng) for y in model.strength])
        environment = np.array([environments.simulate(each, 1, runs, rng)[:, 1] for each in environment])
        stress = stresses[action, environment, period % 100, every]
        failed, level = (
            stress >= strengths[environment, period % 100, every],
            np.searchsorted(model.thresholds, stress, side="right"),
        )
        beliefs = belief.update(beliefs, action[2], level[2])
        action = np.array([seeing[environment[0], level[0]], blind[level[1]], belief.choose(beliefs, level[2])])
        spent += (period >= periods // 6) * np.where(
            failed, model.replacement_cost, model.costs[environment, level, action]
        )
        environment[failed], action[failed] = len(model.restart), -1
    for name, costs in zip(("full_information", "observable", "belief"), spent / (periods - periods // 6), strict=True):
        rows[name] = {"simulated": costs.mean(), "plus_or_minus": 2.576 * costs.std(ddof=1) / runs**0.5}
    return pd.DataFrame(rows).T
