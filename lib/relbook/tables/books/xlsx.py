"""Excel's .xlsx, in its usual and its strict form.

Sheets go straight through openpyxl's parser: `load_workbook` would build every cell of every sheet, and each one of a
merged range, before any limit could be checked, and must run twice to show formulas that have no saved value.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from relbook.tables.books import shows_percent
from relbook.tables.grids import HEADER_WITHIN, UNCALCULATED, Layout, Percentage, Row, check_length

_ROW_WITH_A_VALUE = re.compile(rb"(?s)</(?:\w+:)?(?:v|is)>.*?row>")
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")


class XlsxBook:
    def __init__(self, content: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
        from openpyxl.styles.stylesheet import apply_stylesheet

        self.reader = ExcelReader(_transitional(content), read_only=True, keep_links=False)
        self.reader.read_manifest()
        self.reader.read_strings()
        self.reader.read_workbook()
        apply_stylesheet(self.reader.archive, self.reader.wb)
        sheets = [(sheet, link) for sheet, link in self.reader.parser.find_sheets() if "chartsheet" not in link.Type]
        self.parts = {sheet.name: link.target for sheet, link in sheets}
        self.sheets = list(self.parts)
        self.visible = [sheet.name for sheet, _ in sheets if sheet.state == "visible"] or self.sheets
        formats = BUILTIN_FORMATS | dict(enumerate(self.reader.wb._number_formats, BUILTIN_FORMATS_MAX_SIZE))
        styles = enumerate(self.reader.wb._cell_styles)
        self.percent_styles = {n for n, style in styles if shows_percent(formats.get(style.numFmtId, ""))}
        settings = self.reader.archive.read(self.reader.parser.workbook_part_name)
        self.awaits_calculation = bool(re.search(rb"fullCalcOnLoad=.(?:1|true)", settings))

    def rows(self, sheet: str, place: str, layout: Layout | None = None) -> Iterator[Row]:
        from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

        if layout:
            held = _ROW_WITH_A_VALUE.finditer(self.reader.archive.read(self.parts[sheet]))
            check_length(sum(1 for _ in held) - HEADER_WITHIN, place)
        book, source = self.reader.wb, self.reader.archive.open(self.parts[sheet])
        parser = WorkSheetParser(
            source, self.reader.shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        parse_cell, zeros, calculated = parser.parse_cell, dict[int, int](), set[int]()

        def column_and_value(element: Any) -> tuple[int, Any]:
            cell = parse_cell(element)
            value, column = cell["value"], cell["column"] - 1
            if element.find(FORMULA_TAG) is not None:
                if value is None and cell["data_type"] == "n":
                    return column, UNCALCULATED
                if element.findtext(VALUE_TAG) == "0":
                    zeros.setdefault(column, cell["row"])
                else:
                    calculated.add(column)
            percent = cell["style_id"] in self.percent_styles and type(value) in (int, float)
            return column, Percentage(value) if percent else value

        parser.parse_cell = column_and_value
        for number, cells in parser.parse():
            if values := {column: value for column, value in cells if value is not None}:
                yield number, [values.get(column) for column in range(max(values) + 1)]
        if layout:
            blocks = parser.merged_cells.mergeCell if parser.merged_cells else ()
            layout.merged += [(block.min_row, block.max_row, block.min_col - 1) for block in blocks]
            layout.hidden += [n for n, row in parser.row_dimensions.items() if row.get("hidden") in ("1", "true")]
            # A program that writes formulas stores 0 for each, and asks the next spreadsheet to work them out.
            if self.awaits_calculation:
                layout.uncalculated |= {column: row for column, row in zeros.items() if column not in calculated}


def _transitional(content: bytes) -> io.BytesIO:
    """A strict workbook differs in the names of its namespaces, which openpyxl does not know."""
    archive, copy = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    if not any(_STRICT.search(archive.read(part)) for part in archive.namelist() if part.endswith("workbook.xml")):
        return io.BytesIO(content)
    with zipfile.ZipFile(copy, "w") as written:
        for part in archive.namelist():
            written.writestr(part, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(part)))
    return copy
