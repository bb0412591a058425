"""Each machine's span of observation: where it ends, and the checks that its events lie within it.

A function that takes `warnings` appends to that list whatever it had to assume.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Flags, Floats
from relbook.errors import InputError, RowError
from relbook.events import words
from relbook.events.clock import MAX_TIME, Clock, OneOrEach
from relbook.events.columns import is_dated, resolution
from relbook.wording import amount, listing

TOLERANCE = 1e-12  # relative, for the rounding in sums of gaps and in dates


def is_end(kinds: NDArray[np.str_]) -> Flags:
    """Flag the rows that may end a machine's record."""
    return (kinds == words.END) | (kinds == words.RUNNING)


def check_starts(times: pd.Series, kinds: NDArray[np.str_], clock: Clock) -> None:
    """Refuse a machine that starts twice, and any event before its machine's start."""
    machines = clock.machines
    start = clock.start[machines.codes]
    early = clock.ages < start - TOLERANCE * (1 + start)
    is_start = kinds == words.START
    starts_twice = np.bincount(machines.codes, is_start)[machines.codes] > 1
    machines.refuse(
        early & is_start & starts_twice,
        lambda _: "the machine starts again in another row. Give each period of observation its own system name.",
    )

    def too_early(row: int) -> str:
        if is_dated(times):
            fault = f"{times.iloc[row]} is before start_date"
        else:
            fault = f"{amount(times.iloc[row])} is before start_time"
        return f"{fault}, or before the machine's installation or start. Correct one of them."

    machines.refuse(early, too_early)


def record_ends(
    kinds: NDArray[np.str_],
    clock: Clock,
    end_time: OneOrEach,
    warnings: list[str],
    *,
    shared_clock: bool,
    lists_units: bool,
) -> tuple[Floats, Flags]:
    """The age at which each machine's record ends, and whether the machine was still running then.

    With a `shared_clock`, one machine's last event shows that the others were still observed. If the table
    `lists_units`, each row is a unit whose record ends at that row.
    """
    machines = clock.machines
    failed = kinds == words.FAILURE
    last_event = machines.greatest(clock.ages)
    stated_end = _stated_ends(kinds, clock, last_event)
    given_end = clock.age_at(end_time, "end_time")
    missing = machines.names[np.isnan(stated_end) & np.isnan(given_end)]
    if isinstance(end_time, Mapping) and len(missing):
        raise InputError(f"end_time has no entry for system {listing(missing)}. Give one for each system.")

    if lists_units:
        end = last_event
        suspended = ~np.isnan(stated_end)
    else:
        end = np.where(np.isnan(stated_end), given_end, stated_end)
        suspended = ~np.isnan(end)
    _check_ends(end, failed, clock)
    last_event_is_failure = last_event <= machines.greatest(clock.ages, failed)
    running = suspended | ~last_event_is_failure

    unknown = np.isnan(end)
    if not unknown.any():
        return end, running
    if shared_clock and unknown.all():
        offset = clock.joined - clock.start  # from a machine's age to the shared time line
        end = np.fmax((last_event + offset).max() - offset, last_event)
        assumption = "With no end_time, every system is taken to have run until the last failure of any system."
    else:
        end = np.where(unknown, last_event, end)
        assumption = (
            f"With no end_time, the record of {listing(machines.names[unknown])} is taken to end at its own last row. "
            "Any running time after that is not counted."
        )
    if len(machines.names) > 1:
        warnings.append(assumption)
    return end, running | (end > last_event * (1 + TOLERANCE))


def _stated_ends(kinds: NDArray[np.str_], clock: Clock, last_event: Floats) -> Floats:
    """The age at which a row ends each machine's record, or NaN."""
    machines = clock.machines
    end = machines.greatest(clock.ages, kinds == words.END)
    row_end = end[machines.codes]
    machines.refuse(
        (kinds == words.FAILURE) & (clock.ages > row_end * (1 + TOLERANCE)),
        lambda row: (
            f"a failure at {amount(clock.ages[row])} comes after the row that ends its record, at "
            f"{amount(row_end[row])}. Correct one of them; or, if these are different machines, name each in `system`."
        ),
    )
    last_row_is_an_end = machines.greatest(clock.ages, is_end(kinds)) >= last_event
    return np.where(last_row_is_an_end, last_event, end)


def _check_ends(end: Floats, failed: Flags, clock: Clock) -> None:
    row_end = end[clock.machines.codes]
    note = " These are ages; a date alone is the start of its day." if clock.calendar else ""
    clock.machines.refuse(
        failed & (clock.ages > row_end * (1 + TOLERANCE)),
        lambda row: (
            f"a failure at {amount(clock.ages[row])} comes after end_time ({amount(row_end[row])}). "
            f"Raise end_time, or leave it out if the test stopped at its last failure.{note}"
        ),
    )
    out_of_range = (end < clock.start) | (end > MAX_TIME)
    if out_of_range.any() or (end <= clock.start).all():
        raise InputError("end_time must come after the start of the log, and after each machine's installation.")


def failure_ages(
    times: pd.Series, failed: Flags, clock: Clock, end: Floats, per_day: float, warnings: list[str]
) -> Floats:
    """The age at each failure. A power law cannot take one at the very start, so that is put half a step later."""
    codes = clock.machines.codes[failed]
    row_start = clock.start[codes]
    row_end = end[codes]
    ages = np.minimum(clock.ages[failed], row_end)
    at_start = ages <= row_start + TOLERANCE * row_end
    if not at_start.any():
        return ages

    rows = times.index[failed][at_start]
    if times.name == "gap":
        raise RowError(rows[0], "a failure at the very start has no gap. Remove the row if it only starts the log.")
    if (end <= clock.start).all():
        raise RowError(rows[0], "the failure is at the very start, and no time follows. Set end_time.")
    step = resolution(times, per_day)
    span = row_end - row_start
    delay = np.where(span > 0, np.minimum(step, span), step) / 2
    half_step = "half a day" if is_dated(times) and step == per_day else amount(step / 2, 3)
    warnings.append(
        f"The failure in row {listing(rows)} is at the very start, and was put {half_step} after it. "
        "Give its time if you know it, because an early failure has a large effect on the trend."
    )
    return np.where(at_start, row_start + delay, ages)
