"""One sheet of a workbook as a grid, whichever kind of file holds it."""

import bisect
import io
import itertools
import warnings
import zipfile

from relbook.errors import InputError, suggest
from relbook.tables.books import Book
from relbook.tables.books.ods import OdsBook
from relbook.tables.books.xls import XlsBook
from relbook.tables.books.xlsx import XlsxBook
from relbook.tables.grids import HEADER_WITHIN, Grid, Layout, Score, filled, find_header, is_value
from relbook.wording import listing

MAX_UNPACKED_BYTES = 60_000_000
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_workbook(content: bytes, name: str, score: Score, sheet: str | None) -> Grid:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and drawings, which are not read
            book = _open(content, name)
            return _grid(book, _choose(book, name, score, sheet), name)
    except (InputError, MemoryError):
        raise
    except Exception:  # no reader has one error for a damaged file
        raise InputError(
            f"{name} is not a readable workbook: it is damaged, password-protected or of another kind. "
            "Save it again as plain .xlsx or CSV."
        ) from None


def _open(content: bytes, name: str) -> Book:
    if content.startswith(OLD_EXCEL):
        return XlsBook(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. Save the one sheet as CSV.")
    return OdsBook(archive, name) if "content.xml" in archive.namelist() else XlsxBook(content)


def _grid(book: Book, sheet: str, name: str) -> Grid:
    place = f"{name}, sheet {sheet}" if len(book.sheets) > 1 else name
    notes = [f"Sheet '{sheet}' of {name} was read."] if len(book.sheets) > 1 else []
    layout = Layout()
    rows = list(filled(book.rows(sheet, place, layout), place))
    numbers = [number for number, _ in rows]
    for first, last, column in layout.merged:
        # What is merged down several rows belongs to each. The reader refuses it where it would count for each.
        span = rows[bisect.bisect_left(numbers, first) : bisect.bisect_right(numbers, last)]
        if span and span[0][0] == first and column < len(span[0][1]):
            for _, cells in span[1:]:
                cells.extend([""] * (column + 1 - len(cells)))
                cells[column] = span[0][1][column]
    if layout.hidden:
        notes.append(f"{place}: hidden rows ({listing(layout.hidden)}) were read like the others.")
    return Grid(rows, place, "", notes, layout)


def _choose(book: Book, name: str, score: Score, sheet: str | None) -> str:
    if sheet is not None:
        for title in sorted(book.sheets, key=lambda title: title != sheet):
            if title.strip().casefold() == sheet.strip().casefold():
                return title
        raise InputError(f"{name} has no sheet '{sheet}'. {suggest(sheet, book.sheets)}")
    if len(book.visible) == 1:
        return book.visible[0]

    def promise(title: str) -> tuple[bool, int, bool]:
        """The wanted columns; or failing those, a few rows of data."""
        place = f"{name}, sheet {title}"
        top = list(itertools.islice(filled(book.rows(title, place), place), HEADER_WITHIN + 1))
        header = find_header(top, score)[1]
        data = sum(len(cells) > 1 and any(map(is_value, cells)) for _, cells in top)
        return header.heads_data, header.names, not header.names and data >= 3

    promises = {title: promise(title) for title in book.visible}
    likely = [title for title, found in promises.items() if found == max(promises.values())]
    if len(likely) > 1 and any(promises[likely[0]]):
        raise InputError(f"{name}: sheets {listing(likely)} could each be the table. Name one with `sheet`.")
    return likely[0]
