"""Compares a row's numbers with the statistics of other rows, and estimates the probability of a coincidence."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relbook.tables.dates import parse_duration
from relbook.tables.grids import Row, as_text
from relbook.tables.numbers import OTHER_MARK, decimal_evidence, parse_number
from relbook.tables.summary_labels import cell_at

STATISTICS = (
    "total",
    "mean",
    "standard deviation",
    "median",
    "count",
    "minimum",
    "maximum",
    "variance",
    "range",
    "quartile",
)
SAMPLE_ROWS = 200  # enough to show how a column is written
FLOAT_ERROR = 1e-9  # relative
MAX_ROUNDING = 0.01  # relative, for a cell that has fewer decimals than the data
MIN_STEPS_IF_ROUNDED = 50  # numbers this many times their last digit may be rounded readings, whose sum is a little off
MIN_RUNNING_ROWS = 3  # two numbers rise too often by chance
MAX_DECIMALS = 9
MAX_VALUE = 1e100  # its square does not overflow
MAX_COLUMNS = 40  # the first so many are evidence enough
MINUTE = 1 / 60

_MARK_OR_UNIT = re.compile(r"^> ?|(?:\+| ?[^\W\d_]{1,10})$")  # as in >2000, 2000+ and 2000 h


class Number(NamedTuple):
    """A cell's value, and the value of its last digit."""

    value: float
    last_digit: float


class Agreement(NamedTuple):
    """How a row's numbers agree with one statistic of the data.

    Attributes
    ----------
    chance : float
        Roughly, the probability that a row of data would agree as well. It is 1 if no cell agrees.
    agreeing, rates, others : int
        The numbers of cells that equal the statistic; that could be means or rates; and that are neither.
    """

    chance: float = 1.0
    agreeing: int = 0
    rates: int = 0
    others: int = 0

    @property
    def has_numbers(self) -> bool:
        """Whether any cell could be compared."""
        return self.agreeing + self.rates + self.others > 0


class Numbers:
    """The numbers in one column of some rows, parsed only when they are needed.

    Parameters
    ----------
    rows : sequence of Row
    position : int
    decimal : {".", ","}
    """

    def __init__(self, rows: Sequence[Row], position: int, decimal: str) -> None:
        self._rows = rows
        self._position = position
        self.decimal = decimal

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers, without the other cells."""
        cells = [cell_at(cells, self._position) for _, cells in self._rows]
        values = None
        if self.decimal == ".":
            with contextlib.suppress(TypeError, ValueError, OverflowError):
                values = np.array(cells, float)
        if values is None:
            parsed = {cell: _value(cell, self.decimal) for cell in set(cells)}
            values = np.array([parsed[cell] for cell in cells], float)
        return values[np.abs(values) <= MAX_VALUE]  # which leaves out NaN too

    @cached_property
    def last_digit(self) -> float:
        """The finest last digit among the first cells."""
        numbers = [read_number(cell_at(cells, self._position), self.decimal) for _, cells in self._rows[:SAMPLE_ROWS]]
        return min((number.last_digit for number in numbers if number), default=1.0)

    def chance_of(self, statistic: str, number: Number) -> float | None:
        """Return the probability that a number would equal a statistic by chance, or None if it does not equal it."""
        error = min((abs(number.value - value) for value in self._statistics.get(statistic, [])), default=math.inf)
        if error > self._tolerance(statistic, number):
            return None
        width = max(self._step(number), 2 * error)
        if statistic == "total":
            # An exponential number with the others' mean has the density 2^-n / mean at their sum, on average.
            addends = self.values[self.values != 0]
            return min(width / np.abs(addends).mean(), 1.0) * 0.5 ** len(addends)
        ties = np.count_nonzero(self.values == number.value)
        if ties > 1:  # the value is a usual one, such as the end of a test
            return 1.0
        return min(width / (self.values.std() * math.sqrt(2 * math.pi)), 1.0)  # at a normal density's peak

    def may_be_rate(self, number: Number) -> bool:
        """Return whether a number could be a pooled rate, a mean or a last reading, as a row of totals may have."""
        if "maximum" not in self._statistics:
            return False
        if min(self.last_digit, number.last_digit) < 1:
            return bool(number.value <= self._statistics["maximum"][0])
        if len(self.values) >= MIN_RUNNING_ROWS and number.value == self.values[-1]:  # where a running total ends
            return bool((np.diff(self.values) > 0).all())
        # A small count is often the rounded mean of the others.
        return self._may_be_rounded and self.chance_of("mean", number) is not None

    def is_centre(self, number: Number) -> bool:
        """Return whether a number lies midway between levels that recur, as the centre point of a design does."""
        low = self.values.min()
        high = self.values.max()
        levels_recur = len(np.unique(self.values)) <= (len(self.values) + 1) / 2
        return bool(low < high and levels_recur and math.isclose(number.value, (low + high) / 2, abs_tol=FLOAT_ERROR))

    @cached_property
    def _statistics(self) -> dict[str, list[float]]:
        """The values that each statistic may have. One that any row would agree with is absent."""
        values = self.values
        statistics = {}
        if abs(values.sum()) > FLOAT_ERROR * np.abs(values).max():  # the levels of a design cancel
            statistics["total"] = [values.sum()]
        if values.min() == values.max():
            return statistics
        deviation = values.std(ddof=1)
        return statistics | {
            "mean": [values.mean()],
            "standard deviation": [deviation, values.std(), deviation / math.sqrt(len(values))],
            "median": [np.median(values)],
            "count": [len(values)],
            "minimum": [values.min()],
            "maximum": [values.max()],
            "variance": [deviation**2, values.var()],
            "range": [np.ptp(values)],
            "quartile": [*np.quantile(values, [0.25, 0.75]), *np.quantile(values, [0.25, 0.75], method="weibull")],
        }

    @cached_property
    def _may_be_rounded(self) -> bool:
        return bool(np.abs(self.values).mean() >= MIN_STEPS_IF_ROUNDED * self.last_digit)

    def _tolerance(self, statistic: str, number: Number) -> float:
        rounding = number.last_digit / 2
        if number.last_digit > self.last_digit:
            rounding = min(rounding, MAX_ROUNDING * abs(number.value))
        # A spreadsheet computes with more digits than it shows.
        if self._may_be_rounded and statistic != "count":
            size = len(self.values)
            error_of_sum = self.last_digit * min(math.sqrt(size), size / 2)
            rounding += error_of_sum if statistic == "total" else error_of_sum / size
        return rounding + FLOAT_ERROR * abs(number.value)

    def _step(self, number: Number) -> float:
        """The spacing of the values: 50, say, if all are multiples of 50."""
        digit = min(self.last_digit, number.last_digit)
        multiples = np.round(np.append(self.values[:SAMPLE_ROWS], number.value) / digit)
        return digit * max(math.gcd(*map(int, multiples)), 1)


class Data:
    """Rows that another row may sum up.

    Parameters
    ----------
    rows : sequence of Row
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows
        self._columns: dict[tuple[int, str], Numbers] = {}
        self._readings: dict[tuple[Any, int], list[tuple[Numbers, Number]]] = {}

    def agreement(self, cells: Sequence[Any], statistic: str) -> Agreement:
        """Compare each number of a row with one statistic of its column."""
        chances = []
        rates = 0
        others = 0
        for readings in self._row_readings(cells):
            if not readings:
                continue
            found = [column.chance_of(statistic, number) for column, number in readings]
            agreeing = [chance for chance in found if chance is not None]
            if agreeing:
                chances.append(agreeing[0])
            elif any(column.may_be_rate(number) for column, number in readings):
                rates += 1
            else:
                others += 1
        return Agreement(math.prod(chances), len(chances), rates, others)

    def pairs(self, cells: Sequence[Any]) -> list[tuple[Numbers, Number]]:
        """Return each of a row's numbers beside its column."""
        return [reading for readings in self._row_readings(cells) for reading in readings]

    def _row_readings(self, cells: Sequence[Any]) -> Iterator[list[tuple[Numbers, Number]]]:
        for position, cell in enumerate(cells[:MAX_COLUMNS]):
            if (cell, position) not in self._readings:
                self._readings[cell, position] = self._read(cell, position)
            yield self._readings[cell, position]

    def _read(self, cell: Any, position: int) -> list[tuple[Numbers, Number]]:
        """Return a cell's number beside its column's. There are two if neither shows the decimal mark, or none."""
        if _value(cell, ".") is None and _value(cell, ",") is None:
            return []
        sample = [cell_at(cells, position) for _, cells in self._rows[:SAMPLE_ROWS]]
        mark, first_ambiguous = decimal_evidence([*sample, cell])
        marks = [mark or "."]
        if first_ambiguous is not None:
            marks.append(OTHER_MARK[marks[0]])
        readings = []
        for decimal in marks:
            column = self._columns.setdefault((position, decimal), Numbers(self._rows, position, decimal))
            number = read_number(cell, decimal)
            if number and len(column.values):
                readings.append((column, number))
        return readings


def read_number(cell: Any, decimal: str) -> Number | None:
    """Read a number or a duration, or return None."""
    value = _value(cell, decimal)
    if value is None:
        return None
    if parse_duration(cell) is not None:
        return Number(value, MINUTE)
    decimals = -int(Decimal(f"{value:.15g}").as_tuple().exponent)
    written = re.search(rf"[{decimal}](\d+)", as_text(cell))
    if written:
        decimals = max(decimals, len(written[1]))  # with any zeros at the end
    return Number(value, 10.0 ** -min(max(decimals, 0), MAX_DECIMALS))


def _value(cell: Any, decimal: str) -> float | None:
    if cell == "":
        return None
    value = parse_number(cell, decimal)
    if value is None:
        value = parse_duration(cell)
    if value is None and isinstance(cell, str):
        value = parse_number(_MARK_OR_UNIT.sub("", cell), decimal)
    if value is None or abs(value) > MAX_VALUE:
        return None
    return value
