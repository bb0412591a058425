"""The cheapest design that reaches a target, and the Pareto front of a resource against reliability."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relbook.allocation.assessment import named_for
from relbook.allocation.design import Design
from relbook.allocation.exact.dynamic_programming import grid_step
from relbook.allocation.exact.feasibility import require_feasible
from relbook.allocation.exact.options import build_options
from relbook.allocation.exact.solve import Solver
from relbook.allocation.problem import ROUNDING, AllocationProblem
from relbook.display import Displayable, Exhibit, facts, significant
from relbook.errors import InputError, suggest
from relbook.wording import probability

BISECTION_TIME = 3  # the whole bisection may take this many time limits
SOLVES_PER_TIME_LIMIT = 4  # in the bisection
PLAIN_BISECTIONS = 12  # after so many, every other solve tries just below the best design
MIN_RESOLUTION = 1e-9  # as a fraction of a resource's limit

FRONT_EXTENT = 2  # the front goes up to this multiple of what the chosen design uses
FRONT_SOLVES_PER_TIME_LIMIT = 20
FEW_SOLVES = 50  # with no more than this to spend, the front is sampled evenly from the start


@dataclass(frozen=True, eq=False)
class Cheapest(Displayable):
    """The cheapest design that reaches a target or, if none does, what prevents it.

    Attributes
    ----------
    problem : AllocationProblem
        If the target is met, the resource is limited to what the design uses, so the design is its optimum too.
    design : Design
        The cheapest that reaches the target, or else the most reliable within the limits.
    resource : str
        The resource that was minimised.
    met : bool
        Whether the design reaches the target.
    proven : bool
        Whether it is proven that no cheaper design reaches the target or, if that is not met, that none does.
    least : float
        A lower bound on the amount that any design needs to reach the target; infinity if it is not met.
    ceiling : Design or None
        If the target is not met, the most reliable design with no limits on resources.
    needed : dict of str to float, or None
        If the target is not met but higher limits would meet it, those limits.
    together : bool
        Whether all the limits in `needed` must be raised together. Otherwise any one of them is enough.
    """

    problem: AllocationProblem
    design: Design
    resource: str
    met: bool
    proven: bool
    least: float
    ceiling: Design | None = None
    needed: dict[str, float] | None = None
    together: bool = False

    def _exhibit(self) -> Exhibit:
        values = {
            "target met": self.met,
            self.resource: self.design.used[self.resource],
            "proven": self.proven,
            self.design.measure: probability(self.design.reliability, 4),
        }
        return facts("The cheapest design.", values)


def solve_cheapest(problem: AllocationProblem, target: float, resource: str, time_limit: float = 10) -> Cheapest:
    """Find the design that reaches a reliability target with the minimum of one resource, within all the limits.

    Among equally cheap designs, the most reliable is chosen.

    Parameters
    ----------
    problem : AllocationProblem
    target : float
        The reliability to reach, between 0 and 1.
    resource : str
        The resource to minimise.
    time_limit : float
        Seconds for one proof. The search for the minimum may take three times as long.

    Returns
    -------
    Cheapest

    Raises
    ------
    InputError
        If no design keeps to the limits. A target that is out of reach is not an error.

    Examples
    --------
    >>> parts = pd.DataFrame({"subsystem": ["pump", "valve"], "reliability": [0.90, 0.95], "cost": [2, 1]})
    >>> cheapest = solve_cheapest(AllocationProblem.from_table(parts, {"cost": None}), 0.98, "cost")
    >>> print(cheapest.design.counts, cheapest.design.used)
    [2 2] {'cost': 6.0}
    """
    if not 0 < target < 1:
        raise InputError(f"target_{problem.measure} is {target}. Give a probability between 0 and 1.")
    check_resource(problem, resource)
    require_feasible(problem)
    cheapest = bisect_limit(problem, target, resource, time_limit)
    if cheapest.met:
        return cheapest

    unlimited = problem.with_limits(dict(zip(problem.limits, problem.max_usage, strict=True)))
    options = build_options(unlimited)
    most_reliable_options = options.first[:-1]
    ceiling = unlimited.design(options.counts(most_reliable_options))
    if not _reaches(ceiling, target):
        return replace(cheapest, ceiling=ceiling)

    # The limits are what prevents it. Try lifting each one alone, and failing that all of them.
    restricting = [name for name, limit in problem.limits.items() if limit < unlimited.limits[name]]
    needed = {}
    for name in restricting:
        relaxed = problem.with_limits({name: unlimited.limits[name]})
        attempt = bisect_limit(relaxed, target, name, time_limit / len(restricting))
        if attempt.met:
            needed[name] = attempt.design.used[name]
    if needed:
        return replace(cheapest, ceiling=ceiling, needed=needed)
    used = bisect_limit(unlimited, target, resource, time_limit).design.used
    needed = {name: used[name] for name in restricting if used[name] > problem.limits[name]}
    return replace(cheapest, ceiling=ceiling, needed=needed, together=True)


def bisect_limit(problem: AllocationProblem, target: float, resource: str, time_limit: float) -> Cheapest:
    """A higher limit never lowers the best reliability, so bisection finds the lowest limit that reaches the target."""
    solver = Solver.for_problem(problem, repeated=True)
    step = resolution(problem, resource)
    deadline = time.monotonic() + BISECTION_TIME * time_limit
    best = solver.solve(problem, time_limit)
    assert best
    if not _reaches(best, target):
        return Cheapest(problem, best, resource, met=False, proven=best.bound < target, least=np.inf)

    # No design below `low` was found to reach the target. Below `proven_low` it is proven that none does.
    low = proven_low = _min_total(problem, resource)
    solves = 0
    while low < best.used[resource] - step / 2:
        seconds_left = deadline - time.monotonic()
        if seconds_left <= 0:
            break
        solves += 1
        if solves > PLAIN_BISECTIONS and solves % 2 == 1:
            steps_down = 1  # the best design so far is often the cheapest, and this shows it at once
        else:
            steps_in_range = round((best.used[resource] - low) / step)
            steps_down = max(steps_in_range // 2, 1)
        limit = best.used[resource] - step * steps_down
        seconds = min(time_limit, seconds_left) / SOLVES_PER_TIME_LIMIT
        design = solver.solve(problem.with_limits({resource: limit}), seconds)
        if design and _reaches(design, target):
            best = design
            continue
        low = limit + step
        if design is None or design.proven_optimal or design.bound < target:
            proven_low = low

    used = best.used[resource]
    proven = proven_low > used - step / 2
    lower_bound = used if proven else proven_low
    return Cheapest(problem.with_limits({resource: used}), best, resource, met=True, proven=proven, least=lower_bound)


def _reaches(design: Design, target: float) -> bool:
    """Allowing for rounding error, both in the design's unreliability and in 1 − target."""
    return design.unreliability <= (1 - target) * (1 + ROUNDING) + 1e-16


def check_resource(problem: AllocationProblem, resource: str) -> None:
    if resource not in problem.limits:
        raise InputError(f"minimise: '{resource}' is not a resource. {suggest(resource, problem.limits)}")


def _column(problem: AllocationProblem, resource: str) -> int:
    return list(problem.limits).index(resource)


def _min_total(problem: AllocationProblem, resource: str) -> float:
    return float(problem.min_usage.sum(axis=0)[_column(problem, resource)])


def resolution(problem: AllocationProblem, resource: str) -> float:
    """The smallest difference in two designs' use of the resource that is told apart."""
    amounts = problem.usage[:, _column(problem, resource)]
    max_total = min(problem.limits[resource], amounts.max() * problem.caps.sum())
    return max(grid_step(amounts), MIN_RESOLUTION * max_total, 1e-300)


@dataclass(frozen=True, eq=False)
class Front(Displayable):
    """The Pareto front: the designs within the other limits that none beats on both one resource and reliability.

    Attributes
    ----------
    resource : str
    table : DataFrame
        Each design's amount `used`, `reliability`, `unreliability` and `proven_optimal`, the cheapest first.
    whole : bool
        Whether the table has every point of the front in its range. A large problem gets a sample of them.
    unit : str
        The resource's unit of measure, if it is known.
    measure : {"reliability", "availability"}
        What the table's `reliability` holds.
    """

    resource: str
    table: pd.DataFrame
    whole: bool
    unit: str = ""
    measure: str = "reliability"

    def _exhibit(self) -> Exhibit:
        subject = "The Pareto front" if self.whole else "Some points on the Pareto front"
        formats = {**significant(7), f"un{self.measure}": ".2e"}
        table = named_for(self.measure, self.table)
        return Exhibit(table, f"{subject} of {self.resource} against {self.measure}.", formats, rows=12)


def resource_front(problem: AllocationProblem, chosen: Design, resource: str, time_limit: float = 10) -> Front:
    """Trace the Pareto front of one resource against reliability, by the ε-constraint method.

    Parameters
    ----------
    problem : AllocationProblem
        Its limits on the other resources hold throughout.
    chosen : Design
        The front runs from the cheapest feasible design up to twice what this one uses.
    resource : str
    time_limit : float
        In seconds. The proof for each point may take a twentieth of it.

    Returns
    -------
    Front
    """
    check_resource(problem, resource)
    min_total = _min_total(problem, resource)
    limit = min(FRONT_EXTENT * chosen.used[resource], problem.max_usage[_column(problem, resource)])
    loosest = problem.with_limits({resource: limit})
    try:
        solver = Solver.for_problem(loosest, repeated=True)
    except InputError:  # the higher limit allows too many mixes
        solver = Solver.for_problem(problem, repeated=True)
        limit = min(limit, problem.limits[resource])

    # Each solve sets the limit just below what the last design used. Where that would take too many solves, the limit
    # falls by at least a stride.
    max_solves = _max_front_solves(solver)
    stride = (limit - min_total) / max_solves if max_solves <= FEW_SOLVES else 0.0
    step = resolution(loosest, resource)
    designs = [chosen]
    whole = True
    while design := solver.solve(problem.with_limits({resource: limit}), time_limit / FRONT_SOLVES_PER_TIME_LIMIT):
        designs.append(design)
        just_below = design.used[resource] - step
        if just_below < min_total - step / 2:
            break
        if stride == 0 and len(designs) > max_solves:
            stride = (limit - min_total) / max_solves
        if not design.proven_optimal or limit - stride < just_below:
            whole = False
        limit = max(min(just_below, limit - stride), min_total)
    table = _non_dominated_table(designs, resource)
    return Front(resource, table, whole, problem.units.get(resource, ""), problem.measure)


def _max_front_solves(solver: Solver) -> float:
    """Fewer for larger problems and slower methods. It is a count and not a time, so that the front is repeatable."""
    groups = len(solver.options.mixes)
    if solver.table:
        return 2_000 // (1 + groups // 50)
    if solver.in_series:
        return 600 // (1 + groups // 3) ** 1.2 + 4
    return 8


def _non_dominated_table(designs: list[Design], resource: str) -> pd.DataFrame:
    rows = [
        (design.used[resource], design.reliability, design.unreliability, design.proven_optimal) for design in designs
    ]
    table = pd.DataFrame(rows, columns=["used", "reliability", "unreliability", "proven_optimal"])
    table = table.sort_values(["used", "unreliability"], ignore_index=True)
    best_of_cheaper = table["unreliability"].cummin().shift(fill_value=np.inf)
    improves = table["unreliability"] < best_of_cheaper * (1 - ROUNDING)
    return table[improves].reset_index(drop=True)
