"""The times of inspections as ages, whether the table gives ages, dates or calendar years."""

import pandas as pd

from relbook.calendar_years import are_calendar_years
from relbook.chapters.common.header_units import header_units
from relbook.events.columns import is_dated
from relbook.tables.dates import unit_length


def ages_of(table: pd.DataFrame, time_unit: str) -> pd.Series:
    """The times as ages. Dates and calendar years count from each unit's first row."""
    times = table["time"]
    if not is_calendar_time(table):
        return times
    elapsed = times - times.groupby(table["unit"]).transform("min")
    if is_dated(times):
        return elapsed / unit_length(time_unit)
    return elapsed


def calendar_warnings(table: pd.DataFrame, time_unit: str) -> list[str]:
    """Say how calendar times were turned into ages."""
    if not is_calendar_time(table):
        return []
    counted = "so each unit's age was counted from its first row"
    if is_dated(table["time"]):
        return [f"The times are dates, {counted}, in calendar time."]
    warning = f"The times look like calendar years, {counted}."
    if not time_unit.casefold().startswith("y"):
        warning += " Set time_unit to years."
    return [warning]


def is_calendar_time(table: pd.DataFrame) -> bool:
    """Whether the times are dates or calendar years, and not ages."""
    return is_dated(table["time"]) or are_calendar_years(table["time"], header_units(table).get("time"))
