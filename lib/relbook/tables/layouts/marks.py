"""Censoring written beside the time: 2000+ and >2000 are suspensions, and <500 and 500–1000 are failures."""

import re
from typing import Any, NamedTuple

from relbook.tables.block import Block
from relbook.tables.columns import Column, Messages
from relbook.tables.layouts.outcomes import FAILED, FAILED_BEFORE, RUNNING, with_outcomes
from relbook.tables.numbers import parse_number

_NUMBER = r"[\d.][\d.,' :]*?(?:[eE][-+]?\d+)?"
_UNIT = r"(?: ?[^\W\d_]{2,12}| ?[hd])?"
_MARKS = {
    re.compile(rf"(?:>=?|≥) ?(?P<time>{_NUMBER})(?P<unit>{_UNIT})"): RUNNING,
    re.compile(rf"(?P<time>{_NUMBER})(?P<unit>{_UNIT}) ?(?:[+*⁺]|\((?i:[+sc]|susp\w*|cens\w*|running)\))"): RUNNING,
    re.compile(rf"(?P<time>{_NUMBER}) ?\+(?P<unit>{_UNIT})"): RUNNING,
    re.compile(rf"(?P<time>{_NUMBER})(?P<unit>) ?[SC]"): RUNNING,
    re.compile(rf"(?P<time>{_NUMBER})(?P<unit>) ?(?:F|\([Ff]\))"): FAILED,
    re.compile(rf"(?:<=?|≤) ?(?P<time>{_NUMBER})(?P<unit>{_UNIT})"): FAILED_BEFORE,
    re.compile(rf"(?P<start>{_NUMBER}) ?(?:[-–—]|to) ?(?P<time>{_NUMBER})(?P<unit>{_UNIT})"): FAILED,
    re.compile(r"[(\[](?P<start>[\d.]+) ?[,;] ?(?P<time>[\d.]+)[)\]](?P<unit>)"): FAILED,
}
_MEANINGS = {RUNNING: "suspensions", FAILED: "failures", FAILED_BEFORE: "failures before that time"}
_MAX_CELL_LENGTH = 60
_YEAR_AND_MONTH = re.compile(r"\d\d?-(?:19|20)\d\d")  # 03-2021 is no range
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d")


class _Marked(NamedTuple):
    time: Any
    outcome: str = ""
    start: str = ""


def censoring_marks(block: Block, messages: Messages) -> Block | None:
    """Move the marks in the column of times to a column of outcomes. A time with no mark is a failure."""
    position = block.position("time")
    if position is None:
        position = block.position("gap")
    if position is None:
        return None
    cells = block.cells(position)
    allows_ranges = block.wants("last_good") and block.position("last_good") is None
    candidates = dict.fromkeys(cell for cell in cells if _could_be_marked(cell))
    marked = {cell: mark for cell in candidates if (mark := _read_mark(cell, allows_ranges))}
    if not marked:
        return None

    title = block.header[position]
    _explain(marked, f"{block.place}, column {title}", messages)
    rows = [marked.get(cell) or _Marked(cell) for cell in cells]
    block = block.with_cells(position, [row.time for row in rows])
    if any(row.start for row in rows):
        last_good = Column("last_good", "time", blanks=True)
        block = block.with_column(last_good, "the start of each range", [row.start for row in rows])
    return with_outcomes(block, f"the marks in {title}", [row.outcome for row in rows])


def _could_be_marked(cell: Any) -> bool:
    """Rule out plain numbers and dates quickly."""
    if not isinstance(cell, str) or len(cell) > _MAX_CELL_LENGTH:
        return False
    return not cell.replace(".", "", 1).isdigit() and not _DATE.match(cell)


def _read_mark(cell: str, allows_ranges: bool) -> _Marked | None:
    for pattern, outcome in _MARKS.items():
        match = pattern.fullmatch(cell)
        if not match:
            continue
        time = match["time"].strip() + match["unit"]
        if "start" not in pattern.groupindex:
            return _Marked(time, outcome)
        if allows_ranges and _is_range(cell, match["start"], match["time"]):
            return _Marked(time, outcome, match["start"].strip() + match["unit"])
    return None


def _is_range(cell: str, start: str, end: str) -> bool:
    if _YEAR_AND_MONTH.fullmatch(cell) and start != "0":
        return False
    for decimal in ".,":
        lower = parse_number(start.strip(), decimal)
        upper = parse_number(end.strip(), decimal)
        if lower is not None and upper is not None and lower < upper:
            return True
    return False


def _explain(marked: dict[str, _Marked], place: str, messages: Messages) -> None:
    examples: dict[str, str] = {}
    for cell, mark in marked.items():
        meaning = "failures between two times" if mark.start else _MEANINGS[mark.outcome]
        examples.setdefault(meaning, cell)
    for meaning, cell in examples.items():
        messages.notes.append(f"{place}: cells like '{cell}' were read as {meaning}.")
    starred = [cell for cell in marked if cell.endswith("*")]
    if starred:
        messages.warnings.append(
            f"{place}: the star in '{starred[0]}' was taken to mark a suspension. If it is a footnote, remove it."
        )
