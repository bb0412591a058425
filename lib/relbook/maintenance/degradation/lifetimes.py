"""Weibull and lognormal lives. A unit still working is censored, and a failure found at a visit lies in the gap."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize

from relbook.display import Exhibit, ShowsItself, significant
from relbook.errors import NotApplicable
from relbook.maintenance.degradation.inspections import Inspections


@dataclass(frozen=True, eq=False)
class Lifetimes(ShowsItself):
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
    families = {"Weibull": stats.weibull_min, "lognormal": stats.lognorm}

    def loss(x: NDArray[np.float64], family: Any) -> float:
        shape = {"scale": np.exp(x[1])}
        if inspections.exact_failure_times:
            seen = family.logpdf(end[failed], np.exp(x[0]), **shape)
        else:
            before, after = family.sf([start[failed], end[failed]], np.exp(x[0]), **shape)
            seen = np.log(np.maximum(before - after, 1e-300))
        return -float(seen.sum() + family.logsf(end[~failed], np.exp(x[0]), **shape).sum())

    rows, fitted = [], {}
    for name, family in families.items():
        # The default simplex round a log shape of 0 is too small to move.
        simplex = np.array([[0, 0], [1, 0], [0, -0.5]]) + np.array([0, np.log(end.sum() / failed.sum())])
        with np.errstate(all="ignore"):
            options = {"initial_simplex": simplex, "maxfev": 2_000}
            best = optimize.minimize(loss, simplex[0], (family,), "Nelder-Mead", tol=1e-7, options=options)
        if not best.success:
            raise NotApplicable(f"The {name} life did not converge: these failures do not pin it down.")
        shape, scale = np.exp(best.x)
        life = fitted[name] = family(shape, scale=scale)
        rows.append((name, shape, scale, life.mean(), life.ppf(0.1), -best.fun))
    table = pd.DataFrame(rows, columns=["distribution", "shape", "scale", "mean", "b10", "log_likelihood"])
    return Lifetimes(table, fitted, stats.ecdf(stats.CensoredData.right_censored((start + end) / 2, ~failed)).sf)
