"""Data sheets, standby, common causes, targets and edges, against closed forms, brute force and simulation."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from brute_allocation import best_by_enumeration, random_parts
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import relbook
from relbook import InputError, allocation
from relbook.allocation import AllocationProblem, solve_exact
from relbook.allocation.exact.blocks import as_series
from relbook.allocation.exact.knapsack import proven_infeasible
from relbook.allocation.exact.options import build_options
from relbook.allocation.searches.repeated import BASELINES, COMPILED
from relbook.allocation.spares import cold_unreliability


def ask(table, **parameters):
    """The notebook's answer, for one subsystem unless the table says otherwise."""
    data = pd.DataFrame({"subsystem": ["a"], "cost": 1} | table)
    parameters = {"limits": {"cost": 1}, "max_per_subsystem": 4} | parameters
    return relbook.answer("redundancy_allocation", data=data, **parameters)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("MTBF", 87_660),
        ("MTBF (years)", 10),
        ("mttf_days", 3652.5),
        ("MTBF [1000 h]", 87.66),
        ("Failure rate (per year)", 0.1),
        ("failure rate (1/h)", 1 / 87_660),
        ("failure rate (h⁻¹)", 1 / 87_660),
        ("failure rate (%/yr)", 10),
        ("failure rate (per 10^6 hours)", 1e6 / 87_660),
        ("λ (10⁻⁶/h)", 1e6 / 87_660),
        ("Failures per million hours", 1e6 / 87_660),
        ("failure rate (FIT)", 1e9 / 87_660),
        ("MTBF (khrs @ 25°C)", 87.66),
        ("failure rate (/yr)", "10%"),
        ("failure rate (%/yr)", "10%"),
        ("failure rate (‰ per annum)", 100),
        ("λ (10-6/h)", 1e6 / 87_660),
        ("λ (E-6/h)", 1e6 / 87_660),
        ("λ (1e-1/yr)", 1),
        ("FIT", 1e9 / 87_660),
    ],
)
def test_a_mean_life_of_ten_years_is_read_in_any_unit(header, value):
    assert ask({header: value}, mission_time=8766).results["reliability"] == pytest.approx(math.exp(-0.1))
    if header != "MTBF":
        in_years = ask({header: value}, mission_time=1, time_unit="years")
        assert in_years.results["reliability"] == pytest.approx(math.exp(-0.1))


@pytest.mark.parametrize(("ours", "header", "value"), [("mtbf", "Life in years", 10), ("failure_rate", "AFR (%)", 10)])
def test_a_mapped_header_keeps_its_unit(ours, header, value):
    answer = ask({header: value}, mission_time=8766, columns={ours: header})
    assert answer.results["reliability"] == pytest.approx(math.exp(-0.1))


def test_a_column_of_units_converts_the_mean_lives():
    answer = ask({"mtbf": 50, "unit": "years"}, mission_time=9, time_unit="months")
    assert answer.results["reliability"] == pytest.approx(stats.expon.sf(9, scale=50 * 12))


def test_an_unused_column_of_units_gives_a_warning():
    assert "unit was not used" in ask({"failure_rate": 0.02, "unit": "years"}, mission_time=9).warnings[0]


def test_rounding_keeps_a_reliability_on_its_side_of_the_target():
    assert "is 0.98999." in ask({"reliability": 0.98999}, target_reliability=0.99).text


def test_a_weibull_part_keeps_its_mean_life():
    life = stats.weibull_min(2.5, scale=1000 / stats.weibull_min.mean(2.5))
    assert ask({"mtbf": 1000, "shape": 2.5}, mission_time=600).results["reliability"] == pytest.approx(life.sf(600))


@pytest.mark.parametrize(
    ("table", "parameters", "message"),
    [
        ({"mtbf": 900}, {}, "Set mission_time"),
        ({"mtbf": 900, "fit": 5}, {"mission_time": 9}, "row 2: the part has mtbf and fit"),
        ({"MTBF (fortnights)": 9}, {"mission_time": 9}, "'fortnights'"),
        ({"MTBF (h) [2]": 900}, {"mission_time": 9, "columns": {"mtbf": "MTBF (h) [2]"}}, "Keep the unit alone"),
        ({"MTBF (h, 90%)": 900}, {"mission_time": 9}, "Keep the unit alone"),
        ({"MTBF (m)": 900}, {"mission_time": 9}, "cannot turn 'm'"),
        ({"FIT (x1000)": 9}, {"mission_time": 9}, "a FIT is one failure"),
        ({"life": 9}, {"mission_time": 9}, "Not used: life"),
        ({"mtbf": 1}, {"mission_time": 900}, "900 mean lives"),
        ({"rate (per year)": 0.2}, {"columns": {"reliability": "rate (per year)"}}, "mission_time"),
        ({"reliability": 0.9, "redundancy": "warm"}, {}, "row 2: redundancy is 'warm'"),
        ({"reliability": 0.9, "common_cause": 5}, {}, "row 2: common_cause is 5"),
        ({"reliability": 0.9, "k": 3, "max_parts": 2}, {}, r"max_parts \(2\)"),
        ({"reliability": 0.9}, {"edges": [["in", "a"], ["a", "b"]]}, "edge 2 names 'b'"),
        ({"reliability": 0.9}, {"edges": [["in", "a"]]}, "no path from `in` to `out`"),
        ({"reliability": 0.9}, {"edges": [["in", "a"], ["out", "a"]]}, "edge 2 is"),
        ({"reliability": 0.9}, {"edges": [["in", "a"], ["a", "out"]], "paths": [["a"]]}, "one way"),
    ],
)
def test_bad_input_is_refused_with_its_fix(table, parameters, message):
    with pytest.raises(InputError, match=message):
        ask(table, **parameters)


@pytest.mark.parametrize(("shape", "hazard"), [(0.5, 0.01), (0.7, 2.0), (3.0, 1e-4), (2.0, 4.0)])
def test_two_weibull_lives_in_turn_match_their_integral(shape, hazard):
    life = stats.weibull_min(shape, scale=hazard ** (-1 / shape))
    both = integrate.quad(lambda t: life.pdf(t) * life.cdf(1 - t), 0, 1, epsabs=0, epsrel=1e-10)[0]
    assert cold_unreliability(2, 1, hazard, shape, 1, 0)[2] == pytest.approx(both, rel=1e-7)
    nearly_exponential = cold_unreliability(9, 2, hazard, shape=1 + 1e-12, switch=0.9, q_common=0.1)
    exponential = cold_unreliability(9, 2, hazard, shape=1, switch=0.9, q_common=0.1)
    assert nearly_exponential == pytest.approx(exponential, rel=1e-7)


def active_reliability(parts, k):
    """Sum over every pattern of common-cause shocks. `parts` pairs each row with its count."""
    reliability = 0.0
    for escapes in itertools.product([False, True], repeat=len(parts)):
        probability = 1.0
        working_pmf = np.ones(1)
        for (row, count), escaped in zip(parts, escapes, strict=True):
            no_shock = row.reliability**row.common_cause
            if not escaped:
                probability *= 1 - no_shock
                continue
            probability *= no_shock
            survives = row.reliability ** (1 - row.common_cause)
            for _ in range(count):
                working_pmf = np.convolve(working_pmf, [1 - survives, survives])
        reliability += probability * working_pmf[k:].sum()
    return reliability


def cold_reliability(row, count, k):
    """Exponential parts in standby fail as a Poisson process."""
    mean = -k * (1 - row.common_cause) * math.log(row.reliability)
    terms = [math.exp(-mean) * (row.switch * mean) ** j / math.factorial(j) for j in range(count - k + 1)]
    return row.reliability**row.common_cause * sum(terms)


def subsystem_reliability(rows, counts):
    k = rows[0].min_working
    parts = [(row, count) for row, count in zip(rows, counts, strict=True) if count]
    active = active_reliability(parts, k)
    if rows[0].redundancy == "active" or len(parts) > 1:
        return active
    row, count = parts[0]
    cold = cold_reliability(row, count, k)
    return cold if row.redundancy == "cold" else max(cold, active)


def data_sheet(seed):
    rng = np.random.default_rng(seed)
    parts = random_parts(seed, 3, (1, 2), decimals=1, max_k=2)
    owner = pd.factorize(parts["subsystem"])[0]
    return parts.assign(
        redundancy=rng.choice(["active", "cold", "best"], 3)[owner],
        max_parts=rng.integers(2, 5, 3)[owner],
        switch=rng.uniform(0.7, 1, len(parts)),
        common_cause=rng.choice([0, 0.2], len(parts)),
    )


def every_design(parts, mixing):
    """Rows of cost, weight and reliability."""
    designs = np.array([[0.0, 0, 1]])
    for _, table in parts.groupby("subsystem", sort=False):
        rows = list(table.itertuples())
        max_types = len(rows) if mixing and rows[0].redundancy != "cold" else 1
        options = []
        for counts in itertools.product(range(5), repeat=len(rows)):
            if rows[0].min_working <= sum(counts) <= rows[0].max_parts and np.count_nonzero(counts) <= max_types:
                cost, weight = counts @ table[["cost", "weight"]].to_numpy()
                options.append([cost, weight, subsystem_reliability(rows, counts)])
        designs = np.array([[a[0] + b[0], a[1] + b[1], a[2] * b[2]] for a, b in itertools.product(designs, options)])
    return designs.round(12).T


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans(), st.floats(0.1, 0.9))
def test_the_best_the_cheapest_and_the_front_match_brute_force(seed, mixing, share):
    parts = data_sheet(seed)
    cost, weight, reliability = every_design(parts, mixing)
    limits = {"cost": np.quantile(cost, 0.6), "weight": np.quantile(weight, 0.7)}
    light = weight <= limits["weight"]
    problem = AllocationProblem.from_table(parts, limits, mixing=mixing)
    best = solve_exact(problem)
    assert best.reliability == pytest.approx(reliability[light & (cost <= limits["cost"])].max())
    assert problem.allows(best.counts)

    target = share * reliability[light].max() + (1 - share) * reliability[light].min() - 1e-9
    free = AllocationProblem.from_table(parts, limits | {"cost": None}, mixing=mixing)
    cheapest = allocation.solve_cheapest(free, target, "cost")
    assert cheapest.design.used["cost"] == pytest.approx(cost[light & (reliability >= target)].min())
    assert cheapest.proven

    front = allocation.resource_front(problem, best, "cost")
    amounts = np.unique(cost[light & (cost <= 2 * best.used["cost"])])
    reached = np.array([reliability[light & (cost <= limit)].max() for limit in amounts])
    assert front.table["used"].tolist() == pytest.approx(amounts[np.diff(reached, prepend=0) > 1e-11])


@pytest.mark.parametrize("seed", range(4))
def test_simulated_missions_agree_with_weibull_standby_and_common_causes(seed):
    problem = AllocationProblem.from_table(data_sheet(seed).assign(shape=[0.6, 2.5][seed % 2]), {"cost": None})
    best = solve_exact(problem)
    simulated = allocation.simulate_missions(problem, best, 200_000, confidence=0.999)
    assert simulated.lower < best.reliability < simulated.upper


@pytest.mark.parametrize("name", COMPILED + BASELINES)
def test_every_search_reaches_the_optimum_of_a_small_data_sheet(name):
    for seed, mixing in ((1, True), (2, False)):
        problem = AllocationProblem.from_table(data_sheet(seed), {"cost": 32, "weight": 32}, mixing=mixing)
        design = allocation.search(problem, name, runs=3, evaluations=20_000, baseline_evaluations=600).best_design
        assert design.reliability == pytest.approx(solve_exact(problem).reliability)
        assert problem.allows(design.counts)


@pytest.mark.parametrize(
    ("table", "parameters", "words"),
    [
        ({}, {"limits": {"cost": 2}}, "Raising the limit on cost to 3"),
        ({}, {"limits": None, "max_per_subsystem": 2}, "its cap of 2 parts"),
        ({"common_cause": 0.1}, {"limits": None}, "more of the same parts cannot prevent"),
    ],
)
def test_a_target_out_of_reach_names_the_cause(table, parameters, words):
    answer = ask({"reliability": 0.9} | table, target_reliability=0.995, **parameters)
    assert answer.results["target"]["met"] is False
    assert words in answer.text


def test_a_very_high_reliability_is_said_to_assume_independence():
    answer = ask({"reliability": 0.9}, limits={"cost": 4})
    assert answer.results["with_common_cause"]["reliability"] == pytest.approx(0.9**0.05 * (1 - (1 - 0.9**0.95) ** 4))
    assert "independently" in answer.text


def test_reliability_over_time_follows_the_parts_lives():
    parts = pd.DataFrame({"subsystem": ["a"], "mtbf": 100, "cost": 1, "redundancy": "cold"})
    problem = AllocationProblem.from_table(parts, {"cost": 2}, mission_time=50)
    curve = allocation.reliability_over_time(problem, solve_exact(problem), 50)
    assert curve["reliability"].to_numpy() == pytest.approx(stats.poisson.cdf(1, curve["time"] / 100))


def paths_of(edges, trail=("in",)):
    if trail[-1] == "out":
        return [list(trail[1:-1])]
    paths = []
    for start, stop in edges:
        if start == trail[-1] and stop not in trail:
            paths += paths_of(edges, (*trail, stop))
    return paths


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.25]))
def test_any_graph_gives_the_optimum_of_its_listed_paths(seed, density):
    rng = np.random.default_rng(seed)
    parts = random_parts(seed, 6, (1, 2), decimals=1)
    names = list(rng.permutation(parts["subsystem"].unique()))
    edges = [(a, b) for a, b in itertools.permutations(names, 2) if rng.random() < density]
    edges += [(rng.choice(["in", *names[:n]]), name) for n, name in enumerate(names)]
    edges += [(name, rng.choice(["out", *names[n + 1 :]])) for n, name in enumerate(names)]
    limits = {"cost": 34, "weight": 36}
    problem = AllocationProblem.from_table(parts, limits, 2, edges=edges)
    best = solve_exact(problem)
    assert best.reliability == pytest.approx(best_by_enumeration(parts, limits, 2, paths_of(edges)))
    assert best.proven_optimal
    simulated = allocation.simulate_missions(problem, best, 20_000, confidence=0.9999)
    assert simulated.lower <= best.reliability <= simulated.upper


def bridge_edges(inputs, subsystems):
    a, b, c, d, middle = subsystems
    return [*itertools.product(inputs, (a, c)), (a, b), (c, d), (a, middle), (middle, d), (c, middle), (middle, b)]


def test_two_bridges_in_series_decompose_and_keep_their_optimum():
    parts = random_parts(3, 10, (1, 1), resources=1, decimals=1)
    edges = bridge_edges(["in"], ["S0", "S1", "S2", "S3", "S4"])
    edges += bridge_edges(["S1", "S3"], ["S5", "S6", "S7", "S8", "S9"])
    edges += [("S6", "out"), ("S8", "out")]
    problem = AllocationProblem.from_table(parts, {"cost": 52}, 2, edges=edges)
    assert len(as_series(problem, build_options(problem)).mixes) == 2
    expected = best_by_enumeration(parts, {"cost": 52}, 2, paths_of(edges))
    assert solve_exact(problem).reliability == pytest.approx(expected)


def test_a_faulty_model_is_no_proof_of_infeasibility():
    faulty = optimize.linprog([1], [[1e30]], [-1])
    infeasible = optimize.linprog([1], [[1]], [-1])
    assert faulty.status == infeasible.status == 2
    assert not proven_infeasible(faulty)
    assert proven_infeasible(infeasible)


def test_a_target_minimises_cost_though_only_weight_is_limited():
    table = {"subsystem": ["a", "a"], "type": ["light", "cheap"], "reliability": 0.9, "cost": [5, 1], "weight": [1, 4]}
    answer = ask(table, target_reliability=0.98, limits={"weight": 8})
    assert answer.results["used"] == {"weight": 8, "cost": 2}
    assert answer.warnings == []
