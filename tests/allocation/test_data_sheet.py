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
from relbook.allocation.exact.options import build_options
from relbook.allocation.searches.repeated import BASELINES, COMPILED
from relbook.allocation.spares import cold_failing
from relbook.optimise import proven_infeasible


def ask(table, **parameters):
    given = {"limits": {"cost": 1}, "max_per_subsystem": 4} | parameters
    return relbook.answer("redundancy_allocation", data=pd.DataFrame({"subsystem": ["a"], "cost": 1} | table), **given)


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
        assert ask({header: value}, mission_time=1, time_unit="years").results["reliability"] == pytest.approx(
            math.exp(-0.1)
        )


@pytest.mark.parametrize(("ours", "header", "value"), [("mtbf", "Life in years", 10), ("failure_rate", "AFR (%)", 10)])
def test_a_mapped_header_keeps_its_unit(ours, header, value):
    found = ask({header: value}, mission_time=8766, columns={ours: header})
    assert found.results["reliability"] == pytest.approx(math.exp(-0.1))


def test_a_column_of_units_draws_a_warning_and_rounding_keeps_to_its_side_of_the_target():
    assert "unit was not used" in ask({"mtbf": 50, "unit": "years"}, mission_time=9).warnings[0]
    assert "is 0.98999," in ask({"reliability": 0.98999}, target_reliability=0.99).text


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
        ({"reliability": 0.9}, {"edges": [["in", "a"]]}, "no way from `in` to `out`"),
        ({"reliability": 0.9}, {"edges": [["in", "a"], ["out", "a"]]}, "edge 2 is"),
        ({"reliability": 0.9}, {"edges": [["in", "a"], ["a", "out"]], "paths": [["a"]]}, "one way"),
    ],
)
def test_bad_input_is_refused_with_its_mend(table, parameters, message):
    with pytest.raises(InputError, match=message):
        ask(table, **parameters)


@pytest.mark.parametrize(("shape", "hazard"), [(0.5, 0.01), (0.7, 2.0), (3.0, 1e-4), (2.0, 4.0)])
def test_two_weibull_lives_in_turn_match_their_integral(shape, hazard):
    life = stats.weibull_min(shape, scale=hazard ** (-1 / shape))
    both = integrate.quad(lambda t: life.pdf(t) * life.cdf(1 - t), 0, 1, epsabs=0, epsrel=1e-10)[0]
    assert cold_failing(2, 1, hazard, shape, 1, 0)[2] == pytest.approx(both, rel=1e-7)
    assert cold_failing(9, 2, hazard, 1 + 1e-12, 0.9, 0.1) == pytest.approx(
        cold_failing(9, 2, hazard, 1, 0.9, 0.1), rel=1e-7
    )


def subsystem(rows, counts):
    """From the definitions: every pattern of shocks, and Poisson counts for exponential parts in standby."""
    k, kind, fitted = (
        rows[0].min_working,
        rows[0].redundancy,
        [(row, n) for row, n in zip(rows, counts, strict=True) if n],
    )
    active = 0.0
    for spared in itertools.product([0, 1], repeat=len(fitted)):
        chance, working = 1.0, np.ones(1)
        for (row, n), alive in zip(fitted, spared, strict=True):
            safe, own = row.reliability**row.common_cause, row.reliability ** (1 - row.common_cause)
            chance *= safe if alive else 1 - safe
            for _ in range(n * alive):
                working = np.convolve(working, [1 - own, own])
        active += chance * working[k:].sum()
    if kind == "active" or len(fitted) > 1:
        return active
    (row, n), mean = fitted[0], -k * (1 - fitted[0][0].common_cause) * math.log(fitted[0][0].reliability)
    cold = row.reliability**row.common_cause * sum(
        math.exp(-mean) * (row.switch * mean) ** j / math.factorial(j) for j in range(n - k + 1)
    )
    return cold if kind == "cold" else max(cold, active)


def data_sheet(seed):
    rng, parts = np.random.default_rng(seed), random_parts(seed, 3, (1, 2), decimals=1, most_needed=2)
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
        rows, own = list(table.itertuples()), []
        for counts in itertools.product(range(5), repeat=len(rows)):
            single = not mixing or rows[0].redundancy == "cold"
            if rows[0].min_working <= sum(counts) <= rows[0].max_parts and not (
                single and np.count_nonzero(counts) > 1
            ):
                own.append([*counts @ table[["cost", "weight"]].to_numpy(), subsystem(rows, counts)])
        designs = np.array([[a[0] + b[0], a[1] + b[1], a[2] * b[2]] for a in designs for b in own])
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
    assert (best.reliability, problem.allows(best.counts)) == (
        pytest.approx(reliability[light & (cost <= limits["cost"])].max()),
        True,
    )

    target = share * reliability[light].max() + (1 - share) * reliability[light].min() - 1e-9
    free = AllocationProblem.from_table(parts, limits | {"cost": None}, mixing=mixing)
    cheapest = allocation.solve_cheapest(free, target, "cost")
    assert (cheapest.design.used["cost"], cheapest.proven) == (
        pytest.approx(cost[light & (reliability >= target)].min()),
        True,
    )

    front = allocation.resource_front(problem, best, "cost")
    amounts = np.unique(cost[light & (cost <= 2 * best.used["cost"])])
    reached = np.array([reliability[light & (cost <= each)].max() for each in amounts])
    assert front.table["used"].tolist() == pytest.approx(amounts[np.diff(reached, prepend=0) > 1e-11])


@pytest.mark.parametrize("seed", range(4))
def test_simulated_missions_agree_with_weibull_standby_and_shared_causes(seed):
    problem = AllocationProblem.from_table(data_sheet(seed).assign(shape=[0.6, 2.5][seed % 2]), {"cost": None})
    best = solve_exact(problem)
    simulated = allocation.simulate_missions(problem, best, 200_000, confidence=0.999)
    assert simulated.lower < best.reliability < simulated.upper


@pytest.mark.parametrize("name", COMPILED + BASELINES)
def test_every_search_reaches_the_optimum_of_a_small_data_sheet(name):
    for seed, mixing in ((1, True), (2, False)):
        problem = AllocationProblem.from_table(data_sheet(seed), {"cost": 32, "weight": 32}, mixing=mixing)
        found = allocation.search(problem, name, runs=3, evaluations=20_000, baseline_evaluations=600).best_design
        assert (found.reliability, problem.allows(found.counts)) == (
            pytest.approx(solve_exact(problem).reliability),
            True,
        )


@pytest.mark.parametrize(
    ("table", "parameters", "words"),
    [
        ({}, {"limits": {"cost": 2}}, "Raising the limit on cost to 3"),
        ({}, {"limits": None, "max_per_subsystem": 2}, "its cap of 2 parts"),
        ({"common_cause": 0.1}, {"limits": None}, "more of the same parts cannot prevent"),
    ],
)
def test_a_target_out_of_reach_names_what_is_in_the_way(table, parameters, words):
    found = ask({"reliability": 0.9} | table, target_reliability=0.995, **parameters)
    assert (found.results["target"]["met"], words in found.text) == (False, True)


def test_a_very_high_reliability_is_said_to_rest_on_independence():
    found = ask({"reliability": 0.9}, limits={"cost": 4})
    assert found.results["with_common_cause"]["reliability"] == pytest.approx(0.9**0.05 * (1 - (1 - 0.9**0.95) ** 4))
    assert "independently" in found.text


def test_reliability_over_time_follows_the_parts_lives():
    problem = AllocationProblem.from_table(
        pd.DataFrame({"subsystem": ["a"], "mtbf": 100, "cost": 1, "redundancy": "cold"}), {"cost": 2}, mission_time=50
    )
    curve = allocation.reliability_over_time(problem, solve_exact(problem), 50)
    assert curve["reliability"].to_numpy() == pytest.approx(stats.poisson.cdf(1, curve["time"] / 100))


def paths_of(edges, trail=("in",)):
    if trail[-1] == "out":
        return [list(trail[1:-1])]
    return [
        path
        for start, stop in edges
        if start == trail[-1] and stop not in trail
        for path in paths_of(edges, (*trail, stop))
    ]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.25]))
def test_any_graph_gives_the_optimum_of_its_listed_paths(seed, density):
    rng, parts = np.random.default_rng(seed), random_parts(seed, 6, (1, 2), decimals=1)
    names = list(rng.permutation(parts["subsystem"].unique()))
    edges = [(a, b) for a, b in itertools.permutations(names, 2) if rng.random() < density]
    edges += [(rng.choice(["in", *names[:n]]), name) for n, name in enumerate(names)]
    edges += [(name, rng.choice(["out", *names[n + 1 :]])) for n, name in enumerate(names)]
    limits = {"cost": 34, "weight": 36}
    problem = AllocationProblem.from_table(parts, limits, 2, edges=edges)
    best = solve_exact(problem)
    assert (best.reliability, best.proven_optimal) == (
        pytest.approx(best_by_enumeration(parts, limits, 2, paths_of(edges))),
        True,
    )
    simulated = allocation.simulate_missions(problem, best, 20_000, confidence=0.9999)
    assert simulated.lower <= best.reliability <= simulated.upper


def test_two_bridges_in_series_come_apart_and_keep_their_optimum():
    parts, edges = random_parts(3, 10, (1, 1), resources=1, decimals=1), []
    for feeds, (a, b, c, d, e) in (
        (["in"], [f"S{n}" for n in range(5)]),
        (["S1", "S3"], [f"S{n}" for n in range(5, 10)]),
    ):
        edges += [(a, b), (c, d), (a, e), (e, d), (c, e), (e, b), *itertools.product(feeds, (a, c))]
    edges += [("S6", "out"), ("S8", "out")]
    problem = AllocationProblem.from_table(parts, {"cost": 52}, 2, edges=edges)
    assert len(as_series(problem, build_options(problem)).mixes) == 2
    assert solve_exact(problem).reliability == pytest.approx(
        best_by_enumeration(parts, {"cost": 52}, 2, paths_of(edges))
    )


def test_a_faulty_model_is_no_proof_that_nothing_fits():
    faulty, empty = (optimize.linprog([1], [[size]], [-1]) for size in (1e30, 1))
    assert (faulty.status, proven_infeasible(faulty), proven_infeasible(empty)) == (2, False, True)


def test_a_target_spends_least_money_though_only_weight_is_limited():
    table = {"subsystem": ["a", "a"], "type": ["light", "cheap"], "reliability": 0.9, "cost": [5, 1], "weight": [1, 4]}
    found = ask(table, target_reliability=0.98, limits={"weight": 8})
    assert (found.results["used"], found.warnings) == ({"weight": 8, "cost": 2}, [])
