"""The kinds of column, and how a column's cells become values."""

import datetime as dt
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from relbook.errors import InputError
from relbook.tables.dates import elapsed_hours, numbered_date, order_shown, parse_date
from relbook.tables.grids import Grid, Percentage
from relbook.tables.numbers import decimal_evidence, parse_number, parse_ratio

_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_FLAGS = {"true": 1, "yes": 1, "y": 1, "x": 1, "false": 0, "no": 0, "n": 0}
_PER_CENT = re.compile(r"(?i)[%％]|\b(?:per ?cent|pct)\b")


@dataclass(frozen=True)
class Column:
    """A `fraction` may be a percentage, by its cells or by its header. A `count` is a whole number.

    A `rate` may be a percentage by its cells. A % in its header is part of its unit.
    A `flag` is a count that may be written as yes or no. A `time` holds numbers, hours and minutes, or dates.
    A `level` holds numbers if all its cells are, and else text.
    `aliases` are other headers that mean the same. Failing those, the first of `fallbacks` that is there serves.
    A `shared` number may describe several rows, and so be merged down them.
    Text in `any_case` means the same however it is spelt. A `day` is a date if the other times are.
    The name "*" stands for every column that no other claims.
    """

    name: str
    kind: Literal["text", "number", "fraction", "rate", "count", "flag", "time", "level"] = "number"
    required: bool = True
    blanks: bool = False
    aliases: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()
    shared: bool = False
    any_case: bool = False
    day: bool = False


@dataclass(frozen=True)
class Source:
    """Where a column's cells come from, and the lists that take what the user should know of them."""

    place: str
    title: str
    rows: list[int]
    notes: list[str]
    warnings: list[str]

    def __str__(self) -> str:
        return f"{self.place}, column {self.title}"

    def __getitem__(self, position: int) -> str:
        return f"{self.place}, row {self.rows[position]}, column {self.title}"


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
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


def as_names(column: Column, cells: list[Any], where: Source) -> pd.Series:
    names = [as_text(cell) for cell in cells]
    if not column.blanks and "" in names:
        raise _empty(where[names.index("")])
    spelt: dict[str, str] = {}
    for name in () if column.any_case else dict.fromkeys(names):
        alike = re.sub(r"^(\d+)[.,]0+$|\.$", r"\1", unicodedata.normalize("NFKC", name))
        other = spelt.setdefault(alike.casefold() if len(name) > 1 else alike, name)
        if alike and other != name and len(where.warnings) < 5:
            where.warnings.append(
                f"{where[names.index(name)]}: '{name}' and '{other}' count as different. "
                "If they are one, spell them alike."
            )
    return pd.Series([name or None for name in names], dtype="str")


def _empty(place: str) -> InputError:
    return InputError(f"{place} is empty. Fill it in, or remove the row if it is a total or a note.")


def as_numbers(column: Column, cells: list[Any], where: Source, decimal: str) -> pd.Series:
    whole, percent = column.kind in ("count", "flag"), bool(_PER_CENT.search(where.title))
    if whole and percent:
        raise InputError(f"{where} holds percentages, but {column.name} is a count. Give whole numbers, with no %.")
    values = np.full(len(cells), np.nan)
    retyped: dict[str, int] = {}  # how cells were read, and the first that was
    for n, cell in enumerate(cells):
        value = parse_number(cell, decimal)
        if value is None and column.kind == "time" and (value := elapsed_hours(cell)) is not None:
            retyped.setdefault("hours and minutes", n)
        if value is None and column.kind == "fraction" and (value := parse_ratio(cell)) is not None:
            values[n] = value
            continue
        if value is None and column.kind == "flag":
            value = _FLAGS.get(as_text(cell).casefold())
        if value is None and column.blanks and as_text(cell).casefold() in _MISSING:
            if cell != "":
                retyped.setdefault("empty", n)
            continue
        if cell == "":
            raise _empty(where[n])
        if value is None:
            other = parse_number(cell, "," if decimal == "." else ".") is not None
            mend = f"Use '{decimal}' as the decimal mark throughout." if other else "Write the number alone."
            if isinstance(cell, dt.date):
                mend = "A spreadsheet turns what looks like a date, as 1/2, into one. Type it again as a decimal."
            raise InputError(f"{where[n]}: '{as_text(cell)[:60]}' is not a number. {mend}")
        marked = "%" in cell or "％" in cell if isinstance(cell, str) else isinstance(cell, Percentage)
        if column.kind == "fraction" and percent and not marked:
            value = float(f"{value / 100:.15g}")
            retyped.setdefault("percentages", n)
        elif (
            column.kind != "fraction" and marked and (percent or column.kind != "rate")
        ):  # a reading in per cent is the number that the user sees
            value = float(f"{value * 100:.15g}")
            retyped.setdefault("the number before the % sign", n)
        if whole and (marked or value % 1 or abs(value) > 1e15):
            raise InputError(f"{where[n]}: {_shown(cell)} is not a count. Give a whole number.")
        values[n] = value
    where.notes.extend(f"{where}: cells like '{_shown(cells[n])}' were read as {how}." for how, n in retyped.items())
    if "percentages" in retyped and np.nanmax(values) <= 0.01:
        where.warnings.append(f"{where}: no value is above 1%. If they are fractions, take the % out of the header.")
    return pd.Series(values.astype(np.int64) if whole and not column.blanks else values)


def _shown(cell: Any) -> str:
    return f"{cell * 100:.15g}%" if isinstance(cell, Percentage) else as_text(cell)


def holds_numbers(cells: list[Any]) -> bool:
    """Only an empty cell is passed over: `-` and `none` are levels like any other."""
    filled = [cell for cell in dict.fromkeys(cells) if cell != ""]
    return all(parse_number(cell, ".") is not None or parse_number(cell, ",") is not None for cell in filled)


def holds_dates(cells: list[Any], title: str) -> bool:
    """Numbers are dates only under a header that says so."""
    first = next((cell for cell in cells if cell != ""), "")
    if parse_date(first, True) or parse_date(first, False):
        return True
    words = isinstance(first, str) and not holds_numbers([first]) and elapsed_hours(first) is None
    return bool(re.search(r"(?i)(?<![a-z])dat(?:e|um)", title)) and (words or bool(_numbered(first)))


def _numbered(cell: Any) -> dt.datetime | None:
    return numbered_date(parse_number(cell, ".")) or numbered_date(parse_number(cell, ","))


def holds_clock_times(cells: list[Any]) -> bool:
    return all(parse_date(f"2000-01-01 {cell}", True) and ":" in str(cell) for cell in cells)


def as_dates(
    cells: list[Any], where: Source, day_first: bool | None, clock: list[Any] | None = None, blanks: bool = False
) -> pd.Series:
    """`clock` holds the times of day, if they have a column of their own."""
    if blanks and "" in cells:
        kept = [n for n, cell in enumerate(cells) if cell != ""]
        rest = replace(where, rows=[where.rows[n] for n in kept])
        dates = as_dates([cells[n] for n in kept], rest, day_first, clock and [clock[n] for n in kept])
        return dates.set_axis(kept).reindex(range(len(cells)))
    shown, open_at = order_shown(cells)
    if day_first is None and open_at is not None:
        raise InputError(
            f"{where[open_at]}: '{cells[open_at]}' could have the day or the month first. "
            "Set `day_first: true` or `day_first: false`."
        )
    moments: list[dt.datetime] = []
    for n, cell in enumerate(cells):
        moment = parse_date(cell, bool(shown) if day_first is None else day_first) or _numbered(cell)
        if moment and clock:
            moment = parse_date(f"{moment.date()} {clock[n]}", True)
        if cell == "":
            raise _empty(where[n])
        if moment is None or not 1900 < moment.year < 2200:
            like = "a date like the others" if n else "a date"
            raise InputError(f"{where[n]}: '{as_text(cell)[:60]}' is not {like}. Write it as 2025-03-31.")
        if moments and (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise InputError(f"{where[n]}: some dates have a time zone and some have none. Give it to all or to none.")
        moments.append(moment)
    if not as_text(cells[0]).startswith(str(moments[0].date())):
        where.notes.append(f"{where}: '{as_text(cells[0])}' was read as {as_text(moments[0])}, and the rest likewise.")
    # A spreadsheet that expects the other order turns 03/04 into a date, swapped, and leaves 13/04 as text.
    converted = [cell for cell in cells if isinstance(cell, dt.date)]
    if shown is not None and converted and all(cell.day <= 12 for cell in converted):
        where.warnings.append(f"{where} mixes date cells with text. Check that no day and month were swapped.")
    return pd.Series(pd.to_datetime(moments, utc=bool(moments[0].tzinfo)))
