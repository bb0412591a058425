"""Degradation histories: each life's readings by age, and how it ended."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.arrays import Flags, Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.maintenance.degradation.conditions import Conditions
from relbook.maintenance.degradation.own_limits import LimitScale, latest_limits
from relbook.wording import quantity

MAX_LIVES = 3_000
SIGNIFICANT_DIGITS = 12  # of a reading that has been converted twice
DEFAULT_PERIODS = 8  # in the longest history, if no unit was inspected twice
# Readings clearly move one way if this many units do, by this many standard errors on average.
MIN_UNITS_FOR_TREND = 3
TREND_STANDARD_ERRORS = 3
MIN_SHARE_SHORT = 0.15  # of the first readings; a threshold that more have passed is taken as a mistake
# These two are shares of the way from new to failure.
LEVEL_TOLERANCE = 0.02  # a marked failure further short of the level than this was not caused by reaching it
MAX_RANGE_WHEN_NEW = 0.2  # first readings that differ by more mean that some units were already worn


@dataclass(frozen=True, eq=False)
class Life:
    """The readings of one unit, from new or from a repair.

    Attributes
    ----------
    unit : str
    ages : ndarray
        The age at each reading, in increasing order.
    readings : ndarray
    failure : float
        The age at failure, or NaN.
    working : bool
        Whether this is the unit's present life, and it has not failed.
    conditions : ndarray
        The mean over the life of `Conditions.coded`.
    offset, stretch : float
        The user measured `offset + stretch × readings`. They are 0 and 1 unless the units' limits differ.
    uncut : Life or None
        If its first reading was past the threshold, the life with its later readings too.
    """

    unit: str
    ages: Floats
    readings: Floats
    failure: float = math.nan
    working: bool = True
    conditions: Floats = field(default_factory=lambda: np.zeros(0))
    offset: float = 0.0
    stretch: float = 1.0
    uncut: Life | None = None

    @property
    def failed(self) -> bool:
        """Whether the life ended in failure."""
        return not math.isnan(self.failure)

    @property
    def age(self) -> float:
        """The age at the last reading."""
        return float(self.ages[-1])

    @property
    def final_age(self) -> float:
        """The age at failure or, for a suspension, at the last reading."""
        return self.failure if self.failed else self.age

    def until(self, age: float) -> Life:
        """The life as it was known at an earlier age.

        Parameters
        ----------
        age : float

        Returns
        -------
        Life
            Still working, and with its first reading at least.
        """
        kept = max(int(np.searchsorted(self.ages, age, side="right")), 1)
        return replace(self, ages=self.ages[:kept], readings=self.readings[:kept], failure=math.nan, working=True)

    def failing_at(self, level: float, sign: int) -> Life:
        """End the life where its readings crossed a failure threshold.

        A crossing is taken as measurement error if the next two readings, or the last, are back within the threshold.

        Parameters
        ----------
        level : float
            The reading at failure.
        sign : {1, -1}
            1 if the reading rises with wear.

        Returns
        -------
        Life
            With the age at failure interpolated between two readings; or this same life if it never crossed.
        """
        past = sign * (self.readings - level) >= 0
        if not past[-1]:
            return self
        padded = np.append(past, [True, True])
        confirmed = past & (padded[1:-1] | padded[2:])
        last = int(confirmed.argmax())
        ages = self.ages[: last + 1]
        readings = self.readings[: last + 1]
        failure = ages[-1]
        if last > 0 and not past[last - 1]:
            failure = np.interp(sign * level, sign * readings[-2:], ages[-2:])
        return replace(self, ages=ages, readings=readings, failure=float(failure), working=False)


@dataclass(frozen=True, eq=False)
class Histories(Displayable):
    """The degradation histories of a fleet.

    Attributes
    ----------
    lives : list of Life
    new : float
        The typical reading of a new unit.
    level : float
        The failure threshold, or with `by_event` the mean reading at failure. It is NaN if neither is known.
    by_event : bool
        Whether failure is a recorded event, so that each unit fails at a reading of its own.
    aged : bool
        Whether the ages are true ages. If not, some units were already worn at their first inspection, and ages count
        from then.
    conditions : Conditions or None
        The stresses that change the degradation rate.
    reading_unit : str
        The readings' unit of measure, if it is known.
    limit_scale : LimitScale or None
        If each unit has a limit of its own, the common scale of `new`, `level` and the lives' readings.
    regime : str
        The operating regime to which the readings were converted, if they were.
    """

    lives: list[Life]
    new: float
    level: float
    by_event: bool = False
    aged: bool = True
    conditions: Conditions | None = None
    reading_unit: str = ""
    limit_scale: LimitScale | None = None
    regime: str = ""

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        level: float | None = None,
        exact_failure_times: bool = False,
        conditions: Conditions | None = None,
        aged: bool = True,
        own_limits: bool = False,
    ) -> Histories:
        """Build the histories from a table with one row for each inspection.

        Parameters
        ----------
        table : DataFrame
            With the columns unit, time (the age) and reading. An optional `life` numbers the lives of a repaired
            unit, and an optional `failed` marks failures.
        level : float, optional
            The reading at failure. Without it, the only failures are those that `failed` marks.
        exact_failure_times : bool
            Whether the first row past `level` gives the age at failure. If not, that age is interpolated.
        conditions : Conditions, optional
        aged : bool
            False if the units' ages at their first inspection are not known.
        own_limits : bool
            Whether a column `limit` gives each unit its own reading at failure, in place of `level`.

        Returns
        -------
        Histories

        Raises
        ------
        InputError
            If there are no readings, or more than 3,000 lives.

        Examples
        --------
        >>> table = pd.DataFrame({"unit": "A", "time": [0, 100, 200], "reading": [0, 4, 12]})
        >>> Histories.from_table(table, level=10).lives[0].failure
        175.0
        """
        limit_scale = None
        if own_limits:
            table = table.assign(limit=latest_limits(table))
            limit_scale = LimitScale.of(table)
            level = limit_scale.level
            # A smaller allowance counts as wear already done, so that units share their rate and not their life.
            aged = aged and limit_scale.proportional
        lives = _lives(table, conditions, limit_scale)
        check_lives(len(lives))
        first_readings = np.array([life.readings[0] for life in lives])
        first_ages = np.array([life.ages[0] for life in lives])
        if level is not None:
            changes = np.array([life.readings[-1] for life in lives]) - first_readings
            usable = may_be_new(first_readings, changes, level)
            first_readings = first_readings[usable]
            first_ages = first_ages[usable]
        new = float(np.median(first_readings[first_ages <= np.median(first_ages)]))

        by_event = True
        if level is not None:
            sign = 1 if level > new else -1
            tolerance = LEVEL_TOLERANCE * abs(level - new)
            by_event = any(life.failed and sign * (level - life.readings[-1]) > tolerance for life in lives)
            lives = [_ended_at(life, level, sign, exact_failure_times) for life in lives]
        if level is None or by_event:
            readings_at_failure = [life.readings[-1] for life in lives if life.failed]
            level = float(np.mean(readings_at_failure)) if readings_at_failure else math.nan

        if not aged:
            range_when_first_seen = np.ptp(np.quantile(first_readings, [0.1, 0.9]))
            if range_when_first_seen > MAX_RANGE_WHEN_NEW * abs(level - new):
                least_worn = 0.05 if level > new else 0.95
                new = float(np.quantile(first_readings, least_worn))
            else:
                aged = True
        return cls(lives, new, level, by_event, aged, conditions, limit_scale=limit_scale)

    @property
    def sign(self) -> int:
        """1 if the reading rises with wear, and −1 if it falls."""
        return -1 if self.level < self.new else 1

    @property
    def level_name(self) -> str:
        """What `level` is, for a label."""
        if self.by_event:
            return "mean reading at failure"
        return "failure threshold"

    @property
    def allowances_differ(self) -> bool:
        """Whether new units begin at different margins from their own limits. `new` is then about the widest."""
        return self.limit_scale is not None and not self.limit_scale.proportional and not self.aged

    @property
    def new_unit(self) -> str:
        """Which unit the life of a new one stands for, in words."""
        if self.allowances_differ:
            allowance = quantity(abs(self.level - self.new), self.reading_unit, digits=2)
            return f"a new unit with about the widest allowance here ({allowance} to its limit)"
        if self.limit_scale and not self.aged:
            return "a new unit that starts as far from its limit as any here"
        if self.limit_scale:
            return "a new unit, over the mix of limits here,"
        return "a new unit"

    @property
    def failures(self) -> int:
        """The number of lives that ended in failure."""
        return sum(life.failed for life in self.lives)

    @cached_property
    def longest(self) -> float:
        """The greatest age of any reading or failure."""
        return max(max(life.age, life.final_age) for life in self.lives)

    @cached_property
    def usual_gap(self) -> float:
        """The median time between inspections, to three significant figures."""
        gaps = np.concatenate([np.diff(life.ages) for life in self.lives])
        return typical_gap(gaps, self.longest, digits=3)

    def limit_of(self, life: Life) -> float:
        """A life's own failure threshold, as the user measures it.

        Parameters
        ----------
        life : Life

        Returns
        -------
        float
        """
        return float(self.as_measured(life, self.level))

    def as_measured(self, life: Life, readings: Floats | float) -> Floats:
        """Convert readings from the scale that the models see, where all lives fail at `level`, to the user's.

        Parameters
        ----------
        life : Life
        readings : ndarray or float

        Returns
        -------
        ndarray
        """
        measured = life.offset + life.stretch * np.asarray(readings)
        if self.limit_scale is None:
            return measured
        size = abs(life.offset + life.stretch * self.level) or 1
        return np.round(measured, SIGNIFICANT_DIGITS - math.ceil(math.log10(size)))

    def in_words(self, reading: float) -> str:
        """A reading on the scale that the models see, as "6 mm" or "0.6 mm above its own limit".

        Parameters
        ----------
        reading : float

        Returns
        -------
        str
        """
        if self.limit_scale:
            return self.limit_scale.in_words(reading, self.reading_unit)
        return quantity(reading, self.reading_unit)

    def only(self, lives: Iterable[Life]) -> Histories:
        """Keep the fleet's scale and conditions, with other lives.

        Parameters
        ----------
        lives : iterable of Life

        Returns
        -------
        Histories
        """
        return replace(self, lives=list(lives))

    def to_level(self, level: float) -> Histories:
        """The histories as they would be with an earlier failure threshold.

        Parameters
        ----------
        level : float
            A reading between `new` and the present level.

        Returns
        -------
        Histories
        """
        return replace(self, lives=[life.failing_at(level, self.sign) for life in self.lives], level=level)

    def _exhibit(self) -> Exhibit:
        summary: dict[str, object] = {
            "units": len({life.unit for life in self.lives}),
            "lives": len(self.lives),
            "failures": self.failures,
            "reading when new": self.new,
            self.level_name: self.level,
        }
        if self.limit_scale:
            summary["scale"] = self.limit_scale.label(self.reading_unit)
        return facts("The degradation histories.", summary)


def clear_direction(changes: Floats) -> int:
    """1 if the units' readings clearly rise on average, −1 if they clearly fall, and otherwise 0."""
    if len(changes) < MIN_UNITS_FOR_TREND:
        return 0
    standard_error = changes.std(ddof=1) / math.sqrt(len(changes))
    if abs(changes.mean()) <= TREND_STANDARD_ERRORS * standard_error:
        return 0
    return int(np.sign(changes.mean()))


def may_be_new(first_readings: Floats, changes: Floats, level: float) -> Flags:
    """Which units' first readings to take that of a new unit from, given each one's change since.

    In a harsh test most units may be past the threshold when first read. Then only the others count.
    """
    short_of_level = clear_direction(changes) * (level - first_readings) > 0
    if MIN_SHARE_SHORT <= short_of_level.mean() <= 0.5:
        return short_of_level
    return np.ones(len(first_readings), bool)


def typical_gap(gaps: Floats, longest: float, digits: int) -> float:
    """The median gap between inspections, to so many significant figures. With no gaps, it is a share of `longest`."""
    if len(gaps):
        gap = float(np.median(gaps))
    elif longest > 0:
        gap = longest / DEFAULT_PERIODS
    else:
        gap = 1
    return float(f"{gap:.{digits}g}")


def check_lives(lives: int) -> None:
    """Refuse more lives than paths can be fitted to."""
    if lives > MAX_LIVES:
        raise InputError(f"The table has {lives:,} lives or more, and the limit is {MAX_LIVES:,}. Split the fleet.")


def _lives(table: pd.DataFrame, conditions: Conditions | None, limit_scale: LimitScale | None) -> list[Life]:
    """The lives, in the order of their first rows. Readings at the same age are averaged."""
    table = table.assign(life=table.get("life", 0), failed=table.get("failed", False))
    table = table.reset_index(drop=True).sort_values("time", kind="stable")
    ages = table["time"].to_numpy(float)
    readings = table["reading"].to_numpy(float)
    if limit_scale:
        readings = limit_scale.readings(table).to_numpy(float)
    failed = table["failed"].fillna(False).to_numpy(bool)
    coded = np.zeros((len(table), 0))
    if conditions:
        coded = conditions.coded(table)
    latest_life = table.groupby("unit")["life"].max()
    rows_by_life = table.groupby(["unit", "life"], sort=False).indices

    lives = []
    for unit, number in sorted(rows_by_life, key=lambda key: table.index[rows_by_life[key]].min()):
        rows = rows_by_life[unit, number]
        failure = ages[rows][failed[rows]].min(initial=math.inf)
        rows = rows[~np.isnan(readings[rows]) & (ages[rows] <= failure)]
        if not len(rows):
            continue
        distinct_ages, age_index = np.unique(ages[rows], return_inverse=True)
        has_failed = failure < math.inf
        life = Life(
            unit=str(unit),
            ages=distinct_ages,
            readings=np.bincount(age_index, readings[rows]) / np.bincount(age_index),
            failure=float(failure) if has_failed else math.nan,
            working=bool(not has_failed and number == latest_life[unit]),
            conditions=coded[rows].mean(axis=0),
        )
        if limit_scale:
            offset, stretch = limit_scale.offset_and_stretch(table["limit"].iloc[rows[0]])
            life = replace(life, offset=offset, stretch=stretch)
        lives.append(life)
    if not lives:
        raise InputError("The table has no readings. Fill in the column of readings.")
    return lives


def _ended_at(life: Life, level: float, sign: int, exact_failure_times: bool) -> Life:
    ended = life.failing_at(level, sign)
    if ended is life:
        return life
    if len(ended.ages) == 1:
        ended = replace(ended, uncut=replace(ended, ages=life.ages, readings=life.readings))
    if exact_failure_times or life.failure == ended.age:
        # The row gives the moment of failure, so the reading then was the threshold, whatever was recorded.
        return replace(ended, readings=np.append(ended.readings[:-1], level), failure=ended.age)
    return ended


keep_released_names(__name__)
