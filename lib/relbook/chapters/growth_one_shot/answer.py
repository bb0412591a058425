"""Growth of a one-shot device: the notebook's parameters, its trials and its answer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.common.event_log import FailureWords
from relbook.chapters.common.growth import GrowthParameters
from relbook.display import Exhibit
from relbook.errors import InputError, RowError
from relbook.growth import demonstration_plans, fit_discrete_crow_amsaa, fit_grey_reliability
from relbook.growth.one_shot import DiscreteCrowAmsaa
from relbook.growth.one_shot_grey import GreyReliability
from relbook.growth.trials import MAX_TRIALS, Trials, failed_trials
from relbook.study.parameters import DayFirst, Fraction, Whole
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing, percent, places


class ChapterParameters(GrowthParameters):
    source = "Talafuse (2016), chapter 4"
    headline = ("reliability", "reliability_lower", "reliability_upper")
    example_digest = "eac2df29a911e55a"

    goal_reliability: Fraction | None = Field(
        None, gt=0, le=1 - 1e-9, description="The reliability to reach and demonstrate."
    )
    next_trials: Whole | None = Field(
        None, ge=1, le=MAX_TRIALS, description="Of the next configuration; by default as the last."
    )
    failure_words: FailureWords
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        return [
            Column("configuration", "text", required=False),
            Column("date", "time", required=False, shared=True),
            Column("trials", "count", required=False),
            Column("failures", "count", required=False, fallbacks=("failed",)),
            Column("successes", "count", required=False, fallbacks=("passed",)),
            Column("trial", "level", required=False),
            Column("result", "text", required=False, blanks=True, fallbacks=("outcome",), any_case=True),
        ]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """With each `result` as failure or success, unless the table has counts."""
        table = super().read(reader)
        if "result" not in table.frame or not {"failures", "successes"}.isdisjoint(table.frame):
            return table.without(*[name for name in ("trial", "result") if name in table.frame])
        try:
            failed = failed_trials(table.frame["result"], self.failure_words)
        except RowError as error:
            raise InputError(f"{table.place}, {error}") from None
        passes = table.frame["result"][~failed].groupby(table.frame["result"].str.casefold()).first()
        mixed = f"{table.place}: {listing(passes)} all count as successes. Remove any row that was no trial."
        frame = table.frame.assign(result=np.where(failed, "failure", "success"))
        return replace(table, frame=frame, warnings=table.warnings + [mixed] * (len(passes) > 1))

    def understood(self, table: pd.DataFrame) -> str:
        tested = Trials.from_table(table)
        parts = [count(len(tested.names), "configuration")] * ("configuration" in table or "result" not in table)
        parts += [count(tested.trials.sum(), "trial"), count(tested.failures.sum(), "failure")]
        return ", ".join(parts) + ", in the order of their dates" * ("date" in table)

    def check_table(self, table: pd.DataFrame) -> list[str]:
        names = pd.Series(Trials.from_table(table).names)
        if "date" not in table and names.str.isdecimal().all() and not names.astype(float).is_monotonic_increasing:
            return ["The configurations are not in the order of their numbers. Rows are taken as the order of testing."]
        return ["A configuration is named twice. Each row counts as a new one."] if names.duplicated().any() else []


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    tested = Trials.from_table(table)
    crow = attempt(fit_discrete_crow_amsaa, tested, p.confidence, p.next_trials)
    return conclude(p, tested, crow, attempt(fit_grey_reliability, tested, p.grey_anchor, p.confidence, p.seed))


def conclude(
    p: ChapterParameters, tested: Trials, crow: DiscreteCrowAmsaa | None, grey: GreyReliability | None
) -> Answer:
    """The latest configuration's reliability: from the growth curve if it is trusted, else from its own trials."""
    observed, pooled = tested.observed(p.confidence), crow if crow and crow.trusted else None
    alone = tested.latest()
    latest = (
        (pooled.reliability[-1], pooled.lower[-1], pooled.upper[-1])
        if pooled
        else alone.observed(p.confidence).iloc[0, -3:]
    )
    now, lower, upper = latest
    fine = places(latest, 2, least=3)
    own = "its own" if alone.trials[0] == tested.trials[-1] else "the last"
    basis = f"all {count(tested.trials.sum(), 'trial')}" if pooled else f"{own} {count(alone.trials[0], 'trial')}"
    goal = _on_goal(p, tested, pooled, now, now if 0 < now < 1 else (lower + upper) / 2, fine)
    text = sentences(
        f"The latest configuration's reliability is {now:{fine}}",
        f"({percent(p.confidence)} interval {lower:{fine}} to {upper:{fine}}), from {basis}.",
        f"The next is forecast at {pooled.forecast[0]:{fine}}." if pooled else "",
        goal.text,
    )
    warnings = []
    if crow and not pooled:
        why = (
            "The Crow-AMSAA fit lies at a limit of the model"
            if crow.on_edge
            else "The growth curve fits these trials badly"
        )
        warnings.append(
            f"{why}, so the answer uses the latest {'configuration' if own == 'its own' else 'trials'} alone."
        )
    if grey:
        curve = zip([*(f"configuration {name}" for name in tested.names), "the next one"], grey.unclipped, strict=True)
        if outside := [f"{amount(value, 6)} for {name}" for name, value in curve if not -1e-9 <= value <= 1 + 1e-9]:
            warnings.append(f"GM(1,1) gives a reliability outside 0 to 1: {listing(outside)}. It is shown cut off.")
    results = {"reliability": now, "reliability_lower": lower, "reliability_upper": upper, "observed": observed}
    results |= {"trials": tested.trials.sum(), "failures": tested.failures.sum()}
    results["crow_amsaa"] = crow and {
        "beta": crow.beta,
        "lambda": crow.lambda_,
        "fit_p_value": crow.fit_p_value,
    } | _curve(crow)
    results["grey"] = grey and {"a": grey.model.a, "b": grey.model.b, "unclipped": grey.unclipped} | _curve(grey)
    caption, formats = f"Reliability with {percent(p.confidence)} intervals.", {"trials": ",.0f", "failures": ",.0f"}
    estimates = Exhibit(_side_by_side(observed, {"Crow-AMSAA": crow, "GM(1,1)": grey}), caption, formats | {"*": fine})
    return Answer(text, warnings, results, {"estimates": estimates}).plus(goal)


def _on_goal(
    p: ChapterParameters, tested: Trials, pooled: DiscreteCrowAmsaa | None, now: float, assumed: float, fine: str
) -> Answer:
    if not (goal := p.goal_reliability):
        return Answer(results={"goal": None})
    plans, confidence = demonstration_plans(goal, p.confidence, assumed), percent(p.confidence)
    shown = tested.observed(max(2 * p.confidence - 1, 0))["lower"].iloc[-1]  # one-sided
    extra = pooled.trials_to_reach(goal) if pooled else np.nan
    if extra == np.inf:
        prospect = f"On the present trend the goal of {amount(goal)} will not be reached."
    elif extra > 0:
        prospect = (
            f"On the present trend the goal of {amount(goal)} takes {count(int(extra), 'more trial')}, with fixes."
        )
    elif now >= goal > (pooled.lower[-1] if pooled else shown):
        prospect = f"The estimate reaches the goal of {amount(goal)}, but the truth may well be below it."
    else:
        prospect = f"That {'meets' if now >= goal else 'is short of'} the goal of {amount(goal)}."
    if shown >= goal:
        proof = f"Its own trials already demonstrate {shown:{fine}} with {confidence} confidence."
    else:
        proof = f"Demonstrating {amount(goal)} takes {count(plans['trials'][0], 'success', 'successes')} in a row."
    caption = f"To show {amount(goal)} with {confidence} confidence. Passing assumes a reliability of {assumed:{fine}}."
    table = Exhibit(plans, caption, {"chance_of_passing": lambda chance: percent(chance, 0), "trials": ","})
    found = {"reliability": goal, "extra_trials": extra, "demonstration": plans, "demonstrated": shown}
    return Answer(f"{prospect} {proof}", [], {"goal": found}, {"demonstration": table})


def _curve(fit: DiscreteCrowAmsaa | GreyReliability) -> dict[str, Any]:
    forecast = dict(zip(["reliability", "lower", "upper"], fit.forecast, strict=True))
    return {"reliability": fit.reliability, "lower": fit.lower, "upper": fit.upper, "forecast": forecast}


def _side_by_side(observed: pd.DataFrame, fits: dict[str, DiscreteCrowAmsaa | GreyReliability | None]) -> pd.DataFrame:
    table = observed.rename(columns={"reliability": "observed", "lower": "from", "upper": "to"})
    if any(fits.values()):
        table.loc[len(table), "configuration"] = "next"
    for name, fit in fits.items():
        if fit:
            curve = np.transpose([fit.reliability, fit.lower, fit.upper])
            table[[name, f"{name} from", f"{name} to"]] = np.vstack([curve, fit.forecast])
    return table
