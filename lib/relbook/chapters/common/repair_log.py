"""What the logs of repairable systems add to an event log: each machine's span, and duplicate rows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.arrays import Flags
from relbook.chapters.common.event_log import EventParameters
from relbook.errors import InputError
from relbook.events import words
from relbook.events.columns import is_dated
from relbook.events.duplicates import are_duplicates
from relbook.events.log import Spans
from relbook.tables.columns import Column
from relbook.tables.headers import key
from relbook.tables.reader import Table
from relbook.wording import listing

MAX_ENTRY_LENGTH = 200
MAX_ROWS_NAMED = 5
# A column identifies its rows if, among at least so many different rows, this share have an entry of their own.
MIN_IDENTIFIED_ROWS = 5
MIN_IDENTIFIED_SHARE = 0.9

_IDENTIFIER_HEADER = re.compile(r"(?:^|_)(?:id|no|nr|number|wo|wonum|aufnr|order|ticket|notification|ref|job)(?:_|$)")


class RepairLogParameters(EventParameters):
    """The parameters of every notebook that reads a log of repairable systems."""

    spans: Spans = Field(
        None,
        description="own watches each machine only from its first row to its last. common watches all for the whole "
        "log, as by default, but with no warning of long silences.",
    )
    duplicates: Literal["keep", "drop"] | None = Field(
        None,
        description="Whether to keep or drop rows that repeat an earlier row in every column. By default they are "
        "kept, with a warning if they look like overlapping exports.",
    )

    def clock(self) -> dict[str, Any]:
        """The keyword arguments that `from_table` takes beside the table."""
        return super().clock() | {"spans": self.spans}

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the log, and drop or warn of its duplicate rows."""
        table = super().read(reader)
        if self.duplicates == "keep":
            return table
        repeats, repeated = _identical_rows(table)
        if not repeats.any():
            return table
        noun = "row" if repeats.sum() == 1 else "rows"
        rows = f"{noun} {listing(table.frame.index[repeats], MAX_ROWS_NAMED)}"
        if self.duplicates == "drop":
            spare_cells = {title: list(np.array(cells, object)[~repeats]) for title, cells in table.spare_cells.items()}
            notes = [*table.notes, f"{table.place}: dropped the duplicate {rows}."]
            return replace(table, frame=table.frame[~repeats], spare_cells=spare_cells, notes=notes)
        if not _look_like_duplicates(table, repeats, repeated):
            return table
        warning = (
            f"{table.place} seems to have duplicate rows, as from overlapping exports: an earlier row is repeated in "
            f"{rows}. Every row was counted. If they are separate failures, set `duplicates: keep`. "
            "To count identical rows once, set `duplicates: drop`."
        )
        return replace(table, warnings=[*table.warnings, warning])

    def with_events(self, table: Table) -> Table:
        """Reduce the columns of events to one, and refuse a failure whose time is not known."""
        read = super().with_events(table)
        if "event" not in read.frame:
            return read
        rows = read.frame.index[read.frame["event"] == words.FAILED_BEFORE]
        if rows.empty:
            return read
        title = read.titles["event"]
        name = next((name for name in table.frame if table.titles.get(name) == title), None)
        entry = str(table.frame.at[rows[0], name])[:MAX_ENTRY_LENGTH] if name else words.FAILED_BEFORE
        quoted = entry.replace("'", "''")
        raise InputError(
            f"{table.place}, row {rows[0]}: '{entry}' under {title} means a failure at some unknown earlier time, but "
            "a log of repairs needs the time of each. For left-censored lives, use the notebook life_data. "
            f"To count it as a failure at the time in its row, set `event_codes: {{'{quoted}': failure}}`."
        )


def _identical_rows(table: Table) -> tuple[Flags, Flags]:
    """Flag the rows that repeat an earlier one in every column, used or not; and those with any identical row."""
    repeated = table.frame.duplicated(keep=False).to_numpy(copy=True)
    repeats = np.zeros(len(repeated), bool)
    positions = np.flatnonzero(repeated)
    if not len(positions):
        return repeats, repeated
    candidates = table.frame.iloc[positions].copy()
    for number, cells in enumerate(table.spare_cells.values()):
        candidates[f"unused {number}"] = np.array(cells, object)[positions]
    repeats[positions] = candidates.duplicated()
    repeated[positions] = candidates.duplicated(keep=False)
    return repeats, repeated


def _look_like_duplicates(table: Table, repeats: Flags, repeated: Flags) -> bool:
    frame = table.frame
    failed = np.ones(len(frame), bool)
    if "event" in frame:
        failed = (frame["event"] == words.FAILURE).to_numpy()
    if not (repeats & failed).any():
        return False
    if any(_identifies_rows(cells, repeats, failed) for cells in _possible_identifiers(table)):
        return True
    if "time" not in frame:  # equal gaps are no evidence
        return False
    times = frame["time"]
    if is_dated(times):
        times = (times - times.min()).dt.total_seconds()
    machines = np.zeros(len(frame), np.intp)
    if "system" in frame:
        machines, _ = pd.factorize(frame["system"])
    return are_duplicates(machines[failed], times.to_numpy(float)[failed], repeats[failed], repeated[failed])


def _possible_identifiers(table: Table) -> list[pd.Series]:
    """The columns in which separate failures would rarely agree: an order's number, a cost, or a time to the minute."""
    frame = table.frame
    columns = []
    for title, cells in table.spare_cells.items():
        if _IDENTIFIER_HEADER.search(key(title)):
            columns.append(pd.Series(cells, dtype=object).replace("", None))
    if "cost" in frame:
        columns.append(frame["cost"])
    if "time" in frame and is_dated(frame["time"]) and frame["time"].dt.minute.nunique() >= MIN_IDENTIFIED_ROWS:
        columns.append(frame["time"])
    return columns


def _identifies_rows(cells: pd.Series, repeats: Flags, failed: Flags) -> bool:
    """Whether a column tells nearly all the different rows apart, and has an entry in a repeated one."""
    originals = cells[failed & ~repeats].dropna()
    if len(originals) < MIN_IDENTIFIED_ROWS or cells[failed & repeats].isna().all():
        return False
    return originals.nunique() >= MIN_IDENTIFIED_SHARE * len(originals)
