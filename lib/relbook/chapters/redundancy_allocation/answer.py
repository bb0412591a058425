"""Redundancy allocation: the notebook's answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.allocation import (
    compare_at_equal_time,
    compare_searches,
    parts_table,
    solve_assured,
    solve_cheapest,
    solve_exact,
    subsystem_table,
    with_common_cause,
)
from relbook.allocation.assessment import SHORT_NAME, criticality, named_for
from relbook.allocation.assurance import Assured
from relbook.allocation.cells import ACTIVE
from relbook.allocation.design import Design
from relbook.allocation.parts_list import MAX_PARTS
from relbook.allocation.problem import ROUNDING, TIE_TOLERANCE, AllocationProblem
from relbook.allocation.searches.repeated import SearchResult
from relbook.allocation.searches.tuning import Tuning
from relbook.allocation.sweep import Sweep
from relbook.allocation.targets import Cheapest, Front
from relbook.answers import Answer, Attempt, sentences
from relbook.arrays import Flags
from relbook.chapters.redundancy_allocation import assurance
from relbook.chapters.redundancy_allocation.amounts import amount_of, describe_needed, is_money
from relbook.chapters.redundancy_allocation.parameters import ChapterParameters
from relbook.chapters.redundancy_allocation.repair import on_repair
from relbook.display import Exhibit
from relbook.errors import InputError
from relbook.wording import amount, count, listing, places, probability, singular

MOST = {"reliability": "most reliable", "availability": "most available"}
SUBSYSTEMS_IN_TEXT = 6  # with more, the answer only counts the parts
TARGET_DIGITS = 15
TARGET_ROUNDING = 1e-14  # a design that equals the target, but for rounding, reaches it
FEWEST_DIGITS = 3  # of an unreliability
MOST_DIGITS = 8
TYPICAL_BETA_FACTOR = 0.05
NOTABLE_INCREASE = 2  # common causes are mentioned if they would multiply the unreliability by more than this
USEFUL_REDUCTION = 0.7  # a cap is what matters if twice the parts would cut the unreliability below this fraction
TINY_UNRELIABILITY = 1e-7  # below this a reliability is written as 1 − q
SIGNIFICANCE_LEVEL = 0.01


@dataclass(frozen=True, eq=False)
class Analysis:
    """A solved problem.

    Attributes
    ----------
    problem : AllocationProblem
        If a target is met, its budget is what the design uses.
    best : Design
    cheapest : Cheapest or None
        The search for the lowest budget, if there is a target. With `assurance` it is an `Assured`.
    """

    problem: AllocationProblem
    best: Design
    cheapest: Cheapest | None = None


def analyse(p: ChapterParameters, table: pd.DataFrame) -> Analysis:
    """Find the most reliable design within the limits, or the cheapest that reaches the target.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame
        The parts list.

    Returns
    -------
    Analysis
    """
    problem = p.problem(table)
    target = p.target()
    if not target:
        return Analysis(problem, solve_exact(problem, p.time_limit))
    if p.assurance:
        assured = solve_assured(problem, target, p.assurance, p.resource(), p.time_limit, p.seed)
        return Analysis(assured.problem, assured.design, assured)
    cheapest = solve_cheapest(problem, target, p.resource(), p.time_limit)
    return Analysis(cheapest.problem, cheapest.design, cheapest)


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """Solve the problem and state the answer, as the notebook does."""
    analysis = analyse(p, table)
    return conclude(p, analysis.problem, analysis.best, analysis.cheapest)


def conclude(
    p: ChapterParameters, problem: AllocationProblem, best: Design, cheapest: Cheapest | None = None
) -> Answer:
    """State the design, its reliability, and whether it is proven optimal.

    Parameters
    ----------
    p : ChapterParameters
    problem : AllocationProblem
    best : Design
        From `solve_exact`, or the design of `cheapest`.
    cheapest : Cheapest, optional
        From `solve_cheapest` or `solve_assured`, if there is a target.

    Returns
    -------
    Answer
    """
    assured = cheapest if isinstance(cheapest, Assured) else None
    uncertainty = assurance.on_uncertainty(p, problem, best, assured)
    subsystems = subsystem_table(problem, best)
    is_cold = problem.is_cold(best.counts)
    parts = parts_table(problem, best)
    if (problem.kinds != ACTIVE).any():
        parts["redundancy"] = np.where(is_cold, "cold", "active")[problem.owner[best.counts > 0]]

    common_cause = _common_cause_sensitivity(p, problem, best, cheapest)
    repair = on_repair(problem, best)
    text = sentences(
        _describe_decision(p, problem, best, cheapest, _describe_parts(subsystems, is_cold, best)),
        _describe_reliability(p, best),
        uncertainty.text,
        repair.text,
        _describe_proof(best, cheapest),
        common_cause.text,
    )

    proven = cheapest.proven if cheapest else best.proven_optimal
    warnings = []
    if assured:
        warnings += assurance.unproven_warnings(assured)
    elif not proven:
        warnings.append(f"The proof did not finish in {amount(p.time_limit)} s. A longer time_limit may close the gap.")
    results = {
        "reliability": None,
        "unreliability": None,
        **repair.results,
        best.measure: best.reliability,
        f"un{best.measure}": best.unreliability,
        "used": best.used,
        "proven_optimal": proven,
        "bound": best.bound,
        "design": parts,
        "target": _target_results(p, cheapest),
        **common_cause.results,
    }
    formats: dict[str, Any] = {
        best.measure: _reliability_format(best),
        f"un{best.measure}": ".2e",
        "criticality": ".1%",
    }
    formats |= dict.fromkeys(problem.limits, partial(amount, grouped=True))
    labels = {name: f"{name} ({unit})" for name, unit in problem.units.items() if name in problem.limits}
    labels |= {"fit": "parts", "min_working": "must work"}
    tables = {
        "subsystems": Exhibit(subsystems, _describe_caps(problem, best), formats, labels=labels),
        "design": Exhibit(parts, "The bill of materials."),
    }
    return Answer(text, warnings, results, tables).plus(uncertainty)


def _describe_decision(
    p: ChapterParameters, problem: AllocationProblem, best: Design, cheapest: Cheapest | None, parts: str
) -> str:
    """What was asked for, and the design that gives it."""
    facts = f"has {parts}"
    money_resource = next(filter(is_money, best.used), None)
    if money_resource:
        total = amount_of(money_resource, best.used[money_resource], problem.units.get(money_resource))
        facts = f"costs {total} and {facts}"

    if cheapest is None:
        found = "design" if best.proven_optimal else "design found"
        return f"The {MOST[best.measure]} {found} within the limits {facts}."
    if not cheapest.met:
        return f"{_why_target_is_missed(p, problem, cheapest)} The nearest design {facts}."

    found = "design" if cheapest.proven else "design found"
    subject = f"cheapest {found}" if is_money(cheapest.resource) else f"{found} of lowest {cheapest.resource}"
    goal = assurance.describe_goal(p) if p.assurance else amount(p.target() or 0, TARGET_DIGITS)
    return f"The {subject} that reaches the target of {goal} {facts}."


def _describe_parts(subsystems: pd.DataFrame, is_cold: Flags, best: Design) -> str:
    """As in '5 parts: pump, 3 × economy in cold standby; valve, 2 × ball'."""
    total = count(int(best.counts.sum()), "part")
    if len(subsystems) > SUBSYSTEMS_IN_TEXT:
        return f"{total} in {len(subsystems):,} subsystems"
    texts = []
    for position, row in enumerate(subsystems.itertuples()):
        standby = " in cold standby" if is_cold[position] else ""
        texts.append(f"{_subsystem_name(row.subsystem)}, {row.fit}{standby}")
    return f"{total}: {'; '.join(texts)}"


def _subsystem_name(name: str) -> str:
    """'pump' for an ordinary name, and 'subsystem 1' for a bare label."""
    if len(name) <= SHORT_NAME or name.isdigit():
        return f"subsystem {name}"
    return name


def measure_name(p: ChapterParameters, best: Design) -> str:
    """As "availability" or "reliability over 8,760 hours"."""
    if not p.mission_time or best.measure == "availability":
        return best.measure
    unit = singular(p.time_unit) if p.mission_time == 1 else p.time_unit
    return f"reliability over {amount(p.mission_time, grouped=True)} {unit}"


def _describe_reliability(p: ChapterParameters, best: Design) -> str:
    subject = "With repair, its" if p.repair and best.measure == "reliability" else "Its"
    return f"{subject} {measure_name(p, best)} is {_reliability_text(best, p.target())}."


def _describe_proof(best: Design, cheapest: Cheapest | None) -> str:
    is_assured = isinstance(cheapest, Assured)
    if cheapest and cheapest.met:
        if cheapest.proven and is_assured:
            return "The design is proven optimal, within simulation error."
        if cheapest.proven:
            return "The design is proven optimal."
        least = amount_of(cheapest.resource, cheapest.least, cheapest.problem.units.get(cheapest.resource))
        return f"It is not proven to be the best, but no design can do so with {cheapest.resource} below {least}."
    if is_assured:
        return ""
    if best.proven_optimal and cheapest:
        return f"It is proven to be the {MOST[best.measure]} within the limits."
    if best.proven_optimal:
        return "The design is proven optimal."
    return f"No design within the limits can exceed {probability(best.bound, 5)}."


def _describe_caps(problem: AllocationProblem, best: Design) -> str:
    is_at_cap = problem.sizes(best.counts) == problem.caps
    at_cap = [problem.subsystems[subsystem] for subsystem in np.flatnonzero(is_at_cap)]
    if not at_cap:
        return ""
    if len(set(problem.caps)) == 1:
        return f"The cap of {count(int(problem.caps[0]), 'part')} is reached in {listing(at_cap)}."
    return f"The cap is reached in {listing(at_cap)}."


def _reliability_text(design: Design, target: float | None = None) -> str:
    if 0 < design.unreliability < TINY_UNRELIABILITY:
        return f"1 − {design.unreliability:.2e}"
    return probability_against(design.reliability, target)


def probability_against(value: float, target: float | None) -> str:
    """A probability, with enough digits to show on which side of the target it lies."""
    threshold = (target or 0) - TARGET_ROUNDING
    for digits in range(3, 12):
        text = probability(value, digits)
        if (float(text) >= threshold) == (value >= threshold):
            break
    return text


def _reliability_format(best: Design) -> str:
    return places([best.reliability], 4)


def _target_results(p: ChapterParameters, cheapest: Cheapest | None) -> dict[str, Any] | None:
    if cheapest is None:
        return None
    return {
        "reliability": p.target_reliability,
        "availability": p.target_availability,
        "met": cheapest.met,
        "minimise": cheapest.resource,
        "least": cheapest.least,
        "needed": cheapest.needed,
        "ceiling": cheapest.ceiling.reliability if cheapest.ceiling else None,
    }


def _why_target_is_missed(p: ChapterParameters, problem: AllocationProblem, cheapest: Cheapest) -> str:
    if isinstance(cheapest, Assured):
        return assurance.why_assurance_is_missed(p, cheapest)
    target = p.target()
    assert target
    subject = "No design" if cheapest.proven else "No design that was found"
    verdict = f"{subject} reaches the target of {amount(target)}."
    if cheapest.needed:
        conjunction = "and" if cheapest.together else "or"
        return f"{verdict} {describe_needed(cheapest.needed, problem.units, conjunction)}"

    ceiling = cheapest.ceiling
    assert ceiling
    weakest = int(criticality(problem, ceiling).argmax())
    uncapped = replace(problem, max_per_subsystem=MAX_PARTS, max_parts=None)
    unreliability = problem.subsystem_unreliability(ceiling.counts)[weakest]
    with_twice_the_parts = uncapped.subsystem_unreliability(2 * ceiling.counts)[weakest]
    if with_twice_the_parts < USEFUL_REDUCTION * unreliability:
        cause = f"its cap of {count(int(problem.caps[weakest]), 'part')}"
    else:
        cause = "failures that more of the same parts cannot prevent"
    return (
        f"{verdict} Even with no limits on resources, the best {ceiling.measure} would be "
        f"{_reliability_text(ceiling, target)}. The weakest subsystem would be "
        f"{problem.subsystems[weakest]}, because of {cause}."
    )


def _common_cause_sensitivity(
    p: ChapterParameters, problem: AllocationProblem, best: Design, cheapest: Cheapest | None
) -> Answer:
    """What a typical common cause would do, where the parts list gives none."""
    if problem.common_cause is not None and problem.common_cause.any():
        return Answer(results={"with_common_cause": None})
    try:
        dependent = with_common_cause(problem, best, TYPICAL_BETA_FACTOR)
    except InputError:  # the Markov chain of a large mix of repaired parts
        return Answer(results={"with_common_cause": None})
    results = {"with_common_cause": {"share": TYPICAL_BETA_FACTOR, best.measure: dependent.reliability}}
    target = p.target()
    misses_target = cheapest and cheapest.met and target and dependent.reliability < target - TARGET_ROUNDING
    is_notable = dependent.unreliability > NOTABLE_INCREASE * best.unreliability
    erodes_assurance = p.assurance and dependent.unreliability > best.unreliability * (1 + TIE_TOLERANCE)
    if not (misses_target or is_notable or erodes_assurance):
        return Answer("This assumes that parts fail independently.", results=results)
    outcome = _reliability_text(dependent, target)
    if misses_target:
        outcome += ", below the target"
    elif erodes_assurance:
        outcome += ", and the target would be less likely to be met"
    text = (
        f"This assumes that parts fail independently: if {TYPICAL_BETA_FACTOR:.0%} of failures had a common cause, "
        f"striking all like parts of a subsystem at once, the {best.measure} would be {outcome}."
    )
    return Answer(text, results=results)


def on_front(front: Front, best: Design) -> Answer:
    """State the design's neighbours on the Pareto front.

    Parameters
    ----------
    front : Front
        From `resource_front`.
    best : Design

    Returns
    -------
    Answer
    """
    table = front.table
    used = best.used[front.resource]
    next_cheaper = table[table["used"] < used].tail(1)
    next_better = table[table["unreliability"] < best.unreliability * (1 - TIE_TOLERANCE)].head(1)
    neighbours = pd.concat([next_cheaper, next_better])
    text = ""
    if not neighbours.empty:
        style = _format_that_separates([best.reliability, *neighbours["reliability"]])
        points = [
            f"{style(row.reliability)} for {amount_of(front.resource, row.used, front.unit)}"
            for row in neighbours.itertuples()
        ]
        text = (
            f"This design's {best.measure} is {style(best.reliability)}, and its {front.resource} is "
            f"{amount_of(front.resource, used, front.unit)}. Beside it on the front, the best is {listing(points)}."
        )
    table = named_for(best.measure, table)
    results = {"front": table, "front_is_whole": front.whole}
    return Answer(text, results=results, tables={"front": Exhibit(table, rows=0)})


def _format_that_separates(reliabilities: list[float]) -> Callable[[float], str]:
    """Write probabilities with enough digits that no two of these look alike."""
    for digits in range(FEWEST_DIGITS, MOST_DIGITS):
        if len({probability(value, digits) for value in reliabilities}) == len(reliabilities):
            break
    return partial(probability, digits=digits)


def on_sweep(swept: Sweep | None) -> Answer:
    """State how much reliability one more unit of the resource buys.

    Parameters
    ----------
    swept : Sweep or None
        From `sweep_limit`; None if no sweep was asked for.

    Returns
    -------
    Answer
    """
    if swept is None:
        return Answer(results={"sweep": []})
    feasible = swept.table().dropna(subset="reliability")
    warnings = []
    infeasible_points = len(swept.limits) - len(feasible)
    if infeasible_points > 0:
        highest = amount(swept.limits[infeasible_points - 1])
        warnings.append(f"No design is feasible at the sweep's points up to {swept.resource} {highest}.")
    if not feasible["proven_optimal"].all():
        warnings.append("Some points of the sweep are not proven optimal. The dotted line is their bound.")

    text = ""
    if len(feasible) > 1:
        low = feasible.iloc[0]
        high = feasible.iloc[-1]
        gain_per_unit = (low.unreliability - high.unreliability) / (high.limit - low.limit)
        risk = "unavailability" if swept.measure == "availability" else "probability of failure"
        lowest = amount_of(swept.resource, low.limit, swept.unit)
        highest = amount_of(swept.resource, high.limit, swept.unit)
        text = (
            f"Raising the {swept.resource} limit from {lowest} to {highest} "
            f"takes the {risk} from {low.unreliability:.3g} to {high.unreliability:.3g}. On average, "
            f"each unit lowers it by {gain_per_unit:.2g}."
        )
    records = swept.records()
    return Answer(text, warnings, {"sweep": records}, {"sweep": Exhibit(pd.json_normalize(records), rows=0)})


def on_searches(problem: AllocationProblem, best: Design, searches: Sequence[SearchResult]) -> Answer:
    """Compare the searches with the exact method, and give a search's design if it beat an unproven one.

    Parameters
    ----------
    problem : AllocationProblem
    best : Design
        From the exact method.
    searches : sequence of SearchResult

    Returns
    -------
    Answer
    """
    results = {"searches": {search.name: search.record() for search in searches}}
    if not searches:
        return Answer(results=results)
    comparison = compare_searches(searches, best)
    runs = count(len(searches[0].runs), "run")
    caption = f"{best.measure.capitalize()} over {runs}; 0 means that a run found no design within the limits."
    if (problem.uses_chain & problem.mixes_types & (np.diff(problem.first) > 1)).any():
        caption += " Where repair needs a Markov chain, the searches try only one type in a subsystem."
    if stopped := sum(search.stopped for search in searches):
        caption += f" {count(stopped, 'run')} stopped on meeting the proven optimum."
    tables = {"searches": Exhibit(comparison, caption, {"*": _reliability_format(best), "evaluations": ","})}

    warnings = []
    winner = searches[comparison["best"].argmax()]
    if winner.best_design and comparison["best"].max() > best.reliability + ROUNDING:
        warnings.append(f"The search {winner.name} beat the unproven design. See tables/search_design.csv.")
        tables["search_design"] = Exhibit(parts_table(problem, winner.best_design), rows=0)
    return Answer("", warnings, results, tables)


def on_timing(best: Design, searches: Sequence[SearchResult]) -> Answer:
    """Compare the searches at equal time.

    Parameters
    ----------
    best : Design
        It sets the number of digits shown.
    searches : sequence of SearchResult

    Returns
    -------
    Answer
    """
    formats = {"*": _reliability_format(best), "seconds": ".3f", "evaluations_a_second": ","}
    caption = f"The {best.measure} that each search has reached after the same time."
    labels = {"evaluations_a_second": "evaluations per second"}
    return Answer(tables={"timing": Exhibit(compare_at_equal_time(searches), caption, formats, labels=labels)})


def on_tuning(tuning: Tuning) -> Answer:
    """State which of the published bat's settings have a significant effect.

    Parameters
    ----------
    tuning : Tuning
        From `tune_published_bat`.

    Returns
    -------
    Answer
    """
    significant = tuning.anova[tuning.anova["p"] < SIGNIFICANCE_LEVEL]
    effects = [f"{term} ({share:.0%} of the variation)" for term, share in significant["share"].items()]
    if effects:
        text = f"At the {SIGNIFICANCE_LEVEL:.0%} level, there is a significant effect of {listing(effects)}."
    else:
        text = f"No effect is significant at the {SIGNIFICANCE_LEVEL:.0%} level."
    tables = {"tuning_anova": tuning._exhibit(), "tuning_runs": Exhibit(tuning.runs, rows=0)}
    return Answer(text, results={"tuning": tuning.anova.reset_index()}, tables=tables)


keep_released_names(__name__)
