"""The answer for growth on a continuous test."""

from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, Attempt, sentences
from relbook.backtest import on_backtest
from relbook.chapters.common.growth import against_goal
from relbook.chapters.common.rate_forecast import on_far_horizon, on_models
from relbook.chapters.growth_continuous.analysis import analyse
from relbook.chapters.growth_continuous.parameters import ChapterParameters
from relbook.chapters.growth_continuous.shown_unit import ShownUnit
from relbook.counts import Forecast
from relbook.display import Exhibit, Formats, significant
from relbook.growth.backtest import backtest_growth
from relbook.growth.crow_amsaa import CrowAmsaa
from relbook.growth.diagnostics import Significance
from relbook.growth.grey_gaps import GreyMtbf
from relbook.growth.log import FailureLog
from relbook.growth.numerics import SIGNIFICANCE_LEVEL
from relbook.growth.outlook import DECLINE, GROWTH, NO_TREND, Outlook
from relbook.growth.projection import Projection
from relbook.growth.recommended import GrowthPosterior, growth_posterior
from relbook.rates.prediction import is_informative
from relbook.wording import amount, count, duration, percent

MAX_EXTRAPOLATION = 100  # times the test so far: no trend says anything about a goal beyond that
LONG_HORIZON = 3  # times the test so far
EXTRA_TEST_LENGTHS = np.array([0, 0.5, 1, 2, 5, 10])  # for the table of the probability of meeting the goal
NOTABLE_RATIO = 1.1  # of the recommended estimate to the cautious one, above which the difference is explained
MIN_P_VALUE = 0.001
WEAK_PRIOR_STRENGTH = 0.5
WEAK_PRIOR_ROW = "Recommended, with a faint prior"  # as it is stored in estimates.csv


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """Compute the notebook's answer, without its figures, the grey model and its simulation studies."""
    analysis = analyse(p, table, attempt)
    log = analysis.log
    result = conclude(p, analysis.posterior, analysis.trend, analysis.outlook, analysis.unit)
    result = result.plus(on_fit(log, analysis.crow, analysis.trend, analysis.fit_test))
    return result.plus(on_modes(p, log, analysis.outlook.projection))


def conclude(
    p: ChapterParameters,
    posterior: GrowthPosterior,
    trend: Significance | None,
    outlook: Outlook,
    unit: ShownUnit | None = None,
) -> Answer:
    """State the current MTBF, its trend, the prospect of the goal, and the forecast of failures.

    Parameters
    ----------
    p : ChapterParameters
    posterior : GrowthPosterior
    trend : Significance or None
        From `trend_test`, if that applies.
    outlook : Outlook
        From `assess_growth`.
    unit : ShownUnit, optional
        For the times in the text. By default `time_unit`.

    Returns
    -------
    Answer
    """
    unit = unit or ShownUnit(p.time_unit)
    log = outlook.evidence.log
    recommended = posterior.estimate(p.confidence)
    results = {
        "mtbf": outlook.today.mtbf,
        "mtbf_lower": outlook.today.lower,
        "mtbf_upper": outlook.today.upper,
        "failures": log.failures,
        "total_time": log.end,
        "time_unit": p.time_unit,
        "trend": trend,
        "recommended": {
            "mtbf": recommended.mtbf,
            "mtbf_lower": recommended.lower,
            "mtbf_upper": recommended.upper,
            "beta": posterior.beta,
        },
        "basis": outlook.basis,
        "beta": outlook.curve.beta if outlook.curve else None,
    }
    goal = _on_goal(p, outlook, unit)
    forecast = _on_horizon(p, outlook, unit)
    text = sentences(_mtbf_text(p, outlook, unit), _trend_text(outlook, unit), goal.text, forecast.text)
    warnings = _basis_warnings(outlook, recommended.mtbf, unit)
    return Answer(text, warnings, results).plus(goal).plus(forecast)


def _mtbf_text(p: ChapterParameters, outlook: Outlook, unit: ShownUnit) -> str:
    log = outlook.evidence.log
    estimate = outlook.today
    goal = p.goal_mtbf
    if not log.failures:
        text = (
            f"Nothing failed in {unit.words(log.end)}, so the log gives only a lower bound: an MTBF of "
            f"{unit.words(estimate.lower)}, with {percent((1 + p.confidence) / 2)} confidence"
        )
        if goal:
            verb = "demonstrates" if estimate.lower >= goal else "does not yet demonstrate"
            text += f", which {verb} the goal of {unit.given(goal)}"
        return f"{text}."

    if estimate.upper < np.inf:
        interval = f"{unit.number(estimate.lower)} to {unit.number(estimate.upper)}"
    else:
        interval = f"{unit.number(estimate.lower)} or more"
    current = f"about {unit.words(estimate.mtbf)} ({percent(p.confidence)} confidence interval {interval})"
    if outlook.projection:
        projected = outlook.projection.mtbf
        text = f"After the delayed fixes the MTBF is projected at {unit.words(projected)}"
        if goal:  # the projection has no bounds of its own
            text += against_goal(projected, projected, goal, unit.given(goal))
        caveat = "That has no confidence interval, and assumes that each fix is as effective as stated."
        return f"{text}. {caveat} Before the fixes the MTBF is {current}."
    if goal:
        current += against_goal(estimate.mtbf, estimate.lower, goal, unit.given(goal))
    return f"The MTBF is now {current}."


def _trend_text(outlook: Outlook, unit: ShownUnit) -> str:
    log = outlook.evidence.log
    if not log.failures:
        return ""
    if outlook.direction == GROWTH:
        trend = "shows growth"
    elif outlook.direction == DECLINE:
        trend = "shows decline"
    elif outlook.basis == "constant rate":
        trend = "cannot show a trend, so the failure rate is taken as constant"
    else:
        trend = "does not show a clear trend"
    return f"The log of {count(log.failures, 'failure')} in {unit.words(log.end)} {trend}."


def _basis_warnings(outlook: Outlook, recommended_mtbf: float, unit: ShownUnit) -> list[str]:
    """Explain an estimate that is not the recommended one, or a projection whose assumption fails."""
    if outlook.projection and outlook.direction != NO_TREND and not outlook.evidence.log.fixed_during:
        return [
            "The projection assumes a constant failure rate through the test, but the log shows a trend. If some "
            "modes were fixed during the test, say so in a column `fix`."
        ]
    recommended = f"The recommended estimate, {unit.words(recommended_mtbf)},"
    if outlook.basis == "Crow-AMSAA" and outlook.curve:
        change = "getting worse" if outlook.direction == DECLINE else "improving"
        warning = (
            f"The system is {change} (β = {outlook.curve.beta:.2f}), so the answer is the Crow-AMSAA estimate. "
            f"{recommended} relies on a prior that this log contradicts."
        )
        if outlook.direction == DECLINE:
            warning += " For machines in service, see the notebook fleet_repairs."
        return [warning]
    if outlook.basis == "hint of decline" and recommended_mtbf > NOTABLE_RATIO * outlook.today.mtbf:
        return [
            "These failures suggest a decline, so the answer assumes no growth. "
            f"{recommended} relies on a prior that expects growth."
        ]
    return []


def _on_goal(p: ChapterParameters, outlook: Outlook, unit: ShownUnit) -> Answer:
    goal = p.goal_mtbf
    if not goal:
        return Answer(results={"goal": None})
    probability = float(outlook.probability_of_meeting(goal))
    summary: dict[str, Any] = {"mtbf": goal, "chance_met": probability, "reachable": None, "extra_time": np.nan}
    if outlook.projection:
        summary["reachable"] = bool(outlook.projection.growth_potential >= goal)
        return Answer(results={"goal": summary})

    text = f"The probability that the MTBF already meets the goal is {percent(probability, 0)}."
    curve = outlook.curve
    if not curve:
        return Answer(text, results={"goal": summary})

    extra_time = curve.time_to_reach(goal)
    if extra_time >= MAX_EXTRAPOLATION * curve.end:
        extra_time = np.inf
        condition = "Without clear growth," if outlook.direction == NO_TREND else "On the present trend"
        text += f" {condition} the goal will not be reached."
    elif extra_time > 0:
        if outlook.direction == NO_TREND:
            condition = f"the MTBF grows as the estimate assumes (β = {curve.beta:.2f})"
        else:
            condition = "the trend holds"
        further = duration(unit.rounded(extra_time), unit.name)
        text += f" If {condition}, reaching it takes about {further} more of testing and fixing."
    summary["reachable"] = bool(extra_time < np.inf)
    summary["extra_time"] = extra_time

    further_times = curve.end * EXTRA_TEST_LENGTHS
    probabilities = outlook.probability_of_meeting(goal, further_times)
    table = pd.DataFrame({"further_test_time": further_times, "chance": probabilities})
    caption = f"The probability of meeting the goal after further testing, in {p.time_unit}."
    formats: Formats = {"further_test_time": unit.number, "chance": lambda value: percent(value, 0)}
    exhibit = unit.table(Exhibit(table, caption, formats, labels={"chance": "probability"}), ["further_test_time"])
    return Answer(text, results={"goal": summary}, tables={"goal_chances": exhibit})


def _on_horizon(p: ChapterParameters, outlook: Outlook, unit: ShownUnit) -> Answer:
    if not p.horizon:
        return Answer(results={"forecast": None, "model_probabilities": None, "backtest": None})
    log = outlook.evidence.log
    forecast = outlook.forecast(p.horizon)
    averaged = outlook.curve and not outlook.projection
    models = on_models(outlook.rates if averaged else None)
    if is_informative(forecast, log.failures):
        stated = _on_forecast(p, outlook, p.horizon, forecast, unit)
        text = sentences(stated.text, models.text)
    else:
        stated = on_far_horizon(
            outlook.forecast, p.horizon, log.end, log.failures, "failure", unit.name, p.confidence, unit.length
        )
        text = stated.text
    backtest = backtest_growth(log, p.horizon, p.prior_beta, p.prior_strength, p.confidence)
    tested = on_backtest(backtest, "failure", p.time_unit)
    return Answer(text).plus(stated).plus(models).plus(tested)


def _on_forecast(p: ChapterParameters, outlook: Outlook, horizon: float, forecast: Forecast, unit: ShownUnit) -> Answer:
    log = outlook.evidence.log
    period = unit.given(horizon)
    if log.systems > 1:
        period += " of all systems together"
    if outlook.projection:
        period += ", after the fixes"
    warnings = []
    if horizon > LONG_HORIZON * log.end:
        warnings.append(
            "The horizon is over three times the log's length. The forecast holds only if the trend lasts that long."
        )
    text = f"Expect {forecast.words('failure', p.confidence)} in the next {period}."
    return Answer(text, warnings, {"forecast": forecast})


def on_modes(
    p: ChapterParameters, log: FailureLog, projection: Projection | None, unit: ShownUnit | None = None
) -> Answer:
    """Tabulate the failure modes, and state the effect of the delayed fixes.

    Parameters
    ----------
    p : ChapterParameters
    log : FailureLog
    projection : Projection or None
        From `project_mtbf`, if that applies.
    unit : ShownUnit, optional
        For the times in the text. By default `time_unit`.

    Returns
    -------
    Answer
    """
    if not projection:
        tables = {}
        if log.modes is not None:
            tables["modes"] = Exhibit(log.modes, rows=0)
        return Answer(results={"projection": None}, tables=tables)
    unit = unit or ShownUnit(p.time_unit)
    best_mode = projection.modes.iloc[0]
    text = (
        f"Fixing {best_mode.name} gains most: it removes {best_mode['share_removed']:.0%} of the failure rate. "
        f"Crow's projection of {unit.words(projection.mtbf)} allows for modes not yet seen."
    )
    if projection.growth_potential < np.inf:
        potential = unit.words(projection.growth_potential)
        text += f" Finding and fixing them all would give at most {potential}, the growth potential."
    summary = {
        "demonstrated_mtbf": projection.demonstrated_mtbf,
        "mtbf": projection.mtbf,
        "growth_potential": projection.growth_potential,
    }
    return Answer(text, results={"projection": summary}, tables={"modes": Exhibit(projection.modes, rows=0)})


def on_fit(log: FailureLog, crow: CrowAmsaa | None, trend: Significance | None, fit: Significance | None) -> Answer:
    """Report the Crow-AMSAA fit, and whether a power law suits the log.

    Parameters
    ----------
    log : FailureLog
    crow : CrowAmsaa or None
    trend, fit : Significance or None
        From `trend_test` and `goodness_of_fit`, where they apply.

    Returns
    -------
    Answer
    """
    if not crow:
        return Answer(results={"crow_amsaa": None})
    unbiased = None
    if crow.unbiased:
        unbiased = {"beta": crow.unbiased.beta, "lambda": crow.unbiased.lambda_, "mtbf": crow.unbiased.mtbf}
    summary = {
        "beta": crow.beta,
        "lambda": crow.lambda_,
        "mtbf": crow.mtbf,
        "unbiased": unbiased,
        "mtbf_lower": crow.lower,
        "mtbf_upper": crow.upper,
        "goodness_of_fit": fit,
        "cramer_von_mises": fit.statistic if fit and log.counts is None else None,
    }
    parts = []
    warnings = []
    if trend:
        parts.append(f"The {trend.test} test of a constant failure rate gives {_p_value(trend)}.")
    if fit:
        parts.append(f"The goodness-of-fit statistic ({fit.test}) is {fit.statistic:.3f}, with {_p_value(fit)}.")
        if fit.p_value < SIGNIFICANCE_LEVEL:
            warnings.append(
                "A power law fits this log badly. Look for a change in the test, and analyse the part after it."
            )
    return Answer(" ".join(parts), warnings, {"crow_amsaa": summary})


def _p_value(test: Significance) -> str:
    if test.p_value < MIN_P_VALUE:
        return f"p < {MIN_P_VALUE}"
    return f"p = {test.p_value:.3f}"


def on_grey(grey: GreyMtbf | None, unit: ShownUnit | None = None) -> Answer:
    """Report the grey model's MTBF, and its forecast of the times between failures.

    Parameters
    ----------
    grey : GreyMtbf or None
        From `fit_grey_mtbf`, if that applies.
    unit : ShownUnit, optional
        For the times in the table. By default `time_unit`.

    Returns
    -------
    Answer
    """
    if not grey:
        return Answer(results={"grey": None})
    model = grey.model
    summary = {
        "a": model.a,
        "b": model.b,
        "fitted": model.fitted,
        "forecast": grey.forecast,
        "mtbf": grey.mtbf,
        "mtbf_lower": grey.lower,
        "mtbf_upper": grey.upper,
    }
    text = ""
    if np.isnan(grey.mtbf):
        text = "GM(1,1) fits negative or vanishing gaps to this log, so it gives no MTBF and no forecast."
    caption = "GM(1,1)'s next gaps and their prediction intervals"
    if not unit or unit.length == 1:  # b is in the log's own unit
        caption += f", with a = {model.a:.4f} and b = {amount(model.b, 4)}"
    exhibit = Exhibit(grey.forecast, f"{caption}.", significant(3))
    if unit:
        exhibit = unit.table(exhibit, ["gap", "lower", "upper"])
    return Answer(text, results={"grey": summary}, tables={"grey_forecast": exhibit})


def on_estimates(
    p: ChapterParameters, log: FailureLog, crow: CrowAmsaa | None, grey: GreyMtbf | None, unit: ShownUnit | None = None
) -> Answer:
    """Tabulate each method's MTBF, and the recommended one under other priors.

    Parameters
    ----------
    p : ChapterParameters
    log : FailureLog
    crow : CrowAmsaa or None
    grey : GreyMtbf or None
    unit : ShownUnit, optional
        For the times in the table. By default `time_unit`.

    Returns
    -------
    Answer
    """
    posteriors = {
        "Recommended": growth_posterior(log, p.prior_beta, p.prior_strength),
        "Recommended, with a prior of no growth": growth_posterior(log, 1, p.prior_strength),
        WEAK_PRIOR_ROW: growth_posterior(log, p.prior_beta, WEAK_PRIOR_STRENGTH),
    }
    rows = {}
    for name, posterior in posteriors.items():
        estimate = posterior.estimate(p.confidence)
        rows[name] = (estimate.mtbf, estimate.lower, estimate.upper)
    if crow:
        rows["Crow-AMSAA"] = (crow.mtbf, crow.lower, crow.upper)
        if crow.unbiased:
            rows["Crow-AMSAA, unbiased β"] = (crow.unbiased.mtbf, np.nan, np.nan)
    if grey:
        rows["GM(1,1)"] = (grey.mtbf, grey.lower, grey.upper)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["MTBF", "lower", "upper"]).rename_axis("method")
    caption = f"In {p.time_unit}, with two-sided {percent(p.confidence)} confidence intervals."
    labels = {WEAK_PRIOR_ROW: "Recommended, with a very weak prior"}
    exhibit = Exhibit(table, caption, significant(3), entry_labels=labels)
    if unit:
        exhibit = unit.table(exhibit, list(table))
    return Answer(tables={"estimates": exhibit})


def on_accuracy(p: ChapterParameters, accuracy: pd.DataFrame) -> Answer:
    """Tabulate the simulated coverage and error, with a row for each method.

    Parameters
    ----------
    p : ChapterParameters
    accuracy : DataFrame
        From `continuous_accuracy`.

    Returns
    -------
    Answer
    """
    wide = accuracy.pivot_table(["coverage", "error"], index="method", columns="beta", sort=False)
    wide.columns = [f"{measure} β={beta:g}" for measure, beta in wide.columns]
    caption = (
        f"Coverage of the {percent(p.confidence)} confidence interval (a prediction interval for the next gap), "
        "and the median error, by the true β."
    )
    return Answer(results={"accuracy": accuracy}, tables={"accuracy": Exhibit(wide, caption, {"*": ".0%"})})
