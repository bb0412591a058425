"""Where one unit's rows pass from one life to the next.

Wear is scaled here to run from about 0 when new to about 1 at failure. `noise` is the usual scatter of a step.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from relbook.arrays import Flags, Floats

AfterFailure = Literal["stays_failed", "repaired", "new_life"]
NEAR_NEW = 0.25


@dataclass(frozen=True)
class Renewal:
    """A life that begins at this `row`, with ages from `origin` if that is known. It may be `found` by a jump."""

    row: int
    origin: float | None
    found: bool = False


def is_jump(before: Floats | float, after: Floats | float, noise: float) -> Flags:
    """A fall far beyond the noise, which takes back half of the wear at least."""
    fall = np.asarray(before - after)
    return (fall > max(6 * noise, 0.2)) & (fall >= np.minimum(before, 1) / 2) & (after < 0.75)


def glitches(wear: Floats, noise: float) -> Flags:
    """Lone readings far off a line that their neighbours agree on."""
    found = np.zeros(len(wear), bool)
    before, here, after = wear[:-2], wear[1:-1], wear[2:]
    off = np.maximum(here - np.maximum(before, after), np.minimum(before, after) - here)
    found[1:-1] = (off > max(8 * noise, 0.2)) & (np.abs(after - before) < off / 2)
    return found


def restarts(times: Floats, wear: Floats, noise: float) -> NDArray[np.int64]:
    """For rows in the file's order, how often the clock has been set back to count a new life's age."""
    back = np.diff(times) < 0
    order = np.argsort(times, kind="stable")
    tangled = (np.diff(times[order]) == 0).any() or (-np.diff(wear[order]) > max(3 * noise, 0.1)).any()
    jumps = is_jump(wear[:-1], wear[1:], noise)
    orderly = 3 * back.sum() <= len(back) and jumps[back].all()
    return np.append(0, np.cumsum(back & tangled & orderly))


def renewals(
    times: Floats, wear: Floats, failed: Flags, repaired: Flags, noise: float, after_failure: AfterFailure, seek: bool
) -> list[Renewal]:
    """For rows in order of time, where a blank reading is NaN. With `seek`, a jump back is taken as a repair.

    A repair marked on a row came before its reading if that is back near new, and otherwise just after it.
    """
    found, failure, last = list[Renewal](), None, np.nan
    for row, (time, now) in enumerate(zip(times, wear, strict=True)):
        fell = last - now > max(3 * noise, 0.1)
        begun = found[-1].row if found else 0
        if row and repaired[row - 1] and not (found and found[-1] == Renewal(row - 1, times[row - 1])):
            found.append(Renewal(row, times[row - 1]))
        elif repaired[row] and (fell or (row == begun == 0 and now < NEAR_NEW)):
            found.append(Renewal(row, time))
        elif failure is not None and time > failure and after_failure != "stays_failed":
            found.append(Renewal(row, failure if after_failure == "repaired" else 0.0))
        elif seek and (is_jump(last, now, noise) or (failure is not None and fell and now < 0.5)):
            found.append(Renewal(row, None, found=True))
        if found and found[-1].row == row:
            failure, last = None, np.nan
        failure = time if failure is None and failed[row] else failure
        last = last if np.isnan(now) else now
    if repaired[-1] and not (found and found[-1] == Renewal(len(times) - 1, times[-1])):
        found.append(Renewal(len(times), times[-1]))
    return found
