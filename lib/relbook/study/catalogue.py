"""Where the notebooks, their examples and their parameter definitions are."""

from __future__ import annotations

import importlib
import json
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from relbook.errors import InputError, suggest

if TYPE_CHECKING:
    from relbook.study.parameters import Parameters

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the notebooks inside the package; a checkout has them at its top.
SHIPPED = PACKAGE / "_shipped" if (PACKAGE / "_shipped").is_dir() else PACKAGE.parents[1]


@dataclass(frozen=True)
class Chapter:
    """One shipped notebook, with `params/<name>/` and `relbook.chapters.<name>`."""

    name: str
    notebook: Path

    @property
    def params(self) -> Path:
        return SHIPPED / "params" / self.name

    @property
    def question(self) -> str:
        """The notebook's title."""
        cells = json.loads(self.notebook.read_text(encoding="utf-8"))["cells"]
        first_line = "".join(cells[0]["source"]).splitlines()[0]
        return first_line.removeprefix("# ")

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"relbook.chapters.{self.name}")

    @property
    def schema(self) -> type[Parameters]:
        return self.module.ChapterParameters


def chapters() -> dict[str, Chapter]:
    """The shipped notebooks by name, in the order of their numbers."""
    by_name = {}
    for notebook in sorted((SHIPPED / "notebooks").glob("[0-9][0-9]_*.ipynb")):
        _, _, name = notebook.stem.partition("_")
        if (PACKAGE / "chapters" / name).is_dir():
            by_name[name] = Chapter(name, notebook)
    return by_name


def chapter_named(name: str) -> Chapter:
    """The shipped notebook of that name, with or without its number."""
    known = chapters()
    for chapter in known.values():
        if name in (chapter.name, chapter.notebook.stem):
            return chapter
    raise InputError(f"There is no notebook '{name}'. {suggest(name, known)}")
