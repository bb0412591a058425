"""Life data analysis: the notebook's answer."""

import pandas as pd

from relbook import key_figures
from relbook.answers import Answer, Attempt, quietly, sentences
from relbook.chapters.life_data.accelerated import on_stress_levels, with_conditions
from relbook.chapters.life_data.analysis import Analysis, analyse
from relbook.chapters.life_data.b_lives import on_percentiles
from relbook.chapters.life_data.distribution import on_ages, on_distribution, on_fit, on_modes
from relbook.chapters.life_data.forecast import on_forecast, on_models
from relbook.chapters.life_data.group_advice import with_groups
from relbook.chapters.life_data.group_plans import GroupPlans, plan_groups
from relbook.chapters.life_data.groups import on_groups
from relbook.chapters.life_data.key_figures import choose_key_figures
from relbook.chapters.life_data.limited import with_limited_failure
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.chapters.life_data.replacement import checked_replacement, on_replacement
from relbook.chapters.life_data.spares import on_pooled_spares
from relbook.counts import Forecast
from relbook.display import Exhibit, significant
from relbook.life import Lives, check_fit
from relbook.life.accelerated import AcceleratedTest
from relbook.life.fits import Families
from relbook.life.modes import Life
from relbook.life.planning import Replacement


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """Make the notebook's modelling calls, and gather its answer."""
    analysis = analyse(p, table, attempt)
    lives = analysis.lives
    life = analysis.life
    ages = p.age_words(lives)
    headline = on_analysis(p, analysis)
    figures = key_figures.as_numbers(choose_key_figures(p, analysis, headline.results))
    return (
        headline.plus(Answer(tables={"key_figures": Exhibit(figures, formats=significant(3))}))
        .plus(on_stress_levels(p, analysis.accelerated))
        .plus(on_ages(p, lives, life))
        .plus(Answer() if analysis.groups_differ else on_models(p, lives, life))
        .plus(on_modes(p, analysis.modes, ages))
        .plus(on_groups(p, analysis.groups, ages))
        .plus(on_fit(analysis.families, life, quietly(check_fit, lives, life), ages))
    )


def on_analysis(p: ChapterParameters, analysis: Analysis) -> Answer:
    """The headline answer."""
    models = (analysis.families, analysis.life, analysis.forecast, analysis.replacement)
    return conclude(p, analysis.lives, *models, plans=analysis.plans, accelerated=analysis.accelerated)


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
    """State when to replace the parts, their B10 life, whether they wear out, and the failures to come.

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
    preventive = bool(replacement and replacement.age)
    distribution = [
        with_limited_failure(p, lives, life, on_distribution(p, lives, families, life)),
        on_percentiles(p, lives, life),
    ]
    advice = on_replacement(p, lives, replacement)
    failures = on_forecast(p, lives, life, forecast, preventive)
    spares = on_pooled_spares(p, lives, life, replacement)

    # The decision comes first: when to replace, or else the returns to expect, or else the spares to stock.
    if advice.text:
        findings = [advice, *distribution, failures, spares]
    elif p.period:
        findings = [advice, failures, spares, *distribution]
    else:
        findings = [advice, spares, failures, *distribution]
    findings = with_groups(p, lives, plans, findings)
    headline = Answer(sentences(*(finding.text for finding in findings)), results=counts | {"time_unit": p.time_unit})
    for finding in findings:
        headline = headline.plus(finding)
    return with_conditions(p, headline, accelerated)
