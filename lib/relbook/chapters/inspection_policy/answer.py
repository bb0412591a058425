"""The inspection policy: the notebook's parameters and its answer."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.common.inspection import InspectionModelParameters
from relbook.display import Exhibit, significant
from relbook.errors import InputError
from relbook.maintenance.inspection_policy import Ageing, Costs, Facility, Wear, run_to_failure, search_policies
from relbook.maintenance.inspection_policy.ageing import MOST_REPAIRS, cycle_tallies
from relbook.maintenance.inspection_policy.schedule import Schedule
from relbook.maintenance.inspection_policy.search import Policy, PolicySearch
from relbook.maintenance.renewal.accounts import Outcome
from relbook.study.parameters import Fraction, NonNegative, Number, Whole
from relbook.wording import amount, count, percent


class ChapterParameters(InspectionModelParameters):
    source = "Ghodsi (2020), chapter 3"
    headline = ("threshold", "cost_rate", "best.threshold", "best.interval", "best.cost_rate")
    repair_matrix: list[list[Fraction]] | None = Field(
        None, description="In place of repair_success: the chance of each working state after a repair in each (rows)."
    )
    wear_after_repair: Number = Field(
        1, ge=1, le=10, description="What each preventive repair multiplies the rates by, until the unit is renewed."
    )
    max_repairs: Whole | None = Field(
        None, ge=0, le=MOST_REPAIRS, description="The most preventive repairs that a unit can take; fewer may be best."
    )
    replacement_cost: NonNegative | None = Field(None, description="Of a renewal in place of one more repair.")
    replacement_time: NonNegative | None = Field(None, description="How long that takes; by default preventive_time.")

    def ageing(self) -> Ageing | None:
        if self.wear_after_repair == 1 and self.max_repairs is None:
            return None
        return Ageing(self.wear_after_repair, MOST_REPAIRS if self.max_repairs is None else self.max_repairs)

    def costs(self) -> Costs:
        time = self.preventive_time if self.replacement_time is None else self.replacement_time
        return replace(super().costs(), replacement_time=time)

    def facility(self) -> Facility:
        if self.repair_matrix is not None and self.repair_success != 1:
            raise InputError("Give repair_success or repair_matrix, and not both.")
        repair = self.repair_success if self.repair_matrix is None else self.repair_matrix
        return Facility(Wear(self.rates), self.costs(), repair, self.accounting, self.names(), self.ageing())

    def outcomes(self, each: Sequence[Costs]) -> list[Outcome]:
        facility, at = self.facility(), [self.interval]
        tally = (
            cycle_tallies(facility.wear, facility.repair_matrix, facility.ageing, at, facility.thresholds)
            if facility.ageing
            else facility.tally(at)
        )
        return [
            costs.outcome(tally[np.unravel_index(costs.rate(tally).argmin(), tally.failures.shape)]) for costs in each
        ]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        self.facility()
        published = "Published accounting charges operating costs once an interval, so a long one seems cheap."
        idle = "replacement_cost is not used: without wear_after_repair or max_repairs, a repair is as good as new."
        found = {published: self.accounting == "published", idle: self.replacement_cost and not self.ageing()}
        return super().check(table) + [warning for warning, applies in found.items() if applies]


def answer(p: ChapterParameters, table: None, attempt: Attempt) -> Answer:
    return conclude(p, search_policies(p.facility(), p.interval_range, present=p.interval))


def conclude(p: ChapterParameters, search: PolicySearch) -> Answer:
    """The best interval and threshold, beside the present interval and no inspections at all."""
    facility, best, per = search.facility, search.best, p.per_time()
    cost_rates, exact = facility.cost_rates(p.interval), facility.accounting == "exact"
    threshold = int(cost_rates.argmin()) + 1
    now, idle = facility.outcome(threshold, p.interval), run_to_failure(facility.wear, facility.costs)
    pointless = exact and idle.cost_rate <= min(best.cost_rate, now.cost_rate) * (1 + 1e-6)
    advice = (
        f"{'Within interval_range, inspect' if p.interval_range else 'Inspect'} every {p.span(best.interval)} and "
        f"repair {facility.in_words(best.threshold)}, for {amount(best.cost_rate, 4)} {per}.{_on_replacing(search)}"
    )
    if pointless:
        advice = f"No interval tried pays for its inspections: run to failure, for {amount(idle.cost_rate, 4)} {per}."
    warnings = [search.edge_warning] * bool(search.edge_warning)
    if pointless and not p.failure_cost:
        advice = f"A failure is free, for failure_cost is 0. So run to failure, for {amount(idle.cost_rate, 4)} {per}."
        warnings = []
    elif best.edge == "shortest" and not (pointless or p.inspection_cost or p.interval_range):
        advice, warnings = (
            "Inspections are free, for inspection_cost is 0, so there is no best interval: shorter is cheaper.",
            [],
        )
    text = sentences(
        advice,
        f"At your interval of {amount(p.interval)}{', and with that limit on repairs,' * bool(facility.ageing)}",
        f"it is best to repair {facility.in_words(threshold)},",
        f"for {amount(now.cost_rate, 4)}.",
        f"With no inspections the cost is {amount(idle.cost_rate, 4)}." if exact and not pointless else "",
    )
    results = {"cost_rates": cost_rates, "threshold": threshold, **asdict(now), "best": best, "run_to_failure": idle}
    results |= {"mean_time_to_failure": facility.wear.lives[0], "mean_lives": facility.wear.lives}

    outcomes = {"Best": best, "Your interval": now} | ({"No inspections": idle} if exact else {})
    kinds = costs_by_kind(outcomes).drop(columns="sampling").rename_axis("policy")
    kinds["availability"] = [each.availability for each in outcomes.values()]
    kinds["time_between_failures"] = [each.time_between_failures for each in outcomes.values()]
    near = pd.Series(search.intervals[search.cost_rates.argmin(axis=1)])
    every = {"repair": [facility.in_words(each) for each in facility.thresholds], "cost_at_your_interval": cost_rates}
    every |= {"least_cost": search.cost_rates.min(axis=1), "at_an_interval_near": near}
    every["on_edge"] = near.isin(search.intervals[[0, -1]])
    rough = {**significant(4), "at_an_interval_near": significant(2)["*"]}
    tables = {
        "cost_by_kind": Exhibit(kinds, f"Cost {per}, by kind.", {**significant(4), "availability": percent}),
        "thresholds": Exhibit(pd.DataFrame(every), "Every threshold.", rough, rows=12),
    }
    if facility.ageing and (limits := search.repair_limits) is not None:
        results |= {"best": asdict(best) | {"max_repairs": facility.ageing.max_repairs}, "repair_limits": limits}
        shown = limits.assign(threshold=limits["threshold"].map(facility.in_words))
        shown = shown.rename(columns={"threshold": "repair"})[["max_repairs", "repair", "interval", "cost_rate"]]
        caption = "The best policy under each limit on repairs."
        tables["repair_limits"] = Exhibit(shown, caption, significant(4))
    return Answer(text, warnings, results, tables)


def _on_replacing(search: PolicySearch) -> str:
    ageing = search.facility.ageing
    if not ageing or search.best.threshold == search.facility.wear.working:
        return ""
    costs = [] if search.repair_limits is None else search.repair_limits["cost_rate"].tolist()[ageing.max_repairs :]
    if len(costs) > 1 and costs[-1] <= costs[0] * (1 + 1e-6):
        return " Replacing does not pay: repair it until it fails."
    if ageing.max_repairs == 0:
        return " Make each such repair a replacement."
    if ageing.max_repairs == MOST_REPAIRS:
        return f" Replacing does not pay within {MOST_REPAIRS} repairs, the most tried."
    return f" After {count(ageing.max_repairs, 'repair')}, replace it in place of the next."


def costs_by_kind(outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    return pd.DataFrame({name: each.by_kind | {"total": each.cost_rate} for name, each in outcomes.items()}).T


def on_schedule(search: PolicySearch, schedule: Schedule | None) -> Answer:
    """What an interval for each state saves."""
    if not schedule:
        return Answer(results={"schedule": None})
    saving = 1 - schedule.cost_rate / search.best.cost_rate if search.best.cost_rate else 0
    at_once = saving <= 1e-5 and all(schedule.repair[1:]) and search.facility.wear.working > 1
    text = sentences(
        f"It costs {percent(saving, 1)} less than the best fixed interval."
        if saving > 1e-5
        else "Here it saves nothing on the best fixed interval.",
        "Every worn state is repaired at once, so each interval starts from new anyway." if at_once else "",
        "An interval at the end of the range searched may be better still beyond it."
        * bool({*schedule.intervals} & {*search.intervals[[0, -1]]}),
    )
    return Answer(text, [], {"schedule": schedule}, {"schedule": schedule.named(search.facility.names)})


def on_repairs(best: Policy, searches: Mapping[float, PolicySearch]) -> Answer:
    """The best policy at each chance that a repair works, and what `best` would cost there."""
    rows = []
    for success, search in searches.items():
        kept, own = search.facility.outcome(best.threshold, best.interval), search.best
        rows.append((success, search.facility.in_words(own.threshold), own.interval, own.cost_rate, kept.cost_rate))
    table = pd.DataFrame(
        rows, columns=["repair_success", "repair", "interval", "cost_rate", "cost_of_the_policy_above"]
    )
    shown = Exhibit(table, "The best policy at each chance.", {**significant(4), "repair_success": ".0%"})
    return Answer(results={"imperfect_repair": table}, tables={"imperfect_repair": shown})


def on_wrong_inputs(changes: pd.DataFrame, errors: pd.DataFrame) -> Answer:
    """`cost_changes` and `cost_of_errors` side by side, and the costliest error."""
    worst, text = errors.loc[errors["extra_cost"].idxmax()], "No single error of this size leads to a dearer policy."
    if worst.extra_cost > 1e-6:
        text = (
            f"The costliest single error is {worst.error:+.0%} in {worst.input}: the policy that it leads to truly "
            f"costs {percent(worst.extra_cost)} more than the best."
        )
    extra = errors.pivot(index="input", columns="error", values="extra_cost")
    both = changes.rename(columns="forecast {:+.0%}".format).join(extra.rename(columns="paid {:+.0%}".format))
    caption = "The change in the forecast, and the extra cost paid, when an input is off by so much."
    listed = changes.reset_index().melt("input", var_name="error", value_name="change")
    results = {"cost_changes": listed, "cost_of_errors": errors}
    return Answer(text, [], results, {"wrong_inputs": Exhibit(both, caption, {"*": ".2%"})})
