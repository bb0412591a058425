"""The second stage of reading a table: finds the header, the rows of data, and the cells of each wanted column."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relbook.errors import InputError
from relbook.tables.block import Block, Recogniser
from relbook.tables.columns import Column, Messages, RawColumn
from relbook.tables.dates import parse_date
from relbook.tables.grids import Grid, Row, as_text, check_row_count
from relbook.tables.header_row import find_header
from relbook.tables.headers import key, time_unit_in
from relbook.tables.layouts.pasted import only_column, refuse_headless, with_header
from relbook.tables.layouts.unit_column import UnitColumn, find_unit_column
from relbook.tables.matching import ColumnMatcher, nearest_title, positions_titled
from relbook.tables.summary_rows import without_summary_rows
from relbook.wording import listing

_OTHER_WORDS = ("model",)  # near one of our names, but no misspelling of it


@dataclass(frozen=True)
class Layout:
    """A grid's data, sorted into columns.

    Attributes
    ----------
    rows : list of int
        The file's numbers for the rows of data.
    columns : list of RawColumn
        The wanted columns that the file has.
    titles : dict
        The file's own header for each of them, by name.
    unused_cells : dict
        The cells of every other column, by its header.
    """

    rows: list[int]
    columns: list[RawColumn]
    titles: dict[str, str]
    unused_cells: dict[str, list[Any]]


def find_block(
    grid: Grid, wanted: Sequence[Column], renamed: Mapping[str, str], ignore_columns: Sequence[str], messages: Messages
) -> Block:
    """Find a grid's header and its rows of data, and add whatever is skipped to `messages`."""
    if not grid.rows:
        raise InputError(f"{grid.place} is empty. It needs a header row, then the data.")
    grid = with_header(grid, wanted, renamed, messages)
    header_position, score = find_header(grid.rows, ColumnMatcher(wanted, renamed).count_names)
    if not score.names and len(grid.rows) == 1:
        refuse_headless(grid.rows, wanted, grid.place)
    header_number, header_cells = grid.rows[header_position]
    if header_position > 0:
        messages.notes.append(f"{grid.place}: the header is in row {header_number}; the rows above it were skipped.")
    header = _header_titles(header_cells, ignore_columns)
    body = _data_rows(grid, header_position, messages)
    body = without_summary_rows(header, body, grid.place, messages)
    return Block(header, body, grid.place, wanted, renamed)


def find_layout(block: Block, layouts: Sequence[Recogniser], messages: Messages) -> Layout:
    """Tidy a block by each of the `layouts` that it is in, and sort its cells into columns."""
    for recognise in [only_column, *layouts]:
        block = recognise(block, messages) or block
    if not block.matcher.count_names(block.header):
        header_number = block.body[0][0] - 1
        refuse_headless([(header_number, block.header), *block.body], block.wanted, block.place)
    unit_column = None
    if any(column.is_time for column in block.wanted):
        unit_column = find_unit_column(block, messages)
    if unit_column:
        block = block.without(unit_column.position)

    header = list(block.header)
    body = block.body
    matcher = block.matcher
    specs, positions = matcher.match(header, block.place, body)

    clock_times = {}
    for spec in specs:
        time_position = positions[spec.name]
        date_position = _separate_date_column(spec, header, positions, body)
        if date_position is not None:
            messages.notes.append(
                f"{block.place}: columns {header[date_position]} and {header[time_position]} were read as one."
            )
            clock_times[spec.name] = _column_cells(body, time_position)
            positions[spec.name] = date_position
            header[time_position] = ""  # so that it is not reported as unused

    unused_titles = [title for position, title in enumerate(header) if title and position not in positions.values()]
    absent_names = [name for name in matcher.titles if name not in positions]
    _report_unused(unused_titles, absent_names, block.place, messages)

    rows = [number for number, _ in body]
    titles = {name: header[position] for name, position in positions.items()}
    columns = [
        RawColumn(
            spec=spec,
            cells=_column_cells(body, positions[spec.name]),
            rows=rows,
            table_place=block.place,
            title=titles[spec.name],
            position=positions[spec.name],
            clock_times=clock_times.get(spec.name),
            units=_units_of(spec, titles[spec.name], unit_column),
        )
        for spec in specs
    ]
    unused_cells = {title: _column_cells(body, header.index(title)) for title in unused_titles}
    return Layout(rows, columns, titles, unused_cells)


def _units_of(spec: Column, title: str, unit_column: UnitColumn | None) -> list[str] | None:
    if not unit_column or not spec.is_time or time_unit_in(title):
        return None
    return unit_column.units


def _header_titles(header_cells: list[Any], ignore_columns: Sequence[str]) -> list[str]:
    """Return the header as text, with an empty title for each column that is to be ignored."""
    titles = [as_text(cell) for cell in header_cells]
    ignored = set()
    for title in ignore_columns:
        ignored.update(positions_titled(title, titles, free=range(len(titles))))
    for position in ignored:
        titles[position] = ""
    return titles


def _column_cells(body: list[Row], position: int) -> list[Any]:
    return [cells[position] if position < len(cells) else "" for _, cells in body]


def _separate_date_column(spec: Column, header: list[str], positions: dict[str, int], body: list[Row]) -> int | None:
    """If a column holds only times of day, and one unused column is headed Date, return the latter's position."""
    if "date" not in spec.aliases:
        return None
    date_positions = [
        position for position, title in enumerate(header) if key(title) == "date" and position not in positions.values()
    ]
    if len(date_positions) != 1:
        return None
    if not all(_is_clock_time(cell) for cell in _column_cells(body, positions[spec.name])):
        return None
    return date_positions[0]


def _is_clock_time(cell: Any) -> bool:
    return ":" in str(cell) and parse_date(f"2000-01-01 {cell}", day_first=True) is not None


def _report_unused(unused_titles: list[str], absent_names: list[str], place: str, messages: Messages) -> None:
    if not unused_titles:
        return
    messages.notes.append(f"{place}: columns not used: {listing(unused_titles)}.")
    unused_keys = [key(title) for title in unused_titles]
    for name in absent_names:
        nearest = nearest_title(name, unused_keys)
        if nearest and nearest not in _OTHER_WORDS:
            messages.warnings.append(f"{place}: column '{nearest}' was not used. If it means '{name}', rename it.")


def _data_rows(grid: Grid, header_position: int, messages: Messages) -> list[Row]:
    """Return the rows below the header, without comments and repeats of the header."""
    _, header = grid.rows[header_position]
    rows_below = grid.rows[header_position + 1 :]
    width = len(header)
    body = []
    skipped = []
    for number, cells in rows_below:
        if cells == header or _is_comment(cells, width):
            skipped.append(number)
            continue
        if grid.delimiter and len(cells) > width and any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{grid.place}, row {number} has {len(cells)} cells under {width} headers. "
                f"Put quotes around any value that holds '{grid.delimiter}', or name the extra column."
            )
        body.append((number, cells))
    if skipped:
        messages.notes.append(f"{grid.place}: comments and repeated headers were skipped (row {listing(skipped)}).")
    if not body:
        raise InputError(f"{grid.place} has a header and no rows. Add the data below it.")
    check_row_count(len(body), grid.place)

    if untitled := _untitled_columns(header, body):
        messages.notes.append(f"{grid.place}: cells with no header were not used (column {listing(untitled)}).")
    # In a table of one column, an empty row may be a missing value.
    titled_columns = width - header.count("")
    if titled_columns == 1 and (gaps := _gap_starts(rows_below)):
        messages.warnings.append(
            f"{grid.place}: empty rows were skipped (row {listing(gaps)}). Fill in any missing value."
        )
    return body


def _is_comment(cells: list[Any], width: int) -> bool:
    """Return whether a row begins with "# ". One that has text in each of several columns is data, such as "# 3"."""
    first = cells[0]
    if not isinstance(first, str) or not first.startswith("# "):
        return False
    text_cells = [cell for cell in cells if isinstance(cell, str) and cell != ""]
    return len(text_cells) == 1 or len(text_cells) < width


def _untitled_columns(header: list[Any], body: list[Row]) -> list[int]:
    """Return the numbers, from 1, of the columns that hold something but have no header."""
    numbers = []
    for position in range(max(len(cells) for _, cells in body)):
        if position < len(header) and header[position] != "":
            continue
        if any(position < len(cells) and cells[position] != "" for _, cells in body):
            numbers.append(position + 1)
    return numbers


def _gap_starts(rows: list[Row]) -> list[int]:
    """Return the first row number of each run of empty rows."""
    numbers = [number for number, _ in rows]
    return [above + 1 for above, below in itertools.pairwise(numbers) if below > above + 1]
