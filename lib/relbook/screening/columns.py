"""Which column of a table of runs is the response, which are the factors, and which holds the blocks."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from relbook.errors import InputError, suggest
from relbook.screening.centre_points import axial_columns, find_centre_points, near_midpoint
from relbook.screening.grouping import (
    MAX_COUNT_RANGE,
    MIN_RUNS_AT_SETTING,
    NUISANCE_WORDS,
    combinations_of,
    constant_within,
    has_planned_levels,
    head_word,
    is_numbering,
    names_batches,
    shifts_response,
    stray_levels,
)
from relbook.wording import listing

# Headers as `header_key` gives them. They include those that Minitab and JMP write.
RUN_NUMBER_HEADERS = {"run", "runno", "runnumber", "runorder", "order"}
REPLICATE_HEADERS = {"replicate", "replicates", "replication", "rep"}
REPEAT_WORDS = {*REPLICATE_HEADERS, "reps", "repeat", "repetition", "obs", "observation"}  # if numbered 1, 2, 3, …
IGNORED_HEADERS = {
    *RUN_NUMBER_HEADERS,
    *("", "id", "no", "trial", "stdorder", "standardorder"),
    *("centerpt", "centrept", "pttype", "pattern", "note", "notes", "comment", "comments"),
}
BLOCK_HEADERS = {"block", "blocks"}
WHOLE_PLOT_HEADERS = {"wholeplot", "wholeplots", "mainplot", "wp"}
SETTING_WORDS = {"setting", "setup", "combination"}

MIN_SHARE_AT_TWO_LEVELS = 0.75  # of the runs, for the other values to be taken as typing errors
MAX_OUTLIERS_TRIED = 20
MAX_CENTRE_SCATTER = 0.05  # of the range: runs this near the midpoint are centre points, however many they are
MIN_UNNAMED_BLOCKS = 4  # beside two-level factors, a column numbered 1 to 3 is likelier a third level


class ColumnRoles(NamedTuple):
    """The names of the columns in each role, and notes on the choices that were made for the user."""

    response: str
    factors: list[str]
    axial: list[str]
    blocks: list[str]
    notes: list[str]
    multi_level: list[str]  # those of the factors that cannot be two levels and centre points
    whole_plot: str | None
    set_aside: dict[str, list[str]]  # each column that only numbers settings, with the factors whose they are
    unused: list[str]


def header_key(name: object) -> str:
    """A header in lower case, without spaces or punctuation."""
    return "".join(filter(str.isalnum, str(name).casefold()))


def is_bookkeeping(column: pd.Series) -> bool:
    """Whether a column only keeps track of the runs, and so is neither a factor nor the response."""
    return header_key(column.name) in IGNORED_HEADERS or _numbers_replicates(column)


def differing_replicates(table: pd.DataFrame, response: str, settings: Sequence[str]) -> list[str]:
    """The column of replicates, if they differ. A replicate may be a block, or only a count of each setting's runs."""
    names = [name for name in table if name not in (response, *settings) and _numbers_replicates(table[name])]
    return [name for name in names[:1] if shifts_response(table, name, response, settings)]


def _numbers_replicates(column: pd.Series) -> bool:
    is_numbered = head_word(column.name) in REPEAT_WORDS and is_numbering(column)
    return is_numbered or header_key(column.name) in REPLICATE_HEADERS


def assign_roles(
    table: pd.DataFrame, response: str | None, factors: Sequence[str], with_levels: Collection[str]
) -> ColumnRoles:
    """Check the columns that the user named, and choose those that were left open."""
    unnamed = [name for name in table if name not in factors and name != response]
    reserved = BLOCK_HEADERS | WHOLE_PLOT_HEADERS
    candidates = [name for name in unnamed if header_key(name) not in reserved and not is_bookkeeping(table[name])]
    notes = []

    if response is None:
        response = _default_response(table, candidates)
        notes.append(f"The response was taken to be {response}. Set response if it is another column.")
    for name in (response, *factors, *with_levels):
        if name not in table:
            raise InputError(f"There is no column '{name}'. {suggest(name, table)}")
    if response in factors or len(set(factors)) < len(factors):
        raise InputError("factors names a column twice, or names the response. Give each factor once.")

    candidates = [name for name in candidates if name != response]
    groupings = [name for name in candidates if name not in with_levels and names_batches(table[name])]
    axial = []
    unused = []
    if len(factors) == 0:
        candidates = [name for name in candidates if name not in groupings]
        factors = [name for name in candidates if name in with_levels or _is_factor(table, name, candidates)]
        unused = [name for name in candidates if name not in factors]
        if not all(_may_be_factor(table, name) for name in candidates):
            axial = axial_columns(table[candidates])
        if not factors:  # the batches themselves are being compared
            factors, groupings = groupings, []
        groupings += _numbering_columns(table, factors, with_levels)
        factors = [name for name in factors if name not in groupings]

    dates = [name for name in groupings if _only_dates_runs(table, name, response, factors)]
    groupings = [name for name in groupings if name not in dates]
    notes += [f"{name} was not used. If each date is a block, head that column block." for name in dates]

    blocks = [name for name in unnamed if header_key(name) in BLOCK_HEADERS and table[name].nunique() > 1][:1]
    whole_plot = next((name for name in unnamed if header_key(name) in WHOLE_PLOT_HEADERS), None)
    set_aside = {}
    for name in groupings:
        fixed = constant_within(table, table[name], factors)
        if fixed and combinations_of(table, fixed) == table[name].nunique():
            set_aside[name] = fixed
            notes.append(
                f"{name} only numbers the settings of {listing(fixed)}, so it was set aside. If each was set up once "
                "for all its runs, this is a split plot: head that column whole_plot."
            )
        elif fixed and whole_plot is None:
            whole_plot = name
            notes.append(f"Each {name} has one setting of {listing(fixed)}, so each was taken as a whole plot.")
        elif fixed:
            notes.append(f"{name} was set aside, because {whole_plot} gives the whole plots.")
        else:
            blocks.append(name)
            notes.append(f"{name} was taken as a block. To study it as a factor, name it with the others in factors.")
    if whole_plot is not None and not blocks:
        blocks = _replicates_of_whole_plots(table, whole_plot, factors, unnamed)
        notes += [f"{name} was taken as a block." for name in blocks]
    elif whole_plot is None:
        for name in differing_replicates(table, response, [*factors, *blocks]):
            blocks.append(name)
            notes.append(f"The replicates differ significantly, so {name} was taken as a block.")
    if unused:
        notes.append(f"These columns do not hold a factor's levels, so they were not used: {listing(unused)}.")

    multi_level = [name for name in factors if not _may_be_factor(table, name) and table[name].nunique() > 2]
    for name in unnamed:
        if header_key(name) == "order" and _completes_latin_square(table, name, [*factors, *blocks]):
            blocks.append(name)
            notes.append(f"{name} completes a Latin square, so it was taken as a block.")
    return ColumnRoles(response, list(factors), axial, blocks, notes, multi_level, whole_plot, set_aside, unused)


def _is_factor(table: pd.DataFrame, name: str, candidates: list[str]) -> bool:
    others = [other for other in candidates if other != name]
    if _may_be_factor(table, name):
        return True
    # Beside two-level factors, an uneven column of operators only records who was there.
    is_record = head_word(name) in NUISANCE_WORDS and bool(stray_levels(table[name]))
    if is_record and others and all(_may_be_factor(table, other) for other in others):
        return False
    return has_planned_levels(table[name], table[others])


def _only_dates_runs(table: pd.DataFrame, name: str, response: str, factors: Sequence[str]) -> bool:
    """Whether a column of dates only logs a two-level design. Dates that shift the response are blocks."""
    if head_word(name) != "date" or _may_be_factor(table, name):
        return False
    is_two_level = all(_may_be_factor(table, factor) for factor in factors)
    return is_two_level and not shifts_response(table, name, response, factors)


def _completes_latin_square(table: pd.DataFrame, name: str, others: list[str]) -> bool:
    size = table[name].nunique()
    if size < 3 or len(table) != size**2 or len(others) < 2:
        return False
    return all(table[other].nunique() == size and combinations_of(table, [name, other]) == size**2 for other in others)


def _numbering_columns(table: pd.DataFrame, factors: list[str], with_levels: Collection[str]) -> list[str]:
    """The columns that could be factors, but more likely number groups of runs or the settings of other factors."""
    remaining = list(factors)
    for name in sorted(factors, key=lambda name: not is_numbering(table[name])):
        column = table[name]
        others = [other for other in remaining if other != name]
        levels = column.nunique()
        if name in with_levels or not others or (levels < 3 and head_word(name) not in SETTING_WORDS):
            continue
        fixed = constant_within(table, column, others)
        if fixed:
            is_label = not pd.api.types.is_numeric_dtype(column) and combinations_of(table, fixed) == levels
            is_grouping = is_label or is_numbering(column) or len(fixed) > 1
        elif head_word(name) in NUISANCE_WORDS:
            is_grouping = not table.duplicated(remaining).any()  # with replicates, its interactions can be tested
        else:
            beside_two_levels = len(others) > 1 and all(_has_two_levels(table, others))
            numbers_groups = levels >= MIN_UNNAMED_BLOCKS and is_numbering(column) and not stray_levels(column)
            is_grouping = beside_two_levels and numbers_groups
        if is_grouping:
            remaining.remove(name)
    return [name for name in factors if name not in remaining]


def _has_two_levels(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """For each column, whether it has two levels outside the centre points."""
    return table.loc[~find_centre_points(table[names]), names].nunique() == 2


def _replicates_of_whole_plots(
    table: pd.DataFrame, whole_plot: str, factors: Sequence[str], unnamed: list[str]
) -> list[str]:
    """The column of replicates, unless it only numbers repeats within whole plots that are replicated already."""
    fixed = constant_within(table, table[whole_plot], factors)
    is_replicated = bool(fixed) and combinations_of(table, fixed) < table[whole_plot].nunique()
    for name in unnamed:
        if not _numbers_replicates(table[name]) or table[name].nunique() < 2:
            continue
        if not is_replicated or constant_within(table, table[whole_plot], [name]):
            return [name]
    return []


def _default_response(table: pd.DataFrame, candidates: list[str]) -> str:
    """The column of measurements that is headed response or y, or else the last one."""
    candidates = [name for name in candidates if not names_batches(table[name])] or candidates
    if not candidates:
        raise InputError("No column is left for the response. Add one, and name it in `response`.")
    measured = [name for name in candidates if header_key(name) == "response" or _holds_measurements(table, name)]
    if not measured:
        measured = candidates
    for name in measured:
        if header_key(name) in ("response", "y"):
            return name
    unplanned = [name for name in measured if not _repeats_evenly(table[name])]
    unfilled = [name for name in candidates if table[name].isna().all()]
    return (unplanned or unfilled or measured)[-1]


def _repeats_evenly(column: pd.Series) -> bool:
    counts = column.value_counts()
    return counts.min() >= MIN_RUNS_AT_SETTING and counts.max() - counts.min() <= 1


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
