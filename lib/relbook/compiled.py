"""numba, with the options that all of relbook's kernels share."""

from numba import njit

# Without checks for division by zero numba can drop its reference counting, which would dominate small loops.
kernel = njit(cache=True, nogil=True, error_model="numpy")
inlined = njit(cache=True, nogil=True, error_model="numpy", inline="always")
