"""The unit of the times in a column of its own."""

import re
from typing import Any, NamedTuple

from relbook.errors import InputError
from relbook.tables.block import Block
from relbook.tables.columns import Messages
from relbook.tables.grids import as_text
from relbook.tables.headers import key, time_unit_in
from relbook.tables.numbers import is_number
from relbook.tables.units import conversion, multiple_named, parse_unit, unit_named, unit_tokens

_UNIT_WORD = re.compile(r"(?:^|_)(?:units?(?:_of_(?:measure(?:ment)?|time))?|uom|u_m|\w*einheit|unité|unidad)(?:_|$)")
_GENERAL_WORDS = {"", "time", "measurement", "meter"}


class UnitColumn(NamedTuple):
    """A column of units of time, and each row's unit. `units` is None if they are those of something else."""

    position: int
    units: list[str] | None


def find_unit_column(block: Block, messages: Messages) -> UnitColumn | None:
    """Find a column that holds nothing but units of time, and is headed as units or qualifies the times beside it."""
    for position in block.unmapped():
        title = block.header[position]
        name = key(title)
        is_headed_units = bool(_UNIT_WORD.search(name))
        if not is_headed_units and not _follows_bare_times(block, position):
            continue
        cells = block.cells(position)
        units = _units_named(set(cells) - {""})
        if not units:
            continue
        if not is_headed_units:
            if len(set(units.values())) == 1:  # "days" may be a shift
                continue
            name = ""
        if not _belongs_to_times(block, position, subject=_UNIT_WORD.sub("", name), units=set(units.values())):
            messages.notes.append(f"{block.place}: {title} is not the unit of the times, and was not used.")
            return UnitColumn(position, None)
        if len(set(units.values())) == 1:  # it is often given in the first row alone
            units[""] = next(iter(units.values()))
        return UnitColumn(position, [units.get(cell, "") for cell in cells])
    return None


def _follows_bare_times(block: Block, position: int) -> bool:
    return block.position("time") == position - 1 and not time_unit_in(block.header[position - 1])


def _units_named(entries: set[Any]) -> dict[Any, str]:
    """Return the unit that each entry names, or nothing unless all do. A, D and S are more likely to be machines."""
    units = {}
    for entry in entries:
        text = as_text(entry)
        words = [token for token in unit_tokens(text) if not multiple_named(token)]
        is_name = len(text) == 1 and text not in "hdsy" and entries != {"H"}
        if is_name or not words or not unit_named(words[-1]) or (len(words) > 1 and len(words[-1]) == 1):
            return {}
        if len(words) == 1 and len(words[0]) == 1 and len(text) > 1 and not text[0].isdigit():  # a name such as H10
            return {}
        units[entry] = str(parse_unit(text))
    return units


def _belongs_to_times(block: Block, position: int, subject: str, units: set[str]) -> bool:
    """A column of units follows the numbers that it describes, unless its header says whose they are."""
    times = [block.position(column.name) for column in block.wanted if column.is_time]
    main = next((time for time in times if time is not None), None)
    if main is None:
        return False
    title = block.header[main]
    if subject not in _GENERAL_WORDS:
        return subject in key(title)
    if position - 1 not in times and not subject and _follows_a_measure(block, position):
        return False
    header_unit = time_unit_in(title)
    if header_unit is None or all(conversion(unit, header_unit) == conversion(unit, unit) for unit in units):
        return True
    if position - 1 not in times:
        return False
    raise InputError(
        f"{block.place}: the header {title} says {header_unit}, but the column {block.header[position]} gives another "
        f"unit. If the column is right, rename {title} to time. If the header is right, list {block.header[position]} "
        "in ignore_columns."
    )


def _follows_a_measure(block: Block, position: int) -> bool:
    if position == 0:
        return False
    other_kinds = [column.name for column in block.wanted if column.kind in ("text", "count", "flag")]
    if position - 1 in [block.position(name) for name in other_kinds]:
        return False
    return any(is_number(cell) for cell in set(block.cells(position - 1)))
