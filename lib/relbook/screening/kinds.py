"""The choice among the kinds of analysis that a table of runs can get."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from relbook.screening.centre_points import find_centre_points
from relbook.screening.columns import ColumnRoles
from relbook.screening.grouping import common_levels, stray_levels

Kind = Literal["two_level", "general", "split_plot", "surface"]

MIN_EVENNESS = 0.75  # the runs at a factor's rarest level, as a share of those at its commonest
MAX_CENTRE_SPREAD = 0.15  # of the range: repeated settings that are further apart were meant to differ


def analysis_kind(
    table: pd.DataFrame, roles: ColumnRoles, levels: Mapping[str, Sequence[Any]], is_surface: bool
) -> Kind:
    """The analysis that suits these runs. The first kind that fits is taken.

    A split plot comes first, then a response surface, then a general ANOVA for factors with more than two levels.
    """
    if roles.whole_plot is not None:
        return "split_plot"
    if is_surface:
        return "surface"
    if roles.multi_level or any(len(given) > 2 for given in levels.values()):
        return "general"
    if roles.factors and _has_third_level(table[roles.factors]):
        return "general"
    return "two_level"


def _has_third_level(settings: pd.DataFrame) -> bool:
    """Whether a factor has a third level that is neither a centre point nor a typing error."""
    is_centre = find_centre_points(settings)
    for _, column in settings[~is_centre].items():
        spellings = common_levels(column).index.astype(str).str.casefold()
        if spellings.nunique() > 2:
            return True

    # Where only one factor has a middle level, centre points are told from a third level by their number.
    with_middle = settings.loc[:, settings.nunique() > 2]
    if not is_centre.any() or with_middle.shape[1] != 1:
        return False
    column = with_middle.iloc[:, 0]
    if stray_levels(column):
        return False
    counts = column.value_counts().sort_index()
    if len(counts) > 3:
        spread = (column[is_centre].max() - column[is_centre].min()) / (column.max() - column.min())
        return bool(spread > MAX_CENTRE_SPREAD)
    ends_differ = counts.iloc[0] != counts.iloc[-1]
    return bool(ends_differ or counts.min() >= MIN_EVENNESS * counts.max())
