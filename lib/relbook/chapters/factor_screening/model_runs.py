"""An experiment run on one of our models: each factor is a parameter of that model's notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from relbook.chapters.common.inspection import InspectionModelParameters
from relbook.errors import InputError, suggest
from relbook.maintenance.renewal.accounts import Costs, Outcome
from relbook.parallel import run_tasks
from relbook.study.catalogue import chapter_named
from relbook.study.dotted import with_entry
from relbook.study.inputs import example_values
from relbook.study.parameters import Parameters

RESPONSES = ("cost_rate", "availability", "time_between_failures")
_PRICES = {field.name for field in fields(Costs)}


def model_at(model: str, fixed: Mapping[str, Any], runs: pd.DataFrame) -> list[InspectionModelParameters]:
    """The model's parameters in each run: its example's, then those `fixed`, then the run's own.

    A column such as `rates.0.1` sets one entry of a list, counting from 0 as the states do.
    """
    chapter, found = chapter_named(model), list[Any]()
    base = example_values(chapter) | dict(fixed)
    for settings in runs.to_dict("records"):
        values = base
        for name, level in settings.items():
            values = _with_level(values, str(name), level)
        try:
            found.append(chapter.schema.checked(values))
        except InputError as error:
            raise InputError(f"In levels or model_parameters, for {model}: {error}") from None
    for members in _alike(found):
        try:
            found[members[0]].check(None)
        except InputError as error:
            raise InputError(f"levels and model_parameters give a run that {model} refuses. {error}") from None
    return found


def run_model(model: str, fixed: Mapping[str, Any], runs: pd.DataFrame, jobs: int = 1) -> pd.DataFrame:
    return run_models(model_at(model, fixed, runs), jobs).set_axis(runs.index)


def run_models(each: Sequence[InspectionModelParameters], jobs: int = 1) -> pd.DataFrame:
    """The `RESPONSES` in each run. Runs that differ only in prices and repair times share one solution."""
    groups = _alike(each)
    tasks = [(each[members[0]], [each[n].costs() for n in members]) for members in groups]
    outcomes = [outcome for part in run_tasks(_outcomes, tasks, jobs=jobs, label="Runs") for outcome in part]
    table = pd.DataFrame(outcomes, [n for members in groups for n in members]).sort_index()
    return table[list(RESPONSES)]


def _outcomes(parameters: InspectionModelParameters, costs: Sequence[Costs]) -> list[Outcome]:
    return parameters.outcomes(costs)


def _alike(each: Sequence[InspectionModelParameters]) -> list[list[int]]:
    groups: dict[str, list[int]] = {}
    for n, parameters in enumerate(each):
        groups.setdefault(parameters.model_dump_json(exclude=_PRICES), []).append(n)
    return list(groups.values())


def _with_level(values: dict[str, Any], factor: str, level: Any) -> dict[str, Any]:
    name, *entries = factor.split(".")
    if name in Parameters.model_fields or (name == "rates" and len(set(entries)) < len(entries)):
        raise InputError(f"levels: {factor} does not enter the model. Choose another factor.")
    if name not in values:
        raise InputError(f"levels: the model has no parameter '{name}'. {suggest(name, values)}")
    if isinstance(values[name], list) and len(entries) < 1 + isinstance(next(iter(values[name]), None), list):
        raise InputError(f"levels: {factor} is a list. Name one entry, such as {factor}.0.")
    try:
        return with_entry(values, factor, level, first=0)
    except InputError as error:
        raise InputError(f"levels: {error}") from None
