"""numba, with the options that all of relbook's kernels share."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(function: Callable[..., Any], inline: str = "never") -> Any:
    # Without checks for division by zero numba can drop its reference counting, which would dominate small loops.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "inline": inline}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install with no home has nowhere for a cache, so each run compiles
        return njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    return kernel(function, "always")
