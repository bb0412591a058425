"""One sheet of an xlsx file as a grid.

Sheets go straight through openpyxl's parser: `load_workbook` would build every cell of every sheet, and each one of a
merged range, before any limit could be checked, and must run twice to show formulas that have no saved value.
"""

import bisect
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from relbook.errors import InputError, suggest
from relbook.tables.grids import (
    HEADER_WITHIN,
    Grid,
    Percentage,
    Row,
    Score,
    check_length,
    filled,
    find_header,
    is_value,
)
from relbook.wording import listing

MAX_UNPACKED_BYTES = 60_000_000

_ROW_WITH_A_VALUE = re.compile(rb"(?s)</(?:\w+:)?(?:v|is)>.*?row>")


def read_workbook(content: bytes, name: str, score: Score, sheet: str | None) -> Grid:
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. Save the one sheet as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # of styles and drawings, which are not read
            book = _Book(content)
            return book.grid(_choose(book, name, score, sheet), name)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl has no one error for a damaged file
        raise InputError(f"{name} is not a readable .xlsx workbook. Save it again as .xlsx or CSV.") from None


class _Book:
    def __init__(self, content: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
        from openpyxl.styles.stylesheet import apply_stylesheet

        self.reader = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
        self.reader.read_manifest()
        self.reader.read_strings()
        self.reader.read_workbook()
        apply_stylesheet(self.reader.archive, self.reader.wb)
        sheets = [(sheet, link) for sheet, link in self.reader.parser.find_sheets() if "chartsheet" not in link.Type]
        self.parts = {sheet.name: link.target for sheet, link in sheets}
        self.visible = [sheet.name for sheet, _ in sheets if sheet.state == "visible"] or list(self.parts)
        formats = BUILTIN_FORMATS | dict(enumerate(self.reader.wb._number_formats, BUILTIN_FORMATS_MAX_SIZE))
        # A % in quotes or after a backslash is only a label, and does not scale the number.
        self.percent_styles = {
            n
            for n, style in enumerate(self.reader.wb._cell_styles)
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", formats.get(style.numFmtId, ""))
        }

    def parser(self, sheet: str) -> Any:
        from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

        book, source = self.reader.wb, self.reader.archive.open(self.parts[sheet])
        parser = WorkSheetParser(
            source, self.reader.shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        parse_cell = parser.parse_cell

        def column_and_value(element: Any) -> tuple[int, Any]:
            cell = parse_cell(element)
            value = cell["value"]
            if value is None and cell["data_type"] == "n" and element.find(FORMULA_TAG) is not None:
                value = "a formula with no saved value"
            elif cell["style_id"] in self.percent_styles and type(value) in (int, float):
                value = Percentage(value)
            return cell["column"], value

        parser.parse_cell = column_and_value
        return parser

    def top(self, sheet: str, place: str) -> list[Row]:
        return list(itertools.islice(filled(_spread(self.parser(sheet)), place), HEADER_WITHIN + 1))

    def grid(self, sheet: str, name: str) -> Grid:
        place = f"{name}, sheet {sheet}" if len(self.parts) > 1 else name
        notes = [f"Sheet '{sheet}' of {name} was read."] if len(self.parts) > 1 else []
        held = _ROW_WITH_A_VALUE.finditer(self.reader.archive.read(self.parts[sheet]))
        check_length(sum(1 for _ in held) - HEADER_WITHIN, place)
        parser = self.parser(sheet)
        rows = list(filled(_spread(parser), place))
        numbers = [number for number, _ in rows]
        for block in parser.merged_cells.mergeCell if parser.merged_cells else ():
            # A name merged down several rows belongs to each.
            span = rows[bisect.bisect_left(numbers, block.min_row) : bisect.bisect_right(numbers, block.max_row)]
            if span and span[0][0] == block.min_row and block.min_col <= len(span[0][1]):
                for _, cells in span[1:]:
                    cells.extend([""] * (block.min_col - len(cells)))
                    cells[block.min_col - 1] = span[0][1][block.min_col - 1]
        if hidden := [number for number, row in parser.row_dimensions.items() if row.get("hidden") in ("1", "true")]:
            notes.append(f"{place}: hidden rows ({listing(hidden)}) were read like the others.")
        return Grid(rows, place, "", notes)


def _spread(parser: Any) -> Iterator[Row]:
    for number, cells in parser.parse():
        if values := {column: value for column, value in cells if value is not None}:
            yield number, [values.get(column) for column in range(1, max(values) + 1)]


def _choose(book: _Book, name: str, score: Score, sheet: str | None) -> str:
    if sheet is not None:
        for title in sorted(book.parts, key=lambda title: title != sheet):
            if title.strip().casefold() == sheet.strip().casefold():
                return title
        raise InputError(f"{name} has no sheet '{sheet}'. {suggest(sheet, book.parts)}")
    if len(book.visible) == 1:
        return book.visible[0]

    def promise(title: str) -> tuple[bool, int, bool]:
        """The wanted columns; or failing those, a few rows of data."""
        top = book.top(title, f"{name}, sheet {title}")
        header = find_header(top, score)[1]
        data = sum(len(cells) > 1 and any(map(is_value, cells)) for _, cells in top)
        return header.heads_data, header.names, not header.names and data >= 3

    promises = {title: promise(title) for title in book.visible}
    likely = [title for title, found in promises.items() if found == max(promises.values())]
    if len(likely) > 1 and any(promises[likely[0]]):
        raise InputError(f"{name}: sheets {listing(likely)} could each be the table. Name one with `sheet`.")
    return likely[0]
