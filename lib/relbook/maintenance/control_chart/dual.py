"""The search for a chart with two sampling intervals, which samples sooner above a warning limit."""

import itertools
from dataclasses import replace

import numpy as np

from relbook.arrays import Floats
from relbook.maintenance.control_chart.cycles import grid_size, tally_limits
from relbook.maintenance.control_chart.evaluation import Performance, evaluate_chart
from relbook.maintenance.control_chart.search import ChartSearch, first_cheapest, rounded
from relbook.maintenance.control_chart.system import Chart, MonitoredSystem
from relbook.parallel import run_tasks

# The first grid, relative to the best chart with one interval.
LONG_INTERVAL_FACTORS = np.array([1, 1.3, 1.8, 2.6])
SHORT_INTERVAL_FACTORS = np.array([0.2, 0.45, 0.8])
WARNING_LIMIT_DIVISORS = np.array([1, 3, 9, 27, 81])
# Each later grid, relative to the best chart so far. The short interval and the warning limit take larger steps.
REFINEMENT_FACTORS = np.array([0.87, 1, 1.15])
MAX_REFINEMENTS = 3
POSTERIOR_GRID = 60  # enough to rank the designs; the winner is evaluated in full


def best_dual_chart(search: ChartSearch, jobs: int = 1) -> Performance:
    """Search for a cheaper chart that has a warning limit and a second, shorter sampling interval.

    The search is local: a grid around the best chart with one interval, then up to three finer grids.

    Parameters
    ----------
    search : ChartSearch
        Gives the system, the starting point, and the ranges of intervals and control limits.
    jobs : int
        Parallel workers; -1 for one on each core.

    Returns
    -------
    Performance
        Of the best chart with one interval, if no chart with two is cheaper.
    """
    single = search.best
    dual = _cheapest_design(
        search,
        long_intervals=single.interval * LONG_INTERVAL_FACTORS,
        short_intervals=single.interval * SHORT_INTERVAL_FACTORS,
        warning_limits=single.limit / WARNING_LIMIT_DIVISORS,
        jobs=jobs,
    )
    if dual is None:
        return single
    for _ in range(MAX_REFINEMENTS):
        refined = _cheapest_design(
            search,
            long_intervals=dual.interval * REFINEMENT_FACTORS,
            short_intervals=(dual.short_interval or 0) * REFINEMENT_FACTORS**2,
            warning_limits=(dual.warning_limit or 0) * REFINEMENT_FACTORS**4,
            jobs=jobs,
        )
        if refined is None or refined == dual:
            break
        dual = refined
    return first_cheapest([single, evaluate_chart(search.system, dual)])


def _cheapest_design(
    search: ChartSearch, long_intervals: Floats, short_intervals: Floats, warning_limits: Floats, jobs: int
) -> Chart | None:
    """The cheapest combination, each at its best control limit. None if no combination makes a valid chart."""
    limits = search.limits
    if len(limits) % 2 == 1:  # then every other limit still includes both ends, and takes less time
        limits = limits[::2]

    combinations = itertools.product(
        _within_range(long_intervals, search), _within_range(short_intervals, search), rounded(warning_limits).tolist()
    )
    tasks = []
    for long_interval, short_interval, warning_limit in combinations:
        if short_interval < long_interval and warning_limit < limits[-1]:
            chart = Chart(limits[-1], long_interval, warning_limit, short_interval)
            tasks.append((search.system, chart, limits[limits > warning_limit]))

    cost_rates = dict(run_tasks(_with_best_limit, tasks, jobs=jobs, label="Dual charts"))
    return min(cost_rates, key=lambda chart: cost_rates[chart], default=None)


def _within_range(intervals: Floats, search: ChartSearch) -> list[float]:
    clipped = rounded(intervals).clip(search.intervals[0], search.intervals[-1])
    return np.unique(clipped).tolist()


def _with_best_limit(system: MonitoredSystem, chart: Chart, limits: Floats) -> tuple[Chart, float]:
    """The chart with the cheapest of `limits` in place of its own, and its cost rate."""
    tally = tally_limits(system, chart, limits, grid_size(system, POSTERIOR_GRID))
    cost_rates = system.costs.rate(tally)
    best_limit = float(limits[cost_rates.argmin()])
    return replace(chart, limit=best_limit), cost_rates.min()
