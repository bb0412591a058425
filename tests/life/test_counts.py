"""Intervals for counts and proportions, against scipy's."""

import pytest
from scipy import stats

from relbook.binomial import clopper_pearson
from relbook.counts import Forecast


@pytest.mark.parametrize("mean", [3.5, 400])
def test_a_forecast_has_the_equal_tailed_interval_of_its_distribution(mean):
    forecast = Forecast.of(mean, stats.poisson(mean).cdf, 0.9)
    assert (forecast.lower, forecast.upper) == stats.poisson.interval(0.9, mean)


@pytest.mark.parametrize("successes", [0, 7, 10])
def test_the_exact_interval_of_a_proportion_is_scipys(successes):
    expected = stats.binomtest(successes, 10).proportion_ci(0.9, method="exact")
    assert clopper_pearson(successes, 10, 0.9) == pytest.approx(tuple(expected))
