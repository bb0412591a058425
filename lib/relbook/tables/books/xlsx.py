"""Reads Excel's .xlsx, in its usual and its strict form.

Sheets go straight through openpyxl's parser. `load_workbook` would build every cell of every sheet, and of every merged
range, before a limit could be checked, and it must run twice to reveal formulas that have no saved value.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from relbook.tables.books import shows_percent
from relbook.tables.grids import (
    MAX_HEADER_ROW,
    UNCALCULATED,
    MergedBlock,
    Percentage,
    Row,
    SheetDetails,
    check_row_count,
)

_ROW_WITH_A_VALUE = re.compile(rb"(?s)</(?:\w+:)?(?:v|is)>.*?row>")
_CALCULATE_ON_LOAD = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"


class XlsxBook:
    """A `Book` in Office Open XML format."""

    def __init__(self, content: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        reader = ExcelReader(_with_usual_namespaces(content), read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        self._reader = reader

        self._sheet_paths = {}
        visible_sheets = []
        for sheet, link in reader.parser.find_sheets():
            if "chartsheet" in link.Type:
                continue
            self._sheet_paths[sheet.name] = link.target
            if sheet.state == "visible":
                visible_sheets.append(sheet.name)
        self.sheets = list(self._sheet_paths)
        self.visible_sheets = visible_sheets or self.sheets

        self._percent_styles = _percent_styles(reader.wb)
        settings = reader.archive.read(reader.parser.workbook_part_name)
        self._awaits_calculation = bool(_CALCULATE_ON_LOAD.search(settings))

    def rows(self, sheet: str, place: str, details: SheetDetails | None = None) -> Iterator[Row]:
        """See `Book.rows`."""
        path = self._sheet_paths[sheet]
        if details is not None:
            row_count = sum(1 for _ in _ROW_WITH_A_VALUE.finditer(self._reader.archive.read(path)))
            check_row_count(row_count - MAX_HEADER_ROW, place)

        parser = self._sheet_parser(path)
        cell_reader = _CellReader(parser.parse_cell, self._percent_styles)
        parser.parse_cell = cell_reader.read
        for number, cells in parser.parse():
            values = {column: value for column, value in cells if value is not None}
            if values:
                yield number, [values.get(column) for column in range(max(values) + 1)]

        if details is None:
            return
        if parser.merged_cells:
            for block in parser.merged_cells.mergeCell:
                details.merged.append(MergedBlock(block.min_row, block.max_row, block.min_col - 1))
        for number, attributes in parser.row_dimensions.items():
            if attributes.get("hidden") in ("1", "true"):
                details.hidden_rows.append(number)
        # A program that writes formulas stores 0 for each, and asks the next spreadsheet to calculate them.
        if self._awaits_calculation:
            details.uncalculated = cell_reader.columns_of_zero_formulas()

    def _sheet_parser(self, path: str) -> Any:
        from openpyxl.worksheet._reader import WorkSheetParser

        workbook = self._reader.wb
        return WorkSheetParser(
            self._reader.archive.open(path),
            self._reader.shared_strings,
            data_only=True,
            epoch=workbook.epoch,
            date_formats=workbook._date_formats,
            timedelta_formats=workbook._timedelta_formats,
        )


class _CellReader:
    """Wraps openpyxl's `parse_cell`, to recognise percentages and formulas that were never calculated."""

    def __init__(self, parse_cell: Any, percent_styles: set[int]) -> None:
        from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG

        self._parse_cell = parse_cell
        self._percent_styles = percent_styles
        self._formula_tag = FORMULA_TAG
        self._value_tag = VALUE_TAG
        self._first_zero_row: dict[int, int] = {}
        self._calculated_columns: set[int] = set()

    def read(self, element: Any) -> tuple[int, Any]:
        """Return a cell's column, counted from 0, and its value."""
        cell = self._parse_cell(element)
        column = cell["column"] - 1
        value = cell["value"]
        if element.find(self._formula_tag) is not None:
            if value is None and cell["data_type"] == "n":
                return column, UNCALCULATED
            if element.findtext(self._value_tag) == "0":
                self._first_zero_row.setdefault(column, cell["row"])
            else:
                self._calculated_columns.add(column)
        if cell["style_id"] in self._percent_styles and type(value) in (int, float):
            return column, Percentage(value)
        return column, value

    def columns_of_zero_formulas(self) -> dict[int, int]:
        """Return the columns in which every formula so far holds 0, each with its first such row."""
        return {column: row for column, row in self._first_zero_row.items() if column not in self._calculated_columns}


def _percent_styles(workbook: Any) -> set[int]:
    from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

    custom_formats = dict(enumerate(workbook._number_formats, start=BUILTIN_FORMATS_MAX_SIZE))
    formats = BUILTIN_FORMATS | custom_formats
    styles = enumerate(workbook._cell_styles)
    return {style_id for style_id, style in styles if shows_percent(formats.get(style.numFmtId, ""))}


def _with_usual_namespaces(content: bytes) -> io.BytesIO:
    """Rewrite a strict workbook, whose XML namespaces openpyxl does not know."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    workbook_parts = [part for part in archive.namelist() if part.endswith("workbook.xml")]
    if not any(_STRICT_NAMESPACE.search(archive.read(part)) for part in workbook_parts):
        return io.BytesIO(content)
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as new_archive:
        for part in archive.namelist():
            new_archive.writestr(part, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, archive.read(part)))
    return rewritten
