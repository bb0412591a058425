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
from relbook.events.machines import Machines
from relbook.wording import amount, listing

TOLERANCE = 1e-12  # relative, for the rounding in sums of gaps and in dates


def is_end(kinds: NDArray[np.str_]) -> Flags:
    """Flag the rows that may end a machine's record."""
    return (kinds == words.END) | (kinds == words.RUNNING) | (kinds == words.REMOVED)


def without_undone_removals(kinds: NDArray[np.str_], clock: Clock, warnings: list[str]) -> NDArray[np.str_]:
    """The kinds of event, in which a removal that its machine outlasted only shows that the machine was in use."""
    removal = kinds == words.REMOVED
    if not removal.any():
        return kinds
    machines = clock.machines
    last_use = machines.greatest(clock.ages, ~removal & (kinds != words.OTHER))
    undone = removal & (clock.ages < last_use[machines.codes])
    if undone.any():
        warnings.append(
            f"The removal in row {listing(machines.rows[undone])} did not end the machine's record, because it has "
            "later rows. It was taken to go on at the same age. If a new machine took its place, give that its own "
            "name. If only a part was removed, set `event_codes: {YOUR ENTRY: other}`."
        )
    return np.where(undone, words.OTHER, kinds)


def check_overhauls(times: pd.Series, kinds: NDArray[np.str_], machines: Machines) -> None:
    """Refuse times that go back after each overhaul and nowhere else, as those of a meter that is reset do."""
    overhaul = kinds == words.OVERHAUL
    if not overhaul.any() or times.name == "gap" or is_dated(times):
        return
    rows = pd.DataFrame({"time": times.to_numpy(), "overhaul": overhaul, "failed": kinds == words.FAILURE})
    by_machine = rows.groupby(machines.codes)
    goes_back = (by_machine["time"].diff() < 0).to_numpy() & (kinds != words.START)
    follows_overhaul = by_machine["overhaul"].shift(fill_value=False).to_numpy()
    if (goes_back & ~follows_overhaul).any():  # the rows are simply not in order of time
        return
    follows_failure = by_machine["failed"].cumsum().to_numpy() > rows["failed"].to_numpy()
    machines.refuse(
        goes_back & follows_failure,
        lambda row: (
            f"the time goes back to {amount(times.iloc[row])} after an overhaul, as if the meter had been reset. Give "
            "times that run on through an overhaul: add the time of the overhaul to the machine's later rows. "
            "If they do run on, sort the rows by time."
        ),
    )


def check_starts(times: pd.Series, kinds: NDArray[np.str_], clock: Clock, exempt: Flags) -> None:
    """Refuse a machine that starts twice, and any event before its machine's start that is not `exempt`."""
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

    machines.refuse(early & ~exempt, too_early)


def record_ends(
    kinds: NDArray[np.str_],
    clock: Clock,
    end_time: OneOrEach,
    warnings: list[str],
    *,
    shared_clock: bool,
    to_last_row: bool,
) -> tuple[Floats, Flags]:
    """The age at which each machine's record ends, and whether the machine was still running then.

    With a `shared_clock`, one machine's last event shows that the others were still observed. With
    `to_last_row`, a record that no row ends stops at its own last row, whatever `end_time` is.
    """
    machines = clock.machines
    failed = kinds == words.FAILURE
    last_event = machines.greatest(clock.ages)
    stated_end = _stated_ends(kinds, clock, last_event)
    given_end = clock.age_at(end_time, "end_time")
    missing = machines.names[np.isnan(stated_end) & np.isnan(given_end)]
    if isinstance(end_time, Mapping) and len(missing):
        raise InputError(f"end_time has no entry for system {listing(missing)}. Give one for each system.")

    if to_last_row:
        end = np.where(np.isnan(stated_end), last_event, stated_end)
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
    removed = machines.any_row(kinds == words.REMOVED)
    if shared_clock and (unknown | removed).all():
        offset = clock.joined - clock.start  # from a machine's age to the shared time line
        log_ends = (last_event + offset).max()
        end = np.where(removed, end, np.fmax(log_ends - offset, last_event))
        which = "every system that was not removed" if removed.any() else "every system"
        last = "failure" if (last_event + offset)[last_event_is_failure].max(initial=-np.inf) == log_ends else "row"
        assumption = f"With no end_time, {which} is taken to have run until the last {last} of any system."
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
    end = machines.greatest(clock.ages, (kinds == words.END) | (kinds == words.REMOVED))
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
