"""Finds which of a table's first rows is its header."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from relbook.tables.grids import MAX_HEADER_ROW, Row

NameCounter = Callable[[Sequence[Any]], int]  # counts the wanted columns that a row's cells name

_NUMBER_OR_DATE = re.compile(r"(?i)[-+−(.,$€£ ]*\d[\d\W]*(?:[et][\d\W]+)?(?:z|[ap]m)?")


class HeaderScore(NamedTuple):
    """How much a row looks like the header. Scores compare field by field, so the strongest evidence comes first.

    Attributes
    ----------
    above_data : bool
        The row names a wanted column, and data follow before another row does. This tells a header from a title.
    names : int
        The number of wanted columns that it names.
    only_words : bool
        It names a wanted column, and holds no number or date.
    words : int
        The number of its distinct text cells.
    """

    above_data: bool = False
    names: int = 0
    only_words: bool = False
    words: int = 0


class HeaderRow(NamedTuple):
    """The header's position among the non-empty rows, and its score."""

    position: int
    score: HeaderScore


def is_value(cell: Any) -> bool:
    """Return whether a cell looks like a number, or like a date in figures."""
    return not isinstance(cell, str) or bool(_NUMBER_OR_DATE.fullmatch(cell))


def find_header(rows: Sequence[Row], count_names: NameCounter) -> HeaderRow:
    """Return the row with the highest score, or the first of several that tie."""
    if not rows:
        return HeaderRow(0, HeaderScore())
    scores = []
    data_below = False
    # One row more than can be the header is scored, to see whether data follow the last candidate.
    for _, cells in reversed(rows[: MAX_HEADER_ROW + 1]):
        names = count_names(cells)
        has_values = any(is_value(cell) for cell in cells)
        words = {cell for cell in cells if cell != "" and not is_value(cell)}
        score = HeaderScore(
            above_data=names > 0 and data_below,
            names=names,
            only_words=names > 0 and not has_values,
            words=len(words),
        )
        scores.append(score)
        if has_values:
            data_below = True
        elif names:
            data_below = False
    scores.reverse()
    best = max(scores[:MAX_HEADER_ROW])
    return HeaderRow(scores.index(best), best)
