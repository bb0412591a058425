"""A reader for each kind of workbook.

Each keeps what a bare table of values would lose: error cells, merged cells, percentages, and formulas that were never
calculated.
"""

import re
from collections.abc import Iterator
from typing import Protocol

from relbook.tables.grids import Row, SheetDetails

_LITERAL_TEXT = re.compile(r'"[^"]*"|[\\_*].')  # in a number format


class Book(Protocol):
    """An open workbook.

    Attributes
    ----------
    sheets : list of str
    visible_sheets : list of str
        Those that are not hidden, or all of them if all are hidden.
    """

    sheets: list[str]
    visible_sheets: list[str]

    def rows(self, sheet: str, place: str, details: SheetDetails | None = None) -> Iterator[Row]:
        """Yield a sheet's rows.

        Parameters
        ----------
        sheet : str
        place : str
            The sheet's name in messages.
        details : SheetDetails, optional
            Give this to read the whole sheet: its size is checked first, and `details` is complete after the last row.
            Leave it out to look only at the first rows.

        Yields
        ------
        Row
        """


def shows_percent(number_format: str) -> bool:
    """Return whether a format shows 0.95 as 95%. A % in quotes or after a backslash is only a label."""
    return "%" in _LITERAL_TEXT.sub("", number_format)
