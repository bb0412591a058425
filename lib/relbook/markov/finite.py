"""The highest total reward over a fixed number of transitions, by backward induction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.arrays import Floats, Integers
from relbook.display import Displayable, Exhibit
from relbook.errors import InputError
from relbook.markov.process import ROWS_SHOWN, DecisionProcess
from relbook.wording import count

MAX_CELLS = 20_000_000  # transitions × states
TIE_TOLERANCE = 1e-12  # relative; a tie goes to the first action


@dataclass(frozen=True, eq=False)
class Strategy(Displayable):
    """The optimal actions over a finite horizon. Row n of each array is for n + 1 transitions left.

    Attributes
    ----------
    process : DecisionProcess
    values : ndarray
        The expected total reward from each state (columns).
    pairs : ndarray of int
        The state–action pair to take in each state (columns).
    """

    process: DecisionProcess
    values: Floats
    pairs: Integers

    def policy(self, left: int | None = None) -> list:
        """Name the best action in each state.

        Parameters
        ----------
        left : int, optional
            The number of transitions left. By default, the whole horizon.

        Returns
        -------
        list
        """
        if left is None:
            left = len(self.pairs)
        return self.process.names(self.pairs[left - 1])

    def probability_of_reaching(self, start: int, targets: Sequence[int]) -> Floats:
        """Give the probability of reaching a target, if the strategy is followed from the start of the horizon.

        Parameters
        ----------
        start : int
            A state, by its position.
        targets : sequence of int
            States, by their positions.

        Returns
        -------
        ndarray
            The probability of having reached one within 1, 2 … transitions.
        """
        targets = list(targets)
        if start in targets:
            return np.ones(len(self.pairs))
        probabilities = (np.arange(len(self.process.states)) == start).astype(float)
        first_arrivals = []
        for pairs in self.pairs[::-1]:
            probabilities = probabilities @ self.process.moves[pairs]
            first_arrivals.append(probabilities[targets].sum())
            probabilities[targets] = 0
        return np.minimum(np.cumsum(first_arrivals), 1)

    def _exhibit(self) -> Exhibit:
        columns = {"state": self.process.states, "action": self.policy(), "expected_reward": self.values[-1]}
        return Exhibit(pd.DataFrame(columns), f"With {count(len(self.values), 'transition')} to go.", rows=ROWS_SHOWN)


def check_horizon(process: DecisionProcess, transitions: int) -> None:
    """Refuse a horizon whose strategy would not fit in memory."""
    max_transitions = MAX_CELLS // len(process.states)
    if not 1 <= transitions <= max_transitions:
        raise InputError(
            f"transitions is {transitions}. The limit with this many states is {max_transitions:,}. "
            "Give a number from 1 to that limit."
        )


def solve_finite(process: DecisionProcess, transitions: int) -> Strategy:
    """Maximise the expected total reward over a number of transitions, by backward induction.

    Parameters
    ----------
    process : DecisionProcess
    transitions : int
        The horizon. It counts transitions, however long they take.

    Returns
    -------
    Strategy

    Raises
    ------
    InputError
        If `transitions` is under 1, or transitions × states is over 20 million.
    """
    check_horizon(process, transitions)
    values = np.zeros((transitions + 1, len(process.states)))
    pairs = np.zeros((transitions, len(process.states)), dtype=np.int64)
    for left in range(transitions):
        pair_values = process.reward + process.moves @ values[left]
        pairs[left] = process.best(pair_values, slack=TIE_TOLERANCE * np.abs(pair_values))
        values[left + 1] = pair_values[pairs[left]]
    return Strategy(process, values[1:], pairs)


keep_released_names(__name__)
