"""Bounds that never flatter, one account of a test, and the failures to come."""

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
    crow, trend = quietly(growth.fit_crow_amsaa, log), quietly(growth.trend_test, log)
    return growth.assess_growth(growth.growth_posterior(log, *prior), crow, trend)


def ask(table, **parameters):
    return relbook.answer("growth_continuous", data=pd.DataFrame(table), **parameters)


@pytest.mark.parametrize("failures", [0, 1, 3, 20])
def test_one_count_gives_the_chi_square_bounds_whatever_the_prior(failures):
    found = ask({"end": [1000], "failures": [failures]}, goal_mtbf=500, prior_beta=0.2, prior_strength=100).results
    assert found["mtbf_lower"] == pytest.approx(2000 / stats.chi2.ppf(0.95, 2 * failures + 2))
    assert found["mtbf_upper"] == (pytest.approx(2000 / stats.chi2.ppf(0.05, 2 * failures)) if failures else None)
    assert found["goal"]["chance_met"] == pytest.approx(stats.poisson.sf(failures, 2))


@pytest.mark.parametrize(("beta", "timed"), [(0.5, False), (1.6, False), (1.6, True)])
def test_the_lower_bound_and_the_forecast_keep_their_promise(beta, timed):
    rng, scores = np.random.default_rng(2), []
    for _ in range(300):
        times = rng.exponential(size=40).cumsum() ** (1 / beta)
        end = 8 ** (1 / beta) if timed else times[4]
        found = outlook(FailureLog(times[times <= end], end, timed))
        forecast, coming = found.forecast(end), rng.poisson(end**beta * (2**beta - 1))
        scores.append((found.today.lower > end ** (1 - beta) / beta, forecast.lower <= coming <= forecast.upper))
    above, covered = np.sum(scores, axis=0)
    assert stats.binom.sf(above - 1, 300, 0.05) > 0.01
    assert timed or stats.binom.cdf(above, 300, 0.05) > 0.01  # and no lower than it need be
    assert stats.binom.cdf(covered, 300, 0.9) > 0.01


@given(
    st.lists(st.floats(1, 1000), min_size=2, max_size=9),
    st.sampled_from([0, 0.1, 2]),
    st.floats(0.1, 3),
    st.floats(0.2, 5),
)
def test_the_prior_never_flatters_and_the_parts_of_the_answer_agree(gaps, overrun, prior_beta, share):
    times = np.cumsum(gaps)
    log = FailureLog(times, times[-1] * (1 + overrun), overrun > 0)
    found, crow = outlook(log, prior_beta, 20), growth.fit_crow_amsaa(log)
    today, goal = found.today, share * found.today.mtbf
    assert (today.lower, today.upper) == pytest.approx((crow.lower, crow.upper))
    assert today.lower <= today.mtbf <= today.upper
    assert found.curve.mtbf == pytest.approx(today.mtbf)
    assert found.direction * (found.curve.beta - 1) >= 0
    chance = float(found.chance_of_meeting(goal))
    assert share <= 1 or chance <= 0.5 + 1e-9
    assert float(found.chance_of_meeting(crow.lower)) <= 0.95 + 1e-9
    if 0.51 < chance < 0.999:  # the goal is no higher than Crow's one-sided bound at that confidence
        assert goal <= growth.fit_crow_amsaa(log, 2 * chance - 1).lower * (1 + 1e-6)


def test_a_constant_rate_forecasts_by_the_negative_binomial():
    found = ask({"end": [1000], "failures": [10]}, horizon=500).results["forecast"]
    assert [found["lower"], found["upper"]] == stats.nbinom.ppf([0.05, 0.95], 11, 1000 / 1500).tolist()
    assert found["failures"] == pytest.approx(5)


def test_the_time_to_the_goal_lies_on_the_curve_through_the_estimate():
    found = ask({"time": [12, 55, 140, 161, 390, 700]}, goal_mtbf=400).results
    beta, extra = 700 / 6 / found["mtbf"], found["goal"]["extra_time"]
    assert found["mtbf"] * (1 + extra / 700) ** (1 - beta) == pytest.approx(400)
    far = ask({"time": [12, 55, 140, 161, 390, 700]}, goal_mtbf=1e6)
    assert (far.results["goal"]["reachable"], "will not be reached" in far.text) == (False, True)


MODES = {"time": [5, 20, 60, 150, 400, 700], "fef": [None, 0.5, None, 0.7, 0.5, None]}


@pytest.mark.parametrize(
    ("more", "extended"),
    [
        ({"mode": ["BC1", "x", "BC", "y", "x", "z"]}, True),
        ({"mode": list("axbyxz"), "fix": ["During", "delayed", "during", None, None, "none"]}, True),
        ({"mode": ["BCM", "x", "b", "y", "x", "z"]}, False),
        ({"mode": list("axbyxz"), "fix": ["new seal", "rewired", "cleaned", None, None, "reset"]}, False),
    ],
)
def test_fixes_during_the_test_bring_in_the_extended_model(more, extended):
    rate = 5 / np.log(1000 / np.array(MODES["time"])).sum() * 6 / 1000 if extended else 6 / 1000
    unseen = 0.6 * 2 / np.log(1000**2 / (20 * 150)) / 1000
    scale = min(1, rate / (3 / 1000))
    found = ask(MODES | more, end_time=1000).results["projection"]
    assert found["demonstrated_mtbf"] == pytest.approx(1 / rate)
    assert found["mtbf"] == pytest.approx(1 / (rate - scale * 1.7 / 1000 + unseen))


@pytest.mark.parametrize(
    ("fix", "message"), [(["during", "later"], "row 3: fix is 'later'"), (["none", "delayed"], "no fef")]
)
def test_a_fix_that_cannot_be_used_is_refused(fix, message):
    with pytest.raises(InputError, match=message):
        ask({"time": [5, 9], "mode": ["a", "b"], "fix": fix})


def test_the_grey_curve_is_the_least_squares_one():
    counts = np.arange(1.0, 8)
    for times in np.random.default_rng(3).exponential(size=(10, 7)).cumsum(axis=1):
        shares = times / times[-1]
        (height, beta), _ = optimize.curve_fit(lambda t, a, b: a * t**b, shares, counts, [7, 1], xtol=1e-12, ftol=1e-14)
        assert _least_squares(np.log(shares), counts) == pytest.approx((np.log(beta), height), abs=1e-5)
