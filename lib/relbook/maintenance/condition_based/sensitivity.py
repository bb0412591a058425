"""How a `ConditionModel`'s cheapest rule varies with the interval, the sample of units and imperfect maintenance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.maintenance.condition_based.states import ConditionModel, transitions_over
from relbook.maintenance.degradation.states.panel import PanelFit, resampled_chains
from relbook.markov import ContinuousChain, solve_average
from relbook.parallel import stream

# The intervals tried, in periods.
CONTINUOUS_INTERVALS = 2 ** (np.arange(-16, 15) / 4)  # from 1/16 to about 11, four to each doubling
WHOLE_INTERVALS = range(1, 13)

GRID_STEPS = 10  # α and β run from 0 to 1 in tenths
NEGLIGIBLE_PROBABILITY = 1e-12


def best_intervals(
    model: ConditionModel, inspection_cost: float, chain: ContinuousChain | None = None, step: float = 1
) -> pd.DataFrame:
    """Find the cheapest rule at a range of inspection intervals, charging downtime from the moment of failure.

    Parameters
    ----------
    model : ConditionModel
    inspection_cost : float
        Of one inspection.
    chain : ContinuousChain, optional
        The chain behind the model's matrix. Without it, only whole multiples of `step` can be tried.
    step : float
        The length of the model's period, in the chain's unit of time.

    Returns
    -------
    DataFrame
        For each `interval`, the `cost` per `step` and the states to `maintain_in`.
    """
    rows = []
    for periods in CONTINUOUS_INTERVALS if chain else WHOLE_INTERVALS:
        transitions, time_failed = transitions_over(periods, step, model.matrix, chain)
        periods_failed = time_failed / step
        at_this_interval = replace(
            model,
            matrix=transitions,
            downtime_cost=model.downtime_cost * periods,
            unseen_downtime=model.downtime_cost * periods_failed,
        )
        rule = at_this_interval.min_cost()
        cost_per_step = (rule.cost + inspection_cost) / periods
        rows.append((periods * step, cost_per_step, rule.maintain_in))
    return pd.DataFrame(rows, columns=["interval", "cost", "maintain_in"])


def bootstrap_rules(model: ConditionModel, fit: PanelFit, step: float, draws: int = 100, seed: int = 1) -> pd.DataFrame:
    """Resample the units with replacement, refit the chain, and find the cheapest rule for each resample.

    Parameters
    ----------
    model : ConditionModel
        It gives the costs. Its matrix is replaced.
    fit : PanelFit
        The chain fitted to all the units.
    step : float
        The length of a period, in the inspections' unit of time.
    draws : int
        The number of bootstrap resamples.
    seed : int

    Returns
    -------
    DataFrame
        For each resample, the states to `maintain_in` and the `cost` per period.

    Raises
    ------
    NotApplicable
        If there are fewer than three units.
    """
    chains = resampled_chains(fit, draws, stream(seed, "units"))
    rules = [replace(model, matrix=chain.matrix(step)).min_cost() for chain in chains]
    return pd.DataFrame({"maintain_in": [rule.maintain_in for rule in rules], "cost": [rule.cost for rule in rules]})


def imperfect_maps(model: ConditionModel) -> dict[str, pd.DataFrame]:
    """Find the cheapest rule under imperfect maintenance, over a grid of α and β (Kablan, 2018).

    - "Case 1", three states (3.1): a worn or failed unit goes to states 1, 2 and 3 with probabilities α, β and
      1 − α − β.
    - "Case 2", three states (3.2): it becomes new with probability α if worn and β if failed, and is otherwise worn.
    - "Four states" (3.3): every maintained unit goes as in case 1.

    Parameters
    ----------
    model : ConditionModel

    Returns
    -------
    dict of str to DataFrame
        For each case with the model's number of states, a row for each `alpha` and `beta`: `maintain_in`, `cost`, and
        the columns of `ConditionModel.shares`. It is empty for other numbers of states.
    """
    cases = {3: ["Case 1", "Case 2"], 4: ["Four states"]}
    return {case: _imperfect_map(model, case) for case in cases.get(len(model.matrix), [])}


def _imperfect_map(model: ConditionModel, case: str) -> pd.DataFrame:
    rows = []
    # α and β are whole numbers of grid steps here, so that the probabilities add up exactly.
    for alpha in range(GRID_STEPS + 1):
        for beta in range(GRID_STEPS + 1):
            rest = GRID_STEPS - alpha - beta
            if case == "Case 2":
                last_rows = [[alpha, GRID_STEPS - alpha, 0], [beta, GRID_STEPS - beta, 0]]
            elif rest < 0:
                continue
            elif case == "Case 1":
                last_rows = [[alpha, beta, rest]] * 2
            else:
                last_rows = [[alpha, beta, rest, 0]] * 4
            point = {"alpha": alpha / GRID_STEPS, "beta": beta / GRID_STEPS}
            rows.append(point | _cheapest_rule(model, last_rows))
    return pd.DataFrame(rows)


def _cheapest_rule(model: ConditionModel, last_rows: Sequence[Sequence[int]]) -> dict[str, Any]:
    """The cheapest rule if maintenance changes the last rows of the matrix to these, given in grid steps."""
    maintained = np.vstack([model.matrix[: -len(last_rows)], np.divide(last_rows, GRID_STEPS)])
    best = solve_average(replace(model, maintained=maintained).process)
    shares = model.shares(best)
    maintain_in = [state for state in model.process.states if shares[f"pi_{state}1"] > NEGLIGIBLE_PROBABILITY]
    return {"maintain_in": maintain_in, "cost": -best.gain[0]} | shares
