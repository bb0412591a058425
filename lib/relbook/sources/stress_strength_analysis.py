"""Altınkeser (2020), sections 4.2 to 4.5 and the appendices."""

import itertools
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
    value_of_information,
)
from relbook.maintenance.stress_strength.model import Outcome
from relbook.markov import trade_off
from relbook.sources.printed import GARBLED, UNKNOWN, Comparison, Printed, because
from relbook.sources.stress_strength_model import FAILS_AS_STATED, GRID_ALLOWANCE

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
TEN_ACTION_CASE = ("Section 4.5", "as implied")

# The source prints a very small share as ">0".
SMALL_SHARE = ">0"
SMALL_SHARE_STAND_IN = 1e-9
MAX_SMALL_SHARE = 0.001

# How the source is read, and why some of its figures differ from ours.
EQUAL_RESTART = (
    f"{FAILS_AS_STATED} We take the environments as equally likely after a replacement, as section 4.1's figures imply."
)
TEN_ACTION_READING = (
    f"{EQUAL_RESTART} A new unit's mean stress is 3 in both, where Table 4.15 has 2 in the bad one. "
    "We inferred that from the printed cost, and Table 4.19's shares confirm it."
)
PRINTED_POLICY_READING = (
    "The policy is read from the printed shares, since it only ties with deterministic ones, and its steady state "
    "is computed again."
)
APPENDIX_B_READING = (
    f"{EQUAL_RESTART} Appendix B's mean of 8.5 is taken as the new unit's stress and not that of two actions, as "
    "section 4.4.2 suggests and the 18 shares confirm."
)
COST_ALLOWANCE: dict[str, Any] = {
    "within": 0.02,
    "allowance": "The source's grid, at the step of 0.0001 that section 4.1 implies, moves these costs by up to 0.02.",
}
ROUNDED_POLICY_ALLOWANCE: dict[str, Any] = {
    "within": 5e-4,
    "allowance": "Its probabilities are read from shares rounded to three places, so ours may differ by 0.0005.",
}
GARBLED_COLUMNS = because(
    GARBLED,
    "Two of Table 4.19's entries stand one column to the left of ours. Those actions would cost 1,610.2, whereas the "
    "printed cost and shares are those of our policy.",
)
TEN_ACTION_OBSERVABLE_MISS = because(
    UNKNOWN,
    "The printed cost is 0.02% under our proven minimum of 2,368.12. The printed policy differs only at level 5, "
    "and costs 2,368.19. The source's grid does not explain the gap.",
)
MORE_POLICIES = because(
    UNKNOWN,
    "An exact search finds one more policy of each kind, best from 2,382 to 2,510 and from 1,054 to 1,306. The "
    "source's steps, which it does not print, may have passed over them.",
)
POLICIES_NEVER_BEST = because(
    UNKNOWN, "P10 and P11 are never the best in our sweeps. P10 is the policy for section 4.1's costs."
)
LATER_CHANGE = because(
    UNKNOWN,
    "At a mean of 5, P8 is still the cheaper, by 0.03 in 180.6, so our change comes one step later. Neither the "
    "restart nor the source's grid explains it.",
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
        return self._sweep_quality(SWEEP_BASE)

    def _sweep_quality(self, changes: dict[str, Any]) -> pd.DataFrame:
        models = [self.model(changes | {"new_unit.*.mean": mean}) for mean in NEW_UNIT_MEANS]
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
        yield from self._compare_costly_environment()
        yield from self._compare_ten_actions()
        yield from self._compare_sweeps()
        yield from self._compare_safest_policy()
        yield from self._compare_randomised_policies()

    def _costs(self, case: Case) -> pd.Series:
        full, observable = self.solved[case]
        per_cent = 100 * value_of_information(full, observable)
        return pd.Series(
            {"full_information": full.cost, "observable": observable.cost, "value_of_information": per_cent}
        )

    def _compare_costly_environment(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        ours = self._costs(("Section 4.3", "as implied")).to_frame("value")
        notes: dict[str, Any] = {
            "reading": EQUAL_RESTART,
            "finding": "The value of information when the bad environment is costly",
        }
        yield compare("Section 4.3", ours.drop("value_of_information"), "Costs", **COST_ALLOWANCE, **notes)
        yield compare("Section 4.3", ours.loc[["value_of_information"]], "Value of information", **notes)

    def _compare_ten_actions(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        costs = self._costs(TEN_ACTION_CASE).to_frame("value")
        full, observable = self.solved[TEN_ACTION_CASE]

        notes: dict[str, Any] = {
            "reading": TEN_ACTION_READING,
            "finding": "Ten actions: the cost and steady state with full information",
        }
        shares, actions = self._ten_action_tables("Table 4.19", full)
        yield compare("Section 4.5", costs.loc[["full_information"]], "Cost with full information", **notes)
        yield compare("Table 4.19", shares, "Steady state", **GRID_ALLOWANCE, **notes)
        notes["finding"] = "Ten actions: the policy with full information"
        yield compare("Table 4.19", actions, "Policy", **GARBLED_COLUMNS, **notes)

        notes["finding"] = "Ten actions: the optimum by the stress level alone"
        notes |= TEN_ACTION_OBSERVABLE_MISS
        shares, actions = self._ten_action_tables("Table 4.20", observable)
        yield compare("Section 4.5", costs.drop("full_information"), "Cost by level, and value of information", **notes)
        yield compare("Table 4.20", shares, "Steady state", **GRID_ALLOWANCE, **notes)
        yield compare("Table 4.20", actions, "Policy", **notes)

    def _ten_action_tables(self, place: str, outcome: Outcome) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The share and the action of each state."""
        steady_state = self.cases[TEN_ACTION_CASE].steady_state(outcome)
        shares = self._shares_as_printed(place, steady_state.sum(axis=1), outcome)
        return shares, pd.DataFrame({"action": _by_printed_label(steady_state.idxmax(axis=1))})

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
        what = "The number of policies up to a replacement cost of 12,000"
        yield compare("Section 4.2.1", counts, what, reading=EQUAL_RESTART, **MORE_POLICIES)

        as_stated = self._sweep_quality(SWEEP_BASE | STATED_RESTART)
        distinct = {name: as_stated[f"{name}_policy"].nunique() for name in ("full_information", "observable")}
        counts = pd.DataFrame({"policies": distinct})
        yield compare("Section 4.2.2", counts, "The number of policies as a new unit's quality changes")

        yield self._compare_table_4_10(full + observable)
        yield self._compare_figure_4_9()

    def _compare_safest_policy(self) -> Iterator[Comparison]:
        """Equations 3.8 and 3.9, each solved by trying every deterministic policy."""
        model = self.model(STATED_RESTART)
        choices = np.eye(len(model.actions))
        outcomes = [model.by_level(np.array(rows)) for rows in itertools.product(choices, repeat=model.levels)]
        best = {
            "The least failure probability": min(outcomes, key=lambda outcome: outcome.failure_probability),
            "The longest first passage": max(outcomes, key=lambda outcome: model.first_passages(outcome).iloc[0]),
        }
        finding = "The safest policy always takes the lowest mean stress"
        for what, outcome in best.items():
            actions = pd.DataFrame({"actions": {"least failure probability": " ".join(outcome.policy)}})
            yield self.printed.compare("Section 4.4.1", actions, what, finding=finding)

    def _compare_table_4_10(self, cost_sweep_policies: list[list[str]]) -> Comparison:
        ours = {" ".join(policy) for policy in cost_sweep_policies}
        for point in pd.concat([self.by_quality, self.by_quality_and_price]).itertuples():
            ours.add(point.full_information_policy.replace(" |", "").replace(",", ""))
            by_level = point.observable_policy.replace(",", "")
            ours.add(f"{by_level} {by_level}")
        printed = self.printed.table("Table 4.10")
        matched = printed.where(printed.isin(ours), "not met")
        what = "The policies met in the sweeps"
        return self.printed.compare("Table 4.10", matched, what, reading=EQUAL_RESTART, **POLICIES_NEVER_BEST)

    def _compare_figure_4_9(self) -> Comparison:
        sweep = self.by_quality
        is_p12 = sweep["observable_policy"] == "a1, a3, a2"
        fewer_failures = sweep["observable_failure_probability"] < sweep["full_information_failure_probability"]
        first_means = {"first with P12": is_p12.idxmax(), "first with fewer failures": fewer_failures.idxmax()}
        return self.printed.compare(
            "Figure 4.9",
            pd.DataFrame({"mean stress": first_means}),
            "The quality of a new unit at which the observable policy changes",
            reading=EQUAL_RESTART,
            **LATER_CHANGE,
        )

    def _compare_randomised_policies(self) -> Iterator[Comparison]:
        """The source prints no minimum of their objectives, so only their steady states can be compared."""
        model = self.model(IMPLIED_RESTART | {"new_unit.*.mean": 8.5})
        notes: dict[str, Any] = GRID_ALLOWANCE | {"reading": f"{APPENDIX_B_READING} {PRINTED_POLICY_READING}"}
        for place in ("Table 4.12", "Table 4.13"):
            shares = self._shares_of_printed_policy(place, model)
            yield self.printed.compare(place, shares, "Three actions: randomised policies' steady states", **notes)

        model = self.cases[TEN_ACTION_CASE]
        notes = ROUNDED_POLICY_ALLOWANCE | {"reading": f"{TEN_ACTION_READING} {PRINTED_POLICY_READING}"}
        for place in ("Table 4.21", "Table C.1", "Table C.2"):
            shares = self._shares_of_printed_policy(place, model)
            yield self.printed.compare(place, shares, "Ten actions: randomised policies' steady states", **notes)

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
