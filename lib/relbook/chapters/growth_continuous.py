"""Growth on a continuous test: the notebook's parameters, its failure log and its answer."""

from dataclasses import astuple
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, sentences
from relbook.display import Exhibit, significant
from relbook.growth import fit_crow_amsaa, fit_grey_mtbf, goodness_of_fit, growth_posterior, project_mtbf, trend_test
from relbook.growth.crow_amsaa import CrowAmsaa
from relbook.growth.diagnostics import Significance
from relbook.growth.grey_gaps import GreyMtbf
from relbook.growth.log import FailureLog
from relbook.growth.projection import Projection
from relbook.growth.recommended import PRIOR_BETA, PRIOR_STRENGTH, GrowthPosterior
from relbook.study.parameters import (
    Confidence,
    Date,
    DayFirst,
    Moments,
    Name,
    NonNegative,
    Number,
    Positive,
    TableParameters,
    Whole,
)
from relbook.tables.columns import Column
from relbook.wording import amount, count, percent

__all__ = ["conclude", "on_accuracy", "on_estimates", "on_fit", "on_grey", "on_modes"]


class GrowthParameters(TableParameters):
    """What both tracking notebooks take."""

    confidence: Confidence = Field(0.9, description="Of two-sided intervals.")
    grey_anchor: Literal["ends", "first"] = Field("ends", description="The modified GM(1,1), or the classic one.")
    fix_model: Literal["life", "rate"] = Field(
        "life", description="In the source's study a fix multiplies life by 1 + FEF, or the failure rate by 1 − FEF."
    )
    fef_sd: NonNegative = Field(
        0, lt=0.4, description="In the source's study, the standard deviation of each fix's FEF."
    )

    def simulation(self) -> dict[str, Any]:
        """What the source's simulations take."""
        return self.model_dump(include={"fix_model", "fef_sd", "seed", "jobs"})


class ChapterParameters(GrowthParameters):
    source = "Talafuse (2016), chapter 3"
    headline = ("mtbf", "mtbf_lower", "mtbf_upper", "crow_amsaa.beta")
    example_digest = "bd5a56ab4efbfdf8"

    end_time: Moments | None = Field(
        None,
        description="When each system stopped: a time, a date, or {system: time}. Leave it out for the last failure.",
    )
    goal_mtbf: Positive | None = Field(None, description="The MTBF to reach.")
    prior_beta: Number = Field(
        PRIOR_BETA, ge=0.05, le=10, description="The β expected before the test; 1 is no growth."
    )
    prior_strength: Number = Field(
        PRIOR_STRENGTH, ge=0.1, le=1e4, description="How many failures that expectation is worth."
    )
    forecast_failures: Whole = Field(3, ge=1, le=20, description="How many coming gaps GM(1,1) forecasts.")
    time_unit: Name = Field("hours", max_length=30, description="What the times measure, for labels.")
    start_date: Date | None = Field(None, description="When the test began, if the log holds dates.")
    hours_per_day: Positive = Field(24, description="With dates, the time that a system runs each day.")
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        return [
            Column("time", "time", required=False, aliases=("date", "cumulative_time", "failure_time")),
            Column("gap", required=False),
            Column("end", "time", required=False),
            Column("failures", "count", required=False),
            Column("system", "text", required=False),
            Column("mode", "text", required=False, blanks=True),
            Column("fef", "fraction", required=False, blanks=True),
        ]

    def check_table(self, table: pd.DataFrame) -> list[str]:
        log = FailureLog.from_table(table, self.end_time, self.start_date, self.hours_per_day)
        warnings = []
        if {"time", "gap"} <= set(table):
            warnings.append("The log has both time and gap. Only time was used.")
        if log.systems > 1 and not log.time_terminated:
            warnings.append("With no end_time, every system is taken to have run until the last failure of any.")
        if "fef" in table and log.modes is not None:
            fixed = log.modes.dropna(subset="fef")["failures"].sum()
            if fixed > table["fef"].count():
                warnings.append("Some modes have an fef in only some of their rows. It was applied to all of them.")
        return warnings


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    log = FailureLog.from_table(table, p.end_time, p.start_date, p.hours_per_day)
    crow, trend = attempt(fit_crow_amsaa, log, p.confidence), attempt(trend_test, log)
    projection = attempt(project_mtbf, log) if log.has_delayed_fixes else None
    found = conclude(p, log, growth_posterior(log, p.prior_beta, p.prior_strength), crow, trend, projection)
    fit = attempt(goodness_of_fit, log, crow, p.seed) if crow else None
    grey = attempt(fit_grey_mtbf, log, p.grey_anchor, p.confidence, p.forecast_failures, p.seed)
    return found.plus(on_modes(p, log, projection)).plus(on_fit(log, crow, trend, fit)).plus(on_grey(grey))


def conclude(
    p: ChapterParameters,
    log: FailureLog,
    posterior: GrowthPosterior,
    crow: CrowAmsaa | None,
    trend: Significance | None,
    projection: Projection | None,
) -> Answer:
    """The MTBF today, its trend, and the prospects of the goal."""
    today, sign = posterior.estimate(p.confidence), trend.statistic if trend and trend.p_value < 1 - p.confidence else 0
    direction = "does not show a clear trend" if not sign else "shows growth" if sign < 0 else "shows decline"
    (mtbf, lower, upper), believed, warning = astuple(today), posterior, ""
    if crow and sign > 0:  # where the log plainly contradicts the prior, the answer follows the log alone
        (mtbf, lower, upper), believed = (crow.mtbf, crow.lower, crow.upper), growth_posterior(log, 1, 0.1)
        warning = (
            f"The system is getting worse (β = {crow.beta:.2f}), so the answer is Crow-AMSAA's. "
            f"The recommended estimate, {_span(p, today.mtbf)}, leans on a prior that this log contradicts."
        )
    elif crow and crow.unbiased and crow.unbiased.beta > 1.3 * max(1, p.prior_beta):
        warning = f"These failures hint at decline (β = {crow.beta:.2f}). If that is real, this MTBF is too high."
    elif projection and p.prior_beta < 1:
        warning = "Delayed fixes bring no growth during the test. If none were made earlier, set prior_beta to 1."

    interval = f"{percent(p.confidence)} interval {amount(lower, 3)} to {amount(upper, 3)}"
    text = (
        f"The MTBF is now about {_span(p, mtbf)} ({interval}). "
        f"The log of {count(log.failures, 'failure')} in {_span(p, log.end)} {direction}."
    )
    if not log.failures:
        text = (
            f"Nothing failed in {_span(p, log.end)}, so the log gives only a lower bound: an MTBF of {_span(p, lower)}."
        )
    if projection:
        text += f" After the delayed fixes it is projected at {_span(p, projection.mtbf)}."
    recommended = {"mtbf": today.mtbf, "mtbf_lower": today.lower, "mtbf_upper": today.upper, "beta": posterior.beta}
    results = {"mtbf": mtbf, "mtbf_lower": lower, "mtbf_upper": upper, "failures": log.failures}
    results |= {"total_time": log.end, "trend": trend, "recommended": recommended}
    goal = _on_goal(p, log, believed, crow, projection)
    return Answer(sentences(text, goal.text), [warning] * bool(warning), results).plus(goal)


def _on_goal(
    p: ChapterParameters, log: FailureLog, believed: GrowthPosterior, crow: CrowAmsaa | None, fixed: Projection | None
) -> Answer:
    if not (goal := p.goal_mtbf):
        return Answer(results={"goal": None})
    met, extra, tables = believed.chance_of_meeting(goal), crow.time_to_reach(goal) if crow else np.nan, {}
    if fixed:
        reachable: bool | None = bool(fixed.growth_potential >= goal)
        text, extra = f"That {'meets' if fixed.mtbf >= goal else 'falls short of'} the goal of {amount(goal)}.", np.nan
    else:
        reachable = bool(extra < np.inf) if crow else None
        text = f"The chance that it already meets the goal of {amount(goal)} is {percent(float(met), 0)}."
        more = log.end * np.array([0, 0.5, 1, 2, 5, 10])
        chances = pd.DataFrame({"further_test_time": more, "chance": believed.chance_of_meeting(goal, more)})
        tables["goal_chances"] = Exhibit(chances, formats={"chance": ".0%"})
    if extra == np.inf:
        text += " On the present trend the goal will not be reached."
    elif extra > 0:
        rough = _span(p, float(f"{extra:.2g}"))
        text += f" If Crow-AMSAA's trend holds, it takes about {rough} more of testing and fixing."
    results = {"goal": {"mtbf": goal, "chance_met": met, "reachable": reachable, "extra_time": extra}}
    return Answer(text, [], results, tables)


def on_modes(p: ChapterParameters, log: FailureLog, projection: Projection | None) -> Answer:
    """What the delayed fixes will do."""
    if not projection:
        tables = {} if log.modes is None else {"modes": Exhibit(log.modes, rows=0)}
        return Answer(results={"projection": None}, tables=tables)
    modes, ceiling = projection.modes, projection.growth_potential
    text = sentences(
        f"Fixing {modes.index[0]} does most: it removes {modes['share_removed'].iloc[0]:.0%} of the failure rate.",
        f"Crow's projection of {_span(p, projection.mtbf)} allows for modes not yet seen.",
        f"Finding and fixing them all would give at most {_span(p, ceiling)}." if ceiling < np.inf else "",
    )
    found = {key: getattr(projection, key) for key in ("demonstrated_mtbf", "mtbf", "growth_potential")}
    return Answer(text, [], {"projection": found}, {"modes": Exhibit(modes, rows=0)})


def on_fit(log: FailureLog, crow: CrowAmsaa | None, trend: Significance | None, fit: Significance | None) -> Answer:
    """Whether a power law suits the log."""
    if not crow:
        return Answer(results={"crow_amsaa": None})
    plain = crow.unbiased
    unbiased = plain and {"beta": plain.beta, "lambda": plain.lambda_, "mtbf": plain.mtbf}
    found = {"beta": crow.beta, "lambda": crow.lambda_, "mtbf": crow.mtbf, "unbiased": unbiased}
    found |= {"mtbf_lower": crow.lower, "mtbf_upper": crow.upper, "goodness_of_fit": fit}
    found["cramer_von_mises"] = fit.statistic if fit and log.counts is None else None
    text = sentences(
        f"The {trend.test} test of a constant rate gives p = {trend.p_value:.3f}." if trend else "",
        f"{fit.test}, for the fit, is {fit.statistic:.3f} with p = {fit.p_value:.2f}." if fit else "",
    )
    misfit = "A power law fits this log badly. Look for a change in the test, and analyse the part after it."
    return Answer(text, [misfit] * bool(fit and fit.p_value < 0.05), {"crow_amsaa": found})


def on_grey(grey: GreyMtbf | None) -> Answer:
    """The gaps that GM(1,1) forecasts."""
    if not grey:
        return Answer(results={"grey": None})
    model = grey.model
    found = {"a": model.a, "b": model.b, "fitted": model.fitted, "forecast": grey.forecast}
    found |= {"mtbf": grey.mtbf, "mtbf_lower": grey.lower, "mtbf_upper": grey.upper}
    caption = f"The coming gaps, with a = {model.a:.4f} and b = {amount(model.b, 4)}."
    useless = "GM(1,1) fits negative or vanishing gaps to this log, so it gives no MTBF and no forecast."
    tables = {"grey_forecast": Exhibit(grey.forecast, caption, significant(3))}
    return Answer("", [useless] * bool(np.isnan(grey.mtbf)), {"grey": found}, tables)


def on_estimates(p: ChapterParameters, log: FailureLog, crow: CrowAmsaa | None, grey: GreyMtbf | None) -> Answer:
    """Each method's MTBF, and the recommended one under other priors."""
    priors = {
        "Recommended": (p.prior_beta, p.prior_strength),
        "Recommended, with a prior of no growth": (1, p.prior_strength),
        "Recommended, with a faint prior": (p.prior_beta, 0.5),
    }
    rows = {name: astuple(growth_posterior(log, *prior).estimate(p.confidence)) for name, prior in priors.items()}
    if crow:
        rows["Crow-AMSAA"] = (crow.mtbf, crow.lower, crow.upper)
        rows |= {"Crow-AMSAA, unbiased β": (crow.unbiased.mtbf, np.nan, np.nan)} if crow.unbiased else {}
    rows |= {"GM(1,1)": (grey.mtbf, grey.lower, grey.upper)} if grey else {}
    table = pd.DataFrame(rows, index=["MTBF", "lower", "upper"]).T.rename_axis("method")
    caption = f"In {p.time_unit}, with two-sided {percent(p.confidence)} intervals."
    return Answer(tables={"estimates": Exhibit(table, caption, significant(3))})


def on_accuracy(p: ChapterParameters, accuracy: pd.DataFrame) -> Answer:
    """`continuous_accuracy`, with a row for each method."""
    wide = accuracy.pivot_table(["coverage", "error"], "method", "beta", sort=False)
    wide.columns = [f"{measure} β={beta:g}" for measure, beta in wide.columns]
    caption = f"Coverage of the {percent(p.confidence)} interval, and the median error, by the true β."
    return Answer(results={"accuracy": accuracy}, tables={"accuracy": Exhibit(wide, caption, {"*": ".0%"})})


def _span(p: ChapterParameters, time: float) -> str:
    return f"{amount(time, 3)} {p.time_unit}"
