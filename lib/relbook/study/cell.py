"""A notebook's parameters cell: what it gives, and the table of values in use that stands under it."""

import ast
import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from relbook.display import Exhibit
from relbook.errors import InputError
from relbook.study import version_1
from relbook.study.catalogue import Chapter
from relbook.study.given import CELL, DEFAULT, EXAMPLE, Given, example_file
from relbook.study.inputs import FRAME, Inputs, resolve
from relbook.study.parameter_file import as_typed
from relbook.study.parameters import LABELS
from relbook.wording import count

NOTEBOOK_VERSIONS = (1, 2, 3)
FIRST_VERSION_WITH_ROUTES = 3
FIRST_VERSION_WITH_REPORT = 3  # it has title, author and currency, and builds its report from results
MISSPELLING_SIMILARITY = 0.85
MAX_VALUE_LENGTH = 72
NOT_GIVEN = "not given"
LEADING_PARAMETERS = 3  # the first that an example sets matter most, so they are listed even if not given


@dataclass(frozen=True)
class Cell:
    """The `values` that a notebook sets. It lies in the first of `homes`. `version` and `keep` are open_study's."""

    values: Mapping[str, Any]
    homes: Sequence[Path]
    version: int = NOTEBOOK_VERSIONS[-1]
    keep: Collection[str] = ()

    def folders(self, chapter: Chapter) -> list[Path]:
        """Where a path is looked for: beside the notebook, among its examples, and at the top of the study folder."""
        examples = Path("params", chapter.name)
        candidates = []
        for home in self.homes:
            candidates += [home, home / examples, home.parent / examples, home.parent]
        return [folder for folder in dict.fromkeys(candidates) if folder.is_dir()]

    def given(self, chapter: Chapter) -> dict[str, Given]:
        """The values that count as the user's."""
        if self.version not in NOTEBOOK_VERSIONS:
            raise InputError(f"This notebook is of version {self.version}, from a later relbook. Upgrade relbook.")
        if self.version == 1:
            names = version_1.given(chapter, self.values, self.keep)
        else:
            names = [name for name, value in self.values.items() if value is not None]
        if self.version < FIRST_VERSION_WITH_REPORT:  # there, a label's name may be a variable of the user's own
            names = [name for name in names if name not in LABELS or _is_label(chapter, name, self.values[name])]
        folders = self.folders(chapter)
        return {name: Given(self.values[name], CELL, folders) for name in names}

    def resolve(self, chapter: Chapter, overrides: Mapping[str, Given], place: str = "") -> Inputs:
        """Validate the cell, with the `overrides` from outside the notebook in place of its own values."""
        given = self.given(chapter) | dict(overrides)
        folders = self.folders(chapter)
        if self.version == 1:
            inputs = resolve(chapter, given, folders, place)
            self._check_routes(inputs)
            return version_1.with_warning(inputs, self.values, given)
        example_folders = [folder for folder in folders if folder.match(f"params/{chapter.name}")]
        inputs = resolve(chapter, given, example_folders, place)
        self._check_routes(inputs)
        return inputs

    def _check_routes(self, inputs: Inputs) -> None:
        routes = inputs.parameters.chosen_routes(inputs.frame)
        if routes and self.version < FIRST_VERSION_WITH_ROUTES:
            raise InputError(
                f"This notebook is from before relbook could answer for {routes[0].name}. Take a new one from "
                "`relbook init`."
            )
        later = [name for name in inputs.parameters.since_version_3 if getattr(inputs.parameters, name)]
        if later and self.version < FIRST_VERSION_WITH_ROUTES:
            raise InputError(f"This notebook is from before {later[0]}. Take a new one from `relbook init`.")


def _is_label(chapter: Chapter, name: str, value: Any) -> bool:
    label_type: Any = chapter.schema.model_fields[name].annotation
    try:
        TypeAdapter(label_type).validate_python(value)
    except ValidationError:
        return False
    return isinstance(value, str)


def assigned(source: str) -> dict[str, ast.expr]:
    """The names that a cell assigns at its top level, with their expressions."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:
        return {}
    expressions = {}
    for statement in statements:
        if not isinstance(statement, ast.Assign | ast.AnnAssign) or statement.value is None:
            continue
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        for target in targets:
            if isinstance(target, ast.Name):
                expressions[target.id] = statement.value
    return expressions


def is_misspelt(name: str, known: Collection[str]) -> bool:
    """Whether a name is nearly, but not quite, one of those `known`."""
    if name in known:
        return False
    settings = [other for other in known if other not in LABELS]  # `titles` and `authors` are likely variables
    return bool(difflib.get_close_matches(name.lower(), settings, n=1, cutoff=MISSPELLING_SIMILARITY))


def values_in_use(inputs: Inputs, max_length: int = MAX_VALUE_LENGTH) -> Exhibit:
    """A table of the parameters that are not at their defaults, with where each came from."""
    fields = inputs.chapter.schema.model_fields
    example = example_file(inputs.chapter)
    incidental = ("source_study", *LABELS)
    set_by_example = [name for name, value in example.items() if value is not None and name not in incidental]
    leading = set_by_example[:LEADING_PARAMETERS]
    values = inputs.parameters.model_dump(mode="json")
    on_route = bool(inputs.parameters.chosen_routes(inputs.frame))
    unused = inputs.parameters.unused(inputs.frame)

    rows = []
    for name in dict.fromkeys(["data", *example, *values]):
        if name not in values or name in ("title", "author"):
            continue
        value = values[name]
        origin = inputs.origins[name]
        if inputs.own and name in unused and origin in (EXAMPLE, DEFAULT):
            continue
        at_default = as_typed(value) == as_typed(fields[name].default)
        unremarkable = at_default and (origin in (CELL, DEFAULT) or name == "source_study")
        if unremarkable and name not in leading:
            continue
        if inputs.own and origin == DEFAULT and value == []:  # it may mean "all of them", so "none" would mislead
            continue
        if value is None and (origin == EXAMPLE or on_route):
            continue
        if value is None and origin == DEFAULT:
            origin = NOT_GIVEN
        rows.append((name, _value_text(inputs, name, value, max_length), origin))
    table = pd.DataFrame(rows, columns=["parameter", "value", "from"])
    return Exhibit(table, "Parameters in use. The rest have their defaults.")


def _value_text(inputs: Inputs, name: str, value: Any, max_length: int) -> str:
    if value in (None, [], {}):
        return "none"
    text = as_typed(value)
    if name == "data" and inputs.table:
        source = "a DataFrame" if value == FRAME else inputs.table.place
        text = f"{source}, {count(len(inputs.table.frame), 'row')}"
    if len(text) > max_length:
        return text[: max_length - 1] + "…"
    return text
