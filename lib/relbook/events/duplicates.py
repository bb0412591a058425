"""Tells the duplicate rows of overlapping exports from failures that are merely tied."""

import numpy as np
import pandas as pd

from relbook.arrays import Flags, Floats

SIGNIFICANCE = 0.001
MIN_ORDERED_STEPS = 7  # fewer rows than this may be in order by chance


def are_duplicates(machines: np.ndarray, times: Floats, repeats: Flags, repeated: Flags) -> bool:
    """Whether a log's identical rows are more than the ties that coarse times and clusters of repairs give.

    Parameters
    ----------
    machines : ndarray of int
        Each row's machine, in the order of the file.
    times : ndarray
        Each row's time.
    repeats : ndarray of bool
        Flags the rows that are identical to an earlier one.
    repeated : ndarray of bool
        Flags the rows that have an identical one, earlier or later.

    Returns
    -------
    bool
    """
    rows = pd.DataFrame({"machine": machines, "time": times, "repeated": repeated})
    if _only_repeats_break_the_order(rows, repeats):
        return True
    distinct = rows[~repeats]
    distinct = distinct.assign(tie_probability=_tie_probabilities(distinct))
    return _has_improbable_run(distinct) or _has_improbable_run(distinct.sort_values("time", kind="stable"))


def _only_repeats_break_the_order(rows: pd.DataFrame, repeats: Flags) -> bool:
    """Whether each machine's rows are in order of time, but for the repeats. Ties would be next to each other."""
    steps = rows[~repeats].groupby("machine")["time"].diff()
    all_steps = rows.groupby("machine")["time"].diff()
    for direction in (1, -1):
        in_order = (direction * steps > 0).sum() >= MIN_ORDERED_STEPS and not (direction * steps < 0).any()
        if in_order and (direction * all_steps < 0).any():
            return True
    return False


def _tie_probabilities(rows: pd.DataFrame) -> pd.Series:
    """A generous probability of a tie at each row: the times' finest step over the gap to its machine's nearest row."""
    finest_step = np.diff(np.unique(rows["time"])).min(initial=np.inf)
    by_machine = rows.sort_values("time").groupby("machine")["time"]
    nearest = np.fmin(by_machine.diff(), -by_machine.diff(-1))
    return (finest_step / nearest).fillna(0).clip(upper=1)


def _has_improbable_run(rows: pd.DataFrame) -> bool:
    """Whether the longest run of rows that are all repeated is too long for the rate of ties in the other rows."""
    repeated = rows["repeated"].to_numpy()
    run_numbers = np.cumsum(~repeated)
    in_run = repeated & (run_numbers == np.bincount(run_numbers[repeated]).argmax())
    other_rows = (~in_run).sum()
    tie_rate = (repeated[~in_run].sum() + 1) / (other_rows + 2)  # Laplace's rule of succession
    log_probability = np.log(np.maximum(rows["tie_probability"].to_numpy()[in_run], tie_rate)).sum()
    places = other_rows + 1
    return bool(log_probability < np.log(SIGNIFICANCE / places))
