"""Life data analysis: the B-lives that were asked for, and the table of key figures."""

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
from relbook.display import Exhibit, significant
from relbook.life import Lives
from relbook.life.fits import NAMES, Bounded, LifeFit
from relbook.life.modes import Life
from relbook.wording import amount, listing

USUAL_PERCENTILES = (1, 5, 10, 50)
MAX_QUOTED = 4  # B-lives in the text
MAX_MODES = 3  # with more, their parameters are left to the table of modes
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


def on_key_figures(p: ChapterParameters, lives: Lives, life: Life) -> Answer:
    """Tabulate the distribution's parameters, the B-lives and the mean life, with their bounds.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
    life : LifeFit or CompetingModes

    Returns
    -------
    Answer
    """
    b_lives = _b_lives(p, lives, life, sorted({10, *(p.percentiles or USUAL_PERCENTILES)}))
    figures = {_name(percentage): b_life for percentage, b_life in b_lives.items()}
    model = quoted_model(p, lives, life)
    source = "the average over models"
    if model is life:
        figures = _parameters(life) | figures | {"mean life": life.mean}
        source = f"the {NAMES[life.family]} fit" if isinstance(life, LifeFit) else "the competing modes"
    table = pd.DataFrame(figures, ["estimate", "lower", "upper"], dtype=float).T.rename_axis("quantity")
    for name, figure in figures.items():
        if not name.startswith("shape") and precedes_the_data(lives, life, figure.value):
            table.loc[name, ["estimate", "lower"]] = np.nan
    table = table.replace(np.inf, np.nan).dropna(how="all")
    if table.empty:
        return Answer()
    caption = f"Key figures of {source}, each with its {interval_name(p, model)}. Ages are in {p.time_unit}."
    if lives.group is not None:
        caption += " All the groups are pooled."
    return Answer(tables={"key_figures": Exhibit(table, caption, significant(3))})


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


def _parameters(life: Life) -> dict[str, Bounded]:
    if isinstance(life, LifeFit):
        if life.family == "lognormal":
            return {"shape σ": life.shape, "scale (median)": life.bounded_scale}
        if life.family == "exponential":
            return {}  # its one parameter is the mean life
        if life.assumed:
            return {"shape β (assumed)": UNKNOWN._replace(value=life.shape.value), "scale η": life.bounded_scale}
        return {"shape β": life.shape, "scale η": life.bounded_scale}

    parameters: dict[str, Bounded] = {}
    if len(life.fits) <= MAX_MODES:
        for mode, fit in life.fits.items():
            parameters |= {f"{name}, {mode}": value for name, value in _parameters(fit).items()}
    return parameters


def _name(percentage: float) -> str:
    return f"B{amount(percentage)} life"


def _describe(p: ChapterParameters, lives: Lives, life: Life, b_lives: dict[float, Bounded]) -> str:
    unit = p.time_unit
    phrases = []
    unknown = []
    for percentage, (value, lower, upper) in b_lives.items():
        name = _name(percentage)
        if not lives.failures:
            phrases.append(f"the {name} is at least {amount(lower, 3)} {unit}")
        elif not lives.lower.any():
            phrases.append(f"the {name} is at most {amount(upper, 3)} {unit}")
        elif not value <= MAX_EXTRAPOLATION * lives.ages.max() or precedes_the_data(lives, life, value):
            unknown.append(name)
        elif upper < value * MAX_BOUND_RATIO:
            start = amount(lower, 3) if lower > value / MAX_BOUND_RATIO else "0"
            phrases.append(f"the {name} is {amount(value, 3)} {unit} ({start} to {amount(upper, 3)})")
        elif lower > value / MAX_BOUND_RATIO:
            phrases.append(f"the {name} is {amount(value, 3)} {unit} ({amount(lower, 3)} or more)")
        else:
            unknown.append(name)
    text = ""
    if phrases:
        text = f"The {listing(phrases).removeprefix('the ')}."
    if unknown:
        text = sentences(text, f"The data cannot give the {listing(unknown, last='or')}.")
    return text
