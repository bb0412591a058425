"""The forecast of failures among the parts in service."""

import numpy as np
from scipy import special

from relbook.counts import Forecast
from relbook.errors import NotApplicable
from relbook.life.lives import Lives
from relbook.life.modes import Life

MAX_FORECAST_AGES = 1_000  # with more distinct ages, neighbours are pooled for the prediction interval


def forecast_failures(lives: Lives, life: Life, horizon: float) -> Forecast:
    """Forecast the failures among the parts that are still in service. Their replacements are not counted.

    Under each posterior draw, the count is taken as binomial with its exact mean and variance. The prediction
    interval is that of the mixture of these binomials.

    Parameters
    ----------
    lives : Lives
    life : LifeFit or CompetingModes
        Its `confidence` is the level of the prediction interval.
    horizon : float
        How much longer each part runs, in the unit of the ages.

    Returns
    -------
    Forecast

    Raises
    ------
    NotApplicable
        If no part is still running.
    """
    if not lives.in_service:
        raise NotApplicable("No part is still running, so there are no failures to forecast.")
    ages, age_of_row = np.unique(lives.lower[lives.still_running], return_inverse=True)
    counts = np.bincount(age_of_row, lives.count[lives.still_running])
    expected = -np.expm1(life.hazard(ages) - life.hazard(ages + horizon)) @ counts

    if len(ages) > MAX_FORECAST_AGES:
        pool = np.arange(len(ages)) * MAX_FORECAST_AGES // len(ages)
        total_ages = np.bincount(pool, ages * counts)
        counts = np.bincount(pool, counts)
        ages = total_ages / counts
    probabilities = -np.expm1(life.drawn_hazards(ages) - life.drawn_hazards(ages + horizon))
    mean = np.maximum(counts @ probabilities, 1e-100)
    binomial_p = np.clip(counts @ probabilities**2 / mean, 1e-12, 1)
    binomial_n = mean / binomial_p

    def cdf(failures: int) -> float:
        # The incomplete beta function is the binomial's distribution function, and allows a fractional n.
        # scipy's betaincc is ten times slower than subtracting from 1.
        survivors = np.maximum(binomial_n - failures, 1e-9)
        by_draw = np.where(failures < binomial_n, 1 - special.betainc(failures + 1, survivors, binomial_p), 1)
        return float(by_draw.mean())

    return Forecast.of(float(expected), cdf, life.confidence)
