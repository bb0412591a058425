"""The unit of measure of readings, whether it is in a header or in a column of its own."""

from dataclasses import replace

import pandas as pd

from relbook.chapters.common.event_log import SYSTEM_HEADERS
from relbook.chapters.common.header_units import with_units
from relbook.errors import InputError
from relbook.tables.grids import as_text
from relbook.tables.headers import key, unit_named
from relbook.tables.layouts.wide_readings import numeric_columns
from relbook.tables.measures import conversion, is_measure
from relbook.tables.numbers import GAP_WORDS
from relbook.tables.reader import Table
from relbook.wording import listing, yaml_text

MAX_MEASURES = 6  # a column with more distinct entries than this holds names
MEASURE = "unit of measure"  # the column that gives it for each row, until the readings are in one unit
MEASURE_HEADERS = ("unit", "units", "uom", "unit_of_measure", "einheit", "unité", "unidad", "unità", "eenheid", "enhet")


def holds_measures(table: Table) -> bool:
    """Whether the column headed `unit` holds units of measure, and not the names of machines."""
    names = table.frame["unit"].dropna().unique()
    if len(names) > MAX_MEASURES:
        return False
    all_measures = all(is_measure(name) or unit_named(name) for name in names)
    all_letters = all(len(name) == 1 and name.isalpha() for name in names)  # A and C are more often machines
    if all_measures and not all_letters:
        return True
    if len(names) > 1:
        return False
    # One entry throughout names no machine if another column tells apart several that ran at the same time.
    for title, cells in table.spare_cells.items():
        if key(title) in SYSTEM_HEADERS:
            spans = table.frame["time"].groupby([as_text(cell) for cell in cells]).agg(["min", "max"])
            spans = spans.sort_values("min")
            return bool((spans["min"].iloc[1:].to_numpy() < spans["max"].iloc[:-1].to_numpy()).any())
    return False


def with_measure_column(table: Table, in_header: str) -> Table:
    """Add the column `MEASURE`, from an unused column that holds units of measure, or else from the header."""
    for title, cells in table.spare_cells.items():
        entries = [cell for cell in set(cells) - GAP_WORDS if isinstance(cell, str)]
        if len(entries) > MAX_MEASURES or not any(map(is_measure, entries)):
            continue
        # Under another header, such as `Temperature unit`, they may be another column's.
        is_the_readings = all(len(entry) > 1 for entry in entries) and numeric_columns(table.spare_cells).columns.empty
        if key(title) in MEASURE_HEADERS or (is_the_readings and all(map(is_measure, entries))):
            measures = pd.Series(cells, table.frame.index, dtype=object)
            measures = measures.where(measures.isin(entries), in_header or None)
            spare_cells = {other: cells for other, cells in table.spare_cells.items() if other != title}
            note = f"{table.place}: column {title} was read as the readings' unit of measure."
            frame = table.frame.assign(**{MEASURE: measures})
            return replace(table, frame=frame, spare_cells=spare_cells, notes=[*table.notes, note])
    if in_header:
        return replace(table, frame=table.frame.assign(**{MEASURE: in_header}))
    return table


def in_one_unit(table: Table, name: str, target: str | None) -> Table:
    """The table with the column `name` in the unit `target`, by default its only one. `header_units` gives it."""
    if MEASURE not in table.frame:
        return table
    frame = table.frame.drop(columns=MEASURE)
    if name not in frame:
        return replace(table, frame=frame)
    measures = table.frame[MEASURE].where(frame[name].notna())
    written = [str(measure) for measure in measures.dropna().unique()]
    if not written:
        return replace(table, frame=frame)

    unit = target or written[0]
    frame = with_units(frame, {name: unit})
    conversions = {measure: conversion(measure, unit) for measure in written}
    factors = {measure: found[0] for measure, found in conversions.items() if found}
    offsets = {measure: found[1] for measure, found in conversions.items() if found}
    if len(factors) < len(written):
        advice = "Give each quantity a table or a column of its own."
        if all(conversion(measure, written[0]) for measure in written):
            advice = f"Set `reading_unit: {yaml_text(written[0])}`."
        raise InputError(
            f"{table.place}: the readings are in {listing(written)}, and cannot all be converted to {unit}. {advice}"
        )
    converted = [measure for measure in written if conversions[measure] != (1, 0)]
    if not converted:
        return replace(table, frame=frame)
    if target is None:
        raise InputError(
            f"{table.place}: the readings are in {listing(written)}. To convert them, say which unit thresholds and "
            f"the answer are in: `reading_unit: {yaml_text(unit)}`."
        )
    unlabelled = measures.isna() & frame[name].notna()
    if len(written) > 1 and unlabelled.any():
        raise InputError(
            f"{table.place}, row {unlabelled.idxmax()}: a reading has no unit of measure, and the others are in "
            f"{listing(written)}. Fill it in."
        )
    measures = measures.fillna(written[0])
    frame[name] = frame[name].to_numpy() * measures.map(factors).to_numpy() + measures.map(offsets).to_numpy()
    note = f"{table.place}: readings in {listing(converted)} were converted to {unit}."
    return replace(table, frame=frame, notes=[*table.notes, note])
