"""Constants, argument checks and a one-dimensional search that the growth models share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from relbook.arrays import Floats
from relbook.errors import InputError
from relbook.intervals import two_sided

TINY = 1e-300  # stands in for 0 where a logarithm or a division follows
Z_95 = 1.96  # standard errors on each side of a 95% confidence interval
SIGNIFICANCE_LEVEL = 0.05  # at which a goodness-of-fit test rejects a model


def checked_times(times: ArrayLike) -> Floats:
    """Return cumulative failure times of shape (n,) or (runs, n) as an array, or refuse them."""
    values = np.asarray(times, dtype=float)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"times has shape {values.shape}. Give (n,) for one test or (runs, n) for several.")
    if not (values.min() > 0 and values.max() < np.inf):
        valid = (values > 0) & (values < np.inf)
        index = np.argwhere(~valid)[0]
        raise InputError(f"times{index.tolist()} is {values[tuple(index)]}. Give cumulative times above 0.")
    return values


def checked_tails(confidence: float) -> tuple[float, float]:
    """Return the cumulative probabilities at the ends of a two-sided interval, or refuse the confidence level."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence}. Give a number between 0 and 1, such as 0.9.")
    return two_sided(float(confidence))


def minimise_from_grid(loss: Callable[[Any], Any], grid: Floats) -> float:
    """Find the best point of a grid, and refine it between its neighbours. `loss` must accept the whole grid."""
    losses = np.nan_to_num(loss(grid), nan=np.inf, posinf=np.inf)
    best = int(losses.argmin())
    left = grid[max(best - 1, 0)]
    right = grid[min(best + 1, len(grid) - 1)]
    return float(optimize.minimize_scalar(loss, bounds=(left, right), options={"xatol": 1e-9}).x)
