"""Refuses cells that only look like data: a spreadsheet's errors, uncalculated formulas and merged numbers."""

import re

from relbook.errors import InputError
from relbook.tables.columns import RawColumn
from relbook.tables.grids import UNCALCULATED, SheetDetails, as_text
from relbook.tables.numbers import is_number

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|N/[BD]|[A-ZÄÖÜ¡¿_]{3,12}(?:/0)?[!?]|#{2,})|Err: ?\d{3}")
_RECALCULATE = "Open the workbook in a spreadsheet, recalculate and save it; or paste the values."


def check_cells(column: RawColumn, sheet_details: SheetDetails | None) -> None:
    """Raise an InputError that names the first such cell of a column. Only a workbook has `sheet_details`."""
    _check_error_cells(column, in_workbook=sheet_details is not None)
    if sheet_details is None:
        return
    if column.position in sheet_details.uncalculated:
        place = _place(column, sheet_details.uncalculated[column.position], in_workbook=True)
        raise InputError(f"{place}: its formula was never calculated, and holds 0. {_RECALCULATE}")
    if column.spec.kind != "text" and not column.spec.shared and sheet_details.merged:
        _check_merged_numbers(column, sheet_details)


def _check_error_cells(column: RawColumn, in_workbook: bool) -> None:
    def place_of(text: str) -> str:
        first_row = column.rows[column.cells.index(text)]
        return _place(column, first_row, in_workbook)

    # People mark a missing reading with #N/A, so that a chart leaves a gap.
    allows_gaps = column.spec.blanks and column.spec.kind != "text"
    for text in dict.fromkeys(cell for cell in column.cells if isinstance(cell, str)):
        if text == "#N/A" and allows_gaps:
            continue
        if text == UNCALCULATED:
            raise InputError(f"{place_of(text)}: it is {UNCALCULATED}. {_RECALCULATE}")
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise InputError(
                f"{place_of(text)}: {text} is a spreadsheet's error. Correct its formula, or type the value."
            )


def _check_merged_numbers(column: RawColumn, sheet_details: SheetDetails) -> None:
    cell_in_row = dict(zip(column.rows, column.cells, strict=True))
    for block in sheet_details.merged:
        cell = cell_in_row.get(block.first_row, "")
        if block.column != column.position or not is_number(cell):
            continue
        rows_covered = sum(block.first_row <= row <= block.last_row for row in column.rows)
        if rows_covered > 1:
            raise InputError(
                f"{_place(column, block.first_row, in_workbook=True)}: {as_text(cell)} is merged over rows "
                f"{block.first_row} to {block.last_row}, and would count {rows_covered} times. "
                "Unmerge it, and give each row its own value."
            )


def _place(column: RawColumn, row: int, in_workbook: bool) -> str:
    place = f"{column.table_place}, row {row}, column {column.title}"
    if in_workbook:
        place += f" (cell {_column_letters(column.position)}{row})"
    return place


def _column_letters(position: int) -> str:
    """Return a spreadsheet's name for a column: A for 0, and AA for 26."""
    prefix, last = divmod(position, 26)
    letter = chr(ord("A") + last)
    if prefix == 0:
        return letter
    return _column_letters(prefix - 1) + letter
