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
from relbook.sources.stress_strength_model import EVEN, ON_A_GRID, RESTART

__all__ = ["Recomputed", "source_cases"]


Case = tuple[str, str]  # the section, and "as stated" or "as implied"
IMPLIED = {"restart": [0.5, 0.5]}
SWEPT, MEANS = IMPLIED | {"replacement_cost": 1000}, np.arange(0.5, 9.1, 0.5)
READINGS = {"Section 4.3": EVEN, "Section 4.5": f"{EVEN} A new unit's mean stress is 3 in both environments."}
SUMMED = because(
    TOO_LITTLE,
    "The source sums its integrals on a grid whose step it does not print, and ours are exact. Its costs differ by "
    "under 0.03%, which is enough to turn a near tie between two policies.",
)
REASONS = {
    "as stated": RESTART,
    "as implied": SUMMED,
    "Table 4.19": because(
        CONTRADICTION,
        "Table 4.19's actions at levels 3 and 4 of the bad environment would cost 1,610.2. Its shares, and the printed "
        "cost of 1,606.5, are those of our policy.",
    ),
    "Table 4.20": SUMMED | {"detail": "The printed action at level 5 costs 2,368.19, and ours 2,368.12."},
}
TABLE_4_11 = {
    "a1": {"good": [20, 30, 50], "bad": [1000, 1100, 2000]},
    "a2": {"good": [1, 5, 30], "bad": [50, 150, 600]},
    "a3": {"good": [5, 12, 55], "bad": [250, 300, 450]},
}
SMALL_OBJECTIVES = {
    "Table 4.12": [("good", 3, "a1", 2), ("bad", 3, "a3", 1)],
    "Table 4.13": [("good", 2, "a3", 1), ("bad", 2, "a1", 1)],
}
LARGE_OBJECTIVES = {
    "Table 4.21": [("bad", 1, "a1", 1)],
    "Table C.1": [("bad", 2, action, 1) for action in ("a3", "a4", "a7")],
    "Table C.2": [("good", 4, "a4", 1), ("good", 4, "a5", 3), ("good", 5, "a4", 7), ("good", 5, "a5", 2)],
}


def source_cases(ten_action_costs: pd.DataFrame) -> dict[Case, dict[str, Any]]:
    """The source's two larger cases, as changes to the example by dotted name."""
    costly = {f"actions.{name}.cost": costs for name, costs in TABLE_4_11.items()} | {"replacement_cost": 2500}
    by_environment, stated = ten_action_costs.groupby("environment"), {"restart": "stationary"}
    actions = {
        f"a{n}": {
            "stress": {name: {"mean": n + 1, "variance": 4} for name, _ in by_environment},
            "cost": {name: costs[f"a{n}"].tolist() for name, costs in by_environment},
        }
        for n in range(1, 11)
    }
    ten = {"thresholds": [2, 5, 8, 10, 13], "strength.bad.mean": 7, "replacement_cost": 10_000, "actions": actions}
    return {
        ("Section 4.3", "as stated"): costly | stated,
        ("Section 4.3", "as implied"): costly | IMPLIED,
        ("Section 4.5", "as stated"): ten | stated | {"new_unit.good.mean": 3, "new_unit.bad.mean": 2},
        ("Section 4.5", "as implied"): ten | IMPLIED | {"new_unit.*.mean": 3},
    }


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The `cases`, each `solved` with full information and by the level alone. `model` changes the example."""

    printed: Printed
    model: Callable[[Mapping[str, Any]], StressStrengthModel]
    cases: Mapping[Case, StressStrengthModel]
    solved: Mapping[Case, tuple[Outcome, Outcome]]

    def _costs(self, case: Case) -> pd.Series:
        full, observable = self.solved[case]
        worth = 100 * value_of_information(full, observable)
        return pd.Series({"full_information": full.cost, "observable": observable.cost, "value_of_information": worth})

    @cached_property
    def by_quality(self) -> pd.DataFrame:
        """Section 4.2.2: both policies, by the mean stress of a new unit at a fixed price."""
        return compare_models([self.model(SWEPT | {"new_unit.*.mean": mean}) for mean in MEANS]).set_axis(MEANS)

    @cached_property
    def _priced(self) -> list[StressStrengthModel]:
        return [self.model(SWEPT | {"new_unit.*.mean": mean, "replacement_cost": 50_000 / mean**2}) for mean in MEANS]

    @cached_property
    def by_quality_and_price(self) -> pd.DataFrame:
        """Section 4.2.3: the same, when a better unit costs more by equation 4.1."""
        return compare_models(self._priced).set_axis(MEANS)

    def first_passages(self) -> dict[str, pd.DataFrame]:
        """Along `by_quality_and_price`."""
        return compare_first_passages(self._priced)

    def side_by_side(self) -> Answer:
        rows: dict[str, pd.Series] = {}
        for place, name in self.cases:
            rows |= {
                f"{place}, printed": self.printed.table(place)["value"],
                f"{place}, {name}": self._costs((place, name)),
            }
        caption = "Costs, and the value of information in per cent."
        return Answer(tables={"study_costs": Exhibit(pd.DataFrame(rows).T.rename_axis("case"), caption, {"*": ".1f"})})

    def comparisons(self) -> Iterator[Comparison]:
        compare, key = self.printed.compare, ("Section 4.5", "as implied")
        for place, name in self.cases:
            ours, what = self._costs((place, name)).to_frame("value"), f"Costs and value of information, {name}"
            yield compare(place, ours, what, reading=READINGS[place] * (name == "as implied"), **REASONS[name])
        large, reading = self.cases[key], READINGS["Section 4.5"]
        for place, outcome in zip(("Table 4.19", "Table 4.20"), self.solved[key], strict=True):
            table = large.steady_state(outcome)
            yield compare(
                place, self._shares(place, table.sum(axis=1), outcome), "Steady state", **ON_A_GRID, reading=reading
            )
            actions = {f"{name} {level}": action for (name, level), action in table.idxmax(axis=1).items()}
            yield compare(place, pd.DataFrame({"action": actions}), "Policy", reading=reading, **REASONS[place])
        yield from self._of_sweeps()
        yield from self._of_objectives(large)

    def _of_sweeps(self) -> Iterator[Comparison]:
        """They print no costs, but the text counts their policies and Table 4.10 lists them."""
        compare, small, quality = self.printed.compare, self.model(SWEPT), self.by_quality
        failed, corners = 1.0 * (small.process.state == small.process.state[-1]), failure_frontier(small)
        full = [each.policy[:-1] for price, each in trade_off(small.process, failed) if price <= 11_000]
        observable = [2 * each.policy for price, each in corners if price <= 11_000]
        counts = pd.DataFrame({"policies": {"full_information": len(full), "observable": len(observable)}})
        narrow = because(
            TOO_LITTLE,
            "The source raises the cost in steps that it does not print. Its policies are ours less two, which are "
            "best only from 2,382 to 2,510 and from 1,054 to 1,306, and which a coarse step would pass over.",
        )
        yield compare("Section 4.2.1", counts, "Policies up to a replacement cost of 12,000", reading=EVEN, **narrow)
        counts = pd.DataFrame({"policies": {name: quality[f"{name}_policy"].nunique() for name in counts.index}})
        yield compare("Section 4.2.2", counts, "Policies over new-unit quality", reading=EVEN)

        swept = pd.concat([quality, self.by_quality_and_price])
        met = {
            *swept["full_information_policy"].str.replace(" |", ","),
            *(f"{each}, {each}" for each in swept["observable_policy"]),
        }
        met = {policy.replace(",", "") for policy in met} | {" ".join(policy) for policy in full + observable}
        listed = self.printed.table("Table 4.10")
        why = because(UNKNOWN, "P10 and P11 are best nowhere in our sweeps. P10 is the policy for section 4.1's costs.")
        yield compare(
            "Table 4.10",
            listed.where(listed.isin(met), "not met"),
            "Policies met in the sweeps",
            reading=EVEN,
            **why,
        )
        fewer = quality["observable_failure_probability"] < quality["full_information_failure_probability"]
        firsts = {
            "first with P12": quality["observable_policy"].eq("a1, a3, a2").idxmax(),
            "first with fewer failures": fewer.idxmax(),
        }
        close = "At a mean of 5, P8 is still the cheaper, by 0.03 in 180.6. The change comes just after it."
        ours = pd.DataFrame({"mean stress": firsts})
        yield compare("Figure 4.9", ours, "Where the observable policy changes", reading=EVEN, detail=close, **SUMMED)
        safest = pd.DataFrame({"actions": {"least failure probability": " ".join(corners[-1][1].policy)}})
        yield compare("Section 4.4.1", safest, "The safest policy always takes the lowest mean stress", reading=EVEN)

    def _of_objectives(self, large: StressStrengthModel) -> Iterator[Comparison]:
        """The printed randomised policies tie with deterministic ones, so each is followed for its shares."""
        compare = self.printed.compare
        appendix = self.model(IMPLIED | {"actions.a2.stress.*.mean": 8.5, "actions.a3.stress.*.mean": 8.5})
        worn = self.model(IMPLIED | {"new_unit.*.mean": 8.5})
        moved = f"{EVEN} Appendix B's mean of 8.5 is the new unit's stress, and the actions are those of Table 4.1."
        why = because(
            CONTRADICTION,
            "Appendix B gives a mean stress of 8.5 to two actions. Section 4.4.2 takes its case from the sweep of the "
            "new unit's stress, and the printed shares need the 8.5 there.",
        )
        rounded: dict[str, Any] = {
            "within": 5e-4,
            "allowance": "Its chances are read from shares rounded to three places, so ours may differ by 0.0005.",
            "reading": READINGS["Section 4.5"],
        }
        for place, terms in (SMALL_OBJECTIVES | LARGE_OBJECTIVES).items():
            case, judged = (large, rounded) if place in LARGE_OBJECTIVES else (worn, ON_A_GRID | {"reading": moved})
            if case is worn:
                what = "The printed policy, under Appendix B"
                yield compare(place, self._followed(place, appendix), what, **ON_A_GRID, reading=EVEN, **why)
            yield compare(place, self._followed(place, case), "The printed policy, as implied", **judged)
            least = pd.DataFrame({"value": {"objective": solve_observable(case.with_objective(terms)).cost}})
            yield compare(place, least, "The least objective", reading=judged["reading"])

    def _followed(self, place: str, case: StressStrengthModel) -> pd.DataFrame:
        chances = np.zeros(case.costs.shape[1:])
        for row, text in self.printed.table(place)["share"].drop(["failed", "objective"]).items():
            _, level, action = row.split()
            chances[int(level) - 1, case.actions.index(action)] += 1e-9 if text == ">0" else float(text)
        outcome = case.by_level(chances / chances.sum(axis=1, keepdims=True))
        return self._shares(place, case.steady_state(outcome).stack(), outcome)

    def _shares(self, place: str, shares: pd.Series, outcome: Outcome) -> pd.DataFrame:
        """Ours at the rows of a printed table, with ">0" where it prints that and ours is under 0.001."""
        ours = {" ".join(map(str, key)): share for key, share in shares.items()} | {
            "failed": outcome.failure_probability
        }
        theirs = self.printed.table(place)["share"].dropna()
        shown = {row: ">0" if text == ">0" and 0 < ours[row] < 0.001 else ours[row] for row, text in theirs.items()}
        return pd.DataFrame({"share": shown})
