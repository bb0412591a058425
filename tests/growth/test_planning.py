import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import relbook
from relbook import InputError
from relbook.growth import GrowthProgramme, UncertainProgramme, cost_frontier, idealised_goals, solve_feedback
from relbook.growth.stages import run_stage
from relbook.growth.uncertainty import Belief
from relbook.runs.request import read_request

FEFS = [0, 0.3, 0.6]
COSTS = [0, 1, 2.5]
SMALL = GrowthProgramme(np.array([100, 130, 190, 260.0]), 100, FEFS, COSTS, units=20)


def deviation(programme, policy):
    """Straight from the definition, one plan at a time."""

    def distance(value, goal):
        weight = programme.overshoot_weight if value > goal else 1
        return weight * abs(value - goal)

    bounds = list(programme.state_bounds)
    mtbf = programme.true_mtbf
    total = 0
    for stage, action in enumerate(policy):
        goal = programme.goals[stage]
        fef = programme.fefs[action - 1]
        gain = 1 + fef if programme.fix_model == "life" else 1 / (1 - fef)
        cdf = stats.f.cdf(np.multiply(bounds, goal / mtbf), 2 * programme.units, 2 * programme.units)
        for belief, low, high in zip(np.diff(cdf, append=1), bounds, [*bounds[1:], 2], strict=True):
            band_mtbf = (low + high) / 2 * goal
            total += programme.stage_weights[stage] * belief * distance(band_mtbf, goal)
            if stage == len(policy) - 1:
                total += belief * distance(band_mtbf * gain, programme.goals[-1])
        mtbf *= gain
    return total


@given(
    st.floats(40, 400),
    st.sampled_from(["life", "rate"]),
    st.floats(0, 1),
    st.lists(st.integers(0, 5), min_size=3, max_size=3),
)
def test_the_frontier_matches_enumeration(mtbf, fix_model, overshoot, tenths):
    costs = [tenth / 10 for tenth in tenths]
    programme = GrowthProgramme(
        goals=idealised_goals(100, 0.3, 3),
        true_mtbf=mtbf,
        fefs=FEFS,
        costs=costs,
        units=8,
        fix_model=fix_model,
        stage_weights=[0.2, 1, 0.7],
        overshoot_weight=overshoot,
    )
    plans = {}
    for policy in itertools.product([1, 2, 3], repeat=3):
        cost = sum(costs[action - 1] for action in policy)
        plans[policy] = (cost, deviation(programme, policy))
    frontier = cost_frontier(programme)
    for row in frontier.itertuples():
        assert (row.cost, row.deviation) == pytest.approx(plans[tuple(row.policy)])
    for cost, plan_deviation in plans.values():
        assert frontier["deviation"][frontier["cost"] <= cost + 1e-9].min() <= plan_deviation + 1e-7
    assert (np.diff(frontier["cost"]) > 0).all()
    assert (np.diff(frontier["deviation"]) < 0).all()


def test_the_printed_final_goal():
    assert idealised_goals(100, 0.7, 5)[-1] == pytest.approx(1028.39, abs=0.005)


def test_a_belief_matches_the_exact_posterior():
    grid = np.linspace(2, 8, 4001)
    density = stats.norm.pdf(grid, math.log(100), 0.4) * stats.gamma.pdf(150, 20, scale=np.exp(grid) / 20)
    mean = np.average(grid, weights=density)
    belief = UncertainProgramme(SMALL).after([150], [], [20])
    assert belief.mean == pytest.approx(mean, abs=0.01)
    assert belief.variance == pytest.approx(np.average((grid - mean) ** 2, weights=density), abs=0.01)


def test_the_best_fixed_plans_match_a_closed_form_if_every_fix_delivers():
    plans = UncertainProgramme(SMALL, 0.4, shortfall=0).best_fixed_plans()
    for policy in itertools.product(range(3), repeat=3):
        final_mtbf = 100 * math.prod(1 + FEFS[action] for action in policy)
        cost = sum(COSTS[action] for action in policy)
        probability = stats.norm.cdf(math.log(final_mtbf / 260) / 0.4)
        assert plans["chance"][plans["cost"] <= cost].max() >= probability - 1e-4


def test_the_best_fixed_plans_match_a_simulation_if_fixes_fall_short():
    uncertain = UncertainProgramme(SMALL, 0.4, shortfall=0.5)
    for plan in uncertain.best_fixed_plans().itertuples():
        assert uncertain.simulate(plan.policy)["met"].mean() == pytest.approx(plan.chance, abs=0.012)


def test_the_last_fix_in_closed_form():
    policy = solve_feedback(UncertainProgramme(SMALL, shortfall=0), budget=5, thrift=0.2)
    variance = policy.variances[2, 0]
    for mtbf, budget_left in itertools.product([90, 170, 230, 400], [0.5, 2, 5]):
        probabilities = stats.norm.cdf(np.log(mtbf * np.add(1, FEFS) / 260) / variance**0.5)
        values = probabilities - 0.2 * np.divide(COSTS, 5)
        best = np.argmax(np.where(np.less_equal(COSTS, budget_left), values, -1))
        action, probability = policy.choose(2, Belief(math.log(mtbf), variance), policy.budget_level(2, budget_left))
        assert action == best + 1
        assert probability == pytest.approx(probabilities[best], abs=0.005)


@pytest.mark.parametrize(("costs", "budget"), [(COSTS, 5), (COSTS, None), ([300, 1234.567, 2718.28], 6000)])
def test_feedback_keeps_its_budget_has_its_stated_probability_and_beats_fixed_plans(costs, budget):
    uncertain = UncertainProgramme(GrowthProgramme(SMALL.goals, 100, FEFS, costs, units=20))
    policy = solve_feedback(uncertain, budget)
    outcome = uncertain.simulate(policy)
    assert outcome["cost"].max() <= (budget or np.inf)

    rng = np.random.default_rng(1)
    first_tests = 100 * rng.lognormal(0, 0.4, 20_000) * rng.gamma(20, 1 / 20, 20_000)
    _, stated = policy.choose(0, uncertain.prior.tested(first_tests, 20), policy.budget_level(0, budget))
    assert outcome["met"].mean() == pytest.approx(stated.mean(), abs=0.02)

    fixed = uncertain.best_fixed_plans()
    assert outcome["met"].mean() > np.interp(outcome["cost"].mean(), fixed["cost"], fixed["chance"]) + 0.05


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("stage_weights", "[1, 1]", "2 values for 5 stages"),
        ("state_bounds", "[0, 1, 0.5]", "increasing fractions"),
        ("growth_rate", "1", "less than 1"),
        ("actions", "[{fef: 0.3, cots: 1}]", "Did you mean 'cost'"),
        ("tested", "[{mtbf: 90}, {mtbf: 120}]", "stage 1 has no action"),
        ("tested", "[{mtbf: 90, action: 7}]", "Choose 1 to 6"),
        ("tested", str([{"mtbf": 90, "action": 6}] * 5), "all 5 fixes are made"),
    ],
)
def test_a_bad_plan_is_refused(name, value, message):
    with pytest.raises(InputError, match=message):
        read_request("growth_planning", None, [(name, value)])


def test_an_unexpected_result_is_scored_in_standard_deviations():
    (score,) = UncertainProgramme(SMALL, 0.4).standardised_residuals([20], [], [1000])
    assert score == pytest.approx(math.log(0.2) / math.sqrt(0.16 + 0.001), abs=0.01)


@pytest.mark.parametrize(("units", "hours"), [(1, 50), (4, 3), (10, 40), (30, 400)])
def test_stages_that_stop_at_a_time_give_the_average_belief_of_simulated_tests(units, hours):
    timed = replace(SMALL, units=units, stage_hours=hours, stages_end="time")
    lives = np.random.default_rng(4).exponential(120, (40_000, units))
    shapes = np.maximum((lives < hours).sum(axis=1), 0.5)
    totals = np.minimum(lives, hours).sum(axis=1)
    below = [stats.gamma.sf(1 / (100 * edge), shapes, scale=1 / totals).mean() for edge in SMALL.state_bounds[1:]]
    assert timed.beliefs(0, 120).cumsum()[:-1] == pytest.approx(below, abs=0.006)


def test_long_stages_are_those_that_run_until_all_fail():
    timed = replace(SMALL, stage_hours=3_000, stages_end="time")
    assert timed.beliefs(1, [90, 100, 110]) == pytest.approx(SMALL.beliefs(1, [90, 100, 110]), abs=1e-6)


def test_a_simulated_stage_shows_what_real_lives_would():
    rng = np.random.default_rng(5)
    shown, failures = run_stage(np.full(40_000, 120.0), 6, 150, rng)
    lives = rng.exponential(120, (40_000, 6))
    real = np.minimum(lives, 150).sum(axis=1) / np.maximum((lives < 150).sum(axis=1), 0.5)
    assert np.quantile(shown, [0.1, 0.5, 0.9]) == pytest.approx(np.quantile(real, [0.1, 0.5, 0.9]), rel=0.03)
    assert failures.mean() == pytest.approx(6 * -np.expm1(-150 / 120), rel=0.01)


def test_the_answer_leads_with_the_advised_plan_and_its_probability():
    answer = relbook.answer("growth_planning")
    advice = answer.results["advice"]
    assert advice["policy"] == "feedback"
    assert answer.text.count("%") == 1
    assert f"{advice['chance']:.0%}" in answer.text
    assert advice["chance"] > answer.tables["feedback"].frame["chance"]["Closest to the curve"] + 0.2
    with_short_tests = relbook.answer("growth_planning", stages_end="time", stage_hours=5).results["advice"]
    assert with_short_tests["cost"] > advice["cost"]  # tests that show little cannot tell it when to spend less
