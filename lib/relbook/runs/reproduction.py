"""Writes the table of printed against recomputed figures, from every notebook's full study of its source."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from relbook.runs import pages
from relbook.runs.summary import Run
from relbook.sources.record import VERDICTS, count_verdicts, numbered_notes, read_not_compared
from relbook.study.catalogue import PACKAGE, Chapter
from relbook.study.folders import read_manifest
from relbook.study.results import PACKAGES, csv_bytes

HTML_PAGE = "reproduction.html"
MARKDOWN_PAGE = "reproduction.md"
CSV_TABLE = "reproduction.csv"
FILES = (HTML_PAGE, MARKDOWN_PAGE, CSV_TABLE)
RUNS_FOLDER = "published"  # holds the studies' own runs

_NO_COMPARISON = "This run made no comparison with them."
_VERDICT_HEADING = "### The verdict"
_MAX_FIGURES_SHOWN = 3  # a comparison of more figures shows only its worst


def fingerprint(chapter: Chapter) -> str:
    """Hash all that a study's results depend on: its notebook, its files, the library and the packages' versions."""
    versions = [version(name) for name in PACKAGES]
    digest = hashlib.sha256(str(versions).encode())
    for path in [chapter.notebook, *sorted(chapter.params.iterdir()), *sorted(PACKAGE.rglob("*.py"))]:
        if path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()


def stored_results(chapter: Chapter, folder: Path) -> dict[str, Any] | None:
    """Return the results of a finished study in that folder, unless anything that they depend on has changed."""
    try:
        if read_manifest(folder)["fingerprint"] != fingerprint(chapter):
            return None
        return json.loads((folder / "results.json").read_text(encoding="utf-8"))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_reproduction(runs: Sequence[Run], folder: Path) -> Counter[str]:
    """Write the table as HTML, Markdown and CSV.

    Parameters
    ----------
    runs : sequence of Run
        One for each notebook that has a source, whether or not it finished.
    folder : Path

    Returns
    -------
    Counter
        The number of findings that have each verdict.
    """
    studies = [_study_section(run) for run in runs]
    total: Counter[str] = Counter()
    for study in studies:
        total.update(study["counts"])

    contents = {}
    for name in (HTML_PAGE, MARKDOWN_PAGE):
        text = pages.render(
            f"{name}.j2",
            studies=studies,
            verdicts=VERDICTS,
            total=total,
            runs_folder=RUNS_FOLDER,
            no_comparison=_NO_COMPARISON,
        )
        contents[name] = text.encode()
    contents[CSV_TABLE] = csv_bytes(_all_figures(runs))
    pages.write_pages(folder, contents)
    return total


def not_compared(chapter: Chapter, compared: set[str]) -> list[dict[str, str]]:
    """List what a notebook says that it leaves out, and any other place in printed.csv that is not in `compared`."""
    rows = read_not_compared(chapter.params)
    accounted_for = compared | {row["place"] for row in rows}
    printed = pd.read_csv(chapter.params / "printed.csv", dtype=str)
    for place in printed["place"].unique():
        if place not in accounted_for:
            rows.append({"place": place, "what": "Printed figures", "reason": _NO_COMPARISON, "finding": ""})
    return rows


def _all_figures(runs: Sequence[Run]) -> pd.DataFrame:
    rows = []
    for run in runs:
        for comparison in run.results.get("reproduction", []):
            for figure in comparison["figures"]:
                row = {
                    "source": run.chapter.schema.source,
                    "notebook": run.name,
                    "place": comparison["place"],
                    "what": comparison["what"],
                    **figure,
                    "verdict": comparison["verdict"],
                    "cause": comparison["cause"],
                    "finding": comparison["finding"],
                    "arithmetic": comparison["arithmetic"],
                }
                rows.append(row)
    return pd.DataFrame(rows)


def _study_section(run: Run) -> dict[str, Any]:
    """Return what the templates show of one study."""
    import mistune  # the command imports this module for every run

    comparisons = run.results.get("reproduction", [])
    notes, note_numbers = numbered_notes(comparisons)
    rows = [_comparison_row(comparison, numbers) for comparison, numbers in zip(comparisons, note_numbers, strict=True)]
    left_out = []
    if run.results:
        left_out = not_compared(run.chapter, {comparison["place"] for comparison in comparisons})
    findings = run.results.get("findings", [])
    verdict = _verdict_text(run.chapter)
    return {
        "run": run,
        "source": run.chapter.schema.source,
        "verdict": verdict,
        "verdict_html": mistune.html(verdict),
        "findings": findings,
        "arithmetic": [comparison for comparison in comparisons if comparison["arithmetic"]],
        "rows": rows,
        "notes": notes,
        "counts": count_verdicts(findings),
        "not_compared": left_out,
    }


def _comparison_row(comparison: dict[str, Any], note_numbers: Any) -> dict[str, Any]:
    figures = [
        figure | {"ours": _format_like_printed(figure["recomputed"], figure["printed"])}
        for figure in comparison["figures"]
    ]
    shown = figures
    if len(figures) > _MAX_FIGURES_SHOWN:
        shown = [max(figures, key=_disagreement)]
    return comparison | {"figures": figures, "shown": shown, "notes": note_numbers}


def _verdict_text(chapter: Chapter) -> str:
    """Return the notebook's first paragraph under its heading "The verdict"."""
    for cell in json.loads(chapter.notebook.read_bytes())["cells"]:
        text = "".join(cell["source"])
        if text.startswith(_VERDICT_HEADING):
            paragraph, _, _ = text.removeprefix(_VERDICT_HEADING).strip().partition("\n\n")
            return " ".join(paragraph.split())
    return ""


def _format_like_printed(recomputed: Any, printed: str) -> str:
    """Write our value with one more digit than the source printed."""
    if recomputed is None:
        return "none"
    try:
        printed_number = Decimal(printed).as_tuple()
        value = float(recomputed)
    except (InvalidOperation, TypeError, ValueError):  # the figure is a word
        return str(recomputed)
    if "e" in printed.lower():
        return f"{value:.{len(printed_number.digits)}e}"
    printed_places = -int(printed_number.exponent)
    places = printed_places + 1
    if printed_places == 0 and value.is_integer():
        places = 0
    rounded = round(value, places) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:.{places}f}"


def _disagreement(figure: dict[str, Any]) -> float:
    """Rank a figure: -1 if it agrees, 0 for a word that differs, and otherwise the size of the difference."""
    if figure["agrees"]:
        return -1.0
    try:
        return abs(float(figure["printed"]) - float(figure["recomputed"]))
    except (TypeError, ValueError):
        return 0.0
