"""Reads one sheet of a workbook as a grid, whichever kind of file holds it."""

import bisect
import io
import itertools
import warnings
import zipfile
from typing import NamedTuple

from relbook.errors import InputError, suggest
from relbook.tables.books import Book
from relbook.tables.books.ods import OdsBook
from relbook.tables.books.xls import XlsBook
from relbook.tables.books.xlsx import XlsxBook
from relbook.tables.grids import MAX_HEADER_ROW, Grid, MergedBlock, Row, SheetDetails, non_empty_rows
from relbook.tables.header_row import NameCounter, find_header, is_value
from relbook.wording import listing

MAX_UNPACKED_BYTES = 60_000_000
_ZIP_SIGNATURE = b"PK\x03\x04"  # xlsx and ods
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_MIN_DATA_ROWS = 3  # a sheet that names no wanted column, and has fewer rows of values, is taken to be notes


def is_workbook(content: bytes) -> bool:
    """Return whether a file begins as an xlsx, xls or ods file does."""
    return content.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def read_workbook(content: bytes, name: str, count_names: NameCounter, sheet: str | None) -> Grid:
    """Read the sheet that is named, or else the one that looks most like the wanted table."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they concern styles and drawings, which are not read
            book = _open(content, name)
            if sheet is None:
                return _read_sheet(book, _choose_sheet(book, name, count_names), name)
            return _read_sheet(book, _find_sheet(book, sheet, name), name)
    except (InputError, MemoryError):
        raise
    except Exception:  # the libraries raise errors of many kinds for a damaged file
        raise InputError(
            f"{name} is not a readable workbook: it is damaged, password-protected or of another kind. "
            "Save it again as plain .xlsx or CSV."
        ) from None


def _open(content: bytes, name: str) -> Book:
    if content.startswith(_XLS_SIGNATURE):
        return XlsBook(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. Save the one sheet as CSV.")
    if "content.xml" in archive.namelist():
        return OdsBook(archive, name)
    return XlsxBook(content)


def _read_sheet(book: Book, sheet: str, name: str) -> Grid:
    place = name
    notes = []
    if len(book.sheets) > 1:
        place = f"{name}, sheet {sheet}"
        notes.append(f"Sheet '{sheet}' of {name} was read.")
    details = SheetDetails()
    rows = list(non_empty_rows(book.rows(sheet, place, details), place))
    _fill_merged_cells(rows, details.merged)
    if details.hidden_rows:
        notes.append(f"{place}: hidden rows ({listing(details.hidden_rows)}) were read like the others.")
    return Grid(rows, place, notes=notes, sheet_details=details)


def _fill_merged_cells(rows: list[Row], blocks: list[MergedBlock]) -> None:
    """Copy each merged value to the rows below its first. `checks` refuses it where it would be counted twice."""
    row_numbers = [number for number, _ in rows]
    for first_row, last_row, column in blocks:
        start = bisect.bisect_left(row_numbers, first_row)
        stop = bisect.bisect_right(row_numbers, last_row)
        if start >= stop:
            continue
        top_number, top_cells = rows[start]
        if top_number != first_row or column >= len(top_cells):  # the merged cell is empty
            continue
        for _, cells in rows[start + 1 : stop]:
            cells.extend([""] * (column + 1 - len(cells)))
            cells[column] = top_cells[column]


def _find_sheet(book: Book, sheet: str, name: str) -> str:
    if sheet in book.sheets:
        return sheet
    for title in book.sheets:
        if title.strip().casefold() == sheet.strip().casefold():
            return title
    raise InputError(f"{name} has no sheet '{sheet}'. {suggest(sheet, book.sheets)}")


class _SheetScore(NamedTuple):
    """How much a sheet looks like the wanted table, with the strongest evidence first."""

    header_above_data: bool
    names: int
    unnamed_data: bool  # it names no wanted column, but has rows of values


def _choose_sheet(book: Book, name: str, count_names: NameCounter) -> str:
    if len(book.visible_sheets) == 1:
        return book.visible_sheets[0]
    scores = {sheet: _sheet_score(book, sheet, name, count_names) for sheet in book.visible_sheets}
    best_score = max(scores.values())
    best_sheets = [sheet for sheet, score in scores.items() if score == best_score]
    if len(best_sheets) > 1 and any(best_score):
        raise InputError(f"{name}: sheets {listing(best_sheets)} could each be the table. Name one with `sheet`.")
    return best_sheets[0]


def _sheet_score(book: Book, sheet: str, name: str, count_names: NameCounter) -> _SheetScore:
    place = f"{name}, sheet {sheet}"
    rows = non_empty_rows(book.rows(sheet, place), place)
    first_rows = list(itertools.islice(rows, MAX_HEADER_ROW + 1))
    header = find_header(first_rows, count_names).score
    data_rows = [cells for _, cells in first_rows if len(cells) > 1 and any(map(is_value, cells))]
    return _SheetScore(
        header_above_data=header.above_data,
        names=header.names,
        unnamed_data=header.names == 0 and len(data_rows) >= _MIN_DATA_ROWS,
    )
