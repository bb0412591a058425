"""What the answer and the warnings say of repair."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relbook.allocation.assessment import long_run
from relbook.allocation.design import Design
from relbook.allocation.problem import AllocationProblem
from relbook.answers import Answer
from relbook.arrays import Flags
from relbook.errors import InputError
from relbook.wording import amount, count, listing

if TYPE_CHECKING:
    from relbook.chapters.redundancy_allocation.parameters import ChapterParameters

HOURS_A_YEAR = 8766
DOWNTIME_UNITS = (("hour", 1), ("minute", 60), ("second", 3600))  # and how many make an hour
PROMPT_REPAIR = "Each repair is assumed to start at once, with a repairer and a replacement to hand."


def check_question(p: ChapterParameters) -> None:
    """Refuse parameters that do not make one question."""
    if p.target_availability and p.target_reliability:
        raise InputError("Both target_reliability and target_availability are set. Give one target.")
    if p.target_availability and p.repair is False:
        raise InputError("target_availability needs repair, but repair is false. Leave repair out.")
    if p.is_repaired() and "mttr" in p.resources():
        raise InputError("With repair, mttr is the time to repair, and not a resource. Leave it out of limits.")
    if p.repair and p.target_reliability and not p.mission_time:
        raise InputError(
            "With repair, target_reliability needs mission_time, the time for which the system must never go down. "
            "For the fraction of the time that it is up, set target_availability instead."
        )


def unused_repair_times(p: ChapterParameters, place: str, titles: list[str]) -> list[str]:
    """The warning for a column of repair times that the question ignores, unless the user has ruled repair out."""
    if not titles or p.is_repaired() or p.repair is False:
        return []
    return [
        f"{place}: {titles[0]} was not used, so nothing is repaired, and the design may have far more spares than it "
        "needs. If failed parts are repaired while the rest run, set `repair: true`, or give target_availability as "
        "the target. If not, set `repair: false`."
    ]


def repair_warnings(p: ChapterParameters, problem: AllocationProblem) -> list[str]:
    """Warnings about the inputs of a problem with repair."""
    assert problem.repair
    warnings = []
    if p.target_availability and p.mission_time:
        warnings.append("mission_time was not used, since availability is a long-run average.")
    rates = problem.repair.repair_rates
    if (rates == 0).any():
        warnings.append(f"mttr is empty in {_names(problem, rates == 0)}, so those parts are taken as never repaired.")
    is_mostly_down = (rates > 0) & (rates < problem.repair.failure_rates)
    if is_mostly_down.any():
        warnings.append(f"mttr exceeds the mean life in {_names(problem, is_mostly_down)}. Check their units.")
    return warnings


def _names(problem: AllocationProblem, rows: Flags) -> str:
    return listing([problem.subsystems[subsystem] for subsystem in np.unique(problem.owner[rows])])


def on_repair(problem: AllocationProblem, best: Design) -> Answer:
    """State the expected downtime, and what is assumed of the repairs."""
    results: dict[str, float | None] = dict.fromkeys(["availability", "unavailability", "downtime_hours_per_year"])
    if problem.repair is None:
        return Answer(results=results)
    steady = long_run(problem, best)
    if steady is None:
        return Answer(PROMPT_REPAIR, results=results)

    hours = steady.unreliability * HOURS_A_YEAR
    results = {
        "availability": steady.reliability,
        "unavailability": steady.unreliability,
        "downtime_hours_per_year": hours,
    }
    text = f"The expected downtime is {_duration(hours)} a year, if each repair starts at once."
    return Answer(text, results=results)


def _duration(hours: float) -> str:
    for unit, per_hour in DOWNTIME_UNITS:
        length = amount(hours * per_hour, 3)
        if length == "1":
            return count(1, unit)
        if hours * per_hour >= 1:
            return f"{length} {unit}s"
    return "less than a second"
