"""The failures of a growth test, on one clock: the total time that all systems together have run."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.display import Exhibit, ShowsItself, facts
from relbook.errors import InputError, RowError
from relbook.wording import amount, listing

Moment = float | dt.datetime
MAX_FAILURES, MAX_INTERVALS = 10**7, 20_000


@dataclass(frozen=True, eq=False)
class FailureLog(ShowsItself):
    """`times` are sorted failure times, or, with `counts`, the ends of intervals and the failures in each."""

    times: NDArray[np.float64]
    end: float
    time_terminated: bool
    counts: NDArray[np.int64] | None = None
    modes: pd.DataFrame | None = None
    """By mode: `failures`, the time of the `first`, and the `fef` of its fix, or NaN if it stays unfixed."""
    systems: int = 1

    @property
    def failures(self) -> int:
        return len(self.times) if self.counts is None else int(self.counts.sum())

    @property
    def gaps(self) -> NDArray[np.float64]:
        return np.diff(self.times, prepend=0.0)

    @property
    def free_failures(self) -> int:
        """The failures whose times tell of the trend. The one that stops a test does not."""
        return self.failures - (not self.time_terminated)

    @property
    def log_ratios(self) -> float:
        """The sum of log(end / time), which is all that a power law learns from the times."""
        return float(np.log(self.end / self.times).sum())

    @classmethod
    def from_times(cls, times: ArrayLike, end_time: float | None = None) -> FailureLog:
        """One system's cumulative failure times. Without `end_time` the test stopped at the last."""
        values = np.asarray(times, dtype=float)
        return cls.from_table(pd.DataFrame({"time": values}, index=range(1, len(values) + 1)), end_time)

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        end_time: Moment | Mapping[str, Moment] | None = None,
        start_date: dt.datetime | None = None,
        hours_per_day: float = 24,
    ) -> FailureLog:
        """From a column `time` or `gap`, with `system`, `mode` and `fef` if known; or from `end` and `failures`.

        Systems run side by side from time 0, each until its `end_time`. Dates count from `start_date`.
        """
        kind = next((name for name in ("time", "gap", "end") if name in table), None)
        if kind is None or (kind == "end" and "failures" not in table) or table.empty:
            raise InputError("The failure log needs a column `time`, a column `gap`, or both `end` and `failures`.")
        clock = _Clock(start_date, hours_per_day, dated=pd.api.types.is_datetime64_any_dtype(table[kind]))
        values = clock.column(table[kind])
        if kind == "end" or "failures" in table:
            return _grouped(table, values, kind, clock, end_time)
        system = table["system"].astype(str) if "system" in table else pd.Series("", table.index)
        ages = values.groupby(system).cumsum() if kind == "gap" else values
        for row in ages.index[ages <= 0][:1]:
            raise RowError(
                row, "a failure at the very start of the test has no age. Give its time; with a date, its hour too."
            )

        ends = _ends(ages, system, clock, end_time)
        # Each system adds to the clock until it stops.
        stops = np.sort(list(ends.values()))
        stopped = np.searchsorted(stops, ages)
        totals = np.append(0, stops.cumsum())
        times = totals[stopped] + ages * (len(stops) - stopped)
        end = float(times.max() if end_time is None else max(totals[-1], times.max()))
        return cls(np.sort(times), end, end_time is not None, None, _modes(table, times), len(stops))

    def _exhibit(self) -> Exhibit:
        stop = "at a set time" if self.time_terminated else "at the last failure"
        return facts(
            "The log.", {"systems": self.systems, "failures": self.failures, "total time": self.end, "stopped": stop}
        )

    @property
    def has_delayed_fixes(self) -> bool:
        return self.modes is not None and bool(self.modes["fef"].notna().any())


@dataclass(frozen=True)
class _Clock:
    start: dt.datetime | None
    hours_per_day: float
    dated: bool

    def column(self, values: pd.Series) -> pd.Series:
        if self.dated != (self.start is not None):
            raise InputError(
                f"The {values.name} column holds dates. Set start_date to the day on which the test began."
                if self.dated
                else f"start_date is set, but the {values.name} column holds numbers. Remove it, or give dates."
            )
        hours = self.since_start(values) if self.dated else values.astype(float)
        for row in hours.index[~hours.between(0, 1e100)][:1]:
            if self.dated:
                raise RowError(row, f"{values[row]} is before start_date. Mend one of them.")
            raise RowError(row, f"{values.name} is {amount(values[row])}. Give the time on test, 0 or more.")
        return hours

    def since_start(self, moments: pd.Series) -> pd.Series:
        assert self.start
        zone = moments.dt.tz
        if self.start.tzinfo and not zone:
            raise InputError("start_date has a time zone and other dates have none. Give it to all or to none.")
        start = self.start.replace(tzinfo=zone) if zone and not self.start.tzinfo else self.start
        return (moments - start) / pd.Timedelta(days=1) * self.hours_per_day

    def moment(self, value: Moment) -> float:
        if not isinstance(value, dt.datetime):
            return float(value)
        if not self.dated:
            raise InputError("end_time is a date, but the failures are not. Give it as a number.")
        return float(self.since_start(pd.Series([value])).iloc[0])


def _ends(
    ages: pd.Series, system: pd.Series, clock: _Clock, end_time: Moment | Mapping[str, Moment] | None
) -> dict[str, float]:
    if isinstance(end_time, Mapping):
        if missing := sorted(set(system) - set(end_time)):
            mend = (
                f"has no entry for system {listing(missing)}. Give one for each"
                if missing != [""]
                else "names systems, but the log has no system column. Give one number"
            )
            raise InputError(f"end_time {mend}.")
        ends = {name: clock.moment(value) for name, value in end_time.items()}
    else:
        ends = dict.fromkeys(system, ages.max() if end_time is None else clock.moment(end_time))
    if not all(0 < end < 1e100 for end in ends.values()):
        raise InputError("end_time must come after the start of the test.")
    late = ages[ages > system.map(ends) * (1 + 1e-12)]
    if len(late):
        row = late.idxmax()
        raise RowError(
            row,
            f"a failure at {amount(ages[row])} comes after end_time ({amount(ends[system[row]])}). "
            "Raise end_time, or leave it out if the test stopped at its last failure.",
        )
    return ends


def _grouped(
    table: pd.DataFrame, ends: pd.Series, kind: str, clock: _Clock, end_time: Moment | Mapping[str, Moment] | None
) -> FailureLog:
    if kind != "end":
        raise InputError(
            f"The log has both `{kind}` and `failures`. If each row counts the failures of an interval, name the "
            "interval's cumulative end `end`. If each row is one failure, remove or rename `failures`."
        )
    for row, count in table["failures"].items():
        if not 0 <= count <= MAX_FAILURES or count % 1:
            raise RowError(row, f"failures is {amount(count)}. Give a count from 0 to {MAX_FAILURES:,}.")
    system = table["system"] if "system" in table else pd.Series("", table.index)
    for row in ends.index[(ends == 0) | pd.DataFrame({"system": system, "end": ends}).duplicated()][:1]:
        raise RowError(
            row, f"the interval ending at {amount(ends[row])} has no length. Give each a later, cumulative end."
        )
    counts = table["failures"].groupby(ends).agg(["sum", "size"])
    if len(counts) > MAX_INTERVALS:
        raise InputError(
            f"The log has {len(counts):,} intervals, and the limit is {MAX_INTERVALS:,}. Merge neighbours."
        )
    systems = system.nunique()
    if (counts["size"] != systems).any() or isinstance(end_time, Mapping):
        raise InputError("With counts, all systems need the same intervals and end_time. Pool them by total test time.")
    times, failures = counts.index.to_numpy(float), counts["sum"].to_numpy(np.int64)
    end = times[-1] if end_time is None else clock.moment(end_time)
    if end < times[-1]:
        raise RowError(ends.idxmax(), f"an interval ends at {amount(times[-1])}, after end_time. Leave end_time out.")
    if end > times[-1]:
        times, failures = np.append(times, end), np.append(failures, 0)
    return FailureLog(systems * times, float(systems * end), True, failures, None, systems)


def _modes(table: pd.DataFrame, times: pd.Series) -> pd.DataFrame | None:
    fef = table["fef"].astype(float) if "fef" in table else pd.Series(np.nan, table.index)
    mode = table["mode"] if "mode" in table else pd.Series(None, table.index, dtype="str")
    for row in fef.index[(fef < 0) | (fef > 1)][:1]:
        raise RowError(row, f"fef is {amount(fef[row])}. Give the share of the mode that the fix removes, 0 to 1.")
    for row in fef.index[fef.notna() & mode.isna()][:1]:
        raise RowError(row, "there is an fef but no mode. Name the failure mode in a column `mode`.")
    if mode.isna().all():
        return None
    mode = mode.astype(object).fillna("(unnamed)").astype(str)
    for row in fef.index[fef.notna() & (fef != fef.groupby(mode).transform("first"))][:1]:
        raise RowError(row, f"mode {mode[row]} has a different fef in an earlier row. Give each mode one value.")
    grouped = pd.DataFrame({"mode": mode, "time": times, "fef": fef}).groupby("mode")
    return grouped.agg(failures=("time", "size"), first=("time", "min"), fef=("fef", "first")).sort_values("first")
