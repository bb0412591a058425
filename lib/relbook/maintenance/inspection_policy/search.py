"""The best threshold and interval together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from relbook.display import Displayable, Exhibit
from relbook.maintenance.inspection_policy.ageing import cycle_tallies
from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.renewal.accounts import Outcome, Tally
from relbook.maintenance.renewal.wear import Ageing

FEW_REPAIRS = 6
POINTS, FEWER_FROM = 161, 20  # past so many states, a third of the intervals: the spline makes up for them


@dataclass(frozen=True)
class Policy(Outcome):
    """`edge` is "shortest" or "longest" if the interval lies at that end of the range searched."""

    threshold: int
    interval: float
    edge: str | None


@dataclass(frozen=True, eq=False)
class PolicySearch(Displayable):
    """Every threshold (rows) at intervals (columns) spread evenly on a log scale.

    With ageing, `facility` has the best limit on repairs, and `repair_limits` the best policy under each.
    """

    facility: Facility
    intervals: NDArray[np.float64]
    tally: Tally
    repair_limits: pd.DataFrame | None = None

    @cached_property
    def cost_rates(self) -> NDArray[np.float64]:
        return self.facility.costs.rate(self.tally)

    @cached_property
    def best(self) -> Policy:
        threshold, interval = lowest(self.cost_rates, self.intervals)
        edge = {self.intervals[0]: "shortest", self.intervals[-1]: "longest"}.get(interval)
        return Policy(
            **vars(self.facility.outcome(threshold, interval)), threshold=threshold, interval=interval, edge=edge
        )

    @property
    def edge_warning(self) -> str:
        """Empty, unless the best lies at an end of the range; then with the likely cause."""
        best, facility = self.best, self.facility
        why = ""
        if best.edge == "shortest":
            free = "Inspections are free, so more are always better. Set inspection_cost."
            why = facility.costs.stopping_pays(best) or free * (not facility.costs.inspection_cost)
        elif facility.accounting == "published":
            why = "Published accounting charges almost nothing for a very long interval. Use accounting: exact."
        elif best.interval > facility.wear.lives[0]:
            why = "That is more than the mean life, so inspections save little or nothing."
        why = why or "The best may lie beyond it: widen interval_range."
        return f"The best interval is on the edge of the search: it is the {best.edge} tried. {why}" * bool(best.edge)

    def _exhibit(self) -> Exhibit:
        return self.best._exhibit()


def search_policies(
    facility: Facility, interval_range: Sequence[float] | None = None, *, present: float | None = None
) -> PolicySearch:
    """By default from a thousandth of the mean life to three times it, widened to hold the `present` interval.

    With ageing, every limit on repairs up to the facility's is tried too.
    """
    life = facility.wear.lives[0]
    low, high = interval_range or (min(life / 1000, (present or life) / 2), max(3 * life, 2 * (present or life)))
    intervals = np.geomspace(low, high, POINTS if facility.wear.working < FEWER_FROM else POINTS // 3)
    if not facility.ageing:
        return PolicySearch(facility, intervals, facility.tally(intervals))
    # The best limit is nearly always a few repairs, so more are tried only while the cost is still falling.
    few = min(facility.ageing.max_repairs, FEW_REPAIRS)
    found, most = _over_limits(facility, replace(facility.ageing, max_repairs=few), intervals)
    return _over_limits(facility, facility.ageing, intervals)[0] if most == few < facility.ageing.max_repairs else found


def _over_limits(facility: Facility, ageing: Ageing, intervals: NDArray[np.float64]) -> tuple[PolicySearch, int]:
    every = cycle_tallies(facility.wear, facility.repair_matrix, ageing, intervals, facility.thresholds)
    rows = [_least(rates, intervals) for rates in facility.costs.rate(every).swapaxes(0, 1)]
    limits = pd.DataFrame(rows, columns=["cost_rate", "threshold", "interval"]).rename_axis("max_repairs")
    most = int((limits["cost_rate"] <= limits["cost_rate"].min() * (1 + 1e-9)).idxmax())
    chosen = replace(facility, ageing=replace(ageing, max_repairs=most))
    return PolicySearch(chosen, intervals, every[:, most], limits.reset_index()), most


def lowest(cost_rates: NDArray[np.float64], intervals: NDArray[np.float64]) -> tuple[int, float]:
    """The threshold and interval of least cost. The cost is smooth in the interval, so a spline refines the grid."""
    return _least(cost_rates, intervals)[1:]


def _least(cost_rates: NDArray[np.float64], intervals: NDArray[np.float64]) -> tuple[float, int, float]:
    logs, found = np.log(intervals), []
    for threshold, costs in enumerate(cost_rates, 1):
        # Far past a life the curve is flat but for rounding; that is the long end, not a minimum.
        at = len(costs) - 1 if costs[-1] <= costs.min() * (1 + 1e-10) else int(costs.argmin())
        if 0 < at < len(costs) - 1:
            near = np.linspace(logs[at - 1], logs[at + 1], 4001)
            curve = CubicSpline(logs, costs)(near)
            found.append((curve.min(), threshold, float(np.exp(near[curve.argmin()]))))
        else:
            found.append((costs[at], threshold, float(intervals[at])))
    return min(found)
