"""Faster wear after each repair, and a limit on repairs."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relbook
from relbook.errors import InputError
from relbook.maintenance.inspection_policy import Ageing, Costs, Facility, Wear, search_policies

RATES = np.array([[0, 0.02, 0.004, 0.001], [0.005, 0, 0.03, 0], [0, 0, 0, 0.05], [0, 0, 0, 0]])
COSTS = Costs([1, 2, 4], 10, 200, 4000, 20, 3, 12, 0.5, replacement_cost=900, replacement_time=6)
PARTIAL = [[1, 0, 0], [0.8, 0.2, 0], [0.5, 0.3, 0.2]]


def simulate_life(facility, threshold, interval, rng):
    """The cost, calendar time and running time from new to the first failure, one event at a time."""
    costs = facility.costs
    rates = RATES.tolist()
    state = repairs = 0
    cost = downtime = running_time = 0.0
    to_inspection = interval
    while state < 3:
        sojourn = rng.expovariate(sum(rates[state]) * facility.ageing.speed**repairs)
        cost += min(sojourn, to_inspection) * costs.operating_costs[state]
        running_time += min(sojourn, to_inspection)
        if sojourn < to_inspection:
            state = rng.choices(range(4), rates[state])[0]
            to_inspection -= sojourn
            continue

        to_inspection = interval
        cost += costs.inspection_cost
        downtime += costs.inspection_time
        if state >= threshold and repairs == facility.ageing.max_repairs:
            state = repairs = 0
            cost += costs.replacement_cost
            downtime += costs.replacement_time
        elif state >= threshold:
            state = rng.choices(range(3), facility.repair_matrix[state])[0]
            repairs += 1
            cost += costs.preventive_cost
            downtime += costs.preventive_time
    downtime += costs.failure_time
    cost += costs.failure_cost + downtime * costs.downtime_cost
    return cost, running_time + downtime, running_time


@pytest.mark.parametrize(
    ("repair", "ageing", "threshold", "interval"),
    [(1.0, Ageing(1.4, 3), 1, 15), (PARTIAL, Ageing(1.2, 1), 2, 10), (0.7, Ageing(2, 0), 1, 25)],
)
def test_cost_and_reliability_agree_with_a_simulation(repair, ageing, threshold, interval):
    facility = Facility(Wear(RATES), COSTS, repair, ageing=ageing)
    rng = random.Random(1)
    lives = np.array([simulate_life(facility, threshold, interval, rng) for _ in range(8000)])
    costs, elapsed, running_times = lives.T
    simulated_rate = costs.sum() / elapsed.sum()
    margin = 2.58 * (costs - simulated_rate * elapsed).std() / elapsed.mean() / len(lives) ** 0.5
    cost_rate = facility.outcome(threshold, interval).cost_rate
    assert abs(cost_rate - simulated_rate) < margin < 0.02 * simulated_rate

    own_simulation = facility.simulate(threshold, interval)
    assert own_simulation.lower < cost_rate < own_simulation.upper

    times = np.array([37.0, 150, 410])
    surviving = (running_times[:, None] > times).mean(axis=0)
    assert facility.maintained_reliability(threshold, interval, times) == pytest.approx(surviving, abs=0.015)


@given(st.integers(0, 5), st.integers(1, 3), st.floats(1, 200))
def test_a_replacement_that_is_just_a_repair_changes_nothing(limit, threshold, interval):
    plain = Facility(Wear(RATES), replace(COSTS, replacement_cost=200, replacement_time=3))
    limited = replace(plain, ageing=Ageing(1, limit))
    assert limited.outcome(threshold, interval).cost_rate == pytest.approx(plain.outcome(threshold, interval).cost_rate)


@pytest.mark.parametrize("speed", [1.02, 1.5])
def test_the_best_limit_is_that_of_brute_force(speed):
    facility = Facility(Wear(RATES), COSTS, ageing=Ageing(speed, 14))
    intervals = np.geomspace(5, 40, 40)
    cost_by_limit = []
    for limit in range(15):
        limited = replace(facility, ageing=Ageing(speed, limit))
        cost_by_limit.append(COSTS.rate(limited.tally(intervals)).min())
    search = search_policies(facility, (5, 40))
    assert search.facility.ageing.max_repairs == np.argmin(cost_by_limit)
    assert search.best.cost_rate == pytest.approx(min(cost_by_limit), rel=1e-3)


def test_the_answer_keeps_to_a_limit_on_repairs():
    answer = relbook.answer("inspection_policy", wear_after_repair=1.01, max_repairs=2, replacement_cost=600)
    assert answer.results["best"]["max_repairs"] == 2
    assert "After 2 repairs, replace the unit" in answer.text


def test_an_expensive_replacement_is_not_advised():
    answer = relbook.answer("inspection_policy", wear_after_repair=1.5, replacement_cost=1e7, failure_cost=20_000)
    assert "Replacing does not pay" in answer.text


def test_ageing_needs_a_replacement_cost():
    with pytest.raises(InputError, match="need replacement_cost"):
        relbook.answer("inspection_policy", wear_after_repair=1.2)
