"""The parameters of condition-based maintenance."""

from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.chapters.common.degradation import DegradationParameters
from relbook.errors import InputError
from relbook.maintenance import ConditionModel, Inspections, Service, ServiceCosts
from relbook.maintenance.condition_based.states import checked_matrix
from relbook.maintenance.degradation.records.records import Records
from relbook.maintenance.degradation.states.panel import Likelihood, PanelFit
from relbook.study.field_types import Confidence, Fraction, Listed, Name, NonNegative, Positive, Whole
from relbook.study.parameters import Settings
from relbook.wording import default_names, listing

MAX_BOOTSTRAP_WORK = 100_000_000  # a few minutes


class ServiceSettings(Settings):
    """One entry of `services`."""

    name: Name
    cost: NonNegative
    restores: Fraction = Field(1, gt=0)


class ChapterParameters(DegradationParameters):
    """The inspections or the transition matrix, and the costs of maintenance."""

    source = "Kablan (2018), chapter 3"
    headline = (
        "advice.limit",
        "advice.interval",
        "advice.cost_rate",
        "min_cost.maintain_in",
        "min_cost.cost",
        "min_cost.failure_probability",
    )
    subject = ("data", "transition_matrix")
    slow_imports = ("joblib", "numba")
    showcase = "fan_bearings.yaml"
    example_digest = ""  # the example is a matrix

    transition_matrix: list[list[Fraction]] | None = Field(
        None, description="The transition probabilities over one period without maintenance; the last state is failure."
    )
    maintenance_cost: NonNegative = Field(description="The cost of one service or repair.")
    failure_cost: NonNegative = Field(description="The extra cost of each failure.")
    downtime_cost: NonNegative = Field(description="The cost of each period that a unit is left failed.")
    inspection_cost: NonNegative | None = Field(
        None, description="The cost of one inspection. Give it to find the best inspection interval."
    )
    max_failure_probability: Fraction | None = Field(
        None, description="A cap on the fraction of inspections that find a failure."
    )
    services: Annotated[list[ServiceSettings], Listed] = Field(
        [],
        max_length=6,
        description=(
            "Other types of service, each as {name: regrind, cost: 300, restores: 0.6}, "
            "where restores is the fraction of the wear removed."
        ),
    )
    confidence: Confidence = Field(0.9, description="The level of the wear model's prediction intervals.")
    bootstrap: Whole = Field(100, ge=0, le=2_000, description="The number of bootstrap resamples, with ratings.")
    horizon: Positive | None = Field(
        None, description="Not used here; allowed so that a degradation_model file runs too."
    )

    def check(self, table: pd.DataFrame | None) -> list[str]:
        """Refuse parameters that do not fit together, and return any warnings."""
        if (table is None) == (self.transition_matrix is None):
            raise InputError("Give either transition_matrix or data, a file of inspections, and not both.")
        service_names = [service.name for service in self.services]
        if len(set(service_names)) < len(service_names):
            raise InputError("services: two have the same name. Give each its own.")
        if table is not None:
            return self.check_table(table)

        self.names(None, len(self.transition_matrix or []))  # refuses the wrong number of state_names
        _, rescaled = checked_matrix(self.transition_matrix or [[]])
        if rescaled:
            return [f"transition_matrix: rounded rows were scaled to sum to 1 (row {listing(rescaled)})."]
        return []

    def check_table(self, table: pd.DataFrame) -> list[str]:
        """Refuse inspections from which no rule can follow, and return any warnings."""
        if not self.measured(table):
            self._check_ratings(self.inspections(self.records(table)))
        return super().check_table(table)

    def _check_ratings(self, inspections: Inspections) -> None:
        if not inspections.shows_failure:
            raise InputError(
                "No unit has reached the failed state since its first inspection, so these ratings cannot show the "
                "risk of waiting. Give measured readings with their failure threshold, or a transition_matrix. "
                "If units start new at time 0, set new_at_zero."
            )
        if self.bootstrap * inspections.work > MAX_BOOTSTRAP_WORK:
            raise InputError(
                f"bootstrap is {self.bootstrap:,}, and the limit for this many inspections is "
                f"{MAX_BOOTSTRAP_WORK // inspections.work:,}. Lower it, or round the times."
            )
        Likelihood(inspections)  # refuses data that show no change

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        """The parameters that play no part with this table."""
        # Readings with no threshold fail by a recorded event, which is noticed immediately.
        if table is not None and self.measured(table) and not self.thresholds and not self._has_limits(table):
            return ["downtime_cost"]
        return []

    def matrix(self) -> Floats:
        """`transition_matrix`, with any rounded rows scaled to sum to 1."""
        matrix, _ = checked_matrix(self.transition_matrix or [[]])
        return matrix

    def period(self, panel: PanelFit | None) -> float | None:
        """The time between inspections: `step`, or else the usual gap in the data. None if neither is known."""
        if self.step:
            return self.step
        if panel:
            return panel.inspections.usual_gap
        return None

    def search_options(self, interval: float, records: Records | None) -> dict[str, Any]:
        """The keyword arguments that `search_limits` and `search_states` share, given the current `interval`."""
        costs = ServiceCosts(
            service=self.maintenance_cost,
            failure=self.failure_cost,
            inspection=self.inspection_cost or 0,
            downtime=self.downtime_cost / interval,
        )
        self_announcing = records is not None and (self.exact_failure_times or bool(records.rows["failed"].any()))
        return {
            "costs": costs,
            "interval": interval,
            "vary_interval": bool(self.inspection_cost),
            "self_announcing": self_announcing,
            "cap": self.max_failure_probability,
        }

    def service_types(self) -> list[Service]:
        """`services`, as the library takes them."""
        return [Service(service.name, service.cost, service.restores) for service in self.services]

    def names(self, panel: PanelFit | None, size: int) -> list[str]:
        """The name of each of the `size` states, from new to failed."""
        given = panel.inspections.state_names if panel else self.state_names
        names = given or default_names(size)
        if len(names) != size:
            raise InputError(f"state_names has {len(names)} names for {size} states. Name each, from new to failed.")
        return names

    def condition_model(self, panel: PanelFit | None) -> ConditionModel | None:
        """The model on the fitted chain or on `transition_matrix`. None if no unit was seen to fail."""
        if panel and panel.inspections.shows_failure:
            matrix = panel.chain.matrix(self.period(panel) or 1)
        elif self.transition_matrix is not None:
            matrix = self.matrix()
        else:
            return None
        return ConditionModel(matrix, self.maintenance_cost, self.failure_cost, self.downtime_cost)


keep_released_names(__name__)
