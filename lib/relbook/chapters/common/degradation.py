"""A table of inspections and what describes it, which two notebooks take."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.aliases import keep_released_names
from relbook.chapters.common.event_log import SYSTEM_HEADERS, TIME_HEADERS
from relbook.errors import InputError, NotApplicable, RowError, suggest
from relbook.events.words import names_events
from relbook.maintenance.degradation.conditions import Conditions, Law, changes_pace
from relbook.maintenance.degradation.histories import MAX_LIVES, Histories, check_lives
from relbook.maintenance.degradation.inspections import Inspections, checked_order
from relbook.maintenance.degradation.records import Records
from relbook.study.parameters import (
    DayFirst,
    EmptyIfNone,
    Level,
    Listed,
    Name,
    Number,
    Positive,
    TableParameters,
    TimeUnit,
    Whole,
    cached_per_table,
)
from relbook.tables.columns import Column
from relbook.tables.dates import unit_length
from relbook.tables.reader import Table
from relbook.wording import amount, count, duration, listing

MAX_SENSORS = 100
OURS = ("unit", "time", "state", "failed", "repaired", "life", "renewed", "glitch", "when")
TIME = Column("time", "time", aliases=("date",), fallbacks=TIME_HEADERS, shared=True)


class DegradationParameters(TableParameters):
    """What every notebook that reads inspections takes."""

    unused_column_advice = "Mark failures with 1 in a column `failed`, and repairs in a column `repaired`."

    thresholds: Annotated[list[Number], Listed] | None = Field(
        None, description="The reading at failure; before it, if you like, those at which each worse state begins."
    )
    readings: Annotated[list[Name], Listed] = Field(
        [], max_length=MAX_SENSORS, description="The columns of readings, if not `reading`. Several become one index."
    )
    conditions: Annotated[dict[Name, Law], EmptyIfNone] = Field(
        {}, description="Columns that change the pace of wear, each with its law: {celsius: arrhenius}."
    )
    use: Annotated[dict[Name, Level], EmptyIfNone] = Field({}, description="Those conditions in use: {celsius: 80}.")
    state_names: list[Name] | None = Field(None, description="A name for each state, from new to failed.")
    step: Positive | None = Field(None, description="The length of a period; by default the usual gap between visits.")
    transitions: list[tuple[Whole, Whole]] | None = Field(
        None, description="The allowed moves, as [from, to]; by default each state to the next."
    )
    exact_failure_times: bool = Field(
        False, description="Whether a failure's time is when it happened, not when it was found."
    )
    new_at_zero: bool = Field(False, description="Whether every unit is known to be new at time 0.")
    after_failure: Literal["stays_failed", "repaired", "new_life"] = Field(
        "stays_failed",
        description="Rows after a failure: still failed; as new on the same clock; or another life's ages.",
    )
    time_unit: TimeUnit = "hours"
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        for name in {*self.readings, *self.conditions} & {*OURS} | {*self.conditions} & {*self.readings, "reading"}:
            raise InputError(f"readings or conditions: '{name}' has another meaning here. Rename that column.")
        measures = [Column(name, blanks=True) for name in dict.fromkeys(self.readings)] or [
            Column("reading", required=False, blanks=True),
            Column("state", "level" if self.state_names else "count", required=False, blanks=True),
        ]
        return [
            Column("unit", "text", required=False, fallbacks=("system", *SYSTEM_HEADERS)),
            TIME,
            *measures,
            *(Column(name, "flag", required=False, blanks=True) for name in ("failed", "repaired")),
            *(
                Column(name, "text" if law == "group" else "number", shared=True)
                for name, law in self.conditions.items()
            ),
        ]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        table = reader(self.table_columns())
        if "unit" not in table.frame:
            return self._read_wide(reader, table)
        if (
            "state" in table.frame
            and pd.api.types.is_float_dtype(states := table.frame["state"])
            and states.notna().all()
        ):
            table.frame["state"] = states.astype(int) if (states % 1 == 0).all() else states
        return replace(table, warnings=table.warnings + self._unnamed_conditions(table))

    def suspect_columns(self, table: Table) -> list[str]:
        """Columns that change the pace have a test of their own, which leaves those that may mark failures."""
        return [str(title) for title, cells in table.spare().items() if names_events(cells)]

    def understood(self, table: pd.DataFrame) -> str:
        visits = (records := self.records(table)).visits
        units, lives = visits["unit"].nunique(), len(visits[["unit", "life"]].drop_duplicates())
        if histories := self.histories(records):
            failures, kind = histories.failures, "reading"
        else:
            seen = self.inspections(records)
            failed = seen.visits[seen.visits["state"] == seen.size]
            failures, kind = (
                len(failed[["unit", "life"]].drop_duplicates()),
                "reading" if self.measured(table) else "rating",
            )
        parts = [count(units, "unit"), *[count(lives, "life", "lives")] * bool(lives > units), count(len(table), kind)]
        return ", ".join([*parts, count(failures, "failure")])

    def _read_wide(self, reader: Callable[[Sequence[Column]], Table], first: Table) -> Table:
        """With no column of units, each of the other columns is one."""
        spare = first.spare()
        numeric = all(
            pd.api.types.is_numeric_dtype(kind) or spare[name].isna().all() for name, kind in spare.dtypes.items()
        )
        if (
            list(first.frame) != ["time"]
            or not len(spare.columns)
            or not numeric
            or first.frame["time"].duplicated().any()
        ):
            raise InputError(
                f"{first.place} has no column 'unit'; its other columns are {listing([*first.frame, *spare], 20)}. "
                "Rename one, or map it with `columns: {unit: YOUR NAME}`. A table with one column for each unit needs "
                "one row for each time, and nothing but numbers in the rest."
            )
        wide = reader([TIME, Column("*", blanks=True)])
        name = "reading" if self.thresholds or not self._all_whole(wide.frame.drop(columns="time")) else "state"
        units = [title for title in wide.frame if title != "time"]
        long = pd.concat(
            pd.DataFrame({"unit": title, "time": wide.frame["time"], name: wide.frame[title]}) for title in units
        )
        note = f"{wide.place}: each column was read as a unit's {name}s: {listing(units)}."
        return replace(wide, frame=long.dropna(subset=name), notes=[*wide.notes, note])

    def _all_whole(self, values: pd.DataFrame) -> bool:
        return bool((values.fillna(0) % 1 == 0).all(axis=None) and values.max(axis=None) <= 10)

    def _unnamed_conditions(self, table: Table) -> list[str]:
        measure = next((name for name in (*self.readings, "reading", "state") if name in table.frame), None)
        if not table.spare_cells or not measure or not pd.api.types.is_numeric_dtype(table.frame[measure]):
            return []
        rows = self._timed(table.frame)[0].dropna(subset=measure)
        units, spare = rows["unit"], table.spare().loc[rows.index]
        time, wear = (rows[name] - rows[name].groupby(units).transform("mean") for name in ("time", measure))
        slopes = ((time * wear).groupby(units).sum() / (time**2).groupby(units).sum()).abs()
        paces, each = np.log(slopes.where(slopes > 0)), spare.groupby(units)
        named = rows[list(self.conditions)].groupby(units).first()
        if self.conditions:  # only what the named conditions leave over
            terms = pd.get_dummies(named, dtype=float).assign(constant=1.0)[paces.notna()]
            paces = paces.dropna() - terms @ np.linalg.lstsq(terms, paces.dropna())[0]
        steady = {name: each[name].first() for name in spare if (each[name].nunique() <= 1).all()}
        for name in spare.select_dtypes("number").columns.difference(list(steady)):
            if each[name].std().mean() < each[name].mean().std() / 4:  # a measured temperature wanders a little
                steady[name] = each[name].mean()
        return [
            f"The pace of wear clearly changes with the column {name}, which was not used, so unlike units were "
            "pooled. Name it in conditions, as "
            f"{{{name}: {'linear' if values.dtype.kind in 'if' else 'group'}}} or with "
            "another law, and give its value in `use`; or list it in ignore_columns."
            for name, values in steady.items()
            if changes_pace(paces, values, len(steady))
        ]

    def measured(self, table: pd.DataFrame | None) -> bool:
        """Whether the table holds readings, and not ratings."""
        if table is None:
            return False
        return bool(self.readings) or ("reading" in table and bool(self.thresholds or "state" not in table))

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        needed = table is not None and self.measured(table) and len(self.readings) < 2
        return [] if needed and table is not None and {"failed", "state"}.isdisjoint(table) else ["thresholds"]

    def span(self, time: float) -> str:
        return duration(time, self.time_unit)

    @cached_per_table
    def records(self, table: pd.DataFrame) -> Records:
        """The rows sorted into lives."""
        table, aged, warnings = self._timed(table)
        if not self.measured(table):
            if self.conditions:
                raise InputError(
                    "conditions need measured readings. With ratings, run each condition's units by itself."
                )
            return Records.from_ratings(self._numbered(table), self.transitions or (), self.after_failure, aged).warned(
                warnings
            )
        if self.thresholds and len(self.readings) > 1:
            raise InputError("Several readings have no one limit. Leave out thresholds, and mark failures in `failed`.")
        if not self.thresholds and "failed" not in table:
            raise InputError(
                "Set thresholds to the reading at failure, as [10]; or mark the failures with 1 in a column `failed`."
            )
        if not self._has_states():
            check_lives(table["unit"].nunique())
        level = checked_order(self.thresholds)[-1] if self.thresholds else None
        recovers = any(b < a for a, b in self.transitions or ())
        sensors = list(dict.fromkeys(self.readings)) or ["reading"]
        return Records.from_readings(table, level, sensors, self.after_failure, aged, not recovers).warned(warnings)

    def _has_states(self) -> bool:
        """Whether the thresholds alone would let a Markov chain answer."""
        return len(self.thresholds or ()) > 1 and not self.conditions

    def _chain_only(self, records: Records) -> bool:
        return self._has_states() and len(records.visits[["unit", "life"]].drop_duplicates()) > MAX_LIVES

    @cached_per_table
    def histories(self, records: Records) -> Histories | None:
        """The paths of the readings; None for ratings, and for more lives than paths can be fitted to."""
        if self._chain_only(records):
            return None
        if records.labels or "reading" not in records.visits or not self.measured(records.visits):
            return None
        if self.use and not self.conditions:
            raise InputError(
                "use is set, but conditions is not. Name each condition with its law: {celsius: arrhenius}."
            )
        visits = records.visits.assign(reading=records.visits["reading"].mask(records.visits["glitch"]))
        conditions = Conditions.from_table(visits, self.conditions, self.use) if self.conditions else None
        level = self.thresholds[-1] if self.thresholds else None
        return Histories.from_visits(visits, level, self.exact_failure_times, conditions, records.aged)

    @cached_per_table
    def inspections(self, table: pd.DataFrame | Records) -> Inspections:
        """The visits as states, for a Markov chain."""
        records = table if isinstance(table, Records) else self.records(table)
        visits, moves, levels = records.visits, self.transitions, None
        if self.measured(visits):
            if not (levels := self.thresholds):
                raise NotApplicable("A Markov chain needs thresholds, to class the readings into states.")
            if visits["failed"].any():
                sign = np.sign(levels[-1] - visits["reading"].iloc[0])
                short = visits["failed"] & ~(sign * (visits["reading"] - levels[-1]) >= 0)
                visits = visits.assign(reading=visits["reading"].mask(short, levels[-1]))
            visits = visits.dropna(subset="reading")
        elif moves and records.labels:
            moves = [(records.labels.index(str(a)) + 1, records.labels.index(str(b)) + 1) for a, b in moves]
        exact, rated = self.exact_failure_times or bool(visits["failed"].any()), records.labels[:1] not in ([], ["1"])
        names = self.state_names or ([f"rating {label}" for label in records.labels] if rated else None)
        kept = ["unit", "time", "life", "renewed", "reading" if levels else "state"]
        return Inspections.from_table(visits[kept], levels, moves, exact, self.new_at_zero, names=names)

    def states(self, records: Records) -> Inspections | None:
        """`inspections`, where readings can do without: None if they have no thresholds, or are too many to class."""
        try:
            return self.inspections(records)
        except NotApplicable:
            if self.measured(records.visits) and not self._chain_only(records):
                return None
            raise

    def check_table(self, table: pd.DataFrame) -> list[str]:
        return self.warnings_on(self.records(table))

    def warnings_on(self, records: Records) -> list[str]:
        histories, seen = self.histories(records), self.states(records)
        if histories:  # what the chain makes of the readings does not touch the answer
            return records.warnings + (histories.conditions.warnings if histories.conditions else [])
        many = f"Paths are not fitted to more than {MAX_LIVES:,} lives, so the answer is the Markov chain's."
        return records.warnings + (seen.warnings if seen else []) + [many] * self._chain_only(records)

    def _timed(self, table: pd.DataFrame) -> tuple[pd.DataFrame, bool, list[str]]:
        """With times as ages, and as they were written in `when`. Also whether those are true ages, and any warning."""
        time = table["time"]
        dated = pd.api.types.is_datetime64_any_dtype(time)
        if not dated and not time.between(1900, 2200).all():
            return table.assign(when=time), True, []
        since = time - time.groupby(table["unit"]).transform("min")
        ages = since / unit_length(self.time_unit) if dated else since
        if dated:
            said = (
                f"The times are dates, so each unit's age was counted from its first row, in calendar {self.time_unit}."
            )
        else:
            said = "The times look like calendar years, so each unit's age was counted from its first row."
            said += " Set time_unit to years." * (not self.time_unit.casefold().startswith("y"))
        return table.assign(time=ages, when=time), self.new_at_zero, [said]

    def _numbered(self, table: pd.DataFrame) -> pd.DataFrame:
        """With any states that are written as names turned into their numbers."""
        if "state" not in table:
            raise InputError(
                "The table needs a column `reading`, with thresholds, or a column `state`. Or name yours in readings."
            )
        if pd.api.types.is_numeric_dtype(table["state"]):
            for row, state in table["state"][table["state"] % 1 > 0].head(1).items():
                raise RowError(row, f"state is {amount(state)}. Give a whole number.")
            return table
        numbers = {name.casefold(): n for n, name in enumerate(self.state_names or [], 1)}
        states = table["state"].str.casefold().map(numbers)
        for row, state in table["state"][states.isna() & table["state"].notna()].head(1).items():
            raise RowError(row, f"'{state}' is not one of state_names. {suggest(state, self.state_names or [])}")
        return table.assign(state=states)


keep_released_names(__name__)
