"""Watching each machine only from its first row to its last, as `spans: own` asks."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Flags
from relbook.errors import InputError
from relbook.events import words
from relbook.events.clock import Clock, OneOrEach
from relbook.events.columns import is_dated
from relbook.events.machines import Machines
from relbook.wording import listing


def opening_rows(times: pd.Series, kinds: NDArray[np.str_], machines: Machines) -> Flags:
    """Flag the earliest rows of each machine that has no start row."""
    if times.name == "gap":  # a first gap was measured, so it lies within the span, unless it is 0
        order = times.groupby(machines.codes).cumsum().to_numpy()
        first = np.zeros(len(machines.names))
    else:
        order = ((times - times.min()).dt.total_seconds() if is_dated(times) else times).to_numpy()
        first = -machines.greatest(-order)
    has_start_row = machines.any_row(kinds == words.START)
    return (order == first[machines.codes]) & ~has_start_row[machines.codes]


def unused_parameter_warnings(
    times: pd.Series, start_date: OneOrEach, start_time: OneOrEach, end_time: OneOrEach
) -> list[str]:
    """A warning, if parameters were given that would have set the spans."""
    parameters = {"start_date": start_date, "end_time": end_time}
    if times.name != "gap" and not is_dated(times):  # otherwise it still gives the age at the start
        parameters["start_time"] = start_time
    unused = [name for name, value in parameters.items() if value is not None]
    if not unused:
        return []
    verb = "was" if len(unused) == 1 else "were"
    return [
        f"With `spans: own`, {listing(unused)} {verb} not used. "
        "Where you know a machine's start or end, give it a row that says start or end."
    ]


def require_a_span(clock: Clock, warnings: list[str]) -> None:
    """Refuse a log in which no machine has rows at two times, and warn of the machines that have not."""
    machines = clock.machines
    last = machines.greatest(clock.ages)
    unwatched = machines.names[last <= clock.start]
    if len(unwatched) == len(machines.names):
        raise InputError(
            "With `spans: own`, a machine is watched from its first row to its last, but none has rows at two times. "
            "Leave spans out, and give the start and end of the log."
        )
    if len(unwatched):
        warnings.append(
            f"With `spans: own`, no running time or failure is counted for {listing(unwatched)}, whose rows are all "
            "at one time. If such machines ran for long, the MTBF is too low: give each a start row and an end row."
        )
