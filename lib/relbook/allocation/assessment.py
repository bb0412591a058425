"""A design looked at closely: its parts, its weak points, and how it fares if the data are off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relbook.allocation.exact.solve import solve_exact
from relbook.allocation.problem import AllocationProblem, Design
from relbook.binomial import clopper_pearson
from relbook.display import Exhibit, ShowsItself, facts
from relbook.parallel import stream
from relbook.wording import probability


@dataclass(frozen=True)
class SimulatedMissions(ShowsItself):
    """`lower` and `upper` bound the reliability."""

    missions: int
    failures: int
    lower: float
    upper: float

    def _exhibit(self) -> Exhibit:
        bounds = f"{probability(self.lower)} to {probability(self.upper)}"
        return facts("Simulated missions.", {"missions": self.missions, "failed": self.failures, "reliability": bounds})


def parts_table(problem: AllocationProblem, design: Design) -> pd.DataFrame:
    """The bill of materials: one row for each type that is fitted."""
    rows = np.flatnonzero(design.counts)
    return pd.DataFrame(
        {
            "subsystem": [problem.subsystems[i] for i in problem.owner[rows]],
            "type": [problem.types[row] for row in rows],
            "count": design.counts[rows],
        }
    )


def subsystem_table(problem: AllocationProblem, design: Design) -> pd.DataFrame:
    """Each subsystem's parts and use of resources. Its `criticality` is the share of the system's unreliability
    that would go if it never failed."""
    failing = problem.subsystem_unreliability(design.counts)
    perfected = [
        problem.system_reliability(np.where(np.arange(len(failing)) == i, 0, failing))[1] for i in range(len(failing))
    ]
    parts = parts_table(problem, design)
    kinds = parts["type"].where(parts["type"].str.len() > 2, "type " + parts["type"])
    fitted = (parts["count"].astype(str) + " × " + kinds).groupby(parts["subsystem"], sort=False).agg(" + ".join)
    table = pd.DataFrame({"subsystem": problem.subsystems, "fit": fitted.to_numpy()})
    if problem.min_working.max() > 1:
        table["min_working"] = problem.min_working
    table["reliability"], table["unreliability"] = 1 - failing, failing
    table["criticality"] = 1 - np.array(perfected) / design.unreliability if design.unreliability else 0.0
    used = np.add.reduceat(design.counts[:, None] * problem.usage, problem.first[:-1])
    return table.join(
        pd.DataFrame(used, columns=[f"{name} used" if name in table else name for name in problem.limits])
    )


def simulate_missions(
    problem: AllocationProblem, design: Design, missions: int, *, confidence: float = 0.99, seed: int = 1
) -> SimulatedMissions:
    """Count the missions that fail, drawing each part's fate. It shares no formula with the solvers."""
    rng = stream(seed, "missions")
    works = []
    for i, needed in enumerate(problem.min_working):
        working = np.zeros(missions, dtype=np.int8)
        for row in range(problem.first[i], problem.first[i + 1]):
            for _ in range(design.counts[row]):
                working += rng.random(missions) < problem.part_reliability[row]
        works.append(np.packbits(working >= needed))
    paths = problem.network.paths if problem.network else [tuple(range(len(works)))]
    system = np.bitwise_or.reduce([np.bitwise_and.reduce([works[i] for i in path]) for path in paths])
    successes = int(np.unpackbits(system).sum())
    lower, upper = clopper_pearson(successes, missions, confidence)
    return SimulatedMissions(missions, missions - successes, float(lower), float(upper))


def misjudged_parts(
    problem: AllocationProblem, design: Design, factors: Sequence[float] = (0.5, 2), time_limit: float = 2
) -> pd.DataFrame:
    """If every part's odds of failing were really `factor` times those listed: this design, and the best one then."""
    rows = []
    for factor in factors:
        p = problem.part_reliability
        actual = replace(problem, part_reliability=p / (p + factor * (1 - p)))
        kept, best = actual.design(design.counts), solve_exact(actual, time_limit)
        better = best if best.unreliability < kept.unreliability * (1 - 1e-9) else kept
        changed = len(np.unique(problem.owner[better.counts != design.counts]))
        rows.append((factor, kept.unreliability, better.unreliability, changed, best.proven_optimal))
    return pd.DataFrame(
        rows, columns=["odds_factor", "this_design_fails", "best_design_fails", "subsystems_changed", "proven"]
    )
