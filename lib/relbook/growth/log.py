"""The failures of a growth test, on one clock: the total time that all systems together have run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, RowError
from relbook.events.clock import Clock, OneOrEach
from relbook.events.log import MAX_FAILURES, EventLog
from relbook.events.machines import Machines
from relbook.growth.modes import tally_modes
from relbook.wording import amount

MAX_INTERVALS = 20_000


@dataclass(frozen=True, eq=False)
class FailureLog(Displayable):
    """`times` are sorted failure times, or, with `counts`, the ends of intervals and the failures in each."""

    times: NDArray[np.float64]
    end: float
    time_terminated: bool
    counts: NDArray[np.int64] | None = None
    modes: pd.DataFrame | None = None
    """By mode: `failures`, the time of the `first`, and the `fef` of its delayed fix, or NaN if it has none."""
    systems: int = 1
    fixed_during: bool = False
    """Whether the log says that some modes were fixed during the test."""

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
        end_time: OneOrEach = None,
        start_date: OneOrEach = None,
        hours_per_day: float = 24,
        start_time: OneOrEach = None,
    ) -> FailureLog:
        """From a log of events, with `mode`, `fef` and `fix` if known; or from the columns `end` and `failures`.

        `EventLog.from_table` explains the rest.
        """
        kind = next((name for name in ("time", "gap", "end") if name in table), None)
        if kind == "end" and "failures" not in table:
            table = table.rename(columns={"count": "failures"})
        if kind is None or (kind == "end" and "failures" not in table) or table.empty:
            raise InputError("The failure log needs a column `time`, a column `gap`, or both `end` and `failures`.")
        if "failures" not in table:
            return cls.from_events(EventLog.from_table(table, end_time, start_date, hours_per_day, start_time))
        if kind != "end":
            raise InputError(
                f"The log has both `{kind}` and `failures`. If each row counts the failures of an interval, name the "
                "interval's cumulative end `end`. If each row is one failure, remove or rename `failures`."
            )
        given = {"installed": table.get("installed"), "start_date": start_date, "start_time": start_time}
        clock = Clock.of(
            table["end"], Machines.of(table), starts=np.zeros(len(table), bool), per_day=hours_per_day, **given
        )
        return _grouped(table["failures"], clock, end_time)

    @classmethod
    def from_events(cls, events: EventLog) -> FailureLog:
        """Each machine adds to the clock from when it joins the test until it leaves."""
        rows, (start, end, joined, many, running) = events.failures, events.spans.to_numpy(float).T
        shift = joined - joined.min() - start
        when = rows["age"].to_numpy() + shift[rows["machine"]]

        def run_since(edges: NDArray[np.float64]) -> NDArray[np.float64]:
            order = np.argsort(edges)
            passed = np.searchsorted(edges[order], when)
            return (
                when * np.append(0, many[order].cumsum())[passed] - np.append(0, (many * edges)[order].cumsum())[passed]
            )

        times = np.minimum(run_since(start + shift) - run_since(leaves := end + shift), events.exposure)
        timed = bool(running[leaves >= leaves.max() * (1 - 1e-12)].all())
        modes, fixed_during = tally_modes(rows, times)
        total = events.exposure if timed else float(times.max())
        return cls(np.sort(times.repeat(rows["count"])), total, timed, None, modes, events.machines, fixed_during)

    def _exhibit(self) -> Exhibit:
        stop = "at a set time" if self.time_terminated else "at the last failure"
        return facts(
            "The log.", {"systems": self.systems, "failures": self.failures, "total time": self.end, "stopped": stop}
        )

    @property
    def has_delayed_fixes(self) -> bool:
        return self.modes is not None and bool(self.modes["fef"].notna().any())


def _grouped(failed: pd.Series, clock: Clock, end_time: OneOrEach) -> FailureLog:
    for row, count in failed.items():
        if not 0 <= count <= MAX_FAILURES or count % 1:
            raise RowError(row, f"failures is {amount(count)}. Give a count from 0 to {MAX_FAILURES:,}.")
    system = pd.Series(clock.machines.codes, failed.index)
    ends = pd.Series(clock.ages - clock.start[system], failed.index)
    for row in ends.index[ends < 0][:1]:
        raise RowError(row, "the interval ends before start_date or start_time. Mend one of them.")
    for row in ends.index[(ends == 0) | pd.DataFrame({"system": system, "end": ends}).duplicated()][:1]:
        raise RowError(
            row, f"the interval ending at {amount(ends[row])} has no length. Give each a later, cumulative end."
        )
    counts = failed.groupby(ends).agg(["sum", "size"])
    if len(counts) > MAX_INTERVALS:
        raise InputError(
            f"The log has {len(counts):,} intervals, and the limit is {MAX_INTERVALS:,}. Merge neighbours."
        )
    systems = system.nunique()
    if (counts["size"] != systems).any() or isinstance(end_time, Mapping):
        raise InputError("With counts, all systems need the same intervals and end_time. Pool them by total test time.")
    times, failures = counts.index.to_numpy(float), counts["sum"].to_numpy(np.int64)
    end = times[-1] if end_time is None else (clock.age_at(end_time, "end_time") - clock.start).min()
    if end < times[-1]:
        raise RowError(ends.idxmax(), f"an interval ends at {amount(times[-1])}, after end_time. Leave end_time out.")
    if end > times[-1]:
        times, failures = np.append(times, end), np.append(failures, 0)
    return FailureLog(systems * times, float(systems * end), True, failures, None, systems)
