"""Repeated runs of a search, and their results. The exact answer may stop a search, but never guides it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.allocation.design import Design
from relbook.allocation.problem import TIE_TOLERANCE, AllocationProblem
from relbook.allocation.searches.bat_published import PUBLISHED, BatSettings
from relbook.allocation.searches.objective import Arrays, Trace, as_arrays
from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, suggest
from relbook.parallel import run_tasks, stream

Algorithm = Callable[[Arrays, np.random.Generator, int], Trace]

COMPILED = ("bat", "bat_published", "bat_swarm", "bat_harmony")
BASELINES = ("pso", "ga")
EVALUATIONS = 1_000_000
BASELINE_EVALUATIONS = 10_000
MIN_PARALLEL_EVALUATIONS = 50_000  # of pso or ga in all; fewer take less time than starting worker processes does


@dataclass(frozen=True, eq=False)
class SearchRun:
    """One run of a search.

    Attributes
    ----------
    design : Design or None
        The best feasible design that the run found, if any.
    gains : ndarray
        A row for each improvement: the evaluations so far, and the unreliability reached.
    evaluations : int
        The number of designs that it evaluated.
    seconds : float
        Its wall time, without compiling.
    """

    design: Design | None
    gains: Floats
    evaluations: int
    seconds: float

    @property
    def speed(self) -> float:
        """Evaluations per second."""
        return self.evaluations / self.seconds

    @property
    def unreliability(self) -> float:
        """Of the best design; 1 if the run found no feasible one."""
        return self.design.unreliability if self.design else 1.0

    def unreliability_after(self, evaluations: ArrayLike) -> Floats:
        """The lowest unreliability within so many evaluations; 1 before the first feasible design."""
        gains_so_far = np.searchsorted(self.gains[:, 0], evaluations, side="right")
        return np.append(1.0, self.gains[:, 1])[gains_so_far]

    def reliability_after(self, evaluations: ArrayLike) -> Floats:
        """The highest reliability within so many evaluations; 0 before the first feasible design."""
        return 1 - self.unreliability_after(evaluations)


@dataclass(frozen=True, eq=False)
class SearchResult(Displayable):
    """The independent runs of one search.

    Attributes
    ----------
    name : str
        Of the search.
    runs : tuple of SearchRun
    stopped : int
        The number of runs that were stopped early, because they had met the proven optimum.
    """

    name: str
    runs: tuple[SearchRun, ...]
    stopped: int = 0

    @property
    def reliabilities(self) -> Floats:
        """Each run's final reliability; 0 for one that found no feasible design."""
        return np.array([run.design.reliability if run.design else 0.0 for run in self.runs])

    @property
    def unreliabilities(self) -> Floats:
        """Each run's final unreliability; 1 for one that found no feasible design."""
        return np.array([run.unreliability for run in self.runs])

    @property
    def best_design(self) -> Design | None:
        """The best design of any run, or None if no run found a feasible one."""
        return self.runs[int(self.unreliabilities.argmin())].design

    def summary(self) -> dict[str, float]:
        """The `best`, `mean` and `worst` of the runs' reliabilities."""
        return _best_mean_worst(self.reliabilities)

    def record(self) -> dict[str, float]:
        """The `summary` and the number of `runs_stopped_at_optimum`, as results.json holds them."""
        return self.summary() | {"runs_stopped_at_optimum": self.stopped}

    def _exhibit(self) -> Exhibit:
        return facts(f"Runs of {self.name}.", self.summary(), digits=6)


def _best_mean_worst(reliabilities: Floats) -> dict[str, float]:
    return {"best": reliabilities.max(), "mean": reliabilities.mean(), "worst": reliabilities.min()}


def compare_searches(results: Sequence[SearchResult], optimum: Design) -> pd.DataFrame:
    """Compare searches by the reliability that their runs reached.

    Parameters
    ----------
    results : sequence of SearchResult
    optimum : Design
        The best design, from `solve_exact`.

    Returns
    -------
    DataFrame
        For each `search`: `best`, `mean`, `worst`, `runs_at_optimum` and the mean number of `evaluations`. If the runs
        differ in length, a last column has the mean reliability after as many evaluations as the shortest run made.
    """
    shortest = min(run.evaluations for result in results for run in result.runs)
    rows = []
    for result in results:
        at_optimum = result.unreliabilities <= optimum.unreliability * (1 + TIE_TOLERANCE)
        rows.append(
            {
                "search": result.name,
                **result.summary(),
                "runs_at_optimum": int(at_optimum.sum()),
                "evaluations": round(np.mean([run.evaluations for run in result.runs])),
                f"mean_after_{shortest:,}": np.mean([run.reliability_after(shortest) for run in result.runs]),
            }
        )
    table = pd.DataFrame(rows)
    if (table["evaluations"] > shortest).any():
        return table
    return table.iloc[:, :-1]


def compare_at_equal_time(results: Sequence[SearchResult]) -> pd.DataFrame:
    """Compare searches after the same time: the median run time of the quickest. The figures depend on the machine.

    Parameters
    ----------
    results : sequence of SearchResult

    Returns
    -------
    DataFrame
        For each `search`: `seconds`, `evaluations_a_second`, and the `best`, `mean` and `worst` reliability by then.
    """
    seconds = min(np.median([run.seconds for run in result.runs]) for result in results)
    rows = []
    for result in results:
        reliabilities = np.array([run.reliability_after(seconds * run.speed) for run in result.runs])
        speed = round(np.median([run.speed for run in result.runs]))
        row = {"search": result.name, "seconds": seconds, "evaluations_a_second": speed}
        rows.append(row | _best_mean_worst(reliabilities))
    return pd.DataFrame(rows)


def search(
    problem: AllocationProblem,
    name: str = "bat",
    *,
    runs: int = 10,
    evaluations: int | None = None,
    baseline_evaluations: int | None = None,
    seed: int = 1,
    jobs: int = 1,
    stop_at: Design | None = None,
) -> SearchResult:
    """Run a heuristic search several times.

    Parameters
    ----------
    problem : AllocationProblem
    name : {"bat", "bat_published", "bat_swarm", "bat_harmony", "pso", "ga"}
        Our bat algorithm; that of Talafuse (2016) and its two special cases; or pymoo's particle swarm and genetic
        algorithm.
    runs : int
        The number of independent runs.
    evaluations : int, optional
        The maximum number of designs that a run evaluates. The default is a million, or 10,000 for pso and ga.
    baseline_evaluations : int, optional
        Takes the place of `evaluations` for pso and ga, which are far slower.
    seed : int
    jobs : int
        The number of parallel workers; -1 for one on each core. It does not change the result.
    stop_at : Design, optional
        If it is proven optimal, each run of "bat" stops once it has found a design as reliable.

    Returns
    -------
    SearchResult

    Examples
    --------
    >>> parts = pd.DataFrame({"subsystem": ["pump", "valve"], "reliability": [0.90, 0.95], "cost": [2, 1]})
    >>> result = search(AllocationProblem.from_table(parts, {"cost": 7}), runs=2, evaluations=2000)
    >>> print(result.best_design.counts)
    [2 3]
    """
    results = search_each(
        [problem],
        name,
        runs=runs,
        evaluations=evaluations,
        baseline_evaluations=baseline_evaluations,
        seed=seed,
        jobs=jobs,
        stop_at=[stop_at],
        settings=[PUBLISHED],
    )
    return results[0]


def search_each(
    problems: Sequence[AllocationProblem],
    name: str,
    *,
    runs: int,
    evaluations: int | None,
    baseline_evaluations: int | None,
    seed: int,
    jobs: int,
    stop_at: Sequence[Design | None],
    settings: Sequence[BatSettings],
) -> list[SearchResult]:
    """`search` on several problems at once, so that the workers stay busy. Each has a `stop_at` and `settings`."""
    max_evaluations = evaluations or EVALUATIONS
    if name in BASELINES:
        max_evaluations = baseline_evaluations or evaluations or BASELINE_EVALUATIONS
        if len(problems) * runs * max_evaluations < MIN_PARALLEL_EVALUATIONS:
            jobs = 1

    tasks = []
    for problem, optimum, bat_settings in zip(problems, stop_at, settings, strict=True):
        algorithm = _algorithm(name, optimum, bat_settings)
        for run in range(runs):
            rng = stream(seed, name, list(problem.limits.values()), run)
            tasks.append((problem, algorithm, rng, max_evaluations))
    all_runs = run_tasks(run_once, tasks, jobs=jobs, label=name, threads=name in COMPILED)

    results = []
    for start in range(0, len(all_runs), runs):
        its_runs = tuple(all_runs[start : start + runs])
        stopped = 0
        if name == "bat":  # nothing else ends it early
            stopped = sum(run.evaluations < max_evaluations for run in its_runs)
        results.append(SearchResult(name, its_runs, stopped))
    return results


def run_once(problem: AllocationProblem, algorithm: Algorithm, rng: np.random.Generator, evaluations: int) -> SearchRun:
    """Run a search once, time it, and check its design against the problem itself."""
    arrays = as_arrays(problem)
    algorithm(arrays, np.random.default_rng(0), 1)  # loading compiled code is not part of the search's time
    started = time.perf_counter()
    trace = algorithm(arrays, rng, evaluations)
    seconds = time.perf_counter() - started

    design = None
    counts = problem.without_idle_parts(trace.counts)
    if len(trace.gains) > 0 and problem.allows(counts):
        design = problem.design(counts)
    gain_evaluations, gain_losses = trace.gains.T
    gains = np.column_stack([gain_evaluations, -np.expm1(-gain_losses)])
    return SearchRun(design, gains, trace.evaluations, seconds)


def _algorithm(name: str, optimum: Design | None, settings: BatSettings) -> Algorithm:
    if name in BASELINES:
        from relbook.allocation.searches import baselines  # pymoo is slow to import

        return baselines.run_pso if name == "pso" else baselines.run_ga
    if name not in COMPILED:
        raise InputError(f"There is no search '{name}'. {suggest(name, COMPILED + BASELINES)}")

    from relbook.allocation.searches import bat, bat_published

    if name == "bat" and optimum and optimum.proven_optimal:
        return partial(bat.run_bat, stop_at=optimum.unreliability * (1 + TIE_TOLERANCE))
    if name == "bat":
        return bat.run_bat
    variants = {
        "bat_published": bat_published.BAT,
        "bat_swarm": bat_published.SWARM,
        "bat_harmony": bat_published.HARMONY,
    }
    return partial(bat_published.run_published, variant=variants[name], settings=settings)
