"""The one table reader: finds the header, matches the columns and types the cells."""

import datetime as dt
import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from relbook.errors import InputError, suggest
from relbook.study.grids import HEADER_WITHIN, Grid, Percentage, Row, read_grid
from relbook.study.numbers import decimal_evidence, parse_number
from relbook.wording import listing

_UNIT = r"\s*[(\[]([^)\]]*)[)\]]\s*$|\s*(%)$"
_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Column:
    """A `fraction` may be a percentage, by its cells or by its header. A `count` is a whole number."""

    name: str
    kind: Literal["text", "number", "fraction", "count"] = "number"
    required: bool = True
    blanks: bool = False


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
) -> Table:
    """Read a CSV, TSV or xlsx file. `columns` maps the wanted names to the file's own."""
    renamed = dict(columns or {})
    for ours in renamed.keys() - {column.name for column in wanted}:
        known = [column.name for column in wanted]
        raise InputError(f"columns: '{ours}' is not one of ours. Write `our name: your name`. {suggest(ours, known)}")
    sought = {column.name: renamed.get(column.name, column.name) for column in wanted}
    keys = {_key(header) for header in sought.values()}
    grid = read_grid(content, name, lambda cells: len(keys & {_key(cell) for cell in cells}), sheet, encoding)
    if not grid.rows:
        raise InputError(f"{grid.place} is empty. It needs a header row, then the data.")

    top = grid.rows[:HEADER_WITHIN]
    at = max(range(len(top)), key=lambda i: (len(keys & set(map(_key, top[i][1]))), _width(top[i][1])))
    header = [_text(cell) for cell in top[at][1]]
    notes, warnings = list(grid.notes), list[str]()
    if at:
        notes.append(f"{grid.place}: the header is in row {top[at][0]}; the rows above it were skipped.")
    found = _match(wanted, sought, renamed, header, grid.place)
    if spare := [title for n, title in enumerate(header) if title and n not in found.values()]:
        notes.append(f"{grid.place}: columns not used: {listing(spare)}.")
        for absent in sought.keys() - found.keys():
            for near in difflib.get_close_matches(absent, [_key(title) for title in spare], n=1, cutoff=0.8):
                warnings.append(f"{grid.place}: column '{near}' was not used. If it means '{absent}', rename it.")
    body = _body(grid, at, notes)

    cells = {name: [row[n] if n < len(row) else "" for _, row in body] for name, n in found.items()}
    rows = [number for number, _ in body]
    present = [column for column in wanted if column.name in found]
    numeric = {column.name: cells[column.name] for column in present if column.kind != "text"}
    marks = _decimal_marks(numeric, present, rows, grid, decimal, notes)
    typed = {}
    for column in present:
        title = header[found[column.name]]
        where = [f"{grid.place}, row {row}, column {title}" for row in rows]
        if column.kind == "text":
            typed[column.name] = _names(column, cells[column.name], where, warnings)
        else:
            typed[column.name] = _numbers(column, cells[column.name], where, marks[column.name], "%" in title)
    return Table(pd.DataFrame(typed).set_axis(pd.Index(rows, name="row")), grid.place, notes, warnings)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return cell.date().isoformat() if isinstance(cell, dt.datetime) and cell.time() == dt.time() else str(cell)


def _key(cell: Any) -> str:
    """A header without its unit, case or punctuation."""
    text = _text(cell)[:200].casefold()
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
        if len(hits) > 1:
            twins = listing(f"'{header[n]}'" for n in hits)
            raise InputError(f"{place}: columns {twins} could each be {column.name}. Rename or remove one.")
        if hits:
            found[column.name] = hits[0]
        elif column.required or column.name in renamed:
            raise InputError(
                f"{place} has no column '{title}'; its columns are {listing(filter(None, header), 20)}. "
                f"Rename one, or map it with `columns: {{{column.name}: YOUR NAME}}`."
            )
    if not found:
        raise InputError(
            f"{place} has none of the columns {listing(sought, 20, 'or')}; its first row reads {listing(header, 20)}. "
            "Add a header row, or map yours with `columns: {OUR NAME: YOUR NAME}`."
        )
    return found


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


def _decimal_marks(
    cells: Mapping[str, list[Any]],
    columns: Sequence[Column],
    rows: list[int],
    grid: Grid,
    decimal: str | None,
    notes: list[str],
) -> dict[str, str]:
    """Each column's decimal mark: as given, else as shown by its cells, the other columns or the delimiter."""
    if decimal:
        return dict.fromkeys(cells, decimal)
    evidence = {name: decimal_evidence(values) for name, values in cells.items()}
    shown = {mark for found in evidence.values() for mark in found} - {"either"}
    marks = {}
    for name, found in evidence.items():
        own = sorted(found.keys() - {"either"}, key=found.__getitem__)
        if own or "either" not in found:
            marks[name] = own[0] if own else "."
            continue
        cell = cells[name][found["either"]]
        written = "," if "," in cell else "."
        if len(shown) == 1:
            marks[name] = next(iter(shown))
        elif any(column.name == name and column.kind == "count" for column in columns) and not cell.endswith("000"):
            marks[name] = "." if written == "," else ","
        elif (written, grid.delimiter == ";") in {(".", False), (",", True)}:
            marks[name] = written
        else:
            raise InputError(
                f"{grid.place}, row {rows[found['either']]}, column {name}: '{cell}' could be "
                f'{cell.replace(written, "")} or {cell.replace(written, ".")}. Set `decimal: "."` or `decimal: ","`.'
            )
    if "," in marks.values():
        notes.append(f"{grid.place}: the comma was read as the decimal mark.")
    return marks


def _names(column: Column, cells: list[Any], where: list[str], warnings: list[str]) -> pd.Series:
    names = [_text(cell) for cell in cells]
    spelt: dict[str, str] = {}
    for name, place in zip(names, where, strict=True):
        if not name and not column.blanks:
            raise InputError(f"{place} is empty. Fill it in, or remove the row if it is a total or a note.")
        if len(name) > 1 and (other := spelt.setdefault(name.casefold(), name)) != name and len(warnings) < 5:
            warnings.append(f"{place}: '{name}' and '{other}' count as different. If they are one, spell them alike.")
    return pd.Series([name or None for name in names], dtype="str")


def _numbers(column: Column, cells: list[Any], where: list[str], decimal: str, percent: bool) -> pd.Series:
    values = np.full(len(cells), np.nan)
    for n, cell in enumerate(cells):
        value = parse_number(cell, decimal)
        if value is None and column.blanks and _text(cell).casefold() in _MISSING:
            continue
        if cell == "":
            raise InputError(f"{where[n]} is empty. Fill it in, or remove the row if it is a total or a note.")
        if value is None:
            other = parse_number(cell, "," if decimal == "." else ".") is not None
            mend = f"Use '{decimal}' as the decimal mark throughout." if other else "Write the number alone."
            raise InputError(f"{where[n]}: '{_text(cell)[:60]}' is not a number. {mend}")
        marked = isinstance(cell, Percentage) or _text(cell).endswith("%")
        if column.kind == "fraction" and percent and not marked:
            value = float(f"{value / 100:.15g}")
        elif column.kind != "fraction" and marked:  # a reading in per cent is the number that the user sees
            value = float(f"{value * 100:.15g}")
        if column.kind == "count" and (value % 1 or abs(value) > 1e15):
            raise InputError(f"{where[n]}: {_text(cell)} is not a count. Give a whole number.")
        values[n] = value
    return pd.Series(values if column.kind != "count" or column.blanks else values.astype(np.int64))
