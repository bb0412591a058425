"""No replacement is advised against the data, whatever was assumed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relbook
from relbook import life
from relbook.life.wear_out import WearEvidence, falls_below


def table_of(true_lives, suspended_at):
    events = np.where(true_lives < suspended_at, "F", "S")
    return pd.DataFrame({"time": np.minimum(true_lives, suspended_at), "event": events})


def advise(table, **parameters):
    return relbook.answer("life_data", data=table, preventive_cost=1, failure_cost=100, **parameters)


@pytest.mark.parametrize("parameters", [{}, {"assumed_shape": 3}, {"distribution": "lognormal"}])
def test_late_entries_with_a_falling_hazard_rate_get_no_age(parameters):
    rng = np.random.default_rng(1)
    table = table_of(rng.weibull(0.5, 300), 3).assign(entry=rng.uniform(0.05, 0.4, 300))
    answer = advise(table[table["time"] > table["entry"]], **parameters)
    assert answer.results["replacement"]["age"] is None
    assert "Do not replace" in answer.text


def test_one_early_failure_among_many_old_parts_rejects_the_default_shape():
    answer = advise(pd.DataFrame({"time": [2, 5000], "event": ["F", "S"], "count": [1, 200]}))
    assert answer.results["replacement"]["age"] is None


def test_where_the_data_cannot_tell_the_advice_says_so_first():
    answer = advise(pd.DataFrame({"time": [700, 1000], "event": ["F", "S"], "count": [1, 9]}))
    assert answer.results["replacement"]["wear_out"] == "unclear"
    assert 0 < answer.text.index("cannot tell") < answer.text.index("replace preventively at")


def test_a_rejected_shape_gives_an_age_only_if_the_data_show_wear_out():
    quantiles = (np.arange(200) + 0.5) / 200
    constant = advise(table_of(stats.expon.ppf(quantiles), 9), assumed_shape=3)
    wearing = advise(table_of(stats.weibull_min.ppf(quantiles, 2), 9), assumed_shape=3)
    assert constant.results["replacement"]["age"] is None
    assert wearing.results["replacement"]["age"]
    for answer in (constant, wearing):
        assert any("reject a Weibull shape of 3" in warning for warning in answer.warnings)


@pytest.mark.parametrize("distribution", ["auto", "weibull", "lognormal"])
def test_weak_parts_that_wear_out_among_sound_ones_get_no_age(distribution):
    weak = stats.weibull_min.ppf((np.arange(60) + 0.5) / 60, 4)
    table = table_of(np.append(weak, [np.inf] * 240), 1.8)
    answer = advise(table, distribution=distribution)
    assert answer.results["weibull"]["shape"] > 1.2
    assert answer.results["replacement"]["age"] is None


def test_the_tests_hold_their_sizes():
    rng = np.random.default_rng(3)
    samples = [life.Lives.from_table(table_of(rng.exponential(1, 60), rng.uniform(0, 3, 60))) for _ in range(200)]
    scores = np.array([WearEvidence.of(lives).score(1) for lives in samples])
    assert 0.05 < np.mean(abs(scores) > stats.norm.ppf(0.95)) < 0.16
    assert np.mean([falls_below(lives, np.inf) for lives in samples]) <= 0.02


@pytest.mark.parametrize(("parts", "has_age"), [(100, True), (1000, False)])
def test_a_weibull_fitted_to_a_hump_gives_no_firm_advice(parts, has_age):
    table = table_of(stats.lognorm.ppf((np.arange(parts) + 0.5) / parts, 1.2), 0.8)
    results = relbook.answer(
        "life_data", data=table, preventive_cost=1, failure_cost=10, distribution="weibull"
    ).results
    assert results["weibull"]["shape_lower"] > 1
    assert results["replacement"]["wear_out"] != "shown"
    assert bool(results["replacement"]["age"]) == has_age
