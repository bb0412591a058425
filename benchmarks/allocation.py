"""The exact solver against HiGHS on the plain MILP, and the searches against the optima and pymoo."""

import numpy as np
import pandas as pd
from measure import ROOT, alone, heading, report_seconds, row, timed

from relbook.allocation import AllocationProblem, Design, search, solve_exact, sweep_limit
from relbook.allocation.searches.repeated import BASELINES, COMPILED

FYFFE = pd.read_csv(ROOT / "params/redundancy_allocation/fyffe_components.csv")
LOOSEST = {"cost": 130, "weight": 191}


def generated(subsystems: int, seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """Three or four types in each subsystem, three decimal resources, and room for about three parts."""
    rng = np.random.default_rng(seed)
    rows = [(i, j) for i in range(subsystems) for j in range(rng.integers(3, 5))]
    parts = pd.DataFrame(rows, columns=["subsystem", "type"])
    ranges = {"reliability": (0.8, 0.99, 3), "cost": (1, 6, 2), "weight": (3, 10, 1), "volume": (1, 4, 1)}
    for name, (low, high, decimals) in ranges.items():
        parts[name] = rng.uniform(low, high, len(parts)).round(decimals)
    return parts, {"cost": 9.3 * subsystems, "weight": 17.0 * subsystems, "volume": 7.0 * subsystems}


def solve_generated(subsystems: int, seed: int) -> Design:
    return solve_exact(AllocationProblem.from_table(*generated(subsystems, seed)))


def exact() -> None:
    from brute_allocation import plain_milp

    # HiGHS is timed on its solves alone; ours includes reading the table and listing the mixes.
    swept, ours = timed(lambda: sweep_limit(AllocationProblem.from_table(FYFFE, LOOSEST), "weight", [159, 191]), 3)
    highs = plain_milp(FYFFE, list(LOOSEST), 8)
    optima, theirs = timed(lambda: [highs([130, limit]) for limit in swept.limits])
    same = np.isclose(swept.table()["reliability"], optima, rtol=0, atol=1e-9).sum()
    row(
        "Exact, 33 instances", f"{same} optima equal; {ours:.3f} s against HiGHS's {theirs:.1f} s: {theirs / ours:.0f}×"
    )
    for seed in (11, 12, 13):
        best, ours = timed(lambda seed=seed: solve_generated(140, seed), 2)
        parts, limits = generated(140, seed)
        highs = plain_milp(parts, list(limits), 8)
        peer, theirs = timed(lambda highs=highs, limits=limits: highs(list(limits.values()), time_limit=60))
        row(
            f"Exact, 140 subsystems, seed {seed}",
            f"proven {best.proven_optimal}, {best.reliability - peer:+.0e} on HiGHS; "
            f"{ours:.2f} s against {theirs:.1f} s (stopped at 60): {theirs / ours:.0f}×",
        )
    for subsystems, seed in ((500, 11), (500, 12), (500, 13), (5_000, 11)):
        best, seconds, peak = alone(solve_generated, subsystems, seed)
        row(
            f"Exact, {subsystems:,} subsystems, seed {seed}",
            f"gap {best.bound - best.reliability:.0e}; {seconds:.1f} s, {peak:.0f} MB",
        )


def searches() -> None:
    problem = AllocationProblem.from_table(FYFFE, LOOSEST)
    swept = sweep_limit(problem, "weight", [159, 191], ["bat"], runs=10, jobs=2, seed=11)
    gaps = swept.spread("bat")[["best", "mean"]].rsub(swept.table().set_index("limit")["reliability"], axis=0)
    longest = max(run.seconds for each in swept.searches for run in each["bat"].runs)
    row(
        "bat, 33 instances × 10 runs",
        f"best optimal on {(gaps['best'] < 1e-12).sum()}; mean gap {gaps['mean'].mean():.1e}; "
        f"longest run {longest:.2f} s",
    )
    for subsystems in (30, 140):
        fresh = AllocationProblem.from_table(*generated(subsystems, 11))
        best = solve_exact(fresh)
        excess = (best.reliability - search(fresh, jobs=2).summary()["mean"]) / best.unreliability
        row(f"bat, {subsystems} generated subsystems", f"mean run fails {excess:.1%} more often than the optimum")
    speeds = {}
    for name in COMPILED + BASELINES:
        found = search(problem, name, runs=5, evaluations=5_000_000, baseline_evaluations=15_000)
        speeds[name] = np.median([run.speed for run in found.runs])
        after = [np.mean([run.reliability_after(n) for run in found.runs]) for n in (10_000, speeds[name])]
        row(
            name,
            f"{speeds[name]:,.0f} evaluations a second; mean {after[0]:.4f} after 10,000, {after[1]:.4f} after 1 s",
        )
    row("bat's evaluations a second over pso's", f"{speeds['bat'] / speeds['pso']:.0f}×")


def reports() -> None:
    row("The example's report", f"{report_seconds('redundancy_allocation'):.1f} s")


if __name__ == "__main__":
    heading("Redundancy allocation")
    exact()
    searches()
    reports()
