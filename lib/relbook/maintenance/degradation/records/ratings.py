"""Condition ratings as inspectors write them, turned into states that count up from 1."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relbook.arrays import Flags, Floats
from relbook.maintenance.degradation.records.life_splitting import LifeSplitter
from relbook.maintenance.degradation.records.repairs import AfterFailure
from relbook.maintenance.degradation.states.slips import MAX_SLIP
from relbook.wording import count, listing

MAX_RATING_SPAN = 1000
USUAL_RATINGS = range(11)
MAX_POINTS_AHEAD = 2  # a threshold further past the worst rating seen may have been meant for readings
MIN_SHARE_AT_END = 1 / 3  # if so many units reach the worst rating and none passes it, it ends the scale
LASTING_ROWS = 3  # on each side of an improvement, to tell a repair from two slips


def ratings_in_lives(
    table: pd.DataFrame,
    transitions: Sequence[Sequence[int]],
    after_failure: AfterFailure,
    infer_repairs: bool,
    failed_rating: int | None,
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The rows, labels and warnings of `Records.from_ratings`."""
    warnings: list[str] = []
    direction = _direction(table, transitions, failed_rating)
    if not transitions:
        table, warnings = _within_scale(table, direction, worst_is_known=failed_rating is not None)
    scale = _rating_scale(table, transitions, direction, failed_rating)
    if scale is None:  # leave the states as they are, so that `Inspections` can name the row at fault
        return _with_whole_states(table).assign(life=0, renewed=False), [], []

    labels = [str(rating) for rating in scale]
    # If units still worked at the worst rating, a marked failure is one more state.
    works_at_worst = (table["state"].eq(scale[-1]) & ~table["failed"]).any()
    if table["failed"].any() and works_at_worst and failed_rating is None:
        labels.append("failed")
    states = (table["state"] - scale[0]).abs() + 1
    states = states.mask(table["failed"], len(labels))
    table = table.assign(state=states)
    wear = (states - 1) / (len(labels) - 1)
    can_recover = any(scale.index(target) < scale.index(origin) for origin, target in transitions)
    infer_repairs = infer_repairs and not can_recover
    splitter = LifeSplitter(table, wear, wear >= 1, after_failure, infer_repairs, rated=True)
    rows, repair_warnings = splitter.split(values_when_new={"state": 1})
    rows = _with_whole_states(rows)
    warnings += repair_warnings
    if infer_repairs:
        rows, repair_warnings = _split_at_partial_repairs(rows)
        warnings += repair_warnings
    if direction < 0:
        warnings.append(f"The ratings count down, so {labels[0]} was taken as new and {labels[-1]} as failed.")
    return rows.assign(state=rows["state"].clip(upper=len(labels))), labels, warnings


def rating_at_failure(
    table: pd.DataFrame, thresholds: Sequence[float], transitions: Sequence[Sequence[int]], states_named: int
) -> int | None:
    """The last of `thresholds`, if it can be the rating that counts as failed.

    It cannot if it is off the table's scale, as when it was meant for readings, or if the transitions or the number of
    named states make another rating the last.
    """
    ratings = table["state"].dropna()
    if ratings.empty or any(threshold % 1 for threshold in thresholds):
        return None
    rating = int(thresholds[-1])
    direction = _direction(table, transitions, rating)
    scale = _rating_scale(table, transitions, direction, rating)
    if scale is None or len(scale) < 2 or states_named not in (0, len(scale)):
        return None
    if transitions and any(origin not in scale[:-1] or target not in scale for origin, target in transitions):
        return None
    if transitions and all(target != rating for _, target in transitions):
        return None
    worst_seen = (direction * ratings).max()
    if len(thresholds) > 1 and direction * thresholds[0] > worst_seen:
        return None
    if direction * rating - worst_seen <= MAX_POINTS_AHEAD:
        return rating
    units_at_worst = table["unit"][direction * table["state"] == worst_seen].nunique()
    scale_ends_at_worst = direction > 0 and units_at_worst >= MIN_SHARE_AT_END * table["unit"].nunique()
    if rating in USUAL_RATINGS and not scale_ends_at_worst:
        return rating
    return None


def _with_whole_states(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(subset="state").astype({"state": int})


def _direction(table: pd.DataFrame, transitions: Sequence[Sequence[int]], failed_rating: int | None) -> int:
    """1 if the ratings count up with wear, and −1 if they count down."""
    steps = table.sort_values("time", kind="stable").groupby("unit")["state"].diff()
    net_steps = np.sign(steps).sum()
    counts_down = net_steps < 0
    if failed_rating is not None and failed_rating < table["state"].min():
        counts_down = net_steps <= np.sqrt(np.sign(steps).abs().sum())  # a young fleet's steps may all be slips
    if counts_down and transitions:
        counts_down = sum(target - origin for origin, target in transitions) < 0
    return -1 if counts_down else 1


def _rating_scale(
    table: pd.DataFrame, transitions: Sequence[Sequence[int]], direction: int, failed_rating: int | None
) -> range | None:
    """The ratings from new to failed, or None if they cannot be a scale."""
    ratings = table["state"].dropna().astype(int).tolist()
    for transition in transitions:
        ratings.extend(transition)
    lowest = min(ratings)
    highest = max(ratings)
    if direction < 0:
        last = lowest if failed_rating is None else failed_rating
        scale = range(highest, last - 1, -1)
    elif lowest >= 1:
        last = max(2, highest) if failed_rating is None else failed_rating
        scale = range(1, last + 1)
    else:
        return None
    return scale if abs(last - scale.start) <= MAX_RATING_SPAN else None


def _within_scale(table: pd.DataFrame, direction: int, worst_is_known: bool) -> tuple[pd.DataFrame, list[str]]:
    """Correct the best or the worst rating if only slips lead to it, because it would add a state to every life."""
    wear = direction * table["state"].reset_index(drop=True)
    in_order = table[["unit", "time"]].reset_index(drop=True).assign(wear=wear).sort_values("time", kind="stable")
    by_unit = in_order.dropna().groupby("unit")["wear"]
    best = wear.min()
    worst = wear.max()
    if not worst - best > 2 * MAX_SLIP:
        return table, []
    corrected = wear
    if (by_unit.shift(1).reindex(wear.index)[wear == best] == best + MAX_SLIP).mean() > 0.5:
        corrected = corrected.clip(lower=best + MAX_SLIP)
    is_undone = by_unit.shift(-1).reindex(wear.index)[wear == worst] == worst - MAX_SLIP
    if is_undone.mean() > 0.5 and not worst_is_known:
        corrected = corrected.clip(upper=worst - MAX_SLIP)
    slips = table.index[(corrected - wear).abs() > 0]
    if slips.empty:
        return table, []
    warning = (
        f"{count(len(slips), 'rating')} went a point beyond the usual scale and did not last (row {listing(slips)}). "
        "Each was taken as an inspector's slip."
    )
    return table.assign(state=direction * corrected.to_numpy()), [warning]


def _split_at_partial_repairs(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Start another life at each improvement that slips do not explain, even if it leaves the unit far from new."""
    states = rows["state"].to_numpy(float)
    times = rows["time"].to_numpy(float, copy=True)
    repaired = np.zeros(len(rows), bool)
    lives = rows.groupby(["unit", "life"])
    improvements = lives["state"].cummax().to_numpy() - states
    for life in lives.indices.values():
        if improvements[life].max() <= MAX_SLIP:
            continue
        repaired[life] = _repairs(states[life]) & (np.diff(times[life], prepend=0) > 0)
        times[life] -= np.maximum.accumulate(np.where(repaired[life], times[life], 0))
    if not repaired.any():
        return rows, []
    earlier_repairs = pd.Series(repaired).groupby(rows["unit"].to_numpy()).cumsum().to_numpy()
    warning = (
        f"The rating of {listing(rows['unit'][repaired].unique())} improves by two points or more (row "
        f"{listing(rows.index[repaired])}). Each such jump was taken as a repair. Correct any rating that is wrong."
    )
    return rows.assign(time=times, life=rows["life"] + earlier_repairs), [warning]


def _repairs(states: Floats) -> Flags:
    """The rows of one life that are better than two slips allow, or better by two points that last."""
    repaired = np.zeros(len(states), bool)
    start = 0
    for row in range(1, len(states)):
        before = np.median(states[max(start, row - LASTING_ROWS) : row])
        after = np.median(states[row : row + LASTING_ROWS])
        lasts = min(before - after, states[row - 1] - states[row]) >= 2 * MAX_SLIP
        if lasts or states[start:row].max() - states[row] > 2 * MAX_SLIP:
            repaired[row] = True
            start = row
    return repaired
