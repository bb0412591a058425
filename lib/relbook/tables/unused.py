"""Judges which of a table's unused columns could have changed an answer."""

import re

import pandas as pd

from relbook.tables.headers import key
from relbook.tables.reader import Table

_REMARK_HEADER = re.compile(
    r"(?:^|_)(?:notes?|comments?|remarks?|descr\w*|details?|narrative|text|technician|engineer|inspector|mechanic|"
    r"by|author|ref|reference|source|url|link|ticket|wo|work_order|order|report|row|index|unnamed)(?:_|$)"
)
_MIN_COUNTER_ROWS = 3  # two numbers may differ by 1 without being a row counter


def suspect_unused_columns(table: Table) -> list[str]:
    """List the unused columns that deserve a warning.

    Parameters
    ----------
    table : Table

    Returns
    -------
    list of str
        Their headers. Remarks, constant columns, row counters, and text that no two rows share are left out.
    """
    return [str(title) for title, cells in table.spare().items() if _could_matter(str(title), cells)]


def is_remark(title: str) -> bool:
    """Whether a header is that of remarks, or of who made them."""
    return bool(_REMARK_HEADER.search(key(title)))


def _could_matter(title: str, cells: pd.Series) -> bool:
    if is_remark(title) or cells.nunique(dropna=False) < 2:
        return False
    if pd.api.types.is_numeric_dtype(cells):
        steps = cells.diff().iloc[1:]
        is_row_counter = len(cells) >= _MIN_COUNTER_ROWS and (steps == 1).all()
        return not is_row_counter
    return bool(cells.duplicated().any())
