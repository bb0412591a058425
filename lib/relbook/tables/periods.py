"""Reads the name of a period, such as 2025-02, Feb-25, Q3 2024 or Week 7."""

import datetime as dt
import re
from typing import Any, NamedTuple

from relbook.tables.dates import parse_date
from relbook.tables.grids import as_text
from relbook.tables.units import SECONDS_IN, unit_named

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NEEDLESS_WORDS = re.compile(r"\b(?:returns?|returned|claims?|failures?|in service|in)\b")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_SHORT_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_MONTH = rf"(?P<name>{'|'.join(_MONTH_NAMES)})[a-z]*\.?"
_PARTS_OF_A_YEAR = {
    "months": [
        rf"{_YEAR}[-/.m_ ]?(?P<number>0[1-9]|1[0-2])",
        rf"{_YEAR}[-/m](?P<number>[1-9])",
        rf"(?P<number>0?[1-9]|1[0-2])[-/.]{_YEAR}",
        rf"{_MONTH}(?:[-/ ']*{_SHORT_YEAR})?",
        rf"{_SHORT_YEAR}[-/ ]{_MONTH}",
    ],
    "quarters": [rf"{_YEAR}[-/ ]?q(?P<number>[1-4])", rf"q(?P<number>[1-4])[-/ ']+{_SHORT_YEAR}"],
    "weeks": [rf"{_YEAR}[-/ ]?w(?P<number>\d\d?)"],
    "years": [_YEAR],
}
_NUMBERED = re.compile(r"(?P<before>[a-z]*)[ _]?(?P<number>\d{1,3})[ _]?(?P<after>[a-z]*)")
_ABBREVIATIONS = {"": "", "period": "", "p": "", "m": "months", "mis": "months", "w": "weeks", "q": "quarters"}
_PER_YEAR = {"months": 12, "quarters": 4, "weeks": SECONDS_IN["years"] / SECONDS_IN["weeks"], "years": 1}
CALENDAR_UNITS = ("days", "weeks", "months", "quarters", "years")
_LENGTH_TOLERANCE = 0.1  # February is this much shorter than the mean month
_MAX_NAME_LENGTH = 40


class Period(NamedTuple):
    """A period of the calendar, or a numbered one.

    Attributes
    ----------
    unit : str
        Its length, if its name shows that.
    day : float or None
        The day on which it starts, counted from the year 0, if its name shows that.
    is_calendar : bool
        False for a mere number, which may be an age.
    """

    unit: str
    day: float | None
    is_calendar: bool


def parse_period(cell: Any) -> Period | None:
    """Read a header or a label as a period, or return None."""
    text = _NEEDLESS_WORDS.sub("", as_text(cell).casefold()).strip(" _")
    if len(text) > _MAX_NAME_LENGTH:
        return None
    for unit, patterns in _PARTS_OF_A_YEAR.items():
        for pattern in patterns:
            if match := re.fullmatch(pattern, text):
                return Period(unit, _first_day(match.groupdict(), unit), is_calendar=True)
    if date := _first_of_period(text):
        return Period("", date.toordinal() + 365, is_calendar=True)
    match = _NUMBERED.fullmatch(text)
    if not match or (match["before"] and match["after"]):
        return None
    word = match["before"] or match["after"]
    numbered_unit = _ABBREVIATIONS.get(word, unit_named(word))
    if numbered_unit not in ("", *CALENDAR_UNITS):
        return None
    return Period(str(numbered_unit), None, is_calendar=False)


def _first_day(parts: dict[str, Any], unit: str) -> float | None:
    if not parts.get("year"):
        return None
    year = int(parts["year"])
    if year < 100:
        year += 2000
    number = int(parts.get("number") or 1)
    if parts.get("name"):
        number = _MONTH_NAMES.index(parts["name"]) + 1
    return (year + (number - 1) / _PER_YEAR[unit]) * days_in("years")


def _first_of_period(text: str) -> dt.datetime | None:
    """Read a date. Of 01/03/2025 and 03/01/2025, each is taken as the first of its month."""
    dates = [date for day_first in (True, False) if (date := parse_date(text, day_first))]
    return min(dates, key=lambda date: date.day, default=None)


def days_in(unit: str) -> float:
    """Return the mean length of a calendar unit."""
    return SECONDS_IN[unit] / SECONDS_IN["days"]


def unit_lasting(days: float) -> str | None:
    """Return the calendar unit that lasts about so many days, if there is one."""
    for unit in CALENDAR_UNITS:
        if abs(days / days_in(unit) - 1) <= _LENGTH_TOLERANCE:
            return unit
    return None
