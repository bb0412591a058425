"""Life data analysis: what to say when the data clearly favour a weak subpopulation over the fitted distribution."""

from dataclasses import replace

import numpy as np

from relbook.answers import Answer, quietly, sentences
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life import Lives, fit_limited_failure
from relbook.life.average import ModelAverage
from relbook.life.fits import NAMES, Bounded, LifeFit, with_bounds
from relbook.life.limited import LimitedFailure
from relbook.life.modes import Life
from relbook.wording import amount, percent

TWO_CAUSES = ("limited_then_wear_out", "bathtub")
OVERWHELMING_SUPPORT = 0.99
MOST_WEAK_PARTS = 0.9
NO_LIFE = Bounded(None, None, None)


def speaks_for_the_fit(p: ChapterParameters, lives: Lives, life: Life) -> bool:
    """Whether a limited failure population is clearly best, and no distribution or shape was named in its place."""
    return p.averages and isinstance(life, LifeFit) and p.levels_off(lives, life)


def with_limited_failure(p: ChapterParameters, lives: Lives, life: Life, distribution: Answer) -> Answer:
    """Add the limited failure population to what the fit says. Where it is clearly best, it speaks in its place."""
    if p.conditions:  # the other models have no law of acceleration
        return distribution.plus(Answer(results={"limited_failure": None}))
    limited = quietly(fit_limited_failure, lives)
    distribution = distribution.plus(Answer(results={"limited_failure": limited.summary() if limited else None}))
    if not isinstance(life, LifeFit) or lives.failures < 2:
        return distribution

    model = p.average(lives, life)
    fit = f"the {NAMES[life.family]} fit"
    if limited and speaks_for_the_fit(p, lives, life):
        return _in_place_of_the_fit(p, lives, model, limited, distribution)
    if model.levels_off:
        warning = (
            f"The failures level off, as if only some of the parts were weak, and {fit} cannot describe that. "
            "Do not rely on its lives beyond the oldest part."
        )
        if not p.averages:
            warning += " Leave distribution and assumed_shape out."
    elif model.support(*TWO_CAUSES) >= OVERWHELMING_SUPPORT:
        warning = (
            f"The data clearly favour {model.words()} over {fit}, so do not rely on that fit's B10 life, mean life "
            "or shape. Add a column `mode` to fit each cause of failure on its own."
        )
    else:
        return distribution
    return distribution.plus(Answer(warnings=[warning]))


def _in_place_of_the_fit(
    p: ChapterParameters, lives: Lives, model: ModelAverage, limited: LimitedFailure, distribution: Answer
) -> Answer:
    ages = p.age_words(lives)
    interval = f"{percent(p.confidence)} credible interval"
    oldest = lives.ages.max()
    most_by = limited.scale * (-np.log1p(-MOST_WEAK_PARTS)) ** (1 / limited.shape)
    text = f"The failures level off, as in a limited failure population: about {_percent(limited.share)} of the parts "
    if most_by <= oldest:
        text += f"are weak, and {percent(MOST_WEAK_PARTS)} of those fail by {ages.with_unit(most_by)}."
    else:
        text += "are weak."
    reliability = model.reliability(oldest)
    text += (
        f" The rest show no wear-out by {ages.with_unit(oldest)}, the oldest age observed, when "
        f"{_percent(1 - reliability.value)} of all parts have failed "
        f"({interval} {_percent(1 - reliability.upper)} to {_percent(1 - reliability.lower)})."
    )

    b10 = model.age_at(0.1)
    if b10.value <= oldest:
        upper = f"to {ages.number(b10.upper)}" if b10.upper <= oldest else "or more"
        life = (
            f"The B10 life, by which 10% fail, is {ages.with_unit(b10.value)} "
            f"({interval} {ages.number(b10.lower)} {upper}), and the data cannot give a mean life."
        )
    else:
        b10 = NO_LIFE
        life = "The data cannot give a B10 life or a mean life."

    at_age = ""
    if p.ages:
        value, lower, upper = model.reliability(p.ages[0])
        at_age = (
            f"The reliability at {ages.with_unit(p.ages[0])} is {percent(value, 1)} "
            f"({percent(lower, 1)} to {percent(upper, 1)})."
        )
    results = distribution.results | {"distribution": "limited failure population"}
    results |= with_bounds("b10", b10) | with_bounds("mean", NO_LIFE)
    return replace(distribution, text=sentences(text, life, at_age), warnings=[], results=results)


def _percent(share: float) -> str:
    return f"{amount(100 * share, 2)}%"
