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
from relbook.tables.delimited import read_delimited
from relbook.tables.frames import read_frame
from relbook.tables.grids import Grid, Row, Score, check_length, find_header, is_value
from relbook.tables.numbers import parse_number
from relbook.tables.workbooks import read_workbook
from relbook.wording import listing

_UNIT = re.compile(r"\s*[(\[（][^)\]）]*[)\]）]\s*$|\s*%$")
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
    """Read a CSV, TSV or xlsx file, or a DataFrame. `columns` maps the wanted names to the file's own."""
    renamed, rest = dict(columns or {}), [column for column in wanted if column.name == "*"]
    wanted = [column for column in wanted if column.name != "*"]
    if rest:
        wanted += [replace(rest[0], name=name) for name in renamed if name not in {column.name for column in wanted}]
    for ours in renamed.keys() - {column.name for column in wanted}:
        known = [column.name for column in wanted]
        raise InputError(f"columns: '{ours}' is not one of ours. Write `our name: your name`. {suggest(ours, known)}")
    sought = {column.name: renamed.get(column.name, column.name) for column in wanted}
    keys = {_key(header) for header in sought.values()} | {alias for column in wanted for alias in column.aliases}

    def score(cells: Sequence[Any]) -> int:
        return len(keys.intersection(map(_key, cells)))

    grid = _read_grid(content, name, score, sheet, encoding)
    if not grid.rows:
        raise InputError(f"{grid.place} is empty. It needs a header row, then the data.")

    at, _ = find_header(grid.rows, score)
    header = [as_text(cell) for cell in grid.rows[at][1]]
    notes, warnings = list(grid.notes), list[str]()
    if at:
        notes.append(f"{grid.place}: the header is in row {grid.rows[at][0]}; the rows above it were skipped.")
    ignored = {n for title in ignore_columns for n in _headed(title, header, list(range(len(header))))}
    header = ["" if n in ignored else title for n, title in enumerate(header)]
    found = _match(wanted, sought, renamed, header, grid.place)
    if rest:
        others = _unclaimed(header, found, grid.place)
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
        days = [n for n, title in enumerate(header) if _key(title) == "date" and n not in found.values()]
        if len(days) == 1 and holds_clock_times(clock := cells_of(found[column.name])):
            notes.append(f"{grid.place}: columns {header[days[0]]} and {header[found[column.name]]} were read as one.")
            clocks[column.name], header[found[column.name]], found[column.name] = clock, "", days[0]
    if spare := [title for n, title in enumerate(header) if title and n not in found.values()]:
        notes.append(f"{grid.place}: columns not used: {listing(spare)}.")
        for absent in sought.keys() - found.keys():
            for near in difflib.get_close_matches(absent, [_key(title) for title in spare], n=1, cutoff=0.8):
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
    times = [column.name for column in present if column.kind == "time"]
    dated = {name for name in times if name in clocks or holds_dates(cells[name], header[found[name]])}
    numeric = {
        column.name: cells[column.name] for column in present if column.kind != "text" and column.name not in dated
    }
    marks = decimal_marks(numeric, present, rows, grid, decimal, notes)
    typed = {}
    for column in present:
        where = Source(grid.place, header[found[column.name]], rows, notes, warnings)
        if column.kind == "text":
            typed[column.name] = as_names(column, cells[column.name], where)
        elif column.name in dated:
            typed[column.name] = as_dates(cells[column.name], where, day_first, clocks.get(column.name))
        else:
            typed[column.name] = as_numbers(column, cells[column.name], where, marks[column.name])
    return Table(pd.DataFrame(typed).set_axis(pd.Index(rows, name="row")), grid.place, notes, warnings, unread)


def _read_grid(content: bytes | pd.DataFrame, name: str, score: Score, sheet: str | None, encoding: str | None) -> Grid:
    if isinstance(content, pd.DataFrame):
        return read_frame(content, name)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, name, score, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as plain .xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"sheet is set, but {name} is not a workbook. Remove `sheet`.")
    return read_delimited(content, name, score, encoding)


def _key(cell: Any) -> str:
    """A header without its unit, case or punctuation."""
    text = as_text(cell)[:200].casefold()
    return re.sub(r"[\W_]+", "_", _UNIT.sub("", text)).strip("_") or text


def _width(cells: Sequence[Any]) -> int:
    return sum(isinstance(cell, str) and cell != "" for cell in cells)


def _match(
    wanted: Sequence[Column],
    sought: Mapping[str, str],
    renamed: Mapping[str, str],
    header: list[str],
    place: str,
) -> dict[str, int]:
    found: dict[str, int] = {}
    claimed = {title for title in sought.values() if title in header}
    for column in wanted:
        title = sought[column.name]
        free = [n for n, cell in enumerate(header) if cell not in claimed]
        taken = column.name not in renamed and title in renamed.values() and title in header
        hits = [] if taken else _headed(title, header, free)
        if not hits and column.name not in renamed:
            hits = [n for n in free if _key(header[n]) in column.aliases]
        if len(hits) > 1:
            twins = listing(f"'{header[n]}'" for n in hits)
            raise InputError(f"{place}: columns {twins} could each be {column.name}. Rename or remove one.")
        if hits:
            found[column.name] = hits[0]
        elif column.required or column.name in renamed:
            raise InputError(
                f"{place} has no column '{title}'; its columns are {listing(filter(None, header), 20)}. "
                + "".join(
                    f"Did you mean '{near}'? " for near in difflib.get_close_matches(title, header, n=1, cutoff=0.8)
                )
                + f"Rename one, or map it with `columns: {{{column.name}: YOUR NAME}}`."
            )
    return found


def _headed(title: str, header: list[str], free: list[int]) -> list[int]:
    """The columns with that very title; else in another case; else with or without a unit, but not another unit."""
    alike = [n for n in free if _key(header[n]) == _key(title)]
    return (
        [n for n, cell in enumerate(header) if cell == title]
        or [n for n in alike if _unit(header[n]) == _unit(title)]
        or [n for n in alike if not _unit(header[n]) or not _unit(title)]
    )


def _unit(title: str) -> str:
    found = _UNIT.search(title[:200].casefold())
    return found[0].strip(" ()[]（）") if found else ""


def _unclaimed(header: list[str], found: Mapping[str, int], place: str) -> dict[str, int]:
    """The other columns, by their titles less any unit that is not needed to tell them apart."""
    titles = [(title, n) for n, title in enumerate(header) if title and n not in found.values()]
    for title, _ in titles:
        if title in found or header.count(title) > 1:
            raise InputError(f"{place} has two columns named '{title}'. Rename one; if that row is data, add a header.")
    if not found and titles and is_value(titles[-1][0]):
        raise InputError(f"{place} has no header: the row reads {listing(header)}. Add a row that names the columns.")
    bare = [_UNIT.sub("", title) or title for title, _ in titles]
    return {
        name if bare.count(name) == 1 and name not in found else title: n
        for name, (title, n) in zip(bare, titles, strict=True)
    }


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
