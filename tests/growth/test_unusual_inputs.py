"""Tables whose extra columns mean something else, missing cells, and arrays as arguments."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relbook
from relbook import InputError, growth
from relbook.growth import FailureLog, Trials
from relbook.growth.products import GammaProduct

TIMES = [10, 30, 70, 90]
OTHER_MEANINGS = [
    ("count", ["first", "second", "third", "fourth"]),
    ("count", [1, "two", None, 3]),
    ("count", [0.5, -1, 2, 2]),
    ("count", pd.date_range("2025-01-01", periods=4)),
    ("event", ["failure", "trip", "failure", "leak"]),
    ("event", [1, 2, 3, 4]),
    ("installed", ["yes", "no", None, "yes"]),
    ("installed", [1, 2, 3, 4]),
    ("fix", ["none", "new seal", "rewired", None]),
]
LOGS = {
    "failure-terminated": FailureLog.from_times(TIMES),
    "time-terminated": FailureLog.from_times(TIMES, 120),
    "one failure": FailureLog.from_times([10], 120),
    "counts": FailureLog.from_table(pd.DataFrame({"end": TIMES, "failures": [3, 2, 0, 1]})),
}


@pytest.mark.filterwarnings("ignore:The log was read without")
@pytest.mark.parametrize(("name", "cells"), OTHER_MEANINGS)
def test_a_column_that_means_something_else_leaves_the_log_unchanged(name, cells):
    log = FailureLog.from_table(pd.DataFrame({"time": TIMES, name: cells}), 100)
    assert log.times.tolist() == TIMES
    assert log.end == 100
    by_interval = FailureLog.from_table(pd.DataFrame({"end": TIMES, "failures": [3, 2, 0, 1], name: cells}))
    assert by_interval.times.tolist() == TIMES
    assert by_interval.counts.tolist() == [3, 2, 0, 1]


def test_only_the_unusable_column_is_ignored_and_a_warning_names_it():
    table = pd.DataFrame({"time": [10, 30], "count": [2, 1], "event": ["failure", "trip"]})
    with pytest.warns(UserWarning, match="without event.*'trip'"):
        log = FailureLog.from_table(table)
    assert log.times.tolist() == [10, 10, 30]


def test_a_fault_elsewhere_is_still_refused_beside_an_unusable_column():
    with pytest.raises(InputError):
        FailureLog.from_table(pd.DataFrame({"time": [10, -5], "count": ["a", "b"]}))


def test_the_notebook_refuses_an_unusable_column():
    table = pd.DataFrame({"end": [10, 30], "failures": [3, 2], "installed": [1, 2]})
    with pytest.raises(InputError, match="installed"):
        relbook.answer("growth_continuous", data=table)


@pytest.mark.parametrize(
    ("systems", "count"), [(["a", None, "b", None], 3), ([1, np.nan, 1, 1], 2), ([None, None, None, None], 1)]
)
def test_failures_without_a_system_belong_to_one_more_system(systems, count):
    log = FailureLog.from_table(pd.DataFrame({"time": TIMES, "system": systems}), 100)
    assert log.times.tolist() == [count * time for time in TIMES]
    assert log.end == count * 100


def test_counts_without_a_system_belong_to_the_named_one():
    log = FailureLog.from_table(pd.DataFrame({"end": TIMES, "failures": 1, "system": ["a", None, None, None]}))
    assert log.times.tolist() == TIMES


def test_numbered_modes_keep_their_names_beside_a_missing_cell():
    log = FailureLog.from_table(pd.DataFrame({"time": TIMES, "mode": pd.array([1, None, 2, 1], "Int64")}))
    assert log.modes.index.tolist() == ["1", "(unnamed)", "2"]


@pytest.mark.parametrize(
    "dates",
    [
        ["March", "April", "May"],
        ["spring", 2024, None],
        pd.to_datetime([None, "2025-01-01", "2025-02-01"]),
        ["05/01/2025", "02/03/2025", "04/02/2025"],
    ],
)
def test_dates_that_cannot_order_the_trials_are_ignored_with_a_warning(dates):
    table = pd.DataFrame({"trials": 10, "failures": [5, 3, 1], "date": dates})
    with pytest.warns(UserWarning, match="date was not used"):
        assert Trials.from_table(table).failures.tolist() == [5, 3, 1]


@pytest.mark.parametrize(("name", "cells"), [("trial", [np.nan, 1, 2]), ("result", ["redesign", "redesign", "kept"])])
def test_a_column_that_cannot_order_the_trials_leaves_them_as_they_stand(name, cells):
    table = pd.DataFrame({"trials": 10, "failures": [5, 3, 1], name: cells})
    assert Trials.from_table(table).failures.tolist() == [5, 3, 1]


@pytest.mark.parametrize(
    "dates",
    [
        ["2025-02-01", "2025-01-01", "2025-03-01"],
        ["02/01/2025", "01/01/2025", "03/01/2025"],
        ["02/14/2025", "01/20/2025", "03/01/2025"],
        ["14/02/2025", "20/01/2025", "01/03/2025"],
    ],
)
def test_dates_as_text_order_the_trials(dates):
    table = pd.DataFrame({"trials": 10, "failures": [3, 5, 1], "date": dates})
    assert Trials.from_table(table).failures.tolist() == [5, 3, 1]


@pytest.mark.parametrize("log", LOGS.values(), ids=LOGS)
def test_arrays_of_goals_and_times_give_the_probabilities_of_their_elements(log):
    posterior = growth.growth_posterior(log)
    outlook = growth.assess_growth(posterior, growth.fit_crow_amsaa(log), growth.trend_test(log))
    goals = [20, 40, 80]
    for model in (posterior, outlook):
        now = [model.probability_of_meeting(goal) for goal in goals]
        later = [model.probability_of_meeting(goal, 500) for goal in goals]
        assert model.probability_of_meeting(goals) == pytest.approx(now)
        assert model.probability_of_meeting(goals, [[0], [500]]) == pytest.approx(np.array([now, later]))
    evidence = posterior.evidence
    assert evidence.probability_of_meeting(goals) == pytest.approx([evidence.probability_of_meeting(g) for g in goals])


def test_a_column_of_goals_gives_the_poisson_probability_of_each():
    log = FailureLog.from_table(pd.DataFrame({"end": [1000], "failures": [3]}))
    posterior = growth.growth_posterior(log, prior_beta=0.1)  # so optimistic that the log alone decides
    goals = np.array([[100.0], [200], [400]])
    assert posterior.probability_of_meeting(goals) == pytest.approx(stats.poisson.sf(3, 1000 / goals[:, 0]))


def test_a_gamma_product_takes_array_shapes_and_the_extreme_probabilities():
    product = GammaProduct.of_gammas(np.array(3.0), np.array(4.0))
    assert product.betas @ product.weights == pytest.approx(3)
    assert product.quantile([0, 1]).tolist() == [0, np.inf]


def test_a_list_may_seed_the_goodness_of_fit():
    log = LOGS["time-terminated"]
    fit = growth.fit_crow_amsaa(log)
    assert growth.goodness_of_fit(log, fit, [7]) == growth.goodness_of_fit(log, fit, 7)


def test_no_mtbfs_give_no_beliefs():
    programme = growth.GrowthProgramme([100, 150], 100, fefs=[0.3], costs=[1], state_bounds=[0, 1])
    assert programme.beliefs(0, []).shape == (0, 2)
