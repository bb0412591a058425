"""The answers of the Bayesian control chart notebook, in words, results and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.bayesian_control_chart.parameters import ChapterParameters
from relbook.chapters.common.inspection import costs_by_kind
from relbook.display import Exhibit, significant
from relbook.maintenance.control_chart import (
    Chart,
    compare_policies,
    evaluate_chart,
    monitor,
    run_to_failure,
    search_charts,
)
from relbook.maintenance.control_chart.alternatives import NO_MONITORING
from relbook.maintenance.control_chart.evaluation import Performance
from relbook.maintenance.control_chart.fitting import CountsFit
from relbook.maintenance.control_chart.monitoring import Monitoring
from relbook.maintenance.control_chart.search import ChartSearch
from relbook.maintenance.control_chart.system import HEALTHY, WARNING
from relbook.wording import amount, percent

COST_ACCURACY = 0.001  # a smaller relative difference between costs may come from the posterior's grid
LIMIT_DECIMALS = 7  # enough to show the lowest limit allowed, as a percentage
DRIFT_COST_FACTORS = (0.1, 0.5, 1, 2, 10)  # on the extra cost of running in the warning state
FORMATS = {
    **significant(4),
    "availability": ".1%",
    "false_alarm_share": ".1%",
    "caught": ".1%",
    "repair_success": ".1%",
}
LABELS = {
    "alarm_count": "defects for an alarm",
    "caught": "fraction detected",
    "false_alarm_share": "fraction of alarms false",
    "least_cost": "minimum cost",
    "mean_life_left": "mean residual life",
    "on_edge": "on edge of search",
    "your_chart": "cost of your chart",
}
ALARMS_CAPTION = (
    "The time between false alarms counts only healthy running. The time to detect is the mean stay in the warning "
    "state, which is detected if it ends in an alarm."
)
ALARM_MEASURES = [
    "availability",
    "false_alarm_share",
    "time_between_false_alarms",
    "time_to_detect",
    "caught",
]


@dataclass(frozen=True, eq=False)
class Analysis:
    """The chart in use, the search for a better one, and what any counts show.

    Attributes
    ----------
    current : Performance
        Of the chart in use.
    search : ChartSearch
    monitoring : Monitoring or None
        The posterior probability after each sample. None if there are no counts.
    fit : CountsFit or None
        Of the same counts.
    """

    current: Performance
    search: ChartSearch
    monitoring: Monitoring | None
    fit: CountsFit | None


def analyse(p: ChapterParameters, table: pd.DataFrame | None) -> Analysis:
    """Chart any counts, cost the chart in use, and search for the cheapest.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame or None
        The counts.

    Returns
    -------
    Analysis
    """
    system = p.system()
    chart = p.chart()
    fit = None
    monitoring = None
    if table is not None:
        fit = p.fit(table)
        monitoring = monitor(system, chart, p.counts(table), p.restart_on_alarm, p.unmarked_repairs(fit))
    search = search_charts(system, p.interval_range, p.limit_range, present=chart, jobs=p.jobs)
    return Analysis(evaluate_chart(system, chart), search, monitoring, fit)


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    """The notebook's main answer, without running the notebook."""
    analysis = analyse(p, table)
    return conclude(p, analysis.current, analysis.search, analysis.monitoring, analysis.fit)


def conclude(
    p: ChapterParameters,
    current: Performance,
    search: ChartSearch,
    monitoring: Monitoring | None,
    fit: CountsFit | None = None,
) -> Answer:
    """State what to do after the last sample, what the chart in use costs, and which chart is cheapest.

    Parameters
    ----------
    p : ChapterParameters
    current : Performance
        Of the chart in use.
    search : ChartSearch
    monitoring : Monitoring or None
        None if there are no counts.
    fit : CountsFit, optional
        Of the same counts.

    Returns
    -------
    Answer
        With the tables `cost_surface`, `cost_by_kind`, `alarms` and `policies`. Counts add `samples`, and `fitted`
        if they show two states.
    """
    system = search.system
    best = search.best
    unmonitored = run_to_failure(system.wear, system.costs)

    exact_search = search
    exact_current = current
    if system.accounting != "exact":  # the simpler policies have no published accounting
        exact_system = replace(system, accounting="exact")
        exact_search = search_charts(exact_system, p.interval_range, p.limit_range, present=current.chart)
        exact_current = evaluate_chart(exact_system, current.chart)
    policies = compare_policies(exact_search, current.interval)

    action = _on_counts(p, current.chart, monitoring)
    estimates = _on_fit(p, fit)
    advice = why_no_best(p, current, search, fit, policies) or _describe_best(p, current, search, policies)
    if p.guesses_warning_state(fit):
        text = sentences(action.text, estimates.text, advice)
    else:
        no_chart = "running to failure" if system.wear.can_fail else "leaving the process alone"
        comparison = (
            f"Your chart costs {p.cost_rate(current.cost_rate)}, "
            f"and {no_chart} costs {p.cost_rate(unmonitored.cost_rate)}."
        )
        text = sentences(action.text, advice, comparison, _assumption(p, fit))

    warnings = [search.edge_warning] if search.edge_warning else []
    grid_change = max(exact_current.grid_change, best.grid_change)
    if grid_change > COST_ACCURACY:
        warnings.append(
            f"The cost had not converged on the finest grid: it may be off by about {percent(grid_change, 1)}."
        )
    results = {
        **asdict(current),
        "best": asdict(best) | {"edges": search.edges(best.chart)},
        "run_to_failure": unmonitored,
        "mean_time_to_failure": system.wear.lives[0],
        "policies": policies,
    }
    tables = _cost_tables(p, current, search, policies)
    return Answer(text, warnings, results, tables).plus(action).plus(estimates)


def why_no_best(
    p: ChapterParameters, current: Performance, search: ChartSearch, fit: CountsFit | None, policies: pd.DataFrame
) -> str:
    """Why the cheapest chart found is not advised, in a sentence. Empty if it is."""
    if p.guesses_warning_state(fit):
        return (
            "No chart can be called best until the defect probability of the warning state is known: "
            "set defect_probabilities."
        )
    if explanation := _why_no_optimum(p, search):
        return explanation
    cheapest = policies.loc[policies["least_cost"].idxmin()]
    searched_widely = not p.interval_range and not p.limit_range
    if cheapest.policy == NO_MONITORING and searched_widely and cheapest.least_cost <= current.cost_rate:
        return "No chart that was tried saves as much as it costs, so leave the process alone."
    return ""


def _describe_best(p: ChapterParameters, current: Performance, search: ChartSearch, policies: pd.DataFrame) -> str:
    best = search.best
    subject = "The cheapest chart found"
    if current.warning_limit:
        subject += " with one interval"
    if search.edge_warning:
        subject += ", on the edge of the search,"
    best_chart = (
        f"{subject} samples every {p.duration(best.interval)} with a control limit of "
        f"{percent(best.limit, LIMIT_DECIMALS)}, and costs {p.cost_rate(best.cost_rate)}."
    )

    cheapest = cheaper_simple_policy(current, search, policies)
    if cheapest is None:
        return best_chart
    policy = str(cheapest.policy).lower()
    if pd.notna(cheapest.best_interval):
        policy += f", every {p.duration(cheapest.best_interval)}"
    cost = p.cost_rate(cheapest.least_cost)
    return f"A simpler policy is cheaper than a Bayesian chart: {policy}, at {cost}. {best_chart}"


def cheaper_simple_policy(current: Performance, search: ChartSearch, policies: pd.DataFrame) -> pd.Series | None:
    """The row of the cheapest of the `policies`, if it beats every Bayesian chart."""
    cheapest = policies.iloc[policies["least_cost"].argmin()]
    chart_cost = min(search.best.cost_rate, current.cost_rate)
    if search.system.accounting != "exact" or cheapest.least_cost >= (1 - COST_ACCURACY) * chart_cost:
        return None
    return cheapest


def _assumption(p: ChapterParameters, fit: CountsFit | None) -> str:
    states = _describe_states(p.defect_probabilities)
    if fit and p.uses_fit(fit):
        return f"The counts show {states}, and the answer assumes that these and the transition rates are right."
    return f"This assumes {states}, and that the transition rates are right."


def _why_no_optimum(p: ChapterParameters, search: ChartSearch) -> str:
    """If a cost of 0 drives the best chart to an edge of the default search, a sentence that names that cost."""
    if not search.edge_warning or p.interval_range or p.limit_range:
        return ""
    at_shortest_interval = search.best.interval <= search.intervals[0]
    if search.system.wear.can_fail and not p.failure_cost and not at_shortest_interval:
        return "No chart is best: failure_cost is 0, so there is nothing to guard against."
    if not p.downtime_cost and search.stopping_is_cheaper:
        return "No chart is best: downtime_cost is 0, so it pays to keep the system stopped."
    if not p.sampling_cost and at_shortest_interval:
        return "No interval is best: sampling_cost is 0, so sampling more often is always cheaper."
    return ""


def _cost_tables(
    p: ChapterParameters, current: Performance, search: ChartSearch, policies: pd.DataFrame
) -> dict[str, Exhibit]:
    charts = {"Your chart": current, "Best": search.best}
    surface = pd.DataFrame(search.cost_rates, index=search.intervals, columns=search.limits)
    performance = pd.DataFrame(charts.values(), index=pd.Index(charts, name="chart"))
    measures = ALARM_MEASURES
    if search.system.wear.can_fail:
        measures = [*measures, "time_between_failures"]
    by_kind = costs_by_kind(charts).rename_axis("chart")
    names = {"Best": "Cheapest found"}
    return {
        "cost_surface": Exhibit(surface.rename_axis("interval")),
        "cost_by_kind": Exhibit(by_kind, sentences("The cost by kind.", p.units()), FORMATS, entry_labels=names),
        "alarms": Exhibit(performance[measures], ALARMS_CAPTION, FORMATS, labels=LABELS, entry_labels=names),
        "policies": Exhibit(policies, formats=FORMATS | {"best_interval": significant(3)["*"]}, labels=LABELS),
    }


def _on_counts(p: ChapterParameters, chart: Chart, monitoring: Monitoring | None) -> Answer:
    """What to do after the last sample."""
    if not monitoring:
        return Answer(results={"posterior": [], "alarms": [], "now": None})
    samples = monitoring.samples
    if monitoring.alarm:
        action = "Stop and inspect now"
    else:
        action = f"Carry on, and sample again in {p.duration(monitoring.next_sample)}"
    if samples["repaired"].iloc[-1]:
        context = "after the restart"
    else:
        context = f"against a control limit of {percent(chart.limit, LIMIT_DECIMALS)}"
    state = p.state_names[WARNING] if p.state_names else "the warning state"
    text = f"{action}: the posterior probability of {state} is {percent(monitoring.posterior, 1)}, {context}."

    now = {name: value for name, value in vars(monitoring).items() if name not in ("samples", "warnings")}
    results = {"posterior": samples["posterior"], "alarms": np.flatnonzero(samples["alarm"]) + 1, "now": now}
    return Answer(text, monitoring.warnings, results, {"samples": Exhibit(samples, labels=LABELS)})


def _on_fit(p: ChapterParameters, fit: CountsFit | None) -> Answer:
    """What the counts show about the two states. It has text only if the chart rests on a guess."""
    if not fit:
        return Answer(results={"fitted": None})
    used = p.uses_fit(fit)
    text = ""
    warnings = _fit_warnings(p, fit)
    if p.guesses_warning_state(fit):
        text = (
            f"The counts cannot tell two states apart: they show {_describe_estimates(fit)}. "
            f"The warning state is assumed to give {percent(p.defect_probabilities[WARNING], 2)}."
        )
        warnings.insert(0, text)

    estimates = ("defect_probabilities", "warning_rate", "recovery_rate", "intervals")
    fitted: dict[str, Any] = dict.fromkeys(estimates)
    tables = {}
    if fit.distinct:
        fitted = {name: getattr(fit, name) for name in estimates}
        tables["fitted"] = fit._exhibit()
    fitted |= {"distinct": fit.distinct, "scattered": fit.scattered, "overall": fit.overall, "used": used}
    return Answer(text, warnings, {"fitted": fitted}, tables)


def _describe_estimates(fit: CountsFit) -> str:
    if not fit.distinct:
        return f"only one rate, {amount(100 * fit.overall, 3)}% defective"
    return _describe_states(fit.defect_probabilities)


def _describe_states(probabilities: Sequence[float]) -> str:
    healthy, warning = probabilities
    return (
        f"{_percent_defective(healthy)} defective when healthy and {_percent_defective(warning)} in the warning state"
    )


def _percent_defective(probability: float) -> str:
    if probability in (0, 1):
        return f"{probability:.0%}"
    decimals = 1 if probability > 0.01 else 3
    return percent(probability, decimals)


def _fit_warnings(p: ChapterParameters, fit: CountsFit) -> list[str]:
    """Where the counts disagree with the model, or with the values that were given."""
    warnings = []
    if fit.scattered:
        warnings.append(
            "The counts scatter more than one defect probability would explain, and show no lasting shifts, as when "
            "lots differ. The chart mistakes this overdispersion for the warning state, so it will give more false "
            "alarms than calculated."
        )
    if not p.uses_fit(fit) and fit.rejects_probabilities(p.defect_probabilities):
        healthy, warning = p.defect_probabilities
        warnings.append(
            f"defect_probabilities are {percent(healthy, 2)} and {percent(warning, 2)}, but the counts show "
            f"{_describe_estimates(fit)}. Check them, or leave them out to have them fitted."
        )
    given_rate = p.rates[HEALTHY][WARNING]
    if fit.rejects_rate(given_rate):
        warnings.append(
            f"According to rates, the system enters the warning state every {p.duration(1 / given_rate)}, but the "
            f"counts show it every {p.duration(1 / fit.warning_rate)}. The costs are calculated from rates, so "
            f"consider {amount(fit.warning_rate, 3)} in its first row."
        )
    recovery_is_expected = p.rates[WARNING][HEALTHY] > 0 or p.restart_on_alarm
    if fit.distinct and fit.recovery_rate and not recovery_is_expected:
        warnings.append(
            "The counts fall back to the healthy level where no repair is marked. If repairs were made, mark them in "
            "a column named repaired. The costs assume that only a repair ends the warning state."
        )
    return warnings


def on_two_intervals(p: ChapterParameters, search: ChartSearch, dual: Performance) -> Answer:
    """State what a chart with two sampling intervals saves.

    Parameters
    ----------
    p : ChapterParameters
    search : ChartSearch
    dual : Performance
        From `best_dual_chart`.

    Returns
    -------
    Answer
    """
    results = {"dual": dual}
    if not dual.warning_limit or not dual.short_interval:
        return Answer("No chart with two intervals was found that costs less than the best with one.", results=results)
    saving = 1 - dual.cost_rate / search.best.cost_rate
    warning_limit = percent(dual.warning_limit, LIMIT_DECIMALS + 2)  # it may be a hundredth of the control limit
    text = (
        f"A chart with two intervals costs {p.cost_rate(dual.cost_rate)}, which is {percent(saving, 1)} less than the "
        f"best with one. It samples every {p.duration(dual.interval)}, or every {p.duration(dual.short_interval)} once "
        f"the posterior probability reaches {warning_limit}, and stops at {percent(dual.limit, LIMIT_DECIMALS)}."
    )
    if dual.short_interval <= search.intervals[0]:
        text += " The short interval is the shortest that was searched."
    return Answer(text, results=results)


def on_repairs(chart: Chart, searches: Mapping[float, ChartSearch]) -> Answer:
    """Tabulate the best chart under imperfect repair, beside the cost of the chart in use.

    Parameters
    ----------
    chart : Chart
        The chart in use.
    searches : mapping of float to ChartSearch
        A search for each probability that a preventive repair works.

    Returns
    -------
    Answer
    """
    rows = []
    for success, search in searches.items():
        rows.append(
            {
                "repair_success": success,
                "your_chart": evaluate_chart(search.system, chart).cost_rate,
                "best_limit": search.best.limit,
                "best_interval": search.best.interval,
                "best_cost": search.best.cost_rate,
            }
        )
    table = pd.DataFrame(rows)
    exhibit = Exhibit(table, "The best chart is the cheapest with one interval.", FORMATS, labels=LABELS)
    return Answer(results={"imperfect_repair": table}, tables={"imperfect_repair": exhibit})


def on_other_costs(search: ChartSearch, others: Mapping[str, Sequence[float]]) -> Answer:
    """Tabulate the best chart as one cost at a time is changed.

    Parameters
    ----------
    search : ChartSearch
    others : mapping of str to sequence of float
        The values to try, by the name of a field of `Costs`. For a process that never fails, the operating cost in
        the warning state is varied in place of `failure_cost`.

    Returns
    -------
    Answer
    """
    costs = search.system.costs
    changes: list[tuple[str, float, dict[str, Any]]] = []
    for name, values in others.items():
        if name == "failure_cost" and not search.system.wear.can_fail:
            healthy, warning = costs.operating_costs
            for value in sorted({healthy + factor * abs(warning - healthy) for factor in DRIFT_COST_FACTORS}):
                changes.append(("operating cost in warning", value, {"operating_costs": [healthy, value]}))
        else:
            changes += [(name.replace("_", " "), value, {name: value}) for value in sorted(set(values))]

    rows = []
    for label, value, change in changes:
        chart, cost_rate = search.cheapest(replace(costs, **change))
        rows.append((label, value, chart.limit, chart.interval, cost_rate, bool(search.edges(chart))))
    table = pd.DataFrame(rows, columns=["input", "value", "best_limit", "best_interval", "cost_rate", "on_edge"])
    exhibit = Exhibit(table, "The best chart on the search's coarse grid.", FORMATS, labels=LABELS)
    return Answer(results={"sensitivity": table}, tables={"sensitivity": exhibit})


keep_released_names(__name__)
