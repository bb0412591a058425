"""Weibull and lognormal lives. A unit still working is censored, and a failure found at a visit lies in the gap."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.life import Lives, fit_life
from relbook.life.likelihood import Family
from relbook.maintenance.degradation.inspections import Inspections


@dataclass(frozen=True, eq=False)
class Lifetimes(Displayable):
    """`table` has each distribution's shape (σ for the lognormal), scale, mean, B10 life and log-likelihood."""

    table: pd.DataFrame
    distributions: dict[str, Any]
    observed: Any
    """scipy's Kaplan–Meier estimate, with each failure at the middle of its gap."""

    def _exhibit(self) -> Exhibit:
        return Exhibit(self.table, "The lognormal's shape is σ, and its scale the median.", significant(4))


def fit_lifetimes(inspections: Inspections) -> Lifetimes:
    from scipy import stats  # slow to import, and the other maintenance notebooks do without

    lives = inspections.visits.groupby("life")
    last = (
        inspections.visits.assign(since=lives["time"].shift(fill_value=0).to_numpy())
        .groupby("life")
        .tail(1)
        .query("time > 0")
    )
    failed, end = (last["state"] == inspections.size).to_numpy(), last["time"].to_numpy()
    start = end if inspections.exact_failure_times else np.where(failed, last["since"], end)
    if len(set(end[failed])) < 2 or start.max() <= end[failed].min():
        raise NotApplicable("The data are too few for a life distribution: it needs failures at two distinct ages.")
    lives = Lives(start, np.where(failed, end, np.inf), np.zeros(len(end)), np.ones(len(end), np.int64))
    rows, fitted = [], {}
    for name, family, frozen in (("Weibull", "weibull", stats.weibull_min), ("lognormal", "lognormal", stats.lognorm)):
        fit = fit_life(lives, cast(Family, family))
        shape = fit.likelihood.slope ** (-1 if family == "lognormal" else 1)
        life = fitted[name] = frozen(shape, scale=fit.scale)
        rows.append((name, shape, fit.scale, life.mean(), life.ppf(0.1), fit.log_likelihood))
    table = pd.DataFrame(rows, columns=["distribution", "shape", "scale", "mean", "b10", "log_likelihood"])
    return Lifetimes(table, fitted, stats.ecdf(stats.CensoredData.right_censored((start + end) / 2, ~failed)).sf)
