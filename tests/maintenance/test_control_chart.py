"""The Bayesian control chart: its cost, its search, and its use on a record of counts."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.stats import binom
from wear_histories import simulate_sampling

from relbook import InputError, answer
from relbook.errors import RowError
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


def occupancy(interval):
    """The mean time in each working state (columns) from each one (rows), by numerical integration."""
    integral, _ = quad_vec(lambda time: expm(time * GENERATOR), 0, interval)
    return integral[:2, :2]


@pytest.fixture(scope="module")
def search():
    return search_charts(NETWORK)


@pytest.mark.parametrize(
    ("rates", "size", "probabilities", "chart", "success"),
    [
        (RATES, 15, [0.05, 0.2], Chart(0.1, 1), 1),
        (RATES, 15, [0.05, 0.2], Chart(0.9, 0.2), 1),
        (RATES, 15, [0.05, 0.2], Chart(0.5, 0.8, 0.05, 0.2), 0.7),
        (SLOW, 3, [0.1, 0.2], Chart(0.4, 2), 0.5),
        (SLOW, 40, [0, 0.03], Chart(0.6, 5), 1),
    ],
)
def test_the_cost_is_inside_the_99_per_cent_interval_of_a_simulation(rates, size, probabilities, chart, success):
    system = MonitoredSystem(Wear(rates), COSTS, size, probabilities, success)
    rate, margin = simulate_sampling(rates, COSTS, size, probabilities, chart, success)
    cost = evaluate_chart(system, chart).cost_rate
    assert abs(cost - rate) < margin < 0.006 * rate
    own_simulation = simulate_chart(system, chart)
    assert own_simulation.lower < cost < own_simulation.upper


def test_a_huge_sample_reveals_the_state_so_the_alarms_have_a_closed_form():
    performance = evaluate_chart(replace(NETWORK, sample_size=500_000), Chart(0.5, 2))
    step = expm(2 * GENERATOR)[0]
    onset = 0.089 / 0.09 * (1 - np.exp(-0.18))
    assert performance.false_alarm_share == pytest.approx(0, abs=1e-9)
    assert performance.caught == pytest.approx(step[1] / onset)
    assert performance.time_to_detect == pytest.approx(occupancy(2)[0, 1] / onset)


def test_a_chart_that_always_alarms_is_periodic_inspection():
    performance = evaluate_chart(NETWORK, Chart(1e-6, 1))
    step = expm(GENERATOR)[0]
    assert performance.false_alarm_share == pytest.approx(step[0] / step[:2].sum())
    assert performance.time_between_false_alarms == pytest.approx(-np.expm1(-0.09) / 0.09 / step[0])


def test_published_accounting_is_the_source_s_chain_written_out():
    # The states are a healthy start, 40 bins, a preventive repair and a failure.
    repair, failure = 41, 42
    posteriors = [0, *((np.arange(40) + 0.5) / 40)]
    step = expm(GENERATOR)
    time_in_states = occupancy(1)
    likelihoods = binom.pmf(np.arange(16)[:, None], 15, [0.05, 0.2])
    transitions = np.zeros((43, 43))
    costs = np.zeros(43)
    times = np.zeros(43)
    for state, posterior in enumerate(posteriors):
        belief = np.array([1 - posterior, posterior])
        if posterior >= 0.4:
            transitions[state, [0, repair]] = belief
            costs[state] = 50
            times[state] = 5
            continue
        predicted = belief @ step[:2]
        for joint in likelihoods * predicted[:2]:
            transitions[state, 1 + int(40 * joint[1] / joint.sum())] += joint.sum()
        transitions[state, failure] = predicted[2]
        costs[state] = 5 * (1 - predicted[2]) + belief @ time_in_states @ [50, 100]
        times[state] = (belief @ time_in_states).sum()
    transitions[[repair, failure], 0] = 1
    costs[[repair, failure]] = [100, 10_000]
    times[[repair, failure]] = [10, 50]

    # The unknowns are the cost rate, and the relative value of every state but the first.
    equations = np.column_stack([times, (np.eye(43) - transitions)[:, 1:]])
    expected = np.linalg.solve(equations, costs)[0]
    system = replace(NETWORK, accounting="published", costs=replace(COSTS, downtime_cost=0))
    assert evaluate_chart(system, Chart(0.4, 1)).cost_rate == pytest.approx(expected)


@given(st.integers(2, 9), st.integers(0, 1000))
def test_one_factorisation_serves_every_level(size, seed):
    rng = np.random.default_rng(seed)
    moves = rng.dirichlet(np.full(size + 1, 0.5), size)[:, :size] * 0.999
    amounts = rng.random((size, 2))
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
def test_a_likely_mistake_in_the_counts_gives_a_warning(table, words):
    assert words in monitor(NETWORK, Chart(0.5, 1), pd.DataFrame(table)).warnings[0]


def test_a_count_is_too_high_beyond_the_bonferroni_limit():
    size = 100_000
    highest_plausible = int(binom.isf(0.001 / 2, size, 0.2))

    def warnings(last):
        counts = pd.DataFrame({"defects": [5000, last], "sample_size": size})
        return monitor(NETWORK, Chart(0.5, 1), counts).warnings

    assert warnings(highest_plausible) == []
    assert "too high even for" in warnings(highest_plausible + 1)[0]


def test_the_residual_life_quantiles_are_at_10_50_and_90_per_cent():
    monitoring = monitor(NETWORK, Chart(0.5, 1), pd.DataFrame({"defects": [1, 3]}))
    belief = np.array([1 - monitoring.posterior, monitoring.posterior, 0])
    failed = [belief @ expm(time * GENERATOR)[:, 2] for time in monitoring.life_quantiles]
    assert failed == pytest.approx([0.1, 0.5, 0.9])


def test_other_columns_and_empty_cells_do_not_change_the_posterior():
    plain = pd.DataFrame({"defects": [0, 3, 2]})
    untidy = plain.assign(sample_size=[15, None, 15], repaired=None, posterior="high", alarm="no", note="checked")
    assert monitor(NETWORK, Chart(0.5, 1), untidy).posterior == monitor(NETWORK, Chart(0.5, 1), plain).posterior


def test_a_missing_time_is_refused_with_its_row():
    with pytest.raises(InputError, match="row 1: time is empty"):
        monitor(NETWORK, Chart(0.5, 1), pd.DataFrame({"defects": [1, 2], "time": [1, None]}))


def test_a_bad_count_is_named_when_row_labels_repeat():
    with pytest.raises(RowError, match="row 0: there are 16 defects"):
        monitor(NETWORK, Chart(0.5, 1), pd.DataFrame({"defects": [1, 16]}, index=[0, 0]))


def test_dates_count_from_one_interval_before_the_first_sample():
    def posteriors(times):
        counts = pd.DataFrame({"time": times, "defects": [0, 2, 3]})
        options = {"time_unit": "hours", "interval": 2, "interval_range": [1, 3], "jobs": 1}
        return answer("bayesian_control_chart", data=counts, **options).results["posterior"]

    dates = pd.to_datetime(["2025-03-01 22:00", "2025-03-01 23:30", "2025-03-02 03:00"])
    assert posteriors(dates) == pytest.approx(posteriors([2, 3.5, 7]))


def test_two_intervals_really_cost_less_than_one(search):
    dual = best_dual_chart(search)
    rate, margin = simulate_sampling(RATES, COSTS, 15, [0.05, 0.2], dual.chart, stops=200_000)
    assert abs(dual.cost_rate - rate) < margin
    assert rate + margin < search.best.cost_rate


def test_the_simpler_policies_match_their_closed_forms(search):
    costs = compare_policies(search, 2).set_index("policy")["cost_at_your_interval"]
    life = np.array([1 / 0.09, 0.089 / 0.09 / 0.376])
    assert costs["Run to failure"] == pytest.approx((life @ [50, 100] + 20_000) / (life.sum() + 50))
    step = expm(2 * GENERATOR)[:2]
    stays = occupancy(2)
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
    defects, sizes, intervals = np.array(samples).T
    steps = [expm(interval * GENERATOR) for interval in intervals]
    likelihoods = binom.pmf(defects[:, None], sizes[:, None], [0.05, 0.2])
    joint = np.zeros(2)
    for path in itertools.product([0, 1], repeat=len(samples)):
        probability = 1.0
        for n, (before, after) in enumerate(itertools.pairwise((0, *path))):
            probability *= steps[n][before, after] * likelihoods[n, after]
        joint[path[-1]] += probability
    posterior = joint[1] / joint.sum()

    table = pd.DataFrame({"defects": defects, "sample_size": sizes, "time": intervals.cumsum()})
    monitoring = monitor(NETWORK, Chart(0.5, 1), table)
    assert monitoring.posterior == pytest.approx(posterior)
    mean_life = (posterior * (0.001 - 0.376) + 0.465) / (0.376 * 0.09)  # Ghodsi's equation 34
    assert monitoring.mean_life == pytest.approx(mean_life)


def test_a_repair_restarts_the_chart_and_an_ignored_alarm_is_pointed_out():
    counts = pd.DataFrame({"defects": [1, 6, 1]})
    chart = Chart(0.5, 1)
    marked = monitor(NETWORK, chart, counts.assign(repaired=[None, "Yes", "no"]))
    assert marked.samples["posterior"][2] == marked.samples["posterior"][0]
    assert marked.posterior == monitor(NETWORK, chart, counts, restart_on_alarm=True).posterior
    assert marked.warnings == []
    assert "sample 2 (row 1)" in monitor(NETWORK, chart, counts).warnings[0]

    imperfect = replace(NETWORK, repair_success=0.8)
    assert monitor(imperfect, chart, counts.assign(repaired=["", "", "x"])).posterior == pytest.approx(0.2)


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
    done = relbook("check", "bayesian_control_chart", "-p", "data", "c.csv", "-p", "sample_size", 15)
    assert done.status == 2
    assert [word for word in words if word not in done.err] == []


def test_a_user_s_own_rates_leave_the_example_s_counts_behind(relbook, tmp_path):
    (tmp_path / "p.yaml").write_text("rates: [[0, 0.01, 0], [0, 0, 0.1], [0, 0, 0]]")
    done = relbook("check", "bayesian_control_chart", "-f", "p.yaml")
    assert done.status == 0
    assert done.out == ""
    assert "example's table" not in done.err


def test_setting_the_rates_does_not_move_the_search_for_the_table(relbook, tmp_path):
    (tmp_path / "mine").mkdir()
    for name, text in {"c.csv": "defects\n9", "mine/c.csv": "defects\n1", "mine/p.yaml": "data: c.csv"}.items():
        (tmp_path / name).write_text(text)
    rates = "[[0, 0.01, 0], [0, 0, 0.1], [0, 0, 0]]"
    assert relbook("check", "bayesian_control_chart", "-f", "mine/p.yaml", "-p", "rates", rates).out == "defects\n1\n"


def test_cheap_downtime_is_not_blamed_for_a_chart_at_the_longest_interval():
    free = replace(NETWORK, costs=replace(COSTS, downtime_cost=0, sampling_cost=50))
    search = search_charts(free, interval_range=(0.01, 0.1), limit_range=(0.1, 0.9), quick=True)
    assert search.edges(search.best.chart) == ["lowest limit", "longest interval"]
    assert "downtime_cost" not in search.edge_warning

    rarely_sampled = answer("bayesian_control_chart", sampling_cost=2000, jobs=1)
    assert rarely_sampled.results["best"]["edges"] == ["longest interval"]
    assert "downtime_cost" not in rarely_sampled.text
