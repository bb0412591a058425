import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from relbook import InputError, growth
from relbook.errors import NotApplicable
from relbook.growth.simulation import PolyWeibull


def programme(trials, failures):
    return growth.Trials.from_table(pd.DataFrame({"trials": trials, "failures": failures}))


def on_a_grid(tested, size=400):
    """The log-likelihood and the failure chances, the next configuration's included, of many lawful curves."""
    beta = np.geomspace(0.02, 6, size)[:, None]
    trials = np.append(tested.trials, tested.trials[-1])
    shape = np.diff(trials.cumsum() ** beta, prepend=0) / trials
    chances = (shape / shape[:, :-1].max(axis=1, keepdims=True))[:, None] * np.linspace(0.001, 0.9999, size)[:, None]
    chances = chances.reshape(-1, len(trials))
    return stats.binom.logpmf(tested.failures, tested.trials, chances[:, :-1]).sum(axis=1), chances


@given(st.lists(st.tuples(st.integers(1, 30), st.floats(0, 1)), min_size=2, max_size=6))
@example([(12, 1.0), (7, 0.0), (1, 1.0), (22, 1.0)])  # a peak on each side of β = 1
def test_no_lawful_curve_is_likelier(stages):
    tested = programme([n for n, _ in stages], [round(n * share) for n, share in stages])
    if tested.failures.sum() in (0, tested.trials.sum()):
        with pytest.raises(NotApplicable):
            growth.fit_discrete_crow_amsaa(tested)
        return
    fit = growth.fit_discrete_crow_amsaa(tested)
    assert (
        stats.binom.logpmf(tested.failures, tested.trials, 1 - fit.reliability).sum()
        >= on_a_grid(tested, 60)[0].max() - 1e-6
    )
    assert ((fit.lower >= 0) & (fit.lower <= fit.reliability + 1e-9) & (fit.reliability <= fit.upper + 1e-9)).all()


@pytest.mark.parametrize("failures", [[6, 4, 3, 1], [10, 5, 0, 2]])
def test_bounds_are_the_edge_of_the_likelihood_region(failures):
    tested = programme([10, 12, 9, 15], failures)
    fit, (likelihood, chances) = growth.fit_discrete_crow_amsaa(tested), on_a_grid(tested)
    inside = 1 - chances[likelihood >= likelihood.max() - stats.chi2.ppf(0.9, 1) / 2]
    assert [*fit.lower, fit.forecast[1]] == pytest.approx(inside.min(axis=0), abs=0.005)
    assert [*fit.upper, fit.forecast[2]] == pytest.approx(inside.max(axis=0), abs=0.005)
    assert np.diff(fit.lambda_ * tested.trials.cumsum() ** fit.beta, prepend=0) / tested.trials == pytest.approx(
        1 - fit.reliability
    )
    assert fit.on_edge == (failures[0] == 10)


def test_two_configurations_are_fitted_exactly_and_extrapolated():
    fit = growth.fit_discrete_crow_amsaa(programme([100, 300], [20, 20]))  # 2 √T failures
    assert (fit.beta, fit.lambda_, *fit.reliability) == pytest.approx((0.5, 2, 0.8, 28 / 30), rel=1e-6)
    assert fit.trials_to_reach(0.99) == pytest.approx(10_000 - 400, abs=1)
    assert fit.trials_to_reach(0.9) == 0


@given(st.floats(0.5, 0.999), st.floats(0.5, 0.99))
def test_a_demonstration_is_the_shortest_that_would_do(goal, confidence):
    plans = growth.demonstration_plans(goal, confidence, 0.95)
    allowed, trials = plans["failures_allowed"], plans["trials"]
    assert (stats.binom.cdf(allowed, trials, 1 - goal) <= 1 - confidence + 1e-9).all()
    assert (stats.binom.cdf(allowed, trials - 1, 1 - goal) > 1 - confidence - 1e-9).all()
    assert plans["chance_of_passing"].tolist() == pytest.approx(stats.binom.cdf(allowed, trials, 0.05))


def test_observed_intervals_match_scipy():
    observed = programme([10, 7, 5], [0, 3, 5]).observed(0.8)
    for row in observed.itertuples():
        assert (row.lower, row.upper) == pytest.approx(
            stats.binomtest(row.trials - row.failures, row.trials).proportion_ci(0.8)
        )


def test_the_grey_curve_is_cut_off_at_one_and_keeps_its_doubt():
    grey = growth.fit_grey_reliability(programme([10] * 4, [7, 5, 1, 0]))
    assert grey.unclipped[3] > 1 == grey.reliability[3] > grey.lower[3]


def test_missions_fail_as_often_as_the_truth_says():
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
