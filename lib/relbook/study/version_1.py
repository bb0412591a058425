"""What only the notebooks of format version 1 need. They live on in users' study folders.

Their parameters cell repeats the example, so a value there counts as the user's only if it differs from the
example's. With the user's own data the others are set aside, and a warning names them.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from relbook.errors import InputError
from relbook.study.catalogue import Chapter
from relbook.study.given import DEFAULT, Given, example_values
from relbook.study.inputs import MAX_NAMES_LISTED, Inputs
from relbook.study.parameter_file import as_typed
from relbook.wording import listing

# Later parameters, which the cells of these notebooks do not pass on to the models.
UNSUPPORTED = {
    "redundancy_allocation": ("target_reliability", "minimise", "mixing", "edges"),
    "growth_continuous": ("start_time", "horizon", "spans"),
    "inspection_policy": ("wear_after_repair", "max_repairs"),
}
# Parameters whose names the cells of these notebooks go on to use for other things.
REUSED_NAMES = {
    "stress_strength_model": ("actions", "restart"),
    "stress_strength_analysis": ("actions",),
    "semi_markov_operations": ("columns",),
    "factor_screening": ("generators",),
}
# A process that never fails takes none of these from the example, so in the cell they are the user's, however equal.
CHART_PRICES = ("operating_costs", "sampling_cost", "inspection_cost", "preventive_cost", "downtime_cost")
MAX_QUOTED_LENGTH = 40


def given(chapter: Chapter, cell: Mapping[str, Any], keep: Collection[str]) -> list[str]:
    """The names in the cell whose values count as the user's."""
    example = example_values(chapter)
    if chapter.name == "bayesian_control_chart" and _makes_failure_optional(chapter, cell):
        keep = [*keep, *CHART_PRICES]
    names = []
    for name, value in cell.items():
        if name in keep or name not in example or not _equal(value, example[name]):
            names.append(name)
    return names


def with_warning(inputs: Inputs, cell: Mapping[str, Any], honoured: Collection[str]) -> Inputs:
    """Warn of the cell's values that were set aside, and refuse parameters that the notebook cannot use."""
    in_use = inputs.parameters.model_dump(mode="json", exclude={"source_study"})
    fields = inputs.chapter.schema.model_fields
    unsupported = [name for name in UNSUPPORTED.get(inputs.chapter.name, ()) if in_use[name] != fields[name].default]
    if unsupported:
        raise InputError(f"This notebook is from before {listing(unsupported)}. Take a new one from `relbook init`.")

    if _needs_paths_to_own_limits(inputs):
        raise InputError("This notebook is from before a limit for each unit. Take a new one from `relbook init`.")

    if _monitors_without_failure(inputs):
        raise InputError(
            "This notebook is from before counts from a process that never fails. Take a new one from `relbook init`."
        )

    set_aside = []
    for name, value in cell.items():
        if name not in in_use or name in honoured:
            continue
        if inputs.origins[name] == DEFAULT and not _equal(value, in_use[name]):
            text = as_typed(value)
            set_aside.append(f"{name} = {text}" if len(text) <= MAX_QUOTED_LENGTH else name)
    if not set_aside:
        return inputs
    warning = (
        f"Set aside as the example's, and not used: {listing(set_aside, MAX_NAMES_LISTED)}. To use one, name it in "
        "open_study, as keep=['NAME']; or take a new notebook from `relbook init`, which honours every value."
    )
    return replace(inputs, warnings=[warning, *inputs.warnings])


def _needs_paths_to_own_limits(inputs: Inputs) -> bool:
    """Whether the units have different limits, and none has failed. The Markov chain then has nothing to go on."""
    if inputs.chapter.name not in ("degradation_model", "condition_based_maintenance") or inputs.table is None:
        return False
    p: Any = inputs.parameters
    frame = inputs.table.frame
    return "limit" in frame and not p.thresholds and not p.inspections(frame).shows_failure


def _makes_failure_optional(chapter: Chapter, cell: Mapping[str, Any]) -> bool:
    rates = Given(cell.get("rates"), DEFAULT)
    return "failure_cost" in chapter.schema.defaults_for_optional({"rates": rates})


def _monitors_without_failure(inputs: Inputs) -> bool:
    """Whether the notebook's own sentences would state an infinite residual life."""
    p: Any = inputs.parameters
    return inputs.chapter.name == "bayesian_control_chart" and bool(inputs.table) and not p.system().wear.can_fail


def _equal(first: Any, second: Any) -> bool:
    try:
        return bool(first == second)
    except (ValueError, TypeError):  # an array or a DataFrame
        return False
