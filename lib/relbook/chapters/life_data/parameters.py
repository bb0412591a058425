"""Life data analysis: the notebook's parameters, its table, and the checks on them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from relbook.answers import quietly
from relbook.backtest import Backtest
from relbook.chapters.common.age_words import AgeWords
from relbook.chapters.common.event_log import Amount
from relbook.chapters.life_data.conditions import ConditionParameters
from relbook.chapters.life_data.other_columns import columns_that_split, with_meter, with_part_types
from relbook.errors import InputError
from relbook.events import words
from relbook.events.columns import is_dated
from relbook.life import Lives, backtest_failures, fit_families
from relbook.life.accelerated import AcceleratedTest, fit_accelerated
from relbook.life.average import ModelAverage, average_models
from relbook.life.fits import Families
from relbook.life.lives import METER_AT_FITTING
from relbook.life.modes import CompetingModes, Life
from relbook.life.warranty import count_periods
from relbook.study.field_types import Confidence, Listed, Moments, Number
from relbook.study.parameters import cached_per_table
from relbook.tables.columns import Column
from relbook.tables.reader import Table


def _percentage(value: object) -> object:
    """Read 10, "10%", "B10" and "L10" alike."""
    if not isinstance(value, str):
        return value
    return value.strip().lstrip("BbLl").removesuffix("%").strip()


Percentile = Annotated[Number, BeforeValidator(_percentage), Field(ge=1e-6, le=99.9999)]


class ChapterParameters(ConditionParameters):
    """The parameters of the notebook life_data."""

    headline = ("failures", "b10", "b10_lower", "b10_upper", "weibull.shape", "replacement.age")
    lists_parts = True
    showcase = "pump_seals.yaml"
    example_digest = "068ecf8ab36ec0f9"

    end_time: Moments | None = Field(None, description="The age or date for running parts whose time is empty.")
    horizon: Amount | None = Field(None, description="How much longer each running part runs, for the forecast.")
    preventive_cost: Amount | None = Field(None, description="The cost of replacing a part before it fails.")
    failure_cost: Amount | None = Field(None, description="The whole cost of one failure, including the part.")
    ages: Annotated[list[Amount], Listed] = Field(
        [], max_length=100, description="Ages at which to give the reliability."
    )
    percentiles: Annotated[list[Percentile], Listed] = Field(
        [], max_length=20, description="Percentages failed at which to give the life: 5, 5% or B5; 0.1 is B0.1."
    )
    distribution: Literal["auto", "weibull", "lognormal", "exponential"] = Field(
        "auto", description="auto is the Weibull, unless the lognormal or competing failure modes fit clearly better."
    )
    assumed_shape: Number | None = Field(
        None, ge=0.1, le=20, description="A Weibull shape known from elsewhere. With too few failures, 2 is assumed."
    )
    confidence: Confidence = Field(0.9, description="The level of all two-sided intervals.")

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the parts, and decide whether their times are ages or a meter's readings."""
        return with_meter(with_part_types(super().read, reader), self)

    def table_warnings(self, table: Table) -> list[str]:
        """Add a warning for each unused column that splits the parts into groups with different lives."""
        if not table.spare_cells:
            return super().table_warnings(table)
        test = self.accelerated_test(table.frame)
        splitting = columns_that_split(table, test.equivalent_lives if test else self.lives(table.frame))
        others = {title: cells for title, cells in table.spare_cells.items() if title not in splitting}
        warnings = super().table_warnings(replace(table, spare_cells=others))
        for title in splitting:
            warnings.append(
                f"{table.place}: column {title} was not used, but it splits the parts into groups with clearly "
                "different lives, and the answer is for their mixture. "
                f"{self.advice_on_splitting(title, table.spare()[title])}"
            )
        return warnings

    def age_words(self, lives: Lives) -> AgeWords:
        """How the answer writes the ages of these parts."""
        return AgeWords.of(self, lives.dated, lives.ages.max())

    def horizon_words(self, lives: Lives) -> str:
        """As "the next 2,000 hours"."""
        return f"the next {self.age_words(lives).with_unit(self.horizon or 0)}"

    def chosen(self, families: Families, modes: CompetingModes | None) -> Life:
        """The fit to answer from: the competing modes if their shapes differ and no distribution was asked for."""
        unconstrained = self.distribution == "auto" and not self.assumed_shape
        if unconstrained and modes and modes.differ:
            return modes
        return families.chosen

    @property
    def averages(self) -> bool:
        """Whether forecasts average over models, as they do unless a distribution, shape or condition was named."""
        return self.distribution == "auto" and not self.assumed_shape and not self.conditions

    def average(self, lives: Lives, fit: Life) -> ModelAverage:
        """The average over models, by failure mode if `fit` is. It shows what the data support, whatever was named."""
        return _average(lives, fit, self.seed)

    def forecast_model(self, lives: Lives, fit: Life) -> Life | ModelAverage:
        """The life model to forecast from: the average over models, or `fit` if a distribution or shape was named."""
        return self.average(lives, fit) if self.averages else fit

    def levels_off(self, lives: Lives, fit: Life) -> bool:
        """Whether the data reject wear-out by clearly favouring a limited failure population, whatever was named."""
        return self.average(lives, fit).levels_off

    def backtest(self, lives: Lives, fit: Life) -> Backtest | None:
        """The backtest of the forecast, or None if there is no forecast or the record is too short."""
        if not self.horizon or not lives.in_service:
            return None

        named = None if self.averages else (self.distribution, self.assumed_shape)
        return _backtest(lives, fit, named, self.seed)

    @cached_per_table
    def lives(self, table: pd.DataFrame) -> Lives:
        """The table as life data."""
        return Lives.from_table(table, **self.clock())

    @cached_per_table
    def accelerated_test(self, table: pd.DataFrame) -> AcceleratedTest | None:
        """The accelerated life test fitted to the table, or None without `conditions`."""
        if not self.conditions:
            return None
        options = (self.distribution, self.confidence, self.assumed_shape)
        return fit_accelerated(self.lives(table), table, self.conditions, self.use, *options)

    def understood(self, table: pd.DataFrame) -> str:
        """What the table holds, in one line."""
        return self.lives(table).summary(self.time_unit)

    def check_table(self, table: pd.DataFrame) -> list[str]:
        """Refuse parameters and rows that cannot be used, and return any warnings."""
        if (self.preventive_cost is None) != (self.failure_cost is None):
            raise InputError("Give both preventive_cost and failure_cost, or neither.")
        if self.assumed_shape and self.distribution in ("lognormal", "exponential"):
            raise InputError(
                f"assumed_shape is a Weibull shape, but distribution is {self.distribution}. Remove one of them."
            )
        if self.period and self.horizon:
            count_periods(self.horizon, self.period)
        self.lives(table)  # raises for a bad row
        self.check_conditions()
        self.accelerated_test(table)  # raises if the failures do not determine the effects

        warnings = []
        all_have_times = table["time"].notna().all()
        if "event" not in table and all_have_times:
            warnings.append(
                "With no column `event`, every part counts as failed. If others are still running, add them as "
                "suspended: without them the estimated life is too short."
            )
        if "system" in table and _looks_like_repairs(table):
            warnings.append(
                "Some units fail more than once, as in a log of repairs. Each row is taken here as the age of a "
                "new part. If the times are the machines' own ages, use the notebook fleet_repairs."
            )
        if self.end_time is not None and all_have_times:
            warnings.append("end_time was not used, because every part has its own time.")
        return warnings


@lru_cache(maxsize=1)  # several parts of one answer ask for the same average
def _average(lives: Lives, fit: Life, seed: int) -> ModelAverage:
    return average_models(lives, fit, fit.confidence, seed, by_mode=isinstance(fit, CompetingModes))


@lru_cache(maxsize=1)  # the answer and the report ask for the same backtest
def _backtest(lives: Lives, fit: Life, named: tuple[Any, float | None] | None, seed: int) -> Backtest | None:
    """`named` is the distribution and the assumed shape, or None for the average over models."""

    def refit(earlier: Lives) -> Life | ModelAverage:
        if not named:
            return average_models(earlier, None, fit.confidence, seed, isinstance(fit, CompetingModes))
        distribution, shape = named
        return fit_families(earlier, distribution, fit.confidence, shape).chosen

    return quietly(backtest_failures, lives, refit)


def _looks_like_repairs(table: pd.DataFrame) -> bool:
    """Whether a unit fails twice, with no sign that it was a new part the second time."""
    rows = table.dropna(subset="system")
    if is_dated(table["time"]) and "installed" in table:
        return bool(rows.duplicated(["system", "installed"]).any())
    if METER_AT_FITTING in table:
        return bool(rows.duplicated(["system", METER_AT_FITTING]).any())
    if "event" in table:
        rows = rows[rows["event"].isin(words.FAILURES)]
    return bool(rows["system"].duplicated().any())
