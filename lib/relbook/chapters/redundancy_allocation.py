"""Parameters and parts list of the redundancy allocation notebook."""

from typing import Annotated, Literal

import pandas as pd
from pydantic import Field

from relbook.allocation.feasibility import require_feasible
from relbook.allocation.options import check_options
from relbook.allocation.problem import MAX_PARTS, OWN_COLUMNS, AllocationProblem
from relbook.allocation.searches import BASELINE_EVALUATIONS, BASELINES, EVALUATIONS
from relbook.allocation.sweep import sweep_limits
from relbook.errors import InputError
from relbook.study.columns import Column
from relbook.study.parameters import EmptyIfNone, Listed, Name, NonNegative, Positive, TableParameters, Whole

Searches = Annotated[list[Literal["bat", "bat_published", "bat_swarm", "bat_harmony", "pso", "ga"]], Listed]

# In all runs together. Each is several hours on two cores.
MAX_EVALUATIONS, MAX_BASELINE_EVALUATIONS = 10**11, 2 * 10**8
MAX_RUNS, MAX_COUNTS = 50_000, 50_000_000  # of all searches; and runs × rows, for each run keeps its design


class ChapterParameters(TableParameters):
    source = "Talafuse (2016), chapter 2"
    headline = ("reliability", "proven_optimal", "used.*")
    example_digest = "469f0d2a014b29d0"

    limits: dict[Name, NonNegative] = Field(
        description="The most of each resource that a design may use, by column name: {cost: 130, weight: 191}."
    )
    max_per_subsystem: Whole = Field(
        ge=1, le=MAX_PARTS, description="The most parts in one subsystem, of all types together."
    )
    paths: list[list[Name]] | None = Field(
        None,
        description="A network's minimal paths, as lists of subsystems: [[A, B], [C]]. Otherwise they are in series.",
    )
    time_limit: Positive = Field(10, le=86_400, description="Seconds for each proof, after which a bound is given.")
    sweep: Annotated[dict[Name, list[NonNegative]], EmptyIfNone] = Field(
        {}, max_length=1, description="One limit to vary: {weight: [from, to]} or {weight: [from, to, step]}."
    )
    searches: Searches = Field(["bat"], description="The searches to run beside the exact method; [] for none.")
    sweep_searches: Searches | None = Field(
        None, description="The searches to run at each limit of the sweep; by default, `searches`."
    )
    runs: Whole = Field(10, ge=1, le=1_000, description="Runs of each search.")
    evaluations: Whole = Field(
        EVALUATIONS, ge=100, le=10**10, description="The most designs that one run of a bat evaluates."
    )
    baseline_evaluations: Whole = Field(BASELINE_EVALUATIONS, ge=100, le=10**7, description="The same for pso and ga.")
    tuning_replicates: Whole = Field(
        0,
        ge=0,
        le=100,
        description="Replicates of the 64-run experiment on the published bat's settings; 0 for none.",
    )

    def table_columns(self) -> list[Column]:
        return [
            Column("subsystem", "text"),
            Column("type", "text"),
            Column("reliability", "fraction"),
            *(Column(name) for name in self.limits if name not in OWN_COLUMNS),
            Column("min_working", "count", required=False, blanks=True),
        ]

    def check_table(self, table: pd.DataFrame) -> list[str]:
        problem = AllocationProblem.from_table(table, self.limits, self.max_per_subsystem, self.paths)
        require_feasible(problem)
        sweep = {resource: sweep_limits(problem, resource, span) for resource, span in self.sweep.items()}
        points = sum(map(len, sweep.values()))
        swept = self.searches if self.sweep_searches is None else self.sweep_searches
        names = [*self.searches, *swept * points]
        slow = sum(name in BASELINES for name in names)
        fast = (len(names) - slow) * self.runs + 64 * self.tuning_replicates
        if (
            fast * self.evaluations > MAX_EVALUATIONS
            or slow * self.runs * self.baseline_evaluations > MAX_BASELINE_EVALUATIONS
        ):
            raise InputError(
                f"The searches would pass the limit of {MAX_EVALUATIONS:,} evaluations ({MAX_BASELINE_EVALUATIONS:,} "
                "for pso and ga). Lower runs or evaluations, or set sweep_searches: []."
            )
        if (runs := fast + slow * self.runs) > (most := min(MAX_RUNS, MAX_COUNTS // len(table))):
            raise InputError(
                f"The searches would make {runs:,} runs, and the limit for this parts list is {most:,}. "
                "Lower runs, or set sweep_searches: []."
            )
        check_options(problem.with_limits({name: max(self.limits[name], ends[-1]) for name, ends in sweep.items()}))
        if table["reliability"].median() < 0.1:
            return ["Most parts have a reliability below 0.1. It should be the chance of surviving, not of failing."]
        return []
