"""Readings with one row for each unit, and the times of the inspections as headers."""

import re
from collections.abc import Iterable
from dataclasses import replace

from relbook.errors import InputError
from relbook.tables.block import Block
from relbook.tables.columns import Messages
from relbook.tables.dates import parse_date
from relbook.tables.grids import check_row_count
from relbook.tables.headers import key, unit_named
from relbook.tables.layouts.wide_readings import LIMIT, MAX_RATING, loose_number, role_in_header
from relbook.tables.numbers import is_number
from relbook.wording import yaml_text

MIN_TIMES = 2
_LONG_FORM = ("time", "reading", "state", "failed", "repaired")  # each of these describes one inspection
_NUMBER_THEN_UNIT = re.compile(r"(?P<number>\d[\d.,]*) ?(?P<unit>[^\W\d_]+)")  # 500 h
_UNIT_THEN_NUMBER = re.compile(r"(?P<unit>[^\W\d_]{3,})[ _]?(?P<number>\d[\d.,]*)")  # Week 4


def times_as_headers(block: Block, messages: Messages, may_be_ratings: bool = False) -> Block | None:
    """Give each cell under a time a row of its own, with the other cells of the row that it was in."""
    if not block.wants("reading") or any(block.position(name) is not None for name in _LONG_FORM):
        return None
    times = {position: time for position, title in enumerate(block.header) if (time := _time_in(title))}
    others = [position for position, title in enumerate(block.header) if title and position not in times]
    if len(times) < MIN_TIMES or not others:
        return None
    names = "system" if block.wants("system") else "unit"  # the former, if `unit` heads a unit of measure
    if block.position(names) is None:
        _check_not_names(block, others[0], times.values())
        block = block.naming(**{names: others[0]})

    header = [block.header[position] for position in others]
    name_position = block.position(names) or 0
    columns = {position: block.cells(position) for position in [*others, *times]}
    body = []
    for index, (number, _) in enumerate(block.body):
        values = [columns[position][index] for position in times]
        name = str(columns[name_position][index])
        if role_in_header(name) == LIMIT and len(set(values) - {""}) == 1:
            messages.notes.append(f"{block.place}, row {number}: {name} is a limit and not a unit, and was not used.")
            continue
        shared = [columns[position][index] for position in others]
        for time, value in zip(times.values(), values, strict=True):
            if value != "":
                body.append((number, [*shared, time, value]))
    if not body:
        return None
    check_row_count(len(body), block.place)

    numbers = [loose_number(cell) or 0 for cell in {cells[-1] for _, cells in body}]
    kind = "reading"
    if may_be_ratings and all(number % 1 == 0 and number <= MAX_RATING for number in numbers):
        kind = "state"
    messages.notes.append(f"{block.place}: each row was read as a unit's {kind}s, at the times in the headers.")
    return replace(block, header=[*header, "time", kind], body=body)


def _time_in(title: str) -> str | None:
    """The time that a header gives, in a form that a column of times may hold."""
    if is_number(title) or parse_date(title, day_first=True) or parse_date(title, day_first=False):
        return title
    match = _NUMBER_THEN_UNIT.fullmatch(title) or _UNIT_THEN_NUMBER.fullmatch(title)
    if not match or match["unit"] in ("A", "D", "S"):  # 1A is a name
        return None
    if unit := unit_named(key(match["unit"])):
        return f"{match['number']} {unit}"
    return None


def _check_not_names(block: Block, position: int, times: Iterable[str]) -> None:
    """Beside an unknown header, bare numbers may be times, or the names of units, or a first row of data."""
    title = yaml_text(block.header[position])
    if all(map(is_number, times)):
        raise InputError(
            f"{block.place} has no column 'time', and its headers are numbers. If they name units, map the times with "
            f"`columns: {{time: {title}}}`. If they are the times, set `columns: {{unit: {title}}}`."
        )
