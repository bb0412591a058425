"""The exact solver against the best MILP set-up and RePyability, and the searches against the optima and pymoo."""

import itertools
import math
from functools import partial
from typing import Any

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
LOSS_SCALE = 1e4  # HiGHS's tolerances are absolute


def generated(subsystems: int, seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """Three or four types in each subsystem, three decimal resources, and room for about three parts."""
    rng = np.random.default_rng(seed)
    rows = []
    for subsystem in range(subsystems):
        rows += [(subsystem, part_type) for part_type in range(rng.integers(3, 5))]
    parts = pd.DataFrame(rows, columns=["subsystem", "type"])
    ranges = {"reliability": (0.8, 0.99, 3), "cost": (1, 6, 2), "weight": (3, 10, 1), "volume": (1, 4, 1)}
    for name, (low, high, decimals) in ranges.items():
        parts[name] = rng.uniform(low, high, len(parts)).round(decimals)
    return parts, {"cost": 9.3 * subsystems, "weight": 17.0 * subsystems, "volume": 7.0 * subsystems}


def solve_generated(subsystems: int, seed: int) -> Design:
    return solve_exact(AllocationProblem.from_table(*generated(subsystems, seed)))


def best_milp(options: Options, capacity: np.ndarray, core_size: int) -> float:
    """The best reliability by HiGHS, with reduced-cost fixing.

    It solves the LP of the non-dominated mixes, then a MILP on the core of smallest reduced cost, and again on all
    mixes within the gap if that proves nothing.
    """
    loss = LOSS_SCALE * options.loss
    membership = sparse.csc_array((np.ones(len(loss)), (options.group, np.arange(len(loss)))))
    ones = np.ones(membership.shape[0])
    relaxed = optimize.linprog(loss, options.usage.T, capacity, membership, ones, options={"presolve": False})
    reduced_cost = relaxed.lower.marginals
    threshold = np.sort(reduced_cost)[core_size - 1]
    best = np.inf
    while True:
        core = np.flatnonzero(reduced_cost <= threshold + 1e-9)
        constraints = [
            optimize.LinearConstraint(membership[:, core], 1, 1),
            optimize.LinearConstraint(options.usage[core].T, ub=capacity),
        ]
        result = optimize.milp(
            loss[core], constraints=constraints, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}
        )
        if result.x is not None:
            best = result.fun
        gap = best - relaxed.fun
        if gap <= threshold + 1e-9:
            return math.exp(-best / LOSS_SCALE)
        threshold = gap if best < np.inf else 2 * threshold + 1e-6


def against_highs(problems: list[AllocationProblem]) -> str:
    """Solve for solve, each side from the same listed mixes. HiGHS is credited with its best size of core."""
    prepared = [(problem, build_options(problem)) for problem in problems]

    def ours() -> list[Design]:
        return [Solver(options, in_series=True, table=None).solve(problem, 60) for problem, options in prepared]

    def theirs(core_size: int) -> list[float]:
        return [best_milp(options, problem.capacity, core_size) for problem, options in prepared]

    designs, our_seconds = timed(ours, 5)
    subsystems = len(problems[0].subsystems)
    core_sizes = (subsystems + 15, subsystems + 40, 2 * subsystems + 40)
    attempts = [timed(partial(theirs, core_size), 2) for core_size in core_sizes]
    optima, their_seconds = min(attempts, key=lambda attempt: attempt[1])

    equal = 0
    for design, optimum in zip(designs, optima, strict=True):
        if design.proven_optimal and abs(design.reliability - optimum) < 1e-8:
            equal += 1
    solves = len(problems)
    times = f"{1e3 * our_seconds / solves:.2f} ms each against {1e3 * their_seconds / solves:.0f} ms"
    return f"{equal} of {solves} proven and equal; {times}: {their_seconds / our_seconds:.0f}×"


def against_repyability() -> str:
    """Each side from the table. It is not among the test's packages: pip install repyability."""
    try:
        from repyability import ComponentOption, NonRepairableRBD
    except ImportError:
        return "RePyability is not installed"
    from surpyval import FixedEventProbability

    def theirs() -> float:
        def model(reliability: float) -> object:
            return FixedEventProbability.from_params(1 - reliability)

        choices = {}
        for part in FYFFE.itertuples():
            option = ComponentOption(part.type, model(part.reliability), {"cost": part.cost, "weight": part.weight})
            choices.setdefault(part.subsystem, []).append(option)
        system = NonRepairableRBD(
            list(itertools.pairwise(["in", *choices, "out"])), {name: model(0.9) for name in choices}
        )
        return system.allocate_redundancy(choices, budget=LOOSEST, max_units=8).reliability

    best, ours = timed(lambda: solve_exact(AllocationProblem.from_table(FYFFE, LOOSEST)), 5)
    peer, seconds = timed(theirs, 2)
    return f"{best.reliability - peer:+.0e} apart; {1e3 * ours:.0f} ms against {seconds:.1f} s: {seconds / ours:.0f}×"


def six_bridges() -> Design:
    parts, _ = generated(30, 11)
    edges = []
    inputs = ["in"]
    for a, b, c, d, e in np.arange(30).reshape(6, 5).tolist():
        edges += [(a, b), (c, d), (a, e), (e, d), (c, e), (e, b), *itertools.product(inputs, (a, c))]
        inputs = [b, d]
    edges += [(last, "out") for last in inputs]
    return solve_exact(AllocationProblem.from_table(parts, {"cost": 180}, 4, edges=edges))


def exact() -> None:
    loosest = AllocationProblem.from_table(FYFFE, LOOSEST)
    instances = [loosest.with_limits({"weight": weight}) for weight in range(159, 192)]
    row("Exact, the 33 instances one at a time", against_highs(instances))
    for seed in (11, 12, 13):
        row(f"Exact, 140 subsystems, seed {seed}", against_highs([AllocationProblem.from_table(*generated(140, seed))]))
    row("The loosest instance, against RePyability", against_repyability())
    best, seconds, peak = alone(six_bridges)
    row("Six bridges in series", f"proven {best.proven_optimal}; {seconds:.1f} s, {peak:.0f} MB")
    for subsystems, seed in ((500, 11), (500, 12), (500, 13), (5_000, 11)):
        best, seconds, peak = alone(solve_generated, subsystems, seed)
        row(
            f"Exact, {subsystems:,} subsystems, seed {seed}",
            f"gap {best.bound - best.reliability:.0e}; {seconds:.1f} s, {peak:.0f} MB",
        )


def repair() -> None:
    """From the table to the proof, on the same parts with and without repair."""
    mission_time = 8760
    for mixing in (True, False):
        seconds = dict.fromkeys(["without repair", "availability", "mission with repair"], 0.0)
        proven = True
        for seed in (11, 12, 13):
            parts, limits = generated(140, seed)
            parts["mtbf"] = -mission_time / np.log(parts.pop("reliability"))
            parts["mttr"] = np.random.default_rng(seed).uniform(4, 72, len(parts)).round()
            questions = [(mission_time, False), (None, True), (mission_time, True)]
            for name, (time, repaired) in zip(seconds, questions, strict=True):
                settings = {"mixing": mixing, "mission_time": time, "repair": repaired}
                best, taken = timed(partial(solve_table, parts, limits, **settings), 3)
                seconds[name] += taken / 3
                proven &= best.proven_optimal
        times = [f"{name} {taken:.2f} s ({taken / seconds['without repair']:.1f}×)" for name, taken in seconds.items()]
        row(f"Repair, 140 subsystems, mixing {mixing}", f"proven {proven}; {', '.join(times)}")


def solve_table(parts: pd.DataFrame, limits: dict[str, float], **settings: Any) -> Design:
    return solve_exact(AllocationProblem.from_table(parts, limits, **settings))


def searches() -> None:
    problem = AllocationProblem.from_table(FYFFE, LOOSEST)
    swept = sweep_limit(problem, "weight", [159, 191], ["bat"], runs=10, jobs=2, seed=11)
    gaps = swept.spread("bat")[["best", "mean"]].rsub(swept.table().set_index("limit")["reliability"], axis=0)
    longest = max(run.seconds for results in swept.searches for run in results["bat"].runs)
    row(
        "bat, 33 instances × 10 runs",
        f"best optimal on {(gaps['best'] < 1e-12).sum()}; mean gap {gaps['mean'].mean():.1e}; "
        f"longest run {longest:.2f} s",
    )
    for subsystems in (30, 140):
        large = AllocationProblem.from_table(*generated(subsystems, 11))
        best = solve_exact(large)
        excess = (best.reliability - search(large, jobs=2).summary()["mean"]) / best.unreliability
        row(f"bat, {subsystems} generated subsystems", f"mean run fails {excess:.1%} more often than the optimum")
    speeds = {}
    for name in COMPILED + BASELINES:
        speed = search(problem, name, runs=1, evaluations=200_000, baseline_evaluations=3_000).runs[0].speed
        runs = search(problem, name, runs=5, evaluations=max(int(2 * speed), 10_000)).runs  # to outlast a second
        speeds[name] = np.median([run.speed for run in runs])
        early = np.mean([run.reliability_after(10_000) for run in runs])
        late = np.mean([run.reliability_after(speeds[name]) for run in runs])
        text = f"{speeds[name]:,.0f} evaluations a second; mean {early:.4f} after 10,000, {late:.4f} after 1 s"
        if min(run.seconds for run in runs) < 1:
            text += " (it stops sooner by itself)"
        row(name, text)
    row("bat's evaluations a second over pso's", f"{speeds['bat'] / speeds['pso']:.0f}×")


def reports() -> None:
    row("The example's report", f"{report_seconds('redundancy_allocation'):.1f} s")


if __name__ == "__main__":
    heading("Redundancy allocation")
    exact()
    repair()
    searches()
    reports()
