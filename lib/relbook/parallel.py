"""Runs independent tasks in parallel, with results that do not depend on the number of workers."""

import sys
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from relbook.cluster import Cluster

__all__ = ["stream"]

T = TypeVar("T")
Watcher = Callable[[Iterable[Any], int, str], Iterator[Any]]  # takes results, their number and a label; yields results

# Models never print. Whoever runs them may set this, to show the progress of their tasks.
watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_cluster: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


def stream(seed: int, *labels: object) -> np.random.Generator:
    """Return the random number generator of one task.

    Parameters
    ----------
    seed : int
        The seed of the whole run.
    *labels : object
        What tells this task from the others, such as a method's name and a replicate's number. Their text is used.

    Returns
    -------
    numpy.random.Generator
        It depends only on the seed and the labels, and so not on which worker runs the task, or when.

    Examples
    --------
    >>> stream(1, "bootstrap", 7).random() == stream(1, "bootstrap", 7).random()
    True
    >>> stream(1, "bootstrap", 7).random() == stream(1, "bootstrap", 8).random()
    False
    """
    spawn_key = tuple(zlib.crc32(str(label).encode()) for label in labels)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=spawn_key))


def run_tasks(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    *,
    jobs: int = 1,
    label: str = "",
    threads: bool = True,
) -> list[T]:
    """Call a function once for each task: on local workers, or on the cluster that `join_cluster` named.

    Parameters
    ----------
    function : callable
    tasks : sequence of tuple
        The positional arguments of each call.
    jobs : int
        The number of local workers, or -1 for one on each core. With 1, the tasks run here in turn, and never on a
        cluster.
    label : str
        For the progress bar.
    threads : bool
        Whether local workers are threads, which suits code that releases the GIL. Otherwise they are processes.

    Returns
    -------
    list
        The results, in the order of the tasks.

    Raises
    ------
    ClusterError
        If the cluster could not finish the tasks.

    Examples
    --------
    >>> run_tasks(pow, [(2, 3), (3, 2)], jobs=2)
    [8, 9]
    """
    from joblib import Parallel, delayed

    if len(tasks) <= 1:
        jobs = 1
    cluster = _cluster.get()
    if cluster is not None and jobs != 1:
        results = cluster.run_all([partial(_call_on_one_thread, function, *task) for task in tasks])
    else:
        pool = Parallel(n_jobs=jobs, prefer="threads" if threads else "processes", return_as="generator")
        results = pool(delayed(_call_on_one_thread)(function, *task) for task in tasks)
    if show_progress := watcher.get():
        results = show_progress(results, len(tasks), label)
    return list(results)


def _call_on_one_thread(function: Callable[..., T], *arguments: Any) -> T:
    with one_thread():
        return function(*arguments)


class _BlasLimit:
    """The limit holds for the whole process, so the first user sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    def acquire(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limiter = _thread_pools().limit(limits=1, user_api="blas")
            self._users += 1

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limiter.restore_original_limits()


_blas_limit = _BlasLimit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep linear algebra to one thread. More would change the last digits, and are slower on small or busy work."""
    _blas_limit.acquire()
    try:
        yield
    finally:
        _blas_limit.release()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def join_cluster(scheduler: str | None) -> None:
    """Choose where `run_tasks` sends its tasks.

    Parameters
    ----------
    scheduler : str or None
        The address of a Dask scheduler, or None for this machine.

    Raises
    ------
    InputError
        Unless the scheduler answers and has workers, each with this version of relbook.
    """
    if previous := _cluster.get():
        previous.close()
    _cluster.set(None)
    if scheduler is not None:
        _cluster.set(Cluster(scheduler))


def release_workers() -> None:
    """Stop joblib's idle worker processes. A kernel that still has them takes seconds to shut down."""
    loky = sys.modules.get("joblib.externals.loky.reusable_executor")
    if executor := getattr(loky, "_executor", None):
        executor.shutdown(kill_workers=True)
