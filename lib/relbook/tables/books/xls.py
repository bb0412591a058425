"""Reads Excel's old .xls."""

import datetime as dt
import io
from collections.abc import Iterator
from typing import Any

from relbook.tables.books import shows_percent
from relbook.tables.dates import SECONDS_PER_DAY
from relbook.tables.grids import MergedBlock, Percentage, Row, SheetDetails


class XlsBook:
    """A `Book` in the format of Excel 97 to 2003."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.sheets = self._book.sheet_names()
        visible_sheets = [sheet.name for sheet in self._book.sheets() if sheet.visibility == 0]
        self.visible_sheets = visible_sheets or self.sheets

        formats = {key: number_format.format_str or "" for key, number_format in self._book.format_map.items()}
        self._style_formats = [formats.get(style.format_key, "") for style in self._book.xf_list]
        self._style_is_percent = [shows_percent(number_format) for number_format in self._style_formats]

    def rows(self, sheet: str, place: str, details: SheetDetails | None = None) -> Iterator[Row]:
        """See `Book.rows`. The format allows too few rows to need a check of their number."""
        worksheet = self._book.sheet_by_name(sheet)
        if details is not None:
            # xlrd counts rows from 0, and a range stops before its end.
            for start, stop, column, _ in worksheet.merged_cells:
                details.merged.append(MergedBlock(start + 1, stop, column))
            details.hidden_rows = sorted(index + 1 for index, row in worksheet.rowinfo_map.items() if row.hidden)
        for index in range(worksheet.nrows):
            yield index + 1, [self._cell_value(cell) for cell in worksheet.row(index)]

    def _cell_value(self, cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            if "[h" in self._style_formats[cell.xf_index].lower():  # [h]:mm shows a duration
                return dt.timedelta(seconds=round(cell.value * SECONDS_PER_DAY))
            moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            if cell.value < 1:  # a time of day alone
                return moment.time()
            return moment
        if cell.ctype == xlrd.XL_CELL_NUMBER and self._style_is_percent[cell.xf_index]:
            return Percentage(cell.value)
        return cell.value
