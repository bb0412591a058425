"""One row for each part in each period, as in drive statistics. A part's life is in its last row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from relbook.arrays import Flags
from relbook.tables.headers import key
from relbook.tables.reader import Table
from relbook.wording import count

_SERIAL_HEADER = re.compile(r"serial|^s_?n$|drive|disk")
_MAX_ODD_FRACTION = 0.05  # of the parts; a few drives are seen again after they were marked as failed
_MAX_COINCIDENCE = 0.01
_LATE_ENTRY_PERIODS = 2  # a part first seen at a greater age than this many periods was not followed from new


def last_rows(table: Table, failed: Flags, has_start_date: bool) -> Table | None:
    """Keep one row for each part, if the table follows its parts from period to period.

    Parameters
    ----------
    table : Table
        With the columns `time` and `system`.
    failed : ndarray of bool
        Flags the rows that report a failure.
    has_start_date : bool
        Whether a parameter gives the parts' first day.

    Returns
    -------
    Table or None
        None if the rows are separate parts, such as those that one machine has used.
    """
    frame = table.frame
    if not _could_be_snapshots(frame):
        return None
    rows = pd.DataFrame({"part": pd.factorize(frame["system"])[0], "time": frame["time"].array, "failed": failed})
    rows = rows.dropna(subset="time").sort_values(["part", "time", "failed"], kind="stable")
    parts = rows.groupby("part")
    steps = parts["time"].diff()
    failed_earlier = parts["failed"].cumsum() > rows["failed"]
    grows = rows["time"] > parts["time"].shift()

    before_failure = rows[~failed_earlier]
    followed_parts = rows["part"][grows & ~failed_earlier].nunique()
    odd_parts = rows["part"][grows & failed_earlier].nunique()
    has_serials = bool(_SERIAL_HEADER.search(key(table.titles["system"])))
    if not followed_parts or odd_parts > _MAX_ODD_FRACTION * followed_parts:
        return None
    title = table.titles["system"]
    if not has_serials and _coincidence(before_failure, is_in_order=_is_in_order(before_failure)) > _MAX_COINCIDENCE:
        return _with_warning(table, before_failure)

    last = before_failure.groupby("part").tail(1)
    kept = frame.iloc[last.index]
    notes = [
        f"{table.place}: the {count(len(frame), 'row')} were read as repeated records of {count(len(kept), 'part')}, "
        f"and each part's last was used. If every row is a different part, list {title} in ignore_columns."
    ]
    warnings = []
    if odd_parts:
        warnings.append(
            f"{table.place}: {count(odd_parts, 'part')} had rows after a failure. Each life ends at its first failure."
        )

    first_seen = parts["time"].min().to_numpy()
    if not pd.api.types.is_datetime64_any_dtype(frame["time"]):
        entry = _entry_ages(first_seen, steps[grows], rows["part"][grows])
        if entry.any():
            kept = kept.assign(entry=entry)
            late = count(int(np.count_nonzero(entry)), "part")
            notes.append(f"{table.place}: {late} had aged before the records began.")
    elif "installed" in frame:
        kept = kept.assign(installed=frame.groupby("system", sort=False)["installed"].first()[kept["system"]].array)
    elif not has_start_date:
        kept = kept.assign(installed=parts["time"].min().array)
        warnings.append(
            f"{table.place}: each part was taken to be new at its first row. If some were older, give their first days "
            "in a column `installed`, or map a column of ages with `columns: {time: YOUR NAME}`."
        )

    spare_cells = {name: [cells[index] for index in last.index] for name, cells in table.spare_cells.items()}
    titles = {name: table.titles.get(name, "each part's first row") for name in kept}
    return replace(
        table,
        frame=kept,
        spare_cells=spare_cells,
        titles=titles,
        notes=[*table.notes, *notes],
        warnings=[*table.warnings, *warnings],
    )


def _could_be_snapshots(frame: pd.DataFrame) -> bool:
    if "system" not in frame or "entry" in frame or "last_good" in frame:
        return False
    if frame["system"].hasnans or frame["system"].is_unique:
        return False
    if frame["time"].groupby(frame["system"].array).count().min() == 0:
        return False
    if "count" in frame and (frame["count"].fillna(1) != 1).any():
        return False
    # A new date of installation is a new part.
    return "installed" not in frame or frame.groupby("system")["installed"].nunique().max() <= 1


def _is_in_order(rows: pd.DataFrame) -> bool:
    """Return whether the file lists every part's rows from first to last, or from last to first."""
    moves = rows.index.to_series().groupby(rows["part"]).diff().dropna()
    return bool((moves > 0).all() or (moves < 0).all())


def _coincidence(rows: pd.DataFrame, is_in_order: bool) -> float:
    """Return the probability that separate parts would look like this: each machine's one failure is its oldest part.

    Tied ages count once, since a machine's running parts often share their age. The file's order adds to the evidence
    only where the ages also repeat from machine to machine, because anyone may sort a list by age.
    """
    parts = rows.groupby("part")
    ages = parts["time"].nunique()
    log_probability = -np.log(ages[parts["failed"].any()]).sum()
    running = rows[~rows["failed"]].drop_duplicates(["part", "time"])
    shared_times = running["time"].duplicated(keep=False).mean() > 1 / 2
    if is_in_order and shared_times:
        log_probability -= np.log(ages).sum()
    return float(np.exp(log_probability))


def _with_warning(table: Table, rows: pd.DataFrame) -> Table | None:
    if not _is_in_order(rows):
        return None
    title = table.titles["system"]
    warning = (
        f"{table.place}: some entries of {title} have several rows, and each row was taken as a different part. If "
        f"they are repeated records of one part, rename {title} to serial. If not, list it in ignore_columns."
    )
    return replace(table, warnings=[*table.warnings, warning])


def _entry_ages(first_seen: np.ndarray, steps: pd.Series, step_parts: pd.Series) -> np.ndarray:
    """A part's first row covers the period before it. Parts that failed earlier than that are not in the table."""
    own_periods = steps.groupby(step_parts).median().reindex(range(len(first_seen))).to_numpy()
    periods = np.fmax(own_periods, steps.median())
    return np.where(first_seen > _LATE_ENTRY_PERIODS * periods, first_seen - periods, 0.0)
