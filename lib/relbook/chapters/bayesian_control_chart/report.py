"""The Bayesian control chart: what the notebook and the report show of a user's system and counts."""

import math
from dataclasses import replace

import pandas as pd

from relbook.chapters.bayesian_control_chart.answer import (
    LIMIT_DECIMALS,
    Analysis,
    cheaper_simple_policy,
    conclude,
    on_other_costs,
    on_repairs,
    on_two_intervals,
    why_no_best,
)
from relbook.chapters.bayesian_control_chart.parameters import ChapterParameters
from relbook.key_figures import KeyFigure
from relbook.maintenance import control_chart as charts
from relbook.maintenance.control_chart import plots
from relbook.maintenance.control_chart.monitoring import Monitoring
from relbook.maintenance.control_chart.search import ChartSearch
from relbook.study import Study
from relbook.tables.dates import unit_length
from relbook.wording import percent

__all__ = ["show_answer", "show_checks"]

REPAIR_SUCCESSES = (1.0, 0.8, 0.6)
FAILURE_COST_FACTORS = (0.1, 0.5, 1, 2, 10)
DOWNTIME_COST_FACTORS = (0.5, 1, 2, 5)  # on the cost rate without monitoring
MAX_KEY_FIGURES = 7
SIMPLER_POLICIES = (
    "Each policy is costed at your interval and at its own best, and each chart with its best limit. "
    "An np chart gives an alarm at a fixed count, and ignores earlier samples."
)


def show_answer(study: Study, analysis: Analysis) -> None:
    """Show the decision, its key figures and its evidence.

    Parameters
    ----------
    study : Study
    analysis : Analysis
        From `analyse`.
    """
    p = study.parameters
    search = analysis.search
    fit = analysis.fit
    chart = analysis.current.chart
    answer = conclude(p, analysis.current, search, analysis.monitoring, fit)
    policies = answer.results["policies"]
    has_best = not why_no_best(p, analysis.current, search, fit, policies)
    is_guess = p.guesses_warning_state(fit)  # then the costs rest on that guess, and are only for the appendix
    dates = _dates(study.data)

    study.answer(answer, "Bayesian control chart" if analysis.monitoring else "Design of a Bayesian control chart")
    study.key_figures(_key_figures(p, analysis, has_best, policies, dates), "80% prediction interval")
    surface = plots.plot_surface(search, chart, p.time_unit, p.currency)
    if analysis.monitoring:
        study.figure("chart", plots.plot_chart(analysis.monitoring, chart, p.time_unit, dates))
    else:
        study.figure("cost_surface", surface)

    with study.section("Costs and alarms", appendix=is_guess):
        if analysis.monitoring:
            study.figure("cost_surface", surface)
        study.show_table(answer, "cost_by_kind")
        study.show_table(answer, "alarms")
    with study.section("Against simpler policies", SIMPLER_POLICIES, appendix=is_guess):
        study.show_table(answer, "policies")
    with study.section("Two sampling intervals", appendix=not has_best):
        study.show(on_two_intervals(p, search, charts.best_dual_chart(search, p.jobs)))
    with study.section("The two states, fitted to the counts", appendix=not (fit and p.uses_fit(fit))):
        study.show_table(answer, "fitted")
    study.method(_method(p, analysis), _assumptions(p, search))


def show_checks(study: Study, analysis: Analysis) -> None:
    """Show the best chart under other costs and under imperfect repair, and a simulation of the chart in use.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    p = study.parameters
    search = analysis.search
    chart = analysis.current.chart
    with study.section("If the costs are higher, or lower", p.units(), appendix=True):
        study.show(on_other_costs(search, _costs_to_try(p, search)))
    with study.section("If repairs do not always work", p.units(), appendix=True):
        study.show(on_repairs(chart, _searches_by_repair_success(p, search)))

    simulated = study.attempt(charts.simulate_chart, replace(search.system, accounting="exact"), chart, p.seed)
    with study.section("Your chart, simulated", appendix=True):
        study.say(p.describe_simulation(simulated))
    study.record(simulated=simulated, grids=charts.grid_effect(search.system, chart).reset_index())


def _dates(table: pd.DataFrame | None) -> pd.Series | None:
    if table is not None and "time" in table and pd.api.types.is_datetime64_any_dtype(table["time"]):
        return table["time"]
    return None


def _key_figures(
    p: ChapterParameters, analysis: Analysis, has_best: bool, policies: pd.DataFrame, dates: pd.Series | None
) -> list[KeyFigure]:
    current = analysis.current
    search = analysis.search
    figures = []
    if analysis.monitoring:
        figures += _present_figures(p, analysis.monitoring, dates)
    if analysis.fit and p.guesses_warning_state(analysis.fit):
        figures.append(KeyFigure("Control limit", percent(current.limit, LIMIT_DECIMALS)))
        figures.append(KeyFigure("Defective in all the samples", analysis.fit.overall, style=".2%"))
        return figures

    if has_best:
        simpler = cheaper_simple_policy(current, search, policies)
        if simpler is not None:
            figures.append(p.cost_figure(f"of the cheapest policy, {simpler.policy.lower()}", simpler.least_cost))
        figures.append(KeyFigure("Sampling interval of the cheapest chart", search.best.interval, unit=p.time_unit))
        figures.append(KeyFigure("Control limit of the cheapest chart", percent(search.best.limit, LIMIT_DECIMALS)))
        figures.append(p.cost_figure("of the cheapest chart", search.best.cost_rate))
    unmonitored = charts.run_to_failure(search.system.wear, search.system.costs)
    figures.append(p.cost_figure("of your chart", current.cost_rate))
    figures.append(p.cost_figure("with no chart", unmonitored.cost_rate))
    figures.append(KeyFigure("Your chart's alarms that are false", current.false_alarm_share, style=".1%"))
    return figures[:MAX_KEY_FIGURES]


def _present_figures(p: ChapterParameters, monitoring: Monitoring, dates: pd.Series | None) -> list[KeyFigure]:
    figures = [KeyFigure("Posterior probability of the warning state", percent(monitoring.posterior, 1))]
    if math.isfinite(monitoring.mean_life):
        lower, _, upper = monitoring.life_quantiles
        name = "Mean residual life without maintenance"
        figures.append(KeyFigure(name, monitoring.mean_life, lower, upper, p.time_unit))
    if dates is not None and not monitoring.alarm:
        due = dates.iloc[-1] + monitoring.next_sample * unit_length(p.time_unit)
        when = f"{due.day} {due:%B %Y}"
        if due != due.normalize() or (dates != dates.dt.normalize()).any():
            when += f", {due:%H:%M}"
        figures.append(KeyFigure("Next sample due", when))
    return figures


def _method(p: ChapterParameters, analysis: Analysis) -> str:
    steps = []
    if analysis.fit and analysis.fit.distinct and p.uses_fit(analysis.fit):
        steps.append("The defect probabilities were fitted to the counts by maximum likelihood.")
    if analysis.monitoring:
        steps.append("Bayes' rule gave the probability of the warning state after each sample.")
    steps.append(
        f"The long-run costs of {analysis.search.cost_rates.size:,} charts were calculated by the renewal-reward "
        "theorem (after Ghodsi, 2020), and a finer search followed around the cheapest. It is not a proven optimum."
    )
    if p.accounting == "published":
        steps.append("The charts' costs use Ghodsi's 40 bins, except in the comparison with simpler policies.")
    return " ".join(steps)


def _assumptions(p: ChapterParameters, search: ChartSearch) -> list[str]:
    repair = "A preventive repair returns the system to health."
    if p.repair_success < 1:
        repair = f"A preventive repair works {percent(p.repair_success)} of the time, and else changes nothing."
    failure = "The process never fails."
    if search.system.wear.can_fail:
        failure = "A failure shows at once, and its repair renews the system."
    return [
        f"The system moves between a healthy state and one hidden warning state at constant rates. {failure}",
        "In each state, items are defective independently and with a fixed probability.",
        f"An alarm leads to an inspection, which finds the true state. {repair}",
        "The costs take the rates and the defect probabilities as exact, so they have no confidence bounds.",
    ]


def _costs_to_try(p: ChapterParameters, search: ChartSearch) -> dict[str, list[float]]:
    unmonitored = charts.run_to_failure(search.system.wear, search.system.costs).cost_rate
    round_multiples = [float(f"{factor * unmonitored:.1g}") for factor in DOWNTIME_COST_FACTORS]
    return {
        "failure_cost": [factor * p.failure_cost for factor in FAILURE_COST_FACTORS],
        "downtime_cost": [p.downtime_cost, *round_multiples],
    }


def _searches_by_repair_success(p: ChapterParameters, search: ChartSearch) -> dict[float, ChartSearch]:
    searches = {}
    for success in REPAIR_SUCCESSES:
        if success == p.repair_success:
            searches[success] = search
        else:
            system = replace(search.system, repair_success=success)
            searches[success] = charts.search_charts(
                system, p.interval_range, p.limit_range, present=p.chart(), jobs=p.jobs, quick=True
            )
    return searches
