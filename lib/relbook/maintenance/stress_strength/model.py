"""The Markov decision process. A state is an environment and a stress level, or failure.

After each action the environment makes a transition. The new environment draws a strength, and a stress that depends
on the action. The unit fails if the stress is the greater. A failed unit is replaced, in an environment drawn from
`restart`.

State number environment × levels + level is a working state, and the last state is failure.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.arrays import Floats, Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, suggest
from relbook.maintenance.stress_strength.interference import interference
from relbook.markov import DecisionProcess, Solution, solve_average
from relbook.wording import amount, listing

OPTIMALITY_GAP = 1e-8  # as a share of the cost; a policy this close to its bound is proven optimal
TINY = 1e-300  # stands in for 0 where 0 would leave a ratio or a comparison undefined

_cached_interference = lru_cache(1_024)(interference)  # the points of a sweep share most of their distributions


@dataclass(frozen=True, eq=False)
class StressStrengthModel:
    """A unit whose stress and strength depend on a hidden Markov environment (Altınkeser, 2020).

    The distributions are frozen scipy distributions.

    Parameters
    ----------
    environments : sequence of str
    transitions : ndarray of shape (environments, environments)
        The environment's transition probabilities over one period.
    restart : ndarray of shape (environments,)
        The probability of each environment after a replacement.
    thresholds : sequence of float
        The rising stresses at which each higher level begins.
    strength : sequence of distributions
        One for each environment.
    new_unit : sequence of distributions
        The stress on a new unit, in each environment.
    actions : sequence of str
    stress : sequence of sequences of distributions
        `stress[action][environment]` is the stress in the period after that action.
    costs : ndarray of shape (environments, levels, actions)
        The operating cost of one period.
    replacement_cost : float
        The cost of each failure.
    stress_unit, time_unit : str
        Names of the units, used only in sentences and figures.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> from relbook.maintenance.stress_strength import solve_observable
    >>> model = StressStrengthModel(
    ...     environments=["soft", "hard"],
    ...     transitions=np.array([[0.9, 0.1], [0.2, 0.8]]),
    ...     restart=np.array([0.5, 0.5]),
    ...     thresholds=[7],
    ...     strength=[norm(12, 2), norm(10, 2)],
    ...     new_unit=[norm(4, 1), norm(5, 1)],
    ...     actions=["slow", "fast"],
    ...     stress=[[norm(4, 1), norm(6, 1)], [norm(6, 1), norm(9, 1)]],
    ...     costs=np.tile([30.0, 0.0], (2, 2, 1)),
    ...     replacement_cost=400,
    ... )
    >>> model.in_words(solve_observable(model).policy)
    'fast below a stress of 7 and slow from 7'
    >>> solve_full_information(model).policy
    {'soft': ['fast', 'fast'], 'hard': ['slow', 'slow']}
    """

    environments: Sequence[str]
    transitions: Floats
    restart: Floats
    thresholds: Sequence[float]
    strength: Sequence[Any]
    new_unit: Sequence[Any]
    actions: Sequence[str]
    stress: Sequence[Sequence[Any]]
    costs: Floats
    replacement_cost: float
    stress_unit: str = ""
    time_unit: str = "periods"

    @property
    def levels(self) -> int:
        """The number of stress levels."""
        return self.costs.shape[1]

    @cached_property
    def outcomes(self) -> Floats:
        """Probabilities by [action, environment, level or failure]. The last action is a new unit's first period."""
        thresholds = tuple(self.thresholds)
        by_action = []
        for stresses in (*self.stress, self.new_unit):
            pairs = zip(stresses, self.strength, strict=True)
            by_action.append([_cached_interference(stress, strength, thresholds) for stress, strength in pairs])
        return np.array(by_action)

    @cached_property
    def moves(self) -> Floats:
        """Transition probabilities by [action, state, next state]."""
        next_environment = np.vstack([np.repeat(self.transitions, self.levels, axis=0), self.restart])
        # joint[action, state, next environment, level or failure]
        joint = next_environment[None, :, :, None] * self.outcomes[:-1, None]
        joint[:, -1] = self.restart[:, None] * self.outcomes[-1]  # a failed unit is replaced, whatever the action
        to_working = joint[..., :-1].reshape(len(self.actions), len(next_environment), -1)
        to_failure = joint[..., -1].sum(axis=2, keepdims=True)
        return np.concatenate([to_working, to_failure], axis=2)

    @property
    def state_costs(self) -> Floats:
        """Costs by [state, action]."""
        working = self.costs.reshape(-1, len(self.actions))
        failed = np.full(len(self.actions), self.replacement_cost)
        return np.vstack([working, failed])

    @property
    def state_failures(self) -> Floats:
        """Like `state_costs`, but 1 in the failed state and 0 elsewhere."""
        failures = np.zeros(self.state_costs.shape)
        failures[-1] = 1
        return failures

    @cached_property
    def process(self) -> DecisionProcess:
        """The decision process under full information. Its rewards are minus the costs."""
        rewards = -self.state_costs
        rewards[-1, 1:] = np.nan  # the failed state has one action, which is to replace
        return DecisionProcess.from_arrays(list(self.moves), rewards, actions=list(self.actions))

    def numbers(self, actions: Iterable[str]) -> Integers:
        """Look up actions by name.

        Parameters
        ----------
        actions : iterable of str

        Returns
        -------
        ndarray
            The index of each, from 0.
        """
        names = list(self.actions)
        return np.array([names.index(name) for name in actions])

    def in_words(self, policy: Sequence[str]) -> str:
        """Describe a policy by the stresses at which its action changes.

        Parameters
        ----------
        policy : sequence of str
            The action at each level.

        Returns
        -------
        str
            Such as 'a1 below a stress of 11 and a3 from 11'.
        """
        changes = [level for level in range(1, len(policy)) if policy[level] != policy[level - 1]]
        if not changes:
            return f"{policy[0]} at any stress"
        first_threshold = self._start_of(changes[0])
        if not self.stress_unit:
            first_threshold = f"a stress of {first_threshold}"
        parts = [f"{policy[0]} below {first_threshold}"]
        parts += [f"{policy[level]} from {self._start_of(level)}" for level in changes]
        return listing(parts, len(parts))

    @property
    def level_ranges(self) -> list[str]:
        """The stresses of each level, such as 'below 9 kN', '9 to 12 kN' and 'from 12 kN'."""
        if self.levels == 1:
            return ["any"]
        ranges = [f"below {self._start_of(1)}"]
        for level in range(1, self.levels - 1):
            ranges.append(f"{amount(self.thresholds[level - 1])} to {self._start_of(level + 1)}")
        ranges.append(f"from {self._start_of(self.levels - 1)}")
        return ranges

    def _start_of(self, level: int) -> str:
        return f"{amount(self.thresholds[level - 1])} {self.stress_unit}".strip()

    def first_passages(self, outcome: Outcome) -> pd.Series:
        """The mean time to failure from each working state.

        Parameters
        ----------
        outcome : Outcome
            Of a deterministic policy.

        Returns
        -------
        Series
            Periods, by environment and level (from 1).
        """
        if isinstance(outcome.policy, dict):
            names = list(itertools.chain.from_iterable(outcome.policy.values()))
        else:
            names = list(outcome.policy) * len(self.environments)
        actions = np.append(self.numbers(names), 0)
        failed_state = len(actions) - 1
        chain = self.process.follow(self.process.first + actions).chain
        periods = chain.first_passage([failed_state])
        return pd.Series(periods[:-1], self._working_states())

    def with_objective(self, terms: Iterable[tuple[str, int, str, float]]) -> StressStrengthModel:
        """Replace the costs by a weighted sum of steady-state probabilities.

        Parameters
        ----------
        terms : iterable of (environment, level, action, weight)
            Levels count from 1.

        Returns
        -------
        StressStrengthModel

        Raises
        ------
        InputError
            If a term names something that is not in the model.
        """
        levels = range(1, self.levels + 1)
        costs = np.zeros(self.costs.shape)
        for environment, level, action, weight in terms:
            cell = (_index(environment, self.environments), _index(level, levels), _index(action, self.actions))
            costs[cell] += weight
        return replace(self, costs=costs, replacement_cost=0)

    def outcome(self, solution: Solution, policy: Any, bound: float | None = None) -> Outcome:
        """Summarise a solution of `process`.

        Parameters
        ----------
        solution : Solution
        policy : list or dict
            Its actions, as `Outcome.policy` holds them.
        bound : float, optional
            A lower bound on the cost of such policies. By default, this one's cost.

        Returns
        -------
        Outcome
        """
        stationary = solution.chain.stationary()
        by_state_and_action = stationary[self.process.state] * solution.weights
        cost = float(-solution.gain[0])
        return Outcome(
            cost=cost,
            failure_probability=float(stationary[-1]),
            policy=policy,
            shares=by_state_and_action[:-1].reshape(self.costs.shape),
            bound=cost if bound is None else min(bound, cost),
        )

    def by_level(self, probabilities: Floats, bound: float | None = None) -> Outcome:
        """Evaluate a policy that depends only on the stress level.

        Parameters
        ----------
        probabilities : ndarray of shape (levels, actions)
            The probability of taking each action at each level.
        bound : float, optional
            A lower bound on the cost of such policies. By default, this one's cost.

        Returns
        -------
        Outcome
        """
        in_working_states = np.tile(probabilities.ravel(), len(self.environments))
        solution = self.process.follow_mix(np.append(in_working_states, 1))
        return self.outcome(solution, solution.policy[: self.levels], bound)

    def steady_state(self, outcome: Outcome) -> pd.DataFrame:
        """The long-run share of periods that are in each working state and take each action.

        Parameters
        ----------
        outcome : Outcome

        Returns
        -------
        DataFrame
            A row for each environment and level (from 1), and a column for each action.
        """
        shares = outcome.shares.reshape(-1, len(self.actions))
        return pd.DataFrame(shares, index=self._working_states(), columns=list(self.actions))

    def _working_states(self) -> pd.MultiIndex:
        levels = range(1, self.levels + 1)
        return pd.MultiIndex.from_product([self.environments, levels], names=["environment", "level"])


def _index(name: object, known: Sequence[object]) -> int:
    if name not in known:
        raise InputError(f"objectives: '{name}' is not in the model. {suggest(str(name), known)}")
    return list(known).index(name)


@dataclass(frozen=True, eq=False)
class Outcome(Displayable):
    """A policy and its long-run results.

    Attributes
    ----------
    cost : float
        The average cost per period.
    failure_probability : float
        The failures per period.
    policy : list or dict
        The action at each level, or {action: probability} where it is randomised. Under full information, a dict
        with such a list for each environment.
    shares : ndarray of shape (environments, levels, actions)
        The steady-state probability of each working state and action.
    bound : float
        No policy of this kind costs less.
    """

    cost: float
    failure_probability: float
    policy: Any
    shares: Floats
    bound: float

    @property
    def proven_optimal(self) -> bool:
        """Whether the cost meets its lower bound."""
        return self.cost - self.bound <= OPTIMALITY_GAP * abs(self.cost) + TINY

    @property
    def periods_to_failure(self) -> float:
        """The mean time between failures (MTBF), in periods."""
        if self.failure_probability == 0:
            return np.inf
        return 1 / self.failure_probability

    def summary(self) -> dict[str, Any]:
        """The results as results.json holds them."""
        return {
            "cost": self.cost,
            "failure_probability": self.failure_probability,
            "periods_to_failure": self.periods_to_failure,
            "policy": self.policy,
            "proven_optimal": self.proven_optimal,
            "bound": self.bound,
        }

    def _exhibit(self) -> Exhibit:
        values = {
            "action by level": self.policy,
            "cost per period": self.cost,
            "failures per period": self.failure_probability,
        }
        return facts("A policy.", values)


def solve_full_information(model: StressStrengthModel) -> Outcome:
    """Find the cheapest policy for an operator who sees the environment, by policy iteration.

    This is the model that Altınkeser (2020) calls SSR.

    Parameters
    ----------
    model : StressStrengthModel

    Returns
    -------
    Outcome
        Its policy has, for each environment, the action at each level.
    """
    solution = solve_average(model.process)
    actions = solution.policy
    policy = {}
    for number, environment in enumerate(model.environments):
        first_state = number * model.levels
        policy[environment] = actions[first_state : first_state + model.levels]
    return model.outcome(solution, policy)


def evaluation_matrix(transitions: Floats) -> Floats:
    """The matrix A of the policy evaluation equations, gain + bias − P bias = cost, for one chain P or a batch.

    The bias of the failed state is fixed at 0. So the solution of A x = cost holds the gain in its last place, and
    the other biases before it.
    """
    matrix = np.eye(transitions.shape[-1]) - transitions
    matrix[..., -1] = 1
    return matrix


keep_released_names(__name__)
