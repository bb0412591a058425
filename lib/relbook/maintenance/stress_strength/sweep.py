"""The full-information and observable policies, compared over a series of models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel, solve_full_information
from relbook.maintenance.stress_strength.observable import solve_observable
from relbook.parallel import run_tasks


def value_of_information(full: Outcome, observable: Outcome) -> float:
    """The extra cost of not seeing the environment.

    Parameters
    ----------
    full : Outcome
        From `solve_full_information`.
    observable : Outcome
        From `solve_observable`.

    Returns
    -------
    float
        As a share of the cost with full information. It is 0 if that cost is not positive.
    """
    if full.cost <= 0:
        return 0.0
    return max(observable.cost - full.cost, 0) / full.cost


def compare_models(models: Sequence[StressStrengthModel], time_limit: float = 5, jobs: int = 1) -> pd.DataFrame:
    """Solve each model with full information and by the stress level alone.

    Parameters
    ----------
    models : sequence of StressStrengthModel
    time_limit : float
        Seconds for each model's branch and bound.
    jobs : int
        Parallel workers; −1 for one on each core.

    Returns
    -------
    DataFrame
        A row for each model: value_of_information, proven_optimal, and the cost, failure_probability,
        periods_to_failure and policy, prefixed with `full_information_` and with `observable_`. A policy lists its
        actions by level, with a bar between environments.
    """
    tasks = [(model, time_limit) for model in models]
    return pd.DataFrame(run_tasks(_compare, tasks, jobs=jobs, label="Sweep"))


def _compare(model: StressStrengthModel, time_limit: float) -> dict[str, Any]:
    model = replace(model)  # a copy, so that the matrices that it caches are freed afterwards
    full = solve_full_information(model)
    observable = solve_observable(model, time_limit)
    full_policy = " | ".join(", ".join(by_level) for by_level in full.policy.values())
    return {
        "value_of_information": value_of_information(full, observable),
        "proven_optimal": observable.proven_optimal,
        **_columns("full_information", full, full_policy),
        **_columns("observable", observable, ", ".join(observable.policy)),
    }


def _columns(prefix: str, outcome: Outcome, policy: str) -> dict[str, Any]:
    return {
        f"{prefix}_cost": outcome.cost,
        f"{prefix}_failure_probability": outcome.failure_probability,
        f"{prefix}_periods_to_failure": outcome.periods_to_failure,
        f"{prefix}_policy": policy,
    }


def compare_first_passages(models: Sequence[StressStrengthModel], time_limit: float = 5) -> dict[str, pd.DataFrame]:
    """The mean time to failure from each state, under each model's two cheapest policies.

    Parameters
    ----------
    models : sequence of StressStrengthModel
    time_limit : float
        Seconds for each model's branch and bound.

    Returns
    -------
    dict of DataFrame
        For "full_information" and "observable": periods, with a row for each model and a column for each state.
    """
    full = [model.first_passages(solve_full_information(model)) for model in models]
    observable = [model.first_passages(solve_observable(model, time_limit)) for model in models]
    return {"full_information": pd.DataFrame(full), "observable": pd.DataFrame(observable)}
