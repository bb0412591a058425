"""Life distributions from inspection records, which use only when each unit failed and not the states before it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.maintenance.degradation.states.inspections import Inspections

# relbook.life and scipy.stats are slow to import, so each waits until it is needed.
if TYPE_CHECKING:
    from relbook.life import Lives
    from relbook.life.observed import Survival

B10 = 0.1


@dataclass(frozen=True, eq=False)
class Lifetimes(Displayable):
    """Weibull and lognormal fits to the units' lives.

    Attributes
    ----------
    table : DataFrame
        Each `distribution` with its `shape` (σ for the lognormal), `scale`, `mean`, `b10` and `log_likelihood`.
    lives : Lives
        The data to which they were fitted.
    """

    table: pd.DataFrame
    lives: Lives

    @cached_property
    def distributions(self) -> dict[str, Any]:
        """The same fits as frozen scipy distributions, under "Weibull" and "lognormal"."""
        from scipy import stats

        families = {"Weibull": stats.weibull_min, "lognormal": stats.lognorm}
        fits = self.table[["distribution", "shape", "scale"]].to_numpy()
        return {name: families[name](shape, scale=scale) for name, shape, scale in fits}

    @cached_property
    def kaplan_meier(self) -> Survival:
        """The Kaplan–Meier estimate, with each interval-censored failure at the middle of its interval."""
        from relbook.life import Lives, observed_survival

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
    from relbook.life import fit_life

    lives = _lives_of(inspections)
    failure_ages = lives.upper[lives.failed]
    if len(set(failure_ages)) < 2 or lives.lower.max() <= failure_ages.min():
        raise NotApplicable("The data are too few for a life distribution: it needs failures at two distinct ages.")
    weibull = fit_life(lives, "weibull")
    lognormal = fit_life(lives, "lognormal")

    beta = weibull.likelihood.slope
    weibull_mean = weibull.scale * special.gamma(1 + 1 / beta)
    weibull_b10 = weibull.scale * (-np.log1p(-B10)) ** (1 / beta)
    sigma = 1 / lognormal.likelihood.slope
    lognormal_mean = lognormal.scale * np.exp(sigma**2 / 2)
    lognormal_b10 = lognormal.scale * np.exp(sigma * special.ndtri(B10))
    rows = [
        ("Weibull", beta, weibull.scale, weibull_mean, weibull_b10, weibull.log_likelihood),
        ("lognormal", sigma, lognormal.scale, lognormal_mean, lognormal_b10, lognormal.log_likelihood),
    ]
    table = pd.DataFrame(rows, columns=["distribution", "shape", "scale", "mean", "b10", "log_likelihood"])
    return Lifetimes(table, lives)


def _lives_of(inspections: Inspections) -> Lives:
    """One row for each life, from its last inspection and the one before."""
    from relbook.life import Lives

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
