"""Columns that put the runs into groups: factors with several levels, blocks, whole plots, and numbers of settings."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from relbook.screening.centre_points import near_midpoint

MAX_LEVELS = 50
MAX_COUNT_RANGE = 9  # whole numbers this close together are likelier a count or a score than a factor's settings
MIN_SHARE_AT_COMMON_LEVELS = 0.85
MIN_RUNS_AT_SETTING = 3  # a measured quantity seldom repeats every one of its values this often
# A value is a likely typing error if the other levels are this many times as common.
RARITY_OF_TWO_ERRORS = 3
RARITY_OF_MANY_ERRORS = 8
SHIFT_LEVEL = 0.01  # strict, so that a column is seldom picked out by chance

BATCH_WORDS = {"batch", "batches", "lot", "blend", "cast", "session", "date", "block", "blk"}
TIME_WORDS = {"day", "week", "month"}  # which may instead be an age, as in 7, 14 and 28
NUISANCE_WORDS = {"operator", "technician", "shift", "driver", "subject", "specimen", "coupon", "row", "column", "col"}
NUMBER_WORDS = {"no", "nr", "num", "number", "id"}


def head_word(header: object) -> str:
    """The noun of a header: 'batch' for 'Resin batch no.' and for 'batch of resin', but 'size' for 'batch size'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header))
    words = [word for word in re.findall(r"[^\W\d_]+", spaced.casefold()) if word not in NUMBER_WORDS]
    if "per" in words or not words:
        return ""
    if "of" in words[1:]:
        return words[words.index("of", 1) - 1]
    return words[-1]


def is_numbering(column: pd.Series) -> bool:
    """Whether the values are consecutive whole numbers from 0 or 1."""
    if not pd.api.types.is_numeric_dtype(column):
        return False
    values = np.sort(column.dropna().unique())
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def names_batches(column: pd.Series) -> bool:
    """Whether the header and the values say that these are batches or days. A column coded ±1 is a factor."""
    levels = set(column.dropna())
    if not 2 <= len(levels) <= len(column) / 2 or levels in ({-1, 1}, {-1, 0, 1}, {"-", "+"}):
        return False
    word = head_word(column.name)
    if not pd.api.types.is_numeric_dtype(column):
        has_numbers = all(re.search(r"\d", str(level)) for level in levels)
        # Two batches with names, such as old and new, are being compared.
        return word in TIME_WORDS or (word in BATCH_WORDS and (len(levels) > 2 or has_numbers))
    return word in BATCH_WORDS or (word in TIME_WORDS and is_numbering(column))


def stray_levels(column: pd.Series) -> list[object]:
    """The values that are so much rarer than the others that they may be typing errors."""
    counts = column.value_counts()
    if len(counts) <= 2:
        return []
    usual = counts.iloc[: max(2, len(counts) // 2)].mean()
    is_stray = (counts == 1) | (counts * RARITY_OF_MANY_ERRORS <= usual)
    is_stray |= (counts == 2) & (counts * RARITY_OF_TWO_ERRORS <= usual)
    return counts.index[is_stray].tolist()


def common_levels(column: pd.Series) -> pd.Series:
    """The number of runs at each level, without the likely typing errors."""
    counts = column.value_counts()
    return counts[~counts.index.isin(stray_levels(column))]


def has_planned_levels(column: pd.Series, others: pd.DataFrame) -> bool:
    """Whether a column holds the settings of a factor with three levels or more, and not a count or a measurement."""
    counts = common_levels(column)
    if not 3 <= len(counts) <= MAX_LEVELS or counts.sum() < MIN_SHARE_AT_COMMON_LEVELS * len(column):
        return False
    if not pd.api.types.is_numeric_dtype(column):
        # Words are levels, unless they only record who or what happened to serve in a two-level design.
        tables = [runs for runs in _runs_by_level(column[column.isin(counts.index)], others) if runs.shape[1] == 2]
        return len(tables) < 2 or all(np.ptp(runs, axis=1).max() <= 1 for runs in tables)
    levels = counts.index.to_numpy()
    looks_like_count = (levels % 1 == 0).all() and np.ptp(levels) <= MAX_COUNT_RANGE
    fixed = constant_within(others, column, list(others))
    if len(fixed) == 1 and others[fixed[0]].nunique() == 2 and not is_numbering(column):
        return False  # readings of a two-level factor's true setting
    is_second_factor = others.shape[1] == 1 and is_numbering(column) and levels.min() == 1
    if (is_second_factor or not looks_like_count) and counts.min() >= MIN_RUNS_AT_SETTING:
        return True
    if len(counts) < column.nunique() and counts.median() < MIN_RUNS_AT_SETTING:
        return False
    # A planned column is spread evenly over the levels of a balanced factor, unless it numbers that factor's settings.
    return all(np.ptp(runs) <= 1 for runs in _runs_by_level(column, others))


def _runs_by_level(column: pd.Series, others: pd.DataFrame) -> list[np.ndarray]:
    """The column's cross-tabulation with each other that changes within it and, centre points apart, is balanced."""
    tables = []
    for _, other in others.drop(columns=constant_within(others, column, list(others))).items():
        if pd.api.types.is_numeric_dtype(other) and not is_balanced(other):
            other = other.mask(near_midpoint(other))
        if is_balanced(other):
            tables.append(pd.crosstab(column, other).to_numpy())
    return [runs for runs in tables if runs.size]


def is_balanced(column: pd.Series) -> bool:
    """Whether a column has several levels, each in the same number of runs, and that is more than one."""
    counts = column.value_counts()
    return len(counts) > 1 and counts.min() == counts.max() > 1


def constant_within(table: pd.DataFrame, groups: pd.Series, names: Sequence[str]) -> list[str]:
    """Those of the named columns that have one value in each group."""
    return [name for name in names if table[name].groupby(groups).nunique().max() == 1]


def shifts_response(table: pd.DataFrame, name: str, response: str, settings: Sequence[str]) -> bool:
    """Whether runs with the same settings differ between a column's values, by the F test of a randomised block."""
    results = pd.to_numeric(table[response], errors="coerce").astype(float)
    if not settings or not np.isfinite(results).all() or table[name].nunique() > min(MAX_LEVELS, len(table) / 2):
        return False
    columns = pd.DataFrame(np.column_stack([results, pd.get_dummies(table[name], dtype=float)]))
    cells = columns.groupby(table.groupby(list(settings), dropna=False).ngroup().to_numpy())
    deviations = (columns - cells.transform("mean")).to_numpy()
    scatter, groups = deviations[:, 0], deviations[:, 1:]
    shifts, _, df, _ = np.linalg.lstsq(groups, scatter, rcond=1e-9)
    error_df = len(table) - cells.ngroups - df
    if df < 1 or error_df < 1 or cells[0].nunique().max() == 1:
        return False
    share = min(np.sum((groups @ shifts) ** 2) / np.sum(scatter**2), 1)
    return bool(special.betaincc(df / 2, error_df / 2, share) < SHIFT_LEVEL)


def combinations_of(table: pd.DataFrame, names: Sequence[str]) -> int:
    """How many different settings the named columns have."""
    if not names:
        return 1
    return len(table[list(names)].drop_duplicates())
