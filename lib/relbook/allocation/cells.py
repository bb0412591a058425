"""The cells of a parts list as numbers and words, and whether a column means what its header means to us.

A bill of materials may have a column `shape` that says "round", or `switch` that says "Cisco". Such a column is
unrelated to the model, and is ignored. If at least half of its filled cells could be ours, the column is ours, and any
bad cell in it is an error. For `redundancy` one cell is enough, since no other meaning uses its words.
"""

import difflib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.arrays import Floats
from relbook.errors import RowError

ACTIVE, BEST, COLD = range(3)
REDUNDANCY_WORDS = {
    "active": ACTIVE,
    "hot": ACTIVE,
    "parallel": ACTIVE,
    "best": BEST,
    "cold": COLD,
    "cold standby": COLD,
    "standby": COLD,
}
UNSUPPORTED_REDUNDANCY = ("warm", "warm standby", "hot standby", "passive")

LIFE_COLUMNS = ("mtbf", "failure_rate", "fit")
FRACTION_COLUMNS = ("reliability", "switch", "common_cause")
UNBOUNDED_COLUMNS = (*LIFE_COLUMNS, "mttr", "failures")
COUNT_COLUMNS = ("k", "min_working", "max_parts")

# The optional columns whose headers are everyday words, and what each holds if it is ours.
MEANINGS = {
    "shape": "a Weibull shape from 0.2 to 20",
    "common_cause": "the fraction of a type's failures that strike all its parts at once, from 0 to 1",
    "switch": "the probability that a switch-over works, from 0 to 1",
    "k": "the number of parts that must work",
    "max_parts": "the maximum number of parts in the subsystem",
    "redundancy": "active, cold or best",
    "mtbf": "a mean life",
    "failure_rate": "a failure rate",
    "fit": "a number of failures in 10⁹ hours",
    "mttr": "a mean time to repair",
    "failures": "the number of failures from which the part's MTBF was estimated",
}

# Up to this, a number outside a column's range is taken for a mistake, such as 5 for 5%, and not for another meaning.
MAX_PLAUSIBLE = 100
BLANKS = ("", "-", "–", "—", "na", "n/a", "nan")


def is_blank(cell: Any) -> bool:
    """Whether a cell is missing, or holds a placeholder such as n/a."""
    if isinstance(cell, str):
        return cell.strip().casefold() in BLANKS
    return pd.isna(cell) is True


def as_word(cell: Any) -> str:
    """A cell as lower-case text with single spaces."""
    return " ".join(str(cell).casefold().split())


def as_number(cell: Any, name: str) -> float | None:
    """The value of a cell in the column `name`: NaN if it is blank, and None if it is not a number."""
    if is_blank(cell) or as_word(cell) == "none":
        return math.nan
    try:
        if name in FRACTION_COLUMNS and isinstance(cell, str) and cell.strip().endswith("%"):
            return float(cell.strip().removesuffix("%")) / 100
        return float(cell)
    except (TypeError, ValueError):
        return None


def numbers(parts: pd.DataFrame, name: str) -> Floats:
    """A column as floats, with NaN for its blank cells. Any other cell that is not a number is an error."""
    column = parts[name]
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, copy=True, na_value=np.nan)
    values = []
    for row, cell in column.items():
        value = as_number(cell, name)
        if value is None:
            raise RowError(row, f"{name} is '{str(cell)[:40]}', which is not a number. Write the number alone.")
        values.append(value)
    return np.array(values)


def first_true(flags: ArrayLike) -> int | None:
    """The position of the first true flag, if there is one."""
    positions = np.flatnonzero(flags)
    if len(positions) == 0:
        return None
    return int(positions[0])


def is_unrelated(name: str, cells: Iterable[Any]) -> bool:
    """Whether too few of the filled cells could belong to our column `name`."""
    filled = [cell for cell in cells if not is_blank(cell)]
    if not filled:
        return False
    if name == "redundancy":
        return not any(_is_redundancy_word(as_word(cell)) for cell in filled)
    return sum(_is_plausible(name, cell) for cell in filled) < len(filled) / 2


def _is_redundancy_word(word: str) -> bool:
    """Even if it is misspelt, or names a kind of spare that is not modelled."""
    return bool(difflib.get_close_matches(word, [*REDUNDANCY_WORDS, *UNSUPPORTED_REDUNDANCY], cutoff=0.75))


def _is_plausible(name: str, cell: Any) -> bool:
    value = as_number(cell, name)
    if value is None or isinstance(cell, bool | np.bool_):
        return False
    if math.isnan(value) or name in UNBOUNDED_COLUMNS:
        return True
    if name in COUNT_COLUMNS and not value.is_integer():
        return False
    return 0 <= value <= MAX_PLAUSIBLE
