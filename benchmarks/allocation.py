"""The exact solver against the best MILP set-up and RePyability, and the searches against the optima and pymoo."""

import itertools
import math

import numpy as np
import pandas as pd
from measure import ROOT, alone, heading, report_seconds, row, timed
from scipy import optimize, sparse

from relbook.allocation import AllocationProblem, Design, search, solve_exact, sweep_limit
from relbook.allocation.exact.options import Options, build_options
from relbook.allocation.exact.solve import Solver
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


def best_milp(options: Options, capacity: np.ndarray, core: int) -> float:
    """The best reliability by HiGHS: the LP of the undominated mixes, then a MILP on the `core` of least reduced cost,
    and again on all within the gap if that proves nothing."""
    loss = 1e4 * options.loss
    one_each = sparse.csc_array((np.ones(len(loss)), (options.group, np.arange(len(loss)))))
    relaxed = optimize.linprog(
        loss, options.usage.T, capacity, one_each, np.ones(one_each.shape[0]), options={"presolve": False}
    )
    reduced, best = relaxed.lower.marginals, np.inf
    reach = np.sort(reduced)[core - 1]
    while True:
        kept = np.flatnonzero(reduced <= reach + 1e-9)
        rows = [
            optimize.LinearConstraint(one_each[:, kept], 1, 1),
            optimize.LinearConstraint(options.usage[kept].T, ub=capacity),
        ]
        solved = optimize.milp(loss[kept], constraints=rows, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})
        best = best if solved.x is None else solved.fun
        if best - relaxed.fun <= reach + 1e-9:
            return math.exp(-best / 1e4)
        reach = best - relaxed.fun if best < np.inf else 2 * reach + 1e-6


def side_by_side(problems: list[AllocationProblem]) -> str:
    """Solve for solve, each side from the same listed mixes. HiGHS is credited with its best size of core."""
    listed = [(problem, build_options(problem)) for problem in problems]
    size = len(problems[0].subsystems)
    found, ours = timed(lambda: [Solver(options, True, None).solve(problem, 60) for problem, options in listed], 5)
    tries = (
        timed(lambda core=core: [best_milp(options, problem.capacity, core) for problem, options in listed], 2)
        for core in (size + 15, size + 40, 2 * size + 40)
    )
    optima, theirs = min(tries, key=lambda each: each[1])
    same = sum(
        best.proven_optimal and abs(best.reliability - peer) < 1e-8 for best, peer in zip(found, optima, strict=True)
    )
    each = f"{1e3 * ours / len(listed):.2f} ms each against {1e3 * theirs / len(listed):.0f} ms"
    return f"{same} of {len(listed)} proven and equal; {each}: {theirs / ours:.0f}×"


def against_repyability() -> str:
    """Each side from the table. It is not among the test's packages: pip install repyability."""
    try:
        from repyability import ComponentOption, NonRepairableRBD
    except ImportError:
        return "RePyability is not installed"
    from surpyval import FixedEventProbability

    def theirs() -> float:
        def model(chance: float) -> object:
            return FixedEventProbability.from_params(1 - chance)

        choices = {
            name: [
                ComponentOption(part.type, model(part.reliability), {"cost": part.cost, "weight": part.weight})
                for part in rows.itertuples()
            ]
            for name, rows in FYFFE.groupby("subsystem")
        }
        system = NonRepairableRBD(
            list(itertools.pairwise(["in", *choices, "out"])), {name: model(0.9) for name in choices}
        )
        return system.allocate_redundancy(choices, budget=LOOSEST, max_units=8).reliability

    best, ours = timed(lambda: solve_exact(AllocationProblem.from_table(FYFFE, LOOSEST)), 5)
    peer, seconds = timed(theirs, 2)
    return f"{best.reliability - peer:+.0e} apart; {1e3 * ours:.0f} ms against {seconds:.1f} s: {seconds / ours:.0f}×"


def six_bridges() -> Design:
    parts, _ = generated(30, 11)
    edges, feeds = [], ["in"]
    for a, b, c, d, e in np.arange(30).reshape(6, 5).tolist():
        edges += [(a, b), (c, d), (a, e), (e, d), (c, e), (e, b), *itertools.product(feeds, (a, c))]
        feeds = [b, d]
    return solve_exact(
        AllocationProblem.from_table(parts, {"cost": 180}, 4, edges=[*edges, *((each, "out") for each in feeds)])
    )


def exact() -> None:
    loosest = AllocationProblem.from_table(FYFFE, LOOSEST)
    row(
        "Exact, the 33 instances one at a time",
        side_by_side([loosest.with_limits({"weight": each}) for each in range(159, 192)]),
    )
    for seed in (11, 12, 13):
        row(f"Exact, 140 subsystems, seed {seed}", side_by_side([AllocationProblem.from_table(*generated(140, seed))]))
    row("The loosest instance, against RePyability", against_repyability())
    best, seconds, peak = alone(six_bridges)
    row("Six bridges in series", f"proven {best.proven_optimal}; {seconds:.1f} s, {peak:.0f} MB")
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
        speed = search(problem, name, runs=1, evaluations=200_000, baseline_evaluations=3_000).runs[0].speed
        found = search(problem, name, runs=5, evaluations=max(int(2 * speed), 10_000))  # enough to outlast a second
        speeds[name] = np.median([run.speed for run in found.runs])
        after = [np.mean([run.reliability_after(n) for run in found.runs]) for n in (10_000, speeds[name])]
        row(
            name,
            f"{speeds[name]:,.0f} evaluations a second; mean {after[0]:.4f} after 10,000, {after[1]:.4f} after 1 s"
            + " (it stops sooner by itself)" * (min(run.seconds for run in found.runs) < 1),
        )
    row("bat's evaluations a second over pso's", f"{speeds['bat'] / speeds['pso']:.0f}×")


def reports() -> None:
    row("The example's report", f"{report_seconds('redundancy_allocation'):.1f} s")


if __name__ == "__main__":
    heading("Redundancy allocation")
    exact()
    searches()
    reports()
