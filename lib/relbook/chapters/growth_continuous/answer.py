"""Growth on a continuous test: the notebook's parameters, its failure log and its answer."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.common.event_log import Amount, EventParameters
from relbook.chapters.common.growth import GrowthParameters
from relbook.display import Exhibit, significant
from relbook.growth import (
    assess_growth,
    fit_crow_amsaa,
    fit_grey_mtbf,
    goodness_of_fit,
    growth_posterior,
    project_mtbf,
    trend_test,
)
from relbook.growth.crow_amsaa import CrowAmsaa
from relbook.growth.diagnostics import Significance
from relbook.growth.grey_gaps import GreyMtbf
from relbook.growth.log import FailureLog
from relbook.growth.modes import read_fixes
from relbook.growth.outlook import Outlook
from relbook.growth.projection import Projection
from relbook.growth.recommended import PRIOR_BETA, PRIOR_STRENGTH, GrowthPosterior
from relbook.study.parameters import Number, Positive, Whole, cached_per_table
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing, percent

FARTHEST = 100  # times the test so far: no trend says anything of a goal beyond that


class ChapterParameters(GrowthParameters, EventParameters):
    source = "Talafuse (2016), chapter 3"
    headline = ("mtbf", "mtbf_lower", "mtbf_upper", "crow_amsaa.beta")
    example_digest = "bd5a56ab4efbfdf8"

    goal_mtbf: Positive | None = Field(None, description="The MTBF to reach.")
    horizon: Amount | None = Field(None, description="The further total test time to forecast failures for.")
    prior_beta: Number = Field(
        PRIOR_BETA, ge=0.05, le=10, description="The β expected before the test; 1 is no growth."
    )
    prior_strength: Number = Field(
        PRIOR_STRENGTH, ge=0.1, le=1e4, description="How many failures that expectation is worth."
    )
    forecast_failures: Whole = Field(3, ge=1, le=20, description="How many coming gaps GM(1,1) forecasts.")
    prototypes: Whole = Field(1, ge=1, le=1000, description="In the source's study, how many are on test at once.")

    def simulation(self) -> dict[str, Any]:
        return super().simulation() | {"prototypes": self.prototypes}

    def table_columns(self) -> list[Column]:
        return [
            Column("time", "time", required=False, aliases=("date", "cumulative_time", "failure_time")),
            Column("gap", required=False),
            Column("end", "time", required=False),
            Column("failures", "count", required=False),
            *self.event_columns(),
            Column("mode", "text", required=False, blanks=True),
            Column("fef", "fraction", required=False, blanks=True, shared=True),
            Column("fix", "text", required=False, blanks=True, any_case=True),
        ]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        table = super().read(reader)
        if "fix" in table.frame and read_fixes(table.frame["fix"]).isna().all():  # it tells what the repair was
            table = table.without("fix")
        return table

    def without_events(self, table: Table, filled: list[str], present: list[str]) -> Table:
        warnings = [
            f"{table.place}: column {table.titles[name]} was not used, for relbook knows none of its words "
            f"({listing(table.frame[name].dropna().unique(), 4)}). Every row counts as a failure. If some are not, "
            "list those that are in failure_words; otherwise list the column in ignore_columns."
            for name in filled
        ]
        return replace(table, frame=table.frame.drop(columns=present), warnings=table.warnings + warnings)

    @cached_per_table
    def log(self, table: pd.DataFrame) -> FailureLog:
        if {"time", "gap"}.isdisjoint(table) or "failures" in table:
            return FailureLog.from_table(table, **self.clock())
        return FailureLog.from_events(self.events(table))

    def understood(self, table: pd.DataFrame) -> str:
        if not {"time", "gap"}.isdisjoint(table):
            return self.events(table).summary(self.time_unit)
        log = self.log(table)
        parts = [
            count(log.systems, "machine"),
            f"{count(log.failures, 'failure')} in {count(len(log.times), 'interval')}",
        ]
        return ", ".join([*parts, f"{amount(log.end, 4, grouped=True)} {self.time_unit}"])

    def check_table(self, table: pd.DataFrame) -> list[str]:
        if {"time", "gap"}.isdisjoint(table) or "failures" in table:
            self.log(table)
            return []
        events, log = self.events(table), self.log(table)
        warnings = list(events.warnings)
        if {"time", "gap"} <= set(table):
            warnings.append("The log has both time and gap. Only time was used.")
        if events.one_row_each:
            warnings.append(
                "Each unit has one row, as in a list of parts that failed or are still running. This notebook takes "
                "them for one development test. For the life of such parts, use the notebook life_data. "
                "If the rows are one machine's, add a column `system` that names it."
            )
        if "fef" in table and log.modes is not None:
            delayed = events.failures["mode"].isin(log.modes.dropna(subset="fef").index) if "mode" in table else False
            if (delayed & events.failures["fef"].isna()).any():
                warnings.append("Some modes have an fef in only some of their rows. It was applied to all of them.")
        return warnings


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    log = p.log(table)
    posterior = growth_posterior(log, p.prior_beta, p.prior_strength)
    crow, trend = attempt(fit_crow_amsaa, log, p.confidence), attempt(trend_test, log)
    projection = attempt(project_mtbf, log) if log.has_delayed_fixes else None
    found = conclude(p, posterior, trend, assess_growth(posterior, crow, trend, projection, p.confidence))
    fit = attempt(goodness_of_fit, log, crow, p.seed) if crow else None
    # The rival's bootstrap would take longer than all the rest, so only its warnings are kept.
    rival = Answer(warnings=on_grey(attempt(fit_grey_mtbf, log, p.grey_anchor, bounds=False)).warnings)
    return found.plus(on_modes(p, log, projection)).plus(on_fit(log, crow, trend, fit)).plus(rival)


def conclude(p: ChapterParameters, posterior: GrowthPosterior, trend: Significance | None, outlook: Outlook) -> Answer:
    """The MTBF today, its trend, the prospects of the goal, and the failures to come."""
    log, (mtbf, lower, upper) = outlook.evidence.log, astuple(outlook.today)
    shows = ["does not show a clear trend", "shows decline", "shows growth"][outlook.direction]
    if outlook.basis == "constant rate" and not outlook.direction:
        shows = "cannot show a trend, so the rate is taken as constant"
    reach = f"to {amount(upper, 3)}" if upper < np.inf else "or more"
    text = (
        f"The MTBF is now about {_span(p, mtbf)} ({percent(p.confidence)} interval {amount(lower, 3)} {reach}). "
        f"The log of {count(log.failures, 'failure')} in {_span(p, log.end)} {shows}."
    )
    if not log.failures:
        text = (
            f"Nothing failed in {_span(p, log.end)}, so the log gives only a lower bound: an MTBF of "
            f"{_span(p, lower)}, with {percent((1 + p.confidence) / 2)} confidence."
        )
    if outlook.projection:
        text += f" After the delayed fixes it is projected at {_span(p, outlook.projection.mtbf)}."
    today = posterior.estimate(p.confidence)
    recommended = {"mtbf": today.mtbf, "mtbf_lower": today.lower, "mtbf_upper": today.upper, "beta": posterior.beta}
    results = {"mtbf": mtbf, "mtbf_lower": lower, "mtbf_upper": upper, "failures": log.failures}
    results |= {"total_time": log.end, "time_unit": p.time_unit, "trend": trend, "recommended": recommended}
    results |= {"basis": outlook.basis, "beta": outlook.curve and outlook.curve.beta}
    goal, coming = _on_goal(p, outlook), _on_horizon(p, outlook)
    warnings = list(filter(None, [_on_basis(p, outlook, today.mtbf)]))
    return Answer(sentences(text, goal.text, coming.text), warnings, results).plus(goal).plus(coming)


def _on_basis(p: ChapterParameters, outlook: Outlook, recommended: float) -> str:
    log, leaning = outlook.evidence.log, f"The recommended estimate, {_span(p, recommended)}, leans on a prior"
    if outlook.projection and outlook.direction and not log.fixed_during:
        return (
            "The projection takes the rate as constant through the test, but the log shows a trend. If some modes "
            "were fixed during the test, say so in a column `fix`."
        )
    if outlook.basis == "Crow-AMSAA" and outlook.curve:
        change = "getting worse" if outlook.direction > 0 else "improving"
        return (
            f"The system is {change} (β = {outlook.curve.beta:.2f}), so the answer is Crow-AMSAA's. {leaning} that "
            "this log contradicts."
            + " For machines in service, see the notebook fleet_repairs."
            * bool(outlook.direction > 0)
        )
    if outlook.basis == "hint of decline" and recommended > 1.1 * outlook.today.mtbf:
        return f"These failures hint at decline, so the answer assumes no growth. {leaning} that expects some."
    return ""


def _on_goal(p: ChapterParameters, outlook: Outlook) -> Answer:
    if not (goal := p.goal_mtbf):
        return Answer(results={"goal": None})
    log, curve, fixed, tables = outlook.evidence.log, outlook.curve, outlook.projection, {}
    met, extra = float(outlook.chance_of_meeting(goal)), curve.time_to_reach(goal) if curve and not fixed else np.nan
    chance, reachable = percent(met, 0), bool(extra < FARTHEST * log.end) if curve else None
    if fixed:
        reachable = bool(fixed.growth_potential >= goal)
        text = f"That {'meets' if fixed.mtbf >= goal else 'falls short of'} the goal of {amount(goal)}."
    elif outlook.today.mtbf >= goal and met < 0.5:
        text = (
            f"The estimate reaches the goal of {amount(goal)}, but the log alone gives that a chance of just {chance}."
        )
    else:
        text = f"The chance that it already meets the goal of {amount(goal)} is {chance}."
    if curve and not fixed:
        more = log.end * np.array([0, 0.5, 1, 2, 5, 10])
        chances = pd.DataFrame({"further_test_time": more, "chance": outlook.chance_of_meeting(goal, more)})
        tables["goal_chances"] = Exhibit(chances, formats={"chance": ".0%"})
    if extra >= FARTHEST * log.end:
        text, extra = f"{text} On the present trend the goal will not be reached.", np.inf
    elif curve and extra > 0:
        trend = "the trend holds" if outlook.direction else f"it grows as the estimate assumes (β = {curve.beta:.2f})"
        text += f" If {trend}, it takes about {_span(p, float(f'{extra:.2g}'))} more of testing and fixing."
    results = {"goal": {"mtbf": goal, "chance_met": met, "reachable": reachable, "extra_time": extra}}
    return Answer(text, [], results, tables)


def _on_horizon(p: ChapterParameters, outlook: Outlook) -> Answer:
    if not p.horizon:
        return Answer(results={"forecast": None})
    log, forecast = outlook.evidence.log, outlook.forecast(p.horizon)
    span = (
        _span(p, p.horizon)
        + " of all systems together" * (log.systems > 1)
        + ", after the fixes" * bool(outlook.projection)
    )
    far = "horizon is over three times as long as the log. The forecast holds only if the trend goes on that long."
    text = f"Expect {forecast.words('failure', p.confidence)} in the next {span}."
    return Answer(text, [far] * bool(p.horizon > 3 * log.end), {"forecast": forecast})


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
