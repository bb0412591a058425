"""Parameters that name an earlier run's folder, and take their value from its results."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from relbook.errors import InputError
from relbook.study.catalogue import Chapter
from relbook.study.given import Given, locate, names_a_path
from relbook.tables.files import read_bytes

MAX_RESULTS_BYTES = 200_000_000


@dataclass
class Borrowed:
    """The values `given`, with results in place of the runs that they named, and the `hashes` of the files read."""

    given: dict[str, Given]
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)


def borrow_results(chapter: Chapter, given: Mapping[str, Given]) -> Borrowed:
    """Read each earlier run that a parameter names. Its unit of time comes with its result."""
    borrowed = Borrowed(dict(given))
    for name in chapter.schema.borrows:
        if name in given and names_a_path(chapter, name, given[name].value):
            _borrow(chapter, name, locate(chapter, name, given[name]), borrowed)
    return borrowed


def _borrow(chapter: Chapter, name: str, path: Path, borrowed: Borrowed) -> None:
    notebook, key = chapter.schema.borrows[name]
    file = path / "results.json" if path.is_dir() else path
    content = read_bytes(file, MAX_RESULTS_BYTES)
    try:
        results = json.loads(content)
        value = _entry_at(results, key)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{name}: {path} holds no {key}. Name the folder of a {notebook} run that found them."
        ) from None

    origin = f"the run in {file.parent.name}"
    borrowed.given[name] = Given(value, origin)
    borrowed.hashes[f"{file.parent.name}/{file.name}"] = hashlib.sha256(content).hexdigest()
    related, warnings = chapter.schema.with_borrowed(results)
    borrowed.warnings += warnings
    for related_name, related_value in related.items():
        borrowed.given.setdefault(related_name, Given(related_value, origin))

    run_unit = str(results.get("time_unit") or "")
    if not run_unit:
        return
    given_unit = str(borrowed.given.setdefault("time_unit", Given(run_unit, origin)).value)
    if given_unit.casefold().rstrip("s") != run_unit.casefold().rstrip("s"):
        borrowed.warnings.append(
            f"{name} come from a run in {run_unit}, but time_unit is {given_unit}. Nothing was converted: "
            "give all times and costs in that run's unit."
        )


def _entry_at(results: Any, dotted_key: str) -> Any:
    for key in dotted_key.split("."):
        results = results[key]
    return results
