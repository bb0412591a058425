"""Parses dates and clock times as people write them. The order of day and month is never guessed."""

import datetime as dt
import functools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from dateutil import parser

from relbook.errors import InputError
from relbook.tables.numbers import parse_number
from relbook.tables.units import SECONDS_IN, parse_unit

SECONDS_PER_DAY = 86_400
FIRST_TWO_DIGIT_YEAR = 1969  # a two-digit year lies in the century from this one, as in POSIX's %y

_MAX_DATE_LENGTH = 80  # characters
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[./年년-] ?(?P<month>\d{1,2})[./月월-] ?(?P<day>\d{1,2})(?!\d)[.日일]?")
_YEAR_LAST = re.compile(
    r"(?:[A-Za-z]{2,9}[.,]? )?"  # a weekday
    r"(?P<first>\d{1,2})(?P<separator>[./-]) ?(?P<second>\d{1,2})(?P=separator) ?(?P<year>\d{4}|\d\d)(?!\d)"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")  # 20250331
_MONTH_NAME = re.compile(r"(?i)(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)")
_CLOCK_TIME = re.compile(
    r"(?i),?[ T](?P<hour>\d{1,2})(?P<separator>[:.])(?P<minute>\d\d)"
    r"(?:(?P=separator)(?P<second>\d\d))?(?: ?(?P<am_pm>[ap])m)?$"
)
# dateutil follows POSIX, in which GMT+2 lies west of Greenwich. People mean east.
_ZONE_BEFORE_OFFSET = re.compile(r"(?i)\(?(?<![a-z])(?:GMT|UTC?) ?([-+−]\d{1,4}(?::\d\d)?)\)?(?: \([^()]*\))?")
_DURATION = re.compile(r"(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?")

# A spreadsheet stores a date as a serial number of days. These limits stand for the years 1954 and 2119.
_SERIAL_EPOCH = dt.datetime(1899, 12, 30)
_MIN_SERIAL = 20_000
_MAX_SERIAL = 80_000
_UNIX_EPOCH = dt.datetime(1970, 1, 1)
_MIN_UNIX_TIME = 1e9  # in 2001
_MAX_UNIX_TIME = 3e9


def parse_date(cell: Any, day_first: bool) -> dt.datetime | None:
    """Read a cell as a date, with its time of day if it has one.

    Parameters
    ----------
    cell : object
        Text, or a date from a workbook or a DataFrame.
    day_first : bool
        Whether 01/03/2025 is the first of March. It does not affect dates that begin with the year or name the month.

    Returns
    -------
    datetime or None
        None unless the cell gives a day, a month and a year. A two-digit year is from 1969 to 2068.

    Examples
    --------
    >>> print(parse_date("01/03/75 2:30 pm", day_first=True))
    1975-03-01 14:30:00
    >>> print(parse_date("1 Mar 75", day_first=True))
    1975-03-01 00:00:00
    """
    if isinstance(cell, dt.datetime):
        return cell
    if isinstance(cell, dt.date):
        return dt.datetime.combine(cell, dt.time())
    if not isinstance(cell, str) or len(cell) > _MAX_DATE_LENGTH:
        return None
    try:
        return _parse_text(cell, day_first)
    except (ValueError, OverflowError):  # such as a 13th month
        return None


def _parse_text(text: str, day_first: bool) -> dt.datetime | None:
    """Parse the usual forms directly, because dateutil is slow."""
    if match := _YEAR_FIRST.match(text):
        date = dt.datetime(int(match["year"]), int(match["month"]), int(match["day"]))
        return _add_time_of_day(date, text[match.end() :])

    if match := _YEAR_LAST.match(text):
        year = int(match["year"])
        if len(match["year"]) == 2:
            year = _full_year(year)
        day = int(match["first"])
        month = int(match["second"])
        if not day_first:
            day, month = month, day
        return _add_time_of_day(dt.datetime(year, month, day), text[match.end() :])

    if not _MONTH_NAME.search(text):
        return None
    if clock := _CLOCK_TIME.search(text):
        # Without its time, the date is likely to be in the cache.
        date_alone = _parse_with_dateutil(text[: clock.start()])
        if date_alone:
            return _add_time_of_day(date_alone, clock[0])
    return _parse_with_dateutil(text)


def _full_year(two_digits: int) -> int:
    return FIRST_TWO_DIGIT_YEAR + (two_digits - FIRST_TWO_DIGIT_YEAR) % 100


def _add_time_of_day(date: dt.datetime, rest_of_cell: str) -> dt.datetime | None:
    if not rest_of_cell:
        return date
    if clock := _CLOCK_TIME.match(rest_of_cell):
        hour = int(clock["hour"])
        if clock["am_pm"] and hour <= 12:
            hour %= 12
            if clock["am_pm"] in "pP":
                hour += 12
        return date.replace(hour=hour, minute=int(clock["minute"]), second=int(clock["second"] or 0))
    if rest_of_cell[0] not in " T,":
        return None
    text = date.date().isoformat() + rest_of_cell
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        return _parse_with_dateutil(text)


class _FixedCentury(parser.parserinfo):
    """Gives dateutil our rule for two-digit years. Its own takes the year nearest to today."""

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        if year >= 100 or century_specified:
            return year
        return _full_year(year)


_DATEUTIL = parser.parser(_FixedCentury())


@functools.lru_cache(maxsize=4096)
def _parse_with_dateutil(text: str) -> dt.datetime | None:
    text = _ZONE_BEFORE_OFFSET.sub(r"\1", text).replace("−", "-")
    # dateutil fills a missing year, month or day from its default, so two defaults show whether any is missing.
    try:
        first = _DATEUTIL.parse(text, default=dt.datetime(2000, 1, 1), tzinfos=_utc_offset)
        second = _DATEUTIL.parse(text, default=dt.datetime(2004, 3, 3), tzinfos=_utc_offset)
    except (ValueError, OverflowError):
        return None
    if first != second:
        return None
    return first


def _utc_offset(zone_name: str | None, offset: int | None) -> int | None:
    if zone_name and offset is None:  # names such as EST mean different zones in different countries
        raise ValueError(zone_name)
    return offset


def parse_numeric_date(cell: Any) -> dt.datetime | None:
    """Read a spreadsheet's serial number, a Unix time or a number such as 20250331 as a date; else return None."""
    for decimal in ".,":
        number = parse_number(cell, decimal)
        if number is None:
            continue
        if _MIN_SERIAL < number < _MAX_SERIAL:
            return _SERIAL_EPOCH + dt.timedelta(seconds=round(number * SECONDS_PER_DAY))
        if _MIN_UNIX_TIME < number < _MAX_UNIX_TIME:
            return _UNIX_EPOCH + dt.timedelta(seconds=float(number))
        if match := _COMPACT.fullmatch(str(number)):
            return parse_date("-".join(match.groups()), day_first=True)
    return None


class DateOrder(NamedTuple):
    """What some cells show of the order of day and month.

    Attributes
    ----------
    day_first : bool or None
        None if no cell shows the order.
    first_ambiguous : int or None
        If no cell shows the order, the position of the first whose date depends on it.
    """

    day_first: bool | None
    first_ambiguous: int | None


def order_shown(cells: Iterable[Any]) -> DateOrder:
    """Look through cells until one shows whether the day or the month comes first."""
    first_ambiguous = None
    for position, cell in enumerate(cells):
        if not isinstance(cell, str):
            continue
        match = _YEAR_LAST.match(cell)
        if not match:
            continue
        first = int(match["first"])
        second = int(match["second"])
        if first > 12 or second > 12 or match["separator"] == ".":  # dots go with day.month.year
            return DateOrder(day_first=second <= 12, first_ambiguous=None)
        if first != second and first_ambiguous is None:
            first_ambiguous = position
    return DateOrder(day_first=None, first_ambiguous=first_ambiguous)


def unit_length(time_unit: str) -> dt.timedelta:
    """Return the length of a calendar unit, by which dates become the times of a model.

    Parameters
    ----------
    time_unit : str
        From seconds to years. A year is 365.25 days, and a month is a twelfth of that.

    Returns
    -------
    timedelta

    Raises
    ------
    InputError
        For any other unit, such as cycles.
    """
    unit = parse_unit(time_unit)
    if unit.name not in SECONDS_IN:
        raise InputError(
            f"The times are dates, but time_unit is '{time_unit}'. Set it to hours, days, weeks or the like."
        )
    return dt.timedelta(seconds=SECONDS_IN[unit.name] * unit.multiple)


def parse_duration(cell: Any) -> float | None:
    """Read a duration such as 130:45 as a number of hours, or return None."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 3600
    match = _DURATION.fullmatch(str(cell))
    if not match:
        return None
    return int(match["hours"]) + int(match["minutes"]) / 60 + float(match["seconds"] or 0) / 3600
