"""A file's rows of cells, before anything is known of their meaning, and the limits on their size."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relbook.errors import InputError

MAX_BYTES = 50_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 1_000
MAX_HEADER_ROW = 50  # the header is looked for in this many non-empty rows
UNCALCULATED = "a formula with no saved value"  # the content of such a cell in a grid

Row = tuple[int, list[Any]]  # its number as an editor or a spreadsheet shows it, and its cells

# Excel's codes for a line break, tab or space, which programs pass on even into a CSV file.
_ESCAPED_SPACE = re.compile("_x00(?:0[9ADad]|20|[Aa]0)_")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
# A spreadsheet, or relbook, writes a leading apostrophe to keep such text from acting as a formula.
_ESCAPED_FORMULA = ("'=", "'+", "'-", "'@")


class MergedBlock(NamedTuple):
    """Cells that are merged down one column. Rows count from 1, and columns from 0."""

    first_row: int
    last_row: int
    column: int


@dataclass
class SheetDetails:
    """What a workbook's sheet holds besides its values.

    Attributes
    ----------
    merged : list of MergedBlock
    hidden_rows : list of int
    uncalculated : dict
        For each column whose formulas hold only a placeholder 0, the first such row.
    """

    merged: list[MergedBlock] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    uncalculated: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Grid:
    """The cells of a file, a sheet or a DataFrame.

    Attributes
    ----------
    rows : list of Row
        Without the empty rows. An empty cell is "".
    place : str
        The name of the file or sheet in messages.
    delimiter : str
        Empty, unless the cells come from a text file with several columns.
    notes : list of str
        What the user should know of how the cells were read.
    sheet_details : SheetDetails or None
        Only for a workbook.
    """

    rows: list[Row]
    place: str
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    sheet_details: SheetDetails | None = None


class Percentage(float):
    """A workbook's number that is shown as a percentage. Its value is the fraction: 0.95 for 95%."""


def as_text(cell: Any) -> str:
    """Write a cell as a spreadsheet would show it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return str(cell)


def non_empty_rows(rows: Iterable[Row], place: str, all_text: bool = False) -> Iterator[Row]:
    """Yield the rows that hold anything, with their cells trimmed. Rows of text are quicker to look through."""
    for number, cells in rows:
        if len(cells) > MAX_COLUMNS:
            if any(cell not in ("", None) for cell in cells[MAX_COLUMNS:]):
                raise too_many_columns(f"{place}, row {number}")
            cells = cells[:MAX_COLUMNS]
        if not all_text or not _is_trim(cells):
            cells = [_trim(cell) for cell in cells]
        if cells.count("") < len(cells):
            yield number, cells


def _is_trim(cells: list[str]) -> bool:
    """Return True only if trimming would change nothing. A space at either end of a cell makes two in the line."""
    line = f" {' '.join(filter(None, cells))} "
    return line.isascii() and line.isprintable() and "  " not in line and "'" not in line and "_x00" not in line


def _trim(cell: Any) -> Any:
    if cell is None:
        return ""
    if not isinstance(cell, str):
        return cell
    if "_x00" in cell:
        cell = _ESCAPED_SPACE.sub(" ", cell)
    if not cell.isascii():
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
    if cell.startswith(_ESCAPED_FORMULA):
        cell = cell[1:]
    return " ".join(cell.split())


def check_row_count(data_rows: int, place: str) -> None:
    """Refuse a table that has too many rows below its header."""
    if data_rows > MAX_ROWS:
        raise InputError(f"{place} has more than {MAX_ROWS:,} rows. Split it, or keep fewer rows.")


def too_many_columns(place: str) -> InputError:
    """Return the error for a table that is too wide."""
    return InputError(f"{place} has more than {MAX_COLUMNS:,} columns. Remove those that are not needed.")
