"""From the values that a user gave to validated parameters and a table. The command and the kernel both come here."""

import hashlib
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from relbook.errors import InputError, RowError
from relbook.study.catalogue import Chapter
from relbook.study.files import read_bytes
from relbook.study.grids import MAX_BYTES
from relbook.study.parameter_file import as_typed, read_parameter_file
from relbook.study.parameters import Parameters, TableParameters
from relbook.study.tables import Table, read_table
from relbook.wording import listing

MAX_RESULTS_BYTES = 200_000_000


@dataclass(frozen=True)
class Inputs:
    chapter: Chapter
    parameters: Parameters
    given: frozenset[str]
    set_aside: list[str]
    """Values of the parameters cell that describe the example, and so were not used."""
    warnings: list[str]
    table: Table | None = None
    data_path: Path | None = None
    hashes: dict[str, str] = field(default_factory=dict)


def digest(frame: pd.DataFrame) -> str:
    return hashlib.sha256(frame.to_csv(index=False, lineterminator="\n").encode()).hexdigest()[:16]


def example_values(chapter: Chapter) -> dict[str, Any]:
    defaults = {name: spec.default for name, spec in chapter.schema.model_fields.items()}
    return defaults | read_parameter_file(chapter.params / "example.yaml")


def resolve(
    chapter: Chapter,
    values: Mapping[str, Any],
    stated: Collection[str],
    folders: Callable[[str], Sequence[Path]],
    origin: str = "",
) -> Inputs:
    """Validate `values`: a parameters cell, overlaid with the names that the user `stated`.

    A value counts as given if it was stated or differs from the example's. A path is looked for in the
    `folders` of its parameter. Errors in parameters are prefixed with their `origin`.
    """
    schema, example, hashes = chapter.schema, example_values(chapter), dict[str, str]()
    mismatches = []
    for name in (name for name in schema.borrows if isinstance(values.get(name), str)):
        earlier = _locate(name, values[name], folders(name))
        borrowed, unit, hashes[values[name]] = _borrow(name, earlier, *schema.borrows[name])
        values, stated = {**values, name: borrowed}, {*stated, name}
        if unit and "time_unit" not in stated and values.get("time_unit") in (None, example["time_unit"]):
            values, stated = {**values, "time_unit": unit}, {*stated, "time_unit"}
        elif unit and str(values["time_unit"]).casefold().rstrip("s") != unit.casefold().rstrip("s"):
            mismatches.append(
                f"{name} come from a run in {unit}, but time_unit is {values['time_unit']}. Nothing was converted: "
                "give all times and costs in that run's unit."
            )
    given = {name for name, value in values.items() if name in stated or not _same(value, example.get(name, ...))}
    own = bool(given & set(schema.subject))
    optional = {name for name, spec in schema.model_fields.items() if not spec.is_required()}
    dropped = optional - given if own else set()
    try:
        parameters = schema.checked({name: value for name, value in values.items() if name not in dropped})
    except InputError as error:
        raise InputError("\n".join(origin + line for line in str(error).splitlines())) from None

    shown = parameters.model_dump(mode="json")
    table: Table | None = None

    def assumed() -> list[str]:
        settled = given | optional | {"data", *parameters.unused(table.frame if table else None)}
        names = [_with_value(name, shown[name]) for name in shown if own and name not in settled]
        return [f"Left at the example's value: {listing(names, 20)}. Set your own."] if names else []

    path, reference = None, schema.checked(example).model_dump(mode="json")
    is_example = all(shown[name] == reference[name] for name in schema.subject if name != "data")
    try:
        if isinstance(parameters, TableParameters) and parameters.data:
            shipped = [chapter.params] if parameters.data == example["data"] else []
            path = _locate("data", parameters.data, [*folders("data"), *shipped])
            content = read_bytes(path, MAX_BYTES)
            hashes[path.name] = hashlib.sha256(content).hexdigest()
            options = parameters.model_dump(include={"columns", "sheet", "decimal", "encoding", "day_first"})
            table = read_table(content, path.name, parameters.table_columns(), **options)
            is_example &= digest(table.frame) == parameters.example_digest
            if not is_example and not own:  # the example's file was edited in place
                return resolve(chapter, values, {*stated, "data"}, folders, origin)
        elif reference.get("data") and "data" not in optional:
            raise InputError("data is empty. Name the table's file.")
        else:
            is_example &= not reference.get("data")
        found = parameters.check(table.frame if table else None)
    except InputError as error:
        place = f"{table.place}, " if table and isinstance(error, RowError) else ""
        raise InputError("\n".join([f"{place}{error}", *assumed()])) from None

    if not is_example:
        parameters = parameters.model_copy(update={"source_study": "none"})
    set_aside = [name for name in values if name in dropped and not _same(values[name], shown[name])]
    warnings = [*mismatches, *assumed(), *(table.warnings if table else []), *found]
    return Inputs(chapter, parameters, frozenset(given), set_aside, warnings, table, path, hashes)


def _same(one: Any, other: Any) -> bool:
    try:
        return bool(one == other)
    except ValueError:  # an array typed into the parameters cell
        return False


def _with_value(name: str, value: Any) -> str:
    text = as_typed(value)
    return f"{name} ({text})" if len(text) <= 60 else name


def _locate(name: str, data: str, folders: Sequence[Path]) -> Path:
    spellings = dict.fromkeys([data, data.replace("\\", "/")])
    try:
        places = list(dict.fromkeys((folder / Path(each).expanduser()) for folder in folders for each in spellings))
        return next(place for place in places if place.exists()).resolve()
    except StopIteration:
        tried = listing(places, last="or")
        raise InputError(f"{name}: there is no file {tried}. The path is relative to the parameter file.") from None
    except (OSError, RuntimeError, ValueError):
        raise InputError(f"{name}: '{data[:80]}' is not a usable path. Check its spelling.") from None


def _borrow(name: str, place: Path, notebook: str, key: str) -> tuple[Any, str, str]:
    """A result of an earlier run, that run's unit of time, and the hash of its file."""
    content = read_bytes(place / "results.json" if place.is_dir() else place, MAX_RESULTS_BYTES)
    try:
        value = results = json.loads(content)
        for part in key.split("."):
            value = value[part]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{name}: {place} holds no {key}. Name the folder of a {notebook} run that found them."
        ) from None
    return value, str(results.get("time_unit") or ""), hashlib.sha256(content).hexdigest()
