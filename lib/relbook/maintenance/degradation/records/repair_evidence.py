"""Whether a fall in one unit's wear is strong evidence of a repair.

A repair is abrupt, far beyond the unit's own scatter, and lasting. A spike, a dip or a slow swing lacks one of these.
Wear is scaled to run from about 0 when new to about 1 at failure.
"""

import numpy as np
import pandas as pd

from relbook.arrays import Flags, Floats
from relbook.maintenance.degradation.records.repairs import (
    MAX_WEAR_AFTER_JUMP,
    MIN_JUMP,
    NEAR_NEW,
    SD_PER_MAD,
    is_jump,
)

MIN_ROWS_FOR_OWN_NOISE = 12
WINDOWS_PER_LIFE = 6  # the level on each side of a fall is the median of a window of rows
MAX_WINDOW = 7
LAGS_PER_LIFE = 8  # the scatter is measured over a lag, so that it includes the slow part of autocorrelated noise
MAX_LAG = 20
RECENT_WINDOWS = 2
SPIKE_RISE = 0.75  # a fall is the end of a spike if one recent step rose by this share of it
MAX_ROWS_AHEAD = 500  # in which to look for the end of a dip

# The least fall, in standard deviations of the scatter.
SCATTERS = 5
SCATTERS_IF_UNCONFIRMED = 12  # if the wear does not fall to near new, or the record ends within the window


def own_noise(wear: Floats) -> float:
    """The standard deviation of one unit's changes between rows, or 0 if they are too few to show it."""
    known = wear[~np.isnan(wear)]
    if len(known) < MIN_ROWS_FOR_OWN_NOISE:
        return 0.0
    return _spread(np.diff(known))


def find_jumps(wear: Floats, noise: float) -> Flags | None:
    """Which of a unit's rows, in order of time, are the first after a repair. None if there are too few to judge."""
    rows = np.flatnonzero(~np.isnan(wear))
    if len(rows) < MIN_ROWS_FOR_OWN_NOISE:
        return None
    known = wear[rows]
    rows_per_life = len(known) // (1 + is_jump(known[:-1], known[1:], noise).sum())
    window = min(rows_per_life // WINDOWS_PER_LIFE, MAX_WINDOW)
    if window < 2:
        return None
    scatter = max(noise / np.sqrt(2), _scatter(known, lag=min(rows_per_life // LAGS_PER_LIFE, MAX_LAG)))
    jumps = np.zeros(len(wear), bool)
    jumps[rows[_lasting_falls(known, window | 1, scatter)]] = True
    return jumps


def _lasting_falls(wear: Floats, window: int, scatter: float) -> list[int]:
    """The rows at which the level of the wear falls by half or more, and stays down."""
    before = pd.Series(wear).rolling(window, min_periods=1).median().shift().to_numpy()
    after = pd.Series(wear[::-1]).rolling(window, min_periods=1).median().to_numpy()[::-1]
    fall = before - after
    step = -np.diff(wear, prepend=wear[0])

    positions = np.arange(len(wear))
    has_windows = (positions >= window) & (positions <= len(wear) - window)
    confirmed = has_windows & (after < NEAR_NEW)
    least_fall = np.maximum(scatter * np.where(confirmed, SCATTERS, SCATTERS_IF_UNCONFIRMED), MIN_JUMP)
    removes_half = (fall >= np.minimum(before, 1) / 2) & (after < MAX_WEAR_AFTER_JUMP)
    abrupt = (step > fall / 2) & (wear < before - fall / 2)

    found: list[int] = []
    for row in np.flatnonzero((fall > least_fall) & removes_half & abrupt).tolist():
        start = found[-1] if found else 0
        if found and row - start < window:
            continue
        recent_steps = np.diff(wear[max(start, row - RECENT_WINDOWS * window) : row])
        size = max(fall[row], step[row])  # after a runaway, the median is far below the last reading
        if len(recent_steps) and recent_steps.max() > SPIKE_RISE * size:
            continue
        if len(recent_steps) > window and size < SCATTERS * _spread(recent_steps) / np.sqrt(2):
            continue  # the scatter often grows with the wear
        # Wear that took so many rows to build up cannot be back within a third of them.
        ahead = wear[row : row + min((row - start) // 3, MAX_ROWS_AHEAD) + window]
        if not _comes_back(ahead, window, before[row], fall[row]):
            found.append(row)
    return found


def _comes_back(ahead: Floats, window: int, level: float, fall: float) -> bool:
    """Whether the wear returns to its former level, other than by wearing steadily as a short life does."""
    smooth = pd.Series(ahead).rolling(window, min_periods=1, center=True).median().to_numpy()
    back = smooth > level - fall / 3
    if not back.any():
        return False
    climb = np.diff(smooth[: back.argmax() + 1], prepend=level - fall)
    return bool(len(climb) <= 2 * window or climb.max() > fall / 4)


def _scatter(wear: Floats, lag: int) -> float:
    """The standard deviation about the path, from second differences, which a steady trend does not enter."""
    return _spread(wear[2 * lag :] - 2 * wear[lag:-lag] + wear[: -2 * lag]) / np.sqrt(6)


def _spread(values: Floats) -> float:
    return float(SD_PER_MAD * np.median(np.abs(values - np.median(values))))
