"""The search for the cheapest repair threshold and inspection interval."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.maintenance.inspection_policy.ageing import cycle_tallies
from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.renewal.accounts import COST_TIE, Outcome, Tally
from relbook.maintenance.renewal.wear import Ageing

GRID_INTERVALS = 161
LARGE_MODEL_STATES = 20  # a model with this many working states gets a third of the grid; the spline makes up for it
SPLINE_POINTS = 4001  # between the two neighbours of the grid's cheapest interval
FLAT_COST = 1e-10  # a relative change in cost that is no more than rounding
FIRST_REPAIR_LIMIT = 6  # the best limit is nearly always below this, so higher ones are tried only if needed


@dataclass(frozen=True)
class Policy(Outcome):
    """A threshold and an interval, with their long-run performance.

    Attributes
    ----------
    cost_rate, by_kind, availability, time_between_failures
        As in `Outcome`.
    threshold : int
        Repair in this state or worse.
    interval : float
        Operating time between inspections.
    edge : {"shortest", "longest", None}
        The end of the searched range at which the interval lies, if any.
    """

    threshold: int
    interval: float
    edge: str | None


@dataclass(frozen=True, eq=False)
class PolicySearch(Displayable):
    """Every threshold of a facility, at each of a grid of intervals.

    Attributes
    ----------
    facility : Facility
        With ageing, it has the best limit on repairs.
    intervals : ndarray
        The grid, evenly spaced on a log scale.
    tally : Tally
        For each threshold (rows) and interval (columns).
    repair_limits : DataFrame or None
        With ageing, the best `cost_rate`, `threshold` and `interval` for each `max_repairs` that was tried.
    """

    facility: Facility
    intervals: Floats
    tally: Tally
    repair_limits: pd.DataFrame | None = None

    @cached_property
    def cost_rates(self) -> Floats:
        """The cost per unit time of each threshold (rows) and interval (columns)."""
        return self.facility.costs.rate(self.tally)

    @cached_property
    def best(self) -> Policy:
        """The cheapest policy. Its interval may lie between the points of the grid."""
        optimum = find_optimum(self.cost_rates, self.intervals)
        edge = None
        if optimum.interval == self.intervals[-1]:
            edge = "longest"
        elif optimum.interval == self.intervals[0]:
            edge = "shortest"
        outcome = self.facility.outcome(optimum.threshold, optimum.interval)
        return Policy(**vars(outcome), threshold=optimum.threshold, interval=optimum.interval, edge=edge)

    @property
    def edge_warning(self) -> str:
        """A warning with the likely cause, if the best interval is at an end of the range. Otherwise empty."""
        if not self.best.edge:
            return ""
        return f"The best interval is on the edge of the search: it is the {self.best.edge} tried. {self._edge_cause()}"

    def _edge_cause(self) -> str:
        costs = self.facility.costs
        if self.best.edge == "shortest":
            if warning := costs.cheap_downtime_warning(self.best):
                return warning
            if not costs.inspection_cost:
                return "Inspections are free, so more of them are always better. Set inspection_cost."
        elif self.facility.accounting == "published":
            return "Published accounting charges almost nothing for a very long interval. Use accounting: exact."
        elif self.best.interval > self.facility.wear.lives[0]:
            return "That is longer than the mean life, so inspections save little or nothing."
        return "A cheaper one may lie beyond it: widen interval_range."

    def _exhibit(self) -> Exhibit:
        return self.best._exhibit()


def search_policies(
    facility: Facility, interval_range: Sequence[float] | None = None, *, present: float | None = None
) -> PolicySearch:
    """Find the repair threshold and inspection interval with the lowest long-run cost rate.

    Parameters
    ----------
    facility : Facility
        With ageing, the limits on repairs up to its own are searched too.
    interval_range : (float, float), optional
        The shortest and longest interval. By default, from a thousandth of the mean life to three times it.
    present : float, optional
        The interval in use. The default range is widened to include it.

    Returns
    -------
    PolicySearch

    Examples
    --------
    >>> from relbook.maintenance.inspection_policy import Costs, Wear
    >>> wear = Wear([[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]])
    >>> costs = Costs([0, 0], inspection_cost=10, preventive_cost=100, failure_cost=1000)
    >>> best = search_policies(Facility(wear, costs)).best
    >>> print(f"Repair from state {best.threshold}, inspect every {best.interval:.1f}, cost {best.cost_rate:.2f}")
    Repair from state 1, inspect every 7.9, cost 3.75
    """
    intervals = _interval_grid(facility, interval_range, present)
    ageing = facility.ageing
    if not ageing:
        return PolicySearch(facility, intervals, facility.tally(intervals))
    if ageing.max_repairs > FIRST_REPAIR_LIMIT:
        search = _search_repair_limits(facility, replace(ageing, max_repairs=FIRST_REPAIR_LIMIT), intervals)
        best_ageing = search.facility.ageing
        if best_ageing and best_ageing.max_repairs < FIRST_REPAIR_LIMIT:
            return search
    return _search_repair_limits(facility, ageing, intervals)


def _interval_grid(facility: Facility, interval_range: Sequence[float] | None, present: float | None) -> Floats:
    if interval_range:
        shortest, longest = interval_range
    else:
        mean_life = facility.wear.lives[0]
        present = present or mean_life
        shortest = min(mean_life / 1000, present / 2)
        longest = max(3 * mean_life, 2 * present)
    points = GRID_INTERVALS
    if facility.wear.working >= LARGE_MODEL_STATES:
        points //= 3
    return np.geomspace(shortest, longest, points)


def _search_repair_limits(facility: Facility, ageing: Ageing, intervals: Floats) -> PolicySearch:
    """The search under the best limit on repairs, up to `ageing`'s. Of tied limits it takes the lowest."""
    tally = cycle_tallies(facility.wear, facility.repair_matrix, ageing, intervals, facility.thresholds)
    cost_rates = facility.costs.rate(tally)
    optima = [find_optimum(cost_rates[:, limit], intervals) for limit in range(ageing.max_repairs + 1)]
    by_limit = pd.DataFrame(optima).rename_axis("max_repairs")

    is_cheapest = by_limit["cost_rate"] <= by_limit["cost_rate"].min() * (1 + COST_TIE)
    best_limit = int(is_cheapest.idxmax())
    best_facility = replace(facility, ageing=replace(ageing, max_repairs=best_limit))
    return PolicySearch(best_facility, intervals, tally[:, best_limit], by_limit.reset_index())


class Optimum(NamedTuple):
    """Ordered by cost, and then by threshold."""

    cost_rate: float
    threshold: int
    interval: float


def find_optimum(cost_rates: Floats, intervals: Floats) -> Optimum:
    """The cheapest policy, from the cost rate of each threshold (rows) at each interval (columns)."""
    return min(_best_interval(threshold, row, intervals) for threshold, row in enumerate(cost_rates, start=1))


def _best_interval(threshold: int, cost_rates: Floats, intervals: Floats) -> Optimum:
    # Far beyond the mean life the curve is flat, and a dip there is rounding error and not a minimum.
    if cost_rates[-1] <= cost_rates.min() * (1 + FLAT_COST):
        return Optimum(cost_rates[-1], threshold, float(intervals[-1]))
    cheapest = int(cost_rates.argmin())
    if cheapest == 0:
        return Optimum(cost_rates[0], threshold, float(intervals[0]))

    # The cost is smooth in the interval, so a spline refines the grid.
    log_intervals = np.log(intervals)
    nearby = np.linspace(log_intervals[cheapest - 1], log_intervals[cheapest + 1], SPLINE_POINTS)
    interpolated = CubicSpline(log_intervals, cost_rates)(nearby)
    return Optimum(interpolated.min(), threshold, float(np.exp(nearby[interpolated.argmin()])))
