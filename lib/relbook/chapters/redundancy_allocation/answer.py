"""Redundancy allocation: the notebook's answer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from relbook.allocation import (
    Design,
    compare_at_equal_time,
    compare_searches,
    parts_table,
    solve_cheapest,
    solve_exact,
    subsystem_table,
    with_common_cause,
)
from relbook.allocation.parts_list import ACTIVE, MAX_PARTS
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.searches.repeated import SearchResult
from relbook.allocation.searches.tuning import Tuning
from relbook.allocation.sweep import Sweep
from relbook.allocation.targets import Cheapest, Front
from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.redundancy_allocation.parameters import ChapterParameters
from relbook.display import Exhibit
from relbook.wording import amount, count, listing, places, probability, singular

SHARED = 0.05  # a usual share of failures with a common cause


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    problem = p.problem(table)
    if not p.target_reliability:
        return conclude(p, problem, solve_exact(problem, p.time_limit))
    cheapest = solve_cheapest(problem, p.target_reliability, p.resource(), p.time_limit)
    return conclude(p, cheapest.problem, cheapest.design, cheapest)


def conclude(
    p: ChapterParameters, problem: AllocationProblem, best: Design, cheapest: Cheapest | None = None
) -> Answer:
    """What to fit, how reliable that is, and whether it is proven best, or cheapest for a target."""
    subsystems, parts = subsystem_table(problem, best), parts_table(problem, best)
    cold = problem.is_cold(best.counts)
    fit = [
        f"{row.fit}{' in cold standby' * bool(waits)} to subsystem {row.subsystem}"
        for row, waits in zip(subsystems.head(3).itertuples(), cold, strict=False)
    ]
    fit += [f"{len(subsystems) - 3} more as the report lists"] * (len(subsystems) > 3)
    used = listing(
        f"{name} {amount(spent)}" + (f" of {amount(p.limits[name])}" if name in p.limits else "")
        for name, spent in best.used.items()
    )
    mission = (
        f" over {amount(p.mission_time)} {singular(p.time_unit) if p.mission_time == 1 else p.time_unit}"
        if p.mission_time
        else ""
    )
    proof = "proven best" if best.proven_optimal else f"and no design can exceed {probability(best.bound, 5)}"
    proven = cheapest.proven if cheapest else best.proven_optimal
    if cheapest and cheapest.met:
        least = f"the least {cheapest.resource} that reaches {amount(p.target_reliability or 0)}"
        proof = f"proven to take {least}" if proven else f"and {least} is no lower than {amount(cheapest.least)}"
    unproven = f"The proof did not finish in {amount(p.time_limit)} s. A longer time_limit may close the gap."
    shared = _if_shared(problem, best)
    text = sentences(
        _in_the_way(p, problem, cheapest),
        f"{'The nearest is to fit' if cheapest and not cheapest.met else 'Fit'} {listing(fit)}.",
        f"Reliability{mission} is {_chance(best, p.target_reliability)}, {proof}. It uses {used}.",
        shared.text,
    )
    if (problem.kinds != ACTIVE).any():
        parts["redundancy"] = np.where(cold, "cold", "active")[problem.owner[best.counts > 0]]

    sizes = parts.groupby("subsystem", sort=False)["count"].sum()
    full = sizes.index[sizes.to_numpy() == problem.caps]
    cap = f" of {count(int(problem.caps[0]), 'part')}" * (len(set(problem.caps)) == 1)
    capped = f"The cap{cap} is reached in {listing(full)}." * bool(len(full))
    formats: dict[str, Any] = {"reliability": _fine(best), "unreliability": ".2e", "criticality": ".1%"}
    keys = ("reliability", "unreliability", "used", "proven_optimal", "bound")
    target = cheapest and {
        "reliability": p.target_reliability,
        "met": cheapest.met,
        "minimise": cheapest.resource,
        "least": cheapest.least,
        "needed": cheapest.needed,
        "ceiling": cheapest.ceiling and cheapest.ceiling.reliability,
    }
    return Answer(
        text,
        [] if proven else [unproven],
        {key: getattr(best, key) for key in keys}
        | {"design": parts, "proven_optimal": proven, "target": target}
        | shared.results,
        {
            "subsystems": Exhibit(subsystems, capped, formats | dict.fromkeys(problem.limits, amount)),
            "design": Exhibit(parts, "The bill of materials."),
        },
    )


def _chance(design: Design, target: float | None = None) -> str:
    """With enough figures to show on which side of the target it lies."""
    if 0 < design.unreliability < 1e-7:
        return f"1 − {design.unreliability:.2e}"
    goal, texts = (target or 0) - 1e-14, [probability(design.reliability, digits) for digits in range(3, 12)]
    return next((text for text in texts if (float(text) >= goal) == (design.reliability >= goal)), texts[-1])


def _in_the_way(p: ChapterParameters, problem: AllocationProblem, found: Cheapest | None) -> str:
    if not found or found.met or not found.ceiling:
        return ""
    lead = (
        f"No design{' that was found' * (not found.proven)} reaches the target of {amount(p.target_reliability or 0)}."
    )
    if found.needed:
        raised = listing(
            (f"{name} to {amount(value)}" for name, value in found.needed.items()),
            last="and" if found.together else "or",
        )
        return f"{lead} Raising the limit on {raised} would do it."
    weakest = int(subsystem_table(problem, found.ceiling)["criticality"].argmax())
    roomy = replace(problem, max_per_subsystem=MAX_PARTS, max_parts=None)
    failing = [
        each.subsystem_unreliability(found.ceiling.counts * times)[weakest]
        for each, times in ((problem, 1), (roomy, 2))
    ]
    mend = (
        f"its cap of {count(int(problem.caps[weakest]), 'part')}"
        if failing[1] < 0.7 * failing[0]
        else "failures that more of the same parts cannot prevent"
    )
    return (
        f"{lead} With no limits at all the best would be {_chance(found.ceiling, p.target_reliability)}, "
        f"held back most by subsystem {problem.subsystems[weakest]} and {mend}."
    )


def _if_shared(problem: AllocationProblem, best: Design) -> Answer:
    """What a common cause would do, where none was given."""
    if problem.common_cause is not None and problem.common_cause.any():
        return Answer(results={"with_common_cause": None})
    shared = with_common_cause(problem, best, SHARED)
    text = (
        f"That rests on parts failing independently: if {SHARED:.0%} of failures struck all like parts of a subsystem "
        f"at once, it would be {_chance(shared)}."
    )
    results = {"with_common_cause": {"share": SHARED, "reliability": shared.reliability}}
    return Answer(text * bool(shared.unreliability > 2 * best.unreliability), [], results)


def on_front(front: Front, best: Design) -> Answer:
    """The design's neighbours on the front."""
    table, spent = front.table, best.used[front.resource]
    less, more = (
        table[table["used"] < spent].tail(1),
        table[table["unreliability"] < best.unreliability * (1 - 1e-9)].head(1),
    )
    steps = [
        f"{amount(row.used)} would give {probability(row.reliability)}" for row in pd.concat([less, more]).itertuples()
    ]
    text = f"In place of {front.resource} {amount(spent)}, {listing(steps)}." * bool(steps)
    return Answer(text, [], {"front": table, "front_is_whole": front.whole}, {"front": Exhibit(table, rows=0)})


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
