"""The parameters of redundancy allocation, and its parts list or data sheet."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.allocation.exact.feasibility import require_feasible
from relbook.allocation.exact.options import check_options
from relbook.allocation.parts_list import ACTIVE, LIVES, MAX_PARTS, OWN_COLUMNS, with_reliability
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.searches.repeated import BASELINE_EVALUATIONS, BASELINES, EVALUATIONS
from relbook.allocation.sweep import sweep_limits
from relbook.errors import ColumnError, InputError, MissingColumn, RowError
from relbook.study.parameters import EmptyIfNone, Fraction, Listed, Name, NonNegative, Positive, TableParameters, Whole
from relbook.tables.columns import Column
from relbook.tables.dates import unit_length
from relbook.tables.headers import key, unit_named
from relbook.tables.rates import in_time_units
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing

Searches = Annotated[list[Literal["bat", "bat_published", "bat_swarm", "bat_harmony", "pso", "ga"]], Listed]

A_RATE = re.compile(
    r"(?i)fail\w*\W*_?rate|failures?[\s_]*(?:per|/)|mt[bt]f|\bfits?\b|lambda|λ|hazard|fpmh|\(\s*(?:per|1?/)\s*(?:h|y|d|m(?!is)|1)"
)

OF_OURS = re.compile(r"^units?$|beta|β|weibull|ccf|common|required|needed|standby|spare|switch|mt[bt]f|fail")

# In all runs together. Each is several hours on two cores.
MAX_EVALUATIONS, MAX_BASELINE_EVALUATIONS = 10**11, 2 * 10**8
MAX_RUNS, MAX_COUNTS = 50_000, 50_000_000  # of all searches; and runs × rows, for each run keeps its design


class ChapterParameters(TableParameters):
    source = "Talafuse (2016), chapter 2"
    headline = ("reliability", "proven_optimal", "used.*")
    unused_column_advice = (
        "Give a resource its limit in `limits`, map one of ours with `columns`, and put units in headers."
    )
    slow_imports = ("joblib", "numba", "seaborn")
    example_digest = "469f0d2a014b29d0"

    limits: dict[Name, NonNegative] = Field(
        description="The most of each resource that a design may use, by column name: {cost: 130, weight: 191}."
    )
    max_per_subsystem: Whole = Field(
        ge=1, le=MAX_PARTS, description="The most parts in one subsystem, of all types together."
    )
    mission_time: Positive | None = Field(
        None, description="How long the system must last, if the parts have lives or rates."
    )
    time_unit: Name = Field(
        "hours", max_length=30, description="Of mission_time, and of lives and rates whose header names none."
    )
    target_reliability: Fraction | None = Field(
        None, gt=0, le=1 - 1e-13, description="Find the cheapest design that reaches this. limits may then be left out."
    )
    minimise: Name | None = Field(
        None, description="The resource to spend least of; by default cost, or else the first limit."
    )
    mixing: bool = Field(True, description="Whether one subsystem may hold several types.")
    edges: list[list[Name]] | None = Field(
        None, description="A network as [from, to] pairs, which lead from `in` through subsystems to `out`."
    )
    paths: list[list[Name]] | None = Field(
        None,
        description="Or its minimal paths, as lists of subsystems: [[A, B], [C]]. With neither, a series.",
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

    @classmethod
    def defaults_for_optional(cls, given: Collection[str]) -> dict[str, Any]:
        return {"limits": {}} if "target_reliability" in given else {}

    def resource(self) -> str:
        """The one to spend least of, and to draw the front for."""
        usual = next((name for name in self.limits if key(name) == "cost"), None)
        return (
            self.minimise
            or usual
            or ("cost" if self.target_reliability and not self.limits else next(iter(self.limits)))
        )

    def _may_mean_cost(self) -> bool:
        return bool(self.target_reliability and not self.minimise and "cost" not in map(key, self.limits))

    def resources(self) -> dict[str, float | None]:
        """The limits, with None for one that is only minimised."""
        return {**self.limits} | (
            {self.resource(): self.limits.get(self.resource())} if self.target_reliability or self.minimise else {}
        )

    def problem(self, table: pd.DataFrame) -> AllocationProblem:
        layout: dict[str, Any] = {"paths": self.paths, "edges": self.edges}
        return AllocationProblem.from_table(
            table, self.resources(), self.max_per_subsystem, mixing=self.mixing, **layout
        )

    def table_columns(self) -> list[Column]:
        def optional(name: str, kind: Any, *fallbacks: str) -> Column:
            return Column(name, kind, False, True, fallbacks=fallbacks, shared=True, any_case=True)

        units = (
            "h",
            "hr",
            "hrs",
            "hour",
            "hours",
            "day",
            "days",
            "month",
            "months",
            "year",
            "years",
            "yr",
            "million_hours",
        )
        ours = [
            optional(
                "mtbf",
                "number",
                "mttf",
                "mean_life",
                *(f"{name}_{unit}" for name in ("mtbf", "mttf") for unit in units),
            ),
            optional(
                "failure_rate",
                "rate",
                "lambda",
                "λ",
                "fpmh",
                *(f"failure{s}_per_{unit}" for s in ("_rate", "s") for unit in units),
            ),
            optional("fit", "number", "fits", "fit_rate"),
            optional("shape", "number", "weibull_shape"),
            optional("min_working", "count", "k"),
            optional("max_parts", "count"),
            optional("redundancy", "text"),
            optional("switch", "fraction"),
            optional("common_cause", "fraction", "beta_factor"),
        ]
        resources = [name for name in self.resources() if name not in OWN_COLUMNS]
        return [
            Column("subsystem", "text"),
            Column("type", "text", required=False),
            optional("reliability", "fraction"),
            *(Column(name, shared=True) for name in resources),
            *[Column("cost", required=False, shared=True)] * (self._may_mean_cost() and "cost" not in resources),
            *(column for column in ours if column.name not in resources),
        ]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """With each part's `reliability` over the mission, whatever the data sheet gave."""
        if A_RATE.search(title := self.columns.get("reliability", "")):
            raise InputError(
                f"columns: '{title}' looks like a life or a rate, and reliability is a chance of surviving. Map it to "
                "mtbf, failure_rate or fit, and set mission_time."
            )
        try:
            table = super().read(reader)
        except MissingColumn as error:
            hint = " Or name the resource to spend least of in `minimise`."
            raise InputError(f"{error}{hint * (error.column == 'cost' and self._may_mean_cost())}") from None
        if A_RATE.search(title := table.titles.get("reliability", "")):
            raise InputError(
                f"{table.place}: '{title}' is not a chance of surviving. "
                "Head it mtbf, failure_rate or fit, and set mission_time."
            )
        lives = [name for name in LIVES if name in table.frame and name not in self.resources()]
        if not self.mission_time and "reliability" in table.frame and table.frame["reliability"].notna().all():
            return table.without(*lives)
        frame, warnings = table.frame.copy(), list(table.warnings)
        try:
            for name in lives:
                factor = self._factor(name, table.titles[name], warnings)
                frame[name] *= factor
            measures = frame.drop(columns=list(self.resources()), errors="ignore")
            found = with_reliability(measures, self.mission_time, self._hours() if "fit" in lives else 1)
        except InputError as error:
            joint = ", " if isinstance(error, RowError | ColumnError) else ": "
            spare = f" Not used: {listing(table.spare_cells)}; `columns` maps a header to one of ours."
            raise InputError(f"{table.place}{joint}{error}{spare * bool(table.spare_cells)}") from None
        return replace(
            table, frame=frame.drop(columns=lives).assign(reliability=found["reliability"]), warnings=warnings
        )

    def _factor(self, name: str, title: str, warnings: list[str]) -> float:
        if name == "fit":
            if in_time_units(title, "hours", rate=True) not in ((1, None), (1e-9, "hours")):
                raise ColumnError(title, "a FIT is one failure in 10⁹ hours. Head other rates `failure rate`.")
            return 1.0
        factor, unit = in_time_units(title, self.time_unit, name == "failure_rate")
        if unit not in (None, "hours") and "time_unit" not in self.model_fields_set and self.mission_time:
            warnings.append(
                f"'{title}' is in {unit}, and mission_time was taken as {amount(self.mission_time)} hours. "
                f"Set time_unit to say which it is."
            )
        return factor

    def _hours(self) -> float:
        try:
            return unit_length(unit_named(self.time_unit) or self.time_unit) / unit_length("hours")
        except InputError:
            raise InputError(
                f"A FIT is per 10⁹ hours, but time_unit is {self.time_unit}. Give a unit of time."
            ) from None

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        found: dict[str, tuple[Any, str]] = {}
        if self._may_mean_cost() and "cost" in table.frame:
            found["minimise"] = ("cost", "the default")
        caps = table.frame.groupby("subsystem")["max_parts"].max() if "max_parts" in table.frame else None
        if "max_per_subsystem" not in given and caps is not None and caps.notna().all():
            found["max_per_subsystem"] = (int(np.clip(caps.max(), 1, MAX_PARTS)), "the column max_parts")
        return found

    def suspect_columns(self, table: Table) -> list[str]:
        """These matter even if they are the same in every row, or in none."""
        likely = [title for title in table.spare_cells if OF_OURS.search(key(title))]
        return list(dict.fromkeys([*super().suspect_columns(table), *likely]))

    def understood(self, table: pd.DataFrame) -> str:
        return f"{count(table['subsystem'].nunique(), 'subsystem')}, {count(len(table), 'type')} of part"

    def check_table(self, table: pd.DataFrame) -> list[str]:
        problem = self.problem(table)
        require_feasible(problem)
        sweep = {resource: sweep_limits(problem, resource, span) for resource, span in self.sweep.items()}
        points = sum(map(len, sweep.values()))
        names = [*self.searches, *self.searches_in_sweep() * points]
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
        check_options(problem.with_limits({name: max(problem.limits[name], ends[-1]) for name, ends in sweep.items()}))
        warnings = []
        if table["reliability"].median() < 0.1:
            mend = (
                "Check the units, and mission_time."
                if self.mission_time
                else "It should be the chance of surviving, not of failing."
            )
            warnings.append(f"Most parts have a reliability below 0.1. {mend}")
        if (problem.kinds != ACTIVE).any() and "switch" not in table:
            warnings.append("With no column `switch`, every switch-over is taken to work. That flatters cold standby.")
        if "switch" in table and "redundancy" not in table and "switch" not in self.limits:
            warnings.append("switch was not used: all spares are active. Add a column `redundancy` that says cold.")
        if "max_parts" in table and table["max_parts"].max() > self.max_per_subsystem:
            warnings.append(f"max_per_subsystem is {self.max_per_subsystem}, and holds where max_parts allows more.")
        return warnings

    def effort(self) -> dict[str, int]:
        """What every search takes."""
        return self.model_dump(include={"runs", "evaluations", "baseline_evaluations", "seed", "jobs"})

    def searches_in_sweep(self) -> list[str]:
        return list(self.searches if self.sweep_searches is None else self.sweep_searches)
