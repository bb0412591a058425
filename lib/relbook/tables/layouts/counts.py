"""A column that says how many parts a row stands for, under another program's name for it."""

import re

from relbook.tables.block import Block
from relbook.tables.columns import Column, Messages
from relbook.tables.headers import key, trailing_unit
from relbook.tables.numbers import parse_number

_CERTAIN = re.compile(
    r"(?:number|num|no|n)_(?:in_state|in_group|(?:of_)?(?:units|parts|items|specimens))|case_weights?"
)
# These may also be a frequency of vibration, a specimen's number, or a mass.
_LIKELY = re.compile(r"freq|frequency|frequencies|counts|number|n|anzahl|weight")
_FAILURES = re.compile(r"(?:(?:number|num|no|n)_(?:of_)?)?(?:failures|failed|failing|deaths)|failure_count")
_MAX_SMALLEST_COUNT = 9  # grouped lives have some small group, and a frequency in hertz is seldom so low


def count_column(block: Block, messages: Messages) -> Block | None:
    """Name the column of counts, if its header or its numbers show that it is one."""
    if block.position("count") is not None:
        return None
    for position in block.unmapped():
        title = block.header[position]
        if _CERTAIN.fullmatch(key(title)):
            return block.naming(count=position)
        if _LIKELY.fullmatch(key(title)) and not trailing_unit(title) and _look_like_counts(block, position):
            messages.notes.append(
                f"{block.place}: {title} was read as the number of parts in each row. If it is something else, list it "
                "in ignore_columns."
            )
            return block.naming(count=position)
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
    messages.notes.append(f"{block.place}: {title} was read as the number of parts in each row.")
    counts = [cell or 0 for cell in block.cells(others[0])]
    return block.without(others[0]).with_column(Column("count", "count"), title, counts)


def _look_like_counts(block: Block, position: int) -> bool:
    """Counts are whole, do not just number the rows, and are no level that many rows of different times share."""
    if block.position("system") is not None:  # a row with a serial number is one part
        return False
    numbers = [parse_number(cell, ".") for cell in block.cells(position)]
    counts = [number for number in numbers if number is not None and number >= 0 and number % 1 == 0]
    if len(counts) < len(numbers):
        return False
    if _has_intervals(block):
        return True
    distinct = set(counts)
    numbers_rows = len(distinct) == len(counts) and max(counts) - min(counts) < 2 * len(counts)
    if numbers_rows or min(counts) > _MAX_SMALLEST_COUNT:
        return False
    # Where times are exact, most failures stand alone. Levels of a test are shared out evenly.
    if counts.count(1) > len(counts) / 2:
        return True
    return len(distinct) > len(counts) / 2 and key(block.header[position]) != "weight"


def _has_intervals(block: Block) -> bool:
    """A table whose times are not yet found may have a start and an end."""
    return block.position("time") is None or block.position("last_good") is not None
