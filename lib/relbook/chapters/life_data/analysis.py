"""Life data analysis: the models that the answer and the report are made from."""

from dataclasses import dataclass

import pandas as pd

from relbook.answers import Attempt, quietly
from relbook.chapters.life_data.group_plans import GroupPlans, plan_groups
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.chapters.life_data.replacement import checked_replacement
from relbook.counts import Forecast
from relbook.life import Lives, best_replacement, fit_families, fit_modes, forecast_failures
from relbook.life.accelerated import AcceleratedTest
from relbook.life.fits import Families
from relbook.life.groups import Groups
from relbook.life.modes import CompetingModes, Life
from relbook.life.planning import Replacement


@dataclass(frozen=True, eq=False)
class Analysis:
    """The fitted models. What was not asked for, or cannot be had from the data, is None.

    Attributes
    ----------
    lives : Lives
        In an accelerated test, they are converted to the conditions of use.
    families : Families
        The Weibull, lognormal and exponential fits.
    modes : CompetingModes or None
    life : LifeFit or CompetingModes
        The fit to answer from.
    forecast : Forecast or None
    replacement : Replacement or None
    plans : GroupPlans or None
    accelerated : AcceleratedTest or None
    """

    lives: Lives
    families: Families
    modes: CompetingModes | None
    life: Life
    forecast: Forecast | None
    replacement: Replacement | None
    plans: GroupPlans | None
    accelerated: AcceleratedTest | None

    @property
    def groups(self) -> Groups | None:
        """The comparison of the groups, if there are any."""
        return self.plans.groups if self.plans else None

    @property
    def groups_differ(self) -> bool:
        """Whether each group's own advice takes the place of the pooled advice."""
        return bool(self.groups and self.groups.differ)


def analyse(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Analysis:
    """Fit the life distributions, and find the forecast and the replacement age if they were asked for.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame
    attempt : callable
        `study.attempt`, which turns a method that does not apply into a warning.

    Returns
    -------
    Analysis
    """
    accelerated = p.accelerated_test(table)
    if accelerated:
        lives = accelerated.equivalent_lives
        families = accelerated.families
        modes = None
    else:
        lives = p.lives(table)
        families = fit_families(lives, p.distribution, p.confidence, p.assumed_shape)
        modes = quietly(fit_modes, lives, p.confidence, p.seed)
    plans = plan_groups(p, lives)
    life = p.chosen(families, modes)

    forecast = None
    if p.horizon:
        forecast = attempt(forecast_failures, lives, p.forecast_model(lives, life), p.horizon)
    replacement = None
    if p.failure_cost and (not accelerated or accelerated.supports_advice):
        best = attempt(best_replacement, life, p.preventive_cost, p.failure_cost)
        replacement = checked_replacement(p, lives, life, best)
    return Analysis(lives, families, modes, life, forecast, replacement, plans, accelerated)
