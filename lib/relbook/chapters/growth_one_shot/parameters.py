"""The parameters of growth of a one-shot device, and how its trials are read."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.chapters.common.event_column import FailureWords
from relbook.chapters.common.growth import GrowthParameters
from relbook.chapters.growth_one_shot.table import read_trials
from relbook.errors import InputError, RowError
from relbook.growth.trials import MAX_QUOTED_LENGTH, MAX_TRIALS, Trials, failed_trials, has_single_trials
from relbook.study.field_types import DayFirst, Fraction, Whole
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.wording import count, listing


class ChapterParameters(GrowthParameters):
    """The parameters of the notebook `growth_one_shot`."""

    source = "Talafuse (2016), chapter 4"
    headline = ("reliability", "reliability_lower", "reliability_upper")
    showcase = "example.yaml"
    example_digest = "eac2df29a911e55a"

    goal_reliability: Fraction | None = Field(
        None, gt=0, le=1 - 1e-9, description="The reliability to reach and demonstrate."
    )
    next_trials: Whole | None = Field(
        None, ge=1, le=MAX_TRIALS, description="The trials of the next configuration; by default as many as the last."
    )
    failure_words: FailureWords
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        return [
            Column("configuration", "text", required=False),
            Column("date", "time", required=False, shared=True),
            Column("trials", "count", required=False, additive=True),
            Column("failures", "count", required=False, fallbacks=("failed",), additive=True),
            Column("successes", "count", required=False, fallbacks=("passed",), additive=True),
            Column("trial", "level", required=False),
            Column("result", "text", required=False, blanks=True, fallbacks=("outcome",), any_case=True),
        ]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the table, and turn each `result` into failure or success. Counts take precedence over results."""
        table = read_trials(reader, self.table_columns())
        if not has_single_trials(table.frame):
            unused = [name for name in ("trial", "result") if name in table.frame]
            return table.without(*unused)
        results = table.frame["result"]
        try:
            failed = failed_trials(results.rename(table.titles["result"]), self.failure_words)
        except RowError as error:
            raise InputError(f"{table.place}, {error}") from None
        warnings = list(table.warnings)
        success_words = results[~failed].groupby(results.str.casefold()).first()
        if len(success_words) > 1:
            warnings.append(
                f"{table.place}: {listing(success_words)} all count as successes. Remove any row that was not a trial."
            )
        notes = list(table.notes)
        if failed.any():
            failure_entries = listing(entry[:MAX_QUOTED_LENGTH] for entry in results[failed].unique())
            notes.append(f"{table.place}, column {table.titles['result']}: the failures are {failure_entries}.")
        frame = table.frame.assign(result=np.where(failed, "failure", "success"))
        return replace(table, frame=frame, notes=notes, warnings=warnings)

    def understood(self, table: pd.DataFrame) -> str:
        tested = Trials.from_table(table)
        parts = []
        if "configuration" in table or "result" not in table:
            parts.append(count(len(tested.names), "configuration"))
        parts.append(count(tested.trials.sum(), "trial"))
        parts.append(count(tested.failures.sum(), "failure"))
        if "date" in table:
            parts.append("in the order of their dates")
        return ", ".join(parts)

    def check_table(self, table: pd.DataFrame) -> list[str]:
        names = pd.Series(Trials.from_table(table).names)
        numbered = names.str.isdecimal().all()
        if numbered and "date" not in table and not names.astype(float).is_monotonic_increasing:
            return ["The configurations are not in the order of their numbers. Rows are taken as the order of testing."]
        if names.duplicated().any():
            return ["A configuration is named twice. Each row counts as a new one."]
        return []
