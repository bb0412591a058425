"""The parameters of the inspection policy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

from relbook.chapters.common.inspection import InspectionModelParameters
from relbook.errors import InputError
from relbook.maintenance.inspection_policy import Ageing, Costs, DelayTime, Facility, Wear
from relbook.maintenance.inspection_policy.ageing import MAX_REPAIRS, cycle_tallies
from relbook.maintenance.renewal.accounts import Outcome
from relbook.study.field_types import Fraction, NonNegative, Number, Whole
from relbook.study.given import NotGiven
from relbook.study.routes import Route
from relbook.wording import listing

PRICES = ("inspection_cost", "preventive_cost", "failure_cost")
COSTS = (*PRICES, "downtime_cost")
TIMES = ("inspection_time", "preventive_time", "failure_time")
SEARCH_OPTIONS = ("interval", "interval_range", "time_unit")
WEAR_OPTIONS = ("operating_costs", "state_names", "repair_success", "repair_matrix")
MIN_TIME = 1e-12
MAX_TIME = 1e15
SUSPECT_CAP = 0.5  # a cap this high is probably an availability, or a percentage

HIDDEN_FAILURES = Route(
    "hidden failures",
    chosen_by=("hidden_failure",),
    needs=("rates",),
    takes=("max_unavailability", *COSTS, *TIMES, *SEARCH_OPTIONS, *WEAR_OPTIONS),
)
PF_INTERVAL = Route(
    "a P-F interval",
    chosen_by=("time_to_defect", "pf_interval"),
    needs=("time_to_defect", "pf_interval", *PRICES),
    takes=("detection", *SEARCH_OPTIONS),
)


def _as_pair(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return value
    return (value, value)


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    least, most = ends
    if least > most or not MIN_TIME <= most <= MAX_TIME:
        raise ValueError("should be a time above 0, or [least, most]")
    return ends


Delay = Annotated[tuple[NonNegative, NonNegative], BeforeValidator(_as_pair), AfterValidator(_in_order)]


class ChapterParameters(InspectionModelParameters):
    """The parameters of the notebook `inspection_policy`."""

    source = "Ghodsi (2020), chapter 3"
    headline = ("threshold", "cost_rate", "best.threshold", "best.interval", "best.cost_rate")
    routes = (HIDDEN_FAILURES, PF_INTERVAL)
    showcase = "feed_valve.yaml"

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

    hidden_failure: bool = Field(
        False, description="Whether a failure shows only at an inspection. Costs and times left out are then 0."
    )
    max_unavailability: Fraction | None = Field(
        None,
        ge=1e-9,
        lt=1,
        description="For hidden failures: the cap on the fraction of time failed, in test or in repair.",
    )
    time_to_defect: Number | None = Field(
        None, ge=MIN_TIME, le=MAX_TIME, description="For a P-F interval: the mean age at which a defect can be found."
    )
    pf_interval: Delay | None = Field(
        None, description="The time from a detectable defect to failure: a number, or [least, most]."
    )
    detection: Fraction = Field(
        1, ge=0.001, description="For a P-F interval: the probability that an inspection finds a defect."
    )

    def chosen_routes(self, table: pd.DataFrame | None = None) -> list[Route]:
        """At most one route, so that the parameters of the other are refused."""
        return super().chosen_routes(table)[:1]

    def has_costs(self) -> bool:
        """Whether anything has a cost. With a cap on the unavailability, nothing needs one."""
        return any(getattr(self, name) for name in COSTS) or any(self.operating_costs or ())

    def delay_time(self) -> DelayTime:
        """The model of a P-F interval that the parameters describe."""
        return DelayTime(**{name: getattr(self, name) for name in (*PF_INTERVAL.needs, "detection")})

    def ageing(self) -> Ageing | None:
        """None if repairs neither speed up the wear nor are limited in number."""
        if self.max_repairs is not None:
            return Ageing(self.wear_after_repair, self.max_repairs)
        if self.wear_after_repair != 1:
            return Ageing(self.wear_after_repair, MAX_REPAIRS)
        return None

    def costs(self) -> Costs:
        """The costs and times, with the default for `replacement_time` filled in."""
        if self.hidden_failure:
            operating_costs = self.operating_costs or [0.0] * (len(self.rates) - 1)
            return Costs(operating_costs, **{name: getattr(self, name) or 0.0 for name in (*COSTS, *TIMES)})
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
        if routes := self.chosen_routes():
            raise InputError(f"An experiment cannot be run on the model for {routes[0].name}. Give a table of runs.")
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
        if self.pf_interval and not self.hidden_failure:
            return self._check_pf_interval()
        if self.max_unavailability and not self.hidden_failure:
            raise NotGiven("max_unavailability is for hidden failures. Leave it out, or set `hidden_failure: true`.")
        if self.detection != 1:
            raise NotGiven("detection is for a P-F interval. Leave it out, or give time_to_defect and pf_interval.")
        self.facility()
        warnings = super().check(table)
        if self.hidden_failure:
            warnings += self._check_hidden_failures()
        if self.accounting == "published":
            warnings.append(
                "Published accounting charges operating costs once for each interval, so a long interval seems cheap."
            )
        if self.replacement_cost and not self.ageing():
            warnings.append(
                "replacement_cost is not used: without wear_after_repair or max_repairs, a repair is as good as new."
            )
        return warnings

    def _check_pf_interval(self) -> list[str]:
        model = self.delay_time()
        warnings = self.check_times_and_costs(model.mean_life, origin="the other times")
        if model.pf_interval[0] > model.time_to_defect:
            warnings.append("pf_interval is longer than time_to_defect. Check that they use the same unit of time.")
        return warnings

    def _check_hidden_failures(self) -> list[str]:
        missing = [name for name in ("inspection_cost", "downtime_cost") if getattr(self, name) is None]
        if missing and not self.max_unavailability:
            raise NotGiven(
                f"For hidden failures, set {listing(missing)} to get the cheapest interval, or set max_unavailability "
                "to get the longest that meets it."
            )

        warnings = []
        if self.max_unavailability and self.max_unavailability >= SUSPECT_CAP:
            warnings.append(
                f"max_unavailability lets the unit be unavailable {self.max_unavailability:.1%} of the time. "
                "For an availability of 99%, give 0.01."
            )
        has_worn_states = len(self.rates) > 2
        unset = [name for name in ("preventive_cost", "failure_cost") if getattr(self, name) is None]
        if has_worn_states and self.has_costs() and unset:
            warnings.append(f"With no {listing(unset, last='or')}, such repairs count as free. Set your own.")
        unused = [name for name in ("preventive_cost", "preventive_time") if getattr(self, name)]
        unused += self.changed(["repair_success", "repair_matrix"])
        if unused and not has_worn_states:
            warnings.append(f"With one working state there is no preventive repair, so no use for {listing(unused)}.")
        return warnings
