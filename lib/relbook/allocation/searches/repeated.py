"""Repeated runs of a search, and their results. A search sees the problem alone, never the exact answer."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.allocation.problem import AllocationProblem, Design
from relbook.allocation.searches.objective import Arrays, Trace, as_arrays
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, suggest
from relbook.parallel import run_tasks, stream

Algorithm = Callable[[Arrays, np.random.Generator, int], Trace]

COMPILED = ("bat", "bat_published", "bat_swarm", "bat_harmony")
BASELINES = ("pso", "ga")
EVALUATIONS, BASELINE_EVALUATIONS = 1_000_000, 10_000


@dataclass(frozen=True, eq=False)
class SearchRun:
    design: Design | None
    """The best feasible design that the run met, if any."""
    gains: NDArray[np.float64]
    """One row for each gain: the evaluations spent, and the unreliability reached."""
    evaluations: int
    seconds: float

    @property
    def speed(self) -> float:
        """Evaluations a second."""
        return self.evaluations / self.seconds

    @property
    def unreliability(self) -> float:
        return self.design.unreliability if self.design else 1.0

    def unreliability_after(self, evaluations: ArrayLike) -> NDArray[np.float64]:
        """The least unreliability within so many evaluations; 1 before the first feasible design."""
        reached = np.searchsorted(self.gains[:, 0], evaluations, side="right")
        return np.append(1.0, self.gains[:, 1])[reached]

    def reliability_after(self, evaluations: ArrayLike) -> NDArray[np.float64]:
        return 1 - self.unreliability_after(evaluations)


@dataclass(frozen=True, eq=False)
class SearchResult(Displayable):
    name: str
    runs: tuple[SearchRun, ...]

    @property
    def reliabilities(self) -> NDArray[np.float64]:
        """Each run's final reliability; 0 for one that found no feasible design."""
        return np.array([run.design.reliability if run.design else 0.0 for run in self.runs])

    @property
    def unreliabilities(self) -> NDArray[np.float64]:
        return np.array([run.unreliability for run in self.runs])

    @property
    def best_design(self) -> Design | None:
        return self.runs[int(self.unreliabilities.argmin())].design

    def summary(self) -> dict[str, float]:
        reached = self.reliabilities
        return {"best": reached.max(), "mean": reached.mean(), "worst": reached.min()}

    def _exhibit(self) -> Exhibit:
        return facts(f"Runs of {self.name}.", self.summary(), 6)


def compare_searches(results: Sequence[SearchResult], optimum: Design) -> pd.DataFrame:
    """Each search at the end of its runs, and after the same number of evaluations: the fewest that any run spent."""
    common = min(run.evaluations for result in results for run in result.runs)
    rows = [
        {"search": result.name}
        | result.summary()
        | {
            "runs_at_optimum": int(np.sum(result.unreliabilities <= optimum.unreliability * (1 + 1e-9))),
            "evaluations": round(np.mean([run.evaluations for run in result.runs])),
            f"mean_after_{common:,}": np.mean([run.reliability_after(common) for run in result.runs]),
        }
        for result in results
    ]
    table = pd.DataFrame(rows)
    return table if (table["evaluations"] > common).any() else table.iloc[:, :-1]


def compare_at_equal_time(results: Sequence[SearchResult]) -> pd.DataFrame:
    """Each search after the same time, that of the quickest search's typical run. It depends on the machine."""
    seconds = min(float(np.median([run.seconds for run in result.runs])) for result in results)
    rows = []
    for result in results:
        reached = np.array([run.reliability_after(seconds * run.speed) for run in result.runs])
        speed = round(np.median([run.speed for run in result.runs]))
        rows.append((result.name, seconds, speed, reached.max(), reached.mean(), reached.min()))
    return pd.DataFrame(rows, columns=["search", "seconds", "evaluations_a_second", "best", "mean", "worst"])


def search(
    problem: AllocationProblem,
    name: str = "bat",
    *,
    runs: int = 10,
    evaluations: int | None = None,
    baseline_evaluations: int | None = None,
    seed: int = 1,
    jobs: int = 1,
) -> SearchResult:
    """Run `bat`, `bat_published`, `bat_swarm`, `bat_harmony`, `pso` or `ga` several times.

    A run stops at `evaluations`; `baseline_evaluations`, if given, takes its place for the far slower `pso` and `ga`.
    """
    return search_each([problem], name, runs, evaluations, baseline_evaluations, seed, jobs)[0]


def search_each(
    problems: list[AllocationProblem],
    name: str,
    runs: int,
    evaluations: int | None,
    baseline_evaluations: int | None,
    seed: int,
    jobs: int,
) -> list[SearchResult]:
    """`search` on several problems at once, so that the workers stay busy."""
    if name not in COMPILED + BASELINES:
        raise InputError(f"There is no search '{name}'. {suggest(name, COMPILED + BASELINES)}")
    budget = (
        evaluations or EVALUATIONS if name in COMPILED else baseline_evaluations or evaluations or BASELINE_EVALUATIONS
    )
    tasks = [
        (problem, _algorithm(name), stream(seed, name, list(problem.limits.values()), run), budget)
        for problem in problems
        for run in range(runs)
    ]
    done = run_tasks(run_once, tasks, jobs=jobs, label=name, threads=name in COMPILED)
    return [SearchResult(name, tuple(done[start : start + runs])) for start in range(0, len(done), runs)]


def run_once(problem: AllocationProblem, algorithm: Algorithm, rng: np.random.Generator, evaluations: int) -> SearchRun:
    arrays = as_arrays(problem)
    algorithm(arrays, np.random.default_rng(0), 1)  # loading compiled code is not part of the search's time
    started = time.perf_counter()
    trace = algorithm(arrays, rng, evaluations)
    seconds = time.perf_counter() - started
    counts = problem.without_idle_parts(trace.counts)
    found = len(trace.gains) > 0 and problem.allows(counts)
    gains = np.column_stack([trace.gains[:, 0], -np.expm1(-trace.gains[:, 1])])
    return SearchRun(problem.design(counts) if found else None, gains, trace.evaluations, seconds)


def _algorithm(name: str) -> Algorithm:
    if name in BASELINES:
        from relbook.allocation.searches import baselines  # pymoo is slow to import

        return baselines.run_pso if name == "pso" else baselines.run_ga
    from relbook.allocation.searches import bat, bat_published

    variants = {
        "bat_published": bat_published.BAT,
        "bat_swarm": bat_published.SWARM,
        "bat_harmony": bat_published.HARMONY,
    }
    return bat.run_bat if name == "bat" else partial(bat_published.run_published, variant=variants[name])
