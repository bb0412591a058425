"""The Pareto frontier of cost against deviation, for the fixed plans of a growth programme.

The deviation still to come depends only on the MTBF reached. So of all partial plans that reach one MTBF at one cost,
only the best need be kept. That makes the frontier exact without listing every plan.
"""

import numpy as np
import pandas as pd

from relbook.arrays import Floats, Integers
from relbook.errors import InputError
from relbook.growth.planning import MAX_PARTIAL_PLANS, GrowthProgramme, round_costs

ROUNDING = 1e-12  # relative
LOG_GAIN_DECIMALS = 10  # the same fixes in another order give the same MTBF to this precision


def cost_frontier(programme: GrowthProgramme) -> pd.DataFrame:
    """Find the plans that no other beats on both cost and deviation, by dynamic programming.

    Parameters
    ----------
    programme : GrowthProgramme

    Returns
    -------
    DataFrame
        The `cost`, `deviation`, `final_mtbf` and `policy` of each plan, by increasing cost.

    Raises
    ------
    InputError
        If a stage has more than 3 million distinct partial plans.

    Examples
    --------
    >>> goals = np.array([100, 160, 250])
    >>> programme = GrowthProgramme(goals, true_mtbf=100, fefs=[0.3, 0.6], costs=[1, 3])
    >>> cost_frontier(programme)["policy"].tolist()
    [[1, 1], [2, 1]]
    """
    action_count = len(programme.gains)
    action_log_gains = np.log(programme.gains)
    # One value for each partial plan, beginning with the empty plan.
    cost = np.zeros(1)
    log_gain = np.zeros(1)
    deviation = np.zeros(1)
    kept_by_stage = []
    for stage in range(programme.stages):
        if len(cost) * action_count > MAX_PARTIAL_PLANS:
            raise InputError(
                f"{programme.stages} stages of {action_count} actions exceed the limit of {MAX_PARTIAL_PLANS:,} "
                "distinct partial plans. Offer fewer actions, or merge stages."
            )
        # Extend each partial plan by each action.
        mtbf = programme.true_mtbf * np.exp(log_gain)
        deviation = (deviation[:, None] + programme.stage_deviation(stage, mtbf)).ravel()
        cost = round_costs(np.add.outer(cost, programme.costs).ravel())
        log_gain = np.add.outer(log_gain, action_log_gains).ravel()

        kept = _best_for_each_cost_and_gain(cost, log_gain, deviation)
        cost = cost[kept]
        log_gain = log_gain[kept]
        deviation = deviation[kept]
        kept_by_stage.append(kept)

    # Trace the actions back from the last stage.
    plans = undominated(cost, deviation, tolerance=ROUNDING * programme.goals[-1])
    policies = np.empty((len(plans), programme.stages), dtype=np.int64)
    for stage in reversed(range(programme.stages)):
        plans, action_index = np.divmod(kept_by_stage[stage][plans], action_count)
        policies[:, stage] = action_index + 1
    return programme.evaluate(policies)


def _best_for_each_cost_and_gain(cost: Floats, log_gain: Floats, deviation: Floats) -> Integers:
    log_gain = log_gain.round(LOG_GAIN_DECIMALS)
    order = np.lexsort((deviation, cost, log_gain))
    differs_from_previous = (np.diff(cost[order]) != 0) | (np.diff(log_gain[order]) != 0)
    return np.sort(order[np.append(True, differs_from_previous)])


def undominated(costs: Floats, losses: Floats, tolerance: float = 0.0) -> Integers:
    """Return, by increasing cost, the positions whose loss is lower than that of everything as cheap."""
    order = np.lexsort((losses, costs))
    candidates = order[losses[order] <= np.minimum.accumulate(losses[order])]
    kept = []
    min_loss = np.inf
    for position in candidates:
        if losses[position] < min_loss - tolerance:
            kept.append(position)
            min_loss = losses[position]
    return np.array(kept)


def best_within(frontier: pd.DataFrame, budget: float | None) -> pd.Series:
    """Pick the best plan that a budget allows.

    Parameters
    ----------
    frontier : DataFrame
        From `cost_frontier` or `UncertainProgramme.best_fixed_plans`.
    budget : float or None
        The maximum cost, or None for no limit.

    Returns
    -------
    Series
        The plan's row.

    Raises
    ------
    InputError
        If even the cheapest plan costs more.
    """
    if budget is None:
        return frontier.iloc[-1]
    affordable = frontier[frontier["cost"] <= budget * (1 + ROUNDING)]
    if affordable.empty:
        raise InputError(f"budget is {budget:g}, and the cheapest plan costs {frontier['cost'].min():g}. Raise it.")
    return affordable.iloc[-1]
