"""The kinds of column, and how a column's cells become values."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from relbook.errors import InputError
from relbook.study.dates import elapsed_hours, order_shown, parse_date
from relbook.study.grids import Grid, Percentage
from relbook.study.numbers import decimal_evidence, parse_number

_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Column:
    """A `fraction` may be a percentage, by its cells or by its header. A `count` is a whole number.

    A `time` holds numbers, hours and minutes, or dates. A `level` holds numbers if all its cells are, and else text.
    `aliases` are other headers that mean the same. The name "*" stands for every column that no other claims.
    """

    name: str
    kind: Literal["text", "number", "fraction", "count", "time", "level"] = "number"
    required: bool = True
    blanks: bool = False
    aliases: tuple[str, ...] = ()


def as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return cell.date().isoformat() if isinstance(cell, dt.datetime) and cell.time() == dt.time() else str(cell)


def decimal_marks(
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


def as_names(column: Column, cells: list[Any], where: list[str], warnings: list[str]) -> pd.Series:
    names = [as_text(cell) for cell in cells]
    spelt: dict[str, str] = {}
    for name, place in zip(names, where, strict=True):
        if not name and not column.blanks:
            raise InputError(f"{place} is empty. Fill it in, or remove the row if it is a total or a note.")
        if len(name) > 1 and (other := spelt.setdefault(name.casefold(), name)) != name and len(warnings) < 5:
            warnings.append(f"{place}: '{name}' and '{other}' count as different. If they are one, spell them alike.")
    return pd.Series([name or None for name in names], dtype="str")


def as_numbers(column: Column, cells: list[Any], where: list[str], decimal: str, percent: bool) -> pd.Series:
    values = np.full(len(cells), np.nan)
    for n, cell in enumerate(cells):
        value = parse_number(cell, decimal)
        if value is None and column.kind == "time":
            value = elapsed_hours(cell)
        if value is None and column.blanks and as_text(cell).casefold() in _MISSING:
            continue
        if cell == "":
            raise InputError(f"{where[n]} is empty. Fill it in, or remove the row if it is a total or a note.")
        if value is None:
            other = parse_number(cell, "," if decimal == "." else ".") is not None
            mend = f"Use '{decimal}' as the decimal mark throughout." if other else "Write the number alone."
            raise InputError(f"{where[n]}: '{as_text(cell)[:60]}' is not a number. {mend}")
        marked = isinstance(cell, Percentage) or as_text(cell).endswith("%")
        if column.kind == "fraction" and percent and not marked:
            value = float(f"{value / 100:.15g}")
        elif column.kind != "fraction" and marked:  # a reading in per cent is the number that the user sees
            value = float(f"{value * 100:.15g}")
        if column.kind == "count" and (value % 1 or abs(value) > 1e15):
            raise InputError(f"{where[n]}: {as_text(cell)} is not a count. Give a whole number.")
        values[n] = value
    return pd.Series(values if column.kind != "count" or column.blanks else values.astype(np.int64))


def holds_numbers(cells: list[Any]) -> bool:
    """Only an empty cell is passed over: `-` and `none` are levels like any other."""
    filled = [cell for cell in dict.fromkeys(cells) if cell != ""]
    return all(parse_number(cell, ".") is not None or parse_number(cell, ",") is not None for cell in filled)


def holds_dates(cells: list[Any]) -> bool:
    return any(parse_date(cells[0], day_first) for day_first in (True, False))


def as_dates(cells: list[Any], where: list[str], day_first: bool | None) -> pd.Series:
    if day_first is None:
        day_first, open_at = order_shown(cells)
        if open_at is not None:
            raise InputError(
                f"{where[open_at]}: '{cells[open_at]}' could have the day or the month first. "
                "Set `day_first: true` or `day_first: false`."
            )
    moments = [parse_date(cell, bool(day_first)) for cell in cells]
    for moment, cell, place in zip(moments, cells, where, strict=True):
        if moment is None or not 1900 < moment.year < 2200:
            raise InputError(f"{place}: '{as_text(cell)[:60]}' is not a date like the others. Write it as 2025-03-31.")
        if moments[0] and (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise InputError(f"{place}: some dates have a time zone and some have none. Give it to all or to none.")
    return pd.Series(pd.to_datetime(moments, utc=bool(moments[0] and moments[0].tzinfo)))
