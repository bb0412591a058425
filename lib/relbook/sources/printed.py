"""The figures printed in a source, and the verdict on each when it is recomputed.

`params/<notebook>/printed.csv` has one figure in each row: its `place` in the source, its `row` and `column`
there, and the value as `printed`. A number agrees if ours rounds to it.
"""

from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

REPRODUCED = "reproduced"
UNDER_A_READING = "reproduced under a stated reading"
NOT_REPRODUCED = "not reproduced"

CONTRADICTION = "the source contradicts itself"
TOO_LITTLE = "the source prints too little to tell"
UNKNOWN = "we do not know"
GARBLED = "our copy of the source may be garbled"
CANNOT_TELL = (TOO_LITTLE, GARBLED)  # such a miss is no evidence against the source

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
    reading, reason, allowance, cause, detail, finding : str
        As given to `Printed.compare`.
    arithmetic : bool
        Likewise.
    """

    place: str
    what: str
    figures: pd.DataFrame
    reading: str
    reason: str
    allowance: str
    cause: str = UNKNOWN
    detail: str = ""
    finding: str = ""
    arithmetic: bool = False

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
            "finding": self.finding or self.what,
            "arithmetic": self.arithmetic,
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
        finding: str = "",
        arithmetic: bool = False,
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
            Our reconstruction: a setting that the source leaves open, a value fitted to its figures, or an error of
            its own that we follow.
        reason : str
            The explanation, should a figure disagree.
        cause : str
            The kind of that reason: `CONTRADICTION`, `UNKNOWN`, or one of `CANNOT_TELL`, which leave the finding
            not checkable.
        detail : str
            What is true of this disagreement alone.
        finding : str
            The source's result that these figures belong to; by default `what`. Its comparisons count as one.
        arithmetic : bool
            Whether this only checks printed figures against each other. It is then listed, and not counted.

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
        return Comparison(place, what, figures, reading, reason, allowance, cause, detail, finding, arithmetic)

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
