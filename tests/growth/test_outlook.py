"""Bounds that the prior never raises, a consistent summary of a test, and the forecast of failures."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import relbook
from relbook import InputError, growth
from relbook.answers import quietly
from relbook.growth import FailureLog
from relbook.growth.grey_gaps import _least_squares


def outlook(log, *prior):
    crow = quietly(growth.fit_crow_amsaa, log)
    trend = quietly(growth.trend_test, log)
    return growth.assess_growth(growth.growth_posterior(log, *prior), crow, trend)


def ask(table, **parameters):
    return relbook.answer("growth_continuous", data=pd.DataFrame(table), **parameters)


@pytest.mark.parametrize("failures", [0, 1, 3, 20])
def test_one_count_gives_the_chi_square_bounds_whatever_the_prior(failures):
    results = ask({"end": [1000], "failures": [failures]}, goal_mtbf=500, prior_beta=0.2, prior_strength=100).results
    assert results["mtbf_lower"] == pytest.approx(2000 / stats.chi2.ppf(0.95, 2 * failures + 2))
    if failures:
        assert results["mtbf_upper"] == pytest.approx(2000 / stats.chi2.ppf(0.05, 2 * failures))
    else:
        assert results["mtbf_upper"] is None
    assert results["goal"]["chance_met"] == pytest.approx(stats.poisson.sf(failures, 2))


@pytest.mark.parametrize(("beta", "time_terminated"), [(0.5, False), (1.6, False), (1.6, True)])
def test_the_lower_bound_and_the_forecast_have_their_stated_coverage(beta, time_terminated):
    rng = np.random.default_rng(2)
    runs = 300
    bounds_too_high = 0
    forecasts_covering = 0
    forecast_runs = 25  # each takes far longer than a bound
    for run in range(runs):
        times = rng.exponential(size=40).cumsum() ** (1 / beta)
        end = 8 ** (1 / beta) if time_terminated else times[4]
        result = outlook(FailureLog(times[times <= end], end, time_terminated))
        true_mtbf = end ** (1 - beta) / beta
        bounds_too_high += result.today.lower > true_mtbf
        future_failures = rng.poisson(end**beta * (2**beta - 1))
        if run < forecast_runs:
            forecast = result.forecast(end)
            forecasts_covering += forecast.lower <= future_failures <= forecast.upper
    assert stats.binom.sf(bounds_too_high - 1, runs, 0.05) > 0.01
    if not time_terminated:  # the bound is exact, so it is not too low either
        assert stats.binom.cdf(bounds_too_high, runs, 0.05) > 0.01
    assert stats.binom.cdf(forecasts_covering, forecast_runs, 0.9) > 0.01


@given(
    st.lists(st.floats(1, 1000), min_size=2, max_size=9),
    st.sampled_from([0, 0.1, 2]),
    st.floats(0.1, 3),
    st.floats(0.2, 5),
)
def test_the_prior_never_raises_a_bound_and_the_parts_of_the_answer_agree(gaps, overrun, prior_beta, goal_ratio):
    times = np.cumsum(gaps)
    log = FailureLog(times, times[-1] * (1 + overrun), overrun > 0)
    result = outlook(log, prior_beta, 20)
    crow = growth.fit_crow_amsaa(log)
    estimate = result.today
    assert (estimate.lower, estimate.upper) == pytest.approx((crow.lower, crow.upper))
    assert estimate.lower <= estimate.mtbf <= estimate.upper
    assert result.curve.mtbf == pytest.approx(estimate.mtbf)
    assert result.direction * (result.curve.beta - 1) >= 0
    assert result.probability_of_meeting(crow.lower) <= 0.95 + 1e-9

    goal = goal_ratio * estimate.mtbf
    probability = float(result.probability_of_meeting(goal))
    if goal_ratio > 1:
        assert probability <= 0.5 + 1e-9
    if 0.51 < probability < 0.999:  # the goal is no higher than Crow's one-sided bound at that confidence
        assert goal <= growth.fit_crow_amsaa(log, 2 * probability - 1).lower * (1 + 1e-6)


def test_a_constant_rate_forecasts_by_the_negative_binomial():
    forecast = ask({"end": [1000], "failures": [10]}, horizon=500).results["forecast"]
    assert [forecast["lower"], forecast["upper"]] == stats.nbinom.ppf([0.05, 0.95], 11, 1000 / 1500).tolist()
    assert forecast["failures"] == pytest.approx(5)


def test_the_time_to_the_goal_lies_on_the_curve_through_the_estimate():
    results = ask({"time": [12, 55, 140, 161, 390, 700]}, goal_mtbf=400).results
    beta = 700 / 6 / results["mtbf"]
    extra_time = results["goal"]["extra_time"]
    assert results["mtbf"] * (1 + extra_time / 700) ** (1 - beta) == pytest.approx(400)


def test_a_distant_goal_is_out_of_reach():
    answer = ask({"time": [12, 55, 140, 161, 390, 700]}, goal_mtbf=1e6)
    assert answer.results["goal"]["reachable"] is False
    assert "will not be reached" in answer.text


MODES = {"time": [5, 20, 60, 150, 400, 700], "fef": [None, 0.5, None, 0.7, 0.5, None]}


@pytest.mark.parametrize(
    ("columns", "extended"),
    [
        ({"mode": ["BC1", "x", "BC", "y", "x", "z"]}, True),
        ({"mode": list("axbyxz"), "fix": ["During", "delayed", "during", None, None, "none"]}, True),
        ({"mode": ["BCM", "x", "b", "y", "x", "z"]}, False),
        ({"mode": list("axbyxz"), "fix": ["new seal", "rewired", "cleaned", None, None, "reset"]}, False),
    ],
)
def test_fixes_during_the_test_bring_in_the_extended_model(columns, extended):
    rate = 6 / 1000
    if extended:
        rate *= 5 / np.log(1000 / np.array(MODES["time"])).sum()
    unseen_rate = 0.6 * 2 / np.log(1000**2 / (20 * 150)) / 1000
    removed_rate = min(1, rate / (3 / 1000)) * 1.7 / 1000
    projection = ask(MODES | columns, end_time=1000).results["projection"]
    assert projection["demonstrated_mtbf"] == pytest.approx(1 / rate)
    assert projection["mtbf"] == pytest.approx(1 / (rate - removed_rate + unseen_rate))


@pytest.mark.parametrize(
    ("fix", "message"), [(["during", "later"], "row 3: fix is 'later'"), (["none", "delayed"], "no fef")]
)
def test_a_fix_that_cannot_be_used_is_refused(fix, message):
    with pytest.raises(InputError, match=message):
        ask({"time": [5, 9], "mode": ["a", "b"], "fix": fix})


def test_the_grey_curve_is_the_least_squares_one():
    counts = np.arange(1.0, 8)
    for times in np.random.default_rng(3).exponential(size=(10, 7)).cumsum(axis=1):
        scaled = times / times[-1]
        (height, beta), _ = optimize.curve_fit(lambda t, a, b: a * t**b, scaled, counts, [7, 1], xtol=1e-12, ftol=1e-14)
        assert _least_squares(np.log(scaled), counts) == pytest.approx((np.log(beta), height), abs=1e-5)


DATES = pd.DataFrame({"date": pd.Timestamp("2025-01-01") + pd.to_timedelta([20, 45, 90, 150], "D")})


def test_a_dated_log_is_answered_in_days_and_recorded_in_hours():
    answer = relbook.answer("growth_continuous", data=DATES, start_date="2025-01-01", goal_mtbf=2400)
    assert answer.results["total_time"] == 150 * 24
    assert "4 failures in 150 days" in answer.text
    assert "the goal of 100 days (2,400 hours)" in answer.text


@pytest.mark.parametrize(("given", "hours"), [({"time_unit": "hours"}, 3600), ({"hours_per_day": 8}, 1200)])
def test_a_dated_log_stays_in_the_hours_that_the_user_chose(given, hours):
    assert (
        f"in {hours:,} hours" in relbook.answer("growth_continuous", data=DATES, start_date="2025-01-01", **given).text
    )


@pytest.mark.parametrize(("goal", "words"), [(50, "meets the goal"), (90, "may well be below"), (150, "short of")])
def test_the_first_sentence_sets_the_mtbf_against_the_goal(goal, words):
    counts = pd.DataFrame({"end": [2000], "failures": [20]})  # an MTBF of 100, whose χ² lower bound is 69
    assert words in relbook.answer("growth_continuous", data=counts, goal_mtbf=goal).text.split(". ")[0]
