"""Parameters of the inspection policy notebook."""

from collections.abc import Sequence
from dataclasses import fields
from typing import ClassVar, Literal

import pandas as pd
from pydantic import Field

from relbook.errors import InputError
from relbook.maintenance.accounts import Outcome
from relbook.maintenance.inspection_policy import Costs, Facility, Wear
from relbook.study.parameters import Fraction, Name, NonNegative, Number, Parameters, Positive, Range
from relbook.wording import amount

WIDEST = 1e7  # the most that an interval may differ from the mean life, as a ratio


class WearParameters(Parameters):
    """What the inspection policy and the control chart both take."""

    subject: ClassVar[tuple[str, ...]] = ("rates",)
    borrows: ClassVar[dict[str, tuple[str, str]]] = {"rates": ("degradation_model", "panel.rates")}

    rates: list[list[Number]] = Field(
        description="From each state (rows) to each other; the last is failure. Or a degradation_model run's folder."
    )
    interval: Positive = Field(description="The present time between looks.")
    operating_costs: list[NonNegative] = Field(description="Per unit time, in each working state.")
    inspection_cost: NonNegative = Field(description="Of one inspection.")
    preventive_cost: NonNegative = Field(description="Of a repair before failure.")
    failure_cost: NonNegative = Field(description="Of a repair after failure.")
    downtime_cost: NonNegative = Field(description="Per unit time stopped, for inspection or repair.")
    preventive_time: NonNegative = Field(description="How long a preventive repair takes.")
    failure_time: NonNegative = Field(description="How long a repair after failure takes.")
    inspection_time: NonNegative = Field(0, description="How long an inspection stops the system.")
    accounting: Literal["exact", "published"] = Field("exact", description="Ours, or the source's.")
    repair_success: Fraction = Field(1, description="The chance that a preventive repair renews; else it does nothing.")
    interval_range: Range | None = Field(None, description="The [shortest, longest] interval to search.")
    time_unit: Name = Field("time units", max_length=30, description="What rates and times are measured in.")

    def costs(self) -> Costs:
        return Costs(**{field.name: getattr(self, field.name) for field in fields(Costs) if hasattr(self, field.name)})

    def outcomes(self, each: Sequence[Costs]) -> list[Outcome]:
        """At the present interval, under each of several sets of costs."""
        raise NotImplementedError

    def check(self, table: pd.DataFrame | None) -> list[str]:
        life = Wear(self.rates).lives[0]
        spans = [("interval", self.interval), *(("interval_range", end) for end in self.interval_range or ())]
        for name, span in spans:
            if not life / WIDEST < span < life * WIDEST:
                raise InputError(
                    f"{name} is {amount(span)}, but the rates give a mean life of {amount(life, 3)}. "
                    "Measure both in the same unit of time."
                )
        chances = all(abs(sum(row) - 1) < 0.01 for row in self.rates[:-1]) and self.rates[0][0] > 0
        found = {
            "The rows of rates sum to 1, like chances over a step. They were read as rates per unit time.": chances,
            f"interval is longer than the mean life, {amount(life, 3)}. Check that it and the rates share a unit.": (
                self.interval > life
            ),
            "preventive_cost is above failure_cost. Check that they are not swapped.": (
                self.preventive_cost > self.failure_cost
            ),
        }
        return [warning for warning, applies in found.items() if applies]


class ChapterParameters(WearParameters):
    source = "Ghodsi (2020), chapter 3"
    headline = ("threshold", "cost_rate", "best.threshold", "best.interval", "best.cost_rate")
    repair_matrix: list[list[Fraction]] | None = Field(
        None, description="In place of repair_success: the chance of each working state after a repair in each (rows)."
    )

    def facility(self) -> Facility:
        if self.repair_matrix is not None and self.repair_success != 1:
            raise InputError("Give repair_success or repair_matrix, and not both.")
        repair = self.repair_success if self.repair_matrix is None else self.repair_matrix
        return Facility(Wear(self.rates), self.costs(), repair, self.accounting)

    def outcomes(self, each: Sequence[Costs]) -> list[Outcome]:
        tally = self.facility().tally([self.interval])[:, 0]
        return [costs.outcome(tally[costs.rate(tally).argmin()]) for costs in each]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        self.facility()
        published = "Published accounting charges operating costs once an interval, so a long one seems cheap."
        return super().check(table) + [published] * (self.accounting == "published")
