"""Design for repair, against closed forms, brute force over part-by-part Markov chains, and simulation."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from notebook_runs import edited, run_here
from scipy import linalg

import relbook
from relbook.allocation import AllocationProblem, search, simulate_missions, solve_cheapest, solve_exact
from relbook.allocation.repair import chain_unreliability
from relbook.errors import InputError

PLANT = pd.DataFrame(
    {"subsystem": ["pump", "drive"], "mtbf": [4000, 20000], "mttr": [24, 48], "cost": [5000, 2100]},
)
MIXED = pd.DataFrame(
    {
        "subsystem": ["pump", "pump", "fan", "fan"],
        "type": ["cheap", "good", "cheap", "good"],
        "mtbf": [300, 900, 500, 800],
        "mttr": [20, 70, 90, 30],
        "cost": [2, 3, 2, 3],
        "k": [1, 1, 2, 2],
    }
)


def part_by_part(parts, counts, mission_time):
    """The unreliability of active parts, from the chain of every part's own state."""
    fitted = parts.loc[parts.index.repeat(counts)].reset_index()
    states = list(itertools.product([1, 0], repeat=len(fitted)))
    generator = np.zeros((len(states), len(states)))
    for source, state in enumerate(states):
        for part in fitted.itertuples():
            flipped = list(state)
            flipped[part.Index] ^= 1
            rate = (1 - part.common_cause) / part.mtbf if state[part.Index] else np.nan_to_num(1 / part.mttr)
            generator[source, states.index(tuple(flipped))] += rate
        for part in parts.itertuples():
            struck = tuple(np.where(fitted["type"] == part.type, 0, state))
            generator[source, states.index(struck)] += part.common_cause / part.mtbf
    generator -= np.diag(generator.sum(axis=1))
    is_up = np.sum(states, axis=1) >= parts["k"].iloc[0]
    if mission_time:
        return 1 - linalg.expm(generator[is_up][:, is_up] * mission_time)[0].sum()
    return linalg.expm(generator * 1e4)[0, ~is_up].sum()


@pytest.mark.parametrize(
    ("mission_time", "changes"),
    [(None, {}), (None, {"common_cause": 0.1}), (3000, {}), (200, {"common_cause": 0.1, "mttr": [20, None, 90, 30]})],
)
def test_the_optimum_and_the_cheapest_are_those_of_brute_force(mission_time, changes):
    parts = MIXED.assign(**{"common_cause": 0.0, **changes})
    options = []
    for _, rows in parts.groupby("subsystem", sort=False):
        mixes = [mix for mix in itertools.product(range(4), repeat=2) if rows["k"].iloc[0] <= sum(mix) <= 3]
        options.append([(rows["cost"] @ np.array(mix), 1 - part_by_part(rows, mix, mission_time)) for mix in mixes])
    designs = [(pump[0] + fan[0], pump[1] * fan[1]) for pump, fan in itertools.product(*options)]

    problem = AllocationProblem.from_table(parts, {"cost": 99}, 3, mission_time=mission_time, repair=True)
    for budget in range(8, 18):
        optimum = max(reliability for cost, reliability in designs if cost <= budget)
        best = solve_exact(problem.with_limits({"cost": budget}))
        assert best.proven_optimal
        assert best.reliability == pytest.approx(optimum, abs=1e-10)
    target = 0.99 * optimum
    least = min(cost for cost, reliability in designs if reliability >= target)
    assert solve_cheapest(problem, target, "cost").design.used["cost"] == least


def one_subsystem(mission_time, **columns):
    parts = pd.DataFrame({"subsystem": ["pump"], "cost": 1, **columns})
    return AllocationProblem.from_table(parts, {"cost": 99}, mission_time=mission_time, repair=True)


@pytest.mark.parametrize("mission_time", [1e-3, 1, 50, 1e4, 1e9])
def test_a_stiff_chain_keeps_its_digits(mission_time):
    rate = 1e-6  # and a repair takes 1
    total = 3 * rate + 1
    fast = (total + math.sqrt(total**2 - 8 * rate**2)) / 2
    slow = 2 * rate**2 / fast
    expected = (slow * math.expm1(-fast * mission_time) - fast * math.expm1(-slow * mission_time)) / (fast - slow)
    design = one_subsystem(mission_time, mtbf=1 / rate, mttr=1).design([2])
    assert design.unreliability == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("mtbf", [60, 3e3, 1e7])
def test_the_shortcut_for_parallel_parts_agrees_with_their_chain(mtbf):
    pumps = MIXED.head(2).assign(mtbf=[mtbf, 3 * mtbf])
    mixes = np.array([[1, 0], [1, 1], [3, 2], [0, 8], [6, 6]])
    results = []
    for common_cause in (0, 1e-200):  # any common cause takes the chain
        parts = pumps.assign(common_cause=common_cause)
        problem = AllocationProblem.from_table(parts, {"cost": 99}, mission_time=3200, repair=True)
        results.append(chain_unreliability(problem, 0, mixes))
    assert results[0] == pytest.approx(results[1], rel=1e-11, abs=0)


def test_tiny_unavailabilities_keep_their_digits():
    ratio = Fraction(1, 10**6)
    active = one_subsystem(None, mtbf=1e6, mttr=1).design([2])
    assert active.unreliability == pytest.approx(float((ratio / (1 + ratio)) ** 2), rel=1e-13, abs=0)
    erlang_terms = [ratio**failed / math.factorial(failed) for failed in range(4)]
    cold = one_subsystem(None, mtbf=1e6, mttr=1, redundancy="cold").design([3])
    assert cold.unreliability == pytest.approx(float(erlang_terms[-1] / sum(erlang_terms)), rel=1e-13, abs=0)


def test_with_very_slow_repair_cold_standby_is_as_without_repair():
    parts = pd.DataFrame({"subsystem": ["pump"], "cost": 1, "mtbf": 1e3, "k": 2, "redundancy": "cold", "switch": 0.9})
    unrepaired = AllocationProblem.from_table(parts, {"cost": 9}, mission_time=1).design([4])
    repaired = AllocationProblem.from_table(parts.assign(mttr=1e9), {"cost": 9}, mission_time=1, repair=True)
    assert repaired.design([4]).unreliability == pytest.approx(unrepaired.unreliability, rel=1e-7)


@pytest.mark.parametrize(
    ("mission_time", "paths", "redundancy"),
    [(None, None, "cold"), (None, [["pump"], ["fan"]], "active"), (400, None, "cold"), (400, None, "active")],
)
def test_the_simulation_agrees(mission_time, paths, redundancy):
    parts = MIXED.assign(redundancy=redundancy, switch=0.8, common_cause=0.1, mttr=3 * MIXED["mttr"])
    problem = AllocationProblem.from_table(parts, {"cost": 99}, paths=paths, mission_time=mission_time, repair=True)
    design = problem.design([2, 0, 3, 0] if redundancy == "cold" else [1, 1, 2, 1])
    simulated = simulate_missions(problem, design, 60_000, confidence=0.999)
    assert simulated.failures > 300
    assert simulated.lower < design.reliability < simulated.upper


def test_draws_of_the_failure_rates_are_as_other_parts_lists():
    problem = AllocationProblem.from_table(MIXED, {"cost": 99}, mission_time=500, repair=True)
    factors = np.array([[0.5, 3], [2, 1]])
    pumps = MIXED.head(2).assign(common_cause=0.0)
    expected = [part_by_part(pumps.assign(mtbf=pumps["mtbf"] / draw), [2, 1], 500) for draw in factors]
    assert chain_unreliability(problem, 0, np.array([2, 1]), factors) == pytest.approx(expected)
    scaled = problem.with_failure_rates(np.array([0.5, 3, 1, 1]))
    assert scaled.subsystem_unreliability([2, 1, 2, 0])[0] == pytest.approx(expected[0])


def test_a_search_scores_the_repaired_system():
    problem = AllocationProblem.from_table(PLANT, {"cost": 15_000}, mission_time=8760, repair=True)
    found = search(problem, runs=1, evaluations=2_000, jobs=1).runs[0]
    assert found.unreliability_after(2_000) == pytest.approx(solve_exact(problem).unreliability)


def ask(parts=PLANT, **parameters):
    return relbook.answer("redundancy_allocation", data=parts, max_per_subsystem=4, **parameters)


def test_the_answer_for_availability_converts_units_and_never_says_reliability():
    parts = PLANT.drop(columns="mttr").assign(**{"MTTR (days)": [1, 2]})
    answer = ask(parts, target_availability=0.9995)
    availability = (1 - (24 / 4024) ** 2) * (1 - (48 / 20048) ** 2)
    assert answer.results["availability"] == pytest.approx(availability, abs=1e-14)
    assert answer.results["downtime_hours_per_year"] == pytest.approx(8766 * (1 - availability))
    assert answer.results["reliability"] is None
    assert "21.7 minutes a year" in answer.text
    assert "reliab" not in answer.text
    assert not answer.warnings
    assert ask(parts, repair=True, limits={"cost": 14_200}).results["availability"] == answer.results["availability"]


def test_unused_and_blank_repair_times_are_warned_of():
    mission = {"mission_time": 1000, "target_reliability": 0.9}
    (warning,) = ask(**mission).warnings
    assert "`repair: true`" in warning
    assert not ask(**mission, repair=False).warnings
    assert ask(PLANT.assign(mttr=[24, "4 to 8"]), **mission).warnings == [warning]

    partly = ask(PLANT.assign(mttr=[24, None]), **mission, repair=True)
    assert "never repaired" in partly.warnings[0]
    assert partly.results["availability"] is None


@pytest.mark.parametrize(
    ("parts", "parameters", "message"),
    [
        (PLANT.drop(columns="mttr"), {"target_availability": 0.99}, "column mttr"),
        (PLANT.assign(mttr=[24, None]), {"target_availability": 0.99}, "row 3: mttr is empty"),
        (PLANT.assign(mttr=[24, 0]), {"target_availability": 0.99}, "row 3: mttr is 0"),
        (PLANT.assign(shape=2), {"repair": True, "mission_time": 9, "limits": {"cost": 1e5}}, "Weibull shape"),
        (PLANT.assign(redundancy="warm"), {"target_availability": 0.99}, "redundancy is 'warm'"),
        (PLANT, {"repair": True, "target_reliability": 0.9}, "needs mission_time"),
        (PLANT, {"target_availability": 0.9, "target_reliability": 0.9}, "Give one target"),
        (
            PLANT,
            {"repair": True, "mission_time": 9, "limits": {"cost": 1e5}, "paths": [["pump"], ["drive"]]},
            "network",
        ),
    ],
)
def test_what_repair_cannot_answer_is_refused_by_name(parts, parameters, message):
    with pytest.raises(InputError, match=message):
        ask(parts, **parameters)


@pytest.mark.parametrize("release", ["version_1", "version_2"])
def test_a_released_notebook_refuses_repair(release, tmp_path):
    source = Path(__file__).parents[1] / "releases" / release / "study/notebooks/01_redundancy_allocation.ipynb"
    PLANT.to_csv(tmp_path / "mine.csv", index=False)
    lines = "data = 'mine.csv'\nlimits = {'cost': 15000}\nrepair = True"
    with pytest.raises(InputError, match="from before repair"):
        run_here(edited(source, tmp_path / source.name, lines))
