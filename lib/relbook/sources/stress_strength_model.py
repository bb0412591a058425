"""Altınkeser (2020), section 4.1: the representative case, with full information and by the stress level alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance.stress_strength import StressStrengthModel
from relbook.maintenance.stress_strength.model import Outcome
from relbook.sources.printed import Comparison, Printed

__all__ = ["Recomputed"]

FAILS_AS_STATED = "As the source states the model, this does not reproduce."
EQUAL_RESTART = (
    f"{FAILS_AS_STATED} We take the environments as equally likely after a replacement, where the text has their "
    "stationary distribution. We inferred this from the printed figures, and the 14 shares of Tables 4.5 and 4.7 "
    "confirm it to within 0.00001."
)
GRID_ALLOWANCE: dict[str, Any] = {
    "within": 1e-5,
    "allowance": "The source sums its integrals on a grid, whose step it does not print. A step of 0.0001 gives "
    "Tables 4.5 and 4.7 digit for digit, and moves our shares by up to 0.00001.",
}
COSTS_AND_SHARES = "The costs and steady states of both policies"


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
        """Each printed table, against ours. The policies need no reconstruction, so they are solved as stated."""
        compare = self.printed.compare
        states = self.printed.table("Table 4.5").index

        full, observable = self.solved["as stated"]
        policies = [
            ("Table 4.6", full, "The best policy with full information"),
            ("Table 4.8", observable, "The best policy by the stress level alone"),
        ]
        for place, outcome, what in policies:
            actions = self.cases["as stated"].steady_state(outcome).idxmax(axis=1)
            yield compare(place, pd.DataFrame({"action": actions.tolist()}, states[:-1]), what)

        notes: dict[str, Any] = {"reading": EQUAL_RESTART, "finding": COSTS_AND_SHARES}
        yield compare("Section 4.1", self._costs("as implied").to_frame("cost"), "Costs", **notes)
        for place, outcome in zip(("Table 4.5", "Table 4.7"), self.solved["as implied"], strict=True):
            working = self.cases["as implied"].steady_state(outcome).sum(axis=1)
            shares = pd.DataFrame({"share": [*working, outcome.failure_probability]}, states)
            yield compare(place, shares, "Steady state", **GRID_ALLOWANCE, **notes)
