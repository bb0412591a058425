"""The table of inspections and its parameters, shared by degradation_model and condition_based_maintenance."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.acceleration import Law
from relbook.aliases import keep_released_names
from relbook.chapters.common.event_log import TIME_HEADERS
from relbook.chapters.common.header_units import header_units, with_units
from relbook.chapters.common.limit_column import LIMIT_COLUMN, overruled_limit_warnings, with_limits
from relbook.chapters.common.rated_readings import as_ratings_if_plain
from relbook.chapters.common.reading_ages import ages_of, calendar_warnings, is_calendar_time
from relbook.chapters.common.reading_checks import (
    check_example_thresholds,
    unused_condition_warnings,
    with_conditions_when_new,
)
from relbook.chapters.common.reading_measures import in_one_unit
from relbook.chapters.common.readings_table import UNIT, ReadingsReader
from relbook.chapters.common.regime_advice import regime_warnings
from relbook.errors import InputError, NotApplicable, RowError, suggest
from relbook.events.words import names_events
from relbook.maintenance.degradation.conditions import Conditions
from relbook.maintenance.degradation.histories import MAX_LIVES, Histories, check_lives
from relbook.maintenance.degradation.records.ratings import rating_at_failure
from relbook.maintenance.degradation.records.records import Records
from relbook.maintenance.degradation.records.repairs import AfterFailure
from relbook.maintenance.degradation.states.inspections import Inspections, checked_order
from relbook.study.field_types import DayFirst, EmptyIfNone, Level, Listed, Name, Number, Positive, TimeUnit, Whole
from relbook.study.parameters import TableParameters, cached_per_table
from relbook.tables.block import Recogniser
from relbook.tables.columns import Column
from relbook.tables.headers import time_unit_in
from relbook.tables.layouts.times_as_headers import times_as_headers
from relbook.tables.reader import Table
from relbook.wording import amount, count, default_names, duration, quantity

MAX_SENSORS = 100
MAX_REGIME_COLUMNS = 6
FEW_FAILURES = 5  # with fewer, a Markov chain's life is uncertain, and the worst rating seen may not be failure
RESERVED_COLUMNS = ("unit", "time", "state", "failed", "repaired", "life", "renewed", "glitch", "when")
TIME = Column(
    "time", "time", aliases=("date",), fallbacks=(*TIME_HEADERS, "cycle", "year", "timestamp", "datetime"), shared=True
)


class DegradationParameters(TableParameters):
    """The parameters of a table of inspections, and the steps from that table to the models' inputs."""

    unused_column_advice = "Mark failures with 1 in a column `failed`, and repairs in a column `repaired`."

    thresholds: Annotated[list[Number], Listed] | None = Field(
        None,
        description="The reading or rating at failure. Any readings before it are where each worse state begins.",
    )
    readings: Annotated[list[Name], Listed] = Field(
        [],
        max_length=MAX_SENSORS,
        description="The columns of readings, if not `reading`. Several are combined into one health index.",
    )
    reading_unit: Name | None = Field(
        None,
        max_length=30,
        description="The unit of thresholds, to which the readings are converted; by default the table's.",
    )
    unit_columns: Annotated[list[Name], Listed] = Field(
        [], description="With one column for each unit, those columns; by default all that look like units."
    )
    conditions: Annotated[dict[Name, Law], EmptyIfNone] = Field(
        {}, description="Columns that change the degradation rate, each with its law: {celsius: arrhenius}."
    )
    use: Annotated[dict[Name, Level], EmptyIfNone] = Field(
        {}, description="The values of those conditions in use: {celsius: 80}."
    )
    regimes: Annotated[list[Name], Listed] = Field(
        [],
        max_length=MAX_REGIME_COLUMNS,
        description="Columns, such as load, that shift the readings row by row; `use` may set that of thresholds.",
    )
    find_repairs: bool = Field(True, description="Whether a lasting jump back to near new is taken as a repair.")
    state_names: list[Name] | None = Field(None, description="A name for each state, from new to failed.")
    step: Positive | None = Field(
        None, description="The length of a period; by default the median time between inspections."
    )
    transitions: list[tuple[Whole, Whole]] | None = Field(
        None, description="The allowed transitions, as [from, to]; by default each state to the next."
    )
    exact_failure_times: bool = Field(
        False, description="Whether a failure's time is when it happened, not when it was found."
    )
    new_at_zero: bool = Field(False, description="Whether every unit is known to be new at time 0.")
    after_failure: AfterFailure = Field(
        "stays_failed",
        description="What rows after a failure are: still failed; repaired, on the same clock; or another life's ages.",
    )
    time_unit: TimeUnit = "hours"
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        """The columns to read."""
        self._check_column_names()
        columns = [UNIT, TIME]
        if self.readings:
            columns += [Column(name, blanks=True) for name in self._sensors]
        else:
            columns.append(Column("reading", required=False, blanks=True))
            columns.append(Column("state", "level" if self.state_names else "count", required=False, blanks=True))
        if self._may_have_limits:
            columns.append(LIMIT_COLUMN)
        for name in ("failed", "repaired"):
            columns.append(Column(name, "flag", required=False, blanks=True))
        for name, law in self.conditions.items():
            columns.append(Column(name, "text" if law == "group" else "number", blanks=True, shared=True))
        for name in self._regimes:
            if name not in self.conditions:
                columns.append(Column(name, "level", blanks=True, shared=True))
        return columns

    def table_layouts(self) -> list[Recogniser]:
        """The times may be the headers."""
        return [partial(times_as_headers, may_be_ratings=self._own_threshold is None)]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """The user's table, with one row for each inspection."""
        _, *columns = self.table_columns()
        if "limit" not in self.columns:  # the reader looks for it, once it knows that the table needs it
            columns = [column for column in columns if column != LIMIT_COLUMN]
        sensors = self._sensors if self.readings else []
        readings_reader = ReadingsReader(reader, columns, self.columns, sensors, self.unit_columns, self._own_threshold)
        readings_reader.needs_limits = self._may_have_limits and self._own_threshold is None
        table = self._with_limits(in_one_unit(readings_reader.read(), self._sensors[0], self.reading_unit))
        table = replace(table, frame=with_conditions_when_new(table.frame, list(self.conditions)))
        if time_unit := time_unit_in(table.titles["time"]):  # which tells ages near 2000 from calendar years
            table = replace(table, frame=with_units(table.frame, header_units(table.frame) | {"time": time_unit}))
        if "thresholds" in self._from_example and "thresholds" not in self.unused(table.frame):
            check_example_thresholds(table, self._sensors[0], self.thresholds or [], readings_reader.limits)
        if self._may_be_rated:
            table = as_ratings_if_plain(table, self._failure_threshold or 0)
        states = table.frame.get("state")
        if states is not None and pd.api.types.is_float_dtype(states) and (states % 1 == 0).all():
            table.frame["state"] = states.astype(int)
        warnings = unused_condition_warnings(table, self.readings, list(self.conditions), self.time_unit)
        warnings += self._regime_warnings(table)
        return replace(table, warnings=table.warnings + warnings)

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Add `reading_unit` if the table states it, and `thresholds` if it gives all units one limit."""
        implied = super().implied(table, given)
        unit = header_units(table.frame).get(self._sensors[0])
        if unit and not self.reading_unit:
            implied["reading_unit"] = (unit, "the table")
        if self._has_limits(table.frame) and table.frame["limit"].nunique() == 1:
            implied["thresholds"] = ([float(table.frame["limit"].iloc[0])], "the table")
        return implied

    def suspect_columns(self, table: Table) -> list[str]:
        """The unused columns that may mark failures. Those that change the degradation rate have their own test."""
        return [str(title) for title, cells in table.spare().items() if names_events(cells)]

    def understood(self, table: pd.DataFrame) -> str:
        """What the table holds, in a line."""
        records = self.records(table)
        histories = self.histories(records)
        model_input = histories or self.inspections(records)
        units = records.rows["unit"].nunique()
        parts = [count(units, "unit")]
        if records.lives > units:
            parts.append(count(records.lives, "life", "lives"))
        parts.append(count(len(table), "reading" if self.measured(table) else "rating"))
        parts.append(count(model_input.failures, "failure"))
        return ", ".join(parts)

    def measured(self, table: pd.DataFrame | None) -> bool:
        """Whether the table holds measured readings, and not ratings."""
        if table is None:
            return False
        if self.readings:
            return True
        return "reading" in table and (bool(self.thresholds) or "state" not in table)

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        """The parameters that this table does not need."""
        if table is None or not self.measured(table):
            return ["thresholds"]
        if len(self.readings) > 1 or "failed" in table or "state" in table or self._has_limits(table):
            return ["thresholds"]
        return []

    def span(self, time: float) -> str:
        """A time with its unit, such as '250 hours'."""
        return duration(time, self.time_unit)

    def reading(self, value: float) -> str:
        """A reading with its unit, if that is known, such as '6 mm'."""
        return quantity(value, self.reading_unit)

    def regime_in_words(self, histories: Histories) -> str:
        """The operating regime to which the readings and any limits refer, if there are regimes."""
        if not histories.regime:
            return ""
        if len(self._sensors) > 1:
            return f"The readings were converted to {histories.regime}."
        return f"Readings and limits refer to {histories.regime}, to which the other readings were converted."

    @cached_per_table
    def records(self, table: pd.DataFrame) -> Records:
        """The rows sorted into lives."""
        warnings = calendar_warnings(table, self.time_unit)
        aged = self.new_at_zero or not is_calendar_time(table)
        table = table.assign(time=ages_of(table, self.time_unit), when=table["time"])
        if self._limits_differ(table):
            records = self._reading_records(table, aged, float(table["limit"].median()))
        elif self.measured(table):
            records = self._reading_records(table, aged, self._failure_threshold)
        else:
            records = self._rating_records(table, aged)
        return replace(records, warnings=warnings + records.warnings)

    @cached_per_table
    def histories(self, records: Records) -> Histories | None:
        """The degradation histories. None for ratings, and for more lives than paths can be fitted to."""
        rows = records.rows
        if not self.measured(rows) or self._too_many_for_paths(records):
            return None
        use = {name: value for name, value in self.use.items() if name in self.conditions or name not in self.regimes}
        if use and not self.conditions:
            raise InputError(
                "use is set, but conditions is not. Name each condition with its law: {celsius: arrhenius}."
            )
        rows = rows.assign(reading=rows["reading"].mask(rows["glitch"]))
        conditions = None
        if self.conditions:
            conditions = Conditions.from_table(rows, self.conditions, use)
        histories = Histories.from_table(
            rows,
            level=self._failure_threshold,
            exact_failure_times=self.exact_failure_times,
            conditions=conditions,
            aged=records.aged,
            own_limits=self._limits_differ(rows),
        )
        return replace(histories, reading_unit=self.reading_unit or "", regime=str(records.regimes or ""))

    @cached_per_table
    def inspections(self, table: pd.DataFrame | Records) -> Inspections:
        """The inspections as states, for a Markov chain."""
        records = table if isinstance(table, Records) else self.records(table)
        rows = records.rows
        if self._limits_differ(rows):
            return self._working_or_failed(records)
        measure = "state"
        thresholds = None
        transitions = self.transitions
        if self.measured(rows):
            measure = "reading"
            thresholds = self.thresholds
            if not thresholds:
                raise NotApplicable("A Markov chain needs thresholds, to classify the readings into states.")
            rows = _with_failures_at(rows, thresholds[-1]).dropna(subset="reading")
        elif transitions and records.labels:
            states = {label: state for state, label in enumerate(records.labels, start=1)}
            transitions = [(states[str(origin)], states[str(target)]) for origin, target in transitions]

        names = self.state_names
        if not names and records.labels and records.labels[0] != "1":
            names = [f"rating {label}" for label in records.labels]
        elif not (names or transitions) and records.labels and len(records.labels) > rows["state"].max():
            names = default_names(len(records.labels))  # no unit has reached the end of the scale
        inspections = Inspections.from_table(
            rows[["unit", "time", "life", "renewed", measure]],
            thresholds=thresholds,
            transitions=transitions,
            exact_failure_times=self.exact_failure_times or bool(rows["failed"].any()),
            new_at_zero=self.new_at_zero,
            names=names,
            allow_slips=True,
        )
        if measure == "reading":
            return replace(inspections, reading_unit=self.reading_unit or "")
        return inspections

    def states(self, records: Records) -> Inspections | None:
        """As `inspections`, but None if a Markov chain does not apply and the degradation paths can answer."""
        try:
            return self.inspections(records)
        except NotApplicable:
            if self.measured(records.rows) and not self._too_many_for_paths(records):
                return None
            raise

    def check_table(self, table: pd.DataFrame) -> list[str]:
        """Refuse a table that cannot be used, and return the warnings about one that can."""
        records = self.records(table)
        histories = self.histories(records)
        inspections = self.states(records)
        warnings = list(records.warnings)
        if histories and histories.conditions:
            warnings += histories.conditions.warnings
        if inspections and not histories:
            warnings += inspections.warnings + self._worst_rating_warnings(records, inspections)
        if self._too_many_for_paths(records):
            warnings.append(
                f"Degradation paths are not fitted to more than {MAX_LIVES:,} lives, so the answer is the Markov "
                "chain's."
            )
        return warnings

    @property
    def _sensors(self) -> list[str]:
        return list(dict.fromkeys(self.readings)) or ["reading"]

    @property
    def _regimes(self) -> list[str]:
        return list(dict.fromkeys(self.regimes))

    @property
    def _failure_threshold(self) -> float | None:
        return self.thresholds[-1] if self.thresholds else None

    @property
    def _own_threshold(self) -> float | None:
        """The failure threshold, unless it is the example's, which says nothing of the user's table."""
        if "thresholds" in self._from_example:
            return None
        return self._failure_threshold

    @property
    def _may_be_rated(self) -> bool:
        """Whether the parameters leave it open that a column of readings holds ratings."""
        need_readings = self.readings or self.reading_unit or self.conditions or self.regimes
        name_states = self.state_names or self.transitions
        return (
            self._own_threshold is not None and len(self.thresholds or ()) == 1 and not (need_readings or name_states)
        )

    @property
    def _may_have_limits(self) -> bool:
        return len(self._sensors) == 1 and "limit" not in [*self.readings, *self.conditions]

    def _has_limits(self, table: pd.DataFrame) -> bool:
        return self._may_have_limits and "limit" in table and self.measured(table)

    def _limits_differ(self, table: pd.DataFrame) -> bool:
        return self._has_limits(table) and not self.thresholds

    def _with_limits(self, table: Table) -> Table:
        """Complete the column of limits, or set it aside if thresholds is given."""
        if self._own_threshold is None:
            return with_limits(table, self._sensors[0]) if self._has_limits(table.frame) else table
        if not self._may_have_limits:
            return table
        if "limit" in table.frame:
            table = table.without("limit")
        return replace(table, warnings=table.warnings + overruled_limit_warnings(table, self._own_threshold))

    def _working_or_failed(self, records: Records) -> Inspections:
        """The only two states that units with different limits share."""
        rows = records.rows[records.rows["reading"].notna() | records.rows["failed"]]
        rows = rows[~rows["glitch"]]
        margins = rows["limit"] - rows["reading"]
        sign = np.sign(margins.groupby(rows["unit"]).first().median())
        failed = (rows["failed"] | (sign * margins <= 0)).groupby([rows["unit"], rows["life"]]).cummax()
        return Inspections.from_table(
            rows[["unit", "time", "life", "renewed"]].assign(state=failed + 1),
            transitions=self.transitions,
            exact_failure_times=self.exact_failure_times or bool(rows["failed"].any()),
            new_at_zero=self.new_at_zero,
            names=self.state_names or ["within its limit", "failed"],
        )

    @property
    def _chain_can_answer(self) -> bool:
        """Whether the thresholds give a Markov chain enough states to answer in place of the paths."""
        return len(self.thresholds or ()) > 1 and not self.conditions

    def _too_many_for_paths(self, records: Records) -> bool:
        return self._chain_can_answer and records.lives > MAX_LIVES

    def _check_column_names(self) -> None:
        clashes = [name for name in [*self.readings, *self.conditions] if name in RESERVED_COLUMNS]
        clashes += [name for name in self.conditions if name in [*self.readings, "reading"]]
        if clashes:
            raise InputError(f"readings or conditions: '{clashes[0]}' has another meaning here. Rename that column.")
        for name in self.regimes:
            if name in (*RESERVED_COLUMNS, *self._sensors):
                raise InputError(f"regimes: '{name}' has another meaning here. Name a column such as load or speed.")

    def _reading_records(self, table: pd.DataFrame, aged: bool, level: float | None) -> Records:
        if self.thresholds and len(self.readings) > 1:
            raise InputError(
                "Several readings have no single limit. Leave out thresholds, and mark failures in a column `failed`."
            )
        if level is None and "failed" not in table:
            raise InputError(
                "Set thresholds to the reading at failure, as [10]; or mark the failures with 1 in a column `failed`."
            )
        if not self._chain_can_answer:
            check_lives(table["unit"].nunique())
        if self.thresholds:
            checked_order(self.thresholds)
        can_recover = any(target < origin for origin, target in self.transitions or ())
        return Records.from_readings(
            table,
            level=level,
            sensors=self._sensors,
            after_failure=self.after_failure,
            aged=aged,
            infer_repairs=self.find_repairs and not can_recover,
            regimes=self._regimes,
            use=self.use,
            own_limits=self._limits_differ(table),
        )

    def _rating_records(self, table: pd.DataFrame, aged: bool) -> Records:
        if self.conditions:
            raise InputError("conditions need measured readings. With ratings, run each condition's units separately.")
        if self.regimes:
            raise InputError("regimes need measured readings, and this table has ratings. Remove it.")
        if "state" not in table:
            raise InputError(
                "The table needs a column `reading`, with thresholds, or a column `state`. Name yours with "
                "`readings: [YOUR NAME]`."
            )
        table = table.assign(state=self._state_numbers(table["state"]))
        transitions = self.transitions or ()
        failed_rating = None
        if self.thresholds:
            failed_rating = rating_at_failure(table, self.thresholds, transitions, len(self.state_names or ()))
        records = Records.from_ratings(table, transitions, self.after_failure, aged, self.find_repairs, failed_rating)
        if self.thresholds and failed_rating is None:
            warning = "thresholds was not used, because it does not fit these ratings. Give the failed rating, as [4]."
            return replace(records, warnings=[*records.warnings, warning])
        return records

    def _state_numbers(self, states: pd.Series) -> pd.Series:
        """The states as whole numbers, whether they are written as numbers or as names."""
        if pd.api.types.is_numeric_dtype(states):
            fractional = states[states % 1 > 0]
            if len(fractional):
                raise RowError(fractional.index[0], f"state is {amount(fractional.iloc[0])}. Give a whole number.")
            return states
        names = self.state_names or []
        numbers = states.str.casefold().map({name.casefold(): number for number, name in enumerate(names, start=1)})
        unknown = states[numbers.isna() & states.notna()]
        if len(unknown):
            state = unknown.iloc[0]
            raise RowError(unknown.index[0], f"'{state}' is not one of state_names. {suggest(state, names)}")
        return numbers

    def _worst_rating_warnings(self, records: Records, inspections: Inspections) -> list[str]:
        """A young fleet may not have reached the end of its rating scale, and the table alone cannot show that."""
        failure_is_given = inspections.state_names or self.transitions or records.rows["failed"].any()
        failure_is_given = failure_is_given or records.labels[-1:] == [amount(self._failure_threshold or 0)]
        if failure_is_given or not 0 < inspections.failures < FEW_FAILURES:
            return []
        return [
            f"State {inspections.size}, the worst in the table, was taken as failure. If your scale goes further, name "
            "all of its states in state_names, or the failed one in thresholds."
        ]

    def _regime_warnings(self, table: Table) -> list[str]:
        if self.regimes or not self.measured(table.frame):
            return []
        too_many = "unit" in table.frame and table.frame["unit"].nunique() > MAX_LIVES
        if too_many and not self._chain_can_answer:  # it will be refused, so spare the search of each unit
            return []
        frame = table.frame.assign(time=ages_of(table.frame, self.time_unit))
        return regime_warnings(frame, table.spare(), self._sensors, self._own_threshold)


def _with_failures_at(rows: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Move the reading of a marked failure to the threshold, if it is blank or short of it."""
    if not rows["failed"].any():
        return rows
    sign = np.sign(threshold - rows["reading"].iloc[0])
    past_threshold = sign * (rows["reading"] - threshold) >= 0
    return rows.assign(reading=rows["reading"].mask(rows["failed"] & ~past_threshold, threshold))


keep_released_names(__name__)
