import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import special, stats

import relbook
from relbook import InputError, growth
from relbook.errors import NotApplicable
from relbook.growth.one_shot import fit_failure_probabilities
from relbook.growth.one_shot_logistic import LogisticGrowth
from relbook.growth.simulation import PolyWeibull


def programme(trials, failures):
    return growth.Trials.from_table(pd.DataFrame({"trials": trials, "failures": failures}))


def curves_on_a_grid(tested, size=400):
    """The log-likelihood of many valid curves, and their failure probabilities, the next configuration's included."""
    beta = np.geomspace(0.02, 6, size)[:, None]
    trials = np.append(tested.trials, tested.trials[-1])
    relative = np.diff(trials.cumsum() ** beta, prepend=0) / trials
    relative /= relative[:, :-1].max(axis=1, keepdims=True)
    largest = np.linspace(0.001, 0.9999, size)[:, None]
    probabilities = (relative[:, None] * largest).reshape(-1, len(trials))
    log_likelihood = stats.binom.logpmf(tested.failures, tested.trials, probabilities[:, :-1]).sum(axis=1)
    return log_likelihood, probabilities


@given(st.lists(st.tuples(st.integers(1, 30), st.floats(0, 1)), min_size=2, max_size=6))
@example([(12, 1.0), (7, 0.0), (1, 1.0), (22, 1.0)])  # a peak on each side of β = 1
def test_no_valid_curve_has_a_higher_likelihood(stages):
    trials = [size for size, _ in stages]
    failures = [round(size * fraction) for size, fraction in stages]
    tested = programme(trials, failures)
    if sum(failures) in (0, sum(trials)):
        with pytest.raises(NotApplicable):
            growth.fit_discrete_crow_amsaa(tested)
        return
    fit = growth.fit_discrete_crow_amsaa(tested)
    on_grid, _ = curves_on_a_grid(tested, 60)
    assert stats.binom.logpmf(failures, trials, 1 - fit.reliability).sum() >= on_grid.max() - 1e-6
    assert (fit.lower >= 0).all()
    assert (fit.lower <= fit.reliability + 1e-9).all()
    assert (fit.reliability <= fit.upper + 1e-9).all()


@pytest.mark.parametrize("bounded", [False, True])
def test_a_batch_is_fitted_as_its_single_programmes_are(bounded):
    trials = [10] * 5
    batch = [[8, 5, 3, 3, 1], [1, 2, 2, 4, 5], [3, 0, 0, 0, 0], [0, 0, 0, 0, 2], [10, 6, 2, 2, 0], [0, 0, 0, 0, 0]]
    _, together = fit_failure_probabilities(trials, batch, bounded)
    for failures, probabilities in zip(batch, together, strict=True):
        _, alone = fit_failure_probabilities(trials, failures, bounded)
        assert probabilities == pytest.approx(alone, abs=1e-6)


@pytest.mark.parametrize("failures", [[6, 4, 3, 1], [10, 5, 0, 2]])
def test_bounds_are_the_edge_of_the_likelihood_region(failures):
    tested = programme([10, 12, 9, 15], failures)
    fit = growth.fit_discrete_crow_amsaa(tested)
    log_likelihood, probabilities = curves_on_a_grid(tested)
    in_region = 1 - probabilities[log_likelihood >= log_likelihood.max() - stats.chi2.ppf(0.9, 1) / 2]
    assert [*fit.lower, fit.forecast[1]] == pytest.approx(in_region.min(axis=0), abs=0.005)
    assert [*fit.upper, fit.forecast[2]] == pytest.approx(in_region.max(axis=0), abs=0.005)
    expected_failures = np.diff(fit.lambda_ * tested.trials.cumsum() ** fit.beta, prepend=0)
    assert expected_failures / tested.trials == pytest.approx(1 - fit.reliability)
    assert fit.on_edge == (failures[0] == 10)


def test_two_configurations_are_fitted_exactly_and_extrapolated():
    fit = growth.fit_discrete_crow_amsaa(programme([100, 300], [20, 20]))  # 2 √T failures
    assert fit.beta == pytest.approx(0.5, rel=1e-6)
    assert fit.lambda_ == pytest.approx(2, rel=1e-6)
    assert fit.reliability == pytest.approx([0.8, 28 / 30], rel=1e-6)
    assert fit.trials_to_reach(0.99) == pytest.approx(10_000 - 400, abs=1)
    assert fit.trials_to_reach(0.9) == 0


@given(st.floats(0.5, 0.999), st.floats(0.5, 0.99))
def test_a_demonstration_has_the_fewest_trials_that_give_the_confidence(goal, confidence):
    plans = growth.demonstration_plans(goal, confidence, 0.95)
    allowed = plans["failures_allowed"]
    trials = plans["trials"]
    assert (stats.binom.cdf(allowed, trials, 1 - goal) <= 1 - confidence + 1e-9).all()
    assert (stats.binom.cdf(allowed, trials - 1, 1 - goal) > 1 - confidence - 1e-9).all()
    assert plans["chance_of_passing"].tolist() == pytest.approx(stats.binom.cdf(allowed, trials, 0.05))


def test_a_demonstration_with_exactly_the_confidence_is_accepted():
    plans = growth.demonstration_plans(goal=0.5, confidence=0.75, reliability=0.9)
    assert plans["trials"][0] == 2  # 0.5² = 0.25


def test_observed_intervals_match_scipy():
    observed = programme([10, 7, 5], [0, 3, 5]).observed(0.8)
    for row in observed.itertuples():
        assert (row.lower, row.upper) == pytest.approx(
            stats.binomtest(row.trials - row.failures, row.trials).proportion_ci(0.8)
        )


def test_the_grey_curve_is_clipped_at_one_and_keeps_its_uncertainty():
    grey = growth.fit_grey_reliability(programme([10] * 4, [7, 5, 1, 0]))
    assert grey.unclipped[3] > 1
    assert grey.reliability[3] == 1
    assert grey.lower[3] < 1


def test_missions_fail_as_often_as_the_true_reliability_says():
    system = PolyWeibull(np.array([1.0, 2.0]), np.array([2000.0, 1500]), 0.5)
    failures, reliability = system.run_missions(3, 10, 1000, 20_000, np.random.default_rng(1))
    assert reliability[0, 0] == pytest.approx(np.exp(-0.5 - 1 / 2.25))
    assert 1 - failures.mean(axis=0) / 10 == pytest.approx(reliability[:, :-1].mean(axis=0), abs=0.004)


@pytest.mark.parametrize(
    ("trials", "failures", "message"),
    [(2, 10, "10 failures in 2 trials"), (0, 0, "trials is 0"), (4, -1, "failures is -1")],
)
def test_bad_counts_are_refused_by_row(trials, failures, message):
    with pytest.raises(InputError, match=f"row 1: {message}"):
        programme([5, trials], [1, failures])


def test_successes_may_stand_in_for_failures():
    table = pd.DataFrame({"trials": [10, 8], "successes": [7, 8]})
    assert growth.Trials.from_table(table).failures.tolist() == [3, 0]
    with pytest.raises(InputError, match="row 1: successes and failures do not add up"):
        growth.Trials.from_table(table.assign(failures=[3, 1]))


def answer_to(trials, failures):
    return relbook.answer("growth_one_shot", data=pd.DataFrame({"trials": trials, "failures": failures}))


def test_small_groups_are_not_judged_by_the_last_alone():
    answer = answer_to([3] + [2] * 14 + [1], [3, 1, 1, 0, 1, 1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1])
    assert 0.6 < answer.results["reliability"] < 0.9
    assert "from all 32 trials" in answer.text


@pytest.mark.parametrize(
    ("failures", "pooled"), [([0] * 30, 60), ([2] + [0] * 29, 58), ([0] * 29 + [1], 60), ([1] * 30, 20)]
)
def test_the_latest_of_many_small_groups_are_pooled(failures, pooled):
    assert programme([2] * 30, failures).latest().trials.tolist() == [pooled]


def test_the_test_of_fit_keeps_its_size_on_small_groups():
    rng = np.random.default_rng(1)
    trials = np.full(40, 3)
    probabilities = 0.7 * np.diff(trials.cumsum() ** 0.8, prepend=0) / trials
    fits = [growth.fit_discrete_crow_amsaa(programme(trials, rng.binomial(trials, probabilities))) for _ in range(30)]
    assert stats.binom.sf(sum(not fit.trusted for fit in fits) - 1, 30, 0.05) > 0.01


def test_the_logistic_curve_matches_a_brute_force_likelihood():
    tested = programme([4] * 8, [3, 4, 2, 2, 1, 2, 0, 1])
    latest, slope = np.meshgrid(np.linspace(0.5, 0.99, 400), np.linspace(-0.2, 1.5, 300))
    curves = special.expit(special.logit(latest)[..., None] + slope[..., None] * np.arange(-7, 1))
    log_likelihood = stats.binom.logpmf(tested.failures, 4, 1 - curves).sum(axis=-1)
    inside = latest[log_likelihood > log_likelihood.max() - 1.35]
    logistic = LogisticGrowth(tested)
    assert logistic.reliability == pytest.approx(latest.flat[log_likelihood.argmax()], abs=0.003)
    assert logistic.bounds(1.35) == pytest.approx((inside.min(), inside.max()), abs=0.003)


def test_the_bounds_from_small_groups_cover_steady_growth():
    rng = np.random.default_rng(2)
    trials = np.full(50, 3)
    probabilities = np.geomspace(0.7, 0.15, 50)
    covered = 0
    for _ in range(20):
        results = answer_to(trials, rng.binomial(trials, probabilities)).results
        covered += results["reliability_lower"] < 0.85 < results["reliability_upper"]
    assert stats.binom.cdf(covered, 20, 0.9) > 0.01
