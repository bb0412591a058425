"""Condition-based maintenance: the notebook's parameters and its answer."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.degradation_model import InspectionParameters
from relbook.display import Exhibit, significant
from relbook.errors import InputError
from relbook.maintenance import ConditionModel, best_intervals, fit_panel, transition_table
from relbook.maintenance.condition_based.states import OBJECTIVES, Rule, checked_matrix
from relbook.maintenance.degradation.panel import Likelihood, PanelFit
from relbook.study.parameters import Fraction, NonNegative, Positive, Whole
from relbook.wording import amount, listing

__all__ = ["conclude", "on_failure_costs", "on_resamples"]

MAX_RESAMPLED_WORK = 100_000_000  # a few minutes


class ChapterParameters(InspectionParameters):
    source = "Kablan (2018), chapter 3"
    headline = ("min_cost.maintain_in", "min_cost.cost", "min_cost.failure_probability")
    subject = ("data", "transition_matrix")
    example_digest = ""  # the example is a matrix

    transition_matrix: list[list[Fraction]] | None = Field(
        None, description="The moves over one period if left alone; the last state is failure."
    )
    maintenance_cost: NonNegative = Field(description="Of one service or repair.")
    failure_cost: NonNegative = Field(description="Extra, for each failure.")
    downtime_cost: NonNegative = Field(description="Of each period left failed.")
    inspection_cost: NonNegative | None = Field(
        None, description="Of one inspection. Give it to find the best interval."
    )
    max_failure_probability: Fraction | None = Field(
        None, description="A cap on the share of inspections that find a failure."
    )
    bootstrap: Whole = Field(100, ge=0, le=2_000, description="Resamples of the units, with readings.")
    horizon: Positive | None = Field(
        None, description="Not used here; allowed so that a degradation_model file runs too."
    )

    def matrix(self) -> NDArray[np.float64]:
        """`transition_matrix`, with any rounded rows scaled to sum to 1."""
        return checked_matrix(self.transition_matrix or [[]])[0]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if (table is None) == (self.transition_matrix is None):
            raise InputError("Give either transition_matrix or data, a file of inspections, and not both.")
        if table is not None:
            inspections = self.inspections(table)
            if inspections.visits["state"].max() < inspections.size:
                raise InputError(
                    "No unit has reached the failed state, so the data cannot tell what waiting risks. "
                    "Move the last threshold to a reading that some units reached, or give a transition_matrix."
                )
            if self.bootstrap * inspections.work > MAX_RESAMPLED_WORK:
                raise InputError(
                    f"bootstrap is {self.bootstrap:,}, and the limit for this many inspections is "
                    f"{MAX_RESAMPLED_WORK // inspections.work:,}. Lower it, or round the times."
                )
            Likelihood(inspections)  # refuses data that show no change
            return inspections.warnings
        rescaled = checked_matrix(self.transition_matrix or [[]])[1]
        return (
            [f"transition_matrix: rounded rows were scaled to sum to 1 (row {listing(rescaled)})."] if rescaled else []
        )

    def period(self, panel: PanelFit | None) -> float | None:
        """The time between inspections, if it is known."""
        return self.step or (panel.inspections.usual_gap if panel else None)

    def condition_model(self, panel: PanelFit | None) -> ConditionModel:
        """On the chain fitted to the user's inspections, or else on their matrix."""
        matrix = panel.chain.matrix(self.period(panel) or 1) if panel else self.matrix()
        return ConditionModel(matrix, self.maintenance_cost, self.failure_cost, self.downtime_cost)


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    panel = None if table is None else fit_panel(p.inspections(table))
    model, intervals = p.condition_model(panel), None
    capped = None if p.max_failure_probability is None else attempt(model.capped, p.max_failure_probability)
    if p.inspection_cost is not None:
        intervals = best_intervals(model, p.inspection_cost, panel.chain if panel else None, p.period(panel) or 1)
    return conclude(p, panel, model, model.frontier(), capped, intervals)


def conclude(
    p: ChapterParameters,
    panel: PanelFit | None,
    model: ConditionModel,
    frontier: list[Rule],
    capped: tuple[Rule, Rule] | None,
    intervals: pd.DataFrame | None,
) -> Answer:
    """The cheapest rule, the cheapest within the cap, and the best interval."""
    period, rules = p.period(panel), {name: getattr(model, name)() for name in OBJECTIVES}
    cheapest, warnings = rules["min_cost"], []

    def span(periods: float) -> str:
        unit = p.time_unit if period else "period" if periods == 1 else "periods"
        return f"{amount(periods * (period or 1), 3)} {unit}"

    def when(states: list[int]) -> str:
        return _in_words(states, model, panel)

    life = cheapest.periods_to_failure[0]
    fails = f"with that servicing a failure comes every {span(life)}" if life < np.inf else "a new unit need never fail"
    text = [f"The cheapest rule is to maintain {when(cheapest.maintain_in)}."]
    text.append(f"It costs {amount(cheapest.cost, 4)} a period, and {fails}.")
    if capped and capped[0].maintain_in != cheapest.maintain_in:
        text.append(f"To keep within the cap, maintain {when(capped[0].maintain_in)}, for {amount(capped[0].cost, 4)}.")
    elif p.max_failure_probability is not None:
        text.append("That keeps within the cap." if capped else "No rule keeps within the cap.")
    if len(model.matrix) not in cheapest.maintain_in:
        warnings.append("At these costs it is cheapest to leave a failed unit failed. Check downtime_cost.")
    if panel and panel.rates["vague"].any():
        warnings.append("The data are too few to tell some of the rates of wear, so the rule is uncertain.")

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
            f"in state {state} with chance {chance:.2f}" for state, chance in capped[1].randomised.items()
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
        results["best_interval"], tables["intervals"] = best.to_dict(), Exhibit(intervals)
    return Answer(sentences(*text), warnings, results, tables)


def on_failure_costs(model: ConditionModel, panel: PanelFit | None) -> Answer:
    """Each cost of a failure from which the cheapest rule changes."""
    changes = pd.DataFrame(model.rules_by_failure_cost(), columns=["failure_cost_from", "maintain_in"])
    words = [_in_words(states, model, panel) for states in changes["maintain_in"]]
    shown = Exhibit(changes[["failure_cost_from"]].assign(maintain=words))
    return Answer(results={"rule_changes": changes}, tables={"failure_costs": shown})


def on_resamples(model: ConditionModel, panel: PanelFit | None, draws: pd.DataFrame | None) -> Answer:
    """How often the cheapest rule wins among those of `bootstrap_rules`."""
    if draws is None:
        return Answer(results={"bootstrap": None})
    wins = draws["maintain_in"].map(lambda states: _in_words(states, model, panel)).value_counts(normalize=True)
    same, (low, high) = (
        wins.get(_in_words(model.min_cost().maintain_in, model, panel), 0),
        draws["cost"].quantile([0.05, 0.95]),
    )
    return Answer(
        f"The same rule wins in {same:.0%} of resamples. Nine in ten cost {amount(low, 3)} to {amount(high, 3)}.",
        results={"bootstrap": {"same_rule": same, "cost_lower": low, "cost_upper": high}},
        tables={"bootstrap": Exhibit(wins.rename_axis("maintain").to_frame("share"), formats={"share": ".0%"})},
    )


def _in_words(states: list[int], model: ConditionModel, panel: PanelFit | None) -> str:
    failed = len(model.matrix)
    if failed not in states:
        return f"in state {listing(states, 20, 'or')}, but not once failed" if states else "never"
    if len(states) == 1:
        return "only after a failure"
    if states != list(range(states[0], failed + 1)):
        return f"in states {listing(states, 20)}"
    if panel and panel.inspections.thresholds and states[0] > 1:
        side = "less" if panel.inspections.falling else "more"
        return f"at a reading of {amount(panel.inspections.thresholds[states[0] - 2])} or {side}"
    return f"in state {states[0]} or worse"
