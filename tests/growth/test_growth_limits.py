"""A fix needs a failure, and fixes have a growth potential."""

import re

import numpy as np
import pytest
from scipy import stats

import relbook
from relbook.growth import GrowthProgramme, UncertainProgramme, solve_feedback

FEFS = np.array([0, 0.3, 0.6])
COSTS = np.array([0, 1, 2.5])
UNITS = 4
HOURS = 30
RUNS = 20_000
SHORT = UncertainProgramme(
    GrowthProgramme(np.array([100, 130, 160, 200.0]), 100, FEFS, COSTS, UNITS, stage_hours=HOURS, stages_end="time")
)
RELIABLE = {
    "initial_mtbf": 20_000,
    "goals": [30_000, 50_000],
    "units": 2,
    "stage_hours": 20,
    "stages_end": "time",
    "overshoot_weight": 0,
    "actions": [{"fef": 0, "cost": 0}, {"fef": 0.8, "cost": 1}],
}


def run_programmes(choose):
    """Draw every unit's life, and fix only after a failure. Return the share that met the goal, and the mean cost."""
    rng = np.random.default_rng(2)
    mtbf = rng.lognormal(np.log(100), 0.4, RUNS)
    spent = np.zeros(RUNS)
    for stage in range(3):
        lives = rng.exponential(mtbf[:, None], (RUNS, UNITS))
        failures = (lives < HOURS).sum(axis=1)
        action = choose(stage, np.minimum(lives, HOURS).sum(axis=1), failures, spent)
        delivered = np.where(rng.random(RUNS) < 0.2, rng.random(RUNS), 1)
        mtbf = mtbf * (1 + (failures > 0) * FEFS[action - 1] * delivered)
        spent = spent + (failures > 0) * COSTS[action - 1]
    return (mtbf >= 200).mean(), spent.mean()


def test_fixed_plans_match_a_simulation_of_lives():
    for plan in SHORT.best_fixed_plans().iloc[::3].itertuples():
        met, cost = run_programmes(lambda stage, *_, policy=plan.policy: policy[stage])
        assert plan.chance == pytest.approx(met, abs=0.01)
        assert plan.mean_cost == pytest.approx(cost, rel=0.02)


def test_feedback_matches_a_simulation_of_lives():
    policy = solve_feedback(SHORT, budget=6)
    beliefs = [SHORT.prior]

    def choose(stage, total_time, failures, spent):
        counted = np.maximum(failures, 0.5)
        belief = SHORT.tested(beliefs[-1], total_time / counted, counted)
        action, _ = policy.choose(stage, belief, np.rint((6 - spent) / policy.cost_step).astype(int))
        beliefs.append(SHORT.fixed(belief, action * (failures > 0)))
        return action

    met, cost = run_programmes(choose)
    outcome = SHORT.simulate(policy)
    assert outcome["met"].mean() == pytest.approx(met, abs=0.015)
    assert outcome["cost"].mean() == pytest.approx(cost, rel=0.02)


@pytest.mark.parametrize("failures", [0, 1, 3])
@pytest.mark.parametrize("total_time", [0.01, 120, 900])
def test_the_belief_after_few_failures_matches_the_exact_posterior(failures, total_time):
    grid = np.linspace(1, 9, 2001)
    density = stats.norm.pdf(grid, np.log(100), 0.4) * stats.poisson.pmf(failures, total_time / np.exp(grid))
    mean = np.average(grid, weights=density)
    counted = max(failures, 0.5)
    belief = SHORT.after([total_time / counted], [], [counted])
    assert belief.mean == pytest.approx(mean, abs=0.005)
    assert belief.variance == pytest.approx(np.average((grid - mean) ** 2, weights=density), abs=0.005)


def test_short_tests_promise_no_growth_and_the_advised_time_is_enough():
    answer = relbook.answer("growth_planning", **RELIABLE)
    assert answer.results["advice"]["chance"] == pytest.approx(stats.norm.sf(np.log(2.5) / 0.4), abs=0.004)
    hours = float(re.search(r"raise stage_hours to (\d+)", answer.text)[1])
    assert 2 * hours == pytest.approx(3 * np.sqrt(20_000 * 50_000), rel=0.05)
    longer = relbook.answer("growth_planning", **RELIABLE | {"stage_hours": hours})
    assert longer.results["advice"]["chance"] > 0.5
    assert "stage_hours" not in longer.text


@pytest.mark.parametrize("stage", [{"failures": 0}, {"failures": 0, "action": 2}, {"mtbf": 25_000}])
def test_a_tested_stage_without_failures_gives_no_growth(stage):
    answer = relbook.answer("growth_planning", **RELIABLE, tested=[{"mtbf": 40} | stage])
    assert answer.results["advice"]["chance"] < 0.02
    assert "about 20,00" in answer.text
    assert not any("standard deviations" in warning for warning in answer.warnings)


@pytest.mark.parametrize(("fix_model", "potential"), [("life", 36_000), ("rate", 100_000)])
def test_only_a_goal_above_the_growth_potential_gives_a_warning(fix_model, potential):
    given = RELIABLE | {"fix_model": fix_model, "stages_end": "failures", "stage_hours": 1000}
    assert not relbook.answer("growth_planning", **given | {"goals": [potential]}).warnings
    warnings = relbook.answer("growth_planning", **given | {"goals": [30_000, potential + 1]}).warnings
    assert f"growth potential of {potential:,} hours" in warnings[0]
