"""Nonparametric estimates of reliability: Kaplan–Meier, and Turnbull for interval-censored data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats
from relbook.counts import running_total
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.life.lives import Lives
from relbook.surpyval_checks import NotConverged, checked
from relbook.wording import amount

MAX_TURNBULL_ROWS = 2_000  # with more distinct rows, the ages are rounded to a grid
GRID_POINTS = 60
MAX_SPREAD = 30  # in log(−log R), at which the bounds are 0 and 1
MIN_TURNBULL_STEP = 1e-6  # a smaller fall is what its iteration leaves where the estimate has no step

# With late entry, Turnbull's iteration often misses surpyval's tolerance of 1e-10 in its 1,000 steps.
LONGER_SEARCH = {"max_iter": 20_000, "tol": 1e-7}


@dataclass(frozen=True, eq=False)
class Survival(Displayable):
    """A nonparametric estimate of reliability, which is a step function of age.

    Attributes
    ----------
    method : {"Kaplan–Meier", "Turnbull"}
    steps : DataFrame
        Each `age` at which the estimate falls, the `reliability` from that age on, and its pointwise confidence
        bounds `lower` and `upper`.
    """

    method: str
    steps: pd.DataFrame

    def reliability(self, ages: ArrayLike) -> Floats:
        """Evaluate the step function. It is 1 before the first step, and keeps its last value after the last.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        ndarray
        """
        levels = np.append(1.0, self.steps["reliability"])
        return levels[np.searchsorted(self.steps["age"], ages, side="right")]

    def _exhibit(self) -> Exhibit:
        return Exhibit(self.steps, f"The {self.method} estimate, with confidence bounds.", significant(3), 12)


def observed_survival(lives: Lives, confidence: float = 0.9) -> Survival:
    """Estimate the reliability with no distribution assumed.

    This is Kaplan and Meier's (1958) estimate, or Turnbull's (1976) if any failure is interval-censored. If every
    part enters late, it is conditional on survival to the first entry.

    Parameters
    ----------
    lives : Lives
    confidence : float
        Level of the two-sided pointwise confidence bounds, on the log(−log R) scale. The variance is Greenwood's,
        or for Turnbull's estimate the inverse of the observed information.

    Returns
    -------
    Survival

    Raises
    ------
    NotApplicable
        If there are no failures, if late entry leaves the estimate undefined, or if it does not converge.

    Examples
    --------
    >>> lives = Lives.from_table(pd.DataFrame({"time": [1, 2, 3, 4, 5], "event": ["F", "S", "F", "F", "S"]}))
    >>> observed_survival(lives).reliability([0.5, 2, 3]).round(3).tolist()
    [1.0, 0.8, 0.533]
    """
    if not lives.failures:
        raise NotApplicable("With no failures there is no Kaplan–Meier curve to draw.")
    if lives.exact:
        return Survival("Kaplan–Meier", _kaplan_meier(lives.merged, confidence))
    return Survival("Turnbull", _turnbull(lives.merged, confidence))


def _kaplan_meier(lives: Lives, confidence: float) -> pd.DataFrame:
    # surpyval has this too, but takes longer to import than the rest of an analysis takes to run.
    ages, step = np.unique(lives.upper[lives.failed], return_inverse=True)
    failures = np.bincount(step, lives.count[lives.failed])
    entered = running_total(lives.entry, lives.count, ages, side="left")
    at_risk = entered - running_total(lives.lower, lives.count, ages, side="left")
    reliability = np.cumprod(1 - failures / at_risk, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):  # where it falls to 0, it has no bounds
        greenwood = np.cumsum(failures / (at_risk * (at_risk - failures)))
        lower, upper = _log_log_bounds(reliability, reliability**2 * greenwood, confidence)
    steps = pd.DataFrame({"age": ages, "reliability": reliability, "lower": lower, "upper": upper})

    # If every part at risk fails before the others enter, the product is 0 from then on.
    collapsed = steps["age"][(steps["reliability"] == 0) & (steps["age"] < lives.lower.max())]
    if len(collapsed):
        age = amount(collapsed.iloc[0], 4)
        raise NotApplicable(
            f"The Kaplan–Meier estimate is not shown. Every part under observation at age {age} failed then, "
            "so it falls to 0, although parts with a later entry are known to have lived longer. "
            "It needs more parts that were observed from an early age."
        )
    return steps


def _turnbull(lives: Lives, confidence: float) -> pd.DataFrame:
    import surpyval  # slow to import, and most data do without it

    if len(lives.count) > MAX_TURNBULL_ROWS:
        lives = _on_grid(lives)
    entry = lives.entry if lives.entry.any() else None
    not_converged = "The Turnbull estimate is not shown, because it did not converge on these parts."
    not_identifiable = (
        "The Turnbull estimate is not shown, because these data do not determine it. With late entry, it needs parts "
        "that were under observation, and known to be working, at each age up to the last entry."
    )

    def estimate(**search: float) -> pd.DataFrame:
        with checked(not_converged, not_identifiable):
            model = surpyval.Turnbull.fit(
                xl=lives.lower, xr=lives.upper, n=lives.count, tl=entry, turnbull_estimator="Kaplan-Meier", **search
            )
            return _at_failures(model, lives, confidence)

    try:
        steps = estimate()
    except NotConverged:
        steps = estimate(**LONGER_SEARCH)
    falls = -np.diff(steps["reliability"], prepend=1)
    steps = steps[falls > MIN_TURNBULL_STEP].reset_index(drop=True)
    return _with_information_bounds(steps, lives, confidence)


def _with_information_bounds(steps: pd.DataFrame, lives: Lives, confidence: float) -> pd.DataFrame:
    """Replace surpyval's bounds, which take the imputed failures as observed, and so are too narrow."""
    # The likelihood is a function of the reliability at each step, with 1 before the first and 0 at infinity.
    levels = np.concatenate([[1], steps["reliability"], [0]])
    infinity = len(levels) - 1
    after_start = np.searchsorted(steps["age"], lives.lower, "right")
    start = np.where(lives.lower == lives.upper, np.searchsorted(steps["age"], lives.lower), after_start)
    end = np.where(lives.failed, np.searchsorted(steps["age"], lives.upper, "right"), infinity)
    entry = np.searchsorted(steps["age"], lives.entry, "right")

    # Each row adds log(R(start) − R(end)) − log R(entry).
    information = np.zeros((len(levels), len(levels)))
    weights = lives.count / np.maximum(levels[start] - levels[end], MIN_TURNBULL_STEP) ** 2
    for rows, columns, sign in ((start, start, 1), (end, end, 1), (start, end, -1), (end, start, -1)):
        np.add.at(information, (rows, columns), sign * weights)
    np.add.at(information, (entry, entry), -lives.count / np.maximum(levels[entry], MIN_TURNBULL_STEP) ** 2)

    free = np.flatnonzero((levels > MIN_TURNBULL_STEP) & (levels < 1))
    variance = np.linalg.pinv(information[np.ix_(free, free)], hermitian=True).diagonal()
    lower, upper = _log_log_bounds(levels[free], np.abs(variance), confidence)
    steps.loc[free - 1, "lower"] = lower
    steps.loc[free - 1, "upper"] = upper
    return steps


def _log_log_bounds(reliability: Floats, variance: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Confidence bounds that are symmetric in log(−log R), and so stay between 0 and 1."""
    spread = special.ndtri((1 + confidence) / 2) * np.sqrt(variance) / (reliability * -np.log(reliability))
    power = np.exp(np.minimum(spread, MAX_SPREAD))
    return reliability**power, reliability ** (1 / power)


def _at_failures(model: Any, lives: Lives, confidence: float) -> pd.DataFrame:
    ages = np.unique(lives.upper[lives.failed])
    lower, upper = np.transpose(model.cb(ages, alpha_ci=1 - confidence))
    return pd.DataFrame({"age": ages, "reliability": model.sf(ages), "lower": lower, "upper": upper})


def _on_grid(lives: Lives) -> Lives:
    """Widen each interval to a grid at quantiles of the ages, so that few distinct rows remain."""
    ages = np.append(lives.lower, lives.upper[lives.failed])
    grid = np.union1d(0, np.quantile(ages, np.linspace(0, 1, GRID_POINTS)))
    lower = grid[np.searchsorted(grid, lives.lower, "right") - 1]
    entry = grid[np.searchsorted(grid, lives.entry, "right") - 1]
    upper = np.append(grid, np.inf)[np.searchsorted(grid, lives.upper)]
    return Lives(lower, upper, entry, lives.count).merged
