"""The mean cumulative function (MCF): the mean number of repairs, or their cost, per machine by each age."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats
from relbook.counts import running_total
from relbook.errors import NotApplicable
from relbook.events import EventLog
from relbook.events.columns import as_numbers

MAX_STEPS = 300  # the most ages at which the MCF is given by default


def repairs_by_machine(log: EventLog) -> Floats:
    """The number of repairs for each row of the log's spans."""
    return np.bincount(log.failures["machine"], log.failures["count"], len(log.spans)).astype(float)


def filled_with_mean(amounts: pd.Series) -> pd.Series:
    """A column such as the cost, in which each empty cell is given the mean of the others."""
    numbers = pd.Series(as_numbers(amounts), amounts.index)
    return numbers.fillna(numbers.mean())


def machines_at_risk(log: EventLog, ages: Floats) -> Floats:
    """The number of machines under observation at each age: those with start < age ≤ end."""
    spans = log.cycles.spans
    started = running_total(spans["start"], spans["count"], ages, side="left")
    ended = running_total(spans["end"], spans["count"], ages, side="left")
    return started - ended


def mean_cumulative(
    log: EventLog, ages: ArrayLike | None = None, confidence: float = 0.9, of: str = "count"
) -> pd.DataFrame:
    """Estimate the MCF with no model assumed (Nelson, 1995). Age counts from the last overhaul, if there was one.

    The bounds use Lawless and Nadeau's (1995) robust variance, which allows the machines to differ, or the Poisson
    variance where that is larger. They are symmetric in the log of the MCF.

    Parameters
    ----------
    log : EventLog
    ages : array_like, optional
        Where to evaluate it. By default, at up to 300 of the ages at repair, and at the oldest age observed.
    confidence : float
        Level of the two-sided pointwise confidence bounds.
    of : str
        "count" for the number of repairs, or a numeric column of the log to accumulate, such as "cost".

    Returns
    -------
    DataFrame
        The `age`, the MCF as `mean`, its bounds `lower` and `upper`, and the number of `machines` under observation.
        Outside the ages observed, the MCF and its bounds are NaN.

    Raises
    ------
    NotApplicable
        If the log has no repairs, or none with a value in the column `of`.

    Examples
    --------
    >>> pumps = pd.DataFrame({"system": ["A", "A", "B"], "time": [100, 400, 200]})
    >>> log = EventLog.from_table(pumps, end_time={"A": 500, "B": 300})
    >>> mean_cumulative(log, ages=[250, 450])["mean"].tolist()
    [1.0, 2.0]
    """
    repairs = log.failures
    if of not in repairs or repairs[of].isna().all():
        which = "repairs" if of == "count" else f"repairs with a {of}"
        raise NotApplicable(f"The log has no {which}, so there is no MCF to estimate.")
    ages = _default_ages(log) if ages is None else np.asarray(ages, dtype=float)
    repair_ages = log.cycles.ages
    amounts = np.ones(len(repairs)) if of == "count" else filled_with_mean(repairs[of]).to_numpy()
    at_risk = np.maximum(machines_at_risk(log, repair_ages), 1)
    steps = repairs["count"].to_numpy(float) * amounts / at_risk

    mean = running_total(repair_ages, steps, ages)
    poisson_variance = running_total(repair_ages, steps * amounts / at_risk, ages)
    standard_error = np.sqrt(np.maximum(_robust_variance(log, steps, at_risk, ages), poisson_variance))
    z_critical = special.ndtri((1 + confidence) / 2)
    factor = np.exp(z_critical * standard_error / np.where(mean > 0, mean, np.inf))
    upper = np.where(mean > 0, mean * factor, np.nan)

    table = pd.DataFrame({"age": ages, "mean": mean, "lower": mean / factor, "upper": upper})
    unobserved = (ages > log.cycles.oldest) | (ages < log.cycles.youngest)
    table.loc[unobserved, ["mean", "lower", "upper"]] = np.nan
    table["machines"] = machines_at_risk(log, ages).astype(int)
    return table


def _default_ages(log: EventLog) -> Floats:
    distinct = np.unique(log.cycles.ages)
    positions = np.unique(np.linspace(0, len(distinct) - 1, MAX_STEPS).astype(int))
    return np.append(distinct[positions], log.cycles.oldest)


def _robust_variance(log: EventLog, steps: Floats, at_risk: Floats, ages: Floats) -> Floats:
    """The sum over machines of (its own contribution to the MCF − its expected contribution)², at each age."""
    cycles = log.cycles
    repair_ages = cycles.ages
    machine = log.failures["machine"].to_numpy()
    batch_sizes = log.spans["count"].to_numpy()
    # A machine is expected to contribute an equal part of each step that falls within its span.
    equal_parts = steps / at_risk
    by_start = running_total(repair_ages, equal_parts, cycles.spans["start"])
    by_end = running_total(repair_ages, equal_parts, cycles.spans["end"])

    variances = []
    for age, by_age in zip(ages, running_total(repair_ages, equal_parts, ages), strict=True):
        own = np.bincount(machine, steps * (repair_ages <= age), len(batch_sizes)) / batch_sizes
        expected = cycles.by_machine(np.minimum(by_end, by_age) - np.minimum(by_start, by_age))
        variances.append((own - expected) ** 2 @ batch_sizes)
    return np.array(variances)
