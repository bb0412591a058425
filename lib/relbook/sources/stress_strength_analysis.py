"""Altınkeser (2020), sections 4.2 to 4.5 and the appendices."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance.stress_strength import (
    StressStrengthModel,
    compare_first_passages,
    compare_models,
    failure_frontier,
    solve_observable,
    value_of_information,
)
from relbook.maintenance.stress_strength.model import Outcome
from relbook.markov import trade_off
from relbook.sources.printed import CONTRADICTION, TOO_LITTLE, UNKNOWN, Comparison, Printed, because
from relbook.sources.stress_strength_model import EQUAL_RESTART, GRID_ALLOWANCE, RESTART_CONTRADICTION

__all__ = ["Recomputed", "source_cases"]

Case = tuple[str, str]  # the section, and "as stated" or "as implied"

# The source's inputs, as changes to the example.
STATED_RESTART: dict[str, Any] = {"restart": "stationary"}
IMPLIED_RESTART: dict[str, Any] = {"restart": [0.5, 0.5]}
SWEEP_BASE = IMPLIED_RESTART | {"replacement_cost": 1000}
MAX_EXTRA_COST = 11_000  # section 4.2.1 raises the replacement cost from 1,000 to 12,000
NEW_UNIT_MEANS = np.arange(0.5, 9.1, 0.5)
TABLE_4_11 = {
    "a1": {"good": [20, 30, 50], "bad": [1000, 1100, 2000]},
    "a2": {"good": [1, 5, 30], "bad": [50, 150, 600]},
    "a3": {"good": [5, 12, 55], "bad": [250, 300, 450]},
}
THREE_ACTION_OBJECTIVES = {
    "Table 4.12": [("good", 3, "a1", 2), ("bad", 3, "a3", 1)],
    "Table 4.13": [("good", 2, "a3", 1), ("bad", 2, "a1", 1)],
}
TEN_ACTION_OBJECTIVES = {
    "Table 4.21": [("bad", 1, "a1", 1)],
    "Table C.1": [("bad", 2, "a3", 1), ("bad", 2, "a4", 1), ("bad", 2, "a7", 1)],
    "Table C.2": [("good", 4, "a4", 1), ("good", 4, "a5", 3), ("good", 5, "a4", 7), ("good", 5, "a5", 2)],
}
TEN_ACTION_CASE = ("Section 4.5", "as implied")

# The source prints a very small share as ">0".
SMALL_SHARE = ">0"
SMALL_SHARE_STAND_IN = 1e-9
MAX_SMALL_SHARE = 0.001

# How the source is read, and why some of its figures differ from ours.
TEN_ACTION_READING = f"{EQUAL_RESTART} A new unit's mean stress is 3 in both environments."
IMPLIED_READINGS = {"Section 4.3": EQUAL_RESTART, "Section 4.5": TEN_ACTION_READING}
APPENDIX_B_READING = (
    f"{EQUAL_RESTART} Appendix B's mean of 8.5 is the new unit's stress, and the actions are those of Table 4.1."
)
ROUNDED_POLICY_ALLOWANCE: dict[str, Any] = {
    "within": 5e-4,
    "allowance": "Its probabilities are read from shares rounded to three places, so ours may differ by 0.0005.",
}
INTEGRATION_GRID = because(
    TOO_LITTLE,
    "The source sums its integrals on a grid whose step it does not print, and ours are exact. Its costs differ by "
    "under 0.03%, which is enough to reverse a near tie between two policies.",
)
TEN_ACTION_POLICY_REASONS = {
    "Table 4.19": because(
        CONTRADICTION,
        "Table 4.19's actions at levels 3 and 4 of the bad environment would cost 1,610.2. Its shares, and the printed "
        "cost of 1,606.5, are those of our policy.",
    ),
    "Table 4.20": INTEGRATION_GRID | {"detail": "The printed action at level 5 costs 2,368.19, and ours 2,368.12."},
}
COARSE_COST_STEPS = because(
    TOO_LITTLE,
    "The source raises the cost in steps that it does not print. It has all our policies but two, which are "
    "best only from 2,382 to 2,510 and from 1,054 to 1,306, and which a coarse step would miss.",
)
POLICIES_NEVER_BEST = because(
    UNKNOWN, "P10 and P11 are never the best in our sweeps. P10 is the policy for section 4.1's costs."
)
APPENDIX_B_CONTRADICTION = because(
    CONTRADICTION,
    "Appendix B gives a mean stress of 8.5 to two actions. Section 4.4.2 takes its case from the sweep of the "
    "new unit's stress, and the printed shares need the 8.5 there.",
)


def source_cases(ten_action_costs: pd.DataFrame) -> dict[Case, dict[str, Any]]:
    """The source's case with a costly bad environment (section 4.3), and its case with 10 actions (section 4.5).

    Parameters
    ----------
    ten_action_costs : DataFrame
        The table ten_action_costs.csv: a row for each environment and level, and a column for each action.

    Returns
    -------
    dict
        For each section, "as stated" and "as implied", the changes to the example by dotted name.
    """
    costly: dict[str, Any] = {f"actions.{action}.cost": costs for action, costs in TABLE_4_11.items()}
    costly["replacement_cost"] = 2500

    by_environment = ten_action_costs.groupby("environment")
    actions = {}
    for number in range(1, 11):
        action = f"a{number}"
        actions[action] = {
            "stress": {environment: {"mean": number + 1, "variance": 4} for environment, _ in by_environment},
            "cost": {environment: costs[action].tolist() for environment, costs in by_environment},
        }
    ten = {"thresholds": [2, 5, 8, 10, 13], "strength.bad.mean": 7, "replacement_cost": 10_000, "actions": actions}
    return {
        ("Section 4.3", "as stated"): costly | STATED_RESTART,
        ("Section 4.3", "as implied"): costly | IMPLIED_RESTART,
        ("Section 4.5", "as stated"): ten | STATED_RESTART | {"new_unit.good.mean": 3, "new_unit.bad.mean": 2},
        ("Section 4.5", "as implied"): ten | IMPLIED_RESTART | {"new_unit.*.mean": 3},
    }


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The source's larger cases, its sweeps and its other objectives.

    Attributes
    ----------
    printed : Printed
        The source's figures.
    model : callable
        Gives the example's model with some changes, by dotted name.
    cases : mapping
        The model for each key of `source_cases`.
    solved : mapping
        For each case, its full-information and its observable Outcome.
    """

    printed: Printed
    model: Callable[[Mapping[str, Any]], StressStrengthModel]
    cases: Mapping[Case, StressStrengthModel]
    solved: Mapping[Case, tuple[Outcome, Outcome]]

    @cached_property
    def by_quality(self) -> pd.DataFrame:
        """Section 4.2.2: both policies, by the mean stress of a new unit at a fixed price."""
        models = [self.model(SWEEP_BASE | {"new_unit.*.mean": mean}) for mean in NEW_UNIT_MEANS]
        return compare_models(models).set_axis(NEW_UNIT_MEANS)

    @cached_property
    def by_quality_and_price(self) -> pd.DataFrame:
        """Section 4.2.3: the same, when a better unit costs more."""
        return compare_models(self._priced_models).set_axis(NEW_UNIT_MEANS)

    @cached_property
    def _priced_models(self) -> list[StressStrengthModel]:
        models = []
        for mean in NEW_UNIT_MEANS:
            price = 50_000 / mean**2  # equation 4.1
            models.append(self.model(SWEEP_BASE | {"new_unit.*.mean": mean, "replacement_cost": price}))
        return models

    def first_passages(self) -> dict[str, pd.DataFrame]:
        """The mean times to failure in the models of `by_quality_and_price`."""
        return compare_first_passages(self._priced_models)

    def side_by_side(self) -> Answer:
        """The printed costs and values of information beside ours."""
        rows = {}
        for place, name in self.cases:
            rows[f"{place}, printed"] = self.printed.table(place)["value"]
            rows[f"{place}, {name}"] = self._costs((place, name))
        table = pd.DataFrame(rows).T.rename_axis("case")
        caption = "Costs, and the value of information in per cent."
        return Answer(tables={"study_costs": Exhibit(table, caption, {"*": ".1f"})})

    def comparisons(self) -> Iterator[Comparison]:
        """Each printed figure or table, against ours."""
        yield from self._compare_costs()
        yield from self._compare_ten_action_policies()
        yield from self._compare_sweeps()
        yield from self._compare_three_action_objectives()
        yield from self._compare_ten_action_objectives()

    def _costs(self, case: Case) -> pd.Series:
        full, observable = self.solved[case]
        per_cent = 100 * value_of_information(full, observable)
        return pd.Series(
            {"full_information": full.cost, "observable": observable.cost, "value_of_information": per_cent}
        )

    def _compare_costs(self) -> Iterator[Comparison]:
        for place, name in self.cases:
            notes = RESTART_CONTRADICTION
            if name == "as implied":
                notes = INTEGRATION_GRID | {"reading": IMPLIED_READINGS[place]}
            costs = self._costs((place, name)).to_frame("value")
            yield self.printed.compare(place, costs, f"Costs and value of information, {name}", **notes)

    def _compare_ten_action_policies(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        full, observable = self.solved[TEN_ACTION_CASE]
        for place, outcome in [("Table 4.19", full), ("Table 4.20", observable)]:
            steady_state = self.cases[TEN_ACTION_CASE].steady_state(outcome)
            shares = self._shares_as_printed(place, steady_state.sum(axis=1), outcome)
            yield compare(place, shares, "Steady state", reading=TEN_ACTION_READING, **GRID_ALLOWANCE)
            actions = steady_state.idxmax(axis=1)
            policy = pd.DataFrame({"action": _by_printed_label(actions)})
            yield compare(place, policy, "Policy", reading=TEN_ACTION_READING, **TEN_ACTION_POLICY_REASONS[place])

    def _compare_sweeps(self) -> Iterator[Comparison]:
        """The sweeps print no costs, but the text counts their policies and Table 4.10 lists them."""
        compare = self.printed.compare
        model = self.model(SWEEP_BASE)
        frontier = failure_frontier(model)
        is_failed = model.process.state == model.process.state[-1]
        full_frontier = trade_off(model.process, is_failed.astype(float))
        # As in Table 4.10, a policy lists an action for every working state of both environments.
        full = [solution.policy[:-1] for extra_cost, solution in full_frontier if extra_cost <= MAX_EXTRA_COST]
        observable = [outcome.policy * 2 for extra_cost, outcome in frontier if extra_cost <= MAX_EXTRA_COST]

        counts = pd.DataFrame({"policies": {"full_information": len(full), "observable": len(observable)}})
        what = "Policies up to a replacement cost of 12,000"
        yield compare("Section 4.2.1", counts, what, reading=EQUAL_RESTART, **COARSE_COST_STEPS)

        distinct = {name: self.by_quality[f"{name}_policy"].nunique() for name in ("full_information", "observable")}
        counts = pd.DataFrame({"policies": distinct})
        yield compare("Section 4.2.2", counts, "Policies over new-unit quality", reading=EQUAL_RESTART)

        yield self._compare_table_4_10(full + observable)
        yield self._compare_figure_4_9()

        _, safest = frontier[-1]
        actions = pd.DataFrame({"actions": {"least failure probability": " ".join(safest.policy)}})
        what = "The safest policy always takes the lowest mean stress"
        yield compare("Section 4.4.1", actions, what, reading=EQUAL_RESTART)

    def _compare_table_4_10(self, cost_sweep_policies: list[list[str]]) -> Comparison:
        ours = {" ".join(policy) for policy in cost_sweep_policies}
        for point in pd.concat([self.by_quality, self.by_quality_and_price]).itertuples():
            ours.add(point.full_information_policy.replace(" |", "").replace(",", ""))
            by_level = point.observable_policy.replace(",", "")
            ours.add(f"{by_level} {by_level}")
        printed = self.printed.table("Table 4.10")
        matched = printed.where(printed.isin(ours), "not met")
        what = "Policies met in the sweeps"
        return self.printed.compare("Table 4.10", matched, what, reading=EQUAL_RESTART, **POLICIES_NEVER_BEST)

    def _compare_figure_4_9(self) -> Comparison:
        sweep = self.by_quality
        is_p12 = sweep["observable_policy"] == "a1, a3, a2"
        fewer_failures = sweep["observable_failure_probability"] < sweep["full_information_failure_probability"]
        first_means = {"first with P12": is_p12.idxmax(), "first with fewer failures": fewer_failures.idxmax()}
        return self.printed.compare(
            "Figure 4.9",
            pd.DataFrame({"mean stress": first_means}),
            "Where the observable policy changes",
            reading=EQUAL_RESTART,
            detail="At a mean of 5, P8 is still the cheaper, by 0.03 in 180.6. The change comes just after it.",
            **INTEGRATION_GRID,
        )

    def _compare_three_action_objectives(self) -> Iterator[Comparison]:
        as_stated = self.model(IMPLIED_RESTART | {"actions.a2.stress.*.mean": 8.5, "actions.a3.stress.*.mean": 8.5})
        as_implied = self.model(IMPLIED_RESTART | {"new_unit.*.mean": 8.5})
        for place, terms in THREE_ACTION_OBJECTIVES.items():
            yield self.printed.compare(
                place,
                self._shares_of_printed_policy(place, as_stated),
                "The printed policy, under Appendix B",
                reading=EQUAL_RESTART,
                **GRID_ALLOWANCE,
                **APPENDIX_B_CONTRADICTION,
            )
            yield from self._compare_objective(place, as_implied, terms, APPENDIX_B_READING, GRID_ALLOWANCE)

    def _compare_ten_action_objectives(self) -> Iterator[Comparison]:
        model = self.cases[TEN_ACTION_CASE]
        for place, terms in TEN_ACTION_OBJECTIVES.items():
            yield from self._compare_objective(place, model, terms, TEN_ACTION_READING, ROUNDED_POLICY_ALLOWANCE)

    def _compare_objective(
        self, place: str, model: StressStrengthModel, terms: list[Any], reading: str, allowance: dict[str, Any]
    ) -> Iterator[Comparison]:
        """A printed randomised policy ties with deterministic ones, so its shares and the minimum are checked apart."""
        shares = self._shares_of_printed_policy(place, model)
        yield self.printed.compare(place, shares, "The printed policy, as implied", reading=reading, **allowance)
        best = solve_observable(model.with_objective(terms))
        minimum = pd.DataFrame({"value": {"objective": best.cost}})
        yield self.printed.compare(place, minimum, "The minimum of the objective", reading=reading)

    def _shares_of_printed_policy(self, place: str, model: StressStrengthModel) -> pd.DataFrame:
        """Read a randomised policy from its printed steady state, and compute that steady state again."""
        printed_shares = self.printed.table(place)["share"].drop(["failed", "objective"])
        weights = np.zeros((model.levels, len(model.actions)))
        for label, text in printed_shares.items():
            _, level, action = label.split()
            share = SMALL_SHARE_STAND_IN if text == SMALL_SHARE else float(text)
            weights[int(level) - 1, model.actions.index(action)] += share
        outcome = model.by_level(weights / weights.sum(axis=1, keepdims=True))
        return self._shares_as_printed(place, model.steady_state(outcome).stack(), outcome)

    def _shares_as_printed(self, place: str, shares: pd.Series, outcome: Outcome) -> pd.DataFrame:
        """Our shares in the rows of a printed table, with ">0" where it prints that and ours is small too."""
        ours = _by_printed_label(shares)
        ours["failed"] = outcome.failure_probability
        column = {}
        for label, text in self.printed.table(place)["share"].dropna().items():
            if text == SMALL_SHARE and 0 < ours[label] < MAX_SMALL_SHARE:
                column[label] = SMALL_SHARE
            else:
                column[label] = ours[label]
        return pd.DataFrame({"share": column})


def _by_printed_label(values: pd.Series) -> dict[str, Any]:
    """With keys such as ("good", 3, "a1") written as "good 3 a1"."""
    return {" ".join(map(str, key)): value for key, value in values.items()}
