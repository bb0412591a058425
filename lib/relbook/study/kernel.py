"""What a running notebook can learn of how it was started: by relbook, by plain papermill, or by hand."""

import ast
import difflib
import itertools
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

RUN_VARIABLE = "RELBOOK_RUN"  # set by `relbook run` to the folder in which the results are gathered
INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds


def run_folder() -> Path | None:
    folder = os.environ.get(RUN_VARIABLE)
    return Path(folder) if folder else None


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


def notebook_values(namespace: Mapping[str, Any], known: Collection[str]) -> tuple[dict[str, Any], set[str]]:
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


def is_slip(name: str, known: Collection[str]) -> bool:
    return name not in known and bool(difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.85))


def papermill_files() -> list[Path]:
    """The `-f` files of the papermill command that started this kernel, last first.

    papermill passes their values but not their place, and `data` is relative to that place.
    """
    import psutil

    try:
        for parent in psutil.Process().parents()[:2]:
            words = parent.cmdline()
            if any(Path(word).stem == "papermill" for word in words[:3]):
                words = [part for word in words for part in word.replace("--parameters_file=", "-f\0").split("\0")]
                named = [file for flag, file in itertools.pairwise(words) if flag in ("-f", "--parameters_file")]
                # With --cwd papermill has moved since it read them; the shell's PWD has not.
                starts = [Path(parent.cwd()), Path(parent.environ().get("PWD", "."))]
                return [start / file for file in reversed(named) for start in starts if (start / file).is_file()]
    except (psutil.Error, OSError):
        pass
    return []


def study_root() -> Path:
    """The folder that holds `params/`, seen from it or from `notebooks/` inside it; else the working folder."""
    here = Path.cwd()
    return here.parent if not (here / "params").is_dir() and (here.parent / "params").is_dir() else here
