"""Parameters and table of the one-shot growth notebook."""

import pandas as pd
from pydantic import Field

from relbook.chapters.growth_continuous import GrowthParameters
from relbook.growth.one_shot import MAX_TRIALS, Trials
from relbook.study.columns import Column
from relbook.study.parameters import Fraction, Whole


class ChapterParameters(GrowthParameters):
    source = "Talafuse (2016), chapter 4"
    headline = ("reliability", "reliability_lower", "reliability_upper")
    example_digest = "eac2df29a911e55a"

    goal_reliability: Fraction | None = Field(
        None, gt=0, le=1 - 1e-9, description="The reliability to reach and demonstrate."
    )
    next_trials: Whole | None = Field(
        None, ge=1, le=MAX_TRIALS, description="Of the next configuration; by default as the last."
    )

    def table_columns(self) -> list[Column]:
        return [
            Column("configuration", "text", required=False),
            Column("trials", "count"),
            Column("failures", "count", required=False),
            Column("successes", "count", required=False),
        ]

    def check_table(self, table: pd.DataFrame) -> list[str]:
        names = pd.Series(Trials.from_table(table).names)
        if names.str.isdecimal().all() and not names.astype(float).is_monotonic_increasing:
            return ["The configurations are not in the order of their numbers. Rows are taken as the order of testing."]
        return ["A configuration is named twice. Each row counts as a new one."] if names.duplicated().any() else []
