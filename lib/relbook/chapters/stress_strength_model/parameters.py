"""The parameters of the stress–strength model notebook, and its log of readings."""

import pandas as pd

from relbook.chapters.common.stress_strength import ModelParameters
from relbook.errors import InputError
from relbook.maintenance.stress_strength.belief import check_log
from relbook.study.parameters import TableParameters
from relbook.tables.columns import Column
from relbook.wording import count

MAX_READINGS = 50_000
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
            check_log(model, table)
        distributions = list(self.environment.transitions)
        if self.restart != "stationary":
            distributions.append(self.restart)
        if any(abs(sum(probabilities) - 1) > SUM_TOLERANCE for probabilities in distributions):
            return ["Rounded probabilities were scaled to sum to 1."]
        return []
