"""Timing and memory for the benchmarks. Each prints a Markdown table."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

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


def report_seconds(*words: object) -> float:
    """The time of `relbook run`, from start to finish, once compiled."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "relbook", "run", *map(str, words), "-o", f"{folder}/out"]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 2)[1]


def heading(title: str) -> None:
    print(f"\n## {title}\n\n| What | Measured |\n|---|---|")


def row(what: str, measured: str) -> None:
    print(f"| {what} | {measured} |", flush=True)
