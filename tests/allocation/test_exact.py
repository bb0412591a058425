"""The exact solver, against brute force, a plain MILP and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from brute_allocation import RESOURCES, best_by_enumeration, best_by_milp, k_out_of_n, network_reliability, random_parts
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from relbook import InputError, allocation
from relbook.allocation import AllocationProblem, solve_exact, sweep_limit
from relbook.allocation.exact import branch_and_bound, lagrangian, options
from relbook.allocation.exact import solve as exact
from relbook.study.catalogue import chapter_named

BRIDGE = [["S0", "S1"], ["S2", "S3"], ["S0", "S4", "S3"], ["S2", "S4", "S1"]]
FYFFE = pd.read_csv(chapter_named("redundancy_allocation").params / "fyffe_components.csv")
seeds = st.integers(0, 10**6)


def parts_list(*rows, columns=("cost",)):
    return pd.DataFrame(rows, columns=["subsystem", "type", "reliability", *columns])


def assert_matches_enumeration(parts, limits, cap, paths=None):
    problem = AllocationProblem.from_table(parts, limits, cap, paths)
    expected = best_by_enumeration(parts, limits, cap, paths)
    if expected is None:
        with pytest.raises(InputError, match="No design keeps"):
            solve_exact(problem)
        return
    best = solve_exact(problem)
    assert best.reliability == pytest.approx(expected, rel=1e-9)
    assert best.proven_optimal
    assert problem.allows(best.counts)


@given(seeds, st.integers(1, 4), st.integers(1, 3), st.sampled_from([0, 1, 2, 9]), st.floats(2, 16))
def test_series_optimum_matches_enumeration(seed, subsystems, resources, decimals, allowance):
    parts = random_parts(seed, subsystems, (1, 3), resources, decimals, max_k=2)
    assert_matches_enumeration(parts, dict.fromkeys(RESOURCES[:resources], round(allowance * subsystems, 1)), 3)


@given(seeds, st.floats(4, 10))
def test_highs_finishes_what_enumeration_cannot(seed, allowance):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lagrangian, "MAX_STEPS", 1)
        parts = random_parts(seed, 4, resources=3, decimals=9)
        assert_matches_enumeration(parts, dict.fromkeys(RESOURCES, 4 * allowance), 3)


@given(seeds, st.lists(st.sets(st.integers(0, 4), min_size=1), min_size=1, max_size=5), st.floats(3, 10))
def test_network_optimum_matches_enumeration(seed, members, allowance):
    paths = [[f"S{i}" for i in path] for path in members]
    parts = random_parts(seed, 5, (1, 2), decimals=seed % 3, max_k=2)
    parts = parts[parts["subsystem"].isin(set().union(*paths))]
    limit = round(allowance * parts["subsystem"].nunique(), 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "SEARCH_EVALUATIONS", 1)  # or the search would find the optimum for the tree
        assert_matches_enumeration(parts, {"cost": limit, "weight": limit}, 3, paths)


@pytest.mark.parametrize("seed", range(3))
def test_many_types_and_k_out_of_n_match_a_plain_milp(seed):
    parts = random_parts(seed, 3, (7, 7), decimals=2, max_k=3)
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 50, "weight": 55}, 6))
    assert best.reliability == pytest.approx(best_by_milp(parts, {"cost": 50, "weight": 55}, 6), rel=1e-9)


def test_identical_subsystems_are_proven_despite_their_ties():
    types = [("a", 0.9, 1.013, 3.17), ("b", 0.8, 2.011, 1.13)]
    rows = [(subsystem, *part) for subsystem, part in itertools.product(range(30), types)]
    parts = parts_list(*rows, columns=("cost", "weight"))
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 140, "weight": 200}, 4), time_limit=60)
    assert best.proven_optimal
    assert best.reliability == pytest.approx(best_by_milp(parts, {"cost": 140, "weight": 200}, 4), rel=1e-9)


def test_the_classic_optima():
    # The best printed figures at the two ends of Talafuse's Table 2.2.
    swept = sweep_limit(AllocationProblem.from_table(FYFFE, {"cost": 130, "weight": 191}), "weight", [159, 191])
    reliability = swept.table().set_index("limit")["reliability"]
    assert reliability[[159, 191]].round(4).tolist() == [0.9546, 0.9868]
    assert reliability[175] == pytest.approx(best_by_milp(FYFFE, {"cost": 130, "weight": 175}, 8), rel=1e-9)


def test_a_design_may_sit_exactly_on_a_decimal_limit():
    parts = parts_list(("A", "a", 0.5, 0.1), ("B", "a", 0.5, 0.2))
    for paths in (None, [["A"], ["B"]]):
        assert solve_exact(AllocationProblem.from_table(parts, {"cost": 0.3}, paths=paths)).used == {"cost": 0.3}


def test_very_reliable_parts_are_still_told_apart():
    parts = parts_list(("A", "a", 1 - 1e-5, 1.0000001), ("B", "a", 1 - 1e-3, 1.0000001))
    problem = AllocationProblem.from_table(parts, {"cost": 11.5})
    best = solve_exact(problem)
    assert best.counts.tolist() == [4, 7]
    assert best.unreliability == pytest.approx(1e-20 + 1e-21, rel=1e-6, abs=0)

    gain = sweep_limit(problem, "cost", [10.5, 11.5, 1]).table()["gain_per_unit"][0]
    assert gain == pytest.approx(1e-18, rel=0.01, abs=0)

    (run,) = allocation.search(problem, runs=1, evaluations=20_000).runs
    assert run.gains[-1, 1] < 1e-16
    assert run.gains[-1, 1] == pytest.approx(run.design.unreliability, rel=1e-6, abs=0)


@pytest.mark.parametrize("cost", [1, 1.2345678])
def test_perfect_parts_free_parts_and_unused_resources(cost):
    parts = parts_list(("A", "a", 1.0, cost, 0), ("B", "a", 0.5, 0, 0), columns=("cost", "weight"))
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 10, "weight": 0}, 3))
    assert best.counts.tolist() == [1, 3]
    assert best.reliability == 0.875
    assert best.proven_optimal


def test_a_proof_cut_short_gives_a_true_bound():
    parts = random_parts(3, 12, resources=3, decimals=3)
    problem = AllocationProblem.from_table(parts, dict.fromkeys(RESOURCES, 120), 5)
    unproven = solve_exact(problem, time_limit=1e-9)
    assert not unproven.proven_optimal
    assert problem.allows(unproven.counts)
    assert unproven.reliability <= best_by_milp(parts, problem.limits, 5) + 1e-12 <= unproven.bound


def test_branch_and_bound_cut_short_gives_a_true_bound():
    parts = random_parts(1, 24, (3, 3), decimals=2)
    paths = [[f"S{i}" for i in range(start, start + 6)] for start in range(0, 24, 6)]
    problem = AllocationProblem.from_table(parts, {"cost": 130, "weight": 130}, 4, paths)
    solution = branch_and_bound.solve_by_branch_and_bound(
        problem.network, options.build_options(problem), problem.capacity, incumbent=1.0, seconds=0
    )
    searched = allocation.search(problem, runs=1).best_design
    assert not solution.proven
    assert searched.reliability <= solution.reliability_bound < 1
    assert problem.allows(solution.counts)


@given(seeds)
def test_a_designs_reliability_matches_the_sum_over_states(seed):
    parts = random_parts(seed, 5, max_k=3)
    counts = np.random.default_rng(seed).integers(2, 4, len(parts))
    reliabilities = {
        name: k_out_of_n(rows["min_working"].iloc[0], np.repeat(rows["reliability"], counts[rows.index]))
        for name, rows in parts.groupby("subsystem")
    }
    design = AllocationProblem.from_table(parts, {"cost": 1}, paths=BRIDGE).design(counts)
    assert design.reliability == pytest.approx(network_reliability(reliabilities, BRIDGE))
    assert design.unreliability == pytest.approx(1 - design.reliability, abs=1e-14)


def test_rows_may_come_in_any_order():
    limits = {"cost": 130, "weight": 170}
    shuffled = solve_exact(AllocationProblem.from_table(FYFFE.sample(frac=1, random_state=1), limits))
    ordered = solve_exact(AllocationProblem.from_table(FYFFE, limits))
    assert shuffled.reliability == pytest.approx(ordered.reliability)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"cost": 99, "weight": 1}, r"weight 2 \(limit 1\). Raise weight from 1 to 2 "),
        ({"cost": 6, "weight": 1}, "Raise weight from 1 to 6 "),
        ({"cost": 5, "weight": 5}, "not all at once. Raise cost from 5 to 10 or weight from 5 to 10"),
        ({"cost": 1, "weight": 1}, "one limit is not enough"),
    ],
)
def test_infeasible_limits_name_the_smallest_increase_that_is_enough(limits, message):
    rows = [(name, *kind) for name, kind in itertools.product("AB", [("a", 0.9, 1, 5), ("b", 0.9, 5, 1)])]
    with pytest.raises(InputError, match=message):
        solve_exact(AllocationProblem.from_table(parts_list(*rows, columns=("cost", "weight")), limits))


def light_or_cheap_parts():
    """Only a mix of the two types keeps to a cost of 12 and a weight of 12, so no greedy choice finds a design."""
    types = [("cheap", 0.9, 1, 5), ("light", 0.9, 5, 1)]
    return [(subsystem, *part) for subsystem, part in itertools.product("ABCD", types)]


@pytest.mark.parametrize("cost", [1e10, 1e12, 1e15])
def test_a_prohibitive_part_does_not_hide_a_feasible_design(cost):
    parts = parts_list(*light_or_cheap_parts(), ("A", "gold", 0.99, cost, 9), columns=("cost", "weight"))
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 12, "weight": 12}))
    assert best.reliability == pytest.approx(0.9**4)


def test_a_huge_fixed_cost_does_not_hide_a_feasible_design():
    parts = parts_list(*light_or_cheap_parts(), ("E", "plant", 0.99, 1e11, 0), columns=("cost", "weight"))
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 1e11 + 12, "weight": 12}))
    assert best.reliability == pytest.approx(0.9**4 * 0.99)


@pytest.mark.parametrize("cost", [1e9, 1e12, 1e15])
def test_a_prohibitive_part_does_not_change_the_advice_on_infeasible_limits(cost):
    parts = parts_list(*light_or_cheap_parts(), ("A", "gold", 0.99, cost, 1), columns=("cost", "weight"))
    with pytest.raises(InputError, match="Raise cost from 11 to 12 or weight from 12 to 16 "):
        solve_exact(AllocationProblem.from_table(parts, {"cost": 11, "weight": 12}))


def test_highs_tells_tiny_losses_apart_beside_large_ones(monkeypatch):
    monkeypatch.setattr(lagrangian, "MAX_STEPS", 0)
    parts = parts_list(("A", "a", 1 - 1e-5, 1.0000001), ("B", "a", 1 - 1e-3, 1.0000001))
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 11.5}))
    assert best.counts.tolist() == [4, 7]
    assert best.proven_optimal


def test_a_sweep_marks_infeasible_limits_and_gives_the_gain_per_unit():
    swept = sweep_limit(AllocationProblem.from_table(parts_list(("A", "a", 0.5, 2)), {"cost": 4}), "cost", [0, 6, 2])
    np.testing.assert_allclose(swept.table()["reliability"], [np.nan, 0.5, 0.75, 0.875])
    np.testing.assert_allclose(swept.table()["gain_per_unit"], [np.nan, 0.125, 0.0625, np.nan])


def test_the_simulation_agrees_with_the_formula():
    problem = AllocationProblem.from_table(random_parts(2, 5, max_k=2), {"cost": 32}, paths=BRIDGE)
    best = solve_exact(problem)
    expected = 200_001 * best.unreliability
    simulated = allocation.simulate_missions(problem, best, 200_001)
    assert simulated.failures == pytest.approx(expected, abs=4 * expected**0.5)


@pytest.mark.parametrize(("options", "confidence"), [({}, 0.99), ({"confidence": 0.9}, 0.9)])
def test_the_simulation_gives_the_exact_binomial_confidence_interval(options, confidence):
    problem = AllocationProblem.from_table(parts_list(("A", "a", 0.8, 1)), {"cost": 1})
    simulated = allocation.simulate_missions(problem, problem.design([1]), 200, **options)
    expected = stats.binomtest(200 - simulated.failures, 200).proportion_ci(confidence, method="exact")
    assert simulated.lower == pytest.approx(expected.low, rel=1e-9)
    assert simulated.upper == pytest.approx(expected.high, rel=1e-9)


def test_criticality_and_misjudged_parts_in_closed_form():
    problem = AllocationProblem.from_table(parts_list(("A", "a", 0.9, 1), ("B", "a", 0.8, 1)), {"cost": 2})
    best = solve_exact(problem)
    np.testing.assert_allclose(allocation.subsystem_table(problem, best)["criticality"], [0.08 / 0.28, 0.18 / 0.28])
    assert allocation.misjudged_parts(problem, best, [2])["this_design_fails"][0] == pytest.approx(1 - 9 / 11 * 4 / 6)


@pytest.mark.parametrize(
    ("paths", "message"),
    [([["S0", "S9"]], "'S9', which is not"), ([["S0"]], "S1 is on no path"), ([["S0", "S1"], []], "path 2 is empty")],
)
def test_bad_paths_are_named(paths, message):
    with pytest.raises(InputError, match=message):
        AllocationProblem.from_table(random_parts(0, 2), {"cost": 9}, paths=paths)


def test_tiny_problems_with_free_perfect_and_poor_parts_and_no_slack():
    for rng in map(np.random.default_rng, range(300)):
        size = rng.integers(1, 4)
        cap = int(rng.integers(1, 4))
        parts = pd.DataFrame(itertools.product(range(size), "xy"), columns=["subsystem", "type"])
        parts["reliability"] = rng.choice([0.5, 0.8, 0.9, 0.99, 0.999999, 1], len(parts))
        parts[["cost", "weight"]] = rng.integers(0, 7, (len(parts), 2))
        limits = (parts[["cost", "weight"]].iloc[::2].sum() + rng.choice([0, 0, 3, 9], 2)).to_dict()
        best = solve_exact(AllocationProblem.from_table(parts, limits, cap))
        assert best.reliability == pytest.approx(best_by_enumeration(parts, limits, cap), abs=1e-12)
        assert best.proven_optimal
