"""Finds which of a table's first rows is its header."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate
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
    candidates = [cells for _, cells in rows[: MAX_HEADER_ROW + 1]]
    widest_so_far = list(accumulate(map(_width_in_words, candidates), max))
    for cells, widest in zip(reversed(candidates), reversed(widest_so_far), strict=True):
        has_values = any(is_value(cell) for cell in cells)
        # Below a full row of words, "Failed" or "hours" beside a number is an entry. But `time,1,2,3` is a header.
        is_data = has_values and widest >= sum(cell != "" for cell in cells)
        names = count_names(cells[:1] if is_data else cells)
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


def _width_in_words(cells: Sequence[Any]) -> int:
    """The number of a row's distinct words, or 0 if it has a number or date."""
    return 0 if any(map(is_value, cells)) else len(set(cells) - {""})
