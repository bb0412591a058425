"""The predictive distribution of the failures in future running time, averaged over the models of the rate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats
from relbook.counts import MAX_COUNT, Forecast
from relbook.rates.posterior import TINY, RatePosterior, log_totals
from relbook.rates.record import Runs

FUTURE_BANDS = 12
NORMAL_SCORES = np.linspace(-4, 4, 161)  # the draws are condensed to their quantiles at these scores
MIN_MEAN = 1e-12
MAX_MULTIPLE = 100  # of the failures seen: an upper bound beyond this is no forecast


@dataclass(frozen=True, eq=False)
class Prediction:
    """Draws of the failures expected in future running time.

    Attributes
    ----------
    posterior : RatePosterior
    times : ndarray
        The ends of the future periods, on the calendar.
    means : ndarray
        The failures expected by each of those times, with a row for each draw.
    by_run : ndarray
        Each run's share of the failures, under the best-supported model.
    """

    posterior: RatePosterior
    times: Floats
    means: Floats
    by_run: Floats

    @cached_property
    def central(self) -> Floats:
        """The median of the failures expected by each time, under the best-supported model."""
        weights = self.posterior.best_weights
        best = weights > 0
        return np.array([weighted_quantiles(means, weights[best], 0.5) for means in self.means[best].T])

    def forecast(self, by_power_law: float, shape: float, confidence: float, period: int = -1) -> Forecast:
        """Forecast the failures up to the end of a period, by default the last.

        Given a draw the count is negative binomial, since the level of the rate is gamma with this `shape`. The number
        expected is `by_power_law`, if that model is the best supported and the number lies within the interval.
        """
        means = weighted_quantiles(self.means[:, period], self.posterior.weights, special.ndtr(NORMAL_SCORES))
        weights = special.softmax(-(NORMAL_SCORES**2) / 2)
        cdf = count_distribution(means, weights, shape, self.posterior.record.dispersion)
        averaged = Forecast.of(self.central[period], cdf, confidence)
        if self.posterior.power_law_is_best and averaged.lower <= by_power_law <= averaged.upper:
            return Forecast(float(by_power_law), averaged.lower, averaged.upper)
        return averaged


def count_distribution(means: Floats, weights: Floats, shape: float, dispersion: float) -> Callable[[int], float]:
    """The distribution function of a mixture of negative binomials, of variance dispersion × mean + mean² / shape."""
    excess = dispersion - 1 + means / shape  # of the variance over the mean, as a fraction of the mean
    return lambda failures: special.betainc(means / excess, failures + 1, 1 / (1 + excess)) @ weights


def predict(posterior: RatePosterior, future: Runs) -> Prediction:
    """Carry each draw of the rate on through future runs, which begin when the record ends."""
    record = posterior.record
    later_ages = _later_edges(record.age_edges, future.end.max())
    later_times = _later_edges(record.time_edges, future.period[1])
    by_age, by_time = posterior.log_rates(later_ages, later_times)
    by_time = by_time[:, len(record.time_edges) - 1 :]
    age_edges = np.append(record.age_edges, later_ages)
    exposure = future.exposure(age_edges, np.append(record.time_edges[-1], later_times))
    means = np.exp(log_totals(by_age, by_time, exposure).clip(np.log(MIN_MEAN), np.log(MAX_COUNT)))

    typical = np.average(by_age, axis=0, weights=posterior.best_weights)
    cumulative = np.append(0, np.cumsum(np.exp(typical - typical.max()) * np.diff(age_edges)))
    first_ages = np.maximum(future.start, age_edges[0])
    last_ages = first_ages + future.end - future.start
    at_first, at_last = np.interp([first_ages, last_ages], age_edges, cumulative)
    by_run = future.weight * (at_last - at_first)
    return Prediction(posterior, later_times, means, by_run / max(by_run.sum(), TINY))


def _later_edges(edges: Floats, last: float) -> Floats:
    """The ends of bands that go on from `edges` to `last`, and that widen with the distance."""
    if last <= edges[-1]:
        return np.empty(0)
    later = edges[0] + np.geomspace(edges[-1] - edges[0], last - edges[0], FUTURE_BANDS + 1)[1:]
    return np.unique(later[later > edges[-1]])


def is_informative(forecast: Forecast, failures_seen: float) -> bool:
    """Whether a record says anything useful of a forecast. It does not if it allows far more than it has seen."""
    return forecast.upper <= MAX_MULTIPLE * (failures_seen + 1)


def weighted_quantiles(values: Floats, weights: Floats, probabilities: ArrayLike) -> Floats:
    """Interpolate the quantiles of weighted draws."""
    order = np.argsort(values)
    cumulative = weights[order].cumsum() - weights[order] / 2
    return np.asarray(np.interp(np.asarray(probabilities), cumulative / weights.sum(), values[order]))
