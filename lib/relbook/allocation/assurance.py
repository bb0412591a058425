"""The cheapest design that meets a target with a given probability, when the failure rates are uncertain.

Three independent samples of the rates keep the result honest. The searches use the first. The second, which is much
larger, accepts or rejects what they propose. The third gives the probabilities that are reported.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from relbook.allocation.assured_proof import Tree
from relbook.allocation.assured_search import improve
from relbook.allocation.cells import first_true
from relbook.allocation.design import Design
from relbook.allocation.exact.feasibility import require_feasible
from relbook.allocation.exact.solve import Solver, solve_exact
from relbook.allocation.problem import TIE_TOLERANCE, AllocationProblem
from relbook.allocation.rate_draws import (
    CHECKING,
    REPORTING,
    SEARCHING,
    Draws,
    Mix,
    Posterior,
    max_loss,
    mixes_of,
)
from relbook.allocation.targets import Cheapest, bisect_limit, check_resource, resolution
from relbook.errors import InputError

MIN_ASSURANCE = 0.5
MAX_ASSURANCE = 0.999
MAX_SUBSYSTEMS = 200
STANDARD_ERRORS = 3  # a design is accepted, or ruled out, only if its probability is this far from the assurance
SEARCH_DRAWS = 4_000
TAIL_DRAWS = 40  # the least number of the search's draws that may miss the target
STARTING_LEVEL = 0.75  # each local search starts from the exact optimum with every rate at this quantile
MAX_BISECTIONS = 14
CURVE_BUDGETS = 7
SOLVES_PER_TIME_LIMIT = 20
# Work, for each second of the time limit. It is a count and not a time, so that the result is repeatable.
LOCAL_WORK = 20_000_000
PROOF_WORK = 60_000_000


@dataclass(frozen=True, eq=False)
class Assured(Cheapest):
    """The cheapest design found that meets a target with a given probability or, if none does, the nearest.

    It is a `Cheapest`, in which to reach the target means to do so with that probability. `proven` and `least` allow
    for three standard errors of the simulation.

    Attributes
    ----------
    problem, design, resource, met, proven, least, ceiling, needed, together
        As in `Cheapest`.
    assurance, probability : float
        The probability of meeting the target that was asked for, and the design's.
    curve : DataFrame
        The amount `used` by each of the best designs found, and its `probability` of meeting the target.
    too_close : bool
        Whether the proof fails only because a design's probability is too close to the assurance to call.
    """

    assurance: float = 0.0
    probability: float = 0.0
    curve: pd.DataFrame = field(default_factory=pd.DataFrame)
    too_close: bool = False


def solve_assured(
    problem: AllocationProblem, target: float, assurance: float, resource: str, time_limit: float = 10, seed: int = 1
) -> Assured:
    """Find the design that meets a target with a given probability, with the minimum of one resource.

    This is a chance-constrained problem, solved by sample average approximation (Luedtke and Ahmed, 2008): bisection on
    the budget with a local search at each, and then branch and bound, which finishes on small systems.

    Parameters
    ----------
    problem : AllocationProblem
        From a parts list with a column `failures`.
    target : float
        The reliability, or availability, to reach, between 0 and 1.
    assurance : float
        The probability with which to reach it, from 0.5 to 0.999.
    resource : str
        The resource to minimise.
    time_limit : float
        Roughly the most seconds that the searches may take.
    seed : int

    Returns
    -------
    Assured

    Examples
    --------
    >>> parts = pd.DataFrame({"subsystem": ["pump"], "mtbf": [9000], "failures": [3], "cost": [2]})
    >>> problem = AllocationProblem.from_table(parts, {"cost": None}, mission_time=1000)
    >>> assured = solve_assured(problem, 0.98, 0.9, "cost")
    >>> print(assured.design.counts, assured.proven)
    [3] True
    """
    if not 0 < target < 1:
        raise InputError(f"The target is {target}. Give a probability between 0 and 1.")
    if not MIN_ASSURANCE <= assurance <= MAX_ASSURANCE:
        raise InputError(f"assurance is {assurance}. Give a probability from {MIN_ASSURANCE} to {MAX_ASSURANCE}.")
    if len(problem.subsystems) > MAX_SUBSYSTEMS:
        raise InputError(f"assurance takes up to {MAX_SUBSYSTEMS} subsystems. Leave it out, or split the system.")
    mixed_chain = first_true(problem.uses_chain & problem.mixes_types & (np.diff(problem.first) > 1))
    if mixed_chain is not None:
        raise InputError(
            f"assurance cannot search the mixes of repaired parts in subsystem {problem.subsystems[mixed_chain]}. "
            "Set `mixing: false` for one type in each subsystem."
        )
    check_resource(problem, resource)
    require_feasible(problem)

    posterior = Posterior(problem)
    search = _Search(problem, posterior, target, assurance, resource, time_limit, seed)
    nearest = search.bisect()
    ceiling = None
    needed: dict[str, float] = {}
    if search.best is None:
        ceiling, needed = search.lift_limits(nearest)
    finished, lower_bound = search.prove()
    least = min(lower_bound, search.amount)
    proven = least >= search.amount
    too_close = finished and not proven
    design = search.best or nearest
    reporting = Draws(posterior, seed, REPORTING)
    probability = reporting.probability(mixes_of(problem, design.counts), target)
    curve = search.curve(design, reporting)

    met = search.best is not None
    if met:
        problem = problem.with_limits({resource: search.amount})
    optimum = solve_exact(problem, time_limit / SOLVES_PER_TIME_LIMIT)
    is_optimum = optimum.proven_optimal and design.unreliability <= optimum.unreliability * (1 + TIE_TOLERANCE)
    design = replace(design, proven_optimal=is_optimum, bound=max(optimum.bound, design.reliability))
    assured = Assured(problem, design, resource, met, proven, least, assurance=assurance, too_close=too_close)
    assured = replace(assured, probability=probability, curve=curve)
    if met:
        return assured
    return replace(assured, ceiling=ceiling, needed=needed or None, together=True)


class _Search:
    """The designs tried so far, and the cheapest that was accepted."""

    def __init__(
        self,
        problem: AllocationProblem,
        posterior: Posterior,
        target: float,
        assurance: float,
        resource: str,
        time_limit: float,
        seed: int,
    ) -> None:
        self.problem = problem
        self.posterior = posterior
        self.target = target
        self.assurance = assurance
        self.resource = resource
        self.time_limit = time_limit
        self.seed = seed
        self.searching = Draws(posterior, seed, SEARCHING, max(SEARCH_DRAWS, round(TAIL_DRAWS / (1 - assurance))))
        self.checking = Draws(posterior, seed, CHECKING)
        self.least_fraction = assurance - self._margin(self.searching)  # below this a design is ruled out
        self.pessimistic = problem.with_failure_rates(posterior.factors(STARTING_LEVEL))
        self.solver = Solver.for_problem(self.pessimistic, repeated=True)
        self.column = list(problem.limits).index(resource)
        self.step = resolution(problem, resource)
        self.tried: list[Design] = []
        self.is_choosing = True
        self.best: Design | None = None
        self.amount = np.inf  # that the best design uses
        self.too_close = np.inf  # the least amount of a design that was neither accepted nor ruled out

    def _margin(self, draws: Draws) -> float:
        return STANDARD_ERRORS * float(np.sqrt(self.assurance * (1 - self.assurance) / draws.size))

    def _check(self, mixes: list[Mix]) -> float:
        """Accept the design if it is assured, and return the budget below the best so far."""
        design = self.problem.design(np.concatenate(mixes))
        used = design.used[self.resource]
        excess = self.checking.probability(mixes, self.target) - self.assurance
        if excess >= self._margin(self.checking):
            self.best = design
            self.amount = used
        elif excess > -self._margin(self.checking):
            self.too_close = min(self.too_close, used)
        return self.amount - self.step / 2

    def _most_assured(self, budget: float, effort: float = 1) -> Design | None:
        """The best design that the local search finds within a budget; None if nothing fits."""
        limit = {self.resource: budget}
        start = self.solver.solve(self.pessimistic.with_limits(limit), self.time_limit / SOLVES_PER_TIME_LIMIT)
        if start is None:
            return None
        work = effort * LOCAL_WORK * self.time_limit
        mixes = mixes_of(self.problem, start.counts)
        is_ample = self.searching.probability(mixes, self.target) > self.assurance + self._margin(self.searching)
        if not is_ample:
            mixes = improve(self.problem.with_limits(limit), self.searching, mixes, self.assurance, work)
        design = self.problem.design(np.concatenate(mixes))
        self.tried.append(design)
        may_pass = self.searching.probability(mixes, self.target) >= self.least_fraction
        if self.is_choosing and design.used[self.resource] < self.amount and may_pass:
            self._check(mixes)
        return design

    def bisect(self) -> Design:
        """Look for the lowest budget that buys the assurance. Returns the most assured design within the limits."""
        most_assured = self._most_assured(self.problem.limits[self.resource])
        assert most_assured
        low = self.problem.min_usage.sum(axis=0)[self.column]
        for _ in range(MAX_BISECTIONS):
            if self.best is None or self.amount - low < self.step / 2:
                break
            budget = self.amount - self.step * max(round((self.amount - low) / self.step) // 2, 1)
            before = self.best
            self._most_assured(budget)
            if self.best is before:
                low = budget + self.step
        return most_assured

    def lift_limits(self, nearest: Design) -> tuple[Design, dict[str, float]]:
        """The most assured design with no limits, and the limits that the cheapest assured one would need raised."""
        problem = self.problem
        if (problem.capacity >= problem.max_usage).all():
            return nearest, {}
        unlimited = problem.with_limits(dict(zip(problem.limits, problem.max_usage, strict=True)))
        wider = _Search(
            unlimited, self.posterior, self.target, self.assurance, self.resource, self.time_limit, self.seed
        )
        ceiling = wider.bisect()
        if wider.best is None:
            return ceiling, {}
        wider.prove()
        if problem.allows(wider.best.counts):  # the search within the limits missed it
            self.best = wider.best
            self.amount = wider.amount
        return ceiling, {name: used for name, used in wider.best.used.items() if used > problem.limits[name]}

    def prove(self) -> tuple[bool, float]:
        """Try every cheaper design. Returns whether that finished, and an amount below which none is assured."""
        budget = min(self.amount - self.step / 2, self.problem.limits[self.resource])
        cheaper = self.problem.with_limits({self.resource: budget})
        if cheaper.capacity[self.column] < self.problem.min_usage.sum(axis=0)[self.column]:
            return True, self.amount
        if not Tree.can_list(cheaper, self.searching):
            return False, self._lower_bound()
        stop = self.searching.work + self.checking.work + PROOF_WORK * self.time_limit

        def out_of_time() -> bool:
            return self.searching.work + self.checking.work > stop

        tree = Tree(cheaper, self.searching, self.column, max_loss(self.target))
        if tree.search(self.least_fraction, self._check, out_of_time):
            return True, self.too_close
        whole_steps = np.floor(tree.lower_bound(self.least_fraction) / self.step)
        return False, max(float(whole_steps * self.step), self._lower_bound())

    def _lower_bound(self) -> float:
        """An amount below which no design is assured.

        A design with m uncertain parts has all their rates above the b quantile with probability (1 − b)^m. If that is
        1 − assurance, then an assured design must meet the target with every rate at that quantile.
        """
        problem = self.problem
        uncertain_types = np.add.reduceat(self.posterior.uncertain.astype(int), problem.first[:-1])
        most_parts = np.minimum(uncertain_types, np.where(problem.mixes_types, problem.caps, 1)).sum()
        level = 1 - (1 - self.assurance) ** (1 / max(most_parts, 1))
        optimistic = problem.with_failure_rates(self.posterior.factors(level))
        cheapest = bisect_limit(optimistic, self.target, self.resource, self.time_limit / SOLVES_PER_TIME_LIMIT)
        if cheapest.met or cheapest.proven:
            return cheapest.least
        return float(problem.min_usage.sum(axis=0)[self.column])

    def curve(self, chosen: Design, draws: Draws) -> pd.DataFrame:
        """The best probability found for each amount, from the design that trusts the listed rates upwards."""
        used = chosen.used[self.resource]
        trusting = bisect_limit(self.problem, self.target, self.resource, self.time_limit / SOLVES_PER_TIME_LIMIT)
        low = min(trusting.design.used[self.resource], used)
        if not trusting.met:
            low = self.problem.min_usage.sum(axis=0)[self.column]
        high = min(used + max(used - low, used / 4), self.problem.limits[self.resource])
        self.is_choosing = False
        for budget in np.unique(np.linspace(low, high, CURVE_BUDGETS)):
            self._most_assured(budget, effort=1 / 4)

        designs = {tuple(design.counts): design for design in [trusting.design, *self.tried]}
        rows = [(used, draws.probability(mixes_of(self.problem, chosen.counts), self.target))]
        for design in designs.values():
            if low <= design.used[self.resource] <= high:
                probability = draws.probability(mixes_of(self.problem, design.counts), self.target)
                rows.append((design.used[self.resource], probability))
        table = pd.DataFrame(rows, columns=["used", "probability"])
        table = table.sort_values(["used", "probability"], ascending=[True, False])
        improves = table["probability"] > table["probability"].cummax().shift(fill_value=-1)
        return table[improves].reset_index(drop=True)
