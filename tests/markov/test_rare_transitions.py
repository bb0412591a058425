"""Transitions far below a solver's tolerance still decide the long run. Closed forms and exact fractions check it."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from relbook.errors import NotApplicable
from relbook.maintenance import ConditionModel, ServiceCosts, search_states
from relbook.markov import DecisionProcess, MarkovChain, solve_average, solve_linear, trade_off
from relbook.markov.decomposition import best_mixture

each_risk = pytest.mark.parametrize("risk", [1e-7, 5e-10, 1e-12, 1e-15])
each_solver = pytest.mark.parametrize("solve", [solve_average, solve_linear])


def close_to(expected):
    """Without pytest's absolute tolerance, which would accept any value as small as these."""
    return pytest.approx(expected, rel=1e-7, abs=0)


def exact_gain(matrix, reward):
    """The gain from each state, as the limit of the discounted value, by elimination in exact fractions."""
    size = len(matrix)
    discount = Fraction(1, 10**90)
    rows = np.frompyfunc(Fraction, 1, 1)(np.column_stack([-matrix, reward]))
    for state in range(size):
        rows[state, state] += discount - rows[state, :size].sum()
    for pivot, other in itertools.permutations(range(size), 2):
        rows[other] -= rows[other, pivot] / rows[pivot, pivot] * rows[pivot]
    return (discount * rows[:, size] / rows.diagonal()).astype(float)


def every_policy(process):
    """The pairs of each deterministic policy, for a process with two actions in every state."""
    for actions in itertools.product([0, 1], repeat=len(process.states)):
        yield process.first + actions


@each_risk
@each_solver
def test_a_rare_risk_of_ruin_is_avoided(solve, risk):
    risky = [[1 - risk, risk], [0, 1]]
    process = DecisionProcess.from_arrays([risky, np.eye(2)], [[5, 4], [0, 0]])
    assert solve(process).gain == pytest.approx([4, 0])


@each_risk
@each_solver
def test_a_rare_risk_of_ruin_within_a_cycle_is_avoided(solve, risk):
    risky = [[0, 1, 0], [1 - risk, 0, risk], [0, 0, 1]]
    safe = [[0, 1, 0], [1, 0, 0], [0, 0, 1]]
    process = DecisionProcess.from_arrays([risky, safe], [[5, 5], [5, 3], [0, 0]])
    assert solve(process).gain == pytest.approx([4, 4, 0])


@each_risk
@each_solver
def test_a_rare_way_to_a_better_state_is_taken(solve, risk):
    searching = [[1 - risk, risk], [0, 1]]
    process = DecisionProcess.from_arrays([np.eye(2), searching], [[1, 0], [4, 4]])
    assert solve(process).gain == pytest.approx([4, 4])


@each_risk
def test_a_rare_risk_of_ruin_is_avoided_under_a_limit(risk):
    risky = [[1 - risk, risk], [0, 1]]
    process = DecisionProcess.from_arrays([risky, np.eye(2), np.eye(2)], [[5, 4, 2], [0, np.nan, np.nan]])
    fuel = np.array([0.0, 1, 0, 0])
    # Half of a uniform start is ruined already, so this limit allows the fuel for half of the working time.
    assert solve_linear(process, [(fuel, 0.25)]).gain == pytest.approx([3, 0])


@each_risk
def test_a_tiny_limit_is_met_exactly(risk):
    repair = [1, 0]
    process = DecisionProcess.from_arrays([[[1 - risk, risk], repair], [repair, repair]], [[10, 6], [0, np.nan]])
    failed = np.array([0.0, 0, 1])
    best = solve_linear(process, [(failed, risk / 4)])
    assert best.weights == pytest.approx([0.25, 0.75, 1])
    assert best.rate(failed) == close_to(risk / 4)
    assert [price for price, _ in trade_off(process, failed)] == pytest.approx([0, 4 / risk], rel=1e-6)


@each_risk
def test_first_passage_out_of_a_cycle(risk):
    chain = MarkovChain([[0, 1, 0], [1 - risk, 0, risk], [0, 0, 1]])
    assert chain.first_passage([2])[0] == close_to(2 / risk)
    assert chain.time_in_states(0, [2])[:2] == close_to([1 / risk, 1 / risk])


@each_risk
def test_the_steady_state_of_two_cycles_that_are_barely_connected(risk):
    chain = MarkovChain([[0, 1, 0, 0], [1 - risk, 0, risk, 0], [0, 0, 0, 1], [3 * risk, 0, 1 - 3 * risk, 0]])
    assert chain.stationary() == close_to([3 / 8, 3 / 8, 1 / 8, 1 / 8])


def test_the_rate_of_a_rarely_visited_state_keeps_its_relative_accuracy():
    matrix = np.array([[0, 0.7, 0.3], [0, 0.1, 0.9], [1e-15, 0.6, 0.4 - 1e-15]])
    reward = np.array([1.0, 0, 0])
    gain, _ = MarkovChain(matrix).gain_and_bias(reward)
    assert gain == close_to(exact_gain(matrix, reward))


def test_a_large_chain_that_is_singular_to_double_precision_is_refused():
    matrix = np.roll(np.eye(301), 1, axis=1)
    matrix[-2, [0, -1]] = [1, 1e-20]
    with pytest.raises(NotApplicable, match="too rare"):
        MarkovChain(matrix).first_passage([300])


@pytest.mark.parametrize("seed", range(12))
def test_both_solvers_match_exact_enumeration(seed):
    rng = np.random.default_rng(seed)
    matrices = np.eye(4)[rng.integers(4, size=(2, 4))]
    matrices += np.eye(4)[rng.integers(4, size=(2, 4))] * 10 ** -rng.uniform(7, 16, (2, 4, 1))
    matrices[:, -1] = [0, 0, 0, 1]
    process = DecisionProcess.from_arrays(matrices, rng.integers(1, 10, (4, 2)))
    transitions = process.moves.toarray()
    gains = [exact_gain(transitions[pairs], process.reward[pairs]) for pairs in every_policy(process)]
    assert solve_average(process).gain == close_to(np.max(gains, axis=0))
    assert solve_linear(process).gain == close_to(np.max(gains, axis=0))


@pytest.mark.parametrize("seed", range(4))
def test_the_best_mixture_within_several_limits_matches_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    process = DecisionProcess.from_arrays(rng.dirichlet(np.ones(4), (3, 4)), rng.normal(size=(4, 3)))
    amounts = rng.random((3, 12))
    evenly_mixed = process.follow_mix(np.full(12, 1 / 3))
    bounds = [evenly_mixed.rate(row) for row in amounts]

    balance = (np.eye(4)[process.state] - process.moves.toarray()).T
    equalities = np.vstack([balance, np.ones(12)])
    expected = linprog(-process.reward, A_ub=amounts, b_ub=bounds, A_eq=equalities, b_eq=[0, 0, 0, 0, 1])
    mixture = best_mixture(process, list(zip(amounts, bounds, strict=True)))
    assert mixture.gain == pytest.approx(-expected.fun)
    assert process.follow_mix(mixture.weights).gain[0] == pytest.approx(-expected.fun)


@each_risk
def test_maintenance_rules_with_rare_failures_match_exact_enumeration(risk):
    matrix = np.array([[0.8 - risk, 0.2, risk], [0, 1 - 10 * risk, 10 * risk], [0, 0, 1]])
    model = ConditionModel(matrix, maintenance_cost=100, failure_cost=900, downtime_cost=1e4)
    process = model.process
    transitions = process.moves.toarray()
    costs = {}
    failure_probabilities = {}
    for name, maintain_in in {"corrective": [3], "preventive": [2, 3]}.items():
        pairs = process.first + np.isin([1, 2, 3], maintain_in)
        costs[name] = -exact_gain(transitions[pairs], process.reward[pairs])[0]
        failure_probabilities[name] = exact_gain(transitions[pairs], model.failed[pairs])[0]

    frontier = model.frontier()
    assert [rule.cost for rule in frontier] == close_to(list(costs.values()))
    assert [rule.failure_probability for rule in frontier] == close_to(list(failure_probabilities.values()))
    assert model.max_time_to_failure().periods_to_failure[0] == close_to(1 / risk)

    half_way = np.mean(list(failure_probabilities.values()))
    deterministic, randomised = model.capped(half_way)
    assert deterministic.maintain_in == [2, 3]
    assert randomised.failure_probability == close_to(half_way)
    assert randomised.cost == close_to(np.mean(list(costs.values())))


@each_risk
def test_the_cycle_of_a_unit_that_rarely_starts_to_wear(risk):
    matrix = np.array([[1 - risk, risk, 0], [0, 0.5, 0.5], [0, 0, 1]])
    search = search_states(matrix, ServiceCosts(service=100, failure=900))
    assert search.best.cycle_length == close_to(1 / risk)
    assert search.run_to_failure.cycle_length == close_to(1 / risk + 2)


@each_risk
def test_a_rare_harm_does_not_tie_with_none(risk):
    waiting = [[1 - risk, risk, 0], [1, 0, 0], [0, 0, 1]]
    retiring = [[0, 1, 0], [0, 0, 1], [0, 0, 1]]
    process = DecisionProcess.from_arrays([waiting, retiring], [[5, 0], [0, 0], [1, 1]])
    harm = (process.state == 1).astype(float)
    _, safest = trade_off(process, harm)[-1]
    assert safest.rate(harm) == 0


@each_risk
def test_a_rare_way_to_a_better_state_is_found_behind_an_ordinary_transition(risk):
    resting = [[1, 0, 0], [1 - risk, 0, risk], [0, 0, 1]]
    searching = [[0, 1, 0], [1 - risk, 0, risk], [0, 0, 1]]
    process = DecisionProcess.from_arrays([resting, searching], [[1, 0], [0, 0], [4, 4]])
    assert solve_average(process).gain == pytest.approx([4, 4, 4])


def test_an_ordinary_process_needs_neither_slow_method(monkeypatch):
    monkeypatch.delattr("relbook.markov.iteration._best_pairs_precisely")
    monkeypatch.delattr("relbook.markov.linear.best_mixture")
    rng = np.random.default_rng(1)
    matrices = rng.dirichlet(np.ones(30), (3, 30))
    rewards = rng.normal(size=(30, 3))

    process = DecisionProcess.from_arrays(matrices, rewards)
    amounts = rng.random(90)
    bound = 0.9 * solve_average(process).rate(amounts)
    assert solve_linear(process, [(amounts, bound)]).rate(amounts) == pytest.approx(bound)

    matrices[:, -2:] = np.eye(30)[-2:]  # two absorbing states, with different gains
    with_two_ends = solve_average(DecisionProcess.from_arrays(matrices, rewards))
    assert with_two_ends.gain[-2:] == pytest.approx(rewards[-2:].max(axis=1))
