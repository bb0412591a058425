"""Condition-based maintenance by states, as Kablan (2018) costs it: what stands below that notebook's answer."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, sentences
from relbook.chapters.condition_based_maintenance.parameters import ChapterParameters, in_words
from relbook.display import Exhibit, significant
from relbook.maintenance import ConditionModel, transition_table
from relbook.maintenance.condition_based.states import OBJECTIVES, Rule
from relbook.maintenance.degradation.panel import PanelFit
from relbook.wording import amount, listing


def on_objectives(
    p: ChapterParameters,
    panel: PanelFit | None,
    model: ConditionModel | None,
    capped: tuple[Rule, Rule] | None,
    intervals: pd.DataFrame | None,
) -> Answer:
    """Kablan's three objectives, the cheapest rule within the cap, and the best interval, all by states."""
    if not model:
        keys = ("transition_matrix", "frontier", "best_interval", "capped", "capped_randomised", *OBJECTIVES)
        return Answer(results=dict.fromkeys(keys) | {"step": p.step})
    frontier, names = model.frontier(), p.names(panel, len(model.matrix))
    period, rules = p.period(panel), {name: getattr(model, name)() for name in OBJECTIVES}
    cheapest = rules["min_cost"]

    def span(periods: float) -> str:
        unit = p.time_unit if period else "period" if periods == 1 else "periods"
        return f"{amount(periods * (period or 1), 3)} {unit}"

    def when(states: list[int]) -> str:
        return in_words(states, names, panel)

    life = cheapest.periods_to_failure[0]
    fails = f"with that servicing a failure comes every {span(life)}" if life < np.inf else "a new unit need never fail"
    text = [f"The cheapest rule is to maintain {when(cheapest.maintain_in)}."]
    text.append(f"It costs {amount(cheapest.cost, 4)} a period, and {fails}.")
    if capped and capped[0].maintain_in != cheapest.maintain_in:
        text.append(f"To keep within the cap, maintain {when(capped[0].maintain_in)}, for {amount(capped[0].cost, 4)}.")
    elif p.max_failure_probability is not None:
        text.append("That keeps within the cap." if capped else "No rule keeps within the cap.")
    if len(model.matrix) not in cheapest.maintain_in:
        text.append("This accounting finds it cheapest to leave a failed unit failed, which the advice never does.")

    results: dict[str, Any] = {
        "step": period,
        "transition_matrix": model.matrix,
        "frontier": frontier,
        "best_interval": None,
    }
    results |= {"capped": capped and capped[0], "capped_randomised": capped and capped[1]}
    for name, rule in rules.items():
        results[name] = asdict(rule) | {"time_to_failure": period and period * np.array(rule.periods_to_failure)}
    aims = ["Least cost", "Longest time to failure", "Least failure probability", "Within the cap"]
    rows = [
        (aim, when(rule.maintain_in), rule.cost, rule.failure_probability, rule.periods_to_failure[0])
        for aim, rule in zip(aims, [*rules.values(), *(capped or ())[:1]], strict=False)
    ]
    table = pd.DataFrame(
        rows, columns=["aim", "maintain", "cost_a_period", "failure_probability", "periods_to_failure"]
    )
    if period:
        table[f"{p.time_unit} to failure"] = period * table["periods_to_failure"]
    caption = "Among equally good rules, the cheapest."
    if capped and capped[1].randomised:
        chances = listing(
            f"at {names[state - 1]} with chance {chance:.2f}" for state, chance in capped[1].randomised.items()
        )
        caption += f" A randomised rule meets the cap exactly, for {amount(capped[1].cost, 4)}: it maintains {chances}."
    tables = {
        "rules": Exhibit(table, caption, significant(4)),
        "matrix": Exhibit(transition_table(model.matrix), f"Moves over {span(1)}, if left alone.", {"*": ".4f"}, 12),
    }
    if intervals is not None:
        best = intervals.loc[intervals["cost"].idxmin()]
        every = span(best.interval / (period or 1))
        text.append(
            f"Counting inspections and unseen downtime, inspect every {every} and maintain {when(best.maintain_in)}."
        )
        results["best_interval"], tables["intervals"] = best.to_dict(), Exhibit(intervals, rows=0)
    return Answer(sentences(*text), [], results, tables)


def on_failure_costs(p: ChapterParameters, model: ConditionModel | None, panel: PanelFit | None) -> Answer:
    """Each cost of a failure from which the cheapest rule changes."""
    if not model:
        return Answer(results={"rule_changes": None})
    names = p.names(panel, len(model.matrix))
    changes = pd.DataFrame(model.rules_by_failure_cost(), columns=["failure_cost_from", "maintain_in"])
    words = [in_words(states, names, panel) for states in changes["maintain_in"]]
    shown = Exhibit(changes[["failure_cost_from"]].assign(maintain=words))
    return Answer(results={"rule_changes": changes}, tables={"failure_costs": shown})


def on_resamples(
    p: ChapterParameters, model: ConditionModel | None, panel: PanelFit | None, draws: pd.DataFrame | None
) -> Answer:
    """How often the cheapest rule wins among those of `bootstrap_rules`."""
    if draws is None or not model:
        return Answer(results={"bootstrap": None})
    names = p.names(panel, len(model.matrix))
    wins = draws["maintain_in"].map(lambda states: in_words(states, names, panel)).value_counts(normalize=True)
    same, (low, high) = (
        wins.get(in_words(model.min_cost().maintain_in, names, panel), 0),
        draws["cost"].quantile([0.05, 0.95]),
    )
    return Answer(
        f"The same rule wins in {same:.0%} of resamples. Nine in ten cost {amount(low, 3)} to {amount(high, 3)}.",
        results={"bootstrap": {"same_rule": same, "cost_lower": low, "cost_upper": high}},
        tables={"bootstrap": Exhibit(wins.rename_axis("maintain").to_frame("share"), formats={"share": ".0%"})},
    )
