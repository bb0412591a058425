"""Warranty returns as a Nevada chart: a row for each shipment, with its returns period by period.

A return in a shipment's k-th period of service failed between the ages k − 1 and k, as Minitab takes it.
"""

import itertools
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relbook.arrays import Floats
from relbook.errors import InputError
from relbook.tables.block import Block
from relbook.tables.columns import Messages
from relbook.tables.grids import Row, as_text, check_row_count
from relbook.tables.headers import key, time_unit_in
from relbook.tables.layouts.outcomes import FAILED, REMOVED, RUNNING, with_outcomes
from relbook.tables.numbers import GAP_WORDS, is_number, parse_number
from relbook.tables.periods import CALENDAR_UNITS, Period, days_in, parse_period, unit_lasting
from relbook.wording import listing, singular

AGE_TITLE = "the period of service"  # begins the header of the ages, by which a chart can be told afterwards

_SHIPPED = re.compile(
    r"(?:^|_)(?:ship\w*|sold|sales|quantity|qty|units|produc(?:ed|tion)|built|deliver\w*|installed|service|volume|"
    r"count)(?:_|$)"
)
_MIN_PERIODS = 2
_MIN_ROWS_FOR_A_TRIANGLE = 3


class _Service(NamedTuple):
    """The columns of returns, from `first` up to `last`, for which a shipment has been in service."""

    first: int
    last: int


def nevada_chart(block: Block, messages: Messages) -> Block | None:
    """Give each cell of returns, and each shipment's survivors, a row with its ages and its count."""
    periods = {position: period for position, title in enumerate(block.header) if (period := parse_period(title))}
    if len(periods) < _MIN_PERIODS or "time" in block.renamed:
        return None
    others = [position for position, title in enumerate(block.header) if title and position not in periods]
    shipped_position = _shipped_column(block, others)
    if shipped_position is None or any(block.position(name) is not None for name in ("event", "status")):
        return None
    time_position = block.position("time")
    if time_position is not None and time_unit_in(block.header[time_position]) not in (None, *CALENDAR_UNITS):
        return None
    on_the_left = [position for position in others if position < min(periods) and position != shipped_position]
    labels = [position for position in on_the_left if all(map(parse_period, block.cells(position)))]
    label_position = labels[0] if labels else None

    shipped = _counts(block, shipped_position)
    returns = np.column_stack([_counts(block, position) for position in periods])
    unit = _unit(block, list(periods.values()), label_position)
    # A chart is often headed for periods that are still to come.
    while len(periods) > 1 and np.isnan(returns[:, -1]).all():
        periods.popitem()
        returns = returns[:, :-1]
    if any(period.is_calendar for period in periods.values()) or _is_staircase(returns):
        service = _by_calendar(returns, _expected_starts(block, list(periods.values()), label_position, unit))
        still_covered = [last == len(periods) or first == last for first, last in service]
    else:
        service = _by_age(returns, block.place, messages)
        still_covered = [True] * len(service)
    _check_rows(block, shipped, returns, service)

    # Totals and the names of lots say nothing more, but a model's name may be the group.
    described = [position for position in others if position not in (shipped_position, label_position)]
    kept = [position for position in described if _describes_shipments(block, position)]
    columns = [block.cells(position) for position in kept]
    body: list[Row] = []
    outcomes = []
    for index, (first, last) in enumerate(service):
        number, _ = block.body[index]
        shared = [column[index] for column in columns]
        counts = np.nan_to_num(returns[index, first:last]).tolist()
        for age, returned in enumerate(counts, start=1):
            body.append((number, [*shared, age, age - 1, returned]))
            outcomes.append(FAILED)
        body.append((number, [*shared, len(counts), "", float(shipped[index]) - sum(counts)]))
        outcomes.append(RUNNING if still_covered[index] else REMOVED)
    check_row_count(len(body), block.place)

    one_period = singular(unit or "periods")
    messages.notes.append(
        f"{block.place} was read as a Nevada chart of {block.header[shipped_position]} and returns. A return in a "
        f"shipment's first {one_period} failed at an age between 0 and 1, and so on."
    )
    if not all(still_covered):
        messages.warnings.append(
            f"{block.place}: rows that stop before the last {one_period} were taken to be out of warranty, and are not "
            "in the forecast. If they had no returns, write 0."
        )
    suffix = f" ({unit})" if unit else ""
    header = [block.header[position] for position in kept]
    header += [AGE_TITLE + suffix, f"the period before{suffix}", "the chart's numbers"]
    renamed = {name: title for name, title in block.renamed.items() if name != "count"}
    tidy = replace(block, header=header, body=body, renamed=renamed)
    tidy = tidy.naming(time=len(kept), last_good=len(kept) + 1, count=len(kept) + 2)
    return with_outcomes(tidy, "the chart", outcomes)


def _shipped_column(block: Block, others: list[int]) -> int | None:
    """Return the column that is mapped to `count`, or is headed as shipments, or is the only one of amounts."""
    if "count" in block.renamed:
        return block.position("count")
    amounts = [position for position in others if _holds_amounts(block.cells(position))]
    named = [position for position in amounts if _SHIPPED.search(key(block.header[position]))]
    if len(named) > 1:
        titles = listing((block.header[position] for position in named), last="or")
        raise InputError(
            f"{block.place} looks like a Nevada chart, but the numbers shipped could be {titles}. Name the column with "
            "`columns: {count: YOUR NAME}`."
        )
    if named:
        return named[0]
    if len(amounts) == 1 and block.position("time") != amounts[0]:
        return amounts[0]
    return None


def _holds_amounts(cells: list[Any]) -> bool:
    """Return whether the cells are numbers, and do not merely number the periods."""
    numbers = [number for number in map(_count, cells) if number is not None]
    if len(numbers) <= len(cells) / 2 or np.isnan(numbers).all():  # a few bad cells are refused by their rows
        return False
    return len(numbers) == 1 or np.median(np.diff(numbers)) != 1


def _describes_shipments(block: Block, position: int) -> bool:
    if position not in block.unmapped() or position == block.position("group"):
        return True
    cells = block.cells(position)
    return len(set(cells)) < len(cells) and not any(map(is_number, cells))


def _count(cell: Any) -> float | None:
    """Read a whole number, with any thousands separator. An empty cell gives NaN, and anything else None."""
    if as_text(cell).casefold() in GAP_WORDS:
        return np.nan
    numbers = [parse_number(cell, decimal) for decimal in ".,"]
    whole = [number for number in numbers if number is not None and number >= 0 and number % 1 == 0]
    if "e" in as_text(cell).casefold():  # the mark in 1.900E+03 is a decimal one
        return min(whole, default=None)
    return max(whole, default=None)


def _counts(block: Block, position: int) -> Floats:
    counts = []
    for (number, _), cell in zip(block.body, block.cells(position), strict=True):
        value = _count(cell)
        if value is None:
            raise InputError(
                f"{block.place}, row {number}, column {block.header[position]}: '{as_text(cell)[:40]}' is not a count. "
                "A Nevada chart holds whole numbers of parts."
            )
        counts.append(value)
    return np.array(counts)


def _unit(block: Block, periods: list[Period], label_position: int | None) -> str:
    """Return the length of a period, as the headers or the rows' labels show it. It may be empty."""
    days = [period.day for period in periods if period.day is not None]
    if len(days) == len(periods):
        units = {unit_lasting(later - earlier) for earlier, later in itertools.pairwise(days)}
        if len(units) > 1 or None in units:
            raise InputError(
                f"{block.place} looks like a Nevada chart, but its columns of returns are not consecutive days, weeks, "
                "months, quarters or years. Put them in order, with a column of 0 for any period that had no returns, "
                "and write dates as 2025-03-31."
            )
        return str(units.pop())
    if periods[0].unit or label_position is None:
        return periods[0].unit
    first_label = parse_period(block.cells(label_position)[0])
    if first_label and first_label.unit:
        return first_label.unit
    return time_unit_in(block.header[label_position]) or ""


def _is_staircase(returns: Floats) -> bool:
    """Under numbered headers, return whether later shipments start in later columns."""
    if np.isnan(returns[-1, 0]) and not np.isnan(returns[-1, -1]):
        return True
    below_diagonal = np.nan_to_num(np.tril(returns, -1))
    return len(returns) >= _MIN_ROWS_FOR_A_TRIANGLE and not below_diagonal.any() and not np.isnan(returns[-1, -1])


def _expected_starts(block: Block, periods: list[Period], label_position: int | None, unit: str) -> list[int]:
    """Return the column in which each row should start: by its label, or else one further than the row above."""
    one_by_one = list(range(len(block.body)))
    if label_position is None or periods[0].day is None:
        return one_by_one
    labels = [parse_period(cell) for cell in block.cells(label_position)]
    days = [label.day for label in labels if label and label.day is not None]
    if len(days) < len(labels):
        return one_by_one
    columns = [round((day - periods[0].day) / days_in(unit)) for day in days]
    if min(columns) < -1:
        raise InputError(
            f"{block.place}: the first shipment is more than a period older than the first column of returns. Add the "
            "columns for its earlier returns, or remove the shipments whose first returns are not known."
        )
    lag = 1 if min(columns) == -1 else 0  # returns are counted from the period after the shipment, or from its own
    return [column + lag for column in columns]


def _by_calendar(returns: Floats, expected_starts: list[int]) -> list[_Service]:
    """Where zeros are written and some cells are empty, the filled cells show the service. Otherwise the labels do."""
    filled = ~np.isnan(returns)
    width = returns.shape[1]
    blank_is_zero = not (returns == 0).any() and _fits(filled, expected_starts)
    if filled.all() or blank_is_zero:
        return [_Service(min(start, width), width) for start in expected_starts]
    return [_filled_span(row) for row in filled]


def _fits(filled: np.ndarray, starts: list[int]) -> bool:
    return not any(row[:start].any() for row, start in zip(filled, starts, strict=True))


def _filled_span(filled: np.ndarray) -> _Service:
    columns = np.flatnonzero(filled)
    if not len(columns):
        return _Service(0, 0)
    return _Service(int(columns[0]), int(columns[-1]) + 1)


def _by_age(returns: Floats, place: str, messages: Messages) -> list[_Service]:
    """Under headers that are ages, each row starts in the first column, and stops at its own age."""
    rows, width = returns.shape
    ages = np.clip(max(rows, width) - np.arange(rows), 0, width)  # if each shipment is a period younger than the last
    beyond = np.arange(width) >= ages[:, None]
    filled = ~np.isnan(returns)
    is_triangle = rows >= _MIN_ROWS_FOR_A_TRIANGLE and not np.nan_to_num(returns[beyond]).any()
    blank_is_zero = not (returns == 0).any() and not filled[~beyond].all()
    if is_triangle and (filled.all() or blank_is_zero):
        messages.warnings.append(
            f"{place}: each shipment was taken to be one period younger than the one above. If that is wrong, write 0 "
            "for each period with no returns, and leave empty the periods that a shipment has not reached."
        )
        return [_Service(0, int(age)) for age in ages]
    return [_Service(0, _filled_span(row).last) for row in filled]


def _check_rows(block: Block, shipped: Floats, returns: Floats, service: list[_Service]) -> None:
    for index, (first, _) in enumerate(service):
        place = f"{block.place}, row {block.body[index][0]}"
        returned = np.nansum(returns[index])
        if np.isnan(shipped[index]):
            raise InputError(f"{place} has no number shipped. Fill it in, or remove the row if it is a total.")
        if np.nansum(returns[index, :first]):
            raise InputError(
                f"{place} has returns from before its shipment. Correct them, or leave empty each row's cells before "
                "its first period of service."
            )
        if returned > shipped[index]:
            raise InputError(
                f"{place} has {returned:,.0f} returns from {shipped[index]:,.0f} shipped. Give each period's own "
                "returns, and not their running total."
            )
