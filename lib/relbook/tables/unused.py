"""Which of the columns that were not used could have changed an answer."""

import re

import pandas as pd

from relbook.tables.headers import key
from relbook.tables.reader import Table

_REMARKS = re.compile(
    r"(?:^|_)(?:notes?|comments?|remarks?|descr\w*|details?|narrative|text|technician|engineer|inspector|mechanic|"
    r"by|author|ref|reference|source|url|link|ticket|wo|work_order|order|report|row|index|unnamed)(?:_|$)"
)


def suspect_unused_columns(table: Table) -> list[str]:
    """All but remarks, columns that say the same in every row, names that no two rows share, and row counters."""

    def tells(title: str, cells: pd.Series) -> bool:
        kinds = cells.nunique(dropna=False)
        if _REMARKS.search(key(title)) or kinds < 2:
            return False
        if pd.api.types.is_numeric_dtype(cells):
            return len(cells) < 3 or not (cells.diff().iloc[1:] == 1).all()
        return bool(cells.duplicated().any())

    return [str(title) for title, cells in table.spare().items() if tells(str(title), cells)]
