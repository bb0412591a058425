"""What a running notebook can learn of how it was started: by relbook, by plain papermill, or by hand."""

import itertools
import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from relbook.study.catalogue import Chapter
from relbook.study.cell import Cell, assigned, is_slip
from relbook.study.inputs import Given, Inputs

# Set by `relbook run`: the folder in which the results are gathered, and where it found each value that it injects.
RUN_VARIABLE, ORIGINS_VARIABLE = "RELBOOK_RUN", "RELBOOK_ORIGINS"
INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds


def run_folder() -> Path | None:
    folder = os.environ.get(RUN_VARIABLE)
    return Path(folder) if folder else None


def notebook_inputs(chapter: Chapter, namespace: Mapping[str, Any], version: int, keep: Collection[str]) -> Inputs:
    """From a notebook's globals."""
    values, injected = _parameters(namespace, list(chapter.schema.model_fields))
    notebooks, files = ([], []) if run_folder() else _papermill_arguments()
    own = {name: value for name, value in values.items() if name not in injected}
    cell = Cell(own, [*(each.parent for each in notebooks[:1]), Path.cwd()], version, keep)
    folders = [*(file.parent for file in reversed(files)), Path.cwd(), *cell.folders(chapter)]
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
    slips = {name for name in declared if is_slip(name, known)}
    names = [*known, *sorted((injected - declared) | slips)]
    return {name: namespace[name] for name in names if name in namespace}, injected


def _papermill_arguments() -> tuple[list[Path], list[Path]]:
    """The notebooks and the `-f` files of the papermill command that started this kernel, if one did.

    papermill passes on neither place, and paths are relative to them.
    """
    import psutil

    def existing(names: list[str], starts: list[Path]) -> list[Path]:
        return [start / name for name in names for start in starts if (start / name).is_file()]

    try:
        for parent in psutil.Process().parents()[:2]:
            words = parent.cmdline()
            if any(Path(word).stem == "papermill" for word in words[:3]):
                words = [part for word in words for part in word.replace("--parameters_file=", "-f\0").split("\0")]
                files = [file for flag, file in itertools.pairwise(words) if flag in ("-f", "--parameters_file")]
                # With --cwd papermill has moved since it read them; the shell's PWD has not.
                starts = [Path(parent.cwd()), Path(parent.environ().get("PWD", "."))]
                return existing([word for word in words if word.endswith(".ipynb")], starts), existing(files, starts)
    except (psutil.Error, OSError):
        pass
    return [], []


def study_root() -> Path:
    """The folder that holds `params/`, seen from it or from `notebooks/` inside it; else the working folder."""
    here = Path.cwd()
    return here.parent if not (here / "params").is_dir() and (here.parent / "params").is_dir() else here
