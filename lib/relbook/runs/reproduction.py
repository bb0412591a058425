"""The table of printed against recomputed figures, gathered from every notebook's full study."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mistune
import pandas as pd

from relbook.runs import pages
from relbook.runs.summary import Run
from relbook.sources.printed import NOT_REPRODUCED, REPRODUCED, UNDER_A_READING, misses_by_reason, numbered_notes
from relbook.study.catalogue import PACKAGE, Chapter
from relbook.study.folders import MANIFEST
from relbook.study.results import PACKAGES, csv_bytes

FILES = ("reproduction.html", "reproduction.md", "reproduction.csv")
RUNS = "published"  # the folder of the studies' own runs
VERDICTS = (REPRODUCED, UNDER_A_READING, NOT_REPRODUCED)
PASSED_OVER = "This run made no comparison with them."
HEADING = "### The verdict"
IN_FULL = 3  # a comparison of more figures than this shows one of them


def fingerprint(chapter: Chapter) -> str:
    """Of all that a study's results depend on: its notebook, its files, the library and the packages."""
    digest = hashlib.sha256(str([version(name) for name in PACKAGES]).encode())
    for path in [chapter.notebook, *sorted(chapter.params.iterdir()), *sorted(PACKAGE.rglob("*.py"))]:
        digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


def stored_results(chapter: Chapter, folder: Path) -> dict[str, Any] | None:
    """Those of a finished study in that folder, unless anything has changed since."""
    try:
        if json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["fingerprint"] == fingerprint(chapter):
            return json.loads((folder / "results.json").read_text(encoding="utf-8"))
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def write_reproduction(runs: Sequence[Run], folder: Path) -> Counter[str]:
    """Returns how many comparisons have each verdict."""
    studies = [_study(run) for run in runs]
    total = sum((study["tally"] for study in studies), Counter[str]())
    values = {"studies": studies, "verdicts": VERDICTS, "total": total, "runs": RUNS, "passed_over": PASSED_OVER}
    figures = [
        {"source": run.chapter.schema.source, "notebook": run.name, "place": each["place"], "what": each["what"]}
        | figure
        | {"verdict": each["verdict"], "cause": each["cause"]}
        for run in runs
        for each in run.results.get("reproduction", [])
        for figure in each["figures"]
    ]
    written = {name: pages.render(f"{name}.j2", **values).encode() for name in FILES[:2]}
    pages.write_pages(folder, written | {FILES[2]: csv_bytes(pd.DataFrame(figures))})
    return total


def _study(run: Run) -> dict[str, Any]:
    compared = run.results.get("reproduction", [])
    notes, marks = numbered_notes(compared)
    rows = []
    for each, numbers in zip(compared, marks, strict=True):
        figures = [figure | {"ours": _like(figure["printed"], figure["recomputed"])} for figure in each["figures"]]
        shown = figures if len(figures) <= IN_FULL else [max(figures, key=_miss)]
        rows.append(each | {"figures": figures, "shown": shown, "notes": numbers})
    return {
        "run": run,
        "source": run.chapter.schema.source,
        "verdict": (verdict := _verdict(run.chapter)),
        "verdict_html": mistune.html(verdict),
        "reasons": misses_by_reason(compared),
        "rows": rows,
        "notes": notes,
        "tally": Counter(each["verdict"] for each in compared),
        "not_compared": not_compared(run.chapter, {each["place"] for each in compared}) if run.results else [],
    }


def _verdict(chapter: Chapter) -> str:
    """The notebook's own words under its heading "The verdict"."""
    cells = ("".join(cell["source"]) for cell in json.loads(chapter.notebook.read_bytes())["cells"])
    return next((text.removeprefix(HEADING).strip() for text in cells if text.startswith(HEADING)), "")


def not_compared(chapter: Chapter, compared: set[str]) -> list[dict[str, str]]:
    """What the notebook says that it leaves out, and any place with printed figures that it passed over."""
    listed = pd.read_csv(chapter.params / "not_compared.csv", dtype=str).to_dict("records")
    known = compared | {row["place"] for row in listed}
    places = pd.read_csv(chapter.params / "printed.csv", dtype=str)["place"].unique()
    unsaid = {"what": "Printed figures", "reason": PASSED_OVER}
    return listed + [{"place": place} | unsaid for place in places if place not in known]


def _like(printed: str, ours: Any) -> str:
    """Our value, to one more digit than was printed."""
    try:
        number, ours = Decimal(printed), float(ours)
    except (InvalidOperation, TypeError, ValueError):
        return "none" if ours is None else str(ours)
    if "e" in printed.lower():
        return f"{ours:.{len(number.as_tuple().digits)}e}"
    places = -int(number.as_tuple().exponent)
    return f"{round(ours, places + 1) + 0.0:.{places + 1 if places or ours % 1 else 0}f}"


def _miss(figure: dict[str, Any]) -> float:
    """By how much ours misses: 0 for a word that differs, and less than that for any figure that agrees."""
    if figure["agrees"]:
        return -1.0
    try:
        return abs(float(figure["printed"]) - float(figure["recomputed"]))
    except (TypeError, ValueError):
        return 0.0
