"""numba, with the options that all of relbook's kernels share.

Kernels use plain loops: numba takes seconds to compile a sort or an assignment of one array to another's slice.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **extra_options: Any) -> Function:
    """Compile a function, release the GIL while it runs, and cache the result on disk."""
    # Without checks for division by zero numba can drop its reference counting, which would dominate small loops.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", **extra_options}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install with no home has nowhere for a cache, so each run compiles
        return njit(**options)(function)


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return kernel(function, inline="always")


def lean(function: Function) -> Function:
    """Compile a kernel that allocates no arrays, without the reference counting that numba does on every call.

    If it takes a random generator, call it only from other kernels: each call from Python would leak a reference.
    """
    return kernel(function, _nrt=False)
