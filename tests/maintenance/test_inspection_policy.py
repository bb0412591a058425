"""Periodic inspection with a repair threshold."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.stats import gamma, norm
from wear_histories import simulate_inspections

from relbook.maintenance.inspection_policy import (
    Costs,
    Facility,
    Wear,
    best_schedule,
    cost_changes,
    cost_of_errors,
    run_to_failure,
    search_policies,
)

CHAIN = np.diag([0.009, 0.0476, 0.0435, 0.0124], 1)
COSTS = Costs([7, 10, 10, 10], 50, 150, 1000, 30, 5, 10)
# With jumps, a recovery, sudden failures and two equal rates.
GENERAL = np.array(
    [[0, 0.02, 0.004, 0, 0.001], [0.005, 0, 0.02, 0, 0], [0, 0, 0, 0.08, 0.01], [0, 0, 0, 0, 0.09], [0] * 5]
)
HIGH_COSTS = Costs([1, 1, 2, 4], 10, 400, 2500, 20, 3, 12, 0.5)
PARTIAL = np.array([[1, 0, 0, 0], [0.8, 0.2, 0, 0], [0.5, 0.4, 0.1, 0], [0.3, 0.3, 0.3, 0.1]])


@pytest.mark.parametrize(
    ("rates", "costs", "repair", "threshold", "interval"),
    [
        (CHAIN, COSTS, 1.0, 1, 10),
        (CHAIN, COSTS, 0.6, 3, 45),
        (GENERAL, HIGH_COSTS, PARTIAL, 2, 8),
        (GENERAL, HIGH_COSTS, 1.0, 4, 30),
    ],
)
def test_the_cost_is_inside_the_99_per_cent_interval_of_a_simulation(rates, costs, repair, threshold, interval):
    facility = Facility(Wear(rates), costs, repair)
    plan = [(state >= threshold, interval) for state in range(5)]
    simulated_rate, margin = simulate_inspections(rates, costs, facility.repair_matrix, plan)
    cost_rate = facility.outcome(threshold, interval).cost_rate
    assert abs(cost_rate - simulated_rate) < margin < 0.02 * simulated_rate
    own_simulation = facility.simulate(threshold, interval)
    assert own_simulation.lower < cost_rate < own_simulation.upper


def test_the_simulation_s_confidence_interval_is_two_sided_at_99_per_cent():
    # Each cycle is one exponential life with one failure, so the estimate has a relative error of 1 / √cycles.
    facility = Facility(Wear([[0, 0.5], [0, 0]]), Costs([0], inspection_cost=0, preventive_cost=0, failure_cost=40))
    simulated = facility.simulate(threshold=1, interval=10)
    margin = norm.ppf(0.995) * 40 * 0.5 / simulated.cycles**0.5
    assert simulated.upper - simulated.cost_rate == pytest.approx(margin, rel=0.02)
    assert simulated.cost_rate - simulated.lower == pytest.approx(margin, rel=0.02)


@given(st.floats(0.01, 5), st.floats(0.01, 5))
def test_one_working_state_has_a_closed_form(rate, interval):
    costs = Costs([3], 2, 0, 40, 5, 0, 1.5)
    inspections = 1 / np.expm1(rate * interval)
    expected = (3 / rate + 2 * inspections + 40 + 5 * 1.5) / (1 / rate + 1.5)
    outcome = Facility(Wear([[0, rate], [0, 0]]), costs).outcome(1, interval)
    assert outcome.cost_rate == pytest.approx(expected)
    assert outcome.availability == pytest.approx(1 / (1 + 1.5 * rate))


@given(st.floats(0.01, 100), st.integers(1, 4))
def test_the_unit_of_time_changes_only_the_unit_of_cost(scale, threshold):
    slow = Costs(np.divide(COSTS.operating_costs, scale), 50, 150, 1000, 30 / scale, 5 * scale, 10 * scale)
    rescaled = Facility(Wear(GENERAL / scale), slow).outcome(threshold, 10 * scale).cost_rate
    assert rescaled * scale == pytest.approx(Facility(Wear(GENERAL), COSTS).outcome(threshold, 10).cost_rate)


def test_published_accounting_gives_the_printed_threshold_and_table():
    facility = Facility(Wear(CHAIN), replace(COSTS, operating_costs=[70, 100, 100, 100]), accounting="published")
    assert facility.cost_rates(10).argmin() + 1 == 3
    printed = [0.16, 0.01, 0.13, 0.02, 0.02, 0.01, 0.01, 0.0, 0.44]  # Ghodsi's Table 3.3
    assert cost_changes(facility, 10)[-0.35].abs().round(2).tolist()[:9] == printed


def test_the_best_policy_is_that_of_a_direct_search():
    facility = Facility(Wear(GENERAL), HIGH_COSTS)

    def cost_rate(interval, threshold):
        return facility.outcome(threshold, interval).cost_rate

    optima = [minimize_scalar(cost_rate, bounds=(1, 60), args=(threshold,)) for threshold in (1, 2, 3)]
    direct = min(optima, key=lambda optimum: optimum.fun)
    best = search_policies(facility).best
    assert best.cost_rate == pytest.approx(direct.fun)
    assert best.interval == pytest.approx(direct.x, rel=1e-3)
    assert best.edge is None


def test_an_optimum_on_the_edge_is_marked():
    assert search_policies(Facility(Wear(CHAIN), replace(COSTS, inspection_cost=0))).best.edge == "shortest"
    never = search_policies(Facility(Wear(CHAIN), replace(COSTS, inspection_cost=5000)), (1, 1e6)).best
    assert never.edge == "longest"
    assert "widen interval_range" in search_policies(Facility(Wear(CHAIN), COSTS), (1, 2)).edge_warning
    free_downtime = replace(COSTS, inspection_cost=1, inspection_time=5, downtime_cost=0)
    assert "Set downtime_cost" in search_policies(Facility(Wear(CHAIN), free_downtime)).edge_warning
    assert never.cost_rate == pytest.approx(run_to_failure(Wear(CHAIN), COSTS).cost_rate)


def test_an_interval_for_each_state_beats_a_fixed_one_and_simulates_as_claimed():
    search = search_policies(Facility(Wear(GENERAL), HIGH_COSTS, PARTIAL))
    schedule = best_schedule(search)
    plan = list(zip(schedule.repair, schedule.intervals, strict=True))
    rate, margin = simulate_inspections(GENERAL, HIGH_COSTS, PARTIAL, plan, stops=2_000_000)
    assert abs(schedule.cost_rate - rate) < margin
    assert rate + margin < search.best.cost_rate
    assert schedule.intervals[0] > schedule.intervals[1]


def test_the_cost_of_an_error_is_that_of_the_policy_it_leads_to():
    truth = Facility(Wear(GENERAL), HIGH_COSTS)
    errors = cost_of_errors(search_policies(truth), [0.35]).set_index("input")["extra_cost"]
    beliefs = {
        "rates": Facility(Wear(1.35 * GENERAL), HIGH_COSTS),
        "failure cost": replace(truth, costs=replace(HIGH_COSTS, failure_cost=3375)),
    }
    for name, believed in beliefs.items():
        chosen = search_policies(believed).best
        paid = truth.outcome(chosen.threshold, chosen.interval).cost_rate
        assert errors[name] == pytest.approx(paid / search_policies(truth).best.cost_rate - 1, rel=1e-2)


def test_with_no_costs_no_error_costs_anything():
    free = Facility(Wear(CHAIN), Costs([0] * 4, 0, 0, 0))
    assert not cost_changes(free, 10).to_numpy().any()
    assert not cost_of_errors(search_policies(free))["extra_cost"].any()


def test_reliability_is_erlang_s_at_equal_rates_and_renews_with_repairs():
    wear = Wear(np.diag([0.5, 0.5], 1))
    times = np.array([0.0, 1.0, 4.5])

    def erlang(t):
        return np.exp(-t / 2) * (1 + t / 2)

    assert wear.reliability(times)[:, 0] == pytest.approx(erlang(times))
    assert erlang(wear.life_quantiles([0.1, 0.9], np.array([1.0, 0.0]))) == pytest.approx([0.9, 0.1])
    maintained = Facility(wear, Costs([0, 0], 1, 1, 1)).maintained_reliability(1, 2, times)
    assert maintained == pytest.approx([1, erlang(1), erlang(2) ** 2 * erlang(0.5)])


@pytest.mark.parametrize("rate", [1e-9, 0.5, 1e9])
@pytest.mark.parametrize("probabilities", [0.1, [0, 0.5, 1], [[0.01, 0.2], [0.9, 0.999]]])
def test_life_quantiles_are_the_gamma_s_for_any_shape_of_array_and_unit_of_time(rate, probabilities):
    quantiles = Wear(np.diag([rate, rate], 1)).life_quantiles(probabilities, np.array([1.0, 0.0]))
    np.testing.assert_allclose(quantiles, gamma.ppf(probabilities, 2, scale=1 / rate), rtol=1e-10, strict=True)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("rates", "[[0, -1, 0], [0, 0, 1], [0, 0, 0]]", ["rates", "state 0 to state 1", "negative"]),
        ("rates", "[[0, 1, 0], [0, 0, 0], [0, 0, 0]]", ["cannot be reached from state 1"]),
        ("rates", "[[0, 1], [1, 0]]", ["last state"]),
        ("rates", "[[0, 1, 0], [0, 0], [0, 0, 0]]", ["state 1's row has 2"]),
        ("rates", "nowhere", ["rates", "no file"]),
        ("operating_costs", "[1, 2]", ["operating_costs has 2", "4 working"]),
        ("repair_matrix", "[[1, 0], [1, 0]]", ["repair_matrix needs 4"]),
        ("interval", "1e-9", ["same unit"]),
        ("interval_range", "[9, 3]", ["interval_range", "lowest"]),
    ],
)
def test_bad_input_is_named(relbook, name, value, words):
    done = relbook("check", "inspection_policy", "-p", name, value)
    assert done.status == 2
    assert [word for word in words if word not in done.err] == []


def test_the_rates_can_come_from_a_degradation_run(relbook, tmp_path):
    assert relbook("run", "degradation_model", "-p", "source_study", "none", "-o", "study/wear").status == 0
    fitted = json.loads((tmp_path / "study/wear/results.json").read_text())["panel"]
    costs = [0] * (len(fitted["rates"]) - 1)
    (tmp_path / "study/plan.yaml").write_text(f"rates: wear\noperating_costs: {costs}\ninterval: 100")
    assert relbook("run", "inspection_policy", "-f", "study/plan.yaml", "-o", "plan").status == 0
    results = json.loads((tmp_path / "plan/results.json").read_text())
    assert results["mean_time_to_failure"] == pytest.approx(fitted["mean_lives"][0])
    poor_fit, from_the_example = results["warnings"][:2]
    assert "condition_based_maintenance" in poor_fit
    assert "inspection_cost (50)" in from_the_example
    assert "reproduction" not in results
    assert " hours " in results["answer"]
    in_days = relbook("check", "inspection_policy", "-f", "study/plan.yaml", "-p", "time_unit", "days")
    assert "Nothing was converted" in in_days.err
