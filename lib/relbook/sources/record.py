"""The record of what reproduces. It counts findings, and not tables or rows.

A finding is one result of the source, however many tables print it. It fares as the worst of its comparisons does.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from relbook import display
from relbook.sources.printed import CANNOT_TELL, NOT_REPRODUCED
from relbook.wording import count, listing

AS_STATED = "reproduced as stated"
RECONSTRUCTED = "reproduced under a stated reconstruction"
NOT_CHECKABLE = "not checkable"
VERDICTS = (AS_STATED, RECONSTRUCTED, NOT_REPRODUCED, NOT_CHECKABLE)

NOTE_KINDS = ("reading", "allowance", "reason", "detail")
MAX_PLACES_IN_FULL = 5
PLACES_BEFORE_A_COUNT = 3

Row = Mapping[str, Any]  # a `Comparison.summary()`, or a row of not_compared.csv


def read_not_compared(folder: Path) -> list[dict[str, str]]:
    """Read what a chapter prints and we do not compare: its `place`, `what`, `reason` and `finding`.

    `finding` names a result that cannot be checked. It is empty for an input, a diagram or a repeat.
    """
    table = pd.read_csv(folder / "not_compared.csv", dtype=str, keep_default_na=False)
    return table.reindex(columns=["place", "what", "reason", "finding"], fill_value="").to_dict("records")


def gather_findings(comparisons: Sequence[Row], not_compared: Sequence[Row] = ()) -> list[dict[str, Any]]:
    """Give each finding one verdict.

    Parameters
    ----------
    comparisons : sequence of mapping
        Their summaries. Those that are only arithmetic count for nothing.
    not_compared : sequence of mapping
        From `read_not_compared`.

    Returns
    -------
    list of dict
        Each has the `finding`, its `places`, its `verdict`, how many figures `agree` `of` those compared, and `why`.
    """
    checked = _by_finding(row for row in comparisons if not row["arithmetic"])
    findings = [_judge(name, rows) for name, rows in checked.items()]
    for name, rows in _by_finding(not_compared).items():
        if name and name not in checked:
            why = _once_each(row["reason"] for row in rows)
            findings.append(_finding(name, rows, NOT_CHECKABLE, why))
    return sorted(findings, key=lambda finding: VERDICTS.index(finding["verdict"]))


def count_verdicts(findings: Iterable[Row]) -> Counter[str]:
    """The number of findings that have each verdict."""
    return Counter(finding["verdict"] for finding in findings)


def counts_in_words(counts: Counter[str]) -> str:
    """As in "Of 5 findings: 1 reproduced as stated, ...", with all four counts."""
    verdicts = listing(f"{counts[verdict]} {verdict}" for verdict in VERDICTS)
    return f"Of {count(counts.total(), 'finding')}: {verdicts}."


def numbered_notes(comparisons: Sequence[Row]) -> tuple[list[str], list[list[int]]]:
    """Each distinct reading, allowance or reason, and for each comparison the numbers of those that it has."""
    numbers: dict[str, int] = {}
    references = []
    for comparison in comparisons:
        notes = [comparison[kind] for kind in NOTE_KINDS if comparison.get(kind)]
        for note in notes:
            numbers.setdefault(note, len(numbers) + 1)
        references.append(sorted({numbers[note] for note in notes}))
    return list(numbers), references


def verdict_exhibits(findings: Sequence[Row], comparisons: Sequence[Row]) -> list[display.Bundle]:
    """The counts in a sentence, a table of the findings, and then every comparison, folded."""
    overview = pd.DataFrame(findings, columns=["finding", "places", "verdict", "why"])
    outputs = [
        display.sentence(counts_in_words(count_verdicts(findings))),
        display.Exhibit(overview, rows=len(overview), labels={"places": "printed in"}).bundle(),
    ]

    notes, references = numbered_notes(comparisons)
    table = pd.DataFrame(comparisons, columns=["place", "what", "agree", "of"])
    table["counts_towards"] = ["arithmetic only" if row["arithmetic"] else row["finding"] for row in comparisons]
    table["notes"] = [", ".join(map(str, numbers)) for numbers in references]
    detail = [display.Exhibit(table, "How many of the printed figures agree with ours.", rows=len(table)).bundle()]
    detail += [display.sentence(f"{number}. {note}", "note") for number, note in enumerate(notes, 1)]
    outputs.append(display.folded("Each comparison, with its reconstruction, allowance or reason", detail))
    return outputs


def _by_finding(rows: Iterable[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["finding"], []).append(row)
    return groups


def _judge(name: str, rows: Sequence[Row]) -> dict[str, Any]:
    misses = [row for row in rows if row["verdict"] == NOT_REPRODUCED]
    if misses:
        verdict = NOT_REPRODUCED
        if all(miss["cause"] in CANNOT_TELL for miss in misses):
            verdict = NOT_CHECKABLE
        why = _once_each(f"{miss['cause'].capitalize()}. {miss['reason']}".strip() for miss in misses)
        return _finding(name, rows, verdict, why)
    readings = _once_each(row["reading"] for row in rows)
    return _finding(name, rows, RECONSTRUCTED if readings else AS_STATED, readings)


def _finding(name: str, rows: Sequence[Row], verdict: str, why: str) -> dict[str, Any]:
    places = list(dict.fromkeys(row["place"] for row in rows))
    most = MAX_PLACES_IN_FULL if len(places) <= MAX_PLACES_IN_FULL else PLACES_BEFORE_A_COUNT
    return {
        "finding": name,
        "places": listing(places, most),
        "verdict": verdict,
        "agree": sum(row.get("agree", 0) for row in rows),
        "of": sum(row.get("of", 0) for row in rows),
        "why": why,
    }


def _once_each(texts: Iterable[str]) -> str:
    """Join some texts, leaving out any sentence that was said already."""
    sentences = []
    for text in filter(None, texts):
        sentences += text.removesuffix(".").split(". ")
    return " ".join(f"{sentence}." for sentence in dict.fromkeys(sentences))
