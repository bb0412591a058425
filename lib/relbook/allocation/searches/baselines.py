"""pymoo's particle swarm and genetic algorithm, with the published bat's start and penalty.

pymoo works on real vectors. The swarm flies in bounds widened by just under a half and is rounded when
evaluated; the genetic algorithm is rounded by a repair. Whole populations go to the compiled objective.
On Fyffe's parts list, constriction-like constants beat pymoo's adaptive swarm in both speed and result, and
two-point crossover, which keeps subsystems whole, beat uniform and simulated binary crossover.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair

from relbook.allocation.searches.bat_published import BatSettings
from relbook.allocation.searches.objective import (
    MAX_RECORDS,
    Arrays,
    Trace,
    adapt_penalty,
    evaluate,
    excess,
    new_scratch,
    record,
    starting_designs,
)
from relbook.compiled import kernel

POPULATION = 50


class _Allocation(Problem):
    """Counts its own evaluations, and keeps the best feasible design that it has seen."""

    def __init__(self, arrays: Arrays, margin: float) -> None:
        super().__init__(n_var=len(arrays.owner), n_obj=1, xl=-margin, xu=arrays.caps[arrays.owner] + margin)
        self.arrays, self.eta, self.spent = arrays, BatSettings.eta, 0
        self.best, self.best_loss = np.zeros(self.n_var, dtype=np.int64), np.inf
        self.gains, self.records = np.empty((MAX_RECORDS, 2)), 0

    def _evaluate(self, x: NDArray[np.float64], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        counts, loss, over = _score(self.arrays, np.asarray(x, dtype=float))
        for row in np.flatnonzero((over == 0) & (loss < self.best_loss)):
            if loss[row] < self.best_loss:
                self.best, self.best_loss = counts[row], loss[row]
                self.records = record(self.gains, self.records, self.spent + int(row) + 1, loss[row])
        self.spent += len(x)
        out["F"], out["loss"], out["over"] = loss + self.eta * over, loss, over


def run_pso(problem: Arrays, rng: np.random.Generator, evaluations: int) -> Trace:
    start = starting_designs(problem, POPULATION, rng).astype(float)
    algorithm = PSO(POPULATION, start, w=0.7, c1=1.5, c2=1.5, adaptive=False, initial_velocity="zero")
    return _run(algorithm, _Allocation(problem, 0.49), rng, evaluations)


def run_ga(problem: Arrays, rng: np.random.Generator, evaluations: int) -> Trace:
    algorithm = GA(
        pop_size=POPULATION,
        sampling=starting_designs(problem, POPULATION, rng).astype(float),
        crossover=TwoPointCrossover(),
        mutation=PM(prob=1.0, prob_var=min(0.5, 5 / len(problem.owner)), eta=10, vtype=float, repair=RoundingRepair()),
    )
    return _run(algorithm, _Allocation(problem, 0.0), rng, evaluations)


def _run(algorithm: Any, problem: _Allocation, rng: np.random.Generator, evaluations: int) -> Trace:
    algorithm.setup(problem, termination=NoTermination(), seed=int(rng.integers(2**31)))
    while problem.spent < evaluations:
        spent = problem.spent
        algorithm.next()
        if problem.spent == spent:  # a tiny problem has run out of new designs
            break
        # The penalty adapts as the bat's does, so the survivors are scored again from what they remember.
        loss, over = algorithm.pop.get("loss", "over")
        feasible = over[np.argmin(loss + problem.eta * over)] == 0
        for _ in range(POPULATION // BatSettings.bats):
            problem.eta = adapt_penalty(problem.eta, feasible, BatSettings.eta_floor)
        algorithm.pop.set("F", (loss + problem.eta * over)[:, None])
    return Trace(problem.best, problem.gains[: problem.records], problem.spent)


@kernel
def _score(
    problem: Arrays, positions: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """Round each position to a design whose subsystems have a lawful number of parts, and evaluate it."""
    counts = np.rint(positions).astype(np.int64)
    loss, over = np.empty(len(counts)), np.empty(len(counts))
    failing, used, scratch = (
        np.empty(len(problem.min_working)),
        np.empty(problem.share.shape[1]),
        new_scratch(problem),
    )
    for n in range(len(counts)):
        for i in range(len(failing)):
            mix = counts[n, problem.first[i] : problem.first[i + 1]]
            wish = positions[n, problem.first[i] : problem.first[i + 1]]
            while mix.sum() > problem.caps[i]:
                mix[np.argmax(mix)] -= 1
            while mix.sum() < problem.min_working[i]:
                mix[np.argmax(wish - mix)] += 1
        loss[n] = evaluate(problem, counts[n], failing, used, scratch)
        over[n] = excess(used)
    return counts, loss, over
