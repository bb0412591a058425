"""PM2 planning curves and demonstration tests, against the handbooks, surpyval and simulation."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats
from surpyval import test_planning as second_opinion

from relbook import InputError, answer
from relbook.growth import PM2Plan, plan_demonstration, plots
from relbook.growth.mtbf_demonstration import DemonstrationTest

PM2 = {"initial_mtbf": 25, "goal_mtbf": 90, "management_strategy": 0.95, "fef": 0.8, "test_time": 30_000}
DEMONSTRATION = {"required_mtbf": 45, "goal_mtbf": 90, "consumer_risk": 0.2, "producer_risk": 0.2}


def planned(values, **changes):
    return answer("growth_planning", **values | changes)


def test_the_pm2_example_of_mil_hdbk_189c():
    """Its figure 27, as surpyval quotes it."""
    found = planned(PM2)
    curve = found.results["pm2"]["curve"]
    assert found.results["pm2"]["growth_potential"] == pytest.approx(104.17, abs=0.005)
    assert [curve[0]["mtbf"], curve[-1]["mtbf"]] == pytest.approx([25, 90])
    assert found.warnings == []


@pytest.mark.parametrize("values", [(25, 90, 0.95, 0.8, 30_000), (3e-4, 4e-4, 0.6, 0.5, 1), (2e6, 9e6, 1, 0.9, 1e9)])
def test_pm2_agrees_with_surpyval(values):
    initial, goal, strategy, fef, time = values
    theirs = second_opinion.pm2_continuous(initial, goal, time, management_strategy=strategy, fef=fef)
    ours = PM2Plan(*values)
    curve = ours.curve()
    assert (ours.beta, ours.growth_potential) == pytest.approx((theirs.beta, theirs.growth_potential))
    assert curve["mtbf"].to_numpy() == pytest.approx(theirs.mtbf(curve["time"].to_numpy()))
    assert curve["expected_modes"].to_numpy() == pytest.approx(theirs.expected_modes(curve["time"].to_numpy()))


def test_simulated_modes_are_found_and_fixed_as_pm2_plans():
    """PM2 is the limit of many modes whose rates are gamma, with scale β."""
    plan = PM2Plan(**PM2)
    rng = np.random.default_rng(1)
    modes = 2000
    rates = rng.gamma(0.95 / 25 / plan.beta / modes, plan.beta, size=(400, modes))
    found = rng.poisson(rates * plan.test_time) > 0
    final_rate = 0.05 / 25 + np.where(found, 0.2 * rates, rates).sum(axis=1)
    assert found.sum(axis=1).mean() == pytest.approx(plan.expected_modes, rel=0.06)
    assert 1 / final_rate.mean() == pytest.approx(90, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "levers"),
    [
        ({"goal_mtbf": 110}, {"fef", "management_strategy"}),
        ({"goal_mtbf": 125}, {"fef"}),  # a management strategy of 1 would only equal it
        ({"goal_mtbf": 25 / 0.24}, {"fef", "management_strategy"}),
        ({"management_strategy": 0.5}, {"management_strategy"}),
        ({"goal_mtbf": 1000}, set()),
    ],
)
def test_each_lever_brings_the_goal_just_within_reach(changes, levers):
    found = planned(PM2, **changes)
    offered = found.results["pm2"]["levers"]
    assert offered.keys() == levers | {"initial_mtbf", "goal_mtbf"}
    assert found.results["pm2"]["curve"] is None
    for name, value in offered.items():
        assert f"{name} to {value:g}" in found.text
        changed = planned(PM2 | changes, **{name: value})
        assert changed.results["pm2"]["beta"] > 0
        assert "of the growth potential" in changed.warnings[0]
    if not levers:
        both = float(re.search(r"both at (\S+) can", found.text)[1])
        assert planned(PM2 | changes, fef=both, management_strategy=both).results["pm2"]["beta"] > 0


@pytest.mark.parametrize("goal", [25, 10])
def test_a_goal_already_met_needs_no_growth(goal):
    assert planned(PM2, goal_mtbf=goal).text.startswith("No growth test is needed")


@pytest.mark.parametrize("changes", [{"test_time": 10}, {"goal_mtbf": 100}])
def test_doing_as_a_warning_says_clears_it(changes):
    (warning,) = planned(PM2, **changes).warnings
    name, value = re.search(r"(\w+_\w+) of ([\d.]+)", warning).groups()
    assert planned(PM2 | changes, **{name: float(value)}).warnings == []


def test_a_test_that_finds_no_mode_promises_no_growth():
    assert "too short" in planned(PM2, test_time=10).text


@pytest.mark.parametrize(
    ("ratio", "risk", "length", "failures"),
    [(1.5, 0.2, 21.5, 17), (3, 0.1, 9.3, 5), (3, 0.2, 4.3, 2)],
    ids=["XI-D", "XV-D", "XVII-D"],
)
def test_the_plans_of_mil_hdbk_781a_that_keep_both_risks(ratio, risk, length, failures):
    test = plan_demonstration(1, ratio, risk, risk)
    assert test.failures_allowed == failures
    assert length - 0.1 < test.test_time <= length  # the handbook gives tenths, on the side of the consumer


@pytest.mark.parametrize(
    ("ratio", "length", "failures", "risks"),
    [(1.5, 45, 36, (0.12, 0.099)), (2, 18.8, 13, (0.096, 0.106)), (2, 7.8, 5, (0.199, 0.21))],
    ids=["IX-D", "XII-D", "XIV-D"],
)
def test_the_true_risks_of_other_plans_of_mil_hdbk_781a(ratio, length, failures, risks):
    test = DemonstrationTest(1, ratio, length, failures)
    assert (test.producer_risk, test.consumer_risk) == pytest.approx(risks, abs=0.001)


@pytest.mark.parametrize("ratio", [1.2, 2, 40])
@pytest.mark.parametrize(("consumer", "producer"), [(0.05, 0.3), (0.4, 0.01)])
def test_demonstrations_agree_with_surpyval(ratio, consumer, producer):
    theirs = second_opinion.mtbf_demonstration_plan(70, 70 * ratio, alpha_ci=consumer, producer_risk=producer)
    ours = plan_demonstration(70, 70 * ratio, consumer, producer)
    assert ours.failures_allowed == theirs.failures
    assert (ours.test_time, ours.producer_risk) == pytest.approx((theirs.test_time, theirs.producer_risk))


def test_simulated_demonstrations_pass_as_often_as_stated():
    test = planned(DEMONSTRATION).results["demonstration"]
    gaps = np.random.default_rng(1).exponential(size=(40_000, test["failures_allowed"] + 1))
    for mtbf, stated in [(45, 0.2), (90, 1 - test["producer_risk"]), (test["mtbf_to_pass"], 0.8)]:
        passed = mtbf * gaps.sum(axis=1) > test["test_time"]
        assert passed.mean() == pytest.approx(stated, abs=0.007)


@pytest.mark.parametrize("goal", [40, 45, 45.00001])
def test_a_goal_that_no_test_can_tell_from_the_requirement_is_refused(goal):
    with pytest.raises(InputError, match="must be well above required_mtbf"):
        planned(DEMONSTRATION, goal_mtbf=goal)


def test_both_together_give_what_each_gives_alone():
    both = planned(PM2 | DEMONSTRATION)
    assert both.text == f"{planned(PM2).text} {planned(DEMONSTRATION).text}"


def test_a_potential_too_low_to_pass_is_told_with_its_probability():
    found = planned(PM2 | DEMONSTRATION, fef=0.6)
    test = found.results["demonstration"]
    probability = stats.poisson.cdf(test["failures_allowed"], test["test_time"] * (1 - 0.95 * 0.6) / 25)
    assert found.text.endswith(f"the probability of passing is {probability:.0%}.")


@pytest.mark.filterwarnings("error")
def test_extreme_values_give_plain_sentences():
    for initial, goal, share, time in itertools.product([1e-9, 1e9], [1e-6, 1e15], [0, 0.7, 1], [1e-6, 1e15]):
        values = {"initial_mtbf": initial, "goal_mtbf": goal, "management_strategy": share, "fef": share}
        found = planned(values | DEMONSTRATION, goal_mtbf=goal, required_mtbf=1e-7, test_time=time)
        assert not re.search(r"\b(nan|inf)\b", " ".join([found.text, *found.warnings]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("goal", [20, 90])
def test_an_unlimited_potential_can_be_drawn(goal):
    assert plots.plot_pm2(PM2Plan(25, goal, 1, 1, 1000)).axes
