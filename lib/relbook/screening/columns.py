"""Which column of a table of runs is the response, which are the factors, and which holds the blocks."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from relbook.errors import InputError, suggest
from relbook.screening.centre_points import axial_columns, near_midpoint
from relbook.wording import listing

# Headers as `header_key` gives them. They include those that Minitab and JMP write.
RUN_NUMBER_HEADERS = {"run", "runno", "runnumber", "runorder", "order"}
IGNORED_HEADERS = {
    *RUN_NUMBER_HEADERS,
    *("", "id", "no", "trial", "stdorder", "standardorder", "replicate", "rep"),
    *("centerpt", "centrept", "pttype", "pattern", "note", "notes", "comment", "comments"),
}
BLOCK_HEADERS = {"block", "blocks"}

MIN_SHARE_AT_TWO_LEVELS = 0.75  # of the runs, for the other values to be taken as typing errors
MAX_OUTLIERS_TRIED = 20
MAX_CENTRE_SCATTER = 0.05  # of the range: runs this near the midpoint are centre points, however many they are
MAX_COUNT_RANGE = 9  # whole numbers this close together are likelier a count or a score than a factor's settings


class ColumnRoles(NamedTuple):
    """The names of the columns in each role, and notes on the choices that were made for the user."""

    response: str
    factors: list[str]
    axial: list[str]
    block: str | None
    notes: list[str]


def header_key(name: object) -> str:
    """A header in lower case, without spaces or punctuation."""
    return "".join(filter(str.isalnum, str(name).casefold()))


def assign_roles(
    table: pd.DataFrame, response: str | None, factors: Sequence[str], with_levels: Collection[str]
) -> ColumnRoles:
    """Check the columns that the user named, and choose those that were left open."""
    unnamed = [name for name in table if name not in factors]
    block_columns = [name for name in unnamed if header_key(name) in BLOCK_HEADERS]
    candidates = [name for name in unnamed if header_key(name) not in BLOCK_HEADERS | IGNORED_HEADERS]
    notes = []

    if response is None:
        response = _default_response(table, candidates)
        notes.append(f"The response was taken to be {response}. Set response if it is another column.")
    for name in (response, *factors, *with_levels):
        if name not in table:
            raise InputError(f"There is no column '{name}'. {suggest(name, table)}")
    if response in factors or len(set(factors)) < len(factors):
        raise InputError("factors names a column twice, or names the response. Give each factor once.")

    axial = []
    if len(factors) == 0:
        candidates = [name for name in candidates if name != response]
        factors = [name for name in candidates if _may_be_factor(table, name)]
        unused = [name for name in candidates if name not in factors]
        if unused:
            notes.append(f"These columns do not have two levels, so they were not taken as factors: {listing(unused)}.")
            axial = axial_columns(table[candidates])

    block = None
    if block_columns and table[block_columns[0]].nunique() > 1:
        block = block_columns[0]
    return ColumnRoles(response, list(factors), axial, block, notes)


def _default_response(table: pd.DataFrame, candidates: list[str]) -> str:
    """The column of measurements that is headed response or y, or else the last one."""
    if not candidates:
        raise InputError("No column is left for the response. Add one, and name it in `response`.")
    measured = [name for name in candidates if header_key(name) == "response" or _holds_measurements(table, name)]
    if not measured:
        measured = candidates
    for name in measured:
        if header_key(name) in ("response", "y"):
            return name
    return measured[-1]


def _holds_measurements(table: pd.DataFrame, name: str) -> bool:
    mostly_numbers = pd.to_numeric(table[name], errors="coerce").notna().mean() > 0.5
    return mostly_numbers and not _may_be_factor(table, name)


def _may_be_factor(table: pd.DataFrame, name: str) -> bool:
    """Whether a column has two levels, apart from centre points and typing errors, which are reported later."""
    runs = len(table)
    counts = table[name].map(_casefold).value_counts()
    if len(counts) < 2:
        return False
    if counts.iloc[:2].sum() >= MIN_SHARE_AT_TWO_LEVELS * runs:
        return True
    if len(counts) <= 3:
        return runs > 4
    return _has_scattered_centre_points(table, name)


def _casefold(level: object) -> object:
    if isinstance(level, str):
        return level.casefold()
    return level


def _has_scattered_centre_points(table: pd.DataFrame, name: str) -> bool:
    """Whether a column of four or more values is a factor whose centre points are not all alike."""
    column = table[name]
    levels = _levels_around_centre_points(column)
    if not levels:
        return False
    at_levels = column.isin(levels)
    width = max(levels) - min(levels)
    looks_like_count = (column.dropna() % 1 == 0).all() and width <= MAX_COUNT_RANGE
    has_four_equal_groups = column.nunique() == 4 and at_levels.mean() <= 0.5
    scatter = (column[~at_levels] - sum(levels) / 2).abs().max() / width
    looks_like_batches = has_four_equal_groups and scatter >= MAX_CENTRE_SCATTER
    if not looks_like_count and not looks_like_batches:
        return True
    # Real centre points are in the same runs for another factor, apart from one typing error.
    for _, other in table.drop(columns=name).items():
        other_levels = _levels_around_centre_points(other)
        if other_levels and (other.isin(other_levels) != at_levels).sum() <= 1:
            return True
    return False


def _levels_around_centre_points(column: pd.Series) -> list[float]:
    """A column's two common levels, if all its other values but one outlier are near their midpoint. Else empty."""
    counts = column.value_counts()
    if not pd.api.types.is_numeric_dtype(column) or not 3 <= len(counts) <= len(column) / 2 + 2:
        return []
    min_runs_per_level = max(len(column) / 4, 2)
    outliers = counts.index[counts == 1][:MAX_OUTLIERS_TRIED]
    without_each_outlier = [column[column != outlier] for outlier in outliers]
    for values in [column, *without_each_outlier]:
        level_counts = values[~near_midpoint(values)].value_counts()
        if len(level_counts) == 2 and level_counts.min() >= min_runs_per_level:
            return level_counts.index.tolist()
    return []
