"""Reads the name and the unit in a column's header."""

import re
from typing import Any

from relbook.tables.grids import as_text

MAX_TITLE_LENGTH = 200  # characters of a header that are looked at

_TRAILING_UNIT = re.compile(r"\s*[(\[（][^)\]）]*[)\]）]\s*$|\s*%$")
_MULTIPLES = ("k", "thousand", "thousands", "million")
# Each unit of time or use, with its spellings other than the plural and the singular.
_TIME_UNITS: dict[str, list[str]] = {
    "seconds": ["s", "sec", "secs"],
    "minutes": ["min", "mins"],
    "hours": ["h", "hr", "hrs", "fh"],
    "days": ["d"],
    "weeks": ["wk", "wks"],
    "months": ["mo", "mth", "mths"],
    "years": ["y", "a", "yr", "yrs"],
    "cycles": ["cyc"],
    "km": ["kms", "kilometres", "kilometers"],
    "miles": ["mi"],
    "landings": [],
    "flights": [],
    "missions": [],
    "operations": [],
    "revolutions": [],
    "rounds": [],
    "shots": [],
}


def key(cell: Any) -> str:
    """Reduce a header to the form in which headers are compared.

    Parameters
    ----------
    cell : object

    Returns
    -------
    str
        In lower case, without its unit, and with an underscore for any spaces and punctuation.

    Examples
    --------
    >>> key("Run time (h)")
    'run_time'
    """
    text = as_text(cell)[:MAX_TITLE_LENGTH].casefold()
    name = re.sub(r"[\W_]+", "_", without_unit(text)).strip("_")
    return name or text


def without_unit(title: str) -> str:
    """Remove the brackets or the % that end a header."""
    return _TRAILING_UNIT.sub("", title)


def trailing_unit(title: str) -> str:
    """Return `unit_as_written` in lower case."""
    return unit_as_written(title).casefold()


def unit_as_written(title: str) -> str:
    """Return what the brackets at the end of a header hold, or its final %. It may be empty."""
    match = _TRAILING_UNIT.search(title[:MAX_TITLE_LENGTH])
    if not match:
        return ""
    return match[0].strip(" ()[]（）")


def unit_named(word: str) -> str | None:
    """Return the usual name of a unit of time or use, such as "hours" for "hrs", or None for any other word."""
    word = word.casefold()
    for unit, spellings in _TIME_UNITS.items():
        if word in (unit, unit.removesuffix("s")) or word in spellings:
            return unit
    return None


def time_unit_in(title: str) -> str | None:
    """Find the unit of time or use that a header names.

    Parameters
    ----------
    title : str
        A header such as "Time (days)", "age_h" or "Cycles".

    Returns
    -------
    str or None
        The unit's usual name, or None unless there is exactly one. A multiple in brackets, such as "1000 h", is a unit
        of its own.
    """
    bracketed = trailing_unit(title)
    words = re.findall(r"[^\W_]+", bracketed or title[:MAX_TITLE_LENGTH])
    if any(word.isdigit() or word.casefold() in _MULTIPLES for word in words):
        return bracketed or None

    units = set()
    for word in words:
        # Outside brackets, a single letter is a unit only as the last of several words.
        is_suffix = len(words) > 1 and word == words[-1]
        if bracketed or len(word) > 1 or is_suffix:
            units.add(unit_named(word))
    units.discard(None)
    if len(units) != 1:
        return None
    return units.pop()
