"""Excel's old .xls."""

import datetime as dt
import io
from collections.abc import Iterator
from typing import Any

from relbook.tables.books import shows_percent
from relbook.tables.grids import Layout, Percentage, Row


class XlsBook:
    def __init__(self, content: bytes) -> None:
        import xlrd

        self.book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.sheets = self.book.sheet_names()
        self.visible = [sheet.name for sheet in self.book.sheets() if not sheet.visibility] or self.sheets
        known = {key: each.format_str or "" for key, each in self.book.format_map.items()}
        self.formats = [known.get(style.format_key, "") for style in self.book.xf_list]
        self.percent = list(map(shows_percent, self.formats))

    def rows(self, sheet: str, place: str, layout: Layout | None = None) -> Iterator[Row]:
        page = self.book.sheet_by_name(sheet)
        if layout:
            layout.merged += [(top + 1, bottom, left) for top, bottom, left, _ in page.merged_cells]
            layout.hidden += [n + 1 for n, row in sorted(page.rowinfo_map.items()) if row.hidden]
        for n in range(page.nrows):
            yield n + 1, [self._value(cell) for cell in page.row(n)]

    def _value(self, cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            if "[h" in self.formats[cell.xf_index].lower():
                return dt.timedelta(seconds=round(cell.value * 86_400))
            moment = xlrd.xldate_as_datetime(cell.value, self.book.datemode)
            return moment.time() if cell.value < 1 else moment
        percent = cell.ctype == xlrd.XL_CELL_NUMBER and self.percent[cell.xf_index]
        return Percentage(cell.value) if percent else cell.value
