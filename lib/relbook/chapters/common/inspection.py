"""Wear by states, with its costs and times, which the inspection policy and the control chart both take."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.aliases import keep_released_names
from relbook.errors import InputError
from relbook.maintenance.inspection_policy import Costs, Wear
from relbook.maintenance.renewal.accounts import Outcome
from relbook.study.parameters import Fraction, Name, NonNegative, Number, Parameters, Positive, Range
from relbook.wording import amount, default_names, duration, listing, per_time

MISFIT = 1.4  # the most that two fits may differ in B10 over mean life, as a ratio
WIDEST = 1e7  # the most that an interval may differ from the mean life, as a ratio


class InspectionModelParameters(Parameters):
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

    state_names: list[Name] | None = Field(None, description="A name for each state, from new on. Failure needs none.")

    @classmethod
    def with_borrowed(cls, results: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """A chain suits the wear if it gives a new unit's early failures about as the run's other fits do."""
        names = {"state_names": results["state_names"]} if results.get("state_names") else {}
        try:
            wear, by_age = Wear(results["panel"]["rates"]), (results.get("lifetimes") or [{}])[0]
            other = results["new_life"] if results.get("backtest") and results["new_life"]["mean"] else by_age
            ours = wear.life_quantiles([0.1], np.eye(wear.working)[0])[0] / wear.lives[0]
            theirs = other["b10"] / other["mean"]
        except (InputError, KeyError, TypeError, ValueError, ZeroDivisionError):
            return names, []
        warning = (
            f"That run's wear fits a Markov chain badly: by the chain one unit in ten fails within {ours:.0%} of the "
            f"mean life, and by its data within {theirs:.0%}. For a rule from the readings themselves, use the "
            "notebook condition_based_maintenance."
        )
        return names, [warning] * (not 1 / MISFIT < theirs / ours < MISFIT)

    def names(self) -> list[str]:
        """Of each state, from new to failed."""
        states, given = len(self.rates), self.state_names
        if given and len(given) not in (states - 1, states):
            raise InputError(f"state_names has {len(given)} names for {states} states. Name each, from new on.")
        return [*given, "failed"][:states] if given else default_names(states)

    def free(self, *costs: str) -> str:
        """Those of these costs that are 0, in words; or nothing."""
        zeros = [name for name in costs if not getattr(self, name)]
        return f"{listing(zeros)} {'is' if len(zeros) == 1 else 'are'} 0" * bool(zeros)

    def costs(self) -> Costs:
        return Costs(**{field.name: getattr(self, field.name) for field in fields(Costs) if hasattr(self, field.name)})

    def outcomes(self, each: Sequence[Costs]) -> list[Outcome]:
        """At the present interval, under each of several sets of costs."""
        raise NotImplementedError

    def check(self, table: pd.DataFrame | None) -> list[str]:
        life, _ = Wear(self.rates).lives[0], self.names()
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

    def per_time(self) -> str:
        return per_time(self.time_unit)

    def span(self, time: float) -> str:
        return duration(time, self.time_unit)


keep_released_names(__name__)
