"""The few numbers that stand beside an answer, each with its bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from relbook.display import Exhibit, Format
from relbook.wording import amount, number_with_unit

DIGITS = 3


@dataclass(frozen=True)
class KeyFigure:
    """One row of the table of key figures.

    Attributes
    ----------
    name : str
        In the field's terms, as "B10 life".
    value : float, str or None
        A number, or a word such as the name of an action. None if the data give only a bound.
    lower, upper : float, optional
        Its bounds. One that is infinite or NaN counts as missing.
    unit : str, optional
        As "hours" or "EUR per day".
    style : str or callable, optional
        A format such as ".1%", or a function that writes a number. By default, three significant figures.
    """

    name: str
    value: float | str | None
    lower: float | None = None
    upper: float | None = None
    unit: str | None = None
    style: Format | None = None

    def value_text(self) -> str:
        """The value with its unit."""
        if isinstance(self.value, str):
            return self.value
        number = self._number(self.value)
        if not number:
            return "not known"
        return number_with_unit(number, self.unit)

    def bounds_text(self) -> str:
        """As "3,100 to 5,200" or "3,100 or more"."""
        lower = self._number(self.lower)
        upper = self._number(self.upper)
        if lower and upper:
            text = f"{lower} to {upper}"
        elif lower:
            text = f"{lower} or more"
        elif upper:
            text = f"up to {upper}"
        else:
            return ""
        if self.unit and finite(self.value) is None:
            return f"{text} ({self.unit})"
        return text

    def _number(self, value: float | None) -> str:
        number = finite(value)
        if number is None:
            return ""
        if callable(self.style):
            return self.style(number)
        if self.style:
            return format(number, self.style)
        return amount(number, DIGITS, grouped=True)


def finite(value: float | str | None) -> float | None:
    """The value if it is a finite number, and otherwise None."""
    if value is None or isinstance(value, str) or not math.isfinite(value):
        return None
    return float(value)


def as_numbers(figures: Sequence[KeyFigure]) -> pd.DataFrame:
    """The figures unrounded, for a file."""
    rows = []
    for figure in figures:
        value = figure.value if isinstance(figure.value, str) else finite(figure.value)
        rows.append((figure.name, value, finite(figure.lower), finite(figure.upper), figure.unit))
    return pd.DataFrame(rows, columns=["quantity", "value", "lower", "upper", "unit"])


def as_exhibit(figures: Sequence[KeyFigure], bounds: str) -> Exhibit:
    """The figures for reading, with their bounds under the heading `bounds` if any has them."""
    table = {
        "Key figure": [figure.name for figure in figures],
        "Value": [figure.value_text() for figure in figures],
    }
    intervals = [figure.bounds_text() for figure in figures]
    if any(intervals):
        table[bounds] = intervals
    return Exhibit(pd.DataFrame(table))
