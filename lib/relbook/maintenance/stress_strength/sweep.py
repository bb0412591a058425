"""The two policies of the source, side by side over a series of models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel, solve_full_information
from relbook.maintenance.stress_strength.observable import solve_observable
from relbook.parallel import run_tasks


def value_of_information(full: Outcome, observable: Outcome) -> float:
    """What not seeing the environment adds to the cost, as a share of it."""
    return max(observable.cost - full.cost, 0) / full.cost if full.cost > 0 else 0.0


def compare_models(models: Sequence[StressStrengthModel], time_limit: float = 5, jobs: int = 1) -> pd.DataFrame:
    """One row for each model. A policy is spelt level by level, with environments apart by a bar."""
    return pd.DataFrame(run_tasks(_compare, [(model, time_limit) for model in models], jobs=jobs, label="Sweep"))


def _compare(model: StressStrengthModel, time_limit: float) -> dict[str, Any]:
    model = replace(model)  # so that the matrices it caches go with the copy
    full, observable = solve_full_information(model), solve_observable(model, time_limit)
    row: dict[str, Any] = {
        "value_of_information": value_of_information(full, observable),
        "proven_optimal": observable.proven_optimal,
    }
    for name, outcome, policies in (
        ("full_information", full, full.policy.values()),
        ("observable", observable, [observable.policy]),
    ):
        row |= {f"{name}_{key}": getattr(outcome, key) for key in ("cost", "failure_probability", "periods_to_failure")}
        row[f"{name}_policy"] = " | ".join(", ".join(policy) for policy in policies)
    return row


def compare_first_passages(models: Sequence[StressStrengthModel], time_limit: float = 5) -> dict[str, pd.DataFrame]:
    """For each of the two cheapest policies, the mean periods to failure: a row a model, and a column a state."""
    return {
        "full_information": pd.DataFrame(each.first_passages(solve_full_information(each)) for each in models),
        "observable": pd.DataFrame(each.first_passages(solve_observable(each, time_limit)) for each in models),
    }
