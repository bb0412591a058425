"""One-dimensional searches over whole arrays of problems at once, and the reading of HiGHS's verdicts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Function = Callable[[NDArray[np.float64]], NDArray[np.float64]]
GOLDEN = (5**0.5 - 1) / 2


def bisect(rising: Function, low: ArrayLike, high: ArrayLike, steps: int = 50) -> NDArray[np.float64]:
    """Where a rising function crosses zero, or the nearer end if it never does."""
    below, above = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    for _ in range(steps):
        middle = (below + above) / 2
        past = rising(middle) > 0
        below, above = np.where(past, below, middle), np.where(past, middle, above)
    return (below + above) / 2


def minimise(
    function: Function, grid: NDArray[np.float64], shape: tuple[int, ...], steps: int = 32
) -> NDArray[np.float64]:
    """The least point of each problem: the best of `grid`, refined between its neighbours by golden section."""
    values = np.nan_to_num([function(np.full(shape, point)) for point in grid], nan=np.inf, posinf=np.inf)
    best = values.argmin(axis=0)
    near, far = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    inner = far + GOLDEN * (near - far)
    least = function(inner)
    for _ in range(steps):  # `inner` always lies closer to `near`, and the next try closer to `far`
        trial = near + GOLDEN * (far - near)
        value = function(trial)
        better = value < least
        near, far = np.where(better, inner, trial), np.where(better, far, near)
        inner, least = np.where(better, trial, inner), np.where(better, value, least)
    return inner


def proven_infeasible(solved: Any) -> bool:
    """scipy gives a faulty model the status of an infeasible one, and only the message tells them apart."""
    return solved.status == 2 and "HiGHS Status 8:" in solved.message
