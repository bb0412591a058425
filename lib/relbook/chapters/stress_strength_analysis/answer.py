"""The answer of the stress–strength analysis notebook."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.common.stress_strength_wording import MAIN_ASSUMPTION, cost_and_failures
from relbook.chapters.stress_strength_analysis.parameters import ChapterParameters, Term
from relbook.display import Exhibit, significant
from relbook.maintenance.stress_strength import StressStrengthModel, cheapest_within, failure_frontier
from relbook.maintenance.stress_strength.model import Outcome
from relbook.wording import amount, money, per_time

FRONTIER_ROWS = 12


@dataclass(frozen=True, eq=False)
class TradeOff:
    """A model's best policies, from the cheapest to the safest.

    Attributes
    ----------
    model : StressStrengthModel
    frontier : list of (float, Outcome)
        From `failure_frontier`.
    capped : Outcome or None
        The cheapest within the cap. None if there is no cap, or no policy keeps within it.
    """

    model: StressStrengthModel
    frontier: list[tuple[float, Outcome]]
    capped: Outcome | None


def analyse(p: ChapterParameters, attempt: Attempt) -> TradeOff:
    """Find the policies from the cheapest to the safest, and the cheapest within the cap.

    Parameters
    ----------
    p : ChapterParameters
    attempt : callable
        `study.attempt`, which gives a warning if no policy keeps within the cap.

    Returns
    -------
    TradeOff
    """
    model = p.model()
    frontier = failure_frontier(model, p.time_limit / 10)  # the frontier takes many searches
    capped = None
    if p.max_failure_probability is not None:
        capped = attempt(cheapest_within, model, frontier, p.max_failure_probability, p.time_limit)
    return TradeOff(model, frontier, capped)


def answer(p: ChapterParameters, table: None, attempt: Attempt) -> Answer:
    """The notebook's answer, without its figures."""
    analysis = analyse(p, attempt)
    return conclude(p, analysis.model, analysis.frontier, analysis.capped)


def conclude(
    p: ChapterParameters, model: StressStrengthModel, corners: Sequence[tuple[float, Outcome]], capped: Outcome | None
) -> Answer:
    """State the cheapest policy, the safest, and the cheapest within the cap.

    Parameters
    ----------
    p : ChapterParameters
    model : StressStrengthModel
    corners : sequence of (float, Outcome)
        From `failure_frontier`.
    capped : Outcome or None
        From `cheapest_within`. None if there is no cap, or no policy keeps within it.

    Returns
    -------
    Answer
    """
    outcomes = [outcome for _, outcome in corners]
    text = sentences(_decision(p, model, outcomes[0], outcomes[-1], capped), MAIN_ASSUMPTION)

    warnings = []
    if not all(outcome.proven_optimal for outcome in outcomes):
        warnings.append(
            "The search ran out of time, so there may be cheaper or safer policies than these. Raise time_limit."
        )
    if capped is not None and not capped.proven_optimal:
        remark = ". Raise time_limit"
        if math.isfinite(capped.bound):
            remark = f", but none costs under {money(capped.bound, p.currency, 5)} {per_time(model.time_unit)}"
        warnings.append(f"The policy within the cap is not proven optimal{remark}.")

    summaries = pd.DataFrame([outcome.summary() for outcome in outcomes])
    table = summaries[["policy", "cost", "failure_probability", "periods_to_failure"]].copy()
    table["best_from_replacement_cost"] = [model.replacement_cost + extra_cost for extra_cost, _ in corners]
    results = {
        "frontier": table,
        "min_cost": table.iloc[0].to_dict(),
        "capped": _summary(capped),
        "min_failure_probability": table.iloc[-1].to_dict(),
        "max_time_to_failure": table.iloc[-1].to_dict(),
    }
    return Answer(text, warnings, results, {"frontier": _frontier_exhibit(p, model, table)})


def _decision(
    p: ChapterParameters, model: StressStrengthModel, cheapest: Outcome, safest: Outcome, capped: Outcome | None
) -> str:
    def rule(outcome: Outcome) -> str:
        return model.in_words(outcome.policy)

    def result(outcome: Outcome) -> str:
        return cost_and_failures(outcome, model.time_unit, p.currency)

    on_cheapest = f"The cheapest policy is {rule(cheapest)}: it {result(cheapest)}."
    on_safest = f"The safest is {rule(safest)}: it {result(safest)}."
    if safest is cheapest:
        on_safest = "It is also the safest, so there is no trade to make."
    if p.max_failure_probability is None:
        return f"For the lowest cost, use {rule(cheapest)}. That {result(cheapest)}. {on_safest}"

    cap = f"the cap of {amount(p.max_failure_probability)} failures {per_time(model.time_unit)}"
    if capped is None:
        return f"No policy keeps within {cap}. {on_cheapest} {on_safest}"
    if capped.policy == cheapest.policy:
        lead = f"Use {rule(cheapest)}, which is the cheapest policy and keeps within {cap}."
        return f"{lead} It {result(cheapest)}. {on_safest}"
    lead = f"To keep within {cap} at the lowest cost, use {rule(capped)}."
    if capped.policy == safest.policy:
        on_safest = ""
    return sentences(lead, f"That {result(capped)}.", on_cheapest, on_safest)


def _frontier_exhibit(p: ChapterParameters, model: StressStrengthModel, table: pd.DataFrame) -> Exhibit:
    per_period = per_time(model.time_unit)
    labels = {
        "cost": _with_currency(f"cost {per_period}", p.currency),
        "failure_probability": f"failures {per_period}",
        "periods_to_failure": f"MTBF ({model.time_unit})",
        "best_from_replacement_cost": _with_currency("break-even failure cost", p.currency),
    }
    in_words = {", ".join(policy): model.in_words(policy) for policy in table["policy"]}
    shown = table.assign(policy=table["policy"].str.join(", "))
    caption = "Each policy is the cheapest once a failure costs as much as its break-even failure cost."
    return Exhibit(shown, caption, significant(4), FRONTIER_ROWS, labels, in_words)


def _with_currency(label: str, currency: str | None) -> str:
    if currency:
        return f"{label} ({currency})"
    return label


def _summary(outcome: Outcome | None) -> dict[str, Any] | None:
    if outcome is None:
        return None
    return outcome.summary()


def sweep_label(sweep: Mapping[str, Any]) -> str:
    """What a sweep varies, for reading: strength.chert.mean is "strength (chert, mean)"."""
    labels = []
    for name in sweep:
        parameter, *entries = [part for part in name.split(".") if part != "*"]
        label = parameter.replace("_", " ")
        if entries:
            label += f" ({', '.join(entries)})"
        labels.append(label)
    return " with ".join(labels)


def on_sweeps(
    sweeps: Sequence[Mapping[str, Any]], solved: Sequence[pd.DataFrame], model: StressStrengthModel | None = None
) -> Answer:
    """List the values at which the observable policy changes.

    Parameters
    ----------
    sweeps : sequence of mappings
        The parameter `sweep`.
    solved : sequence of DataFrame
        For each sweep, the table from `compare_models`, with its first parameter added as the column value.
    model : StressStrengthModel, optional
        With it, the policies are shown by their ranges of stress.

    Returns
    -------
    Answer
    """
    if not sweeps:
        return Answer("No sweep was asked for. Set sweep to vary any number in the model.", results={"sweep": []})
    changes = []
    results = []
    warnings = []
    tables = {}
    for number, (sweep, table) in enumerate(zip(sweeps, solved, strict=True), 1):
        policies = table["observable_policy"]
        for point in table[policies != policies.shift()].itertuples():
            changes.append((" with ".join(sweep), point.value, point.observable_policy))
        results.append({"parameters": sweep, "points": table})
        tables[f"sweep_{number}"] = Exhibit(table, rows=0)
        if not table["proven_optimal"].all():
            warnings.append(f"Some points of sweep {number} are not proven optimal. A longer time_limit may help.")
    policy_changes = pd.DataFrame(changes, columns=["sweep", "from_value", "policy"])
    labels = {" with ".join(sweep): sweep_label(sweep) for sweep in sweeps}
    caption = "The cheapest policy at the first value tried, and at each value where it changes."
    moves_thresholds = any(name.startswith("thresholds") for sweep in sweeps for name in sweep)
    if model is None or moves_thresholds or any(", " in action for action in model.actions):
        caption += " It lists its actions by rising stress level."
    else:
        labels |= {policy: model.in_words(policy.split(", ")) for policy in policy_changes["policy"]}
    headers = {"sweep": "input", "from_value": "value"}
    tables["policy_changes"] = Exhibit(policy_changes, caption, labels=headers, entry_labels=labels)
    return Answer("", warnings, {"sweep": results}, tables)


def on_objectives(p: ChapterParameters, solved: Sequence[tuple[Outcome, Outcome | None]]) -> Answer:
    """List the best deterministic policy for each objective, and any better randomised one.

    Parameters
    ----------
    p : ChapterParameters
    solved : sequence of (Outcome, Outcome or None)
        For each of `p.objectives`, the results of `solve_observable` and `search_randomised`.

    Returns
    -------
    Answer
    """
    if not solved:
        return Answer("No other objective was asked for. Set objectives to name one.", results={"objectives": []})
    results = []
    rows = []
    warnings = []
    for terms, (deterministic, randomised) in zip(p.objectives, solved, strict=True):
        if not deterministic.proven_optimal:
            warnings.append(f"The policy for {_formula(terms)} is not proven optimal. A longer time_limit may help.")
        result = {
            "objective": _formula(terms),
            "policy": deterministic.policy,
            "value": deterministic.cost + 0.0,  # turns −0 into 0
            "randomised": _summary(randomised),
        }
        results.append(result)
        randomised_value = "no better" if randomised is None else randomised.cost
        rows.append(result | {"policy": ", ".join(deterministic.policy), "randomised": randomised_value})
    caption = (
        "The minimum of each objective, where π is the long-run share of periods with that environment, stress level "
        "and action. A policy lists its actions by rising stress level."
    )
    exhibit = Exhibit(pd.DataFrame(rows), caption, {"value": ".6f"})
    return Answer("", warnings, {"objectives": results}, {"objectives": exhibit})


def _formula(terms: list[Term]) -> str:
    return " + ".join(f"{amount(term.weight)} π({term.environment}, {term.level}, {term.action})" for term in terms)
