"""Ages and cost rates as they read in an answer. A table of dates is answered in days."""

from dataclasses import dataclass

from relbook.chapters.common.event_log import EventParameters
from relbook.key_figures import KeyFigure, finite
from relbook.wording import amount, money, per_time

HOURS_IN_A_DAY = 24
MIN_DAYS = 10  # a shorter record of dates and times reads better in hours


@dataclass(frozen=True)
class AgeWords:
    """Writes ages in `unit`, which is `length` of the results' own unit."""

    unit: str
    length: float = 1

    @classmethod
    def of(cls, p: EventParameters, dated: bool, oldest: float) -> "AgeWords":
        """Days, if the ages are hours by the calendar. Otherwise the results' own unit."""
        calendar_hours = dated and p.time_unit == "hours" and p.hours_per_day == HOURS_IN_A_DAY
        if calendar_hours and oldest >= MIN_DAYS * HOURS_IN_A_DAY:
            return cls("days", HOURS_IN_A_DAY)
        return cls(p.time_unit)

    def number(self, age: float) -> str:
        """As "2,490"."""
        return amount(age / self.length, 3, grouped=True)

    def with_unit(self, age: float) -> str:
        """As "2,490 hours"."""
        return f"{self.number(age)} {self.unit}"

    def cost_rate(self, rate: float, currency: str | None) -> str:
        """As "€0.26 per hour"."""
        return f"{money(rate * self.length, currency)} {per_time(self.unit)}"

    def key_figure(self, name: str, *value_and_bounds: float | None) -> KeyFigure:
        """An age, with any lower and upper bound, as a row of the key figures."""
        ages = [finite(age) for age in value_and_bounds]
        value, *bounds = [None if age is None else age / self.length for age in ages]
        lower, upper = bounds or (None, None)
        return KeyFigure(name, value, lower, upper, self.unit)

    def assumption(self) -> str:
        """What a report says where the answer's unit is not that of its tables."""
        if self.length == 1:
            return ""
        return "Ages come from dates, at 24 hours a day. The answer is in days, and the charts and tables are in hours."
