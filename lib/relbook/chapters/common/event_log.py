"""What the notebooks that read an event log share: its columns, its words for events, and its clock."""

import contextlib
import datetime as dt
import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from relbook.chapters.common.event_column import EventColumnParameters
from relbook.chapters.common.required_columns import no_set_of_columns
from relbook.errors import InputError, MissingColumn
from relbook.events import EventLog, words
from relbook.events.clock import holds_a_date
from relbook.events.columns import is_dated
from relbook.study.field_types import Ages, Dates, DayFirst, Moments, Positive, TimeUnit
from relbook.study.parameters import cached_per_table
from relbook.tables.block import Recogniser
from relbook.tables.columns import Column
from relbook.tables.dates import unit_length
from relbook.tables.layouts.counts import failures_in_periods
from relbook.tables.layouts.marks import censoring_marks
from relbook.tables.layouts.outcomes import OUTCOME
from relbook.tables.reader import Table
from relbook.tables.values import GAP_HEADERS

_SYSTEM_WORDS = ("unit", "asset", "machine", "equipment", "serial", "system")
_SYSTEM_ENDINGS = ("", "_no", "_number", "_id", "_name")
SYSTEM_HEADERS = tuple(word + ending for word, ending in itertools.product(_SYSTEM_WORDS, _SYSTEM_ENDINGS))
_UNIT_ENDINGS = ("h", "hr", "hrs", "hours", "d", "days", "weeks", "months", "years", "min", "s", "cycles", "km")
TIME_HEADERS = (
    "age",
    "hours",
    "operating_hours",
    "running_hours",
    "hour_meter",
    "days",
    "cycles",
    "km",
    "miles",
    "months",
    "years",
    "weeks",
    "minutes",
    "seconds",
    "hrs",
    "kilocycles",
    "kilometres",
    "kilometers",
    "mileage",
    "odometer",
    "flight_hours",
    "power_on_hours",
    "run_hours",
    *(f"{name}_{unit}" for name, unit in itertools.product(("time", "age", "time_in", "age_in"), _UNIT_ENDINGS)),
)

Amount = Annotated[Positive, Field(le=1e100)]


class EventParameters(EventColumnParameters):
    """The parameters of every notebook that reads an event log."""

    end_time: Moments | None = Field(
        None, description="When the log ends: a time, a date, or {system: time}. A system's own end row overrides it."
    )
    time_unit: TimeUnit = "hours"
    start_time: Ages | None = Field(None, description="The age at which the log begins, or {system: age}.")
    start_date: Dates | None = Field(None, description="With dates, the day the log begins, or {system: date}.")
    hours_per_day: Positive = Field(
        24, description="With dates, how much of time_unit a machine runs each day. By default it runs all day."
    )
    day_first: DayFirst = None

    def event_columns(self) -> list[Column]:
        """The optional columns of any event log, beginning with `system`."""
        installed = Column(
            "installed",
            "time",
            required=False,
            blanks=True,
            fallbacks=("install_date", "installation_date"),
            shared=True,
            day=True,
        )
        return [
            Column("system", "text", required=False, fallbacks=SYSTEM_HEADERS),
            *self.columns_of_events(),
            installed,
            Column("count", "count", required=False, blanks=True, fallbacks=("quantity", "qty"), additive=True),
        ]

    def table_layouts(self) -> list[Recogniser]:
        """A mark such as 1000+ ends a machine's record, and a row may give the number of failures in a period."""
        return [censoring_marks, failures_in_periods]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the log, and reduce its columns of events to one column `event` in our own words."""
        table = self.with_events(self._read_with_times(reader))
        if OUTCOME.name in table.frame:
            return _with_outcomes(table)
        return table

    def _read_with_times(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        time, *others = self.table_columns()
        if not time.required:
            # A header such as `hours` may mean downtime, and must not sway the choice of sheet or header row.
            # So it is looked for only if there is no column `time`, `gap` or `end`.
            with contextlib.suppress(InputError):
                table = reader([time, *others])
                if _has_times(table):
                    return table
        # A column of gaps is found as `time`, for want of any other, and the reader then renames it.
        columns = [replace(time, fallbacks=time.fallbacks or (*TIME_HEADERS, *GAP_HEADERS)), *others]
        if time.required:
            return reader(columns)
        with contextlib.suppress(MissingColumn):
            table = reader(columns)
            if _has_times(table):
                return table
        choices = [["end", "failures"], ["gap"], ["time"]]
        explanation = "The log needs a column of times: `time` or `date`, or `gap` for the times between failures."
        raise no_set_of_columns(reader, columns, choices, ["time"], explanation)

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Add `hours_per_day`, where dates must be converted to a unit other than hours."""
        implied = super().implied(table, given)
        time_columns = [name for name in ("time", "end", "last_good", "entry") if name in table.frame]
        dated = holds_a_date(self.end_time) or any(is_dated(table.frame[name]) for name in time_columns)
        if "hours_per_day" in given or not dated:
            return implied
        unit = self.time_unit
        if "time_unit" in implied:
            unit, _ = implied["time_unit"]
        try:
            per_day = dt.timedelta(days=1) / unit_length(unit)
        except InputError:
            raise InputError(
                f"Dates cannot be converted to {unit} without a rate of use. "
                f"Set hours_per_day to the {unit} run each day."
            ) from None
        if per_day != 24:
            implied["hours_per_day"] = (per_day, f"time_unit, which is {unit}")
        return implied

    def clock(self) -> dict[str, Any]:
        """The keyword arguments that `from_table` takes beside the table."""
        return {
            "end_time": self.end_time,
            "start_date": self.start_date,
            "hours_per_day": self.hours_per_day,
            "start_time": self.start_time,
        }

    @cached_per_table
    def events(self, table: pd.DataFrame) -> EventLog:
        """The table as an event log."""
        return EventLog.from_table(table, **self.clock())


def _has_times(table: Table) -> bool:
    has_intervals = "end" in table.frame and ("failures" in table.frame or "count" in table.frame)
    return "time" in table.frame or "gap" in table.frame or has_intervals


def _with_outcomes(table: Table) -> Table:
    """Merge what the layout says of each row, as with 2000+, into the column `event`."""
    outcomes = table.frame[OUTCOME.name]
    frame = table.frame.drop(columns=OUTCOME.name)
    if "event" not in frame:
        titles = table.titles | {"event": table.titles[OUTCOME.name]}
        return replace(table, frame=frame.assign(event=outcomes.fillna(words.FAILURE)), titles=titles)

    stated_failure = frame["event"].isin([words.FAILURE, words.FAILED_BEFORE])
    implied_failure = outcomes.isin([words.FAILURE, words.FAILED_BEFORE])
    disagree = outcomes.notna() & (stated_failure != implied_failure)
    if disagree.any():
        title = table.titles["event"]
        raise InputError(
            f"{table.place}, row {disagree.idxmax()}: {title} and {table.titles[OUTCOME.name]} disagree on whether it "
            f"failed. Correct one of them, or list {title} in ignore_columns."
        )
    events = frame["event"].mask((outcomes == words.FAILED_BEFORE).to_numpy(), words.FAILED_BEFORE)
    return replace(table, frame=frame.assign(event=events))
