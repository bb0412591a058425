"""The unit in which a time is said. Results stay in `time_unit`, but between dates nobody counts in hours."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from relbook.display import Exhibit
from relbook.tables.dates import unit_length
from relbook.wording import amount, duration, per_time

MIN_COUNT_OF_A_UNIT = 2  # of days or years, for a time to be given in them


class TimeScale(NamedTuple):
    """A unit of time, and how many of it make one `time_unit`."""

    unit: str
    factor: float = 1.0

    def span(self, time: float) -> str:
        """A time that is given in `time_unit`, as "7.6 years"."""
        return duration(self.factor * time, self.unit)

    def rate(self, rate: float) -> str:
        """A rate that is given per `time_unit`, as "0.52 per year"."""
        return f"{amount(rate / self.factor, 3)} {per_time(self.unit)}"

    def table(
        self, exhibit: Exhibit, time_unit: str, times: Collection[str] = (), rates: Collection[str] = ()
    ) -> Exhibit:
        """Show a table's `times` and `rates` with this unit. Its file keeps the numbers in `time_unit`."""
        formats = dict(exhibit.formats) | dict.fromkeys(times, self.span) | dict.fromkeys(rates, self.rate)
        return replace(exhibit, formats=formats, stored_caption=f"{exhibit.caption} Times are in {time_unit}.")


def readable_scale(time_unit: str, time: float, dated: bool) -> TimeScale:
    """Years or days for a time of this size between dates, and otherwise `time_unit` itself."""
    if dated and unit_length(time_unit) < unit_length("days"):
        for unit in ("years", "days"):
            factor = unit_length(time_unit) / unit_length(unit)
            if factor * time >= MIN_COUNT_OF_A_UNIT:
                return TimeScale(unit, factor)
    return TimeScale(time_unit)


def readable_span(time_unit: str, time: float, dated: bool) -> str:
    """A time with the unit that suits it."""
    return readable_scale(time_unit, time, dated).span(time)
