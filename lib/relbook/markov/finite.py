"""The highest total reward over a fixed number of transitions, by backward induction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.display import Displayable, Exhibit
from relbook.errors import InputError
from relbook.markov.process import DecisionProcess
from relbook.wording import count

MAX_CELLS = 20_000_000  # transitions × states


@dataclass(frozen=True, eq=False)
class Strategy(Displayable):
    """Row n of `values` and `pairs` is for n + 1 transitions left."""

    process: DecisionProcess
    values: NDArray[np.float64]
    pairs: NDArray[np.int64]

    def policy(self, left: int | None = None) -> list:
        """The best action in each state with so many transitions left; by default, all of them."""
        return self.process.names(self.pairs[-1 if left is None else left - 1])

    def chance_of_reaching(self, start: int, targets: Sequence[int]) -> NDArray[np.float64]:
        """The chance of having reached a target within 1, 2 … transitions, following the strategy from its start."""
        chances, reached = (np.arange(self.values.shape[1]) == start).astype(float), []
        for pairs in self.pairs[::-1]:
            chances[list(targets)] = 0
            chances = chances @ self.process.moves[pairs]
            reached.append(chances[list(targets)].sum())
        return np.minimum((start in targets) + np.cumsum(reached), 1)

    def _exhibit(self) -> Exhibit:
        table = pd.DataFrame(
            {"state": self.process.states, "action": self.policy(), "expected_reward": self.values[-1]}
        )
        return Exhibit(table, f"With {count(len(self.values), 'transition')} to go.", rows=12)


def check_horizon(process: DecisionProcess, transitions: int) -> None:
    if not 1 <= transitions <= (most := MAX_CELLS // len(process.states)):
        raise InputError(f"transitions is {transitions}. The limit with this many states is {most:,}. Give 1 to that.")


def solve_finite(process: DecisionProcess, transitions: int) -> Strategy:
    check_horizon(process, transitions)
    values = np.zeros((transitions + 1, len(process.states)))
    pairs = np.zeros((transitions, len(process.states)), dtype=np.int64)
    for left in range(transitions):
        worth = process.reward + process.moves @ values[left]
        pairs[left] = process.best(worth, 1e-12 * np.abs(worth))
        values[left + 1] = worth[pairs[left]]
    return Strategy(process, values[1:], pairs)
