"""Finds the rows that sum up the others: totals, means and the like."""

import re

from relbook.errors import InputError
from relbook.tables.columns import Messages
from relbook.tables.grids import Row

_TOTAL_LABEL = re.compile(
    r"(?i)(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|suma|gesamt|average|mean|Σ|合计|合計|итого):?"
)
_MAX_TOTAL_ROWS = 3  # a row of totals is looked for this far from the end


def without_summary_rows(header: list[str], body: list[Row], place: str, messages: Messages) -> list[Row]:
    """Refuse a row near the end that begins with a word such as Total, unless other rows use that word as a name."""
    for number, cells in body[-_MAX_TOTAL_ROWS:]:
        label = next(cell for cell in cells if cell != "")
        if not isinstance(label, str) or not _TOTAL_LABEL.fullmatch(label):
            continue
        rows_with_label = sum(label in other_cells for _, other_cells in body)
        if rows_with_label == 1:
            raise InputError(
                f"{place}, row {number}: '{label}' marks a row of totals. Remove it, or rename it if it is data."
            )
    return body
