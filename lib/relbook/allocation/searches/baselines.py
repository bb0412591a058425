"""pymoo's particle swarm and genetic algorithm, with the published bat's start and penalty.

pymoo works on real vectors. The swarm's bounds are widened by just under a half, and its positions are rounded when
they are evaluated. The genetic algorithm is rounded by a repair operator. Whole populations go to the compiled
objective.

On Fyffe's parts list, fixed coefficients beat pymoo's adaptive swarm in both speed and result. Two-point crossover,
which keeps subsystems whole, beat uniform and simulated binary crossover.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair

from relbook.allocation.searches.bat_published import PUBLISHED
from relbook.allocation.searches.objective import (
    MAX_GAINS,
    Arrays,
    Trace,
    adapt_penalty,
    evaluate,
    new_scratch,
    record_gain,
    starting_designs,
    violation_of,
)
from relbook.arrays import Floats, Integers
from relbook.compiled import kernel

POPULATION = 50
ROUNDING_MARGIN = 0.49  # beyond the bounds, so that the lowest and highest counts are as likely as the others
MUTATED_COUNTS = 5  # in each offspring, on average


class _PymooProblem(Problem):
    """The penalised loss. It counts its evaluations, and keeps the best feasible design that it has seen."""

    def __init__(self, arrays: Arrays, margin: float) -> None:
        super().__init__(n_var=len(arrays.owner), n_obj=1, xl=-margin, xu=arrays.caps[arrays.owner] + margin)
        self.arrays = arrays
        self.eta = PUBLISHED.eta
        self.evaluations = 0
        self.best_counts = np.zeros(self.n_var, dtype=np.int64)
        self.best_loss = np.inf
        self.gains = np.empty((MAX_GAINS, 2))
        self.recorded_gains = 0

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        positions = np.asarray(x, dtype=float)
        counts = np.rint(positions).astype(np.int64)
        loss, violation = _repair_and_evaluate(self.arrays, counts, positions, new_scratch(self.arrays))
        for member in np.flatnonzero(violation == 0).tolist():
            if loss[member] < self.best_loss:
                self.best_counts = counts[member]
                self.best_loss = loss[member]
                evaluations = self.evaluations + member + 1
                self.recorded_gains = record_gain(self.gains, self.recorded_gains, evaluations, self.best_loss)
        self.evaluations += len(positions)
        out["F"] = loss + self.eta * violation
        out["loss"] = loss
        out["violation"] = violation


def run_pso(problem: Arrays, rng: np.random.Generator, evaluations: int) -> Trace:
    """One run of the particle swarm."""
    algorithm = PSO(
        pop_size=POPULATION,
        sampling=starting_designs(problem, POPULATION, rng).astype(float),
        w=0.7,
        c1=1.5,
        c2=1.5,
        adaptive=False,
        initial_velocity="zero",
    )
    return _run(algorithm, _PymooProblem(problem, ROUNDING_MARGIN), rng, evaluations)


def run_ga(problem: Arrays, rng: np.random.Generator, evaluations: int) -> Trace:
    """One run of the genetic algorithm."""
    mutation_rate = min(0.5, MUTATED_COUNTS / len(problem.owner))
    algorithm = GA(
        pop_size=POPULATION,
        sampling=starting_designs(problem, POPULATION, rng).astype(float),
        crossover=TwoPointCrossover(),
        mutation=PM(prob=1.0, prob_var=mutation_rate, eta=10, vtype=float, repair=RoundingRepair()),
    )
    return _run(algorithm, _PymooProblem(problem, margin=0.0), rng, evaluations)


def _run(algorithm: Any, problem: _PymooProblem, rng: np.random.Generator, evaluations: int) -> Trace:
    algorithm.setup(problem, termination=NoTermination(), seed=int(rng.integers(2**31)))
    while problem.evaluations < evaluations:
        evaluations_before = problem.evaluations
        algorithm.next()
        if problem.evaluations == evaluations_before:  # a tiny problem has run out of new designs
            break
        # The penalty adapts as often, for each evaluation, as the bat's does. The survivors are then scored again.
        loss, violation = algorithm.pop.get("loss", "violation")
        leader = np.argmin(loss + problem.eta * violation)
        for _ in range(POPULATION // PUBLISHED.bats):
            problem.eta = adapt_penalty(problem.eta, violation[leader] == 0, PUBLISHED.eta_floor)
        algorithm.pop.set("F", (loss + problem.eta * violation)[:, None])
    return Trace(problem.best_counts, problem.gains[: problem.recorded_gains], problem.evaluations)


@kernel
def _repair_and_evaluate(
    problem: Arrays, counts: Integers, positions: Floats, scratch: Floats
) -> tuple[Floats, Floats]:
    """Bring each subsystem of the rounded `counts` to an allowed size. Returns each design's loss and violation."""
    loss = np.empty(len(counts))
    violation = np.empty(len(counts))
    unreliabilities = np.empty(len(problem.min_working))
    used = np.empty(problem.relative_usage.shape[1])
    for member in range(len(counts)):
        for subsystem in range(len(unreliabilities)):
            start = problem.first[subsystem]
            stop = problem.first[subsystem + 1]
            mix = counts[member, start:stop]
            unrounded = positions[member, start:stop]
            while mix.sum() > problem.caps[subsystem]:
                mix[np.argmax(mix)] -= 1
            while mix.sum() < problem.min_working[subsystem]:
                mix[np.argmax(unrounded - mix)] += 1
        loss[member] = evaluate(problem, counts[member], unreliabilities, used, scratch)
        violation[member] = violation_of(used)
    return loss, violation
