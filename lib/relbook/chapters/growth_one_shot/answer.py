"""The answer for growth of a one-shot device."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from relbook.answers import Answer, Attempt, quietly, sentences
from relbook.chapters.common.growth import against_goal
from relbook.chapters.growth_one_shot.parameters import ChapterParameters
from relbook.display import Exhibit
from relbook.growth.demonstration import demonstration_plans
from relbook.growth.one_shot import DiscreteCrowAmsaa, fit_discrete_crow_amsaa, log_likelihood
from relbook.growth.one_shot_grey import GreyReliability, curve_with_forecast, fit_grey_reliability
from relbook.growth.one_shot_logistic import LogisticGrowth
from relbook.growth.trials import Trials
from relbook.wording import amount, count, listing, percent, places

ROUNDING = 1e-9
LOGISTIC_MARGIN = np.log(10)  # the logistic curve is preferred if it makes the data ten times as likely
LABELS = {
    "from": "lower",
    "to": "upper",
    "Crow-AMSAA from": "lower",
    "Crow-AMSAA to": "upper",
    "GM(1,1) from": "lower",
    "GM(1,1) to": "upper",
    "chance_of_passing": "probability of passing",
}


@dataclass(frozen=True)
class _Estimate:
    """The reliability of the latest configuration, with its confidence bounds."""

    reliability: float
    lower: float
    upper: float

    @property
    def number_format(self) -> str:
        """A format with enough decimals to tell each value from 0 and 1."""
        return places([self.reliability, self.lower, self.upper], 2, 3)


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """Compute the notebook's answer, without its figures and its simulation studies."""
    tested = Trials.from_table(table)
    crow = attempt(fit_discrete_crow_amsaa, tested, p.confidence, p.next_trials)
    grey = quietly(fit_grey_reliability, tested, p.grey_anchor, p.confidence, p.seed)
    return conclude(p, tested, crow, grey)


def conclude(
    p: ChapterParameters, tested: Trials, crow: DiscreteCrowAmsaa | None, grey: GreyReliability | None
) -> Answer:
    """State the latest configuration's reliability: from the growth curve if it fits, and else from its own trials.

    Parameters
    ----------
    p : ChapterParameters
    tested : Trials
    crow : DiscreteCrowAmsaa or None
    grey : GreyReliability or None
        Each fit, if it applies.

    Returns
    -------
    Answer
    """
    curve = crow if crow and crow.trusted else None
    latest = tested.latest()
    pools_configurations = latest.trials[0] != tested.trials[-1]
    warnings = []
    if curve:
        estimate = _Estimate(curve.reliability[-1], curve.lower[-1], curve.upper[-1])
        basis = "Crow-AMSAA"
        evidence = f"all {count(tested.trials.sum(), 'trial')}"
        if tested.in_small_groups:
            estimate, curve = _allow_for_steady_growth(p, tested, curve, estimate)
        if not curve:
            basis = "logistic"
            warnings.append("A logistic curve fits these trials clearly better than Crow-AMSAA, so the answer uses it.")
    else:
        own = latest.observed(p.confidence).iloc[0]
        estimate = _Estimate(own["reliability"], own["lower"], own["upper"])
        whose = "the last" if pools_configurations else "its own"
        basis = "latest trials"
        evidence = f"{whose} {count(latest.trials[0], 'trial')}"
        if crow:
            warnings.append(_fallback_warning(crow, pools_configurations))

    observed = tested.observed(p.confidence)
    results = {
        "reliability": estimate.reliability,
        "reliability_lower": estimate.lower,
        "reliability_upper": estimate.upper,
        "basis": basis,
        "observed": observed,
        "trials": tested.trials.sum(),
        "failures": tested.failures.sum(),
        "crow_amsaa": None,
        "grey": None,
    }
    if crow:
        parameters = {"beta": crow.beta, "lambda": crow.lambda_, "fit_p_value": crow.fit_p_value}
        results["crow_amsaa"] = parameters | _curve_results(crow)
    if grey:
        results["grey"] = {"a": grey.model.a, "b": grey.model.b, "unclipped": grey.unclipped} | _curve_results(grey)

    caption = f"Reliability with {percent(p.confidence)} confidence intervals (bootstrap intervals for GM(1,1))."
    if grey:
        caption = sentences(caption, _clipping_text(tested, grey))
    formats = {"trials": ",.0f", "failures": ",.0f", "*": estimate.number_format}
    tables = {"estimates": Exhibit(_side_by_side(observed, crow, grey), caption, formats, labels=LABELS)}
    goal = _on_goal(p, tested, curve, estimate)
    text = sentences(_reliability_text(p, estimate, curve, evidence, goal), goal.text)
    return Answer(text, warnings, results, tables).plus(goal)


def _reliability_text(
    p: ChapterParameters, estimate: _Estimate, curve: DiscreteCrowAmsaa | None, evidence: str, goal: Answer
) -> str:
    number_format = estimate.number_format
    interval = f"{estimate.lower:{number_format}} to {estimate.upper:{number_format}}"
    text = (
        f"The latest configuration's reliability is {estimate.reliability:{number_format}} "
        f"({percent(p.confidence)} confidence interval {interval})"
    )
    if p.goal_reliability:
        lower_bound = estimate.lower if curve else goal.results["goal"]["demonstrated"]
        text += against_goal(estimate.reliability, lower_bound, p.goal_reliability, amount(p.goal_reliability))
    if not curve:
        return f"{text}. That comes from {evidence}."
    kind = "falling" if curve.beta > 1 else "growth"
    return (
        f"{text}. That comes from {evidence} on one {kind} curve, "
        f"which forecasts {curve.forecast[0]:{number_format}} for the next configuration."
    )


def _allow_for_steady_growth(
    p: ChapterParameters, tested: Trials, curve: DiscreteCrowAmsaa, estimate: _Estimate
) -> tuple[_Estimate, DiscreteCrowAmsaa | None]:
    """Widen the bounds to the logistic curves that fit as well. If one is clearly better, Crow-AMSAA is dropped."""
    logistic = LogisticGrowth(tested)
    gain = logistic.log_likelihood - float(log_likelihood(tested.trials, tested.failures, 1 - curve.reliability))
    drop = special.chdtri(1, 1 - p.confidence) / 2
    if gain > LOGISTIC_MARGIN:
        return _Estimate(logistic.reliability, *logistic.bounds(drop)), None
    if gain <= -drop:
        return estimate, curve
    lower, upper = logistic.bounds(drop + min(gain, 0))
    return _Estimate(estimate.reliability, min(lower, estimate.lower), max(upper, estimate.upper)), curve


def _fallback_warning(crow: DiscreteCrowAmsaa, pools_configurations: bool) -> str:
    if crow.on_edge:
        reason = "The Crow-AMSAA fit lies at a limit of the model"
    else:
        reason = "The growth curve fits these trials badly"
    data = "trials" if pools_configurations else "configuration"
    return f"{reason}, so the answer uses the latest {data} alone."


def _clipping_text(tested: Trials, grey: GreyReliability) -> str:
    names = [f"configuration {name}" for name in tested.names]
    names.append("the next one")
    outside = []
    for name, value in zip(names, grey.unclipped, strict=True):
        if not -ROUNDING <= value <= 1 + ROUNDING:
            outside.append(f"{amount(value, 6)} for {name}")
    if not outside:
        return ""
    return f"GM(1,1) gives a reliability outside 0 to 1: {listing(outside)}. It is shown clipped to that range."


def _on_goal(p: ChapterParameters, tested: Trials, curve: DiscreteCrowAmsaa | None, estimate: _Estimate) -> Answer:
    goal = p.goal_reliability
    if not goal:
        return Answer(results={"goal": None})
    assumed = estimate.reliability
    if not 0 < assumed < 1:  # it would make passing certain or impossible
        assumed = (estimate.lower + estimate.upper) / 2
    plans = demonstration_plans(goal, p.confidence, assumed)
    equivalent_two_sided = max(2 * p.confidence - 1, 0)  # a demonstration is one-sided
    demonstrated = tested.observed(equivalent_two_sided)["lower"].iloc[-1]

    extra_trials = curve.trials_to_reach(goal) if curve else np.nan
    prospect = ""
    if extra_trials == np.inf and estimate.reliability >= goal:
        prospect = "On the present trend the reliability is falling below the goal."
    elif extra_trials == np.inf:
        prospect = "On the present trend the goal will not be reached."
    elif extra_trials > 0:
        prospect = f"On the present trend the goal takes {count(int(extra_trials), 'more trial')}, with fixes."

    confidence = percent(p.confidence)
    number_format = estimate.number_format
    if demonstrated >= goal:
        proof = f"Its own trials already demonstrate {demonstrated:{number_format}} with {confidence} confidence."
    else:
        successes = count(plans["trials"][0], "success", "successes")
        proof = f"Demonstrating {amount(goal)} with {confidence} confidence takes {successes} in a row."
    caption = (
        f"Tests that demonstrate {amount(goal)} with {confidence} confidence. "
        f"The probability of passing assumes a reliability of {assumed:{number_format}}."
    )
    table = Exhibit(
        plans, caption, {"chance_of_passing": lambda value: percent(value, 0), "trials": ","}, labels=LABELS
    )
    summary = {"reliability": goal, "extra_trials": extra_trials, "demonstration": plans, "demonstrated": demonstrated}
    return Answer(sentences(prospect, proof), results={"goal": summary}, tables={"demonstration": table})


def _curve_results(fit: DiscreteCrowAmsaa | GreyReliability) -> dict[str, Any]:
    forecast = dict(zip(["reliability", "lower", "upper"], fit.forecast, strict=True))
    return {"reliability": fit.reliability, "lower": fit.lower, "upper": fit.upper, "forecast": forecast}


def _side_by_side(observed: pd.DataFrame, crow: DiscreteCrowAmsaa | None, grey: GreyReliability | None) -> pd.DataFrame:
    table = observed.rename(columns={"reliability": "observed", "lower": "from", "upper": "to"})
    if crow or grey:
        table.loc[len(table), "configuration"] = "next"
    for name, fit in (("Crow-AMSAA", crow), ("GM(1,1)", grey)):
        if fit:
            table[[name, f"{name} from", f"{name} to"]] = curve_with_forecast(fit).T
    return table
