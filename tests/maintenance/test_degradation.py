import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from panel_data import RATES, simulated_panel
from scipy import optimize, stats
from scipy.linalg import expm

from relbook import InputError, maintenance
from relbook.maintenance import Inspections
from relbook.maintenance.degradation.panel import Likelihood

MOVES = (np.argwhere(RATES) + 1).tolist()


def readings(values, times=None, **options):
    table = pd.DataFrame({"unit": "u", "time": times or range(1, len(values) + 1), "reading": values})
    return Inspections.from_table(table, **options)


def test_the_panel_fit_matches_surpyval():
    from surpyval.multistate import PanelMultiState

    table = simulated_panel(400, 1)
    fit = maintenance.fit_panel(Inspections.from_table(table, transitions=MOVES, exact_failure_times=True))
    peer = PanelMultiState.fit(
        table["time"], table["state"], table["unit"], transitions=list(map(tuple, MOVES)), exact_entry=4
    )
    assert fit.rates["rate"].tolist() == pytest.approx(peer.params, rel=5e-3, abs=1e-4)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("log_rates", [[-1, -0.3, 0.2], [-1, -1, -1]])
def test_the_likelihood_and_its_gradient_even_at_equal_rates(log_rates, exact):
    seen = Inspections.from_table(
        simulated_panel(20, 2).assign(state=lambda t: t.groupby("unit")["state"].cummax()), exact_failure_times=exact
    )
    model, x = Likelihood(seen), np.array(log_rates, dtype=float)

    def direct(x):
        q = np.diag(np.exp(x), 1) - np.diag([*np.exp(x), 0])
        terms = [
            (expm(q * v.gap / model.unit) @ (q if exact and v.state == 4 else np.eye(4)))[v.before - 1, v.state - 1]
            for v in seen.intervals.itertuples()
        ]
        return -np.log(terms).sum()

    loss, gradient = model.loss(x, model.weights)
    assert (loss, gradient) == (
        pytest.approx(direct(x)),
        pytest.approx(optimize.approx_fprime(x, direct, 1e-7), abs=1e-3),
    )


def test_two_states_in_closed_form():
    table = pd.DataFrame({"unit": range(4), "time": [10.0, 20, 30, 40], "state": [2, 2, 2, 1]})
    fit = maintenance.fit_panel(Inspections.from_table(table, exact_failure_times=True, new_at_zero=True))
    assert fit.rates.loc[0, ["rate", "upper"]].tolist() == pytest.approx(
        [0.03, 0.03 * np.exp(1.644854 / 3**0.5)], rel=1e-5
    )
    assert fit.log_likelihood == pytest.approx(3 * np.log(0.03) - 3)
    assert fit.remaining_lives().iloc[0, -2:].tolist() == pytest.approx([100 / 3, -np.log(0.9) / 0.03], rel=1e-5)
    peer = stats.weibull_min.fit(stats.CensoredData([10, 20, 30], right=[40]), floc=0)
    assert maintenance.fit_lifetimes(fit.inspections).table.loc[0, ["shape", "scale"]].tolist() == pytest.approx(
        peer[::2], rel=1e-3
    )


def test_readings_that_fall_dip_or_meet_a_threshold():
    rising, falling = readings([1, 5, 4, 9], thresholds=[5, 9]), readings([9, 5, 6, 1], thresholds=[5, 1])
    assert rising.visits["state"].tolist() == falling.visits["state"].tolist() == [1, 2, 2, 3]
    assert "dipped" in rising.warnings[0]
    assert readings([9, 5, 1], thresholds=[2]).visits["state"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("after", "times"), [("stays_failed", [10, 20]), ("repaired", [10, 20, 0, 15, 30]), ("new_life", [10, 20, 35, 50])]
)
def test_rows_after_a_failure(after, times):
    assert (
        readings([1, 9, 2, 30], [10, 20, 35, 50], thresholds=[5], after_failure=after).visits["time"].tolist() == times
    )


def test_bad_inspections_are_named():
    with pytest.raises(InputError, match="out of order"):
        readings([1, 2], thresholds=[5, 9, 7])
    with pytest.raises(InputError, match="row 1: unit u moves from state 2 to 1"):
        Inspections.from_table(pd.DataFrame({"unit": "u", "time": [1, 2, 3], "state": [2, 1, 3]}))
    with pytest.raises(InputError, match="too few to tell"):
        maintenance.fit_panel(readings([1, 2], thresholds=[5]))


def test_curves_recover_their_own_family():
    t = np.linspace(1, 100, 40)
    shapes = {
        "power": 2 * t**1.7,
        "sines": np.sin(t / 9) + 2 * np.cos(t / 30),
        "gaussian": np.exp(-((t - 30) ** 2) / 99) + 3 * np.exp(-((t - 80) ** 2) / 200),
    }
    for name, values in shapes.items():
        assert maintenance.fit_curves(t, values)[name].r_squared == pytest.approx(1, abs=1e-6)
    assert maintenance.bin_averages([0, 5, 10, 11, 99], [7, 1, 3, 4, 6], 10, 20).to_dict() == {10: 2, 20: 5}


@pytest.mark.parametrize("states", [[1, 1, 1, 2, 3, 3, 3, 3], [1, 2, 2, 2, 2, 3]])
def test_no_matrix_on_a_fine_grid_follows_the_curve_better(states):
    stay, share, linger = np.meshgrid(*[np.linspace(0, 1, 81)] * 3)
    new, worn, distance = 1, 0, 0
    for state in states:
        new, worn = new * stay, new * (1 - stay) * share + worn * linger
        distance = distance + np.abs(3 - 2 * new - worn - state)
    assert distance.min() - 0.05 < maintenance.fit_curve_chain(states, 3).distance <= distance.min() + 1e-6


@given(st.integers(0, 10**6), st.floats(0, 5000))
def test_the_three_objectives_match_every_rule_tried_in_turn(seed, failure_cost):
    matrix = np.triu(np.random.default_rng(seed).uniform(0.05, 1, (4, 4))) + 3 * np.eye(4)
    matrix /= matrix.sum(axis=1, keepdims=True)
    tried = []
    for choice in itertools.product([False, True], repeat=3):
        maintain = np.array([*choice, True])
        moves = np.where(maintain[:, None], matrix[0], matrix)
        shares = np.linalg.matrix_power(moves, 4096)[0]
        life = np.linalg.solve(np.eye(3) - moves[:3, :3], np.ones(3))[0]
        tried.append((shares @ (1000 * maintain) + failure_cost * shares[-1], shares[-1], life))
    cost, risk, life = np.transpose(tried)
    model, cap = maintenance.ConditionModel(matrix, 1000, failure_cost, 1e5), risk.mean()
    assert model.min_cost().cost == pytest.approx(cost.min())
    assert model.min_failure_probability().failure_probability == pytest.approx(risk.min())
    assert model.max_time_to_failure().periods_to_failure[0] == pytest.approx(life.max())
    fixed, mixed = model.capped(cap)
    assert mixed.cost <= fixed.cost == pytest.approx(cost[risk <= cap * (1 + 1e-9)].min())
    assert [rule for price, rule in model.rules_by_failure_cost() if price <= failure_cost][
        -1
    ] == model.min_cost().maintain_in


def test_the_cost_of_an_interval_in_closed_form():
    from relbook.markov import ContinuousChain

    chain = ContinuousChain([[0, 0.01], [0, 0]])
    table = maintenance.best_intervals(maintenance.ConditionModel(chain.matrix(10), 50, 20, 400), 5, chain, 10)
    h = table["interval"].to_numpy()
    failed = 1 - np.exp(-0.01 * h)
    assert table["cost"].tolist() == pytest.approx(10 * (5 + 70 * failed + 40 * (h - failed / 0.01)) / h)


def test_the_bootstrap_surrounds_the_fit():
    fit = maintenance.fit_panel(
        Inspections.from_table(simulated_panel(100, 3), transitions=MOVES, exact_failure_times=True)
    )
    model = maintenance.ConditionModel(fit.chain.matrix(1), 100, 900, 1e4)
    costs = maintenance.bootstrap_rules(model, fit, 1, 20)["cost"]
    assert costs.min() < model.min_cost().cost < costs.max()


def test_sharp_wear_out_found_at_visits_matches_scipy():
    found = 5000 * np.ceil(36_000 * np.random.default_rng(1).weibull(5, 25) / 5000)
    table = pd.DataFrame({"unit": [*range(25)] * 2, "time": [*found - 5000, *found], "state": [1] * 25 + [2] * 25})
    peer = stats.weibull_min.fit(stats.CensoredData.interval_censored(found - 5000, found), 4, floc=0, scale=35_000)
    ours = maintenance.fit_lifetimes(Inspections.from_table(table)).table
    assert ours.loc[0, ["shape", "scale"]].tolist() == pytest.approx(peer[::2], rel=1e-3)


def test_ratings_offer_no_rule_before_any_unit_has_failed(relbook, tmp_path):
    (tmp_path / "pads.csv").write_text("unit,time,state\na,0,1\na,5,2\n")
    names = ("-p", "state_names", "[good, worn, failed]")
    outcome = relbook("check", "condition_based_maintenance", "-p", "data", "pads.csv", *names)
    assert (outcome.status, "No unit has reached the failed state" in outcome.err) == (2, True)


@pytest.mark.parametrize(("size", "maps"), [(2, {}), (3, {"Case 1": 66, "Case 2": 121}), (4, {"Four states": 66})])
def test_imperfect_maintenance_is_mapped_for_the_sizes_that_have_a_matrix(size, maps):
    matrix = np.triu(np.ones((size, size))) / np.arange(size, 0, -1)[:, None]
    found = maintenance.imperfect_maps(maintenance.ConditionModel(matrix, 1, 0, 10))
    assert {name: len(grid) for name, grid in found.items()} == maps
    assert all(np.allclose(grid.filter(like="pi_").sum(axis=1), 1) for grid in found.values())
