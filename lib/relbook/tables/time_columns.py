"""Brings all of a table's times to one unit, whether theirs is in a header, in a column of its own, or in each cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relbook.calendar_years import are_calendar_years
from relbook.errors import InputError
from relbook.tables.columns import Messages, RawColumn
from relbook.tables.dates import parse_duration
from relbook.tables.grids import as_text
from relbook.tables.headers import time_unit_in
from relbook.tables.numbers import is_number
from relbook.tables.units import DEFAULT_TIME_UNIT, SECONDS_IN, conversion, parse_unit, unit_named
from relbook.wording import amount, listing

_MAX_CELL_LENGTH = 60
_NUMBER_WITH_UNIT = re.compile(r"(?P<number>[-+]?[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?(?P<unit>[^\W\d_]+)\.?")
_PART_OF_DURATION = re.compile(r"(\d+) ?([^\W\d_]+),? ?")  # as in "2 d 4 h"


class TimeUnit(NamedTuple):
    """The unit of a table's times, and the part of the table that showed it. Both may be empty."""

    name: str = ""
    origin: str = ""


@dataclass(frozen=True)
class TimeColumn:
    """A column of times, with the units taken off its cells.

    Attributes
    ----------
    raw : RawColumn
        Its cells are numbers alone. Its `units` has "" for a cell with no unit of its own.
    unit : TimeUnit
        The unit of such cells, if the column shows it.
    """

    raw: RawColumn
    unit: TimeUnit

    @property
    def cell_units(self) -> list[str]:
        """The distinct units that single cells have, the commonest first."""
        if self.raw.units is None:
            return []
        return [unit for unit in pd.Series(self.raw.units).value_counts().index if unit]


def split_units(column: RawColumn, messages: Messages) -> TimeColumn:
    """Separate a column's numbers from their units."""
    header_unit = time_unit_in(column.title)
    unit = TimeUnit(header_unit, f"the header {column.title}") if header_unit else TimeUnit()
    # Most cells end in a digit and have no colon, which is quick to see.
    unusual = {cell for cell in column.cells if not _is_plain(cell)}
    measures = {cell: measure for cell in unusual if (measure := _measure(cell, header_unit))}
    if not measures:
        return TimeColumn(column, unit)

    clock_cell = next((cell for cell in column.cells if cell in measures and parse_duration(cell) is not None), None)
    if clock_cell is not None:
        clock_unit = measures[clock_cell][1]
        parts = "minutes and seconds" if clock_unit == "minutes" else "hours and minutes"
        messages.notes.append(f"{column.place}: cells like '{as_text(clock_cell)}' were read as {parts}.")
        if not header_unit:
            unit = TimeUnit(clock_unit, f"the cells of {column.title}")

    cells = list(column.cells)
    units = list(column.units or [""] * len(cells))
    for index, cell in enumerate(column.cells):
        if cell in measures:
            cells[index], units[index] = measures[cell]
    return TimeColumn(replace(column, cells=cells, units=units), unit)


def with_own_unit(cell: Any, old_title: str, new_title: str) -> Any:
    """Write out the unit of a cell that moves to a column in another unit."""
    unit = time_unit_in(old_title)
    if unit and unit != time_unit_in(new_title) and is_number(cell):
        return f"{as_text(cell)} {unit}"
    return cell


def _is_plain(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell[-1:].isdigit() and ":" not in cell
    return isinstance(cell, int | float)


def _measure(cell: Any, header_unit: str | None) -> tuple[Any, str] | None:
    """Read a cell such as "17 days", "130:45" or "2 d 4 h" as a number and its unit."""
    hours = parse_duration(cell)
    if hours is not None:
        if header_unit == "minutes" and str(cell).count(":") == 1:
            return hours, "minutes"
        return hours, "hours"
    if not isinstance(cell, str) or len(cell) > _MAX_CELL_LENGTH:
        return None
    match = _NUMBER_WITH_UNIT.fullmatch(cell)
    if not match:
        return _sum_of_parts(cell)
    # A capital letter after a number is more often a code, such as S for suspended.
    is_code = len(match["unit"]) == 1 and match["unit"] not in "hHdsy"
    unit = parse_unit(match["unit"])
    if is_code or not unit_named(unit.name) or not is_number(match["number"]):
        return None
    return match["number"], str(unit)


def _sum_of_parts(cell: str) -> tuple[float, str] | None:
    """Read "2 d 4 h", "3h 20m" or "17 days 02:00:00" as hours."""
    seconds = 0.0
    previous_unit = ""
    rest = cell
    while match := _PART_OF_DURATION.match(rest):
        unit = "minutes" if match[2] == "m" and previous_unit == "hours" else unit_named(match[2])
        if unit not in SECONDS_IN:
            return None
        seconds += int(match[1]) * SECONDS_IN[unit]
        previous_unit = unit
        rest = rest[match.end() :]
    clock_hours = parse_duration(rest) if rest else 0.0
    if not previous_unit or clock_hours is None:
        return None
    return seconds / SECONDS_IN["hours"] + clock_hours, "hours"


def to_one_unit(
    columns: Sequence[TimeColumn],
    values: Mapping[str, pd.Series],
    messages: Messages,
    *,
    time_unit: str | None,
    per_day: float | None,
    beside_dates: bool,
) -> tuple[dict[str, pd.Series], TimeUnit]:
    """Convert the columns of times to one unit.

    Parameters
    ----------
    columns : sequence of TimeColumn
        The main column comes first. One that shows no unit is taken to share the main column's.
    values : mapping of str to Series
        Their numbers, by name.
    messages : Messages
    time_unit : str or None
        The unit that the user asked for. By default it is the main column's.
    per_day : float or None
        How much of `time_unit` is run each day, if the user said.
    beside_dates : bool
        Whether the main times are dates, so that none of `columns` sets the unit.

    Returns
    -------
    values : dict of str to Series
    unit : TimeUnit
        The unit that the table shows, if `time_unit` is None.
    """
    columns = [column for column in columns if _holds_ages(column, values[column.raw.spec.name], columns[0])]
    if not columns:
        return {}, TimeUnit()
    shown = TimeUnit()
    if not time_unit and not beside_dates:
        shown = _unit_shown(columns)
    target = time_unit or shown.name or DEFAULT_TIME_UNIT

    converted = {}
    for column in columns:
        numbers = values[column.raw.spec.name]
        usual_unit = column.unit.name
        if not usual_unit and not beside_dates:
            usual_unit = columns[0].unit.name
        if not usual_unit and not time_unit:
            _refuse_bare_numbers(column, numbers, columns[0])
        converted[column.raw.spec.name] = _convert(column, numbers, usual_unit or target, target, per_day, messages)
    return converted, shown


def _holds_ages(column: TimeColumn, numbers: pd.Series, main: TimeColumn) -> bool:
    """An empty column has nothing to convert, and a year of installation is no age."""
    if numbers.isna().all():
        return column is main
    return not (column.raw.spec.day and are_calendar_years(numbers, column.unit.name))


def _unit_shown(columns: Sequence[TimeColumn]) -> TimeUnit:
    for column in columns:
        if column.unit.name:
            return column.unit
        if column.cell_units:
            return TimeUnit(column.cell_units[0], f"the units given for {column.raw.title}")
    return TimeUnit()


def _refuse_bare_numbers(column: TimeColumn, numbers: pd.Series, main: TimeColumn) -> None:
    """Beside cells with a unit, a bare number may share it, or be in a usual unit to which they are exceptions."""
    units = column.cell_units or main.cell_units
    if not units or units == [DEFAULT_TIME_UNIT] or (len(units) == 1 and not column.cell_units):
        return
    has_no_unit = np.array(column.raw.units or [""] * len(numbers)) == ""
    bare = has_no_unit & (numbers.fillna(0) != 0).to_numpy()
    if bare.any():
        index = int(bare.argmax())
        raise InputError(
            f"{column.raw.cell_place(index)}: {amount(numbers.iloc[index])} has no unit, and other times are in "
            f"{listing(units)}. Give it one, or name the unit of all such numbers, as in `time_unit: {units[0]}`."
        )


def _convert(
    column: TimeColumn, numbers: pd.Series, usual_unit: str, target: str, per_day: float | None, messages: Messages
) -> pd.Series:
    raw = column.raw
    converted = numbers.to_numpy(float, copy=True)
    cell_units = pd.Series(raw.units or "", numbers.index).replace("", usual_unit).where(numbers.notna())
    for unit, rows in cell_units.groupby(cell_units, sort=False).indices.items():
        factors = conversion(str(unit), target, per_day)
        if factors is None:
            raise _cannot_convert(raw, int(rows[0]), str(unit), target)
        multiplier, divisor = factors
        if multiplier == divisor:
            continue
        if unit == "years" and are_calendar_years(numbers):
            raise InputError(f"{raw.place} holds calendar years, and not ages. Set `time_unit: years`.")
        converted[rows] = converted[rows] * multiplier / divisor
        messages.notes.append(
            f"{raw.place}: times in {unit} were converted to {target}, at {amount(multiplier / divisor, 6)} each."
        )
    return pd.Series(converted, numbers.index)


def _cannot_convert(column: RawColumn, index: int, unit: str, target: str) -> InputError:
    place = column.cell_place(index) if column.units else column.place
    return InputError(
        f"{place} is in {unit}, which cannot be converted to {target}. All the times must measure one thing, so "
        f"correct any header or cell that names another, or list a needless column in ignore_columns. "
        f"If they are all in {unit}, set `time_unit: {unit}`."
    )
