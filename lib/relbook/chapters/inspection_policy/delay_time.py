"""The answer for a P-F interval: how often to inspect for a defect."""

import pandas as pd

from relbook.answers import sentences
from relbook.chapters.inspection_policy import routes
from relbook.chapters.inspection_policy.parameters import ChapterParameters
from relbook.maintenance.inspection_policy import DelayTime
from relbook.wording import amount, percent

NEGLIGIBLE_SAVING = 1e-4  # as a fraction of the cost of running to failure
HALF_PF = "Half the P-F interval"


def on_pf_interval(p: ChapterParameters) -> routes.IntervalAnswer:
    """State the cheapest inspection interval, and compare it with the present one and with half the P-F interval.

    Parameters
    ----------
    p : ChapterParameters

    Returns
    -------
    IntervalAnswer
        With the table `cost_by_kind`.
    """
    model = p.delay_time()
    best = model.cheapest(p.interval_range)
    intervals = {"Best": best.interval, HALF_PF: model.half_pf}
    if p.interval:
        intervals["Your interval"] = p.interval
    policies = model.evaluate(list(intervals.values())).set_axis(list(intervals))
    best_row = policies.iloc[0]

    no_best = _why_no_best(p, model, best.edge, best_row)
    marked = policies.drop(index="Best") if no_best else policies
    curve = model.evaluate(routes.curve_intervals(marked, model.half_pf))
    warnings = []
    if no_best:
        parts = [no_best]
    else:
        opening = "Within interval_range, inspect" if p.interval_range else "Inspect"
        parts = [
            f"{opening} every {p.duration(routes.rounded_down(best.interval))}, which {_performance(best_row)} "
            f"{p.per_time()}, against {amount(model.uninspected_cost_rate, 4)} with no inspections.",
            routes.describe_near_best(p, curve, best_row),
        ]
        warnings = routes.edge_warnings(p, best)
    parts.append(f"The usual rule of {_rule(model)}, {p.duration(model.half_pf)}, {_performance(policies.iloc[1])}.")
    if p.interval:
        parts.append(f"Your interval of {amount(p.interval)} {_performance(policies.iloc[2])}.")
    parts.append(_assumption(model))

    results = routes.route_results(policies, best)
    results["half_pf"] = routes.policy_results(policies.iloc[1])
    results["mean_time_to_failure"] = model.mean_life
    uninspected = dict.fromkeys(("cost_rate", "failure"), model.uninspected_cost_rate)
    uninspected |= {"time_between_failures": model.mean_life, "caught": 0.0}
    results["run_to_failure"] = routes.policy_results(pd.Series(uninspected))
    tables = routes.policy_table(p, marked, {"caught": ".2%"})
    return routes.IntervalAnswer(sentences(*parts), warnings, results, tables, curve, marked)


def _why_no_best(p: ChapterParameters, model: DelayTime, edge: str | None, row: pd.Series) -> str:
    """Empty if there is an interval to advise."""
    if row["cost_rate"] >= model.uninspected_cost_rate * (1 - NEGLIGIBLE_SAVING):
        cost = f"{amount(model.uninspected_cost_rate, 4)} {p.per_time()}"
        if p.interval_range:
            return f"Inspecting does not pay within interval_range: running to failure costs only {cost}."
        return f"Inspecting does not pay at any interval: run to failure, for {cost}."
    if edge == "shortest" and not p.inspection_cost and not p.interval_range:
        return (
            "Inspections are free, because inspection_cost is 0. So there is no best interval: shorter is cheaper, "
            f"down to {amount(row['cost_rate'], 4)} {p.per_time()}."
        )
    return ""


def _rule(model: DelayTime) -> str:
    least, most = model.pf_interval
    if least == most:
        return "half the P-F interval"
    if least == 0:
        return "half the mean P-F interval"
    return "half the shortest P-F interval"


def _performance(row: pd.Series) -> str:
    caught = "every defect" if row["caught"] == 1 else f"{percent(row['caught'], 1)} of defects"
    return f"catches {caught} and costs {amount(row['cost_rate'], 4)}"


def _assumption(model: DelayTime) -> str:
    least, most = model.pf_interval
    if model.detection < 1:
        return "This assumes that defects arise at random, and that one miss makes the next no more likely."
    if least == most:
        return (
            "This assumes that no inspection misses a defect, and that the P-F interval never varies. If either is in "
            "doubt, set detection, or give pf_interval as [least, most]."
        )
    return "This assumes that defects arise at random, and that no inspection misses one."
