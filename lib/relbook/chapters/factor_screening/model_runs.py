"""An experiment run on one of the maintenance models. Each factor is a parameter of that model's notebook."""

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
from relbook.study.given import example_values
from relbook.study.parameters import Parameters

RESPONSES = ("cost_rate", "availability", "time_between_failures")
COST_PARAMETERS = {field.name for field in fields(Costs)}


def run_model(model: str, fixed: Mapping[str, Any], runs: pd.DataFrame, jobs: int = 1) -> pd.DataFrame:
    """The `RESPONSES` of the named notebook's model in each run."""
    return solve_runs(parameters_by_run(model, fixed, runs), jobs).set_axis(runs.index)


def parameters_by_run(model: str, fixed: Mapping[str, Any], runs: pd.DataFrame) -> list[InspectionModelParameters]:
    """The model's parameters in each run. The run's settings override `fixed`, which overrides the model's example.

    A column such as `rates.0.1` sets one entry of a list, counting from 0 as the states do.
    """
    chapter = chapter_named(model)
    base_values = example_values(chapter) | dict(fixed)
    by_run: list[Any] = []
    for settings in runs.to_dict("records"):
        values = base_values
        for factor, level in settings.items():
            values = _with_level(values, str(factor), level)
        try:
            by_run.append(chapter.schema.checked(values))
        except InputError as error:
            raise InputError(f"In levels or model_parameters, for {model}: {error}") from None

    for group in _groups_differing_in_costs(by_run):
        try:
            by_run[group[0]].check(None)
        except InputError as error:
            raise InputError(f"levels and model_parameters give a run that {model} refuses. {error}") from None
    return by_run


def solve_runs(by_run: Sequence[InspectionModelParameters], jobs: int = 1) -> pd.DataFrame:
    """The `RESPONSES` in each run. Runs that differ only in costs and repair times share one solution."""
    groups = _groups_differing_in_costs(by_run)
    tasks = []
    for group in groups:
        costs = [by_run[run].costs() for run in group]
        tasks.append((by_run[group[0]], costs))
    solved = run_tasks(_outcomes, tasks, jobs=jobs, label="Runs")

    outcomes: dict[int, Outcome] = {}
    for group, group_outcomes in zip(groups, solved, strict=True):
        outcomes.update(zip(group, group_outcomes, strict=True))
    table = pd.DataFrame([outcomes[run] for run in range(len(by_run))])
    return table[list(RESPONSES)]


def _outcomes(parameters: InspectionModelParameters, costs: Sequence[Costs]) -> list[Outcome]:
    return parameters.outcomes(costs)


def _groups_differing_in_costs(by_run: Sequence[InspectionModelParameters]) -> list[list[int]]:
    """The positions of the runs, grouped so that only the `COST_PARAMETERS` differ within a group."""
    groups: dict[str, list[int]] = {}
    for run, parameters in enumerate(by_run):
        key = parameters.model_dump_json(exclude=COST_PARAMETERS)
        groups.setdefault(key, []).append(run)
    return list(groups.values())


def _with_level(values: dict[str, Any], factor: str, level: Any) -> dict[str, Any]:
    name, *indices = factor.split(".")
    is_run_option = name in Parameters.model_fields
    is_diagonal_rate = name == "rates" and len(set(indices)) < len(indices)
    if is_run_option or is_diagonal_rate:
        raise InputError(f"levels: {factor} does not enter the model. Choose another factor.")
    if name not in values:
        raise InputError(f"levels: the model has no parameter '{name}'. {suggest(name, values)}")
    if len(indices) < _dimensions(values[name]):
        raise InputError(f"levels: {factor} is a list. Name one entry, such as {factor}.0.")
    try:
        return with_entry(values, factor, level, first=0)
    except InputError as error:
        raise InputError(f"levels: {error}") from None


def _dimensions(value: Any) -> int:
    """0 for a number, 1 for a list and 2 for a matrix."""
    if not isinstance(value, list):
        return 0
    if value and isinstance(value[0], list):
        return 2
    return 1
