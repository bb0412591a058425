"""A parts list or data sheet as people save it: its headers, its units, and columns that only look like ours."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.allocation.cells import LIFE_COLUMNS, MEANINGS, is_blank, is_unrelated
from relbook.allocation.parts_list import reliability_from_data_sheet
from relbook.allocation.repair import read_repair
from relbook.errors import ColumnError, InputError, RowError
from relbook.tables.columns import Column
from relbook.tables.dates import unit_length
from relbook.tables.headers import key, time_unit_in
from relbook.tables.numbers import parse_number, parse_ratio
from relbook.tables.rates import in_time_units
from relbook.tables.reader import Table
from relbook.tables.units import unit_named
from relbook.wording import amount, listing

Reader = Callable[[Sequence[Column]], Table]

LIFE_OR_RATE = re.compile(
    r"""
    fail\w*\W*_?rate | failures?[\s_]*(?:per|/) | mt[bt]f | \bfits?\b | lambda | λ | hazard | fpmh
    | \(\s*(?:per|1?/)\s*(?:h|y|d|m(?!is)|1)  # (per hour) or (1/yr), but not (per mission)
    """,
    re.IGNORECASE | re.VERBOSE,
)
MODEL_WORDS = re.compile(r"^units?$|beta|β|weibull|ccf|common|required|needed|standby|spare|switch|mt[bt]f|fail")
UNIT_HEADER = re.compile(r"(?:(?:mt[bt]f|time|life)_)?units?|uom")
HEADER_UNITS = ("h", "hr", "hrs", "hour", "hours", "day", "days", "month", "months", "year", "years", "yr")


def optional(name: str, kind: Any, fallbacks: Sequence[str] = ()) -> Column:
    """A column that may be absent or have blank cells. `fallbacks` are other headers for it."""
    return Column(name, kind, required=False, blanks=True, fallbacks=tuple(fallbacks), shared=True, any_case=True)


def _with_units(prefix: str) -> list[str]:
    return [f"{prefix}_{unit}" for unit in (*HEADER_UNITS, "million_hours")]


OPTIONAL_COLUMNS = (
    optional("mtbf", "number", ["mttf", "mean_life", *_with_units("mtbf"), *_with_units("mttf")]),
    optional(
        "failure_rate", "rate", ["lambda", "λ", "fpmh", *_with_units("failure_rate_per"), *_with_units("failures_per")]
    ),
    optional("fit", "number", ["fits", "fit_rate"]),
    optional("shape", "number", ["weibull_shape"]),
    optional("min_working", "count", ["k"]),
    optional("max_parts", "count"),
    optional("redundancy", "text"),
    optional("switch", "fraction"),
    optional("common_cause", "fraction", ["beta_factor"]),
    optional(
        "mttr", "number", ["repair_time", "mean_time_to_repair", *_with_units("mttr"), "mttr_min", "mttr_minutes"]
    ),
    optional("failures", "number", ["number_of_failures", "failures_observed", "observed_failures"]),
)


def _meaning_of(title: str) -> str | None:
    """The entry of MEANINGS that a header stands for, if any."""
    header = key(title)
    if header in MEANINGS:
        return header
    for column in OPTIONAL_COLUMNS:
        if header in column.fallbacks:
            return column.name
    return None


def _is_unrelated(title: str, cells: Sequence[Any]) -> bool:
    """Whether a column has one of our headers, but holds something else."""
    name = _meaning_of(title)
    return name is not None and is_unrelated(name, map(_number_or_text, cells))


def _number_or_text(cell: Any) -> Any:
    for number in (parse_number(cell, "."), parse_number(cell, ","), parse_ratio(cell)):
        if number is not None:
            return number
    return cell


def read_parts(reader: Reader, columns: Sequence[Column], claimed: Collection[str], uses_lives: bool) -> Table:
    """Read the table, and set aside the optional columns that are unrelated to the model.

    `claimed` names the columns that the user has mapped or limited. Those are always read. `uses_lives` says whether
    the question has a mission time or repair.
    """
    dispensable_columns = [column for column in OPTIONAL_COLUMNS if column.name not in claimed]
    dispensable = {column.name for column in dispensable_columns}
    try:
        table = reader(columns)
    except InputError:
        # Read again without the optional columns that need not be read. Any other error recurs.
        essential = reader([column for column in columns if column.name not in dispensable])
        skipped = {column.name for column in dispensable_columns if _can_skip(column, essential, uses_lives)}
        table = reader([column for column in columns if column.name not in skipped])

    # `with_reliability` sets aside the lives and rates, if they are not needed.
    settings = [name for name in table.frame if name in dispensable and name not in LIFE_COLUMNS]
    unrelated = [name for name in settings if _is_unrelated(table.titles[name], table.frame[name].tolist())]
    if "failures" in settings and "failures" not in unrelated and LIFE_OR_RATE.search(table.titles["failures"]):
        unrelated.append("failures")  # as in "failures (per year)", which is a rate and not a count
    return table.without(*unrelated)


def _can_skip(column: Column, essential: Table, uses_lives: bool) -> bool:
    if column.name in ("mttr", "failures"):
        return True  # a question that needs one claims it
    if column.name in LIFE_COLUMNS:
        if not _needs_lives(essential, uses_lives):
            return True
        if not _lists_every_reliability(essential):
            return False
    titles = [title for title in essential.spare_cells if key(title) in (column.name, *column.fallbacks)]
    return all(_is_unrelated(title, essential.spare_cells[title]) for title in titles)


def _lists_every_reliability(table: Table) -> bool:
    return "reliability" in table.frame and bool(table.frame["reliability"].notna().all())


def _needs_lives(table: Table, uses_lives: bool) -> bool:
    return uses_lives or not _lists_every_reliability(table)


def unrelated_columns(table: Table) -> dict[str, str]:
    """The warning for each column that was not used because it holds something other than its header suggests."""
    warnings = {}
    for title, cells in table.spare_cells.items():
        name = _meaning_of(title)
        if name is None or not _is_unrelated(title, cells):
            continue
        example = next(cell for cell in cells if not is_blank(cell))
        warnings[title] = (
            f"{table.place}: column {title} was not used, because it holds values such as '{str(example)[:40]}' and "
            f"not {MEANINGS[name]}. Correct it or, if it means something else, list it in ignore_columns."
        )
    return warnings


def suggests_model_input(title: str) -> bool:
    """Whether a header looks like an input of the model, which would matter even if all its rows were equal."""
    return _meaning_of(title) is not None or bool(MODEL_WORDS.search(key(title)))


def with_reliability(
    table: Table, resources: Collection[str], mission_time: float | None, time_unit: str, unit_was_given: bool
) -> Table:
    """The table with each part's `reliability` over the mission, in place of its mean life or failure rate."""
    life_columns = [name for name in LIFE_COLUMNS if name in table.frame and name not in resources]
    if not _needs_lives(table, bool(mission_time)):
        return table.without(*life_columns)
    table, parts = _lives_in_time_unit(table, resources, mission_time, time_unit, unit_was_given)
    try:
        reliability = reliability_from_data_sheet(parts, mission_time)
    except InputError as error:
        raise _located(error, table) from None
    return replace(table, frame=table.frame.drop(columns=life_columns).assign(reliability=reliability))


def with_repair_times(
    table: Table, resources: Collection[str], mission_time: float | None, time_unit: str, unit_was_given: bool
) -> Table:
    """The table with its mean lives, failure rates and `mttr` in `time_unit`."""
    table, parts = _lives_in_time_unit(table, resources, mission_time, time_unit, unit_was_given)
    life_columns = [name for name in LIFE_COLUMNS if name in parts]
    warnings = list(table.warnings)
    try:
        if "mttr" in parts:
            factor, header_unit = in_time_units(table.titles["mttr"], time_unit, rate=False)
            parts["mttr"] *= factor
            was_converted = any(not parts[name].equals(table.frame[name]) for name in life_columns)
            if header_unit is None and was_converted:
                warnings.append(
                    f"'{table.titles['mttr']}' was taken to be in {time_unit}, though the lives are given in another "
                    f"unit. Put its unit in its header, as in 'MTTR ({time_unit})'."
                )
        read_repair(parts, mission_time, np.arange(len(parts)))
    except InputError as error:
        raise _located(error, table) from None
    frame = table.frame.assign(**{name: parts[name] for name in (*life_columns, "mttr")})
    return replace(table, frame=frame, warnings=warnings)


def repair_time_titles(table: Table) -> list[str]:
    """The headers of the columns that hold times to repair, whether or not they were read."""
    if "mttr" in table.frame:
        return [table.titles["mttr"]]
    spare = table.spare_cells
    return [title for title in spare if _meaning_of(title) == "mttr" and not _is_unrelated(title, spare[title])]


def _lives_in_time_unit(
    table: Table, resources: Collection[str], mission_time: float | None, time_unit: str, unit_was_given: bool
) -> tuple[Table, pd.DataFrame]:
    """The table with any further warnings, and its columns other than the resources, with lives and rates converted."""
    life_columns = [name for name in LIFE_COLUMNS if name in table.frame and name not in resources]
    row_units = None
    if life_columns == ["mtbf"] and not time_unit_in(table.titles["mtbf"]):
        table, row_units = _take_unit_column(table)
    parts = table.frame.drop(columns=list(resources), errors="ignore")
    warnings = list(table.warnings)
    try:
        for name in life_columns:
            title = table.titles[name]
            if name == "fit":
                _check_fit_header(title)
                parts[name] *= _hours_in(time_unit)
                continue
            factor, header_unit = in_time_units(title, time_unit, rate=name == "failure_rate")
            if row_units:
                converted = {unit: in_time_units(f"mtbf ({unit})", time_unit, rate=False)[0] for unit in set(row_units)}
                parts[name] *= [converted[unit] for unit in row_units]
                header_unit = next((unit for unit in row_units if unit != "hours"), None)
            parts[name] *= factor
            if mission_time and not unit_was_given and header_unit not in (None, "hours"):
                warnings.append(
                    f"'{title}' is in {header_unit}, and mission_time was taken as {amount(mission_time)} hours. "
                    "Set time_unit to say which it is."
                )
    except InputError as error:
        raise _located(error, table) from None
    return replace(table, warnings=warnings), parts


def _take_unit_column(table: Table) -> tuple[Table, list[str] | None]:
    """Take from the unused columns one that gives each mean life's unit of time."""
    for title, cells in table.spare_cells.items():
        units = [unit_named(str(cell)) or "" for cell in cells]
        if UNIT_HEADER.fullmatch(key(title)) and all(units):
            others = {other: cells for other, cells in table.spare_cells.items() if other != title}
            note = f"{table.place}: {title} gives the unit of {table.titles['mtbf']}."
            notes = [earlier for earlier in table.notes if not earlier.endswith(f"columns not used: {title}.")]
            return replace(table, spare_cells=others, notes=[*notes, note]), units
    return table, None


def _check_fit_header(title: str) -> None:
    no_unit = (1, None)
    per_billion_hours = (1e-9, "hours")
    if in_time_units(title, "hours", rate=True) not in (no_unit, per_billion_hours):
        raise ColumnError(title, "a FIT is one failure in 10⁹ hours. Name a column of other rates `failure rate`.")


def _hours_in(time_unit: str) -> float:
    try:
        return unit_length(time_unit) / unit_length("hours")
    except InputError:
        raise InputError(f"A FIT is per 10⁹ hours, but time_unit is {time_unit}. Give a unit of time.") from None


def _located(error: InputError, table: Table) -> InputError:
    """The error with the file's name, and with any unused columns, since one may be what is missing."""
    separator = ", " if isinstance(error, RowError | ColumnError) else ": "
    message = f"{table.place}{separator}{error}"
    if table.spare_cells:
        name = "OUR NAME" if {"reliability", *LIFE_COLUMNS} & set(table.frame) else "reliability"
        if "mttr" in str(error):
            name = "mttr"
        message += f" Not used: {listing(table.spare_cells)}. If one is ours, add `columns: {{{name}: YOUR NAME}}`."
    return InputError(message)
