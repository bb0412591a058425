"""Kablan (2018), chapter 3: three objectives on two transition matrices, and imperfect maintenance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linprog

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

# With three states, two objectives have the same rule and the same figures, so they are one finding.
FINDINGS = {
    ("Section 3.1", "min_cost"): "The cheapest rule, 3 states",
    ("Section 3.1", "max_time_to_failure"): "The safest and longest-lived rule, 3 states",
    ("Section 3.1", "min_failure_probability"): "The safest and longest-lived rule, 3 states",
    ("Section 3.2", "min_cost"): "The cheapest rule, 4 states",
    ("Section 3.2", "max_time_to_failure"): "The longest-lived rule, 4 states",
    ("Section 3.2", "min_failure_probability"): "The safest rule, 4 states",
}

NOT_THE_LONGEST_LIFE = because(
    CONTRADICTION,
    "Table 17 gives 7.42 periods as the longest life, but 19.08 for the safest rule. Its rule also maintains in "
    "state 3, which must then last as long as a new unit, but section 3.2 prints 5.34. Both should be 9.535.",
)
NOT_THE_PROGRAMME = because(
    CONTRADICTION,
    "The table maintains in every period, even when new, which equations 2.7 to 2.10 do not. It follows from an error "
    "in the code of Appendix B.",
)
AS_CODED = (
    "As in the code of Appendix B, the failed state's balance equation lacks its outflow. The error was found by "
    "reading the code, and the printed probabilities confirm it."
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
        summary = self._rules_table(section)
        place = f"{section} policies"
        printed = self.printed.table(place)
        for objective, rule in self._rules[section].items():
            label = objective.replace("_", " ")
            terms: dict[str, Any] = {"finding": FINDINGS[section, objective]}
            if (section, objective) == ("Section 3.2", "max_time_to_failure"):
                terms |= NOT_THE_LONGEST_LIFE
            yield self.printed.compare(RULE_TABLES[section], summary.loc[[objective]], f"The rule: {label}", **terms)

            figures = model.shares(model.following(rule.maintain_in))
            for state, periods in enumerate(rule.periods_to_failure, 1):
                figures[f"periods from {state}"] = periods
            printed_columns = printed.loc[objective].dropna().index
            ours = pd.DataFrame(figures, index=[objective])[printed_columns]
            yield self.printed.compare(place, ours, f"Steady-state probabilities and lives: {label}", **terms)

    def _compare_map(self, case: str) -> Iterator[Comparison]:
        finding = f"Imperfect maintenance: {case.lower()}"
        grid = self.maps[case]
        if case != "Four states":
            yield from self._compare_grid(case, grid, finding)
            return
        yield from self._compare_grid(case, grid, finding, **NOT_THE_PROGRAMME)
        as_coded = _solved_as_coded(self.models["Section 3.2"], grid)
        yield from self._compare_grid(case, as_coded, "The same, with the error", finding=finding, reading=AS_CODED)

    def _compare_grid(self, case: str, grid: pd.DataFrame, what: str, **terms: Any) -> Iterator[Comparison]:
        grid = grid.set_axis([f"{point.alpha:g}, {point.beta:g}" for point in grid.itertuples()])
        for place in MAP_TABLES[case]:
            printed = self.printed.table(place)
            yield self.printed.compare(place, grid.loc[printed.index, printed.columns], what, **terms)


def _solved_as_coded(model: ConditionModel, grid: pd.DataFrame) -> pd.DataFrame:
    """The four-state linear programme at each α and β, with the source's faulty balance equation."""
    size = len(model.matrix)
    costs = -model.process.reward  # by state and then action, as the grid's columns are
    totals = np.append(np.zeros(size), 1)
    solutions = []
    for alpha, beta in grid[["alpha", "beta"]].to_numpy():
        maintained = np.tile([alpha, beta, 1 - alpha - beta, 0], (size, 1))
        inflows = np.stack([model.matrix, maintained], axis=1).reshape(-1, size).T
        balance = np.repeat(np.eye(size), 2, axis=1) - inflows
        balance[-1, -1] = 0  # the error: maintaining a failed unit does not take it out of the failed state
        equations = np.vstack([balance, np.ones(len(costs))])
        solutions.append(linprog(costs, A_eq=equations, b_eq=totals).x)
    shares = pd.DataFrame(solutions, grid.index, grid.filter(like="pi_").columns)
    return grid[["alpha", "beta"]].join(shares)
