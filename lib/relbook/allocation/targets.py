"""The other way round: the least of a resource that reaches a target, and the front of one against the other."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relbook.allocation.exact.dynamic import grid_step
from relbook.allocation.exact.feasibility import require_feasible
from relbook.allocation.exact.options import build_options
from relbook.allocation.exact.solve import Solver
from relbook.allocation.problem import AllocationProblem, Design
from relbook.display import Displayable, Exhibit, facts, significant
from relbook.errors import InputError, suggest
from relbook.wording import probability

PATIENCE = 3  # times time_limit, for all the solves of one question


@dataclass(frozen=True, eq=False)
class Cheapest(Displayable):
    """If the target is not `met`, the `design` is the most reliable, and the last fields say what is in the way."""

    problem: AllocationProblem
    """With the resource limited to what the design uses, so that the design is its optimum too."""
    design: Design
    resource: str
    met: bool
    proven: bool
    least: float
    """No design that reaches the target uses less."""
    ceiling: Design | None = None
    """The best design with no limits at all."""
    needed: dict[str, float] | None = None
    """The amounts that would reach the target: each alone, if any one would; else all together."""
    together: bool = False

    def _exhibit(self) -> Exhibit:
        values = {"target met": self.met, self.resource: self.design.used[self.resource], "proven": self.proven}
        return facts("The cheapest design.", values | {"reliability": probability(self.design.reliability, 4)})


def solve_cheapest(problem: AllocationProblem, target: float, resource: str, time_limit: float = 10) -> Cheapest:
    """The most reliable of the designs that reach `target` with the least of `resource`, within all the limits."""
    if not 0 < target < 1:
        raise InputError(f"target_reliability is {target}. Give a chance between 0 and 1.")
    _check(problem, resource)
    require_feasible(problem)
    found = _cheapest(problem, target, resource, time_limit)
    if found.met:
        return found
    free = problem.with_limits(dict(zip(problem.limits, problem.most_usage, strict=True)))
    options = build_options(free)
    found = replace(found, ceiling=free.design(options.counts(options.first[:-1])))
    if not (found.ceiling and _reaches(found.ceiling, target)):
        return found
    tight = [name for name, limit in problem.limits.items() if limit < free.limits[name]]
    each = (
        _cheapest(problem.with_limits({name: free.limits[name]}), target, name, time_limit / len(tight))
        for name in tight
    )
    if needed := {one.resource: one.design.used[one.resource] for one in each if one.met}:
        return replace(found, needed=needed)
    used = _cheapest(free, target, resource, time_limit).design.used
    return replace(
        found, needed={name: used[name] for name in tight if used[name] > problem.limits[name]}, together=True
    )


def _reaches(design: Design, target: float) -> bool:
    return design.unreliability <= (1 - target) * (1 + 1e-12) + 1e-16


def _step(problem: AllocationProblem, resource: str) -> float:
    """The least by which two designs' use of it can differ, or a part in 10⁹ of the limit."""
    amounts = problem.usage[:, list(problem.limits).index(resource)]
    return max(grid_step(amounts), 1e-9 * min(problem.limits[resource], amounts.max() * problem.caps.sum()), 1e-300)


def _check(problem: AllocationProblem, resource: str) -> None:
    if resource not in problem.limits:
        raise InputError(f"minimise: '{resource}' is not a resource. {suggest(resource, problem.limits)}")


def _cheapest(problem: AllocationProblem, target: float, resource: str, seconds: float) -> Cheapest:
    """More of a resource never lowers the best reliability, so halving the range of its limit finds the least."""
    solver, step, deadline = (
        Solver.of(problem, many=True),
        _step(problem, resource),
        time.monotonic() + PATIENCE * seconds,
    )
    best = solver.solve(problem, seconds)
    assert best
    if not _reaches(best, target):
        return Cheapest(problem, best, resource, False, best.bound < target, np.inf)
    floor = least = float(problem.least_usage.sum(axis=0)[list(problem.limits).index(resource)])
    tries = 0
    while floor < best.used[resource] - step / 2 and (left := deadline - time.monotonic()) > 0:
        # Late on, asking for just less than the best so far often ends the search at once.
        tries, steps = tries + 1, round((best.used[resource] - floor) / step)
        limit = best.used[resource] - step * (1 if tries > 12 and tries % 2 else max(steps // 2, 1))
        design = solver.solve(problem.with_limits({resource: limit}), min(seconds, left) / 4)
        if design and _reaches(design, target):
            best = design
        else:
            floor = limit + step
            least = floor if not design or design.proven_optimal or design.bound < target else least
    used = best.used[resource]
    proven = least > used - step / 2
    return Cheapest(problem.with_limits({resource: used}), best, resource, True, proven, used if proven else least)


@dataclass(frozen=True, eq=False)
class Front(Displayable):
    """Designs that none beats on both `resource` and reliability, within the other limits: all, if it is `whole`."""

    resource: str
    table: pd.DataFrame
    whole: bool

    def _exhibit(self) -> Exhibit:
        caption = f"The front of {self.resource} against reliability{'' if self.whole else ', at some of its points'}."
        return Exhibit(self.table, caption, {**significant(7), "unreliability": ".2e"}, 12)


def resource_front(problem: AllocationProblem, chosen: Design, resource: str, time_limit: float = 10) -> Front:
    """From the least that works to twice what `chosen` uses. Each solve asks for just less than the last one used."""
    _check(problem, resource)
    column, spent = list(problem.limits).index(resource), chosen.used[resource]
    least, limit = problem.least_usage.sum(axis=0)[column], min(2 * spent, problem.most_usage[column])
    loosest = problem.with_limits({resource: limit})
    try:
        solver = Solver.of(loosest, many=True)
    except InputError:  # more of the resource allows too many mixes
        solver, limit = Solver.of(problem, many=True), min(limit, problem.limits[resource])
    groups = len(solver.options.mixes)
    most = (
        2_000 // (1 + groups // 50) if solver.table else 600 // (1 + groups // 3) ** 1.2 + 4 if solver.in_series else 8
    )
    step, designs, whole = _step(loosest, resource), [chosen], True
    # Where a solve for every point would take too long, the limit falls in strides.
    stride = 0.0 if most > 50 else (limit - least) / most
    while design := solver.solve(problem.with_limits({resource: limit}), time_limit / 20):
        designs.append(design)
        if (below := design.used[resource] - step) < least - step / 2:
            break
        stride = stride or (limit - least) / most * (len(designs) > most)
        whole &= design.proven_optimal and below <= limit - stride
        limit = max(min(below, limit - stride), least)
    rows = [(each.used[resource], each.reliability, each.unreliability, each.proven_optimal) for each in designs]
    table = pd.DataFrame(rows, columns=["used", "reliability", "unreliability", "proven_optimal"])
    table = table.sort_values(["used", "unreliability"], ignore_index=True)
    better = table["unreliability"] < table["unreliability"].cummin().shift(fill_value=2) * (1 - 1e-12)
    return Front(resource, table[better].reset_index(drop=True), whole)
