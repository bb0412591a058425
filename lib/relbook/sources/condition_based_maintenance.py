"""Kablan (2018), chapter 3: three objectives on two matrices, and imperfect maintenance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance import ConditionModel
from relbook.maintenance.condition_based.states import OBJECTIVES, Rule
from relbook.sources.printed import Comparison, Printed

__all__ = ["Recomputed"]


RULES = {"Section 3.1": "Table 12", "Section 3.2": "Table 17"}
MAPS = {"Case 1": ("Table 13", "Table 20"), "Case 2": ("Table 14", "Table 21"), "Four states": ("Table 18", "Table 22")}
SHORTER = (
    "The printed rule for the longest life maintains in states 3 and 4, but maintaining in 2 as well lasts longer. "
    "For its own rule, the printed 7.42 periods should be 9.535."
)
FORCED = "The source's code drops a term from the failed state's balance, which forces maintenance in every period."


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
                RULES[section], self._table(section), f"Three objectives, {len(model.matrix)} states", reason=SHORTER
            )
            theirs = self.printed.table(f"{section} policies")
            for aim, rule in self._rules[section].items():
                figures = model.shares(model.following(rule.maintain_in))
                figures |= {
                    f"periods from {state}": periods for state, periods in enumerate(rule.periods_to_failure, 1)
                }
                ours = pd.DataFrame(figures, [aim])[theirs.loc[aim].dropna().index]
                yield compare(f"{section} policies", ours, f"Shares and lives: {aim.replace('_', ' ')}", reason=SHORTER)
        for name, grid in self.maps.items():
            ours = grid.set_axis([f"{row.alpha:g}, {row.beta:g}" for row in grid.itertuples()])
            for place in MAPS[name]:
                theirs, what = self.printed.table(place), f"Imperfect maintenance: {name.lower()}"
                yield compare(
                    place, ours.loc[theirs.index, theirs.columns], what, reason=FORCED * (name == "Four states")
                )
