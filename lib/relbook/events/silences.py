"""Notices long silences at the start or end of machines' records, as when machines come and go."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from relbook.arrays import Flags, Floats
from relbook.counts import running_total
from relbook.events import words
from relbook.events.clock import Clock
from relbook.events.spans import is_end
from relbook.wording import listing

MIN_SILENT_FRACTION = 0.1  # of the exposure: less would hardly change the answer
SIGNIFICANCE = 0.001
# A silence of the whole fleet is abrupt if it is this many times as long as the adjacent gaps together. A power law
# with β up to 5 gives that at the start once in 7,000 logs.
ABRUPT_RATIO = 9
ADJACENT_GAPS = 10
LONGEST_GAP_RATIO = 3  # it must also far exceed every gap, since the adjacent rows may be one cluster of repairs
MAX_MACHINES_NAMED = 3
MAX_NAME_LENGTH = 40


def silence_warnings(
    kinds: NDArray[np.str_], clock: Clock, end: Floats, starts_given: bool, ends_given: bool
) -> list[str]:
    """A warning, if machines seem to have come and gone while they were taken to be observed.

    A machine's start or end is not questioned if a row states it, or if it was given for each machine.
    """
    machines = clock.machines
    codes = machines.codes
    starts = kinds == words.START
    ends = is_end(kinds) & (clock.ages >= end[codes])
    start_assumed = ~(machines.any_row(starts) | starts_given)
    end_assumed = ~(machines.any_row(ends) | ends_given)
    in_use = ~starts & ~ends & (clock.ages >= clock.start[codes]) & (clock.ages <= end[codes])
    if not in_use.any() or not (start_assumed | end_assumed).any():
        return []
    first = np.where(start_assumed, -machines.greatest(-clock.ages, in_use), clock.start)
    last = np.where(end_assumed, machines.greatest(clock.ages, in_use), end)
    silence = np.nan_to_num((first - clock.start) + (end - last))  # a machine with no row was listed on purpose
    exposure = (end - clock.start).sum()
    if silence.sum() < MIN_SILENT_FRACTION * exposure:
        return []

    rows = pd.DataFrame({"machine": codes[in_use], "age": clock.ages[in_use]}).sort_values("age")
    suspect = _silent_beside_others(rows, clock.start, first, last, end)
    if _all_fall_silent(rows["age"].unique(), np.nanmin(first - clock.start), np.nanmin(end - last)):
        suspect = silence > 0
    fraction = silence[suspect].sum() / exposure
    if fraction < MIN_SILENT_FRACTION:
        return []
    longest_first = np.argsort(-silence[suspect], kind="stable")
    names = [str(name)[:MAX_NAME_LENGTH] or "the machine" for name in machines.names[suspect][longest_first]]
    return [
        f"There is a long silence before the first row or after the last row of {listing(names, MAX_MACHINES_NAMED)}. "
        f"It makes up {fraction:.0%} of the running time, so the MTBF is too high if machines came and went. "
        "If all were in use throughout, set `spans: common`. "
        "To watch each machine only from its first row to its last, set `spans: own`."
    ]


def _silent_beside_others(rows: pd.DataFrame, start: Floats, first: Floats, last: Floats, end: Floats) -> Flags:
    """Flag the machines whose rows crowd into too little of their span, at ages when others have rows.

    Age is measured by the fleet's MCF, which removes any common trend. A machine's n rows then fall within a share s
    of its span with a probability of about s^(n − 1), whatever its own rate.
    """
    ages = rows["age"].to_numpy()
    at_risk = np.searchsorted(np.sort(start), ages, "right") - np.searchsorted(np.sort(end), ages)
    steps = 1 / at_risk
    before_start, before_first = running_total(ages, steps, [start, first], side="left")
    by_last, by_end = running_total(ages, steps, [last, end])

    # Kish's effective number of gaps stands for n − 1, so that a cluster of repairs counts as about one.
    gaps = rows.groupby("machine")["age"].diff().fillna(0)
    totals = np.bincount(rows["machine"], gaps, len(start))
    squares = np.bincount(rows["machine"], gaps**2, len(start))
    tested = squares > 0
    flags = np.zeros(len(start), bool)
    if not tested.any():
        return flags
    effective_gaps = totals[tested] ** 2 / squares[tested]
    share = (by_last - before_first)[tested] / (by_end - before_start)[tested]
    share = np.maximum(share, 1 / (effective_gaps + 1))  # a short burst of a few rows may be one fault
    log_p_values = (effective_gaps - 1) * np.log(share)

    flags[tested] = log_p_values < np.log(SIGNIFICANCE / tested.sum())
    # Fisher's combination finds a fleet in which many machines each give a little evidence.
    if special.chdtrc(2 * tested.sum(), -2 * log_p_values.sum()) < SIGNIFICANCE:
        flags[tested] |= log_p_values <= np.median(log_p_values)
    return flags


def _all_fall_silent(distinct_ages: Floats, silence_before: float, silence_after: float) -> bool:
    """Whether the rows of the whole fleet begin or cease more abruptly than a trend could explain."""
    if len(distinct_ages) <= ADJACENT_GAPS:
        return False
    first_gaps = distinct_ages[ADJACENT_GAPS] - distinct_ages[0]
    last_gaps = distinct_ages[-1] - distinct_ages[-1 - ADJACENT_GAPS]
    long_enough = LONGEST_GAP_RATIO * np.diff(distinct_ages).max()
    begins_abruptly = silence_before > max(ABRUPT_RATIO * first_gaps, long_enough)
    ceases_abruptly = silence_after > max(ABRUPT_RATIO * last_gaps, long_enough)
    return bool(begins_abruptly or ceases_abruptly)
