"""Where the notebooks, their examples and their parameter definitions are."""

from __future__ import annotations

import importlib
import json
import re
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
EXAMPLE_FILE = "example.yaml"
# What the field calls each notebook's methods. Any of these names a notebook.
ALIASES = {
    "redundancy_allocation": ("rbd", "rap", "redundancy", "k-out-of-n"),
    "growth_continuous": ("crow-amsaa", "duane", "growth", "mtbf"),
    "growth_one_shot": ("one-shot", "discrete-growth"),
    "growth_planning": ("pm2", "rdt", "demonstration"),
    "degradation_model": ("rul", "degradation", "adt", "prognostics"),
    "condition_based_maintenance": ("cbm", "service-limit"),
    "stress_strength_model": ("stress-strength", "interference", "pomdp"),
    "stress_strength_analysis": ("stress-sensitivity",),
    "semi_markov_operations": ("smdp", "mdp", "semi-markov"),
    "inspection_policy": ("inspection", "pf", "proof-test"),
    "bayesian_control_chart": ("spc", "control-chart"),
    "factor_screening": ("doe", "anova", "rsm", "screening"),
    "life_data": ("weibull", "lda", "alt", "warranty", "kaplan-meier"),
    "fleet_repairs": ("mcf", "nhpp", "repairable"),
}


@dataclass(frozen=True)
class Chapter:
    """One shipped notebook, with `params/<name>/` and `relbook.chapters.<name>`."""

    name: str
    notebook: Path

    @property
    def params(self) -> Path:
        return SHIPPED / "params" / self.name

    @property
    def number(self) -> int:
        return int(self.notebook.stem.partition("_")[0])

    @property
    def aliases(self) -> tuple[str, ...]:
        return ALIASES.get(self.name, ())

    @property
    def showcase(self) -> Path:
        """The parameter file of its example about real equipment."""
        return self.params / (self.schema.showcase or EXAMPLE_FILE)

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


def find_chapter(name: str | int) -> Chapter | None:
    """The shipped notebook with this name, alias or number, in any case and with any hyphens or underscores."""
    wanted = _comparable(name)
    for chapter in chapters().values():
        names = (chapter.name, chapter.notebook.stem, chapter.number, *chapter.aliases)
        if wanted in map(_comparable, names):
            return chapter
    return None


def chapter_named(name: str | int) -> Chapter:
    """As `find_chapter`, but an unknown name raises InputError."""
    if chapter := find_chapter(name):
        return chapter
    names = list(chapters())
    aliases = [alias for known in names for alias in ALIASES.get(known, ())]
    advice = suggest(str(name), [*names, *aliases], most=len(names))
    raise InputError(f"There is no notebook '{name}'. {advice}")


def _comparable(name: object) -> str:
    return re.sub(r"[-–_ ]", "", str(name)).casefold().lstrip("0")
