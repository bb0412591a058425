"""What a running notebook can learn of how it was started: by relbook, by plain papermill, or by hand."""

import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from relbook.study.catalogue import Chapter
from relbook.study.cell import Cell, assigned, is_misspelt
from relbook.study.inputs import Given, Inputs
from relbook.study.papermill_call import PapermillCall

# Set by `relbook run`: the folder in which the results are gathered, and where it found each value that it injects.
RUN_VARIABLE, ORIGINS_VARIABLE = "RELBOOK_RUN", "RELBOOK_ORIGINS"
INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds


def run_folder() -> Path | None:
    folder = os.environ.get(RUN_VARIABLE)
    return Path(folder) if folder else None


def notebook_inputs(chapter: Chapter, namespace: Mapping[str, Any], version: int, keep: Collection[str]) -> Inputs:
    """From a notebook's globals."""
    values, injected = _parameters(namespace, known := list(chapter.schema.model_fields))
    call = PapermillCall.of_this_kernel() if not run_folder() else PapermillCall()
    values |= {name: value for name, value in call.typed().items() if name in injected and name in known}
    own = {name: value for name, value in values.items() if name not in injected}
    cell = Cell(own, [*(each.parent for each in call.notebooks[:1]), Path.cwd()], version, keep)
    folders = [*(file.parent for file in reversed(call.files)), Path.cwd(), *cell.folders(chapter)]
    origins = json.loads(os.environ.get(ORIGINS_VARIABLE, "{}"))
    stated = {name: Given(values[name], origins.get(name, "papermill"), folders) for name in values if name in injected}
    return cell.resolve(chapter, stated)


def _parameters(namespace: Mapping[str, Any], known: Collection[str]) -> tuple[dict[str, Any], set[str]]:
    """The parameters in a notebook's globals, with any misspelt ones, and the names that papermill injected.

    A name that the user added to the parameters cell of their copy is theirs, and is left alone.
    """
    history = [(source, set(assigned(source))) for source in namespace.get("In", [])]
    cells = [n for n, (source, names) in enumerate(history) if len(names & set(known)) > len(known) / 2]
    cells = [n for n in cells if not history[n][0].startswith(INJECTED)]
    declared = history[cells[-1]][1] if cells else set()
    since = history[cells[-1] + 1 :] if cells else history
    injected = {name for source, names in since if source.startswith(INJECTED) for name in names}
    slips = {name for name in declared if is_misspelt(name, known)}
    names = [*known, *sorted((injected - declared) | slips)]
    return {name: namespace[name] for name in names if name in namespace}, injected


def study_root() -> Path:
    """The folder that holds `params/`, seen from it or from `notebooks/` inside it; else the working folder."""
    here = Path.cwd()
    return here.parent if not (here / "params").is_dir() and (here.parent / "params").is_dir() else here
