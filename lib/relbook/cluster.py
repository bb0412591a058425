"""Sends work to a Dask cluster, and never waits for ever on one that has lost its workers or its scheduler."""

import concurrent.futures
import contextlib
import logging
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any, TypeVar

from relbook.errors import InputError

T = TypeVar("T")

CONNECT_SECONDS = 10  # for the scheduler to answer a request, and for a first worker to join it
OUTAGE_SECONDS = 60  # for a cluster that was working to have a worker again
POLL_SECONDS = 1.0
MAX_BATCHES = 256  # more tasks than this are grouped, since each message to the scheduler has a cost
NO_DASK = "scheduler is set, but Dask is not installed. Install relbook with its `dask` extra."


class ClusterError(ConnectionError):
    """The cluster could not finish some work, through no fault of the input."""

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback.
        return [f"{type(self).__name__}: {self}"]


class ClusterLost(ClusterError):
    """The cluster has lost its scheduler, or has had no workers for too long. It can finish no other work either."""


class Cluster:
    """A connection to a Dask scheduler. Several threads may use it at once.

    While a call waits, the scheduler is polled. An outage, in which there is no worker or no answer, is announced at
    once. The work goes on if the outage ends within `OUTAGE_SECONDS`, and otherwise the call raises ClusterLost.

    Parameters
    ----------
    address : str
        The scheduler's, such as "tcp://127.0.0.1:8786".

    Raises
    ------
    InputError
        Unless the scheduler answers and has workers, each with this version of relbook.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(NO_DASK) from None
        # Dask would log a traceback for each broken connection. What matters is reported here.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)

        self.address = address
        self._lock = threading.Lock()
        self._last_poll = -math.inf
        self._outage_start: float | None = None
        self._lost_message: str | None = None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS)
        except (OSError, ValueError):
            raise InputError(
                f"scheduler: no Dask scheduler answers at {address}. Start it, or correct the address."
            ) from None
        if self._worker_versions() != {version("relbook")}:
            self.close()
            raise InputError(
                f"scheduler: {address} needs running workers, each with relbook {version('relbook')} installed."
            )

    def run(self, call: Callable[[], T]) -> T:
        """Return the result of `call()` on a worker."""
        future = self._submit(call)
        try:
            return self._result(future)
        finally:
            future.release()

    def run_all(self, calls: Sequence[Callable[[], T]]) -> Iterator[T]:
        """Send all the calls to the workers, and yield their results in order."""
        # A notebook's cell may be run again once the cluster is back.
        self._outage_start = None
        self._lost_message = None

        batch_size = math.ceil(len(calls) / MAX_BATCHES)
        futures = []
        try:
            for start in range(0, len(calls), batch_size):
                batch = calls[start : start + batch_size]
                futures.append(self._submit(partial(_run_batch, batch)))
            for future in futures:
                yield from self._result(future)
        finally:
            for future in futures:
                future.release()  # this cancels any that has not finished

    def count_threads(self) -> int | None:
        """Return the number of threads on all the workers, or None if the scheduler does not answer."""
        if self._client.status != "running":
            return None
        try:
            threads = _in_background(self._client.nthreads).result(timeout=CONNECT_SECONDS)
        except Exception:  # Dask raises errors of many kinds while a connection is closing
            return None
        return sum(threads.values())

    def is_working(self) -> bool:
        """Poll the scheduler, and return whether it has a worker."""
        with self._lock:
            self._poll()
            return self._outage_start is None

    def wait_for_workers(self) -> None:
        """Return once the cluster has a worker."""
        self._check()
        while self._outage_start is not None:
            time.sleep(POLL_SECONDS)
            self._check()

    def give_up(self, message: str) -> None:
        """Make every call that waits, now or later, raise ClusterLost."""
        self._lost_message = message

    def close(self) -> None:
        """Disconnect, and so cancel any work that has not finished."""
        self.give_up(f"The connection to the Dask scheduler at {self.address} was closed.")
        with contextlib.suppress(OSError):  # the scheduler may be gone
            self._client.close(timeout=CONNECT_SECONDS)

    def _worker_versions(self) -> set[str]:
        def ask_workers() -> set[str]:
            self._client.wait_for_workers(1, timeout=CONNECT_SECONDS)
            return set(self._client.run(version, "relbook").values())

        try:
            return _in_background(ask_workers).result(timeout=CONNECT_SECONDS + OUTAGE_SECONDS)
        except (OSError, ImportError):
            return set()

    def _submit(self, call: Callable[[], Any]) -> Any:
        from distributed.client import ClosedClientError

        if self._lost_message:
            raise ClusterLost(self._lost_message)
        if self._client.status != "running":
            raise self._connection_lost()
        try:
            return self._client.submit(call, pure=False)
        except ClosedClientError:
            raise self._connection_lost() from None

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        # A timeout on Dask's own call would abandon the transfer of a large result each time that it expired.
        fetched = _in_background(future.result)
        while not concurrent.futures.wait([fetched], timeout=POLL_SECONDS).done:
            self._check()

        error = fetched.exception()
        if error is None:
            if self._outage_start is not None:
                with self._lock:
                    self._poll()  # to see the outage end, even if no later call has to wait
            return fetched.result()
        if isinstance(error, KilledWorker):
            raise ClusterError(
                f"The workers of the Dask cluster at {self.address} died each time that they took a task, "
                "perhaps for lack of memory. Check their logs, and run again."
            )
        if future.status == "error":  # the task itself raised it
            raise error
        raise self._connection_lost()

    def _connection_lost(self) -> ClusterLost:
        # A scheduler forgets its tasks when a connection breaks, so there is nothing to wait for.
        if self._lost_message is None:
            self._lost_message = (
                f"The connection to the Dask scheduler at {self.address} was lost. Start it, and run again."
            )
        return ClusterLost(self._lost_message)

    def _check(self) -> None:
        """Poll the scheduler, unless another thread just has, and raise ClusterLost if it is time to give up."""
        with self._lock:
            if self._lost_message is None and time.monotonic() - self._last_poll >= POLL_SECONDS:
                self._poll()
        if self._lost_message:
            raise ClusterLost(self._lost_message)

    def _poll(self) -> None:
        threads = self.count_threads()
        self._last_poll = time.monotonic()
        if self._lost_message:  # another thread gave up, or closed the connection, in the meantime
            return
        if threads:
            if self._outage_start is not None:
                _announce(f"note: The Dask cluster at {self.address} is working again.")
            self._outage_start = None
            return

        if threads is None:
            problem = f"The Dask scheduler at {self.address} does not answer"
            fix = "Start it"
        else:
            problem = f"The Dask cluster at {self.address} has no workers"
            fix = "Start a worker"
        if self._outage_start is None:
            self._outage_start = self._last_poll
            _announce(f"warning: {problem}. relbook will wait for up to {OUTAGE_SECONDS:g} s.")
        elif self._last_poll - self._outage_start >= OUTAGE_SECONDS:
            self.give_up(f"{problem}, and relbook gave up after {OUTAGE_SECONDS:g} s. {fix}, and run again.")


def _run_batch(calls: Sequence[Callable[[], T]]) -> list[T]:
    return [call() for call in calls]


def _in_background(call: Callable[[], T]) -> concurrent.futures.Future[T]:
    """Start a call that may never return. Unlike an executor's thread, a daemon does not stop Python from exiting."""
    outcome: concurrent.futures.Future[T] = concurrent.futures.Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _announce(message: str) -> None:
    from tqdm import tqdm

    in_kernel = type(sys.stderr).__module__.startswith("ipykernel")
    if in_kernel:
        # The process's own stdout is the terminal of `relbook run` or of papermill.
        print(message, file=sys.__stdout__, flush=True)
        if os.name == "posix":  # where JupyterLab shows it under the cell too
            return
    tqdm.write(message, file=sys.stderr)
