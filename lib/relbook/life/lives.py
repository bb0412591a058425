"""What is known of each part's life: that it ended at an age, between two ages, or not yet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Flags, Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.events import words
from relbook.events.clock import LONGEST, Calendar, OneOrEach, holds_a_date, is_dated
from relbook.events.log import counts, kinds, resolution
from relbook.events.machines import Machines
from relbook.wording import amount, count

UNNAMED = "(unnamed)"


@dataclass(frozen=True, eq=False)
class Lives(Displayable):
    """Each row's `count` parts were good at the age `lower` and failed by `upper`, which is infinite if they still run.

    Their record began at the age `entry`: parts like them that had failed before it would not be in the table.
    """

    lower: Floats
    upper: Floats
    entry: Floats
    count: NDArray[np.int64]
    mode: NDArray[np.object_] | None = None
    group: NDArray[np.object_] | None = None

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        end_time: OneOrEach = None,
        start_date: OneOrEach = None,
        hours_per_day: float = 24,
        start_time: OneOrEach = None,
        failure_words: Sequence[str] = (),
    ) -> Lives:
        """From a column `time`, with `event`, `count`, `last_good`, `entry`, `mode` and `group` if there are any.

        Dates count from `installed` or `start_date`, at `hours_per_day`. `end_time` stands for the empty time of a part
        that still runs, and `start_time` for an empty `entry`. A part installed before `start_date` enters then.
        """
        if "time" not in table or table.empty:
            raise InputError("The table needs a column `time`, with each part's age at failure or its age now.")
        event, many, rows = kinds(table, failure_words), counts(table), Machines.of(table)
        rows.refuse(
            event == words.START, lambda _: "a part has one row. Give the age at its start in a column `entry`."
        )
        ages, failed = _Ages(table, rows, start_date, hours_per_day), event == words.FAILURE
        time = ages.column("time")
        failed &= "event" in table or ~np.isnan(time)  # with no day of failure, and no word against it, it still runs
        time = np.where(np.isnan(time) & ~failed, ages.parameter(end_time, "end_time"), time)
        rows.refuse(np.isnan(time), lambda _: "time is empty. Fill it in; or, if the part still runs, set end_time.")
        entry, good = ages.column("entry"), np.where(failed, ages.column("last_good"), np.nan)
        entry = np.nan_to_num(np.where(np.isnan(entry), ages.parameter(start_time, "start_time"), entry))
        if ages.calendar:
            entry = np.fmax(entry, ages.parameter(start_date, "start_date"))
        rows.refuse(
            (entry > time) | (failed & (entry == time) & (entry > 0)),
            lambda n: (
                f"entry ({amount(entry[n])}) is not before its {'failure' if failed[n] else 'time'} "
                f"({amount(time[n])}). Give both as the part's ages, and check start_time and start_date."
            ),
        )
        rows.refuse(good > time, lambda n: f"last_good ({amount(good[n])}) is after time. Are the two swapped?")
        lower, upper = np.fmax(np.where(np.isnan(good), time, good), entry), np.where(failed, time, np.inf)
        if (instant := upper == 0).any():  # it failed within the finest step that the table records
            upper[instant] = resolution(table["time"].dropna(), hours_per_day)
        if not ((upper < np.inf) | (lower > entry))[many > 0].any():
            raise InputError("No part has run for any time. Give each one's age in `time`.")
        mode, group = (
            table[name].astype(object).fillna(UNNAMED).astype(str).to_numpy(object) if name in table else None
            for name in ("mode", "group")
        )
        return cls(lower, upper, entry, many, mode, group).only(many > 0)

    @cached_property
    def failed(self) -> Flags:
        return self.upper < np.inf

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def running(self) -> int:
        return int(self.count[~self.failed].sum())

    @property
    def exact(self) -> bool:
        """Whether every failure's age is known."""
        return bool((self.lower == self.upper)[self.failed].all())

    @property
    def ages(self) -> Floats:
        """One age for each row: a failure between two inspections is put midway."""
        return np.where(self.failed, (self.lower + self.upper) / 2, self.lower)

    def only(self, rows: Flags) -> Lives:
        mode, group = (None if names is None else names[rows] for names in (self.mode, self.group))
        return Lives(self.lower[rows], self.upper[rows], self.entry[rows], self.count[rows], mode, group)

    def failing(self, rows: Flags) -> Lives:
        """With the failures of these rows alone. The others' parts were only taken out of use."""
        return replace(self, lower=np.where(rows, self.lower, self.ages), upper=np.where(rows, self.upper, np.inf))

    @cached_property
    def merged(self) -> Lives:
        """With rows alike as one, and without those that tell nothing."""
        rows = pd.DataFrame({"lower": self.lower, "upper": self.upper, "entry": self.entry, "count": self.count})
        rows = rows[self.failed | (self.lower > self.entry)].groupby(["lower", "upper", "entry"], as_index=False).sum()
        return Lives(*(rows[name].to_numpy() for name in rows))

    def summary(self, unit: str) -> str:
        found = int(self.count[self.failed & (self.lower < self.upper)].sum())
        parts = [count(self.failures + self.running, "part"), count(self.failures, "failure")]
        parts[-1] += f" ({found:,} between two ages)" * bool(found)
        parts += [f"{self.running:,} still running"] * bool(self.running)
        parts += [f"{self.count[self.entry > 0].sum():,} recorded from a later age"] * bool(self.entry.any())
        return ", ".join([*parts, f"{amount(float((self.ages - self.entry) @ self.count), 4, grouped=True)} {unit}"])

    def _exhibit(self) -> Exhibit:
        return facts("The parts.", {"failed": self.failures, "still running": self.running, "oldest": self.ages.max()})


class _Ages:
    """Turns a column or a parameter, of numbers or of dates, into each row's age."""

    def __init__(self, table: pd.DataFrame, rows: Machines, start_date: OneOrEach, per_day: float) -> None:
        self.table, self.rows, self.born = table, rows, np.full(len(table), np.nan)
        dates = [table[name] for name in ("time", "installed", "last_good", "entry") if name in table]
        first = next((each.min() for each in dates if is_dated(each) and each.notna().any()), None)
        self.calendar = None if first is None else Calendar(first, per_day)
        if self.calendar:
            self.born = rows.each(start_date, "start_date", self.calendar.since)[rows.codes]
            if "installed" in table and is_dated(table["installed"]):
                self.born = np.where(table["installed"].isna(), self.born, self.calendar.column(table["installed"]))

    def column(self, name: str) -> Floats:
        if name not in self.table:
            return np.full(len(self.table), np.nan)
        cells = self.table[name]
        dated = self.calendar and is_dated(cells)
        ages = self._since(self.calendar.column(cells), name) if self.calendar and dated else cells.to_numpy(float)
        mend = "is before the part's installation. Mend one of them." if dated else "is not an age. Give 0 or more."
        self.rows.refuse(
            (ages < 0) | (ages > LONGEST), lambda n: f"{name} {cells.iloc[n] if dated else amount(ages[n])} {mend}"
        )
        return ages

    def parameter(self, values: OneOrEach, name: str) -> Floats:
        if not holds_a_date(values):
            return self.rows.each(values, name, float)[self.rows.codes]
        if not self.calendar:
            raise InputError(
                f"{name} is a date, but the table has none. Give it as an age, or add a column `installed`."
            )
        return self._since(self.rows.each(values, name, self.calendar.since)[self.rows.codes], name)

    def _since(self, moments: Floats, name: str) -> Floats:
        self.rows.refuse(
            np.isnan(self.born) & ~np.isnan(moments),
            lambda _: f"{name} is a date. Give the part's first day in a column `installed`, or set start_date.",
        )
        return moments - self.born
