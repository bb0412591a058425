"""A file's rows of cells, before anything is known of their meaning, and where among them the header is."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relbook.errors import InputError

MAX_BYTES = 50_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 50  # rows from the top
UNCALCULATED = "a formula with no saved value"

Row = tuple[int, list[Any]]  # its number as an editor or a spreadsheet shows it, and its cells
Score = Callable[[Sequence[Any]], int]  # how many of the wanted columns a row names

_VALUE = re.compile(r"(?i)[-+−(.,$€£ ]*\d[\d\W]*(?:[et][\d\W]+)?(?:z|[ap]m)?")


@dataclass
class Layout:
    """What a sheet has beside its values. Columns count from 0."""

    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """Each block's first row, last row and column."""
    hidden: list[int] = field(default_factory=list)
    uncalculated: dict[int, int] = field(default_factory=dict)
    """The columns whose formulas hold a stand-in 0, each with the first such row."""


@dataclass(frozen=True)
class Grid:
    """`rows` has no empty rows. `delimiter` is empty for a workbook or a single column. Only a sheet has a `layout`."""

    rows: list[Row]
    place: str
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    layout: Layout | None = None


class Percentage(float):
    """A workbook's number that is shown as a percentage: its value is the fraction already."""


class Likeness(NamedTuple):
    """How much a row is like the header, weightiest sign first. A title may name a column, but heads no data."""

    heads_data: bool = False
    names: int = 0
    only_words: bool = False
    words: int = 0


def is_value(cell: Any) -> bool:
    """Whether it looks like a number or a date in figures."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell))


def find_header(rows: Sequence[Row], score: Score) -> tuple[int, Likeness]:
    """The position of the likeliest header."""
    top = [cells for _, cells in rows[: HEADER_WITHIN + 1]]
    likenesses, data_below = [], False
    for cells in reversed(top):
        names, values = score(cells), any(map(is_value, cells))
        words = len({cell for cell in cells if cell != "" and not is_value(cell)})
        likenesses.append(Likeness(bool(names) and data_below, names, bool(names) and not values, words))
        data_below = values or (data_below and not names)
    likenesses = likenesses[::-1][:HEADER_WITHIN]
    best = max(likenesses, default=Likeness())
    return likenesses.index(best) if likenesses else 0, best


def filled(rows: Iterable[Row], place: str) -> Iterable[Row]:
    """The rows that hold anything, with their cells trimmed."""
    for number, cells in rows:
        if any(cell not in ("", None) for cell in cells[MAX_COLUMNS:]):
            raise too_wide(f"{place}, row {number}")
        tidy = [_tidy(cell) for cell in cells[:MAX_COLUMNS]]
        if tidy.count("") < len(tidy):
            yield number, tidy


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    if "_x00" in cell:  # how Excel writes a line break, which programs pass on even into a CSV file
        cell = re.sub("_x00(?:0[9ADad]|20|[Aa]0)_", " ", cell)
    if not cell.isascii():
        cell = re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", unicodedata.normalize("NFC", cell))
    if cell.startswith(("'=", "'+", "'-", "'@")):  # the mark with which a spreadsheet, or relbook, keeps it text
        cell = cell[1:]
    return " ".join(cell.split())


def check_length(rows: int, place: str) -> None:
    """`rows` counts those below the header."""
    if rows > MAX_ROWS:
        raise InputError(f"{place} has more than {MAX_ROWS:,} rows. Split it, or thin it out.")


def too_wide(place: str) -> InputError:
    return InputError(f"{place}: more than {MAX_COLUMNS:,} columns. Drop those not needed.")
