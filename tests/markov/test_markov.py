import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from wear_chain import wear_chain

from relbook import InputError
from relbook.chapters.semi_markov_operations import on_checks
from relbook.markov import (
    ContinuousChain,
    DecisionProcess,
    MarkovChain,
    plots,
    solve_average,
    solve_finite,
    solve_linear,
    trade_off,
)
from relbook.markov.linear import _solve_with_highs

seeds = st.integers(0, 10**6)


def sparse_rows(rng, *shape):
    """One or two transitions from each state, so that periodic, transient and multichain cases are common."""
    rows = np.zeros(shape)
    for index in np.ndindex(shape[:-1]):
        rows[index][rng.integers(shape[-1], size=rng.integers(1, 3))] = rng.integers(1, 5)
    return rows / rows.sum(axis=-1, keepdims=True)


def limiting_matrix(matrix, stay):
    """The long-run fractions of time from each state, by repeatedly squaring an aperiodic chain that shares them."""
    identity = np.eye(len(matrix))
    aperiodic = identity + 0.5 * stay.min() * (matrix - identity) / stay[:, None]
    for _ in range(30):
        aperiodic = aperiodic @ aperiodic
        aperiodic /= aperiodic.sum(axis=1, keepdims=True)
    return aperiodic


@given(seeds)
def test_the_steady_state_matches_matrix_powers(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse_rows(rng, 6, 6)
    stay = rng.uniform(1, 4, 6)
    chain = MarkovChain(matrix, stay)
    from_each_state = np.array([chain.stationary(start) for start in range(6)])
    assert from_each_state == pytest.approx(limiting_matrix(matrix, stay), abs=1e-9)


@given(seeds)
def test_both_solvers_match_brute_force_from_every_state(seed):
    rng = np.random.default_rng(seed)
    matrices = sparse_rows(rng, 3, 4, 4)
    rewards = rng.integers(-5, 6, (4, 3)).astype(float)
    times = rng.integers(1, 4, (4, 3))
    rewards[:, 1:][rng.random((4, 2)) < 0.4] = np.nan

    states = np.arange(4)
    best_gain = np.full(4, -np.inf)
    for policy in itertools.product(range(3), repeat=4):
        time_shares = limiting_matrix(matrices[policy, states], times[states, policy])
        best_gain = np.fmax(best_gain, time_shares @ (rewards / times)[states, policy])

    process = DecisionProcess.from_arrays(matrices, rewards, times)
    assert solve_average(process).gain == pytest.approx(best_gain, abs=1e-8)
    assert solve_linear(process).gain == pytest.approx(best_gain, abs=1e-7)
    # On an ordinary process the linear programme is right by itself, without policy iteration's correction.
    assert _solve_with_highs(process, limits=()).policy.gain == pytest.approx(best_gain, abs=1e-7)


def test_against_quantecon():
    from quantecon import markov as peer

    rng = np.random.default_rng(1)
    matrices = rng.dirichlet(np.ones(7), (3, 7))
    rewards = rng.normal(size=(7, 3))
    process = DecisionProcess.from_arrays(matrices, rewards)

    values, policies = peer.backward_induction(peer.DiscreteDP(rewards, matrices.swapaxes(0, 1), 1 - 1e-13), 5)
    strategy = solve_finite(process, 5)
    assert strategy.values[-1] == pytest.approx(values[0])
    assert strategy.policy() == policies[0].tolist()

    barely_discounted = peer.DiscreteDP(rewards, matrices.swapaxes(0, 1), 0.99999).solve()
    best = solve_average(process)
    assert best.policy == barely_discounted.sigma.tolist()
    assert best.chain.stationary() == pytest.approx(barely_discounted.mc.stationary_distributions[0])
    rate, standard_error = best.simulate(0, 1000, 200, rng)
    assert rate == pytest.approx(best.gain[0], abs=4 * standard_error)


def test_the_margin_of_a_simulation_is_two_standard_errors():
    # Each run ends in one of two absorbing states, so its rate is 0 or 1.
    process = DecisionProcess.from_arrays([[[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]], [[0], [0], [1]])
    best = solve_average(process)
    simulated = best.simulate(0, moves=10, runs=12, rng=np.random.default_rng(1))
    rates = np.arange(12) < round(12 * simulated[0])
    assert 0 < rates.sum() < 12
    table = on_checks(0, best, simulated, None).tables["checks"].frame
    assert table.loc["Simulation", "plus_or_minus"] == pytest.approx(2 * stats.sem(rates))


def test_both_solvers_agree_on_a_sparse_wear_chain():
    process = DecisionProcess.from_arrays(*wear_chain(500))
    best_gain = solve_average(process).gain
    assert solve_linear(process).gain == pytest.approx(best_gain, rel=1e-6)
    assert _solve_with_highs(process, limits=()).policy.gain == pytest.approx(best_gain, rel=1e-6)


def test_a_limit_randomises_along_the_frontier():
    process = DecisionProcess.from_arrays([[[1]]] * 3, [[10, 8, 0]], actions=["bold", "fair", "safe"])
    harm = np.array([4.0, 2, 0])
    frontier = [(price, solution.policy) for price, solution in trade_off(process, harm)]
    assert frontier == [(0, ["bold"]), (1, ["fair"]), (4, ["safe"])]

    mixed = solve_linear(process, [(harm, 2.5)])
    assert mixed.randomised
    assert mixed.policy == [pytest.approx({"bold": 0.25, "fair": 0.75})]
    with pytest.raises(InputError, match="No policy keeps"):
        solve_linear(process, [(harm, -1)])


def test_a_limit_that_needs_two_closed_classes_is_refused():
    process = DecisionProcess.from_arrays([np.eye(2), [[0, 1], [0, 1]]], [[0, 0], [1, np.nan]])
    with pytest.raises(InputError, match="separate classes"):
        solve_linear(process, [(process.reward, 0.75)])


def test_first_passage_and_occupancy_in_closed_form():
    wear = ContinuousChain([[9, 2, 0], [0, 9, 2], [0, 0, 0]])
    assert wear.matrix(1)[0] == pytest.approx([np.exp(-2), 2 * np.exp(-2), 1 - 3 * np.exp(-2)])
    assert wear.occupancy(1)[0, 0] == pytest.approx((1 - np.exp(-2)) / 2)
    assert wear.jumps.first_passage([2]) == pytest.approx([1, 0.5, 0])
    assert wear.jumps.time_in_states(0, [2]) == pytest.approx([0.5, 0.5, 0])
    assert ContinuousChain([[0, 1], [3, 0]]).jumps.stationary() == pytest.approx([0.75, 0.25])
    assert MarkovChain([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]).first_passage([2]).tolist() == [np.inf, np.inf, 0]
    assert MarkovChain([[1 - 1e-15, 1e-15], [0, 1]]).first_passage([1])[0] == pytest.approx(1e15)


def table_of(rows):
    return pd.DataFrame(rows, columns=["state", "action", "next_state", "probability"])


def test_a_table_with_rounded_probabilities():
    rows = [("a", "go", next_state, 0.333) for next_state in "abc"]
    rows += [("b", "x", "b", 1), ("c", "x", "c", 1)]
    process = DecisionProcess.from_table(table_of(rows).assign(cost=3))
    assert process.rescaled == (0,)
    assert process.reward[0] == pytest.approx(-3)
    assert solve_finite(process, 2).probability_of_reaching(0, [1]) == pytest.approx([1 / 3, 4 / 9])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("a", "go", "a", 0.9), "State a, action go .from row 0. sums to 0.9"),
        (("a", "go", "b", 1), "row 0: state b has no action"),
        (("a", "go", "a", 2), "probability is 2"),
    ],
)
def test_a_bad_table_names_its_state(row, message):
    with pytest.raises(InputError, match=message):
        DecisionProcess.from_table(table_of([row]))


@pytest.mark.parametrize("size", [1, 2, 9, 40])
def test_the_figures_show_any_number_of_states_and_actions(size):
    process = DecisionProcess.from_arrays([np.eye(size)] * size, np.eye(size))
    assert len(plots.plot_strategy(solve_finite(process, 2)).legends[0].get_texts()) == min(size, 15)
    assert plots.plot_flow(solve_average(process)).axes


def test_the_strategy_figure_names_in_full_only_the_states_with_a_choice():
    worn = "worn to less than half of the lining"
    moves = [("new", "run", worn, 1), (worn, "run", worn, 1), (worn, "reline", "new", 1)]
    process = DecisionProcess.from_table(pd.DataFrame(moves, columns=["state", "action", "next_state", "probability"]))
    (ax,) = plots.plot_strategy(solve_finite(process, 2)).axes
    assert [label.get_text().replace("\n", " ") for label in ax.get_yticklabels()] == [worn]
