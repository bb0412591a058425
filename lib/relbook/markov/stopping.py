"""The expected totals that a chain accumulates before it first leaves its lowest m states, for every m at once.

The totals are (I − P_m)⁻¹ c, where P_m is the leading m × m block of the transition matrix. The LU factors of a
leading block are the leading blocks of the whole matrix's factors, so one factorisation serves every m.
"""

import numpy as np
from scipy.linalg import lu_factor, solve_triangular

from relbook.arrays import Floats
from relbook.parallel import one_thread

DIAGONAL_MARGIN = 1e-14  # keeps the diagonal strictly dominant, despite rounding


@one_thread()
def totals_below(moves: Floats, amounts: Floats, starts: int = 1) -> Floats:
    """Sum some amounts over the states visited, until the chain first leaves its lowest m states.

    Parameters
    ----------
    moves : ndarray of shape (states, states)
        The transition probabilities. A row may sum to less than 1, and the rest is the probability of stopping.
    amounts : ndarray of shape (states, quantities)
        What one visit to each state adds.
    starts : int
        The totals are found from each of this many lowest states.

    Returns
    -------
    ndarray of shape (states, starts, quantities)
        Entry `[m - 1, s]` has the expected totals from state s.
    """
    outflow = -moves
    np.fill_diagonal(outflow, (1 + DIAGONAL_MARGIN) - moves.diagonal())
    # In the transpose the diagonal dominates each column, so LAPACK swaps no rows. Then I − P = Uᵀ Lᵀ.
    factors, _ = lu_factor(outflow.T, overwrite_a=True, check_finite=False)
    initial = np.eye(len(moves), starts)
    start_terms = solve_triangular(factors, initial, lower=True, unit_diagonal=True, check_finite=False)
    amount_terms = solve_triangular(factors, amounts, trans="T", check_finite=False)
    return np.cumsum(start_terms[:, :, None] * amount_terms[:, None, :], axis=0)
