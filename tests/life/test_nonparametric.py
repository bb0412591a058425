"""The Kaplan–Meier and Turnbull estimates, and what becomes of surpyval's warnings."""

import warnings

import numpy as np
import pandas as pd
import pytest
import surpyval
from scipy import optimize, stats

from relbook import life
from relbook.errors import NotApplicable
from relbook.life import observed, plots
from relbook.maintenance.degradation.states.lifetimes import Lifetimes
from relbook.surpyval_checks import NotConverged, checked

TIMES = np.array([1.0, 2, 3, 4, 5])
SUSPENDED = np.array([False, True, False, False, True])


def lives_of(**columns):
    return life.Lives.from_table(pd.DataFrame(columns))


def test_kaplan_meier_is_the_product_of_the_fractions_that_survive():
    estimate = life.observed_survival(lives_of(time=TIMES, event=list("FSFFS")))
    assert estimate.steps["reliability"].tolist() == pytest.approx([4 / 5, 8 / 15, 4 / 15])
    assert estimate.reliability([0, 1, 2.5, 9]) == pytest.approx([1, 4 / 5, 4 / 5, 4 / 15])


def test_turnbull_with_common_inspections_is_the_life_table():
    lives = lives_of(time=[1, 2, 2], last_good=[0, 1, None], event=list("FFS"), count=[2, 3, 5])
    steps = life.observed_survival(lives).steps
    assert steps["age"].tolist() == [1, 2]
    assert steps["reliability"].tolist() == pytest.approx([0.8, 0.5])


@pytest.mark.parametrize(("interval", "suspended"), [(0, SUSPENDED), (1, TIMES == 5)], ids=["Kaplan-Meier", "Turnbull"])
def test_the_confidence_bounds_are_scipys_log_log_bounds(interval, suspended):
    lives = lives_of(time=TIMES, last_good=TIMES - interval, event=np.where(suspended, "S", "F"))
    steps = life.observed_survival(lives, confidence=0.8).steps
    curve = stats.ecdf(stats.CensoredData.right_censored(TIMES, suspended)).sf
    expected = curve.confidence_interval(0.8, method="log-log")
    assert steps["lower"].tolist() == pytest.approx(expected.low.evaluate(TIMES[~suspended]))
    assert steps["upper"].tolist() == pytest.approx(expected.high.evaluate(TIMES[~suspended]))


def test_one_failure_among_millions_is_still_a_step():
    steps = life.observed_survival(lives_of(time=[1, 2], event=["F", "S"], count=[1, 1_999_999])).steps
    assert (1 - steps["reliability"]).tolist() == pytest.approx([1 / 2_000_000])


def test_the_lifetimes_of_inspected_units_have_the_same_curve_in_both_forms():
    lives = lives_of(time=TIMES, last_good=TIMES - 0.6, event=np.where(SUSPENDED, "S", "F"))
    lifetimes = Lifetimes(pd.DataFrame(), lives)
    ages = np.linspace(0, 6, 25)
    assert lifetimes.observed.quantiles == pytest.approx([0.7, 2, 2.7, 3.7, 5])
    assert lifetimes.kaplan_meier.reliability(ages) == pytest.approx(lifetimes.observed.evaluate(ages))


def test_kaplan_meier_counts_a_late_entrant_only_after_its_entry():
    lives = lives_of(entry=[0, 0, 2, 2], time=[1, 5, 6, 7], event=list("FFFS"))
    assert life.observed_survival(lives).steps["reliability"].tolist() == pytest.approx([1 / 2, 1 / 3, 1 / 6])


@pytest.mark.parametrize("entry", [0, 2])
def test_the_plotted_steps_start_from_the_fit_at_the_first_entry(entry):
    lives = lives_of(entry=entry, time=[3, 4, 6, 7], event=list("FFFS"))
    fit = life.fit_life(lives, "exponential")
    probability_ax, reliability_ax = plots.plot_lives(lives, fit, life.observed_survival(lives)).axes
    at_entry = np.exp(-entry * 3 / (20 - 4 * entry))
    steps = reliability_ax.lines[0]
    assert steps.get_xdata().tolist() == [entry, 3, 4, 6, 7]
    assert steps.get_ydata() == pytest.approx(at_entry * np.array([1, 3 / 4, 2 / 4, 1 / 4, 1 / 4]))
    points = probability_ax.lines[1]
    assert np.exp(-np.exp(points.get_ydata())) == pytest.approx(at_entry * np.array([7 / 8, 5 / 8, 3 / 8]))
    assert ("from the fit" in points.get_label()) == (entry > 0)


def test_kaplan_meier_is_refused_if_it_falls_to_zero_before_other_parts_enter():
    lives = lives_of(entry=[0, 2, 2, 2], time=[1, 5, 6, 7], event=list("FFFS"))
    with pytest.raises(NotApplicable, match="at age 1 failed"):
        life.observed_survival(lives)


def test_kaplan_meier_may_fall_to_zero_at_the_last_failure():
    steps = life.observed_survival(lives_of(entry=[0, 1], time=[2, 3])).steps
    assert steps["reliability"].tolist() == pytest.approx([0.5, 0])


@pytest.mark.parametrize(
    "first_part",
    [{"last_good": 0, "time": 3, "event": "F"}, {"last_good": None, "time": 1, "event": "S"}],
    ids=["it does not exist", "it is not unique"],
)
def test_turnbull_is_refused_where_late_entry_leaves_it_undetermined(first_part):
    late_parts = pd.DataFrame({"entry": 2, "last_good": [2, 4, None], "time": [4, 6, 7], "event": list("FFS")})
    table = pd.concat([pd.DataFrame([first_part]), late_parts], ignore_index=True)
    with pytest.raises(NotApplicable, match="do not determine it"):
        life.observed_survival(life.Lives.from_table(table))


def slow_to_converge():
    """Nearly all the parts that are observed from new fail before the others enter."""
    return lives_of(
        entry=[0, 0, 0, 1, 1],
        last_good=[0, None, 0, 1, None],
        time=[1, 1, 2, 2, 2],
        event=list("FSFFS"),
        count=[300, 1, 1, 50, 50],
    )


def test_turnbull_is_given_longer_where_it_converges_slowly():
    def loss(hazards):
        first, second = hazards
        by_second = 1 - (1 - first) * (1 - second)
        return -(300 * np.log(first) + np.log(1 - first) + np.log(by_second) + 50 * np.log(second * (1 - second)))

    best = optimize.minimize(loss, [0.9, 0.5], method="Nelder-Mead", bounds=[(0.01, 0.9999)] * 2, tol=1e-10)
    steps = life.observed_survival(slow_to_converge()).steps
    assert steps["reliability"].tolist() == pytest.approx(np.cumprod(1 - best.x), rel=0.02)


def test_turnbull_is_refused_if_it_still_does_not_converge(monkeypatch):
    monkeypatch.setattr(observed, "LONGER_SEARCH", {"max_iter": 2})
    with pytest.raises(NotApplicable, match="did not converge"):
        life.observed_survival(slow_to_converge())


def test_a_fit_with_no_finite_maximum_is_refused():
    with pytest.raises(NotConverged, match="our words"), checked("our words"):
        surpyval.Weibull.fit([1, 2, 1, 2], c=[-1, -1, 1, 1], n=[9, 1, 1, 9])


def test_an_error_in_surpyval_is_put_in_our_words():
    with pytest.raises(NotConverged, match="our words"), checked("our words"):
        surpyval.Weibull.fit([1, 2, 3], c=[1, 1, 1])


@pytest.mark.filterwarnings("error")
def test_the_warning_from_surpyvals_numerical_hessian_is_not_passed_on():
    with checked("our words"):
        np.nanmedian([np.nan])


def test_a_warning_that_is_not_recognised_is_passed_on():
    with pytest.warns(FutureWarning, match="something new"), checked("our words"):
        warnings.warn("something new", FutureWarning, stacklevel=1)


def test_turnbulls_bounds_cover_the_truth_when_many_parts_are_suspended_early():
    rng = np.random.default_rng(5)
    covered = 0
    for _ in range(60):
        true_lives = 4 * rng.weibull(2, 150)
        step = rng.choice([1, 2], 150)  # between a part's inspections
        last_inspection = rng.choice([2, 6], 150, p=[0.7, 0.3])
        found_at = np.ceil(true_lives / step) * step
        failed = found_at <= last_inspection
        lives = lives_of(
            time=np.minimum(found_at, last_inspection),
            last_good=np.where(failed, found_at - step, np.nan),
            event=np.where(failed, "F", "S"),
        )
        at_3 = life.observed_survival(lives).steps.query("age <= 3").iloc[-1]
        covered += at_3["lower"] < np.exp(-((3 / 4) ** 2)) < at_3["upper"]
    assert stats.binom.cdf(covered, 60, 0.9) > 0.01
