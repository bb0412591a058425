"""Parameters and table of the semi-Markov notebook."""

from typing import Annotated

import pandas as pd
from pydantic import Field

from relbook.errors import InputError, suggest
from relbook.markov import DecisionProcess
from relbook.markov.finite import check_horizon
from relbook.markov.iteration import check_size
from relbook.study.columns import Column
from relbook.study.parameters import Listed, Name, TableParameters, Whole
from relbook.wording import listing


class ChapterParameters(TableParameters):
    source = "Grabski"
    headline = ("long_run.reward_rate", "long_run.policy")
    example_digest = "a962f1c76cd25d4f"

    transitions: Whole = Field(10, ge=1, le=10_000, description="The number of transitions in the finite horizon.")
    start: Name | None = Field(None, description="The starting state; by default the table's first.")
    finish: Annotated[list[Name], Listed] = Field(
        [], description="The states that count as finished; by default those never left."
    )

    def table_columns(self) -> list[Column]:
        names = [Column(name, "text") for name in ("state", "action", "next_state")]
        amounts = [Column(name, required=False, blanks=True) for name in ("time", "reward_rate", "bonus", "cost")]
        return [*names, Column("probability", "fraction"), *amounts]

    def check_table(self, table: pd.DataFrame) -> list[str]:
        process = DecisionProcess.from_table(table)
        check_size(process)
        check_horizon(process, self.transitions)
        for name in filter(None, [self.start, *self.finish]):
            if name not in process.states:
                raise InputError(f"start or finish: '{name}' is not a state. {suggest(name, process.states)}")
        pairs = [
            f"{process.states[process.state[n]]} under {process.actions[process.action[n]]}" for n in process.rescaled
        ]
        twice = table.index[table.duplicated(["state", "action", "next_state"])]
        found = {
            f"Rounded probabilities were scaled to sum to 1 for state {listing(pairs)}.": pairs,
            f"A move is listed twice (row {listing(twice)}). Its probabilities were added.": len(twice),
            "Every reward is 0. Add a column reward_rate, bonus or cost.": not process.reward.any(),
            "An empty time was taken as 1.": "time" in table and table["time"].isna().any(),
        }
        return [warning for warning, applies in found.items() if applies]
