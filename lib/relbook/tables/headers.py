"""Reads the name and the unit in a column's header."""

import functools
import re
from typing import Any

from relbook.tables.grids import as_text
from relbook.tables.units import SECONDS_IN, Unit, multiple_named, parse_unit, unit_named, unit_tokens

MAX_TITLE_LENGTH = 200  # characters of a header that are looked at

_TRAILING_UNIT = re.compile(r"\s*[(\[（][^)\]）]*[)\]）]\s*$|\s*%$")
_MINUTES_AND_SECONDS = re.compile(r"(?<![\w:])(?:mm?|min):(?:ss?|sec)\b")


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


@functools.lru_cache
def time_unit_in(title: str) -> str | None:
    """Find the unit of time or use that a header names.

    Parameters
    ----------
    title : str
        A header such as "Time (days)", "age_h" or "Cycles (thousands)".

    Returns
    -------
    str or None
        The unit's usual name, or None unless there is exactly one. A multiple, such as "1000 h", is a unit of its own.

    Examples
    --------
    >>> time_unit_in("Flight hours"), time_unit_in("Cycles (x1000)"), time_unit_in("Mission time")
    ('hours', 'thousand cycles', None)
    """
    title = title[:MAX_TITLE_LENGTH]
    bracketed = trailing_unit(title)
    if _MINUTES_AND_SECONDS.search(bracketed):
        return "minutes"
    inside = unit_tokens(bracketed)
    outside = unit_tokens(without_unit(title))
    units_inside = _units_among(inside, in_brackets=True)
    units = units_inside or _units_among(outside, in_brackets=False)
    if len(units) > 1:
        return None
    unit = Unit(units.pop() if units else "", _multiple_among(inside) * _multiple_among(outside, needs_unit=True))
    if unit.multiple != 1 and parse_unit(bracketed) == unit:
        return bracketed
    return str(unit) or None


def _units_among(tokens: list[str], in_brackets: bool) -> set[str]:
    units = set()
    for position, token in enumerate(tokens):
        unit = unit_named(token)
        is_last = position == len(tokens) - 1
        if unit and _stands_as_unit(token, unit, is_last, in_brackets, alone=len(tokens) == 1):
            units.add(unit)
    return units


def _stands_as_unit(word: str, unit: str, is_last: bool, in_brackets: bool, alone: bool) -> bool:
    """Tell a unit from a label or an adjective, as in "Time A", "Min life", "Second failure" and "Mission time"."""
    if len(word) == 1:
        return in_brackets or (is_last and not alone and word != "a")
    is_singular = word == unit.removesuffix("s") != unit
    if word == "min" or word == "second" or (is_singular and unit not in SECONDS_IN):
        return is_last
    return True


def _multiple_among(tokens: list[str], needs_unit: bool = False) -> float:
    """Return the multiple that the tokens state. A number beside other words, as in "at 100 C", is none."""
    words = [token for token in tokens if token not in ("x", "in", "of")]
    for position, word in enumerate(words):
        multiple = multiple_named(word)
        if not multiple:
            continue
        following = words[position + 1 : position + 2]
        if following and unit_named(following[0]):
            return multiple
        is_figure = word[0].isdigit() and "x" not in tokens
        if not following and not (needs_unit and is_figure):
            return multiple
    return 1.0
