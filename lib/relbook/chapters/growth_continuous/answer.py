"""The answer for growth on a continuous test."""

from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, Attempt, sentences
from relbook.backtest import on_backtest
from relbook.chapters.common.rate_forecast import on_far_horizon, on_models
from relbook.chapters.growth_continuous.parameters import ChapterParameters
from relbook.counts import Forecast
from relbook.display import Exhibit, significant
from relbook.growth.backtest import backtest_growth
from relbook.growth.crow_amsaa import CrowAmsaa, fit_crow_amsaa
from relbook.growth.diagnostics import Significance, goodness_of_fit, trend_test
from relbook.growth.grey_gaps import GreyMtbf, fit_grey_mtbf
from relbook.growth.log import FailureLog
from relbook.growth.numerics import SIGNIFICANCE_LEVEL
from relbook.growth.outlook import DECLINE, GROWTH, NO_TREND, Outlook, assess_growth
from relbook.growth.projection import Projection, project_mtbf
from relbook.growth.recommended import GrowthPosterior, growth_posterior
from relbook.rates.prediction import is_informative
from relbook.wording import amount, count, percent

MAX_EXTRAPOLATION = 100  # times the test so far: no trend says anything about a goal beyond that
LONG_HORIZON = 3  # times the test so far
EXTRA_TEST_LENGTHS = np.array([0, 0.5, 1, 2, 5, 10])  # for the table of the probability of meeting the goal
NOTABLE_RATIO = 1.1  # of the recommended estimate to the cautious one, above which the difference is explained
WEAK_PRIOR_STRENGTH = 0.5
WEAK_PRIOR_ROW = "Recommended, with a faint prior"  # as it is stored in estimates.csv


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """Compute the notebook's answer, without its figures and its simulation studies."""
    log = p.log(table)
    posterior = growth_posterior(log, p.prior_beta, p.prior_strength)
    crow = attempt(fit_crow_amsaa, log, p.confidence)
    trend = attempt(trend_test, log)
    projection = attempt(project_mtbf, log) if log.has_delayed_fixes else None
    outlook = assess_growth(posterior, crow, trend, projection, p.confidence)
    fit_test = attempt(goodness_of_fit, log, crow, p.seed) if crow else None
    # The grey model's bootstrap would take longer than all the rest, so only its warnings are kept.
    grey = attempt(fit_grey_mtbf, log, p.grey_anchor, bounds=False)

    result = conclude(p, posterior, trend, outlook)
    result = result.plus(on_modes(p, log, projection))
    result = result.plus(on_fit(log, crow, trend, fit_test))
    return result.plus(Answer(warnings=on_grey(grey).warnings))


def conclude(p: ChapterParameters, posterior: GrowthPosterior, trend: Significance | None, outlook: Outlook) -> Answer:
    """State the current MTBF, its trend, the prospect of the goal, and the forecast of failures.

    Parameters
    ----------
    p : ChapterParameters
    posterior : GrowthPosterior
    trend : Significance or None
        From `trend_test`, if that applies.
    outlook : Outlook
        From `assess_growth`.

    Returns
    -------
    Answer
    """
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
    text = _mtbf_text(p, outlook)
    if outlook.projection:
        text += f" After the delayed fixes it is projected at {_with_unit(p, outlook.projection.mtbf)}."
    goal = _on_goal(p, outlook)
    forecast = _on_horizon(p, outlook)
    warnings = _basis_warnings(p, outlook, recommended.mtbf)
    return Answer(sentences(text, goal.text, forecast.text), warnings, results).plus(goal).plus(forecast)


def _mtbf_text(p: ChapterParameters, outlook: Outlook) -> str:
    log = outlook.evidence.log
    estimate = outlook.today
    if not log.failures:
        return (
            f"Nothing failed in {_with_unit(p, log.end)}, so the log gives only a lower bound: an MTBF of "
            f"{_with_unit(p, estimate.lower)}, with {percent((1 + p.confidence) / 2)} confidence."
        )
    if estimate.upper < np.inf:
        interval = f"{amount(estimate.lower, 3)} to {amount(estimate.upper, 3)}"
    else:
        interval = f"{amount(estimate.lower, 3)} or more"
    if outlook.direction == GROWTH:
        trend = "shows growth"
    elif outlook.direction == DECLINE:
        trend = "shows decline"
    elif outlook.basis == "constant rate":
        trend = "cannot show a trend, so the failure rate is taken as constant"
    else:
        trend = "does not show a clear trend"
    return (
        f"The MTBF is now about {_with_unit(p, estimate.mtbf)} "
        f"({percent(p.confidence)} confidence interval {interval}). "
        f"The log of {count(log.failures, 'failure')} in {_with_unit(p, log.end)} {trend}."
    )


def _basis_warnings(p: ChapterParameters, outlook: Outlook, recommended_mtbf: float) -> list[str]:
    """Explain an estimate that is not the recommended one, or a projection whose assumption fails."""
    if outlook.projection and outlook.direction != NO_TREND and not outlook.evidence.log.fixed_during:
        return [
            "The projection assumes a constant failure rate through the test, but the log shows a trend. If some "
            "modes were fixed during the test, say so in a column `fix`."
        ]
    recommended = f"The recommended estimate, {_with_unit(p, recommended_mtbf)},"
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


def _on_goal(p: ChapterParameters, outlook: Outlook) -> Answer:
    goal = p.goal_mtbf
    if not goal:
        return Answer(results={"goal": None})
    probability = float(outlook.probability_of_meeting(goal))
    summary: dict[str, Any] = {"mtbf": goal, "chance_met": probability, "reachable": None, "extra_time": np.nan}
    if outlook.projection:
        verdict = "meets" if outlook.projection.mtbf >= goal else "falls short of"
        summary["reachable"] = bool(outlook.projection.growth_potential >= goal)
        return Answer(f"That {verdict} the goal of {amount(goal)}.", results={"goal": summary})

    if outlook.today.mtbf >= goal and probability < 0.5:
        text = (
            f"The estimate reaches the goal of {amount(goal)}, "
            f"but the log alone gives that a probability of only {percent(probability, 0)}."
        )
    else:
        text = f"The probability that it already meets the goal of {amount(goal)} is {percent(probability, 0)}."
    curve = outlook.curve
    if not curve:
        return Answer(text, results={"goal": summary})

    extra_time = curve.time_to_reach(goal)
    if extra_time >= MAX_EXTRAPOLATION * curve.end:
        extra_time = np.inf
        text += " On the present trend the goal will not be reached."
    elif extra_time > 0:
        if outlook.direction == NO_TREND:
            condition = f"it grows as the estimate assumes (β = {curve.beta:.2f})"
        else:
            condition = "the trend holds"
        rounded_time = float(f"{extra_time:.2g}")
        text += f" If {condition}, it takes about {_with_unit(p, rounded_time)} more of testing and fixing."
    summary["reachable"] = bool(extra_time < np.inf)
    summary["extra_time"] = extra_time

    further_times = curve.end * EXTRA_TEST_LENGTHS
    probabilities = outlook.probability_of_meeting(goal, further_times)
    table = pd.DataFrame({"further_test_time": further_times, "chance": probabilities})
    caption = f"The probability of meeting the goal after further testing, in {p.time_unit}."
    exhibit = Exhibit(table, caption, {"chance": ".0%"}, labels={"chance": "probability"})
    return Answer(text, results={"goal": summary}, tables={"goal_chances": exhibit})


def _on_horizon(p: ChapterParameters, outlook: Outlook) -> Answer:
    if not p.horizon:
        return Answer(results={"forecast": None, "model_probabilities": None, "backtest": None})
    log = outlook.evidence.log
    forecast = outlook.forecast(p.horizon)
    averaged = outlook.curve and not outlook.projection
    models = on_models(outlook.rates if averaged else None)
    if is_informative(forecast, log.failures):
        stated = _on_forecast(p, outlook, p.horizon, forecast)
        text = sentences(stated.text, models.text)
    else:
        stated = on_far_horizon(
            outlook.forecast, p.horizon, log.end, log.failures, "failure", p.time_unit, p.confidence
        )
        text = stated.text
    backtest = backtest_growth(log, p.horizon, p.prior_beta, p.prior_strength, p.confidence)
    tested = on_backtest(backtest, "failure", p.time_unit)
    text = sentences(text, tested.text)
    if backtest and outlook.projection:
        text += " That does not test the delayed fixes."
    return Answer(text).plus(stated).plus(models).plus(tested)


def _on_forecast(p: ChapterParameters, outlook: Outlook, horizon: float, forecast: Forecast) -> Answer:
    log = outlook.evidence.log
    period = _with_unit(p, horizon)
    if log.systems > 1:
        period += " of all systems together"
    if outlook.projection:
        period += ", after the fixes"
    warnings = []
    if horizon > LONG_HORIZON * log.end:
        warnings.append(
            "horizon is over three times as long as the log. The forecast holds only if the trend continues that long."
        )
    text = f"Expect {forecast.words('failure', p.confidence)} in the next {period}."
    return Answer(text, warnings, {"forecast": forecast})


def on_modes(p: ChapterParameters, log: FailureLog, projection: Projection | None) -> Answer:
    """Tabulate the failure modes, and state the effect of the delayed fixes.

    Parameters
    ----------
    p : ChapterParameters
    log : FailureLog
    projection : Projection or None
        From `project_mtbf`, if that applies.

    Returns
    -------
    Answer
    """
    if not projection:
        tables = {}
        if log.modes is not None:
            tables["modes"] = Exhibit(log.modes, rows=0)
        return Answer(results={"projection": None}, tables=tables)
    best_mode = projection.modes.iloc[0]
    text = (
        f"Fixing {best_mode.name} gains most: it removes {best_mode['share_removed']:.0%} of the failure rate. "
        f"Crow's projection of {_with_unit(p, projection.mtbf)} allows for modes not yet seen."
    )
    if projection.growth_potential < np.inf:
        potential = _with_unit(p, projection.growth_potential)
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
        parts.append(f"The {trend.test} test of a constant failure rate gives p = {trend.p_value:.3f}.")
    if fit:
        parts.append(f"The goodness-of-fit statistic ({fit.test}) is {fit.statistic:.3f}, with p = {fit.p_value:.2f}.")
        if fit.p_value < SIGNIFICANCE_LEVEL:
            warnings.append(
                "A power law fits this log badly. Look for a change in the test, and analyse the part after it."
            )
    return Answer(" ".join(parts), warnings, {"crow_amsaa": summary})


def on_grey(grey: GreyMtbf | None) -> Answer:
    """Report the grey model's MTBF, and its forecast of the times between failures.

    Parameters
    ----------
    grey : GreyMtbf or None
        From `fit_grey_mtbf`, if that applies.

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
    warnings = []
    if np.isnan(grey.mtbf):
        warnings.append("GM(1,1) fits negative or vanishing gaps to this log, so it gives no MTBF and no forecast.")
    caption = f"The next gaps and their prediction intervals, with a = {model.a:.4f} and b = {amount(model.b, 4)}."
    tables = {"grey_forecast": Exhibit(grey.forecast, caption, significant(3))}
    return Answer(warnings=warnings, results={"grey": summary}, tables=tables)


def on_estimates(p: ChapterParameters, log: FailureLog, crow: CrowAmsaa | None, grey: GreyMtbf | None) -> Answer:
    """Tabulate each method's MTBF, and the recommended one under other priors.

    Parameters
    ----------
    p : ChapterParameters
    log : FailureLog
    crow : CrowAmsaa or None
    grey : GreyMtbf or None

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
    return Answer(tables={"estimates": Exhibit(table, caption, significant(3), entry_labels=labels)})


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


def _with_unit(p: ChapterParameters, time: float) -> str:
    return f"{amount(time, 3)} {p.time_unit}"
