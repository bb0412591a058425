"""Kablan (2018), chapter 3: three objectives on two matrices, and imperfect maintenance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance import ConditionModel
from relbook.maintenance.condition_based.states import OBJECTIVES, Rule
from relbook.sources.printed import CONTRADICTION, Comparison, Printed, because

__all__ = ["Recomputed"]


RULES = {"Section 3.1": "Table 12", "Section 3.2": "Table 17"}
MAPS = {"Case 1": ("Table 13", "Table 20"), "Case 2": ("Table 14", "Table 21"), "Four states": ("Table 18", "Table 22")}
SHORTER = because(
    CONTRADICTION,
    "Table 17 gives 7.42 periods as the longest life, beside 19.08 for the safest rule. And its rule maintains in "
    "state 3, which must then last as long as a new unit, where section 3.2 prints 5.34: both should be 9.535.",
)
AS_CODED = (
    "As in the code of Appendix B, the failed state's balance lacks its outflow, which forces maintenance in every "
    "period. The slip was read in the code, and the printed shares confirm it."
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The `models` by their section, and the `maps` of `imperfect_maps` for both."""

    printed: Printed
    models: Mapping[str, ConditionModel]
    maps: Mapping[str, pd.DataFrame]

    @cached_property
    def _rules(self) -> dict[str, dict[str, Rule]]:
        return {section: {aim: getattr(model, aim)() for aim in OBJECTIVES} for section, model in self.models.items()}

    def _table(self, section: str) -> pd.DataFrame:
        rows = [
            (
                rule.cost,
                rule.failure_probability,
                rule.periods_to_failure[0],
                "in " + "-".join(map(str, rule.maintain_in)),
            )
            for rule in self._rules[section].values()
        ]
        return pd.DataFrame(rows, OBJECTIVES, ["cost", "failure_probability", "periods", "rule"])

    def side_by_side(self) -> Answer:
        both = {
            (len(model.matrix), aim.replace("_", " "), whose): table.loc[aim]
            for section, model in self.models.items()
            for aim in OBJECTIVES
            for whose, table in {"printed": self.printed.table(RULES[section]), "ours": self._table(section)}.items()
        }
        tables = {
            "study_objectives": Exhibit(pd.DataFrame(both).T.infer_objects().rename_axis(["states", "aim", "whose"]))
        }
        return Answer(
            tables=tables | {f"study_{MAPS[name][1]}": Exhibit(grid, rows=0) for name, grid in self.maps.items()}
        )

    def comparisons(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        for section, model in self.models.items():
            yield compare(
                RULES[section], self._table(section), f"Three objectives, {len(model.matrix)} states", **SHORTER
            )
            theirs = self.printed.table(f"{section} policies")
            for aim, rule in self._rules[section].items():
                figures = model.shares(model.following(rule.maintain_in))
                figures |= {
                    f"periods from {state}": periods for state, periods in enumerate(rule.periods_to_failure, 1)
                }
                ours = pd.DataFrame(figures, [aim])[theirs.loc[aim].dropna().index]
                yield compare(f"{section} policies", ours, f"Shares and lives: {aim.replace('_', ' ')}", **SHORTER)
        for name, grid in self.maps.items():
            coded = name == "Four states"
            labels = [f"{row.alpha:g}, {row.beta:g}" for row in grid.itertuples()]
            ours = (_always_maintained(grid) if coded else grid).set_axis(labels)
            for place in MAPS[name]:
                theirs, what = self.printed.table(place), f"Imperfect maintenance: {name.lower()}"
                yield compare(place, ours.loc[theirs.index, theirs.columns], what, reading=AS_CODED * coded)


def _always_maintained(grid: pd.DataFrame) -> pd.DataFrame:
    """The shares when every period ends in maintenance: they are the chances of its outcomes."""
    alpha, beta = grid["alpha"], grid["beta"]
    return (0 * grid.filter(like="pi_")).assign(pi_11=alpha, pi_21=beta, pi_31=1 - alpha - beta)
