"""Linear equations in decimal arithmetic with hundreds of digits, for when rare transitions defeat double precision."""

import decimal
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Decimals = NDArray[np.object_]

DIGITS = 400  # enough to add the smallest float to 1
MAX_PRECISE_STATES = 200  # a dense solve of this size takes seconds


def high_precision() -> AbstractContextManager[Any]:
    """The context in which to compute with `Decimals`."""
    return decimal.localcontext(decimal.Context(prec=DIGITS))


def to_decimals(values: ArrayLike) -> Decimals:
    """The exact values of an array of floats."""
    return np.frompyfunc(decimal.Decimal, 1, 1)(np.asarray(values, dtype=float))


def decimal_outflow(transitions: sparse.csr_array | sparse.coo_array) -> Decimals:
    """I − P, whose diagonal is the exact sum of the transitions out. Call it within `high_precision`."""
    outflow = -to_decimals(transitions.toarray())
    np.fill_diagonal(outflow, decimal.Decimal(0))
    np.fill_diagonal(outflow, -outflow.sum(axis=1))
    return outflow


def solve_decimals(matrix: Decimals, right_side: Decimals) -> Decimals:
    """Gaussian elimination with partial pivoting. Call it within `high_precision`."""
    size = len(matrix)
    augmented = np.column_stack([matrix, right_side])
    for step in range(size):
        pivot = step + int(np.abs(augmented[step:, step]).argmax())
        augmented[[step, pivot]] = augmented[[pivot, step]]
        if not augmented[step, step]:  # it is below even this precision
            augmented[step, step] = decimal.Decimal(10) ** -DIGITS
        # Most entries are 0, and skipping them saves most of the time.
        rows = step + 1 + np.flatnonzero(augmented[step + 1 :, step])
        columns = step + 1 + np.flatnonzero(augmented[step, step + 1 :])
        multipliers = augmented[rows, step] / augmented[step, step]
        augmented[np.ix_(rows, columns)] -= np.outer(multipliers, augmented[step, columns])

    solution = augmented[:, size]
    for step in reversed(range(size)):
        known_terms = augmented[step, step + 1 : size] @ solution[step + 1 :]
        solution[step] = (solution[step] - known_terms) / augmented[step, step]
    return solution
