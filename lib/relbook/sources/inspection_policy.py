"""Ghodsi (2020), chapter 3: the best threshold at an interval of 10, and the penalties of wrong inputs."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance.inspection_policy import Facility
from relbook.sources.printed import TOO_LITTLE, Comparison, Printed, because

__all__ = ["Recomputed"]


INTERVAL = 10
PENALTIES = ("Table 3.2", "Table 3.3")
OPEN = because(
    TOO_LITTLE,
    "Equation 10's limits of summation cannot be meant as printed, and the code is not given. Ours is 1% above the "
    "printed cost; other readings of equations 4 to 11 fall on both sides of it, and we found none that gives it.",
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The source's facility under `published` accounting and under `exact`, and the first's `cost_changes`."""

    printed: Printed
    published: Facility
    exact: Facility
    changes: pd.DataFrame

    def _penalties(self, place: str) -> pd.DataFrame:
        theirs = self.printed.table(place)
        return self.changes.abs().rename(columns="{:+.0%}".format).loc[theirs.index, theirs.columns]

    def side_by_side(self) -> Answer:
        costs = {"published": self.published.cost_rates(INTERVAL), "exact": self.exact.cost_rates(INTERVAL)}
        rules = pd.Index(map(self.published.in_words, self.published.thresholds), name="repair")
        columns = {
            f"{error} {whose}": table[error]
            for place in PENALTIES
            for error in self.printed.table(place)
            for whose, table in {"printed": self.printed.table(place), "ours": self._penalties(place)}.items()
        }
        formats = {name: ".2f" if "printed" in name else ".3f" for name in columns}
        caption = "Cost at an interval of 10, under each accounting."
        tables = {"study_thresholds": Exhibit(pd.DataFrame(costs, rules), caption, {"*": ".3f"})}
        tables["study_penalties"] = Exhibit(pd.DataFrame(columns).rename_axis("input"), "Tables 3.2 and 3.3.", formats)
        return Answer(tables=tables)

    def comparisons(self) -> Iterator[Comparison]:
        compare, costs = self.printed.compare, self.published.cost_rates(INTERVAL)
        best = pd.DataFrame({"threshold": costs.argmin() + 1, "cost_rate": costs.min()}, ["best"])
        reading = "Equations 4 and 5 are taken without their second survival factor, with which rows do not sum to 1."
        yield compare("Equation 21", best[["threshold"]], "The best threshold", reading=reading)
        yield compare("Equation 21", best[["cost_rate"]], "Its cost", reading=reading, **OPEN)
        reading = "A cost penalty is the size of the relative change in the cost rate."
        detail = "An interval 20% longer lowers our cost by 0.134, which just fails to round to the printed 0.14."
        for place in PENALTIES:
            ours = self._penalties(place)
            yield compare(
                place, ours, f"Cost penalties at ±{ours.columns[0][1:]}", reading=reading, detail=detail, **OPEN
            )
