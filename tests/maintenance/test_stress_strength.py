import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from stress_models import enumerated, random_model

from relbook import InputError
from relbook.chapters.common.stress_strength import Distribution
from relbook.maintenance import stress_strength as ss
from relbook.maintenance.stress_strength.interference import interference
from relbook.runs.request import read_request


@given(st.floats(-5, 20), st.floats(0.01, 3), st.floats(0.01, 3))
def test_normal_interference_in_closed_form_far_into_the_tail(margin, stress_sd, strength_sd):
    stress = stats.norm(0, stress_sd)
    strength = stats.norm(margin * np.hypot(stress_sd, strength_sd), strength_sd)
    probabilities = interference(stress, strength, [-1, 0.5])
    assert probabilities[-1] == pytest.approx(stats.norm.sf(margin), rel=1e-7, abs=0)
    assert probabilities.sum() == pytest.approx(1, abs=1e-10)


def test_weibull_and_lognormal_interference_in_closed_form():
    low, _, failure = interference(stats.weibull_min(2, scale=1), stats.weibull_min(2, scale=3), [1])
    assert low == pytest.approx(0.9 * (1 - np.exp(-10 / 9)))
    assert failure == pytest.approx(0.1)
    _, failure = interference(stats.lognorm(0.3), stats.lognorm(0.4, scale=np.exp(4)), [])
    assert failure == pytest.approx(stats.norm.sf(8), rel=1e-7, abs=0)


def test_each_family_has_the_given_mean_and_variance():
    for family in ("normal", "lognormal", "weibull"):
        assert Distribution(distribution=family, mean=5, sd=2).frozen().stats() == pytest.approx((5, 4))


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 4), st.sampled_from([0, 5, 500]))
def test_the_observable_optimum_matches_enumeration(seed, environments, levels, stickiness):
    model = random_model(seed, environments, levels, 3, stickiness)
    cost, risk = enumerated(model)
    best = ss.solve_observable(model)
    assert best.cost == pytest.approx(cost.min())
    assert best.proven_optimal
    assert ss.solve_full_information(model).cost - 1e-6 <= ss.solve_belief(model, 6).cost <= best.cost + 1e-6
    frontier = ss.failure_frontier(model)
    cap = risk.mean()
    assert frontier[-1][1].failure_probability == pytest.approx(risk.min(), rel=1e-4)
    assert ss.cheapest_within(model, frontier, cap).cost == pytest.approx(cost[risk <= cap].min())


def test_a_proof_cut_short_gives_a_true_bound():
    model = random_model(1, 2, 5, 6)
    stopped = ss.solve_observable(model, 0)
    assert not stopped.proven_optimal
    assert stopped.bound <= enumerated(model)[0].min() <= stopped.cost + 1e-9


def test_randomising_is_found_where_it_helps():
    # One level. Each action is expensive in one environment, and only survives into that one.
    safe = stats.norm(0, 1)
    deadly = stats.norm(99, 1)
    model = replace(
        random_model(0, 2, 1, 2),
        transitions=np.full((2, 2), 0.5),
        restart=np.full(2, 0.5),
        stress=[[safe, deadly], [deadly, safe]],
        costs=np.array([[[1.0, 0]], [[0, 1]]]),
        replacement_cost=0,
    )
    deterministic = ss.solve_observable(model)
    on_a_grid = min(model.by_level(np.array([[x, 1 - x]])).cost for x in np.linspace(0, 1, 21))
    assert on_a_grid - 1e-3 < ss.search_randomised(model, deterministic).cost <= on_a_grid < deterministic.cost - 0.01


@pytest.mark.parametrize("environments", [1, 2, 3])
def test_all_three_costs_match_the_physical_process(environments):
    model = random_model(2, environments, 4, 3, stickiness=8)
    policies = ss.solve_full_information(model), ss.solve_observable(model), ss.solve_belief(model)
    table = ss.simulate_costs(*policies)
    assert (np.abs(table["simulated"] - [policy.cost for policy in policies]) < table["plus_or_minus"]).all()


def test_the_simulation_gives_a_two_sided_99_percent_confidence_interval():
    # A run of one period costs 1 if the new unit fails and otherwise 0, so the mean gives back the whole sample.
    model = replace(
        random_model(0, 1, 1, 1), new_unit=[stats.norm(11, 1)], costs=np.zeros((1, 1, 1)), replacement_cost=1
    )
    runs = 20
    full = ss.solve_full_information(model)
    table = ss.simulate_costs(full, ss.solve_observable(model), ss.solve_belief(model), periods=1, runs=runs)
    for mean, half_width in table.to_numpy():
        failures = round(mean * runs)
        assert 0 < failures < runs
        sample = [1] * failures + [0] * (runs - failures)
        _, upper = stats.norm.interval(0.99, scale=stats.sem(sample))
        assert half_width == pytest.approx(upper, rel=1e-4)


def test_a_log_may_repeat_its_row_labels():
    belief = ss.solve_belief(random_model(3), 10)
    log = pd.DataFrame({"stress": [3, 6, 9]})
    pd.testing.assert_frame_equal(belief.follow_log(log.set_axis([0, 1, 0])), belief.follow_log(log))


def test_a_log_is_followed_by_bayes_rule_and_restarts_at_a_failure():
    model = random_model(3)
    log = pd.DataFrame({"stress": [3, 6, np.nan, 3], "action": ["a2", None, None, None], "failed": [0, 0, 1, 0]})
    followed = ss.solve_belief(model, 10).follow_log(log)
    first = model.restart * model.outcomes[-1, :, 0]
    second = first @ model.transitions * model.outcomes[2, :, 1]
    assert followed["chance_e1"][[0, 1, 3]].tolist() == pytest.approx(
        [first[1] / first.sum(), second[1] / second.sum(), first[1] / first.sum()]
    )
    assert followed["advice"][2] == "replace"


def test_a_policy_is_described_by_the_stresses_at_which_it_changes():
    model = replace(random_model(0), thresholds=[120, 160, 200])
    assert (
        model.in_words(["run", "run", "slow", "stop"]) == "run below a stress of 160, slow from 160 and stop from 200"
    )
    assert model.in_words(["run"] * 4) == "run at any stress"


def test_a_level_that_is_never_expected_still_gets_its_best_action():
    model = random_model(0, 1, 2, 2)
    stress = [[stats.norm(0, 1)]] * 2
    model = replace(model, thresholds=[30], stress=stress, new_unit=stress[0], costs=np.array([[[1.0, 2], [9, 3]]]))
    assert ss.solve_observable(model).policy == list(model.actions)


def test_a_sweep_is_put_in_order_and_bare_terms_are_one_objective():
    given = [
        ("sweep", "{replacement_cost: [30, 10, 20], strength.bad.mean: [7, 8, 9]}"),
        ("objectives", "[{environment: good, level: 1, action: a1}, {environment: bad, level: 3, action: a2}]"),
    ]
    p = read_request("stress_strength_analysis", None, given).inputs.parameters
    points = [(model.replacement_cost, model.strength[1].mean()) for model in p.swept(p.sweep[0])]
    assert points == [(10, 8), (20, 9), (30, 7)]
    assert np.argwhere(p.scored(*p.objectives).costs).tolist() == [[0, 0, 0], [1, 2, 1]]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("strength.bad", "{mean: 8, variance: 0}", "strength → bad → variance is 0"),
        ("strength.bad", "{mean: 8}", "variance or sd"),
        ("strength.poor", "{mean: 8, sd: 1}", "strength names 'poor'"),
        ("new_unit", "{good: {mean: 8, sd: 1}}", "new_unit has nothing for environment bad"),
        ("thresholds", "[11, 6]", "out of order"),
        ("thresholds", "[6, 9, 11]", "the example's do not have costs for 4 levels"),
        ("restart", "[0.5, 0.4]", "restart sums to 0.9"),
        ("sweep", "{strength.bad.men: [1, 2]}", "Did you mean 'mean'"),
        ("sweep", "{time_limit: [1, 2]}", "has no part 'time_limit'"),
        ("sweep", "{strength.bad.sd: [1, 2]}", "Choose from: distribution, mean, variance"),
        ("sweep", "{thresholds.1: [5, 12]}", "sweep, with thresholds.1 at 12.0: thresholds"),
        ("objectives", "[[]]", "objectives → item 1"),
        ("objectives", "[[{environment: good, level: 4, action: a1}]]", "'4' is not in the model"),
    ],
)
def test_a_bad_model_is_named(name, value, message):
    with pytest.raises(InputError, match=message):
        read_request("stress_strength_analysis", None, [(name, value)])


def test_a_unit_that_cannot_fail_is_given_no_time_to_failure(relbook, tmp_path):
    strong = "{good: {mean: 1000, sd: 1}, bad: {mean: 1000, sd: 1}}"
    relbook("run", "stress_strength_analysis", "-p", "strength", strong, "-o", tmp_path / "out")
    assert "hardly ever fails" in json.loads((tmp_path / "out/results.json").read_text())["answer"]
