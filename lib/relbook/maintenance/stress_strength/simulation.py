"""A Monte Carlo check of all three costs, which draws stresses and strengths and uses none of the integrals."""

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.maintenance.stress_strength.belief import REPLACE, BeliefPolicy
from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.markov import MarkovChain
from relbook.parallel import stream

POLICY_NAMES = ("full_information", "observable", "belief")
FULL, OBSERVABLE, BELIEF = range(3)
Z_99 = 2.576  # the normal quantile for a two-sided 99% confidence interval
PERIODS_PER_DRAW = 100  # scipy's distributions are slow to call, so they are sampled for many periods at once


def simulate_costs(
    full: Outcome, observable: Outcome, belief: BeliefPolicy, periods: int = 1_200, runs: int = 300, seed: int = 1
) -> pd.DataFrame:
    """Estimate the average cost of each of the three policies by simulation.

    Parameters
    ----------
    full : Outcome
        From `solve_full_information`.
    observable : Outcome
        From `solve_observable`.
    belief : BeliefPolicy
        From `solve_belief`, for the same model.
    periods : int
        The length of each run. Its first sixth is a warm-up, and is not counted.
    runs : int
        The number of independent runs.
    seed : int

    Returns
    -------
    DataFrame
        A row for each policy. The column simulated is the mean cost per period, and plus_or_minus is the half-width
        of its 99% confidence interval.
    """
    model = belief.model
    full_policy = np.array([model.numbers(by_level) for by_level in full.policy.values()])
    observable_policy = model.numbers(observable.policy)
    environment_chain = _environment_chain(model)
    just_replaced = len(model.environments)
    warm_up = periods // 6
    rng = stream(seed, "process")

    shape = (len(POLICY_NAMES), runs)
    environment = np.full(shape, just_replaced)
    action = np.full(shape, REPLACE)
    total_cost = np.zeros(shape)
    beliefs = np.tile(model.restart, (runs, 1))
    every_run = np.arange(runs)
    for period in range(periods):
        draw = period % PERIODS_PER_DRAW
        if draw == 0:
            stresses, strengths = _draw_stresses_and_strengths(model, runs, rng)
        for policy in (FULL, OBSERVABLE, BELIEF):
            environment[policy] = environment_chain.simulate(environment[policy], 1, runs, rng)[:, 1]
        stress = stresses[action, environment, draw, every_run]
        failed = stress >= strengths[environment, draw, every_run]
        level = np.searchsorted(model.thresholds, stress, side="right")

        beliefs = belief.update(beliefs, action[BELIEF], level[BELIEF])
        action[FULL] = full_policy[environment[FULL], level[FULL]]
        action[OBSERVABLE] = observable_policy[level[OBSERVABLE]]
        action[BELIEF] = belief.choose(beliefs, level[BELIEF])
        if period >= warm_up:
            total_cost += np.where(failed, model.replacement_cost, model.costs[environment, level, action])
        environment[failed] = just_replaced
        action[failed] = REPLACE

    cost_per_period = total_cost / (periods - warm_up)
    half_width = Z_99 * cost_per_period.std(axis=1, ddof=1) / np.sqrt(runs)
    return pd.DataFrame({"simulated": cost_per_period.mean(axis=1), "plus_or_minus": half_width}, list(POLICY_NAMES))


def _environment_chain(model: StressStrengthModel) -> MarkovChain:
    """The environment's chain, with an extra last state for a replacement, from which it restarts."""
    size = len(model.environments) + 1
    matrix = np.zeros((size, size))
    matrix[:, :-1] = np.vstack([model.transitions, model.restart])
    return MarkovChain(matrix)


def _draw_stresses_and_strengths(
    model: StressStrengthModel, runs: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Stresses by [action, environment, period, run], with the new unit last; strengths by the last three."""
    size = (PERIODS_PER_DRAW, runs)
    stresses = []
    for by_environment in (*model.stress, model.new_unit):
        stresses.append([stress.rvs(size, random_state=rng) for stress in by_environment])
    strengths = [strength.rvs(size, random_state=rng) for strength in model.strength]
    return np.array(stresses), np.array(strengths)
