"""The parameters of the stress–strength model notebook, and its log of readings."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from relbook.chapters.common.stress_strength import ModelParameters
from relbook.errors import InputError
from relbook.maintenance.stress_strength.belief import check_log
from relbook.study.given import NotGiven
from relbook.study.parameters import TableParameters
from relbook.tables.columns import Column
from relbook.tables.measures import conversion, is_measure, measure_in
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing, quantity

MAX_READINGS = 50_000
PLAUSIBLE_SDS = 5  # a stress further than this from every mean of the model does not come from it
SUM_TOLERANCE = 1e-9  # probabilities whose sum is further from 1 were rounded by the user


class ChapterParameters(ModelParameters, TableParameters):
    """The model, with an optional log of stress readings as `data`."""

    source = "Altınkeser (2020), chapters 2 and 3"
    headline = ("full_information.cost", "observable.cost", "belief.cost", "value_of_information")
    subject = (*ModelParameters.subject, "data")
    example_digest = ""  # the example has no log

    def table_columns(self) -> list[Column]:
        return [
            Column("stress", blanks=True),
            Column("action", "text", required=False, blanks=True),
            Column("failed", "flag", required=False, blanks=True),
        ]

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Add `stress_unit`, if the header of the stresses has it."""
        implied = super().implied(table, given)
        title = table.titles["stress"]
        unit = measure_in(title)
        if unit and not self.stress_unit:
            implied["stress_unit"] = (unit, f"the header {title}")
        return implied

    def table_warnings(self, table: Table) -> list[str]:
        warnings = super().table_warnings(table)
        unit = measure_in(table.titles["stress"])
        if unit and is_measure(self.stress_unit or "") and conversion(unit, self.stress_unit or "") != (1, 0):
            warnings.append(
                f"{table.place}: the stresses are in {unit}, but stress_unit is {self.stress_unit}. Nothing was "
                "converted, so give the log and the model in one unit."
            )
        return warnings

    def understood(self, table: pd.DataFrame) -> str:
        failures = 0
        if "failed" in table:
            failures = int((table["failed"] > 0).sum())
        return f"{count(table['stress'].count(), 'reading')} of stress, {count(failures, 'failure')}"

    def check(self, table: pd.DataFrame | None) -> list[str]:
        model = self.model()
        if table is not None:
            if len(table) > MAX_READINGS:
                raise InputError(
                    f"The log has more than {MAX_READINGS:,} readings. Keep only those since the last replacement."
                )
            if "actions" in self._from_example:
                self._check_example_stresses(table["stress"].dropna())
            check_log(model, table)
        distributions = list(self.environment.transitions)
        if self.restart != "stationary":
            distributions.append(self.restart)
        if any(abs(sum(probabilities) - 1) > SUM_TOLERANCE for probabilities in distributions):
            return ["Rounded probabilities were scaled to sum to 1."]
        return []

    def _check_example_stresses(self, stresses: pd.Series) -> None:
        """Ask for a model if the example's could not have given most of the log."""
        distributions = [stress for action in self.actions.values() for stress in action.stress.values()]
        frozen = [distribution.frozen() for distribution in distributions]
        highest = max(each.mean() + PLAUSIBLE_SDS * each.std() for each in frozen)
        if stresses.empty or stresses.abs().median() <= highest:
            return
        names = [name for name in ModelParameters.subject if name in self._from_example]
        raise NotGiven(
            f"The log's stresses are about {quantity(stresses.median(), self.stress_unit, 3)}, and the example's model "
            f"has none above {amount(highest, 2)}. Describe your own, in the form of the example's parameter file: set "
            f"{listing(names)}."
        )
