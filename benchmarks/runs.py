"""Small logs by the command, against the first release on the same machine; and by `relbook.answer`."""

import compileall
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import ROOT, heading, row, timed, watched

import relbook

FIRST_RELEASE = "2b9c7f5"


def logs(many: int) -> list[pd.DataFrame]:
    """Of 5 to 20 failures, from a system whose reliability grows."""
    rng = np.random.default_rng(1)
    return [
        pd.DataFrame({"time": (20 * rng.exponential(size=5 + n % 16).cumsum() ** 1.5 + 1).round(1)})
        for n in range(many)
    ]


def main(folder: Path) -> None:
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
        packed.extractall(folder / "first", filter="data")
    for checkout in (ROOT, folder / "first"):
        compileall.compile_dir(checkout / "lib", quiet=1)
    for n, log in enumerate(logs(100)):
        log.to_csv(folder / f"{n}.csv", index=False)
        (folder / f"{n}.yaml").write_text(f"data: {n}.csv")

    def run(checkout: Path, files: int) -> tuple[float, float]:
        words = [
            "run",
            "growth_continuous",
            "-f",
            *(f"{n}.yaml" for n in range(files)),
            "-o",
            tempfile.mkdtemp(dir=folder),
        ]
        return watched(
            [sys.executable, "-m", "relbook", *words],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(checkout / "lib")},
        )

    heading("Small logs")
    pairs = [(run(ROOT, 1)[0], run(folder / "first", 1)[0]) for _ in range(5)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    row("One report", f"{ours:.1f} s against {theirs:.1f} s: {theirs / ours:.1f}×")
    (ours, twenty), (theirs, _) = run(ROOT, 20), run(folder / "first", 20)
    row("Twenty in one command", f"{ours:.0f} s against {theirs:.0f} s: {theirs / ours:.1f}×")
    seconds, hundred = run(ROOT, 100)
    row("A hundred", f"{seconds:.0f} s, and {hundred:,.0f} MB against {twenty:,.0f} MB for twenty")
    tables = logs(1_000)
    seconds = timed(lambda: [relbook.answer("growth_continuous", data=table).text for table in tables])[1]
    row("1,000 through `relbook.answer`", f"{seconds:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
