"""A Monte Carlo check of a design's reliability. It shares no formula with the solvers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.design import Design
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.repair_simulation import affordable_histories, repaired_subsystem_works
from relbook.arrays import Flags, Floats
from relbook.binomial import clopper_pearson
from relbook.display import Displayable, Exhibit, facts
from relbook.parallel import stream
from relbook.wording import probability

Bits = NDArray[np.uint8]  # a flag for each mission, packed eight to a byte


@dataclass(frozen=True)
class SimulatedMissions(Displayable):
    """The outcome of a simulation.

    Attributes
    ----------
    missions, failures : int
        The number of missions simulated, and the number that failed.
    lower, upper : float
        The two-sided Clopper–Pearson confidence interval for the reliability.
    measure : {"reliability", "availability"}
        For availability, each mission is a history that is observed at one late moment, and fails if it is down then.
    """

    missions: int
    failures: int
    lower: float
    upper: float
    measure: str = "reliability"

    def _exhibit(self) -> Exhibit:
        interval = f"{probability(self.lower)} to {probability(self.upper)}"
        if self.measure == "availability":
            values = {"moments": self.missions, "down": self.failures, "confidence interval for availability": interval}
            return facts("The system at simulated moments.", values)
        values = {"missions": self.missions, "failed": self.failures, "confidence interval for reliability": interval}
        return facts("Simulated missions.", values)


def simulate_missions(
    problem: AllocationProblem, design: Design, missions: int, *, confidence: float = 0.99, seed: int = 1
) -> SimulatedMissions:
    """Estimate a design's reliability by simulating every part in every mission.

    Parameters
    ----------
    problem : AllocationProblem
    design : Design
    missions : int
        The number of missions to simulate. With repair it is lowered if they would take more than a few seconds.
    confidence : float
        The level of the two-sided confidence interval.
    seed : int

    Returns
    -------
    SimulatedMissions
    """
    rng = stream(seed, "missions")
    is_cold = problem.is_cold(design.counts)
    if problem.repair:
        missions = min(missions, affordable_histories(problem, design.counts))
    subsystem_works = []
    for subsystem, k in enumerate(problem.min_working):
        if problem.uses_chain[subsystem] or problem.measure == "availability":
            works = repaired_subsystem_works(problem, design.counts, subsystem, is_cold[subsystem], missions, rng)
            subsystem_works.append(np.packbits(works))
            continue
        working_parts = np.zeros(missions, dtype=np.int8)
        for row in range(problem.first[subsystem], problem.first[subsystem + 1]):
            count = design.counts[row]
            if count == 0:
                continue
            if is_cold[subsystem]:
                survivors = k * _cold_standby_survives(problem, row, count, missions, rng)
            else:
                survivors = _active_survivors(problem, row, count, missions, rng)
            common_hazard = problem.hazards.common[row]
            if common_hazard > 0:
                struck = rng.standard_exponential(missions) <= common_hazard
                survivors[struck] = 0
            working_parts += survivors
        subsystem_works.append(np.packbits(working_parts >= k))

    successes = int(np.unpackbits(_system_works(problem, subsystem_works)).sum())
    lower, upper = clopper_pearson(successes, missions, confidence)
    return SimulatedMissions(missions, missions - successes, float(lower), float(upper), problem.measure)


def _active_survivors(
    problem: AllocationProblem, row: int, count: int, missions: int, rng: np.random.Generator
) -> NDArray[np.int8]:
    """In each mission, how many of `count` active parts escape an independent failure."""
    reliability = np.exp(-problem.hazards.independent[row])
    survivors = np.zeros(missions, dtype=np.int8)
    for _ in range(count):
        survivors += rng.random(missions) < reliability
    return survivors


def _cold_standby_survives(
    problem: AllocationProblem, row: int, count: int, missions: int, rng: np.random.Generator
) -> Flags:
    """In each mission, whether `count` parts in cold standby last until its end, which is at time 1."""
    shape = 1.0 if problem.shape is None else problem.shape[row]
    switch = 1.0 if problem.switch is None else problem.switch[row]
    hazard = max(problem.hazards.independent[row], 1e-300)
    k = problem.min_working[problem.owner[row]]

    def draw_lives(size: int | tuple[int, int]) -> Floats:
        with np.errstate(over="ignore"):
            return (rng.standard_exponential(size) / hazard) ** (1 / shape)

    failure_times = draw_lives((missions, k))
    switch_failed = np.zeros(missions, bool)
    for _ in range(count - k):
        needs_spare = np.flatnonzero(failure_times.min(axis=1) < 1)
        first_to_fail = failure_times[needs_spare].argmin(axis=1)
        failure_times[needs_spare, first_to_fail] += draw_lives(len(needs_spare))
        switch_failed[needs_spare] |= rng.random(len(needs_spare)) > switch
    return ~switch_failed & (failure_times.min(axis=1) >= 1)


def _system_works(problem: AllocationProblem, subsystem_works: list[Bits]) -> Bits:
    network = problem.network
    if network is None:
        return np.bitwise_and.reduce(subsystem_works)
    if network.edges:
        return _out_is_reached(network.edges, subsystem_works)
    system_works = np.zeros_like(subsystem_works[0])
    for path in network.paths:
        system_works |= np.bitwise_and.reduce([subsystem_works[subsystem] for subsystem in path])
    return system_works


def _out_is_reached(edges: tuple[tuple[int, int], ...], subsystem_works: list[Bits]) -> Bits:
    """Spread along the edges from `in`, through the subsystems that work, until nothing changes."""
    source = len(subsystem_works)
    sink = source + 1
    reached = np.zeros((sink + 1, len(subsystem_works[0])), np.uint8)
    reached[source] = 0xFF
    while True:
        previous = reached.copy()
        for start, stop in edges:
            if stop == sink:
                reached[stop] |= reached[start]
            else:
                reached[stop] |= reached[start] & subsystem_works[stop]
        if np.array_equal(reached, previous):
            return reached[sink]
