"""The Bayesian control chart: the notebook's answer."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.bayesian_control_chart.parameters import ChapterParameters
from relbook.chapters.inspection_policy.answer import costs_by_kind
from relbook.display import Exhibit, significant
from relbook.maintenance.control_chart import (
    Chart,
    compare_policies,
    evaluate_chart,
    monitor,
    run_to_failure,
    search_charts,
)
from relbook.maintenance.control_chart.evaluation import Performance
from relbook.maintenance.control_chart.fitting import CountsFit
from relbook.maintenance.control_chart.monitoring import Monitoring
from relbook.maintenance.control_chart.search import ChartSearch
from relbook.wording import amount, percent

FORMATS = {**significant(4), **dict.fromkeys(["availability", "false_alarm_share", "caught", "repair_success"], ".1%")}


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    system, chart, fit, seen = p.system(), p.chart(), None, None
    if table is not None:
        fit = p.fit(table)
        seen = monitor(system, chart, p.counts(table), p.restart_on_alarm, p.unmarked_repairs(fit))
    search = search_charts(system, p.interval_range, p.limit_range, present=chart, jobs=p.jobs)
    return conclude(p, evaluate_chart(system, chart), search, seen, fit)


def conclude(
    p: ChapterParameters, yours: Performance, search: ChartSearch, seen: Monitoring | None, fit: CountsFit | None = None
) -> Answer:
    """What to do after the last count, what this chart costs, and the cheapest one."""
    system, best, chart, exact = search.system, search.best, yours.chart, search.system.accounting == "exact"
    idle, fair, settled = run_to_failure(system.wear, system.costs), search, yours
    if not exact:  # the rivals have no other accounting
        fair = search_charts(replace(system, accounting="exact"), p.interval_range, p.limit_range, present=chart)
        settled = evaluate_chart(fair.system, chart)
    policies, now = compare_policies(fair, chart.interval), _on_counts(p, chart, seen)
    rival = policies.loc[policies["least_cost"].idxmin()]
    simpler = exact and rival.least_cost < 0.999 * min(best.cost_rate, yours.cost_rate)
    cheapest = sentences(
        f"The cheapest chart found{' with one interval' * bool(chart.warning_limit)} samples every",
        f"{p.span(best.interval)} with a limit of {percent(best.limit, 7)},",
        f"for {amount(best.cost_rate, 4)}{', on the edge of the search' * bool(search.edge_warning)}.",
        f"A simpler policy is cheaper: {rival.policy.lower()}, for {amount(rival.least_cost, 4)}." if simpler else "",
    )
    learnt = _on_fit(p, fit)
    costs = sentences(
        f"Your chart costs {amount(yours.cost_rate, 4)} {p.per_time()},",
        f"and running to failure {amount(idle.cost_rate, 4)}.",
        _empty_question(p, search) or cheapest,
    )
    if fit and p.learnt_from(fit) and not fit.distinct:
        costs = "No chart can be called best until the warning state's rate is known: set defect_probabilities."
    text = sentences(now.text, learnt.text, costs)
    warnings = [search.edge_warning] * bool(search.edge_warning)
    if (unsettled := max(settled.grid_change, best.grid_change)) > 0.001:
        warnings.append(f"The cost had not settled on the finest grid: it may be off by about {percent(unsettled, 1)}.")
    results = asdict(yours) | {"best": asdict(best) | {"edges": search.edges(best.chart)}, "run_to_failure": idle}
    results |= {"mean_time_to_failure": system.wear.lives[0], "policies": policies}

    pair = {"Your chart": yours, "Best": best}
    measures = ["availability", "false_alarm_share", "time_between_false_alarms", "time_to_detect", "caught"]
    alarms = pd.DataFrame(pair.values(), pd.Index(pair, name="chart"))[[*measures, "time_between_failures"]]
    tables = {
        "cost_surface": Exhibit(
            pd.DataFrame(search.cost_rates, search.intervals, search.limits).rename_axis("interval")
        ),
        "cost_by_kind": Exhibit(costs_by_kind(pair).rename_axis("chart"), f"Cost {p.per_time()}, by kind.", FORMATS),
        "alarms": Exhibit(alarms, formats=FORMATS),
        "policies": Exhibit(policies, formats=FORMATS | {"best_interval": significant(3)["*"]}),
    }
    return Answer(text, warnings, results, tables).plus(now).plus(learnt)


def _empty_question(p: ChapterParameters, search: ChartSearch) -> str:
    """Where a cost of 0 drives the best chart to an edge of the search, a sentence that says which."""
    if not search.edge_warning or p.interval_range or p.limit_range:
        return ""
    if not p.failure_cost and search.best.interval > search.intervals[0]:
        return "No chart is best: failure_cost is 0, so there is nothing to guard against."
    if search.system.costs.stopping_pays(search.best) and (free := p.free("downtime_cost")):
        return f"No chart is best: {free}, so it pays to keep the system stopped."
    if search.best.interval <= search.intervals[0] and (free := p.free("sampling_cost")):
        return f"No interval is best: {free}, so sampling more often is always cheaper."
    return ""


def _on_counts(p: ChapterParameters, chart: Chart, seen: Monitoring | None) -> Answer:
    if not seen:
        return Answer(results={"posterior": [], "alarms": [], "now": None})
    action = "Stop and inspect now" if seen.alarm else f"Carry on, and sample again in {p.span(seen.next_sample)}"
    restarted = seen.samples["repaired"].iloc[-1]
    against = "after the restart" if restarted else f"against a limit of {percent(chart.limit, 7)}"
    text = (
        f"{action}: the chance of {p.state_names[1] if p.state_names else 'the warning state'} is "
        f"{percent(seen.posterior, 1)}, {against}. "
        f"Left alone, the system has {p.span(seen.mean_life)} of life left on average."
    )
    now = {key: value for key, value in vars(seen).items() if key not in ("samples", "warnings")}
    results = {"posterior": seen.samples["posterior"], "alarms": np.flatnonzero(seen.samples["alarm"]) + 1, "now": now}
    return Answer(text, seen.warnings, results, {"samples": Exhibit(seen.samples)})


def _on_fit(p: ChapterParameters, fit: CountsFit | None) -> Answer:
    """What the counts say of the two states, and where the given values disagree."""
    if not fit:
        return Answer(results={"fitted": None})
    learnt, (healthy, warning) = p.learnt_from(fit), (percent(each, 2) for each in p.defect_probabilities)
    shown = f"only one rate, {amount(100 * fit.overall, 3)}% defective"
    text = f"The counts cannot tell two states apart: they show {shown}. Warning is taken to mean {warning}."
    if fit.distinct:
        low, high = (percent(each, 1 if each > 0.01 else 3) for each in fit.defect_probabilities)
        shown = f"{low} defective when healthy and {high} in warning"
        text = f"The counts show {shown}."
    found = {
        text: learnt and not fit.distinct,
        "The counts scatter more than one rate would make them, and in no lasting spells, as when lots differ. The "
        "chart takes such scatter for warning, so it will give more false alarms than it reckons.": fit.scattered,
        f"defect_probabilities are {healthy} and {warning}, but the counts show {shown}. Check them, or leave them "
        "out to have them fitted.": not learnt and fit.rejects_probabilities(p.defect_probabilities),
        f"rates has the system slip into warning every {p.span(1 / p.rates[0][1])}, but the counts show it every "
        f"{p.span(1 / fit.warning_rate)}. The costs rest on rates: consider {amount(fit.warning_rate, 3)} in its "
        "first row.": fit.rejects_rate(p.rates[0][1]),
        "The counts fall back to the healthy rate where no repair is marked. If repairs were made, mark them in a "
        "column named repaired. The costs assume that only a repair ends the warning state.": (
            fit.distinct and fit.recovery_rate and not (p.rates[1][0] or p.restart_on_alarm)
        ),
    }
    names = ("defect_probabilities", "warning_rate", "recovery_rate", "intervals")
    fitted = {name: getattr(fit, name) if fit.distinct else None for name in names}
    fitted |= {"distinct": fit.distinct, "scattered": fit.scattered, "overall": fit.overall, "used": learnt}
    tables = {"fitted": fit._exhibit()} if fit.distinct else {}
    return Answer(text * learnt, [each for each, applies in found.items() if applies], {"fitted": fitted}, tables)


def on_two_intervals(p: ChapterParameters, search: ChartSearch, dual: Performance) -> Answer:
    """What `best_dual_chart` saves."""
    text = "No chart with two intervals was found that costs less than the best with one."
    if dual.warning_limit and dual.short_interval:
        saving = percent(1 - dual.cost_rate / search.best.cost_rate, 1)
        text = sentences(
            f"Sample every {p.span(dual.interval)}, but every {amount(dual.short_interval)} from a chance of",
            f"{percent(dual.warning_limit, 9)}, and stop at {percent(dual.limit, 7)}.",
            f"That costs {amount(dual.cost_rate, 4)}, {saving} less than with one interval.",
            "Its short interval is the shortest searched." * bool(dual.short_interval <= search.intervals[0]),
        )
    return Answer(text, results={"dual": dual})


def on_repairs(chart: Chart, searches: Mapping[float, ChartSearch]) -> Answer:
    """At each chance that a repair works, the cost of `chart` and the best one."""
    rows = [
        (
            success,
            evaluate_chart(each.system, chart).cost_rate,
            each.best.limit,
            each.best.interval,
            each.best.cost_rate,
        )
        for success, each in searches.items()
    ]
    table = pd.DataFrame(rows, columns=["repair_success", "your_chart", "best_limit", "best_interval", "best_cost"])
    shown = Exhibit(table, "The cost of your chart, and the best with one interval.", FORMATS)
    return Answer(results={"imperfect_repair": table}, tables={"imperfect_repair": shown})


def on_other_costs(search: ChartSearch, others: Mapping[str, Sequence[float]]) -> Answer:
    """The best chart as each named cost takes each of its values."""
    rows = []
    for name, values in others.items():
        for value in sorted(set(values)):
            changed: dict[str, Any] = {name: value}
            found, cost = search.cheapest(replace(search.system.costs, **changed))
            rows.append((name.replace("_", " "), value, found.limit, found.interval, cost, bool(search.edges(found))))
    table = pd.DataFrame(rows, columns=["input", "value", "best_limit", "best_interval", "cost_rate", "on_edge"])
    shown = Exhibit(table, "The best chart on the search's first grid.", FORMATS)
    return Answer(results={"sensitivity": table}, tables={"sensitivity": shown})
