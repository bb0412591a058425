"""The Markov chain of degradation states, Kablan's curves, and the maintenance rules on such a chain."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from panel_data import RATES, simulated_panel
from scipy import optimize, stats
from scipy.linalg import expm

from relbook import InputError, answer, maintenance
from relbook.maintenance import Inspections
from relbook.maintenance.degradation.states.curves import choose_curve
from relbook.maintenance.degradation.states.panel_likelihood import Likelihood
from relbook.markov import ContinuousChain

TRANSITIONS = (np.argwhere(RATES) + 1).tolist()
TWO_UNITS = pd.DataFrame({"unit": list("AAABBB"), "time": [10, 20, 30] * 2, "reading": [1, 6, 11, 2, 4, 7]})


def one_unit(readings, times=None, **options):
    table = pd.DataFrame({"unit": "u", "time": times or range(1, len(readings) + 1), "reading": readings})
    return Inspections.from_table(table, **options)


def test_the_panel_fit_matches_surpyval():
    from surpyval.multistate import PanelMultiState

    table = simulated_panel(400, 1)
    fit = maintenance.fit_panel(Inspections.from_table(table, transitions=TRANSITIONS, exact_failure_times=True))
    peer = PanelMultiState.fit(
        table["time"], table["state"], table["unit"], transitions=list(map(tuple, TRANSITIONS)), exact_entry=4
    )
    assert fit.rates["rate"].tolist() == pytest.approx(peer.params, rel=5e-3, abs=1e-4)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("log_rates", [[-1.0, -0.3, 0.2], [-1.0, -1.0, -1.0]])
def test_the_likelihood_and_its_gradient_even_at_equal_rates(log_rates, exact):
    table = simulated_panel(20, 2)
    table["state"] = table.groupby("unit")["state"].cummax()
    inspections = Inspections.from_table(table, exact_failure_times=exact)
    likelihood = Likelihood(inspections)

    def direct_loss(log_rates):
        q = np.diag(np.exp(log_rates), 1) - np.diag([*np.exp(log_rates), 0])
        loss = 0
        for interval in inspections.intervals.itertuples():
            matrix = expm(q * interval.gap / likelihood.mean_gap)
            if exact and interval.state == 4:
                matrix = matrix @ q
            loss -= np.log(matrix[interval.before - 1, interval.state - 1])
        return loss

    loss, gradient = likelihood.loss(np.array(log_rates), likelihood.weights)
    assert loss == pytest.approx(direct_loss(log_rates))
    assert gradient == pytest.approx(optimize.approx_fprime(log_rates, direct_loss, 1e-7), abs=1e-3)


def test_two_states_in_closed_form():
    table = pd.DataFrame({"unit": range(4), "time": [10.0, 20, 30, 40], "state": [2, 2, 2, 1]})
    fit = maintenance.fit_panel(Inspections.from_table(table, exact_failure_times=True, new_at_zero=True))
    # Three failures in 100 hours. The standard error of the log rate is 1 / √3.
    factor = np.exp(1.644854 / 3**0.5)
    rate = fit.rates.iloc[0]
    assert rate["rate"] == pytest.approx(0.03, rel=1e-5)
    assert rate["lower"] == pytest.approx(0.03 / factor, rel=1e-5)
    assert rate["upper"] == pytest.approx(0.03 * factor, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(3 * np.log(0.03) - 3)

    remaining = fit.remaining_lives().iloc[0]
    assert remaining["mean_life_left"] == pytest.approx(100 / 3, rel=1e-5)
    assert remaining["b10_life_left"] == pytest.approx(-np.log(0.9) / 0.03, rel=1e-5)

    shape, _, scale = stats.weibull_min.fit(stats.CensoredData([10, 20, 30], right=[40]), floc=0)
    weibull = maintenance.fit_lifetimes(fit.inspections).table.iloc[0]
    assert weibull["shape"] == pytest.approx(shape, rel=1e-3)
    assert weibull["scale"] == pytest.approx(scale, rel=1e-3)


def test_a_chain_in_which_a_unit_may_never_fail_gives_a_reason_and_no_life():
    table = pd.DataFrame({"unit": range(6), "time": [5, 8, 9, 7, 6, 4], "state": [3, 3, 2, 2, 1, 1]})
    result = answer("degradation_model", data=table, transitions=[[1, 2], [1, 3]], new_at_zero=True)
    assert "may never fail" in result.text
    assert result.results["new_life"]["median"] is None
    assert "may never fail" in result.results["new_life"]["reason"]


def test_a_unit_that_was_failed_when_first_seen_gives_no_life_and_no_rule():
    table = pd.DataFrame({"unit": list("ABB"), "time": [10, 10, 20], "state": [3, 1, 2]})
    result = answer("degradation_model", data=table)
    assert result.results["new_life"]["mean"] is None
    assert "cannot be estimated" in result.text
    with pytest.raises(InputError, match="set new_at_zero"):
        answer("condition_based_maintenance", data=table)
    assert answer("degradation_model", data=table, new_at_zero=True).results["new_life"]["mean"] > 0


@pytest.mark.parametrize("notebook", ["degradation_model", "condition_based_maintenance"])
def test_a_young_fleet_is_told_that_its_worst_rating_was_taken_as_failure(notebook):
    table = pd.DataFrame({"unit": list("AAABBB"), "time": [0, 10, 20] * 2, "state": [1, 1, 2, 1, 1, 1]})
    assert "State 2, the worst in the table" in " ".join(answer(notebook, data=table).warnings)
    assert "worst in the table" not in " ".join(answer(notebook, data=table, state_names=["good", "bad"]).warnings)


def test_readings_that_fall_dip_or_meet_a_threshold():
    rising = one_unit([1, 5, 4, 9], thresholds=[5, 9])
    falling = one_unit([9, 5, 6, 1], thresholds=[5, 1])
    assert rising.observations["state"].tolist() == [1, 2, 2, 3]
    assert falling.observations["state"].tolist() == [1, 2, 2, 3]
    assert "dipped" in rising.warnings[0]
    assert one_unit([9, 5, 1], thresholds=[2]).observations["state"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("after_failure", "ages"),
    [("stays_failed", [10, 20]), ("repaired", [10, 20, 0, 15, 30]), ("new_life", [10, 20, 35, 50])],
)
def test_rows_after_a_failure(after_failure, ages):
    inspections = one_unit([1, 9, 2, 30], [10, 20, 35, 50], thresholds=[5], after_failure=after_failure)
    assert inspections.observations["time"].tolist() == ages


@pytest.mark.parametrize("name", ["life", "renewed"])
@pytest.mark.parametrize(
    "values",
    [
        ["early", "mid", "late"] * 2,
        ["no", None, "yes"] * 2,
        [1, None, 2] * 2,
        [2, 1, 0] * 2,
        [33.0, 66.0, 99.0] * 2,
        pd.Timestamp("2020-01-01"),
    ],
)
def test_the_users_own_column_named_life_or_renewed_is_ignored(name, values):
    observations = Inspections.from_table(TWO_UNITS.assign(**{name: values}), [5, 10]).observations
    assert observations["life"].tolist() == [0, 0, 0, 1, 1, 1]
    assert observations["state"].tolist() == [1, 2, 3, 1, 1, 2]


def test_life_numbers_tell_lives_apart_and_a_renewed_one_starts_as_new():
    table = TWO_UNITS.assign(unit="A", life=[1, 1, 1, 2, 2, 2])
    assert Inspections.from_table(table, [5, 10]).observations["life"].tolist() == [0, 0, 0, 1, 1, 1]
    renewed = Inspections.from_table(table.assign(renewed=table["life"] == 2), [5, 10])
    assert renewed.observations["time"].tolist() == [10, 20, 30, 0, 10, 20, 30]


@pytest.mark.parametrize("labels", [["first", "second"], [3, 4], [2019, 2023]])
def test_any_labels_tell_lives_apart_if_they_change_where_the_age_starts_again(labels):
    table = TWO_UNITS.assign(unit="A", life=np.repeat(labels, 3))
    observations = Inspections.from_table(table, [5, 10]).observations
    assert observations["life"].tolist() == [0, 0, 0, 1, 1, 1]
    assert observations["state"].tolist() == [1, 2, 3, 1, 1, 2]


def test_rows_with_no_unit_are_one_more_unit():
    table = TWO_UNITS.assign(unit=["A", "A", "A", None, None, None])
    assert Inspections.from_table(table, [5, 10]).intervals["gap"].tolist() == [10, 10, 10, 10]


def test_states_may_be_whole_floats():
    table = pd.DataFrame({"unit": "u", "time": [1, 2], "state": [1.0, 2.0]})
    assert Inspections.from_table(table).failures == 1
    with pytest.raises(InputError, match=r"row 1: state is 1\.5"):
        Inspections.from_table(table.assign(state=[1, 1.5]))


def test_bad_inspections_are_named():
    with pytest.raises(InputError, match="out of order"):
        one_unit([1, 2], thresholds=[5, 9, 7])
    with pytest.raises(InputError, match="row 1: unit u moves from state 2 to 1"):
        Inspections.from_table(pd.DataFrame({"unit": "u", "time": [1, 2, 3], "state": [2, 1, 3]}))
    with pytest.raises(InputError, match="too few to estimate"):
        maintenance.fit_panel(one_unit([1, 2], thresholds=[5]))


@pytest.mark.parametrize(
    ("family", "curve"),
    [
        ("power", lambda t: 2 * t**1.7),
        ("sines", lambda t: np.sin(t / 9) + 2 * np.cos(t / 30)),
        ("gaussian", lambda t: np.exp(-((t - 30) ** 2) / 99) + 3 * np.exp(-((t - 80) ** 2) / 200)),
    ],
)
def test_curves_recover_their_own_family(family, curve):
    times = np.linspace(1, 100, 40)
    assert maintenance.fit_curves(times, curve(times))[family].r_squared == pytest.approx(1, abs=1e-6)


def test_the_chosen_curve_is_the_same_after_a_quick_search():
    averages = pd.Series([-0.4, -0.1, 0.3, 0.6, 1.1], index=[1.0, 2, 3, 4, 5])  # no logs, so the curve is searched for
    quick, _ = choose_curve(averages, quick=True)
    full, _ = choose_curve(averages)
    assert (quick.model, quick.exponent, quick.r_squared) == (full.model, full.exponent, full.r_squared)


def test_bins_leave_out_time_0_and_the_last_takes_later_points():
    averages = maintenance.bin_averages([0, 5, 10, 11, 99], [7, 1, 3, 4, 6], step=10, horizon=20)
    assert averages.to_dict() == {10: 2, 20: 5}


@pytest.mark.parametrize("states", [[1, 1, 1, 2, 3, 3, 3, 3], [1, 2, 2, 2, 2, 3]])
def test_no_matrix_on_a_fine_grid_follows_the_curve_better(states):
    grid = np.linspace(0, 1, 81)
    stay_new, share_to_worn, stay_worn = np.meshgrid(grid, grid, grid)
    new = 1
    worn = 0
    distances = 0
    for state in states:
        worn = new * (1 - stay_new) * share_to_worn + worn * stay_worn
        new = new * stay_new
        mean_state = 3 - 2 * new - worn
        distances = distances + np.abs(mean_state - state)
    assert distances.min() - 0.05 < maintenance.fit_curve_chain(states, 3).distance <= distances.min() + 1e-6


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(0, 5000))
def test_the_three_objectives_match_every_rule_tried_in_turn(seed, failure_cost):
    matrix = np.triu(np.random.default_rng(seed).uniform(0.05, 1, (4, 4))) + 3 * np.eye(4)
    matrix /= matrix.sum(axis=1, keepdims=True)
    rules = []
    for choice in itertools.product([False, True], repeat=3):
        maintain = np.array([*choice, True])
        transitions = np.where(maintain[:, None], matrix[0], matrix)
        stationary = np.linalg.matrix_power(transitions, 4096)[0]
        cost = stationary @ (1000 * maintain) + failure_cost * stationary[-1]
        life = np.linalg.solve(np.eye(3) - transitions[:3, :3], np.ones(3))[0]
        rules.append((cost, stationary[-1], life))
    costs, risks, lives = np.transpose(rules)

    model = maintenance.ConditionModel(matrix, 1000, failure_cost, 1e5)
    assert model.min_cost().cost == pytest.approx(costs.min())
    assert model.min_failure_probability().failure_probability == pytest.approx(risks.min())
    assert model.max_time_to_failure().periods_to_failure[0] == pytest.approx(lives.max())

    cap = risks.mean()
    fixed, randomised = model.capped(cap)
    assert fixed.cost == pytest.approx(costs[risks <= cap * (1 + 1e-9)].min())
    assert randomised.cost <= fixed.cost

    rules_so_far = [rule for cost_from, rule in model.rules_by_failure_cost() if cost_from <= failure_cost]
    assert rules_so_far[-1] == model.min_cost().maintain_in


def test_the_cost_of_an_interval_in_closed_form():
    chain = ContinuousChain([[0, 0.01], [0, 0]])
    model = maintenance.ConditionModel(chain.matrix(10), 50, 20, 400)
    table = maintenance.best_intervals(model, 5, chain, 10)
    intervals = table["interval"].to_numpy()
    failure_probability = 1 - np.exp(-0.01 * intervals)
    time_failed = intervals - failure_probability / 0.01
    assert table["cost"].tolist() == pytest.approx(10 * (5 + 70 * failure_probability + 40 * time_failed) / intervals)


def test_the_bootstrap_surrounds_the_fit():
    inspections = Inspections.from_table(simulated_panel(100, 3), transitions=TRANSITIONS, exact_failure_times=True)
    fit = maintenance.fit_panel(inspections)
    model = maintenance.ConditionModel(fit.chain.matrix(1), 100, 900, 1e4)
    costs = maintenance.bootstrap_rules(model, fit, 1, 20)["cost"]
    assert costs.min() < model.min_cost().cost < costs.max()


def test_interval_censored_wear_out_matches_scipy():
    upper = 5000 * np.ceil(36_000 * np.random.default_rng(1).weibull(5, 25) / 5000)
    lower = upper - 5000
    table = pd.DataFrame({"unit": [*range(25)] * 2, "time": [*lower, *upper], "state": [1] * 25 + [2] * 25})
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.interval_censored(lower, upper), 4, floc=0, scale=35_000)
    weibull = maintenance.fit_lifetimes(Inspections.from_table(table)).table.iloc[0]
    assert weibull["shape"] == pytest.approx(shape, rel=1e-3)
    assert weibull["scale"] == pytest.approx(scale, rel=1e-3)


def test_ratings_offer_no_rule_before_any_unit_has_failed(relbook, tmp_path):
    (tmp_path / "pads.csv").write_text("unit,time,state\na,0,1\na,5,2\n")
    names = ("-p", "state_names", "[good, worn, failed]")
    outcome = relbook("check", "condition_based_maintenance", "-p", "data", "pads.csv", *names)
    assert outcome.status == 2
    assert "No unit has reached the failed state" in outcome.err


@pytest.mark.parametrize(("size", "rows"), [(2, {}), (3, {"Case 1": 66, "Case 2": 121}), (4, {"Four states": 66})])
def test_imperfect_maintenance_is_mapped_for_the_sizes_that_have_a_matrix(size, rows):
    matrix = np.triu(np.ones((size, size))) / np.arange(size, 0, -1)[:, None]
    maps = maintenance.imperfect_maps(maintenance.ConditionModel(matrix, 1, 0, 10))
    assert {name: len(grid) for name, grid in maps.items()} == rows
    for grid in maps.values():
        assert np.allclose(grid.filter(like="pi_").sum(axis=1), 1)
