"""Small logs by the command, against the first release on the same machine; and by `relbook.answer`."""

import compileall
import os
import statistics
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import ROOT, heading, row, timed, unpack_release, watched

import relbook

FIRST_RELEASE = "2b9c7f5"
REPEATS = 5  # of the single report, whose median time is taken


class Usage(NamedTuple):
    seconds: float
    peak_megabytes: float


def failure_logs(count: int) -> list[pd.DataFrame]:
    """Simulate logs of 5 to 20 failures, from a system whose reliability grows."""
    rng = np.random.default_rng(1)
    logs = []
    for number in range(count):
        failures = 5 + number % 16
        times = 20 * rng.exponential(size=failures).cumsum() ** 1.5 + 1
        logs.append(pd.DataFrame({"time": times.round(1)}))
    return logs


def run_reports(checkout: Path, folder: Path, count: int) -> Usage:
    """Run the first `count` parameter files of the folder in one command."""
    files = [f"{number}.yaml" for number in range(count)]
    output = tempfile.mkdtemp(dir=folder)
    command = [sys.executable, "-m", "relbook", "run", "growth_continuous", "-f", *files, "-o", output]
    environment = os.environ | {"PYTHONPATH": str(checkout / "lib")}
    seconds, peak_megabytes = watched(command, cwd=folder, env=environment)
    return Usage(seconds, peak_megabytes)


def main(folder: Path) -> None:
    first_release = folder / "first"
    unpack_release(FIRST_RELEASE, first_release)
    for checkout in (ROOT, first_release):
        compileall.compile_dir(checkout / "lib", quiet=1)
    for number, log in enumerate(failure_logs(100)):
        log.to_csv(folder / f"{number}.csv", index=False)
        (folder / f"{number}.yaml").write_text(f"data: {number}.csv")

    heading("Small logs")
    current_times = []
    first_times = []
    for _ in range(REPEATS):  # in turn, so that a change of load affects both alike
        current_times.append(run_reports(ROOT, folder, 1).seconds)
        first_times.append(run_reports(first_release, folder, 1).seconds)
    current = statistics.median(current_times)
    first = statistics.median(first_times)
    row("One report", f"{current:.1f} s against {first:.1f} s: {first / current:.1f}×")

    twenty = run_reports(ROOT, folder, 20)
    first = run_reports(first_release, folder, 20).seconds
    row("Twenty in one command", f"{twenty.seconds:.0f} s against {first:.0f} s: {first / twenty.seconds:.1f}×")

    hundred = run_reports(ROOT, folder, 100)
    memory = f"{hundred.peak_megabytes:,.0f} MB against {twenty.peak_megabytes:,.0f} MB for twenty"
    row("A hundred", f"{hundred.seconds:.0f} s, and {memory}")

    logs = failure_logs(1_000)
    _, seconds = timed(lambda: [relbook.answer("growth_continuous", data=log).text for log in logs])
    row("1,000 through `relbook.answer`", f"{seconds:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
