"""Life data analysis: the B-lives, which are the ages by which given percentages of the parts fail."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relbook.answers import Answer, sentences
from relbook.chapters.life_data.distribution import (
    MAX_BOUND_RATIO,
    MAX_EXTRAPOLATION,
    interval_name,
    precedes_the_data,
    quoted_model,
)
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.display import Exhibit, Formats
from relbook.life import Lives
from relbook.life.fits import Bounded
from relbook.life.modes import Life
from relbook.wording import amount, listing

USUAL_PERCENTILES = (1, 5, 10, 50)
MAX_QUOTED = 4  # B-lives in the text
UNKNOWN = Bounded(np.nan, np.nan, np.nan)


def on_percentiles(p: ChapterParameters, lives: Lives, life: Life) -> Answer:
    """Give the B-lives at `p.percentiles`, or at the usual ones. Only those that were asked for are put in words."""
    b_lives = _b_lives(p, lives, life, p.percentiles or USUAL_PERCENTILES)
    rows = [(percentage, *b_life) for percentage, b_life in b_lives.items()]
    table = pd.DataFrame(rows, columns=["percent", "life", "lower", "upper"], dtype=float)
    asked = [percentage for percentage in b_lives if percentage in p.percentiles and percentage != 10]
    text = _describe(p, lives, life, {percentage: b_lives[percentage] for percentage in asked[:MAX_QUOTED]})
    if p.percentiles and max(p.percentiles) < 1:
        first = p.percentiles[0]
        text += f" Percentiles are percentages, so {amount(first)} means 1 part in {amount(100 / first, 3, True)}."
    return Answer(text, results={"percentiles": table})


def on_b_lives(p: ChapterParameters, lives: Lives, life: Life) -> Answer:
    """Tabulate the B-lives that the data can give, with their bounds."""
    b_lives = _b_lives(p, lives, life, p.percentiles or USUAL_PERCENTILES)
    rows = {_name(percentage): supported(lives, life, b_life) for percentage, b_life in b_lives.items()}
    table = pd.DataFrame(rows, ["estimate", "lower", "upper"], dtype=float).T.rename_axis("quantity")
    table = table.replace(np.inf, np.nan).dropna(how="all")
    if table.empty:
        return Answer()
    caption = f"B-lives in {p.time_unit}, each with its {interval_name(p, quoted_model(p, lives, life))}."
    formats: Formats = {"*": lambda age: amount(age, 3, grouped=True)}
    return Answer(tables={"b_lives": p.age_words(lives).table(Exhibit(table, caption, formats), list(table))})


def supported(lives: Lives, life: Life, age: Bounded) -> Bounded:
    """An estimated age, without the figures that lie too far from the data to be quoted."""
    if not lives.failures:
        return UNKNOWN._replace(lower=age.lower)
    if not lives.lower.any() or precedes_the_data(lives, life, age.value):
        return UNKNOWN._replace(upper=age.upper)
    furthest = MAX_EXTRAPOLATION * lives.ages.max()
    if age.value > furthest:
        return UNKNOWN._replace(lower=min(age.lower, furthest))
    if age.upper > age.value * MAX_BOUND_RATIO:
        age = age._replace(upper=np.nan)
    if age.lower < age.value / MAX_BOUND_RATIO:
        age = age._replace(lower=0.0)
    return age


def _b_lives(p: ChapterParameters, lives: Lives, life: Life, percentages: Sequence[float]) -> dict[float, Bounded]:
    model = quoted_model(p, lives, life)
    if model is life:
        return {percentage: life.age_at(percentage / 100) for percentage in percentages}

    # The failures level off, so the data give no life beyond the oldest part.
    oldest = lives.ages.max()
    b_lives = {}
    for percentage in percentages:
        b_life = model.age_at(percentage / 100)
        if not b_life.upper <= oldest:
            b_life = b_life._replace(upper=np.inf)
        b_lives[percentage] = b_life if b_life.value <= oldest else UNKNOWN
    return b_lives


def _name(percentage: float) -> str:
    return f"B{amount(percentage)} life"


def _describe(p: ChapterParameters, lives: Lives, life: Life, b_lives: dict[float, Bounded]) -> str:
    ages = p.age_words(lives)
    phrases = []
    unknown = []
    for percentage, (value, lower, upper) in b_lives.items():
        name = _name(percentage)
        if not lives.failures:
            phrases.append(f"the {name} is at least {ages.with_unit(lower)}")
        elif not lives.lower.any():
            phrases.append(f"the {name} is at most {ages.with_unit(upper)}")
        elif not value <= MAX_EXTRAPOLATION * lives.ages.max() or precedes_the_data(lives, life, value):
            unknown.append(name)
        elif upper < value * MAX_BOUND_RATIO:
            start = ages.number(lower) if lower > value / MAX_BOUND_RATIO else "0"
            phrases.append(f"the {name} is {ages.with_unit(value)} ({start} to {ages.number(upper)})")
        elif lower > value / MAX_BOUND_RATIO:
            phrases.append(f"the {name} is {ages.with_unit(value)} ({ages.number(lower)} or more)")
        else:
            unknown.append(name)
    text = ""
    if phrases:
        text = f"The {listing(phrases).removeprefix('the ')}."
    if unknown:
        text = sentences(text, f"The data cannot give the {listing(unknown, last='or')}.")
    return text
