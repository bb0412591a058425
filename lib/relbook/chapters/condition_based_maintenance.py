"""Parameters of the condition-based maintenance notebook."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from relbook.chapters.degradation_model import InspectionParameters
from relbook.errors import InputError
from relbook.maintenance.condition_based import checked_matrix
from relbook.maintenance.panel import Likelihood
from relbook.study.parameters import Fraction, NonNegative, Positive, Whole
from relbook.wording import listing

MAX_RESAMPLED_WORK = 100_000_000  # a few minutes


class ChapterParameters(InspectionParameters):
    source = "Kablan (2018), chapter 3"
    headline = ("min_cost.maintain_in", "min_cost.cost", "min_cost.failure_probability")
    subject = ("data", "transition_matrix")
    example_digest = ""  # the example is a matrix

    transition_matrix: list[list[Fraction]] | None = Field(
        None, description="The moves over one period if left alone; the last state is failure."
    )
    maintenance_cost: NonNegative = Field(description="Of one service or repair.")
    failure_cost: NonNegative = Field(description="Extra, for each failure.")
    downtime_cost: NonNegative = Field(description="Of each period left failed.")
    inspection_cost: NonNegative | None = Field(
        None, description="Of one inspection. Give it to find the best interval."
    )
    max_failure_probability: Fraction | None = Field(
        None, description="A cap on the share of inspections that find a failure."
    )
    bootstrap: Whole = Field(100, ge=0, le=2_000, description="Resamples of the units, with readings.")
    horizon: Positive | None = Field(
        None, description="Not used here; allowed so that a degradation_model file runs too."
    )

    def matrix(self) -> NDArray[np.float64]:
        """`transition_matrix`, with any rounded rows scaled to sum to 1."""
        return checked_matrix(self.transition_matrix or [[]])[0]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if (table is None) == (self.transition_matrix is None):
            raise InputError("Give either transition_matrix or data, a file of inspections, and not both.")
        if table is not None:
            inspections = self.inspections(table)
            if inspections.visits["state"].max() < inspections.size:
                raise InputError(
                    "No unit has reached the failed state, so the data cannot tell what waiting risks. "
                    "Move the last threshold to a reading that some units reached, or give a transition_matrix."
                )
            if self.bootstrap * inspections.work > MAX_RESAMPLED_WORK:
                raise InputError(
                    f"bootstrap is {self.bootstrap:,}, and the limit for this many inspections is "
                    f"{MAX_RESAMPLED_WORK // inspections.work:,}. Lower it, or round the times."
                )
            Likelihood(inspections)  # refuses data that show no change
            return inspections.warnings
        rescaled = checked_matrix(self.transition_matrix or [[]])[1]
        return (
            [f"transition_matrix: rounded rows were scaled to sum to 1 (row {listing(rescaled)})."] if rescaled else []
        )
