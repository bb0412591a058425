"""The clock that turns a table's dates, meter readings or gaps into the age of each machine or part."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.arrays import Flags, Floats
from relbook.errors import InputError
from relbook.events.columns import as_numbers, is_dated
from relbook.events.machines import Machines
from relbook.wording import amount, listing

Moment = float | dt.datetime
OneOrEach = Moment | Mapping[str, Moment] | None
"""One value for all machines, or one for each by its name."""

MAX_TIME = 1e100  # leaves room for sums and squares of times
DAY = pd.Timedelta(days=1)
LAST_TWO_DIGIT_YEAR = 2068  # as in tables


def holds_a_date(values: OneOrEach) -> bool:
    """Whether a parameter is a date, or gives a date for any machine."""
    if isinstance(values, Mapping):
        return any(isinstance(value, dt.date) for value in values.values())
    return isinstance(values, dt.date)


@dataclass(frozen=True)
class Calendar:
    """Converts dates to operating time.

    Attributes
    ----------
    zero : Timestamp
        The date at time 0. Dates with no time zone are taken to be in its zone.
    per_day : float
        The operating time in one day: 24 for hours of continuous running.
    """

    zero: pd.Timestamp
    per_day: float

    def since(self, moment: dt.date) -> float:
        """The operating time from `zero` to one date."""
        stamp = pd.Timestamp(moment)
        if isinstance(moment, str) and str(stamp.year) not in moment and stamp.year > LAST_TWO_DIGIT_YEAR:
            stamp = stamp.replace(year=stamp.year - 100)  # pandas would choose the century by today's date
        self._check_zone(stamp.tz)
        if not stamp.tz:
            stamp = stamp.tz_localize(self.zero.tz)
        return (stamp - self.zero) / DAY * self.per_day

    def column(self, dates: pd.Series) -> Floats:
        """The operating time from `zero` to each date, with NaN for an empty cell."""
        self._check_zone(dates.dt.tz)
        if self.zero.tz and not dates.dt.tz:
            dates = dates.dt.tz_localize(self.zero.tz)
        return ((dates - self.zero) / DAY).to_numpy(float) * self.per_day

    def _check_zone(self, zone: dt.tzinfo | None) -> None:
        if zone and not self.zero.tz:
            raise InputError("One date has a time zone and other dates have none. Give a zone to all or to none.")


@dataclass(frozen=True, eq=False)
class Clock:
    """Relates each machine's own age to a time line that all the machines share.

    Attributes
    ----------
    machines : Machines
    ages : ndarray
        For each row, its machine's age at that row's time.
    born : ndarray
        For each machine, the time on the shared line at which its age was 0. NaN for a part with no first day.
    start : ndarray
        For each machine, the age at which its record begins.
    joined : ndarray
        For each machine, the time on the shared line at which its record begins.
    calendar : Calendar or None
        Puts dates on the shared line, if the table has any.
    """

    machines: Machines
    ages: Floats
    born: Floats
    start: Floats
    joined: Floats
    calendar: Calendar | None

    @classmethod
    def of(
        cls,
        times: pd.Series,
        machines: Machines,
        *,
        starts: Flags,
        installed: pd.Series | None,
        start_date: OneOrEach,
        start_time: OneOrEach,
        per_day: float,
    ) -> Clock:
        """Make the clock of an event log.

        Parameters
        ----------
        times : Series
            Dates or ages; or the times between events, if the series is named "gap".
        machines : Machines
        starts : ndarray of bool
            Flags the rows at which a machine's record begins.
        installed : Series or None
            When each row's machine was installed, as a date or on the same clock as `times`.
        start_date, start_time : optional
            The date, and the age, at which the log begins: one for all machines, or a mapping by name.
        per_day : float
            The operating time in one day.

        Returns
        -------
        Clock
        """
        calendar = _calendar_of_log(times, installed, start_date, per_day)
        row_times = _on_shared_line(times, calendar)
        machines.refuse(
            ~((row_times >= 0) & (row_times < MAX_TIME)),
            lambda row: f"{times.name} is {amount(row_times[row])}. Give a time of 0 or more.",
        )
        installed_at = _installation_times(installed, machines, calendar)
        start_age = machines.each(start_time, "start_time", float)
        log_begins = machines.each(start_date, "start_date", calendar.since if calendar else float)

        if is_dated(times):
            record_begins = _fill(machines.greatest(row_times, starts), np.fmax(log_begins, installed_at))
            _require_first_days(record_begins, machines, str(times.name))
            start_age = _fill(start_age, 0)
            born = _fill(installed_at, record_begins - start_age)
            start = np.fmax(record_begins - born, start_age)
            return cls(machines, row_times - born[machines.codes], born, start, born + start, calendar)

        if installed is not None and np.isnan(installed_at).any():
            missing = machines.names[np.isnan(installed_at)]
            raise InputError(f"installed is empty for system {listing(missing)}. Fill it in.")
        born = _fill(installed_at, 0)
        if times.name == "gap":
            elapsed = pd.Series(row_times).groupby(machines.codes).cumsum().to_numpy()
            ages = elapsed + _fill(start_age, 0)[machines.codes]
        elif calendar:  # installed holds dates, so the numbers are ages already
            ages = row_times
        else:
            ages = row_times - born[machines.codes]
        start = _fill(machines.greatest(ages, starts), np.fmax(start_age, log_begins - born))
        start = np.fmax(start, 0)
        joined = born if installed is None else born + start
        return cls(machines, ages, born, start, joined, calendar)

    @classmethod
    def of_parts(cls, table: pd.DataFrame, start_date: OneOrEach, per_day: float) -> Clock:
        """Make the clock of a list of parts, in which each row is one unit.

        Parameters
        ----------
        table : DataFrame
            Has the column `time`, in which cells may be empty, and perhaps `installed`, `last_good` and `entry`.
        start_date : optional
            The date at which records begin. It is also the first day of any part with no `installed` date.
        per_day : float
            The operating time in one day.

        Returns
        -------
        Clock
        """
        parts = Machines.one_per_row(table)
        calendar = _calendar_of_parts(table, per_day)
        log_begins = np.full(len(table), np.nan)
        if calendar:
            log_begins = parts.each(start_date, "start_date", calendar.since)
        born = log_begins
        if calendar and "installed" in table and is_dated(table["installed"]):
            born = _fill(calendar.column(table["installed"]), log_begins)
        start = np.fmax(log_begins - born, 0)
        ages = _ages_in(table["time"], parts, born, calendar)
        return cls(parts, ages, born, start, born + start, calendar)

    def ages_in(self, column: pd.Series) -> Floats:
        """Each row's age at the date in another column of the table. A number is an age already."""
        return _ages_in(column, self.machines, self.born, self.calendar)

    def age_at(self, moments: OneOrEach, name: str) -> Floats:
        """Each machine's age at the date in the parameter `name`, or NaN. A number is an age already."""

        def if_number(moment: Moment) -> float:
            return np.nan if isinstance(moment, dt.date) else float(moment)

        def if_date(moment: Moment) -> float:
            if not isinstance(moment, dt.date):
                return np.nan
            if not self.calendar:
                raise InputError(
                    f"{name} is a date, but the table has no dates. "
                    "Give it as a number, or give each unit's first day in a column `installed`."
                )
            return self.calendar.since(moment)

        ages = self.machines.each(moments, name, if_number)
        times = self.machines.each(moments, name, if_date)
        codes = self.machines.codes
        _require_born(times[codes], self.born[codes], self.machines, name)
        return _fill(ages, times - self.born)


def _fill(values: Floats, default: Floats | float) -> Floats:
    return np.where(np.isnan(values), default, values)


def _calendar_of_log(
    times: pd.Series, installed: pd.Series | None, start_date: OneOrEach, per_day: float
) -> Calendar | None:
    if is_dated(times):
        if installed is not None and not is_dated(installed):
            raise InputError("The times are dates, but installed is not. Give dates, or list it in ignore_columns.")
        return Calendar(times.min(), per_day)
    if installed is not None and is_dated(installed):
        return Calendar(installed.min(), per_day)
    if start_date is not None:
        raise InputError(f"start_date is set, but the {times.name} column holds numbers. Remove it, or give dates.")
    return None


def _calendar_of_parts(table: pd.DataFrame, per_day: float) -> Calendar | None:
    for name in ("time", "installed", "last_good", "entry"):
        if name in table and is_dated(table[name]) and table[name].notna().any():
            return Calendar(table[name].min(), per_day)
    return None


def _on_shared_line(column: pd.Series, calendar: Calendar | None) -> Floats:
    if calendar and is_dated(column) and column.notna().any():
        return calendar.column(column)
    return as_numbers(column)


def _ages_in(column: pd.Series, machines: Machines, born: Floats, calendar: Calendar | None) -> Floats:
    times = _on_shared_line(column, calendar)
    if not is_dated(column):
        machines.refuse(
            (times < 0) | (times > MAX_TIME),
            lambda row: f"{column.name} {amount(times[row])} is not an age. Give 0 or more.",
        )
        return times
    _require_born(times, born[machines.codes], machines, str(column.name))
    ages = times - born[machines.codes]
    machines.refuse(
        (ages < 0) | (ages > MAX_TIME),
        lambda row: f"{column.name} {column.iloc[row]} is before the part's installation. Correct one of them.",
    )
    return ages


def _require_born(row_times: Floats, row_born: Floats, machines: Machines, name: str) -> None:
    """A date becomes an age only for a unit whose first day is known."""
    machines.refuse(
        np.isnan(row_born) & ~np.isnan(row_times),
        lambda _: f"{name} is a date. Give the part's first day in a column `installed`, or set start_date.",
    )


def _require_first_days(record_begins: Floats, machines: Machines, column: str) -> None:
    missing = machines.names[np.isnan(record_begins)]
    if not len(missing):
        return
    which = f" for system {listing(missing)}" if len(missing) < len(machines.names) else ""
    raise InputError(
        f"The {column} column holds dates. Set start_date{which} to the day on which the log begins, "
        "or give each machine's first day in a column `installed`. "
        "If machines came and went, watch each from its first row to its last with `spans: own`."
    )


def _installation_times(installed: pd.Series | None, machines: Machines, calendar: Calendar | None) -> Floats:
    """When each machine was installed, on the shared time line, or NaN."""
    if installed is None:
        return np.full(len(machines.names), np.nan)
    row_times = _on_shared_line(installed, calendar)
    earliest = -machines.greatest(-row_times)
    advice = "Give each machine one." if machines.are_named else "If they are several machines, add a column `system`."
    machines.refuse(
        row_times > earliest[machines.codes],
        lambda _: f"installed differs from another row of the same machine. {advice}",
    )
    return earliest
