"""The parameters of the Bayesian control chart, and its table of counts."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.chapters.common.inspection import InspectionModelParameters
from relbook.errors import InputError
from relbook.maintenance.control_chart import (
    Chart,
    Costs,
    MonitoredSystem,
    Wear,
    fit_counts,
)
from relbook.maintenance.control_chart.evaluation import refinements
from relbook.maintenance.control_chart.fitting import CountsFit
from relbook.maintenance.control_chart.monitoring import checked_counts
from relbook.maintenance.control_chart.system import MAX_SAMPLE
from relbook.maintenance.renewal.accounts import Outcome
from relbook.study.parameters import (
    DayFirst,
    Fraction,
    Name,
    NonNegative,
    Positive,
    TableParameters,
    Whole,
    cached_per_table,
)
from relbook.tables.columns import Column
from relbook.tables.dates import unit_length
from relbook.tables.reader import Table
from relbook.wording import count

Limit = Annotated[Fraction, Field(ge=1e-9, le=0.999999)]


class ChapterParameters(InspectionModelParameters, TableParameters):
    source = "Ghodsi (2020), chapter 4"
    headline = ("now.posterior", "now.alarm", "cost_rate", "best.limit", "best.interval", "best.cost_rate")
    subject: ClassVar[tuple[str, ...]] = ("data", "rates")
    slow_imports = ("joblib", "numba")
    example_digest = "29585c0eab8460ea"

    data: Name | None = Field(None, description="A table of counts to chart. Without one, a chart is only designed.")
    sample_size: Whole = Field(ge=1, le=MAX_SAMPLE, description="Items in a sample, unless the table gives it.")
    defect_probabilities: list[Fraction] = Field(
        description="Of an item being defective: healthy, then in warning. With data, they are fitted if left out."
    )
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
            Column("sample_size", "count", required=False, aliases=("n", "size", "inspected"), shared=True),
            Column("defects", "count", aliases=("defectives", "defective")),
            Column("repaired", "text", required=False, blanks=True, aliases=("repair", "restart", "restarted")),
        ]

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        found = super().implied(table, given)
        if "sample_size" not in given and "sample_size" in table.frame and table.frame["sample_size"].notna().any():
            usual = int(np.clip(table.frame["sample_size"].median(), 1, MAX_SAMPLE))
            found["sample_size"] = usual, "the table's usual sample"
        if "defect_probabilities" not in given:
            known = self.model_copy(update={name: value for name, (value, _) in found.items()})
            found["defect_probabilities"] = _as_typed(known.fit(table.frame).for_chart()), "a fit to the counts"
        return found

    @cached_per_table
    def fit(self, table: pd.DataFrame) -> CountsFit:
        return fit_counts(self.system(), self.counts(table), self.interval)

    def learnt_from(self, fit: CountsFit) -> bool:
        """Whether the defect probabilities in use are the fit's."""
        return self.defect_probabilities == _as_typed(fit.for_chart())

    def unmarked_repairs(self, fit: CountsFit) -> float:
        """The rate of those that the counts show and nothing else explains, if the chart was learnt from them."""
        shown = fit.distinct and self.learnt_from(fit) and not self.restart_on_alarm
        return max(fit.recovery_rate - self.rates[1][0], 0) * shown

    def understood(self, table: pd.DataFrame) -> str:
        items = table["sample_size"].sum() if "sample_size" in table else self.sample_size * len(table)
        return f"{count(len(table), 'sample')}, {table['defects'].sum():,} defective of {count(items, 'item')}"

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


def _as_typed(chances: Sequence[float]) -> list[float]:
    return [float(f"{chance:.4g}") if chance < 0.99 else chance for chance in chances]
