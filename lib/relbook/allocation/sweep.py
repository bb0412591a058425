"""The best design at each value of one limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.allocation.exact.feasibility import smallest_design
from relbook.allocation.exact.solve import solve_each
from relbook.allocation.problem import AllocationProblem, Design
from relbook.allocation.searches.repeated import SearchResult, search_each
from relbook.display import Displayable, Exhibit
from relbook.errors import InputError, suggest
from relbook.wording import amount

MAX_POINTS = 500
USUAL_POINTS = 50


@dataclass(frozen=True, eq=False)
class Sweep(Displayable):
    """A design is None, and has no searches, at a limit that nothing fits."""

    resource: str
    limits: list[float]
    designs: list[Design | None]
    searches: list[dict[str, SearchResult]]

    def table(self) -> pd.DataFrame:
        """`gain_per_unit` is the reliability that each further unit buys, on the way to the next limit."""
        reliability = np.array([design.reliability if design else np.nan for design in self.designs])
        table = pd.DataFrame({"limit": self.limits, "reliability": reliability})
        table["unreliability"] = [design.unreliability if design else np.nan for design in self.designs]
        table["gain_per_unit"] = np.append((0 - np.diff(table["unreliability"])) / np.diff(self.limits), np.nan)
        table["proven_optimal"] = [bool(design and design.proven_optimal) for design in self.designs]
        table["bound"] = [design.bound if design else np.nan for design in self.designs]
        return table

    def spread(self, name: str) -> pd.DataFrame:
        """The best, mean and worst run of one search, and their standard deviation, by limit."""
        found = zip(self.limits, self.searches, strict=True)
        rows = {
            limit: each[name].summary()
            | {"sd": each[name].reliabilities.std(ddof=1) if len(each[name].runs) > 1 else np.nan}
            for limit, each in found
            if each
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def records(self) -> list[dict[str, Any]]:
        return [
            row | {"searches": {name: result.summary() for name, result in found.items()}}
            for row, found in zip(self.table().to_dict("records"), self.searches, strict=True)
        ]

    def _exhibit(self) -> Exhibit:
        return Exhibit(self.table(), f"The best design at each limit on {self.resource}.", rows=12)

    @property
    def feasible(self) -> int:
        """At how many of the limits a design fits."""
        return sum(design is not None for design in self.designs)


def sweep_limits(problem: AllocationProblem, resource: str, span: Sequence[float]) -> list[float]:
    """The limits in [from, to] or [from, to, step]. Without a step: whole units, or a round step that suits."""
    if resource not in problem.limits:
        raise InputError(f"sweep: there is no limit on '{resource}'. {suggest(resource, problem.limits)}")
    if len(span) not in (2, 3) or span[0] == span[1] or (len(span) == 3 and not 0 < span[2] <= abs(span[1] - span[0])):
        raise InputError(
            f"sweep: write {resource} as [from, to] or [from, to, step], with a step that fits between them."
        )
    low, high = sorted(span[:2])
    step = span[2] if len(span) == 3 else _round_step(low, high)
    if (high - low) / step > MAX_POINTS:
        raise InputError(
            f"sweep: more than {MAX_POINTS} points. Take a step of {amount((high - low) / MAX_POINTS)} or more."
        )
    inner = [float(f"{low + n * step:.12g}") for n in range(math.ceil((high - low) / step - 1e-9))]
    return [*inner, float(high)]


def _round_step(low: float, high: float) -> float:
    if low % 1 == 0 and high % 1 == 0 and high - low <= 2 * USUAL_POINTS:
        return 1.0
    decade = 10.0 ** math.floor(math.log10((high - low) / USUAL_POINTS))
    return next(decade * digit for digit in (1, 2, 5, 10) if (high - low) / (decade * digit) <= USUAL_POINTS)


def sweep_limit(
    problem: AllocationProblem,
    resource: str,
    span: Sequence[float],
    searches: Sequence[str] = (),
    *,
    runs: int = 10,
    evaluations: int | None = None,
    baseline_evaluations: int | None = None,
    time_limit: float = 10,
    seed: int = 1,
    jobs: int = 1,
) -> Sweep:
    """Solve exactly, and by each of `searches`, at every limit in [from, to] or [from, to, step]."""
    limits = sweep_limits(problem, resource, span)
    problems = [problem.with_limits({resource: limit}) for limit in limits]
    found: list[dict[str, SearchResult]] = [{} for _ in limits]
    if smallest_design(problems[-1]) is None:
        return Sweep(resource, limits, [None] * len(limits), found)
    designs = solve_each(problems[-1], problems, time_limit, jobs)
    for n in range(1, len(designs)):  # where a proof ran out of time, a tighter limit's design may be better
        tighter, looser = designs[n - 1], designs[n]
        if tighter and looser and not looser.proven_optimal and tighter.unreliability < looser.unreliability:
            designs[n] = replace(tighter, proven_optimal=False, bound=looser.bound)
    feasible = [n for n, design in enumerate(designs) if design]
    for name in searches:
        results = search_each(
            [problems[n] for n in feasible], name, runs, evaluations, baseline_evaluations, seed, jobs
        )
        for n, result in zip(feasible, results, strict=True):
            found[n][name] = result
    return Sweep(resource, limits, designs, found)
