"""What the inspection policy and the control chart share: the parameters of wear and cost, and a table of costs."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook import wording
from relbook.aliases import keep_released_names
from relbook.errors import InputError
from relbook.key_figures import KeyFigure
from relbook.maintenance.renewal.accounts import Costs, Outcome
from relbook.maintenance.renewal.simulation import CONFIDENCE, Simulated
from relbook.maintenance.renewal.wear import Wear
from relbook.study.field_types import Fraction, Name, NonNegative, Number, Positive, Range
from relbook.study.given import NotGiven
from relbook.study.parameters import Parameters
from relbook.wording import amount, default_names

COST_DIGITS = 4
MAX_B10_RATIO = 1.4  # two fits disagree if their B10 lives, as fractions of their means, differ by this factor
MAX_INTERVAL_RATIO = 1e7  # an interval that differs from the mean life by this factor must be in another unit
MAX_RATIO_ON_ROUTE = 1e12  # a trip may fail once in 1e9 hours, and be tested daily
ROW_SUM_TOLERANCE = 0.01  # rows of rates that sum this closely to 1 look like probabilities


class InspectionModelParameters(Parameters):
    """A Markov model of wear, with the costs and times of inspecting and maintaining it."""

    subject: ClassVar[tuple[str, ...]] = ("rates",)
    borrows: ClassVar[dict[str, tuple[str, str]]] = {"rates": ("degradation_model", "panel.rates")}

    rates: list[list[Number]] = Field(
        description="Transition rates from each state (rows) to each other; the last state is failure. "
        "Or the folder of a degradation_model run."
    )
    interval: Positive = Field(description="The present time between inspections or samples.")
    operating_costs: list[NonNegative] = Field(description="Cost per unit time in each working state.")
    inspection_cost: NonNegative = Field(description="Cost of one inspection.")
    preventive_cost: NonNegative = Field(description="Cost of a preventive repair.")
    failure_cost: NonNegative = Field(description="Cost of a corrective repair, after a failure.")
    downtime_cost: NonNegative = Field(description="Cost per unit time stopped for inspection or repair.")
    preventive_time: NonNegative = Field(description="How long a preventive repair takes.")
    failure_time: NonNegative = Field(description="How long a corrective repair takes.")
    inspection_time: NonNegative = Field(0, description="How long an inspection stops the system.")
    accounting: Literal["exact", "published"] = Field(
        "exact", description="Whether costs are calculated exactly, or as in the source."
    )
    repair_success: Fraction = Field(
        1, description="The probability that a preventive repair renews the system; otherwise it changes nothing."
    )
    interval_range: Range | None = Field(None, description="The [shortest, longest] interval to search.")
    time_unit: Name = Field("time units", max_length=30, description="The unit of all rates and times.")
    state_names: list[Name] | None = Field(
        None, description="A name for each state, starting with new. Failure needs none."
    )

    @classmethod
    def with_borrowed(cls, results: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """The state names of a degradation run, and a warning if its Markov chain fits its data badly."""
        values = {}
        if results.get("state_names"):
            values["state_names"] = results["state_names"]
        try:
            return values, _poor_fit_warnings(results)
        except (InputError, KeyError, TypeError, ValueError, ZeroDivisionError):
            return values, []  # the run has no other fit to compare, or rates that `check` will refuse

    def names(self) -> list[str]:
        """The name of each state, from new to failed."""
        states = len(self.rates)
        given = self.state_names
        if not given:
            return default_names(states)
        if len(given) not in (states - 1, states):
            raise InputError(
                f"state_names has {len(given)} names for {states} states. Name each state, starting with new."
            )
        return [*given, "failed"][:states]

    def costs(self) -> Costs:
        """The costs and times. Those that this notebook has no parameter for keep their defaults."""
        working_states = len(self.rates) - 1
        if "operating_costs" in self._from_example and working_states not in (0, len(self.operating_costs)):
            raise NotGiven(
                f"operating_costs is not set, and the example's are for {len(self.operating_costs)} working states, "
                f"where rates has {working_states}. Give the cost per unit time in each, or if wear costs nothing, "
                f"`operating_costs: {[0] * working_states}`."
            )
        names = [field.name for field in fields(Costs) if hasattr(self, field.name)]
        return Costs(**{name: getattr(self, name) for name in names})

    def outcomes(self, cost_sets: Sequence[Costs]) -> list[Outcome]:
        """The performance at the present interval under each set of costs, from one solution of the model."""
        raise NotImplementedError

    def check(self, table: pd.DataFrame | None) -> list[str]:
        """Raise InputError if the rates, names or intervals cannot be used. Returns warnings of likely mistakes."""
        mean_life = Wear(self.rates).lives[0]
        self.names()

        warnings = []
        rows_sum_to_one = all(abs(sum(row) - 1) < ROW_SUM_TOLERANCE for row in self.rates[:-1])
        if rows_sum_to_one and self.rates[0][0] > 0:
            warnings.append(
                "The rows of rates sum to 1, like transition probabilities. They were read as rates per unit time."
            )
        return warnings + self.check_times_and_costs(mean_life)

    def check_times_and_costs(self, mean_life: float, origin: str = "the rates") -> list[str]:
        """The part of `check` that needs no rates. On a route, the interval and the costs may be None."""
        shortest = mean_life / (MAX_RATIO_ON_ROUTE if self.chosen_routes() else MAX_INTERVAL_RATIO)
        if self.interval:
            _check_same_unit("interval", self.interval, mean_life, shortest, origin)
        for end in self.interval_range or ():
            _check_same_unit("interval_range", end, mean_life, shortest, origin)

        warnings = []
        if self.interval and self.interval > mean_life:
            warnings.append(
                f"interval is longer than the mean life, {amount(mean_life, 3)}. "
                f"Check that it and {origin} use the same unit of time."
            )
        if None not in (self.preventive_cost, self.failure_cost) and self.preventive_cost > self.failure_cost:
            warnings.append("preventive_cost is above failure_cost. Check that they are not swapped.")
        return warnings

    def per_time(self) -> str:
        """The unit of a cost rate in words, such as "per day"."""
        return wording.per_time(self.time_unit)

    def duration(self, time: float) -> str:
        """A time with its unit, such as "33 days"."""
        return wording.duration(time, self.time_unit)

    def cost_rate(self, rate: float) -> str:
        """A cost rate with its unit, such as "51.32 EUR per day"."""
        return f"{wording.money(rate, self.currency, COST_DIGITS)} {self.per_time()}"

    def cost_figure(self, what: str, rate: float) -> KeyFigure:
        """A cost rate as a key figure. `what` completes its name, as "of your chart"."""
        return KeyFigure(f"Cost rate {what}", rate, unit=self.cost_unit(), style=_cost_amount)

    def cost_unit(self) -> str:
        """The unit of a cost rate with any currency, such as "EUR per day"."""
        return wording.rate_unit(self.currency, self.time_unit)

    def units(self) -> str:
        """A sentence that gives the units of a table's costs and times. Empty if none were given."""
        costs = f"in {self.cost_unit()}" if self.currency else self.per_time()
        if self.changed(["time_unit"]):
            return f"Cost rates are {costs}, and times are in {self.time_unit}."
        return f"Cost rates are {costs}." if self.currency else ""

    def describe_simulation(self, simulated: Simulated | None) -> str:
        """A simulated cost rate in a sentence, which is empty if there was no simulation."""
        if not simulated:
            return ""
        return (
            f"With exact accounting, a simulation of {simulated.cycles:,} cycles gives "
            f"{self.cost_rate(simulated.cost_rate)}, with a {CONFIDENCE:.0%} confidence interval from "
            f"{_cost_amount(simulated.lower)} to {_cost_amount(simulated.upper)}."
        )


def costs_by_kind(outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    """A row for each named outcome, with its cost rate by kind and in total."""
    rows = {name: outcome.by_kind | {"total": outcome.cost_rate} for name, outcome in outcomes.items()}
    return pd.DataFrame(rows).T


def _cost_amount(rate: float) -> str:
    return amount(rate, COST_DIGITS, grouped=True)


def _check_same_unit(name: str, interval: float, mean_life: float, shortest: float, origin: str) -> None:
    if not shortest < interval < mean_life * MAX_INTERVAL_RATIO:
        raise InputError(
            f"{name} is {amount(interval)}, but {origin} give a mean life of {amount(mean_life, 3)}. "
            "Measure both in the same unit of time."
        )


def _poor_fit_warnings(results: Mapping[str, Any]) -> list[str]:
    """Compare the early failures that a degradation run's chain predicts with those of the run's other fits."""
    wear = Wear(results["panel"]["rates"])
    new_unit = np.eye(wear.working)[0]
    chain_fraction = wear.life_quantiles([0.1], new_unit)[0] / wear.lives[0]

    if results.get("backtest") and results["new_life"]["mean"]:
        other_fit = results["new_life"]
    elif results.get("lifetimes"):
        other_fit = results["lifetimes"][0]
    else:
        return []
    other_fraction = other_fit["b10"] / other_fit["mean"]

    if 1 / MAX_B10_RATIO < other_fraction / chain_fraction < MAX_B10_RATIO:
        return []
    return [
        f"A Markov chain fits that run's wear badly: the chain puts the B10 life at {chain_fraction:.0%} of the mean "
        f"life, but the data put it at {other_fraction:.0%}. For a rule based on the readings themselves, use the "
        "notebook condition_based_maintenance."
    ]


keep_released_names(__name__)
