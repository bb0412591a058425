"""What only the notebooks of format version 1 need. They live on in users' study folders.

Their parameters cell repeats the example, so a value there counts as the user's only if it differs from the
example's. With the user's own data the others are set aside, and a warning names them.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from relbook.errors import InputError
from relbook.study.catalogue import Chapter
from relbook.study.inputs import DEFAULT, Inputs, example_values
from relbook.study.parameter_file import as_typed
from relbook.wording import listing

OUT_OF_REACH = {
    "redundancy_allocation": ("target_reliability", "minimise", "mixing", "edges"),
    "growth_continuous": ("start_time", "horizon"),
    "inspection_policy": ("wear_after_repair", "max_repairs"),
}
"""Later parameters that the cells of these notebooks do not pass on."""


def given(chapter: Chapter, cell: Mapping[str, Any], keep: Collection[str]) -> list[str]:
    example = example_values(chapter)
    return [name for name, value in cell.items() if name in keep or not _same(value, example.get(name, ...))]


def with_warning(inputs: Inputs, cell: Mapping[str, Any], honoured: Collection[str]) -> Inputs:
    used = inputs.parameters.model_dump(mode="json", exclude={"source_study"})
    fields = inputs.chapter.schema.model_fields
    if later := [name for name in OUT_OF_REACH.get(inputs.chapter.name, ()) if used[name] != fields[name].default]:
        raise InputError(f"This notebook is from before {listing(later)}. Take a new one from `relbook init`.")
    dropped = [name for name in cell if name in used and name not in honoured and inputs.origins[name] == DEFAULT]
    if not (aside := [name for name in dropped if not _same(cell[name], used[name])]):
        return inputs
    typed = {name: as_typed(cell[name]) for name in aside}
    values = listing((f"{name} = {text}" if len(text) <= 40 else name for name, text in typed.items()), 20)
    warning = (
        f"Set aside as the example's, and not used: {values}. To use one, name it in open_study, as "
        "keep=['NAME']; or take a new notebook from `relbook init`, which honours every value."
    )
    return replace(inputs, warnings=[warning, *inputs.warnings])


def _same(one: Any, other: Any) -> bool:
    try:
        return bool(one == other)
    except (ValueError, TypeError):  # an array or a DataFrame
        return False
