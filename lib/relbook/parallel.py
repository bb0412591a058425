"""Independent tasks through joblib, with results that do not depend on the number of workers."""

import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
Watcher = Callable[[Iterable[Any], int, str], Iterator[Any]]

# Models never print. Whoever runs them may set this to see tasks go by: (results, total, label) -> results.
watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The random numbers of one task, fixed by the seed and the task's labels alone."""
    key = tuple(zlib.crc32(str(label).encode()) for label in labels)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def run_tasks(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    *,
    jobs: int = 1,
    label: str = "",
    threads: bool = True,
) -> list[T]:
    """`function(*task)` for each task, in order. `threads` suits code that releases the GIL."""
    from joblib import Parallel, delayed

    pool = Parallel(
        n_jobs=jobs if len(tasks) > 1 else 1,
        prefer="threads" if threads else "processes",
        return_as="generator",
    )
    results = pool(delayed(function)(*task) for task in tasks)
    watch = watcher.get()
    return list(watch(results, len(tasks), label) if watch else results)


def release_workers() -> None:
    """Stop joblib's idle worker processes. A kernel that still has them takes seconds to shut down."""
    loky = sys.modules.get("joblib.externals.loky.reusable_executor")
    if executor := getattr(loky, "_executor", None):
        executor.shutdown(kill_workers=True)
