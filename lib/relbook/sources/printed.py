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

REPRODUCED, UNDER_A_READING, NOT_REPRODUCED = (
    "reproduced",
    "reproduced under a stated reading",
    "not reproduced",
)
CONTRADICTION, TOO_LITTLE, UNKNOWN = (
    "the source contradicts itself",
    "the source prints too little to tell",
    "we do not know",
)
CAUSES = (CONTRADICTION, TOO_LITTLE, UNKNOWN)
NOTES = ["reading", "allowance", "reason", "detail"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """`figures` has the columns row, column, printed, recomputed and agrees."""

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
        if not self.figures["agrees"].all():
            return NOT_REPRODUCED
        return UNDER_A_READING if self.reading else REPRODUCED

    def summary(self) -> dict[str, Any]:
        why = {"cause": self.cause, "reason": self.reason, "detail": self.detail}
        return {
            "place": self.place,
            "what": self.what,
            "agree": int(self.figures["agrees"].sum()),
            "of": len(self.figures),
            "verdict": self.verdict,
            "reading": self.reading,
            "allowance": self.allowance,
        } | (why if self.verdict == NOT_REPRODUCED else dict.fromkeys(why, ""))


def because(cause: str, reason: str) -> dict[str, Any]:
    """The terms that explain a miss, for `Printed.compare`."""
    return {"cause": cause, "reason": reason}


def misses_by_reason(summaries: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each `reason` once, with its `cause` and the `misses` that it explains, so that one slip counts once."""
    groups: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    for each in summaries:
        if each["verdict"] == NOT_REPRODUCED:
            groups.setdefault((each.get("cause", UNKNOWN), each["reason"]), []).append(each)
    ranked = sorted(groups.items(), key=lambda group: CAUSES.index(group[0][0]))
    return [
        {"cause": cause, "reason": reason, "misses": misses, "places": _places(misses)}
        for (cause, reason), misses in ranked
    ]


def _places(misses: Sequence[Mapping[str, Any]]) -> str:
    places = list(dict.fromkeys(each["place"] for each in misses))
    return listing(places, 5 if len(places) <= 5 else 3)


def numbered_notes(summaries: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[int]]]:
    """Readings, allowances and reasons recur. Returns each once, and the numbers of those that each summary has."""
    each_has = [[summary[kind] for kind in NOTES if summary.get(kind)] for summary in summaries]
    notes = list(dict.fromkeys(note for own in each_has for note in own))
    return notes, [[number for number, note in enumerate(notes, 1) if note in own] for own in each_has]


def verdict_exhibits(comparisons: Sequence[Comparison]) -> list[display.Bundle]:
    """The tally in a sentence, the reasons for any misses, and under them, folded, each comparison with its notes."""
    summaries = [each.summary() for each in comparisons]
    tally = Counter(each["verdict"] for each in summaries)
    kinds = listing(f"{tally[kind]} {kind}" for kind in (REPRODUCED, UNDER_A_READING, NOT_REPRODUCED) if tally[kind])
    notes, marks = numbered_notes(summaries)
    shown = (
        pd.DataFrame(summaries)
        .drop(columns=[*NOTES, "cause"])
        .assign(notes=[", ".join(map(str, each)) for each in marks])
    )
    detail = [display.Exhibit(shown, "How many of the printed figures agree with ours.", rows=len(shown)).bundle()]
    detail += [display.sentence(f"{number}. {note}", "note") for number, note in enumerate(notes, 1)]
    return [
        display.sentence(f"Of {count(len(summaries), 'comparison')} with the printed figures: {kinds}."),
        *(
            display.sentence(f"{group['places']}: {group['cause']}. {group['reason']}", "note")
            for group in misses_by_reason(summaries)
        ),
        display.folded("Each comparison, with its reading, allowance or reason", detail),
    ]


class Printed:
    """A source's printed figures."""

    def __init__(self, path: Path) -> None:
        self._figures = pd.read_csv(path, dtype=str, keep_default_na=False)

    def table(self, place: str) -> pd.DataFrame:
        """The figures at one place, laid out as printed, with numbers as numbers."""
        figures = self._at(place)
        wide = figures.pivot(index="row", columns="column", values="printed")
        wide = wide.loc[figures["row"].unique(), figures["column"].unique()].rename_axis(index=None, columns=None)
        return wide.apply(_numbers_if_all).set_axis(_numbers_if_all(wide.index))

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
        """Judge each cell of `recomputed` against the figure with the same row and column.

        `within` widens the margin beyond rounding, and `allowance` must then say how and why. `reading` states any
        assumption that the source leaves open. Should a figure disagree, `cause` is one of `CAUSES` and `reason`
        explains it; misses with the same reason count as one. `detail` adds what is true of this miss alone.
        """
        if np.any(within) and not allowance:
            raise ValueError(f"{place}: say in `allowance` why ours may differ from the printed figures.")
        printed = self._at(place).set_index(["row", "column"])["printed"].to_dict()
        rows = []
        for column in recomputed.columns:
            for row, ours in recomputed[column].items():
                text = printed[str(row), str(column)]
                slack = within.at[row, column] if isinstance(within, pd.DataFrame) else within
                rows.append((str(row), str(column), text, ours, _agrees(text, ours, float(slack))))
        figures = pd.DataFrame(rows, columns=["row", "column", "printed", "recomputed", "agrees"])
        return Comparison(place, what, figures, reading, reason, allowance, cause, detail)

    def _at(self, place: str) -> pd.DataFrame:
        figures = self._figures[self._figures["place"] == place]
        if figures.empty:
            raise KeyError(f"no printed figures at {place!r}")
        return figures

    def claim(self, place: str, what: str, ours: Any, **terms: Any) -> Comparison:
        """Judge one conclusion that the source draws in words."""
        return self.compare(place, pd.DataFrame({"claim": {what: ours}}), what, **terms)


def _numbers_if_all(values: Any) -> Any:
    try:
        return pd.to_numeric(values)
    except ValueError:
        return values


def _agrees(printed: str, ours: Any, slack: float) -> bool:
    try:
        number = Decimal(printed)
    except InvalidOperation:
        return str(ours) == printed
    rounding = 0.5 * 10.0 ** int(number.as_tuple().exponent)
    return bool(np.abs(float(ours) - float(number)) <= rounding * (1 + 1e-9) + slack)
