"""What the command was asked to run: a notebook, a parameter file and single values, validated without a kernel."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from relbook.errors import InputError
from relbook.runs.notebook_file import COMPUTED, NotebookFile, open_notebook
from relbook.study.catalogue import Chapter
from relbook.study.cell import is_misspelt
from relbook.study.dotted import with_entry
from relbook.study.inputs import FLAG, Given, Inputs, checked, example_file, locate, names_a_path, without_nulls
from relbook.study.parameter_file import flag_value, read_parameter_file
from relbook.study.results import plain_data
from relbook.wording import listing


@dataclass(frozen=True)
class Order:
    """All that a kernel's run needs, as plain data that can go to another machine."""

    chapter: str
    file_name: str
    content: bytes
    shipped: bool
    injected: dict[str, Any]
    origins: dict[str, str]
    hashes: dict[str, str]
    fingerprint: str


@dataclass(frozen=True)
class Request:
    """papermill is to inject the values of `injected`, which were found at `origins`. The kernel reads the cell itself.

    There are no `inputs` if the notebook computes a parameter: then only the kernel can validate them together.
    """

    notebook: NotebookFile
    inputs: Inputs | None
    injected: dict[str, Any]
    origins: dict[str, str]
    hashes: dict[str, str]
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        return self.inputs.warnings if self.inputs else []

    def order(self, fingerprint: str = "") -> Order:
        file = self.notebook
        known = file.chapter.name, file.path.name, file.content, file.shipped
        return Order(*known, self.injected, self.origins, self.hashes, fingerprint)


def read_request(
    notebook: NotebookFile | str, file: Path | None = None, overrides: Sequence[Sequence[str]] = ()
) -> Request:
    notebook = open_notebook(notebook) if isinstance(notebook, str) else notebook
    chapter, known = notebook.chapter, notebook.chapter.schema.model_fields
    theirs = {name for name in notebook.cell.values if name not in known and not is_misspelt(name, known)}
    cell = replace(notebook.cell, values={key: each for key, each in notebook.cell.values.items() if key not in theirs})
    everything = _stated(notebook, file, overrides)
    stated = {name: each for name, each in everything.items() if name not in theirs}
    given = without_nulls(chapter, cell.given(chapter) | stated)
    computed = [name for name, each in given.items() if each.value is COMPUTED]
    place = f"{file.name}: " if file and not overrides else ""
    notes = _reminder(chapter, given, file)
    try:
        if computed:
            notes.append(f"The notebook computes {listing(computed)}, so it is checked in full only as it runs.")
            plain = {name: each.value for name, each in given.items() if name not in computed}
            inputs, values = None, {key: each for key, each in plain.items() if not names_a_path(chapter, key, each)}
            parameters = checked(chapter, example_file(chapter) | values, place)
        else:
            inputs = cell.resolve(chapter, stated, place)
            parameters = inputs.parameters
    except InputError as error:
        raise InputError("\n".join([str(error), *notes])) from None

    injected = plain_data({name: each.value for name, each in everything.items()})
    # As validated, so that a name such as 1.10 stays a name; and paths in full, so that the notebook can be run again
    # from its folder.
    injected |= parameters.model_dump(mode="json", include={name for name in stated if stated[name].value is not None})
    paths = {
        name: each for name, each in given.items() if name not in computed and names_a_path(chapter, name, each.value)
    }
    injected |= {name: str(locate(chapter, name, each)) for name, each in paths.items()}
    contents = {notebook.path.name: notebook.content} | (
        {file.name: file.read_bytes()} if file and file.is_file() else {}
    )
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    origins = {name: each.origin for name, each in (stated | paths).items()}
    if inputs and inputs.table:
        notes += [*inputs.table.notes, f"Read as {inputs.understood}."]
    return Request(notebook, inputs, injected, origins, hashes, notes)


def _stated(notebook: NotebookFile, file: Path | None, overrides: Sequence[Sequence[str]]) -> dict[str, Given]:
    """What an earlier run left in the notebook, then the file's values, then those of -p."""
    chapter, beside = notebook.chapter, [file.resolve().parent] if file else []
    folders = notebook.cell.folders(chapter)
    stated = {name: Given(value, "an earlier run", folders) for name, value in notebook.injected.items()}
    if file:
        stated |= {name: Given(value, file.name, beside) for name, value in read_parameter_file(file).items()}
    for dotted, text in overrides:
        value = flag_value(dotted, text)
        name, _, inner = dotted.partition(".")
        if inner:
            value = with_entry(_so_far(notebook, stated, name), inner, value, add=True)
        stated[name] = Given(value, FLAG, [Path.cwd(), *beside])
    return stated


def _so_far(notebook: NotebookFile, stated: Mapping[str, Given], name: str) -> Any:
    """The value of which -p is to change one entry."""
    chapter, given = (
        notebook.chapter,
        without_nulls(notebook.chapter, notebook.cell.given(notebook.chapter) | dict(stated)),
    )
    if name not in given:
        spec, own = chapter.schema.model_fields.get(name), not given.keys().isdisjoint(chapter.schema.subject)
        return example_file(chapter).get(name) if spec and (spec.is_required() or not own) else None
    if given[name].value is COMPUTED:
        raise InputError(f"The notebook computes {name}, so -p cannot change one entry of it. Give all of it.")
    return given[name].value


def _reminder(chapter: Chapter, given: Mapping[str, Given], file: Path | None) -> list[str]:
    """Somebody who forgets `data` would otherwise take the example's answer, or its errors, for their own."""
    if not file or "data" in given or not example_file(chapter).get("data"):
        return []
    lent = chapter.schema.model_fields["data"].is_required() or given.keys().isdisjoint(chapter.schema.subject)
    return [f"{file.name} sets no `data`, so the example's table is used."] * lent
