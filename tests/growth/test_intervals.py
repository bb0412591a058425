"""Intervals and p-values against closed forms, scipy, statsmodels and brute force."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relbook
from relbook import growth
from relbook.answers import quietly
from relbook.chapters.growth_planning.answer import _Candidate, _Comparison, _comparison_table
from relbook.growth import FailureLog
from relbook.growth.continuous_errors import ContinuousStudy
from relbook.growth.grey_gaps import _quantiles_without_nan, grey_mtbf
from relbook.growth.one_shot import fit_failure_probabilities
from relbook.growth.simulation import PolyWeibull
from relbook.parallel import stream
from relbook.sources.growth_one_shot import _as_printed

TIMES = np.array([12.0, 55, 140, 161, 390, 700])
ENDS = np.array([50.0, 120, 200, 400])
COUNTS = np.array([9, 3, 7, 6])
TRIALS = growth.Trials(tuple("abcd"), trials=np.array([20, 25, 30, 30]), failures=np.array([14, 9, 14, 6]))


def counted(counts):
    return FailureLog(ENDS, ENDS[-1], time_terminated=True, counts=np.array(counts))


def outlook(log, projection=None, confidence=0.9):
    crow = quietly(growth.fit_crow_amsaa, log, confidence)
    return growth.assess_growth(growth.growth_posterior(log), crow, growth.trend_test(log), projection, confidence)


def chi_square_bounds(failures, time):
    """The 90% bounds on a constant MTBF from a time-terminated test."""
    return 2 * time / stats.chi2.ppf([0.95, 0.05], [2 * failures + 2, 2 * failures])


@pytest.mark.parametrize(("times", "end", "free_failures"), [(TIMES, None, 5), (TIMES, 900, 6), (800 - TIMES, 800, 6)])
def test_the_trend_test_on_times_is_the_two_sided_chi_square_test(times, end, free_failures):
    statistic = 2 * np.log((end or 700) / times).sum()
    distribution = stats.chi2(2 * free_failures)
    trend = growth.trend_test(FailureLog.from_times(times, end))
    assert trend.p_value == pytest.approx(2 * min(distribution.cdf(statistic), distribution.sf(statistic)))
    assert trend.statistic == pytest.approx(stats.norm.isf(distribution.cdf(statistic)))


def test_the_trend_test_on_two_equal_intervals_is_pearsons_test_of_equal_counts():
    log = FailureLog(np.array([10.0, 20]), 20, time_terminated=True, counts=np.array([12, 5]))
    assert growth.trend_test(log).p_value == pytest.approx(stats.chisquare([12, 5]).pvalue)


def test_a_trend_is_significant_at_one_minus_the_confidence():
    log = FailureLog.from_times(TIMES, 900)
    p_value = 2 * stats.chi2.sf(2 * np.log(900 / TIMES).sum(), 12)
    assert outlook(log, confidence=1 - 1.01 * p_value).direction == -1
    assert outlook(log, confidence=1 - 0.99 * p_value).direction == 0


def test_the_goodness_of_fit_to_counts_matches_scipy():
    log = counted(COUNTS)
    fit = growth.fit_crow_amsaa(log)
    expected = np.diff(fit.lambda_ * ENDS**fit.beta, prepend=0)
    reference = stats.chisquare(COUNTS, expected, ddof=1)
    ours = growth.goodness_of_fit(log, fit)
    assert ours.statistic == pytest.approx(reference.statistic)
    assert ours.p_value == pytest.approx(reference.pvalue)


def test_the_cramer_von_mises_p_value_matches_a_simulation_with_scipys_statistic():
    def statistic(fractions):
        unbiased_beta = 1 / -np.log(fractions).sum(axis=-1, keepdims=True)
        return stats.cramervonmises(fractions**unbiased_beta, "uniform", axis=-1).statistic

    times = np.array([300.0, 420])
    simulated = statistic(np.random.default_rng(1).power(0.6, (20_000, 2)))
    log = FailureLog.from_times(times, 1000)
    ours = growth.goodness_of_fit(log, growth.fit_crow_amsaa(log))
    assert ours.statistic == pytest.approx(statistic(times / 1000))
    assert ours.p_value == pytest.approx(np.mean(simulated >= ours.statistic), abs=0.01)


def test_the_bounds_from_counts_are_quantiles_of_their_posteriors():
    betas = np.linspace(0.05, 3, 600)
    fractions = np.diff((ENDS / 400) ** betas[:, None], prepend=0)
    likelihood = np.prod(fractions**COUNTS, axis=1)
    lower, upper = growth.growth_posterior(counted(COUNTS)).evidence.bounds(0.9)
    # The lower bound counts one more failure, with a prior flat in β. The upper one has a prior flat in log β.
    above_lower = np.average(stats.gamma.cdf(400 / (lower * betas), 26), weights=likelihood)
    above_upper = np.average(stats.gamma.cdf(400 / (upper * betas), 25), weights=likelihood / betas)
    assert above_lower == pytest.approx(0.95, abs=1e-5)
    assert above_upper == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize(("counts", "failures", "time"), [([0, 0, 0, 4], 4, 200), ([4, 0, 0, 0], 0, 350)])
def test_failures_in_one_outer_interval_give_chi_square_bounds(counts, failures, time):
    lower, _ = growth.growth_posterior(counted(counts)).evidence.bounds(0.9)
    assert lower == pytest.approx(2 * time / stats.chi2.ppf(0.95, 2 * failures + 2))


def test_one_early_failure_gives_the_chi_square_bounds():
    estimate = growth.growth_posterior(FailureLog.from_times([10], 1000)).estimate(0.9)
    assert [estimate.lower, estimate.upper] == pytest.approx(chi_square_bounds(1, 1000))


def test_the_probability_of_a_goal_at_the_handbooks_lower_bound_is_its_confidence():
    log = FailureLog.from_times(np.arange(1, 28), 30)
    goal = 0.636 * growth.fit_crow_amsaa(log).mtbf  # MIL-HDBK-189, 90% two-sided, 27 failures
    assert outlook(log).probability_of_meeting(goal) == pytest.approx(0.95, abs=1e-3)


def test_the_prediction_interval_of_a_trend_reaches_higher_than_that_of_the_power_law_alone():
    betas = np.linspace(0.002, 3, 1500)
    density = stats.gamma.pdf(betas, 5, scale=1 / np.log(700 / TIMES).sum())
    cdf_given_beta = stats.nbinom.cdf(np.arange(100)[:, None], 6, 10**-betas)  # for a test ten times as long
    cdf = np.average(cdf_given_beta, weights=density, axis=1)
    forecast = outlook(FailureLog.from_times(TIMES)).forecast(9 * 700)
    lower, upper = np.searchsorted(cdf, [0.25, 0.95])
    assert forecast.lower < lower < upper < forecast.upper


@pytest.mark.parametrize(("first_mode", "shape_factor"), [("A", 1), ("BC", 0.5)])
def test_the_prediction_interval_after_delayed_fixes_is_negative_binomial(first_mode, shape_factor):
    table = pd.DataFrame({"time": TIMES, "mode": [first_mode, *"xyzxz"], "fef": [None, 0.8, 0.7, None, 0.8, None]})
    log = FailureLog.from_table(table, 900)
    projection = growth.project_mtbf(log)
    shape = shape_factor * 900 / projection.mtbf
    mean = 20_000 / projection.mtbf
    forecast = outlook(log, projection).forecast(20_000)
    assert [forecast.lower, forecast.upper] == stats.nbinom.ppf([0.05, 0.95], shape, shape / (shape + mean)).tolist()


def test_the_grey_intervals_match_a_plain_bootstrap():
    grey = growth.fit_grey_mtbf(FailureLog.from_times(TIMES), confidence=0.6, steps=1)
    mean_gaps = grey.model.at(np.arange(1, 8))
    redrawn = np.random.default_rng(1).exponential(mean_gaps, (20_000, 7))
    mtbf_ratios = mean_gaps[5] / grey_mtbf(redrawn[:, :6])
    assert [grey.lower, grey.upper] == pytest.approx(grey.mtbf * np.nanquantile(mtbf_ratios, [0.2, 0.8]), rel=0.08)

    forecasts = growth.fit_grey(redrawn[:, :6]).forecast()[:, 0]
    gap_ratios = (redrawn[:, 6] / forecasts)[forecasts > 0]
    next_gap = grey.forecast.iloc[0]
    assert [next_gap.lower, next_gap.upper] == pytest.approx(
        next_gap.gap * np.quantile(gap_ratios, [0.2, 0.8]), rel=0.15
    )


def test_bootstrap_quantiles_leave_out_nan_and_allow_infinity():
    draws = np.array([[1, 2, 3, np.inf, np.inf], [5, np.nan, 1, np.nan, 3], [np.nan] * 5]).T
    lower, upper = _quantiles_without_nan(draws, (0.25, 0.9))
    np.testing.assert_allclose(lower, [2, 2, np.nan])
    np.testing.assert_allclose(upper, [np.inf, 4.6, np.nan])


def test_the_simulated_coverage_of_exact_intervals_is_their_confidence():
    accuracy = growth.continuous_accuracy(4, betas=[0.7], confidence=0.8).set_index("method")
    assert accuracy["coverage"]["Crow-AMSAA"] == pytest.approx(0.8, abs=0.02)
    assert accuracy["coverage"]["Recommended"] == pytest.approx(0.8, abs=0.02)


def test_the_one_shot_goodness_of_fit_matches_scipys_g_test():
    fit = growth.fit_discrete_crow_amsaa(TRIALS)
    observed = np.append(TRIALS.failures, TRIALS.trials - TRIALS.failures)
    expected = np.append(TRIALS.trials * (1 - fit.reliability), TRIALS.trials * fit.reliability)
    # The eight cells lose a degree of freedom to each of four totals and two parameters. scipy takes off one itself.
    reference = stats.power_divergence(observed, expected, ddof=5, lambda_="log-likelihood")
    assert fit.fit_p_value == pytest.approx(reference.pvalue)


def test_the_one_shot_grey_intervals_match_a_plain_bootstrap():
    posterior = stats.beta(TRIALS.trials - TRIALS.failures + 0.5, TRIALS.failures + 0.5)
    curves = growth.fit_grey(posterior.rvs((20_000, 4), random_state=1)).at([1, 2, 3, 4])
    grey = growth.fit_grey_reliability(TRIALS, confidence=0.8)
    assert grey.lower == pytest.approx(np.quantile(curves, 0.1, axis=0), abs=0.012)
    assert grey.upper == pytest.approx(np.quantile(curves, 0.9, axis=0), abs=0.012)


def test_the_demonstrated_reliability_is_a_one_sided_bound():
    table = pd.DataFrame({"trials": [30], "failures": [2]})
    results = relbook.answer("growth_one_shot", data=table, goal_reliability=0.9).results
    one_sided = stats.binomtest(28, 30, alternative="greater").proportion_ci(0.9)
    two_sided = stats.binomtest(28, 30).proportion_ci(0.9)
    assert results["goal"]["demonstrated"] == pytest.approx(one_sided.low)
    assert (results["reliability_lower"], results["reliability_upper"]) == pytest.approx(two_sided)


@pytest.fixture(scope="module")
def made_up_study():
    factors = {"set": [1, 2, 3], "fef": [0.5, 0.7], "modes": [1, 2], "failures": [3, 4], "estimator": ["unbiased", "x"]}
    errors = pd.DataFrame(itertools.product(*factors.values()), columns=list(factors))
    errors[["mean", "se", "median"]] = np.random.default_rng(1).uniform(0.1, 0.5, (len(errors), 3))
    return ContinuousStudy(errors)


def test_the_advantage_in_one_cell_has_a_normal_interval(made_up_study):
    unbiased, other = made_up_study.errors.head(2).itertuples()
    difference = stats.norm(100 * (unbiased.mean - other.mean), 100 * np.hypot(unbiased.se, other.se))
    ours = made_up_study.advantage().iloc[0]
    assert (ours["lower"], ours["upper"]) == pytest.approx(difference.interval(0.95), abs=0.005)


def test_the_advantage_across_sets_has_a_t_interval(made_up_study):
    by_set = made_up_study.advantage().query("fef == 0.5 and modes == 1 and failures == 3")["mean"]
    ours = made_up_study.advantage_across_sets().iloc[0]
    assert (ours["lower"], ours["upper"]) == pytest.approx(stats.ttest_1samp(by_set, 0).confidence_interval(0.95))


def test_the_anova_p_value_matches_a_contrast_worked_by_hand(made_up_study):
    errors = made_up_study.errors
    response = np.log(errors["median"])
    # In a balanced two-level design each term's sum of squares is its contrast squared, over the number of runs.
    signs = [np.where(errors[name] == errors[name][0], 1, -1) for name in ("fef", "modes", "failures", "estimator")]
    signs += [first * second for first, second in itertools.combinations(signs, 2)]
    sums_of_squares = (np.array(signs) @ response) ** 2 / len(errors)
    residual_df = len(errors) - 1 - len(signs)
    residual_variance = (len(errors) * np.var(response) - sums_of_squares.sum()) / residual_df
    p_value = stats.f.sf(sums_of_squares[0] / residual_variance, 1, residual_df)
    assert made_up_study.anova()["p"]["fef"] == pytest.approx(p_value)


def test_the_one_shot_advantage_has_a_two_sample_normal_interval():
    from statsmodels.stats.weightstats import CompareMeans

    modes = pd.DataFrame({"shape": [1.5] * 20, "scale": np.linspace(3000, 9000, 20)})
    study = growth.one_shot_study(modes, [0.5], runs=20)
    failures, reliability = PolyWeibull.from_table(modes[:5], 0.5).run_missions(5, 10, 1000, 20, stream(1, 0.5, 5))
    _, failure_probabilities = fit_failure_probabilities([10] * 5, failures)
    crow_errors = np.abs(1 - failure_probabilities[:, -1] - reliability[:, -1])
    grey_errors = np.abs(growth.fit_grey(1 - failures / 10).fitted[:, -1] - reliability[:, -1])
    comparison = CompareMeans.from_data(crow_errors, grey_errors)
    ours = study.query("modes == 5 and configuration == 5 and truth == 'after'").iloc[0]
    assert (ours["lower"], ours["upper"]) == pytest.approx(comparison.zconfint_diff(0.05, usevar="unequal"), abs=1e-5)

    source_lower, _ = comparison.zconfint_diff(0.1, usevar="unequal")
    assert _as_printed(study)["lower"]["5 modes, configuration 5"] == pytest.approx(source_lower, abs=1e-5)


def test_the_gain_from_feedback_has_a_paired_interval():
    rng = np.random.default_rng(1)
    feedback = pd.DataFrame({"cost": 1, "met": rng.random(1000) < 0.7})
    fixed = pd.DataFrame({"cost": 1, "met": feedback["met"] ^ (rng.random(1000) < 0.3)})
    plan = _Candidate(policy=[1], cost=1, runs=fixed)
    policy = _Candidate(policy="feedback", cost=1, runs=feedback)
    comparison = _Comparison(policy, same_spending=plan, whole_budget=plan, closest=plan)
    table = _comparison_table(SimpleNamespace(currency=None), comparison)
    lower, upper = stats.ttest_rel(100.0 * feedback["met"], 100.0 * fixed["met"]).confidence_interval(0.95)
    assert f"{(lower + upper) / 2:+.1f} ± {(upper - lower) / 2:.1f} " in table.caption
