"""Ghodsi (2020), chapter 4: the best chart, and costs by limit and interval."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from relbook.answers import Answer, sentences
from relbook.display import Exhibit
from relbook.maintenance.control_chart import Chart, MonitoredSystem, evaluate_chart, run_to_failure
from relbook.maintenance.control_chart.evaluation import Performance
from relbook.sources.printed import CONTRADICTION, Comparison, Printed, because

__all__ = ["Recomputed"]


WRONG = because(
    CONTRADICTION,
    "Table 4.6 gives 161.54 for the chart that costs 98.85 in Tables 4.2 and 4.5. The gap between Table 4.5's rows "
    "also implies more failures than never maintaining does, so no reading of equations 36 to 56 can give them all.",
)
SEARCHED = (
    "The source does not list its 3,780 designs. We search intervals from 0.25 to 7 and limits from 0.1 to 0.9, "
    "the span of its tables."
)
UNFAIR = (
    "Equation 59 as printed, on the life rounded to 13.74. It leaves out operating cost and repair time, so it "
    "is no fair rival."
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The source's `system` under published accounting, and the `best` chart found for it."""

    printed: Printed
    system: MonitoredSystem
    best: Performance

    def _cost(self, limit: float, interval: float, failure_cost: float = 10_000, exact: bool = False) -> float:
        costs = replace(self.system.costs, failure_cost=failure_cost)
        changed = replace(self.system, costs=costs, accounting="exact" if exact else "published")
        return evaluate_chart(changed, Chart(limit, interval)).cost_rate

    @cached_property
    def _scenarios(self) -> pd.DataFrame:
        charts = [(limit, interval) for interval in (1, 7) for limit in (0.1, 0.4, 0.8)]
        costs = {f"failure cost {each}": [self._cost(*chart, each) for chart in charts] for each in (1000, 10_000)}
        return pd.DataFrame(costs, self.printed.table("Table 4.5").index)

    @cached_property
    def _intervals(self) -> pd.DataFrame:
        theirs = self.printed.table("Table 4.6")["cost_rate"]
        ours = {
            name: [self._cost(0.1, each, exact=name == "exact") for each in theirs.index] for name in ("ours", "exact")
        }
        return pd.DataFrame({"printed": theirs} | ours).rename_axis("interval")

    def side_by_side(self) -> Answer:
        theirs, never = self.printed.table("Table 4.5"), run_to_failure(self.system.wear, self.system.costs)
        most = (theirs["failure cost 10000"] - theirs["failure cost 1000"]).max() / 9000
        text = sentences(
            f"At the printed optimum, limit 0.1 and interval 1, the source's scheme gives {self._cost(0.1, 1):.2f}",
            f"and the exact model {self._cost(0.1, 1, exact=True):.2f}; 98.85 is printed.",
            f"The gap between the rows of Table 4.5 implies up to {most:.4f} failures per unit time, but never",
            f"maintaining at all gives only {1 / never.time_between_failures:.4f}.",
            "The printed 727.8 for running to failure leaves out operating cost and repair time; like for like it is",
            f"{never.cost_rate:.2f}.",
        )
        both = theirs.add_suffix(", printed").join(self._scenarios.add_suffix(", ours")).sort_index(axis=1)
        tables = {
            "study_scenarios": Exhibit(both.rename_axis("chart"), "Table 4.5.", {"*": ".2f"}),
            "study_intervals": Exhibit(self._intervals, "Table 4.6, at a limit of 0.1.", {"*": ".2f"}),
        }
        return Answer(text, tables=tables)

    def comparisons(self) -> Iterator[Comparison]:
        compare, best = self.printed.compare, pd.DataFrame([self.best], ["best"])[["limit", "interval", "cost_rate"]]
        yield compare("Table 4.2", best, "The best chart", reading=SEARCHED, **WRONG)
        life = pd.DataFrame({"mean_time_to_failure": self.system.wear.lives[0]}, ["run to failure"])
        yield compare("Section 4.4.4", life, "Mean time to failure")
        cost = (10_000 / life.round(2)).set_axis(["cost_rate"], axis=1)
        yield compare("Section 4.4.4", cost, "Cost of running to failure", reading=UNFAIR)
        yield compare("Table 4.5", self._scenarios, "Costs by limit, interval and failure cost", **WRONG)
        ours = self._intervals["ours"].rename("{:g}".format).to_frame("cost_rate")
        yield compare("Table 4.6", ours, "Costs by interval", **WRONG)
