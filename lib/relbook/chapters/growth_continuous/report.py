"""Growth on a continuous test: what the notebook and the report show of a user's log."""

from dataclasses import replace

import numpy as np

from relbook import growth
from relbook.answers import Answer
from relbook.backtest import on_backtest
from relbook.chapters.growth_continuous.analysis import Analysis
from relbook.chapters.growth_continuous.answer import conclude, on_accuracy, on_estimates, on_fit, on_grey, on_modes
from relbook.chapters.growth_continuous.parameters import ChapterParameters
from relbook.counts import Forecast, expected_count
from relbook.growth import plots
from relbook.growth.crow_amsaa import PowerLaw
from relbook.growth.log import FailureLog
from relbook.growth.recommended import MtbfEstimate
from relbook.key_figures import KeyFigure
from relbook.plotting import plot_backtest
from relbook.study import Study
from relbook.wording import amount, count, percent

__all__ = ["show_answer", "show_checks"]

MIN_SIMULATED_FAILURES = 3
MAX_SIMULATED_FAILURES = 30
ESTIMATES = {  # by `Outlook.basis`
    "recommended": "The MTBF is that of a power-law NHPP (the Crow-AMSAA model), with a prior on its growth parameter.",
    "hint of decline": "The MTBF is a cautious estimate from a power-law NHPP, and no higher than the test's average.",
    "Crow-AMSAA": "The MTBF is the maximum-likelihood estimate of a power-law NHPP (the Crow-AMSAA model).",
    "demonstrated": "The MTBF before the delayed fixes is the one that the test demonstrated.",
    "constant rate": "The failure rate is taken as constant.",
}


def show_answer(study: Study, analysis: Analysis) -> None:
    """Show the current MTBF, its key figures and its evidence.

    Parameters
    ----------
    study : Study
    analysis : Analysis
        From `analyse`.
    """
    p = study.parameters
    outlook = analysis.outlook
    answer = conclude(p, analysis.posterior, analysis.trend, outlook, analysis.unit)
    fit = on_fit(analysis.log, analysis.crow, analysis.trend, analysis.fit_test)
    modes = on_modes(p, analysis.log, outlook.projection, analysis.unit)
    answer = answer.plus(fit).plus(modes)

    study.answer(answer, _heading(analysis))
    study.key_figures(_key_figures(p, analysis, answer), _bounds_heading(p, analysis))
    _show_mtbf(study, analysis)

    if analysis.log.modes is not None:
        with study.section("Failure modes"):
            study.say(modes.text)
            study.figure("modes", plots.plot_modes(analysis.log.modes))
    with study.section("Further testing", "These figures assume that fixes continue on the same trend."):
        study.show_table(answer, "goal_chances")
    if analysis.crow:
        with study.section("The Crow-AMSAA fit"):
            _show_fit(study, analysis, analysis.crow, fit.text)
    study.method(_method(p, analysis), _assumptions(analysis))


def show_checks(study: Study, analysis: Analysis) -> None:
    """Show the other methods' estimates, the forecast's backtest, and the intervals' simulated coverage.

    Parameters
    ----------
    study : Study
    analysis : Analysis
        From `analyse`.
    """
    p = study.parameters
    log = analysis.log
    unit = analysis.unit
    with study.section("The MTBF by each method", appendix=True):
        grey = study.aside(growth.fit_grey_mtbf, log, p.grey_anchor, p.confidence, p.forecast_failures, p.seed)
        study.show(on_estimates(p, log, analysis.crow, grey, unit))
        study.show(on_grey(grey, unit))

    if p.horizon:
        _show_backtest(study, analysis, p.horizon)

    if log.counts is None and log.failures >= MIN_SIMULATED_FAILURES:
        failures = min(log.failures, MAX_SIMULATED_FAILURES)
        settings = p.model_dump(include={"confidence", "prior_beta", "prior_strength", "seed"})
        accuracy = growth.continuous_accuracy(failures, anchor=p.grey_anchor, **settings)
        with study.section(f"Accuracy in simulated tests of {failures} failures", appendix=True):
            study.show(on_accuracy(p, accuracy))


def _show_backtest(study: Study, analysis: Analysis, horizon: float) -> None:
    p = study.parameters
    unit = analysis.unit
    backtest = growth.backtest_growth(analysis.log, horizon, p.prior_beta, p.prior_strength, p.confidence)
    if not analysis.outlook.projection:  # no backtest can test delayed fixes
        with study.section("The forecast's backtest"):
            study.say(on_backtest(backtest, "failure", unit.name, unit.length).text)
    if backtest:
        with study.section("The backtest in detail", appendix=True):
            clock = f"Total test time ({unit.name})"
            study.figure("backtest", plot_backtest(backtest.in_unit(unit.length), "failures", clock))


def _heading(analysis: Analysis) -> str:
    if analysis.outlook.projection:
        return "The projected MTBF after delayed fixes"
    if not analysis.outlook.curve:
        return "The MTBF at a constant failure rate"
    return "Reliability growth analysis"


def _bounds_heading(p: ChapterParameters, analysis: Analysis) -> str:
    if p.horizon:  # the forecast's is a prediction interval
        return f"{percent(p.confidence)} interval"
    if not analysis.log.failures:
        return f"{percent((1 + p.confidence) / 2)} confidence bound"
    return f"{percent(p.confidence)} confidence interval"


def _key_figures(p: ChapterParameters, analysis: Analysis, answer: Answer) -> list[KeyFigure]:
    log = analysis.log
    unit = analysis.unit
    curve = analysis.outlook.curve
    projection = analysis.outlook.projection

    current = _scaled_estimate(analysis.outlook.today, unit.length)
    mtbf = current.mtbf if log.failures else None
    figures = [KeyFigure("Current (instantaneous) MTBF", mtbf, current.lower, current.upper, unit.name)]
    if projection:
        figures.append(KeyFigure("Projected MTBF after the fixes", projection.mtbf / unit.length, unit=unit.name))
        if projection.growth_potential < np.inf:
            figures.append(KeyFigure("Growth potential", projection.growth_potential / unit.length, unit=unit.name))
    elif curve:
        average = log.end / log.failures
        figures.append(KeyFigure("Cumulative MTBF over the test", average / unit.length, unit=unit.name))
        figures.append(KeyFigure("Growth parameter β of the estimate (below 1 is growth)", curve.beta, style=".2f"))
    figures.append(KeyFigure(f"Failures in {unit.words(log.end)}", log.failures))

    goal = answer.results["goal"]
    if goal and not projection:
        figures.append(KeyFigure("Probability that the goal is already met", percent(goal["chance_met"], 0)))
        if 0 < goal["extra_time"] < np.inf:
            extra_time = unit.rounded(goal["extra_time"])
            figures.append(KeyFigure("Further testing to reach the goal", extra_time, unit=unit.name))
    forecast = answer.results["forecast"]
    if isinstance(forecast, Forecast):
        name = f"Failures in the next {unit.words(p.horizon or 0)} (prediction)"
        figures.append(KeyFigure(name, forecast.failures, forecast.lower, forecast.upper, style=expected_count))
    return figures


def _show_mtbf(study: Study, analysis: Analysis) -> None:
    outlook = analysis.outlook
    length = analysis.unit.length
    estimate = _scaled_estimate(outlook.today, length)
    curve = _scaled_curve(outlook.curve, length) if outlook.curve else None
    goal = study.parameters.goal_mtbf
    if goal:
        goal /= length
    projected = outlook.projection.mtbf / length if outlook.projection else None
    log = _scaled_log(analysis.log, length)
    study.figure("mtbf", plots.plot_mtbf(log, curve, estimate, goal, analysis.unit.name, projected))


def _show_fit(study: Study, analysis: Analysis, crow: PowerLaw, tests: str) -> None:
    unit = analysis.unit
    curve = _scaled_curve(crow, unit.length)
    study.say(
        f"Maximum likelihood gives β = {curve.beta:.3f}, λ = {amount(curve.lambda_, 3)} and a current MTBF of "
        f"{unit.words(crow.mtbf)}.",
        tests,
    )
    study.figure("fit", plots.plot_fit(_scaled_log(analysis.log, unit.length), curve, unit.name))


def _scaled_log(log: FailureLog, length: float) -> FailureLog:
    return replace(log, times=log.times / length, end=log.end / length)


def _scaled_estimate(estimate: MtbfEstimate, length: float) -> MtbfEstimate:
    return MtbfEstimate(estimate.mtbf / length, estimate.lower / length, estimate.upper / length)


def _scaled_curve(curve: PowerLaw, length: float) -> PowerLaw:
    return PowerLaw(curve.beta, curve.failures, curve.end / length)


def _method(p: ChapterParameters, analysis: Analysis) -> str:
    outlook = analysis.outlook
    parts = [ESTIMATES[outlook.basis]]
    if outlook.basis == "recommended":
        parts.append(
            f"The prior has a mean β of {amount(p.prior_beta)} and the weight of "
            f"{amount(p.prior_strength)} failures. The confidence bounds do not use it."
        )
    if outlook.projection:
        model = "extended model" if analysis.log.fixed_during else "projection model"
        parts.append(f"The MTBF after the delayed fixes comes from Crow's {model}.")
    elif p.horizon and outlook.curve:
        parts.append("The forecast's prediction interval averages over the power law and departures from it.")
    return " ".join(parts)


def _assumptions(analysis: Analysis) -> list[str]:
    log = analysis.log
    assumptions = ["Every failure is in the log, and the test's conditions represent those of use."]
    if log.failures and not log.time_terminated:
        assumptions.append("The test stopped at its last failure. Any later running time would raise the MTBF.")
    if log.systems > 1:
        assumptions.append(
            f"The {count(log.systems, 'system')} get the same fixes on the same day, and times are their total."
        )
    if analysis.unit.length != 1:
        assumptions.append(
            "Time is calendar time, which assumes a steady rate of use. Parameters and saved tables are in hours."
        )
    if analysis.outlook.projection:
        assumptions.append("The fix effectiveness factors are taken as exact, and no fix brings a new failure mode.")
    return assumptions
