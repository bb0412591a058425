"""A fleet of repairable systems: what the notebook and the report show of a user's log."""

from collections.abc import Mapping
from typing import Any

from relbook.answers import quietly, sentences
from relbook.backtest import on_backtest
from relbook.chapters.fleet_repairs.analysis import Analysis, backtest_of
from relbook.chapters.fleet_repairs.answer import MAX_BOUND_RATIO, on_ages, on_analysis, on_fit, on_machines, on_modes
from relbook.chapters.fleet_repairs.parameters import ChapterParameters
from relbook.counts import Forecast, expected_count
from relbook.fleet import mean_cumulative, plots
from relbook.key_figures import KeyFigure
from relbook.plotting import plot_backtest
from relbook.study import Study
from relbook.wording import count, money, percent, rate_unit

__all__ = ["show_answer", "show_checks"]

MACHINES_SHOWN = 5  # with any more that stand out
MAX_TIMELINES_PRINTED = 20


def show_answer(study: Study, analysis: Analysis) -> None:
    """Show the decision, its key figures, the mean cumulative function and the evidence.

    Parameters
    ----------
    study : Study
    analysis : Analysis
        From `analyse`.
    """
    p = study.parameters
    log = analysis.log
    ages = p.age_words(log)
    answer = on_analysis(p, analysis)
    study.answer(answer, "Repairable systems analysis")
    study.key_figures(_key_figures(p, analysis, answer.results), f"{percent(p.confidence)} bounds")

    if log.total:
        repairs = mean_cumulative(log, confidence=p.confidence)
        costs = quietly(mean_cumulative, log, confidence=p.confidence, of="cost")
        figure = plots.plot_mean_repairs(
            repairs, analysis.law, costs, log.cycles.youngest, ages.unit, p.currency, ages.length
        )
        study.figure("mean_repairs", figure)
    _show_overhaul(study, analysis)
    _show_machines(study, analysis)
    with study.section("Failure modes"):
        study.show(on_modes(analysis.modes, p.currency))
    with study.section("Repairs by age", appendix=not p.ages):
        study.show(on_ages(p, log))
    study.method(_method(analysis), _assumptions(p, analysis))


def show_checks(study: Study, analysis: Analysis) -> None:
    """Show the test of the power law, and the backtest of any forecast.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    p = study.parameters
    log = analysis.log
    ages = p.age_words(log)
    backtest = None
    with study.section("Checks of the model"):
        study.show(on_fit(log, analysis.law))
        if p.horizon and log.in_service:
            backtest = backtest_of(log, analysis.law, p.horizon, p.confidence)
            study.say(on_backtest(backtest, "repair", ages.unit, ages.length).text)
    if backtest:
        with study.section("The forecast's backtest", appendix=True):
            clock = f"Time since the first machine was new ({ages.unit})"
            study.figure("backtest", plot_backtest(backtest.in_unit(ages.length), "repairs", clock))


def _show_overhaul(study: Study, analysis: Analysis) -> None:
    p = study.parameters
    best = analysis.overhaul
    if not (analysis.law and best and best.age and best.repair_cost):
        return
    ages = p.age_words(analysis.log)
    costs = f"An overhaul costs {money(p.overhaul_cost, p.currency, 10)}, and a repair "
    costs += f"{money(best.repair_cost, p.currency)} on average."
    with study.section("Overhaul", costs):
        study.figure(
            "overhaul", plots.plot_overhaul(analysis.law, best, p.overhaul_cost, ages.unit, p.currency, ages.length)
        )


def _show_machines(study: Study, analysis: Analysis) -> None:
    machines = on_machines(analysis.log, analysis.ranking, analysis.forecast)
    study.keep(machines)
    ages = study.parameters.age_words(analysis.log)
    with study.section("The machines"):
        study.show_table(machines, "machines", rows=max(MACHINES_SHOWN, len(machines.results["named"])))
    with study.section("Each machine's record", appendix=len(analysis.log.spans) > MAX_TIMELINES_PRINTED):
        study.figure("timelines", plots.plot_timelines(analysis.log, analysis.ranking, ages.unit, ages.length))


def _key_figures(p: ChapterParameters, analysis: Analysis, results: Mapping[str, Any]) -> list[KeyFigure]:
    log = analysis.log
    law = analysis.law
    best = analysis.overhaul
    ages = p.age_words(log)
    figures = [
        KeyFigure(f"Repairs of {count(log.machines, 'machine')}", log.total),
        ages.key_figure("MTBF over the record", results["mtbf"], results["mtbf_lower"], results["mtbf_upper"]),
    ]
    if law:
        figures.append(KeyFigure("Power-law shape β", law.beta, law.lower, law.upper, style=".2f"))
    else:
        figures.append(ages.key_figure("Time under observation", log.exposure))
    if law and best and best.age and best.upper and best.cost_rate:
        name = "Overhaul age" if law.direction or best.wear else "Overhaul age, if the wear is real"
        upper = best.upper if best.upper < MAX_BOUND_RATIO * best.age else None
        figures.append(ages.key_figure(name, best.age, best.lower, upper))
        unit = rate_unit(p.currency, ages.unit)
        figures.append(KeyFigure("Cost of a machine's repairs and overhauls", best.cost_rate * ages.length, unit=unit))
    forecast = results["forecast"]
    if isinstance(forecast, Forecast) and p.horizon:
        name = f"Repairs in the next {ages.with_unit(p.horizon)}"
        figures.append(KeyFigure(name, forecast.failures, forecast.lower, forecast.upper, style=expected_count))
    return figures


def _method(analysis: Analysis) -> str:
    parts = ["The MTBF is the time under observation over the number of repairs, with confidence bounds."]
    if analysis.log.total:
        parts.append("The mean cumulative function (MCF) assumes no model (Nelson, 1995).")
    if analysis.law:
        parts.append(
            "The power law (Crow-AMSAA) is a non-homogeneous Poisson process, fitted by maximum likelihood, with "
            "likelihood-ratio confidence bounds on β (Crow, 1974)."
        )
    if analysis.forecast and analysis.forecast.posterior:
        parts.append("The forecast's bounds are a prediction interval, averaged over that law and departures from it.")
    elif analysis.forecast:
        parts.append("The forecast's bounds are a prediction interval, at a constant repair rate.")
    return sentences(*parts)


def _assumptions(p: ChapterParameters, analysis: Analysis) -> list[str]:
    assumptions = ["The log has every repair within each machine's record, and use and reporting have not changed."]
    if analysis.law:
        assumptions.append("A repair leaves a machine as old as it was (minimal repair).")
    if analysis.overhaul or len(analysis.log.overhauls):
        assumptions.append("An overhaul makes a machine as good as new.")
    if analysis.forecast:
        assumptions.append("In the forecast, every machine in service runs for the whole horizon with no overhaul.")
    assumptions.append(p.age_words(analysis.log).assumption())
    return assumptions
