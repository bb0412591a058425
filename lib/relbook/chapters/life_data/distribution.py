"""Life data analysis: what the fitted distribution says."""

from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, sentences
from relbook.chapters.common.age_words import AgeWords
from relbook.chapters.life_data.limited import speaks_for_the_fit
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.display import Exhibit, Formats, significant
from relbook.life import (
    Lives,
    fit_with_shape,
    hazard_rate,
)
from relbook.life.average import ModelAverage
from relbook.life.fits import LABELS, NAMES, Families, LifeFit, with_bounds
from relbook.life.modes import CompetingModes, Life
from relbook.wording import amount, count, listing, per_time, percent, places

MAX_EXTRAPOLATION = 10  # times the oldest age observed: a longer life is not quoted
MAX_BACKWARD_EXTRAPOLATION = 100  # a B10 life this many times below the earliest failure gets a warning
MAX_BOUND_RATIO = 1e4  # a bound further than this factor from its estimate is worded as no bound
MIN_RESOLVED = 0.01  # a lower reliability earns its table no more decimals
FEW_FAILURES = 5
POOR_FIT_P_VALUE = 0.01


def on_distribution(p: ChapterParameters, lives: Lives, families: Families, life: Life) -> Answer:
    """State the B10 life, and whether the parts wear out."""
    results: dict[str, Any] = {"distribution": life.family if isinstance(life, LifeFit) else "competing modes"}
    results |= with_bounds("b10", life.age_at(0.1))
    results |= with_bounds("mean", life.mean)
    for family, fit in families.fits.items():
        results[family] = fit.summary() if fit else None
    results["assumed_shape"] = None
    if isinstance(life, LifeFit) and life.assumed:
        results["assumed_shape"] = life.shape.value
    text = sentences(
        _describe_life(p, lives, life),
        _describe_reliability(p, lives, life),
        _describe_modes(life) if isinstance(life, CompetingModes) else _describe_shape(p, lives, families),
    )
    warnings = families.reasons + _fit_warnings(p, lives, families) + _extrapolation_warnings(p, lives, life)
    return Answer(text, warnings, results)


def quoted_model(p: ChapterParameters, lives: Lives, life: Life) -> Life | ModelAverage:
    """The model whose lives are quoted: the fit, or the average over models if the failures level off.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
    life : LifeFit or CompetingModes

    Returns
    -------
    LifeFit, CompetingModes or ModelAverage
    """
    if speaks_for_the_fit(p, lives, life):
        return p.average(lives, life)
    return life


def interval_name(p: ChapterParameters, life: Life | ModelAverage) -> str:
    """The level and the kind of a model's intervals."""
    kind = "confidence" if isinstance(life, LifeFit) else "credible"
    return f"{percent(p.confidence)} {kind} interval"


def _describe_life(p: ChapterParameters, lives: Lives, life: Life) -> str:
    ages = p.age_words(lives)
    b10 = life.age_at(0.1)
    if not lives.failures:
        one_sided = percent((1 + p.confidence) / 2)
        return (
            f"Nothing has failed, so with {one_sided} confidence the B10 life is at least {ages.with_unit(b10.lower)}."
        )
    if not lives.lower.any():
        return (
            "Every part had failed by its first inspection, so the data show only that "
            f"the B10 life is at most {ages.with_unit(b10.upper)}."
        )

    oldest = lives.ages.max()
    if precedes_the_data(lives, life, b10.value):
        if b10.upper > oldest or precedes_the_data(lives, life, b10.upper):
            return "The data cannot give the B10 life."
        return f"The data show only that the B10 life is at most {ages.with_unit(b10.upper)}."

    interval = interval_name(p, life)
    if b10.value > MAX_EXTRAPOLATION * oldest:
        reliability = life.reliability(oldest)
        return (
            f"By {ages.with_unit(oldest)}, the oldest age observed, {_percent_failed(reliability.value)} have failed "
            f"({interval} {_percent_failed(reliability.upper)} to {_percent_failed(reliability.lower)}). "
            "The B10 life is too far beyond that age to estimate."
        )
    lower = ages.number(b10.lower) if b10.lower > b10.value / MAX_BOUND_RATIO else "0"
    upper = f"to {ages.number(b10.upper)}" if b10.upper < b10.value * MAX_BOUND_RATIO else "or more"
    text = f"The B10 life, by which 10% fail, is {ages.with_unit(b10.value)} ({interval} {lower} {upper})"
    mean = life.mean.value
    if mean < MAX_EXTRAPOLATION * oldest:
        text += f", and the mean life is about {ages.with_unit(mean)}"
    return f"{text}."


def precedes_the_data(lives: Lives, life: Life, age: float) -> bool:
    """Whether a shape near 0 is possible, and puts this estimated age far below every failure."""
    if not (isinstance(life, LifeFit) and life.open_ended and life.shape.lower == 0):
        return False
    return age < lives.upper.min() / MAX_BACKWARD_EXTRAPOLATION


def _percent_failed(reliability: float) -> str:
    return f"{amount(100 * (1 - reliability), 2)}%"


def _describe_reliability(p: ChapterParameters, lives: Lives, life: Life) -> str:
    if not p.ages or not life.failures:
        return ""
    age = p.ages[0]
    value, lower, upper = life.reliability(age)
    return (
        f"The reliability at {p.age_words(lives).with_unit(age)} is {percent(value, 1)} "
        f"({percent(lower, 1)} to {percent(upper, 1)})."
    )


def _describe_modes(modes: CompetingModes) -> str:
    table = modes.table
    wear_out = table.index[table["shape_lower"] > 1]
    early_life = table.index[table["shape_upper"] < 1]
    trends = []
    if len(wear_out):
        trends.append(f"rises with age for {listing(wear_out)} (wear-out)")
    if len(early_life):
        trends.append(f"falls with age for {listing(early_life)} (early-life failures)")
    text = "The failure modes differ in shape, so each has its own Weibull"
    if trends:
        text += f": the hazard rate {', and '.join(trends)}"
    return f"{text}."


def _describe_shape(p: ChapterParameters, lives: Lives, families: Families) -> str:
    chosen = families.chosen
    if chosen.assumed:
        assumption = f"This assumes a Weibull shape of {amount(chosen.shape.value)}"
        if p.assumed_shape:
            return f"{assumption}."
        return f"{assumption}, because the failures do not determine one."

    distribution = f"The fit is {NAMES[chosen.family]}."
    weibull = families.fits["weibull"]
    if not weibull or weibull.assumed:
        return distribution

    shape, lower, upper = weibull.shape
    if lower > 1:
        verdict = "The parts wear out"
    elif upper < 1:
        verdict = "The parts fail early in life, and do not wear out"
    else:
        verdict = "The data do not show whether the parts wear out"
    if upper == np.inf:
        text = f"{verdict}: the Weibull shape β is at least {amount(lower, 2)}"
    elif lower == 0:
        text = f"{verdict}: the Weibull shape β is at most {amount(upper, 2)}"
    else:
        text = f"{verdict}: the Weibull shape β is {amount(shape, 2)} ({amount(lower, 2)} to {amount(upper, 2)})"
    if chosen is weibull:
        return f"{text}{_describe_scale(p, lives, weibull)}."
    if p.distribution == "auto":
        distribution = f"The fit is {NAMES[chosen.family]}, which suits the data clearly better than the Weibull."
    return f"{text}. {distribution}"


def _describe_scale(p: ChapterParameters, lives: Lives, weibull: LifeFit) -> str:
    scale, lower, upper = weibull.bounded_scale
    bounded = scale / MAX_BOUND_RATIO < lower and upper < scale * MAX_BOUND_RATIO
    if scale > MAX_EXTRAPOLATION * lives.ages.max() or not bounded:
        return ""
    return f", and the scale η is {p.age_words(lives).with_unit(scale)}"


def _fit_warnings(p: ChapterParameters, lives: Lives, families: Families) -> list[str]:
    warnings = []
    chosen = families.chosen
    if chosen.assumed and not p.assumed_shape:
        warnings.append(
            "The shape was assumed, and the answer depends on it. Set assumed_shape from what you know of such parts."
        )
    elif chosen.open_ended and not chosen.contour.closed:
        warnings.append(_open_ended_warning(lives, chosen))
    elif not chosen.contour.closed:
        warnings.append(
            "These failures barely determine the shape, so the true confidence bounds may be wider than those shown. "
            "Set assumed_shape."
        )
    elif not chosen.likelihood.fixed and lives.failures < FEW_FAILURES:
        warnings.append(
            f"The shape is estimated from only {count(lives.failures, 'failure')}, and may be far from the truth. "
            "If you know the shape for such parts, set assumed_shape."
        )

    weibull = families.fits["weibull"]
    if chosen.family == "exponential" and weibull and not weibull.assumed:
        shape = weibull.shape
        if not shape.lower < 1 < shape.upper:
            warnings.append("The data reject the constant hazard rate of an exponential. Leave distribution out.")
    return warnings


def _open_ended_warning(lives: Lives, fit: LifeFit) -> str:
    shape = fit.shape
    if shape.upper < np.inf:
        cause = "The data give the shape no lower bound, because they show too little of the parts' early life."
    elif lives.exact:
        cause = (
            "The data give the shape no upper bound, because all the failures are at one age, which is taken as "
            "rounded. If they were found at an inspection, add the age at the one before as `last_good`."
        )
    else:
        cause = "The data give the shape no upper bound, because all the failures could have been at one age."
    return f"{cause} The estimates use a shape of {amount(shape.value, 2)}, so rely on their bounds."


def _extrapolation_warnings(p: ChapterParameters, lives: Lives, life: Life) -> list[str]:
    if not lives.failures or precedes_the_data(lives, life, life.age_at(0.1).value):
        return []
    warnings = []
    ages = p.age_words(lives)
    b10 = life.age_at(0.1).value
    first_failure = lives.upper.min()
    first_entry = lives.entry.min()
    if b10 < first_failure / MAX_BACKWARD_EXTRAPOLATION:
        warnings.append(
            f"Do not rely on the B10 life: it is an extrapolation far below {ages.with_unit(first_failure)}, the "
            "earliest age at which a failure was recorded. Add parts that were observed at younger ages, or set "
            "assumed_shape."
        )
    elif b10 < first_entry:
        warnings.append(
            f"No part was observed before {ages.with_unit(first_entry)}, "
            "so the B10 life is an extrapolation of the fitted distribution."
        )
    oldest = lives.ages.max()
    if life.mean.value > 2 * oldest:
        warnings.append(
            f"The mean life is an extrapolation far beyond the oldest part, which is at {ages.with_unit(oldest)}. "
            "Base your plans on the reliability at earlier ages."
        )
    return warnings


def on_ages(p: ChapterParameters, lives: Lives, life: Life) -> Answer:
    """Tabulate the reliability and the hazard rate at `p.ages`, or at round ages that span the data.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
    life : LifeFit or CompetingModes

    Returns
    -------
    Answer
    """
    ages = p.ages
    if not ages:
        ages = [float(f"{lives.ages.max() * fraction:.1g}") for fraction in (0.1, 0.25, 0.5, 1)]
    model = quoted_model(p, lives, life)
    reliability = model.reliability(ages)
    rates = with_bounds("hazard_rate", hazard_rate(model, ages))
    table = pd.DataFrame(
        {"age": ages, "reliability": reliability.value, "lower": reliability.lower, "upper": reliability.upper} | rates
    )
    caption = (
        f"The reliability at each age, and the hazard rate {per_time(p.time_unit)}, "
        f"each with its {interval_name(p, model)}."
    )
    decimals = places(np.maximum(np.ravel(reliability), MIN_RESOLVED), 2, 3)
    formats: Formats = {"age": amount, "*": decimals, **dict.fromkeys(rates, ".2e")}
    labels = {"age": f"age ({p.time_unit})", "hazard_rate_lower": "lower", "hazard_rate_upper": "upper"}
    exhibit = p.age_words(lives).table(Exhibit(table, caption, formats, labels=labels), ["age"], rates)
    return Answer(results={"reliability": table}, tables={"reliability": exhibit})


def on_modes(p: ChapterParameters, modes: CompetingModes | None, ages: AgeWords | None = None) -> Answer:
    """State what removing each failure mode would gain.

    Parameters
    ----------
    p : ChapterParameters
    modes : CompetingModes or None
    ages : AgeWords, optional
        The unit in which to show the lives. By default that of the data.

    Returns
    -------
    Answer
    """
    if not modes:
        return Answer(results={"modes": None})
    table = modes.table
    best = table.iloc[0]
    ages = ages or AgeWords(p.time_unit)
    text = (
        f"Removing {best.name} would raise the B10 life most: by {best['b10_gain']:.0%}, "
        f"to {ages.with_unit(best['b10_without'])}."
    )
    best_for_mean = table["mean_without"].idxmax()
    if best_for_mean != best.name:
        text += f" The mean life would gain most from removing {best_for_mean}."
    exhibit = ages.table(modes._exhibit(), ["b10", "b10_without", "mean_without"])
    return Answer(text, results={"modes": table.reset_index()}, tables={"modes": exhibit})


def on_fit(families: Families, life: Life, p_value: float | None, ages: AgeWords | None = None) -> Answer:
    """Set the three distributions side by side, and state whether the one in use fits the failures.

    Parameters
    ----------
    families : Families
    life : LifeFit or CompetingModes
    p_value : float or None
        From `check_fit`, or None if that test does not apply.
    ages : AgeWords, optional
        The unit in which to show the lives. By default that of the data.

    Returns
    -------
    Answer
    """
    text = ""
    warnings = []
    if p_value is not None:
        text = f"A χ² goodness-of-fit test on the {count(life.failures, 'failure')} gives p = {p_value:.2f}."
        if p_value < POOR_FIT_P_VALUE:
            warnings.append(
                "One distribution misses the pattern of these failures, which may come from several causes or kinds of "
                "part. Add a column `mode` or `group`, and until then trust the points of the probability plot most."
            )
    exhibit = families._exhibit()
    if ages:
        exhibit = ages.table(exhibit, ["scale", "b10", "b10_lower", "b10_upper", "mean"])
    return Answer(text, warnings, {"fit_p_value": p_value}, {"distributions": exhibit})


def on_shapes(p: ChapterParameters, lives: Lives, shapes: list[float]) -> Answer:
    """Tabulate the B10 life under each of several assumed Weibull shapes.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
    shapes : list of float

    Returns
    -------
    Answer
    """
    rows = []
    for shape in shapes:
        b10 = fit_with_shape(lives, shape, p.confidence).age_at(0.1)
        rows.append((shape, b10.value, b10.lower, b10.upper))
    table = pd.DataFrame(rows, columns=["assumed_shape", "b10", "lower", "upper"]).astype(float)
    caption = f"The B10 life in {p.time_unit}, with its {percent(p.confidence)} confidence interval."
    exhibit = Exhibit(table, caption, significant(3), labels=LABELS)
    return Answer(tables={"assumed_shapes": p.age_words(lives).table(exhibit, ["b10", "lower", "upper"])})
