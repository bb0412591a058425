"""A Markov chain in continuous time."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import expm

from relbook.errors import InputError
from relbook.markov.chain import MarkovChain
from relbook.parallel import one_thread


class ContinuousChain:
    """`rates[i, j]` is the rate of moves from i to j. The diagonal is ignored."""

    def __init__(self, rates: ArrayLike) -> None:
        moves = np.array(rates, dtype=float)
        if moves.ndim != 2 or moves.shape[0] != moves.shape[1]:
            raise InputError(f"The rates have shape {moves.shape}. Give a square matrix.")
        np.fill_diagonal(moves, 0)
        for i, j in np.argwhere(~((moves >= 0) & (moves < np.inf)))[:1]:
            raise InputError(f"The rate from state {i} to state {j} is {moves[i, j]}. Give one of 0 or more.")
        self.generator = moves - np.diag(moves.sum(axis=1))

    @cached_property
    def jumps(self) -> MarkovChain:
        """The chain of its moves, with the mean stay in each state: for stationary shares and first passage."""
        leaving = np.where(self.generator.diagonal() < 0, -self.generator.diagonal(), 1)
        return MarkovChain(np.eye(len(leaving)) + self.generator / leaving[:, None], 1 / leaving)

    @one_thread()
    def matrix(self, time: ArrayLike) -> NDArray[np.float64]:
        """The transition matrix over one time, or over each of several."""
        return np.maximum(expm(np.multiply.outer(time, self.generator)), 0)

    @one_thread()
    def occupancy(self, time: ArrayLike) -> NDArray[np.float64]:
        """The mean time in each state (columns) from each state (rows), within one time or several, after Van Loan."""
        size = len(self.generator)
        block = np.block([[self.generator, np.eye(size)], [np.zeros((size, 2 * size))]])
        return np.maximum(expm(np.multiply.outer(time, block))[..., :size, size:], 0)
