"""Reads a CSV or TSV file as a grid."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from relbook.errors import InputError
from relbook.tables import grids
from relbook.tables.files import decode
from relbook.tables.grids import MAX_HEADER_ROW, Grid, Row, check_row_count, non_empty_rows, too_many_columns
from relbook.tables.header_row import HeaderScore, NameCounter, find_header

_MAX_LINES = 2_200_000  # twice a whole sheet, since a spreadsheet may save its empty rows below the data
_MAX_LINE_LENGTH = 1_000_000
_MAX_BREAKS_IN_CELL = 20  # more line breaks than a remark would have mean that a quotation mark was left open
_SAMPLE_LENGTH = 1_000_000  # characters from which the delimiter is chosen
_NO_DELIMITER = ""  # for a file of one column

_CODE_FENCE = re.compile(r"\A```.*|```\s*\Z")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])')  # the first line that Excel understands


def read_delimited(content: bytes, name: str, count_names: NameCounter, encoding: str | None) -> Grid:
    """Decode a text file, find its delimiter, and split it into cells."""
    text, encoding_note = decode(content, name, encoding)
    text = text.replace("\r\r\n", "\r\n")
    if text.startswith("```"):  # copied from a Markdown page
        text = _CODE_FENCE.sub("", text)
    line_count = max(text.count("\n"), text.count("\r")) + 1
    if line_count > _MAX_LINES:
        check_row_count(line_count, name)

    if declared := _DECLARED_DELIMITER.match(text):
        delimiter = declared[1]
        text = text[declared.end() :]
    else:
        delimiter = _choose_delimiter(text[:_SAMPLE_LENGTH], name, count_names)
    if line_count > grids.MAX_ROWS:
        _check_size(text, delimiter, name, count_names)

    rows = list(non_empty_rows(_split(text, delimiter, name), name, all_text=True))
    notes = [encoding_note] if encoding_note else []
    return Grid(rows, name, delimiter, notes)


def _check_size(text: str, delimiter: str, name: str, count_names: NameCounter) -> None:
    """Count the rows without keeping them, so that a file past the limit takes little memory to refuse."""
    first_rows = _first_rows(text[:_SAMPLE_LENGTH], delimiter, name)
    data_rows = -(find_header(first_rows, count_names).position + 1)  # the header and its titles do not count
    for _, cells in _split(text, delimiter, name):
        if "".join(cells).strip():
            data_rows += 1
            if data_rows > grids.MAX_ROWS:
                break
    check_row_count(data_rows, name)


def _split(text: str, delimiter: str, name: str) -> Iterator[Row]:
    lines = _lines(text, name, strip=delimiter == " ")
    # The csv module needs some delimiter, and decoded text holds no NUL.
    reader = csv.reader(lines, delimiter=delimiter or "\0", skipinitialspace=delimiter != "\t")
    row_number = 1
    try:
        for cells in reader:
            if reader.line_num > row_number and _has_open_quote(cells, text):
                raise csv.Error
            yield row_number, cells
            row_number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {row_number}: a quotation mark opens and never closes. Remove or close it."
        ) from None


def _lines(text: str, name: str, strip: bool) -> Iterator[str]:
    # StringIO would take four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    for number, line in enumerate(stream, start=1):
        if len(line) >= _MAX_LINE_LENGTH:
            raise too_many_columns(f"{name}, row {number}")
        yield line.strip() if strip else line


def _has_open_quote(cells: list[str], text: str) -> bool:
    """Return whether a cell that spans lines is too long for a remark, or runs to the end of the file."""
    if any(cell.count("\n") > _MAX_BREAKS_IN_CELL for cell in cells):
        return True
    return "\n" in cells[-1] and text.endswith(cells[-1])


def _first_rows(text: str, delimiter: str, name: str) -> list[Row]:
    """Return the rows in which the header may be, as far as they can be read with this delimiter."""
    rows = []
    with contextlib.suppress(InputError):
        all_rows = non_empty_rows(_split(text, delimiter, name), name)
        for row in itertools.islice(all_rows, MAX_HEADER_ROW + 1):
            rows.append(row)
    return rows


def _choose_delimiter(sample: str, name: str, count_names: NameCounter) -> str:
    """Choose the delimiter that reveals the header, or else the one that gives the most regular table."""
    rows = {delimiter: _first_rows(sample, delimiter, name) for delimiter in (_NO_DELIMITER, ",", ";", "\t", "|", " ")}

    scores = {delimiter: _header_score(rows[delimiter], delimiter, count_names) for delimiter in rows}
    if not scores[" "].above_data:
        del scores[" "]
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if scores[best].names:
        return best

    line_count = len(rows[_NO_DELIMITER])
    shapes = {
        delimiter: _shape_score(rows[delimiter], delimiter, line_count, count_names)
        for delimiter in ("\t", ";", "|", ",", " ")  # the first wins a tie
    }
    if not shapes[" "].regular:
        del shapes[" "]
    return max(shapes, key=lambda delimiter: shapes[delimiter])


def _header_score(rows: list[Row], delimiter: str, count_names: NameCounter) -> HeaderScore:
    position, score = find_header(rows, count_names)
    if delimiter != " ":
        return score
    # Spaces split any title into words, so they count only if the next row has as many cells.
    widths = {len(cells) for _, cells in rows[position : position + 2]}
    if len(widths) > 1:
        return score._replace(above_data=False)
    return score._replace(words=0)


class _ShapeScore(NamedTuple):
    """How well a delimiter makes a table, with the strongest evidence first."""

    regular: bool  # at least half of the lines split into one number of cells
    regular_without_spaces: bool
    header_words: int


def _shape_score(rows: list[Row], delimiter: str, line_count: int, count_names: NameCounter) -> _ShapeScore:
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    if not widths:
        return _ShapeScore(regular=False, regular_without_spaces=False, header_words=0)
    usual_width = max(widths, key=lambda width: widths[width])
    usual_rows = [(number, cells) for number, cells in rows if len(cells) == usual_width]
    regular = 2 * len(usual_rows) >= line_count
    return _ShapeScore(
        regular=regular,
        regular_without_spaces=regular and delimiter != " ",
        header_words=find_header(usual_rows, count_names).score.words,
    )
