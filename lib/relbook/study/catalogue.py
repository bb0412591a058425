"""Where the notebooks, their examples and their parameter definitions are."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from relbook.errors import InputError, suggest

if TYPE_CHECKING:
    from relbook.study.parameters import Parameters

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the notebooks inside the package; a checkout has them at its top.
SHIPPED = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parents[1]


@dataclass(frozen=True)
class Chapter:
    """One shipped notebook, with `params/<name>/` and `relbook.chapters.<name>`."""

    name: str
    notebook: Path

    @property
    def params(self) -> Path:
        return SHIPPED / "params" / self.name

    @property
    def schema(self) -> type[Parameters]:
        return importlib.import_module(f"relbook.chapters.{self.name}").ChapterParameters


def chapters() -> dict[str, Chapter]:
    notebooks = sorted((SHIPPED / "notebooks").glob("[0-9][0-9]_*.ipynb"))
    known = [path for path in notebooks if (_PACKAGE / "chapters" / f"{path.stem[3:]}.py").exists()]
    return {path.stem[3:]: Chapter(path.stem[3:], path) for path in known}


def chapter_named(name: str) -> Chapter:
    known = chapters()
    for chapter in known.values():
        if name in (chapter.name, chapter.notebook.stem):
            return chapter
    raise InputError(f"There is no notebook '{name}'. {suggest(name, known)}")
