"""The failures of one machine or many, and the ages between which each machine was observed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Floats, Integers
from relbook.calendar_years import are_calendar_years
from relbook.display import Displayable, Exhibit
from relbook.errors import InputError, RowError
from relbook.events import words
from relbook.events.clock import Clock, OneOrEach, holds_a_date
from relbook.events.columns import as_times, event_kinds, is_dated, row_counts
from relbook.events.cycles import Cycles
from relbook.events.machines import Machines
from relbook.events.own_spans import opening_rows, require_a_span, unused_parameter_warnings
from relbook.events.silences import silence_warnings
from relbook.events.spans import (
    check_overhauls,
    check_starts,
    failure_ages,
    is_end,
    record_ends,
    without_undone_removals,
)
from relbook.events.spellings import spelling_warnings
from relbook.wording import amount, count

CLOCK_COLUMNS = ("time", "gap", "event", "installed")  # the table's other columns are kept with the failures

# A log may have begun late if it has no failure in this first fraction of its exposure, and that is this improbable.
LATE_START_FRACTION = 0.5
LATE_START_P_VALUE = 0.001
OWN_SPANS_ADVICE = "To watch each machine only from its first row to its last, set `spans: own`."

Spans = Literal["own", "common"] | None


@dataclass(frozen=True, eq=False)
class EventLog(Displayable):
    """The failures of repairable systems, with each system's span of observation.

    Attributes
    ----------
    failures : DataFrame
        The table's rows that are failures, with `system`, `age`, `count`, and `machine`, a position in `spans`.
        Other columns of the table, such as `mode` and `cost`, are kept.
    spans : DataFrame
        Indexed by system. `start` and `end` are the ages between which it was observed. `joined` is when its record
        began, on a time line that all systems share. `count` is the number of identical machines that it stands
        for. `running` is False if its record ends at a failure, and `removed` is True if it left service.
    warnings : list of str
        The assumptions that were made in reading the table.
    overhauls : DataFrame
        The `machine` and the `age` of each overhaul. The ages here and in `failures` and `spans` run on through an
        overhaul; those in `cycles` start again.
    own_spans : bool
        Whether each machine was watched only from its first row to its last.
    dated : bool
        Whether the ages were worked out from dates.
    """

    failures: pd.DataFrame
    spans: pd.DataFrame
    warnings: list[str]
    overhauls: pd.DataFrame = field(default_factory=pd.DataFrame)
    own_spans: bool = False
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
        spans: Spans = None,
    ) -> EventLog:
        """Read a table with one row for each event.

        Parameters
        ----------
        table : DataFrame
            Has a column `time`, of ages or dates, or a column `gap`, of times between events. The columns `system`,
            `event`, `installed` and `count` are optional. With no `event`, every row is a failure.
        end_time : float, datetime or dict, optional
            The age or date at which observation ended, for all systems or by name. A system's own end row overrides it.
        start_date : datetime or dict, optional
            The date at which the log begins. Dates count from `installed`, or failing that from this.
        hours_per_day : float
            The operating time in one day, in the unit wanted for the ages.
        start_time : float or dict, optional
            The age, or meter reading, at which the log begins.
        failure_words : sequence of str
            The entries of `event` that mean a failure, where the usual words do not.
        spans : {"own", "common"}, optional
            With "own", each system is watched from its first row to its last, in place of `start_date` and
            `end_time`. A failure that opens a span is not counted. Dates then count from `installed`, or failing that
            from the first row. "common" is as the default, but gives no warning of long silences.

        Returns
        -------
        EventLog

        Raises
        ------
        InputError
            If a cell cannot be read, or the rows contradict each other or the parameters.

        Examples
        --------
        >>> pumps = pd.DataFrame({"system": ["A", "A", "B"], "time": [100, 400, 200]})
        >>> EventLog.from_table(pumps, end_time={"A": 500, "B": 300}).summary("hours")
        '2 machines, 3 failures, 2 still running, 800 hours'
        """
        column = "time" if "time" in table else "gap"
        if table.empty or column not in table:
            raise InputError("The log needs a column `time` or `date`, or a column `gap`.")
        if spans not in ("own", "common", None):
            raise InputError("spans must be own or common, or be left out.")
        table, kinds, counts = _counted_rows(table, failure_words)
        times = as_times(table[column])
        lists_units = "system" not in table and _lists_units(times, kinds, counts)
        if lists_units:
            table = table.assign(system="row " + table.index.astype(str))

        warnings: list[str] = []
        own = spans == "own"
        if own:
            warnings.extend(unused_parameter_warnings(times, start_date, start_time, end_time))
            start_date = None
            end_time = None
        machines = Machines.of(table, others=end_time if isinstance(end_time, Mapping) else ())
        if not lists_units:
            warnings.extend(spelling_warnings(machines))
        check_overhauls(times, kinds, machines)
        opening = np.zeros(len(table), bool)
        if own:
            opening = opening_rows(times, kinds, machines)
            kinds = np.where(opening & (kinds == words.FAILURE), words.OTHER, kinds)

        installed = _usable_installed(table, times, end_time, warnings)
        clock = Clock.of(
            times,
            machines,
            starts=opening | (kinds == words.START),
            installed=installed,
            start_date=start_date,
            start_time=start_time,
            per_day=hours_per_day,
        )
        # An overhaul before the log begins still sets the machine's age.
        check_starts(times, kinds, clock, exempt=(counts == 0) | (kinds == words.OVERHAUL))
        if own:
            require_a_span(clock, warnings)
        kinds = without_undone_removals(kinds, clock, warnings)
        separate_meters = installed is None and not is_dated(times) and len(set(clock.start)) > 1
        shared_clock = column != "gap" and not separate_meters
        end, running = record_ends(
            kinds, clock, end_time, warnings, shared_clock=shared_clock, to_last_row=lists_units or own
        )
        failed = kinds == words.FAILURE
        codes = machines.codes[failed]
        ages = failure_ages(times, failed, clock, end, hours_per_day, warnings)
        np.fmax.at(end, codes, ages)  # a failure that was moved off the start may have passed its record's end

        failures = {name: table[name].to_numpy()[failed] for name in table if name not in CLOCK_COLUMNS}
        failures |= {"system": machines.names[codes], "machine": codes, "age": ages, "count": counts[failed]}
        # A count is of machines on a row that ends a record, and of failures on any other.
        batch_sizes = machines.greatest(counts.astype(float), among=lists_units | is_end(kinds))
        records = {
            "start": clock.start,
            "end": end,
            "joined": clock.joined,
            "count": np.fmax(batch_sizes, 1).astype(np.int64),
            "running": running,
            "removed": machines.any_row(kinds == words.REMOVED),
        }
        log = cls(
            failures=pd.DataFrame(failures, table.index[failed]),
            spans=pd.DataFrame(records, machines.names),
            warnings=warnings,
            dated=clock.calendar is not None,
            overhauls=_overhauls(kinds, clock, end),
            own_spans=own,
        )
        if own or lists_units or column == "gap":
            return log

        late_start = []
        if start_time is None and start_date is None:
            late_start = _late_start_warnings(log, is_dated(times))
        log.warnings.extend(late_start)
        if spans is None and not late_start:
            start_given = installed is not None or start_time is not None or isinstance(start_date, Mapping)
            log.warnings.extend(silence_warnings(kinds, clock, end, start_given, isinstance(end_time, Mapping)))
        return log

    @cached_property
    def cycles(self) -> Cycles:
        """The spans and the failures by age since overhaul."""
        return Cycles.of(self.failures, self.spans, self.overhauls)

    @cached_property
    def closing_failures(self) -> Integers:
        """For each row of `failures`, its count if it sets the end of its machine's own span, and otherwise 0."""
        machine = self.failures["machine"].to_numpy()
        at_end = self.failures["age"].to_numpy() >= self.spans["end"].to_numpy()[machine]
        closes = self.own_spans & at_end & ~self.spans["running"].to_numpy()[machine]
        return np.where(closes, self.failures["count"], 0)

    @property
    def in_service(self) -> int:
        """The number of machines that have not been removed."""
        return int(self.spans["count"] @ ~self.spans["removed"])

    @property
    def machines(self) -> int:
        """The number of machines."""
        return int(self.spans["count"].sum())

    @property
    def total(self) -> int:
        """The number of failures."""
        return int(self.failures["count"].sum())

    @cached_property
    def exposure(self) -> float:
        """The total time for which the machines were observed."""
        return float((self.spans["end"] - self.spans["start"]) @ self.spans["count"])

    @property
    def one_row_each(self) -> bool:
        """Whether the log looks like life data: several units, none of which was observed beyond its first failure."""
        failed = self.failures["machine"]
        if self.own_spans or self.machines < 3 or len(failed) < 2 or not failed.is_unique:
            return False
        all_stop_at_failure = not self.spans["running"].to_numpy()[failed].any()
        all_fail_once = self.machines > 4 and len(failed) == self.machines
        return all_stop_at_failure or all_fail_once

    def summary(self, unit: str) -> str:
        """Describe the log in one line.

        Parameters
        ----------
        unit : str
            The unit of the ages, such as "hours".

        Returns
        -------
        str
        """
        phrases = [count(self.machines, "machine"), count(self.total, "failure")]
        if len(self.overhauls):
            phrases.append(count(len(self.overhauls), "overhaul"))
        running = int(self.spans["count"] @ (self.spans["running"] & ~self.spans["removed"]))
        if running and not self.own_spans:
            phrases.append(f"{running:,} still running")
        if self.in_service < self.machines:
            phrases.append(f"{self.machines - self.in_service:,} removed")
        phrases.append(f"{amount(self.exposure, 4, grouped=True)} {unit}")
        if self.own_spans:
            phrases.append("counted from just after each machine's first row to its last")
        return ", ".join(phrases)

    def _exhibit(self) -> Exhibit:
        failures = self.failures.groupby("system")["count"].sum().reindex(self.spans.index, fill_value=0)
        table = self.spans[["start", "end"]].assign(failures=failures).rename_axis("system")
        return Exhibit(table, "The ages between which each machine was observed.", rows=12)


def _counted_rows(table: pd.DataFrame, failure_words: Sequence[str]) -> tuple[pd.DataFrame, NDArray[np.str_], Integers]:
    """The rows that say something, with their kinds of event and their counts.

    A count of 0 is no failure, but shows that its machine was in use. Where it counts units, its row is left out.
    """
    counts = row_counts(table)
    kinds = event_kinds(table, failure_words)
    unknown_time = kinds == words.FAILED_BEFORE
    if unknown_time.any():
        raise RowError(
            table.index[unknown_time.argmax()],
            "the failure was at some unknown earlier time, but a log of repairs needs the time of each. "
            "Write failure to count it at the time in its row. For left-censored lives, use life_data.",
        )
    zero = counts == 0
    if not zero.any():
        return table, kinds, counts

    times = as_times(table["time" if "time" in table else "gap"])
    if "system" not in table and _lists_units(times, kinds, np.maximum(counts, 1)):
        kept = ~zero
    else:
        machines = Machines.of(table)
        has_counted_end = machines.any_row(is_end(kinds) & ~zero)
        kept = ~(zero & is_end(kinds) & has_counted_end[machines.codes])
    if not kept.any():
        raise InputError("Every count is 0. Give the number of rows that each row stands for.")
    kinds = np.where(zero & (kinds == words.FAILURE), words.OTHER, kinds)
    return table[kept], kinds[kept], counts[kept]


def _overhauls(kinds: NDArray[np.str_], clock: Clock, end: Floats) -> pd.DataFrame:
    """The machine and the age of each overhaul up to the end of its record."""
    codes = clock.machines.codes
    done = (kinds == words.OVERHAUL) & (clock.ages <= end[codes])
    return pd.DataFrame({"machine": codes[done], "age": clock.ages[done]}).drop_duplicates()


def _lists_units(times: pd.Series, kinds: NDArray[np.str_], counts: Integers) -> bool:
    """One machine has one end, and it comes last. A table of ages with more ends, or an early one, lists units."""
    ends = is_end(kinds)
    if times.name == "gap" or is_dated(times) or not ends.any() or (kinds == words.START).any():
        return False
    return bool(counts[ends].sum() > 1 or times[ends].max() < times.max())


def _usable_installed(
    table: pd.DataFrame, times: pd.Series, end_time: OneOrEach, warnings: list[str]
) -> pd.Series | None:
    """The column `installed`, unless the times are ages already and it adds nothing to them."""
    if "installed" not in table or table["installed"].isna().all():
        return None
    if is_dated(times):
        return table["installed"]
    installed = as_times(table["installed"])
    if is_dated(installed):
        usable = holds_a_date(end_time)
    else:
        usable = not are_calendar_years(installed) or bool((times >= installed).all())
    if usable:
        return installed
    warnings.append(
        f"installed was not used: each {times.name} is taken to be on the machine's own clock. To have it used, give "
        "the failures or end_time as dates. Otherwise list it in ignore_columns."
    )
    return None


def _late_start_warnings(log: EventLog, dated: bool) -> list[str]:
    """A warning, if the log seems to have begun long after the machines did."""
    start, end, joined, batch_sizes = log.spans[["start", "end", "joined", "count"]].to_numpy(float).T
    if log.failures.empty or start.any():
        return []
    first_failure = (log.failures["age"].to_numpy() + joined[log.failures["machine"]]).min()
    time_before = np.clip(first_failure - joined, 0, end)
    fraction = time_before @ batch_sizes / log.exposure
    if fraction < LATE_START_FRACTION or (1 - fraction) ** (log.total - 1) > LATE_START_P_VALUE:
        return []
    if dated:
        advice = (
            "If records began later than the machines did, set start_date to that day; "
            "if not, set it to the first installation."
        )
    else:
        advice = (
            "If the times are readings of an hour meter, set start_time to its reading when the log began. "
            "If the machines were new, set it to 0."
        )
    return [f"Nothing failed in the first {fraction:.0%} of the log. {advice} {OWN_SPANS_ADVICE}"]
