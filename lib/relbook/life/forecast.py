"""The forecast of failures among the parts in service."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats, Integers
from relbook.counts import Forecast
from relbook.errors import NotApplicable
from relbook.life.lives import Lives

MAX_FORECAST_AGES = 1_000  # with more distinct ages, neighbours are pooled for the prediction interval


class LifeModel(Protocol):
    """What a forecast needs: a cumulative hazard, as an estimate and as 1,000 equally likely draws on a last axis."""

    @property
    def confidence(self) -> float: ...

    @property
    def failures(self) -> int: ...

    def hazard(self, ages: ArrayLike) -> Floats: ...

    def drawn_hazards(self, ages: ArrayLike) -> Floats: ...


def forecast_failures(lives: Lives, life: LifeModel, horizon: float) -> Forecast:
    """Forecast the failures among the parts that are still in service. Their replacements are not counted.

    Under each posterior draw, the count is taken as binomial with its exact mean and variance. The prediction
    interval is that of the mixture of these binomials.

    Parameters
    ----------
    lives : Lives
    life : ModelAverage, LifeFit or CompetingModes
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
    ages = lives.lower[lives.still_running]
    counts = lives.count[lives.still_running]
    expected = -np.expm1(life.hazard(ages) - life.hazard(ages + horizon)) @ counts

    pooled_ages, pooled_counts = pool_ages(ages, counts, MAX_FORECAST_AGES)
    probabilities = -np.expm1(life.drawn_hazards(pooled_ages) - life.drawn_hazards(pooled_ages + horizon))
    return forecast_count(float(expected), pooled_counts, probabilities, life.confidence)


def pool_ages(ages: Floats, counts: Integers, most: int) -> tuple[Floats, Floats]:
    """At most so many distinct ages, each the mean of some neighbours, and the number of parts at each."""
    distinct, position = np.unique(ages, return_inverse=True)
    totals = np.bincount(position, counts).astype(float)
    if len(distinct) <= most:
        return distinct, totals
    pool = np.arange(len(distinct)) * most // len(distinct)
    pooled_totals = np.bincount(pool, totals).astype(float)
    return np.bincount(pool, distinct * totals) / pooled_totals, pooled_totals


def forecast_count(expected: float, counts: Floats, probabilities: Floats, confidence: float) -> Forecast:
    """Put a prediction interval on a count, given each row of parts' probability of failure under each draw."""
    mean = np.maximum(counts @ probabilities, 1e-100)
    binomial_p = np.clip(counts @ probabilities**2 / mean, 1e-12, 1)
    binomial_n = mean / binomial_p

    def cdf(failures: int) -> float:
        # The incomplete beta function is the binomial's distribution function, and allows a fractional n.
        # scipy's betaincc is ten times slower than subtracting from 1.
        survivors = np.maximum(binomial_n - failures, 1e-9)
        by_draw = np.where(failures < binomial_n, 1 - special.betainc(failures + 1, survivors, binomial_p), 1)
        return float(by_draw.mean())

    return Forecast.of(expected, cdf, confidence)
