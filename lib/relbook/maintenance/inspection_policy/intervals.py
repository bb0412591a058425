"""The search for the best interval when the cost may have kinks, several minima, or a constraint."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relbook.arrays import Floats
from relbook.maintenance.renewal.accounts import COST_TIE

POINTS_PER_DECADE = 20
MINIMA_REFINED = 3
CONTENDER = 1.5  # a minimum on the grid that is this many times the lowest cannot become the best
ZOOMS = 6
ZOOM_POINTS = 8  # on each side of the best so far, so each zoom is that many times finer


class BestInterval(NamedTuple):
    """The result of a search for an interval.

    Attributes
    ----------
    interval : float
    edge : {"shortest", "longest", None}
        The end of the searched range at which it lies, if any.
    """

    interval: float
    edge: str | None


def minimise(objective: Callable[[Floats], Floats], ends: Sequence[float], also_try: ArrayLike = ()) -> BestInterval:
    """The global minimum between `ends`. The objective is not negative, and is infinite where it is not allowed."""
    shortest, longest = ends
    points = int(POINTS_PER_DECADE * np.log10(longest / shortest)) + POINTS_PER_DECADE
    grid = np.union1d(np.geomspace(shortest, longest, points), np.clip(also_try, shortest, longest))
    values = objective(grid)

    padded = np.pad(values, 1, constant_values=np.inf)
    minima = np.flatnonzero(np.isfinite(values) & (values <= padded[:-2]) & (values <= padded[2:]))
    minima = minima[values[minima] <= CONTENDER * values.min()]
    lowest = minima[values[minima].argsort()[:MINIMA_REFINED]]
    # Minima that tie are rounding error on a flat stretch, so one of them is enough.
    is_distinct = np.diff(values[lowest], prepend=-np.inf) > COST_TIE * values[lowest]
    value, interval = min(_refine(objective, grid, position) for position in lowest[is_distinct])

    # Towards either end the curve may be flat, and a dip there is rounding error.
    if values[-1] <= value * (1 + COST_TIE):
        return BestInterval(float(longest), "longest")
    if values[0] <= value * (1 + COST_TIE):
        return BestInterval(float(shortest), "shortest")
    return BestInterval(interval, None)


def _refine(objective: Callable[[Floats], Floats], grid: Floats, position: int) -> tuple[float, float]:
    """Zoom in on a point of the grid. Unlike Brent's method, this keeps a kink, and can approach a constraint."""
    for _ in range(ZOOMS):
        below = np.linspace(grid[max(position - 1, 0)], grid[position], ZOOM_POINTS + 1)
        above = np.linspace(grid[position], grid[min(position + 1, len(grid) - 1)], ZOOM_POINTS + 1)
        grid = np.union1d(below, above)
        values = objective(grid)
        position = int(values.argmin())
    return float(values[position]), float(grid[position])
