"""The answer for hidden failures: how often to proof test."""

from dataclasses import replace

import pandas as pd

from relbook.answers import Answer, sentences
from relbook.chapters.inspection_policy import routes
from relbook.chapters.inspection_policy.parameters import ChapterParameters
from relbook.chapters.inspection_policy.routes import small_percent
from relbook.maintenance.inspection_policy import HiddenFailures, Wear
from relbook.maintenance.inspection_policy.intervals import BestInterval

AT_CAP = 1e-4  # an unavailability within this fraction of the cap is held there by it
NEAR_FLOOR = 0.01  # how near to come to an unavailability that only continuous testing reaches
ASSUMPTION = "This assumes that a test finds every failure, and that the unit does not age within a state."
ONE_STATE_ASSUMPTION = "This assumes a constant failure rate, and that a test finds every failure."


def on_hidden_failures(p: ChapterParameters) -> routes.IntervalAnswer:
    """State the best proof test interval, and compare it with the present one.

    Parameters
    ----------
    p : ChapterParameters

    Returns
    -------
    IntervalAnswer
        With the table `cost_by_kind`.
    """
    model = HiddenFailures(p.facility(), p.max_unavailability or 1)
    wear = model.facility.wear
    best, by_cost = _search(p, model)
    floor = _unreachable_floor(p, model, best)
    if floor:
        best = replace(model, max_unavailability=min(floor * (1 + NEAR_FLOOR), 1)).longest()
    best_row = model.evaluate([best.interval]).iloc[0]
    meets_cap = bool(best_row["unavailability"] <= model.max_unavailability)
    no_best = _why_no_best(p, best, best_row)
    compared = routes.compare_intervals(p, model, best, advised=not no_best, rules={})

    if no_best:
        advice = Answer(no_best)
    elif floor:
        advice = Answer(_advise_near_floor(p, model, floor, best_row))
    elif not meets_cap:
        advice = _advise_nearest(p, model, best, best_row)
    else:
        advice = Answer(_advise_testing(p, model, best_row, compared.curve, by_cost), routes.edge_warnings(p, best))
    assumption = ONE_STATE_ASSUMPTION if wear.working == 1 else ASSUMPTION
    text = sentences(advice.text, _describe_present(p, model, compared.marked), assumption)

    results = compared.results | {"mean_time_to_failure": model.mean_life, "mean_lives": wear.lives}
    if p.max_unavailability:
        results["meets_cap"] = meets_cap
    return replace(compared, text=text, warnings=advice.warnings, results=results)


def _search(p: ChapterParameters, model: HiddenFailures) -> tuple[BestInterval, bool]:
    """The best interval, and whether it was chosen by cost."""
    if p.max_unavailability and not p.has_costs():
        return model.longest(p.interval_range), False
    cheapest = model.cheapest(p.interval_range)
    if p.max_unavailability and _is_continuous(p, cheapest):
        return model.longest(), False
    return cheapest, True


def _is_continuous(p: ChapterParameters, best: BestInterval) -> bool:
    """Whether the search ran to its shortest interval because nothing counts against a test."""
    return best.edge == "shortest" and not p.inspection_cost and not p.interval_range


def _unreachable_floor(p: ChapterParameters, model: HiddenFailures, best: BestInterval) -> float | None:
    """The unavailability under continuous testing, if that is the least and is still above the cap."""
    if best.edge != "shortest" or p.interval_range:
        return None
    unavailability = model.evaluate([best.interval])["unavailability"].iloc[0]
    return unavailability if unavailability > model.max_unavailability else None


def _why_no_best(p: ChapterParameters, best: BestInterval, row: pd.Series) -> str:
    """Empty if there is an interval to advise."""
    if p.max_unavailability:
        return ""
    if row["cost_rate"] >= p.downtime_cost:
        where = " within interval_range" if p.interval_range else ""
        return (
            f"Testing does not pay{where}: leaving the unit failed costs only {p.cost_rate(p.downtime_cost)}. "
            "If it is needed, set downtime_cost to the cost of being without it, or set max_unavailability."
        )
    if _is_continuous(p, best):
        return "Tests are free, because inspection_cost is 0, so there is no best interval. Shorter is cheaper."
    return ""


def _advise_near_floor(p: ChapterParameters, model: HiddenFailures, floor: float, row: pd.Series) -> str:
    return (
        f"No interval meets the cap of {small_percent(model.max_unavailability)}: however often you test, "
        f"repairs alone take {small_percent(floor)} of the time. "
        f"To come close to that, {_policy(p, model, row)}: {_performance(p, row)}. "
        "To do better, it needs quicker repairs, fewer failures or redundancy."
    )


def _advise_nearest(p: ChapterParameters, model: HiddenFailures, best: BestInterval, row: pd.Series) -> Answer:
    where = " within interval_range" if p.interval_range else ""
    text = (
        f"No interval{where} meets the cap of {small_percent(model.max_unavailability)}. "
        f"The best that can be had is to {_policy(p, model, row)}: {_performance(p, row)}."
    )
    if best.edge:
        return Answer(text, routes.edge_warnings(p, best))
    return Answer(f"{text} To do better, it needs quicker tests or repairs, fewer failures or redundancy.")


def _advise_testing(
    p: ChapterParameters, model: HiddenFailures, row: pd.Series, curve: pd.DataFrame, by_cost: bool
) -> str:
    policy = f"{_policy(p, model, row)}: {_performance(p, row)}."
    if p.interval_range:
        policy = f"within interval_range, {policy}"
    parts = [policy[0].upper() + policy[1:]]
    cap = p.max_unavailability
    if cap:
        kind = "cheapest" if by_cost else "longest"
        parts.append(f"That is the {kind} interval that meets the cap of {small_percent(cap)}.")
    if not by_cost and p.has_costs():
        parts.append("With no inspection_cost, any shorter one is cheaper.")

    if cap and row["unavailability"] > cap * (1 - AT_CAP):
        faster = replace(model.facility, wear=Wear(2 * model.facility.wear.chain.generator))
        worse = replace(model, facility=faster).evaluate([row["interval"]])["unavailability"].iloc[0]
        parts.append(f"It leaves no margin: at twice the rates given, the unavailability is {small_percent(worse)}.")
    elif by_cost:
        parts.append(routes.describe_near_best(p, curve, row))
    return sentences(*parts)


def _describe_present(p: ChapterParameters, model: HiddenFailures, policies: pd.DataFrame) -> str:
    if not p.interval:
        return ""
    row = policies.iloc[-1]
    condition = f"At your interval of {p.duration(p.interval)}"
    if model.facility.wear.working > 1:
        condition += f", repairing {model.facility.in_words(int(row['threshold']))}"
    return f"{condition}, {_performance(p, row)}."


def _policy(p: ChapterParameters, model: HiddenFailures, row: pd.Series) -> str:
    policy = f"test every {p.duration(routes.rounded_down(row['interval']))}"
    if model.facility.wear.working > 1:
        policy += f" and repair {model.facility.in_words(int(row['threshold']))}"
    return policy


def _performance(p: ChapterParameters, row: pd.Series) -> str:
    performance = f"the unit is unavailable {small_percent(row['unavailability'])} of the time"
    if p.has_costs():
        performance += f", and costs {p.cost_rate(row['cost_rate'])}"
    return performance
