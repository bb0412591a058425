"""Failures and suspensions in a column each: as two lists of times, or as two counts for each time."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from relbook.errors import InputError
from relbook.tables.block import Block
from relbook.tables.columns import Column, Messages
from relbook.tables.grids import as_text
from relbook.tables.headers import key
from relbook.tables.layouts.outcomes import FAILED, RUNNING, with_outcomes
from relbook.tables.numbers import MISSING_WORDS, is_number, parse_number
from relbook.tables.time_columns import with_own_unit
from relbook.wording import amount

_SUSPENSIONS = re.compile(
    r"(?:^|_)(?:suspen\w+|censor\w*|surviv\w+|running|unfailed|(?:not?|non)_fail\w*|run_?outs?|withdraw\w+|"
    r"in_service|working|intact|still_\w+|zensiert\w*|censur\w+|suspendid\w+)(?:_|$)|^s$"
)
_FAILURES = re.compile(r"(?:^|_)(?:fail\w*|broken?|deaths?|died|ttf|ausf[aä]ll\w*|défaillances?|fall[ao]s)(?:_|$)|^f$")
_NOT_TIMES = re.compile(r"(?:^|_)(?:mode|cause|type|code|rate|cost|probability|fraction|percent|left|interval)(?:_|$)")
_COUNTS = re.compile(r"(?:^|_)(?:n|no|num|number|count|qty|quantity|units|parts)(?:_|$)")
_AT_RISK = re.compile(r"at_risk|entering")
_MAX_FLAG = 2  # a column with no greater number holds codes, and not times


class _Positions(NamedTuple):
    failures: int
    suspensions: int


def two_lists(block: Block, messages: Messages) -> Block | None:
    """Stack a list of failure times on a list of suspension times."""
    # The user may have mapped one of the lists as the times.
    unmapped = replace(block, renamed={name: title for name, title in block.renamed.items() if name != "time"})
    positions = _failures_and_suspensions(unmapped)
    if positions is None or block.position("time") not in (None, *positions):
        return None
    if any(_COUNTS.search(key(block.header[position])) for position in positions):
        return None
    failures = _filled(block.cells(positions.failures))
    suspensions = _filled(block.cells(positions.suspensions))
    if not _are_times(failures) or not _are_times(suspensions):
        return None
    # A row that describes one part cannot hold two lives.
    side_by_side = not failures.keys().isdisjoint(suspensions)
    if side_by_side and _describes_parts(block, positions):
        return None

    failure_title = block.header[positions.failures]
    suspension_title = block.header[positions.suspensions]
    suspensions = {index: with_own_unit(cell, suspension_title, failure_title) for index, cell in suspensions.items()}
    messages.notes.append(
        f"{block.place}: {failure_title} was read as a list of failures, and {suspension_title} as one of suspensions."
    )
    stacked = replace(block, body=[block.body[index] for index in [*failures, *suspensions]])
    stacked = stacked.with_cells(positions.failures, [*failures.values(), *suspensions.values()])
    stacked = stacked.without(positions.suspensions).naming(time=positions.failures)
    outcomes = [FAILED] * len(failures) + [RUNNING] * len(suspensions)
    return with_outcomes(stacked, "the two lists", outcomes)


def life_table(block: Block, messages: Messages) -> Block | None:
    """Turn the numbers of failures and of suspensions at each time into a row for each."""
    positions = _failures_and_suspensions(block)
    if positions is None or block.position("time") in (None, *positions) or block.position("count") is not None:
        return None
    failures = _filled(block.cells(positions.failures))
    suspensions = _filled(block.cells(positions.suspensions))
    counts = [parse_number(cell, ".") for cell in [*failures.values(), *suspensions.values()]]
    if not failures or any(number is None or number % 1 for number in counts):
        return None
    if max(number or 0 for number in counts) <= 1:  # two flags, which the column of events reads
        return None
    _check_all_accounted_for(block, sum(number or 0 for number in counts))

    failure_title = block.header[positions.failures]
    suspension_title = block.header[positions.suspensions]
    messages.notes.append(
        f"{block.place}: {failure_title} and {suspension_title} were read as numbers of failures and of suspensions."
    )
    if block.position("last_good") is None:
        messages.warnings.append(
            f"{block.place}: the failures in each row were taken to have happened at its time, and the suspensions to "
            "have left then. If an inspection found them, add a column `last_good` with the time of the inspection "
            "before, or 0 if there was none."
        )
    else:
        messages.notes.append(f"{block.place}: each row's suspensions were taken to leave at the end of its interval.")
    stacked = replace(block, body=[block.body[index] for index in [*failures, *suspensions]])
    stacked = stacked.without(*positions)
    stacked = stacked.with_column(
        Column("count", "count"), f"{failure_title} and {suspension_title}", [*failures.values(), *suspensions.values()]
    )
    outcomes = [""] * len(failures) + [RUNNING] * len(suspensions)
    return with_outcomes(stacked, "the two counts", outcomes)


def _check_all_accounted_for(block: Block, parts: float) -> None:
    """Those who outlive a life table show only in its numbers at risk."""
    for position in block.unmapped():
        if not _AT_RISK.search(key(block.header[position])):
            continue
        at_risk = max(parse_number(cell, ".") or 0 for cell in block.cells(position))
        if at_risk > parts:
            raise InputError(
                f"{block.place}: {block.header[position]} starts at {amount(at_risk)}, but only {amount(parts)} parts "
                f"failed or were suspended. Add the other {amount(at_risk - parts)} to the last row's suspensions."
            )


def _failures_and_suspensions(block: Block) -> _Positions | None:
    """Return the positions of the two columns, if the headers name exactly one of each."""
    failures = []
    suspensions = []
    for position in block.unmapped():
        name = key(block.header[position])
        if _NOT_TIMES.search(name):
            continue
        if _SUSPENSIONS.search(name):
            suspensions.append(position)
        elif _FAILURES.search(name):
            failures.append(position)
    if len(failures) != 1 or len(suspensions) != 1:
        return None
    return _Positions(failures[0], suspensions[0])


def _filled(cells: list[Any]) -> dict[int, Any]:
    return {index: cell for index, cell in enumerate(cells) if as_text(cell).casefold() not in MISSING_WORDS}


def _are_times(cells: dict[int, Any]) -> bool:
    """Times begin with a digit, as numbers, durations and most dates do, and are not all codes."""
    times = [cell for cell in cells.values() if as_text(cell).lstrip(">≥ ")[:1].isdigit() or is_number(cell)]
    if len(times) < len(cells) / 2:  # a few bad cells among times are refused by their rows
        return False
    distinct = set(times)
    codes = range(-1, _MAX_FLAG + 1)
    return not distinct or any(parse_number(cell, ".") not in codes for cell in distinct)


def _describes_parts(block: Block, lists: _Positions) -> bool:
    """Return whether the table has a column of ours beside the lists, or other numbers than those of its rows."""
    positions = [block.position(column.name) for column in block.wanted]
    if any(position is not None and position not in lists for position in positions):
        return True
    row_numbers = list(range(1, len(block.body) + 1))
    for position in block.unmapped():
        numbers = [parse_number(cell, ".") for cell in block.cells(position)]
        if position not in lists and numbers[0] is not None and numbers != row_numbers:
            return True
    return False
