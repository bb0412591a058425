import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import binom
from wear_histories import charted

from relbook.maintenance.control_chart import (
    Chart,
    Costs,
    MonitoredSystem,
    Wear,
    best_dual_chart,
    compare_policies,
    evaluate_chart,
    monitor,
    search_charts,
    simulate_chart,
)
from relbook.markov.stopping import totals_below

RATES = np.array([[0, 0.089, 0.001], [0, 0, 0.376], [0, 0, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))
COSTS = Costs([50, 100], 50, 100, 10_000, 200, 10, 50, 5, 5)
NETWORK = MonitoredSystem(Wear(RATES), COSTS, 15, [0.05, 0.2])
SLOW = np.array([[0, 0.01, 0], [0.004, 0, 0.02], [0, 0, 0]])


@pytest.fixture(scope="module")
def search():
    return search_charts(NETWORK)


@pytest.mark.parametrize(
    ("rates", "size", "chances", "chart", "success"),
    [
        (RATES, 15, [0.05, 0.2], Chart(0.1, 1), 1),
        (RATES, 15, [0.05, 0.2], Chart(0.9, 0.2), 1),
        (RATES, 15, [0.05, 0.2], Chart(0.5, 0.8, 0.05, 0.2), 0.7),
        (SLOW, 3, [0.1, 0.2], Chart(0.4, 2), 0.5),
        (SLOW, 40, [0, 0.03], Chart(0.6, 5), 1),
    ],
)
def test_the_cost_is_inside_the_99_per_cent_interval_of_a_simulation(rates, size, chances, chart, success):
    system = MonitoredSystem(Wear(rates), COSTS, size, chances, success)
    rate, margin = charted(rates, COSTS, size, chances, chart, success)
    cost, own = evaluate_chart(system, chart).cost_rate, simulate_chart(system, chart)
    assert abs(cost - rate) < margin < 0.006 * rate
    assert own.lower < cost < own.upper


def test_a_huge_sample_tells_the_state_so_the_alarms_have_a_closed_form():
    found = evaluate_chart(replace(NETWORK, sample_size=500_000), Chart(0.5, 2))
    step, onset = expm(2 * GENERATOR)[0], 0.089 / 0.09 * (1 - np.exp(-0.18))
    assert found.false_alarm_share == pytest.approx(0, abs=1e-9)
    assert found.caught == pytest.approx(step[1] / onset)
    assert found.time_to_detect == pytest.approx(quad(lambda t: expm(t * GENERATOR)[0, 1], 0, 2)[0] / onset)


def test_a_chart_that_always_alarms_is_periodic_inspection():
    found, step = evaluate_chart(NETWORK, Chart(1e-6, 1)), expm(GENERATOR)[0]
    assert found.false_alarm_share == pytest.approx(step[0] / step[:2].sum())
    assert found.time_between_false_alarms == pytest.approx(-np.expm1(-0.09) / 0.09 / step[0])


def test_published_accounting_is_the_source_s_chain_written_out():
    posteriors, step = [0, *((np.arange(40) + 0.5) / 40)], expm(GENERATOR)
    moves, cost, time = np.zeros((43, 43)), [], []
    for n, chance in enumerate(posteriors):
        start = np.array([1 - chance, chance, 0])
        if chance >= 0.4:
            moves[n, [0, 41]], cost, time = start[:2], [*cost, 50], [*time, 5]
            continue
        ahead, stays = (
            start @ step,
            [quad(lambda t, k=k, s=start: s @ expm(t * GENERATOR)[:, k], 0, 1)[0] for k in (0, 1)],
        )
        for weights in binom.pmf(np.arange(16)[:, None], 15, [0.05, 0.2]) * ahead[:2]:
            moves[n, 1 + int(40 * weights[1] / weights.sum())] += weights.sum()
        moves[n, 42], cost, time = ahead[2], [*cost, 5 * (1 - ahead[2]) + np.dot(stays, [50, 100])], [*time, sum(stays)]
    moves[41:, 0] = 1
    equations = np.column_stack([[*time, 10, 50], (np.eye(43) - moves)[:, 1:]])
    system = replace(NETWORK, accounting="published", costs=replace(COSTS, downtime_cost=0))
    assert evaluate_chart(system, Chart(0.4, 1)).cost_rate == pytest.approx(
        np.linalg.solve(equations, [*cost, 100, 10_000])[0]
    )


@given(st.integers(2, 9), st.integers(0, 1000))
def test_one_factorisation_serves_every_level(size, seed):
    rng = np.random.default_rng(seed)
    moves, amounts = rng.dirichlet(np.full(size + 1, 0.5), size)[:, :size] * 0.999, rng.random((size, 2))
    for level, totals in enumerate(totals_below(moves, amounts, 2)[1:], 2):
        assert totals == pytest.approx(np.linalg.solve(np.eye(level) - moves[:level, :level], amounts[:level])[:2])


def test_the_surface_agrees_with_single_charts_and_the_best_beats_its_neighbours(search):
    assert search.cost_rates.size == 3780
    for row, column in [(5, 30), (25, 44), (40, 20), (30, 58)]:
        single = evaluate_chart(NETWORK, Chart(search.limits[column], search.intervals[row]))
        assert search.cost_rates[row, column] == pytest.approx(single.cost_rate, rel=1e-3)
    best = search.best
    assert search.edges(best.chart) == []
    for a, b in itertools.product([0.7, 1, 1.4], repeat=2):
        assert evaluate_chart(NETWORK, Chart(a * best.limit, b * best.interval)).cost_rate >= best.cost_rate


def test_an_edge_is_reported_with_its_cause_and_a_tie_is_no_edge():
    free = replace(NETWORK, costs=replace(COSTS, downtime_cost=0))
    assert "stopped for inspection costs only 10" in search_charts(free).edge_warning
    assert search_charts(replace(NETWORK, sample_size=5000)).edge_warning == ""


@pytest.mark.parametrize(
    ("table", "words"), [({"defects": [14]}, "too high even for"), ({"defects": [0], "time": [12_008]}, "meter")]
)
def test_a_likely_slip_in_the_counts_is_warned_of(table, words):
    assert words in monitor(NETWORK, Chart(0.5, 1), pd.DataFrame(table)).warnings[0]


def test_two_intervals_truly_cost_less_than_one(search):
    dual = best_dual_chart(search)
    rate, margin = charted(RATES, COSTS, 15, [0.05, 0.2], dual.chart, stops=200_000)
    assert abs(dual.cost_rate - rate) < margin
    assert rate + margin < search.best.cost_rate


def test_the_simpler_policies_match_their_closed_forms(search):
    costs = compare_policies(search, 2).set_index("policy")["cost_at_your_interval"]
    life = np.array([1 / 0.09, 0.089 / 0.09 / 0.376])
    assert costs["Run to failure"] == pytest.approx((life @ [50, 100] + 20_000) / (life.sum() + 50))
    step = expm(2 * GENERATOR)[:2]
    stays = np.array([[quad(lambda t, i=i, k=k: expm(t * GENERATOR)[i, k], 0, 2)[0] for k in (0, 1)] for i in (0, 1)])
    replaced = (stays[0] @ [50, 100] + step[0] @ [2100, 2100, 20_000]) / (stays[0].sum() + step[0] @ [10, 10, 50])
    assert costs["Periodic replacement"] == pytest.approx(replaced)

    def np_chart(count):
        alarm = binom.sf(count - 1, 15, [0.05, 0.2])
        visits = sum(np.linalg.matrix_power(step[:, :2] * (1 - alarm), n)[0] for n in range(300))
        ends = visits @ step
        cost = visits @ stays @ [50, 100] + ends @ [*(5 + alarm * [1050, 3150]), 20_000]
        return cost / ((visits @ stays).sum() + ends @ [*(alarm * [5, 15]), 50])

    assert costs["np chart"] == pytest.approx(min(map(np_chart, range(1, 16))))


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(6, 40), st.floats(0.1, 4)), min_size=1, max_size=6))
def test_the_posterior_sums_over_every_hidden_path(samples):
    defects, sizes, gaps = np.array(samples).T
    table = pd.DataFrame({"defects": defects, "sample_size": sizes, "time": gaps.cumsum()})
    weights, steps = np.zeros(2), [expm(gap * GENERATOR) for gap in gaps]
    for path in itertools.product([0, 1], repeat=len(samples)):
        moves = [step[a, b] for step, a, b in zip(steps, (0, *path), path, strict=False)]
        weights[path[-1]] += np.prod(moves * binom.pmf(defects, sizes, np.take([0.05, 0.2], path)))
    seen, chance = monitor(NETWORK, Chart(0.5, 1), table), weights[1] / weights.sum()
    assert seen.posterior == pytest.approx(chance)
    assert seen.mean_life == pytest.approx((chance * (0.001 - 0.376) + 0.465) / (0.376 * 0.09))  # Ghodsi's 34


def test_a_repair_restarts_the_chart_and_an_ignored_alarm_is_pointed_out():
    counts, chart = pd.DataFrame({"defects": [1, 6, 1]}), Chart(0.5, 1)
    marked = monitor(NETWORK, chart, counts.assign(repaired=[None, "Yes", "no"]))
    assert marked.samples["posterior"][2] == marked.samples["posterior"][0]
    assert marked.posterior == monitor(NETWORK, chart, counts, restart_on_alarm=True).posterior
    assert (marked.warnings, "sample 2 (row 1)" in monitor(NETWORK, chart, counts).warnings[0]) == ([], True)
    assert monitor(
        replace(NETWORK, repair_success=0.8), chart, counts.assign(repaired=["", "", "x"])
    ).posterior == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("defects\n1\n16\n", ["row 3", "16 defects in a sample of 15"]),
        ("defects,n\n1,10\n5,4\n", ["row 3", "sample of 4"]),
        ("defects\n-1\n", ["row 2"]),
        ("defects,time\n1,5\n1,4\n", ["row 3", "Sort"]),
        ("defects,repaired\n1,maybe\n", ["row 2", "maybe"]),
        ("defects,date\n1,2025-03-01\n", ["time_unit"]),
    ],
)
def test_a_bad_count_is_named(relbook, tmp_path, table, words):
    (tmp_path / "c.csv").write_text(table)
    done = relbook("check", "bayesian_control_chart", "-p", "data", "c.csv")
    assert done.status == 2
    assert [word for word in words if word not in done.err] == []


def test_a_user_s_own_rates_leave_the_example_s_counts_behind(relbook, tmp_path):
    (tmp_path / "p.yaml").write_text("rates: [[0, 0.01, 0], [0, 0, 0.1], [0, 0, 0]]")
    done = relbook("check", "bayesian_control_chart", "-f", "p.yaml")
    assert (done.status, done.out, "example's table" in done.err) == (0, "", False)


def test_setting_the_rates_does_not_move_the_search_for_the_table(relbook, tmp_path):
    (tmp_path / "mine").mkdir()
    for name, text in {"c.csv": "defects\n9", "mine/c.csv": "defects\n1", "mine/p.yaml": "data: c.csv"}.items():
        (tmp_path / name).write_text(text)
    rates = "[[0, 0.01, 0], [0, 0, 0.1], [0, 0, 0]]"
    assert relbook("check", "bayesian_control_chart", "-f", "mine/p.yaml", "-p", "rates", rates).out == "defects\n1\n"
