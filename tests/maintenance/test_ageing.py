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


def lived(facility, threshold, interval, rng, horizon=np.inf):
    """The cost, calendar time and running time from new to the first failure, one event at a time."""
    costs, ageing, rows = facility.costs, facility.ageing, RATES.tolist()
    state, repairs, due, spent, stopped, ran = 0, 0, interval, 0.0, 0.0, 0.0
    while state < 3 and ran < horizon:
        stay = rng.expovariate(sum(rows[state]) * ageing.speed**repairs)
        spent, ran = spent + min(stay, due) * costs.operating_costs[state], ran + min(stay, due)
        if stay < due:
            state, due = rng.choices(range(4), rows[state])[0], due - stay
            continue
        due, spent, stopped = interval, spent + costs.inspection_cost, stopped + costs.inspection_time
        if state >= threshold and repairs == ageing.max_repairs:
            state, repairs, spent, stopped = 0, 0, spent + costs.replacement_cost, stopped + costs.replacement_time
        elif state >= threshold:
            state, repairs = rng.choices(range(3), facility.repair_matrix[state])[0], repairs + 1
            spent, stopped = spent + costs.preventive_cost, stopped + costs.preventive_time
    stopped += costs.failure_time
    return spent + costs.failure_cost + stopped * costs.downtime_cost, ran + stopped, ran


@pytest.mark.parametrize(
    ("repair", "ageing", "threshold", "interval"),
    [(1.0, Ageing(1.4, 3), 1, 15), (PARTIAL, Ageing(1.2, 1), 2, 10), (0.7, Ageing(2, 0), 1, 25)],
)
def test_cost_and_reliability_agree_with_a_simulation(repair, ageing, threshold, interval):
    facility, rng = Facility(Wear(RATES), COSTS, repair, ageing=ageing), random.Random(1)
    spent, elapsed, ran = np.array([lived(facility, threshold, interval, rng) for _ in range(8000)]).T
    rate, cost = spent.sum() / elapsed.sum(), facility.outcome(threshold, interval).cost_rate
    assert abs(cost - rate) < 2.58 * (spent - rate * elapsed).std() / elapsed.mean() / 8000**0.5 < 0.02 * rate
    own, times = facility.simulate(threshold, interval), np.array([37.0, 150, 410])
    assert own.lower < cost < own.upper
    lasted = (ran[:, None] > times).mean(axis=0)
    assert facility.maintained_reliability(threshold, interval, times) == pytest.approx(lasted, abs=0.015)


@given(st.integers(0, 5), st.integers(1, 3), st.floats(1, 200))
def test_a_replacement_that_is_just_a_repair_changes_nothing(limit, threshold, interval):
    plain = Facility(Wear(RATES), replace(COSTS, replacement_cost=200, replacement_time=3))
    limited = replace(plain, ageing=Ageing(1, limit))
    assert limited.outcome(threshold, interval).cost_rate == pytest.approx(plain.outcome(threshold, interval).cost_rate)


@pytest.mark.parametrize("speed", [1.02, 1.5])
def test_the_best_limit_is_that_of_brute_force(speed):
    facility = Facility(Wear(RATES), COSTS, ageing=Ageing(speed, 14))
    search, intervals = search_policies(facility, (5, 40)), np.geomspace(5, 40, 40)
    each = [COSTS.rate(replace(facility, ageing=Ageing(speed, most)).tally(intervals)).min() for most in range(15)]
    assert search.facility.ageing.max_repairs == np.argmin(each)
    assert search.best.cost_rate == pytest.approx(min(each), rel=1e-3)


def test_the_answer_keeps_to_a_limit_and_needs_a_price():
    found = relbook.answer("inspection_policy", wear_after_repair=1.01, max_repairs=2, replacement_cost=600)
    assert (found.results["best"]["max_repairs"], "After 2 repairs, replace it" in found.text) == (2, True)
    dear = {"wear_after_repair": 1.5, "replacement_cost": 1e7, "failure_cost": 20_000}
    assert "Replacing does not pay" in relbook.answer("inspection_policy", **dear).text
    with pytest.raises(InputError, match="need replacement_cost"):
        relbook.answer("inspection_policy", wear_after_repair=1.2)
