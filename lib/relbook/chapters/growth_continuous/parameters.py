"""The parameters of growth on a continuous test, and how its failure log is read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import Field

from relbook.chapters.common.event_log import Amount
from relbook.chapters.common.growth import GrowthParameters
from relbook.chapters.common.repair_log import RepairLogParameters
from relbook.growth.log import FailureLog, read_log
from relbook.growth.modes import read_fixes
from relbook.growth.recommended import PRIOR_BETA, PRIOR_STRENGTH
from relbook.study.field_types import Number, Positive, Whole
from relbook.study.parameters import cached_per_table
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing


class ChapterParameters(GrowthParameters, RepairLogParameters):
    """The parameters of the notebook `growth_continuous`."""

    source = "Talafuse (2016), chapter 3"
    headline = ("mtbf", "mtbf_lower", "mtbf_upper", "crow_amsaa.beta")
    showcase = "example.yaml"
    example_digest = "bd5a56ab4efbfdf8"

    goal_mtbf: Positive | None = Field(None, description="The MTBF to reach.")
    horizon: Amount | None = Field(None, description="The further total test time to forecast failures for.")
    prior_beta: Number = Field(
        PRIOR_BETA, ge=0.05, le=10, description="The prior mean of the growth parameter β; 1 means no growth."
    )
    prior_strength: Number = Field(
        PRIOR_STRENGTH, ge=0.1, le=1e4, description="The number of failures that the prior is worth."
    )
    forecast_failures: Whole = Field(
        3, ge=1, le=20, description="How many future times between failures GM(1,1) forecasts."
    )
    prototypes: Whole = Field(1, ge=1, le=1000, description="In the source's study, how many are on test at once.")

    def simulation(self) -> dict[str, Any]:
        return super().simulation() | {"prototypes": self.prototypes}

    def table_columns(self) -> list[Column]:
        return [
            Column("time", "time", required=False, aliases=("date", "cumulative_time", "failure_time")),
            Column("gap", "duration", required=False),
            Column("end", "time", required=False),
            Column("failures", "count", required=False, additive=True),
            *self.event_columns(),
            Column("mode", "text", required=False, blanks=True),
            Column("fef", "fraction", required=False, blanks=True, shared=True),
            Column("fix", "text", required=False, blanks=True, any_case=True),
        ]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the table. A column `fix` with no known word describes the repairs, and is left unused."""
        table = super().read(reader)
        if "fix" in table.frame and read_fixes(table.frame["fix"]).isna().all():
            return table.without("fix")
        return table

    def without_events(self, table: Table, filled: list[str], present: list[str]) -> Table:
        """Count every row as a failure, with a warning, if no column of events is understood."""
        warnings = list(table.warnings)
        for name in filled:
            entries = listing(table.frame[name].dropna().unique(), 4)
            warnings.append(
                f"{table.place}: column {table.titles[name]} was not used, because relbook recognises none of its "
                f"entries ({entries}). Every row counts as a failure. If some are not, list the entries that are "
                "failures in failure_words; otherwise list the column in ignore_columns."
            )
        return replace(table, frame=table.frame.drop(columns=present), warnings=warnings)

    @cached_per_table
    def log(self, table: pd.DataFrame) -> FailureLog:
        """Build the failure log."""
        if _lists_events(table):
            return FailureLog.from_events(self.events(table))
        return read_log(table, **self.clock())

    def understood(self, table: pd.DataFrame) -> str:
        if _lists_events(table):
            return self.events(table).summary(self.time_unit)
        log = self.log(table)
        failures = f"{count(log.failures, 'failure')} in {count(len(log.times), 'interval')}"
        total_time = f"{amount(log.end, 4, grouped=True)} {self.time_unit}"
        return f"{count(log.systems, 'machine')}, {failures}, {total_time}"

    def check_table(self, table: pd.DataFrame) -> list[str]:
        log = self.log(table)
        if not _lists_events(table):
            return []
        events = self.events(table)
        warnings = list(events.warnings)
        if "time" in table and "gap" in table:
            warnings.append("The log has both time and gap. Only time was used.")
        if events.one_row_each:
            warnings.append(
                "Each unit has one row, as in a list of parts that failed or are still running. This notebook treats "
                "them as one development test. For the life of such parts, use the notebook life_data. "
                "If the rows are one machine's, add a column `system` that names it."
            )
        if log.modes is not None and log.has_delayed_fixes:
            delayed_modes = log.modes.dropna(subset="fef").index
            delayed_rows = events.failures[events.failures["mode"].isin(delayed_modes)]
            if delayed_rows["fef"].isna().any():
                warnings.append("Some modes have an fef in only some of their rows. It was applied to all of them.")
        return warnings


def _lists_events(table: pd.DataFrame) -> bool:
    """Return whether each row is an event, and not the count of an interval."""
    return ("time" in table or "gap" in table) and "failures" not in table
