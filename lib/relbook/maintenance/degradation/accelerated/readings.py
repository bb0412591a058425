"""A degradation test's readings as scaled arrays, with one row for each unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.maintenance.degradation.histories import Histories, Life

MAX_COLUMNS = 20  # a unit's further readings are averaged in groups
GROUP_GROWTH = 1.5  # early groups are the smallest, because paths curve most there
MAX_LOG_CHANGE = 50


class Readings(NamedTuple):
    """Each unit (rows) with its readings (columns). A cell is the mean of `counts` readings, and is padding at 0."""

    ages: Floats
    wear: Floats
    counts: Floats
    conditions: Floats

    @property
    def once_each(self) -> bool:
        """Whether no unit was read twice."""
        return self.ages.shape[1] == 1

    def rows(self, numbers: Integers) -> "Readings":
        """These units' rows."""
        return Readings(*(values[numbers] for values in self))


@dataclass(frozen=True, eq=False)
class Scale:
    """Measures wear, age and conditions against the most worn unit, so that the coefficients are all of order 1.

    Attributes
    ----------
    new, worn : float
        The readings at a wear of 0 and 1.
    time : float
        That unit's age.
    conditions : ndarray
        Its coded conditions.
    in_logs : bool
        Whether wear is linear in the log of the reading.
    from_baseline : bool
        Whether the readings are changes since age 0, so that those at age 0 are no measurements.
    """

    new: float
    worn: float
    time: float
    conditions: Floats
    in_logs: bool
    from_baseline: bool

    @classmethod
    def of(cls, histories: Histories, in_logs: bool) -> Self:
        """The scale for these histories, of which some must be past age 0."""
        lives = histories.lives
        aged = [life for life in lives if life.age > 0]
        most_worn = max(aged, key=lambda life: histories.sign * life.readings[-1])
        worn = float(most_worn.readings[-1])
        if histories.sign * (worn - histories.new) <= 0:
            worn = histories.level
        at_zero = [life.readings[0] for life in lives if life.ages[0] == 0]
        from_baseline = len(at_zero) > 1 and np.ptp(at_zero) == 0
        new = at_zero[0] if from_baseline else histories.new
        return cls(float(new), worn, most_worn.age, most_worn.conditions, in_logs, bool(from_baseline))

    def wear(self, readings: Floats | float) -> Floats:
        """The wear at these readings."""
        if self.in_logs:
            return np.log(np.asarray(readings) / self.new) / np.log(self.worn / self.new)
        return (np.asarray(readings) - self.new) / (self.worn - self.new)

    def reading(self, wear: Floats) -> Floats:
        """The readings at this wear."""
        if self.in_logs:
            return self.new * np.exp(np.clip(wear * np.log(self.worn / self.new), -MAX_LOG_CHANGE, MAX_LOG_CHANGE))
        return self.new + (self.worn - self.new) * wear

    def log_jacobian(self, readings: Readings) -> float:
        """What turns a log-likelihood of the wear into one of the readings."""
        wear = readings.wear[readings.counts > 0]
        if self.in_logs:
            return -float(np.log(np.abs(self.reading(wear) * np.log(self.worn / self.new))).sum())
        return -len(wear) * float(np.log(abs(self.worn - self.new)))

    def readings(self, lives: Sequence[Life]) -> Readings:
        """These lives on this scale."""
        columns = min(max(len(life.ages) for life in lives), MAX_COLUMNS)
        ages, wear, counts = np.zeros((3, len(lives), columns))
        for row, life in enumerate(lives):
            measured = (life.ages > 0) | (not self.from_baseline)
            size = int(measured.sum())
            if size == 0:
                continue
            starts = _group_starts(size)
            sizes = np.diff(starts, append=size)
            ages[row, : len(starts)] = np.add.reduceat(life.ages[measured], starts) / sizes / self.time
            wear[row, : len(starts)] = np.add.reduceat(self.wear(life.readings[measured]), starts) / sizes
            counts[row, : len(starts)] = sizes
        conditions = np.array([life.conditions - self.conditions for life in lives])
        return Readings(ages, wear, counts, conditions)


def _group_starts(readings: int) -> Integers:
    if readings <= MAX_COLUMNS:
        return np.arange(readings)
    extra = np.linspace(0, 1, MAX_COLUMNS) ** GROUP_GROWTH * (readings - MAX_COLUMNS)
    return np.arange(MAX_COLUMNS) + extra.astype(int)
