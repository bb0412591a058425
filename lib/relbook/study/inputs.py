"""From the values that a user gave to validated parameters and a table. Every way of running comes here, once."""

import copy
import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from relbook.errors import InputError, RowError
from relbook.study.catalogue import Chapter
from relbook.study.parameter_file import as_typed, read_parameter_file
from relbook.study.parameters import Parameters, TableParameters
from relbook.tables.files import read_bytes
from relbook.tables.grids import MAX_BYTES
from relbook.tables.reader import Table, read_table
from relbook.wording import listing

MAX_RESULTS_BYTES = 200_000_000
CELL, EXAMPLE, DEFAULT = "the parameters cell", "the example", "the default"
CALL, FLAG = "the call", "the command line"
# On a worker of a cluster: each path of the user's, mapped to the copy of its file that came along.
STAND_INS_VARIABLE = "RELBOOK_STAND_INS"
FRAME = "DataFrame (its header is row 1)"


@dataclass(frozen=True)
class Given:
    """A value of the user's, where they gave it, and the folders in which to look for it if it is a path."""

    value: Any
    origin: str
    folders: Sequence[Path] = ()


@dataclass(frozen=True)
class Inputs:
    """`own` says that the data or model are the user's. `origins` has where each parameter's value came from."""

    chapter: Chapter
    parameters: Parameters
    own: bool
    origins: dict[str, str]
    warnings: list[str]
    table: Table | None = None
    hashes: dict[str, str] = field(default_factory=dict)

    @property
    def frame(self) -> pd.DataFrame | None:
        return self.table.frame if self.table else None

    @cached_property
    def understood(self) -> str | None:
        """What the table was found to hold, in a line."""
        p = self.parameters
        return p.understood(self.table.frame) if self.table and isinstance(p, TableParameters) else None


def digest(frame: pd.DataFrame) -> str:
    return hashlib.sha256(frame.to_csv(index=False, lineterminator="\n").encode()).hexdigest()[:16]


@cache
def _example(chapter: Chapter) -> dict[str, Any]:
    return read_parameter_file(chapter.params / "example.yaml")


def example_file(chapter: Chapter) -> dict[str, Any]:
    """What the example sets."""
    return copy.deepcopy(_example(chapter))


def example_values(chapter: Chapter) -> dict[str, Any]:
    """Every parameter's value in the example."""
    return {name: spec.default for name, spec in chapter.schema.model_fields.items()} | example_file(chapter)


def resolve(chapter: Chapter, given: Mapping[str, Given], copies: Sequence[Path] = (), place: str = "") -> Inputs:
    """Validate what was `given`, and fill in the rest.

    With no data or model of the user's, the example fills it in. With them, defaults do, and the example lends only
    what has no default. `copies` are folders that may hold the user's copy of the example's table. Errors in
    parameters are prefixed with `place`.
    """
    schema, example = chapter.schema, example_file(chapter)
    given, warnings, hashes = _with_borrowed(chapter, without_nulls(chapter, given))
    own = not given.keys().isdisjoint(schema.subject)
    if own:
        given = {name: Given(value, DEFAULT) for name, value in schema.defaults_for_optional(given).items()} | given
    lent = [name for name in example if name not in given and (not own or schema.model_fields[name].is_required())]
    chosen = {name: Given(example[name], EXAMPLE, copies) for name in lent} | given
    parameters = checked(chapter, {name: each.value for name, each in chosen.items()}, place)
    shown, reference = parameters.model_dump(mode="json"), schema.checked(example).model_dump(mode="json")
    table: Table | None = None
    doubts: list[str] = []

    def assumed() -> list[str]:
        irrelevant = {"data", *parameters.unused(table.frame if table else None)}
        names = [_with_value(name, shown[name]) for name in shown if own and name in lent and name not in irrelevant]
        return [f"Left at the example's value: {listing(names, 20)}. Set your own."] if names else []

    try:
        if isinstance(parameters, TableParameters) and (file := parameters.data):
            table = _read(chapter, parameters, chosen["data"], hashes)
            implied = parameters.implied(table, given if own else chosen)
            lent = [name for name in lent if name not in implied]
            parameters = parameters.model_copy(update={name: value for name, (value, _) in implied.items()})
            chosen |= {name: Given(*each) for name, each in implied.items()}
            doubts = parameters.table_warnings(table)
            same_table = digest(table.frame) == parameters.example_digest
            if not same_table and not own:
                # It was edited, or is read by other columns: the rest of the example may no longer suit it.
                shipped = hashlib.sha256((chapter.params / file).read_bytes()).hexdigest()
                origin = EXAMPLE if hashes[file] == shipped else "the example's table, as you edited it"
                return resolve(chapter, given | {"data": Given(file, origin, copies)}, copies, place)
        else:
            same_table = not reference.get("data")
        idle = [name for name in parameters.unused(table.frame if table else None) if own and name in lent]
        if nulls := without_nulls(
            chapter, {name: Given(None, DEFAULT) for name in idle}
        ):  # lent, and no use to these data
            parameters, chosen = parameters.model_copy(update=dict.fromkeys(nulls)), chosen | nulls
        found = parameters.check(table.frame if table else None)
    except InputError as error:
        where = f"{table.place}, " if table and isinstance(error, RowError) else ""
        raise InputError("\n".join([f"{where}{error}", *assumed()])) from None

    if not same_table or any(shown[name] != reference[name] for name in schema.subject if name != "data"):
        parameters = parameters.model_copy(update={"source_study": "none"})
    origins = {name: chosen[name].origin if name in chosen else DEFAULT for name in shown}
    warnings += [*assumed(), *(table.warnings if table else []), *doubts, *found]
    return Inputs(chapter, parameters, own, origins, warnings, table, hashes)


def checked(chapter: Chapter, values: Mapping[str, Any], place: str = "") -> Parameters:
    """Each value by itself, with no table read and no model built."""
    named = {"data": FRAME} if isinstance(values.get("data"), pd.DataFrame | pd.Series) else {}
    try:
        return chapter.schema.checked({**values, **named})
    except InputError as error:
        raise InputError("\n".join(place + line for line in str(error).splitlines())) from None


def without_nulls(chapter: Chapter, given: Mapping[str, Given]) -> dict[str, Given]:
    """A null switches off a value that the run can do without, such as the example's goal. Any other is not given."""
    fields, example = chapter.schema.model_fields, example_values(chapter)

    def switches_off(name: str) -> bool:
        if example[name] is None or (name == "data" and fields[name].is_required()):
            return False
        try:
            return bool(chapter.schema.checked(example | {name: None}))
        except InputError:
            return False

    return {
        name: each for name, each in given.items() if each.value is not None or name not in fields or switches_off(name)
    }


def locate(chapter: Chapter, name: str, given: Given) -> Path:
    """The file or folder that a parameter names. The example's table is found wherever relbook is installed."""
    text = os.fspath(given.value) if isinstance(given.value, os.PathLike) else str(given.value).strip()
    text = json.loads(os.environ.get(STAND_INS_VARIABLE, "{}")).get(text, text)
    folders = [*given.folders, *[chapter.params] * (text == _example(chapter).get(name))]
    spellings = dict.fromkeys([text, text.replace("\\", "/")])
    try:
        places = list(dict.fromkeys((folder / Path(each).expanduser()) for folder in folders for each in spellings))
        return next(place for place in places if place.exists()).resolve()
    except StopIteration:
        base = {CELL: "notebook", CALL: "working folder", FLAG: "working folder"}.get(given.origin, "parameter file")
        raise InputError(
            f"{name}: there is no file {listing(places, last='or')}. The path is relative to the {base}."
        ) from None
    except (OSError, RuntimeError, ValueError):
        raise InputError(f"{name}: '{text[:80]}' is not a usable path. Check its spelling.") from None


def names_a_path(chapter: Chapter, name: str, value: Any) -> bool:
    if name == "data":
        return name in chapter.schema.model_fields and value is not None
    return name in chapter.schema.borrows and isinstance(value, str | os.PathLike)


def _read(chapter: Chapter, parameters: TableParameters, data: Given, hashes: dict[str, str]) -> Table:
    names = {"columns", "ignore_columns", "sheet", "decimal", "encoding", "day_first"}
    options = parameters.model_dump(include=names)
    if isinstance(data.value, pd.DataFrame | pd.Series):
        table = parameters.read(partial(read_table, pd.DataFrame(data.value), FRAME, **options))
        hashes["DataFrame"] = hashlib.sha256(table.frame.to_csv(lineterminator="\n").encode()).hexdigest()
        return table
    path = locate(chapter, "data", data)
    content = read_bytes(path, MAX_BYTES)
    hashes[path.name] = hashlib.sha256(content).hexdigest()
    return parameters.read(partial(read_table, content, path.name, **options))


def _with_value(name: str, value: Any) -> str:
    text = as_typed(value)
    return f"{name} ({text})" if len(text) <= 60 else name


def _with_borrowed(chapter: Chapter, given: dict[str, Given]) -> tuple[dict[str, Given], list[str], dict[str, str]]:
    """With an earlier run's result, and its unit of time, wherever a parameter names that run. Also the warnings, and
    the hashes of what was read."""
    given, warnings, hashes = dict(given), [], {}
    for name, (notebook, key) in chapter.schema.borrows.items():
        if name not in given or not names_a_path(chapter, name, given[name].value):
            continue
        place = locate(chapter, name, given[name])
        file = place / "results.json" if place.is_dir() else place
        content = read_bytes(file, MAX_RESULTS_BYTES)
        try:
            value = results = json.loads(content)
            for part in key.split("."):
                value = value[part]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"{name}: {place} holds no {key}. Name the folder of a {notebook} run that found them."
            ) from None
        hashes[f"{file.parent.name}/{file.name}"] = hashlib.sha256(content).hexdigest()
        given[name], unit = Given(value, f"the run in {file.parent.name}"), str(results.get("time_unit") or "")
        more, doubts = chapter.schema.with_borrowed(results)
        given = {key: replace(given[name], value=each) for key, each in more.items()} | given
        warnings += doubts
        if unit and "time_unit" not in given:
            given["time_unit"] = replace(given[name], value=unit)
        elif unit and (theirs := str(given["time_unit"].value)).casefold().rstrip("s") != unit.casefold().rstrip("s"):
            warnings.append(
                f"{name} come from a run in {unit}, but time_unit is {theirs}. Nothing was converted: "
                "give all times and costs in that run's unit."
            )
    return given, warnings, hashes
