"""The advised maintenance rule, followed on units that it has not seen."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from wear_processes import LEVEL, PROCESSES, STEP, table_of, true_cost

from relbook import answer
from relbook.chapters.condition_based_maintenance import ChapterParameters, conclude
from relbook.maintenance import Histories, Service, ServiceCosts, fit_wear, search_limits, search_states
from relbook.maintenance.condition_based.cycles import Fleet

NAME = "condition_based_maintenance"
COSTS = {"maintenance_cost": 1000, "failure_cost": 9000, "downtime_cost": 0}
MATRIX = np.array([[0.8, 0.15, 0.04, 0.01], [0, 0.7, 0.25, 0.05], [0, 0, 0.6, 0.4], [0, 0, 0, 1]])
STEADY = "steady, with a noisy gauge"


def draw_readings(process, units, seed):
    readings, _ = PROCESSES[process].draw(units, np.random.default_rng(seed))
    return readings


def histories(process, units, seed=1):
    return table_of(draw_readings(process, units, seed))


@cache
def unseen_units(process):
    return draw_readings(process, 20_000, seed=9)


def advise(table, **values):
    return answer(NAME, data=table, thresholds=[LEVEL], **COSTS | values)


@pytest.fixture(scope="module")
def steady_wear():
    """A model of 15 failed units, and of three working ones that are over, near and far from any sensible limit."""
    rows = []
    for unit, last_inspection in {"over": 19, "near": 17, "far": 8}.items():
        rows += [(unit, STEP * n, 0.5 * n) for n in range(last_inspection + 1)]
    working = pd.DataFrame(rows, columns=["unit", "time", "reading"])
    return fit_wear(Histories.from_table(pd.concat([histories(STEADY, 15), working]), LEVEL))


def advise_from(wear, **values):
    """The notebook's conclusion from a model that is already fitted, without the replay."""
    p = ChapterParameters(data="inspections.csv", thresholds=[LEVEL], **COSTS | values)
    return conclude(p, search_limits(wear, **p.search_options(STEP, None)), None, None)


@given(st.integers(0, 1000), st.booleans())
def test_cycles_match_a_loop_over_the_inspections(seed, self_announcing):
    rng = np.random.default_rng(seed)
    times = np.arange(1.0, 41)
    readings = rng.normal(1, 1, 40).cumsum() + np.arange(40) ** 2 / 40
    limit = rng.uniform(0, 12)
    failure_time = np.argmax(readings >= 10) + 0.6

    last = 0
    while readings[last] < min(limit, 10):
        last += 1
    if readings[last] < 10:
        expected = (0, last + 1, 0, times[last])
    elif self_announcing:
        expected = (1, last, 0, failure_time)
    else:
        expected = (1, last + 1, 0.4, times[last])

    fleet = Fleet(times, readings[None], np.array([failure_time]), 10, self_announcing)
    assert np.ravel(fleet.cycles(np.array([limit]))) == pytest.approx(expected)


@pytest.mark.parametrize("process", ["jumpy, and speeding up", STEADY])
def test_the_limit_costs_little_more_than_the_best_and_about_what_was_predicted(process):
    unseen = unseen_units(process)
    results = advise(histories(process, 40)).results
    actual_cost = true_cost(unseen, results["advice"]["limit"])
    assert actual_cost < 1.05 * min(true_cost(unseen, limit) for limit in np.arange(3, 10, 0.1))
    assert results["advice"]["cost_rate"] == pytest.approx(actual_cost, rel=0.15)
    assert results["run_to_failure"]["cost_rate"] == pytest.approx(true_cost(unseen, LEVEL), rel=0.15)
    assert results["replay"]["lower"] < actual_cost < results["replay"]["upper"]


def test_histories_that_end_early_do_not_bias_the_replay_or_prevent_advice():
    complete = histories("jumpy", 20)
    early = histories("jumpy", 60, seed=2).query("reading < 4")
    early = early.assign(unit="early " + early["unit"])

    both = advise(pd.concat([complete, early])).results
    actual_cost = true_cost(unseen_units("jumpy"), both["advice"]["limit"])
    assert both["replay"]["unfinished"] == 60
    assert both["replay"]["cost_rate"] == pytest.approx(actual_cost, rel=0.2)

    early_only = advise(early).results
    assert early_only["replay"]["cost_rate"] is None
    assert early_only["min_cost"] is None
    assert true_cost(unseen_units("jumpy"), early_only["advice"]["limit"]) < 1.2 * actual_cost


def test_a_replay_that_contradicts_the_model_gives_a_warning():
    table = histories(STEADY, 30)
    sudden = table["unit"].isin([f"U{n}" for n in range(6)])  # these fail from half worn, with no warning
    table = table[~sudden | (table["time"] <= 1000)].copy()
    table.loc[sudden & (table["time"] == 1000), "reading"] = 10.1
    outcome = advise(table)
    assert outcome.results["replay"]["failures"] >= 6
    assert outcome.results["replay"]["disagree"]
    assert any("Replayed" in warning for warning in outcome.warnings)


def test_more_expensive_inspections_are_made_less_often_and_finally_not_at_all(steady_wear):
    cheap = advise_from(steady_wear, inspection_cost=1).results["advice"]
    expensive = advise_from(steady_wear, inspection_cost=40).results["advice"]
    assert cheap["interval"] < expensive["interval"]
    assert cheap["limit"] > expensive["limit"]

    prohibitive = advise_from(steady_wear, inspection_cost=5000)
    assert prohibitive.text.startswith("Inspecting does not pay: service at an age of")
    assert prohibitive.results["advice"]["cost_rate"] == prohibitive.results["fixed_age"].cost_rate


def test_units_at_or_near_the_limit_are_listed_as_due(steady_wear):
    outcome = advise_from(steady_wear)
    due = {row["unit"]: row["due"] for row in outcome.results["due"].to_dict("records")}
    assert due["over"] == "now"
    assert "near" in due
    assert "far" not in due
    assert "visit" not in outcome.text + outcome.tables["due"].bundle()["text/plain"]


def test_an_imperfect_service_is_advised_only_where_it_is_cheap_for_what_it_restores(steady_wear):
    grinding = {"name": "grinding", "cost": 200, "restores": 0.5}
    polish = {"name": "polish", "cost": 900, "restores": 0.5}
    full_service = advise_from(steady_wear).results["advice"]
    outcome = advise_from(steady_wear, services=[grinding, polish])
    assert "carry out grinding" in outcome.text
    # Under steady wear, removing half of the wear buys half of the time.
    expected = [2 * cost / full_service["cycle_length"] for cost in (200, 900)]
    assert [rule.cost_rate for rule in outcome.results["services"]] == pytest.approx(expected, rel=0.2)
    assert advise_from(steady_wear, services=[polish]).results["advice"] == full_service


@pytest.mark.parametrize("restores", [1, 0.5])
def test_the_cost_of_a_rule_on_states_matches_a_simulation(restores):
    costs = ServiceCosts(service=100, failure=900, inspection=5, downtime=20)
    search = search_states(MATRIX, costs, interval=10, services=[Service("minor", 40, restores)])
    (rule,) = [rule for rule in search.rules if rule.service and rule.states == [3, 4]]

    rng = np.random.default_rng(1)
    states = np.zeros(4000, int)
    period_costs = []
    for _ in range(300):
        states = (rng.random((4000, 1)) > MATRIX.cumsum(axis=1)[states]).sum(axis=1)
        period_costs.append(np.mean(5 + 40 * (states == 2) + (100 + 900 + 20 * 5) * (states == 3)))
        states = np.select([states == 3, states == 2], [0, round(2 * (1 - restores))], states)
    assert rule.cost_rate == pytest.approx(np.mean(period_costs[50:]) / 10, rel=0.015)


def test_an_inspection_cost_is_asked_for_only_if_there_is_none():
    two_states = {"transition_matrix": [[0.9, 0.1], [0, 1]], **COSTS}
    assert "Give inspection_cost" in answer(NAME, **two_states).warnings[0]
    assert "Give inspection_cost" not in answer(NAME, **two_states, inspection_cost=1).warnings[0]


def test_advice_on_states_repairs_every_failure_and_uses_their_names():
    outcome = answer(NAME, transition_matrix=MATRIX, state_names=["new", "scored", "pitted", "seized"], **COSTS)
    assert 4 not in outcome.results["min_cost"]["maintain_in"]  # with free downtime, Kablan's rule abandons the unit
    assert outcome.results["advice"]["states"][-1] == 4
    assert "service at scored or worse" in outcome.text


@pytest.mark.parametrize(
    ("notebook", "name", "others"),
    [
        (NAME, "failure_cost", {"transition_matrix": MATRIX, **COSTS}),
        (NAME, "inspection_cost", {}),
        ("inspection_policy", "inspection_cost", {}),
        ("inspection_policy", "failure_cost", {"failure_time": 0, "operating_costs": [7] * 4}),
        ("bayesian_control_chart", "downtime_cost", {}),
        ("bayesian_control_chart", "sampling_cost", {"downtime_cost": 300}),
    ],
)
def test_a_zero_cost_that_makes_the_question_trivial_is_named(notebook, name, others):
    assert f"{name} is 0" in answer(notebook, **others | {name: 0}).text


def test_imported_rates_bring_their_state_names_and_a_warning_if_a_chain_fits_badly(tmp_path):
    measured = answer("degradation_model", data=histories(STEADY, 15), thresholds=[5, 10])
    (tmp_path / "results.json").write_text(json.dumps(measured.results))
    outcome = answer("inspection_policy", rates=tmp_path, operating_costs=[0, 0], interval=200, failure_cost=20_000)
    assert "at a reading of 5 to 10 or worse" in outcome.text
    assert NAME in outcome.warnings[0]

    transition_times = np.random.default_rng(1).exponential(10, (300, 2)).cumsum(axis=1)
    rows = []
    for unit, times in enumerate(transition_times):
        rows += [(unit, time, 1 + (times <= time).sum()) for time in range(0, 60, 3)]
    rated = answer("degradation_model", data=pd.DataFrame(rows, columns=["unit", "time", "state"]))
    (tmp_path / "results.json").write_text(json.dumps(rated.results))
    assert NAME not in " ".join(answer("inspection_policy", rates=tmp_path, operating_costs=[0, 0]).warnings)
