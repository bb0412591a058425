"""The one table reader: finds the header, matches the columns and types the cells."""

import difflib
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from relbook.errors import InputError, suggest
from relbook.tables.columns import (
    Column,
    Source,
    as_dates,
    as_names,
    as_numbers,
    as_text,
    decimal_marks,
    holds_clock_times,
    holds_dates,
    holds_numbers,
)
from relbook.tables.dates import order_shown
from relbook.tables.delimited import read_delimited
from relbook.tables.faults import refuse_faults
from relbook.tables.frames import read_frame
from relbook.tables.grids import Grid, Row, Score, check_length, find_header
from relbook.tables.headers import headed, key, match, unclaimed
from relbook.tables.numbers import parse_number
from relbook.tables.workbooks import OLD_EXCEL, ZIP, read_workbook
from relbook.wording import listing

_TOTAL = re.compile(
    r"(?i)(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|suma|gesamt|average|mean|Σ|合计|合計|итого):?"
)


@dataclass(frozen=True)
class Table:
    """`frame` is indexed by the file's row numbers. `notes` say how it was read; `warnings` what looks amiss."""

    frame: pd.DataFrame
    place: str
    notes: list[str]
    warnings: list[str]
    spare_cells: dict[str, list[Any]] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    """The file's own header for each column of `frame`."""

    def without(self, *names: str) -> "Table":
        """With these columns of `frame` among the spare ones."""
        cells = {self.titles[name]: self.frame[name].astype(object).fillna("").tolist() for name in names}
        return replace(self, frame=self.frame.drop(columns=list(names)), spare_cells=self.spare_cells | cells)

    def spare(self) -> pd.DataFrame:
        """The columns that were not asked for, read loosely: as numbers if all their cells are, and else as text."""

        def typed(cells: list[Any]) -> list[Any]:
            for mark in ".,":
                numbers = {cell: parse_number(cell, mark) for cell in dict.fromkeys(cells) if cell != ""}
                if None not in numbers.values():
                    return [numbers.get(cell) for cell in cells]
            return [as_text(cell) or None for cell in cells]

        return pd.DataFrame({title: typed(cells) for title, cells in self.spare_cells.items()}, self.frame.index)


def read_table(
    content: bytes | pd.DataFrame,
    name: str,
    wanted: Sequence[Column],
    *,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Table:
    """Read a CSV or TSV file, a workbook or a DataFrame. `columns` maps the wanted names to the file's own."""
    renamed, rest = dict(columns or {}), [column for column in wanted if column.name == "*"]
    wanted = [column for column in wanted if column.name != "*"]
    if rest:
        wanted += [replace(rest[0], name=name) for name in renamed if name not in {column.name for column in wanted}]
    for ours in renamed.keys() - {column.name for column in wanted}:
        known = [column.name for column in wanted]
        raise InputError(f"columns: '{ours}' is not one of ours. Write `our name: your name`. {suggest(ours, known)}")
    sought = {column.name: renamed.get(column.name, column.name) for column in wanted}
    keys = {key(header) for header in sought.values()} | {
        name for each in wanted for name in each.aliases + each.fallbacks
    }

    def score(cells: Sequence[Any]) -> int:
        return len(keys.intersection(map(key, cells)))

    grid = _read_grid(content, name, score, sheet, encoding)
    if not grid.rows:
        raise InputError(f"{grid.place} is empty. It needs a header row, then the data.")

    at, _ = find_header(grid.rows, score)
    header = [as_text(cell) for cell in grid.rows[at][1]]
    notes, warnings = list(grid.notes), list[str]()
    if at:
        notes.append(f"{grid.place}: the header is in row {grid.rows[at][0]}; the rows above it were skipped.")
    ignored = {n for title in ignore_columns for n in headed(title, header, list(range(len(header))))}
    header = ["" if n in ignored else title for n, title in enumerate(header)]
    found = match(wanted, sought, renamed, header, grid.place)
    if rest:
        others = unclaimed(header, found, grid.place)
        wanted, found = [*wanted, *(replace(rest[0], name=title) for title in others)], found | others
        wanted.sort(key=lambda column: found.get(column.name, -1))
    if not found:
        raise InputError(
            f"{grid.place} has none of the columns {listing(sought, 20, 'or')}; its first row reads "
            f"{listing(header, 20)}. Add a header row, or map yours with `columns: {{OUR NAME: YOUR NAME}}`."
        )
    body = _body(grid, at, notes, warnings)
    rows = [number for number, _ in body]

    def cells_of(position: int) -> list[Any]:
        return [row[position] if position < len(row) else "" for _, row in body]

    clocks = {}
    for column in (column for column in wanted if "date" in column.aliases and column.name in found):
        days = [n for n, title in enumerate(header) if key(title) == "date" and n not in found.values()]
        if len(days) == 1 and holds_clock_times(clock := cells_of(found[column.name])):
            notes.append(f"{grid.place}: columns {header[days[0]]} and {header[found[column.name]]} were read as one.")
            clocks[column.name], header[found[column.name]], found[column.name] = clock, "", days[0]
    if spare := [title for n, title in enumerate(header) if title and n not in found.values()]:
        notes.append(f"{grid.place}: columns not used: {listing(spare)}.")
        for absent in sought.keys() - found.keys():
            for near in difflib.get_close_matches(absent, [key(title) for title in spare], n=1, cutoff=0.8):
                warnings.append(f"{grid.place}: column '{near}' was not used. If it means '{absent}', rename it.")

    unread = {title: cells_of(header.index(title)) for title in spare}
    cells = {name: cells_of(n) for name, n in found.items()}
    present = [
        replace(column, kind="number" if holds_numbers(cells[column.name]) else "text")
        if column.kind == "level"
        else column
        for column in wanted
        if column.name in found
    ]
    sources = {name: Source(grid.place, header[n], rows, notes, warnings) for name, n in found.items()}
    for column in present:
        refuse_faults(column, cells[column.name], sources[column.name], found[column.name], grid.layout)
    times = [column.name for column in present if column.kind == "time"]
    dated = {name for name in times if name in clocks or holds_dates(cells[name], header[found[name]])}
    if dated:  # beside other dates, a first day such as 44270 is a spreadsheet's number for one
        dated |= {column.name for column in present if column.day and holds_dates(cells[column.name], "date")}
    numeric = {
        column.name: cells[column.name] for column in present if column.kind != "text" and column.name not in dated
    }
    marks = decimal_marks(numeric, present, rows, grid, decimal, notes)
    if day_first is None and len(dated) > 1:  # one column may show the order for all
        day_first = order_shown(cell for name in sorted(dated) for cell in cells[name])[0]
    typed = {}
    for column in present:
        where = sources[column.name]
        if column.kind == "text":
            typed[column.name] = as_names(column, cells[column.name], where)
        elif column.name in dated:
            typed[column.name] = as_dates(cells[column.name], where, day_first, clocks.get(column.name), column.blanks)
        else:
            typed[column.name] = as_numbers(column, cells[column.name], where, marks[column.name])
    frame = pd.DataFrame(typed).set_axis(pd.Index(rows, name="row"))
    return Table(frame, grid.place, notes, warnings, unread, {name: header[n] for name, n in found.items()})


def _read_grid(content: bytes | pd.DataFrame, name: str, score: Score, sheet: str | None, encoding: str | None) -> Grid:
    if isinstance(content, pd.DataFrame):
        return read_frame(content, name)
    if content.startswith((ZIP, OLD_EXCEL)):
        return read_workbook(content, name, score, sheet)
    if sheet is not None:
        raise InputError(f"sheet is set, but {name} is not a workbook. Remove `sheet`.")
    return read_delimited(content, name, score, encoding)


def _width(cells: Sequence[Any]) -> int:
    return sum(isinstance(cell, str) and cell != "" for cell in cells)


def _body(grid: Grid, at: int, notes: list[str], warnings: list[str]) -> list[Row]:
    header = grid.rows[at][1]
    body, skipped = [], []
    for number, cells in grid.rows[at + 1 :]:
        comment = str(cells[0]).startswith("# ") and _width(cells) < len(header) + (len(header) == 1)
        if cells == header or comment:
            skipped.append(number)
        elif grid.delimiter and len(cells) > len(header) and any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"{grid.place}, row {number} has {len(cells)} cells under {len(header)} headers. "
                f"Put quotes around any value that holds '{grid.delimiter}', or name the extra column."
            )
        else:
            body.append((number, cells))
    if skipped:
        notes.append(f"{grid.place}: comments and repeated headers were skipped (row {listing(skipped)}).")
    if not body:
        raise InputError(f"{grid.place} has a header and no rows. Add the data below it.")
    check_length(len(body), grid.place)
    _refuse_totals(body, grid.place)
    unnamed = [n for n in range(max(len(cells) for _, cells in body)) if n >= len(header) or header[n] == ""]
    if stray := [n + 1 for n in unnamed if any(n < len(cells) and cells[n] != "" for _, cells in body)]:
        notes.append(f"{grid.place}: cells with no header were not used (column {listing(stray)}).")
    if len(header) - header.count("") == 1 and (gaps := _gaps(grid.rows[at + 1 :])):
        warnings.append(f"{grid.place}: empty rows were skipped (row {listing(gaps)}). Fill in any missing value.")
    return body


def _gaps(rows: list[Row]) -> list[int]:
    return [above + 1 for (above, _), (below, _) in itertools.pairwise(rows) if below > above + 1]


def _refuse_totals(body: list[Row], place: str) -> None:
    """A last row that begins with a word like Total is one, unless the table uses that word as a name elsewhere."""
    for number, cells in body[-3:]:
        label = next(cell for cell in cells if cell != "")
        if isinstance(label, str) and _TOTAL.fullmatch(label) and sum(label in row for _, row in body) == 1:
            raise InputError(
                f"{place}, row {number}: '{label}' marks a row of totals. Remove it, or rename it if it is data."
            )
