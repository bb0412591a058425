"""The answer of the stress–strength analysis notebook."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.stress_strength_analysis.parameters import ChapterParameters, Term
from relbook.display import Exhibit
from relbook.maintenance.stress_strength import StressStrengthModel, cheapest_within, failure_frontier
from relbook.maintenance.stress_strength.model import Outcome
from relbook.wording import amount, per_time

MAX_STATED_MTBF = 1e9  # periods; beyond this, the answer gives no figure
FRONTIER_LABELS = {"periods_to_failure": "MTBF (periods)", "best_from_replacement_cost": "break-even failure cost"}


def answer(p: ChapterParameters, table: None, attempt: Attempt) -> Answer:
    """The notebook's answer, without its figures."""
    model = p.model()
    frontier = failure_frontier(model, p.time_limit / 10)  # the frontier takes many searches
    capped = None
    if p.max_failure_probability is not None:
        capped = attempt(cheapest_within, model, frontier, p.max_failure_probability, p.time_limit)
    return conclude(p, model, frontier, capped)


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
    cheapest = outcomes[0]
    safest = outcomes[-1]
    if safest is cheapest:
        on_safest = "It is also the safest, so there is no trade to make."
    else:
        on_safest = f"The safest is {_describe(model, safest)}."
    on_cap = _on_cap(model, cheapest, capped, p.max_failure_probability)
    text = sentences(f"The cheapest policy is {_describe(model, cheapest)}.", on_safest, on_cap)

    warnings = []
    if capped is not None and not capped.proven_optimal:
        warnings.append(
            f"The policy within the cap is not proven optimal, but none costs under {amount(capped.bound, 5)}."
        )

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
    shown = table.assign(policy=table["policy"].str.join(", "))
    caption = "A policy lists its actions by rising stress level."
    return Answer(text, warnings, results, {"frontier": Exhibit(shown, caption, rows=12, labels=FRONTIER_LABELS)})


def _describe(model: StressStrengthModel, outcome: Outcome) -> str:
    cost = f"{amount(outcome.cost, 4)} {per_time(model.time_unit)}"
    failures = "hardly ever fails"
    if outcome.periods_to_failure < MAX_STATED_MTBF:
        failures = f"fails every {amount(outcome.periods_to_failure, 3)} {model.time_unit} on average"
    return f"{model.in_words(outcome.policy)}: it costs {cost} and {failures}"


def _on_cap(model: StressStrengthModel, cheapest: Outcome, capped: Outcome | None, cap: float | None) -> str:
    if capped is not None and capped.policy != cheapest.policy:
        return f"The cheapest within the cap is {_describe(model, capped)}."
    if cap is None:
        return ""
    if capped is None:
        return "No policy keeps within the cap."
    return "The cheapest keeps within the cap."


def _summary(outcome: Outcome | None) -> dict[str, Any] | None:
    if outcome is None:
        return None
    return outcome.summary()


def on_sweeps(sweeps: Sequence[Mapping[str, Any]], solved: Sequence[pd.DataFrame]) -> Answer:
    """List the values at which the observable policy changes.

    Parameters
    ----------
    sweeps : sequence of mappings
        The parameter `sweep`.
    solved : sequence of DataFrame
        For each sweep, the table from `compare_models`, with its first parameter added as the column value.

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
    tables["policy_changes"] = Exhibit(
        policy_changes, "The policy that is best from each value on, by rising stress level."
    )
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
    for terms, (deterministic, randomised) in zip(p.objectives, solved, strict=True):
        result = {
            "objective": _formula(terms),
            "policy": deterministic.policy,
            "value": deterministic.cost + 0.0,  # turns −0 into 0
            "randomised": _summary(randomised),
        }
        results.append(result)
        randomised_value = "no better" if randomised is None else randomised.cost
        rows.append(result | {"policy": ", ".join(deterministic.policy), "randomised": randomised_value})
    exhibit = Exhibit(pd.DataFrame(rows), formats={"value": ".6f"})
    return Answer(results={"objectives": results}, tables={"objectives": exhibit})


def _formula(terms: list[Term]) -> str:
    return " + ".join(f"{amount(term.weight)} π({term.environment}, {term.level}, {term.action})" for term in terms)
