"""A Markov chain in continuous time."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from relbook.arrays import Floats
from relbook.errors import InputError
from relbook.markov.chain import MarkovChain
from relbook.parallel import one_thread


class ContinuousChain:
    """A continuous-time Markov chain.

    Parameters
    ----------
    rates : array_like
        `rates[i, j]` is the rate of transitions from state i to state j, per unit of time. The diagonal is ignored.

    Attributes
    ----------
    generator : ndarray
        The rates, with a diagonal that makes each row sum to 0.

    Raises
    ------
    InputError
        If the matrix is not square, or a rate is negative or not finite.
    """

    def __init__(self, rates: ArrayLike) -> None:
        rates = np.array(rates, dtype=float)
        if rates.ndim != 2 or rates.shape[0] != rates.shape[1]:
            raise InputError(f"The rates have shape {rates.shape}. Give a square matrix.")
        np.fill_diagonal(rates, 0)
        valid = np.isfinite(rates) & (rates >= 0)
        if not valid.all():
            i, j = np.argwhere(~valid)[0]
            raise InputError(f"The rate from state {i} to state {j} is {rates[i, j]}. Give one of 0 or more.")
        self.generator = rates - np.diag(rates.sum(axis=1))

    @cached_property
    def jumps(self) -> MarkovChain:
        """The embedded jump chain, with the mean holding times. It gives the steady state and first-passage times."""
        exit_rates = -self.generator.diagonal()
        exit_rates = np.where(exit_rates > 0, exit_rates, 1)  # an absorbing state jumps to itself
        jump_matrix = np.eye(len(exit_rates)) + self.generator / exit_rates[:, None]
        return MarkovChain(jump_matrix, stay=1 / exit_rates)

    @one_thread()
    def matrix(self, time: ArrayLike) -> Floats:
        """Give the transition probabilities over a length of time.

        Parameters
        ----------
        time : float or array_like

        Returns
        -------
        ndarray
            A square matrix, or one for each time.
        """
        return np.maximum(expm(np.multiply.outer(time, self.generator)), 0)

    @one_thread()
    def occupancy(self, time: ArrayLike) -> Floats:
        """Give the mean time spent in each state within a length of time, by the method of Van Loan (1978).

        Parameters
        ----------
        time : float or array_like

        Returns
        -------
        ndarray
            The time in each state (columns) from each starting state (rows), or one such matrix for each time.
        """
        size = len(self.generator)
        block = np.block([[self.generator, np.eye(size)], [np.zeros((size, 2 * size))]])
        exponential = expm(np.multiply.outer(time, block))
        return np.maximum(exponential[..., :size, size:], 0)
