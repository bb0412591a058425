"""The kinds of workbook.

Each reader keeps what a bare table of values would lose: error cells, merged cells, percentages, and formulas that were
never calculated.
"""

import re
from collections.abc import Iterator
from typing import Protocol

from relbook.tables.grids import Layout, Row


class Book(Protocol):
    sheets: list[str]
    visible: list[str]

    def rows(self, sheet: str, place: str, layout: Layout | None = None) -> Iterator[Row]:
        """With a `layout` to fill in, the whole sheet is wanted; without, only its top."""


def shows_percent(number_format: str) -> bool:
    """A % in quotes or after a backslash is only a label, and does not scale the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)
