"""A design looked at closely: its parts, its weak points, and how it fares if the data are off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.allocation.exact.solve import solve_exact
from relbook.allocation.parts_list import ACTIVE, COLD, UNTYPED
from relbook.allocation.problem import AllocationProblem, Design
from relbook.arrays import Flags, Floats
from relbook.binomial import clopper_pearson
from relbook.display import Displayable, Exhibit, facts
from relbook.parallel import stream
from relbook.wording import count, probability


@dataclass(frozen=True)
class SimulatedMissions(Displayable):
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
    each = (parts["count"].astype(str) + " × " + kinds).where(
        kinds != UNTYPED, parts["count"].map(lambda n: count(n, "part"))
    )
    table = pd.DataFrame(
        {
            "subsystem": problem.subsystems,
            "fit": each.groupby(parts["subsystem"], sort=False).agg(" + ".join).to_numpy(),
        }
    )
    if problem.min_working.max() > 1:
        table["min_working"] = problem.min_working
    if (problem.kinds != ACTIVE).any():
        spare = np.add.reduceat(design.counts, problem.first[:-1]) > problem.min_working
        table["spares"] = np.where(problem.is_cold(design.counts), "cold", np.where(spare, "active", "none"))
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
    works, (own, shared) = [], problem.hazards
    for i, (needed, cold) in enumerate(zip(problem.min_working, problem.is_cold(design.counts), strict=True)):
        working = np.zeros(missions, dtype=np.int8)
        for row in problem.first[i] + np.flatnonzero(design.counts[problem.first[i] : problem.first[i + 1]]):
            if cold:
                alive = needed * _outlast(problem, row, design.counts[row], missions, rng)
            else:
                chance = np.exp(-own[row]) if shared[row] else problem.part_reliability[row]
                alive = np.zeros(missions, dtype=np.int8)
                for _ in range(design.counts[row]):
                    alive += rng.random(missions) < chance
            working += alive * (rng.standard_exponential(missions) > shared[row]) if shared[row] else alive
        works.append(np.packbits(working >= needed))
    system = _connected(problem, works)
    successes = int(np.unpackbits(system).sum())
    lower, upper = clopper_pearson(successes, missions, confidence)
    return SimulatedMissions(missions, missions - successes, float(lower), float(upper))


def _outlast(problem: AllocationProblem, row: int, parts: int, missions: int, rng: np.random.Generator) -> Flags:
    """Whether parts in cold standby see each mission through. Time is in missions."""
    shape, switch = (1.0 if values is None else values[row] for values in (problem.shape, problem.switch))
    needed, hazard = problem.min_working[problem.owner[row]], max(problem.hazards[0][row], 1e-300)

    def lives(*size: int) -> Floats:
        with np.errstate(over="ignore"):
            return (rng.standard_exponential(size) / hazard) ** (1 / shape)

    ends, stuck = lives(missions, needed), np.zeros(missions, bool)
    for _ in range(parts - needed):
        due = np.flatnonzero(ends.min(axis=1) < 1)
        ends[due, ends[due].argmin(axis=1)] += lives(len(due))
        stuck[due] |= rng.random(len(due)) > switch
    return ~stuck & (ends.min(axis=1) >= 1)


def _connected(problem: AllocationProblem, works: list[NDArray[np.uint8]]) -> NDArray[np.uint8]:
    """For each mission, as packed bits."""
    if not problem.network or not problem.network.edges:
        paths = problem.network.paths if problem.network else [tuple(range(len(works)))]
        return np.bitwise_or.reduce([np.bitwise_and.reduce([works[i] for i in path]) for path in paths])
    fed, before = np.zeros((len(works) + 2, len(works[0])), np.uint8), np.empty((0, 0), np.uint8)
    fed[-2] = 255
    while not np.array_equal(fed, before):
        before = fed.copy()
        for start, stop in problem.network.edges:
            fed[stop] |= fed[start] & works[stop] if stop < len(works) else fed[start]
    return fed[-1]


def as_built(problem: AllocationProblem, design: Design) -> AllocationProblem:
    """With each subsystem held to the kind of spares that the design chose."""
    return replace(problem, redundancy=np.where(problem.is_cold(design.counts), COLD, ACTIVE))


def with_common_cause(problem: AllocationProblem, design: Design, share: float = 0.05) -> Design:
    """The same design, if that share of every part's failures struck all the parts of its type in the subsystem."""
    return replace(as_built(problem, design), common_cause=np.full(len(problem.types), share)).design(design.counts)


def reliability_over_time(
    problem: AllocationProblem, design: Design, mission_time: float, missions: float = 2
) -> pd.DataFrame:
    """The `reliability` at each `time` up to so many missions, beside that of the design's parts `without_spares`."""
    built, times = as_built(problem, design), np.linspace(0, missions, 21)
    fitted = np.flatnonzero(design.counts)
    leading = np.lexsort((-problem.part_reliability, design.counts == 0, problem.owner))[problem.first[:-1]]
    bare = np.bincount(leading, problem.min_working, len(problem.types)).astype(np.int64)
    rows = []
    for time in times:
        chances = np.ones(len(problem.types))  # a type that is not fitted needs no table of its own
        chances[fitted] = (problem.part_reliability ** (time ** (1.0 if problem.shape is None else problem.shape)))[
            fitted
        ]
        then = replace(built, part_reliability=np.maximum(chances, 1e-13))
        rows.append((time * mission_time, then.design(design.counts).reliability, then.design(bare).reliability))
    return pd.DataFrame(rows, columns=["time", "reliability", "without_spares"])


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
