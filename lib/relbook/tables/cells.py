"""The first stage of reading a table: a file of any kind, or a DataFrame, becomes a grid of cells."""

import pandas as pd

from relbook.errors import InputError
from relbook.tables.delimited import read_delimited
from relbook.tables.frames import read_frame
from relbook.tables.grids import Grid
from relbook.tables.header_row import NameCounter
from relbook.tables.workbooks import is_workbook, read_workbook


def read_cells(
    content: bytes | pd.DataFrame, name: str, count_names: NameCounter, sheet: str | None, encoding: str | None
) -> Grid:
    """Read the cells. The kind of file is known by its content, and `count_names` picks the delimiter or the sheet."""
    if isinstance(content, pd.DataFrame):
        return read_frame(content, name)
    if is_workbook(content):
        return read_workbook(content, name, count_names, sheet)
    if sheet is not None:
        raise InputError(f"sheet is set, but {name} is not a workbook. Remove `sheet`.")
    return read_delimited(content, name, count_names, encoding)
