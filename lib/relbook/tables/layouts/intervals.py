"""A start and an end for each row, as Minitab, JMP and R keep censored lives. An open end is censoring."""

import re
from dataclasses import dataclass
from typing import Any

from relbook.errors import InputError
from relbook.tables.block import Block
from relbook.tables.columns import Messages
from relbook.tables.dates import parse_date
from relbook.tables.grids import as_text
from relbook.tables.headers import key
from relbook.tables.layouts.counts import counts_failures
from relbook.tables.layouts.outcomes import FAILED_BEFORE, RUNNING, with_outcomes
from relbook.tables.numbers import MISSING_WORDS
from relbook.tables.time_columns import with_own_unit
from relbook.tables.units import unit_named
from relbook.wording import yaml_text

_BOUNDS = [("lower", "upper"), ("low", "high"), ("left", "right"), ("l", "r"), ("l", "u"), ("xl", "xr"), ("tl", "tr")]
_SPANS = [("start", "end"), ("start", "stop"), ("begin", "end"), ("from", "to"), ("1", "2")]
_FILLER_WORDS = {"time", "t", "age", "date", "bound", "limit", "endpoint", "interval", "inspection", "of", "at", "in"}
_OPEN_MARKS = {"*", ".", "inf", "+inf", "-inf", "infinity", "∞", "+", "open"}
_OPEN_MARKS |= {"9" * digits for digits in range(6, 13)}  # as programs write infinity
_WORD_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z\d])")


@dataclass(frozen=True)
class Intervals:
    """Recognises a start and an end.

    Attributes
    ----------
    blank_is_open : bool
        False if an empty time has another meaning: that the part ran until `end_time`.
    """

    blank_is_open: bool = True

    def __call__(self, block: Block, messages: Messages) -> Block | None:
        start = block.position("last_good")
        end = block.position("time")
        if start is not None and end is not None:
            return self._with_open_ends(block, start, end, messages, named_by_user=True)
        if start is not None or "time" in block.renamed:
            return None

        bounds = _find_pair(block, _BOUNDS)
        pair = bounds or _find_pair(block, _SPANS)
        if pair is None or end not in (None, *pair):
            return None
        start, end = pair
        titles = f"{block.header[start]} and {block.header[end]}"
        if not bounds and not _shows_intervals(block, start, end):
            if not _holds_dates(block.cells(start)):
                raise _unclear(block, start, end)
            messages.notes.append(f"{block.place}: {titles} were read as each part's first and last day.")
            return block.naming(installed=start, time=end)

        messages.notes.append(f"{block.place}: {titles} were read as the times between which each part failed.")
        block = block.naming(last_good=start, time=end)
        return self._with_open_ends(block, start, end, messages, named_by_user=False) or block

    def _with_open_ends(
        self, block: Block, start: int, end: int, messages: Messages, named_by_user: bool
    ) -> Block | None:
        starts = block.cells(start)
        ends = block.cells(end)
        no_start = _among(starts, _OPEN_MARKS | MISSING_WORDS)
        open_start = no_start
        open_end = _among(ends, _OPEN_MARKS | MISSING_WORDS)
        if named_by_user:
            open_start = _among(starts, _OPEN_MARKS)  # an empty last_good is an exact failure
            if not self.blank_is_open:
                open_end = _among(ends, _OPEN_MARKS)

        outcomes = [""] * len(starts)
        for index, (start_cell, end_cell) in enumerate(zip(block.cells(start), block.cells(end), strict=True)):
            if end_cell in open_end and start_cell not in no_start:
                starts[index] = ""
                ends[index] = with_own_unit(start_cell, block.header[start], block.header[end])
                outcomes[index] = RUNNING
            elif start_cell in open_start and end_cell not in open_end:
                starts[index] = ""
                outcomes[index] = FAILED_BEFORE
        if not any(outcomes):
            return None

        start_title = block.header[start]
        end_title = block.header[end]
        if RUNNING in outcomes:
            messages.notes.append(f"{block.place}: a row with no {end_title} is a suspension at its {start_title}.")
        if FAILED_BEFORE in outcomes:
            messages.notes.append(f"{block.place}: a row with no {start_title} is a failure before its {end_title}.")
        block = block.with_cells(start, starts).with_cells(end, ends)
        return with_outcomes(block, "the open ends", outcomes)


def _among(cells: list[Any], words: set[str]) -> set[Any]:
    """Return the distinct cells that are one of these words."""
    return {cell for cell in set(cells) if as_text(cell).casefold() in words}


def _find_pair(block: Block, pairs: list[tuple[str, str]]) -> tuple[int, int] | None:
    positions = {_stem(block.header[position]): position for position in block.unmapped()}
    for first, second in pairs:
        if first in positions and second in positions:
            return positions[first], positions[second]
    return None


def _stem(title: str) -> str:
    """Reduce a header such as "Lower bound (h)", "StartTime" or "time1" to the word that tells it from its partner."""
    words = key(_WORD_BOUNDARY.sub(" ", title)).split("_")
    return " ".join(word for word in words if word not in _FILLER_WORDS and not unit_named(word))


def _shows_intervals(block: Block, start: int, end: int) -> bool:
    """Return whether a start and an end must be inspections, and not a part's fitting and removal."""
    starts = block.cells(start)
    ends = block.cells(end)
    if _among([*starts, *ends], _OPEN_MARKS) or _among(starts, MISSING_WORDS):
        return True
    if any("interval" in key(block.header[position]) for position in (start, end)):
        return True
    others = [position for position in block.unmapped() if position not in (start, end)]
    for position in others:
        entries = {as_text(cell).casefold() for cell in set(block.cells(position))}
        if any(entry.startswith("interval") for entry in entries):
            return True
    if any(counts_failures(block, position) for position in others):
        return True
    # Intervals need no column of events, since an open end says the same.
    has_events = any(block.position(name) is not None for name in ("event", "status", "failed", "censored"))
    if _holds_dates(starts) or (has_events and not _among(ends, MISSING_WORDS)):
        return False
    pairs = set(zip(starts, ends, strict=True))
    repeated = len(pairs) < len(starts)
    has_exact_failures = sum(first == last for first, last in pairs) > 1
    return repeated or has_exact_failures or block.position("count") is not None


def _holds_dates(cells: list[Any]) -> bool:
    return bool(parse_date(cells[0], day_first=True) or parse_date(cells[0], day_first=False))


def _unclear(block: Block, start: int, end: int) -> InputError:
    start_title = yaml_text(block.header[start])
    end_title = yaml_text(block.header[end])
    return InputError(
        f"{block.place}: the columns {block.header[start]} and {block.header[end]} could mean three things. "
        f"If they are a meter's readings at fitting and at removal, add `columns: {{installed: {start_title}, time: "
        f"{end_title}}}`. If they are the ages at which a part's record begins and ends, add `columns: {{entry: "
        f"{start_title}, time: {end_title}}}`. If each part failed between them, add `columns: {{last_good: "
        f"{start_title}, time: {end_title}}}`."
    )
