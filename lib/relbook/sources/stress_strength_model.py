"""Altınkeser (2020), section 4.1: the representative case, with and without sight of the environment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance.stress_strength import StressStrengthModel
from relbook.maintenance.stress_strength.model import Outcome
from relbook.sources.printed import CONTRADICTION, Comparison, Printed, because

__all__ = ["Recomputed"]


EVEN = "The environment restarts with even chances."
RESTART = because(
    CONTRADICTION,
    "The text restarts the environment from its stationary distribution, but the printed figures need even chances.",
)
ON_A_GRID: dict[str, Any] = {
    "within": 5e-5,
    "allowance": "The source integrates on a grid, so shares may differ by 0.00005.",
}


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The `cases` "as stated" and "as implied", each `solved` with full information and by the level alone."""

    printed: Printed
    cases: Mapping[str, StressStrengthModel]
    solved: Mapping[str, tuple[Outcome, Outcome]]

    def _costs(self, name: str) -> pd.Series:
        return pd.Series([each.cost for each in self.solved[name]], ["full_information", "observable"])

    def side_by_side(self) -> Answer:
        costs = {"printed": self.printed.table("Section 4.1")["cost"]} | {
            name: self._costs(name) for name in self.cases
        }
        table = pd.DataFrame(costs).rename(lambda name: name.replace("_", " ")).rename_axis("policy")
        return Answer(tables={"study_costs": Exhibit(table, "Costs a period.")})

    def comparisons(self) -> Iterator[Comparison]:
        compare, states = self.printed.compare, self.printed.table("Table 4.5").index
        for name, case in self.cases.items():
            terms = RESTART | {"reading": EVEN * (name == "as implied")}
            yield compare("Section 4.1", self._costs(name).to_frame("cost"), f"Costs, {name}", **terms)
            for outcome, number in zip(self.solved[name], (5, 7), strict=True):
                table = case.steady_state(outcome)
                shares = pd.DataFrame({"share": [*table.sum(axis=1), outcome.failure_probability]}, states)
                yield compare(f"Table 4.{number}", shares, f"Steady state, {name}", **ON_A_GRID, **terms)
                actions = pd.DataFrame({"action": table.idxmax(axis=1).tolist()}, states[:-1])
                yield compare(f"Table 4.{number + 1}", actions, f"Policy, {name}", **terms)
