"""The answer for a P-F interval: how often to inspect for a defect."""

from dataclasses import replace

import pandas as pd

from relbook.answers import sentences
from relbook.chapters.inspection_policy import routes
from relbook.chapters.inspection_policy.parameters import ChapterParameters
from relbook.maintenance.inspection_policy import DelayTime
from relbook.wording import percent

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
    best_row = model.evaluate([best.interval]).iloc[0]
    no_best = _why_no_best(p, model, best.edge, best_row)
    compared = routes.compare_intervals(p, model, best, advised=not no_best, rules={HALF_PF: model.half_pf})
    policies = dict(compared.marked.iterrows())

    warnings = []
    if no_best:
        parts = [no_best]
    else:
        opening = "Within interval_range, inspect" if p.interval_range else "Inspect"
        parts = [
            f"{opening} every {p.duration(routes.rounded_down(best.interval))}, which {_performance(p, best_row)}, "
            f"against {p.cost_rate(model.uninspected_cost_rate)} with no inspections.",
            routes.describe_near_best(p, compared.curve, best_row),
        ]
        warnings = routes.edge_warnings(p, best)
    rule = f"{_rule(model)}, {p.duration(model.half_pf)}"
    parts.append(f"The usual rule of {rule}, {_performance(p, policies[HALF_PF])}.")
    if p.interval:
        parts.append(f"Your interval of {p.duration(p.interval)} {_performance(p, policies[routes.PRESENT])}.")
    parts.append(_assumption(model))

    uninspected = dict.fromkeys(("cost_rate", "failure"), model.uninspected_cost_rate)
    uninspected |= {"time_between_failures": model.mean_life, "caught": 0.0}
    results = compared.results | {
        "half_pf": routes.policy_results(policies[HALF_PF]),
        "mean_time_to_failure": model.mean_life,
        "run_to_failure": routes.policy_results(pd.Series(uninspected)),
    }
    return replace(compared, text=sentences(*parts), warnings=warnings, results=results)


def _why_no_best(p: ChapterParameters, model: DelayTime, edge: str | None, row: pd.Series) -> str:
    """Empty if there is an interval to advise."""
    if row["cost_rate"] >= model.uninspected_cost_rate * (1 - NEGLIGIBLE_SAVING):
        cost = p.cost_rate(model.uninspected_cost_rate)
        if p.interval_range:
            return f"Inspecting does not pay within interval_range: running to failure costs only {cost}."
        return f"Inspecting does not pay at any interval: run to failure, for {cost}."
    if edge == "shortest" and not p.inspection_cost and not p.interval_range:
        return (
            "Inspections are free, because inspection_cost is 0, so there is no best interval. Shorter is cheaper, "
            f"down to {p.cost_rate(row['cost_rate'])}."
        )
    return ""


def _rule(model: DelayTime) -> str:
    least, most = model.pf_interval
    if least == most:
        return "half the P-F interval"
    if least == 0:
        return "half the mean P-F interval"
    return "half the shortest P-F interval"


def _performance(p: ChapterParameters, row: pd.Series) -> str:
    caught = "every defect" if row["caught"] == 1 else f"{percent(row['caught'], 1)} of defects"
    return f"catches {caught} and costs {p.cost_rate(row['cost_rate'])}"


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
