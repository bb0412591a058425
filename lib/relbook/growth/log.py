"""The failures of a growth test, on one clock: the total time that all systems together have run."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.arrays import Floats, Integers
from relbook.counts import running_total
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, RowError
from relbook.events import words
from relbook.events.clock import Clock, OneOrEach
from relbook.events.columns import MAX_FAILURES, UNNAMED
from relbook.events.log import EventLog, Spans
from relbook.events.machines import Machines
from relbook.growth.modes import summarise_modes
from relbook.rates.record import Record, Runs
from relbook.wording import amount, listing

MAX_INTERVALS = 20_000
OPTIONAL_COLUMNS = ("fix", "installed", "count", "event")  # a table may use these common words for something else
ROUNDING = 1e-12  # relative


@dataclass(frozen=True, eq=False)
class FailureLog(Displayable):
    """The failures of a growth test, as exact times or as counts by interval.

    Build one with `from_times` or `from_table`.

    Attributes
    ----------
    times : ndarray
        The sorted failure times or, with `counts`, the ends of the intervals. Both are in total test time.
    end : float
        The total test time.
    time_terminated : bool
        Whether the test stopped at a set time, and not at its last failure.
    counts : ndarray or None
        The failures in each interval.
    modes : DataFrame or None
        By failure mode: its `failures`, the time of the `first`, and the `fef` of its delayed fix, or NaN.
    systems : int
        The number on test.
    fixed_during : bool
        Whether the log says that some modes were fixed during the test.
    """

    times: Floats
    end: float
    time_terminated: bool
    counts: Integers | None = None
    modes: pd.DataFrame | None = None
    systems: int = 1
    fixed_during: bool = False

    @property
    def failures(self) -> int:
        """The number of failures."""
        if self.counts is None:
            return len(self.times)
        return int(self.counts.sum())

    @property
    def gaps(self) -> Floats:
        """The times between failures, or the lengths of the intervals."""
        return np.diff(self.times, prepend=0.0)

    @property
    def free_failures(self) -> int:
        """The number of failures whose times inform the trend: all but the one that stops a test."""
        if self.time_terminated:
            return self.failures
        return self.failures - 1

    @property
    def log_ratios(self) -> float:
        """The sum of log(end / time), which is a sufficient statistic for the power law's β."""
        return float(np.log(self.end / self.times).sum())

    @property
    def has_delayed_fixes(self) -> bool:
        """Whether any mode is to be fixed after the test."""
        return self.modes is not None and bool(self.modes["fef"].notna().any())

    @property
    def record(self) -> Record:
        """The log as the models of the failure rate take it: one run, whose age is the total test time."""
        run = Runs(start=np.zeros(1), end=np.array([self.end]), offset=np.zeros(1), weight=np.ones(1))
        if self.counts is None:
            return Record(run, self.times, self.times, np.ones(len(self.times)))
        return Record(run, self.times, self.times, self.counts.astype(float), by_interval=True)

    @classmethod
    def from_times(cls, times: ArrayLike, end_time: float | None = None) -> FailureLog:
        """Build the log of one system.

        Parameters
        ----------
        times : array_like
            Cumulative failure times, in any order and any unit.
        end_time : float, optional
            When the test stopped. By default it stopped at the last failure.

        Returns
        -------
        FailureLog
        """
        times = np.asarray(times, dtype=float)
        table = pd.DataFrame({"time": times}, index=range(1, len(times) + 1))
        return cls.from_table(table, end_time)

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        end_time: OneOrEach = None,
        start_date: OneOrEach = None,
        hours_per_day: float = 24,
        start_time: OneOrEach = None,
        spans: Spans = None,
    ) -> FailureLog:
        """Build a log from a table of failures, or of counts by interval.

        Parameters
        ----------
        table : DataFrame
            Has a column `time` or `gap`, with `mode`, `fef` and `fix` if they are known; or the columns `end` and
            `failures`. `system`, `event`, `installed` and `count` are as in `EventLog.from_table`. Failures with no
            `system` belong to one more, unnamed system.
        end_time : float, datetime or mapping, optional
            When the test stopped, for all systems or for each by name. By default it stopped at the last failure.
        start_date : datetime or mapping, optional
            When the log begins, if the times are dates.
        hours_per_day : float
            The test time in a day, if the times are dates.
        start_time : float or mapping, optional
            The age at which the log begins, such as the reading of an hour meter.
        spans : {"own", "common"}, optional
            With "own", each system is watched from its first row to its last, as in `EventLog.from_table`.

        Returns
        -------
        FailureLog

        Raises
        ------
        InputError
            If the table cannot be read. The message names the row.

        Warns
        -----
        UserWarning
            If the table can be read only without its column `fix`, `installed`, `count` or `event`, which is then
            ignored. A column `event` that holds mostly known words is never ignored.

        Examples
        --------
        >>> table = pd.DataFrame({"system": ["A", "B", "A"], "time": [10, 25, 40]})
        >>> log = FailureLog.from_table(table, end_time=50)
        >>> log.times.tolist(), log.end
        ([20.0, 50.0, 80.0], 100.0)
        """
        optional = [name for name in OPTIONAL_COLUMNS if name in table]
        if "event" in optional and _mostly_known_words(table["event"]):
            optional.remove("event")
        errors = []
        for size in range(len(optional) + 1):  # ignore as few columns as will do
            for ignored in itertools.combinations(optional, size):
                rest = table.drop(columns=list(ignored))
                try:
                    log = read_log(rest, end_time, start_date, hours_per_day, start_time, spans)
                except InputError as error:
                    errors.append(error)
                    continue
                if ignored:
                    message = f"The log was read without {listing(ignored)}, which could not be used: {errors[0]}"
                    warnings.warn(message, stacklevel=2)
                return log
        raise errors[0]

    @classmethod
    def from_events(cls, events: EventLog) -> FailureLog:
        """Put the failures of several systems on the clock of total test time.

        Parameters
        ----------
        events : EventLog
            Each system adds to the clock from when it joins the test until it leaves. An overhaul changes nothing.

        Returns
        -------
        FailureLog
        """
        rows = events.failures
        spans = events.spans[["start", "end", "joined", "count", "running"]]
        start_age, end_age, joined, systems, running = spans.to_numpy(float).T
        # An age plus its system's offset is the time since the first system joined.
        offset = joined - joined.min() - start_age
        failed_at = rows["age"].to_numpy() + offset[rows["machine"]]
        joined_at = start_age + offset
        left_at = end_age + offset

        times = _total_time_since(joined_at, systems, failed_at) - _total_time_since(left_at, systems, failed_at)
        times = np.minimum(times, events.exposure)
        last_to_leave = left_at >= left_at.max() * (1 - ROUNDING)
        time_terminated = bool(running[last_to_leave].all())
        modes, fixed_during = summarise_modes(rows, times)
        return cls(
            times=np.sort(times.repeat(rows["count"])),
            end=events.exposure if time_terminated else float(times.max()),
            time_terminated=time_terminated,
            modes=modes,
            systems=events.machines,
            fixed_during=fixed_during,
        )

    def _exhibit(self) -> Exhibit:
        values = {
            "systems": self.systems,
            "failures": self.failures,
            "total time": self.end,
            "stopped": "at a set time" if self.time_terminated else "at the last failure",
        }
        return facts("The log.", values)


def _mostly_known_words(events: pd.Series) -> bool:
    """Return whether over half of the filled cells are words for events."""
    frequencies = events.value_counts()
    known = [words.meaning(words.plain(entry)) is not None for entry in frequencies.index]
    return bool(frequencies[known].sum() > frequencies.sum() / 2)


def _total_time_since(origins: Floats, systems: Floats, moments: Floats) -> Floats:
    """Return Σ systems × max(moment − origin, 0) for each moment."""
    systems_so_far = running_total(origins, systems, moments, side="left")
    return moments * systems_so_far - running_total(origins, systems * origins, moments, side="left")


def read_log(
    table: pd.DataFrame,
    end_time: OneOrEach,
    start_date: OneOrEach,
    hours_per_day: float,
    start_time: OneOrEach,
    spans: Spans = None,
) -> FailureLog:
    """Do as `FailureLog.from_table` does, but refuse a column that cannot be used."""
    time_column = next((name for name in ("time", "gap", "end") if name in table), None)
    if time_column == "end" and "failures" not in table:
        table = table.rename(columns={"count": "failures"})
    has_counts = "failures" in table
    if table.empty or time_column is None or (time_column == "end" and not has_counts):
        raise InputError("The failure log needs a column `time`, a column `gap`, or both `end` and `failures`.")
    if has_counts and time_column != "end":
        raise InputError(
            f"The log has both `{time_column}` and `failures`. If each row counts the failures of an interval, name "
            "the interval's cumulative end `end`. If each row is one failure, remove or rename `failures`."
        )

    named_systems = 1
    if "system" in table:
        named_systems = max(table["system"].astype(str).nunique(), 1)
        table = table.assign(system=table["system"].astype(str).where(table["system"].notna(), UNNAMED))
    if "mode" in table:  # so that a missing cell does not turn mode 1 into 1.0
        table = table.astype({"mode": object})
    if not has_counts:
        events = EventLog.from_table(table, end_time, start_date, hours_per_day, start_time, spans=spans)
        return FailureLog.from_events(events)
    if spans == "own":
        raise InputError(
            "`spans: own` needs a row for each failure, but the log counts them by interval. Leave it out."
        )
    clock = Clock.of(
        table["end"],
        Machines.of(table),
        starts=np.zeros(len(table), bool),
        installed=table.get("installed"),
        start_date=start_date,
        start_time=start_time,
        per_day=hours_per_day,
    )
    return _from_counts(table["failures"], clock, named_systems, end_time)


def _from_counts(counts: pd.Series, clock: Clock, systems: int, end_time: OneOrEach) -> FailureLog:
    """Pool the counts of systems that share their intervals."""
    for row, count in counts.items():
        if not 0 <= count <= MAX_FAILURES or count % 1:
            raise RowError(row, f"failures is {amount(count)}. Give a count from 0 to {MAX_FAILURES:,}.")
    row_ends = _interval_ends(clock, counts.index)
    intervals = counts.groupby(row_ends).agg(["sum", "size"])
    if len(intervals) > MAX_INTERVALS:
        raise InputError(
            f"The log has {len(intervals):,} intervals, and the limit is {MAX_INTERVALS:,}. Merge adjacent intervals."
        )
    if (intervals["size"] != systems).any() or isinstance(end_time, Mapping):
        raise InputError("With counts, all systems need the same intervals and end_time. Pool them by total test time.")

    ends = intervals.index.to_numpy(float)
    failures = intervals["sum"].to_numpy(np.int64)
    if end_time is not None:
        end = (clock.age_at(end_time, "end_time") - clock.start).min()
        if end < ends[-1]:
            fault = f"an interval ends at {amount(ends[-1])}, after end_time. Leave end_time out."
            raise RowError(row_ends.idxmax(), fault)
        if end > ends[-1]:
            ends = np.append(ends, end)
            failures = np.append(failures, 0)
    total_times = systems * ends
    return FailureLog(total_times, float(total_times[-1]), time_terminated=True, counts=failures, systems=systems)


def _interval_ends(clock: Clock, rows: pd.Index) -> pd.Series:
    """Return the end of each row's interval, as the time since its system's record began."""
    system = clock.machines.codes
    ends = pd.Series(clock.ages - clock.start[system], rows)
    early = ends < 0
    if early.any():
        raise RowError(early.idxmax(), "the interval ends before start_date or start_time. Correct one of them.")
    repeated = pd.DataFrame({"system": system, "end": ends}).duplicated()
    empty = ends[(ends == 0) | repeated]
    if len(empty):
        fault = f"the interval ending at {amount(empty.iloc[0])} has no length. Give each a later, cumulative end."
        raise RowError(empty.index[0], fault)
    return ends
