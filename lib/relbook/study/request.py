"""What the command was asked to run: a notebook, a parameter file and single values, validated without a kernel."""

import ast
import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relbook.errors import InputError
from relbook.study.catalogue import Chapter, chapter_named
from relbook.study.files import read_bytes
from relbook.study.inputs import Inputs, example_values, resolve
from relbook.study.kernel import assigned, is_slip
from relbook.study.parameter_file import parse_yaml, read_parameter_file
from relbook.study.results import plain_data

MAX_NOTEBOOK_BYTES = 100_000_000


@dataclass(frozen=True)
class Request:
    notebook: Path
    inputs: Inputs
    injected: dict[str, Any]
    """What papermill is to inject: the user's values alone, so that the kernel can tell them from the example's."""
    hashes: dict[str, str]
    notes: list[str]


def open_notebook(notebook: str) -> tuple[Path, Chapter, dict[str, Any]]:
    """From a shipped notebook's name or a copy's path: its file, its chapter, and the values of its parameters cell."""
    copy = notebook.endswith(".ipynb") or Path(notebook).name != notebook
    path = Path(notebook).resolve() if copy else chapter_named(notebook).notebook
    name, cell = _read_notebook(path)
    return path, chapter_named(name), cell


def read_request(notebook: str, file: Path | None = None, overrides: Sequence[Sequence[str]] = ()) -> Request:
    path, chapter, cell = open_notebook(notebook)
    known, example = chapter.schema.model_fields, example_values(chapter)
    # A computed value cannot be known before the kernel runs, which validates it then.
    cell = {key: example.get(key) if value is ... else value for key, value in cell.items()}

    stated = read_parameter_file(file) if file else {}
    home = (
        [path.parent, path.parents[1] / "params" / chapter.name, path.parents[1]]
        if len(path.parents) > 1
        else [path.parent]
    )
    beside = [file.resolve().parent] if file else []
    places = dict.fromkeys(stated, beside)
    for key, text in overrides:
        value = text if key == "data" and text not in ("null", "None") else parse_yaml(text, f"-p {key}")
        key, _, inner = key.partition(".")
        stated[key] = _with_entry(stated.get(key, cell.get(key)), inner, value) if inner else value
        places[key] = [Path.cwd(), *beside]

    theirs = {key for key in cell if key not in known and not is_slip(key, known)}
    values = {key: value for key, value in (cell | stated).items() if key not in theirs}
    # Somebody who forgets `data` would otherwise take the example's answer, or its errors, for their own.
    borrowed = "data" not in stated and example.get("data") and cell.get("data") == example["data"]
    borrowed = borrowed and (known["data"].is_required() or not stated.keys() & set(chapter.schema.subject))
    reminder = [f"{file.name} sets no `data`, so the example's table is used."] if file and borrowed else []
    try:
        inputs = resolve(
            chapter,
            values,
            stated,
            lambda key: places.get(key, home),
            f"{file.name}: " if file and not overrides else "",
        )
    except InputError as error:
        raise InputError("\n".join([str(error), *reminder])) from None
    # The unit of time may have come with a borrowed result, which the kernel will see only as numbers.
    injected = inputs.parameters.model_dump(mode="json", include={*stated, *(inputs.given & {"time_unit"})})
    injected |= plain_data({key: stated[key] for key in theirs & stated.keys()})
    if inputs.data_path and "data" in inputs.given:
        injected["data"] = str(inputs.data_path)
    hashes = inputs.hashes | {
        each.name: hashlib.sha256(each.read_bytes()).hexdigest() for each in (path, file) if each and each.is_file()
    }
    return Request(path, inputs, injected, hashes, reminder + (inputs.table.notes if inputs.table else []))


def _with_entry(whole: Any, path: str, value: Any) -> Any:
    """A copy with one entry set. A dot leads further in only where there is a mapping, for a name may hold one."""
    entries = whole if isinstance(whole, dict) else {}
    key, _, inner = path.partition(".")
    if inner and path not in entries and isinstance(entries.get(key), dict):
        return entries | {key: _with_entry(entries[key], inner, value)}
    return entries | {path: value}


def _read_notebook(path: Path) -> tuple[str, dict[str, Any]]:
    """The chapter that a notebook opens, and its parameters cell, with `...` for each value that is not a literal."""
    content = read_bytes(path, MAX_NOTEBOOK_BYTES)
    try:
        code = [cell for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"]
        sources = ["".join(cell["source"]) for cell in code]
        tags = [cell["metadata"].get("tags", []) for cell in code]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path.name} is not a notebook. Name one of `relbook list`, or an .ipynb file.") from None
    opened = re.search(r"""open_study\(\s*["'](\w+)["']""", "\n".join(sources))
    if not opened or not any("parameters" in each for each in tags):
        raise InputError(
            f"{path.name} needs a cell tagged `parameters` and a call of open_study. Start from `relbook init`."
        )
    values: dict[str, Any] = {}
    for tag in ("parameters", "injected-parameters"):
        for source in (source for source, each in zip(sources, tags, strict=True) if tag in each):
            values |= {name: _literal(expression) for name, expression in assigned(source).items()}
    return opened[1], values


def _literal(expression: ast.expr) -> Any:
    try:
        return ast.literal_eval(expression)
    except (ValueError, TypeError):
        return ...
