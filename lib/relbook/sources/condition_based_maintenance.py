"""Kablan (2018), chapter 3: three objectives on two transition matrices, and imperfect maintenance."""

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

# Where the source prints each section's rules, and each case's summary and full map.
RULE_TABLES = {"Section 3.1": "Table 12", "Section 3.2": "Table 17"}
MAP_TABLES = {
    "Case 1": ("Table 13", "Table 20"),
    "Case 2": ("Table 14", "Table 21"),
    "Four states": ("Table 18", "Table 22"),
}

NOT_THE_LONGEST_LIFE = because(
    CONTRADICTION,
    "Table 17 gives 7.42 periods as the longest life, but 19.08 for the safest rule. Its rule also maintains in "
    "state 3, which must then last as long as a new unit, but section 3.2 prints 5.34. Both should be 9.535.",
)
AS_CODED = (
    "As in the code of Appendix B, the failed state's balance equation lacks its outflow, which forces maintenance in "
    "every period. The error was found by reading the code, and the printed probabilities confirm it."
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """Kablan's results, recomputed for comparison with the printed figures.

    Parameters
    ----------
    printed : Printed
        The source's figures.
    models : mapping of str to ConditionModel
        Keyed "Section 3.1" and "Section 3.2".
    maps : mapping of str to DataFrame
        From `imperfect_maps`, for both models.
    """

    printed: Printed
    models: Mapping[str, ConditionModel]
    maps: Mapping[str, pd.DataFrame]

    def side_by_side(self) -> Answer:
        """A table of the printed and the recomputed rule for each objective, and the recomputed maps."""
        rows = {}
        for section, model in self.models.items():
            printed = self.printed.table(RULE_TABLES[section])
            ours = self._rules_table(section)
            for objective in OBJECTIVES:
                label = objective.replace("_", " ")
                rows[len(model.matrix), label, "printed"] = printed.loc[objective]
                rows[len(model.matrix), label, "ours"] = ours.loc[objective]
        objectives = pd.DataFrame(rows).T.infer_objects().rename_axis(["states", "aim", "whose"])

        tables = {"study_objectives": Exhibit(objectives, labels={"aim": "objective", "whose": "figures"})}
        for case, grid in self.maps.items():
            _, full_map = MAP_TABLES[case]
            tables[f"study_{full_map}"] = Exhibit(grid, rows=0)
        return Answer(tables=tables)

    def comparisons(self) -> Iterator[Comparison]:
        """Compare each printed table with ours."""
        for section in self.models:
            yield from self._compare_rules(section)
        for case in self.maps:
            yield from self._compare_map(case)

    @cached_property
    def _rules(self) -> dict[str, dict[str, Rule]]:
        rules = {}
        for section, model in self.models.items():
            rules[section] = {objective: getattr(model, objective)() for objective in OBJECTIVES}
        return rules

    def _rules_table(self, section: str) -> pd.DataFrame:
        rows = []
        for rule in self._rules[section].values():
            states = "-".join(map(str, rule.maintain_in))
            rows.append((rule.cost, rule.failure_probability, rule.periods_to_failure[0], f"in {states}"))
        return pd.DataFrame(rows, index=OBJECTIVES, columns=["cost", "failure_probability", "periods", "rule"])

    def _compare_rules(self, section: str) -> Iterator[Comparison]:
        model = self.models[section]
        what = f"Three objectives, {len(model.matrix)} states"
        yield self.printed.compare(RULE_TABLES[section], self._rules_table(section), what, **NOT_THE_LONGEST_LIFE)

        place = f"{section} policies"
        printed = self.printed.table(place)
        for objective, rule in self._rules[section].items():
            figures = model.shares(model.following(rule.maintain_in))
            for state, periods in enumerate(rule.periods_to_failure, 1):
                figures[f"periods from {state}"] = periods
            printed_columns = printed.loc[objective].dropna().index
            ours = pd.DataFrame(figures, index=[objective])[printed_columns]
            what = f"Steady-state probabilities and lives: {objective.replace('_', ' ')}"
            yield self.printed.compare(place, ours, what, **NOT_THE_LONGEST_LIFE)

    def _compare_map(self, case: str) -> Iterator[Comparison]:
        grid = self.maps[case]
        labels = [f"{point.alpha:g}, {point.beta:g}" for point in grid.itertuples()]
        assumption = ""
        if case == "Four states":
            grid = _always_maintained(grid)
            assumption = AS_CODED
        grid = grid.set_axis(labels)
        for place in MAP_TABLES[case]:
            printed = self.printed.table(place)
            ours = grid.loc[printed.index, printed.columns]
            yield self.printed.compare(place, ours, f"Imperfect maintenance: {case.lower()}", reading=assumption)


def _always_maintained(grid: pd.DataFrame) -> pd.DataFrame:
    """The steady state if every period ends in maintenance, which is just the distribution of its outcome."""
    zeros = 0 * grid.filter(like="pi_")
    return zeros.assign(pi_11=grid["alpha"], pi_21=grid["beta"], pi_31=1 - grid["alpha"] - grid["beta"])
