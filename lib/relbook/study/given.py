"""The values that a user gives, the example's values, and the files that they name."""

import copy
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from relbook.errors import InputError
from relbook.study.catalogue import Chapter
from relbook.study.parameter_file import read_parameter_file
from relbook.wording import listing

# Where a value came from, as the table of values in use says it.
CELL = "the parameters cell"
EXAMPLE = "the example"
DEFAULT = "the default"
CALL = "the call"
FLAG = "the command line"

# On a worker of a cluster, this maps each path of the user's to the copy of its file that came along.
STAND_INS_VARIABLE = "RELBOOK_STAND_INS"
_PATHS_RELATIVE_TO = {CELL: "notebook", CALL: "working folder", FLAG: "working folder"}


class NotGiven(InputError):
    """A parameter was left out, and the example's value does not suit the user's data or model."""


@dataclass(frozen=True)
class Given:
    """A parameter's value, where it was given, and the folders in which to look for it if it is a path."""

    value: Any
    origin: str
    folders: Sequence[Path] = ()


@cache
def _example(chapter: Chapter) -> dict[str, Any]:
    return read_parameter_file(chapter.params / "example.yaml")


def example_file(chapter: Chapter) -> dict[str, Any]:
    """The values that the example sets."""
    return copy.deepcopy(_example(chapter))


def example_values(chapter: Chapter) -> dict[str, Any]:
    """Every parameter's value in the example, defaults included."""
    defaults = {name: field.default for name, field in chapter.schema.model_fields.items()}
    return defaults | example_file(chapter)


def is_users_own(chapter: Chapter, given: Mapping[str, Given]) -> bool:
    """Whether the user gave any of the data or the model, or chose a route."""
    choices = [name for route in chapter.schema.routes for name in route.chosen_by if name in given]
    if any(given[name].value != chapter.schema.model_fields[name].default for name in choices):
        return True
    return any(name in given for name in chapter.schema.subject)


def without_nulls(chapter: Chapter, given: Mapping[str, Given]) -> dict[str, Given]:
    """Drop the nulls that mean "not given". A null that switches off one of the example's values stays."""
    kept = {}
    for name, entry in given.items():
        is_unknown = name not in chapter.schema.model_fields  # validation will report it
        if entry.value is not None or is_unknown or can_switch_off(chapter, name):
            kept[name] = entry
    return kept


def can_switch_off(chapter: Chapter, name: str) -> bool:
    """Whether the example sets this parameter, such as a goal, and a run can do without it."""
    example = example_values(chapter)
    if example[name] is None:
        return False
    if name == "data" and chapter.schema.model_fields[name].is_required():
        return False
    try:
        chapter.schema.checked(example | {name: None})
    except InputError:
        return False
    return True


def names_a_path(chapter: Chapter, name: str, value: Any) -> bool:
    """Whether this value of a parameter stands for a file or a folder."""
    if name == "data":
        return name in chapter.schema.model_fields and value is not None
    return name in chapter.schema.borrows and isinstance(value, str | os.PathLike)


def locate(chapter: Chapter, name: str, given: Given) -> Path:
    """The file or folder that a parameter names. The example's table is found wherever relbook is installed."""
    text = os.fspath(given.value) if isinstance(given.value, os.PathLike) else str(given.value).strip()
    stand_ins = json.loads(os.environ.get(STAND_INS_VARIABLE, "{}"))
    text = stand_ins.get(text, text)

    folders = list(given.folders)
    if text == _example(chapter).get(name):
        folders.append(chapter.params)
    spellings = [text, text.replace("\\", "/")]
    try:
        candidates = [folder / Path(spelling).expanduser() for folder in folders for spelling in spellings]
        for candidate in candidates:
            if candidate.exists():
                return candidate.resolve()
    except (OSError, RuntimeError, ValueError):
        raise InputError(f"{name}: '{text[:80]}' is not a usable path. Check its spelling.") from None

    tried = listing(dict.fromkeys(candidates), last="or")
    base = _PATHS_RELATIVE_TO.get(given.origin, "parameter file")
    raise InputError(f"{name}: there is no file {tried}. The path is relative to the {base}.")
