"""Altınkeser (2020), section 4.1: the representative case, with full information and by the stress level alone."""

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

EQUAL_RESTART = "The environments are equally likely after a replacement."
RESTART_CONTRADICTION = because(
    CONTRADICTION,
    "The text restarts the environment from its stationary distribution, but the printed figures need equal "
    "probabilities.",
)
GRID_ALLOWANCE: dict[str, Any] = {
    "within": 5e-5,
    "allowance": "The source integrates on a grid, so shares may differ by 0.00005.",
}


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The representative case, as the text states it and as its figures imply.

    Attributes
    ----------
    printed : Printed
        The source's figures.
    cases : mapping
        The model under each of the keys "as stated" and "as implied".
    solved : mapping
        For each case, its full-information and its observable Outcome.
    """

    printed: Printed
    cases: Mapping[str, StressStrengthModel]
    solved: Mapping[str, tuple[Outcome, Outcome]]

    def _costs(self, name: str) -> pd.Series:
        full, observable = self.solved[name]
        return pd.Series({"full_information": full.cost, "observable": observable.cost})

    def side_by_side(self) -> Answer:
        """The printed costs beside ours."""
        costs = {"printed": self.printed.table("Section 4.1")["cost"]}
        for name in self.cases:
            costs[name] = self._costs(name)
        table = pd.DataFrame(costs).rename(lambda name: name.replace("_", " ")).rename_axis("policy")
        return Answer(tables={"study_costs": Exhibit(table, "Costs per period.")})

    def comparisons(self) -> Iterator[Comparison]:
        """Each printed table, against ours."""
        compare = self.printed.compare
        states = self.printed.table("Table 4.5").index
        for name, model in self.cases.items():
            notes = dict(RESTART_CONTRADICTION)
            if name == "as implied":
                notes["reading"] = EQUAL_RESTART
            yield compare("Section 4.1", self._costs(name).to_frame("cost"), f"Costs, {name}", **notes)

            full, observable = self.solved[name]
            places = [(full, "Table 4.5", "Table 4.6"), (observable, "Table 4.7", "Table 4.8")]
            for outcome, shares_place, policy_place in places:
                steady_state = model.steady_state(outcome)
                shares = pd.DataFrame({"share": [*steady_state.sum(axis=1), outcome.failure_probability]}, states)
                yield compare(shares_place, shares, f"Steady state, {name}", **GRID_ALLOWANCE, **notes)
                actions = pd.DataFrame({"action": steady_state.idxmax(axis=1).tolist()}, states[:-1])
                yield compare(policy_place, actions, f"Policy, {name}", **notes)
