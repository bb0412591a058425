"""Uncertain failure rates, against closed forms and against brute force on draws of the test's own."""

import itertools

import numpy as np
import pandas as pd
import pytest
from brute_allocation import network_reliability
from scipy import stats

import relbook
from relbook.allocation import AllocationProblem, assess_uncertainty, rate_draws, solve_assured
from relbook.errors import InputError

MISSION = 1_000
CAP = 3
DRAWS = 20_000
ERROR = 0.012  # four standard errors of the two simulations, at a probability of 0.9
PLANT = pd.DataFrame({"subsystem": ["pump", "valve"], "mtbf": [4000, 9000], "cost": [50, 4], "failures": [4, 3]})


@pytest.fixture(autouse=True)
def fewer_draws(monkeypatch):
    monkeypatch.setattr(rate_draws, "MAX_DRAWS", 50_000)


def problem_of(parts, limits=None, cap=CAP, **options):
    return AllocationProblem.from_table(parts, limits or {"cost": None}, cap, mission_time=MISSION, **options)


def subsystem_reliability(rows, mix, hazards):
    """In each draw: by the Poisson law for cold spares, and by a sum over all states for active ones."""
    k = rows["k"].iloc[0]
    if rows["redundancy"].iloc[0] == "cold":
        return stats.poisson.cdf(len(mix) - k, k * hazards[mix[0]])
    parts = {position: np.exp(-hazards[row]) for position, row in enumerate(mix)}
    return network_reliability(parts, list(itertools.combinations(parts, k)))


def every_design(parts, target, paths):
    """The probability that each design meets the target, by its counts."""
    rng = np.random.default_rng(5)
    hazards = [rng.gamma(part.failures, MISSION / part.mtbf / part.failures, DRAWS) for part in parts.itertuples()]
    options = {}
    for name, rows in parts.groupby("subsystem"):
        sizes = range(rows["k"].iloc[0], CAP + 1)
        mixes = [mix for size in sizes for mix in itertools.combinations_with_replacement(rows.index, size)]
        options[name] = [(mix, subsystem_reliability(rows, mix, hazards)) for mix in mixes]
    probabilities = {}
    for design in itertools.product(*options.values()):
        mixes, reliabilities = zip(*design, strict=True)
        counts = np.bincount(np.concatenate(mixes), minlength=len(parts))
        reliability = network_reliability(dict(zip(options, reliabilities, strict=True)), paths)
        probabilities[tuple(counts)] = np.mean(reliability >= target)
    return probabilities


def random_parts(seed):
    """Two types to mix, a 2-out-of-n subsystem, and cold spares."""
    rng = np.random.default_rng(seed)
    parts = pd.DataFrame({"subsystem": list("AABC"), "type": list("wxyz"), "k": [1, 1, 2, 1]})
    parts["redundancy"] = ["active", "active", "active", "cold"]
    parts["mtbf"] = rng.uniform([4_000, 4_000, 30_000, 4_000], [12_000, 12_000, 60_000, 12_000])
    return parts.assign(failures=rng.integers(1, 8, 4), cost=rng.integers(2, 20, 4))


@pytest.mark.parametrize(("seed", "target", "paths"), [(1, 0.9, None), (2, 0.95, None), (3, 0.99, [["A", "B"], ["C"]])])
def test_the_assured_design_is_the_cheapest_by_brute_force(seed, target, paths):
    parts = random_parts(seed)
    probabilities = every_design(parts, target, paths or [list("ABC")])
    assured = solve_assured(problem_of(parts, paths=paths), target, 0.9, "cost")
    assert assured.proven or assured.too_close
    assert assured.probability == pytest.approx(probabilities[tuple(assured.design.counts)], abs=ERROR)
    assert assured.probability >= 0.9
    costs = [parts["cost"] @ counts for counts, probability in probabilities.items() if probability > 0.9 + ERROR]
    assert assured.design.used["cost"] <= min(costs)

    hurried = solve_assured(problem_of(parts, paths=paths), target, 0.9, "cost", time_limit=1e-4)
    assert hurried.least <= assured.design.used["cost"]
    assert hurried.proven == (hurried.least == hurried.design.used["cost"])


@pytest.mark.parametrize(("types", "shape", "sharing"), [(["P-100", "P-100"], 3, 2), (["P-100", "P-200"], 6, 1)])
def test_the_same_part_shares_one_rate_across_subsystems(types, shape, sharing):
    parts = pd.DataFrame({"subsystem": ["A", "B"], "type": types, "mtbf": 20_000, "failures": 3, "cost": 1})
    problem = problem_of(parts)
    uncertainty = assess_uncertainty(problem, problem.design([1, 1]), 0.85)
    hazard = stats.gamma(shape, scale=sharing * MISSION / 20_000 / 3)
    assert uncertainty.probability == pytest.approx(hazard.cdf(-np.log(0.85)), abs=0.006)
    assert [uncertainty.upper, uncertainty.lower] == pytest.approx(np.exp(-hazard.ppf([0.05, 0.95])), abs=0.003)


def test_a_blank_is_a_known_rate_and_is_not_worth_more_data():
    problem = problem_of(PLANT.assign(failures=[None, 3]))
    uncertainty = assess_uncertainty(problem, problem.design([1, 1]))
    assert uncertainty.lower == pytest.approx(np.exp(-1 / 4 - stats.gamma.ppf(0.95, 3) / 27), abs=0.003)
    assert uncertainty.parts["subsystem"].tolist() == ["valve"]
    assert uncertainty.parts["lower"][0] == pytest.approx(np.exp(-1 / 4 - 1 / 9), abs=1e-4)


@pytest.mark.parametrize(("counts", "mission"), [([2, 0], None), ([1, 1], None), ([2, 0], 5_000), ([1, 1], 5_000)])
def test_a_repaired_pair_against_its_own_formulas(counts, mission):
    parts = pd.DataFrame({"subsystem": "pump", "type": ["a", "b"], "mtbf": [4_000, 6_000], "mttr": 8, "cost": 1})
    problem = AllocationProblem.from_table(
        parts.assign(failures=3), {"cost": None}, 2, mission_time=mission, repair=True
    )
    rates = np.random.default_rng(5).gamma(3, 1 / 3 / parts["mtbf"], (DRAWS, 2))
    first, second = np.repeat(rates, counts, axis=1).T
    risk = first / (first + 1 / 8) * second / (second + 1 / 8)
    if mission:
        risk *= 2 / 8 * mission  # the expected number of outages, which is small
    uncertainty = assess_uncertainty(problem, problem.design(counts), 1 - np.quantile(risk, 0.8))
    assert uncertainty.probability == pytest.approx(0.8, abs=0.02)


def ask(parts, **parameters):
    settings = {"mission_time": MISSION, "max_per_subsystem": 5, "target_reliability": 0.9, "assurance": 0.9}
    return relbook.answer("redundancy_allocation", data=parts, **(settings | parameters))


def test_the_limit_that_the_answer_asks_for_is_enough():
    missed = ask(PLANT, limits={"cost": 120})
    assert "No design reaches 0.9 with a probability of 90%" in missed.text
    met = ask(PLANT, limits=missed.results["target"]["needed"])
    assert met.results["used"] == missed.results["target"]["needed"]
    assert met.results["assurance"]["probability"] >= 0.9


def test_what_cannot_be_assured_is_explained():
    with pytest.raises(InputError, match="total running time"):
        ask(PLANT.assign(failures=[0, 3]))
    with pytest.raises(InputError, match="needs a column `failures`"):
        ask(PLANT.drop(columns="failures"))
    assert "total running time" in ask(PLANT.assign(failures=[0, 3]), assurance=None).warnings[0]
