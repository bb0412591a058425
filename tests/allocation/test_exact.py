import itertools

import numpy as np
import pandas as pd
import pytest
from brute_allocation import RESOURCES, at_least, best_by_enumeration, network_reliability, plain_milp, random_parts
from hypothesis import given
from hypothesis import strategies as st

from relbook import InputError, allocation
from relbook.allocation import AllocationProblem, solve_exact, sweep_limit
from relbook.allocation.exact import branching, options, pricing
from relbook.allocation.exact import solve as exact
from relbook.study.catalogue import chapter_named

BRIDGE = [["S0", "S1"], ["S2", "S3"], ["S0", "S4", "S3"], ["S2", "S4", "S1"]]
FYFFE = pd.read_csv(chapter_named("redundancy_allocation").params / "fyffe_components.csv")
seeds = st.integers(0, 10**6)


def parts_list(*rows, columns=("cost",)):
    return pd.DataFrame(rows, columns=["subsystem", "type", "reliability", *columns])


def assert_matches_enumeration(parts, limits, most, paths=None):
    problem = AllocationProblem.from_table(parts, limits, most, paths)
    expected = best_by_enumeration(parts, limits, most, paths)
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
    parts = random_parts(seed, subsystems, (1, 3), resources, decimals, most_needed=2)
    assert_matches_enumeration(parts, dict.fromkeys(RESOURCES[:resources], round(allowance * subsystems, 1)), 3)


@given(seeds, st.floats(4, 10))
def test_highs_finishes_what_enumeration_cannot(seed, allowance):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pricing, "STEPS", 1)
        parts = random_parts(seed, 4, resources=3, decimals=9)
        assert_matches_enumeration(parts, dict.fromkeys(RESOURCES, 4 * allowance), 3)


@given(seeds, st.lists(st.sets(st.integers(0, 4), min_size=1), min_size=1, max_size=5), st.floats(3, 10))
def test_network_optimum_matches_enumeration(seed, members, allowance):
    paths = [[f"S{i}" for i in path] for path in members]
    parts = random_parts(seed, 5, (1, 2), decimals=seed % 3, most_needed=2)
    parts = parts[parts["subsystem"].isin(set().union(*paths))]
    limit = round(allowance * parts["subsystem"].nunique(), 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "FALLBACK_EVALUATIONS", 1)  # or the search would find the optimum for the tree
        assert_matches_enumeration(parts, {"cost": limit, "weight": limit}, 3, paths)


@pytest.mark.parametrize("seed", range(3))
def test_many_types_and_k_out_of_n_match_a_plain_milp(seed):
    parts = random_parts(seed, 3, (7, 7), decimals=2, most_needed=3)
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 50, "weight": 55}, 6))
    assert best.reliability == pytest.approx(plain_milp(parts, RESOURCES[:2], 6)([50, 55]), rel=1e-9)


def test_identical_subsystems_are_proven_despite_their_ties():
    rows = [
        (i, kind, p, cost, weight)
        for i in range(30)
        for kind, p, cost, weight in [("a", 0.9, 1.013, 3.17), ("b", 0.8, 2.011, 1.13)]
    ]
    parts = parts_list(*rows, columns=("cost", "weight"))
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 140, "weight": 200}, 4), time_limit=60)
    assert best.proven_optimal
    assert best.reliability == pytest.approx(plain_milp(parts, ["cost", "weight"], 4)([140, 200]), rel=1e-9)


def test_the_classic_optima():
    # The best printed figures at the two ends of Talafuse's Table 2.2.
    swept = sweep_limit(AllocationProblem.from_table(FYFFE, {"cost": 130, "weight": 191}), "weight", [159, 191])
    reliability = swept.table().set_index("limit")["reliability"]
    assert reliability[[159, 191]].round(4).tolist() == [0.9546, 0.9868]
    assert reliability[175] == pytest.approx(plain_milp(FYFFE, ["cost", "weight"], 8)([130, 175]), rel=1e-9)


def test_a_design_may_sit_exactly_on_a_decimal_limit():
    parts = parts_list(("A", "a", 0.5, 0.1), ("B", "a", 0.5, 0.2))
    for paths in (None, [["A"], ["B"]]):
        assert solve_exact(AllocationProblem.from_table(parts, {"cost": 0.3}, paths=paths)).used == {"cost": 0.3}


def test_very_reliable_parts_are_still_told_apart():
    parts = parts_list(("A", "a", 1 - 1e-5, 1.0000001), ("B", "a", 1 - 1e-3, 1.0000001))
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 11.5}))
    assert best.counts.tolist() == [4, 7]
    assert best.unreliability == pytest.approx(1e-20 + 1e-21, rel=1e-6, abs=0)
    problem = AllocationProblem.from_table(parts, {"cost": 11.5})
    assert sweep_limit(problem, "cost", [10.5, 11.5, 1]).table()["gain_per_unit"][0] == pytest.approx(
        1e-18, rel=0.01, abs=0
    )
    (run,) = allocation.search(problem, runs=1, evaluations=20_000).runs
    assert 1e-16 > run.gains[-1, 1] == pytest.approx(run.design.unreliability, rel=1e-6, abs=0)


@pytest.mark.parametrize("cost", [1, 1.2345678])
def test_perfect_parts_free_parts_and_unused_resources(cost):
    parts = parts_list(("A", "a", 1.0, cost, 0), ("B", "a", 0.5, 0, 0), columns=("cost", "weight"))
    best = solve_exact(AllocationProblem.from_table(parts, {"cost": 10, "weight": 0}, 3))
    assert (best.counts.tolist(), best.reliability, best.proven_optimal) == ([1, 3], 0.875, True)


def test_a_proof_cut_short_gives_a_true_bound():
    parts = random_parts(3, 12, resources=3, decimals=3)
    problem = AllocationProblem.from_table(parts, dict.fromkeys(RESOURCES, 120), 5)
    hurried = solve_exact(problem, time_limit=1e-9)
    assert not hurried.proven_optimal
    assert problem.allows(hurried.counts)
    assert hurried.reliability <= plain_milp(parts, RESOURCES, 5)([120] * 3) + 1e-12 <= hurried.bound


def test_a_tree_cut_short_gives_a_true_bound():
    parts = random_parts(1, 24, (3, 3), decimals=2)
    paths = [[f"S{i}" for i in range(start, start + 6)] for start in range(0, 24, 6)]
    problem = AllocationProblem.from_table(parts, {"cost": 130, "weight": 130}, 4, paths)
    counts, least, finished = branching.solve_by_branching(
        problem.network, options.build_options(problem), problem.capacity, 1.0, seconds=0
    )
    searched = allocation.search(problem, runs=1).best_design
    assert not finished
    assert 0 < least <= searched.unreliability
    assert problem.allows(counts)


@given(seeds)
def test_a_designs_reliability_matches_the_sum_over_states(seed):
    parts = random_parts(seed, 5, most_needed=3)
    counts = np.random.default_rng(seed).integers(2, 4, len(parts))
    works = {
        name: at_least(rows["min_working"].iloc[0], np.repeat(rows["reliability"], counts[rows.index]))
        for name, rows in parts.groupby("subsystem")
    }
    design = AllocationProblem.from_table(parts, {"cost": 1}, paths=BRIDGE).design(counts)
    assert design.reliability == pytest.approx(network_reliability(works, BRIDGE))
    assert design.unreliability == pytest.approx(1 - design.reliability, abs=1e-14)


def test_rows_may_come_in_any_order():
    limits = {"cost": 130, "weight": 170}
    mixed = AllocationProblem.from_table(FYFFE.sample(frac=1, random_state=1), limits)
    assert solve_exact(mixed).reliability == pytest.approx(
        solve_exact(AllocationProblem.from_table(FYFFE, limits)).reliability
    )


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"cost": 99, "weight": 1}, r"weight 2 \(limit 1\). Raise weight from 1 to 2 "),
        ({"cost": 6, "weight": 1}, "Raise weight from 1 to 6 "),
        ({"cost": 5, "weight": 5}, "not all at once. Raise cost from 5 to 10 or weight from 5 to 10"),
        ({"cost": 1, "weight": 1}, "one limit is not enough"),
    ],
)
def test_infeasible_limits_name_the_least_that_would_do(limits, message):
    rows = [(name, *kind) for name, kind in itertools.product("AB", [("a", 0.9, 1, 5), ("b", 0.9, 5, 1)])]
    with pytest.raises(InputError, match=message):
        solve_exact(AllocationProblem.from_table(parts_list(*rows, columns=("cost", "weight")), limits))


def test_a_sweep_marks_limits_that_nothing_fits_and_prices_each_unit():
    swept = sweep_limit(AllocationProblem.from_table(parts_list(("A", "a", 0.5, 2)), {"cost": 4}), "cost", [0, 6, 2])
    np.testing.assert_allclose(swept.table()["reliability"], [np.nan, 0.5, 0.75, 0.875])
    np.testing.assert_allclose(swept.table()["gain_per_unit"], [np.nan, 0.125, 0.0625, np.nan])


def test_the_simulation_agrees_with_the_formula():
    problem = AllocationProblem.from_table(random_parts(2, 5, most_needed=2), {"cost": 32}, paths=BRIDGE)
    best = solve_exact(problem)
    expected = 200_001 * best.unreliability
    assert allocation.simulate_missions(problem, best, 200_001).failures == pytest.approx(
        expected, abs=4 * expected**0.5
    )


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


def test_tiny_problems_with_free_perfect_and_poor_parts_and_no_room_to_spare():
    for rng in map(np.random.default_rng, range(300)):
        size, most = rng.integers(1, 4), int(rng.integers(1, 4))
        parts = pd.DataFrame(itertools.product(range(size), "xy"), columns=["subsystem", "type"])
        parts["reliability"] = rng.choice([0.5, 0.8, 0.9, 0.99, 0.999999, 1], len(parts))
        parts[["cost", "weight"]] = rng.integers(0, 7, (len(parts), 2))
        limits = (parts[["cost", "weight"]].iloc[::2].sum() + rng.choice([0, 0, 3, 9], 2)).to_dict()
        best = solve_exact(AllocationProblem.from_table(parts, limits, most))
        assert (best.reliability, best.proven_optimal) == (
            pytest.approx(best_by_enumeration(parts, limits, most), abs=1e-12),
            True,
        )
