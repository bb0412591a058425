"""Two-sided intervals: their tail probabilities, and the quantiles of draws that may be infinite."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def two_sided(confidence: float) -> tuple[float, float]:
    """The cumulative probabilities at the ends of an equal-tailed interval: 0.05 and 0.95 for 0.9."""
    return (1 - confidence) / 2, (1 + confidence) / 2


def quantiles(draws: ArrayLike, probabilities: ArrayLike, axis: int | None = None) -> Any:
    """As `np.quantile`, which gives NaN beside an infinite draw, such as the life of a unit that never fails."""
    values = np.asarray(draws, dtype=float)
    probabilities = np.asarray(probabilities, dtype=float)
    if not np.isinf(values).any():
        return np.quantile(values, probabilities, axis=axis)
    with np.errstate(invalid="ignore"):
        interpolated = np.quantile(values, probabilities, axis=axis)
    below = np.quantile(values, probabilities, axis=axis, method="lower")
    above = np.quantile(values, probabilities, axis=axis, method="higher")
    beside_infinity = np.where(np.isneginf(below), below, above)
    return np.where(np.isfinite(interpolated), interpolated, beside_infinity)[()]
