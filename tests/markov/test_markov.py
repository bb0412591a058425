import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from wear_chain import wear_chain

from relbook import InputError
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

seeds = st.integers(0, 10**6)


def sparse_rows(rng, *shape):
    """One or two moves from each state, so that periodic, transient and multichain cases are common."""
    rows = np.zeros(shape)
    for index in np.ndindex(shape[:-1]):
        rows[index][rng.integers(shape[-1], size=rng.integers(1, 3))] = rng.integers(1, 5)
    return rows / rows.sum(axis=-1, keepdims=True)


def limit(matrix, stay):
    """Long-run shares of time from each state, by squaring a lazy chain with the same shares."""
    lazy = np.eye(len(matrix)) + 0.5 * stay.min() * (matrix - np.eye(len(matrix))) / stay[:, None]
    for _ in range(30):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return lazy


@given(seeds)
def test_long_run_shares_match_matrix_powers(seed):
    rng = np.random.default_rng(seed)
    matrix, stay = sparse_rows(rng, 6, 6), rng.uniform(1, 4, 6)
    assert np.array([MarkovChain(matrix, stay).stationary(n) for n in range(6)]) == pytest.approx(
        limit(matrix, stay), abs=1e-9
    )


@given(seeds)
def test_both_solvers_match_brute_force_from_every_state(seed):
    rng = np.random.default_rng(seed)
    matrices, rewards, times = (
        sparse_rows(rng, 3, 4, 4),
        rng.integers(-5, 6, (4, 3)).astype(float),
        rng.integers(1, 4, (4, 3)),
    )
    rewards[:, 1:][rng.random((4, 2)) < 0.4] = np.nan
    state, best = np.arange(4), np.full(4, -np.inf)
    for policy in itertools.product(range(3), repeat=4):
        best = np.fmax(best, limit(matrices[policy, state], times[state, policy]) @ (rewards / times)[state, policy])
    process = DecisionProcess.from_arrays(matrices, rewards, times)
    assert solve_average(process).gain == pytest.approx(best, abs=1e-8)
    assert solve_linear(process).gain == pytest.approx(best, abs=1e-7)


def test_against_quantecon():
    from quantecon import markov as peer

    rng = np.random.default_rng(1)
    matrices, rewards = rng.dirichlet(np.ones(7), (3, 7)), rng.normal(size=(7, 3))
    process = DecisionProcess.from_arrays(matrices, rewards)
    values, policies = peer.backward_induction(peer.DiscreteDP(rewards, matrices.swapaxes(0, 1), 1 - 1e-13), 5)
    strategy, best = solve_finite(process, 5), solve_average(process)
    assert (strategy.values[-1], strategy.policy()) == (pytest.approx(values[0]), policies[0].tolist())
    patient = peer.DiscreteDP(rewards, matrices.swapaxes(0, 1), 0.99999).solve()
    assert best.policy == patient.sigma.tolist()
    assert best.chain.stationary() == pytest.approx(patient.mc.stationary_distributions[0])
    rate, error = best.simulate(0, 1000, 200, rng)
    assert rate == pytest.approx(best.gain[0], abs=4 * error)


def test_a_sparse_wear_chain_by_both_solvers():
    process = DecisionProcess.from_arrays(*wear_chain(500))
    assert solve_linear(process).gain == pytest.approx(solve_average(process).gain, rel=1e-6)


def test_a_limit_randomises_along_the_frontier():
    process = DecisionProcess.from_arrays([[[1]]] * 3, [[10, 8, 0]], actions=["bold", "fair", "safe"])
    harm = np.array([4.0, 2, 0])
    assert [(price, each.policy) for price, each in trade_off(process, harm)] == [
        (0, ["bold"]),
        (1, ["fair"]),
        (4, ["safe"]),
    ]
    mixed = solve_linear(process, [(harm, 2.5)])
    assert (mixed.randomised, mixed.policy) == (True, [pytest.approx({"bold": 0.25, "fair": 0.75})])
    with pytest.raises(InputError, match="No policy keeps"):
        solve_linear(process, [(harm, -1)])


def test_passage_and_occupancy_in_closed_form():
    wear = ContinuousChain([[9, 2, 0], [0, 9, 2], [0, 0, 0]])
    assert wear.matrix(1)[0] == pytest.approx([np.exp(-2), 2 * np.exp(-2), 1 - 3 * np.exp(-2)])
    assert wear.occupancy(1)[0, 0] == pytest.approx((1 - np.exp(-2)) / 2)
    assert wear.jumps.first_passage([2]) == pytest.approx([1, 0.5, 0])
    assert wear.jumps.time_in_states(0, [2]) == pytest.approx([0.5, 0.5, 0])
    assert ContinuousChain([[0, 1], [3, 0]]).jumps.stationary() == pytest.approx([0.75, 0.25])
    assert MarkovChain([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]).first_passage([2]).tolist() == [np.inf, np.inf, 0]
    assert MarkovChain([[1 - 1e-15, 1e-15], [0, 1]]).first_passage([1])[0] == pytest.approx(1e15)


def moves(*rows):
    return pd.DataFrame(rows, columns=["state", "action", "next_state", "probability"])


def test_a_table_with_rounded_probabilities():
    process = DecisionProcess.from_table(
        moves(*(("a", "go", end, 0.333) for end in "abc"), ("b", "x", "b", 1), ("c", "x", "c", 1)).assign(cost=3)
    )
    assert (process.rescaled, process.reward[0]) == ((0,), pytest.approx(-3))
    assert solve_finite(process, 2).chance_of_reaching(0, [1]) == pytest.approx([1 / 3, 4 / 9])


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
        DecisionProcess.from_table(moves(row))


@pytest.mark.parametrize("size", [1, 2, 9, 40])
def test_the_figures_show_any_number_of_states_and_actions(size):
    process = DecisionProcess.from_arrays([np.eye(size)] * size, np.eye(size))
    assert len(plots.plot_strategy(solve_finite(process, 2)).legends[0].get_texts()) == min(size, 15)
    assert plots.plot_flow(solve_average(process)).axes
