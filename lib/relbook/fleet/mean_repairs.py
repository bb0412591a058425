"""The mean cumulative function: the repairs, or their cost, that the average machine has had by each age."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats
from relbook.errors import NotApplicable
from relbook.events import EventLog

MOST_STEPS = 300


def repairs_by_machine(log: EventLog) -> Floats:
    return np.bincount(log.failures["machine"], log.failures["count"], len(log.spans)).astype(float)


def filled(amounts: pd.Series) -> pd.Series:
    """A repair with no cost is given the mean of the others."""
    return amounts.astype(float).fillna(amounts.mean())


def watched(log: EventLog, ages: Floats) -> Floats:
    """How many machines were being watched at each age."""
    total = np.zeros(len(ages))
    for edge, sign in (("start", 1), ("end", -1)):
        spans = log.spans.sort_values(edge)
        total += sign * np.append(0, spans["count"].cumsum())[np.searchsorted(spans[edge], ages)]
    return total


def running_total(ages: Floats, steps: Floats, at: ArrayLike) -> Floats:
    order = np.argsort(ages)
    return np.append(0, steps[order].cumsum())[np.searchsorted(ages[order], at, "right")]


def mean_cumulative(
    log: EventLog, ages: ArrayLike | None = None, confidence: float = 0.9, of: str = "count"
) -> pd.DataFrame:
    """Nelson's (1995) estimate at `ages`, or at the log's own: `age`, `mean`, `lower`, `upper` and `machines`.

    `of` may be "cost". The bounds are Lawless and Nadeau's (1995), which allow machines to differ, and are never
    narrower than those of like machines. Past the oldest machine all is NaN.
    """
    rows, spans = log.failures, log.spans
    if of not in rows or rows[of].isna().all():
        raise NotApplicable(f"The log has no repairs{' with a cost' * (of != 'count')} to add up.")
    when, whose, many = rows["age"].to_numpy(), rows["machine"].to_numpy(), rows["count"].to_numpy(float)
    size = np.ones(len(rows)) if of == "count" else filled(rows[of]).to_numpy()
    if ages is None:
        at = np.unique(when)
        at = np.append(at[np.unique(np.linspace(0, len(at) - 1, MOST_STEPS).astype(int))], spans["end"].max())
    else:
        at = np.asarray(ages, dtype=float)
    machines = np.maximum(watched(log, when), 1)
    steps = many * size / machines
    mean, alike = running_total(when, steps, at), running_total(when, steps * size / machines, at)
    entered, left, due = (running_total(when, steps / machines, each) for each in (spans["start"], spans["end"], at))
    batch = spans["count"].to_numpy()

    def robust(age: float, so_far: float) -> float:
        own = np.bincount(whose, steps * (when <= age), len(spans)) / batch
        return float((own - (np.minimum(left, so_far) - np.minimum(entered, so_far))) ** 2 @ batch)

    error = np.sqrt(np.maximum([robust(*each) for each in zip(at, due, strict=True)], alike))
    factor = np.exp(special.ndtri((1 + confidence) / 2) * error / np.where(mean > 0, mean, np.inf))
    table = pd.DataFrame({"mean": mean, "lower": mean / factor, "upper": np.where(mean > 0, mean * factor, np.nan)})
    table[(at > spans["end"].max()) | (at < spans["start"].min())] = np.nan
    return pd.concat([pd.Series(at, name="age"), table], axis=1).assign(machines=watched(log, at).astype(int))
