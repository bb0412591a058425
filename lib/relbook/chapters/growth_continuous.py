"""Parameters and failure log of the continuous growth notebook."""

from typing import Literal

import pandas as pd
from pydantic import Field

from relbook.growth.log import FailureLog
from relbook.growth.recommended import PRIOR_BETA, PRIOR_STRENGTH
from relbook.study.columns import Column
from relbook.study.parameters import (
    Confidence,
    Date,
    DayFirst,
    Moments,
    Name,
    NonNegative,
    Number,
    Positive,
    TableParameters,
    Whole,
)


class GrowthParameters(TableParameters):
    """What both tracking notebooks take."""

    confidence: Confidence = Field(0.9, description="Of two-sided intervals.")
    grey_anchor: Literal["ends", "first"] = Field("ends", description="The modified GM(1,1), or the classic one.")
    fix_model: Literal["life", "rate"] = Field(
        "life", description="In the source's study a fix multiplies life by 1 + FEF, or the failure rate by 1 − FEF."
    )
    fef_sd: NonNegative = Field(
        0, lt=0.4, description="In the source's study, the standard deviation of each fix's FEF."
    )


class ChapterParameters(GrowthParameters):
    source = "Talafuse (2016), chapter 3"
    headline = ("mtbf", "mtbf_lower", "mtbf_upper", "crow_amsaa.beta")
    example_digest = "bd5a56ab4efbfdf8"

    end_time: Moments | None = Field(
        None,
        description="When each system stopped: a time, a date, or {system: time}. Leave it out for the last failure.",
    )
    goal_mtbf: Positive | None = Field(None, description="The MTBF to reach.")
    prior_beta: Number = Field(
        PRIOR_BETA, ge=0.05, le=10, description="The β expected before the test; 1 is no growth."
    )
    prior_strength: Number = Field(
        PRIOR_STRENGTH, ge=0.1, le=1e4, description="How many failures that expectation is worth."
    )
    forecast_failures: Whole = Field(3, ge=1, le=20, description="How many coming gaps GM(1,1) forecasts.")
    time_unit: Name = Field("hours", max_length=30, description="What the times measure, for labels.")
    start_date: Date | None = Field(None, description="When the test began, if the log holds dates.")
    hours_per_day: Positive = Field(24, description="With dates, the time that a system runs each day.")
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        return [
            Column("time", "time", required=False, aliases=("date", "cumulative_time", "failure_time")),
            Column("gap", required=False),
            Column("end", "time", required=False),
            Column("failures", "count", required=False),
            Column("system", "text", required=False),
            Column("mode", "text", required=False, blanks=True),
            Column("fef", "fraction", required=False, blanks=True),
        ]

    def check_table(self, table: pd.DataFrame) -> list[str]:
        log = FailureLog.from_table(table, self.end_time, self.start_date, self.hours_per_day)
        warnings = []
        if {"time", "gap"} <= set(table):
            warnings.append("The log has both time and gap. Only time was used.")
        if log.systems > 1 and not log.time_terminated:
            warnings.append("With no end_time, every system is taken to have run until the last failure of any.")
        if "fef" in table and log.modes is not None:
            fixed = log.modes.dropna(subset="fef")["failures"].sum()
            if fixed > table["fef"].count():
                warnings.append("Some modes have an fef in only some of their rows. It was applied to all of them.")
        return warnings
