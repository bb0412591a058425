"""A (semi-)Markov decision process, held as one row for each allowed pair of a state and an action."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from relbook.display import Displayable, Exhibit
from relbook.errors import InputError, RowError, suggest
from relbook.markov.chain import MarkovChain, Start, normalised
from relbook.wording import amount


@dataclass(frozen=True, eq=False)
class DecisionProcess(Displayable):
    """Pairs are sorted by `state`. Each has an `action`, a row of `moves`, and an expected `reward` and `time`."""

    states: Sequence[Any]
    actions: Sequence[Any]
    state: NDArray[np.int64]
    action: NDArray[np.int64]
    moves: sparse.csr_array
    reward: NDArray[np.float64]
    time: NDArray[np.float64]
    rescaled: tuple[int, ...] = ()
    """The pairs whose probabilities were rounded, and so scaled to sum to 1."""

    @classmethod
    def from_arrays(
        cls,
        matrices: Sequence[Any],
        rewards: ArrayLike,
        times: ArrayLike = 1.0,
        states: Sequence[Any] | None = None,
        actions: Sequence[Any] | None = None,
    ) -> DecisionProcess:
        """One matrix for each action, dense or sparse, and `rewards[state, action]`, NaN where it is not allowed."""
        table = np.asarray(rewards, dtype=float)
        names, labels = states or range(len(table)), actions or range(len(matrices))
        for idle in np.flatnonzero(np.isnan(table).all(axis=1))[:1].tolist():
            raise InputError(f"State {names[idle]} has no action. Allow it one, if only to stay where it is.")
        state, action = np.nonzero(~np.isnan(table))
        rows = sparse.vstack([sparse.csr_array(matrix) for matrix in matrices], "csr")[action * len(table) + state]
        moves, rescaled = normalised(rows, lambda pair: f"State {names[state[pair]]}, action {labels[action[pair]]}")
        time = np.broadcast_to(np.asarray(times, dtype=float), table.shape)[state, action]
        return cls(names, labels, state, action, moves, table[state, action], time, tuple(rescaled))

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> DecisionProcess:
        """From state, action, next_state and probability. A move earns time × reward_rate + bonus − cost, if given."""
        optional = {"time": 1.0, "reward_rate": 0.0, "bonus": 0.0, "cost": 0.0}
        rows = table.assign(**{name: value for name, value in optional.items() if name not in table}).fillna(optional)
        for name, most, mend in (("probability", 1, "from 0 to 1"), ("time", np.inf, "of 0 or more")):
            for row in rows.index[~rows[name].between(0, most)][:1]:
                raise RowError(row, f"{name} is {amount(rows[name][row])}. Give one {mend}.")
        (origin, states), (choice, actions) = pd.factorize(rows["state"]), pd.factorize(rows["action"])
        target = states.get_indexer(rows["next_state"])
        for row in rows.index[target < 0][:1]:
            name = str(rows["next_state"][row])
            raise RowError(
                row, f"state {name} has no action. Give it a row, if only to stay there. {suggest(name, states)}"
            )
        keys, pair = np.unique(origin * len(actions) + choice, return_inverse=True)
        state, action, chance = keys // len(actions), keys % len(actions), rows["probability"].to_numpy(float)
        moves, rescaled = normalised(
            sparse.coo_array((chance, (pair, target)), (len(keys), len(states))),
            lambda n: f"State {states[state[n]]}, action {actions[action[n]]} (from row {rows.index[pair == n][0]})",
        )
        chance = chance / np.bincount(pair, chance)[pair]
        earned = rows["time"] * rows["reward_rate"] + rows["bonus"] - rows["cost"]
        reward, time = (np.bincount(pair, chance * each).astype(float) for each in (earned, rows["time"]))
        return cls(states.tolist(), actions.tolist(), state, action, moves, reward, time, tuple(rescaled))

    @cached_property
    def first(self) -> NDArray[np.int64]:
        """Each state's first pair."""
        return np.searchsorted(self.state, np.arange(len(self.states)))

    def best(self, values: NDArray[np.float64], slack: Any = 0.0) -> NDArray[np.int64]:
        """For each state, its first pair within `slack` of its highest value."""
        good = np.flatnonzero(values >= np.maximum.reduceat(values, self.first)[self.state] - slack)
        return good[np.searchsorted(good, self.first)]

    def names(self, pairs: ArrayLike) -> list[Any]:
        return [self.actions[action] for action in self.action[np.asarray(pairs)]]

    def only(self, allowed: NDArray[np.bool_]) -> DecisionProcess:
        """The process with some pairs taken out."""
        kept = {
            name: getattr(self, name)[np.flatnonzero(allowed)]
            for name in ("state", "action", "moves", "reward", "time")
        }
        return replace(self, rescaled=(), **kept)

    def follow(self, pairs: ArrayLike) -> Solution:
        """Evaluate the policy that takes these pairs, one for each state."""
        return self.follow_mix(np.bincount(np.asarray(pairs), minlength=len(self.state)).astype(float))

    def follow_mix(self, weights: NDArray[np.float64]) -> Solution:
        """Evaluate the policy that takes each pair with this chance."""
        used = np.flatnonzero(weights)
        mix = sparse.csr_array((weights[used], (self.state[used], used)), (len(self.states), len(weights)))
        chain, reward = MarkovChain(mix @ self.moves, mix @ self.time), mix @ self.reward
        return Solution(self, weights, chain, reward, *chain.gain_and_bias(reward))

    def _exhibit(self) -> Exhibit:
        pairs = {"state": [self.states[n] for n in self.state], "action": [self.actions[n] for n in self.action]}
        table = pd.DataFrame(pairs | {"reward": self.reward, "time": self.time})
        return Exhibit(table, "The expected reward and time of one move.", rows=12)


@dataclass(frozen=True, eq=False)
class Solution(Displayable):
    """A stationary policy, as the chance of each pair, with its chain. `gain` is the reward rate from each state."""

    process: DecisionProcess
    weights: NDArray[np.float64]
    chain: MarkovChain
    reward: NDArray[np.float64]
    gain: NDArray[np.float64]
    bias: NDArray[np.float64]

    @property
    def randomised(self) -> bool:
        return bool(np.count_nonzero(self.weights) > len(self.gain))

    @property
    def policy(self) -> list[Any]:
        """Each state's action, or {action: chance} where it is drawn at random."""
        process = self.process
        policy = process.names(process.best(self.weights))
        mixed = np.flatnonzero((self.weights > 0) & (self.weights < 1))
        for state in np.unique(process.state[mixed]):
            pairs = mixed[process.state[mixed] == state]
            policy[state] = dict(zip(process.names(pairs), self.weights[pairs].tolist(), strict=True))
        return policy

    def rate(self, amounts: NDArray[np.float64], start: Start | None = None) -> float:
        """The long-run rate of anything that each pair yields, from `start` or the first state."""
        gain = self.chain.gain_and_bias(np.bincount(self.process.state, self.weights * amounts).astype(float))[0]
        return float(gain @ np.asarray(start) if start is not None and np.ndim(start) else gain[np.asarray(start or 0)])

    def simulate(self, start: int, moves: int, runs: int, rng: np.random.Generator) -> tuple[float, float]:
        """The reward rate over the second half of simulated paths, and its standard error."""
        paths = self.chain.simulate(start, moves, runs, rng)[:, moves // 2 :]
        earned, spent = self.reward[paths].sum(axis=1), self.chain.stay[paths].sum(axis=1)
        rates = earned / np.maximum(spent, 1e-300)
        return float(rates.mean()), float(rates.std(ddof=1) / np.sqrt(runs))

    def _exhibit(self) -> Exhibit:
        table = pd.DataFrame({"state": self.process.states, "action": self.policy, "reward_rate": self.gain})
        return Exhibit(table, "In the long run.", rows=12)
