"""Cholesky factors and triangular solves, in place. The sampler's matrices are too small to repay a call to LAPACK.

With A = L Lᵀ, `solve_lower` and then `solve_upper` solve A x = b. `solve_upper` alone turns standard normal draws into
a draw whose precision matrix is A.
"""

import math

from relbook.arrays import Floats
from relbook.compiled import kernel

MIN_PIVOT = 1e-12  # as a share of the diagonal entry, so that rounding cannot make a pivot negative


@kernel
def factorise(matrix: Floats, lower: Floats) -> None:
    """Write the Cholesky factor L of `matrix` into `lower`."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            remainder = matrix[i, j]
            for k in range(j):
                remainder -= lower[i, k] * lower[j, k]
            if i == j:
                lower[i, j] = math.sqrt(max(remainder, MIN_PIVOT * matrix[i, i]))
            else:
                lower[i, j] = remainder / lower[j, j]


@kernel
def solve_lower(lower: Floats, vector: Floats) -> None:
    """Replace `vector` by the solution x of L x = `vector`."""
    for i in range(len(vector)):
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] /= lower[i, i]


@kernel
def solve_upper(lower: Floats, vector: Floats) -> None:
    """Replace `vector` by the solution x of Lᵀ x = `vector`."""
    for i in range(len(vector) - 1, -1, -1):
        for k in range(i + 1, len(vector)):
            vector[i] -= lower[k, i] * vector[k]
        vector[i] /= lower[i, i]
