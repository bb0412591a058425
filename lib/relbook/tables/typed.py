"""The third stage of reading a table: each column's cells become text, numbers or dates."""

import datetime as dt
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.errors import InputError
from relbook.tables.columns import Messages, RawColumn
from relbook.tables.dates import order_shown, parse_date, parse_duration, parse_numeric_date
from relbook.tables.grids import Percentage, as_text
from relbook.tables.headers import unit_as_written
from relbook.tables.numbers import (
    GAP_WORDS,
    MISSING_WORDS,
    OTHER_MARK,
    decimal_evidence,
    is_number,
    names_currency,
    parse_number,
    parse_ratio,
)
from relbook.tables.time_columns import TimeUnit, split_units, to_one_unit

_FLAG_WORDS = {"true": 1, "yes": 1, "y": 1, "x": 1, "false": 0, "no": 0, "n": 0}
_PERCENT_IN_HEADER = re.compile(r"(?i)[%％]|\b(?:per ?cent|pct)\b")
_DATE_IN_HEADER = re.compile(r"(?i)(?<![a-z])(?:dat(?:e|um)|time[ _]?stamp)")
_CELLS_COMPARED = 1_000
_PLAIN_CURRENCY = re.compile(r"(?i)(?:US)?[$€£¥₹]|USD|EUR|GBP|CHF")  # and not k$, which may have three decimals
_NEEDLESS_ENDING = re.compile(r"^(\d+)[.,]0+$|\.$")  # as in the names "1.0" and "pump."

_MAX_COUNT = 1e15  # a float holds every whole number up to here
_MIN_YEAR = 1901  # a year outside this range is taken to be a typing error
_MAX_YEAR = 2199
_MAX_WARNINGS = 5  # spellings give no more warnings once a table has this many
_QUOTED_LENGTH = 60  # characters of a cell that a message quotes


def resolve_kind(column: RawColumn) -> RawColumn:
    """Make a column of levels one of numbers or of text. Words such as "none" are levels, and not missing values."""
    if column.spec.kind != "level":
        return column
    if all(is_number(cell) for cell in set(column.cells) if cell != ""):
        return replace(column, spec=replace(column.spec, kind="number"))
    return replace(column, spec=replace(column.spec, kind="text"))


def type_columns(
    columns: Sequence[RawColumn],
    messages: Messages,
    *,
    delimiter: str,
    decimal: str | None,
    day_first: bool | None,
    time_unit: str | None,
    per_day: float | None,
) -> tuple[dict[str, pd.Series], TimeUnit]:
    """Convert each column. Where `decimal`, `day_first` or `time_unit` is None, any column may show it."""
    date_columns = _date_columns(columns)
    time_names = [column.spec.name for column in columns if column.spec.is_time]
    times = {
        column.spec.name: split_units(column, messages)
        for column in columns
        if column.spec.is_time and column.spec.name not in date_columns
    }
    columns = [times[column.spec.name].raw if column.spec.name in times else column for column in columns]
    number_columns = [
        column for column in columns if column.spec.kind != "text" and column.spec.name not in date_columns
    ]
    if decimal:
        decimal_marks = {column.spec.name: decimal for column in number_columns}
    else:
        decimal_marks = _find_decimal_marks(number_columns, delimiter, messages)
    if day_first is None and len(date_columns) > 1:
        date_cells = itertools.chain.from_iterable(date_columns[name].cells for name in sorted(date_columns))
        day_first = order_shown(date_cells).day_first

    typed = {}
    for column in columns:
        name = column.spec.name
        if column.spec.kind == "text":
            typed[name] = _read_text(column, messages)
        elif name in date_columns:
            typed[name] = _read_dates(column, day_first, messages)
        else:
            typed[name] = _NumberReader(column, decimal_marks[name]).read(messages)
    if not times:
        return typed, TimeUnit()
    converted, unit = to_one_unit(
        list(times.values()),
        typed,
        messages,
        time_unit=time_unit,
        per_day=per_day,
        beside_dates=time_names[0] in date_columns,
    )
    return typed | converted, unit


def _empty_cell(column: RawColumn, index: int) -> InputError:
    return InputError(f"{column.cell_place(index)} is empty. Fill it in, or remove the row if it is a total or a note.")


# Text


def _read_text(column: RawColumn, messages: Messages) -> pd.Series:
    names = [as_text(cell) for cell in column.cells]
    if not column.spec.blanks and "" in names:
        raise _empty_cell(column, names.index(""))
    if not column.spec.any_case:
        _warn_of_similar_names(names, column, messages)
    return pd.Series([name or None for name in names], dtype="str")


def _warn_of_similar_names(names: list[str], column: RawColumn, messages: Messages) -> None:
    first_spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        simplified = _NEEDLESS_ENDING.sub(r"\1", unicodedata.normalize("NFKC", name))
        if len(name) > 1:  # single letters, such as a and A, often differ on purpose
            simplified = simplified.casefold()
        first_spelling = first_spellings.setdefault(simplified, name)
        if simplified and first_spelling != name and len(messages.warnings) < _MAX_WARNINGS:
            messages.warnings.append(
                f"{column.cell_place(names.index(name))}: '{name}' and '{first_spelling}' count as different. "
                "If they are the same, spell them alike."
            )


# Numbers


def _find_decimal_marks(columns: Sequence[RawColumn], delimiter: str, messages: Messages) -> dict[str, str]:
    """Take each column's mark from its own cells, else from the other columns, else from what is usual."""
    evidence = [decimal_evidence(column.cells) for column in columns]
    marks_shown = list({mark for mark, _ in evidence if mark})
    marks = {}
    for column, (own_mark, first_ambiguous) in zip(columns, evidence, strict=True):
        if own_mark:
            marks[column.spec.name] = own_mark
        elif first_ambiguous is None:  # the mark makes no difference
            marks[column.spec.name] = "."
        elif money_mark := _decimal_mark_of_money(column, first_ambiguous, delimiter):
            marks[column.spec.name] = money_mark
        elif len(marks_shown) == 1:
            marks[column.spec.name] = marks_shown[0]
        else:
            marks[column.spec.name] = _usual_decimal_mark(column, first_ambiguous, delimiter)
    if "," in marks.values():
        messages.notes.append(f"{columns[0].table_place}: the comma was read as the decimal mark.")
    return marks


def _decimal_mark_of_money(column: RawColumn, index: int, delimiter: str) -> str | None:
    """Money has no third decimal, so the mark in $1,200 separates thousands. Return None for other numbers."""
    cell = column.cells[index]
    unit = unit_as_written(column.title)
    if not names_currency(cell) and not _PLAIN_CURRENCY.fullmatch(unit):
        return None
    written_mark = "," if "," in cell else "."
    # Small parts may be priced at $1.250, but then all the prices have their decimals.
    all_marked = all(written_mark in as_text(other) for other in column.cells if other != "")
    if all_marked and written_mark == _usual_mark(delimiter):
        return None
    return OTHER_MARK[written_mark]


def _usual_mark(delimiter: str) -> str:
    return "," if delimiter == ";" else "."


def _usual_decimal_mark(column: RawColumn, index: int, delimiter: str) -> str:
    """Decide what a cell such as 1,250 means when no other cell shows it, or refuse it."""
    cell = column.cells[index]
    written_mark = "," if "," in cell else "."
    if column.spec.kind == "count" and not cell.endswith("000"):  # only a thousands separator makes it whole
        return OTHER_MARK[written_mark]
    if written_mark == _usual_mark(delimiter) and not _dwarfed_by_whole_numbers(column, written_mark):
        return written_mark
    raise InputError(
        f"{column.table_place}, row {column.rows[index]}, column {column.spec.name}: '{cell}' could be "
        f"{cell.replace(written_mark, '')} or {cell.replace(written_mark, '.')}. "
        'Set `decimal: "."` or `decimal: ","`.'
    )


def _dwarfed_by_whole_numbers(column: RawColumn, mark: str) -> bool:
    """Whether the cells are like 564 and 3,012, where a decimal mark would make the marked ones far the smallest."""
    sizes = {as_text(cell): abs(parse_number(cell, mark) or 0) for cell in column.cells[:_CELLS_COMPARED]}
    marked = [size for text, size in sizes.items() if mark in text]
    whole = [size for text, size in sizes.items() if mark not in text and size]
    return bool(marked and whole) and 10 * max(marked) < max(whole) < 1000


class _NumberReader:
    """Reads one column of numbers, and records each way in which a cell was not read as it stands."""

    def __init__(self, column: RawColumn, decimal: str) -> None:
        self.column = column
        self.decimal = decimal
        self.kind = column.spec.kind
        self.whole_numbers = self.kind in ("count", "flag")
        self.percent_header = bool(_PERCENT_IN_HEADER.search(column.title))
        self.conversions: dict[str, Any] = {}  # the words for each conversion, and the first cell that needed it

    def read(self, messages: Messages) -> pd.Series:
        column = self.column
        if self.whole_numbers and self.percent_header:
            raise InputError(
                f"{column.place} holds percentages, but {column.spec.name} is a count. Give whole numbers, with no %."
            )
        values = self._plain_values()
        if values is None:
            values = np.array([self._read_cell(index, cell) for index, cell in enumerate(column.cells)], dtype=float)
        for conversion, cell in self.conversions.items():
            messages.notes.append(f"{column.place}: cells like '{_as_shown(cell)}' were read as {conversion}.")
        if "percentages" in self.conversions and np.nanmax(values) <= 0.01:
            messages.warnings.append(
                f"{column.place}: no value is above 1%. If they are fractions, take the % out of the header."
            )
        if self.whole_numbers and not column.spec.blanks:
            return pd.Series(values.astype(np.int64))
        return pd.Series(values)

    def _plain_values(self) -> np.ndarray | None:
        """Convert the whole column at once, if it holds nothing but digits and decimal points."""
        if self.decimal != "." or self.whole_numbers or self.percent_header:
            return None
        try:
            digits = "".join(self.column.cells).replace(".", "")
            if not digits.isascii() or not digits.isdigit():
                return None
            values = np.array(self.column.cells, dtype=float)
        except (TypeError, ValueError):  # a cell is not text, is empty, or has two points
            return None
        return values if np.isfinite(values).all() else None

    def _read_cell(self, index: int, cell: Any) -> float:
        value = parse_number(cell, self.decimal)
        if value is None:
            return self._read_other_form(index, cell)
        percent_cell = _is_percentage(cell)
        if self.whole_numbers and (percent_cell or value % 1 != 0 or abs(value) > _MAX_COUNT):
            raise InputError(f"{self.column.cell_place(index)}: {_as_shown(cell)} is not a count. Give a whole number.")
        if self.kind == "fraction":
            if self.percent_header and not percent_cell:
                self.conversions.setdefault("percentages", cell)
                return _without_rounding_error(value / 100)
        elif percent_cell and (self.percent_header or self.kind != "rate"):
            # A reading in per cent is the number that the user sees.
            self.conversions.setdefault("the number before the % sign", cell)
            return _without_rounding_error(value * 100)
        return value

    def _read_other_form(self, index: int, cell: Any) -> float:
        """Read a cell that is not a number, if this kind of column allows its form."""
        if self.kind == "fraction" and (ratio := parse_ratio(cell)) is not None:
            return ratio
        word = as_text(cell).casefold()
        if self.kind == "flag" and word in _FLAG_WORDS:
            return _FLAG_WORDS[word]
        if self.column.spec.blanks and word in (GAP_WORDS if self.kind == "number" else MISSING_WORDS):
            if cell != "":
                self.conversions.setdefault("empty", cell)
            return math.nan
        if cell == "":
            raise _empty_cell(self.column, index)

        if isinstance(cell, dt.date):
            advice = "A spreadsheet turns an entry such as 1/2 into a date. Type it again as a decimal."
        elif is_number(cell):
            advice = f"Use '{self.decimal}' as the decimal mark throughout."
        else:
            advice = "Write the number alone. A unit belongs in the header, and must be the same for all the rows."
        quoted = as_text(cell)[:_QUOTED_LENGTH]
        raise InputError(f"{self.column.cell_place(index)}: '{quoted}' is not a number. {advice}")


def _is_percentage(cell: Any) -> bool:
    if isinstance(cell, str):
        return "%" in cell or "％" in cell
    return isinstance(cell, Percentage)


def _without_rounding_error(value: float) -> float:
    return float(f"{value:.15g}")


def _as_shown(cell: Any) -> str:
    if isinstance(cell, Percentage):
        return f"{cell * 100:.15g}%"
    return as_text(cell)


# Dates


def _date_columns(columns: Sequence[RawColumn]) -> dict[str, RawColumn]:
    """Return the columns that hold dates, by name."""
    date_columns = {}
    for column in columns:
        if column.spec.kind != "time":
            continue
        headed_date = bool(_DATE_IN_HEADER.search(column.title))
        if column.clock_times or _holds_dates(column.cells, dates_expected=headed_date):
            date_columns[column.spec.name] = column
    if not date_columns:
        return {}
    # Beside other dates, a day such as 44270 is a spreadsheet's serial number.
    for column in columns:
        if column.spec.day and _holds_dates(column.cells, dates_expected=True):
            date_columns[column.spec.name] = column
    return date_columns


def _holds_dates(cells: list[Any], dates_expected: bool) -> bool:
    """Judge a column by its first cell. A number is a date only where dates are expected."""
    first = next((cell for cell in cells if cell != ""), "")
    if parse_date(first, day_first=True) or parse_date(first, day_first=False):
        return True
    if not dates_expected:
        return False
    if parse_numeric_date(first):
        return True
    # Other text is a badly written date, and the error should say so.
    return isinstance(first, str) and first != "" and not is_number(first) and parse_duration(first) is None


def _read_dates(column: RawColumn, day_first: bool | None, messages: Messages) -> pd.Series:
    order = order_shown(column.cells)
    if day_first is None:
        if order.first_ambiguous is not None:
            raise InputError(
                f"{column.cell_place(order.first_ambiguous)}: '{column.cells[order.first_ambiguous]}' could have the "
                "day or the month first. Set `day_first: true` or `day_first: false`."
            )
        day_first = bool(order.day_first)

    indices = [index for index, cell in enumerate(column.cells) if cell != "" or not column.spec.blanks]
    if not indices:
        raise _empty_cell(column, 0)
    dates: list[dt.datetime] = []
    for index in indices:
        date = _read_date(column, index, day_first, is_first=not dates)
        if dates and (date.tzinfo is None) != (dates[0].tzinfo is None):
            raise InputError(
                f"{column.cell_place(index)}: some dates have a time zone and some have none. "
                "Give it to all or to none."
            )
        dates.append(date)

    first_text = as_text(column.cells[indices[0]])
    if not first_text.startswith(dates[0].date().isoformat()):
        messages.notes.append(f"{column.place}: '{first_text}' was read as {as_text(dates[0])}, and the rest likewise.")
    # A spreadsheet that expects the other order turns 03/04 into a date, swapped, and leaves 13/04 as text.
    date_cells = [cell for cell in column.cells if isinstance(cell, dt.date)]
    if order.day_first is not None and date_cells and all(cell.day <= 12 for cell in date_cells):
        messages.warnings.append(
            f"{column.place} mixes date cells with text. Check that no day and month were swapped."
        )

    series = pd.Series(pd.to_datetime(dates, utc=dates[0].tzinfo is not None))
    if len(indices) == len(column.cells):
        return series
    return series.set_axis(indices).reindex(range(len(column.cells)))


def _read_date(column: RawColumn, index: int, day_first: bool, is_first: bool) -> dt.datetime:
    cell = column.cells[index]
    if cell == "":
        raise _empty_cell(column, index)
    date = parse_date(cell, day_first)
    if date is None:
        date = parse_numeric_date(cell)
    if date is not None and column.clock_times:
        date = parse_date(f"{date.date()} {column.clock_times[index]}", day_first=True)
    if date is None or not _MIN_YEAR <= date.year <= _MAX_YEAR:
        expected = "a date" if is_first else "a date like the others"
        quoted = as_text(cell)[:_QUOTED_LENGTH]
        raise InputError(f"{column.cell_place(index)}: '{quoted}' is not {expected}. Write it as 2025-03-31.")
    return date
