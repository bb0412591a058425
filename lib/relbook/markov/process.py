"""A Markov or semi-Markov decision process, stored with one row for each allowed state–action pair."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from relbook.arrays import Flags, Floats, Integers
from relbook.display import Displayable, Exhibit
from relbook.errors import InputError, RowError, suggest
from relbook.markov.chain import MarkovChain, Start, normalised
from relbook.wording import amount

COLUMN_DEFAULTS = {"time": 1.0, "reward_rate": 0.0, "bonus": 0.0, "cost": 0.0}
ROWS_SHOWN = 12


@dataclass(frozen=True, eq=False)
class DecisionProcess(Displayable):
    """A Markov or semi-Markov decision process. Build one with `from_table` or `from_arrays`.

    A *pair* is a state with one of the actions that it allows. Pairs are sorted by state, and count from 0.

    Attributes
    ----------
    states, actions : sequence
        Their names.
    state, action : ndarray of int
        For each pair, its positions in `states` and `actions`.
    moves : scipy.sparse.csr_array
        For each pair (rows), the probability of each next state (columns).
    reward, time : ndarray
        For each pair, the expected reward and duration of one transition.
    rescaled : tuple of int
        The pairs whose probabilities were rounded, and so were scaled to sum to 1.
    """

    states: Sequence[Any]
    actions: Sequence[Any]
    state: Integers
    action: Integers
    moves: sparse.csr_array
    reward: Floats
    time: Floats
    rescaled: tuple[int, ...] = ()

    @classmethod
    def from_arrays(
        cls,
        matrices: Sequence[Any],
        rewards: ArrayLike,
        times: ArrayLike = 1.0,
        states: Sequence[Any] | None = None,
        actions: Sequence[Any] | None = None,
    ) -> DecisionProcess:
        """Build a process from a transition matrix for each action.

        Parameters
        ----------
        matrices : sequence of array_like or sparse matrices
            One for each action.
        rewards : array_like
            The expected reward for each state (rows) and action (columns). NaN marks an action that is not allowed.
        times : float or array_like
            The expected duration of a transition, laid out as `rewards` is.
        states, actions : sequence, optional
            Their names. By default they are numbered from 0.

        Returns
        -------
        DecisionProcess

        Raises
        ------
        InputError
            If a state has no action, or a row is not a probability distribution.
        """
        rewards = np.asarray(rewards, dtype=float)
        state_names = states or range(len(rewards))
        action_names = actions or range(len(matrices))
        allowed = ~np.isnan(rewards)
        has_action = allowed.any(axis=1)
        if not has_action.all():
            name = state_names[int(has_action.argmin())]
            raise InputError(f"State {name} has no action. Allow it one, if only to stay where it is.")

        state, action = np.nonzero(allowed)
        stacked = sparse.vstack([sparse.csr_array(matrix) for matrix in matrices], format="csr")
        moves, rescaled = normalised(
            stacked[action * len(rewards) + state],
            lambda pair: f"State {state_names[state[pair]]}, action {action_names[action[pair]]}",
        )
        times = np.broadcast_to(np.asarray(times, dtype=float), rewards.shape)
        return cls(
            states=state_names,
            actions=action_names,
            state=state,
            action=action,
            moves=moves,
            reward=rewards[state, action],
            time=times[state, action],
            rescaled=tuple(rescaled),
        )

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> DecisionProcess:
        """Build a process from a table with a row for each possible transition.

        Parameters
        ----------
        table : DataFrame
            With the columns `state`, `action`, `next_state` and `probability`. The optional ones are `time` (1 by
            default), `reward_rate`, `bonus` and `cost` (0). A transition earns time × reward_rate + bonus − cost.

        Returns
        -------
        DecisionProcess
            With the states and actions in order of first appearance.

        Raises
        ------
        InputError
            If a value is out of range, a state has no action, or an action's probabilities do not sum to 1.
        """
        missing = {name: default for name, default in COLUMN_DEFAULTS.items() if name not in table}
        rows = table.assign(**missing).fillna(COLUMN_DEFAULTS)
        _check_range(rows["probability"], highest=1, expected="from 0 to 1")
        _check_range(rows["time"], highest=np.inf, expected="of 0 or more")

        row_states, states = pd.factorize(rows["state"])
        row_actions, actions = pd.factorize(rows["action"])
        next_states = states.get_indexer(rows["next_state"])
        unknown = rows["next_state"][next_states < 0]
        if len(unknown):
            name = str(unknown.iloc[0])
            fault = f"state {name} has no action. Give it a row, if only to stay there. {suggest(name, states)}"
            raise RowError(unknown.index[0], fault)

        pair_codes, row_pairs = np.unique(row_states * len(actions) + row_actions, return_inverse=True)
        state, action = np.divmod(pair_codes, len(actions))

        def place(pair: int) -> str:
            first_row = rows.index[row_pairs == pair][0]
            return f"State {states[state[pair]]}, action {actions[action[pair]]} (from row {first_row})"

        probabilities = rows["probability"].to_numpy(float)
        matrix = sparse.coo_array((probabilities, (row_pairs, next_states)), shape=(len(pair_codes), len(states)))
        moves, rescaled = normalised(matrix, place)
        probabilities = probabilities / np.bincount(row_pairs, probabilities)[row_pairs]
        row_rewards = rows["time"] * rows["reward_rate"] + rows["bonus"] - rows["cost"]
        return cls(
            states=states.tolist(),
            actions=actions.tolist(),
            state=state,
            action=action,
            moves=moves,
            reward=np.bincount(row_pairs, probabilities * row_rewards).astype(float),
            time=np.bincount(row_pairs, probabilities * rows["time"]).astype(float),
            rescaled=tuple(rescaled),
        )

    @cached_property
    def first(self) -> Integers:
        """Each state's first pair."""
        return np.searchsorted(self.state, np.arange(len(self.states)))

    def near_best(self, values: NDArray[Any], slack: Any = 0.0) -> Flags:
        """Mark the pairs whose value is the highest in their state, or nearly so.

        Parameters
        ----------
        values : ndarray
            One for each pair.
        slack : float or ndarray
            How far below the highest a value may be.

        Returns
        -------
        ndarray of bool
        """
        highest = np.maximum.reduceat(values, self.first)
        return values >= highest[self.state] - slack

    def best(self, values: Floats, slack: Any = 0.0) -> Integers:
        """Choose the pair with the highest value in each state.

        Parameters
        ----------
        values : ndarray
            One for each pair.
        slack : float or ndarray
            A value this close to the highest ties with it. A tie goes to the first pair.

        Returns
        -------
        ndarray of int
            A pair for each state.
        """
        candidates = np.flatnonzero(self.near_best(values, slack))
        return candidates[np.searchsorted(candidates, self.first)]

    def probabilities(self, frequencies: Floats, fallback: Floats) -> Floats:
        """Turn how often each pair is taken into the probability of taking it in its state.

        Parameters
        ----------
        frequencies : ndarray
            One for each pair, on any scale.
        fallback : ndarray
            The frequencies to use in the states whose `frequencies` are all 0.

        Returns
        -------
        ndarray
            The weights that `follow_mix` takes.
        """
        visited = np.bincount(self.state, frequencies) > 0
        frequencies = np.where(visited[self.state], frequencies, fallback)
        return frequencies / np.bincount(self.state, frequencies)[self.state]

    def names(self, pairs: ArrayLike) -> list[Any]:
        """Name the actions of some pairs.

        Parameters
        ----------
        pairs : array_like of int

        Returns
        -------
        list
        """
        return [self.actions[action] for action in self.action[np.asarray(pairs)]]

    def only(self, allowed: Flags) -> DecisionProcess:
        """Restrict the process to some of its pairs.

        Parameters
        ----------
        allowed : ndarray of bool
            For each pair, whether to keep it. Every state must keep one.

        Returns
        -------
        DecisionProcess
        """
        kept = np.flatnonzero(allowed)
        return replace(
            self,
            state=self.state[kept],
            action=self.action[kept],
            moves=self.moves[kept],
            reward=self.reward[kept],
            time=self.time[kept],
            rescaled=(),
        )

    def follow(self, pairs: ArrayLike) -> Solution:
        """Evaluate a deterministic policy.

        Parameters
        ----------
        pairs : array_like of int
            The pair to take in each state.

        Returns
        -------
        Solution
        """
        weights = np.bincount(np.asarray(pairs), minlength=len(self.state))
        return self.follow_mix(weights.astype(float))

    def follow_mix(self, weights: Floats) -> Solution:
        """Evaluate a randomised policy.

        Parameters
        ----------
        weights : ndarray
            The probability of taking each pair in its state.

        Returns
        -------
        Solution
        """
        used = np.flatnonzero(weights)
        policy = sparse.csr_array((weights[used], (self.state[used], used)), shape=(len(self.states), len(weights)))
        chain = MarkovChain(policy @ self.moves, stay=policy @ self.time)
        reward = policy @ self.reward
        gain, bias = chain.gain_and_bias(reward)
        return Solution(process=self, weights=weights, chain=chain, reward=reward, gain=gain, bias=bias)

    def _exhibit(self) -> Exhibit:
        columns = {
            "state": [self.states[state] for state in self.state],
            "action": [self.actions[action] for action in self.action],
            "reward": self.reward,
            "time": self.time,
        }
        return Exhibit(pd.DataFrame(columns), "The expected reward and time of one transition.", rows=ROWS_SHOWN)


def _check_range(column: pd.Series, highest: float, expected: str) -> None:
    outside = column[~column.between(0, highest)]
    if len(outside):
        raise RowError(outside.index[0], f"{column.name} is {amount(outside.iloc[0])}. Give one {expected}.")


@dataclass(frozen=True, eq=False)
class Solution(Displayable):
    """A stationary policy, and its long-run value.

    Attributes
    ----------
    process : DecisionProcess
    weights : ndarray
        The probability of taking each pair in its state.
    chain : MarkovChain
        The chain that the policy gives.
    reward : ndarray
        The expected reward of one transition from each state.
    gain : ndarray
        The long-run reward per unit of time from each state.
    bias : ndarray
        The relative value of starting in each state.
    """

    process: DecisionProcess
    weights: Floats
    chain: MarkovChain
    reward: Floats
    gain: Floats
    bias: Floats

    @property
    def randomised(self) -> bool:
        """Whether the action is drawn at random in any state."""
        return bool(np.count_nonzero(self.weights) > len(self.gain))

    @property
    def policy(self) -> list[Any]:
        """Each state's action, or {action: probability} where it is drawn at random."""
        process = self.process
        policy = process.names(process.best(self.weights))
        random_pairs = np.flatnonzero((self.weights > 0) & (self.weights < 1))
        for state in np.unique(process.state[random_pairs]):
            pairs = np.flatnonzero((process.state == state) & (self.weights > 0))
            policy[state] = dict(zip(process.names(pairs), self.weights[pairs].tolist(), strict=True))
        return policy

    def rate(self, amounts: Floats, start: Start | None = None) -> float:
        """Give the long-run rate of any quantity under this policy.

        Parameters
        ----------
        amounts : ndarray
            The expected amount of it for each pair.
        start : int or array_like, optional
            A state, or a distribution over the states. By default, the first state.

        Returns
        -------
        float
            The amount per unit of time.
        """
        by_state = np.bincount(self.process.state, self.weights * amounts).astype(float)
        rates, _ = self.chain.gain_and_bias(by_state)
        start = np.asarray(0 if start is None else start)
        if start.ndim:
            return float(rates @ start)
        return float(rates[start])

    def simulate(self, start: int, moves: int, runs: int, rng: np.random.Generator) -> tuple[float, float]:
        """Estimate the gain by simulation. The first half of each run is discarded as a warm-up.

        Parameters
        ----------
        start : int
            A state, by its position.
        moves : int
            The number of transitions in a run.
        runs : int
        rng : numpy.random.Generator

        Returns
        -------
        rate : float
            The mean of the runs' rewards per unit of time.
        standard_error : float
        """
        paths = self.chain.simulate(start, moves, runs, rng)[:, moves // 2 :]
        rewards = self.reward[paths].sum(axis=1)
        times = self.chain.stay[paths].sum(axis=1)
        rates = rewards / np.maximum(times, 1e-300)
        return float(rates.mean()), float(rates.std(ddof=1) / np.sqrt(runs))

    def _exhibit(self) -> Exhibit:
        table = pd.DataFrame({"state": self.process.states, "action": self.policy, "reward_rate": self.gain})
        return Exhibit(table, "In the long run.", rows=ROWS_SHOWN)
