"""The plans that the parameters ask for, which the notebook and `relbook.answer` share."""

from dataclasses import dataclass

import pandas as pd

from relbook.chapters.growth_planning.parameters import ChapterParameters, Steering
from relbook.growth.frontier import best_within, cost_frontier
from relbook.growth.mtbf_demonstration import DemonstrationTest
from relbook.growth.planning import GrowthProgramme
from relbook.growth.pm2 import PM2Plan
from relbook.growth.uncertainty import UncertainProgramme


@dataclass(frozen=True, eq=False)
class StagePlans:
    """The ways to spend on fixes, stage by stage.

    Attributes
    ----------
    programme : GrowthProgramme
    frontier : DataFrame
        The fixed plans that are closest to the goals for their cost.
    closest : Series
        The row of the frontier that the budget allows.
    steering : Steering
        The feedback policy, and the state that the programme has reached.
    fixed : DataFrame
        The fixed plans that are most likely to meet the final goal for their cost.
    outcome : DataFrame
        Programmes simulated under the feedback policy.
    """

    programme: GrowthProgramme
    frontier: pd.DataFrame
    closest: pd.Series
    steering: Steering
    fixed: pd.DataFrame
    outcome: pd.DataFrame


@dataclass(frozen=True, eq=False)
class HandbookPlans:
    """A growth test and a demonstration test. One that was not asked for is None.

    Attributes
    ----------
    pm2 : PM2Plan or None
    demonstration : DemonstrationTest or None
    """

    pm2: PM2Plan | None
    demonstration: DemonstrationTest | None


def analyse(p: ChapterParameters) -> StagePlans | HandbookPlans:
    """Plan the spending on fixes, or else a PM2 curve and a demonstration test.

    Parameters
    ----------
    p : ChapterParameters

    Returns
    -------
    StagePlans or HandbookPlans
    """
    if p.chosen_routes():
        return HandbookPlans(p.pm2(), p.demonstration())
    programme = p.programme()
    frontier = cost_frontier(programme)
    closest = best_within(frontier, p.budget)
    uncertain = UncertainProgramme(programme, p.mtbf_spread, p.shortfall)
    steering = p.steering(uncertain)
    outcome = uncertain.simulate(steering.from_start, seed=p.seed)
    return StagePlans(programme, frontier, closest, steering, uncertain.best_fixed_plans(), outcome)
