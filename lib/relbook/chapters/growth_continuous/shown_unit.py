"""The unit in which the answer and the report state times. Results and tables' files stay in `time_unit`."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from relbook.chapters.common.age_words import HOURS_IN_A_DAY, AgeWords
from relbook.chapters.growth_continuous.parameters import ChapterParameters
from relbook.display import Exhibit
from relbook.events.columns import is_dated
from relbook.growth.log import FailureLog
from relbook.wording import amount, duration, time_amount

MIN_MTBF_IN_DAYS = 2  # failures that come more often read better in hours


@dataclass(frozen=True)
class ShownUnit:
    """A unit's `name`, and its `length` in `time_unit`."""

    name: str
    length: float = 1

    def number(self, time: float) -> str:
        """Write a time without the unit."""
        return time_amount(time / self.length)

    def words(self, time: float) -> str:
        """Write a time with the unit."""
        return duration(time / self.length, self.name)

    def rounded(self, time: float) -> float:
        """Convert a time that is only a rough guide, to two significant figures."""
        return float(f"{time / self.length:.2g}")

    def given(self, time: float) -> str:
        """Write a parameter's value so that the user can recognise it."""
        if self.length == 1:
            return f"{amount(time, grouped=True)} {self.name}"
        return f"{self.words(time)} ({amount(time, grouped=True)} hours)"

    def table(self, exhibit: Exhibit, times: Collection[str]) -> Exhibit:
        """Show a table's columns of `times` in this unit."""
        return AgeWords(self.name, self.length).table(exhibit, times)


def shown_unit(p: ChapterParameters, table: pd.DataFrame, log: FailureLog) -> ShownUnit:
    """Choose days for a log of dates whose hours are only calendar time, and otherwise `time_unit`."""
    dated = any(is_dated(table[name]) for name in ("time", "end") if name in table)
    by_default = p.model_fields_set.isdisjoint({"time_unit", "hours_per_day"})
    seldom_fails = log.end >= MIN_MTBF_IN_DAYS * HOURS_IN_A_DAY * log.failures
    if dated and by_default and seldom_fails:
        return ShownUnit("days", HOURS_IN_A_DAY)
    return ShownUnit(p.time_unit)
