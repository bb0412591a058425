"""The search for the cheapest control limit and sampling interval.

The cost jumps wherever the limit crosses a likely posterior probability, so the search uses grids and not a gradient.
Their values are rounded as a user would type them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.maintenance.control_chart.cycles import grid_size, tally_limits
from relbook.maintenance.control_chart.evaluation import Performance, evaluate_chart
from relbook.maintenance.control_chart.system import Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import COST_TIE, Costs, Tally
from relbook.parallel import run_tasks
from relbook.wording import listing

# 63 limits by 60 intervals make 3,780 designs, as many as Ghodsi (2020) searched.
COARSE_LIMITS = 63
COARSE_INTERVALS = 60
# The second search covers a few coarse steps on either side of the best design.
FINE_LIMITS = 33
FINE_INTERVALS = 17
FINE_LIMIT_STEPS = 4
DENSE_GRID = 40  # from this many coarse intervals it covers two steps of them, and otherwise one
POSTERIOR_GRID = 240
DRIFT_POSTERIOR_GRID = 60  # for a process that never fails; it only ranks the charts
# The shortest interval gives this many samples in a mean life or, with no failure, in a mean time in control.
SAMPLES_IN_A_LIFE = 500
SAMPLES_IN_CONTROL = 5_000
LOWEST_LIMIT = 0.0001
HIGHEST_LIMIT = 0.99
DIGITS = 3  # significant figures in a limit or an interval


@dataclass(frozen=True, eq=False)
class ChartSearch(Displayable):
    """The charts with every pair of a sampling interval and a control limit.

    Attributes
    ----------
    system : MonitoredSystem
    intervals, limits : ndarray
        Both in increasing order.
    tally : Tally
        For each interval (rows) and limit (columns).
    candidates : sequence of Chart
        Other charts that `best` considers, such as the one in use.
    """

    system: MonitoredSystem
    intervals: Floats
    limits: Floats
    tally: Tally
    candidates: Sequence[Chart] = ()

    @cached_property
    def cost_rates(self) -> Floats:
        """The cost per unit time for each interval (rows) and limit (columns)."""
        return self.system.costs.rate(self.tally)

    def cheapest(self, costs: Costs | None = None) -> tuple[Chart, float]:
        """The cheapest chart on the grid. Ties go to the longest interval, and to the middle one of its tied limits.

        Parameters
        ----------
        costs : Costs, optional
            By default, the system's.

        Returns
        -------
        chart : Chart
        cost_rate : float
        """
        costs = costs or self.system.costs
        cost_rates = costs.rate(self.tally)
        tied = cost_rates <= cost_rates.min() * (1 + COST_TIE)
        row = np.flatnonzero(tied.any(axis=1))[-1]
        tied_columns = np.flatnonzero(tied[row])
        column = tied_columns[len(tied_columns) // 2]
        chart = Chart(float(self.limits[column]), float(self.intervals[row]))
        return chart, float(cost_rates[row, column])

    @cached_property
    def best(self) -> Performance:
        """The cheapest of the grid's best chart, the best of a finer search around it, and the candidates."""
        coarse, _ = self.cheapest()
        fine, _ = self._search_around(coarse).cheapest()
        distinct_charts = dict.fromkeys([coarse, fine, *self.candidates])
        return first_cheapest([evaluate_chart(self.system, chart) for chart in distinct_charts])

    def edges(self, chart: Chart) -> list[str]:
        """The ends of the searched ranges at which a chart lies.

        Parameters
        ----------
        chart : Chart

        Returns
        -------
        list of str
            Any of "lowest limit", "highest limit", "shortest interval" and "longest interval".
        """
        is_at = {
            "lowest limit": chart.limit <= self.limits[0],
            "highest limit": chart.limit >= self.limits[-1],
            "shortest interval": chart.interval <= self.intervals[0],
            "longest interval": chart.interval >= self.intervals[-1],
        }
        return [edge for edge in is_at if is_at[edge]]

    @property
    def edge_warning(self) -> str:
        """A warning with the likely cause, if the best chart is on an edge of the search. Otherwise empty."""
        edges = self.edges(self.best.chart)
        if not edges:
            return ""
        return f"The best chart is on the edge of the search, at its {listing(edges)}. {self._edge_cause(edges)}"

    @property
    def stopping_is_cheaper(self) -> bool:
        """Whether cheap downtime has driven the best chart to the edge at which it stops the system most often."""
        edges = self.edges(self.best.chart)
        if "longest interval" in edges or self.best.interval > self.system.time_scale:
            return False
        stops_most_often = "shortest interval" in edges or "lowest limit" in edges
        return stops_most_often and bool(self.system.costs.cheap_downtime_warning(self.best))

    def _edge_cause(self, edges: list[str]) -> str:
        costs = self.system.costs
        if self.stopping_is_cheaper:
            return costs.cheap_downtime_warning(self.best)
        if self.best.interval > self.system.time_scale:
            return (
                f"Its interval is longer than the {self.system.time_scale_name}, so sampling saves little or nothing."
            )
        if "shortest interval" in edges and not costs.sampling_cost:
            return "Samples are free, so more of them are always better. Set sampling_cost."
        return "A cheaper one may lie beyond it: widen interval_range or limit_range."

    def _search_around(self, chart: Chart) -> "ChartSearch":
        interval_steps = len(self.intervals) // DENSE_GRID + 1
        shortest, longest = _neighbours(self.intervals, chart.interval, interval_steps)
        intervals = rounded(np.geomspace(shortest, longest, FINE_INTERVALS))
        lowest, highest = _neighbours(self.limits, chart.limit, FINE_LIMIT_STEPS)
        limits = _rounded_limits(_even_in_log_odds(lowest, highest, FINE_LIMITS))
        return _search_grid(
            self.system,
            intervals=intervals.clip(self.intervals[0], self.intervals[-1]),
            limits=limits.clip(self.limits[0], self.limits[-1]),
            jobs=1,
        )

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
    """Search for the control limit and sampling interval with the lowest long-run cost rate.

    Parameters
    ----------
    system : MonitoredSystem
    interval_range : (float, float), optional
        The shortest and longest sampling interval. By default, from 1/500 of the mean life to twice it. For a
        process that never fails, from 1/5,000 of the mean time in control to twice it.
    limit_range : (float, float), optional
        The lowest and highest control limit. By default, 0.0001 and 0.99.
    present : Chart, optional
        The chart in use. The default ranges are widened to include it. If it lies within the ranges, the best chart
        never costs more than its limit and usual interval do.
    jobs : int
        Parallel workers; -1 for one on each core.
    quick : bool
        Try a third of the intervals, and leave more to the finer search around the best.

    Returns
    -------
    ChartSearch
    """
    time_scale = system.time_scale
    reference = present or Chart(0.5, time_scale)
    if interval_range:
        shortest, longest = interval_range
    else:
        most_samples = SAMPLES_IN_A_LIFE if system.wear.can_fail else SAMPLES_IN_CONTROL
        shortest, longest = rounded([time_scale / most_samples, 2 * time_scale])
        shortest = min(shortest, reference.interval / 2)
        longest = max(longest, 2 * reference.interval)
    if limit_range:
        lowest, highest = limit_range
    else:
        lowest = min(LOWEST_LIMIT, reference.limit / 2)
        highest = max(HIGHEST_LIMIT, (1 + reference.limit) / 2)

    # The ends of each range are kept as they are, and the values between them are rounded.
    interval_count = COARSE_INTERVALS // 3 if quick else COARSE_INTERVALS
    inner_intervals = rounded(np.geomspace(shortest, longest, interval_count)[1:-1])
    intervals = np.union1d([shortest, longest], inner_intervals.clip(shortest, longest))
    inner_limits = _rounded_limits(_even_in_log_odds(lowest, highest, COARSE_LIMITS)[1:-1])
    limits = np.union1d([lowest, highest], inner_limits.clip(lowest, highest))

    candidates = []
    if present and shortest <= present.interval <= longest and lowest <= present.limit <= highest:
        candidates.append(Chart(present.limit, present.interval))
    return replace(_search_grid(system, intervals, limits, jobs), candidates=candidates)


def _search_grid(system: MonitoredSystem, intervals: Floats, limits: Floats, jobs: int) -> ChartSearch:
    grid = grid_size(system, POSTERIOR_GRID if system.wear.can_fail else DRIFT_POSTERIOR_GRID)
    tasks = [(system, Chart(limits[-1], interval), limits, grid) for interval in intervals]
    tallies = run_tasks(tally_limits, tasks, jobs=jobs, label="Charts")
    return ChartSearch(system, intervals, limits, Tally.stack(tallies))


def first_cheapest(performances: Sequence[Performance]) -> Performance:
    """The first of those that tie for the lowest cost."""
    cutoff = min(performance.cost_rate for performance in performances) * (1 + COST_TIE)
    return next(performance for performance in performances if performance.cost_rate <= cutoff)


def rounded(values: ArrayLike) -> Floats:
    """To three significant figures."""
    return np.array([float(f"{value:.{DIGITS}g}") for value in np.ravel(values)])


def _rounded_limits(limits: Floats) -> Floats:
    """To three significant figures, with more for a limit such as 0.9995 so that it stays below 1."""
    values = []
    for limit in limits:
        leading_nines = int(-np.log10(1 - limit))
        digits = DIGITS + max(0, leading_nines - 1)
        values.append(float(f"{limit:.{digits}g}"))
    return np.array(values)


def _even_in_log_odds(lowest: float, highest: float, count: int) -> Floats:
    return expit(np.linspace(logit(lowest), logit(highest), count))


def _neighbours(grid: Floats, value: float, steps: int) -> tuple[float, float]:
    """The grid's values `steps` places below and above `value`, or its ends."""
    index = int(np.searchsorted(grid, value))
    below = max(index - steps, 0)
    above = min(index + steps, len(grid) - 1)
    return grid[below], grid[above]
