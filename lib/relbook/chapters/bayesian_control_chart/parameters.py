"""The parameters of the Bayesian control chart, and its table of counts."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from relbook.chapters.common.inspection import MAX_INTERVAL_RATIO, InspectionModelParameters
from relbook.errors import InputError
from relbook.events.clock import Calendar
from relbook.maintenance.control_chart import Chart, Costs, MonitoredSystem, Wear, fit_counts
from relbook.maintenance.control_chart.evaluation import refined_tallies
from relbook.maintenance.control_chart.fitting import CountsFit
from relbook.maintenance.control_chart.monitoring import checked_counts
from relbook.maintenance.control_chart.system import FAILED, HEALTHY, MAX_SAMPLE, WARNING
from relbook.maintenance.renewal.accounts import Outcome
from relbook.study.field_types import DayFirst, Fraction, Name, NonNegative, Number, Positive, Whole
from relbook.study.given import Given, NotGiven
from relbook.study.parameters import TableParameters, cached_per_table
from relbook.tables.columns import Column
from relbook.tables.dates import unit_length
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing

MAX_ROUNDED_PROBABILITY = 0.99  # rounding a higher one could make it 1
# A process that never fails takes none of these from the example.
FAILURE_PARAMETERS = ("failure_cost", "failure_time")
STOP_TIMES = ("inspection_time", "preventive_time")
PRICES = ("operating_costs", "sampling_cost", "inspection_cost", "preventive_cost", "downtime_cost")


def _with_failure_state(rates: list[list[float]]) -> list[list[float]]:
    """The chart has two working states, so two rows can only mean that failure was left out."""
    widths = [len(row) for row in rates]
    if widths == [2, 2]:
        return [[*rates[HEALTHY], 0.0], [*rates[WARNING], 0.0], [0.0] * 3]
    if widths == [3, 3]:
        return [*rates, [0.0] * 3]
    return rates


Limit = Annotated[Fraction, Field(ge=1e-9, le=0.999999)]
Rates = Annotated[list[list[Number]], AfterValidator(_with_failure_state)]


class ChapterParameters(InspectionModelParameters, TableParameters):
    """The parameters of the notebook `bayesian_control_chart`."""

    source = "Ghodsi (2020), chapter 4"
    headline = ("now.posterior", "now.alarm", "cost_rate", "best.limit", "best.interval", "best.cost_rate")
    subject: ClassVar[tuple[str, ...]] = ("data", "rates")
    slow_imports = ("joblib", "numba")
    showcase = "filling_line.yaml"
    example_digest = "29585c0eab8460ea"

    data: Name | None = Field(None, description="A table of counts to chart. Without one, a chart is only designed.")
    rates: Rates = Field(
        description="Transition rates between healthy, warning and failed, from each (rows); without failed, for a "
        "process that never fails. Or the folder of a degradation_model run."
    )
    sample_size: Whole = Field(ge=1, le=MAX_SAMPLE, description="Items in a sample, unless the table gives it.")
    defect_probabilities: list[Fraction] = Field(
        description="The probability that an item is defective in the healthy state, then in the warning state. "
        "With data, they are fitted if left out."
    )
    limit: Limit = Field(
        description="The control limit: the posterior probability of the warning state at which to stop and inspect."
    )
    sampling_cost: NonNegative = Field(description="Cost of one sample.")
    inspection_time: NonNegative = Field(description="How long an inspection stops the system.")
    warning_limit: Limit | None = Field(
        None, description="At or above this posterior probability, take the next sample after short_interval."
    )
    short_interval: Positive | None = Field(None, description="The sampling interval at or above warning_limit.")
    limit_range: tuple[Limit, Limit] | None = Field(None, description="The [lowest, highest] control limit to search.")
    restart_on_alarm: bool = Field(False, description="Whether every alarm in the table was followed by a restart.")
    day_first: DayFirst = None

    @classmethod
    def defaults_for_optional(cls, given: Mapping[str, Given]) -> dict[str, Any]:
        """A process that never fails needs no cost or time of failure, and its stops take no time unless given."""
        try:
            rates = TypeAdapter(Rates).validate_python(given["rates"].value)
        except (KeyError, ValidationError):
            return {}  # the rates are the example's, or will be refused
        if any(any(row[FAILED:]) for row in rates):
            return {}
        defaults = dict.fromkeys([*FAILURE_PARAMETERS, *STOP_TIMES], 0)
        if not any(given[name].value for name in STOP_TIMES if name in given):
            defaults["downtime_cost"] = 0
        return defaults

    def table_columns(self) -> list[Column]:
        """The columns of the table of counts."""
        return [
            Column("time", "time", required=False, aliases=("date",)),
            Column(
                "sample_size", "count", required=False, aliases=("n", "size", "inspected"), shared=True, additive=True
            ),
            Column("defects", "count", aliases=("defectives", "defective"), additive=True),
            Column("repaired", "text", required=False, blanks=True, aliases=("repair", "restart", "restarted")),
        ]

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """The sample size and the defect probabilities from the table, unless they were given."""
        implied = super().implied(table, given)
        sizes = table.frame.get("sample_size")
        if "sample_size" not in given and sizes is not None and sizes.notna().any():
            median_size = int(np.clip(sizes.median(), 1, MAX_SAMPLE))
            implied["sample_size"] = (median_size, "the table's median sample size")
        elif "sample_size" in self._from_example and table.frame["defects"].max() > self.sample_size:
            raise NotGiven(
                f"sample_size is not set, and {table.place} has more defects in a sample than the example's "
                f"{self.sample_size} items. Add a column `sample_size`, or set `sample_size: YOUR SIZE`."
            )
        if "defect_probabilities" not in given:
            values = {name: value for name, (value, _) in implied.items()}
            fit = self.model_copy(update=values).fit(table.frame)
            implied["defect_probabilities"] = (_rounded_probabilities(fit), "a fit to the counts")
        return implied

    @cached_per_table
    def fit(self, table: pd.DataFrame) -> CountsFit:
        """The hidden Markov model fitted to the table of counts."""
        return fit_counts(self.system(), self.counts(table), self.interval)

    def uses_fit(self, fit: CountsFit) -> bool:
        """Whether the defect probabilities in use are those of the fit."""
        return self.defect_probabilities == _rounded_probabilities(fit)

    def guesses_warning_state(self, fit: CountsFit | None) -> bool:
        """Whether the warning state's defect probability was neither given nor shown by the counts."""
        return fit is not None and self.uses_fit(fit) and not fit.distinct

    def unmarked_repairs(self, fit: CountsFit) -> float:
        """The fitted recovery rate beyond what `rates` explains. It is 0 unless the chart uses the fit."""
        if not fit.distinct or not self.uses_fit(fit) or self.restart_on_alarm:
            return 0.0
        return max(fit.recovery_rate - self.rates[WARNING][HEALTHY], 0.0)

    def understood(self, table: pd.DataFrame) -> str:
        """The numbers of samples, defects and items in the table."""
        items = self.sample_size * len(table)
        if "sample_size" in table:
            items = table["sample_size"].sum()
        return f"{count(len(table), 'sample')}, {table['defects'].sum():,} defective of {count(items, 'item')}"

    def system(self) -> MonitoredSystem:
        """The system that the parameters describe."""
        if len(self.rates) > 3 or len(self.defect_probabilities) == len(self.operating_costs) == 3:
            raise NotGiven(
                "The chart takes three states: healthy, one warning state, and failed. For an approximate answer, pool "
                "several out-of-control states: add up the rates into them from healthy, and average their "
                "defect_probabilities and operating_costs, weighted by those rates. That understates the cost if one "
                "of the shifts is hard to detect. If the process never fails, write `rates: [[0, TOTAL RATE], [0, 0]]`."
            )
        return MonitoredSystem(
            wear=Wear(self.rates, must_fail=False),
            costs=self.costs(),
            sample_size=self.sample_size,
            defect_probabilities=self.defect_probabilities,
            repair_success=self.repair_success,
            accounting=self.accounting,
        )

    def chart(self) -> Chart:
        """The chart in use."""
        return Chart(self.limit, self.interval, self.warning_limit, self.short_interval)

    def counts(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with any dates turned into times. The first date is one interval after a healthy start."""
        if "time" not in table or not pd.api.types.is_datetime64_any_dtype(table["time"]):
            return table
        units_per_day = dt.timedelta(days=1) / unit_length(self.time_unit)
        calendar = Calendar(table["time"].min(), units_per_day)
        return table.assign(time=calendar.column(table["time"]) + self.interval)

    def outcomes(self, cost_sets: Sequence[Costs]) -> list[Outcome]:
        """The performance of the chart in use, under each set of costs."""
        tally = refined_tallies(self.system(), self.chart())[-1]
        return [costs.outcome(tally) for costs in cost_sets]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        """Raise InputError if the system, the chart or the counts cannot be used. Returns any warnings."""
        system = self.system()
        self.chart()
        if self.limit_range and self.limit_range[0] >= self.limit_range[1]:
            raise InputError(f"limit_range is {list(self.limit_range)}. Give [lowest, highest].")
        if table is not None:
            checked_counts(system, self.counts(table))
        if system.wear.can_fail:
            return super().check(table)
        return self._check_without_failure(system)

    def _check_without_failure(self, system: MonitoredSystem) -> list[str]:
        missing = [name for name in PRICES if name in self._from_example]
        if missing:
            raise NotGiven(f"Set {listing(missing)}. A process that never fails takes no costs from the example.")
        if self.accounting != "exact":  # its bins can trap the posterior below the limit for ever
            raise NotGiven("accounting is published, which needs a system that fails. Set `accounting: exact`.")
        self.names()
        intervals = [("interval", self.interval), *(("interval_range", end) for end in self.interval_range or ())]
        for name, interval in intervals:
            if not 1 / MAX_INTERVAL_RATIO < interval / system.time_scale < MAX_INTERVAL_RATIO:
                raise InputError(
                    f"{name} is {amount(interval)}, but the rates give a mean time in control of "
                    f"{amount(system.time_scale, 3)}. Measure both in the same unit of time."
                )

        warnings = []
        if unused := [name for name in FAILURE_PARAMETERS if getattr(self, name)]:
            warnings.append(
                f"No rate leads to failure, so this run does not use {listing(unused)}. If the process can fail, give "
                "the rate of that in the third column of the second row of rates."
            )
        if self.rates[HEALTHY][HEALTHY] > 0:
            warnings.append("The diagonal of rates is ignored. They were read as rates, and not as probabilities.")
        if self.interval > system.time_scale:
            warnings.append(
                f"interval is longer than the mean time in control, {amount(system.time_scale, 3)}. "
                "Check that it and the rates use the same unit of time."
            )
        return warnings


def _rounded_probabilities(fit: CountsFit) -> list[float]:
    """The fit's defect probabilities for a chart, to the four significant figures that a user would type."""
    probabilities = []
    for probability in fit.for_chart():
        if probability < MAX_ROUNDED_PROBABILITY:
            probability = float(f"{probability:.4g}")
        probabilities.append(probability)
    return probabilities
