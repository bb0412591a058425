"""What limits the growth of a staged programme: the failures that its tests can find, and its growth potential."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relbook.chapters.growth_planning.parameters import ChapterParameters, Steering
from relbook.growth.frontier import best_within
from relbook.growth.stages import failure_probability
from relbook.wording import amount, count, grouped, percent, round_up

# Probabilities that a stage sees a failure. The gap lets the advised time pass, though the estimate moves.
TOO_SHORT = 0.9
LONG_ENOUGH = 0.95
ROUNDING = 1e-9  # relative


class ShortTest(NamedTuple):
    """The stage that is least likely to see a failure, counted from 1, and the MTBF that it should be testing."""

    stage: int
    mtbf: float


def short_test_time(p: ChapterParameters, steering: Steering) -> ShortTest | None:
    """Return the last stage, if at `stage_hours` it may well see no failure as the MTBF grows steadily to the goal."""
    programme = steering.uncertain.programme
    mtbf = steering.belief.median
    goal = programme.goals[-1]
    if len(p.tested) >= programme.stages or mtbf >= goal:
        return None
    path = np.geomspace(mtbf, goal, programme.stages - steering.stage + 1)
    if failure_probability(path[-2], p.units * p.stage_hours) >= TOO_SHORT:
        return None
    return ShortTest(programme.stages, path[-2])


def probability_with_long_tests(p: ChapterParameters, steering: Steering) -> float:
    """Return the best fixed plan's probability of meeting the goal, if every stage sees failures."""
    programme = replace(steering.uncertain.programme, stages_end="failures")
    plans = replace(steering.uncertain, programme=programme).best_fixed_plans()
    return best_within(plans, p.budget).chance


def advise_on_test_time(p: ChapterParameters, steering: Steering) -> str:
    """Return the sentences that say how long the stages should be, or nothing if they are long enough."""
    short = short_test_time(p, steering)
    if short is None or p.stages_end != "time":
        return ""
    unit_hours = p.units * p.stage_hours
    hours = round_up(-math.log(1 - LONG_ENOUGH) * short.mtbf / p.units, 2)
    probability = float(failure_probability(short.mtbf, unit_hours))
    return (
        f" A fix needs a failure, and at the {grouped(short.mtbf, 3)} hours that stage {short.stage} should reach, "
        f"{grouped(unit_hours)} unit-hours see one with a probability of {percent(probability, 0)}. "
        f"For {LONG_ENOUGH:.0%}, raise stage_hours to {amount(hours)} on {count(p.units, 'unit')}, "
        f"or test more units for the same {grouped(hours * p.units)} unit-hours a stage."
    )


def warnings(p: ChapterParameters, steering: Steering) -> list[str]:
    """Warn of growth that the tests or the fixes may not give."""
    programme = steering.uncertain.programme
    found = _on_stages_without_failures(p)
    short = short_test_time(p, steering)
    hours_are_given = p.stage_hours != ChapterParameters.model_fields["stage_hours"].default
    if short and p.stages_end == "time":
        found.append(
            "A stage may see no failure, and so give nothing to fix. The probabilities allow for that, but the "
            "frontier's deviations and final MTBFs take every fix as made."
        )
    elif short and hours_are_given:
        found.append(
            f"The answer takes each stage to run until every unit fails. In the {grouped(p.stage_hours)} hours of "
            "stage_hours it may see no failure to fix. If the stages stop then, set `stages_end: time`."
        )
    goal = programme.goals[1:].max()
    if goal > programme.growth_potential * (1 + ROUNDING):
        found.append(
            f"The goal of {grouped(goal, 3)} hours is above the growth potential of "
            f"{grouped(programme.growth_potential, 3)} hours, which one best fix of every failure mode would give. "
            "The answer lets fixes compound from stage to stage, so it holds only if the same modes can be "
            "improved again."
        )
    return found


def _on_stages_without_failures(p: ChapterParameters) -> list[str]:
    found = []
    for number, stage in enumerate(p.tested, start=1):
        if not p.saw_no_failure(stage):
            continue
        if stage.failures is None:
            found.append(
                f"Stage {number} is taken to have seen no failure, since one in {grouped(p.units * p.stage_hours)} "
                f"unit-hours would show an MTBF below {grouped(stage.mtbf)}. Give its `failures`; "
                "if there were none, give its total time as `mtbf`."
            )
        if stage.action and p.actions[stage.action - 1].fef > 0:
            found.append(
                f"Stage {number} saw no failure, so its fix of level {p.level(stage.action)} counts as spent "
                "but is credited with no growth."
            )
    return found
