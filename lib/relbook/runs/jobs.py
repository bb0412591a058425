"""Runs from the command: one, or several side by side. A failure is told and returned, so that others can follow."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relbook.errors import InputError, NotebookFailed
from relbook.runs.notebook_file import NotebookFile
from relbook.runs.request import Request, read_request
from relbook.runs.summary import BAD_INPUT, DONE, FAILED, Run, first_figure

if TYPE_CHECKING:
    from relbook.runs.kernels import Batch

MOST_AT_ONCE = 8  # beyond this the command itself, which validates and writes the reports, cannot keep up
BYTES_EACH = 1_000_000_000
Values = Sequence[Sequence[str]]  # the names and values of -p


class Stopped(KeyboardInterrupt):
    """Ctrl-C among several `runs`, some of which may have finished."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs = runs


def tell(message: str) -> None:
    print(message, file=sys.stderr)


@dataclass(frozen=True)
class Job:
    """A run that is wanted. `fingerprint` is stored with it, and `whole` keeps all its results in memory."""

    notebook: NotebookFile
    file: Path | None
    values: Values
    folder: Path
    fingerprint: str = ""
    whole: bool = False

    def request(self, say: Callable[[str], None] = tell) -> Request:
        request = read_request(self.notebook, self.file, self.values)
        for note in request.notes:
            say(f"note: {note}")
        for warning in request.warnings:
            say(f"warning: {warning}")
        return request

    def attempt(self, say: Callable[[str], None] = tell, batch: "Batch | None" = None, client: Any = None) -> Run:
        """On the cluster of a Dask `client`, if there is one."""
        name, chapter = self.folder.name, self.notebook.chapter
        try:
            request = self.request(say)
            from relbook.runs import remote, runner  # papermill is slow to import

            gatherer = partial(remote.gather_on, client) if client else runner.here(batch, self.fingerprint)
            results = runner.run(request, self.folder, gatherer)
        except (InputError, NotebookFailed, OSError) as error:
            say(f"relbook: {error}")
            return Run(name, chapter, BAD_INPUT if isinstance(error, InputError) else FAILED, error=str(error))
        for warning in results["warnings"]:
            if warning not in request.warnings:
                say(f"warning: {warning}")
        run = Run(name, chapter, DONE, results, figure=first_figure(self.folder))
        return run if self.whole else run.in_brief()

    def announce(self, run: Run) -> None:
        if run.results:
            print(f"{run.results['answer']}\nReport: {self.folder / 'report.html'}", flush=True)


def run_side_by_side(
    jobs: Sequence[Job], at_once: int | None = None, client: Any = None, share_cores: bool = True
) -> list[Run]:
    """In the order of the `jobs`, though each is told as it ends. By default one runs on each core."""
    import psutil
    from joblib import cpu_count
    from tqdm import tqdm

    from relbook.runs import runner  # noqa: F401 (threads that import it together can deadlock)
    from relbook.runs.kernels import Batch

    room = min(cpu_count(), MOST_AT_ONCE, max(psutil.virtual_memory().available // BYTES_EACH, 1))
    width = min(at_once or (sum(client.nthreads().values()) if client else room), max(len(jobs), 1))
    batch, said = Batch(max(cpu_count() // width, 1) if share_cores else None), [list[str]() for _ in jobs]
    pool, started = ThreadPoolExecutor(width), list[Future[Run]]()
    try:
        started += (pool.submit(job.attempt, said[n].append, batch, client) for n, job in enumerate(jobs))
        places = {future: n for n, future in enumerate(started)}
        for number, done in enumerate(tqdm(as_completed(started), "Runs", len(jobs), leave=False, disable=None), 1):
            job, run = jobs[places[done]], done.result()
            with tqdm.external_write_mode():
                tell("\n".join([f"[{number}/{len(jobs)}] {job.file or run.name}", *said[places[done]]]))
                job.announce(run)
        return [future.result() for future in started]
    except KeyboardInterrupt:
        pass
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        batch.stop()
        if client:
            client.close()
        pool.shutdown()  # a folder that is being put in place is finished first
    ended = (each.result() for each in started if not each.cancelled() and not each.exception())
    kept = {run.name: run for run in ended if run.status != FAILED}
    stopped = (Run(job.folder.name, job.notebook.chapter, FAILED, error="This run was stopped.") for job in jobs)
    raise Stopped([kept.get(run.name, run) for run in stopped])
