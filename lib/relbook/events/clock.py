"""From a log's dates, meter readings or gaps to each machine's age."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.arrays import Flags, Floats
from relbook.errors import InputError
from relbook.events.machines import Machines
from relbook.wording import amount, listing

Moment = float | dt.datetime
OneOrEach = Moment | Mapping[str, Moment] | None
"""One value for all machines, or one for each by its name."""
LONGEST, DAY = 1e100, pd.Timedelta(days=1)


def is_dated(values: pd.Series) -> bool:
    return pd.api.types.is_datetime64_any_dtype(values)


def holds_a_date(values: OneOrEach) -> bool:
    return any(isinstance(each, dt.date) for each in (values.values() if isinstance(values, Mapping) else [values]))


@dataclass(frozen=True)
class Calendar:
    """Counts dates from `zero`, at so much use `per_day`."""

    zero: pd.Timestamp
    per_day: float

    def since(self, moment: dt.date) -> float:
        """A date with no time zone is taken to be in that of `zero`."""
        stamp = pd.Timestamp(moment)
        self._check_zone(stamp.tz)
        stamp = stamp if stamp.tz else stamp.tz_localize(self.zero.tz)
        return (stamp - self.zero) / DAY * self.per_day

    def column(self, dates: pd.Series) -> Floats:
        self._check_zone(dates.dt.tz)
        dates = dates if dates.dt.tz or not self.zero.tz else dates.dt.tz_localize(self.zero.tz)
        return ((dates - self.zero) / DAY).to_numpy(float) * self.per_day

    def _check_zone(self, zone: dt.tzinfo | None) -> None:
        if zone and not self.zero.tz:
            raise InputError("One date has a time zone and other dates have none. Give it to all or to none.")


@dataclass(frozen=True, eq=False)
class Clock:
    """`ages` are by row. Each machine was `born` at some time, and its record begins at the age `start`.

    `joined` is when the record began. It and `born` are on a time line that all the machines share.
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
        """`times` are dates, ages, or gaps if that is their name. `starts` marks the rows at which a record begins."""
        dated, codes, gaps = is_dated(times), machines.codes, times.name == "gap"
        if dated and installed is not None and not is_dated(installed):
            raise InputError("The times are dates, but installed is not. Give dates, or list it in ignore_columns.")
        dates = times if dated else installed if installed is not None and is_dated(installed) else None
        if dates is None and start_date is not None:
            raise InputError(f"start_date is set, but the {times.name} column holds numbers. Remove it, or give dates.")
        calendar = None if dates is None else Calendar(dates.min(), per_day)
        line = calendar.column(times) if calendar and dated else times.to_numpy(float)
        machines.refuse(
            ~((line >= 0) & (line < LONGEST)), lambda n: f"{times.name} is {amount(line[n])}. Give a time of 0 or more."
        )
        first, meter = _installation(installed, machines, calendar), machines.each(start_time, "start_time", float)
        began = machines.each(start_date, "start_date", calendar.since if calendar else float)
        if dated:
            opened = _or(machines.greatest(line, starts), np.fmax(began, first))
            if len(lacking := machines.names[np.isnan(opened)]):
                which = f" for system {listing(lacking)}" * (len(lacking) < len(opened))
                raise InputError(
                    f"The {times.name} column holds dates. Set start_date{which} to the day on which the log begins, "
                    "or give each machine's first day in a column `installed`."
                )
            born = _or(first, opened - _or(meter, 0))
            start = np.fmax(opened - born, _or(meter, 0))
            return cls(machines, line - born[codes], born, start, born + start, calendar)
        if installed is not None and np.isnan(first).any():
            raise InputError(f"installed is empty for system {listing(machines.names[np.isnan(first)])}. Fill it in.")
        born = _or(first, 0)
        if gaps:
            ages = pd.Series(line).groupby(codes).cumsum().to_numpy() + _or(meter, 0)[codes]
        else:  # beside a number in `installed`, the times are on the same clock as it is
            ages = line if calendar else line - born[codes]
        start = np.fmax(_or(machines.greatest(ages, starts), np.fmax(meter, began - born)), 0)
        return cls(machines, ages, born, start, born if installed is None else born + start, calendar)

    def age_at(self, moments: OneOrEach, name: str) -> Floats:
        """Each machine's age at a date. A number is an age already."""

        def on_line(moment: Moment) -> float:
            if not isinstance(moment, dt.date):
                return np.nan
            if not self.calendar:
                raise InputError(f"{name} is a date, but the failures are not. Give it as a number.")
            return self.calendar.since(moment)

        ages = self.machines.each(moments, name, lambda value: np.nan if isinstance(value, dt.date) else float(value))
        return _or(ages, self.machines.each(moments, name, on_line) - self.born)


def _or(values: Floats, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _installation(installed: pd.Series | None, machines: Machines, calendar: Calendar | None) -> Floats:
    if installed is None:
        return np.full(len(machines.names), np.nan)
    values = calendar.column(installed) if calendar else installed.to_numpy(float)
    first = -machines.greatest(-values)
    mend = "Give each machine one." if machines.names[0] else "If they are several machines, add a column `system`."
    machines.refuse(
        values > first[machines.codes], lambda _: f"installed differs from another row of the machine. {mend}"
    )
    return first
