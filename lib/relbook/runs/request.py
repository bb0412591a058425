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
from relbook.study.examples import uses_only_examples
from relbook.study.given import CELL, FLAG, Given, example_file, is_users_own, locate, names_a_path, without_nulls
from relbook.study.inputs import Inputs, checked
from relbook.study.parameter_file import flag_value, read_parameter_file
from relbook.study.parameters import Parameters
from relbook.study.results import plain_data
from relbook.wording import listing

TEACHING_TAGS = {"notebook-only", "source-study"}


@dataclass(frozen=True)
class Order:
    """All that a kernel's run needs, as plain data that can go to another machine."""

    chapter: str
    file_name: str
    content: bytes
    shipped: bool
    version: int
    with_teaching: bool
    injected: dict[str, Any]
    origins: dict[str, str]
    hashes: dict[str, str]
    fingerprint: str
    only_examples: bool

    def skips(self, cell: Mapping[str, Any]) -> bool:
        """Whether a cell is left unexecuted, because it only teaches."""
        if self.with_teaching or cell["cell_type"] != "code" or "study.finish()" in "".join(cell["source"]):
            return False
        return not TEACHING_TAGS.isdisjoint(cell["metadata"].get("tags", []))


@dataclass(frozen=True)
class Request:
    """A validated run. papermill is to inject the values of `injected`, which were found at `origins`.

    The kernel reads the parameters cell itself. There are no `inputs` if the notebook computes a parameter, because
    only the kernel can then validate them together. `only_examples` says that the data and the model are relbook's.
    """

    notebook: NotebookFile
    inputs: Inputs | None
    injected: dict[str, Any]
    origins: dict[str, str]
    hashes: dict[str, str]
    notes: list[str]
    only_examples: bool

    @property
    def warnings(self) -> list[str]:
        return self.inputs.warnings if self.inputs else []

    def order(self, fingerprint: str = "") -> Order:
        return Order(
            chapter=self.notebook.chapter.name,
            file_name=self.notebook.path.name,
            content=self.notebook.content,
            shipped=self.notebook.shipped,
            version=self.notebook.cell.version,
            with_teaching=self._needs_teaching_cells(),
            injected=self.injected,
            origins=self.origins,
            hashes=self.hashes,
            fingerprint=fingerprint,
            only_examples=self.only_examples,
        )

    def _needs_teaching_cells(self) -> bool:
        if not self.notebook.shipped or not self.inputs:  # a user's own cells may call what those define
            return True
        return not self.inputs.own or self.inputs.parameters.source_study != "none"


def read_request(
    notebook: NotebookFile | str, file: Path | None = None, overrides: Sequence[Sequence[str]] = ()
) -> Request:
    """Validate a notebook with a parameter `file` and the names and values of -p."""
    if isinstance(notebook, str):
        notebook = open_notebook(notebook)
    chapter = notebook.chapter
    known = chapter.schema.model_fields

    # Parameters that the user added to their copy are passed on, and are not validated.
    added = {name for name in notebook.cell.values if name not in known and not is_misspelt(name, known)}
    cell = replace(notebook.cell, values=_without(notebook.cell.values, added))
    all_stated = _stated(notebook, file, overrides)
    stated = _without(all_stated, added)
    given = without_nulls(chapter, cell.given(chapter) | stated)
    paths = {name: entry for name, entry in given.items() if _is_known_path(chapter, name, entry)}
    given |= {name: Given(COMPUTED, CELL) for name in sorted(notebook.reassigned)}
    computed = [name for name, entry in given.items() if entry.value is COMPUTED]

    place = f"{file.name}: " if file and not overrides else ""
    notes = _reminder_of_data(chapter, given, file) + _note_of_replaced_data(stated, file)
    inputs = None
    try:
        if computed:
            notes.append(f"The notebook computes {listing(computed)}, so it is checked in full only as it runs.")
            parameters = _checked_singly(chapter, _without(given, {*computed, *paths}), place)
        else:
            inputs = cell.resolve(chapter, stated, place)
            parameters = inputs.parameters
    except InputError as error:
        raise InputError("\n".join([str(error), *notes])) from None
    if inputs and inputs.table:
        notes += [*inputs.table.notes, f"Read as {inputs.understood}."]

    # Values are injected as validated, so that a name such as 1.10 stays a name. Paths are injected in full, so that
    # the notebook can be run again from its folder.
    validated = {name for name, entry in stated.items() if entry.value is not None and name not in computed}
    injected = plain_data({name: entry.value for name, entry in all_stated.items()})
    injected |= parameters.model_dump(mode="json", include=validated)
    injected |= {name: str(locate(chapter, name, entry)) for name, entry in paths.items()}
    origins = {name: entry.origin for name, entry in (stated | paths).items()}
    only_examples = inputs is not None and uses_only_examples(inputs, file)
    return Request(notebook, inputs, injected, origins, _hashes(notebook, file), notes, only_examples)


def _without(values: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def _is_known_path(chapter: Chapter, name: str, entry: Given) -> bool:
    return entry.value is not COMPUTED and names_a_path(chapter, name, entry.value)


def _checked_singly(chapter: Chapter, given: Mapping[str, Given], place: str) -> Parameters:
    """Validate these values, with the example's standing in for the rest."""
    values = {name: entry.value for name, entry in given.items()}
    return checked(chapter, example_file(chapter) | values, place)


def _hashes(notebook: NotebookFile, file: Path | None) -> dict[str, str]:
    contents = {notebook.path.name: notebook.content}
    if file and file.is_file():
        contents[file.name] = file.read_bytes()
    return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}


def _stated(notebook: NotebookFile, file: Path | None, overrides: Sequence[Sequence[str]]) -> dict[str, Given]:
    """The values from outside the notebook's own code: an earlier run's, then the file's, then those of -p."""
    cell_folders = notebook.cell.folders(notebook.chapter)
    stated = {name: Given(value, "an earlier run", cell_folders) for name, value in notebook.injected.items()}
    file_folders = []
    if file:
        file_folders = [file.resolve().parent]
        stated |= {name: Given(value, file.name, file_folders) for name, value in read_parameter_file(file).items()}
    for dotted_name, text in overrides:
        value = flag_value(dotted_name, text)
        name, _, entry = dotted_name.partition(".")
        if entry:
            value = with_entry(_value_so_far(notebook, stated, name), entry, value, add=True)
        stated[name] = Given(value, FLAG, [Path.cwd(), *file_folders])
    return stated


def _value_so_far(notebook: NotebookFile, stated: dict[str, Given], name: str) -> Any:
    """The value of which -p is to change one entry."""
    chapter = notebook.chapter
    given = without_nulls(chapter, notebook.cell.given(chapter) | stated)
    if name in given:
        if given[name].value is COMPUTED:
            raise InputError(f"The notebook computes {name}, so -p cannot change one entry of it. Give all of it.")
        return given[name].value
    if _comes_from_example(chapter, given, name):
        return example_file(chapter).get(name)
    return None


def _comes_from_example(chapter: Chapter, given: Mapping[str, Given], name: str) -> bool:
    field = chapter.schema.model_fields.get(name)
    if name in given or not field:
        return False
    return field.is_required() or not is_users_own(chapter, given)


def _reminder_of_data(chapter: Chapter, given: Mapping[str, Given], file: Path | None) -> list[str]:
    """Somebody who forgets `data` would otherwise take the example's answer, or its errors, for their own."""
    if file and example_file(chapter).get("data") and _comes_from_example(chapter, given, "data"):
        return [f"{file.name} sets no `data`, so the example's table is used."]
    return []


def _note_of_replaced_data(stated: Mapping[str, Given], file: Path | None) -> list[str]:
    data = stated.get("data")
    if not (file and file.is_file() and data and data.value and data.origin == FLAG):
        return []
    if named_in_file := read_parameter_file(file).get("data"):
        return [f"{data.value} is used in place of {named_in_file}, which {file.name} names as `data`."]
    return []
