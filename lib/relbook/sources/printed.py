"""The figures printed in a source, and the verdict on each when it is recomputed.

`params/<notebook>/printed.csv` has one figure in each row: its `place` in the source, its `row` and `column`
there, and the value as `printed`. A number agrees if ours rounds to it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relbook import display
from relbook.wording import count, listing

REPRODUCED = "reproduced"
UNDER_A_READING = "reproduced under a stated reading"
NOT_REPRODUCED = "not reproduced"
VERDICTS = (REPRODUCED, UNDER_A_READING, NOT_REPRODUCED)

CONTRADICTION = "the source contradicts itself"
TOO_LITTLE = "the source prints too little to tell"
UNKNOWN = "we do not know"
CAUSES = (CONTRADICTION, TOO_LITTLE, UNKNOWN)

NOTE_KINDS = ("reading", "allowance", "reason", "detail")
MAX_PLACES_IN_FULL = 5
PLACES_BEFORE_A_COUNT = 3
FLOATING_POINT_MARGIN = 1e-9  # so that a value exactly halfway may round either way


@dataclass(frozen=True, eq=False)
class Comparison:
    """Printed figures against recomputed ones, at one place in a source.

    Attributes
    ----------
    place : str
        The table, figure or equation.
    what : str
        The quantity that is compared.
    figures : DataFrame
        Has the columns row, column, printed, recomputed and agrees.
    reading, reason, allowance, cause, detail : str
        As given to `Printed.compare`.
    """

    place: str
    what: str
    figures: pd.DataFrame
    reading: str
    reason: str
    allowance: str
    cause: str = UNKNOWN
    detail: str = ""

    @property
    def verdict(self) -> str:
        """Reproduced, reproduced under a stated reading, or not reproduced."""
        if not self.figures["agrees"].all():
            return NOT_REPRODUCED
        if self.reading:
            return UNDER_A_READING
        return REPRODUCED

    def summary(self) -> dict[str, Any]:
        """The verdict with its counts and notes, as results.json holds it."""
        explanation = {"cause": self.cause, "reason": self.reason, "detail": self.detail}
        if self.verdict != NOT_REPRODUCED:
            explanation = dict.fromkeys(explanation, "")
        return {
            "place": self.place,
            "what": self.what,
            "agree": int(self.figures["agrees"].sum()),
            "of": len(self.figures),
            "verdict": self.verdict,
            "reading": self.reading,
            "allowance": self.allowance,
            **explanation,
        }


class Printed:
    """A source's printed figures.

    Parameters
    ----------
    path : Path
        Its printed.csv.
    """

    def __init__(self, path: Path) -> None:
        self._figures = pd.read_csv(path, dtype=str, keep_default_na=False)

    def table(self, place: str) -> pd.DataFrame:
        """The figures at one place, laid out as printed.

        Parameters
        ----------
        place : str
            Such as "Table 2.1".

        Returns
        -------
        DataFrame
            With numbers as numbers.
        """
        figures = self._at(place)
        table = figures.pivot(index="row", columns="column", values="printed")
        table = table.loc[figures["row"].unique(), figures["column"].unique()]
        table = table.rename_axis(index=None, columns=None)
        return table.apply(_numeric_if_possible).set_axis(_numeric_if_possible(table.index))

    def compare(
        self,
        place: str,
        recomputed: pd.DataFrame,
        what: str,
        *,
        within: pd.DataFrame | float = 0.0,
        allowance: str = "",
        reading: str = "",
        reason: str = "",
        cause: str = UNKNOWN,
        detail: str = "",
    ) -> Comparison:
        """Compare each recomputed value with the printed figure in the same row and column.

        Parameters
        ----------
        place : str
            Such as "Table 2.1".
        recomputed : DataFrame
        what : str
            The quantity that is compared.
        within : DataFrame or float
            A tolerance beyond rounding.
        allowance : str
            What that tolerance is and why it is needed. Required with `within`.
        reading : str
            Any assumption of ours on a point that the source leaves open.
        reason : str
            The explanation, should a figure disagree. Disagreements with the same reason count as one.
        cause : str
            The kind of that reason: one of `CAUSES`.
        detail : str
            What is true of this disagreement alone.

        Returns
        -------
        Comparison
        """
        if np.any(within) and not allowance:
            raise ValueError(f"{place}: say in `allowance` why ours may differ from the printed figures.")
        printed = self._at(place).set_index(["row", "column"])["printed"].to_dict()
        rows = []
        for column in recomputed.columns:
            for row, value in recomputed[column].items():
                text = printed[str(row), str(column)]
                tolerance = within.at[row, column] if isinstance(within, pd.DataFrame) else within
                rows.append((str(row), str(column), text, value, _agrees(text, value, float(tolerance))))
        figures = pd.DataFrame(rows, columns=["row", "column", "printed", "recomputed", "agrees"])
        return Comparison(
            place, what, figures, reading=reading, reason=reason, allowance=allowance, cause=cause, detail=detail
        )

    def claim(self, place: str, what: str, ours: Any, **terms: Any) -> Comparison:
        """Compare one conclusion that the source draws in words.

        Parameters
        ----------
        place, what : str
            Where the claim is, and its row in printed.csv.
        ours : object
            The recomputed value.
        **terms
            As for `compare`.

        Returns
        -------
        Comparison
        """
        return self.compare(place, pd.DataFrame({"claim": {what: ours}}), what, **terms)

    def _at(self, place: str) -> pd.DataFrame:
        figures = self._figures[self._figures["place"] == place]
        if figures.empty:
            raise KeyError(f"no printed figures at {place!r}")
        return figures


def because(cause: str, reason: str) -> dict[str, Any]:
    """The arguments of `Printed.compare` that explain a disagreement."""
    return {"cause": cause, "reason": reason}


def misses_by_reason(summaries: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each `reason` once, with its `cause` and the `misses` that it explains, so that one error counts once."""
    misses: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    for summary in summaries:
        if summary["verdict"] == NOT_REPRODUCED:
            cause = summary.get("cause", UNKNOWN)
            misses.setdefault((cause, summary["reason"]), []).append(summary)
    groups: list[dict[str, Any]] = [
        {"cause": cause, "reason": reason, "misses": members, "places": _places(members)}
        for (cause, reason), members in misses.items()
    ]
    return sorted(groups, key=lambda group: CAUSES.index(group["cause"]))


def numbered_notes(summaries: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[int]]]:
    """Each distinct reading, allowance or reason, and for each summary the numbers of those that it has."""
    numbers: dict[str, int] = {}
    references = []
    for summary in summaries:
        notes = [summary[kind] for kind in NOTE_KINDS if summary.get(kind)]
        for note in notes:
            numbers.setdefault(note, len(numbers) + 1)
        references.append(sorted({numbers[note] for note in notes}))
    return list(numbers), references


def verdict_exhibits(comparisons: Sequence[Comparison]) -> list[display.Bundle]:
    """The counts in a sentence, the reason for each miss, and then every comparison, folded."""
    summaries = [comparison.summary() for comparison in comparisons]
    counts = Counter(summary["verdict"] for summary in summaries)
    verdicts = listing(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])
    outputs = [display.sentence(f"Of {count(len(summaries), 'comparison')} with the printed figures: {verdicts}.")]
    for group in misses_by_reason(summaries):
        outputs.append(display.sentence(f"{group['places']}: {group['cause']}. {group['reason']}", "note"))

    notes, references = numbered_notes(summaries)
    table = pd.DataFrame(summaries).drop(columns=[*NOTE_KINDS, "cause"])
    table["notes"] = [", ".join(map(str, numbers)) for numbers in references]
    detail = [display.Exhibit(table, "How many of the printed figures agree with ours.", rows=len(table)).bundle()]
    detail += [display.sentence(f"{number}. {note}", "note") for number, note in enumerate(notes, 1)]
    outputs.append(display.folded("Each comparison, with its reading, allowance or reason", detail))
    return outputs


def _places(misses: Sequence[Mapping[str, Any]]) -> str:
    places = list(dict.fromkeys(miss["place"] for miss in misses))
    if len(places) <= MAX_PLACES_IN_FULL:
        return listing(places)
    return listing(places, most=PLACES_BEFORE_A_COUNT)


def _numeric_if_possible(values: Any) -> Any:
    try:
        return pd.to_numeric(values)
    except ValueError:
        return values


def _agrees(printed: str, recomputed: Any, tolerance: float) -> bool:
    try:
        number = Decimal(printed)
    except InvalidOperation:
        return str(recomputed) == printed
    rounding = 0.5 * 10.0 ** int(number.as_tuple().exponent)
    difference = abs(float(recomputed) - float(number))
    return difference <= rounding * (1 + FLOATING_POINT_MARGIN) + tolerance
