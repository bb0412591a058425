"""The one table reader: finds the header, matches the columns and types the cells."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from relbook.errors import InputError, suggest
from relbook.study.columns import (
    Column,
    as_dates,
    as_names,
    as_numbers,
    as_text,
    decimal_marks,
    holds_dates,
    holds_numbers,
)
from relbook.study.grids import HEADER_WITHIN, Grid, Row, read_grid
from relbook.wording import listing

_UNIT = r"\s*[(\[]([^)\]]*)[)\]]\s*$|\s*(%)$"


@dataclass(frozen=True)
class Table:
    """`frame` is indexed by the file's row numbers. `notes` say how it was read; `warnings` what looks amiss."""

    frame: pd.DataFrame
    place: str
    notes: list[str]
    warnings: list[str]


def read_table(
    content: bytes,
    name: str,
    wanted: Sequence[Column],
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file. `columns` maps the wanted names to the file's own."""
    renamed, rest = dict(columns or {}), [column for column in wanted if column.name == "*"]
    wanted = [column for column in wanted if column.name != "*"]
    if rest:
        wanted += [replace(rest[0], name=name) for name in renamed if name not in {column.name for column in wanted}]
    for ours in renamed.keys() - {column.name for column in wanted}:
        known = [column.name for column in wanted]
        raise InputError(f"columns: '{ours}' is not one of ours. Write `our name: your name`. {suggest(ours, known)}")
    sought = {column.name: renamed.get(column.name, column.name) for column in wanted}
    keys = {_key(header) for header in sought.values()} | {alias for column in wanted for alias in column.aliases}
    grid = read_grid(content, name, lambda cells: len(keys & {_key(cell) for cell in cells}), sheet, encoding)
    if not grid.rows:
        raise InputError(f"{grid.place} is empty. It needs a header row, then the data.")

    top = grid.rows[:HEADER_WITHIN]
    at = max(range(len(top)), key=lambda i: (len(keys & set(map(_key, top[i][1]))), _width(top[i][1])))
    header = [as_text(cell) for cell in top[at][1]]
    notes, warnings = list(grid.notes), list[str]()
    if at:
        notes.append(f"{grid.place}: the header is in row {top[at][0]}; the rows above it were skipped.")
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
    if spare := [title for n, title in enumerate(header) if title and n not in found.values()]:
        notes.append(f"{grid.place}: columns not used: {listing(spare)}.")
        for absent in sought.keys() - found.keys():
            for near in difflib.get_close_matches(absent, [_key(title) for title in spare], n=1, cutoff=0.8):
                warnings.append(f"{grid.place}: column '{near}' was not used. If it means '{absent}', rename it.")
    body = _body(grid, at, notes)

    cells = {name: [row[n] if n < len(row) else "" for _, row in body] for name, n in found.items()}
    rows = [number for number, _ in body]
    present = [
        replace(column, kind="number" if holds_numbers(cells[column.name]) else "text")
        if column.kind == "level"
        else column
        for column in wanted
        if column.name in found
    ]
    dated = {column.name for column in present if column.kind == "time" and holds_dates(cells[column.name])}
    numeric = {
        column.name: cells[column.name] for column in present if column.kind != "text" and column.name not in dated
    }
    marks = decimal_marks(numeric, present, rows, grid, decimal, notes)
    typed = {}
    for column in present:
        title = header[found[column.name]]
        where = [f"{grid.place}, row {row}, column {title}" for row in rows]
        if column.kind == "text":
            typed[column.name] = as_names(column, cells[column.name], where, warnings)
        elif column.name in dated:
            typed[column.name] = as_dates(cells[column.name], where, day_first)
        else:
            typed[column.name] = as_numbers(column, cells[column.name], where, marks[column.name], "%" in title)
    return Table(pd.DataFrame(typed).set_axis(pd.Index(rows, name="row")), grid.place, notes, warnings)


def _key(cell: Any) -> str:
    """A header without its unit, case or punctuation."""
    text = as_text(cell)[:200].casefold()
    return re.sub(r"[\W_]+", "_", re.sub(_UNIT, "", text)).strip("_") or text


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
    claimed = {title for title in renamed.values() if title in header}
    for column in wanted:
        title = sought[column.name]
        free = [n for n, cell in enumerate(header) if column.name in renamed or cell not in claimed]
        hits = [n for n in free if header[n] == title] or [n for n in free if _key(header[n]) == _key(title)]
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


def _unclaimed(header: list[str], found: Mapping[str, int], place: str) -> dict[str, int]:
    titles = [(title, n) for n, title in enumerate(header) if title and n not in found.values()]
    for title, _ in titles:
        if title in found or header.count(title) > 1:
            raise InputError(f"{place} has two columns named '{title}'. Rename one; if that row is data, add a header.")
    return dict(titles)


def _body(grid: Grid, at: int, notes: list[str]) -> list[Row]:
    header = grid.rows[at][1]
    body, skipped = [], []
    for number, cells in grid.rows[at + 1 :]:
        comment = str(cells[0]).startswith("# ") and _width(cells) < len(header) + (len(header) == 1)
        if cells == header or comment:
            skipped.append(number)
        elif grid.delimiter and any(cell != "" for cell in cells[len(header) :]):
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
    return body
