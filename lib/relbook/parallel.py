"""Independent tasks through joblib, with results that do not depend on the number of workers."""

import sys
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from typing import Any, TypeVar

import numpy as np

from relbook.errors import InputError

__all__ = ["stream"]

CONNECT_SECONDS = 10
NO_DASK = "scheduler is set, but Dask is not installed. Install relbook with its `dask` extra."
T = TypeVar("T")
Watcher = Callable[[Iterable[Any], int, str], Iterator[Any]]

# Models never print. Whoever runs them may set this to see tasks go by: (results, total, label) -> results.
watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
cluster: ContextVar[Any] = ContextVar("cluster", default=None)
_guard, _limits = threading.Lock(), list[Any]()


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
    from joblib import Parallel, delayed, parallel_config

    local, watch = jobs == 1 or len(tasks) <= 1, watcher.get()
    with parallel_config("dask") if cluster.get() and not local else nullcontext():
        pool = Parallel(1 if local else jobs, prefer="threads" if threads else "processes", return_as="generator")
        results = pool(delayed(_alone)(function, *task) for task in tasks)
        return list(watch(results, len(tasks), label) if watch else results)


def _alone(function: Callable[..., T], *arguments: Any) -> T:
    with one_thread():
        return function(*arguments)


@contextmanager
def one_thread() -> Iterator[None]:
    """Linear algebra on one thread. More would change the last digits, and are slower on small or busy work."""
    with _guard:
        _limits.append(None if _limits else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _guard:
            if outermost := _limits.pop():
                outermost.restore_original_limits()


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def join_cluster(scheduler: str | None) -> None:
    """Send tasks to the Dask scheduler at this address from now on, or with None to this machine again."""
    if joined := cluster.get():
        joined.close()
    cluster.set(None)
    if scheduler is not None:
        cluster.set(connect(scheduler))


def connect(scheduler: str) -> Any:
    """A client of the Dask scheduler at this address, whose workers have this version of relbook."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(NO_DASK) from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f"scheduler: no Dask scheduler answers at {scheduler}. Start it, or mend the address."
        ) from None
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        versions = set(client.run(version, "relbook").values())
    except (TimeoutError, ImportError):
        versions = set()
    if versions != {version("relbook")}:
        client.close()
        raise InputError(
            f"scheduler: {scheduler} needs running workers, each with relbook {version('relbook')} installed."
        )
    return client


def release_workers() -> None:
    """Stop joblib's idle worker processes. A kernel that still has them takes seconds to shut down."""
    loky = sys.modules.get("joblib.externals.loky.reusable_executor")
    if executor := getattr(loky, "_executor", None):
        executor.shutdown(kill_workers=True)
