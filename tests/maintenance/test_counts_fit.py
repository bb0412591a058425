"""The chart's two hidden states, learnt from counts."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import binom

import relbook
from relbook.maintenance.control_chart import Costs, MonitoredSystem, Wear, fit_counts

RATES = [[0, 0.04, 0], [0, 0, 0.002], [0, 0, 0]]
LINE = MonitoredSystem(Wear(RATES), Costs([0, 0], 0, 0, 0), 80, [0.3, 0.6])
QUICK = {"rates": RATES, "interval": 1, "limit": 0.5, "downtime_cost": 200, "interval_range": [0.9, 1.1], "jobs": 1}


def counts(seed, samples=300, chances=(0.05, 0.14), marked=True):
    """Each spell in warning ends in a repair, after 6 samples on average."""
    rng, state, rows = np.random.default_rng(seed), 0, []
    for _ in range(samples):
        state = state or int(rng.random() < -np.expm1(-0.04))
        mended = state and rng.random() < 1 / 6
        rows.append((80, rng.binomial(80, chances[state]), "yes" if mended and marked else ""))
        state = 0 if mended else state
    return pd.DataFrame(rows, columns=["sample_size", "defects", "repaired"])


def test_the_fit_is_the_peak_of_the_likelihood_summed_over_every_path():
    table = pd.DataFrame({"time": [1, 2, 3.5, 4, 6, 7, 7.5, 9], "defects": [3, 5, 4, 15, 17, 2, 6, 14]})
    table = table.assign(repaired=["", "", "", "", "yes", "", "", ""])
    paths, gaps = np.array(list(itertools.product((0, 1), repeat=8))), np.diff(table["time"], prepend=0)
    before = np.column_stack([0 * paths[:, 0], paths[:, :-1]]) * (np.arange(8) != 5)

    def loss(x):
        moves = expm(gaps[:, None, None] * np.array([[-x[2], x[2]], [0, 0]]))
        chances = moves[np.arange(8), before, paths] * binom.pmf(table["defects"].to_numpy(), 80, x[paths])
        return -np.log(chances.prod(axis=1).sum())

    peak = minimize(loss, [0.05, 0.2, 0.3], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10}).x
    fit = fit_counts(replace(LINE, wear=Wear([[0, 1, 0], [0, 0, 1e-12], [0, 0, 0]])), table, 1)
    assert [*fit.defect_probabilities, fit.warning_rate] == pytest.approx(peak, rel=1e-3)


def test_the_intervals_hold_the_truth_about_nine_times_in_ten():
    truth, fits = (
        {"healthy": 0.05, "warning": 0.14, "warning_rate": 0.04},
        [fit_counts(LINE, counts(n), 1) for n in range(20)],
    )
    held = [fit.intervals[name][0] < value < fit.intervals[name][1] for fit in fits for name, value in truth.items()]
    assert 0.8 <= np.mean(held) < 1
    assert sum(fit.rejects_probabilities([0.05, 0.14]) or fit.rejects_rate(0.04) for fit in fits) <= 2


def test_one_steady_rate_is_seldom_taken_for_two():
    assert sum(fit_counts(LINE, counts(n, 60, (0.1, 0.1)), 1).distinct for n in range(30)) <= 1
    found = relbook.answer("bayesian_control_chart", data=counts(1, 60, (0.1, 0.1)), **QUICK)
    assert ("cannot tell two states apart" in found.text, "cheapest chart" in found.text) == (True, False)
    assert found.results["fitted"]["defect_probabilities"] is None


def test_the_answer_learns_what_is_not_given_and_doubts_what_is():
    learnt = relbook.answer("bayesian_control_chart", data=counts(2), **QUICK)
    chances = learnt.results["fitted"]["defect_probabilities"]
    told = relbook.answer(
        "bayesian_control_chart", data=counts(2), defect_probabilities=chances, sample_size=80, **QUICK
    )
    assert learnt.results["cost_rate"] == pytest.approx(told.results["cost_rate"], rel=2e-3)
    assert not any("defect_probabilities" in warning for warning in learnt.warnings + told.warnings)
    wrong = QUICK | {"rates": [[0, 0.004, 0], *RATES[1:]], "defect_probabilities": [0.02, 0.2]}
    warned = " ".join(relbook.answer("bayesian_control_chart", data=counts(2), **wrong).warnings)
    assert ("are 2% and 20%, but the counts show" in warned, "slip into warning every 250" in warned) == (True, True)


def test_repairs_that_nobody_marked_do_not_spoil_the_fit():
    found = relbook.answer("bayesian_control_chart", data=counts(3, marked=False), **QUICK)
    assert found.results["fitted"]["defect_probabilities"] == pytest.approx([0.05, 0.14], abs=0.015)
    assert any("no repair is marked" in warning for warning in found.warnings)
    in_warning = counts(3)["defects"].gt(7).mean()
    assert len(found.results["alarms"]) / 300 == pytest.approx(in_warning, abs=0.08)


def test_unmarked_repairs_do_not_lengthen_the_life_left_alone():
    found = relbook.answer("bayesian_control_chart", data=counts(3, marked=False), **QUICK).results
    assert 500 <= found["now"]["mean_life"] <= 525


def test_one_freak_count_does_not_hide_a_real_shift():
    quiet = [2, 1, 3, 2, 0, 2, 4, 1, 2, 3] * 3
    table = pd.DataFrame({"defects": [*quiet, 40, *quiet, 8, 7, 9, 8, 10, 8], "sample_size": 100})
    found = relbook.answer("bayesian_control_chart", data=table, **QUICK)
    assert (found.results["now"]["alarm"], found.results["fitted"]["defect_probabilities"][1] < 0.1) == (True, True)
    assert any("sample 31 (row 32) is too high" in warning for warning in found.warnings)


def test_lots_that_differ_are_not_taken_for_a_warning_state():
    def lots(rng):
        return pd.DataFrame({"defects": rng.binomial(2000, rng.beta(8, 392, 120)), "sample_size": 2000})

    fits = [fit_counts(LINE, lots(np.random.default_rng(seed)), 1) for seed in range(10)]
    assert sum(fit.scattered and not fit.distinct for fit in fits) >= 9


def test_a_healthy_rate_that_a_steady_record_never_shows_is_doubted():
    fit = fit_counts(LINE, counts(1, 60, (0.1, 0.1)), 1)
    assert (fit.rejects_probabilities([0.01, 0.1]), fit.rejects_probabilities([0.1, 0.3])) == (True, False)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.sampled_from([1, 20, 10**6]), st.floats(0, 1), st.floats(0, 1e4)), min_size=1, max_size=12)
)
def test_any_counts_give_a_chart_that_can_be_drawn(rows):
    sizes, shares, gaps = np.transpose(rows)
    table = pd.DataFrame({"sample_size": sizes, "defects": (sizes * shares).round(), "time": gaps.round(3).cumsum()})
    fit = fit_counts(LINE, table, 1)
    healthy, warning = fit.for_chart()
    assert 0 < healthy < warning < 1
    assert not fit.distinct or fit.intervals["healthy"][0] <= healthy <= fit.intervals["healthy"][1]
