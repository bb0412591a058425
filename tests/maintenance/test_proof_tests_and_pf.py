"""Hidden failures and the P-F interval, against closed forms, brute force and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import relbook
from relbook.chapters.factor_screening.model_runs import run_model
from relbook.errors import InputError
from relbook.maintenance.inspection_policy import Costs, DelayTime, Facility, HiddenFailures, Wear

TRIP = {"hidden_failure": True, "rates": [[0, 0.1], [0, 0]]}
PRICED_TRIP = TRIP | {"inspection_cost": 100, "downtime_cost": 1e5}
BEARING = {"time_to_defect": 600, "pf_interval": 60, "inspection_cost": 50, "preventive_cost": 1000}
BEARING |= {"failure_cost": 20_000}
RATES = np.array([[0, 0.02, 0.004, 0.001], [0.005, 0, 0.03, 0.002], [0, 0, 0, 0.08], [0, 0, 0, 0]])
COSTS = Costs([1, 2, 6], 10, 150, 900, downtime_cost=40, preventive_time=2, failure_time=6, inspection_time=0.5)
Z_999 = 3.29


def ask(parameters, **changes):
    return relbook.answer("inspection_policy", **parameters | changes)


def assert_ratio(expected, amounts, lengths):
    """The ratio of the means of independent cycles holds `expected` in a 99.9% confidence interval within ±2%."""
    ratio = amounts.sum() / lengths.sum()
    margin = Z_999 * np.std(amounts - ratio * lengths) / lengths.mean() / np.sqrt(len(lengths))
    assert abs(ratio - expected) < margin < 0.02 * ratio


def simulate_proof_tests(threshold, interval, success, cycles=100_000):
    """The cost, the time working and the length of each cycle from new to a renewal, jump by jump."""
    rng = np.random.default_rng(1)
    failed = len(RATES) - 1
    exit_rates = RATES.sum(axis=1)
    jumps = RATES[:-1].cumsum(axis=1) / exit_rates[:-1, None]
    cost, working, length = np.zeros((3, cycles))
    state = np.zeros(cycles, dtype=int)
    active = np.arange(cycles)
    while len(active):
        left = np.full(cycles, float(interval))
        running = active
        while len(running):
            stay = np.minimum(rng.exponential(1 / exit_rates[state[running]]), left[running])
            cost[running] += stay * np.take(COSTS.operating_costs, state[running])
            working[running] += stay
            left[running] -= stay
            running = running[left[running] > 0]
            state[running] = (rng.random((len(running), 1)) > jumps[state[running]]).sum(axis=1)
            running = running[state[running] < failed]
        broken = state[active] == failed
        worn = (state[active] >= threshold) & ~broken
        cost[active] += COSTS.inspection_cost + worn * COSTS.preventive_cost + broken * COSTS.failure_cost
        length[active] += interval + COSTS.inspection_time + worn * COSTS.preventive_time + broken * COSTS.failure_time
        renewed = broken | (worn & (rng.random(len(active)) < success))
        active = active[~renewed]
    return cost + COSTS.downtime_cost * (length - working), working, length


def simulate_defects(model, interval, cycles=1_000_000):
    """The cost and the length of each cycle, and whether its defect was caught."""
    rng = np.random.default_rng(1)
    defect = rng.exponential(model.time_to_defect, cycles)
    failure = defect + rng.uniform(*model.pf_interval, cycles)
    finding = np.floor(defect / interval) + rng.geometric(model.detection, cycles)
    caught = finding * interval < failure
    inspections = np.where(caught, finding, np.floor(failure / interval))
    cost = inspections * model.inspection_cost + np.where(caught, model.preventive_cost, model.failure_cost)
    return cost, np.minimum(finding * interval, failure), caught


@pytest.mark.parametrize(("interval", "success"), [(8, 1.0), (40, 0.7)])
def test_the_cost_and_availability_of_proof_tests_agree_with_a_simulation(interval, success):
    row = HiddenFailures(Facility(Wear(RATES), COSTS, success)).evaluate([interval]).iloc[0]
    cost, working, length = simulate_proof_tests(row["threshold"], interval, success)
    assert_ratio(row["cost_rate"], cost, length)
    assert_ratio(row["unavailability"], length - working, length)


@pytest.mark.parametrize(
    ("time_to_defect", "pf_interval", "detection", "interval"),
    [(600, (45, 75), 0.8, 30), (40, (60, 60), 0.5, 25), (100, (0, 80), 1, 7), (50, (10, 30), 0.9, 120)],
)
def test_the_delay_time_model_agrees_with_a_simulation(time_to_defect, pf_interval, detection, interval):
    model = DelayTime(time_to_defect, pf_interval, 50, 1000, 20_000, detection)
    row = model.evaluate([interval]).iloc[0]
    cost, length, caught = simulate_defects(model, interval)
    assert_ratio(row["cost_rate"], cost, length)
    assert_ratio(row["caught"], caught, np.ones_like(length))


@pytest.mark.parametrize(("rate", "cap"), [(0.1, 0.002), (1e-9, 1e-4), (1e6, 0.3)])
def test_a_cap_alone_gives_the_longest_interval_of_the_closed_form(rate, cap):
    scaled = brentq(lambda x: 1 + np.expm1(-x) / x - cap, 1e-6, 10)
    found = ask(TRIP, rates=[[0, rate], [0, 0]], max_unavailability=cap)
    assert found.results["best"]["interval"] == pytest.approx(scaled / rate, rel=1e-5)
    assert found.results["best"]["unavailability"] <= cap
    assert (found.results["best"]["cost_rate"], found.results["cost_rate"], found.warnings) == (None, None, [])


def test_a_cap_that_few_intervals_meet_is_found_and_a_lower_one_gets_the_best_to_be_had():
    intervals = np.linspace(0.3, 0.6, 10_001)
    unavailability = 1 + np.expm1(-0.1 * intervals) / 0.1 / (intervals + 0.01)
    tight = ask(TRIP, inspection_time=0.01, max_unavailability=unavailability.min() * 1.00001).results
    beyond = ask(TRIP, inspection_time=0.01, max_unavailability=0.01).results
    assert (tight["meets_cap"], beyond["meets_cap"]) == (True, False)
    assert beyond["best"]["interval"] == pytest.approx(intervals[unavailability.argmin()], rel=1e-3)


@pytest.mark.parametrize("cap", [1, 0.101])
def test_no_proof_test_interval_that_meets_the_cap_is_cheaper_than_the_best(cap):
    model = HiddenFailures(Facility(Wear(RATES), COSTS), cap)
    grid = model.evaluate(np.geomspace(1, 200, 1000)).query("unavailability <= @cap")
    best = model.evaluate([model.cheapest().interval]).iloc[0]
    assert best["unavailability"] <= cap
    assert best["cost_rate"] <= grid["cost_rate"].min()


@pytest.mark.parametrize("detection", [0.2, 0.5, 0.8, 0.95, 1])
@pytest.mark.parametrize("inspection_cost", [2, 50, 400])
def test_the_search_finds_the_global_minimum_among_the_kinks(detection, inspection_cost):
    model = DelayTime(600, (60, 60), inspection_cost, 1000, 20_000, detection)
    brute_force = model.evaluate(np.geomspace(0.1, 1e5, 20_000))["cost_rate"].min()
    assert model.evaluate([model.cheapest().interval])["cost_rate"].iloc[0] <= brute_force * (1 + 1e-8)


@pytest.mark.parametrize(
    ("parameters", "opening"),
    [
        (PRICED_TRIP | {"downtime_cost": 5}, "Testing does not pay"),
        (PRICED_TRIP | {"inspection_cost": 0}, "Tests are free"),
        (TRIP | {"failure_time": 0.1, "max_unavailability": 0.001}, "No interval meets the cap of 0.1%: however"),
        (BEARING | {"inspection_cost": 5000}, "Inspecting does not pay at any interval: run to failure, for 30.3"),
        (BEARING | {"pf_interval": 100.6}, "Inspect every 100 time units, which catches every defect"),
    ],
)
def test_the_advice_at_the_extremes(parameters, opening):
    assert ask(parameters).text.startswith(opening)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (TRIP, "set inspection_cost and downtime_cost"),
        (PRICED_TRIP | {"rates": None}, "rates is not set"),
        (PRICED_TRIP | {"detection": 0.9}, "detection cannot be used for hidden failures"),
        (BEARING | {"failure_cost": None}, "failure_cost is not set"),
        (BEARING | {"downtime_cost": 30}, "downtime_cost cannot be used for a P-F interval"),
        (BEARING | {"pf_interval": [75, 45]}, r"\[least, most\]"),
        ({"max_unavailability": 0.01}, "max_unavailability is for hidden failures"),
        ({"detection": 0.9}, "detection is for a P-F interval"),
    ],
)
def test_a_missing_or_unusable_parameter_is_refused_by_name(parameters, message):
    with pytest.raises(InputError, match=message):
        ask(parameters)


def test_every_route_has_the_keys_of_the_others():
    keys = ask(PRICED_TRIP).results.keys()
    assert ask({}).results.keys() <= keys == ask(BEARING).results.keys()


def test_an_experiment_does_not_take_hidden_failures_for_evident_ones():
    runs = pd.DataFrame({"interval": [5, 10]})
    with pytest.raises(InputError, match="cannot be run on the model for hidden failures"):
        run_model("inspection_policy", {"hidden_failure": True}, runs)
