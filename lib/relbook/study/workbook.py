"""A run's workbook: the answer and the key figures on its first sheet, and then a sheet for each table."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from relbook import key_figures
from relbook.display import Exhibit
from relbook.study.inputs import Inputs
from relbook.study.report import Report, example_notice, today

WORKBOOK = "results.xlsx"
FIRST_SHEET = "Key figures"
MAX_CELLS = 100_000  # in one sheet, which takes about a second to write
MAX_SHEET_NAME = 31  # Excel's limits
MAX_COLUMNS = 16_384
RESERVED_SHEET_NAME = "History"
FIRST_DATE = dt.datetime(1900, 3, 1)  # Excel counts the days before it wrongly
MIN_COLUMN_WIDTH = 12  # characters
MAX_COLUMN_WIDTH = 50
ROWS_MEASURED = 50
PARAGRAPH_WIDTH = 95  # characters in a line that spans the table of key figures
LINE_HEIGHT = 15  # points
KEY_FIGURE_WIDTHS = (42, 14, 14, 14, 18)


def write_workbook(
    path: Path, inputs: Inputs, report: Report, warnings: Sequence[str], tables: Mapping[str, Exhibit]
) -> None:
    """Write the workbook. Text is always written as text, so no name can act as a formula or a link."""
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        book.set_properties({"title": report.title(inputs), "author": inputs.parameters.author or ""})
        writer = _Writer(book)
        writer.first_sheet(inputs, report, warnings)
        for name, exhibit in tables.items():
            writer.table_sheet(name, exhibit)


class _Writer:
    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self._book = book
        self._title = book.add_format({"bold": True, "font_size": 14})
        self._paragraph = book.add_format({"text_wrap": True, "valign": "top"})
        self._header = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        self._date = book.add_format({"num_format": "yyyy-mm-dd"})
        self._date_and_time = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})

    def first_sheet(self, inputs: Inputs, report: Report, warnings: Sequence[str]) -> None:
        sheet = self._book.add_worksheet(FIRST_SHEET)
        sheet.fit_to_pages(1, 0)
        for column, width in enumerate(KEY_FIGURE_WIDTHS):
            sheet.set_column(column, column, width)
        sheet.write_string(0, 0, report.title(inputs), self._title)
        sheet.write_string(1, 0, ", ".join(filter(None, [inputs.parameters.author, today()])))

        paragraphs = [example_notice(inputs), f"{report.decision} {report.explanation}".strip()]
        paragraphs += [f"Warning: {warning}" for warning in warnings]
        row = 3
        for text in filter(None, paragraphs):
            sheet.merge_range(row, 0, row, len(KEY_FIGURE_WIDTHS) - 1, "", self._paragraph)
            sheet.write_string(row, 0, text, self._paragraph)
            sheet.set_row(row, LINE_HEIGHT * math.ceil(len(text) / PARAGRAPH_WIDTH))
            row += 1

        table = key_figures.as_numbers(report.key_figures)
        if table.empty:
            return
        self._write_table(sheet, row + 1, table)
        if table[["lower", "upper"]].notna().any(axis=None):
            sheet.write_string(row + len(table) + 3, 0, f"Lower and upper: {report.bounds}.")

    def table_sheet(self, name: str, exhibit: Exhibit) -> None:
        sheet = self._book.add_worksheet(self._free_sheet_name(name))
        whole = exhibit.flat
        table = whole.iloc[: MAX_CELLS // max(whole.shape[1], 1), :MAX_COLUMNS]
        self._write_table(sheet, 0, table)
        sheet.freeze_panes(1, 0)
        for column, (header, cells) in enumerate(table.head(ROWS_MEASURED).items()):
            texts = [str(header), *(cell for cell in cells if isinstance(cell, str))]
            width = np.clip(max(map(len, texts)) + 2, MIN_COLUMN_WIDTH, MAX_COLUMN_WIDTH)
            sheet.set_column(column, column, int(width))

        notes = [exhibit.stored_caption or exhibit.caption]
        if table.shape != whole.shape:
            notes.append(f"This is only the first part of the table. tables/{name}.csv has it all.")
        for row, note in enumerate(filter(None, notes)):  # beside the table, so that it can be sorted and filtered
            sheet.write_string(row, table.shape[1] + 1, note)

    def _free_sheet_name(self, name: str) -> str:
        taken = {sheet.name.casefold() for sheet in self._book.worksheets()} | {RESERVED_SHEET_NAME.casefold()}
        candidate = name[:MAX_SHEET_NAME]
        number = 1
        while not candidate or candidate.casefold() in taken:
            number += 1
            suffix = f" {number}"
            candidate = name[: MAX_SHEET_NAME - len(suffix)] + suffix
        return candidate

    def _write_table(self, sheet: Worksheet, top: int, table: pd.DataFrame) -> None:
        for column, header in enumerate(table.columns):
            sheet.write_string(top, column, str(header), self._header)
        for row, cells in enumerate(table.itertuples(index=False, name=None), start=top + 1):
            for column, cell in enumerate(cells):
                self._write_cell(sheet, row, column, cell)

    def _write_cell(self, sheet: Worksheet, row: int, column: int, cell: Any) -> None:
        if pd.api.types.is_scalar(cell) and pd.isna(cell):
            return
        if isinstance(cell, bool | np.bool_):
            sheet.write_boolean(row, column, bool(cell))
        elif isinstance(cell, int | float | np.number) and math.isfinite(cell):
            sheet.write_number(row, column, float(cell))
        elif isinstance(cell, dt.datetime) and not cell.tzinfo and cell >= FIRST_DATE:
            style = self._date if cell.time() == dt.time() else self._date_and_time
            sheet.write_datetime(row, column, cell, style)
        else:
            sheet.write_string(row, column, str(cell))
