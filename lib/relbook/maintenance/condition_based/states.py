"""Maintenance as a Markov decision process on condition states, after Kablan (2018), chapter 3.

The state is seen once a period. A unit that is left alone moves by the transition matrix, and one that is maintained
moves as a new unit does. States count from 1 in rules, and the last state is failure.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable
from relbook.markov import ContinuousChain, DecisionProcess, Solution, solve_average, solve_linear, trade_off
from relbook.markov.chain import normalised

MAX_STATES = 100
MAX_ENUMERATED_STATES = 8
CAP_TOLERANCE = 1 + 1e-9  # a rule that meets a cap exactly must not miss it by rounding
MIN_RANDOMISED_SAVING = 1e-7  # any less is within the linear programme's tolerance
OBJECTIVES = ("min_cost", "max_time_to_failure", "min_failure_probability")

LEAVE = 0
MAINTAIN = 1


@dataclass(frozen=True)
class Rule(Displayable):
    """The states in which to maintain, and the long-run outcome.

    Attributes
    ----------
    maintain_in : list of int
        States, counted from 1.
    cost : float
        Per period.
    failure_probability : float
        The fraction of inspections that find a failure.
    periods_to_failure : list of float
        The mean from each working state; infinity if the unit may never fail.
    randomised : dict of int to float
        The probability of maintaining, in each state where the choice is random.
    """

    maintain_in: list[int]
    cost: float
    failure_probability: float
    periods_to_failure: list[float]
    randomised: dict[int, float]

    def _exhibit(self) -> Exhibit:
        values = {
            "maintain in states": self.maintain_in,
            "cost per period": self.cost,
            "failure probability": self.failure_probability,
            "periods from new to failure": self.periods_to_failure[0],
            "probability of maintaining, where random": self.randomised or None,
        }
        return facts("Maintenance rule.", values)


def checked_matrix(rows: Sequence[Sequence[float]]) -> tuple[Floats, list[int]]:
    """A user's transition matrix with rows that sum to 1, and the rows (from 1) that were scaled to do so."""
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows) or not 2 <= len(rows) <= MAX_STATES:
            raise InputError(
                f"transition_matrix has {len(rows)} rows, and row {number} has {len(row)} entries. "
                f"Give a square matrix of 2 to {MAX_STATES} states."
            )
    matrix, rescaled = normalised(np.array(rows), lambda row: f"transition_matrix: row {row + 1}")
    if matrix[-1, -1] < 1:
        raise InputError(
            "transition_matrix: the last state is failure, which lasts until it is repaired. "
            f"End row {len(rows)} with 1."
        )
    return matrix.toarray(), [row + 1 for row in rescaled]


def transitions_over(
    periods: float, step: float, matrix: Floats, chain: ContinuousChain | None
) -> tuple[Floats, Floats]:
    """The transition matrix over so many periods of length `step`, and the mean time spent failed from each state.

    `matrix` covers one period. Without its continuous-time `chain`, `periods` must be a whole number.
    """
    if chain:
        time = periods * step
        return chain.matrix(time), chain.occupancy(time)[:, -1]
    transitions = np.eye(len(matrix))
    time_failed = np.zeros(len(matrix))
    for _ in range(int(periods)):
        failed_before = transitions[:, -1]
        transitions = transitions @ matrix
        # On average, a failure comes half-way through its period.
        time_failed += step * (failed_before + transitions[:, -1]) / 2
    return transitions, time_failed


@dataclass(frozen=True, eq=False)
class ConditionModel:
    """The choice, in each condition state, between leaving a unit and maintaining it (Kablan, 2018).

    Parameters
    ----------
    matrix : ndarray
        The transition probabilities over one period, if the unit is left alone. The last state is failure.
    maintenance_cost : float
        Of one service or repair.
    failure_cost : float
        Extra, for each failure.
    downtime_cost : float
        For each period that a unit is left failed.
    maintained : ndarray, optional
        The transition probabilities after maintenance. By default every row is that of a new unit.
    unseen_downtime : ndarray, optional
        From each state, the expected cost of the time spent failed before the next inspection.

    Examples
    --------
    >>> matrix = np.array([[0.9, 0.1, 0], [0, 0.5, 0.5], [0, 0, 1]])
    >>> rule = ConditionModel(matrix, maintenance_cost=100, failure_cost=900, downtime_cost=500).min_cost()
    >>> rule.maintain_in, round(rule.cost, 2)
    ([2, 3], 10.0)
    """

    matrix: Floats
    maintenance_cost: float
    failure_cost: float
    downtime_cost: float
    maintained: Floats | None = None
    unseen_downtime: Floats | None = None

    @cached_property
    def process(self) -> DecisionProcess:
        """The decision process, with the actions "leave" and "maintain". Its rewards are negative costs."""
        state_count = len(self.matrix)
        maintained = self.maintained
        if maintained is None:
            maintained = np.tile(self.matrix[0], (state_count, 1))

        costs = np.zeros((state_count, 2))
        costs[:, LEAVE] = self.matrix[:, -1] * self.failure_cost
        costs[:, MAINTAIN] = maintained[:, -1] * self.failure_cost + self.maintenance_cost
        if self.unseen_downtime is not None:
            costs[:, LEAVE] += self.unseen_downtime
            costs[:, MAINTAIN] += self.unseen_downtime[0]
        costs[-1, LEAVE] = self.downtime_cost
        return DecisionProcess.from_arrays(
            [self.matrix, maintained], rewards=-costs, states=range(1, state_count + 1), actions=["leave", "maintain"]
        )

    @property
    def failed(self) -> Floats:
        """For each state–action pair, 1 if the unit is failed and otherwise 0."""
        return (self.process.state == len(self.matrix) - 1).astype(float)

    @property
    def failures(self) -> Floats:
        """For each state–action pair, the probability of a new failure in the period."""
        failed_next = self.process.moves[:, [-1]].toarray()[:, 0]
        left_failed = (self.failed == 1) & (self.process.action == LEAVE)
        return np.where(left_failed, 0, failed_next)

    def rule(self, solution: Solution) -> Rule:
        """Describe a policy as a maintenance rule.

        Parameters
        ----------
        solution : Solution
            A policy for `process`.

        Returns
        -------
        Rule
        """
        maintain_probabilities = solution.weights[self.process.action == MAINTAIN]
        randomised = {}
        for state, probability in enumerate(maintain_probabilities, 1):
            if 0 < probability < 1:
                randomised[state] = float(probability)
        chain = solution.chain
        return Rule(
            maintain_in=(np.flatnonzero(maintain_probabilities) + 1).tolist(),
            cost=0.0 - solution.rate(self.process.reward),  # plain negation could give -0.0
            failure_probability=float(chain.stationary()[-1]),
            periods_to_failure=chain.first_passage([chain.size - 1])[:-1].tolist(),
            randomised=randomised,
        )

    def following(self, maintain_in: ArrayLike) -> Solution:
        """Evaluate the policy that maintains in the given states.

        Parameters
        ----------
        maintain_in : array_like of int
            States, counted from 1.

        Returns
        -------
        Solution
        """
        actions = np.where(np.isin(self.process.states, maintain_in), MAINTAIN, LEAVE)
        return self.process.follow(self.process.first + actions)

    def shares(self, solution: Solution) -> dict[str, float]:
        """Give the steady-state probability of each state and action.

        Parameters
        ----------
        solution : Solution
            A policy for `process`.

        Returns
        -------
        dict of str to float
            Keyed in Kablan's notation, `pi_<state><action>`, where the action is 1 for maintaining and 0 for leaving.
        """
        process = self.process
        probabilities = solution.chain.stationary()[process.state] * solution.weights
        names = [f"pi_{state + 1}{action}" for state, action in zip(process.state, process.action, strict=True)]
        return dict(zip(names, probabilities, strict=True))

    def min_cost(self) -> Rule:
        """The cheapest rule, which may leave a failed unit failed. Ties go to the lower failure probability."""
        return self.rule(solve_average(self.process, then=-self.failed))

    def min_cost_with_repair(self) -> Rule:
        """The cheapest rule that repairs every failure."""
        return self._best_with_repair(self.process.reward)

    def min_failure_probability(self) -> Rule:
        """The rule under which fewest inspections find a failure. Ties go to the cheaper rule."""
        process = replace(self.process, reward=-self.failed)
        return self.rule(solve_average(process, then=self.process.reward))

    def max_time_to_failure(self) -> Rule:
        """The rule with the longest mean time to failure. Ties go to the cheaper rule."""
        # If every failure is repaired, the longest time to failure is the lowest rate of failures.
        return self._best_with_repair(-self.failures)

    def _best_with_repair(self, reward: Floats) -> Rule:
        allowed = (self.failed == 0) | (self.process.action == MAINTAIN)
        restricted = replace(self.process, reward=reward).only(allowed)
        best = solve_average(restricted, then=self.process.reward[allowed])
        pairs = np.flatnonzero(allowed)[best.weights > 0]
        return self.rule(self.process.follow(pairs))

    def frontier(self) -> list[Rule]:
        """The corners of the Pareto frontier of cost against failure probability, the cheapest first."""
        return [self.rule(solution) for _, solution in trade_off(self.process, self.failed)]

    def capped(self, cap: float) -> tuple[Rule, Rule]:
        """Find the cheapest rules whose failure probability is within a cap.

        With more than eight states, the deterministic rule is only the best of the frontier's rules and of the
        control-limit rules, which maintain from some state on.

        Parameters
        ----------
        cap : float
            The highest allowed fraction of inspections that find a failure.

        Returns
        -------
        deterministic : Rule
            With more than eight states, it is the best of the frontier's rules and those that maintain from some
            state on. Otherwise every rule is tried.
        randomised : Rule
            The cheapest of any kind, by linear programming. It is the deterministic rule if that is as cheap.

        Raises
        ------
        NotApplicable
            If no rule keeps within the cap.
        """
        rules = self.frontier()
        lowest = rules[-1].failure_probability
        if lowest > cap * CAP_TOLERANCE:
            raise NotApplicable(
                f"No rule keeps the failure probability within {cap:g}: the lowest possible is {lowest:.4g}. "
                "Raise the cap, or inspect more often."
            )
        rules += [self.rule(self.following(states)) for states in self._candidate_rules()]
        within_cap = [rule for rule in rules if rule.failure_probability <= cap * CAP_TOLERANCE]
        deterministic = min(within_cap, key=lambda rule: rule.cost)
        randomised = self.rule(solve_linear(self.process, [(self.failed, cap)]))
        if randomised.cost < deterministic.cost * (1 - MIN_RANDOMISED_SAVING):
            return deterministic, randomised
        return deterministic, deterministic

    def _candidate_rules(self) -> list[list[int]]:
        states = list(self.process.states)
        if len(states) > MAX_ENUMERATED_STATES:
            return [states[first:] for first in range(len(states))]
        worn = states[1:-1]
        candidates = []
        for size in range(len(worn) + 1):
            for subset in itertools.combinations(worn, size):
                candidates.append([*subset, states[-1]])
        return candidates

    def rules_by_failure_cost(self) -> list[tuple[float, list[int]]]:
        """Each failure cost, from 0, at which the cheapest rule changes, with the states in which it maintains."""
        free_failures = replace(self, failure_cost=0)
        changes = trade_off(free_failures.process, self.failures)
        return [(failure_cost, free_failures.rule(solution).maintain_in) for failure_cost, solution in changes]


keep_released_names(__name__)
