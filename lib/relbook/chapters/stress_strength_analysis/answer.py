"""The stress and strength analysis: the notebook's parameters and its answer."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.common.stress_strength import ModelParameters
from relbook.display import Exhibit
from relbook.errors import InputError
from relbook.maintenance.stress_strength import StressStrengthModel, cheapest_within, failure_frontier
from relbook.maintenance.stress_strength.model import Outcome
from relbook.study.parameters import Fraction, Name, Number, Settings, Whole
from relbook.wording import amount, per_time

MAX_POINTS, MAX_ALL_POINTS = 200, 1_000  # in one sweep, and in all
MAX_SWEPT = 20_000  # points × environments × actions


def _several(value: Any) -> Any:
    return [] if not value else [value] if isinstance(value, dict) else value


def _several_sums(value: Any) -> Any:
    """Terms that are not in a list of their own are one sum."""
    value = _several(value)
    return [value] if value and isinstance(value, list) and all(isinstance(term, dict) for term in value) else value


class Term(Settings):
    environment: Name
    level: Whole = Field(ge=1)
    action: Name
    weight: Number = 1


class ChapterParameters(ModelParameters):
    source = "Altınkeser (2020), chapter 4"
    headline = ("min_cost.cost", "min_cost.failure_probability", "capped.cost")
    sweep: Annotated[list[dict[Name, list[Number]]], BeforeValidator(_several)] = Field(
        [], max_length=20, description="Each sweep maps dotted names to their values, which move together."
    )
    max_failure_probability: Fraction | None = Field(None, description="A cap on failures a period.")
    objectives: Annotated[list[Annotated[list[Term], Field(min_length=1)]], BeforeValidator(_several_sums)] = Field(
        [],
        max_length=20,
        description="Sums of long-run shares to minimise, each a list of {environment, level, action, weight}.",
    )

    def swept(self, sweep: dict[str, list[float]]) -> list[StressStrengthModel]:
        """The model at each point, by rising value of the first name."""
        sizes = {len(values) for values in sweep.values()}
        if len(sizes) != 1 or not 2 <= min(sizes) <= MAX_POINTS:
            raise InputError(f"sweep: give each name of a sweep the same number of values, from 2 to {MAX_POINTS}.")
        points = sorted(zip(*sweep.values(), strict=True))
        return [self.model(dict(zip(sweep, point, strict=True))) for point in points]

    def scored(self, terms: list[Term]) -> StressStrengthModel:
        return self.model().with_objective((term.environment, term.level, term.action, term.weight) for term in terms)

    def check(self, table: pd.DataFrame | None) -> list[str]:
        self.model()
        most = min(MAX_ALL_POINTS, MAX_SWEPT // (len(self.environment.states) * len(self.actions)))
        if (points := sum(max(map(len, sweep.values()), default=0) for sweep in self.sweep)) > most:
            raise InputError(
                f"sweep has {points:,} points in all, and the limit for this model is {most:,}. Take fewer."
            )
        for sweep in self.sweep:
            self.swept(sweep)
        for terms in self.objectives:
            self.scored(terms)
        return []


def answer(p: ChapterParameters, table: None, attempt: Attempt) -> Answer:
    model, cap = p.model(), p.max_failure_probability
    corners = failure_frontier(model, p.time_limit / 10)
    return conclude(
        p, model, corners, None if cap is None else attempt(cheapest_within, model, corners, cap, p.time_limit)
    )


def conclude(
    p: ChapterParameters, model: StressStrengthModel, corners: Sequence[tuple[float, Outcome]], capped: Outcome | None
) -> Answer:
    """The cheapest policy, the safest, and the cheapest within the cap."""

    def in_words(outcome: Outcome) -> str:
        life = outcome.periods_to_failure
        fails = f"fails every {amount(life, 3)} {model.time_unit}" if life < 1e9 else "hardly ever fails"
        cost = f"{amount(outcome.cost, 4)} {per_time(model.time_unit)}"
        return f"{model.in_words(outcome.policy)}: it costs {cost} and {fails}"

    cheapest, safest, within, warnings = corners[0][1], corners[-1][1], "", []
    if capped and capped.policy != cheapest.policy:
        within = f"The cheapest within the cap is {in_words(capped)}."
    elif p.max_failure_probability is not None:
        within = "The cheapest keeps within the cap." if capped else "No policy keeps within the cap."
    if capped and not capped.proven_optimal:
        warnings.append(f"The policy within the cap is not proven best; none costs under {amount(capped.bound, 5)}.")
    text = sentences(
        f"The cheapest policy is {in_words(cheapest)}.",
        "It is also the safest, so there is no trade to make."
        if safest is cheapest
        else f"The safest is {in_words(safest)}.",
        within,
    )
    keys = ["policy", "cost", "failure_probability", "periods_to_failure"]
    table = pd.DataFrame([{key: getattr(each, key) for key in keys} for _, each in corners])
    table["best_from_replacement_cost"] = [model.replacement_cost + price for price, _ in corners]
    results = {"frontier": table, "min_cost": table.iloc[0].to_dict(), "capped": capped and capped.summary()}
    results |= dict.fromkeys(["min_failure_probability", "max_time_to_failure"], table.iloc[-1].to_dict())
    shown = table.assign(policy=table["policy"].str.join(", "))
    caption = "A policy lists its actions by rising stress level."
    return Answer(text, warnings, results, {"frontier": Exhibit(shown, caption, rows=12)})


def on_sweeps(sweeps: Sequence[Mapping[str, Any]], solved: Sequence[pd.DataFrame]) -> Answer:
    """Where the observable policy changes. Each table is from `compare_models`, with the column `value`."""
    if not sweeps:
        return Answer("No sweep was asked for. Set sweep to vary any number in the model.", results={"sweep": []})
    rows, tables, warnings = [], {}, []
    for number, (values, table) in enumerate(zip(sweeps, solved, strict=True), 1):
        changes = table[table["observable_policy"] != table["observable_policy"].shift()]
        rows += [(" with ".join(values), row.value, row.observable_policy) for row in changes.itertuples()]
        tables[f"sweep_{number}"] = Exhibit(table, rows=0)
        if not table["proven_optimal"].all():
            warnings.append(f"Some points of sweep {number} are not proven best. A longer time_limit may help.")
    changed = pd.DataFrame(rows, columns=["sweep", "from_value", "policy"])
    tables["policy_changes"] = Exhibit(changed, "The observable policy, by rising stress level.")
    points = [{"parameters": values, "points": table} for values, table in zip(sweeps, solved, strict=True)]
    return Answer("", warnings, {"sweep": points}, tables)


def on_objectives(p: ChapterParameters, solved: Sequence[tuple[Outcome, Outcome | None]]) -> Answer:
    """For each objective, the best deterministic policy and any better randomised one."""
    if not solved:
        return Answer("None was asked for. Set objectives to name one.", results={"objectives": []})
    rows = []
    for terms, (fixed, mixed) in zip(p.objectives, solved, strict=True):
        name = " + ".join(f"{amount(term.weight)} π({term.environment}, {term.level}, {term.action})" for term in terms)
        rows.append(
            {
                "objective": name,
                "policy": fixed.policy,
                "value": fixed.cost + 0.0,
                "randomised": mixed and mixed.summary(),
            }
        )
    table = pd.DataFrame(rows).assign(
        policy=[", ".join(fixed.policy) for fixed, _ in solved],
        randomised=[mixed.cost if mixed else "no better" for _, mixed in solved],
    )
    return Answer(results={"objectives": rows}, tables={"objectives": Exhibit(table, formats={"value": ".6f"})})
