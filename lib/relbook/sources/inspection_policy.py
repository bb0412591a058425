"""Ghodsi (2020), chapter 3: the best threshold at an interval of 10, and the cost penalties of wrong inputs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from relbook.answers import Answer
from relbook.arrays import Floats
from relbook.display import Exhibit
from relbook.maintenance.inspection_policy import Costs, Facility, Wear
from relbook.maintenance.inspection_policy.sensitivity import ERRORS, scaled_costs
from relbook.sources.printed import UNKNOWN, Comparison, Printed, because

__all__ = ["Recomputed"]


INTERVAL = 10
PENALTY_TABLES = ("Table 3.2", "Table 3.3")
DROPPED = "survival factor dropped"
KEPT = "survival factor kept"

SUMS_READING = (
    "Equation 10's second sum is empty as printed, so we split the states at the threshold. "
    "If every worn state has the higher running cost, as the text defines it, the best threshold is 1. "
    "Equations 4 and 5 are tried with and without their survival factor."
)
PENALTY_READING = f"{SUMS_READING} A cost penalty, which is not defined, is taken as the relative change in the cost."
COST_MISS = because(
    UNKNOWN,
    "Against the printed 14.0519, we get 14.190 without the survival factor of equations 4 and 5, 14.095 with it, "
    "and 14.068 if it enters equation 10 too. The miss may be ours, since the code is not given.",
)
PENALTY_MISS = because(
    UNKNOWN,
    "Of 36 penalties, 35 agree without the survival factor and 32 with it. The miss may be ours.",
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
        """Compare the printed best threshold, its cost and the penalties with ours, under both readings."""
        for variant, cost_rates in self._cost_rates.items():
            best = pd.DataFrame({"threshold": cost_rates.argmin() + 1, "cost_rate": cost_rates.min()}, index=["best"])
            for column, finding in (("threshold", "The best threshold"), ("cost_rate", "The lowest cost")):
                what = f"{finding}, {variant}"
                yield self.printed.compare(
                    "Equation 21", best[[column]], what, reading=SUMS_READING, finding=finding, **COST_MISS
                )
            for place in PENALTY_TABLES:
                yield self.printed.compare(
                    place,
                    self._penalties(place, variant),
                    f"Cost penalties, {variant}",
                    reading=PENALTY_READING,
                    finding="The cost penalties of wrong inputs",
                    **PENALTY_MISS,
                )

    @cached_property
    def _cost_rates(self) -> dict[str, Floats]:
        """The cost of each threshold, under each reading."""
        kept = _with_survival_factor(self.published.wear, self.published.costs, INTERVAL)
        return {DROPPED: self.published.cost_rates(INTERVAL), KEPT: kept}

    @cached_property
    def _changes_with_survival_factor(self) -> pd.DataFrame:
        wear = self.published.wear
        costs = self.published.costs
        lowest_costs = {}
        for error in ERRORS:
            by_input = {"interval": _with_survival_factor(wear, costs, INTERVAL * (1 + error)).min()}
            for name, wrong_costs in scaled_costs(costs, 1 + error).items():
                by_input[name] = _with_survival_factor(wear, wrong_costs, INTERVAL).min()
            lowest_costs[error] = by_input
        return pd.DataFrame(lowest_costs) / self._cost_rates[KEPT].min() - 1

    def _penalties(self, place: str, variant: str) -> pd.DataFrame:
        """Our penalties, with the rows and columns of a printed table."""
        printed = self.printed.table(place)
        changes = self.changes if variant == DROPPED else self._changes_with_survival_factor
        penalties = changes.abs().rename(columns=lambda error: f"{error:+.0%}")
        return penalties.loc[printed.index, printed.columns]

    def _threshold_table(self) -> Exhibit:
        rules = [self.published.in_words(threshold) for threshold in self.published.thresholds]
        cost_rates = {
            "published": self._cost_rates[DROPPED],
            "exact": self.exact.cost_rates(INTERVAL),
            f"published, {KEPT}": self._cost_rates[KEPT],
        }
        table = pd.DataFrame(cost_rates, index=pd.Index(rules, name="repair"))
        return Exhibit(table, f"Cost at an interval of {INTERVAL}, under each accounting.", {"*": ".3f"})

    def _penalty_table(self) -> Exhibit:
        columns = {}
        formats = {"*": ".3f"}
        for place in PENALTY_TABLES:
            printed = self.printed.table(place)
            dropped = self._penalties(place, DROPPED)
            kept = self._penalties(place, KEPT)
            for error in printed.columns:
                columns[f"{error} printed"] = printed[error]
                columns[f"{error} ours"] = dropped[error]
                columns[f"{error} kept"] = kept[error]
                formats[f"{error} printed"] = ".2f"
        caption = "Tables 3.2 and 3.3. 'Ours' drops the survival factor, and 'kept' keeps it."
        return Exhibit(pd.DataFrame(columns).rename_axis("input"), caption, formats)


def _with_survival_factor(wear: Wear, costs: Costs, interval: float) -> Floats:
    """Each threshold's cost by equation 3, with the matrix's entries multiplied by the reliability in 4 and 5."""
    step = wear.step(interval)
    working = step.transitions[:, :-1]
    reliability = working.sum(axis=1)
    repair_cost = costs.inspection_cost + costs.preventive_cost + costs.downtime_cost * costs.preventive_time
    failure_cost = costs.failure_cost + costs.downtime_cost * costs.failure_time

    cost_rates = []
    for threshold in range(1, wear.working + 1):
        survives = reliability[:threshold]
        below = working[:threshold, :threshold]
        to_repair = working[:threshold, threshold:].sum(axis=1)
        operating = costs.operating_costs[0] * below.sum(axis=1) + costs.operating_costs[-1] * to_repair

        # The states are those below the threshold, then preventive repair, and then failure.
        moves = np.zeros((threshold + 2, threshold + 2))
        moves[:threshold] = np.column_stack([below * survives[:, None], to_repair * survives, 1 - survives])
        moves[threshold:, 0] = 1
        step_costs = [*(costs.inspection_cost + operating) * survives, repair_cost, failure_cost]
        times = [*step.occupancy[:threshold].sum(axis=1), costs.preventive_time, costs.failure_time]

        equations = np.eye(threshold + 2) - moves
        equations[:, 0] = times  # the cost rate takes the place of the first relative value, which is 0
        cost_rates.append(np.linalg.solve(equations, step_costs)[0])
    return np.array(cost_rates)
