"""Whole reports on small files: against a release, and against a script that uses the `reliability` package.

python benchmarks/runs.py [PYTHON]

PYTHON is an interpreter that has `reliability`, which you install yourself.
"""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import ROOT, heading, row, timed, unpack_release, watched

import relbook

RELEASE = "5c25619"
REPEATS = 5  # of a single report, whose median time is taken
SMALL_FILES = {
    "life_data": ("bearings.csv", "{horizon: 2000, preventive_cost: 400, failure_cost: 3500}"),
    "degradation_model": ("pump_liners.csv", "{thresholds: [12]}"),
    "redundancy_allocation": (
        "cooling_skid.csv",
        "{mission_time: 8760, target_reliability: 0.98, max_per_subsystem: 4, limits: {weight: 350}}",
    ),
}
PEER_SCRIPT = """
import matplotlib.pyplot as plt
import pandas as pd
from reliability.Fitters import Fit_Weibull_2P

parts = pd.read_csv("lives.csv")
failures = parts.query("event == 'failed'")["time"].to_numpy()
suspensions = parts.query("event == 'running'")["time"].to_numpy()
Fit_Weibull_2P(failures=failures, right_censored=suspensions, CI=0.9)
plt.savefig("weibull.png")
"""


def failure_logs(count: int) -> list[pd.DataFrame]:
    """Simulate logs of 5 to 20 failures, from a system whose reliability grows."""
    rng = np.random.default_rng(1)
    logs = []
    for number in range(count):
        failures = 5 + number % 16
        times = 20 * rng.exponential(size=failures).cumsum() ** 1.5 + 1
        logs.append(pd.DataFrame({"time": times.round(1)}))
    return logs


def command(checkout: Path, folder: Path, *words: str) -> tuple[list[str], dict]:
    """`relbook run` from one checkout's code, and the options with which to start it."""
    words = (*words, "-o", tempfile.mkdtemp(dir=folder))
    environment = os.environ | {"PYTHONPATH": str(checkout / "lib")}
    return [sys.executable, "-m", "relbook", "run", *words], {"cwd": folder, "env": environment}


def run(checkout: Path, folder: Path, *words: str) -> None:
    arguments, options = command(checkout, folder, *words)
    subprocess.run(arguments, check=True, capture_output=True, **options)


def compare(what: str, ours: Callable[[], object], theirs: Callable[[], object]) -> None:
    ours()  # these fill the caches of compiled code and fonts
    theirs()
    pairs = [(timed(ours)[1], timed(theirs)[1]) for _ in range(REPEATS)]  # in turn, so that load affects both alike
    our_time, their_time = map(statistics.median, zip(*pairs, strict=True))
    row(what, f"{our_time:.1f} s against {their_time:.1f} s: {their_time / our_time:.1f}×")


def single_reports(release: Path, folder: Path) -> None:
    for notebook, (table, parameters) in SMALL_FILES.items():
        shutil.copy(ROOT / "params" / notebook / table, folder / f"my_{table}")
        (folder / "one.yaml").write_text(parameters)
        words = (notebook, "-f", "one.yaml", "-p", "data", f"my_{table}")
        compare(f"`{notebook}`", partial(run, ROOT, folder, *words), partial(run, release, folder, *words))


def against_a_script(python: str, folder: Path) -> None:
    lives = 5_000 * np.random.default_rng(1).weibull(2.5, size=40)
    events = np.where(lives < 4_500, "failed", "running")
    pd.DataFrame({"time": lives.clip(max=4_500).round(), "event": events}).to_csv(folder / "lives.csv", index=False)
    options = {"cwd": folder, "env": os.environ | {"MPLBACKEND": "agg"}, "check": True, "capture_output": True}
    script = partial(subprocess.run, [python, "-c", PEER_SCRIPT], **options)
    report = partial(run, ROOT, folder, "life_data", "-p", "data", "lives.csv")
    compare("`life_data` against a `reliability` script's fit and plot", report, script)


def many_reports(release: Path, folder: Path) -> None:
    files = []
    for number, log in enumerate(failure_logs(20)):
        log.to_csv(folder / f"{number}.csv", index=False)
        (folder / f"{number}.yaml").write_text(f"data: {number}.csv")
        files.append(f"{number}.yaml")
    usage = []
    for checkout in (ROOT, release):
        arguments, options = command(checkout, folder, "growth_continuous", "-f", *files)
        usage.append(watched(arguments, **options))
    (our_time, our_memory), (their_time, their_memory) = usage
    times = f"{our_time:.0f} s against {their_time:.0f} s: {their_time / our_time:.1f}×"
    row("Twenty failure logs in one command", f"{times}; {our_memory:.0f} MB against {their_memory:.0f} MB")

    logs = failure_logs(1_000)
    _, seconds = timed(lambda: [relbook.answer("growth_continuous", data=log).text for log in logs])
    row("1,000 through `relbook.answer`", f"{seconds:.0f} s")


def main(folder: Path, peer_python: str = "") -> None:
    release = folder / "release"
    unpack_release(RELEASE, release)
    for checkout in (ROOT, release):
        compileall.compile_dir(checkout / "lib", quiet=1)

    heading(f"Reports on small files, against release {RELEASE}")
    single_reports(release, folder)
    if peer_python:
        against_a_script(peer_python, folder)
    many_reports(release, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
