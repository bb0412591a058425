"""The linear equations of a Markov chain, solved accurately even if some transitions are very rare.

They are normally solved by a sparse LU factorisation. But a group of states that is left with probability 1e-15 makes
I − P singular to double precision. Such stiff equations are detected, and if they are small, solved by a slower method.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lu_solve
from scipy.sparse.linalg import SuperLU, splu

from relbook.arrays import Floats, Integers
from relbook.errors import NotApplicable
from relbook.markov.precise import MAX_PRECISE_STATES, decimal_outflow, high_precision, solve_decimals, to_decimals

STIFF_TRANSITIONS = 1e5  # a chain that takes this many transitions to settle loses five of a float's sixteen digits
MIN_PIVOT = 1e-300


def outflow_matrix(matrix: sparse.csr_array) -> sparse.csr_array:
    """I − P. Its diagonal is the sum of the transitions out, because 1 − p would lose the digits of a rare one."""
    size = matrix.shape[0]
    origins = np.repeat(np.arange(size), np.diff(matrix.indptr))
    leaving = matrix.copy()
    leaving.data[origins == matrix.indices] = 0
    diagonal = sparse.csr_array((np.bincount(origins, leaving.data), np.arange(size), np.arange(size + 1)))
    return diagonal - leaving


class TransientEquations:
    """The equations (I − P) x = b, on some `states` that the chain is certain to leave."""

    def __init__(self, outflow: sparse.csr_array, states: Integers) -> None:
        rows = outflow[states]
        block = rows[:, states]
        # This matrix needs no pivoting, and without it a tiny probability keeps its relative accuracy.
        self._factors = _factorise(block.tocsc(), pivot_threshold=0)
        self.stiff = _is_stiff(self._factors)
        if self.stiff:
            outside = np.setdiff1d(np.arange(outflow.shape[0]), states)
            self._dense_factors = _gth_factors(block.toarray(), exits=-rows[:, outside].sum(axis=1))

    def solve(self, right_side: Floats, transposed: bool = False) -> Floats:
        """Solve the equations, or x (I − P) = b if `transposed`."""
        if self._factors and not self.stiff:
            return self._factors.solve(right_side, "T" if transposed else "N")
        no_row_swaps = np.arange(len(right_side))
        return lu_solve((self._dense_factors, no_row_swaps), right_side, trans=int(transposed))


class RecurrentEquations:
    """The equations g × stay + (I − P) h = b, on the `states` of closed classes.

    `references` gives each of them the position of its class's first state. The bias h is 0 there, so that position
    of the solution holds the class's gain g instead.
    """

    def __init__(self, outflow: sparse.csr_array, states: Integers, references: Integers, stays: Floats) -> None:
        entries = outflow[states][:, states].tocoo()
        kept = references[entries.col] != entries.col
        rows = np.append(entries.row[kept], np.arange(len(states)))
        columns = np.append(entries.col[kept], references)
        values = np.append(entries.data[kept], stays)
        self._factors = _factorise(sparse.csc_array((values, (rows, columns)), shape=entries.shape), pivot_threshold=1)
        self.stiff = _is_stiff(self._factors, ignored=references)  # the gains depend on the unit of time
        if self.stiff:
            with high_precision():
                self._precise_matrix = decimal_outflow(-entries)
            self._precise_matrix[np.arange(len(states)), references] = to_decimals(stays)

    def solve(self, right_side: Floats, transposed: bool = False) -> Floats:
        """Solve the equations, or their transpose, which gives the steady state."""
        if self._factors and not self.stiff:
            return self._factors.solve(right_side, "T" if transposed else "N")
        matrix = self._precise_matrix.T if transposed else self._precise_matrix
        with high_precision():
            return solve_decimals(matrix, to_decimals(right_side)).astype(float)


def _factorise(matrix: sparse.csc_array, pivot_threshold: float) -> SuperLU | None:
    """The sparse LU factors, or None if a small matrix is singular to double precision."""
    try:
        return splu(matrix, diag_pivot_thresh=pivot_threshold)
    except RuntimeError:
        if matrix.shape[0] <= MAX_PRECISE_STATES:
            return None
        raise NotApplicable(
            f"Some transitions are too rare to compute with in a chain of over {MAX_PRECISE_STATES} states. "
            "Set the smallest probabilities to 0, or merge states that are alike."
        ) from None


def _is_stiff(factors: SuperLU | None, ignored: Integers | None = None) -> bool:
    """Whether small equations have a huge solution, for irregular right sides of up to 1."""
    if factors is None:
        return True
    size = factors.shape[0]
    if size > MAX_PRECISE_STATES:
        return False
    solution = factors.solve(np.sqrt(np.arange(1, size + 1) / size))
    if ignored is not None:
        solution[ignored] = 0
    return not np.abs(solution).max() < STIFF_TRANSITIONS  # true for NaN too


def _gth_factors(outflow: Floats, exits: Floats) -> Floats:
    """The LU factors of I − P, after Grassmann, Taksar and Heyman (1985). `exits` are the probabilities of leaving.

    Each pivot is found as the sum of its row's transitions out, so no step cancels digits.
    """
    factors = outflow.copy()
    exits = exits.copy()
    for step in range(len(factors)):
        rest = slice(step + 1, None)
        factors[step, step] = max(exits[step] - factors[step, rest].sum(), MIN_PIVOT)
        factors[rest, step] /= factors[step, step]
        factors[rest, rest] -= np.outer(factors[rest, step], factors[step, rest])
        exits[rest] -= factors[rest, step] * exits[step]
    return factors
