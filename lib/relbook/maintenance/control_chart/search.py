"""The cheapest chart, with one interval or two.

The cost jumps wherever the limit crosses a likely posterior, so it is searched on grids, and at values rounded as a
user would type them.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.maintenance.control_chart.cycles import PUBLISHED_BINS, tally_limits
from relbook.maintenance.control_chart.evaluation import Performance, evaluate_chart
from relbook.maintenance.control_chart.system import Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import Costs, Tally
from relbook.parallel import run_tasks
from relbook.wording import listing

LIMITS, INTERVALS, GRID = 63, 60, 240


@dataclass(frozen=True, eq=False)
class ChartSearch(Displayable):
    """Every pair of `intervals` (rows) and `limits` (columns)."""

    system: MonitoredSystem
    intervals: Floats
    limits: Floats
    tally: Tally
    candidates: Sequence[Chart] = ()

    @cached_property
    def cost_rates(self) -> Floats:
        return self.system.costs.rate(self.tally)

    def cheapest(self, costs: Costs | None = None) -> tuple[Chart, float]:
        """On the grid alone, at these costs or the system's own."""
        rates = (costs or self.system.costs).rate(self.tally)
        tied = rates <= rates.min() * (1 + 1e-9)
        row = np.flatnonzero(tied.any(axis=1))[-1]
        column = np.flatnonzero(tied[row])[tied[row].sum() // 2]  # limits that act alike: the middle one
        return Chart(float(self.limits[column]), float(self.intervals[row])), float(rates[row, column])

    @cached_property
    def best(self) -> Performance:
        """The grid's cheapest, a finer search around it, and any candidates, each on a settled grid."""
        rough = self.cheapest()[0]
        low, high = _around(self.limits, rough.limit, 4)
        intervals = _rounded(
            np.geomspace(*_around(self.intervals, rough.interval, len(self.intervals) // 40 + 1), num=17)
        )
        limits = _rounded(expit(np.linspace(logit(low), logit(high), 33)), shares=True)
        finer = _surface(self.system, intervals.clip(*self.intervals[[0, -1]]), limits.clip(*self.limits[[0, -1]]), 1)
        return _least(
            [
                evaluate_chart(self.system, each)
                for each in dict.fromkeys([rough, finer.cheapest()[0], *self.candidates])
            ]
        )

    def edges(self, chart: Chart) -> list[str]:
        """The ends of the search at which a chart lies."""
        ends = {
            "lowest limit": chart.limit <= self.limits[0],
            "highest limit": chart.limit >= self.limits[-1],
            "shortest interval": chart.interval <= self.intervals[0],
            "longest interval": chart.interval >= self.intervals[-1],
        }
        return [end for end, reached in ends.items() if reached]

    @property
    def edge_warning(self) -> str:
        """Empty, unless the best lies on an edge; then with the likely cause."""
        best, costs, edges = self.best, self.system.costs, self.edges(self.best.chart)
        why = "A cheaper one may lie beyond: widen interval_range or limit_range."
        if best.interval > self.system.wear.lives[0]:
            why = "That is more than the mean life, so sampling saves little or nothing."
        elif "shortest interval" in edges or "lowest limit" in edges:
            free = "Samples are free, so more are always better. Set sampling_cost."
            why = costs.stopping_pays(best) or free * (not costs.sampling_cost and "shortest interval" in edges) or why
        return f"The best chart is on the edge of the search, at its {listing(edges)}. {why}" * bool(edges)

    def _exhibit(self) -> Exhibit:
        return self.best._exhibit()


def search_charts(
    system: MonitoredSystem,
    interval_range: Sequence[float] | None = None,
    limit_range: Sequence[float] | None = None,
    *,
    present: Chart | None = None,
    jobs: int = 1,
    quick: bool = False,
) -> ChartSearch:
    """By default, limits from 0.0001 to 0.99 and intervals from a five-hundredth of the mean life to twice it.

    The defaults widen to hold the `present` chart. If that lies within the ranges, the best is never dearer.
    A `quick` search takes a third of the intervals, and leaves more to the finer search around its best.
    """
    life, now = system.wear.lives[0], present or Chart(0.5, system.wear.lives[0])
    low, high = _rounded([life / 500, 2 * life])
    low, high = interval_range or (min(low, now.interval / 2), max(high, 2 * now.interval))
    least, most = limit_range or (min(0.0001, now.limit / 2), max(0.99, (1 + now.limit) / 2))
    intervals = np.unique(
        [low, high, *_rounded(np.geomspace(low, high, INTERVALS // (3 if quick else 1))[1:-1]).clip(low, high)]
    )
    inner = _rounded(expit(np.linspace(logit(least), logit(most), LIMITS)[1:-1]), shares=True).clip(least, most)
    found = _surface(system, intervals, np.unique([least, most, *inner]), jobs)
    inside = present and low <= now.interval <= high and least <= now.limit <= most
    return replace(found, candidates=[Chart(now.limit, now.interval)] if inside else [])


def best_dual_chart(search: ChartSearch, jobs: int = 1) -> Performance:
    """The cheapest chart found with a shorter interval above a warning limit; the single one if none is cheaper.

    The search is local: a grid around the best single interval, then up to three finer ones around the cheapest.
    """
    system, single, limits = search.system, search.best, search.limits[:: 2 if len(search.limits) % 2 else 1]

    def cheapest(longs: ArrayLike, shorts: ArrayLike, warnings: ArrayLike) -> Chart | None:
        spans = (np.unique(_rounded(each).clip(*search.intervals[[0, -1]])).tolist() for each in (longs, shorts))
        trios = itertools.product(*spans, _rounded(warnings).tolist())
        charts = [Chart(limits[-1], long, at, short) for long, short, at in trios if short < long and at < limits[-1]]
        found = run_tasks(_with_best_limit, [(system, each, limits) for each in charts], jobs=jobs, label="Dual charts")
        return min(found, key=lambda pair: pair[0])[1] if found else None

    base, near = single.interval, np.array([0.87, 1, 1.15])
    dual = cheapest(
        base * np.array([1, 1.3, 1.8, 2.6]), base * np.array([0.2, 0.45, 0.8]), single.limit / 3.0 ** np.arange(5)
    )
    if dual is None:
        return single
    for _ in range(3):
        nearer = cheapest(
            dual.interval * near, (dual.short_interval or 0) * near**2, (dual.warning_limit or 0) * near**4
        )
        if nearer is None or nearer == dual:
            break
        dual = nearer
    return _least([single, evaluate_chart(system, dual)])


def _with_best_limit(system: MonitoredSystem, chart: Chart, limits: Floats) -> tuple[float, Chart]:
    above = limits[limits > (chart.warning_limit or 0)]
    rates = system.costs.rate(tally_limits(system, chart, above, grid_for(system, GRID // 4)))
    return rates.min(), Chart(float(above[rates.argmin()]), chart.interval, chart.warning_limit, chart.short_interval)


def _surface(system: MonitoredSystem, intervals: Floats, limits: Floats, jobs: int) -> ChartSearch:
    tasks = [(system, Chart(limits[-1], interval), limits, grid_for(system)) for interval in intervals]
    return ChartSearch(
        system, intervals, limits, Tally.stack(run_tasks(tally_limits, tasks, jobs=jobs, label="Charts"))
    )


def grid_for(system: MonitoredSystem, exact: int = GRID) -> int:
    return exact if system.accounting == "exact" else PUBLISHED_BINS


def _least(found: Sequence[Performance]) -> Performance:
    """The first of the cheapest, not counting rounding error."""
    least = min(each.cost_rate for each in found)
    return next(each for each in found if each.cost_rate <= least * (1 + 1e-9))


def _around(values: Floats, value: float, steps: int) -> tuple[float, float]:
    at = int(np.searchsorted(values, value))
    return values[max(at - steps, 0)], values[min(at + steps, len(values) - 1)]


def _rounded(values: ArrayLike, shares: bool = False) -> Floats:
    """To three figures; for a share near 1, enough more to keep it below 1."""
    digits = (3 + max(0, int(-np.log10(1 - value)) - 1) if shares else 3 for value in np.ravel(values))
    return np.array([float(f"{value:.{n}g}") for value, n in zip(np.ravel(values), digits, strict=True)])
