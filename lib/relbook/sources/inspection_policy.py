"""Ghodsi (2020), chapter 3: the best threshold at an interval of 10, and the cost penalties of wrong inputs."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance.inspection_policy import Facility
from relbook.sources.printed import TOO_LITTLE, Comparison, Printed, because

__all__ = ["Recomputed"]


INTERVAL = 10
PENALTY_TABLES = ("Table 3.2", "Table 3.3")

SURVIVAL_READING = "Equations 4 and 5 are taken without their second survival factor, with which rows do not sum to 1."
PENALTY_READING = "A cost penalty is the size of the relative change in the cost rate."
PENALTY_DETAIL = "An interval 20% longer lowers our cost by 0.134, which just fails to round to the printed 0.14."
AMBIGUOUS_EQUATIONS = because(
    TOO_LITTLE,
    "Equation 10's limits of summation cannot be meant as printed, and the code is not given. Our cost is 1% above the "
    "printed one. Other readings of equations 4 to 11 fall on both sides of it, and we found none that gives it.",
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The numerical example of Ghodsi (2020), chapter 3, recomputed.

    Parameters
    ----------
    printed : Printed
        The source's figures.
    published, exact : Facility
        The source's facility, under each accounting.
    changes : DataFrame
        `cost_changes` of the facility under published accounting, at an interval of 10.
    """

    printed: Printed
    published: Facility
    exact: Facility
    changes: pd.DataFrame

    def side_by_side(self) -> Answer:
        """Tables of each threshold's cost under both accountings, and of the printed penalties beside ours."""
        return Answer(tables={"study_thresholds": self._threshold_table(), "study_penalties": self._penalty_table()})

    def comparisons(self) -> Iterator[Comparison]:
        """Compare the printed best threshold, its cost and the penalties with ours."""
        compare = self.printed.compare
        cost_rates = self.published.cost_rates(INTERVAL)
        threshold = pd.DataFrame({"threshold": cost_rates.argmin() + 1}, index=["best"])
        cost_rate = pd.DataFrame({"cost_rate": cost_rates.min()}, index=["best"])
        yield compare("Equation 21", threshold, "The best threshold", reading=SURVIVAL_READING)
        yield compare("Equation 21", cost_rate, "Its cost", reading=SURVIVAL_READING, **AMBIGUOUS_EQUATIONS)

        for place in PENALTY_TABLES:
            penalties = self._penalties(place)
            error_size = penalties.columns[0].lstrip("+-")
            what = f"Cost penalties at ±{error_size}"
            yield compare(place, penalties, what, reading=PENALTY_READING, detail=PENALTY_DETAIL, **AMBIGUOUS_EQUATIONS)

    def _penalties(self, place: str) -> pd.DataFrame:
        """Our penalties, with the rows and columns of a printed table."""
        printed = self.printed.table(place)
        penalties = self.changes.abs().rename(columns=lambda error: f"{error:+.0%}")
        return penalties.loc[printed.index, printed.columns]

    def _threshold_table(self) -> Exhibit:
        rules = [self.published.in_words(threshold) for threshold in self.published.thresholds]
        cost_rates = {"published": self.published.cost_rates(INTERVAL), "exact": self.exact.cost_rates(INTERVAL)}
        table = pd.DataFrame(cost_rates, index=pd.Index(rules, name="repair"))
        return Exhibit(table, f"Cost at an interval of {INTERVAL}, under each accounting.", {"*": ".3f"})

    def _penalty_table(self) -> Exhibit:
        columns = {}
        formats = {}
        for place in PENALTY_TABLES:
            printed = self.printed.table(place)
            recomputed = self._penalties(place)
            for error in printed.columns:
                columns[f"{error} printed"] = printed[error]
                columns[f"{error} ours"] = recomputed[error]
                formats[f"{error} printed"] = ".2f"
                formats[f"{error} ours"] = ".3f"
        return Exhibit(pd.DataFrame(columns).rename_axis("input"), "Tables 3.2 and 3.3.", formats)
