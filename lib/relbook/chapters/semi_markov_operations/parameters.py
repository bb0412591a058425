"""The parameters of semi-Markov operations, and the columns of its table of transitions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from relbook.errors import InputError, suggest
from relbook.markov import DecisionProcess
from relbook.markov.finite import check_horizon
from relbook.markov.iteration import check_size
from relbook.markov.process import COLUMN_DEFAULTS
from relbook.study.field_types import Listed, Name, TimeUnit, Whole
from relbook.study.parameters import TableParameters
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.tables.units import conversion
from relbook.wording import count, listing

KEY_COLUMNS = ["state", "action", "next_state"]


class ChapterParameters(TableParameters):
    """The table of transitions, the horizon, and the states in which the work starts and finishes."""

    source = "Grabski"
    headline = ("long_run.reward_rate", "long_run.policy")
    showcase = "crusher.yaml"
    example_digest = "a962f1c76cd25d4f"

    transitions: Whole = Field(
        10,
        ge=1,
        le=10_000,
        description="The number of transitions in the finite horizon. Without it, the long run is answered first.",
    )
    start: Name | None = Field(None, description="The starting state; by default the table's first.")
    finish: Annotated[list[Name], Listed] = Field(
        [], description="The states that count as finished; by default the absorbing states, which are never left."
    )
    time_unit: TimeUnit = "time units"

    def table_columns(self) -> list[Column]:
        """The columns that the table may have."""
        keys = [Column(name, "text") for name in KEY_COLUMNS]
        time = Column("time", "duration", required=False, blanks=True, shared=True)
        rewards = [Column(name, required=False, blanks=True, shared=True) for name in COLUMN_DEFAULTS if name != "time"]
        return [*keys, Column("probability", "fraction", shared=True), time, *rewards]

    def reader_options(self) -> dict[str, Any]:
        """The times stay in their own unit until `read`, because reward_rate is per that unit too."""
        return super().reader_options() | {"time_unit": None}

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the table, and convert its times and reward rates to `time_unit` if that is given."""
        table = super().read(reader)
        own_unit = table.time_unit.name
        if not own_unit or "time_unit" not in self.model_fields_set:
            return table
        table = replace(table, time_unit=table.time_unit._replace(name=""))
        if self.time_unit == type(self).model_fields["time_unit"].default:
            return table
        factors = conversion(own_unit, self.time_unit)
        if factors is None:
            raise InputError(
                f"{table.place}: the times are in {own_unit}, which cannot be converted to {self.time_unit}. "
                f"Set `time_unit: {own_unit}`."
            )
        multiplier, divisor = factors
        if multiplier == divisor:
            return table
        frame = table.frame.assign(time=table.frame["time"].fillna(COLUMN_DEFAULTS["time"]) * multiplier / divisor)
        if "reward_rate" in frame:
            frame["reward_rate"] *= divisor / multiplier
        note = f"{table.place}: the times, and any reward rates, were converted from {own_unit} to {self.time_unit}."
        return replace(table, frame=frame, notes=[*table.notes, note])

    def understood(self, table: pd.DataFrame) -> str:
        """A summary of the table as it was read."""
        states = count(len({*table["state"], *table["next_state"]}), "state")
        actions = count(table["action"].nunique(), "action")
        return f"{states}, {actions}, {count(len(table), 'possible transition')}"

    def check_table(self, table: pd.DataFrame) -> list[str]:
        """Refuse a table that cannot be solved, and return any warnings."""
        process = DecisionProcess.from_table(table)
        check_size(process)
        check_horizon(process, self.transitions)
        if self.start:
            _check_state("start", self.start, process)
        for name in self.finish:
            _check_state("finish", name, process)

        warnings = []
        if process.rescaled:
            pairs = listing(_describe_pair(process, pair) for pair in process.rescaled)
            warnings.append(f"Rounded probabilities were scaled to sum to 1 for state {pairs}.")
        repeated = table.index[table.duplicated(KEY_COLUMNS)]
        if len(repeated):
            warnings.append(f"A transition is listed twice (row {listing(repeated)}). Its probabilities were added.")
        if not process.reward.any():
            warnings.append("Every reward is 0. Add a column reward_rate, bonus or cost.")
        if "time" in table and table["time"].isna().any():
            warnings.append("An empty time was taken as 1.")
        return warnings

    def origin(self, process: DecisionProcess) -> int:
        """The position of the starting state."""
        if self.start:
            return process.states.index(self.start)
        return 0


def _check_state(parameter: str, name: str, process: DecisionProcess) -> None:
    if name not in process.states:
        raise InputError(f"{parameter}: '{name}' is not a state. {suggest(name, process.states)}")


def _describe_pair(process: DecisionProcess, pair: int) -> str:
    return f"{process.states[process.state[pair]]} under {process.actions[process.action[pair]]}"
