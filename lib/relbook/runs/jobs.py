"""Runs notebooks for the command: one, or several side by side. A run that fails does not stop the others."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relbook.cluster import Cluster, ClusterLost
from relbook.errors import InputError, NotebookFailed
from relbook.runs import remote, runner
from relbook.runs.notebook_file import NotebookFile
from relbook.runs.request import Request, read_request
from relbook.runs.summary import BAD_INPUT, DONE, FAILED, Run, first_figure
from relbook.study.folders import Placement

if TYPE_CHECKING:
    from relbook.runs.kernels import Batch

MAX_AT_ONCE = 8  # beyond this the command itself, which validates and writes the reports, cannot keep up
BYTES_PER_RUN = 1_000_000_000
Overrides = Sequence[Sequence[str]]  # the name and the value of each -p


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during several `runs`, some of which may have finished."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs = runs


def print_message(message: str) -> None:
    """Print to standard error, which takes everything but the answers."""
    print(message, file=sys.stderr)


@dataclass(frozen=True)
class Job:
    """A run that is wanted.

    Attributes
    ----------
    notebook : NotebookFile
    file : Path or None
        The parameter file.
    overrides : sequence
        The name and the value of each -p.
    folder : Path
        Where the results go.
    fingerprint : str
        Stored with the results, to show later whether they are still current.
    keep_all_results : bool
        Whether the Run holds all of results.json, and not only what a summary shows.
    on_worker : bool
        Whether the whole notebook runs on a cluster's worker.
    default_folder : bool
        Whether relbook chose the folder, so that an example may go beside it.
    label : str
        Its name among several runs; by default its folder's.
    """

    notebook: NotebookFile
    file: Path | None
    overrides: Overrides
    folder: Path
    fingerprint: str = ""
    keep_all_results: bool = False
    on_worker: bool = False
    default_folder: bool = False
    label: str = ""

    def validate(self, log: Callable[[str], None] = print_message) -> Request:
        """Read and check the inputs, and pass their notes and warnings to `log`."""
        request = read_request(self.notebook, self.file, self.overrides)
        for note in request.notes:
            log(f"note: {note}")
        for warning in request.warnings:
            log(f"warning: {warning}")
        return request

    def attempt(
        self, log: Callable[[str], None] = print_message, batch: "Batch | None" = None, cluster: Cluster | None = None
    ) -> Run:
        """Validate and run the job. A failure is passed to `log` and returned, and is not raised."""
        name = self.folder.name
        chapter = self.notebook.chapter
        try:
            request = self.validate(log)
            results, placement = self._run(request, batch, cluster)
        except (InputError, NotebookFailed, OSError) as error:
            if cluster is not None and isinstance(error, ClusterLost):
                cluster.give_up(str(error))  # or each later job would wait as long again
            log(f"relbook: {error}")
            status = BAD_INPUT if isinstance(error, InputError) else FAILED
            return Run(name, chapter, status, error=str(error))

        for warning in results["warnings"]:
            if warning not in request.warnings:
                log(f"warning: {warning}")
        if placement.example:
            log(f"note: {self._example_note(placement)}")
        folder = placement.folder
        run = Run(folder.name, chapter, DONE, results, figure=first_figure(folder), folder=folder)
        if self.keep_all_results:
            return run
        return run.for_summary()

    def print_answer(self, run: Run) -> None:
        """Print the answer and the report's path, if the run finished."""
        if run.folder:
            print(f"{run.results['answer']}\nReport: {run.folder / 'report.html'}", flush=True)

    def _example_note(self, placement: Placement) -> str:
        note = "This is an example, and uses no data of yours."
        if placement.users_run == self.folder:
            return f"{note} It is in {placement.folder}, because {self.folder} holds your own run."
        if placement.users_run:
            return f"{note} Your own run, which was in {self.folder}, is kept in {placement.users_run}."
        return note

    def _run(
        self, request: Request, batch: "Batch | None", cluster: Cluster | None
    ) -> tuple[dict[str, Any], Placement]:
        run = partial(runner.run, self.folder, example_beside=self.default_folder)
        if cluster is not None and self.on_worker:
            return run(partial(remote.gather_on_worker, request, cluster=cluster))
        order = request.order(self.fingerprint)
        gather_here = partial(runner.gather, order, self.notebook.path.parent, batch=batch, inputs=request.inputs)
        if cluster is None:
            return run(gather_here)

        # The kernel makes its own connection, and calls a cluster with no workers bad input. So a run that is refused
        # during an outage is tried again once the outage has ended.
        while True:
            cluster.wait_for_workers()
            try:
                return run(gather_here)
            except InputError:
                if cluster.is_working():
                    raise


def run_side_by_side(
    jobs: Sequence[Job], at_once: int | None = None, scheduler: str | None = None, share_cores: bool = True
) -> list[Run]:
    """Run jobs in parallel, and print each one's messages and answer as it ends.

    Parameters
    ----------
    jobs : sequence of Job
    at_once : int, optional
        How many run at a time. By default there is one for each core, or for each thread of the cluster's workers.
    scheduler : str, optional
        The address of the Dask scheduler to which the jobs, or their tasks, are sent.
    share_cores : bool
        Whether the cores are divided among the runs. Otherwise each may use them all.

    Returns
    -------
    list of Run
        In the order of the jobs.

    Raises
    ------
    Interrupted
        After Ctrl-C, once every kernel has stopped.
    """
    if not jobs:
        return []
    from joblib import cpu_count

    from relbook.runs import papermill_run  # noqa: F401 (threads that import it together can deadlock)
    from relbook.runs.kernels import Batch

    cluster = Cluster(scheduler) if scheduler else None
    at_once = min(at_once or _default_at_once(jobs, cluster), len(jobs))
    batch = Batch()
    if share_cores:
        batch.cores = max(cpu_count() // at_once, 1)

    pool = ThreadPoolExecutor(at_once)
    started: dict[Future[Run], tuple[Job, list[str]]] = {}
    interrupted = False
    try:
        for job in jobs:
            messages: list[str] = []
            future = pool.submit(job.attempt, log=messages.append, batch=batch, cluster=cluster)
            started[future] = (job, messages)
        _print_as_they_end(started)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        batch.stop()
        if cluster is not None:
            cluster.close()
        pool.shutdown()  # a folder that is being put in place is finished first
    if interrupted:
        raise Interrupted(_runs_so_far(jobs, list(started)))
    return [future.result() for future in started]


def _default_at_once(jobs: Sequence[Job], cluster: Cluster | None) -> int:
    import psutil
    from joblib import cpu_count

    if cluster is not None and all(job.on_worker for job in jobs):
        return cluster.count_threads() or 1
    runs_in_memory = max(psutil.virtual_memory().available // BYTES_PER_RUN, 1)
    return min(cpu_count(), MAX_AT_ONCE, runs_in_memory)


def _print_as_they_end(started: dict[Future[Run], tuple[Job, list[str]]]) -> None:
    from tqdm import tqdm

    total = len(started)
    progress = tqdm(as_completed(started), desc="Runs", total=total, leave=False, disable=None)
    for number, future in enumerate(progress, start=1):
        job, messages = started[future]
        run = future.result()
        with tqdm.external_write_mode():
            print_message("\n".join([f"[{number}/{total}] {job.label or job.file or run.name}", *messages]))
            job.print_answer(run)


def _runs_so_far(jobs: Sequence[Job], futures: Sequence[Future[Run]]) -> list[Run]:
    """Return a Run for every job after Ctrl-C. One that failed counts as stopped, since its kernel was killed."""
    runs = [Run(job.folder.name, job.notebook.chapter, FAILED, error="This run was stopped.") for job in jobs]
    for position, future in enumerate(futures):
        if future.cancelled() or future.exception():
            continue
        if future.result().status != FAILED:
            runs[position] = future.result()
    return runs
