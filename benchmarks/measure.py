"""Timing and memory for the benchmarks. Each prints a Markdown table."""

import contextlib
import io
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))  # the peers are the tests' second opinions


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the shortest time of several tries."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return result, min(times)


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    result, seconds = timed(lambda: work(*arguments))
    status = Path("/proc/self/status")
    if status.exists():  # on Linux ru_maxrss would include the parent's peak
        return result, seconds, int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return result, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def alone(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """The result, seconds and peak megabytes in a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def watched(command: Sequence[object], status: int = 0, **options: Any) -> tuple[float, float]:
    """A command's seconds, and the peak megabytes that all its processes hold together."""

    def held(process: psutil.Process) -> int:
        # Forked kernels share most of their pages, which the proportional size counts once.
        return process.memory_full_info().pss if sys.platform == "linux" else process.memory_info().rss

    with tempfile.TemporaryFile("w+") as log:
        started, peak = time.perf_counter(), 0
        run = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=log, **options)
        while True:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(map(held, (run, *run.children(recursive=True)))))
            with contextlib.suppress(psutil.TimeoutExpired):
                ended = run.wait(0.4)
                break
        if ended != status:
            log.seek(0)
            raise SystemExit(f"{command} ended with status {ended}:\n{log.read()}")
        return time.perf_counter() - started, peak / 1e6


def report_seconds(*words: object) -> float:
    """The time of `relbook run`, from start to finish, once compiled."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "relbook", "run", *map(str, words), "-o", f"{folder}/out"]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 2)[1]


def unpack_release(commit: str, checkout: Path) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
        packed.extractall(checkout, filter="data")


def heading(title: str) -> None:
    print(f"\n## {title}\n\n| What | Measured |\n|---|---|")


def row(what: str, measured: str) -> None:
    print(f"| {what} | {measured} |", flush=True)
