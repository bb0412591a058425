"""Redundancy allocation: the notebook's parameters, its parts list and its answer."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from relbook.allocation import (
    Design,
    compare_at_equal_time,
    compare_searches,
    parts_table,
    solve_exact,
    subsystem_table,
)
from relbook.allocation.exact.feasibility import require_feasible
from relbook.allocation.exact.options import check_options
from relbook.allocation.problem import MAX_PARTS, OWN_COLUMNS, AllocationProblem
from relbook.allocation.searches.repeated import BASELINE_EVALUATIONS, BASELINES, EVALUATIONS, SearchResult
from relbook.allocation.searches.tuning import Tuning
from relbook.allocation.sweep import Sweep, sweep_limits
from relbook.answers import Answer, Attempt
from relbook.display import Exhibit
from relbook.errors import InputError
from relbook.study.parameters import EmptyIfNone, Listed, Name, NonNegative, Positive, TableParameters, Whole
from relbook.tables.columns import Column
from relbook.wording import amount, count, listing, places, probability

__all__ = ["conclude", "on_searches", "on_sweep", "on_timing", "on_tuning"]

Searches = Annotated[list[Literal["bat", "bat_published", "bat_swarm", "bat_harmony", "pso", "ga"]], Listed]

# In all runs together. Each is several hours on two cores.
MAX_EVALUATIONS, MAX_BASELINE_EVALUATIONS = 10**11, 2 * 10**8
MAX_RUNS, MAX_COUNTS = 50_000, 50_000_000  # of all searches; and runs × rows, for each run keeps its design


class ChapterParameters(TableParameters):
    source = "Talafuse (2016), chapter 2"
    headline = ("reliability", "proven_optimal", "used.*")
    spare_advice = "Give a resource its limit in `limits`."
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
            Column("reliability", "fraction", shared=True),
            *(Column(name, shared=True) for name in self.limits if name not in OWN_COLUMNS),
            Column("min_working", "count", required=False, blanks=True, shared=True),
        ]

    def understood(self, table: pd.DataFrame) -> str:
        return f"{count(table['subsystem'].nunique(), 'subsystem')}, {count(len(table), 'type')} of part"

    def check_table(self, table: pd.DataFrame) -> list[str]:
        problem = AllocationProblem.from_table(table, self.limits, self.max_per_subsystem, self.paths)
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
        check_options(problem.with_limits({name: max(self.limits[name], ends[-1]) for name, ends in sweep.items()}))
        if table["reliability"].median() < 0.1:
            return ["Most parts have a reliability below 0.1. It should be the chance of surviving, not of failing."]
        return []

    def effort(self) -> dict[str, int]:
        """What every search takes."""
        return self.model_dump(include={"runs", "evaluations", "baseline_evaluations", "seed", "jobs"})

    def searches_in_sweep(self) -> list[str]:
        return list(self.searches if self.sweep_searches is None else self.sweep_searches)


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    problem = AllocationProblem.from_table(table, p.limits, p.max_per_subsystem, p.paths)
    return conclude(p, problem, solve_exact(problem, p.time_limit))


def conclude(p: ChapterParameters, problem: AllocationProblem, best: Design) -> Answer:
    """What to fit, how reliable that is, and whether it is proven best."""
    subsystems, parts = subsystem_table(problem, best), parts_table(problem, best)
    fit = [f"{row.fit} to subsystem {row.subsystem}" for row in subsystems.head(3).itertuples()]
    fit += [f"{len(subsystems) - 3} more as the report lists"] * (len(subsystems) > 3)
    used = listing(f"{name} {amount(best.used[name])} of {amount(limit)}" for name, limit in problem.limits.items())
    reliability = f"1 − {best.unreliability:.2e}" if 0 < best.unreliability < 1e-7 else probability(best.reliability)
    proof = "proven best" if best.proven_optimal else f"and no design can exceed {probability(best.bound, 5)}"
    unproven = f"The proof did not finish in {amount(p.time_limit)} s. A longer time_limit may close the gap."

    sizes = parts.groupby("subsystem", sort=False)["count"].sum()
    full = sizes.index[sizes == problem.max_per_subsystem]
    capped = f"The cap of {count(problem.max_per_subsystem, 'part')} is reached in {listing(full)}." * bool(len(full))
    formats: dict[str, Any] = {"reliability": _fine(best), "unreliability": ".2e", "criticality": ".1%"}
    keys = ("reliability", "unreliability", "used", "proven_optimal", "bound")
    return Answer(
        f"Fit {listing(fit)}. Reliability is {reliability}, {proof}. It uses {used}.",
        [] if best.proven_optimal else [unproven],
        {key: getattr(best, key) for key in keys} | {"design": parts},
        {
            "subsystems": Exhibit(subsystems, capped, formats | dict.fromkeys(problem.limits, amount)),
            "design": Exhibit(parts, "The bill of materials."),
        },
    )


def on_sweep(swept: Sweep | None) -> Answer:
    """What a unit more of the resource buys."""
    if swept is None:
        return Answer(results={"sweep": []})
    points, text, warnings = swept.table().dropna(subset="reliability"), "", []
    if len(points) < len(swept.limits):
        last = amount(swept.limits[-len(points) - 1])
        warnings.append(f"No design fits at the sweep's points up to {swept.resource} {last}.")
    if not points["proven_optimal"].all():
        warnings.append("Some points of the sweep are not proven best. The dotted line is their bound.")
    if len(points) > 1:
        low, high = points.iloc[0], points.iloc[-1]
        slope = (low.unreliability - high.unreliability) / (high.limit - low.limit)
        text = (
            f"Raising the {swept.resource} limit from {amount(low.limit)} to {amount(high.limit)} takes the chance of "
            f"failure from {low.unreliability:.3g} to {high.unreliability:.3g}: a unit buys {slope:.2g} on average."
        )
    records = swept.records()
    return Answer(text, warnings, {"sweep": records}, {"sweep": Exhibit(pd.json_normalize(records), rows=0)})


def on_searches(problem: AllocationProblem, best: Design, found: Sequence[SearchResult]) -> Answer:
    """How near each search came to the exact method, and its design if it did better."""
    results = {"searches": {result.name: result.summary() for result in found}}
    if not found:
        return Answer(results=results)
    scores, warnings = compare_searches(found, best), []
    caption = f"Reliability over {count(len(found[0].runs), 'run')}; 0 means no design within the limits."
    tables = {"searches": Exhibit(scores, caption, {"*": _fine(best), "evaluations": ","})}
    winner = found[scores["best"].argmax()]
    if winner.best_design and scores["best"].max() > best.reliability + 1e-12:
        warnings.append(f"{winner.name} beat the unproven design. Its own is in tables/search_design.csv.")
        tables["search_design"] = Exhibit(parts_table(problem, winner.best_design), rows=0)
    return Answer("", warnings, results, tables)


def on_timing(best: Design, found: Sequence[SearchResult]) -> Answer:
    """The searches at equal time."""
    formats = {"*": _fine(best), "evaluations": ",", "seconds": ".3f", "evaluations_a_second": ","}
    return Answer(tables={"timing": Exhibit(compare_at_equal_time(found), "", formats)})


def on_tuning(tuning: Tuning) -> Answer:
    """Which of the bat's settings matter."""
    clear = tuning.anova.query("p < 0.01")["share"]
    effects = listing(f"{term} ({share:.0%} of the variation)" for term, share in clear.items())
    tables = {"tuning_anova": tuning._exhibit(), "tuning_runs": Exhibit(tuning.runs, rows=0)}
    text = f"Significant at the 1% level: {effects or 'nothing'}."
    return Answer(text, [], {"tuning": tuning.anova.reset_index()}, tables)


def _fine(best: Design) -> str:
    return places([best.reliability], 4)
