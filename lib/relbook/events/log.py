"""The failures of one machine or many, and the ages between which each was watched."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Flags, Floats
from relbook.display import Displayable, Exhibit
from relbook.errors import InputError, RowError
from relbook.events import words
from relbook.events.clock import LONGEST, Clock, OneOrEach, holds_a_date, is_dated
from relbook.events.machines import Machines
from relbook.wording import amount, count, listing

MAX_FAILURES = 10**7
_OURS = ("time", "gap", "event", "installed")
SLACK = 1e-12  # for the rounding in sums of gaps and in dates


@dataclass(frozen=True, eq=False)
class EventLog(Displayable):
    failures: pd.DataFrame
    """The table's rows that are failures, with their `system`, `age` and `count`. `machine` is its place in `spans`."""
    spans: pd.DataFrame
    """By system: the ages at its `start` and `end`; when it `joined` the others; the `count` of machines that it stands
    for; and whether it was still `running` at its end, and not last seen at a failure."""
    warnings: list[str]

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        end_time: OneOrEach = None,
        start_date: OneOrEach = None,
        hours_per_day: float = 24,
        start_time: OneOrEach = None,
        failure_words: Sequence[str] = (),
    ) -> EventLog:
        """From a column `time` or `gap`, with `system`, `event`, `installed` and `count` if there are any.

        A machine's record ends at its own last row if that says so, else at `end_time`. Dates become times at
        `hours_per_day`, and count from `installed` or `start_date`. `start_time` is the age at which the log begins.
        """
        if table.empty or not (column := next((name for name in ("time", "gap") if name in table), None)):
            raise InputError("The log needs a column `time` or `date`, or a column `gap`.")
        many, event, warnings = counts(table), kinds(table, failure_words), list[str]()
        if not many.all():
            table, event, many = table[many > 0], event[many > 0], many[many > 0]
        if table.empty:
            raise InputError("Every count is 0. Give the number of rows that each stands for.")
        times, failed = table[column], event == words.FAILURE
        if units := "system" not in table and _lists_units(times, event, many):
            table = table.assign(system="row " + table.index.astype(str))
        machines = Machines.of(table, end_time if isinstance(end_time, Mapping) else ())
        installed = _installed(table, column, end_time, warnings)
        given = {"installed": installed, "start_date": start_date, "start_time": start_time}
        clock = Clock.of(times, machines, starts=event == words.START, per_day=hours_per_day, **given)
        _refuse_early(times, event, clock)
        own = column == "gap" or (installed is None and not is_dated(times) and len(set(clock.start)) > 1)
        end, running = _ends(event, clock, end_time, own, units, warnings)

        codes = machines.codes[failed]
        ages, start = np.minimum(clock.ages[failed], end[codes]), clock.start[codes]
        if (instant := ages <= start + SLACK * end[codes]).any():
            rows = table.index[failed][instant]
            if column == "gap":
                raise RowError(
                    rows[0], "a failure at the very start has no gap. Remove the row if it only starts the log."
                )
            if (end <= clock.start).all():
                raise RowError(rows[0], "the failure is at the very start, and no time follows. Set end_time.")
            step, watched = resolution(times, hours_per_day), end[codes] - start
            ages = np.where(instant, start + np.where(watched > 0, np.minimum(step, watched), step) / 2, ages)
            np.fmax.at(end, codes, ages)
            half = "half a day" if is_dated(times) and step == hours_per_day else amount(step / 2, 3)
            warnings.append(
                f"The failure in row {listing(rows)} is at the very start, and was put {half} after it. "
                "Give its time if you know it, for an early failure weighs on the trend."
            )
        batch = np.fmax(machines.greatest(many.astype(float), units | _is_end(event)), 1).astype(np.int64)
        spans = {"start": clock.start, "end": end, "joined": clock.joined, "count": batch, "running": running}
        details = {name: table[name].to_numpy()[failed] for name in table if name not in _OURS}
        failures = {"system": machines.names[codes], "machine": codes, "age": ages, "count": many[failed]}
        log = cls(pd.DataFrame(details | failures, table.index[failed]), pd.DataFrame(spans, machines.names), warnings)
        if start_time is None and column == "time" and not units:
            warnings += log._quiet_start(is_dated(times), start_date is not None)
        return log

    @property
    def machines(self) -> int:
        return int(self.spans["count"].sum())

    @property
    def total(self) -> int:
        """The number of failures."""
        return int(self.failures["count"].sum())

    @cached_property
    def exposure(self) -> float:
        """The time that all machines together were watched."""
        return float((self.spans["end"] - self.spans["start"]) @ self.spans["count"])

    @property
    def one_row_each(self) -> bool:
        """Whether it looks like the lives of parts: several units, none of which was followed beyond a failure."""
        if self.machines < 3 or len(failed := self.failures["machine"]) < 2 or not failed.is_unique:
            return False
        return not self.spans["running"].to_numpy()[failed].any() or (
            self.machines > 4 and len(failed) == self.machines
        )

    def summary(self, unit: str) -> str:
        running = int(self.spans["count"] @ self.spans["running"])
        parts = [count(self.machines, "machine"), count(self.total, "failure")]
        parts += [f"{running:,} still running"] * bool(running)
        return ", ".join([*parts, f"{amount(self.exposure, 4, grouped=True)} {unit}"])

    def _quiet_start(self, dated: bool, begun: bool) -> list[str]:
        """A warning, if the log may have begun long after the machines did."""
        start, end, joined, many, _ = self.spans.to_numpy(float).T
        if begun or not self.total or start.any():
            return []
        first = (self.failures["age"].to_numpy() + joined[self.failures["machine"]]).min()
        quiet = np.clip(first - joined, 0, end) @ many / self.exposure
        if quiet < 0.5 or (1 - quiet) ** (self.total - 1) > 0.001:
            return []
        mend = (
            "If records began later than the machines did, set start_date to that day; "
            "if not, to the first installation."
            if dated
            else "If the times are readings of an hour meter, set start_time to its reading when the log began. "
            "If the machines were new, set it to 0."
        )
        return [f"Nothing failed in the first {quiet:.0%} of the log. {mend}"]

    def _exhibit(self) -> Exhibit:
        failures = self.failures.groupby("system")["count"].sum().reindex(self.spans.index, fill_value=0)
        table = self.spans[["start", "end"]].assign(failures=failures).rename_axis("system")
        return Exhibit(table, "The ages between which each machine was watched.", rows=12)


def counts(table: pd.DataFrame) -> NDArray[np.int64]:
    """How many rows alike each row stands for."""
    if "count" not in table:
        return np.ones(len(table), np.int64)
    many = table["count"].fillna(1).to_numpy(float)
    for n in np.flatnonzero((many < 0) | (many % 1 != 0) | (many.cumsum() > MAX_FAILURES))[:1]:
        raise RowError(
            table.index[n], f"count is {amount(many[n])}. Give whole numbers, {MAX_FAILURES:,} at most in all."
        )
    return many.astype(np.int64)


def kinds(table: pd.DataFrame, failure_words: Sequence[str] = ()) -> NDArray[np.str_]:
    """Each row's kind of event. With no word that says otherwise, every row is a failure."""
    found = words.choose({"event": table["event"]} if "event" in table else {}, failure_words)
    return found[1].to_numpy(str) if found else np.full(len(table), words.FAILURE)


def _is_end(event: NDArray[np.str_]) -> Flags:
    return (event == words.END) | (event == words.RUNNING)


def _lists_units(times: pd.Series, event: NDArray[np.str_], many: NDArray[np.int64]) -> bool:
    """One machine has one end, and it comes last. A table of ages that has more, or an early one, lists units."""
    if times.name == "gap" or not (ends := _is_end(event)).any() or is_dated(times) or (event == words.START).any():
        return False
    return bool(many[ends].sum() > 1 or times[ends].max() < times.max())


def _installed(table: pd.DataFrame, column: str, end_time: OneOrEach, warnings: list[str]) -> pd.Series | None:
    """The column, unless the times are ages already and it cannot add to them."""
    if "installed" not in table or (installed := table["installed"]).isna().all():
        return None
    if is_dated(table[column]):
        return installed
    if is_dated(installed):
        usable = holds_a_date(end_time)
    else:
        usable = not installed.dropna().between(1900, 2200).all() or bool((table[column] >= installed).all())
    if not usable:
        warnings.append(
            f"installed was not used: each {column} is taken to be on the machine's own clock. To have it used, give "
            "the failures or end_time as dates. Otherwise list it in ignore_columns."
        )
    return installed if usable else None


def _refuse_early(times: pd.Series, event: NDArray[np.str_], clock: Clock) -> None:
    machines, start = clock.machines, clock.start[clock.machines.codes]
    early, starts = clock.ages < start - SLACK * (1 + start), event == words.START
    machines.refuse(
        early & starts & (np.bincount(machines.codes, starts)[machines.codes] > 1),
        lambda _: "the machine starts again in another row. Give each spell of observation its own system name.",
    )
    limit = "start_date" if is_dated(times) else "start_time"
    machines.refuse(
        early,
        lambda n: (
            f"{times.iloc[n] if is_dated(times) else amount(times.iloc[n])} is before {limit}, "
            "or the machine's installation or start. Mend one of them."
        ),
    )


def _ends(
    event: NDArray[np.str_], clock: Clock, end_time: OneOrEach, own: bool, units: bool, warnings: list[str]
) -> tuple[Floats, Flags]:
    """Each machine's last age, and whether it was still running then.

    `own` says that the machines share no clock, so that one's last failure tells nothing of another's end. `units` says
    that each row is a unit, whose record ends there.
    """
    machines, ages, failed = clock.machines, clock.ages, event == words.FAILURE
    codes, names = machines.codes, machines.names
    last, stated = machines.greatest(ages), machines.greatest(ages, event == words.END)
    machines.refuse(
        failed & (ages > stated[codes] * (1 + SLACK)),
        lambda n: (
            f"a failure at {amount(ages[n])} comes after the row that ends its record, at "
            f"{amount(stated[codes[n]])}. Mend one; or, if these are different machines, name each in `system`."
        ),
    )
    stated = np.where(machines.greatest(ages, _is_end(event)) >= last, last, stated)
    asked = clock.age_at(end_time, "end_time")
    if isinstance(end_time, Mapping) and len(missing := names[np.isnan(stated) & np.isnan(asked)]):
        raise InputError(f"end_time has no entry for system {listing(missing)}. Give one for each.")
    end = last if units else np.where(np.isnan(stated), asked, stated)
    machines.refuse(
        failed & (ages > end[codes] * (1 + SLACK)),
        lambda n: (
            f"a failure at {amount(ages[n])} comes after end_time ({amount(asked[codes[n]])}). "
            "Raise end_time, or leave it out if the test stopped at its last failure."
            + " These are ages; a date alone is the start of its day."
            * bool(clock.calendar)
        ),
    )
    if ((end < clock.start) | (end > LONGEST)).any() or (end <= clock.start).all():
        raise InputError("end_time must come after the start of the log, and after each machine's installation.")
    running = ~np.isnan(stated if units else end) | ~(last <= machines.greatest(ages, failed))
    if (unknown := np.isnan(end)).any():
        shift, together = clock.joined - clock.start, not own and unknown.all()
        end = np.where(unknown, np.fmax((last + shift).max() - shift, last) if together else last, end)
        running |= end > last * (1 + SLACK)
        if len(names) > 1:
            warnings.append(
                "With no end_time, every system is taken to have run until the last failure of any."
                if together
                else f"With no end_time, the record of {listing(names[unknown])} is taken to end at its own last row. "
                "Any time that it ran on is lost."
            )
    return end, running


def resolution(times: pd.Series, per_day: float) -> float:
    """The finest step that the log records."""
    if is_dated(times):
        steps = {"D": 1, "h": 1 / 24}
        return per_day * next((days for step, days in steps.items() if (times.dt.floor(step) == times).all()), 1 / 1440)
    places = next((n for n in range(12) if np.allclose(times.round(n), times, rtol=1e-9, atol=0)), 12)
    return 10.0**-places
