import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from relbook import InputError, growth
from relbook.errors import NotApplicable
from relbook.growth import FailureLog, fit_crow_amsaa, fit_grey, recommended_mtbf
from relbook.growth.crow_amsaa import fit_power_laws
from relbook.growth.grey_gaps import grey_mtbf
from relbook.growth.simulation import PolyWeibull

TIMES = np.array([12.0, 55, 140, 161, 390, 700])
gap_lists = st.lists(st.floats(1, 1000), min_size=3, max_size=12)


def table(**columns):
    return pd.DataFrame(columns).rename(lambda n: n + 2)


def power_law(beta, failures, runs, seed=0):
    """By inversion, with the true MTBF from the intensity."""
    times = np.random.default_rng(seed).exponential(size=(runs, failures)).cumsum(axis=1) ** (1 / beta)
    return times, 1 / (beta * times[:, -1] ** (beta - 1))


@pytest.mark.parametrize("end", [None, 900])
def test_crow_amsaa_matches_surpyval(end):
    from surpyval.recurrent import CrowAMSAA

    peer = CrowAMSAA.fit([*TIMES, end], c=[0] * 6 + [1]) if end else CrowAMSAA.fit(TIMES)
    fit = fit_crow_amsaa(FailureLog.from_times(TIMES[::-1], end))
    assert fit.mtbf == pytest.approx(1 / peer.iif(end or 700), rel=1e-3)
    assert fit.lambda_ * 100**fit.beta == pytest.approx(peer.cif(100), rel=1e-3)


def test_time_terminated_bounds_match_the_handbooks_coefficients():
    # MIL-HDBK-189, 90% two-sided, 27 failures: 0.636 and 1.682.
    fit = fit_crow_amsaa(FailureLog.from_times(np.arange(1, 28), 30))
    assert (fit.lower / fit.mtbf, fit.upper / fit.mtbf) == pytest.approx((0.636, 1.682), abs=1e-3)
    assert fit_crow_amsaa(FailureLog.from_times([5], 30)).upper == np.inf


@pytest.mark.parametrize("failures", [3, 8])
def test_failure_terminated_bounds_are_exact_and_beta_unbiased(failures):
    times, truth = power_law(0.6, failures, 100_000)
    one = fit_crow_amsaa(FailureLog.from_times(times[0]))
    ratio = truth / fit_power_laws(times).mtbf
    assert np.mean(ratio < one.lower / one.mtbf) == pytest.approx(0.05, abs=0.003)
    assert np.mean(ratio > one.upper / one.mtbf) == pytest.approx(0.05, abs=0.003)
    assert fit_power_laws(times, unbiased=True).beta.mean() == pytest.approx(0.6, rel=0.04)
    assert one.unbiased.beta == pytest.approx(one.beta * (failures - 2) / failures)


def test_counts_match_a_direct_poisson_fit_and_its_profile():
    ends = np.array([50.0, 120, 200, 400])
    counts = np.array([9, 0, 7, 6])
    fit = fit_crow_amsaa(FailureLog.from_table(table(end=ends[::-1], failures=counts[::-1])))

    def minus_log_likelihood(beta, mtbf):
        return -stats.poisson.logpmf(counts, np.diff(400 / (beta * mtbf) * (ends / 400) ** beta, prepend=0)).sum()

    best = optimize.minimize(lambda x: minus_log_likelihood(*x), [1, 20], method="Nelder-Mead", tol=1e-10)
    assert (fit.beta, fit.mtbf) == pytest.approx(best.x, rel=1e-5)
    for bound in (fit.lower, fit.upper):
        profile = optimize.minimize_scalar(minus_log_likelihood, bounds=(0.05, 3), args=(bound,)).fun
        assert 2 * (profile - best.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-4)


def test_the_tests_reject_a_true_model_as_often_as_stated():
    runs, _ = power_law(1, 6, 300)
    logs = [FailureLog(times, times[-1], time_terminated=False) for times in runs]
    assert stats.kstest([growth.trend_test(log).p_value for log in logs], "uniform").pvalue > 0.01
    fit = fit_crow_amsaa(logs[0])
    assert stats.kstest([growth.goodness_of_fit(log, fit).p_value for log in logs], "uniform").pvalue > 0.01


def test_the_trend_statistic_is_negative_for_growth():
    assert growth.trend_test(FailureLog.from_times([1, 2, 4, 9], 500)).statistic < -3
    assert growth.trend_test(FailureLog.from_table(table(end=[10, 20], failures=[0, 16]))).statistic == pytest.approx(4)


def test_the_time_to_a_goal():
    fit = fit_crow_amsaa(FailureLog.from_times(TIMES))
    when = 700 + fit.time_to_reach(2 * fit.mtbf)
    assert 1 / (fit.lambda_ * fit.beta * when ** (fit.beta - 1)) == pytest.approx(2 * fit.mtbf)
    assert fit.time_to_reach(fit.mtbf / 2) == 0
    assert fit_crow_amsaa(FailureLog.from_times([50, 80, 90, 95])).time_to_reach(100) == np.inf


@pytest.mark.parametrize("failures", [3, 5])
@pytest.mark.parametrize("beta", [0.4, 0.7, 1.0])
def test_the_recommended_estimate_on_power_laws(beta, failures):
    times, truth = power_law(beta, failures, 40_000)
    ours = recommended_mtbf(times)
    assert 0.87 <= np.mean((ours.lower <= truth) & (truth <= ours.upper)) <= 0.95
    assert np.abs(ours.mtbf / truth - 1).mean() < np.abs(fit_power_laws(times).mtbf / truth - 1).mean()


def test_the_posterior_matches_sampling_from_the_prior_and_the_likelihood():
    rng = np.random.default_rng(1)
    log_ratios = np.log(700 / TIMES).sum()
    beta = rng.gamma(5, 0.7 / 5, 2_000_000)
    expected = np.exp(rng.uniform(-2, 4, 2_000_000))
    weight = (expected * beta) ** 6 * np.exp(-expected - beta * log_ratios) / beta  # dθ/θ = dΛ/(βΛ)
    mtbf = 700 / (beta * expected)
    weighted_median = np.quantile(mtbf, 0.5, weights=weight / mtbf**0.5, method="inverted_cdf")
    with_prior = np.average(mtbf * 3 ** (1 - beta) > 300, weights=weight)
    ours = recommended_mtbf(TIMES, 0.8)
    assert ours.mtbf == pytest.approx(weighted_median, rel=0.01)

    # The same without the prior.
    beta = rng.gamma(5, 1 / log_ratios, 500_000)
    mtbf = 700 / (beta * rng.gamma(6, size=500_000))
    without_prior = np.mean(mtbf * 3 ** (1 - beta) > 300)
    assert [ours.lower, ours.upper] == pytest.approx(np.quantile(mtbf, [0.1, 0.9]), rel=0.01)

    posterior = growth.growth_posterior(FailureLog.from_times(TIMES))
    assert posterior.estimate(0.8).mtbf == pytest.approx(ours.mtbf)
    assert posterior.probability_of_meeting(300, 1400) == pytest.approx(min(with_prior, without_prior), abs=0.005)


def test_fine_counts_give_the_posterior_of_exact_times():
    ends = np.arange(1, 8001) / 10
    counted = FailureLog.from_table(table(end=ends, failures=np.isin(ends, TIMES).astype(int)))
    fine = growth.growth_posterior(counted).estimate()
    exact = growth.growth_posterior(FailureLog.from_times(TIMES, 800)).estimate()
    assert fine.mtbf == pytest.approx(exact.mtbf, rel=2e-3)
    assert (fine.lower, fine.upper) == pytest.approx((exact.lower, exact.upper), rel=0.2)  # Crow's are conditional


@given(gap_lists, st.floats(1e-3, 1e3))
def test_estimates_follow_the_unit_of_time_and_the_batch(gaps, unit):
    times = np.cumsum(gaps)
    one = recommended_mtbf(times)
    batch = recommended_mtbf([times * unit, times[::-1]])
    assert batch.mtbf == pytest.approx([unit * one.mtbf, one.mtbf])
    assert one.lower <= one.mtbf <= one.upper
    assert grey_mtbf(np.multiply(gaps, unit)) == pytest.approx(unit * grey_mtbf(gaps), rel=1e-4, nan_ok=True)


@given(gap_lists)
def test_the_grey_model_follows_the_printed_equations(gaps):
    x = np.array(gaps)
    total = np.cumsum(gaps)
    n = len(gaps)
    a, b = np.linalg.lstsq(np.column_stack([-(total[1:] + total[:-1]) / 2, np.ones(n - 1)]), x[1:])[0]
    assert (fit_grey(x).a, fit_grey(x).b) == pytest.approx((a, b), rel=1e-6, abs=1e-7)
    if abs(a) > 1e-3:
        k = np.arange(n)
        classic = (x[0] - b / a) * np.exp(-a * k) + b / a  # 3.11
        modified = 2 / (1 + np.exp(-a * (n - 1))) * ((x[0] + total[-1]) / 2 - b / a) * np.exp(-a * k) + b / a  # 3.18
        assert fit_grey(x, "first").fitted == pytest.approx(np.diff(classic), rel=1e-5, abs=1e-6)
        assert fit_grey(x, "ends").fitted == pytest.approx(np.diff(modified), rel=1e-5, abs=1e-6)


def test_the_grey_mtbf():
    assert fit_grey([7, 7, 7, 7]).forecast(2).tolist() == [7, 7]
    gaps = np.diff(TIMES, prepend=0)
    fitted = np.cumsum([gaps[0], *fit_grey(gaps).fitted])
    (scale, beta), _ = optimize.curve_fit(lambda t, scale, beta: scale * t**beta, fitted, np.arange(1, 7), [0.2, 0.5])
    assert grey_mtbf(gaps) == pytest.approx(1 / (scale * beta * 700 ** (beta - 1)), rel=1e-4)
    negative = growth.fit_grey_mtbf(FailureLog.from_times(np.cumsum([10, 1, 1, 300])), "first")
    assert negative.model.fitted[0] < 0
    assert np.isnan(negative.mtbf)
    assert negative.forecast["gap"].isna().all()


def test_the_projection_worked_by_hand():
    log = table(time=[10, 20, 40, 50, 80], mode=["b", "a", "c", "b", None], fef=[0.5, None, 0.9, None, None])
    projection = growth.project_mtbf(FailureLog.from_table(log, 100))
    unseen = 0.7 * 2 * (1 / np.log(10 * 2.5))
    assert projection.demonstrated_mtbf == pytest.approx(20)
    assert projection.mtbf == pytest.approx(100 / (2 + 1 + 0.1 + unseen))
    assert projection.modes.index[0] == "b"


def test_several_systems_share_one_clock():
    log = FailureLog.from_table(table(system=["A", "B", "A"], gap=[10, 25, 30]), {"A": 50, "B": 30, "idle": 20})
    assert log.times.tolist() == [30, 70, 90]
    assert log.end == 100
    counted = FailureLog.from_table(table(system=["A", "B"] * 2, end=[5, 5, 9, 9], failures=[1, 2, 3, 4]), 10)
    assert counted.times.tolist() == [10, 18, 20]
    assert counted.counts.tolist() == [3, 7, 0]


def test_dates_count_running_hours():
    dates = table(time=pd.to_datetime(["2025-03-04", "2025-03-02"]))
    log = FailureLog.from_table(dates, dt.datetime(2025, 3, 11), dt.datetime(2025, 3, 1), hours_per_day=8)
    assert log.times.tolist() == [8, 24]
    assert log.end == 80


@pytest.mark.parametrize(
    ("columns", "end", "message"),
    [
        ({"time": [5, -1]}, None, "row 3: time is -1"),
        ({"gap": [0, 4]}, None, "row 2: a failure at the very start"),
        ({"time": [5, 90, 20]}, 50, r"row 3: a failure at 90 comes after end_time \(50\)"),
        ({"time": [5], "system": ["A"]}, {"B": 9}, "no entry for system A"),
        ({"time": [5, 6], "failures": [2, 3]}, None, "both `time` and `failures`"),
        ({"end": [5, 5], "failures": [2, 3]}, None, "row 3: the interval ending at 5"),
        ({"time": [5, 6], "mode": ["a", "a"], "fef": [0.5, 0.6]}, None, "row 3: mode a has a different fef"),
        ({"time": [5], "mode": ["a"], "fef": [70]}, None, "row 2: fef is 70"),
        ({"time": pd.to_datetime(["2025-01-01"])}, None, "Set start_date"),
    ],
)
def test_a_bad_log_is_refused_by_row(columns, end, message):
    with pytest.raises(InputError, match=message):
        FailureLog.from_table(table(**columns), end)


@pytest.mark.parametrize(
    "log",
    [
        FailureLog.from_times([5]),
        FailureLog.from_times([5, 5, 5]),
        FailureLog.from_table(table(end=[5, 9], failures=[0, 0])),
    ],
)
def test_the_recommended_estimate_answers_where_the_others_cannot(log):
    for method in (fit_crow_amsaa, growth.fit_grey_mtbf, growth.project_mtbf):
        with pytest.raises(NotApplicable):
            method(log)
    estimate = growth.growth_posterior(log).estimate()
    assert 0 < estimate.lower < estimate.mtbf < estimate.upper
    assert (estimate.upper == np.inf) == (log.failures == 0)


def test_the_poly_weibull_mean_matches_quadrature():
    system = PolyWeibull(np.array([1.01, 3.4, 2.0]), np.array([9000.0, 1200, 4000]), 0.5)
    scales = system.scale * np.array([[1, 1, 1], [300, 40, 90]])
    means = [
        integrate.quad(lambda t, s=s: np.exp(-((t / s) ** system.shape).sum()), 0, 20 * s.min())[0] for s in scales
    ]
    assert system.mean_life(scales) == pytest.approx(means, rel=1e-5)


@pytest.mark.parametrize(("fix_model", "fef_sd", "gain"), [("life", 0, 1.5), ("rate", 0, 2**0.5), ("life", 0.2, 1.5)])
def test_one_mode_grows_geometrically(fix_model, fef_sd, gain):
    system = PolyWeibull(np.array([2.0]), np.array([100.0]), 0.5, fix_model, fef_sd)
    times, truth = system.run_to_failures(3, 40_000, np.random.default_rng(1))
    means = stats.weibull_min(2, scale=100).mean() * gain ** np.arange(4)
    assert [*np.diff(times, prepend=0).mean(axis=0), truth.mean()] == pytest.approx(means, rel=0.015)
    assert (truth.std() > 1) == bool(fef_sd)


def test_the_study_does_not_depend_on_the_workers():
    modes = pd.DataFrame({"shape": np.linspace(1, 3, 10), "scale": np.linspace(1000, 9000, 10)})
    serial = growth.continuous_study(modes, [0.6], 20, jobs=1)
    parallel = growth.continuous_study(modes, [0.6], 20, jobs=2)
    pd.testing.assert_frame_equal(serial.errors, parallel.errors)
