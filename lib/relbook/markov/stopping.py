"""What a chain gathers before it first climbs past a level, for every level at once.

Stopped on leaving its first m states, a chain gathers (I − P_m)⁻¹ c, where P_m is the leading m × m block. The LU
factors of a leading block are the leading blocks of the whole's factors, so one factorisation serves every m.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, solve_triangular

from relbook.parallel import one_thread


@one_thread()
def totals_below(moves: NDArray[np.float64], amounts: NDArray[np.float64], starts: int = 1) -> NDArray[np.float64]:
    """`totals[m - 1, s]` sums `amounts[state]` over the visits from state s < `starts` until the first m are left.

    Rows of `moves` may sum to less than 1: the rest is a chance of stopping.
    """
    outflow = -moves
    # Transposed, the diagonal dominates each column, so LAPACK swaps no rows. The last digit guards against ties.
    np.fill_diagonal(outflow, (1 + 1e-14) - moves.diagonal())
    factors, _ = lu_factor(outflow.T, overwrite_a=True, check_finite=False)
    reached = solve_triangular(factors, np.eye(len(moves), starts), lower=True, unit_diagonal=True, check_finite=False)
    gathered = solve_triangular(factors, amounts, trans="T", check_finite=False)
    return np.cumsum(reached[:, :, None] * gathered[:, None, :], axis=0)
