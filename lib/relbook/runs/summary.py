"""Writes the headline results of several runs, as one table and one page."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from relbook import display
from relbook.runs import pages
from relbook.study.catalogue import Chapter
from relbook.study.folders import read_manifest
from relbook.study.parameter_file import as_typed
from relbook.study.results import csv_bytes
from relbook.wording import amount, probability

INDEX_PAGE = "index.html"
CSV_TABLE = "summary.csv"
FILES = (INDEX_PAGE, CSV_TABLE)

# The status of a run.
DONE = "done"
BAD_INPUT = "bad input"
FAILED = "failed"
NOT_RUN = "not run"

_MAX_CELL_LENGTH = 500  # characters of a list or a mapping in the table
_SIGNIFICANT_FIGURES = 5


@dataclass(frozen=True)
class Run:
    """The outcome of one run.

    Attributes
    ----------
    name : str
        The name of its folder.
    chapter : Chapter
    status : {"done", "bad input", "failed", "not run"}
    results : dict
        The content of results.json, if it is done.
    error : str
        Why it is not done.
    figure : str
        The path, inside its folder, of the figure that goes with its answer.
    folder : Path or None
        Where it was put, if it was run and is done.
    """

    name: str
    chapter: Chapter
    status: str
    results: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    figure: str = ""
    folder: Path | None = None

    def for_summary(self) -> "Run":
        """Drop the results that a summary does not show, so that a thousand runs fit in memory."""
        keys = {"answer", "warnings"}
        keys.update(path.split(".")[0] for path in self.chapter.schema.headline)
        return replace(self, results={key: value for key, value in self.results.items() if key in keys})

    @property
    def headline(self) -> dict[str, Any]:
        """The chapter's headline results, by their dotted paths. A path that ends in .* gives a mapping's entries."""
        if not self.results:
            return {}
        values = {}
        for path in self.chapter.schema.headline:
            if path.endswith(".*"):
                parent = path.removesuffix(".*")
                for key, value in (_look_up(self.results, parent) or {}).items():
                    values[f"{parent}.{key}"] = _as_cell(value)
            else:
                values[path] = _as_cell(_look_up(self.results, path))
        return values


def _look_up(results: dict[str, Any], dotted_path: str) -> Any:
    value: Any = results
    for key in dotted_path.split("."):
        if isinstance(value, list):
            value = value[int(key)]
        elif value:
            value = value.get(key)
        else:
            return None
    return value


def _as_cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return as_typed(value)[:_MAX_CELL_LENGTH]
    return value


def first_figure(folder: Path) -> str:
    """Return the path, inside a run's folder, of its first figure. It is empty if there is none."""
    figures = read_manifest(folder).get("figures")
    return figures[0] if figures else ""


def folder_names(files: Sequence[Path]) -> list[str]:
    """Name the folder of each parameter file's run, or of each table's.

    Parameters
    ----------
    files : sequence of Path

    Returns
    -------
    list of str
        Each file's stem. Where stems are shared, the name of the file's folder is added, and then a number.

    Examples
    --------
    >>> folder_names([Path("east/pumps.yaml"), Path("west/pumps.yaml"), Path("west/valves.yaml")])
    ['east-pumps', 'west-pumps', 'valves']
    """
    # Windows and macOS ignore the case of a name.
    stem_counts = Counter(file.stem.casefold() for file in files)
    taken = set(FILES)
    names = []
    for file in files:
        stem = file.stem
        if stem_counts[stem.casefold()] > 1:
            stem = f"{file.resolve().parent.name}-{stem}"
        stem = stem.strip(". ") or "run"
        name = stem
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        names.append(name)
        taken.add(name.casefold())
    return names


def write_summary(runs: Sequence[Run], folder: Path) -> str:
    """Write index.html and summary.csv for several runs of one notebook.

    Parameters
    ----------
    runs : sequence of Run
    folder : Path
        The one that holds the runs' folders.

    Returns
    -------
    str
        The table of headline results as text.
    """
    headlines = pd.concat([status_table(runs), pd.DataFrame([run.headline for run in runs])], axis="columns")
    spaced_headers = headlines.rename(columns=lambda path: path.replace(".", " "))
    shown = display.Exhibit(spaced_headers, formats={"*": _format_number}, rows=len(runs)).bundle()
    page = pages.render("index.html.j2", runs=runs, table=shown["text/html"])
    write_index(page, runs, headlines, folder)
    return shown["text/plain"]


def status_table(runs: Sequence[Run]) -> pd.DataFrame:
    """Each run's name and status."""
    return pd.DataFrame({"run": [run.name for run in runs], "status": [run.status for run in runs]})


def write_index(page: str, runs: Sequence[Run], table: pd.DataFrame, folder: Path) -> None:
    """Write a page as index.html, and as summary.csv a table of the runs with their answers and warnings added."""
    full_table = table.assign(
        answer=[run.results.get("answer", run.error) for run in runs],
        warnings=[" ".join(run.results.get("warnings", [])) for run in runs],
    )
    pages.write_pages(folder, {INDEX_PAGE: page.encode(), CSV_TABLE: csv_bytes(full_table)})


def _format_number(value: float) -> str:
    if 0.99 < value < 1:  # a high reliability must not round to 1
        return probability(value)
    return amount(value, _SIGNIFICANT_FIGURES)
