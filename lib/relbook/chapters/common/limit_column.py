"""The column of a table of inspections that gives each unit its own limit."""

import re
from dataclasses import replace

import pandas as pd

from relbook.chapters.common.header_units import header_units
from relbook.errors import InputError
from relbook.maintenance.degradation.own_limits import latest_limits
from relbook.tables.columns import Column
from relbook.tables.headers import key
from relbook.tables.layouts.wide_readings import numeric_columns
from relbook.tables.measures import conversion, measure_in
from relbook.tables.reader import Table
from relbook.wording import listing

LIMIT_COLUMN = Column("limit", required=False, blanks=True, shared=True)

_WALL = "(wall|thickness|wall_thickness|thk|wt)"
_KIND = "(failure|wear|alarm|trip|discard|condemning|rejection|retirement|lower|upper)"
_OTHER_HEADERS = re.compile(
    rf"t_?(min|req|required)|mawt|(min|minimum)_(allowable_|allowed_|required_)?{_WALL}|(required|retirement)_{_WALL}"
    rf"|({_KIND}_|{_WALL}_|vibration_)?(limit|threshold)|(alarm|trip|failure)_(level|value)|alarm|trip|grenzwert"
)


def _header(title: str) -> str:
    """The header in the form of `key`, without a unit of measure at its end."""
    return key(title).removesuffix(f"_{key(measure_in(title))}")


def is_limit_header(title: str) -> bool:
    """Whether a header could be that of the reading at failure."""
    return _OTHER_HEADERS.fullmatch(_header(title)) is not None


def limit_title(table: Table) -> str | None:
    """The unused column that holds the limits, if just one plainly does.

    Under any header but `limit` it must not change within a unit, because `Min wall` may be a measurement. Nor is it
    used if the table marks its failures, because such a table needs no limit.
    """
    numbers = numeric_columns(table.spare_cells).dropna(axis=1, how="all")
    for title in numbers:
        if _header(title) == "limit":
            return title
    if "failed" in table.frame:
        return None
    units = table.frame["unit"].to_numpy() if "unit" in table.frame else [0] * len(numbers)
    titles = [title for title in numbers if is_limit_header(title)]
    titles = [title for title in titles if numbers[title].groupby(units).nunique().max() == 1]
    if "alarm" in map(_header, titles) or "trip" in map(_header, titles):
        titles = [title for title in titles if not numbers[title].dropna().isin([0, 1]).all()]  # those mark events
    return titles[0] if len(titles) == 1 else None


def with_limits(table: Table, name: str) -> Table:
    """The table with its unit's limit in every row, in the unit of measure of the readings in the column `name`."""
    title = table.titles["limit"]
    notes = [f"{table.place}: column {title} was read as each unit's failure threshold."]
    warnings = []
    limits = latest_limits(table.frame)
    changed = table.frame["unit"][table.frame["limit"].notna() & (table.frame["limit"] != limits)].unique()
    if len(changed):
        warnings.append(f"Column {title} has several limits for unit {listing(changed)}. The latest was used.")

    reading_unit = header_units(table.frame).get(name)
    limit_unit = measure_in(title) or measure_in(table.titles.get(name, ""))
    if reading_unit and limit_unit:
        found = conversion(limit_unit, reading_unit)
        if found is None:
            raise InputError(
                f"{table.place}: column {title} is in {limit_unit}, and cannot be converted to the readings' "
                f"{reading_unit}. Give the reading at failure in it, or in `thresholds`."
            )
        if found != (1, 0):
            factor, offset = found
            limits = limits * factor + offset
            notes.append(f"{table.place}: limits in {limit_unit} were converted to {reading_unit}.")
    frame = table.frame.assign(limit=limits)
    return replace(table, frame=frame, notes=table.notes + notes, warnings=table.warnings + warnings)


def overruled_limit_warnings(table: Table, threshold: float) -> list[str]:
    """Warn of a column of limits that differs from the user's `thresholds`."""
    title = table.titles.get("limit") or limit_title(table)
    if title is None or (numeric_columns(table.spare_cells).get(title, pd.Series()).dropna() == threshold).all():
        return []
    return [
        f"Column {title} was not used, because thresholds is given. Leave out thresholds to give each unit its own "
        "limit."
    ]
