"""Find where one unit's rows pass from one life to the next.

Wear is scaled to run from about 0 when new to about 1 at failure. `noise` is the typical standard deviation of its
change between two inspections.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from relbook.arrays import Flags, Floats, Integers

AfterFailure = Literal["stays_failed", "repaired", "new_life"]

# A change must exceed both a multiple of the noise and an amount of wear.
FALL_NOISES = 3
MIN_FALL = 0.1
JUMP_NOISES = 6
MIN_JUMP = 0.2
OUTLIER_NOISES = 8
MIN_OUTLIER = 0.2

SD_PER_MAD = 1.48  # of a normal distribution; MAD is the median absolute deviation
NEAR_NEW = 0.25
MAX_WEAR_AFTER_JUMP = 0.75
MAX_WEAR_AFTER_FAILURE = 0.5  # a failed unit whose wear falls below this was repaired
MIN_ROWS_PER_RESTART = 3  # if the time goes back more often, the rows are merely unsorted


@dataclass(frozen=True)
class Renewal:
    """The start of a life.

    Attributes
    ----------
    row : int
        Its first row. This is past the end if the unit's last row marks a repair.
    origin : float or None
        The time from which its ages count. None if the repair was inferred from a fall in the wear.
    """

    row: int
    origin: float | None

    @property
    def inferred(self) -> bool:
        """Whether only a fall in the wear shows the repair."""
        return self.origin is None


def find_outliers(wear: Floats, noise: float) -> Flags:
    """Which readings are far from both of their neighbours, while those two agree."""
    before, here, after = wear[:-2], wear[1:-1], wear[2:]
    distance = np.maximum(here - np.maximum(before, after), np.minimum(before, after) - here)
    far = distance > max(OUTLIER_NOISES * noise, MIN_OUTLIER)
    neighbours_agree = np.abs(after - before) < distance / 2
    outliers = np.zeros(len(wear), bool)
    outliers[1:-1] = far & neighbours_agree
    return outliers


def count_restarts(times: Floats, wear: Floats, noise: float) -> Integers:
    """For rows in the file's order, how often so far the time has been set back to count a new life's age."""
    goes_back = np.diff(times) < 0
    order = np.argsort(times, kind="stable")
    times_repeat = (np.diff(times[order]) == 0).any()
    wear_falls = (-np.diff(wear[order]) > _clear_fall(noise)).any()
    sorts_into_one_life = not (times_repeat or wear_falls)

    seldom_goes_back = MIN_ROWS_PER_RESTART * goes_back.sum() <= len(goes_back)
    wear_resets_too = is_jump(wear[:-1], wear[1:], noise)[goes_back].all()
    if seldom_goes_back and wear_resets_too and not sorts_into_one_life:
        return np.append(0, np.cumsum(goes_back))
    return np.zeros(len(times), np.int64)


def find_renewals(
    times: Floats,
    wear: Floats,
    *,
    failed: Flags,
    marked_failed: Flags,
    repaired: Flags,
    noise: float,
    after_failure: AfterFailure,
    infer_repairs: bool,
    jumps: Flags | None = None,
) -> list[Renewal]:
    """Find the start of each life after the first.

    A repair that is marked on a row came before that row's reading if the wear has fallen, and otherwise just after it.

    Parameters
    ----------
    times, wear : ndarray
        One unit's rows, in order of time. A blank reading is NaN.
    failed, marked_failed, repaired : ndarray of bool
        A row has failed if it is so marked, or is past the threshold.
    noise : float
    after_failure : {"stays_failed", "repaired", "new_life"}
    infer_repairs : bool
        Whether a jump back towards new is taken as a repair.
    jumps : ndarray of bool, optional
        The rows at which it does so. By default each row is judged against the one before, as suits few inspections.

    Returns
    -------
    list of Renewal
    """
    renewals = []
    failure_time = None
    failure_is_marked = False
    last_wear = np.nan
    repair_pending = False  # marked on the row before, and done after its reading
    for row, time in enumerate(times):
        fell = last_wear - wear[row] > _clear_fall(noise)
        starts_as_new = row == 0 and wear[row] < NEAR_NEW
        recovered = failure_time is not None and fell and wear[row] < MAX_WEAR_AFTER_FAILURE
        if jumps is None:
            jumped = recovered or (fell and is_jump(last_wear, wear[row], noise))
        else:  # a reading past the threshold may be a spike, but a marked failure is certain
            jumped = jumps[row] or (recovered and failure_is_marked)

        renewal = None
        if repair_pending:
            renewal = Renewal(row, times[row - 1])
        elif repaired[row] and (fell or starts_as_new):
            renewal = Renewal(row, time)
        elif failure_time is not None and time > failure_time and after_failure != "stays_failed":
            renewal = Renewal(row, failure_time if after_failure == "repaired" else 0.0)
        elif infer_repairs and jumped:
            renewal = Renewal(row, origin=None)
        repair_pending = repaired[row] and not (renewal and renewal.origin == time)

        if renewal:
            renewals.append(renewal)
            failure_time = None
            failure_is_marked = False
            last_wear = np.nan
        if failed[row] and failure_time is None:
            failure_time = time
        failure_is_marked |= marked_failed[row]
        if not np.isnan(wear[row]):
            last_wear = wear[row]
    if repair_pending:
        renewals.append(Renewal(len(times), times[-1]))
    return renewals


def _clear_fall(noise: float) -> float:
    return max(FALL_NOISES * noise, MIN_FALL)


def is_jump(before: Floats | float, after: Floats | float, noise: float) -> Flags:
    """Whether a fall is far beyond the noise, and removes at least half of the wear."""
    fall = np.asarray(before - after)
    beyond_noise = fall > max(JUMP_NOISES * noise, MIN_JUMP)
    removes_half = fall >= np.minimum(before, 1) / 2
    return beyond_noise & removes_half & (after < MAX_WEAR_AFTER_JUMP)
