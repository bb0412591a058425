"""The columns of samples of stress and strength, and their units."""

from dataclasses import replace

from relbook.errors import InputError
from relbook.tables.columns import Column
from relbook.tables.headers import unit_as_written
from relbook.tables.measures import conversion, measure_in
from relbook.tables.reader import Table

QUANTITIES = ("stress", "strength")
SAMPLE_COLUMNS = (
    Column("stress", required=False, blanks=True, fallbacks=("applied_stress", "peak_stress", "load", "peak_load")),
    Column("strength", required=False, blanks=True, fallbacks=("yield_strength", "tensile_strength", "breaking_load")),
)


def unit_of(table: Table) -> tuple[str, str]:
    """The unit of the stresses, or else of the strengths, and the header that has it. Both may be empty."""
    for name in QUANTITIES:
        title = table.titles.get(name, "")
        if unit := measure_in(title):
            return unit, title
    return "", ""


def in_one_unit(table: Table, stress_unit: str | None) -> Table:
    """Convert the samples to `stress_unit`, or without one to the unit of the first header that has a unit."""
    titles = {name: table.titles[name] for name in table.frame}
    # A unit that is not known may still differ from the other, so whatever is in brackets counts.
    units = {name: measure_in(title) or unit_as_written(title) for name, title in titles.items()}
    target = stress_unit or unit_of(table)[0] or next(filter(None, units.values()), "")
    frame = table.frame.copy()
    notes = list(table.notes)
    warnings = list(table.warnings)
    for name, unit in units.items():
        if not unit:
            if target and not stress_unit:
                warnings.append(
                    f"{table.place}: {titles[name]} has no unit, and was taken to be in {target}. Put its unit in "
                    "its header."
                )
            continue
        change = conversion(unit, target)
        if change is None:
            raise InputError(
                f"{table.place}: {titles[name]} is in {unit}, which cannot be converted to {target}. Give stress and "
                "strength in one unit, and write it alike in the headers and in any `stress_unit`."
            )
        if change != (1, 0):
            factor, offset = change
            frame[name] = factor * frame[name] + offset
            notes.append(f"{table.place}: {name} was converted from {unit} to {target}.")
    return replace(table, frame=frame, notes=notes, warnings=warnings)
