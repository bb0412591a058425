"""Tells calendar years from ages and the readings of meters."""

import numpy as np
from numpy.typing import ArrayLike

FIRST_YEAR = 1900
LAST_YEAR = 2200


def are_calendar_years(numbers: ArrayLike, unit: str | None = None) -> bool:
    """Whether all the numbers could be years, and their header, if it names a `unit`, names no other."""
    if unit not in (None, "", "years"):
        return False
    values = np.asarray(numbers, float)
    values = values[~np.isnan(values)]
    return bool(((values >= FIRST_YEAR) & (values <= LAST_YEAR)).all())
