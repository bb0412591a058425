"""A CSV or TSV file as a grid."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from relbook.errors import InputError
from relbook.tables import grids
from relbook.tables.files import decode
from relbook.tables.grids import HEADER_WITHIN, Grid, Likeness, Row, Score, check_length, filled, find_header

_MAX_LINES = 2_200_000  # a whole sheet of empty rows, as a spreadsheet may save below the data, twice over
_HEAD = 1_000_000  # characters that the delimiter is judged by


def read_delimited(content: bytes, name: str, score: Score, encoding: str | None) -> Grid:
    text, note = decode(content, name, encoding)
    text = text.replace("\r\r\n", "\r\n")
    if text.startswith("```"):  # copied with its code fence
        text = re.sub(r"\A```.*|```\s*\Z", "", text)
    lines = max(text.count("\n"), text.count("\r")) + 1
    if lines > _MAX_LINES:
        check_length(lines, name)
    if declared := re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text[:_HEAD], name, score)
    if lines > grids.MAX_ROWS:  # count before keeping anything
        above = find_header(_top(text[:_HEAD], delimiter, name), score)[0] + 1
        held = (1 for _, cells in _split(text, delimiter, name) if "".join(cells).strip())
        check_length(sum(itertools.islice(held, grids.MAX_ROWS + above + 1)) - above, name)
    return Grid(list(filled(_split(text, delimiter, name), name)), name, delimiter, [note] if note else [])


def _split(text: str, delimiter: str, name: str) -> Iterator[Row]:
    def source() -> Iterator[str]:
        # StringIO would take four bytes a letter.
        for number, line in enumerate(io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline=""), 1):
            if len(line) >= _HEAD:
                raise grids.too_wide(f"{name}, row {number}")
            yield line.strip() if delimiter == " " else line

    reader = csv.reader(source(), delimiter=delimiter or "\0", skipinitialspace=delimiter != "\t")
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and _unclosed(text, cells):
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, row {start}: a quotation mark opens and never closes. Remove or close it.") from None


def _unclosed(text: str, cells: list[str]) -> bool:
    """Whether a cell that spans lines is too long for a note, or ran on to the end of the file."""
    return any(cell.count("\n") > 20 for cell in cells) or ("\n" in cells[-1] and text.endswith(cells[-1]))


def _top(text: str, delimiter: str, name: str) -> list[Row]:
    """The first rows, as far as they can be read with that delimiter."""
    rows: list[Row] = []
    with contextlib.suppress(InputError):
        for row in itertools.islice(filled(_split(text, delimiter, name), name), HEADER_WITHIN + 1):
            rows.append(row)
    return rows


def _delimiter(head: str, name: str, score: Score) -> str:
    """The one that reveals the header; or if no column's name is known, the one that makes a table."""
    tops = {mark: _top(head, mark, name) for mark in ("", ",", ";", "\t", "|", " ")}

    def header(mark: str) -> Likeness:
        at, likeness = find_header(tops[mark], score)
        if mark == " " and len({len(cells) for _, cells in tops[mark][at : at + 2]}) > 1:
            return likeness._replace(heads_data=False)  # perhaps the words of a title
        return likeness._replace(words=0) if mark == " " else likeness

    def shape(mark: str) -> tuple[bool, bool, int]:
        widths = Counter(len(cells) for _, cells in tops[mark] if len(cells) > 1)
        width, rows = widths.most_common(1)[0] if widths else (0, 0)
        usual = 2 * rows >= len(tops[""]) and rows > 0
        return (
            usual,
            usual and mark != " ",
            find_header([row for row in tops[mark] if len(row[1]) == width], score)[1].words,
        )

    marks = [mark for mark in tops if mark != " " or header(mark).heads_data]
    if header(best := max(marks, key=header)).names:
        return best
    return max(["\t", ";", "|", ","] + [" "] * shape(" ")[0], key=shape)
