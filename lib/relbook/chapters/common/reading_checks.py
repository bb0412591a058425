"""Checks of a table of inspections against the thresholds and the conditions that came with it."""

import pandas as pd

from relbook.chapters.common.header_units import header_units
from relbook.chapters.common.reading_ages import ages_of
from relbook.errors import RowError
from relbook.maintenance.degradation.records.unused_conditions import columns_that_change_rate
from relbook.study.given import NotGiven
from relbook.tables.measures import conversion
from relbook.tables.reader import Table
from relbook.wording import amount, listing

EXAMPLE_UNIT = "ohms"  # of degradation_model's example


def check_example_thresholds(table: Table, name: str, thresholds: list[float], stated_limits: dict[str, float]) -> None:
    """Ask for thresholds, unless the readings in the column `name` could be the example's resistances."""
    readings = table.frame[name]
    if readings.isna().all():
        return
    unit = header_units(table.frame).get(name)
    steps = table.frame.sort_values("time", kind="stable").groupby("unit")[name].diff()
    limits = {title: limit for title, limit in stated_limits.items() if limit != thresholds[-1]}

    line = "`thresholds: [YOUR LIMIT]`"
    if limits:
        title, limit = next(iter(limits.items()))
        reason = f"column {title} has a limit of its own"
        line = f"`thresholds: [{amount(limit)}]`"
    elif unit and conversion(unit, EXAMPLE_UNIT) != (1, 0):
        reason = f"its readings are in {unit}"
    elif (steps < 0).sum() > (steps > 0).sum():
        reason = "its readings fall"
    elif not any(readings.min() < threshold <= readings.max() for threshold in thresholds):
        reason = f"its readings run from {amount(readings.min(), 4)} to {amount(readings.max(), 4)}"
    else:
        return
    raise NotGiven(
        f"thresholds is not set. The example's, {listing(map(amount, thresholds))} ohms, do not suit "
        f"{table.place}: {reason}. Mark failures with 1 in a column `failed`, or give the reading at failure: "
        f"{line}."
    )


def unused_condition_warnings(table: Table, readings: list[str], conditions: list[str], time_unit: str) -> list[str]:
    """Name each unused column with which the degradation rate clearly changes."""
    measures = [name for name in (*readings, "reading", "state") if name in table.frame]
    if not table.spare_cells or not measures or not pd.api.types.is_numeric_dtype(table.frame[measures[0]]):
        return []
    frame = table.frame.reset_index(drop=True)  # several inspections may share a row of the file
    rows = frame.assign(time=ages_of(frame, time_unit)).dropna(subset=measures[0])
    unused = table.spare().reset_index(drop=True).loc[rows.index]
    names = columns_that_change_rate(
        units=rows["unit"],
        ages=rows["time"],
        readings=rows[measures[0]],
        named=rows[conditions],
        unused=unused,
    )
    warnings = []
    for name in names:
        law = "linear" if pd.api.types.is_numeric_dtype(unused[name]) else "group"
        warnings.append(
            f"The degradation rate clearly changes with the column {name}, which was not used, so units that "
            f"differ were pooled. Name it in conditions, as {{{name}: {law}}} or with another law, and give its "
            "value in `use`; or list it in ignore_columns."
        )
    return warnings


def with_conditions_when_new(frame: pd.DataFrame, conditions: list[str]) -> pd.DataFrame:
    """Fill in the conditions that are blank at time 0, when they have had no effect. Refuse any other blank."""
    for name in conditions:
        blank = frame[name].isna()
        if not blank.any():
            continue
        missing = blank & (frame["time"] != 0)
        if missing.any() or blank.all():
            row = frame.index[missing if missing.any() else blank][0]
            raise RowError(row, f"{name} is blank. Fill it in: only a reading at time 0 can do without.")
        values = frame[name].fillna(frame.groupby("unit")[name].transform("first"))
        frame = frame.assign(**{name: values.fillna(frame[name].mode()[0])})
    return frame
