"""numba, with the options that all of relbook's kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, inline: str = "never") -> Function:
    # Without checks for division by zero numba can drop its reference counting, which would dominate small loops.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "inline": inline}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install with no home has nowhere for a cache, so each run compiles
        return njit(**options)(function)


def inlined(function: Function) -> Function:
    return kernel(function, "always")
