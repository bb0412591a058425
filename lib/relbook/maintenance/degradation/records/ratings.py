"""Condition ratings as inspectors write them, turned into states that count up from 1."""

from collections.abc import Sequence

import pandas as pd

from relbook.maintenance.degradation.records.life_splitting import LifeSplitter
from relbook.maintenance.degradation.records.repairs import AfterFailure

MAX_RATING_SPAN = 1000


def ratings_in_lives(
    table: pd.DataFrame, transitions: Sequence[Sequence[int]], after_failure: AfterFailure, infer_repairs: bool
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The rows, labels and warnings of `Records.from_ratings`."""
    scale = _rating_scale(table, transitions)
    if scale is None:  # leave the states as they are, so that `Inspections` can name the row at fault
        return _with_whole_states(table).assign(life=0, renewed=False), [], []

    labels = [str(rating) for rating in scale]
    # If units still worked at the worst rating, a marked failure is one more state.
    works_at_worst = (table["state"].eq(scale[-1]) & ~table["failed"]).any()
    if table["failed"].any() and works_at_worst:
        labels.append("failed")
    states = (table["state"] - scale[0]).abs() + 1
    states = states.mask(table["failed"], len(labels))
    table = table.assign(state=states)
    wear = (states - 1) / (len(labels) - 1)
    can_recover = any(scale.index(target) < scale.index(origin) for origin, target in transitions)
    splitter = LifeSplitter(table, wear, wear >= 1, after_failure, infer_repairs and not can_recover, rated=True)
    rows, warnings = splitter.split(values_when_new={"state": 1})
    if scale.step < 0:
        warnings.append(f"The ratings count down, so {labels[0]} was taken as new and {labels[-1]} as failed.")
    return _with_whole_states(rows), labels, warnings


def _with_whole_states(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(subset="state").astype({"state": int})


def _rating_scale(table: pd.DataFrame, transitions: Sequence[Sequence[int]]) -> range | None:
    """The ratings from new to failed, or None if they cannot be a scale."""
    ratings = table["state"].dropna().astype(int).tolist()
    for transition in transitions:
        ratings.extend(transition)
    lowest = min(ratings)
    highest = max(ratings)

    steps = table.sort_values("time", kind="stable").groupby("unit")["state"].diff()
    counts_down = (steps < 0).sum() > (steps > 0).sum()
    if counts_down and transitions:
        counts_down = sum(target - origin for origin, target in transitions) < 0

    if counts_down and highest - lowest <= MAX_RATING_SPAN:
        return range(highest, lowest - 1, -1)
    if not counts_down and lowest >= 1 and highest - 1 <= MAX_RATING_SPAN:
        return range(1, max(2, highest) + 1)
    return None
