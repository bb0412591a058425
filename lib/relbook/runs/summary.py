"""The headline results of several runs, in one table and one page."""

import itertools
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from relbook import display
from relbook.runs import pages
from relbook.study.catalogue import Chapter
from relbook.study.folders import MANIFEST
from relbook.study.parameter_file import as_typed
from relbook.study.results import csv_bytes
from relbook.wording import amount, probability

FILES = ("index.html", "summary.csv")
DONE, BAD_INPUT, FAILED = "done", "bad input", "failed"


@dataclass(frozen=True)
class Run:
    """`name` is its folder's. It has `results` if its status is DONE, and otherwise an `error`.

    `figure` is the file, inside that folder, that goes with its answer.
    """

    name: str
    chapter: Chapter
    status: str
    results: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    figure: str = ""

    def in_brief(self) -> "Run":
        """With only the results that a summary shows, so that a thousand runs fit in memory."""
        keys = {"answer", "warnings", *(key.split(".")[0] for key in self.chapter.schema.headline)}
        return replace(self, results={key: value for key, value in self.results.items() if key in keys})

    @property
    def headline(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key in self.chapter.schema.headline if self.results else ():
            value: Any = self.results
            for part in key.removesuffix(".*").split("."):
                value = value[int(part)] if isinstance(value, list) else (value or {}).get(part)
            found |= {key[:-1] + name: each for name, each in value.items()} if key.endswith("*") else {key: value}
        return {key: as_typed(value)[:500] if isinstance(value, list | dict) else value for key, value in found.items()}


def first_figure(folder: Path) -> str:
    return next(iter(json.loads((folder / MANIFEST).read_text(encoding="utf-8")).get("figures", [])), "")


def folder_names(files: Sequence[Path]) -> list[str]:
    """Each file's name without its ending; with its folder's, and then a number, where that would be shared."""
    stems = Counter(file.stem.casefold() for file in files)
    names, taken = [], set(FILES)
    for file in files:
        stem = file.stem if stems[file.stem.casefold()] == 1 else f"{file.resolve().parent.name}-{file.stem}"
        name = stem = stem.strip(". ") or "run"
        numbers = itertools.count(2)
        while name.casefold() in taken:
            name = f"{stem}-{next(numbers)}"
        names.append(name)
        taken.add(name.casefold())
    return names


def _figure(value: float) -> str:
    return probability(value) if 0.99 < value < 1 else amount(value, 5)


def write_summary(runs: Sequence[Run], folder: Path) -> str:
    """Returns the headline results as text, if the runs are of one notebook."""
    alike = len({run.chapter for run in runs}) == 1  # different notebooks have no results in common
    headlines = pd.DataFrame(
        [{"run": run.name, "status": run.status} | (run.headline if alike else {}) for run in runs]
    )
    table = headlines.assign(
        answer=[run.results.get("answer", run.error) for run in runs],
        warnings=[" ".join(run.results.get("warnings", [])) for run in runs],
    )
    brief = headlines.rename(columns=lambda key: key.replace(".", " "))
    shown = display.table(brief, "", {"*": _figure}, len(runs), "summary")
    page = pages.render("index.html.j2", runs=runs, table=shown["text/html"] if alike else "")
    pages.write_pages(folder, dict(zip(FILES, (page.encode(), csv_bytes(table)), strict=True)))
    return shown["text/plain"] if alike else ""
