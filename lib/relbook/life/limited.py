"""The limited failure population: a share of the parts are weak and have Weibull lives, and the rest never fail."""

from dataclasses import asdict, dataclass

import numpy as np
from scipy import optimize

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.life.candidates import MAX_SHARE
from relbook.life.likelihood import TINY, cumulative_hazard
from relbook.life.lives import Lives

MIN_FAILURES = 3
MIN_GAIN = 0.01  # in log-likelihood over the Weibull, which is the case in which every part is weak
MAX_ROWS = 10_000  # with more, the search rounds the ages
LOG_AGE_DECIMALS = 3
LOG_SHAPES = (np.log(0.02), np.log(200))  # a search that ends at either has run away
LOG_SHARES = (-40, np.log(MAX_SHARE))
LOG_SCALES = (-200, 200)


@dataclass(frozen=True)
class LimitedFailure(Displayable):
    """A fitted limited failure population, whose reliability is 1 − share · F(t) for a Weibull F.

    Attributes
    ----------
    share : float
        The fraction of the parts that are weak.
    shape, scale : float
        The Weibull's β and η, for the weak parts.
    log_likelihood : float
        The maximised log-likelihood, which compares with that of the other fits.
    """

    share: float
    shape: float
    scale: float
    log_likelihood: float

    def summary(self) -> dict[str, float]:
        """The share, the shape, the scale and the log-likelihood."""
        return asdict(self)

    def _exhibit(self) -> Exhibit:
        return facts("The limited failure population. The shape and scale are the weak parts'.", self.summary(), 4)


def fit_limited_failure(lives: Lives) -> LimitedFailure:
    """Fit a limited failure population by maximum likelihood (Meeker, 1987).

    Parameters
    ----------
    lives : Lives
        May be censored in any way, and left-truncated.

    Returns
    -------
    LimitedFailure

    Raises
    ------
    NotApplicable
        If the failures are too few, or do not level off, so that a plain Weibull fits as well.

    Examples
    --------
    >>> import pandas as pd
    >>> table = {"time": [3, 8, 14, 20, 2000], "event": ["F"] * 4 + ["S"], "count": [1] * 4 + [96]}
    >>> print(f"{fit_limited_failure(Lives.from_table(pd.DataFrame(table))).share:.3f}")
    0.040
    """
    lives = lives.merged
    failed = lives.failed
    if lives.failures < MIN_FAILURES or len(np.unique(lives.upper[failed])) < 2:
        raise NotApplicable("A limited failure population needs three failures, at two distinct ages or more.")
    typical = float(np.average(np.log(lives.upper[failed]), weights=lives.count[failed]))
    log_failed = np.log(lives.failures / lives.count.sum())

    searched = _rounded(lives) if len(lives.count) > MAX_ROWS else lives

    def loss(point: Floats) -> float:
        log_share, log_shape, log_scale = point
        return -_log_likelihood(searched, np.exp(log_share), np.exp(log_shape), typical + log_scale) / lives.failures

    def search(start: list[float], log_shares: tuple[float, float]) -> optimize.OptimizeResult:
        bounds = [log_shares, LOG_SHAPES, LOG_SCALES]
        return optimize.minimize(loss, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-12, "maxiter": 200})

    best = search([log_failed, 0, 0], LOG_SHARES)
    every_part = LOG_SHARES[1]
    weibull = search([every_part, 0, -log_failed], (every_part, every_part))
    log_share, log_shape, log_scale = best.x
    gain = (weibull.fun - best.fun) * lives.failures
    if gain < MIN_GAIN or np.isclose(log_shape, LOG_SHAPES).any() or lives.lower.max() <= lives.upper.min():
        raise NotApplicable("These failures do not show a limited failure population.")
    share, shape, scale = np.exp([log_share, log_shape, typical + log_scale]).tolist()
    return LimitedFailure(share, shape, scale, _log_likelihood(lives, share, shape, np.log(scale)))


def _rounded(lives: Lives) -> Lives:
    """The lives with their ages rounded on a logarithmic scale, so that they merge into fewer rows."""
    with np.errstate(divide="ignore"):
        log_ages = np.log([lives.lower, lives.upper, lives.entry])
    lower, upper, entry = np.exp(log_ages.round(LOG_AGE_DECIMALS))
    return Lives(lower, upper, entry, lives.count).merged


def _log_likelihood(lives: Lives, share: float, shape: float, log_scale: float) -> float:
    def weak_hazard(ages: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return cumulative_hazard("weibull", shape * (np.log(ages) - log_scale))

    def log_reliability(ages: Floats) -> Floats:
        return np.log1p(share * np.expm1(-weak_hazard(ages)))

    suspended = ~lives.failed
    exact = lives.lower == lives.upper
    inexact = lives.failed & ~exact
    total = log_reliability(lives.lower[suspended]) @ lives.count[suspended]
    late = lives.entry > 0
    total -= log_reliability(lives.entry[late]) @ lives.count[late]

    ages = lives.upper[exact]
    log_densities = np.log(shape / ages) + shape * (np.log(ages) - log_scale) - weak_hazard(ages)
    total += log_densities @ lives.count[exact]

    at_start = weak_hazard(lives.lower[inexact])
    fails_in_interval = -np.expm1(at_start - weak_hazard(lives.upper[inexact]))
    total += (np.log(np.maximum(fails_in_interval, TINY)) - at_start) @ lives.count[inexact]
    return float(total + np.log(share) * lives.failures)
