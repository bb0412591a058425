"""Life data analysis: the notebook's answer."""

import pandas as pd

from relbook.answers import Answer, Attempt, quietly, sentences
from relbook.chapters.life_data.accelerated import on_stress_levels, with_conditions
from relbook.chapters.life_data.distribution import on_ages, on_distribution, on_fit, on_modes
from relbook.chapters.life_data.forecast import on_forecast, on_models
from relbook.chapters.life_data.group_advice import with_groups
from relbook.chapters.life_data.group_plans import GroupPlans, plan_groups
from relbook.chapters.life_data.groups import on_groups
from relbook.chapters.life_data.key_figures import on_key_figures, on_percentiles
from relbook.chapters.life_data.limited import with_limited_failure
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.chapters.life_data.replacement import checked_replacement, on_replacement
from relbook.chapters.life_data.spares import on_pooled_spares
from relbook.counts import Forecast
from relbook.life import (
    Lives,
    best_replacement,
    check_fit,
    fit_families,
    fit_modes,
    forecast_failures,
)
from relbook.life.accelerated import AcceleratedTest
from relbook.life.fits import Families
from relbook.life.modes import Life
from relbook.life.planning import Replacement


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """Make the notebook's modelling calls, and gather its answer."""
    lives = p.lives(table)
    accelerated = p.accelerated_test(table)
    if accelerated:
        lives = accelerated.equivalent_lives
        families = accelerated.families
        modes = None
    else:
        families = fit_families(lives, p.distribution, p.confidence, p.assumed_shape)
        modes = quietly(fit_modes, lives, p.confidence, p.seed)
    plans = plan_groups(p, lives)
    life = p.chosen(families, modes)
    forecast = None
    if p.horizon:
        forecast = attempt(forecast_failures, lives, p.forecast_model(lives, life), p.horizon)
    replacement = None
    if p.failure_cost and (not accelerated or accelerated.supports_advice):
        replacement = attempt(best_replacement, life, p.preventive_cost, p.failure_cost)
    fit_p_value = quietly(check_fit, lives, life)
    return (
        conclude(p, lives, families, life, forecast, replacement, plans=plans, accelerated=accelerated)
        .plus(on_stress_levels(p, accelerated))
        .plus(on_key_figures(p, lives, life))
        .plus(on_ages(p, lives, life))
        .plus(Answer() if plans and plans.groups.differ else on_models(p, lives, life))
        .plus(on_modes(p, modes))
        .plus(on_groups(p, plans.groups if plans else None))
        .plus(on_fit(families, life, fit_p_value))
    )


def conclude(
    p: ChapterParameters,
    lives: Lives,
    families: Families,
    life: Life,
    forecast: Forecast | None,
    replacement: Replacement | None,
    *,
    plans: GroupPlans | None = None,
    accelerated: AcceleratedTest | None = None,
) -> Answer:
    """State the B10 life, whether the parts wear out, when to replace them, and the failures to come.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
    families : Families
    life : LifeFit or CompetingModes
        The fit to answer from.
    forecast : Forecast or None
    replacement : Replacement or None
    plans : GroupPlans, optional
        From `plan_groups`, which is otherwise called here. If the groups differ, the answer is by group.
    accelerated : AcceleratedTest, optional
        With `conditions`, the test that `lives` and `families` come from.

    Returns
    -------
    Answer
    """
    counts = {"failures": lives.failures, "running": lives.running, "in_service": lives.in_service}
    plans = plans or plan_groups(p, lives)
    replacement = checked_replacement(p, lives, life, replacement)
    if plans and plans.groups.differ:  # the groups' own take their place
        forecast = None
        replacement = replacement.without_age() if replacement else None
    findings = [
        with_limited_failure(p, lives, life, on_distribution(p, lives, families, life)),
        on_percentiles(p, lives, life),
        on_replacement(p, lives, replacement),
        on_forecast(p, lives, life, forecast),
        on_pooled_spares(p, lives, life, replacement),
    ]
    findings = with_groups(p, plans, findings)
    headline = Answer(sentences(*(finding.text for finding in findings)), results=counts | {"time_unit": p.time_unit})
    for finding in findings:
        headline = headline.plus(finding)
    return with_conditions(p, headline, accelerated)
