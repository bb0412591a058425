"""The advised rule, followed on units that it has not seen."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from wear_processes import LEVEL, PROCESSES, STEP, table_of, true_cost

from relbook import answer
from relbook.maintenance import Service, ServiceCosts, search_states
from relbook.maintenance.condition_based.cycles import Fleet

NAME = "condition_based_maintenance"
COSTS = {"maintenance_cost": 1000, "failure_cost": 9000, "downtime_cost": 0}
MATRIX = np.array([[0.8, 0.15, 0.04, 0.01], [0, 0.7, 0.25, 0.05], [0, 0, 0.6, 0.4], [0, 0, 0, 1]])


def histories(name, units, seed=1):
    return table_of(PROCESSES[name].draw(units, np.random.default_rng(seed))[0])


def advise(table, **values):
    return answer(NAME, data=table, thresholds=[LEVEL], **COSTS | values)


@given(st.integers(0, 1000), st.booleans())
def test_cycles_are_those_of_a_walk_through_the_visits(seed, at_once):
    rng = np.random.default_rng(seed)
    readings, times, limit = (
        rng.normal(1, 1, 40).cumsum() + np.arange(40) ** 2 / 40,
        np.arange(1.0, 41),
        rng.uniform(0, 12),
    )
    failure = np.argmax(readings >= 10) + 0.6
    found = Fleet(times, readings[None], np.array([failure]), 10, at_once).cycles(np.array([limit]))
    for visit, (time, reading) in enumerate(zip(times, readings, strict=True)):
        if reading >= 10:
            wanted = (1, visit, 0, failure) if at_once else (1, visit + 1, 0.4, time)
        elif reading >= limit:
            wanted = (0, visit + 1, 0, time)
        else:
            continue
        break
    assert np.ravel(found) == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["jumpy", "jumpy, and speeding up", "steady, with a noisy gauge"])
def test_the_limit_costs_little_more_than_the_best_and_keeps_its_promise(name):
    fresh, found = PROCESSES[name].draw(20_000, np.random.default_rng(9))[0], advise(histories(name, 40)).results
    true = true_cost(fresh, found["advice"]["limit"])
    assert true < 1.05 * min(true_cost(fresh, limit) for limit in np.arange(3, 10, 0.1))
    assert found["advice"]["cost_rate"] == pytest.approx(true, rel=0.15)
    assert found["run_to_failure"]["cost_rate"] == pytest.approx(true_cost(fresh, LEVEL), rel=0.15)
    assert found["replay"]["lower"] < true < found["replay"]["upper"]


def test_histories_that_end_early_do_not_flatter_the_replay_or_stop_the_advice():
    whole, more = histories("jumpy", 20), histories("jumpy", 60, seed=2).query("reading < 4")
    more = more.assign(unit="early " + more["unit"])
    both, fresh = advise(pd.concat([whole, more])).results, PROCESSES["jumpy"].draw(20_000, np.random.default_rng(9))[0]
    assert both["replay"]["unfinished"] == 60
    assert both["replay"]["cost_rate"] == pytest.approx(true_cost(fresh, both["advice"]["limit"]), rel=0.2)
    alone = advise(more).results
    assert (alone["replay"]["cost_rate"], alone["min_cost"], 5 < alone["advice"]["limit"] < 9) == (None, None, True)


def test_a_replay_that_belies_the_promise_is_warned_of():
    table = histories("steady, with a noisy gauge", 30)
    sudden = table["unit"].isin([f"U{n}" for n in range(6)])  # these fail from half worn, with no warning
    table = table[~sudden | (table["time"] <= 1000)].copy()
    table.loc[sudden & (table["time"] == 1000), "reading"] = 10.1
    found = advise(table)
    assert found.results["replay"]["failures"] >= 6
    assert found.results["replay"]["disagree"]
    assert any("Replayed" in each for each in found.warnings)


def test_dearer_inspections_are_made_less_often_and_at_last_not_at_all():
    table = histories("steady, with a noisy gauge", 15)
    cheap, dear, absurd = (advise(table, inspection_cost=cost) for cost in (1, 40, 5000))
    assert cheap.results["advice"]["interval"] < dear.results["advice"]["interval"]
    assert cheap.results["advice"]["limit"] > dear.results["advice"]["limit"]
    assert absurd.text.startswith("Inspecting does not pay: service at an age of")
    assert absurd.results["advice"]["cost_rate"] == absurd.results["fixed_age"]["cost_rate"]


def test_units_at_or_near_the_limit_are_listed_as_due():
    ends = {"over": 19, "near": 17, "far": 8}
    extra = [(unit, STEP * n, 0.5 * n) for unit, last in ends.items() for n in range(last + 1)]
    table = pd.concat(
        [histories("steady, with a noisy gauge", 15), pd.DataFrame(extra, columns=["unit", "time", "reading"])]
    )
    found = advise(table).results
    due = {row["unit"]: row["due"] for row in found["due"]}
    assert (due["over"], "near" in due, "far" in due) == ("now", True, False)


def test_a_lesser_service_is_advised_only_where_it_is_cheap_for_what_it_restores():
    table = histories("steady, with a noisy gauge", 15)
    kinds = [{"name": "grinding", "cost": 200, "restores": 0.5}, {"name": "polish", "cost": 900, "restores": 0.5}]
    plain, found = advise(table).results["advice"], advise(table, services=kinds)
    assert "carry out grinding" in found.text
    # Steady wear: half of the wear back buys half of the time.
    halves = [2 * cost / plain["cycle_length"] for cost in (200, 900)]
    assert [each["cost_rate"] for each in found.results["services"]] == pytest.approx(halves, rel=0.2)
    assert advise(table, services=kinds[1:]).results["advice"] == plain


@pytest.mark.parametrize("restores", [1, 0.5])
def test_the_cost_of_a_rule_on_states_is_that_of_a_simulation(restores):
    search = search_states(MATRIX, ServiceCosts(100, 900, 5, 20), 10, services=[Service("lesser", 40, restores)])
    (rule,) = [each for each in search.rules if each.service and each.states == [3, 4]]
    rng, states, spent = np.random.default_rng(1), np.zeros(4000, int), []
    for _ in range(300):
        states = (rng.random((4000, 1)) > MATRIX.cumsum(axis=1)[states]).sum(axis=1)
        spent.append(np.mean(5 + 40 * (states == 2) + (100 + 900 + 20 * 5) * (states == 3)))
        states = np.select([states == 3, states == 2], [0, round(2 * (1 - restores))], states)
    assert rule.cost_rate == pytest.approx(np.mean(spent[50:]) / 10, rel=0.015)


def test_advice_on_states_mends_every_failure_and_uses_their_names():
    found = answer(NAME, transition_matrix=MATRIX, state_names=["new", "scored", "pitted", "seized"], **COSTS)
    assert found.results["min_cost"]["maintain_in"][-1:] != [4]  # with free downtime, Kablan's rule abandons the unit
    assert (found.results["advice"]["states"][-1], "service at scored or worse" in found.text) == (4, True)


@pytest.mark.parametrize(
    ("notebook", "values"),
    [
        (NAME, {"transition_matrix": MATRIX, **COSTS, "failure_cost": 0}),
        (NAME, {"inspection_cost": 0}),
        ("inspection_policy", {"inspection_cost": 0}),
        ("inspection_policy", {"failure_cost": 0, "failure_time": 0, "operating_costs": [7] * 4}),
        ("bayesian_control_chart", {"downtime_cost": 0}),
        ("bayesian_control_chart", {"downtime_cost": 300, "sampling_cost": 0}),
    ],
)
def test_a_cost_that_empties_the_question_is_named(notebook, values):
    name = [key for key in values if key.endswith("_cost") and values[key] == 0][0 if len(values) > 2 else -1]
    assert f"{name} is 0" in answer(notebook, **values).text


def test_borrowed_rates_bring_their_names_and_a_warning_if_a_chain_fits_badly(tmp_path):
    table = histories("steady, with a noisy gauge", 15)
    (tmp_path / "results.json").write_text(
        json.dumps(answer("degradation_model", data=table, thresholds=[5, 10]).results)
    )
    found = answer("inspection_policy", rates=tmp_path, operating_costs=[0, 0], interval=200, failure_cost=20_000)
    assert "at a reading of 5 to 10 or worse" in found.text
    assert NAME in found.warnings[0]

    stays = np.random.default_rng(1).exponential(10, (300, 2)).cumsum(axis=1)
    rows = [(n, time, 1 + (each <= time).sum()) for n, each in enumerate(stays) for time in range(0, 60, 3)]
    rated = answer("degradation_model", data=pd.DataFrame(rows, columns=["unit", "time", "state"]))
    (tmp_path / "results.json").write_text(json.dumps(rated.results))
    assert NAME not in " ".join(answer("inspection_policy", rates=tmp_path, operating_costs=[0, 0]).warnings)
