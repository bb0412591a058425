"""A notebook's parameters cell: what it gives, and the table of values in use that stands under it."""

import ast
import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from relbook.display import Exhibit
from relbook.errors import InputError
from relbook.study import version_1
from relbook.study.catalogue import Chapter
from relbook.study.inputs import CELL, DEFAULT, EXAMPLE, FRAME, Given, Inputs, example_file, resolve
from relbook.study.parameter_file import as_typed
from relbook.wording import count

WIDEST = 72  # characters of a value


@dataclass(frozen=True)
class Cell:
    """The `values` of a notebook that lies in the first of `homes`. `version` and `keep` are open_study's."""

    values: Mapping[str, Any]
    homes: Sequence[Path]
    version: int = 2
    keep: Collection[str] = ()

    def folders(self, chapter: Chapter) -> list[Path]:
        """Where a path is looked for: beside the notebook, among its examples, and at the top of the study folder."""
        examples = Path("params", chapter.name)
        places = (
            place for home in self.homes for place in (home, home / examples, home.parent / examples, home.parent)
        )
        return [place for place in dict.fromkeys(places) if place.is_dir()]

    def given(self, chapter: Chapter) -> dict[str, Given]:
        if self.version not in (1, 2):
            raise InputError(f"This notebook is of version {self.version}, from a later relbook. Upgrade relbook.")
        if self.version == 1:
            names = version_1.given(chapter, self.values, self.keep)
        else:
            names = [name for name, value in self.values.items() if value is not None]
        folders = self.folders(chapter)
        return {name: Given(self.values[name], CELL, folders) for name in names}

    def resolve(self, chapter: Chapter, stated: Mapping[str, Given], place: str = "") -> Inputs:
        """With the values `stated` from outside the notebook in place of its own."""
        given, folders = self.given(chapter) | dict(stated), self.folders(chapter)
        if self.version == 1:
            return version_1.with_warning(resolve(chapter, given, folders, place), self.values, given)
        return resolve(chapter, given, [each for each in folders if each.match(f"params/{chapter.name}")], place)


def assigned(source: str) -> dict[str, ast.expr]:
    """The names that a cell assigns at its top level, with their expressions."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:
        return {}
    found: dict[str, ast.expr] = {}
    for statement in statements:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            found |= {target.id: statement.value for target in targets if isinstance(target, ast.Name)}
    return found


def is_misspelt(name: str, known: Collection[str]) -> bool:
    return name not in known and bool(difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.85))


def values_in_use(inputs: Inputs) -> Exhibit:
    """Every value but a default. What an example sets first matters most, so that is listed even if it is not given."""
    fields, example, rows = inputs.chapter.schema.model_fields, example_file(inputs.chapter), []
    leading = [name for name in example if example[name] is not None and name != "source_study"][:3]
    for name, value in inputs.parameters.model_dump(mode="json").items():
        origin, typed = inputs.origins[name], as_typed(value)
        usual = typed == as_typed(fields[name].default) and (origin in (CELL, DEFAULT) or name == "source_study")
        if (usual and name not in leading) or (value is None and origin == EXAMPLE):
            continue
        if name == "data" and inputs.table:
            typed = (
                f"{'a DataFrame' if value == FRAME else inputs.table.place}, {count(len(inputs.table.frame), 'row')}"
            )
        typed = "none" if value in (None, [], {}) else typed if len(typed) <= WIDEST else typed[: WIDEST - 1] + "…"
        rows.append((name, typed, "not given" if value is None and origin == DEFAULT else origin))
    order = {name: n for n, name in enumerate(["data", *example])}
    rows.sort(key=lambda row: order.get(row[0], len(order)))
    return Exhibit(pd.DataFrame(rows, columns=["parameter", "value", "from"]), "In use. The rest have their defaults.")
