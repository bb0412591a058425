"""The best design at each value of one limit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.allocation.assessment import named_for
from relbook.allocation.design import Design
from relbook.allocation.exact.feasibility import smallest_design
from relbook.allocation.exact.solve import solve_each
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.searches.bat_published import PUBLISHED, BatSettings
from relbook.allocation.searches.repeated import SearchResult, search_each
from relbook.display import Displayable, Exhibit
from relbook.errors import InputError, suggest
from relbook.wording import amount

MAX_STEPS = 500
DEFAULT_STEPS = 50  # at most, if no step is given
MAX_UNIT_STEPS = 100  # a range of whole numbers up to this long is taken one unit at a time


@dataclass(frozen=True, eq=False)
class Sweep(Displayable):
    """The best design at each value of one limit.

    Attributes
    ----------
    resource : str
        The resource whose limit was varied.
    limits : list of float
        Its values, in rising order.
    designs : list of Design or None
        The best design at each limit, or None where no design is feasible.
    searches : list of dict of str to SearchResult
        The searches at each limit, by name. There are none where no design is feasible.
    unit : str
        The resource's unit of measure, if it is known.
    """

    resource: str
    limits: list[float]
    designs: list[Design | None]
    searches: list[dict[str, SearchResult]]
    unit: str = ""

    @property
    def feasible(self) -> int:
        """The number of limits at which a design is feasible."""
        return sum(design is not None for design in self.designs)

    @property
    def measure(self) -> str:
        """What the designs' `reliability` holds: "reliability" or "availability"."""
        return next((design.measure for design in self.designs if design), "reliability")

    def table(self) -> pd.DataFrame:
        """One row for each limit. `gain_per_unit` is the reliability that each further unit buys, up to the next."""
        rows = []
        for design in self.designs:
            if design is None:
                rows.append((np.nan, np.nan, False, np.nan))
            else:
                rows.append((design.reliability, design.unreliability, design.proven_optimal, design.bound))
        table = pd.DataFrame(rows, columns=["reliability", "unreliability", "proven_optimal", "bound"])
        table["limit"] = self.limits
        gain = table["unreliability"] - table["unreliability"].shift(-1)
        table["gain_per_unit"] = gain / (table["limit"].shift(-1) - table["limit"])
        return table[["limit", "reliability", "unreliability", "gain_per_unit", "proven_optimal", "bound"]]

    def spread(self, name: str) -> pd.DataFrame:
        """How the runs of one search vary at each limit.

        Parameters
        ----------
        name : str
            One of the searches that were run.

        Returns
        -------
        DataFrame
            Indexed by limit: the `best`, `mean` and `worst` reliability, and its standard deviation `sd`.
        """
        rows = {}
        for limit, searches in zip(self.limits, self.searches, strict=True):
            if not searches:
                continue
            result = searches[name]
            sd = result.reliabilities.std(ddof=1) if len(result.runs) > 1 else np.nan
            rows[limit] = result.summary() | {"sd": sd}
        return pd.DataFrame.from_dict(rows, orient="index")

    def records(self) -> list[dict[str, Any]]:
        """The rows of `table` as dictionaries, each with a summary of its `searches`."""
        records = named_for(self.measure, self.table()).to_dict("records")
        for record, searches in zip(records, self.searches, strict=True):
            record["searches"] = {name: result.record() for name, result in searches.items()}
        return records

    def _exhibit(self) -> Exhibit:
        table = named_for(self.measure, self.table())
        return Exhibit(table, f"The best design at each limit on {self.resource}.", rows=12)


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
    stop_at_optimum: bool = False,
    settings: Callable[[float], BatSettings] | None = None,
) -> Sweep:
    """Solve the problem at each value of one limit, exactly and by any searches.

    Parameters
    ----------
    problem : AllocationProblem
    resource : str
        The resource whose limit is varied.
    span : sequence of float
        [from, to] or [from, to, step]. The default step is one unit, or a round number that suits the range.
    searches : sequence of str
        The searches to run at each limit.
    runs, evaluations, baseline_evaluations, seed, jobs : int
        As in `search`.
    time_limit : float
        Seconds for each proof.
    stop_at_optimum : bool
        Whether each run of "bat" stops once it has met its limit's proven optimum.
    settings : callable, optional
        Takes a limit, and returns the settings there of the published bat and its special cases.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> parts = pd.DataFrame({"subsystem": ["pump"], "reliability": [0.9], "cost": [2]})
    >>> sweep = sweep_limit(AllocationProblem.from_table(parts, {"cost": 4}), "cost", [2, 6, 2])
    >>> sweep.table()["reliability"].round(4).tolist()
    [0.9, 0.99, 0.999]
    """
    limits = limits_in_span(problem, resource, span)
    problems = [problem.with_limits({resource: limit}) for limit in limits]
    results_by_limit: list[dict[str, SearchResult]] = [{} for _ in limits]
    loosest = problems[-1]
    if smallest_design(loosest) is None:
        return Sweep(resource, limits, [None] * len(limits), results_by_limit, problem.units.get(resource, ""))

    designs = solve_each(loosest, problems, time_limit, jobs)
    for point in range(1, len(designs)):  # where a proof ran out of time, a tighter limit's design may be better
        tighter = designs[point - 1]
        looser = designs[point]
        if tighter and looser and not looser.proven_optimal and tighter.unreliability < looser.unreliability:
            designs[point] = replace(tighter, proven_optimal=False, bound=looser.bound)

    feasible_points = [point for point, design in enumerate(designs) if design]
    for name in searches:
        results = search_each(
            [problems[point] for point in feasible_points],
            name,
            runs=runs,
            evaluations=evaluations,
            baseline_evaluations=baseline_evaluations,
            seed=seed,
            jobs=jobs,
            stop_at=[designs[point] if stop_at_optimum else None for point in feasible_points],
            settings=[settings(limits[point]) if settings else PUBLISHED for point in feasible_points],
        )
        for point, result in zip(feasible_points, results, strict=True):
            results_by_limit[point][name] = result
    return Sweep(resource, limits, designs, results_by_limit, problem.units.get(resource, ""))


def limits_in_span(problem: AllocationProblem, resource: str, span: Sequence[float]) -> list[float]:
    """The limits in [from, to] or [from, to, step], in rising order and with both ends."""
    if resource not in problem.limits:
        raise InputError(f"sweep: there is no limit on '{resource}'. {suggest(resource, problem.limits)}")
    bad_span = f"sweep: write {resource} as [from, to] or [from, to, step], with a step that fits between them."
    if len(span) not in (2, 3) or span[0] == span[1]:
        raise InputError(bad_span)
    low, high = sorted(span[:2])
    step = span[2] if len(span) == 3 else _default_step(low, high)
    if not 0 < step <= high - low:
        raise InputError(bad_span)

    steps = (high - low) / step
    if steps > MAX_STEPS:
        min_step = amount((high - low) / MAX_STEPS)
        raise InputError(f"sweep: there are more than {MAX_STEPS} points. Take a step of {min_step} or more.")
    # Rounding keeps decimal steps tidy, and stops a step that lands on the upper end from repeating it.
    below_high = [float(f"{low + n * step:.12g}") for n in range(math.ceil(steps - 1e-9))]
    return [*below_high, float(high)]


def _default_step(low: float, high: float) -> float:
    width = high - low
    if low % 1 == 0 and high % 1 == 0 and width <= MAX_UNIT_STEPS:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(width / DEFAULT_STEPS))
    round_steps = [decade * digit for digit in (1, 2, 5, 10)]
    return next(step for step in round_steps if width / step <= DEFAULT_STEPS)
