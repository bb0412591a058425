"""The answer of the stress–strength model notebook."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.common.stress_strength_wording import MAIN_ASSUMPTION, cost_and_failures
from relbook.chapters.stress_strength_model.interference import conclude_interference
from relbook.chapters.stress_strength_model.parameters import ChapterParameters
from relbook.display import Exhibit, significant
from relbook.maintenance.stress_strength import (
    solve_belief,
    solve_full_information,
    solve_observable,
    value_of_information,
)
from relbook.maintenance.stress_strength.belief import BeliefPolicy
from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.maintenance.stress_strength.simulation import POLICY_NAMES
from relbook.wording import listing, money, per_time, percent

ROUNDING_ERROR = 1e-7  # as a share of the cost; two costs that are closer are equal
NEGLIGIBLE_SHARE = 0.01  # of a cost, or of a saving
RARE_FAILURES = 1e-3  # per period; with fewer, the simulation sees too few for its normal approximation
READINGS_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Quantities:
    """What plain interference rests on.

    Attributes
    ----------
    stress, strength : Sample or frozen scipy distribution
    """

    stress: Any
    strength: Any


@dataclass(frozen=True, eq=False)
class Policies:
    """The cheapest policy at each of three levels of knowledge.

    Attributes
    ----------
    full, observable : Outcome
        With the environment seen, and with only the stress level.
    belief : BeliefPolicy
        With all the readings since the last replacement.
    """

    full: Outcome
    observable: Outcome
    belief: BeliefPolicy


def analyse(p: ChapterParameters, table: pd.DataFrame | None) -> Quantities | Policies:
    """Fit the stress and the strength or, given a model of the environment, find its three policies.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame or None

    Returns
    -------
    Quantities or Policies
    """
    if p.chosen_routes(table):
        return Quantities(*p.stress_and_strength(table))
    model = p.model()
    return Policies(solve_full_information(model), solve_observable(model, p.time_limit), solve_belief(model))


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    """The notebook's answer, without its figures."""
    analysis = analyse(p, table)
    if isinstance(analysis, Quantities):
        return conclude_interference(p, analysis.stress, analysis.strength)
    return conclude(analysis.full, analysis.observable, analysis.belief, table, p.currency)


def conclude(
    full: Outcome, observable: Outcome, belief: BeliefPolicy, readings: pd.DataFrame | None, currency: str | None = None
) -> Answer:
    """State the action for each stress level, the value of information, and the action to take now.

    Parameters
    ----------
    full : Outcome
        From `solve_full_information`.
    observable : Outcome
        From `solve_observable`.
    belief : BeliefPolicy
    readings : DataFrame or None
        A log for `BeliefPolicy.follow_log`. Without one, no action is advised for now.
    currency : str, optional

    Returns
    -------
    Answer
    """
    model = belief.model
    gap_recovered = _gap_recovered(full, observable, belief)
    text = sentences(
        _on_observable(model, observable, currency),
        _on_information(model, full, observable, gap_recovered, currency),
        MAIN_ASSUMPTION,
    )
    belief_policy = belief.table()
    tables = _tables(model, full, observable)
    tables["belief_policy"] = Exhibit(belief_policy)

    log = None
    action_now = None
    if readings is not None:
        log = belief.follow_log(readings)
        action_now = log["advice"].iloc[-1]
        text = f"After the last reading, the action to take now is {action_now}. {text}"
        labels = {f"chance_{name}": f"probability of {name}" for name in model.environments}
        tables["log"] = Exhibit(log)
        tables["last_readings"] = Exhibit(log.tail(READINGS_SHOWN), "The last readings.", {"*": ".3g"}, labels=labels)

    warnings = []
    if not observable.proven_optimal:
        warnings.append(
            "The search stopped before it proved the policy optimal. A longer time_limit may let it finish."
        )
    results = {
        "interference": None,
        "full_information": full.summary(),
        "observable": observable.summary(),
        "log": log,
        "value_of_information": value_of_information(full, observable),
        "action_now": action_now,
        "belief": {
            "cost": belief.cost,
            "failure_probability": belief.failure_probability,
            "policy": belief_policy,
            "gap_recovered": gap_recovered,
        },
    }
    return Answer(text, warnings, results, tables)


def _gap_recovered(full: Outcome, observable: Outcome, belief: BeliefPolicy) -> float | None:
    """The share of the saving from full information that the belief policy achieves. None if there is no saving."""
    gap = observable.cost - full.cost
    if gap <= ROUNDING_ERROR * observable.cost:
        return None
    share = (observable.cost - belief.cost) / gap
    return min(max(share, 0), 1)


def _on_observable(model: StressStrengthModel, observable: Outcome, currency: str | None) -> str:
    rule = f"Going by the stress level alone, use {model.in_words(observable.policy)}."
    outcome = cost_and_failures(observable, model.time_unit, currency)
    if observable.proven_optimal:
        return f"{rule} That is proven optimal among such rules, and {outcome}."
    return f"{rule} That {outcome}, and no such rule costs under {money(observable.bound, currency, 5)}."


def _on_information(
    model: StressStrengthModel, full: Outcome, observable: Outcome, gap_recovered: float | None, currency: str | None
) -> str:
    if gap_recovered is None:
        return "Seeing the environment would save nothing: the same actions are best in each."
    saving = observable.cost - full.cost
    if saving < NEGLIGIBLE_SHARE * observable.cost:
        return f"Seeing the environment would save under {percent(NEGLIGIBLE_SHARE)}, so it is not worth tracking."
    environments = listing(model.environments, last="or")
    lead = (
        f"Seeing the environment ({environments}) would save {money(saving, currency, 2)} {per_time(model.time_unit)}"
    )
    if gap_recovered < NEGLIGIBLE_SHARE:
        return f"{lead}, but the readings say too little about it for tracking to help."
    return f"{lead}, and tracking it from the readings recovers {gap_recovered:.0%} of that."


def _tables(model: StressStrengthModel, full: Outcome, observable: Outcome) -> dict[str, Exhibit]:
    failure_probabilities = pd.DataFrame(
        model.outcomes[..., -1],
        index=pd.Index([*model.actions, "(new unit)"], name="after"),
        columns=[f"in {name}" for name in model.environments],
    )
    actions = {f"seeing {name}": policy for name, policy in full.policy.items()}
    actions["by level alone"] = observable.policy
    policies = pd.DataFrame(actions, index=range(1, model.levels + 1)).rename_axis("level")
    policies.insert(0, "stress", model.level_ranges)

    steady_state = model.steady_state(full)
    shares = steady_state.sum(axis=1).unstack("environment")
    shares = shares[list(model.environments)].add_prefix("in ")
    failure_caption = f"The probability of failure {per_time(model.time_unit)} after each action, by environment."
    policy_labels = {f"seeing {name}": f"if known to be {name}" for name in model.environments}
    return {
        "failure_chances": Exhibit(failure_probabilities, failure_caption, {"*": ".3g"}),
        "policies": Exhibit(policies, "The best action at each stress level.", labels=policy_labels),
        "steady_state": Exhibit(steady_state),
        "shares": Exhibit(shares, "The long-run share of periods at each level, with full information.", {"*": ".5f"}),
    }


def on_randomising(mixed: Outcome | None, currency: str | None = None) -> Answer:
    """Say whether a randomised (mixed) policy does better than the best deterministic one.

    Parameters
    ----------
    mixed : Outcome or None
        From `search_randomised`.
    currency : str, optional

    Returns
    -------
    Answer
    """
    if mixed is None:
        text = "A search among rules that draw each level's action at random found none that does better."
        return Answer(text, results={"randomised": None})
    rows = []
    for level, choice in enumerate(mixed.policy, 1):
        probabilities = choice if isinstance(choice, dict) else {choice: 1.0}
        rows += [(level, action, probability) for action, probability in probabilities.items()]
    table = pd.DataFrame(rows, columns=["level", "action", "probability"])
    exhibit = Exhibit(table, "How often to take each action, at each stress level.", significant(3))
    text = f"Drawing actions at random does better, at a cost of {money(mixed.cost, currency, 5)}."
    return Answer(text, results={"randomised": mixed.summary()}, tables={"randomised_policy": exhibit})


def on_simulation(
    full: Outcome, observable: Outcome, belief: BeliefPolicy, simulated: pd.DataFrame, currency: str | None = None
) -> Answer:
    """Set the computed costs beside the simulated ones.

    Parameters
    ----------
    full : Outcome
        From `solve_full_information`.
    observable : Outcome
        From `solve_observable`.
    belief : BeliefPolicy
    simulated : DataFrame
        From `simulate_costs`.
    currency : str, optional

    Returns
    -------
    Answer
    """
    rows = [(policy.cost, policy.failure_probability) for policy in (full, observable, belief)]
    computed = pd.DataFrame(rows, index=list(POLICY_NAMES), columns=["cost", "failure_probability"])
    table = computed.join(simulated).rename_axis("policy")
    text = ""
    if min(full.failure_probability, observable.failure_probability) < RARE_FAILURES:
        text = (
            "Failures are so rare that the simulation sees few of them, and its confidence interval may be too narrow."
        )
    unit = f"{currency or 'Cost'} {per_time(belief.model.time_unit)}"
    caption = f"{unit}: as computed, and as simulated with a 99% confidence interval."
    labels = {"cost": "computed cost", "simulated": "simulated cost", "plus_or_minus": "±"}
    exhibit = Exhibit(table.rename(lambda name: name.replace("_", " ")), caption, significant(4), labels=labels)
    return Answer(text, results={"simulation": table.reset_index()}, tables={"simulation": exhibit})
