"""The parameters of redundancy allocation, and the checks of them against the parts list."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.allocation.assurance import MAX_ASSURANCE, MIN_ASSURANCE
from relbook.allocation.cells import ACTIVE, LIFE_COLUMNS, MEANINGS, is_unrelated
from relbook.allocation.exact.feasibility import require_feasible
from relbook.allocation.exact.options import check_options
from relbook.allocation.parts_list import MAX_PARTS, RESERVED_COLUMNS
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.rate_draws import IF_NO_FAILURES, MIN_FAILURES
from relbook.allocation.searches.repeated import BASELINE_EVALUATIONS, BASELINES, EVALUATIONS
from relbook.allocation.searches.tuning import RUNS_PER_REPLICATE
from relbook.allocation.sweep import limits_in_span
from relbook.chapters.common.header_units import header_units, with_header_units
from relbook.chapters.redundancy_allocation import data_sheet
from relbook.chapters.redundancy_allocation.amounts import is_money
from relbook.chapters.redundancy_allocation.repair import check_question, repair_warnings, unused_repair_times
from relbook.errors import InputError, MissingColumn, RowError
from relbook.study.field_types import EmptyIfNone, Fraction, Listed, Name, NonNegative, Positive, Whole
from relbook.study.given import NotGiven
from relbook.study.parameters import TableParameters
from relbook.tables.columns import Column
from relbook.tables.headers import key
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing

Searches = Annotated[list[Literal["bat", "bat_published", "bat_swarm", "bat_harmony", "pso", "ga"]], Listed]

# Limits on all searches together. Each of the first two is several hours on two cores.
MAX_EVALUATIONS = 10**11
MAX_BASELINE_EVALUATIONS = 2 * 10**8
MAX_RUNS = 50_000
MAX_STORED_COUNTS = 50_000_000  # runs × rows, since each run keeps its design

LOW_RELIABILITY = 0.1  # a median part below this suggests a mistake in the data


class ChapterParameters(TableParameters):
    """The parameters of the redundancy allocation notebook."""

    source = "Talafuse (2016), chapter 2"
    headline = ("reliability", "availability", "proven_optimal", "used.*", "assurance.probability")
    unused_column_advice = (
        "Give a resource its limit in `limits`, map one of ours with `columns`, and put units in headers."
    )
    since_version_3 = ("target_availability", "repair", "assurance")
    slow_imports = ("joblib", "numba")
    showcase = "cooling_skid.yaml"
    example_digest = "469f0d2a014b29d0"

    limits: dict[Name, NonNegative] = Field(
        description="The limit on each resource, by column name: {cost: 130, weight: 191}."
    )
    max_per_subsystem: Whole = Field(
        ge=1, le=MAX_PARTS, description="The maximum number of parts in one subsystem, of all types together."
    )
    mission_time: Positive | None = Field(
        None, description="How long the system must last, if the parts have mean lives or failure rates."
    )
    time_unit: Name = Field(
        "hours", max_length=30, description="The unit of mission_time, and of lives and rates whose header has none."
    )
    target_reliability: Fraction | None = Field(
        None, gt=0, le=1 - 1e-13, description="Find the cheapest design with this reliability. limits is then optional."
    )
    target_availability: Fraction | None = Field(
        None, gt=0, le=1 - 1e-13, description="Find the cheapest design with this availability, given a column `mttr`."
    )
    repair: bool | None = Field(
        None,
        description="Whether failed parts are repaired while the rest run. With no mission_time, availability counts.",
    )
    assurance: Fraction | None = Field(
        None,
        ge=MIN_ASSURANCE,
        le=MAX_ASSURANCE,
        description="The probability with which the design must meet its target, given a column `failures`.",
    )
    minimise: Name | None = Field(
        None, description="The resource to minimise; by default cost, or else the first limit."
    )
    mixing: bool = Field(True, description="Whether one subsystem may hold several types.")
    edges: list[list[Name]] | None = Field(
        None, description="A network as [from, to] pairs, which lead from `in` through subsystems to `out`."
    )
    paths: list[list[Name]] | None = Field(
        None,
        description="A network as minimal path sets: [[A, B], [C]]. With neither paths nor edges, a series.",
    )
    time_limit: Positive = Field(10, le=86_400, description="Seconds for each proof, after which a bound is given.")
    sweep: Annotated[dict[Name, list[NonNegative]], EmptyIfNone] = Field(
        {}, max_length=1, description="One limit to vary: {weight: [from, to]} or {weight: [from, to, step]}."
    )
    searches: Searches = Field(["bat"], description="The searches to run beside the exact method; [] for none.")
    sweep_searches: Searches | None = Field(
        None, description="The searches to run at each limit of the sweep; by default, `searches`."
    )
    runs: Whole = Field(10, ge=1, le=1_000, description="The number of runs of each search.")
    evaluations: Whole = Field(
        EVALUATIONS, ge=100, le=10**10, description="The maximum number of designs that one run of a bat evaluates."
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
        if "target_reliability" in given or "target_availability" in given:
            return {"limits": {}}
        return {}

    def target(self) -> float | None:
        """The reliability or the availability to reach, if either is set."""
        return self.target_availability or self.target_reliability

    def is_repaired(self) -> bool:
        """Whether failed parts are repaired."""
        return bool(self.repair or self.target_availability)

    def mission(self) -> float | None:
        """The mission time, unless availability is what counts."""
        return None if self.target_availability else self.mission_time

    def resource(self) -> str:
        """The resource to minimise, and to draw the Pareto front for."""
        if self.minimise:
            return self.minimise
        for name in self.limits:
            if key(name) == "cost":
                return name
        return next(iter(self.limits), "cost")

    def resources(self) -> dict[str, float | None]:
        """The limits, with None for a resource that is minimised but not limited."""
        resources: dict[str, float | None] = dict(self.limits)
        if self.target() or self.minimise:
            resources.setdefault(self.resource(), None)
        return resources

    def _may_minimise_cost(self) -> bool:
        """Whether a column `cost`, if the table has one, is minimised though no parameter names it."""
        if not self.target() or self.minimise:
            return False
        return all(key(name) != "cost" for name in self.limits)

    def problem(self, table: pd.DataFrame) -> AllocationProblem:
        """The problem that these parameters and the parts list describe."""
        problem = AllocationProblem.from_table(
            table,
            self.resources(),
            self.max_per_subsystem,
            paths=self.paths,
            edges=self.edges,
            mixing=self.mixing,
            mission_time=self.mission() if self.is_repaired() else None,
            repair=self.is_repaired(),
        )
        units = header_units(table)
        if self.currency:
            units = {name: self.currency for name in problem.limits if is_money(name)} | units
        return replace(problem, units=units)

    def asks_for_searches(self) -> bool:
        """Whether any setting of the searches was given. If none was, the default search only confirms the proof."""
        return not self.model_fields_set.isdisjoint({"searches", "sweep_searches", "runs", "evaluations"})

    def effort(self) -> dict[str, int]:
        """The keyword arguments that every search takes."""
        return self.model_dump(include={"runs", "evaluations", "baseline_evaluations", "seed", "jobs"})

    def searches_in_sweep(self) -> list[str]:
        """The searches to run at each limit of the sweep."""
        if self.sweep_searches is None:
            return list(self.searches)
        return list(self.sweep_searches)

    def table_columns(self) -> list[Column]:
        resources = [name for name in self.resources() if name not in RESERVED_COLUMNS]
        columns = [
            Column("subsystem", "text"),
            Column("type", "text", required=False),
            data_sheet.optional("reliability", "fraction"),
        ]
        columns += [Column(name, shared=True) for name in resources]
        if self._may_minimise_cost() and "cost" not in resources:
            columns.append(Column("cost", required=False, shared=True))
        columns += [column for column in data_sheet.OPTIONAL_COLUMNS if column.name not in resources]
        return columns

    def read(self, reader: data_sheet.Reader) -> Table:
        """The parts list with each part's `reliability` over the mission, whatever the data sheet gave."""
        mapped_title = self.columns.get("reliability", "")
        if data_sheet.LIFE_OR_RATE.search(mapped_title):
            raise InputError(
                f"columns: '{mapped_title}' looks like a life or a rate, but reliability is a probability of "
                "surviving. Map it to mtbf, failure_rate or fit, and set mission_time."
            )
        check_question(self)
        resources = self.resources()
        claimed = [*resources, *self.columns]
        if self.is_repaired():
            claimed.append("mttr")
        if self.assurance:
            claimed.append("failures")
        uses_lives = bool(self.mission_time) or self.is_repaired()
        try:
            table = data_sheet.read_parts(reader, self.table_columns(), claimed, uses_lives)
        except MissingColumn as error:
            if "limits" in self._from_example:
                self._check_example_resources(reader)
            if error.column == "cost" and self._may_minimise_cost():
                raise error.explained("Cost is minimised, unless `minimise` names another resource.") from None
            raise

        title = table.titles.get("reliability", "")
        if data_sheet.LIFE_OR_RATE.search(title):
            raise InputError(
                f"{table.place}: '{title}' is not a probability of surviving. "
                "Name the column mtbf, failure_rate or fit, and set mission_time."
            )
        self._check_mapped_columns(table)
        unit_was_given = "time_unit" in self.model_fields_set
        convert = data_sheet.with_repair_times if self.is_repaired() else data_sheet.with_reliability
        return with_header_units(convert(table, resources, self.mission(), self.time_unit, unit_was_given))

    def _check_example_resources(self, reader: data_sheet.Reader) -> None:
        """Ask for limits or a target if the parts list lacks a resource that the example limits."""
        columns = [replace(column, kind="text", required=False, blanks=True) for column in self.table_columns()]
        table = reader(columns)
        missing = [name for name in self.limits if name not in table.frame]
        if not missing:
            return
        resources = [name for name in self.limits if name in table.frame]
        resources += [key(str(title)) for title in table.spare().select_dtypes("number")]
        raise _ask_for_limits(f"{table.place} has no {listing(missing, last='or')}", resources)

    def _check_mapped_columns(self, table: Table) -> None:
        """The user has said that a mapped column is ours, so it is refused where another would be ignored."""
        for name, title in self.columns.items():
            if name not in MEANINGS or name in LIFE_COLUMNS or name in self.resources():
                continue
            if is_unrelated(name, table.frame[name]):
                cells = table.frame[name].dropna()
                value = cells.iloc[0] if name == "redundancy" else amount(cells.iloc[0])
                raise InputError(
                    f"{table.place}, row {cells.index[0]}: {title} is {value}, but `columns` maps it to {name}. "
                    f"Give {MEANINGS[name]}, or map another column."
                )

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        implied: dict[str, tuple[Any, str]] = {}
        if self._may_minimise_cost() and "cost" in table.frame:
            implied["minimise"] = ("cost", "the default")
        if "max_per_subsystem" not in given and self._has_model_column(table.frame, "max_parts"):
            caps = table.frame.groupby("subsystem")["max_parts"].max()
            if caps.notna().all():
                implied["max_per_subsystem"] = (int(np.clip(caps.max(), 1, MAX_PARTS)), "the column max_parts")
        return implied

    def _has_model_column(self, table: pd.DataFrame, name: str) -> bool:
        return name in table and name not in self.resources()

    def table_warnings(self, table: Table) -> list[str]:
        unused = unused_repair_times(self, table.place, self._repair_time_titles(table))
        return [*data_sheet.unrelated_columns(table).values(), *unused, *super().table_warnings(table)]

    def _repair_time_titles(self, table: Table) -> list[str]:
        if "mttr" in self.resources():
            return []
        return data_sheet.repair_time_titles(table)

    def suspect_columns(self, table: Table) -> list[str]:
        suspects = super().suspect_columns(table)
        suspects += [title for title in table.spare_cells if data_sheet.suggests_model_input(title)]
        with_own_warning = list(data_sheet.unrelated_columns(table))
        if not self.is_repaired():
            with_own_warning += self._repair_time_titles(table)
        return [title for title in dict.fromkeys(suspects) if title not in with_own_warning]

    def understood(self, table: pd.DataFrame) -> str:
        subsystems = table["subsystem"].nunique()
        return f"{count(subsystems, 'subsystem')}, {count(len(table), 'type')} of part"

    def check_table(self, table: pd.DataFrame) -> list[str]:
        if self.assurance and not self.target():
            raise InputError(
                "assurance is the probability of meeting a target. Set target_reliability or target_availability."
            )
        problem = self.problem(table)
        try:
            require_feasible(problem)
        except InputError:
            if "limits" in self._from_example:
                raise _ask_for_limits("no design keeps to them", list(self.limits)) from None
            raise
        loosest = problem
        sweep_points = 0
        for resource, span in self.sweep.items():  # there is one at most
            limits = limits_in_span(problem, resource, span)
            sweep_points += len(limits)
            loosest = loosest.with_limits({resource: max(problem.limits[resource], limits[-1])})
        self._check_search_effort(sweep_points, rows=len(table))
        check_options(loosest)
        return self._data_warnings(table, problem) + self._check_failures(table, problem)

    def _check_failures(self, table: pd.DataFrame, problem: AllocationProblem) -> list[str]:
        """Refuse an assurance that cannot be judged. Without one, a count of no failures is only warned of."""
        if problem.failures is None or np.isnan(problem.failures).all():
            if self.assurance:
                raise InputError("assurance needs a column `failures`, with the number of failures behind each MTBF.")
            return []
        too_few = table.loc[table["failures"] < MIN_FAILURES, "failures"]
        if too_few.empty:
            return []
        fault = f"failures is {amount(too_few.iloc[0])}. {IF_NO_FAILURES}"
        if self.assurance:
            raise RowError(too_few.index[0], fault)
        return [f"The uncertainty of the failure rates was not assessed. In row {too_few.index[0]}, {fault}"]

    def _check_search_effort(self, sweep_points: int, rows: int) -> None:
        searches = [*self.searches, *(self.searches_in_sweep() * sweep_points)]
        baselines = sum(name in BASELINES for name in searches)
        baseline_runs = baselines * self.runs
        bat_runs = (len(searches) - baselines) * self.runs + RUNS_PER_REPLICATE * self.tuning_replicates
        if (
            bat_runs * self.evaluations > MAX_EVALUATIONS
            or baseline_runs * self.baseline_evaluations > MAX_BASELINE_EVALUATIONS
        ):
            raise InputError(
                f"The searches would exceed the limit of {MAX_EVALUATIONS:,} evaluations ({MAX_BASELINE_EVALUATIONS:,} "
                "for pso and ga). Lower runs or evaluations, or set sweep_searches: []."
            )
        runs = bat_runs + baseline_runs
        max_runs = min(MAX_RUNS, MAX_STORED_COUNTS // rows)
        if runs > max_runs:
            raise InputError(
                f"The searches would make {runs:,} runs, and the limit for this parts list is {max_runs:,}. "
                "Lower runs, or set sweep_searches: []."
            )

    def _data_warnings(self, table: pd.DataFrame, problem: AllocationProblem) -> list[str]:
        warnings = []
        if problem.repair:
            warnings += repair_warnings(self, problem)
        elif table["reliability"].median() < LOW_RELIABILITY:
            advice = "It should be the probability of surviving, not of failing."
            if self.mission_time:
                advice = "Check the units, and mission_time."
            warnings.append(f"Most parts have a reliability below {LOW_RELIABILITY}. {advice}")

        has_switch = self._has_model_column(table, "switch")
        if (problem.kinds != ACTIVE).any() and not has_switch:
            warnings.append(
                "With no column `switch`, every switch-over is assumed to work, which is optimistic for cold standby."
            )
        if has_switch and not self._has_model_column(table, "redundancy"):
            warnings.append("switch was not used: all spares are active. Add a column `redundancy` that says cold.")
        if self._has_model_column(table, "max_parts") and table["max_parts"].max() > self.max_per_subsystem:
            warnings.append(f"max_per_subsystem is {self.max_per_subsystem}, and applies where max_parts allows more.")
        return warnings


def _ask_for_limits(reason: str, resources: list[str]) -> NotGiven:
    resource = next(iter(resources), "cost")
    return NotGiven(
        f"Neither limits nor target_reliability is set, and the example's limits do not suit: {reason}. For the "
        "cheapest design that reaches a reliability, set `target_reliability: YOUR TARGET`, or with a column mttr, "
        f"target_availability. For the most reliable within a budget, set `limits: {{{resource}: YOUR LIMIT}}`."
    )
