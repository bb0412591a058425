"""The answers of the inspection policy notebook, in words, results and tables."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from relbook.answers import Answer, Attempt, sentences
from relbook.arrays import Floats
from relbook.chapters.common.inspection import costs_by_kind
from relbook.chapters.inspection_policy import routes
from relbook.chapters.inspection_policy.delay_time import on_pf_interval
from relbook.chapters.inspection_policy.hidden import on_hidden_failures
from relbook.chapters.inspection_policy.parameters import ChapterParameters
from relbook.display import Exhibit, significant
from relbook.maintenance.inspection_policy import Facility, run_to_failure, search_policies
from relbook.maintenance.inspection_policy.ageing import MAX_REPAIRS
from relbook.maintenance.inspection_policy.schedule import Schedule
from relbook.maintenance.inspection_policy.search import Policy, PolicySearch
from relbook.maintenance.renewal.accounts import Outcome
from relbook.wording import count, percent

# Relative differences in cost that are too small to report.
NEGLIGIBLE_DIFFERENCE = 1e-6
NEGLIGIBLE_SCHEDULE_SAVING = 1e-5

FREE_INSPECTIONS = (
    "Inspections are free, because inspection_cost is 0, so there is no best interval. Shorter is cheaper."
)
ASSUMPTION = "This assumes that the transition rates are right, and that an inspection always finds the true state."


@dataclass(frozen=True, eq=False)
class Analysis:
    """The answer to whichever question the parameters ask.

    Attributes
    ----------
    answer : IntervalAnswer
    search : PolicySearch or None
        Of every threshold and interval. None for hidden failures and for a P-F interval.
    """

    answer: routes.IntervalAnswer
    search: PolicySearch | None = None


def analyse(p: ChapterParameters) -> Analysis:
    """Find the best interval for hidden failures, for a P-F interval, or else for wear through states.

    Parameters
    ----------
    p : ChapterParameters

    Returns
    -------
    Analysis
    """
    if p.hidden_failure:
        return Analysis(on_hidden_failures(p))
    if p.pf_interval:
        return Analysis(on_pf_interval(p))
    search = search_policies(p.facility(), p.interval_range, present=p.interval)
    return Analysis(conclude(p, search), search)


def answer(p: ChapterParameters, table: None, attempt: Attempt) -> Answer:
    """The notebook's main answer, without running the notebook."""
    return analyse(p).answer


def conclude(p: ChapterParameters, search: PolicySearch) -> routes.IntervalAnswer:
    """State the best policy, and compare it with the present interval and with running to failure.

    Parameters
    ----------
    p : ChapterParameters
    search : PolicySearch

    Returns
    -------
    IntervalAnswer
        With the tables `cost_by_kind` and `thresholds`, and with ageing `repair_limits`.
    """
    facility = search.facility
    cost_rates = facility.cost_rates(p.interval)
    threshold = facility.thresholds[cost_rates.argmin()]
    current = facility.outcome(threshold, p.interval)
    uninspected = run_to_failure(facility.wear, facility.costs)

    policies = {routes.BEST: vars(search.best), routes.PRESENT: vars(current) | {"interval": p.interval}}
    marked = pd.DataFrame(policies.values(), index=list(policies))
    curve = _curve_of_best_threshold(search)

    # Running to failure is costed exactly, so it cannot be compared with published accounting.
    comparable = facility.accounting == "exact"
    lowest_cost = min(search.best.cost_rate, current.cost_rate)
    comparison = _describe_current(p, facility, threshold, current)
    if comparable and uninspected.cost_rate <= lowest_cost * (1 + NEGLIGIBLE_DIFFERENCE):
        advice = _advise_running_to_failure(p, search, uninspected)
        marked = marked.drop(index=routes.BEST)
    elif search.best.edge == "shortest" and not p.inspection_cost and not p.interval_range:
        advice = Answer(FREE_INSPECTIONS)
        marked = marked.drop(index=routes.BEST)
    else:
        advice = _advise_inspecting(p, search, curve)
        if comparable:
            comparison += f", and with no inspections the cost is {p.cost_rate(uninspected.cost_rate)}"
    text = sentences(advice.text, f"{comparison}.", ASSUMPTION)

    results = {
        "cost_rates": cost_rates,
        "threshold": threshold,
        **asdict(current),
        "best": search.best,
        "run_to_failure": uninspected,
        "mean_time_to_failure": facility.wear.lives[0],
        "mean_lives": facility.wear.lives,
        **dict.fromkeys(("unavailability", "meets_cap", "caught", "half_pf")),  # of the other routes
    }
    outcomes = {routes.BEST: search.best, routes.PRESENT: current}
    if comparable:
        outcomes["No inspections"] = uninspected
    tables = {"cost_by_kind": _cost_table(p, outcomes), "thresholds": _threshold_table(search, cost_rates)}
    if facility.ageing and search.repair_limits is not None:
        results["best"] = asdict(search.best) | {"max_repairs": facility.ageing.max_repairs}
        results["repair_limits"] = search.repair_limits
        tables["repair_limits"] = _repair_limit_table(facility, search.repair_limits)
    return routes.IntervalAnswer(text, advice.warnings, results, tables, marked, curve)


def _advise_running_to_failure(p: ChapterParameters, search: PolicySearch, uninspected: Outcome) -> Answer:
    advice = f"run to failure, for {p.cost_rate(uninspected.cost_rate)}"
    if not p.failure_cost:
        return Answer(f"A failure is free, because failure_cost is 0, so {advice}.")
    warnings = _edge_warnings(search) if p.interval_range else []  # by default the search goes past the mean life
    return Answer(f"Inspections do not pay for themselves at any interval tried: {advice}.", warnings)


def _advise_inspecting(p: ChapterParameters, search: PolicySearch, curve: pd.DataFrame) -> Answer:
    best = search.best
    opening = "Within interval_range, inspect" if p.interval_range else "Inspect"
    policy = (
        f"{opening} every {p.duration(best.interval)} and repair {search.facility.in_words(best.threshold)}, "
        f"at a cost of {p.cost_rate(best.cost_rate)}."
    )
    leeway = routes.describe_near_best(p, curve, pd.Series(vars(best)))
    return Answer(sentences(policy, _advise_on_replacement(search), leeway), _edge_warnings(search))


def _curve_of_best_threshold(search: PolicySearch) -> pd.DataFrame:
    best = search.best
    cost_rates = dict(zip(search.intervals, search.cost_rates[best.threshold - 1], strict=True))
    cost_rates[best.interval] = best.cost_rate
    return pd.DataFrame(sorted(cost_rates.items()), columns=["interval", "cost_rate"])


def _edge_warnings(search: PolicySearch) -> list[str]:
    return [search.edge_warning] if search.edge_warning else []


def _advise_on_replacement(search: PolicySearch) -> str:
    """When to replace a unit that ages. Empty if it does not age, or gets no preventive maintenance."""
    ageing = search.facility.ageing
    if not ageing or search.best.threshold == search.facility.wear.working:
        return ""
    best_limit = ageing.max_repairs
    if search.repair_limits is not None:
        cost_by_limit = search.repair_limits["cost_rate"].tolist()
        tried_higher_limits = best_limit < len(cost_by_limit) - 1
        if tried_higher_limits and cost_by_limit[-1] <= cost_by_limit[best_limit] * (1 + NEGLIGIBLE_DIFFERENCE):
            return "Replacing does not pay: keep repairing the unit until it fails."
    if best_limit == 0:
        return "Replace the unit each time instead of repairing it."
    if best_limit == MAX_REPAIRS:
        return f"Replacing does not pay within {MAX_REPAIRS} repairs, which is the highest limit tried."
    return f"After {count(best_limit, 'repair')}, replace the unit instead of repairing it again."


def _describe_current(p: ChapterParameters, facility: Facility, threshold: int, current: Outcome) -> str:
    condition = f"At your interval of {p.duration(p.interval)}"
    if facility.ageing:
        condition += " and the best limit on repairs"
    cost = p.cost_rate(current.cost_rate)
    return f"{condition}, repairing {facility.in_words(threshold)} is best and costs {cost}"


def _cost_table(p: ChapterParameters, outcomes: Mapping[str, Outcome]) -> Exhibit:
    table = costs_by_kind(outcomes).drop(columns="sampling").rename_axis("policy")
    table["availability"] = [outcome.availability for outcome in outcomes.values()]
    table["time_between_failures"] = [outcome.time_between_failures for outcome in outcomes.values()]
    formats = {**significant(4), "availability": percent}
    caption = sentences("The cost by kind.", p.units())
    entry_labels = {}
    if table["total"].min() < (1 - NEGLIGIBLE_DIFFERENCE) * table.loc[routes.BEST, "total"]:
        entry_labels[routes.BEST] = "Best of the intervals searched"
    return Exhibit(table, caption, formats, labels={"time_between_failures": "MTBF"}, entry_labels=entry_labels)


def _threshold_table(search: PolicySearch, current_costs: Floats) -> Exhibit:
    facility = search.facility
    best_intervals = search.intervals[search.cost_rates.argmin(axis=1)]
    columns = {
        "repair": [facility.in_words(threshold) for threshold in facility.thresholds],
        "cost_at_your_interval": current_costs,
        "least_cost": search.cost_rates.min(axis=1),
        "at_an_interval_near": best_intervals,
        "on_edge": np.isin(best_intervals, search.intervals[[0, -1]]),
    }
    formats = {**significant(4), "at_an_interval_near": significant(2)["*"]}
    labels = {"least_cost": "minimum cost", "at_an_interval_near": "best interval", "on_edge": "on edge of search"}
    caption = "The cost of each repair threshold. Its best interval is to two significant figures."
    return Exhibit(pd.DataFrame(columns), caption, formats, rows=12, labels=labels)


def _repair_limit_table(facility: Facility, repair_limits: pd.DataFrame) -> Exhibit:
    table = repair_limits.assign(repair=repair_limits["threshold"].map(facility.in_words))
    columns = ["max_repairs", "repair", "interval", "cost_rate"]
    return Exhibit(table[columns], "The best policy under each limit on repairs.", significant(4))


def on_schedule(search: PolicySearch, schedule: Schedule | None) -> Answer:
    """State what an inspection interval for each state saves over the best fixed interval.

    Parameters
    ----------
    search : PolicySearch
    schedule : Schedule or None
        From `best_schedule`, or None if that did not apply.

    Returns
    -------
    Answer
    """
    if not schedule:
        return Answer(results={"schedule": None})
    saving = 0.0
    if search.best.cost_rate:
        saving = 1 - schedule.cost_rate / search.best.cost_rate

    parts = []
    if saving > NEGLIGIBLE_SCHEDULE_SAVING:
        parts.append(f"An interval for each state costs {percent(saving, 1)} less than the best fixed interval.")
    else:
        parts.append("Here an interval for each state saves nothing over the best fixed interval.")
        if all(schedule.repair[1:]) and search.facility.wear.working > 1:
            parts.append("Every worn state is repaired at once, so each interval starts from new anyway.")
    if np.isin(schedule.intervals, search.intervals[[0, -1]]).any():
        parts.append("An interval lies at an end of the range searched, and a better one may lie beyond it.")
    table = schedule.named(search.facility.names)
    return Answer(sentences(*parts), results={"schedule": schedule}, tables={"schedule": table})


def on_repairs(best: Policy, searches: Mapping[float, PolicySearch]) -> Answer:
    """Tabulate the best policy under imperfect repair, beside the cost of keeping the original policy.

    Parameters
    ----------
    best : Policy
        The original policy.
    searches : mapping of float to PolicySearch
        A search for each probability that a preventive repair works.

    Returns
    -------
    Answer
    """
    rows = []
    for success, search in searches.items():
        original = search.facility.outcome(best.threshold, best.interval)
        rows.append(
            {
                "repair_success": success,
                "repair": search.facility.in_words(search.best.threshold),
                "interval": search.best.interval,
                "cost_rate": search.best.cost_rate,
                "cost_of_the_policy_above": original.cost_rate,
            }
        )
    table = pd.DataFrame(rows)
    caption = "The best policy for each probability that a repair works."
    labels = {"cost_of_the_policy_above": "cost rate if the policy is not changed"}
    exhibit = Exhibit(table, caption, {**significant(4), "repair_success": ".0%"}, labels=labels)
    return Answer(results={"imperfect_repair": table}, tables={"imperfect_repair": exhibit})


def on_wrong_inputs(changes: pd.DataFrame, errors: pd.DataFrame) -> Answer:
    """Tabulate the sensitivity to each input, and name the most costly error.

    Parameters
    ----------
    changes : DataFrame
        From `cost_changes`.
    errors : DataFrame
        From `cost_of_errors`.

    Returns
    -------
    Answer
    """
    largest = errors["error"].abs().max()
    worst = errors.loc[errors["extra_cost"].idxmax()]
    if worst.extra_cost > NEGLIGIBLE_DIFFERENCE:
        direction = "high" if worst.error > 0 else "low"
        text = (
            f"Each input in turn was made wrong by up to {largest:.0%}. It costs most to have '{worst.input}' "
            f"{abs(worst.error):.0%} too {direction}, which leads to a policy that costs {percent(worst.extra_cost)} "
            "more than the best."
        )
    else:
        text = f"No error of up to {largest:.0%} in a single input leads to a more expensive policy."

    extra_costs = errors.pivot(index="input", columns="error", values="extra_cost")
    forecast = changes.rename(columns=lambda error: f"forecast {error:+.0%}")
    paid = extra_costs.rename(columns=lambda error: f"paid {error:+.0%}")
    caption = "The change in the forecast cost, and the extra cost actually paid, for each error in an input."
    exhibit = Exhibit(forecast.join(paid), caption, {"*": ".2%"})

    change_rows = changes.reset_index().melt("input", var_name="error", value_name="change")
    results = {"cost_changes": change_rows, "cost_of_errors": errors}
    return Answer(text, results=results, tables={"wrong_inputs": exhibit})
