"""One row for each part in each period, as in drive statistics. A part's life is in its last row."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from relbook.arrays import Flags
from relbook.tables.grids import as_text
from relbook.tables.headers import key
from relbook.tables.reader import Table
from relbook.wording import count

_SERIAL_HEADER = re.compile(r"serial|^s_?n$|drive|disk")
_PART_HEADER = re.compile(r"(?:(?:part|item|device|drive|disk|component|specimen|tag|s_?n)_?)?(?:id|no|number|tag)?")
_MAX_REVIVED_FRACTION = 0.05  # of the parts; a few drives are seen again after they were marked as failed
_MAX_COINCIDENCE = 0.01
_FIRST_ROW = "each part's first row"
_LATE_ENTRY_PERIODS = 2  # a part first seen at a greater age than this many periods was not followed from new


def last_rows(table: Table, failed: Flags, has_start_date: bool) -> Table | None:
    """Keep one row for each part, if the table follows its parts from period to period.

    Parameters
    ----------
    table : Table
        With the column `time`. The parts are named in `system`, or in an unused column such as `id`.
    failed : ndarray of bool
        Flags the rows that report a failure.
    has_start_date : bool
        Whether a parameter gives the parts' first day.

    Returns
    -------
    Table or None
        None if the rows are separate parts, such as those that one machine has used.
    """
    if "system" in table.frame:
        return _last_rows(table, failed, has_start_date)
    for title, cells in table.spare_cells.items():
        if not _PART_HEADER.fullmatch(key(title)) or len(set(cells)) == len(cells):
            continue
        named = replace(
            table,
            frame=table.frame.assign(system=[as_text(cell) or None for cell in cells]),
            titles=table.titles | {"system": title},
            spare_cells={other: cells for other, cells in table.spare_cells.items() if other != title},
        )
        lives = _last_rows(named, failed, has_start_date)
        if lives and len(lives.frame) < len(table.frame):
            return lives
    return None


def _last_rows(table: Table, failed: Flags, has_start_date: bool) -> Table | None:
    frame = table.frame
    if not _could_be_snapshots(frame):
        return None
    title = table.titles["system"]
    has_serials = bool(_SERIAL_HEADER.search(key(title)))
    rows = pd.DataFrame({"part": pd.factorize(frame["system"])[0], "time": frame["time"].array, "failed": failed})
    rows = rows.dropna(subset="time").sort_values(["part", "time", "failed"], kind="stable")
    parts = rows.groupby("part")
    after_failure = parts["failed"].cumsum() > rows["failed"]
    is_later = rows["time"] > parts["time"].shift()
    followed_parts = rows["part"][is_later & ~after_failure].nunique()
    revived_parts = rows["part"][is_later & after_failure].nunique()
    if not followed_parts or revived_parts > _MAX_REVIVED_FRACTION * followed_parts:
        return _warn_of_periods(table, failed) if has_serials else None

    rows = rows[~after_failure]
    evidence = _evidence(rows, has_serials)
    if evidence == "none":
        return None
    if evidence == "weak":
        warning = (
            f"{table.place}: some entries of {title} have several rows, and each row was taken as a different part. If "
            "they are repeated records of one part, head that column `serial` and sort the rows by time. If not, list "
            f"{title} in ignore_columns."
        )
        return replace(table, warnings=[*table.warnings, warning])

    last = rows.groupby("part").tail(1).index
    note = (
        f"{table.place}: the {count(len(frame), 'row')} were read as repeated records of {count(len(last), 'part')}, "
        f"and each part's last was used. If every row is a different part, list {title} in ignore_columns."
    )
    warnings = list(table.warnings)
    if revived_parts:
        revived = count(revived_parts, "part")
        warnings.append(f"{table.place}: {revived} had rows after a failure. Each life ends at its first failure.")
    spare_cells = {name: [cells[index] for index in last] for name, cells in table.spare_cells.items()}
    lives = replace(
        table, frame=frame.iloc[last], spare_cells=spare_cells, notes=[*table.notes, note], warnings=warnings
    )

    if not pd.api.types.is_datetime64_any_dtype(frame["time"]):
        return _with_late_entries(lives, rows)
    if "installed" in frame:  # any one of a part's rows may give it
        first_days = frame.groupby("system", sort=False)["installed"].first()
        return replace(lives, frame=lives.frame.assign(installed=first_days.array))
    if has_start_date:
        return lives
    return _with_first_days(lives, rows)


def _warn_of_periods(table: Table, failed: Flags) -> Table | None:
    """Rows that end with each part's failure, but whose times do not rise, may each hold one period's use."""
    serials = table.frame["system"]
    has_later_rows = serials.duplicated(keep="last").to_numpy()
    if has_later_rows[failed].any() or serials[~failed].is_unique:
        return None
    warning = (
        f"{table.place}: each row was taken as a different part, though {table.titles['system']} repeats. If "
        f"{table.titles['time']} is a part's use in one period, replace it with its age at that period's end."
    )
    return replace(table, warnings=[*table.warnings, warning])


def _could_be_snapshots(frame: pd.DataFrame) -> bool:
    if "entry" in frame or "last_good" in frame:
        return False
    if frame["system"].hasnans or frame["system"].is_unique:
        return False
    if frame["time"].groupby(frame["system"].array).count().min() == 0:
        return False
    if "count" in frame and (frame["count"].fillna(1) != 1).any():
        return False
    # A new date of installation is a new part.
    return "installed" not in frame or frame.groupby("system")["installed"].nunique().max() <= 1


def _evidence(rows: pd.DataFrame, has_serials: bool) -> Literal["none", "weak", "strong"]:
    """Weigh snapshots against a list of the parts that machines have used, in which no part outlived a failure."""
    running = rows[~rows["failed"]].drop_duplicates(["part", "time"])
    seen_running_twice = not running["part"].is_unique
    moves = rows.index.to_series().groupby(rows["part"]).diff().dropna()
    oldest_first = bool((moves > 0).all())
    newest_first = bool((moves < 0).all())
    if has_serials:
        return "strong" if seen_running_twice or oldest_first else "weak"
    if not seen_running_twice:
        return "none"

    # By chance, a machine's one failure is the oldest of its n parts with probability 1/n.
    parts = rows.groupby("part")
    distinct_ages = parts["time"].nunique()
    log_probability = -np.log(distinct_ages[parts["failed"].any()]).sum()
    # Anyone may sort a list by age, so the order counts only where the ages also recur from part to part.
    is_sorted = oldest_first or newest_first
    if is_sorted and running["time"].duplicated(keep=False).mean() > 1 / 2:
        log_probability -= np.log(distinct_ages).sum()
    if log_probability <= np.log(_MAX_COINCIDENCE):
        return "strong"
    return "weak" if is_sorted else "none"


def _with_late_entries(lives: Table, rows: pd.DataFrame) -> Table:
    """A part's first row covers the period before it. Parts that failed earlier than that are not in the table."""
    times = rows.groupby("part")["time"]
    steps = times.diff()
    steps = steps.where(steps > 0)
    periods = np.fmax(steps.groupby(rows["part"]).median(), steps.median())
    first_seen = times.min()
    entry = np.where(first_seen > _LATE_ENTRY_PERIODS * periods, first_seen - periods, 0.0)
    if not entry.any():
        return lives
    late = count(int(np.count_nonzero(entry)), "part")
    return replace(
        lives,
        frame=lives.frame.assign(entry=entry),
        titles=lives.titles | {"entry": _FIRST_ROW},
        notes=[*lives.notes, f"{lives.place}: {late} had aged before the records began, and count only from then."],
    )


def _with_first_days(lives: Table, rows: pd.DataFrame) -> Table:
    warning = (
        f"{lives.place}: each part was taken to be new at its first row. If some were older, give their first days in "
        "a column `installed`, or map a column of ages with `columns: {time: YOUR NAME}`."
    )
    return replace(
        lives,
        frame=lives.frame.assign(installed=rows.groupby("part")["time"].min().array),
        titles=lives.titles | {"installed": _FIRST_ROW},
        warnings=[*lives.warnings, warning],
    )
