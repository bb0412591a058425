"""Parameters and inspection records of the degradation notebook."""

from typing import Literal

import pandas as pd
from pydantic import Field

from relbook.errors import InputError
from relbook.maintenance.inspections import Inspections
from relbook.study.columns import Column
from relbook.study.parameters import Confidence, Name, Number, Positive, TableParameters, Whole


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
    time_unit: Name = Field("hours", max_length=30, description="What the times measure, for labels.")

    def table_columns(self) -> list[Column]:
        return [
            Column("unit", "text"),
            Column("time"),
            Column("reading", required=False),
            Column("state", "count", required=False),
        ]

    def inspections(self, table: pd.DataFrame) -> Inspections:
        return Inspections.from_table(
            table, self.thresholds, self.transitions, self.exact_failure_times, self.new_at_zero, self.after_failure
        )


class ChapterParameters(InspectionParameters):
    example_digest = "f867cf4bd8a6b4ea"

    thresholds: list[Number] | None = Field(
        description="The readings at which each worse state begins; the last is failure."
    )
    horizon: Positive | None = Field(None, description="The curve's last bin ends here, and takes any later readings.")
    confidence: Confidence = Field(0.9, description="Of two-sided intervals.")

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        return [] if table is not None and "reading" in table else ["thresholds"]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if table is None:
            raise InputError("data is empty. Name the file of inspections.")
        return self.inspections(table).warnings
