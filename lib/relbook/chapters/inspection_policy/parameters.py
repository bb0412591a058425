"""The parameters of the inspection policy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.chapters.common.inspection import InspectionModelParameters
from relbook.errors import InputError
from relbook.maintenance.inspection_policy import Ageing, Costs, Facility, Wear
from relbook.maintenance.inspection_policy.ageing import MAX_REPAIRS, cycle_tallies
from relbook.maintenance.renewal.accounts import Outcome
from relbook.study.field_types import Fraction, NonNegative, Number, Whole


class ChapterParameters(InspectionModelParameters):
    """The parameters of the notebook `inspection_policy`."""

    source = "Ghodsi (2020), chapter 3"
    headline = ("threshold", "cost_rate", "best.threshold", "best.interval", "best.cost_rate")

    repair_matrix: list[list[Fraction]] | None = Field(
        None,
        description="Instead of repair_success: the probability of each working state after a repair in each (rows).",
    )
    wear_after_repair: Number = Field(
        1, ge=1, le=10, description="The factor by which each preventive repair multiplies the rates, until a renewal."
    )
    max_repairs: Whole | None = Field(
        None,
        ge=0,
        le=MAX_REPAIRS,
        description="The maximum number of preventive repairs that a unit can take; fewer may be best.",
    )
    replacement_cost: NonNegative | None = Field(
        None, description="Cost of replacing the unit instead of repairing it again."
    )
    replacement_time: NonNegative | None = Field(
        None, description="How long a replacement takes; by default preventive_time."
    )

    def ageing(self) -> Ageing | None:
        """None if repairs neither speed up the wear nor are limited in number."""
        if self.max_repairs is not None:
            return Ageing(self.wear_after_repair, self.max_repairs)
        if self.wear_after_repair != 1:
            return Ageing(self.wear_after_repair, MAX_REPAIRS)
        return None

    def costs(self) -> Costs:
        """The costs and times, with the default for `replacement_time` filled in."""
        costs = super().costs()
        if self.replacement_time is None:
            return replace(costs, replacement_time=self.preventive_time)
        return costs

    def facility(self) -> Facility:
        """The facility that the parameters describe."""
        if self.repair_matrix is not None and self.repair_success != 1:
            raise InputError("Give repair_success or repair_matrix, and not both.")
        return Facility(
            wear=Wear(self.rates),
            costs=self.costs(),
            repair=self.repair_success if self.repair_matrix is None else self.repair_matrix,
            accounting=self.accounting,
            names=self.names(),
            ageing=self.ageing(),
        )

    def outcomes(self, cost_sets: Sequence[Costs]) -> list[Outcome]:
        """For each set of costs, the best threshold and limit on repairs at the present interval."""
        facility = self.facility()
        intervals = [self.interval]
        if facility.ageing:
            tally = cycle_tallies(
                facility.wear, facility.repair_matrix, facility.ageing, intervals, facility.thresholds
            )
        else:
            tally = facility.tally(intervals)

        outcomes = []
        for costs in cost_sets:
            cost_rates = costs.rate(tally)
            cheapest = np.unravel_index(cost_rates.argmin(), cost_rates.shape)
            outcomes.append(costs.outcome(tally[cheapest]))
        return outcomes

    def check(self, table: pd.DataFrame | None) -> list[str]:
        """Raise InputError if the facility cannot be built. Returns any warnings."""
        self.facility()
        warnings = super().check(table)
        if self.accounting == "published":
            warnings.append(
                "Published accounting charges operating costs once for each interval, so a long interval seems cheap."
            )
        if self.replacement_cost and not self.ageing():
            warnings.append(
                "replacement_cost is not used: without wear_after_repair or max_repairs, a repair is as good as new."
            )
        return warnings
