"""Parameters and counts of the Bayesian control chart notebook."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import pandas as pd
from pydantic import Field

from relbook.chapters.inspection_policy import WearParameters
from relbook.errors import InputError
from relbook.maintenance.accounts import Outcome
from relbook.maintenance.control_chart import Chart, Costs, MonitoredSystem, Wear
from relbook.maintenance.control_chart.evaluation import refinements
from relbook.maintenance.control_chart.monitoring import checked_counts
from relbook.maintenance.control_chart.system import MAX_SAMPLE
from relbook.study.columns import Column
from relbook.study.dates import unit_length
from relbook.study.parameters import DayFirst, Fraction, Name, NonNegative, Positive, TableParameters, Whole

Limit = Annotated[Fraction, Field(ge=1e-9, le=0.999999)]


class ChapterParameters(WearParameters, TableParameters):
    source = "Ghodsi (2020), chapter 4"
    headline = ("now.posterior", "now.alarm", "cost_rate", "best.limit", "best.interval", "best.cost_rate")
    subject: ClassVar[tuple[str, ...]] = ("data", "rates")
    example_digest = "29585c0eab8460ea"

    data: Name | None = Field(None, description="A table of counts to chart. Without one, a chart is only designed.")
    sample_size: Whole = Field(ge=1, le=MAX_SAMPLE, description="Items in a sample, unless the table gives it.")
    defect_probabilities: list[Fraction] = Field(description="Of an item being defective: healthy, then in warning.")
    limit: Limit = Field(description="The chance of the warning state at which to stop and inspect.")
    sampling_cost: NonNegative = Field(description="Of one sample.")
    inspection_time: NonNegative = Field(description="How long an inspection stops the system.")
    warning_limit: Limit | None = Field(None, description="From this chance up, sample after short_interval.")
    short_interval: Positive | None = Field(None, description="The interval above warning_limit.")
    limit_range: tuple[Limit, Limit] | None = Field(None, description="The [lowest, highest] limit to search.")
    restart_on_alarm: bool = Field(False, description="Whether every alarm in the table was followed by a restart.")
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        return [
            Column("time", "time", required=False, aliases=("date",)),
            Column("sample_size", "count", required=False, aliases=("n", "size", "inspected")),
            Column("defects", "count", aliases=("defectives", "defective")),
            Column("repaired", "text", required=False, blanks=True, aliases=("repair", "restart", "restarted")),
        ]

    def system(self) -> MonitoredSystem:
        return MonitoredSystem(
            Wear(self.rates),
            self.costs(),
            self.sample_size,
            self.defect_probabilities,
            self.repair_success,
            self.accounting,
        )

    def chart(self) -> Chart:
        return Chart(self.limit, self.interval, self.warning_limit, self.short_interval)

    def counts(self, table: pd.DataFrame) -> pd.DataFrame:
        """With any dates as times: the first is one interval after a healthy start."""
        if "time" not in table or not pd.api.types.is_datetime64_any_dtype(table["time"]):
            return table
        return table.assign(time=(table["time"] - table["time"].min()) / unit_length(self.time_unit) + self.interval)

    def outcomes(self, each: Sequence[Costs]) -> list[Outcome]:
        tally = refinements(self.system(), self.chart())[-1]
        return [costs.outcome(tally) for costs in each]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        system, _ = self.system(), self.chart()
        if self.limit_range and self.limit_range[0] >= self.limit_range[1]:
            raise InputError(f"limit_range is {list(self.limit_range)}. Give [lowest, highest].")
        if table is not None:
            checked_counts(system, self.counts(table))
        return super().check(table)
