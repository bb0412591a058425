"""A column that says how many parts a row stands for, under another program's name for it."""

import re
import statistics
from itertools import pairwise

from relbook.tables.block import Block
from relbook.tables.columns import Column, Messages
from relbook.tables.headers import key, trailing_unit
from relbook.tables.numbers import parse_number
from relbook.tables.values import says_cumulative
from relbook.wording import yaml_text

_CERTAIN = re.compile(
    r"(?:number|num|no|n)_(?:in_state|in_group|(?:of_)?(?:units|parts|items|specimens))|case_weights?"
)
# These may also be a frequency of vibration, a specimen's number, or a mass.
_LIKELY = re.compile(r"freq|frequency|frequencies|counts|number|n|anzahl|weight|units|parts")
_FAILURES = re.compile(
    r"(?:cum[a-z]*_)?(?:(?:(?:number|num|no|n)_(?:of_)?)?(?:failures|failed|failing|deaths)|failure_count)"
)
_MAX_SHARE_AT_LARGEST = 0.15
_MIN_SURVIVOR_RATIO = 3
_MIN_RISING_ROWS = 5  # fewer counts may well rise by chance
_MAX_SMALLEST_COUNT = 9  # grouped lives have some small group, and a frequency in hertz is seldom so low


def count_column(block: Block, messages: Messages) -> Block | None:
    """Name the column of counts, if its header or its numbers show that it is one."""
    if block.position("count") is not None:
        return None
    for position in block.unmapped():
        title = block.header[position]
        if _CERTAIN.fullmatch(key(title)):
            return block.naming(count=position)
        if not _LIKELY.fullmatch(key(title)) or trailing_unit(title) or not _could_be_counts(block, position):
            continue
        if _has_intervals(block) or _are_plainly_counts(block, position):
            messages.notes.append(
                f"{block.place}: {title} was read as the number of parts in each row. If it is something else, add "
                f"`ignore_columns: [{yaml_text(title)}]`."
            )
            return block.naming(count=position)
        messages.warnings.append(
            f"{block.place}: each row was counted as one part. If {title} is the number of parts in the row, add "
            f"`count: {yaml_text(title)}` to `columns`."
        )
    return None


def counts_failures(block: Block, position: int) -> bool:
    """Return whether a column is headed as failures, and holds whole numbers that are no mere flags."""
    if not _FAILURES.fullmatch(key(block.header[position])):
        return False
    numbers = {parse_number(cell, ".") for cell in set(block.cells(position)) - {""}}
    return all(number is not None and number % 1 == 0 for number in numbers) and not numbers <= {0, 1}


def failure_counts(block: Block, messages: Messages) -> Block | None:
    """Name the column of counts in a table of nothing but times and their numbers of failures."""
    if block.position("count") is not None:
        return None
    times = [block.position("time"), block.position("last_good")]
    others = [position for position in block.unmapped() if position not in times]
    if times[0] is None or len(others) != 1 or not counts_failures(block, others[0]):
        return None
    title = block.header[others[0]]
    if key(title) == "failed" and times[1] is None:  # it may hold codes, such as 1 and 2
        return None
    if times[1] is None and not says_cumulative(title) and _count_up(_numbers(block, others[0])):
        return None
    messages.notes.append(f"{block.place}: {title} was read as the number of parts in each row.")
    counts = [cell or 0 for cell in block.cells(others[0])]
    return block.without(others[0]).with_column(Column("count", "count"), title, counts)


def failures_in_periods(block: Block, messages: Messages) -> Block | None:
    """Name a log's column of counts, if it is headed as failures and has a 0, so that it cannot be numbering them."""
    if block.wants("failures") or block.position("count") is not None:
        return None
    for position in block.unmapped():
        title = block.header[position]
        if key(title) != "failed" and counts_failures(block, position) and {0, "0"} & set(block.cells(position)):
            messages.warnings.append(
                f"{block.place}: {title} was read as the number of failures in each row. If every row is one failure, "
                f"add `ignore_columns: [{yaml_text(title)}]`."
            )
            return block.naming(count=position)
    return None


def _could_be_counts(block: Block, position: int) -> bool:
    """Counts are whole, do not just number the rows, and include some small group."""
    if block.position("system") is not None:  # a row with a serial number is one part
        return False
    counts = _numbers(block, position)
    if len(counts) <= len(block.body) / 2:  # a few bad cells among counts are refused by their rows
        return False
    if any(number < 0 or number % 1 for number in counts):
        return False
    if _has_intervals(block):
        return True
    distinct = set(counts)
    numbers_rows = len(distinct) == len(counts) and max(counts) - min(counts) < 2 * len(counts)
    rises = len(counts) >= _MIN_RISING_ROWS and all(first < second for first, second in pairwise(counts))
    return not (numbers_rows or rises or _count_up(counts) or min(counts) > _MAX_SMALLEST_COUNT)


def _are_plainly_counts(block: Block, position: int) -> bool:
    """Where times are exact, most failures stand alone, or the survivors make one large group at the end.

    The levels of a test are shared out more evenly, and several rows have the highest.
    """
    counts = _numbers(block, position)
    largest = max(counts)
    if largest == 1:
        return True
    if counts.count(largest) > max(1, _MAX_SHARE_AT_LARGEST * len(counts)):
        return False
    if _are_mostly_ones(counts):
        return True
    times = _numbers(block, block.position("time") or 0)
    if len(times) != len(counts):
        return False
    is_oldest = times[counts.index(largest)] == max(times)
    return is_oldest and largest >= _MIN_SURVIVOR_RATIO * statistics.median(counts)


def _numbers(block: Block, position: int) -> list[float]:
    numbers = [parse_number(cell, ".") for cell in block.cells(position)]
    return [number for number in numbers if number is not None]


def _are_mostly_ones(counts: list[float]) -> bool:
    return counts.count(1) > len(counts) / 2


def _count_up(numbers: list[float]) -> bool:
    """Whether the numbers run 1, 2, 3, perhaps beginning again for each batch."""
    steps = [second - first for first, second in pairwise(numbers) if second != 1]
    return len(numbers) >= _MIN_RISING_ROWS and set(steps) == {1} and not _are_mostly_ones(numbers)


def _has_intervals(block: Block) -> bool:
    """A table whose times are not yet found may have a start and an end."""
    return block.position("time") is None or block.position("last_good") is not None
