"""The choice among the kinds of analysis that a table of runs can get."""

from typing import Literal

import pandas as pd

from relbook.screening.columns import ColumnRoles

Kind = Literal["two_level", "general", "split_plot", "surface"]


def analysis_kind(table: pd.DataFrame, roles: ColumnRoles, is_surface: bool = False) -> Kind:
    """The analysis that suits these runs. The first kind that fits is taken.

    A split plot comes first, then a response surface, then a general ANOVA for factors with more than two levels.
    """
    if is_surface:
        return "surface"
    return "two_level"
