"""Dates and clock times as people write them. The order of day and month is never guessed."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

from dateutil import parser

from relbook.errors import InputError

_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(?:\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"\d{4}([./-])\d{1,2}\1\d{1,2}(?!\d)")
_NAMED_MONTH = re.compile(r"(?i)\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
_ELAPSED = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def parse_date(cell: Any, day_first: bool) -> dt.datetime | None:
    """The cell as a moment, or None if it is not a whole date in that order."""
    if isinstance(cell, dt.date):
        return cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    if not isinstance(cell, str) or len(cell) > 60:
        return None
    numeric = _DAY_AND_MONTH.match(cell)
    if not (numeric or _YEAR_FIRST.match(cell) or _NAMED_MONTH.search(cell)):
        return None
    if numeric and int(numeric[3 if day_first else 1]) > 12:
        return None
    try:
        # dateutil fills a missing year or day from its default, so two defaults show whether any is missing.
        one, other = (
            parser.parse(cell, default=default, dayfirst=bool(numeric) and day_first, tzinfos=_zone)
            for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))
        )
    except (ValueError, OverflowError):
        return None
    return one if one == other else None


def _zone(name: str | None, offset: int | None) -> int | None:
    if name and offset is None:  # EST and its like mean different things in different countries
        raise ValueError(name)
    return offset


def order_shown(cells: Iterable[Any]) -> tuple[bool | None, int | None]:
    """Whether the day comes first, if any cell shows it; and the position of a cell for which it matters."""
    open_at = None
    for position, cell in enumerate(cells):
        if found := isinstance(cell, str) and _DAY_AND_MONTH.match(cell):
            first, second = int(found[1]), int(found[3])
            if first > 12 or second > 12 or found[2] == ".":  # nobody writes month.day.year with dots
                return second <= 12, None
            if first != second and open_at is None:
                open_at = position
    return None, open_at


def unit_length(time_unit: str) -> dt.timedelta:
    """For turning dates into the times of a model."""
    hours = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1, "day": 24, "week": 168, "month": 730.5, "year": 8766}
    if (unit := time_unit.casefold().removesuffix("s")) not in hours:
        raise InputError(
            f"The times are dates, but time_unit is '{time_unit}'. Set it to hours, days, weeks or the like."
        )
    return dt.timedelta(hours=hours[unit])


def elapsed_hours(cell: Any) -> float | None:
    """A duration such as 130:45, in hours."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 3600
    found = _ELAPSED.fullmatch(cell.isoformat() if isinstance(cell, dt.time) else str(cell))
    return int(found[1]) + int(found[2]) / 60 + float(found[3] or 0) / 3600 if found else None
