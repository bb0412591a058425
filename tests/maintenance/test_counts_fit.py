"""The chart's two hidden states, fitted to counts."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import brentq, minimize
from scipy.special import expit, logit
from scipy.stats import betabinom, binom, chi2

import relbook
from relbook.maintenance.control_chart import Costs, MonitoredSystem, Wear, fit_counts

SIZE = 80
RATES = [[0, 0.04, 0], [0, 0, 0.002], [0, 0, 0]]
LINE = MonitoredSystem(Wear(RATES), Costs([0, 0], 0, 0, 0), SIZE, [0.3, 0.6])
NEVER_FAILING = replace(LINE, wear=Wear([[0, 1, 0], [0, 0, 1e-12], [0, 0, 0]]))
QUICK = {"rates": RATES, "interval": 1, "limit": 0.5, "downtime_cost": 200, "interval_range": [0.9, 1.1], "jobs": 1}
ONE_SHIFT = [3, 5, 4, 2, 6, 15, 17, 13, 14]


def simulated_counts(seed, samples=300, probabilities=(0.05, 0.14), marked=True):
    """Each stay in the warning state ends in a repair, after 6 samples on average."""
    rng = np.random.default_rng(seed)
    state = 0
    rows = []
    for _ in range(samples):
        if state == 0 and rng.random() < -np.expm1(-0.04):
            state = 1
        repaired = state == 1 and rng.random() < 1 / 6
        defects = rng.binomial(SIZE, probabilities[state])
        rows.append((SIZE, defects, "yes" if repaired and marked else ""))
        if repaired:
            state = 0
    return pd.DataFrame(rows, columns=["sample_size", "defects", "repaired"])


def fit_defects(defects):
    return fit_counts(NEVER_FAILING, pd.DataFrame({"defects": defects}), 1)


def answer_to(table, **parameters):
    return relbook.answer("bayesian_control_chart", data=table, **(QUICK | parameters))


def hidden_markov_log_likelihood(defects, healthy, warning, warning_rate, recovery_rate):
    """The textbook forward algorithm, for samples that are one unit of time apart."""
    transitions = expm(np.array([[-warning_rate, warning_rate], [recovery_rate, -recovery_rate]]))
    forward = np.array([1.0, 0.0])
    for emissions in binom.pmf(np.array(defects)[:, None], SIZE, [healthy, warning]):
        forward = forward @ transitions * emissions
    return np.log(forward.sum())


def hidden_markov_maximum(defects, recovery_rate=0.0, **fixed):
    """The log-likelihood, maximised over whatever is not given. A `recovery_rate` of None is fitted too."""
    starts = {"healthy": 0.05, "warning": 0.15, "warning_rate": 0.2, "recovery_rate": 0.2}
    if recovery_rate is not None:
        fixed["recovery_rate"] = recovery_rate
    free = [name for name in starts if name not in fixed]

    def loss(logits):
        return -hidden_markov_log_likelihood(defects, **fixed, **dict(zip(free, expit(logits), strict=True)))

    return -minimize(loss, logit([starts[name] for name in free])).fun


def binomial_maximum(defects):
    return binom.logpmf(defects, SIZE, np.mean(defects) / SIZE).sum()


def assert_borderline_test(verdict, log_likelihood_gain, degrees_of_freedom):
    """The p-value is close enough to 1% that another level, tail or degree of freedom would change the verdict."""
    p_value = chi2.sf(2 * log_likelihood_gain, degrees_of_freedom)
    assert 0.007 < p_value < 0.014
    assert verdict == (p_value < 0.01)


def test_the_fit_maximises_the_likelihood_summed_over_every_path():
    times = [1, 2, 3.5, 4, 6, 7, 7.5, 9]
    defects = [3, 5, 4, 15, 17, 2, 6, 14]
    table = pd.DataFrame({"time": times, "defects": defects, "repaired": ["", "", "", "", "yes", "", "", ""]})
    intervals = np.diff(times, prepend=0)
    paths = np.array(list(itertools.product((0, 1), repeat=8)))
    previous_states = np.roll(paths, 1, axis=1)
    previous_states[:, [0, 5]] = 0  # the start, and the sample after the repair

    def loss(parameters):
        rate = parameters[2]
        transitions = expm(intervals[:, None, None] * np.array([[-rate, rate], [0, 0]]))
        steps = transitions[np.arange(8), previous_states, paths] * binom.pmf(defects, SIZE, parameters[paths])
        return -np.log(steps.prod(axis=1).sum())

    expected = minimize(loss, [0.05, 0.2, 0.3], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10}).x
    fit = fit_counts(NEVER_FAILING, table, 1)
    assert [*fit.defect_probabilities, fit.warning_rate] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", ["healthy", "warning", "warning_rate"])
def test_the_profile_likelihood_at_each_confidence_limit_is_at_the_90_per_cent_point(name):
    maximum = hidden_markov_maximum(ONE_SHIFT)
    lower, upper = fit_defects(ONE_SHIFT).intervals[name]
    assert lower < upper
    for limit in (lower, upper):
        profile = hidden_markov_maximum(ONE_SHIFT, **{name: limit})
        assert 2 * (maximum - profile) == pytest.approx(chi2.ppf(0.9, 1), abs=0.01)


@pytest.mark.parametrize("defects", [[5, 8, 4, 9, 5, 9, 11, 18, 15, 10], [4, 4, 4, 3, 5, 8, 13, 8, 11, 10]])
def test_two_states_are_distinct_at_the_1_per_cent_level(defects):
    gain = hidden_markov_maximum(defects) - binomial_maximum(defects)
    assert_borderline_test(fit_defects(defects).distinct, gain, degrees_of_freedom=2)


@pytest.mark.parametrize(
    "defects", [[5, 4, 2, 5, 15, 10, 14, 11, 7, 5, 3, 7], [5, 4, 2, 5, 15, 10, 14, 11, 8, 5, 3, 6]]
)
def test_recovery_is_detected_at_the_1_per_cent_level(defects):
    gain = hidden_markov_maximum(defects, recovery_rate=None) - hidden_markov_maximum(defects)
    assert_borderline_test(fit_defects(defects).recovery_rate > 0, gain, degrees_of_freedom=1)


@pytest.mark.parametrize("defects", [[20, 13, 5, 5, 10, 12, 7, 7, 4, 13], [14, 13, 5, 20, 10, 17, 7, 12, 10, 3]])
def test_overdispersion_is_detected_at_the_1_per_cent_level(defects):
    def loss(log_shapes):
        a, b = np.exp(log_shapes)
        return -betabinom.logpmf(defects, SIZE, a, b).sum()

    gain = -minimize(loss, np.log([5, 35])).fun - binomial_maximum(defects)
    assert_borderline_test(fit_defects(defects).scattered, gain, degrees_of_freedom=1)


@pytest.mark.parametrize("rate", [0.0022, 0.003])
def test_a_given_rate_is_rejected_at_the_1_per_cent_level(rate):
    gain = hidden_markov_maximum(ONE_SHIFT) - hidden_markov_maximum(ONE_SHIFT, warning_rate=rate)
    assert_borderline_test(fit_defects(ONE_SHIFT).rejects_rate(rate), gain, degrees_of_freedom=1)


@pytest.mark.parametrize("warning", [0.254, 0.258])
def test_given_probabilities_are_rejected_at_the_1_per_cent_level(warning):
    gain = hidden_markov_maximum(ONE_SHIFT) - hidden_markov_maximum(ONE_SHIFT, healthy=0.05, warning=warning)
    assert_borderline_test(fit_defects(ONE_SHIFT).rejects_probabilities([0.05, warning]), gain, degrees_of_freedom=2)


@pytest.mark.parametrize("p_value", [0.009, 0.011])
def test_a_steady_record_rejects_another_healthy_probability_at_the_1_per_cent_level(p_value):
    defects = [7, 9] * 10

    def excess(healthy):
        gain = binomial_maximum(defects) - binom.logpmf(defects, SIZE, healthy).sum()
        return chi2.sf(2 * gain, 3) - p_value

    healthy = brentq(excess, 0.01, 0.1)
    assert fit_defects(defects).rejects_probabilities([healthy, 0.1]) == (p_value < 0.01)


def test_a_single_count_is_left_out_beyond_the_bonferroni_limit():
    size = 100_000
    others = [20_000] * 9
    highest_kept = int(binom.isf(0.001 / 10, size, 20_000.5 / (size + 1)))

    def overall(last):
        return fit_counts(LINE, pd.DataFrame({"defects": [*others, last], "sample_size": size}), 1).overall

    assert overall(highest_kept) > 0.2
    assert overall(highest_kept + 1) == 0.2


def test_the_confidence_intervals_cover_the_truth_about_nine_times_in_ten():
    truth = {"healthy": 0.05, "warning": 0.14, "warning_rate": 0.04}
    covered = []
    rejections = 0
    for seed in range(20):
        fit = fit_counts(LINE, simulated_counts(seed), 1)
        covered += [lower < truth[name] < upper for name, (lower, upper) in fit.intervals.items()]
        rejections += fit.rejects_probabilities([0.05, 0.14]) or fit.rejects_rate(0.04)
    assert 0.8 <= np.mean(covered) < 1
    assert rejections <= 2


def test_one_steady_rate_is_seldom_taken_for_two():
    steady = [simulated_counts(seed, 60, (0.1, 0.1)) for seed in range(30)]
    assert sum(fit_counts(LINE, table, 1).distinct for table in steady) <= 1
    answer = answer_to(steady[1])
    assert "cannot tell two states apart" in answer.text
    assert "cheapest chart" not in answer.text
    assert answer.results["fitted"]["defect_probabilities"] is None


def test_the_answer_fits_what_is_not_given_and_tests_what_is():
    table = simulated_counts(2)
    fitted = answer_to(table)
    estimates = fitted.results["fitted"]["defect_probabilities"]
    specified = answer_to(table, defect_probabilities=estimates, sample_size=SIZE)
    assert fitted.results["cost_rate"] == pytest.approx(specified.results["cost_rate"], rel=2e-3)
    assert not any("defect_probabilities" in warning for warning in fitted.warnings + specified.warnings)

    wrong = answer_to(table, rates=[[0, 0.004, 0], *RATES[1:]], defect_probabilities=[0.02, 0.2])
    warnings = " ".join(wrong.warnings)
    assert "are 2% and 20%, but the counts show" in warnings
    assert "enters the warning state every 250" in warnings


@pytest.fixture(scope="module")
def with_unmarked_repairs():
    return answer_to(simulated_counts(3, marked=False))


def test_unmarked_repairs_do_not_spoil_the_fit(with_unmarked_repairs):
    results = with_unmarked_repairs.results
    assert results["fitted"]["defect_probabilities"] == pytest.approx([0.05, 0.14], abs=0.015)
    assert any("no repair is marked" in warning for warning in with_unmarked_repairs.warnings)
    in_warning = simulated_counts(3)["defects"].gt(7).mean()
    assert len(results["alarms"]) / 300 == pytest.approx(in_warning, abs=0.08)


def test_unmarked_repairs_do_not_lengthen_the_mean_residual_life(with_unmarked_repairs):
    assert 500 <= with_unmarked_repairs.results["now"]["mean_life"] <= 525


def test_one_outlier_does_not_hide_a_real_shift():
    healthy = [2, 1, 3, 2, 0, 2, 4, 1, 2, 3] * 3
    answer = answer_to(pd.DataFrame({"defects": [*healthy, 40, *healthy, 8, 7, 9, 8, 10, 8], "sample_size": 100}))
    assert answer.results["now"]["alarm"]
    assert answer.results["fitted"]["defect_probabilities"][1] < 0.1
    assert any("sample 31 (row 32) is too high" in warning for warning in answer.warnings)


def test_lots_that_differ_are_not_taken_for_a_warning_state():
    def lots(rng):
        return pd.DataFrame({"defects": rng.binomial(2000, rng.beta(8, 392, 120)), "sample_size": 2000})

    fits = [fit_counts(LINE, lots(np.random.default_rng(seed)), 1) for seed in range(10)]
    assert sum(fit.scattered and not fit.distinct for fit in fits) >= 9


def test_a_healthy_probability_that_a_steady_record_never_shows_is_rejected():
    fit = fit_counts(LINE, simulated_counts(1, 60, (0.1, 0.1)), 1)
    assert fit.rejects_probabilities([0.01, 0.1])
    assert not fit.rejects_probabilities([0.1, 0.3])


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.sampled_from([1, 20, 10**6]), st.floats(0, 1), st.floats(0, 1e4)), min_size=1, max_size=12)
)
def test_any_counts_give_a_chart_that_can_be_drawn(rows):
    sizes, fractions, intervals = np.transpose(rows)
    times = intervals.round(3).cumsum()
    table = pd.DataFrame({"sample_size": sizes, "defects": (sizes * fractions).round(), "time": times})
    fit = fit_counts(LINE, table, 1)
    healthy, warning = fit.for_chart()
    assert 0 < healthy < warning < 1
    if fit.distinct:
        lower, upper = fit.intervals["healthy"]
        assert lower <= healthy <= upper
