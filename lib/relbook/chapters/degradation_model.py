"""Parameters and inspection records of the degradation notebook."""

from dataclasses import replace
from typing import Literal

import pandas as pd
from pydantic import Field

from relbook.maintenance.inspections import Inspections
from relbook.study.columns import Column
from relbook.study.dates import unit_length
from relbook.study.parameters import Confidence, DayFirst, Name, Number, Positive, TableParameters, Whole


class InspectionParameters(TableParameters):
    """What every notebook that reads inspections takes."""

    thresholds: list[Number] | None = Field(
        None, description="The readings at which each worse state begins; the last is failure."
    )
    step: Positive | None = Field(None, description="The length of a period; by default the usual gap between visits.")
    transitions: list[tuple[Whole, Whole]] | None = Field(
        None, description="The allowed moves, as [from, to]; by default each state to the next."
    )
    exact_failure_times: bool = Field(
        False, description="Whether a failure's time is when it happened, not when it was found."
    )
    new_at_zero: bool = Field(False, description="Whether every unit is known to be in state 1 at time 0.")
    after_failure: Literal["stays_failed", "repaired", "new_life"] = Field(
        "stays_failed",
        description="Rows after a failure: still failed; as new on the same clock; or another life's ages.",
    )
    time_unit: Name = Field("hours", max_length=30, description="What the times measure, for labels and dates.")
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        return [
            Column("unit", "text"),
            Column("time", "time", aliases=("date",)),
            Column("reading", required=False),
            Column("state", "count", required=False),
        ]

    def inspections(self, table: pd.DataFrame) -> Inspections:
        dated = pd.api.types.is_datetime64_any_dtype(table["time"])
        if dated:
            first = table.groupby("unit")["time"].transform("min")
            table = table.assign(time=(table["time"] - first) / unit_length(self.time_unit))
        found = Inspections.from_table(
            table, self.thresholds, self.transitions, self.exact_failure_times, self.new_at_zero, self.after_failure
        )
        ages = f"The times are dates, so each unit's age was counted from its first row, in calendar {self.time_unit}."
        return replace(found, warnings=[ages] * dated + found.warnings)


class ChapterParameters(InspectionParameters):
    source = "Kablan (2018), chapter 2"
    headline = ("panel.mean_lives.0", "panel.log_likelihood", "curve.r_squared")
    example_digest = "f867cf4bd8a6b4ea"

    thresholds: list[Number] | None = Field(
        description="The readings at which each worse state begins; the last is failure."
    )
    horizon: Positive | None = Field(None, description="The curve's last bin ends here, and takes any later readings.")
    confidence: Confidence = Field(0.9, description="Of two-sided intervals.")

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        return [] if table is not None and "reading" in table else ["thresholds"]

    def check_table(self, table: pd.DataFrame) -> list[str]:
        return self.inspections(table).warnings
