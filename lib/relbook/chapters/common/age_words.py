"""Ages and cost rates as they read in an answer. A table of dates is answered in days."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from relbook.chapters.common.event_log import EventParameters
from relbook.display import Exhibit
from relbook.key_figures import KeyFigure, finite
from relbook.wording import amount, money, per_time, singular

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
        number = self.number(age)
        return f"{number} {singular(self.unit) if number == '1' else self.unit}"

    def cost_rate(self, rate: float, currency: str | None) -> str:
        """As "€0.26 per hour"."""
        return f"{money(rate * self.length, currency)} {per_time(self.unit)}"

    def key_figure(self, name: str, *value_and_bounds: float | None) -> KeyFigure:
        """An age, with any lower and upper bound, as a row of the key figures."""
        ages = [finite(age) for age in value_and_bounds]
        value, *bounds = [None if age is None else age / self.length for age in ages]
        lower, upper = bounds or (None, None)
        return KeyFigure(name, value, lower, upper, self.unit)

    def table(self, exhibit: Exhibit, times: Collection[str], rates: Collection[str] = ()) -> Exhibit:
        """Show a table's columns of `times`, and of `rates` per unit time, in `unit`. Its numbers stay in hours."""
        if self.length == 1:
            return exhibit
        formats = dict(exhibit.formats)
        formats |= dict.fromkeys(times, self.number)
        formats |= dict.fromkeys(rates, lambda rate: f"{rate * self.length:.2e}")
        labels = {name: label.replace("hour", "day") for name, label in exhibit.labels.items()}
        stored = exhibit.caption
        if "hour" not in stored:
            stored += " Times are in hours."
        shown = stored.replace("hour", "day")
        return replace(exhibit, caption=shown, formats=formats, labels=labels, stored_caption=stored)

    def assumption(self) -> str:
        """What a report says where its unit is not that of the parameters and the results."""
        if self.length == 1:
            return ""
        return "Ages are calendar time, which assumes a steady rate of use. Parameters and saved tables are in hours."
