"""A Markov or semi-Markov chain. States count from 0.

Long-run results come from linear equations on the closed classes and on the transient states, and never from powers
of the matrix. So periodic and multichain models need no special treatment.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from relbook.arrays import Floats, Integers
from relbook.errors import InputError, NotApplicable
from relbook.markov.equations import RecurrentEquations, TransientEquations, outflow_matrix
from relbook.wording import amount

Start = int | ArrayLike  # a state, or a distribution over the states

# A row's sum may be off by the rounding of each entry to three decimals, within these bounds.
ROUNDING_PER_ENTRY = 0.0005
MIN_ROW_TOLERANCE = 0.0011
MAX_ROW_TOLERANCE = 0.01
EXACT_ROW_TOLERANCE = 1e-9  # a row this close to 1 is not reported as rescaled

TINY_GAIN = 1e-5  # of the largest reward: such a gain, as the rate of a rare failure, has lost digits to rounding


def normalised(matrix: Any, place: Callable[[int], str]) -> tuple[sparse.csr_array, list[int]]:
    """The matrix with its rows scaled to sum to 1, and the rows that needed it.

    A row that is off by more than rounding raises an `InputError`, which names it as `place(row)`.
    """
    rows = sparse.csr_array(matrix, dtype=float, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    positive = rows.data > 0  # false for NaN too
    if not positive.all():
        entry = positive.argmin()
        row = int(np.searchsorted(rows.indptr, entry, side="right")) - 1
        raise InputError(f"{place(row)} has a probability of {amount(rows.data[entry])}. Give one from 0 to 1.")

    entries_per_row = np.diff(rows.indptr)
    sums = rows.sum(axis=1)
    errors = np.abs(sums - 1)
    tolerances = np.clip(ROUNDING_PER_ENTRY * entries_per_row, MIN_ROW_TOLERANCE, MAX_ROW_TOLERANCE)
    acceptable = errors <= tolerances + 1e-12
    if not acceptable.all():
        row = int(acceptable.argmin())
        raise InputError(f"{place(row)} sums to {amount(sums[row], 6)}. Its probabilities must add up to 1.")
    rows.data /= np.repeat(sums, entries_per_row)
    return rows, np.flatnonzero(errors > EXACT_ROW_TOLERANCE).tolist()


def steps_to(graph: sparse.csr_array, targets: ArrayLike) -> Floats:
    """The fewest transitions from each state to any of the targets; infinity if there is no path."""
    if not np.size(targets):
        return np.full(graph.shape[0], np.inf)
    return csgraph.dijkstra(graph.T, indices=targets, unweighted=True, min_only=True)


class MarkovChain:
    """A Markov chain, or a semi-Markov process with a mean holding time in each state.

    Parameters
    ----------
    matrix : array_like or sparse matrix
        The transition probabilities. Rows that were rounded to three decimals are scaled to sum to 1.
    stay : array_like, optional
        The mean time in each state before a transition. By default it is 1.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
    stay : ndarray
    size : int
        The number of states.

    Raises
    ------
    InputError
        If the matrix is not square, or a row is not a probability distribution.

    Examples
    --------
    A machine runs for 90 hours on average, and its repair takes 10.

    >>> chain = MarkovChain([[0, 1], [1, 0]], stay=[90, 10])
    >>> chain.stationary().round(3).tolist()
    [0.9, 0.1]
    """

    def __init__(self, matrix: Any, stay: ArrayLike | None = None) -> None:
        self.matrix, _ = normalised(matrix, lambda row: f"Row {row} of the transition matrix")
        self.size = self.matrix.shape[0]
        if self.matrix.shape != (self.size, self.size):
            raise InputError(f"The transition matrix has shape {self.matrix.shape}. Give a square one.")
        if stay is None:
            stay = np.ones(self.size)
        self.stay = np.asarray(stay, dtype=float)

    @cached_property
    def classes(self) -> Integers:
        """The number of each state's closed class, or −1 for a transient state."""
        component_count, components = csgraph.connected_components(self.matrix, connection="strong")
        transitions = self.matrix.tocoo()
        origins = components[transitions.row]
        destinations = components[transitions.col]
        is_closed = np.ones(component_count, dtype=bool)
        is_closed[origins[origins != destinations]] = False
        class_numbers = np.where(is_closed, is_closed.cumsum() - 1, -1)
        return class_numbers[components]

    @property
    def stiff(self) -> bool:
        """Whether some states are left so rarely that the long-run equations need a slower, more accurate method."""
        if len(self._transient) and self._transient_equations.stiff:
            return True
        return self._recurrent_equations.stiff

    def distribution(self, start: Start, moves: int) -> Floats:
        """Give the probability of each state after a number of transitions.

        Parameters
        ----------
        start : int or array_like
            A state, or a distribution over the states.
        moves : int
            The number of transitions.

        Returns
        -------
        ndarray
        """
        probabilities = self._start_distribution(start)
        for _ in range(moves):
            probabilities = probabilities @ self.matrix
        return probabilities

    def stationary(self, start: Start = 0) -> Floats:
        """Give the long-run fraction of time spent in each state.

        Parameters
        ----------
        start : int or array_like
            A state, or a distribution over the states. It matters only if there are several closed classes.

        Returns
        -------
        ndarray

        Raises
        ------
        NotApplicable
            If a closed class takes no time.
        """
        return self.visit_rates(start) * self.stay

    def visit_rates(self, start: Start = 0) -> Floats:
        """Give the long-run number of visits to each state per unit of time.

        Parameters
        ----------
        start : int or array_like
            As in `stationary`.

        Returns
        -------
        ndarray
        """
        recurrent = self._recurrent
        class_probabilities = np.ones(1)
        if len(self._class_starts) > 1:
            arrivals = self._start_distribution(start) + self.transient_visits(start) @ self.matrix
            class_probabilities = np.bincount(self.classes[recurrent], arrivals[recurrent]).astype(float)
        right_side = np.zeros(len(recurrent))
        right_side[self._class_starts] = class_probabilities
        rates = np.zeros(self.size)
        rates[recurrent] = np.maximum(self._recurrent_equations.solve(right_side, transposed=True), 0)
        return rates

    def transient_visits(self, start: Start = 0) -> Floats:
        """Give the expected number of visits to each transient state.

        Parameters
        ----------
        start : int or array_like
            A state, or a distribution over the states.

        Returns
        -------
        ndarray
            With 0 for the recurrent states.
        """
        visits = np.zeros(self.size)
        if len(self._transient):
            initial = self._start_distribution(start)[self._transient]
            visits[self._transient] = self._transient_equations.solve(initial, transposed=True)
        return visits

    def gain_and_bias(self, reward: Floats) -> tuple[Floats, Floats]:
        """Solve the evaluation equations, g = P g and h = reward − g × stay + P h (Howard, 1960).

        Parameters
        ----------
        reward : ndarray
            The expected reward of one visit to each state.

        Returns
        -------
        gain : ndarray
            From each state, the long-run reward per unit of time, g.
        bias : ndarray
            The relative value of starting in each state, h. It is 0 in the first state of each closed class.
        """
        gain, bias = self._recurrent_gain_and_bias(reward)
        if not self._recurrent_equations.stiff and self._has_tiny_gain(gain, reward):
            gain += self._gain_correction(reward, gain, bias)

        transient = self._transient
        if len(transient):
            # Gain and bias are still 0 in the transient states, so these products cover only the recurrent ones.
            transitions = self.matrix[transient]
            if len(self._class_starts) > 1:
                gain[transient] = self._transient_equations.solve(transitions @ gain)
            else:
                gain[transient] = gain[self._recurrent[0]]
            excess_reward = reward - gain * self.stay
            bias[transient] = self._transient_equations.solve(excess_reward[transient] + transitions @ bias)
        return gain, bias

    def first_passage(self, targets: Sequence[int]) -> Floats:
        """Give the mean first-passage time from each state to a set of states.

        Parameters
        ----------
        targets : sequence of int

        Returns
        -------
        ndarray
            In the unit of `stay`. It is infinite from any state that may never reach a target.
        """
        times = np.full(self.size, np.inf)
        times[list(targets)] = 0
        states = self._certain_to_reach(targets)
        if len(states):
            times[states] = TransientEquations(self._outflow, states).solve(self.stay[states])
        return times

    def time_in_states(self, start: int, targets: Sequence[int]) -> Floats:
        """Give the mean time spent in each state before a target is first reached.

        Parameters
        ----------
        start : int
        targets : sequence of int

        Returns
        -------
        ndarray
            In the unit of `stay`.

        Raises
        ------
        NotApplicable
            If the chain may never reach a target.
        """
        visits = np.zeros(self.size)
        states = self._certain_to_reach(targets)
        if start in states:
            initial = self._start_distribution(start)[states]
            visits[states] = TransientEquations(self._outflow, states).solve(initial, transposed=True)
        elif start not in targets:
            raise NotApplicable(f"From state {start} the chain may never reach the targets.")
        return visits * self.stay

    def simulate(self, start: ArrayLike, moves: int, runs: int, rng: np.random.Generator) -> Integers:
        """Simulate sequences of states.

        Parameters
        ----------
        start : int or array_like of int
            One state, or one for each run.
        moves : int
            The number of transitions in a run.
        runs : int
        rng : numpy.random.Generator

        Returns
        -------
        ndarray of shape (runs, moves + 1)
        """
        # One cumulative sum runs through all the rows, so that one search serves every run.
        cumulative = np.append(0, self.matrix.data.cumsum())
        row_starts = self.matrix.indptr
        paths = np.full((moves + 1, runs), start)
        for move in range(moves):
            first_entry = row_starts[paths[move]]
            last_entry = row_starts[paths[move] + 1] - 1
            entry = np.searchsorted(cumulative, cumulative[first_entry] + rng.random(runs), side="right") - 1
            paths[move + 1] = self.matrix.indices[np.minimum(entry, last_entry)]
        return paths.T

    def _recurrent_gain_and_bias(self, reward: Floats) -> tuple[Floats, Floats]:
        """As `gain_and_bias`, with 0 in the transient states."""
        recurrent = self._recurrent
        solution = self._recurrent_equations.solve(reward[recurrent])
        class_gains = solution[self._class_starts]
        solution[self._class_starts] = 0
        gain = np.zeros(self.size)
        bias = np.zeros(self.size)
        gain[recurrent] = class_gains[self.classes[recurrent]]
        bias[recurrent] = solution
        return gain, bias

    def _has_tiny_gain(self, gain: Floats, reward: Floats) -> bool:
        recurrent = self._recurrent
        gain_per_visit = np.abs(gain[recurrent]).min() * self.stay[recurrent].max()
        return gain_per_visit < TINY_GAIN * np.abs(reward[recurrent]).max()

    def _gain_correction(self, reward: Floats, gain: Floats, bias: Floats) -> Floats:
        """One step of iterative refinement. The residual is accurate because it uses only differences of the bias."""
        transitions = self.matrix.tocoo()
        bias_changes = transitions.data * (bias[transitions.col] - bias[transitions.row])
        residual = reward - gain * self.stay + np.bincount(transitions.row, bias_changes)
        correction, _ = self._recurrent_gain_and_bias(residual)
        return correction

    def _start_distribution(self, start: Start) -> Floats:
        if np.ndim(start):
            return np.array(start, dtype=float)
        return np.array(np.arange(self.size) == start, dtype=float)

    def _certain_to_reach(self, targets: Sequence[int]) -> Integers:
        """The other states from which a target is reached with probability 1."""
        is_other = np.ones(self.size, dtype=bool)
        is_other[list(targets)] = False
        stopped_at_targets = sparse.diags_array(is_other.astype(float)) @ self.matrix
        stopped_at_targets.eliminate_zeros()
        dead_ends = np.flatnonzero(np.isinf(steps_to(stopped_at_targets, list(targets))))
        avoids_dead_ends = np.isinf(steps_to(stopped_at_targets, dead_ends))
        return np.flatnonzero(avoids_dead_ends & is_other)

    @cached_property
    def _outflow(self) -> sparse.csr_array:
        return outflow_matrix(self.matrix)

    @cached_property
    def _transient(self) -> Integers:
        return np.flatnonzero(self.classes < 0)

    @cached_property
    def _recurrent(self) -> Integers:
        return np.flatnonzero(self.classes >= 0)

    @cached_property
    def _class_starts(self) -> Integers:
        """The position of each closed class's first state among the recurrent states."""
        _, positions = np.unique(self.classes[self._recurrent], return_index=True)
        return positions

    @cached_property
    def _transient_equations(self) -> TransientEquations:
        return TransientEquations(self._outflow, self._transient)

    @cached_property
    def _recurrent_equations(self) -> RecurrentEquations:
        """Solved directly, these give the gain and bias. Transposed, they give the visit rates."""
        classes = self.classes[self._recurrent]
        stays = self.stay[self._recurrent]
        if not np.bincount(classes, stays).all():
            raise NotApplicable(
                "Some transitions form a loop that takes no time, so there is no long-run rate. "
                "Give one of them a time."
            )
        return RecurrentEquations(self._outflow, self._recurrent, references=self._class_starts[classes], stays=stays)
