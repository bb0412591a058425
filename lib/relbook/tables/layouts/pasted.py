"""A column of times that was pasted into a file, with no header or with one that names nothing of ours."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from relbook.errors import InputError
from relbook.tables.block import Block
from relbook.tables.columns import ALL_OTHERS, Column, Messages
from relbook.tables.grids import Grid, Row, as_text
from relbook.tables.header_row import is_value
from relbook.tables.headers import key
from relbook.tables.units import unit_named
from relbook.wording import listing

_MARKED_NUMBER = re.compile(r"[<>≤≥]=? ?\d[\d.,]*|\d[\d.,]* ?(?:[^\W\d_]{1,7})?")
# Not 0 or 1, which has no meaning without a header, and after a comma may be a decimal.
_CODE = re.compile(r"(?i)[a-z]|fail\w*|suspen\w+|censored|running|survived|true|false|yes|no")
_ROWS_SAMPLED = 50
_ROWS_COMPARED = 3
_NAMES_OFFERED = 3
_NOT_LIVES = re.compile(
    r"(?:^|_)(?:id|serial|no|number|count|cost|price|rate|reading|date|year|suspen\w+|censor\w*)(?:_|$)"
)


def with_header(grid: Grid, wanted: Sequence[Column], renamed: Mapping[str, str], messages: Messages) -> Grid:
    """Give a header to a table that begins with its data, so that its first value is not lost.

    The column is the one that may stand alone, or whichever the user has mapped to the first value. A second column
    may hold codes such as F and S.
    """
    if not grid.rows or not _is_time(grid.rows[0][1][0]):
        return grid
    rows = _without_split_decimals(grid)
    first_number, first_cells = rows[0]
    first_value = as_text(first_cells[0])
    if first_value in renamed.values():
        header = [f"{first_value} (no header)"]  # the mapping still finds it, and no row repeats it
    elif not renamed and (name := _lone_column(wanted)):
        header = [name]
    else:
        return grid

    sample = [[cell for cell in cells if cell != ""] for _, cells in rows[:_ROWS_SAMPLED]]
    if all(len(cells) == 2 and _CODE.fullmatch(as_text(cells[1])) for cells in sample):
        header.append("event")
    elif any(len(cells) != 1 for cells in sample) or not all(_is_time(cells[0]) for cells in sample):
        return grid

    delimiter = grid.delimiter if rows is grid.rows else ""
    if first_value == "0" and len(header) == 1:  # as pandas heads a column that has no name
        messages.notes.append(f"{grid.place}: the 0 in row {first_number} was read as a header.")
        return replace(grid, rows=[(first_number, header), *rows[1:]], delimiter=delimiter)
    messages.notes.append(f"{grid.place} has no header, so {first_value} in row {first_number} was read as data.")
    return replace(grid, rows=[(first_number - 1, header), *rows], delimiter=delimiter)


def refuse_headless(rows: list[Row], wanted: Sequence[Column], place: str) -> None:
    """Refuse a table whose first rows all hold numbers in the same places. Mapping one would lose its first row."""
    if any(column.name == ALL_OTHERS for column in wanted):
        return
    first_number, first_cells = rows[0]
    texts = [as_text(cell) for cell in first_cells]
    if texts == [str(number) for number in range(len(texts))]:  # as pandas heads columns that have no names
        return
    numeric = [_is_time(cell) for cell in first_cells]
    for _, cells in rows[1:_ROWS_COMPARED]:
        if [_is_time(cell) for cell in cells] != numeric[: len(cells)]:
            return
    if any(numeric):
        names = listing([column.name for column in wanted][:_NAMES_OFFERED], last="or")
        raise InputError(
            f"{place} has no header: row {first_number} reads {listing(texts)}. Put each record in a row of its "
            f"own, and add a first row that names the columns, with names such as {names}."
        )


def _lone_column(wanted: Sequence[Column]) -> str | None:
    return next((column.name for column in wanted if column.alone), None)


def _is_time(cell: Any) -> bool:
    return cell != "" and (is_value(cell) or bool(_MARKED_NUMBER.fullmatch(cell)))


def _without_split_decimals(grid: Grid) -> list[Row]:
    """Join 760,5 or 760 h again, where the comma or the space plainly divides no columns."""
    if grid.delimiter not in (",", " "):
        return grid.rows
    sample = [cells for _, cells in grid.rows[:_ROWS_SAMPLED]]
    joined = [grid.delimiter.join(cells) for cells in sample]
    is_ragged = len({len(cells) for cells in sample}) > 1
    has_units = grid.delimiter == " " and any(unit_named(cells[-1]) and cells[-1] != "S" for cells in sample)
    if not (is_ragged or has_units) or not all(_is_time(text) for text in joined):
        return grid.rows
    if grid.delimiter == " " and any(len(cells) > 1 and cells[-1][-1:].isdigit() for cells in sample):
        return grid.rows  # several numbers to a line
    return [(number, [grid.delimiter.join(cells)]) for number, cells in grid.rows]


def only_column(block: Block, messages: Messages) -> Block | None:
    """Take a table's one column as the one that may stand alone, whatever its header."""
    name = _lone_column(block.wanted)
    titled = block.unmapped()
    if not name or block.renamed or len(titled) != 1 or block.position(name) is not None:
        return None
    title = block.header[titled[0]]
    if is_value(title) or _NOT_LIVES.search(key(title)) or not _is_time(block.cells(titled[0])[0]):
        return None
    messages.notes.append(f"{block.place}: its only column, {title}, was read as {name}.")
    return block.naming(**{name: titled[0]})
