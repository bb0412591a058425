"""Life data: each part failed at a known age, failed between two ages, or is still running."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Flags, Floats, Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.events import words
from relbook.events.clock import Clock, OneOrEach
from relbook.events.columns import UNNAMED, as_numbers, as_times, event_kinds, resolution, row_counts
from relbook.life.meters import Installed, judge_installed
from relbook.wording import amount, count

METER_AT_FITTING = "meter_at_fitting"  # the column that makes `time` a meter's reading, and not an age


@dataclass(frozen=True, eq=False)
class Lives(Displayable):
    """The lives of parts, which may be right-, left- or interval-censored, and left-truncated.

    Each array has one entry for each row of identical parts. All ages are in one unit of time or use.

    Parameters
    ----------
    lower : ndarray
        The last age at which the parts were known to work.
    upper : ndarray
        The age by which they had failed. It equals `lower` for an exact failure, and is infinite for a suspension.
    entry : ndarray
        The age at which their record began, or 0. Parts that failed before it would be missing from the data.
    count : ndarray of int
        The number of parts.
    mode, group : ndarray of str, optional
        The failure mode, and the group, such as the supplier.
    removed : ndarray of bool, optional
        Flags the suspensions that are no longer in service.
    dated : bool
        Whether the ages were worked out from dates.
    """

    lower: Floats
    upper: Floats
    entry: Floats
    count: Integers
    mode: NDArray[np.object_] | None = None
    group: NDArray[np.object_] | None = None
    removed: Flags | None = None
    dated: bool = False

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
        """Read a table with one row for each part, or for each batch of identical parts.

        Parameters
        ----------
        table : DataFrame
            Has a column `time`: the age or date at failure or suspension. The columns `event`, `count`, `last_good`,
            `entry`, `installed`, `mode` and `group` are optional. With no `event`, a row with a time is a failure.
            If `time` is a meter's reading, `meter_at_fitting` holds the reading when the part was new. So may
            `installed`, where the values show that it does.
        end_time : float, datetime or dict, optional
            The age or date for a running part whose time is empty: one for all, or a mapping by `system`.
        start_date : datetime or dict, optional
            The date at which records began. A part installed earlier enters then, and one with no `installed` date
            is taken to be new then.
        hours_per_day : float
            The operating time in one day, in the unit wanted for the ages.
        start_time : float or dict, optional
            The age at entry for rows whose `entry` is empty.
        failure_words : sequence of str
            The entries of `event` that mean a failure, where the usual words do not.

        Returns
        -------
        Lives

        Raises
        ------
        InputError
            If a cell cannot be read, or a row's ages are out of order.

        Examples
        --------
        >>> seals = pd.DataFrame({"time": [400, 900, 1000], "event": ["F", "F", "S"], "count": [1, 1, 3]})
        >>> Lives.from_table(seals).summary("hours")
        '5 parts, 2 failures, 3 still running, 4,300 hours'
        """
        if "time" not in table or table.empty:
            raise InputError("The table needs a column `time`, with each part's age at failure or its age now.")
        kinds = event_kinds(table, failure_words, parts=True)
        counts = row_counts(table)
        clock = Clock.of_parts(table, start_date, hours_per_day)
        refuse = clock.machines.refuse
        refuse(kinds == words.START, lambda _: "a part has one row. Give the age at its start in a column `entry`.")
        refuse(
            kinds == words.OVERHAUL,
            lambda _: (
                "an overhaul may or may not follow a failure. Say which in event_codes, as failure or removed. "
                "For a log of repairs and overhauls, use the notebook fleet_repairs."
            ),
        )

        left_censored = kinds == words.FAILED_BEFORE
        failed = (kinds == words.FAILURE) | left_censored
        time = clock.ages
        if "event" not in table:
            failed &= ~np.isnan(time)
        time = np.where(np.isnan(time) & ~failed, clock.age_at(end_time, "end_time"), time)
        refuse(np.isnan(time), lambda _: "time is empty. Fill it in; or, if the part is still running, set end_time.")
        fitted_at = _meter_at_fitting(table, clock, time)
        time = time - fitted_at
        entry = _entry_ages(_optional_ages(table, "entry", clock, fitted_at), clock, start_time)
        last_good = np.where(failed, _optional_ages(table, "last_good", clock, fitted_at), np.nan)
        last_good[left_censored & np.isnan(last_good)] = 0
        _check_order(clock, entry=entry, last_good=last_good, time=time, failed=failed)

        lower = np.fmax(np.where(np.isnan(last_good), time, last_good), entry)
        upper = np.where(failed, time, np.inf)
        if (upper == 0).any():  # such a part failed within the finest step that the table records
            upper[upper == 0] = resolution(as_times(table["time"]).dropna(), hours_per_day)
        removed = kinds == words.REMOVED
        dated = clock.calendar is not None
        lives = cls(lower, upper, entry, counts, _labels(table, "mode"), _labels(table, "group"), removed, dated)
        lives = lives.only(counts > 0)
        if not lives.informative.any():
            raise InputError("No part has run for any time. Give each part's age in `time`.")
        return lives

    @cached_property
    def failed(self) -> Flags:
        """Flags the rows that are failures."""
        return self.upper < np.inf

    @property
    def informative(self) -> Flags:
        """Flags the rows that add to the likelihood: all but the suspensions with no time under observation."""
        return self.failed | (self.lower > self.entry)

    @property
    def failures(self) -> int:
        """The number of parts that failed."""
        return int(self.count[self.failed].sum())

    @property
    def running(self) -> int:
        """The number of suspensions, including the parts that were removed."""
        return int(self.count[~self.failed].sum())

    @property
    def still_running(self) -> Flags:
        """Flags the suspensions that are still in service, and so can yet fail."""
        if self.removed is None:
            return ~self.failed
        return ~self.failed & ~self.removed

    @property
    def in_service(self) -> int:
        """The number of parts that have neither failed nor been removed."""
        return int(self.count[self.still_running].sum())

    @property
    def exact(self) -> bool:
        """Whether the age at every failure is known exactly."""
        return bool((self.lower == self.upper)[self.failed].all())

    @property
    def ages(self) -> Floats:
        """One age for each row. An interval-censored failure is put at the middle of its interval."""
        return np.where(self.failed, (self.lower + self.upper) / 2, self.lower)

    def only(self, rows: Flags) -> Lives:
        """Select some rows.

        Parameters
        ----------
        rows : ndarray of bool

        Returns
        -------
        Lives
        """
        mode = None if self.mode is None else self.mode[rows]
        group = None if self.group is None else self.group[rows]
        removed = None if self.removed is None else self.removed[rows]
        ages = (self.lower[rows], self.upper[rows], self.entry[rows])
        return Lives(*ages, self.count[rows], mode, group, removed, self.dated)

    def scaled(self, factors: Floats) -> Lives:
        """Multiply each row's ages by a factor, such as its acceleration factor.

        Parameters
        ----------
        factors : ndarray

        Returns
        -------
        Lives
        """
        return replace(self, lower=self.lower * factors, upper=self.upper * factors, entry=self.entry * factors)

    def failing(self, rows: Flags) -> Lives:
        """Keep some of the failures, and turn the others into suspensions, as in the analysis of one failure mode.

        Parameters
        ----------
        rows : ndarray of bool
            Flags the failures to keep.

        Returns
        -------
        Lives
        """
        lower = np.where(rows, self.lower, self.ages)
        upper = np.where(rows, self.upper, np.inf)
        return replace(self, lower=lower, upper=upper, removed=~self.still_running)

    @cached_property
    def merged(self) -> Lives:
        """The informative rows, with identical ones combined, and without modes or groups."""
        rows = pd.DataFrame({"lower": self.lower, "upper": self.upper, "entry": self.entry, "count": self.count})
        rows = rows[self.informative].groupby(["lower", "upper", "entry"], as_index=False).sum()
        return Lives(
            lower=rows["lower"].to_numpy(),
            upper=rows["upper"].to_numpy(),
            entry=rows["entry"].to_numpy(),
            count=rows["count"].to_numpy(),
        )

    def summary(self, unit: str) -> str:
        """Describe the data in one line, which ends with the total time under observation.

        Parameters
        ----------
        unit : str
            The unit of the ages, such as "hours".

        Returns
        -------
        str
        """
        failures = count(self.failures, "failure")
        inexact = self.failed & (self.lower < self.upper)
        left_censored = int(self.count[inexact & (self.lower == 0)].sum())
        interval_censored = int(self.count[inexact].sum())
        if left_censored and left_censored == interval_censored:
            failures += f" ({left_censored:,} left-censored)"
        elif interval_censored:
            failures += f" ({interval_censored:,} interval-censored)"
        phrases = [count(self.failures + self.running, "part"), failures]
        if self.running > self.in_service:
            phrases.append(f"{self.running - self.in_service:,} removed unfailed")
        if self.in_service:
            phrases.append(f"{self.in_service:,} still running")
        if self.entry.any():
            phrases.append(f"{self.count[self.entry > 0].sum():,} with late entry")
        exposure = float((self.ages - self.entry) @ self.count)
        phrases.append(f"{amount(exposure, 4, grouped=True)} {unit}")
        return ", ".join(phrases)

    def _exhibit(self) -> Exhibit:
        numbers = {"failed": self.failures, "still running": self.in_service}
        if self.running > self.in_service:
            numbers["removed"] = self.running - self.in_service
        return facts("The parts.", numbers | {"oldest": self.ages.max()})


def _meter_at_fitting(table: pd.DataFrame, clock: Clock, time: Floats) -> Floats:
    """The meter's reading when each part was new, or 0 if the times are ages."""
    name = METER_AT_FITTING
    if name not in table:
        verdict = judge_installed(table)
        if verdict is Installed.UNCLEAR:
            raise InputError(
                "time may hold ages, or the readings of a meter that stood at installed when each part was fitted. "
                f"For ages, drop the column installed. For readings, rename it {METER_AT_FITTING}."
            )
        if verdict is not Installed.METER:
            return np.zeros(len(table))
        name = "installed"
    readings = as_numbers(table[name])
    refuse = clock.machines.refuse
    refuse(np.isnan(readings), lambda _: "installed is empty. Give the meter's reading at fitting, which may be 0.")
    refuse(
        (readings > time) | (readings < 0),
        lambda row: (
            f"installed ({amount(readings[row])}) is not between 0 and the meter's last reading "
            f"({amount(time[row])}). Correct one of them."
        ),
    )
    return readings


def _optional_ages(table: pd.DataFrame, name: str, clock: Clock, fitted_at: Floats) -> Floats:
    """The ages in a column. Beside a meter's readings it holds readings too, unless some precede the fitting."""
    if name not in table:
        return np.full(len(table), np.nan)
    values = clock.ages_in(table[name])
    if ((values > 0) & (values < fitted_at)).any():
        return values
    return np.maximum(values - fitted_at, 0)


def _entry_ages(entry: Floats, clock: Clock, start_time: OneOrEach) -> Floats:
    """Each row's `entry`, or else start_time; and never less than its age at start_date."""
    entry = np.where(np.isnan(entry), clock.age_at(start_time, "start_time"), entry)
    return np.fmax(entry, clock.start)


def _check_order(clock: Clock, *, entry: Floats, last_good: Floats, time: Floats, failed: Flags) -> None:
    def late_entry(row: int) -> str:
        end = "failure" if failed[row] else "time"
        return (
            f"entry ({amount(entry[row])}) is not before its {end} ({amount(time[row])}). "
            "Give both as the part's ages, and check start_time and start_date."
        )

    fails_at_entry = failed & (entry == time) & (entry > 0)
    clock.machines.refuse((entry > time) | fails_at_entry, late_entry)
    clock.machines.refuse(
        last_good > time, lambda row: f"last_good ({amount(last_good[row])}) is after time. Are the two swapped?"
    )


def _labels(table: pd.DataFrame, name: str) -> NDArray[np.object_] | None:
    if name not in table:
        return None
    return table[name].astype(object).fillna(UNNAMED).astype(str).to_numpy(object)
