"""Reads a DataFrame as a grid, so that it meets every check that a file does."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from relbook.tables.grids import MAX_COLUMNS, Grid, check_row_count, non_empty_rows, too_many_columns


def read_frame(frame: pd.DataFrame, place: str) -> Grid:
    """Number the rows as in a file, with the header as row 1. The named levels of the index count as columns."""
    check_row_count(len(frame), place)
    if frame.shape[1] > MAX_COLUMNS:
        raise too_many_columns(place)
    named_levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named_levels:
        frame = frame.reset_index(named_levels)
    columns = [_column_cells(column) for _, column in frame.items()]
    rows = [[_title(label) for label in frame.columns]]
    rows.extend(list(row) for row in zip(*columns, strict=True))
    return Grid(list(non_empty_rows(enumerate(rows, start=1), place)), place)


def _title(label: Any) -> str:
    if isinstance(label, tuple):  # from a MultiIndex
        return " ".join(str(level) for level in label)
    return str(label)


def _column_cells(column: pd.Series) -> list[Any]:
    if str(column.dtype).lower() in ("float16", "float32"):  # 0.9 must not become 0.89999998
        column = column.astype(str).astype(float)
    cells = zip(column.tolist(), column.isna(), strict=True)
    return [None if missing else _python_value(value) for value, missing in cells]


def _python_value(value: Any) -> Any:
    if isinstance(value, np.number | np.bool_):
        return value.item()
    if isinstance(value, str | int | float | dt.date | dt.time | dt.timedelta):
        return value
    return str(value)
