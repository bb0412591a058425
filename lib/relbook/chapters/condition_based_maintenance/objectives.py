"""Kablan's (2018) objectives on condition states, which are recorded beside the answer."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, quietly
from relbook.chapters.condition_based_maintenance.parameters import ChapterParameters
from relbook.chapters.condition_based_maintenance.wording import describe_states
from relbook.display import Exhibit, significant
from relbook.intervals import quantiles, two_sided
from relbook.maintenance import ConditionModel, best_intervals, transition_table
from relbook.maintenance.condition_based.states import OBJECTIVES, Rule
from relbook.maintenance.degradation.states.panel import PanelFit
from relbook.wording import amount, duration, listing

OBJECTIVE_LABELS = {
    "min_cost": "Minimum cost",
    "max_time_to_failure": "Maximum time to failure",
    "min_failure_probability": "Minimum failure probability",
}
BOOTSTRAP_CONFIDENCE = 0.9
MAX_MATRIX_ROWS = 12


class _StateWording:
    """Describes one model's rules and times in the user's own names and units."""

    def __init__(self, p: ChapterParameters, panel: PanelFit | None, model: ConditionModel) -> None:
        self.p = p
        self.panel = panel
        self.names = p.names(panel, len(model.matrix))
        self.period = p.period(panel)

    def when(self, states: Sequence[int]) -> str:
        return describe_states(states, self.names, self.panel)

    def duration(self, periods: float) -> str:
        if self.period:
            return duration(periods * self.period, self.p.time_unit)
        return duration(periods, "periods")


def solve_objectives(p: ChapterParameters, panel: PanelFit | None, model: ConditionModel | None) -> Answer:
    """`on_objectives`, with the cap and the intervals that the parameters ask for."""
    capped = intervals = None
    if model and p.max_failure_probability is not None:
        capped = quietly(model.capped, p.max_failure_probability)
    if model and p.inspection_cost is not None:
        chain = panel.chain if panel else None
        intervals = best_intervals(model, p.inspection_cost, chain, p.period(panel) or 1)
    return on_objectives(p, panel, model, capped, intervals)


def on_objectives(
    p: ChapterParameters,
    panel: PanelFit | None,
    model: ConditionModel | None,
    capped: tuple[Rule, Rule] | None,
    intervals: pd.DataFrame | None,
) -> Answer:
    """Report the best rule for each of Kablan's three objectives, the cheapest within the cap, and the best interval.

    Parameters
    ----------
    p : ChapterParameters
    panel : PanelFit or None
        The fitted Markov chain, if the model comes from inspections.
    model : ConditionModel or None
        Without one, every result is None.
    capped : tuple of Rule, or None
        From `ConditionModel.capped`. None if there is no cap, or no rule meets it.
    intervals : DataFrame or None
        From `best_intervals`.

    Returns
    -------
    Answer
    """
    if not model:
        keys = ["transition_matrix", "frontier", "best_interval", "capped", "capped_randomised", *OBJECTIVES]
        return Answer(results=dict.fromkeys(keys) | {"step": p.step})

    wording = _StateWording(p, panel, model)
    period = wording.period
    rules: dict[str, Rule] = {objective: getattr(model, objective)() for objective in OBJECTIVES}
    deterministic, randomised = capped or (None, None)
    text = _cheapest_rule_sentences(rules["min_cost"], deterministic, wording)

    results: dict[str, Any] = {
        "step": period,
        "transition_matrix": model.matrix,
        "frontier": model.frontier(),
        "best_interval": None,
        "capped": deterministic,
        "capped_randomised": randomised,
    }
    for objective, rule in rules.items():
        time_to_failure = period * np.array(rule.periods_to_failure) if period else None
        results[objective] = asdict(rule) | {"time_to_failure": time_to_failure}

    matrix_caption = f"Transition probabilities over {wording.duration(1)}, without maintenance."
    tables = {
        "rules": _rules_table(rules, deterministic, randomised, wording),
        "matrix": Exhibit(transition_table(model.matrix), matrix_caption, {"*": ".4f"}, rows=MAX_MATRIX_ROWS),
    }
    if intervals is not None:
        best = intervals.loc[intervals["cost"].idxmin()]
        interval = wording.duration(best["interval"] / (period or 1))
        text.append(
            f"Counting the costs of inspections and of undetected failures, inspect every {interval} "
            f"and maintain {wording.when(best['maintain_in'])}."
        )
        results["best_interval"] = best.to_dict()
        tables["intervals"] = Exhibit(intervals, rows=0)
    return Answer(" ".join(text), results=results, tables=tables)


def _cheapest_rule_sentences(cheapest: Rule, capped: Rule | None, wording: _StateWording) -> list[str]:
    periods_to_failure = cheapest.periods_to_failure[0]
    if np.isfinite(periods_to_failure):
        failures = f"the mean time to failure is {wording.duration(periods_to_failure)}"
    else:
        failures = "a new unit may never fail"
    text = [
        f"The cheapest rule is to maintain {wording.when(cheapest.maintain_in)}.",
        f"It costs {amount(cheapest.cost, 4)} per period, and {failures}.",
    ]

    if capped and capped.maintain_in != cheapest.maintain_in:
        when = wording.when(capped.maintain_in)
        text.append(f"To keep within the cap, maintain {when}, at a cost of {amount(capped.cost, 4)}.")
    elif capped:
        text.append("That keeps within the cap.")
    elif wording.p.max_failure_probability is not None:
        text.append("No rule keeps within the cap.")

    failed_state = len(wording.names)
    if failed_state not in cheapest.maintain_in:
        text.append("By this accounting it is cheapest not to repair a failed unit. The advice always repairs it.")
    return text


def _rules_table(
    rules: dict[str, Rule], deterministic: Rule | None, randomised: Rule | None, wording: _StateWording
) -> Exhibit:
    labelled = {OBJECTIVE_LABELS[objective]: rule for objective, rule in rules.items()}
    if deterministic:
        labelled["Within the cap"] = deterministic
    rows = [
        (label, wording.when(rule.maintain_in), rule.cost, rule.failure_probability, rule.periods_to_failure[0])
        for label, rule in labelled.items()
    ]
    columns = ["aim", "maintain", "cost_a_period", "failure_probability", "periods_to_failure"]
    table = pd.DataFrame(rows, columns=columns)
    if wording.period:
        table[f"{wording.p.time_unit} to failure"] = wording.period * table["periods_to_failure"]

    caption = "Where rules are equally good, the cheapest is shown."
    if randomised and randomised.randomised:
        choices = listing(
            f"at {wording.names[state - 1]} with probability {probability:.2f}"
            for state, probability in randomised.randomised.items()
        )
        cost = amount(randomised.cost, 4)
        caption += f" A randomised rule meets the cap exactly, at a cost of {cost}: it maintains {choices}."
    return Exhibit(table, caption, significant(4), labels={"aim": "objective", "cost_a_period": "cost per period"})


def on_failure_costs(p: ChapterParameters, model: ConditionModel | None, panel: PanelFit | None) -> Answer:
    """Report each failure cost at which the cheapest rule changes.

    Parameters
    ----------
    p : ChapterParameters
    model : ConditionModel or None
    panel : PanelFit or None
        The fitted Markov chain, if the model comes from inspections.

    Returns
    -------
    Answer
    """
    if not model:
        return Answer(results={"rule_changes": None})
    wording = _StateWording(p, panel, model)
    changes = pd.DataFrame(model.rules_by_failure_cost(), columns=["failure_cost_from", "maintain_in"])
    table = changes[["failure_cost_from"]].assign(maintain=changes["maintain_in"].map(wording.when))
    return Answer(results={"rule_changes": changes}, tables={"failure_costs": Exhibit(table)})


def on_resamples(
    p: ChapterParameters, model: ConditionModel | None, panel: PanelFit | None, draws: pd.DataFrame | None
) -> Answer:
    """Report how often the same rule is cheapest in the bootstrap, and a 90% percentile interval for the cost.

    Parameters
    ----------
    p : ChapterParameters
    model : ConditionModel or None
    panel : PanelFit or None
        The fitted Markov chain.
    draws : DataFrame or None
        From `bootstrap_rules`.

    Returns
    -------
    Answer
    """
    if draws is None or not model:
        return Answer(results={"bootstrap": None})
    wording = _StateWording(p, panel, model)
    shares = draws["maintain_in"].map(wording.when).value_counts(normalize=True)
    same_rule = shares.get(wording.when(model.min_cost().maintain_in), 0)
    lower, upper = quantiles(draws["cost"], two_sided(BOOTSTRAP_CONFIDENCE))
    text = (
        f"The same rule is cheapest in {same_rule:.0%} of the resamples. The {BOOTSTRAP_CONFIDENCE:.0%} bootstrap "
        f"confidence interval for the minimum cost per period is {amount(lower, 3)} to {amount(upper, 3)}."
    )
    table = shares.rename_axis("maintain").to_frame("share")
    return Answer(
        text,
        results={"bootstrap": {"same_rule": same_rule, "cost_lower": lower, "cost_upper": upper}},
        tables={"bootstrap": Exhibit(table, formats={"share": ".0%"})},
    )
