"""A Markov chain, whose stay in each state may have its own mean length. States count from 0.

Long-run results come from linear equations on the closed classes and on the transient states, never from powers of
the matrix, so periodic and multichain models need no special care.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from relbook.errors import InputError, NotApplicable
from relbook.wording import amount

Start = int | ArrayLike  # a state, or a distribution over the states


def normalised(matrix: Any, place: Callable[[int], str]) -> tuple[sparse.csr_array, list[int]]:
    """Rows scaled to sum to 1, and those that needed it. A row may be off by the rounding of three decimals."""
    rows = sparse.csr_array(matrix, dtype=float, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    sizes, sums = np.diff(rows.indptr), rows.sum(axis=1)
    for entry in np.flatnonzero(~(rows.data > 0))[:1]:
        row = int(np.searchsorted(rows.indptr, entry, side="right")) - 1
        raise InputError(f"{place(row)} has a probability of {amount(rows.data[entry])}. Give one from 0 to 1.")
    for row in np.flatnonzero(~(np.abs(sums - 1) <= np.clip(0.0005 * sizes, 0.0011, 0.01) + 1e-12))[:1].tolist():
        raise InputError(f"{place(row)} sums to {amount(sums[row], 6)}. Its probabilities must add up to 1.")
    rows.data /= np.repeat(sums, sizes)
    return rows, np.flatnonzero(np.abs(sums - 1) > 1e-9).tolist()


def steps_to(graph: sparse.csr_array, targets: ArrayLike) -> NDArray[np.float64]:
    """The fewest moves from each state to any of the targets; infinity if there is no way."""
    if not np.size(targets):
        return np.full(graph.shape[0], np.inf)
    return csgraph.dijkstra(graph.T, indices=targets, unweighted=True, min_only=True)


class MarkovChain:
    """`matrix` is dense or sparse. `stay` is the mean time in each state before a move, 1 unless given."""

    def __init__(self, matrix: Any, stay: ArrayLike | None = None) -> None:
        self.matrix, _ = normalised(matrix, lambda row: f"Row {row} of the transition matrix")
        self.size = self.matrix.shape[0]
        if self.matrix.shape != (self.size, self.size):
            raise InputError(f"The transition matrix has shape {self.matrix.shape}. Give a square one.")
        self.stay = np.ones(self.size) if stay is None else np.asarray(stay, dtype=float)

    @cached_property
    def classes(self) -> NDArray[np.int64]:
        """The number of each state's closed class, or −1 for a transient state."""
        count, labels = csgraph.connected_components(self.matrix, connection="strong")
        moves, closed = self.matrix.tocoo(), np.ones(count, dtype=bool)
        closed[labels[moves.row[labels[moves.row] != labels[moves.col]]]] = False
        return np.where(closed[labels], closed.cumsum()[labels] - 1, -1)

    def distribution(self, start: Start, moves: int) -> NDArray[np.float64]:
        """Where the chain is after so many moves."""
        chances = self._start(start)
        for _ in range(moves):
            chances = chances @ self.matrix
        return chances

    def stationary(self, start: Start = 0) -> NDArray[np.float64]:
        """The long-run share of time in each state. `start` matters only if there are several closed classes."""
        inside, heads, factors = self._closed
        arriving, outside = self._start(start), np.flatnonzero(self.classes < 0)
        if len(heads) > 1 and len(outside):
            arriving = arriving + self._transient.solve(arriving[outside], "T") @ self.matrix[outside]
        weights = np.zeros(len(inside))
        weights[heads] = np.bincount(self.classes[inside], arriving[inside]) if len(heads) > 1 else 1
        shares = np.zeros(self.size)
        shares[inside] = np.maximum(factors.solve(weights, "T"), 0) * self.stay[inside]
        return shares

    def gain_and_bias(self, reward: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """From each state, the long-run reward per unit time, and the bias relative to each class's first state."""
        inside, heads, factors = self._closed
        gain, bias, outside = np.zeros(self.size), np.zeros(self.size), np.flatnonzero(self.classes < 0)
        bias[inside] = factors.solve(reward[inside])
        gain[inside] = bias[inside[heads]][self.classes[inside]]
        bias[inside[heads]] = 0
        if len(outside):
            leaving = self.matrix[outside]
            gain[outside] = self._transient.solve(leaving @ gain) if len(heads) > 1 else gain[inside[0]]
            bias[outside] = self._transient.solve((reward - gain * self.stay)[outside] + leaving @ bias)
        return gain, bias

    def first_passage(self, targets: Sequence[int]) -> NDArray[np.float64]:
        """The mean time from each state until a target is reached; infinity where it may never be."""
        sure, times = self._sure_to_reach(targets), np.full(self.size, np.inf)
        times[list(targets)] = 0
        if len(sure):
            times[sure] = splu(self._outflow[sure][:, sure].tocsc()).solve(self.stay[sure])
        return times

    def time_in_states(self, start: int, targets: Sequence[int]) -> NDArray[np.float64]:
        """The mean time spent in each state before a target is reached."""
        sure, times = self._sure_to_reach(targets), np.zeros(self.size)
        if start in sure:
            times[sure] = splu(self._outflow[sure][:, sure].tocsc()).solve(self._start(start)[sure], "T")
        elif start not in targets:
            raise NotApplicable(f"From state {start} the chain may never reach the targets.")
        return times * self.stay

    def simulate(self, start: ArrayLike, moves: int, runs: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """Paths of shape (runs, moves + 1), from one state or from one for each run."""
        ends, running = self.matrix.indptr, np.append(0, self.matrix.data.cumsum())
        paths = np.full((moves + 1, runs), start)
        for move in range(moves):
            first, last = ends[paths[move]], ends[paths[move] + 1] - 1
            entry = np.searchsorted(running, running[first] + rng.random(runs), side="right") - 1
            paths[move + 1] = self.matrix.indices[np.minimum(entry, last)]
        return paths.T

    def _start(self, start: Start) -> NDArray[np.float64]:
        return np.array(start if np.ndim(start) else np.arange(self.size) == start, dtype=float)

    def _sure_to_reach(self, targets: Sequence[int]) -> NDArray[np.int64]:
        others = np.ones(self.size)
        others[list(targets)] = 0
        stopped = sparse.diags_array(others) @ self.matrix
        stopped.eliminate_zeros()
        lost = np.flatnonzero(np.isinf(steps_to(stopped, list(targets))))
        return np.flatnonzero(np.isinf(steps_to(stopped, lost)) & (others > 0))

    @cached_property
    def _outflow(self) -> sparse.csr_array:
        """I − P, its diagonal summed from the moves out: 1 − p would lose the digits of a rare move."""
        moves = self.matrix - sparse.diags_array(self.matrix.diagonal())
        return (sparse.diags_array(moves.sum(axis=1)) - moves).tocsr()

    @cached_property
    def _transient(self) -> Any:
        outside = np.flatnonzero(self.classes < 0)
        return splu(self._outflow[outside][:, outside].tocsc())

    @cached_property
    def _closed(self) -> tuple[NDArray[np.int64], NDArray[np.int64], Any]:
        """The recurrent states, each class's first, and the factors of I − P with that state's column set to the stays.

        Solved one way the factors give gain and bias, and transposed, the stationary distribution.
        """
        inside = np.flatnonzero(self.classes >= 0)
        labels, stay = self.classes[inside], self.stay[inside]
        if not np.bincount(labels, stay).all():
            raise NotApplicable(
                "Some moves form a loop that takes no time, so there is no long-run rate. Give one a time."
            )
        heads, block = np.unique(labels, return_index=True)[1], self._outflow[inside][:, inside].tocoo()
        kept = heads[labels[block.col]] != block.col
        places = np.append(block.row[kept], np.arange(len(inside))), np.append(block.col[kept], heads[labels])
        return inside, heads, splu(sparse.csc_array((np.append(block.data[kept], stay), places), block.shape))
