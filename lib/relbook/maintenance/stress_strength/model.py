"""The decision process: a state is an environment and a stress level, or failure.

After each action the environment moves. The new one draws a stress, by that action, and a strength; the unit fails if
the stress is the greater. A failed unit is replaced, in an environment drawn from `restart`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, suggest
from relbook.maintenance.stress_strength.interference import interference
from relbook.markov import DecisionProcess, Solution, solve_average
from relbook.wording import amount, listing

_interference = lru_cache(1_024)(interference)  # the points of a sweep share most of their distributions


@dataclass(frozen=True, eq=False)
class StressStrengthModel:
    """Frozen scipy distributions by environment, `stress` by action first. `costs[environment, level, action]`."""

    environments: Sequence[str]
    transitions: NDArray[np.float64]
    restart: NDArray[np.float64]
    thresholds: Sequence[float]
    strength: Sequence[Any]
    new_unit: Sequence[Any]
    actions: Sequence[str]
    stress: Sequence[Sequence[Any]]
    costs: NDArray[np.float64]
    replacement_cost: float
    stress_unit: str = ""
    time_unit: str = "periods"

    @cached_property
    def outcomes(self) -> NDArray[np.float64]:
        """[action, environment, level or failure], with the new unit as a last action."""
        pairs = [zip(stresses, self.strength, strict=True) for stresses in (*self.stress, self.new_unit)]
        return np.array([[_interference(x, y, tuple(self.thresholds)) for x, y in each] for each in pairs])

    @cached_property
    def moves(self) -> NDArray[np.float64]:
        """[action, state, next state]. State e × levels + k is environment e at level k, and the last is failure."""
        ahead = np.vstack([np.repeat(self.transitions, self.costs.shape[1], axis=0), self.restart])
        joint = ahead[None, :, :, None] * self.outcomes[:-1, None]
        joint[:, -1] = self.restart[:, None] * self.outcomes[-1]
        working = joint[..., :-1].reshape(len(self.actions), len(ahead), -1)
        return np.concatenate([working, joint[..., -1].sum(axis=2, keepdims=True)], axis=2)

    @property
    def state_costs(self) -> NDArray[np.float64]:
        """[state, action]."""
        return np.vstack([self.costs.reshape(-1, len(self.actions)), np.full(len(self.actions), self.replacement_cost)])

    @property
    def state_failures(self) -> NDArray[np.float64]:
        """Like `state_costs`, but 1 for a failure and 0 for all else."""
        return np.pad(np.ones((1, len(self.actions))), ((self.costs[..., 0].size, 0), (0, 0)))

    @cached_property
    def process(self) -> DecisionProcess:
        rewards = -self.state_costs
        rewards[-1, 1:] = np.nan
        return DecisionProcess.from_arrays(list(self.moves), rewards, actions=list(self.actions))

    def numbers(self, actions: Iterable[str]) -> NDArray[np.int64]:
        """The place of each named action, from 0."""
        return np.array([list(self.actions).index(name) for name in actions])

    def in_words(self, policy: Sequence[str]) -> str:
        """An action for each level, as 'a1 below a stress of 11 and a3 from 11'."""
        starts = [0, *(k for k, (a, b) in enumerate(itertools.pairwise(policy), 1) if a != b)]
        if len(starts) == 1:
            return f"{policy[0]} at any stress"
        edges = [f"{amount(self.thresholds[k - 1])} {self.stress_unit}".strip() for k in starts[1:]]
        higher = [f"{policy[k]} from {edge}" for k, edge in zip(starts[1:], edges, strict=True)]
        return listing([f"{policy[0]} below {'a stress of ' * (not self.stress_unit)}{edges[0]}", *higher], len(policy))

    def first_passages(self, outcome: Outcome) -> pd.Series:
        """The mean periods to failure from each environment and level (from 1), under a deterministic policy."""
        policy = outcome.policy
        by_environment = policy.values() if isinstance(policy, dict) else [policy] * len(self.environments)
        actions = np.append(self.numbers(itertools.chain(*by_environment)), 0)
        periods = self.process.follow(self.process.first + actions).chain.first_passage([len(actions) - 1])
        return pd.Series(periods[:-1], self.steady_state(outcome).index)

    def with_objective(self, terms: Iterable[tuple[str, int, str, float]]) -> StressStrengthModel:
        """The model whose cost is a sum of long-run shares, each an environment, level (from 1), action and weight."""
        costs = np.zeros(self.costs.shape)
        axes: list[list[Any]] = [list(self.environments), list(range(1, len(self.thresholds) + 2)), list(self.actions)]
        for *names, weight in terms:
            for name, known in zip(names, axes, strict=True):
                if name not in known:
                    raise InputError(f"objectives: '{name}' is not in the model. {suggest(str(name), known)}")
            costs[tuple(known.index(name) for name, known in zip(names, axes, strict=True))] += weight
        return replace(self, costs=costs, replacement_cost=0)

    def outcome(self, solution: Solution, policy: Any, bound: float | None = None) -> Outcome:
        shares = solution.chain.stationary()
        by_action = (shares[self.process.state] * solution.weights)[:-1].reshape(self.costs.shape)
        cost = float(-solution.gain[0])
        return Outcome(cost, float(shares[-1]), policy, by_action, cost if bound is None else min(bound, cost))

    def by_level(self, chances: NDArray[np.float64], bound: float | None = None) -> Outcome:
        """Evaluate the policy that takes each action (columns) at each level (rows) with these chances."""
        solution = self.process.follow_mix(np.append(np.tile(chances.ravel(), len(self.environments)), 1))
        return self.outcome(solution, solution.policy[: len(chances)], bound)

    def steady_state(self, outcome: Outcome) -> pd.DataFrame:
        """The long-run share of periods in each environment and level (from 1) that take each action."""
        index = pd.MultiIndex.from_product(
            [self.environments, range(1, self.costs.shape[1] + 1)], names=["environment", "level"]
        )
        return pd.DataFrame(outcome.shares.reshape(-1, len(self.actions)), index, list(self.actions))


@dataclass(frozen=True, eq=False)
class Outcome(Displayable):
    """A policy's cost and failures per period. No policy of its kind costs less than `bound`."""

    cost: float
    failure_probability: float
    policy: Any
    shares: NDArray[np.float64]
    bound: float

    @property
    def proven_optimal(self) -> bool:
        return self.cost - self.bound <= 1e-8 * abs(self.cost) + 1e-300

    @property
    def periods_to_failure(self) -> float:
        """From one replacement to the next failure."""
        return 1 / self.failure_probability if self.failure_probability else np.inf

    def summary(self) -> dict[str, Any]:
        return {
            key: getattr(self, key)
            for key in ("cost", "failure_probability", "periods_to_failure", "policy", "proven_optimal", "bound")
        }

    def _exhibit(self) -> Exhibit:
        values = {
            "action by level": self.policy,
            "cost a period": self.cost,
            "failures a period": self.failure_probability,
        }
        return facts("A policy.", values)


def solve_full_information(model: StressStrengthModel) -> Outcome:
    """The best policy if the environment could be seen: for each environment, an action at each level."""
    best, levels = solve_average(model.process), model.costs.shape[1]
    return model.outcome(
        best, {name: best.policy[e * levels : (e + 1) * levels] for e, name in enumerate(model.environments)}
    )
