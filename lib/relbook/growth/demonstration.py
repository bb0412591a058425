"""Binomial demonstration tests for a one-shot device."""

from bisect import bisect_left

import numpy as np
import pandas as pd
from scipy import special

from relbook.aliases import keep_released_names

MAX_PLAN_TRIALS = 10**15
ROUNDING = 1e-9  # in trials, so that a plan which has exactly the confidence asked for is accepted


def demonstration_plans(goal: float, confidence: float, reliability: float, max_failures: int = 3) -> pd.DataFrame:
    """Find the smallest binomial tests that demonstrate a reliability goal.

    Parameters
    ----------
    goal : float
        The reliability to demonstrate.
    confidence : float
        The one-sided confidence level.
    reliability : float
        The true reliability that is assumed for the probability of passing.
    max_failures : int
        There is a plan for each number of failures allowed, from 0 to this.

    Returns
    -------
    DataFrame
        `failures_allowed`, `trials`, and the probability of passing as `chance_of_passing`.

    Examples
    --------
    >>> demonstration_plans(goal=0.9, confidence=0.9, reliability=0.95)["trials"].tolist()
    [22, 38, 52, 65]
    """
    allowed = np.arange(max_failures + 1)
    trials = np.vectorize(_fewest_trials, otypes=[np.int64])(allowed, goal, confidence)
    pass_probability = special.betainc(trials - allowed, allowed + 1, reliability)
    return pd.DataFrame({"failures_allowed": allowed, "trials": trials, "chance_of_passing": pass_probability})


def _fewest_trials(allowed: int, goal: float, confidence: float) -> int:
    def demonstrates_goal(trials: int) -> bool:
        pass_probability_at_goal = special.betainc(trials + ROUNDING - allowed, allowed + 1, goal)
        return bool(pass_probability_at_goal < 1 - confidence)

    return bisect_left(range(MAX_PLAN_TRIALS), True, lo=int(allowed) + 1, key=demonstrates_goal)


keep_released_names(__name__)
