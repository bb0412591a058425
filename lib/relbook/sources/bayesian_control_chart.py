"""Ghodsi (2020), chapter 4: the best chart, and the costs by control limit and sampling interval."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance.control_chart import Chart, MonitoredSystem, evaluate_chart, run_to_failure
from relbook.maintenance.control_chart.evaluation import Performance
from relbook.maintenance.renewal.accounts import Accounting
from relbook.sources.printed import CONTRADICTION, UNKNOWN, Comparison, Printed, because

__all__ = ["Recomputed"]


PRINTED_OPTIMUM = Chart(limit=0.1, interval=1)
FAILURE_COST = 10_000
# The scenarios of Table 4.5.
LOW_FAILURE_COST = 1000
SCENARIO_INTERVALS = (1, 7)
SCENARIO_LIMITS = (0.1, 0.4, 0.8)

COST_READING = "Equation 49's operating cost is read as conditional on survival, so the factor in 48 cancels."
SEARCH_READING = (
    f"{COST_READING} The source does not list its 3,780 designs. We search intervals from 0.25 to 7 and limits from "
    "0.1 to 0.9."
)
OTHER_OPTIMUM = because(
    UNKNOWN,
    "We get 73.77 for the printed chart, against 98.85, and a shorter interval is cheaper still. Table 4.5 agrees "
    "with the printed cost, so the miss may be ours.",
)
TOO_MANY_FAILURES = because(
    CONTRADICTION,
    "At an interval of 7, the gap between the table's two failure costs implies more failures than never maintaining "
    "would give. Our misses at an interval of 1 may be our own.",
)
TWO_COSTS = because(
    CONTRADICTION,
    "It gives 161.54 for the chart that costs 98.85 in Tables 4.2 and 4.5. We match neither.",
)
RUN_TO_FAILURE = "The mean life, and the cost of running to failure"


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The numerical example of Ghodsi (2020), chapter 4, recomputed.

    Parameters
    ----------
    printed : Printed
        The source's figures.
    system : MonitoredSystem
        The source's system, under published accounting.
    best : Performance
        The best chart that we find for it.
    """

    printed: Printed
    system: MonitoredSystem
    best: Performance

    def side_by_side(self) -> Answer:
        """The printed costs beside ours, and why some of the printed ones cannot be right."""
        printed = self.printed.table("Table 4.5")
        # Two costs that differ only in the price of a failure reveal the number of failures per unit time.
        cost_gaps = printed[f"failure cost {FAILURE_COST}"] - printed[f"failure cost {LOW_FAILURE_COST}"]
        implied_failure_rate = cost_gaps.max() / (FAILURE_COST - LOW_FAILURE_COST)
        unmaintained = run_to_failure(self.system.wear, self.system.costs)
        published_cost = self._cost_rate(PRINTED_OPTIMUM)
        exact_cost = self._cost_rate(PRINTED_OPTIMUM, accounting="exact")
        text = (
            f"At the printed optimum, limit 0.1 and interval 1, the source's scheme gives {published_cost:.2f} "
            f"and the exact model {exact_cost:.2f}; 98.85 is printed. "
            f"The gap between Table 4.5's two failure costs implies up to {implied_failure_rate:.4f} failures per "
            f"unit time, but never maintaining at all gives only {1 / unmaintained.time_between_failures:.4f}. "
            "The printed 727.8 for running to failure leaves out operating cost and repair time; like for like it is "
            f"{unmaintained.cost_rate:.2f}."
        )

        scenarios = printed.add_suffix(", printed").join(self._scenario_costs.add_suffix(", ours"))
        scenarios = scenarios.sort_index(axis=1).rename_axis("chart")
        tables = {
            "study_scenarios": Exhibit(scenarios, "Table 4.5.", {"*": ".2f"}),
            "study_intervals": Exhibit(self._interval_costs, "Table 4.6, at a control limit of 0.1.", {"*": ".2f"}),
        }
        return Answer(text, tables=tables)

    def comparisons(self) -> Iterator[Comparison]:
        """Compare the printed best chart, mean life and costs with ours."""
        compare = self.printed.compare
        best = pd.DataFrame([self.best], index=["best"])[["limit", "interval", "cost_rate"]]
        what = "The best chart"
        yield compare("Table 4.2", best, what, reading=SEARCH_READING, finding=what, **OTHER_OPTIMUM)

        mean_life = self.system.wear.lives[0]
        life = pd.DataFrame({"mean_time_to_failure": mean_life}, index=["run to failure"])
        # The source divides by the mean life as it prints it, to two decimals.
        cost = pd.DataFrame({"cost_rate": FAILURE_COST / mean_life.round(2)}, index=["run to failure"])
        yield compare("Section 4.4.4", life, "Mean time to failure", finding=RUN_TO_FAILURE)
        yield compare("Section 4.4.4", cost, "Cost of running to failure, by equation 59", finding=RUN_TO_FAILURE)

        what = "Costs by limit, interval and failure cost"
        yield compare("Table 4.5", self._scenario_costs, what, reading=COST_READING, finding=what, **TOO_MANY_FAILURES)
        by_interval = self._interval_costs["ours"].rename(lambda interval: f"{interval:g}").to_frame("cost_rate")
        what = "Costs by interval"
        yield compare("Table 4.6", by_interval, what, reading=COST_READING, finding=what, **TWO_COSTS)

    def _cost_rate(
        self, chart: Chart, failure_cost: float = FAILURE_COST, accounting: Accounting = "published"
    ) -> float:
        costs = replace(self.system.costs, failure_cost=failure_cost)
        system = replace(self.system, costs=costs, accounting=accounting)
        return evaluate_chart(system, chart).cost_rate

    @cached_property
    def _scenario_costs(self) -> pd.DataFrame:
        """Our version of Table 4.5."""
        charts = [Chart(limit, interval) for interval, limit in itertools.product(SCENARIO_INTERVALS, SCENARIO_LIMITS)]
        columns = {}
        for failure_cost in (LOW_FAILURE_COST, FAILURE_COST):
            columns[f"failure cost {failure_cost}"] = [self._cost_rate(chart, failure_cost) for chart in charts]
        return pd.DataFrame(columns, index=self.printed.table("Table 4.5").index)

    @cached_property
    def _interval_costs(self) -> pd.DataFrame:
        """Table 4.6, beside our costs under published and exact accounting."""
        printed = self.printed.table("Table 4.6")["cost_rate"]
        charts = [Chart(PRINTED_OPTIMUM.limit, interval) for interval in printed.index]
        columns = {
            "printed": printed,
            "ours": [self._cost_rate(chart) for chart in charts],
            "exact": [self._cost_rate(chart, accounting="exact") for chart in charts],
        }
        return pd.DataFrame(columns).rename_axis("interval")
