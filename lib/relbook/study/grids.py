"""A CSV, TSV or xlsx file as rows of cells, before anything is known of their meaning."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from relbook.errors import InputError, suggest
from relbook.study.files import decode
from relbook.wording import listing

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 60_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 50  # rows from the top

Row = tuple[int, list[Any]]  # its number as an editor or a spreadsheet shows it, and its cells
Score = Callable[[Sequence[Any]], int]  # how many of the wanted columns a row names


@dataclass(frozen=True)
class Grid:
    """`rows` has no empty rows. `delimiter` is empty for a workbook or a single column."""

    rows: list[Row]
    place: str
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)


def read_grid(content: bytes, name: str, score: Score, sheet: str | None, encoding: str | None) -> Grid:
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, name, score, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as plain .xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"sheet is set, but {name} is not a workbook. Remove `sheet`.")
    text, note = decode(content, name, encoding)
    if text.count("\n") > 2 * MAX_ROWS:
        raise _too_long(name)
    declared = re.match(r'"?sep=(.)"?\s*?[\r\n]', text)

    def split(delimiter: str, strict: bool = False) -> Iterable[Row]:
        lines = io.StringIO(text, newline="")
        source = (line.strip() for line in lines) if delimiter == " " else lines
        reader = csv.reader(source, delimiter=delimiter or "\0", skipinitialspace=delimiter != "\t", strict=strict)
        start = 1
        try:
            for cells in reader:
                if any(cell.count("\n") > 20 for cell in cells) or (reader.line_num > start and _unclosed(text, cells)):
                    raise csv.Error
                if not (declared and start == 1):
                    yield start, cells
                start = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{name}, row {start}: a quotation mark opens and never closes. Remove or close it."
            ) from None

    def fit(delimiter: str) -> tuple[int, int]:
        try:
            top = _filled(itertools.islice(split(delimiter), 4 * HEADER_WITHIN), name)[:HEADER_WITHIN]
        except InputError:
            return -1, 0
        scores = [(score(cells), len(cells) if delimiter != " " else 0) for _, cells in top]
        return max(scores, default=(0, 0))

    delimiter = declared[1] if declared else max(["", ",", ";", "\t", "|", " "], key=fit)
    if not declared and fit(delimiter)[0] <= 0:  # no header is known: choose what splits the most lines alike
        lines = text[:50_000].splitlines()[:HEADER_WITHIN]
        splits = {mark: Counter(filter(None, (line.count(mark) for line in lines))) for mark in "\t;,"}
        delimiter = max(splits, key=lambda mark: max(splits[mark].values(), default=0))
    return Grid(_filled(split(delimiter), name), name, delimiter, [note] if note else [])


def _unclosed(text: str, cells: list[str]) -> bool:
    """Whether a cell that spans lines ran on to the end of the file."""
    return "\n" in cells[-1] and text.endswith(cells[-1])


def _filled(rows: Iterable[Row], place: str) -> list[Row]:
    kept: list[Row] = []
    for number, cells in rows:
        tidy = [_tidy(cell) for cell in cells]
        if any(cell != "" for cell in tidy[MAX_COLUMNS:]):
            raise InputError(f"{place}, row {number}: more than {MAX_COLUMNS:,} columns. Drop those not needed.")
        if any(cell != "" for cell in tidy):
            kept.append((number, tidy[:MAX_COLUMNS]))
        if len(kept) > MAX_ROWS + HEADER_WITHIN:
            raise _too_long(place)
    return kept


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    if not cell.isascii():
        cell = re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", unicodedata.normalize("NFC", cell))
    return " ".join(cell.split())


def _too_long(place: str) -> InputError:
    return InputError(f"{place} has more than {MAX_ROWS:,} rows. Split it, or thin it out.")


def _workbook(content: bytes, name: str, score: Score, sheet: str | None) -> Grid:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. Save the one sheet as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # of styles and drawings, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content))
    except InputError:
        raise
    except Exception:  # openpyxl has no one error for a damaged file
        raise InputError(f"{name} is not a readable .xlsx workbook. Save it again as .xlsx or CSV.") from None

    pages = {page.title: page for page in book.worksheets}
    if sheet is None:
        shown = [page for page in pages.values() if page.sheet_state == "visible"] or list(pages.values())
        scores = {
            page.title: max((score(cells) for _, cells in _sheet_rows(page, name)[:HEADER_WITHIN]), default=0)
            for page in shown
        }
        likely = [title for title, found in scores.items() if found == max(scores.values())]
        if len(likely) > 1 and scores[likely[0]]:
            raise InputError(f"{name}: sheets {listing(likely)} could each be the table. Name one with `sheet`.")
        sheet = likely[0]
    elif sheet not in pages:
        raise InputError(f"{name} has no sheet '{sheet}'. {suggest(sheet, pages)}")
    place = f"{name}, sheet {sheet}" if len(pages) > 1 else name
    notes = [f"Sheet '{sheet}' of {name} was read."] if len(pages) > 1 else []
    if hidden := [number for number, row in pages[sheet].row_dimensions.items() if row.hidden]:
        notes.append(f"{place}: hidden rows ({listing(hidden)}) were read like the others.")
    return Grid(_sheet_rows(pages[sheet], place, formulas[sheet]), place, "", notes)


def _sheet_rows(page: Any, place: str, formulas: Any = None) -> list[Row]:
    # Only the cells in use: one formatted cell far away would make iter_rows() walk millions of empty ones.
    rows: dict[int, dict[int, Any]] = {}
    for (row, column), cell in page._cells.items():
        value = cell.value
        if value is None and formulas and cell.data_type == "n" and formulas.cell(row, column).data_type == "f":
            value = "a formula with no saved value"
        elif isinstance(value, int | float) and "%" in cell.number_format:
            value = Percentage(value)
        if value is not None:
            rows.setdefault(row, {})[column] = value
    for block in page.merged_cells.ranges:  # a name merged down several rows belongs to each
        if (value := rows.get(block.min_row, {}).get(block.min_col)) is not None:
            for row in rows.keys() & range(block.min_row, block.max_row + 1):
                rows[row][block.min_col] = value
    spread = ((row, [cells.get(n) for n in range(1, max(cells) + 1)]) for row, cells in sorted(rows.items()))
    return _filled(spread, place)


class Percentage(float):
    """A workbook's number that is shown as a percentage: its value is the fraction already."""
