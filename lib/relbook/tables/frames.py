"""A DataFrame as a grid, so that it meets every check that a file does."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from relbook.tables.grids import MAX_COLUMNS, Grid, check_length, filled, too_wide


def read_frame(frame: pd.DataFrame, place: str) -> Grid:
    """Rows are numbered as they would be in a file, with the header as row 1. A named index counts as columns."""
    check_length(len(frame), place)
    if frame.shape[1] > MAX_COLUMNS:
        raise too_wide(place)
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    header = [" ".join(map(str, title)) if isinstance(title, tuple) else str(title) for title in frame.columns]
    rows = zip(*(_cells(column) for _, column in frame.items()), strict=True)
    return Grid(list(filled(enumerate([header, *map(list, rows)], 1), place)), place)


def _cells(column: pd.Series) -> list[Any]:
    if str(column.dtype).lower() in ("float16", "float32"):  # 0.9 must not become 0.89999998
        column = column.astype(str).astype(float)
    return [None if empty else _cell(value) for value, empty in zip(column.tolist(), column.isna(), strict=True)]


def _cell(value: Any) -> Any:
    if isinstance(value, np.number | np.bool_):
        return value.item()
    return value if isinstance(value, str | int | float | dt.date | dt.time | dt.timedelta) else str(value)
