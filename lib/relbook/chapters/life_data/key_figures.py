"""Life data analysis: the key figures that open the report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from relbook.chapters.common.age_words import AgeWords
from relbook.chapters.life_data.analysis import Analysis
from relbook.chapters.life_data.b_lives import supported
from relbook.chapters.life_data.distribution import quoted_model
from relbook.chapters.life_data.group_plans import GroupPlans
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.counts import expected_count
from relbook.key_figures import KeyFigure
from relbook.life import Lives
from relbook.life.accelerated import AcceleratedTest
from relbook.life.average import ModelAverage
from relbook.life.fits import LifeFit
from relbook.life.modes import Life
from relbook.wording import amount, percent

MAX_ROWS = 7
ROWS_OF_A_FIT = 3  # a group's β, η and B10 life
MAX_FITS = 2  # failure modes whose β and η are listed. The probability plot has those of the others.


def choose_key_figures(p: ChapterParameters, analysis: Analysis, results: Mapping[str, Any]) -> list[KeyFigure]:
    """The distribution's parameters and lives, and then as many of the decision's figures as there is room for.

    `results` are those of the headline answer.
    """
    lives = analysis.lives
    ages = p.age_words(lives)
    model = quoted_model(p, lives, analysis.life)
    decisions = _of_decisions(p, lives, results)
    if analysis.plans and analysis.groups_differ:
        figures = _of_groups(ages, analysis.plans, room=MAX_ROWS - len(decisions))
    elif isinstance(model, ModelAverage):
        figures = _of_weak_parts(ages, lives, model, results)
    else:
        figures = _of_life(ages, lives, model)
    if analysis.accelerated:
        decisions += _of_effects(analysis.accelerated)
    return (figures + decisions)[:MAX_ROWS]


def bounds_heading(p: ChapterParameters, analysis: Analysis) -> str:
    """What the bounds are. If they are of several kinds, the report's method says which is which."""
    is_one_fit = isinstance(quoted_model(p, analysis.lives, analysis.life), LifeFit)
    if is_one_fit and not p.horizon:
        return f"{percent(p.confidence)} confidence bounds"
    return f"{percent(p.confidence)} bounds"


def _of_life(ages: AgeWords, lives: Lives, life: Life) -> list[KeyFigure]:
    if isinstance(life, LifeFit):
        figures = _parameters(ages, lives, life)
    else:
        figures = []
        for mode in life.table["failures"].nlargest(MAX_FITS).index:
            figures += _labelled(_parameters(ages, lives, life.fits[mode]), mode)
    figures.append(ages.key_figure("B10 life", *supported(lives, life, life.age_at(0.1))))
    figures.append(ages.key_figure("Mean life (MTTF)", *supported(lives, life, life.mean)))
    return figures


def _parameters(ages: AgeWords, lives: Lives, fit: LifeFit) -> list[KeyFigure]:
    scale = supported(lives, fit, fit.bounded_scale)
    if fit.family == "lognormal":
        return [KeyFigure("Lognormal shape σ", *fit.shape), ages.key_figure("Median life", *scale)]
    if fit.likelihood.fixed:
        shape = KeyFigure("Shape β (assumed)", fit.shape.value)
    elif fit.open_ended and not fit.contour.closed:  # the estimate is then only a convention
        shape = KeyFigure("Shape β", None, fit.shape.lower or None, fit.shape.upper)
    else:
        shape = KeyFigure("Shape β", *fit.shape)
    return [shape, ages.key_figure("Scale η", *scale)]


def _labelled(figures: list[KeyFigure], name: str) -> list[KeyFigure]:
    return [replace(figure, name=f"{figure.name}, {name}") for figure in figures]


def _of_groups(ages: AgeWords, plans: GroupPlans, room: int) -> list[KeyFigure]:
    """Each group's B10 life, in the order of the table of groups."""
    figures = []
    for name in plans.table.index:
        plan = plans.plans[name]
        if not plan.life:
            continue
        own = [ages.key_figure("B10 life", *supported(plan.lives, plan.life, plan.life.age_at(0.1)))]
        if ROWS_OF_A_FIT * len(plans.plans) <= room and isinstance(plan.life, LifeFit):
            own = _parameters(ages, plan.lives, plan.life) + own
        figures += _labelled(own, name)
    return figures[:room]


def _of_weak_parts(ages: AgeWords, lives: Lives, model: ModelAverage, results: Mapping[str, Any]) -> list[KeyFigure]:
    figures = []
    if limited := results["limited_failure"]:
        figures.append(KeyFigure("Share of weak parts", limited["share"], style=_percentage))
        figures.append(KeyFigure("Shape β of the weak parts", limited["shape"]))
        figures.append(ages.key_figure("Scale η of the weak parts", limited["scale"]))
    oldest = lives.ages.max()
    value, lower, upper = model.reliability(oldest)
    figures.append(KeyFigure(f"Failed by {ages.with_unit(oldest)}", 1 - value, 1 - upper, 1 - lower, style=_percentage))
    if results["b10"]:
        upper = results["b10_upper"] if results["b10_upper"] <= oldest else None
        figures.append(ages.key_figure("B10 life", results["b10"], results["b10_lower"], upper))
    return figures


def _of_decisions(p: ChapterParameters, lives: Lives, results: Mapping[str, Any]) -> list[KeyFigure]:
    figures = []
    replacement = results["replacement"]
    if replacement and replacement["age"]:
        name = "Replacement age"
        if replacement["wear_out"] == "unclear":
            name += ", if the parts wear out"
        figures.append(p.age_words(lives).key_figure(name, replacement["age"]))
    period = p.horizon_words(lives)
    if forecast := results["forecast"]:
        counted = "Returns" if p.period else "Failures"
        if figures:
            period += ", if none is replaced first"
        figures.append(
            KeyFigure(f"{counted} in {period}", forecast.failures, forecast.lower, forecast.upper, style=expected_count)
        )
    if results["spares"]:
        figures.append(KeyFigure("Spares to stock", results["spares"]["stock"]))
    return figures


def _of_effects(test: AcceleratedTest) -> list[KeyFigure]:
    figures = []
    for (name, _), effect in zip(test.acceleration.terms, test.effects.to_dict("records"), strict=True):
        law = test.acceleration.laws[name]
        estimate = (effect["estimate"], effect["lower"], effect["upper"])
        if law == "arrhenius":
            figures.append(KeyFigure(f"Activation energy, {name}", *estimate, unit="eV"))
        elif law == "power":
            figures.append(KeyFigure(f"Exponent, {name}", *estimate))
    return figures


def _percentage(share: float) -> str:
    return f"{amount(100 * share, 2)}%"
