"""The stress and strength model: the notebook's parameters, its log of readings and its answer."""

import pandas as pd

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.common.stress_strength import ModelParameters
from relbook.display import Exhibit, significant
from relbook.errors import InputError
from relbook.maintenance.stress_strength import (
    solve_belief,
    solve_full_information,
    solve_observable,
    value_of_information,
)
from relbook.maintenance.stress_strength.belief import BeliefPolicy, check_log
from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.study.parameters import (
    TableParameters,
)
from relbook.tables.columns import Column
from relbook.wording import amount, count, per_time, percent

MAX_READINGS = 50_000
NEGLIGIBLE = 0.01


class ChapterParameters(ModelParameters, TableParameters):
    source = "Altınkeser (2020), chapters 2 and 3"
    headline = ("full_information.cost", "observable.cost", "belief.cost", "value_of_information")
    subject = (*ModelParameters.subject, "data")
    example_digest = ""  # the example has no log

    def table_columns(self) -> list[Column]:
        return [
            Column("stress", blanks=True),
            Column("action", "text", False, True),
            Column("failed", "flag", False, True),
        ]

    def understood(self, table: pd.DataFrame) -> str:
        failures = int((table["failed"] > 0).sum()) if "failed" in table else 0
        return f"{count(table['stress'].count(), 'reading')} of stress, {count(failures, 'failure')}"

    def check(self, table: pd.DataFrame | None) -> list[str]:
        model = self.model()
        if table is not None:
            if len(table) > MAX_READINGS:
                raise InputError(
                    f"The log has more than {MAX_READINGS:,} readings. Those since the last replacement will do."
                )
            check_log(model, table)
        rows = [*self.environment.transitions, [1] if self.restart == "stationary" else self.restart]
        return (
            ["Rounded probabilities were scaled to sum to 1."] if any(abs(sum(row) - 1) > 1e-9 for row in rows) else []
        )


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    model = p.model()
    return conclude(solve_full_information(model), solve_observable(model, p.time_limit), solve_belief(model), table)


def conclude(full: Outcome, observable: Outcome, belief: BeliefPolicy, readings: pd.DataFrame | None) -> Answer:
    """The action for each level, what seeing the environment is worth, and the action now if there are `readings`."""
    model, gap = belief.model, observable.cost - full.cost
    log = None if readings is None else belief.follow_log(readings)
    action_now = None if log is None else log["advice"].iloc[-1]
    recovered = min(max((observable.cost - belief.cost) / gap, 0), 1) if gap > 1e-7 * observable.cost else None
    proof = (
        "proven best" if observable.proven_optimal else f"and no such rule costs under {amount(observable.bound, 5)}"
    )
    text = sentences(
        "" if log is None else f"After the last reading, the action to take now is {action_now}.",
        f"Going by the level alone, use {model.in_words(observable.policy)}.",
        f"That costs {amount(observable.cost, 4)} {per_time(model.time_unit)}, {proof}.",
        _on_seeing(gap, observable.cost, recovered),
    )
    grid = belief.table()
    tracked = {"cost": belief.cost, "failure_probability": belief.failure_probability}
    results = {"full_information": full.summary(), "observable": observable.summary(), "log": log}
    results |= {"value_of_information": value_of_information(full, observable), "action_now": action_now}
    results["belief"] = tracked | {"policy": grid, "gap_recovered": recovered}
    tables = _tables(model, full, observable) | {"belief_policy": Exhibit(grid)}
    if log is not None:
        caption = "The last readings, and the chance of each environment."
        tables |= {"log": Exhibit(log), "last_readings": Exhibit(log.tail(8), caption, {"*": ".3g"})}
    unproven = "The proof did not finish. A longer time_limit may close the gap."
    return Answer(text, [unproven] * (not observable.proven_optimal), results, tables)


def _on_seeing(gap: float, cost: float, recovered: float | None) -> str:
    """What knowledge of the environment is worth, or why it is worth nothing."""
    if recovered is None:
        return "Seeing the environment would save nothing: the same actions are best in each."
    if gap < NEGLIGIBLE * cost:
        return f"Seeing the environment would save under {percent(NEGLIGIBLE)}, so it is not worth tracking."
    lead = f"Seeing the environment would save {amount(gap, 2)}"
    if recovered < NEGLIGIBLE:
        return f"{lead}, but the readings tell too little of it for tracking to help."
    return f"{lead}; tracking it from the readings recovers {recovered:.0%} of that."


def _tables(model: StressStrengthModel, full: Outcome, observable: Outcome) -> dict[str, Exhibit]:
    places = [f"in {name}" for name in model.environments]
    risks = pd.DataFrame(model.outcomes[..., -1], [*model.actions, "(new unit)"], places).rename_axis("after")
    actions = {f"seeing {name}": policy for name, policy in full.policy.items()} | {"by level alone": observable.policy}
    steady = model.steady_state(full)
    shares = steady.sum(axis=1).unstack("environment")[list(model.environments)].add_prefix("in ")
    return {
        "failure_chances": Exhibit(risks, "The chance of failing in the next period.", {"*": ".3g"}),
        "policies": Exhibit(pd.DataFrame(actions, range(1, len(model.thresholds) + 2)).rename_axis("level")),
        "steady_state": Exhibit(steady),
        "shares": Exhibit(shares, "The long-run share of periods at each level, with full information.", {"*": ".5f"}),
    }


def on_randomising(mixed: Outcome | None) -> Answer:
    """What `search_randomised` found."""
    text = "A search among rules that draw each level's action at random found none that does better."
    if mixed:
        text = f"Drawing actions at random does better, at {amount(mixed.cost, 5)}. results.json has its chances."
    return Answer(text, results={"randomised": mixed and mixed.summary()})


def on_simulation(full: Outcome, observable: Outcome, belief: BeliefPolicy, simulated: pd.DataFrame) -> Answer:
    """The computed costs beside those of `simulate_costs`."""
    policies: dict[str, Outcome | BeliefPolicy] = {"full_information": full, "observable": observable, "belief": belief}
    computed = {
        name: {"cost": each.cost, "failure_probability": each.failure_probability} for name, each in policies.items()
    }
    checks = pd.DataFrame(computed).T.join(simulated).rename_axis("policy")
    rare = min(full.failure_probability, observable.failure_probability) < 1e-3
    return Answer(
        "Failures are so rare here that the simulation sees few of them, and its interval may be too narrow."
        * bool(rare),
        results={"simulation": checks.reset_index()},
        tables={"simulation": Exhibit(checks.rename(lambda name: name.replace("_", " ")), formats=significant(4))},
    )
