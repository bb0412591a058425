"""Life distributions from inspection records, which use only when each unit failed and not the states before it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.life import Lives, fit_life, observed_survival
from relbook.life.observed import Survival
from relbook.maintenance.degradation.states.inspections import Inspections


@dataclass(frozen=True, eq=False)
class Lifetimes(Displayable):
    """Weibull and lognormal fits to the units' lives.

    Attributes
    ----------
    table : DataFrame
        Each `distribution` with its `shape` (σ for the lognormal), `scale`, `mean`, `b10` and `log_likelihood`.
    distributions : dict
        The same fits as frozen scipy distributions, under "Weibull" and "lognormal".
    lives : Lives
        The data to which they were fitted.
    """

    table: pd.DataFrame
    distributions: dict[str, Any]
    lives: Lives

    @cached_property
    def kaplan_meier(self) -> Survival:
        """The Kaplan–Meier estimate, with each interval-censored failure at the middle of its interval."""
        ages = self.lives.ages
        upper = np.where(self.lives.failed, ages, np.inf)
        return observed_survival(Lives(ages, upper, self.lives.entry, self.lives.count))

    @cached_property
    def observed(self) -> Any:
        """The same estimate as `kaplan_meier`, for callers who want the object that `scipy.stats.ecdf` makes."""
        from scipy import stats

        return stats.ecdf(stats.CensoredData.right_censored(self.lives.ages, ~self.lives.failed)).sf

    def _exhibit(self) -> Exhibit:
        caption = "The lognormal's shape is σ, and its scale is the median."
        return Exhibit(self.table, caption, significant(4), labels={"b10": "B10 life"})


def fit_lifetimes(inspections: Inspections) -> Lifetimes:
    """Fit Weibull and lognormal distributions to the ages at failure, by maximum likelihood.

    A unit that is still working is a suspension. A failure found at an inspection is interval-censored since the
    inspection before, unless the failure times are exact.

    Parameters
    ----------
    inspections : Inspections

    Returns
    -------
    Lifetimes

    Raises
    ------
    NotApplicable
        If the failures do not determine a shape.
    """
    from scipy import stats  # slow to import, and the other maintenance notebooks do without it

    lives = _lives_of(inspections)
    failure_ages = lives.upper[lives.failed]
    if len(set(failure_ages)) < 2 or lives.lower.max() <= failure_ages.min():
        raise NotApplicable("The data are too few for a life distribution: it needs failures at two distinct ages.")
    weibull = fit_life(lives, "weibull")
    lognormal = fit_life(lives, "lognormal")

    rows = []
    distributions = {}
    for name, family, fit, shape in (
        ("Weibull", stats.weibull_min, weibull, weibull.likelihood.slope),
        ("lognormal", stats.lognorm, lognormal, 1 / lognormal.likelihood.slope),
    ):
        distribution = family(shape, scale=fit.scale)
        distributions[name] = distribution
        rows.append((name, shape, fit.scale, distribution.mean(), distribution.ppf(0.1), fit.log_likelihood))
    table = pd.DataFrame(rows, columns=["distribution", "shape", "scale", "mean", "b10", "log_likelihood"])
    return Lifetimes(table, distributions, lives)


def _lives_of(inspections: Inspections) -> Lives:
    """One row for each life, from its last inspection and the one before."""
    records = inspections.observations
    previous = records.groupby("life")["time"].shift(fill_value=0).to_numpy()
    last = records.assign(previous=previous).groupby("life").tail(1)
    last = last[last["time"] > 0]
    failed = (last["state"] == inspections.size).to_numpy()
    ages = last["time"].to_numpy()
    lower = ages
    if not inspections.exact_failure_times:
        lower = np.where(failed, last["previous"], ages)
    upper = np.where(failed, ages, np.inf)
    return Lives(lower, upper, entry=np.zeros(len(ages)), count=np.ones(len(ages), np.int64))
