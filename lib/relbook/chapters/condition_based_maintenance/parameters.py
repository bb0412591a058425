"""The parameters of condition-based maintenance."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from relbook.chapters.common.degradation import DegradationParameters
from relbook.errors import InputError
from relbook.maintenance import ConditionModel, Service, ServiceCosts
from relbook.maintenance.condition_based.states import checked_matrix
from relbook.maintenance.degradation.panel import Likelihood, PanelFit
from relbook.maintenance.degradation.records import Records
from relbook.study.parameters import Confidence, Fraction, Listed, Name, NonNegative, Positive, Settings, Whole
from relbook.wording import amount, default_names, listing

MAX_RESAMPLED_WORK = 100_000_000  # a few minutes


class Kind(Settings):
    name: Name
    cost: NonNegative
    restores: Fraction = Field(1, gt=0)


class ChapterParameters(DegradationParameters):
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
    services: Annotated[list[Kind], Listed] = Field(
        [],
        max_length=6,
        description=(
            "Other kinds of service, each as {name: regrind, cost: 300, restores: 0.6}: the share of wear removed."
        ),
    )
    confidence: Confidence = Field(0.9, description="Of the intervals in the wear model's backtest.")
    bootstrap: Whole = Field(100, ge=0, le=2_000, description="Resamples of the units, with ratings.")
    horizon: Positive | None = Field(
        None, description="Not used here; allowed so that a degradation_model file runs too."
    )

    def matrix(self) -> NDArray[np.float64]:
        """`transition_matrix`, with any rounded rows scaled to sum to 1."""
        return checked_matrix(self.transition_matrix or [[]])[0]

    def check_table(self, table: pd.DataFrame) -> list[str]:
        records = self.records(table)
        if not self.measured(table) and (seen := self.states(records)):
            if seen.visits["state"].max() < seen.size:
                raise InputError(
                    "No unit has reached the failed state, so these ratings cannot tell what waiting risks. "
                    "Give measured readings with their limit, or a transition_matrix."
                )
            if self.bootstrap * seen.work > MAX_RESAMPLED_WORK:
                raise InputError(
                    f"bootstrap is {self.bootstrap:,}, and the limit for this many inspections is "
                    f"{MAX_RESAMPLED_WORK // seen.work:,}. Lower it, or round the times."
                )
            Likelihood(seen)  # refuses data that show no change
        return self.warnings_on(records)

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        at_once = table is not None and self.measured(table) and not self.thresholds
        return ["downtime_cost"] * at_once

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if (table is None) == (self.transition_matrix is None):
            raise InputError("Give either transition_matrix or data, a file of inspections, and not both.")
        names = [service.name for service in self.services]
        if len(set(names)) < len(names):
            raise InputError("services: two have the same name. Give each its own.")
        if table is not None:
            return self.check_table(table)
        self.names(None, len(self.transition_matrix or []))
        rescaled = checked_matrix(self.transition_matrix or [[]])[1]
        return (
            [f"transition_matrix: rounded rows were scaled to sum to 1 (row {listing(rescaled)})."] if rescaled else []
        )

    def period(self, panel: PanelFit | None) -> float | None:
        """The time between inspections, if it is known."""
        return self.step or (panel.inspections.usual_gap if panel else None)

    def terms(self, present: float, records: Records | None) -> dict[str, Any]:
        """What a search for a rule takes, at the `present` interval."""
        costs = ServiceCosts(
            self.maintenance_cost, self.failure_cost, self.inspection_cost or 0, self.downtime_cost / present
        )
        at_once = records is not None and (self.exact_failure_times or bool(records.visits["failed"].any()))
        rule = {"vary_interval": bool(self.inspection_cost), "at_once": at_once, "cap": self.max_failure_probability}
        return {"costs": costs, "interval": present} | rule

    def kinds(self) -> list[Service]:
        return [Service(each.name, each.cost, each.restores) for each in self.services]

    def names(self, panel: PanelFit | None, size: int) -> list[str]:
        """Of each state, from new to failed."""
        names = (panel.inspections.state_names if panel else self.state_names) or default_names(size)
        if len(names) != size:
            raise InputError(f"state_names has {len(names)} names for {size} states. Name each, from new to failed.")
        return names

    def condition_model(self, panel: PanelFit | None) -> ConditionModel | None:
        """On the user's matrix, or on the chain fitted to their inspections; None if that never saw a failure."""
        if self.transition_matrix is None and not (
            panel and panel.inspections.visits["state"].max() == panel.inspections.size
        ):
            return None
        matrix = panel.chain.matrix(self.period(panel) or 1) if panel else self.matrix()
        return ConditionModel(matrix, self.maintenance_cost, self.failure_cost, self.downtime_cost)


def in_words(states: Sequence[int], names: Sequence[str], panel: PanelFit | None) -> str:
    """When a rule maintains."""
    failed, named = len(names), [names[state - 1] for state in states]
    if failed not in states:
        return f"at {listing(named, 20, 'or')}, but not once failed" if states else "never"
    if len(states) == 1:
        return "only after a failure"
    if list(states) != list(range(states[0], failed + 1)):
        return f"at {listing(named, 20, 'or')}"
    if panel and panel.inspections.thresholds and not panel.inspections.names and states[0] > 1:
        side = "less" if panel.inspections.falling else "more"
        return f"at a reading of {amount(panel.inspections.thresholds[states[0] - 2])} or {side}"
    return f"at {named[0]} or worse"
