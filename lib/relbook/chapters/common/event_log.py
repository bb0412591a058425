"""What the notebooks that read a log of events share: its columns, its words and its clock."""

import contextlib
import datetime as dt
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from relbook.errors import InputError, RowError
from relbook.events import EventLog, words
from relbook.events.clock import holds_a_date, is_dated
from relbook.study.parameters import (
    Ages,
    Dates,
    DayFirst,
    Listed,
    Moments,
    Name,
    Positive,
    TableParameters,
    TimeUnit,
    cached_per_table,
)
from relbook.tables.columns import Column
from relbook.tables.dates import unit_length
from relbook.tables.headers import time_unit_in
from relbook.tables.reader import Table
from relbook.wording import count, listing

SYSTEM_HEADERS = tuple(
    f"{word}{ending}"
    for word in ("unit", "asset", "machine", "equipment", "serial", "system")
    for ending in ("", "_no", "_number", "_id", "_name")
)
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
)
EVENT_HEADERS = ("event", "status", "failed", "censored")

Amount = Annotated[Positive, Field(le=1e100)]
FailureWords = Annotated[
    list[Annotated[Name, Field(max_length=200)]],
    Listed,
    Field([], max_length=100, description="The entries that are failures, where relbook cannot tell."),
]


class EventParameters(TableParameters):
    """What every notebook that reads events takes."""

    failure_words: FailureWords
    end_time: Moments | None = Field(
        None, description="When the log ends: a time, a date, or {system: time}. A row that says end comes first."
    )
    time_unit: TimeUnit = "hours"
    start_time: Ages | None = Field(None, description="The age at which the log begins, or {system: age}.")
    start_date: Dates | None = Field(None, description="With dates, the day the log begins, or {system: date}.")
    hours_per_day: Positive = Field(
        24, description="With dates, how much of time_unit a machine runs each day. Left out, it runs all day."
    )
    day_first: DayFirst = None

    def event_columns(self) -> list[Column]:
        return [
            Column("system", "text", required=False, fallbacks=SYSTEM_HEADERS),
            *(Column(name, "text", required=False, blanks=True, any_case=True) for name in EVENT_HEADERS),
            Column(
                "installed", "time", False, True, fallbacks=("install_date", "installation_date"), shared=True, day=True
            ),
            Column("count", "count", required=False, blanks=True, fallbacks=("quantity", "qty")),
        ]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """A column such as `hours` holds the times only if no other does."""
        time, *others = self.table_columns()
        table = None
        if not time.required:
            with contextlib.suppress(InputError):
                table = reader([time, *others])
        if table is None or {"time", "gap", "end"}.isdisjoint(table.frame):
            table = reader([replace(time, fallbacks=time.fallbacks or TIME_HEADERS), *others])
        if {"time", "gap", "end"}.isdisjoint(table.frame):
            titles = listing([*table.titles.values(), *table.spare_cells], 20)
            raise InputError(
                f"{table.place} has no column of times; its columns are {titles}. "
                "Name one `time`, `date` or `gap`, or map it with `columns: {time: YOUR NAME}`."
            )
        return self._with_events(table)

    def _with_events(self, table: Table) -> Table:
        """With one column `event` in our own words, if the table has any that can be understood."""
        table = _without_false_systems(table, self.columns)
        present = [name for name in EVENT_HEADERS if name in table.frame]
        offered = ["event"] if "event" in self.columns else present
        try:
            found = words.choose(
                {name: table.frame[name].rename(table.titles[name]) for name in offered}, self.failure_words
            )
        except RowError as error:
            raise InputError(f"{table.place}, {error}") from None
        if not found:
            return self.without_events(table, [name for name in present if table.frame[name].notna().any()], present)
        name, kinds = found
        entries, rest = table.frame[name], table.without(*(other for other in present if other != name))
        notes = list(table.notes)
        if len(others := entries[kinds == words.OTHER]):
            notes.append(f"{table.place}: {count(len(others), 'row')} of {listing(others.unique())} are not failures.")
        frame = rest.frame.drop(columns=name).assign(event=kinds)
        return replace(rest, frame=frame, notes=notes, titles=table.titles | {"event": table.titles[name]})

    def without_events(self, table: Table, filled: list[str], present: list[str]) -> Table:
        """When no entry of the `filled` columns is a known word."""
        for name in filled:
            raise InputError(
                f"{table.place}, column {table.titles[name]}: relbook cannot tell which of "
                f"{listing(table.frame[name].dropna().unique())} are failures. List those in failure_words; "
                "or, if every row is one, list the column in ignore_columns."
            )
        return replace(table, frame=table.frame.drop(columns=present))

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        found, frame = super().implied(table, given), table.frame
        dated = any(is_dated(frame[name]) for name in ("time", "end", "last_good", "entry") if name in frame)
        if "hours_per_day" in given or not (dated or holds_a_date(self.end_time)):
            return found
        unit = found["time_unit"][0] if found else self.time_unit
        try:
            per_day = dt.timedelta(days=1) / unit_length(time_unit_in(f"({unit})") or unit)
        except InputError:
            raise InputError(
                f"Dates cannot become {unit} by themselves. Set hours_per_day to the {unit} run each day."
            ) from None
        return found | ({"hours_per_day": (per_day, f"time_unit, which is {unit}")} if per_day != 24 else {})

    def clock(self) -> dict[str, Any]:
        """What `from_table` takes beside the table."""
        return {name: getattr(self, name) for name in ("end_time", "start_date", "hours_per_day", "start_time")}

    @cached_per_table
    def events(self, table: pd.DataFrame) -> EventLog:
        return EventLog.from_table(table, **self.clock())


def _without_false_systems(table: Table, mapped: Collection[str]) -> Table:
    """A column headed `unit` may hold the unit of measure."""
    if "system" in table.frame and "system" not in mapped:
        names = table.frame["system"].unique()
        if len(names) < 5 and all(len(name) > 1 and name.isalpha() and time_unit_in(f"({name})") for name in names):
            if len(names) > 1:
                raise InputError(f"{table.place}: the times are in {listing(names)}. Convert them to one unit.")
            return table.without("system")
    return table
