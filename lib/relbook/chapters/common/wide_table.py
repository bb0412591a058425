"""Inspections in wide form: a column of times, and one column for each unit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from relbook.errors import InputError
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.wording import listing

MAX_RATING = 10  # whole numbers up to this are taken as ratings, unless there are thresholds
MAX_COLUMNS_LISTED = 20


def read_wide_table(
    reader: Callable[[Sequence[Column]], Table], first_read: Table, time: Column, has_thresholds: bool
) -> Table:
    """Read a table that has no column of units again, and reshape it to one row for each inspection.

    Parameters
    ----------
    reader : callable
        Reads the user's table with the given columns.
    first_read : Table
        The result of reading it in long form.
    time : Column
        The column of times.
    has_thresholds : bool
        Whether thresholds are given, so that the values must be readings.

    Returns
    -------
    Table
        With the columns unit, time, and reading or state.
    """
    _check_wide(first_read)
    wide = reader([time, Column("*", blanks=True)])
    values = wide.frame.drop(columns="time")
    measure = "reading"
    if not has_thresholds and _look_like_ratings(values):
        measure = "state"
    by_unit = [pd.DataFrame({"unit": unit, "time": wide.frame["time"], measure: values[unit]}) for unit in values]
    note = f"{wide.place}: each column was read as a unit's {measure}s: {listing(values.columns)}."
    return replace(wide, frame=pd.concat(by_unit).dropna(subset=measure), notes=[*wide.notes, note])


def _check_wide(table: Table) -> None:
    others = table.spare()
    one_row_per_time = list(table.frame) == ["time"] and table.frame["time"].is_unique
    all_numbers = all(pd.api.types.is_numeric_dtype(cells) or cells.isna().all() for _, cells in others.items())
    if one_row_per_time and len(others.columns) and all_numbers:
        return
    columns = listing([*table.frame, *others], MAX_COLUMNS_LISTED)
    raise InputError(
        f"{table.place} has no column 'unit'; its other columns are {columns}. Rename one, or map it with "
        "`columns: {unit: YOUR NAME}`. A table with one column for each unit needs one row for each time, and only "
        "numbers in the other columns."
    )


def _look_like_ratings(values: pd.DataFrame) -> bool:
    all_whole = (values.fillna(0) % 1 == 0).all(axis=None)
    return bool(all_whole and values.max(axis=None) <= MAX_RATING)
