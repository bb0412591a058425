"""The inputs of a running notebook, whether relbook, plain papermill or a person started it.

The notebook's own variables decide every value. How it was started tells only where paths are, and how a value that
papermill injected was spelt.
"""

import ast
import json
import os
from collections.abc import Collection, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from relbook.dotted_parameters import INJECTED_HEADING
from relbook.errors import InputError
from relbook.study.catalogue import Chapter
from relbook.study.cell import FIRST_VERSION_WITH_REPORT, Cell, assigned, is_misspelt
from relbook.study.given import CELL, Given
from relbook.study.inputs import Inputs
from relbook.study.papermill_call import PapermillCall
from relbook.study.parameter_file import flag_value
from relbook.study.parameters import LABELS
from relbook.study.results import plain_data

# Set by `relbook run`: the folder in which the results are gathered, and where it found each value that it injects.
RUN_VARIABLE = "RELBOOK_RUN"
ORIGINS_VARIABLE = "RELBOOK_ORIGINS"

# Where the command runs a notebook in its own process, it passes on the inputs that it has read and validated.
validated: ContextVar[Inputs | None] = ContextVar("validated", default=None)


def run_folder() -> Path | None:
    """Where the results go under `relbook run`. None anywhere else."""
    folder = os.environ.get(RUN_VARIABLE)
    return Path(folder) if folder else None


def study_root() -> Path:
    """The folder that holds `params/`, seen from it or from `notebooks/` inside it; else the working folder."""
    here = Path.cwd()
    if not (here / "params").is_dir() and (here.parent / "params").is_dir():
        return here.parent
    return here


def notebook_inputs(chapter: Chapter, namespace: Mapping[str, Any], version: int, keep: Collection[str]) -> Inputs:
    """Validate the parameters in a notebook's globals."""
    if inputs := validated.get():
        return inputs
    known = list(chapter.schema.model_fields)
    declared, injected = _read_history(namespace.get("In", []), set(known) - set(LABELS))
    # A name that the user added to the parameters cell is theirs. Other unknown names are left for validation.
    misspelt = {name for name in declared if is_misspelt(name, known)}
    unknown = sorted((injected.keys() - declared) | misspelt)
    values = {name: namespace[name] for name in [*known, *unknown] if name in namespace}
    if version < FIRST_VERSION_WITH_REPORT:  # its later cells use `title` for other things, and may have run before
        for name in set(LABELS) - declared - injected.keys():
            values.pop(name, None)

    call = PapermillCall() if run_folder() else PapermillCall.of_this_kernel()
    homes = [notebook.parent for notebook in call.notebooks[:1]] + [Path.cwd()]
    own_values = {name: value for name, value in values.items() if name not in injected}
    cell = Cell(own_values, homes, version, keep)

    folders = [file.parent for file in reversed(call.files)] + [Path.cwd(), *cell.folders(chapter)]
    origins = json.loads(os.environ.get(ORIGINS_VARIABLE, "{}"))
    typed = call.typed()
    overrides = {}
    for name, value in values.items():
        if name in own_values:
            continue
        is_as_injected = _still_equals(value, injected[name])
        if is_as_injected and name in typed and name in known:
            value = typed[name]
        elif not run_folder():
            value = parse_injected_text(chapter, name, value)
        origin = origins.get(name, "papermill") if is_as_injected else CELL
        overrides[name] = Given(value, origin, folders)
    return cell.resolve(chapter, overrides)


def parse_injected_text(chapter: Chapter, name: str, value: Any) -> Any:
    """Read a list, mapping or null that papermill left as text, as it does after -p, so that its output reruns."""
    field = chapter.schema.model_fields.get(name)
    if not field or not isinstance(value, str):
        return value
    if not value.lstrip().startswith(("[", "{")) and value.lower() not in ("null", "~"):
        return value
    field_type: Any = Annotated[field.annotation, field]
    try:
        parsed = flag_value(name, value)
    except InputError:
        return value
    is_just_text = parsed is not None and _accepts(field_type, value) and not _accepts(field_type, parsed)
    return value if is_just_text else parsed


class ParameterWatch:
    """Notices a parameter that changes in a notebook's globals after they were validated."""

    def __init__(self, namespace: Mapping[str, Any], names: Collection[str]) -> None:
        self._namespace = namespace
        self._before = {name: _snapshot(namespace[name]) for name in names if name in namespace}

    def changed(self, in_use: Mapping[str, Any]) -> list[str]:
        """The parameters that now equal neither what they were, nor the validated value `in_use`."""
        names = []
        for name, before in self._before.items():
            if name not in self._namespace:
                continue
            now = _snapshot(self._namespace[name])
            if not _same(now, before) and not _same(now, _snapshot(in_use[name])):
                names.append(name)
        return names


def _read_history(sources: list[str], known: Collection[str]) -> tuple[set[str], dict[str, ast.expr]]:
    """From the cells run so far: the names that the parameters cell declared, and what papermill injected since."""
    declared: set[str] = set()
    injected: dict[str, ast.expr] = {}
    for source in sources:
        expressions = assigned(source)
        sets_most = len(expressions.keys() & set(known)) > len(known) / 2
        has_heading = source.startswith(INJECTED_HEADING)
        if sets_most and not (has_heading and declared):  # the parameters cell
            declared = set(expressions)
            injected = {}
        elif has_heading:
            injected = expressions | injected  # papermill's own cell is the first with that heading
    return declared, injected


def _still_equals(value: Any, injected: ast.expr) -> bool:
    """Whether a variable has the value that papermill gave it, which a later cell may have changed."""
    try:
        return _same(_snapshot(value), plain_data(ast.literal_eval(injected)))
    except ValueError:  # it is not a literal
        return False


def _accepts(field_type: Any, value: Any) -> bool:
    try:
        TypeAdapter(field_type).validate_python(value)
    except ValidationError:
        return False
    return True


def _snapshot(value: Any) -> Any:
    """A copy that later edits do not reach."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.copy(deep=False)  # pandas copies on write
    return plain_data(value)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, pd.DataFrame | pd.Series):
        return first.equals(second)
    if isinstance(second, pd.DataFrame | pd.Series):
        return False
    return first == second
