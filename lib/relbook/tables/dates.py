"""Dates and clock times as people write them. The order of day and month is never guessed."""

import datetime as dt
import functools
import re
from collections.abc import Iterable
from typing import Any

from dateutil import parser

from relbook.errors import InputError

_DAY_AND_MONTH = re.compile(r"(?:[A-Za-z]{2,9}[.,]? )?(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[./年년-] ?)(\d{1,2})(?:[./月월-] ?)(\d{1,2})(?!\d)[.日일]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")
_NAMED_MONTH = re.compile(r"(?i)(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
_CLOCK = re.compile(r"(?i),?[ T](\d{1,2})([:.])(\d\d)(?:\2(\d\d))?(?: ?([ap])m)?$")
_ELAPSED = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_SERIALS = (20_000, 80_000)  # a spreadsheet's numbers for the years 1954 to 2119


def parse_date(cell: Any, day_first: bool) -> dt.datetime | None:
    """The cell as a moment, or None if it is not a whole date in that order."""
    if isinstance(cell, dt.date):
        return cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    if not isinstance(cell, str) or len(cell) > 60:
        return None
    try:
        if found := _YEAR_FIRST.match(cell):
            day = dt.datetime(int(found[1]), int(found[2]), int(found[3]))
        elif found := _DAY_AND_MONTH.match(cell):
            year = int(found[4]) + (0 if len(found[4]) == 4 else 2000 if int(found[4]) < 69 else 1900)
            day = dt.datetime(year, int(found[3 if day_first else 1]), int(found[1 if day_first else 3]))
        elif _NAMED_MONTH.search(cell):
            clock = _CLOCK.search(cell)
            named = _spelt_out(cell[: clock.start()]) if clock else None
            return _at(named, clock[0]) if named and clock else _spelt_out(cell)
        else:
            return None
        return _at(day, cell[found.end() :])
    except (ValueError, OverflowError):
        return None


def _at(day: dt.datetime, rest: str) -> dt.datetime | None:
    """That day at the time that follows it in the cell. The usual forms are read here, for dateutil is slow."""
    if not rest:
        return day
    if clock := _CLOCK.match(rest):
        hour = int(clock[1])
        if clock[5] and hour <= 12:
            hour = hour % 12 + 12 * (clock[5] in "pP")
        return day.replace(hour=hour, minute=int(clock[3]), second=int(clock[4] or 0))
    if rest[0] not in " T,":
        return None
    text = day.date().isoformat() + rest
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        return _spelt_out(text)


@functools.lru_cache(maxsize=4096)
def _spelt_out(text: str) -> dt.datetime | None:
    try:
        # dateutil fills a missing year or day from its default, so two defaults show whether any is missing.
        one, other = (
            parser.parse(text, default=default, tzinfos=_zone)
            for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))
        )
    except (ValueError, OverflowError):
        return None
    return one if one == other else None


def numbered_date(number: float | None) -> dt.datetime | None:
    """The date that a spreadsheet's serial number, or a number such as 20250331, stands for."""
    if number is not None and _SERIALS[0] < number < _SERIALS[1]:
        return dt.datetime(1899, 12, 30) + dt.timedelta(seconds=round(number * 86_400))
    found = _COMPACT.fullmatch(str(number))
    return parse_date("-".join(found.groups()), True) if found else None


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
