"""Reads LibreOffice's .ods.

A few bytes of such a file can repeat a cell a billion times, so repeats are counted before they are expanded.
"""

import datetime as dt
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

import pandas as pd

from relbook.errors import InputError
from relbook.tables.grids import (
    MAX_COLUMNS,
    MAX_HEADER_ROW,
    UNCALCULATED,
    MergedBlock,
    Percentage,
    Row,
    SheetDetails,
    check_row_count,
    too_many_columns,
)

MAX_CELLS = 10_000_000
# XML namespaces, as ElementTree puts them before a name.
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"


class _RepeatedRow(NamedTuple):
    first_row: int
    repeats: int
    cells: list[Any]


@dataclass
class _Sheet:
    """A sheet, built up one row element at a time."""

    rows: list[_RepeatedRow] = field(default_factory=list)
    details: SheetDetails = field(default_factory=SheetDetails)
    next_row: int = 1

    def add_row(self, element: Element, file_name: str) -> int:
        """Add a row element, and return the number of cells that were stored for it."""
        repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
        cells = self._read_cells(element, file_name)
        if cells:
            self.rows.append(_RepeatedRow(self.next_row, repeats, cells))
            if element.get(f"{_TABLE}visibility", "visible") != "visible":
                self.details.hidden_rows.append(self.next_row)
        self.next_row += repeats
        return len(cells)

    def _read_cells(self, row: Element, file_name: str) -> list[Any]:
        cells: list[Any] = []
        next_column = 0
        for cell in row:
            repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            first_column = next_column
            next_column += repeats
            if cell.tag != f"{_TABLE}table-cell":  # it is covered by a merged cell
                continue
            value = _cell_value(cell)
            if value == "":
                continue
            if next_column > MAX_COLUMNS:
                raise too_many_columns(f"{file_name}, row {self.next_row}")
            cells += [""] * (first_column - len(cells))
            cells += [value] * repeats
            rows_spanned = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
            if rows_spanned > 1:
                last_row = self.next_row + rows_spanned - 1
                for column in range(first_column, next_column):
                    self.details.merged.append(MergedBlock(self.next_row, last_row, column))
        return cells


class OdsBook:
    """A `Book` in OpenDocument format. All its sheets are in one XML file, which is parsed once."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._sheets: dict[str, _Sheet] = {}
        visible_sheets = []
        hidden_styles = set()
        cell_count = 0
        sheet = _Sheet()
        # An element arrives at its end, so a sheet's rows come before the sheet itself.
        for _, element in iterparse(archive.open("content.xml")):
            if element.tag == f"{_TABLE}table-row":
                cell_count += sheet.add_row(element, name)
                _check_cell_count(cell_count, name)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                title = element.get(f"{_TABLE}name", "")
                self._sheets[title] = sheet
                if element.get(f"{_TABLE}style-name") not in hidden_styles:
                    visible_sheets.append(title)
                sheet = _Sheet()
            elif element.tag == f"{_STYLE}style" and _hides_sheet(element):
                hidden_styles.add(element.get(f"{_STYLE}name"))
        self.sheets = list(self._sheets)
        self.visible_sheets = visible_sheets or self.sheets

    def rows(self, sheet: str, place: str, details: SheetDetails | None = None) -> Iterator[Row]:
        """See `Book.rows`."""
        stored = self._sheets[sheet]
        if details is not None:
            check_row_count(sum(row.repeats for row in stored.rows) - MAX_HEADER_ROW, place)
            _check_cell_count(sum(row.repeats * len(row.cells) for row in stored.rows), place)
            details.merged = stored.details.merged
            details.hidden_rows = stored.details.hidden_rows
        for row in stored.rows:
            for number in range(row.first_row, row.first_row + row.repeats):
                yield number, row.cells


def _check_cell_count(cell_count: int, place: str) -> None:
    if cell_count > MAX_CELLS:
        raise InputError(f"{place} has more than {MAX_CELLS:,} cells. Drop the columns that are not needed.")


def _hides_sheet(style: Element) -> bool:
    return any(properties.get(f"{_TABLE}display") == "false" for properties in style)


def _cell_value(cell: Element) -> Any:
    value_type = cell.get(f"{_OFFICE}value-type")
    text = " ".join(map(_plain_text, cell.iterfind(f"{_TEXT}p"))).strip()
    if f"{_TABLE}formula" in cell.attrib:
        if text.startswith(("#", "Err:")):  # some programs give an error the value 0
            return text
        shows_nothing = len(cell) == 0
        if shows_nothing and value_type != "string" and cell.get(f"{_OFFICE}value") in (None, "0"):
            return UNCALCULATED
    if value_type in ("float", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if value_type == "percentage":
        return Percentage(cell.attrib[f"{_OFFICE}value"])
    if value_type == "date":
        return dt.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if value_type == "time":
        duration = pd.Timedelta(cell.attrib[f"{_OFFICE}time-value"]).to_pytimedelta()
        if duration.days:
            return duration
        return (dt.datetime.min + duration).time()
    if value_type == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    return text or cell.get(f"{_OFFICE}string-value", "")


def _plain_text(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    text = element.text or ""
    for child in element:
        text += _plain_text(child)
        text += child.tail or ""
    return text
