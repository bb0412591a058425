"""Reading and validating large tables, against the last release on the same machine."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import ROOT, heading, row, unpack_release

LAST_RELEASE = "5c25619"
ROWS = 500_000
REPEATS = 3  # the least CPU time is taken

# Each side runs this in a process of its own. It uses only what both have.
TIMER = """
import sys, time
from pathlib import Path
from relbook.study.catalogue import chapter_named
from relbook.study.inputs import Given, resolve

chapter = chapter_named(sys.argv[1])
chapter.schema
started = time.process_time()
resolve(chapter, {"data": Given(sys.argv[2], "the call", [Path.cwd()])}).understood
print(time.process_time() - started)
"""


def tables(rows: int) -> dict[str, tuple[str, pd.DataFrame]]:
    """The notebook and the table of each case, by its description."""
    rng = np.random.default_rng(1)
    lives = {
        "serial": [f"S{number}" for number in range(rows)],
        "hours": (1000 * rng.weibull(2, rows) + 1).round(1),
        "status": rng.choice(["failed", "running"], rows),
        "site": rng.choice(["north", "south", "east"], rows),
    }
    machines = [f"P-{number}" for number in rng.integers(0, rows // 100, rows)]
    repairs = {"asset": machines, "days": rng.uniform(1, 3000, rows).round(2), "cost": rng.integers(50, 900, rows)}
    dates = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(1, 5_000_000, rows), "min")
    orders = {"asset": machines, "installed": "2015-01-01", "date": dates.strftime("%d.%m.%Y %H:%M")}
    return {
        "Lives, with serial numbers and an unused column": ("life_data", pd.DataFrame(lives)),
        "Repairs, with ages and costs": ("fleet_repairs", pd.DataFrame(repairs)),
        "Repairs, with dates": ("fleet_repairs", pd.DataFrame(orders)),
        "One column of failure times": ("growth_continuous", pd.DataFrame({"time": np.sort(repairs["days"])})),
    }


def cpu_seconds(checkout: Path, notebook: str, file: Path) -> float:
    command = [sys.executable, "-c", TIMER, notebook, str(file)]
    environment = os.environ | {"PYTHONPATH": str(checkout / "lib")}
    times = []
    for _ in range(REPEATS):
        run = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
        times.append(float(run.stdout))
    return min(times)


def main(folder: Path) -> None:
    release = folder / "release"
    unpack_release(LAST_RELEASE, release)
    heading(f"Reading {ROWS:,} rows")
    smaller = tables(ROWS // 5)
    file = folder / "table.csv"
    for description, (notebook, table) in tables(ROWS).items():
        table.to_csv(file, index=False)
        ours = cpu_seconds(ROOT, notebook, file)
        theirs = cpu_seconds(release, notebook, file)
        smaller[description][1].to_csv(file, index=False)
        fifth = cpu_seconds(ROOT, notebook, file)
        row(
            description,
            f"{ours:.1f} s against {theirs:.1f} s: {ours / theirs:.2f} as long; a fifth takes {fifth:.1f} s",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
