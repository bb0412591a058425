"""The advice that `goal` asks for: the best settings, and the response to expect there."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relbook.answers import Answer, sentences
from relbook.errors import NotApplicable
from relbook.screening.analysis import Analysis
from relbook.screening.optimum import SIGNS, Goal, Optimum, best_corner, best_on_surface
from relbook.screening.surface import Surface
from relbook.wording import listing, percent, quantity

EXTREMES = {"max": "highest", "min": "lowest"}
NO_LEVEL_MEANS = dict.fromkeys(("means", "comparisons", "whole_plot"))
NO_ADVICE = {"best_settings": None, "best_response": None}
SCALE_DIGITS = 3
MAX_DIGITS = 12
ON_EDGE = 1.001  # a point is on the region's edge if so many times its distance from the centre is outside


def advise_on_surface(surface: Surface, goal: Goal) -> Answer:
    """The best settings within the tested region."""
    if not surface.has_effects:
        return Answer("The data cannot tell which settings are best.", results=NO_ADVICE)
    best = best_on_surface(surface, goal)
    response = surface.design.response
    text = f"For the {EXTREMES[goal]} {response} within the tested region, set {describe_point(surface, best.coded)}. "
    text += _expectation(best, surface.units.get(response), surface.alpha)
    if surface.design.blocks:
        text += " That is averaged over the blocks."
    if not surface.contains(ON_EDGE * best.coded):
        text += " The settings are on the region's edge, so runs beyond it may do better."
    if surface.lacks_fit:
        run = int(np.argmax(SIGNS[goal] * surface.response))
        result = quantity(surface.response.iloc[run], surface.units.get(response), 5)
        text += f" The best run gave {result}, at {describe_point(surface, surface.coded[run])}."
    return Answer(text, results=_results(best))


def advise_on_corners(analysis: Analysis, goal: Goal, alpha: float, on_model: bool) -> Answer:
    """The best levels of a two-level experiment, after whatever the data say against its model."""
    try:
        best = best_corner(analysis, goal, noisy=not on_model)
    except NotApplicable as error:
        return Answer(str(error), results=NO_ADVICE)
    experiment = analysis.experiment
    chosen = {name: level for name, level in best.settings.items() if level is not None}
    levels = listing((_level(name, level, experiment.units) for name, level in chosen.items()), len(chosen))
    advice = f"For the {EXTREMES[goal]} {experiment.response.name} among the levels tested, use {levels}."
    expectation = _expectation(best, experiment.response_unit, alpha)
    results = _results(best)
    if on_model:  # which has no noise to predict
        expectation = f"Expect about {quantity(best.response, None, 4)}."
        results["best_response"] |= {"lower": None, "upper": None}

    remarks = []
    if best.ties:
        remarks.append(f"The other level of {listing(best.ties, last='or')} may do as well.")
    if free := [name for name in best.settings if name not in chosen]:
        remarks.append(f"The data show no effect of {listing(free, last='or')}, so choose on other grounds.")
    if not (experiment.coded == best.coded)[:, best.coded != 0].all(axis=1).any():
        remarks.append("No run had that combination, so confirm it with one.")
    elif any(analysis.aliases[term] for term in analysis.significant):
        remarks.append("That assumes that no effect is due to its aliases.")
    return Answer(sentences(_doubts(analysis, goal, alpha, best), advice, expectation, *remarks), results=results)


def describe_point(surface: Surface, coded: np.ndarray) -> str:
    """Such as 'time = 87.12 min and heat = 172.2'."""
    settings = surface.decode(coded).items()
    return listing(f"{name} = {to_scale(x, surface.step[name], surface.units.get(name))}" for name, x in settings)


def to_scale(value: float, scale: float, unit: str | None = None, digits: int = SCALE_DIGITS) -> str:
    """Write a value to the decimal place that gives `scale` so many significant figures."""
    decimals = digits - 1 - math.floor(math.log10(scale))
    return quantity(round(value, decimals) + 0.0, unit, MAX_DIGITS)


def _level(name: str, level: Any, units: Mapping[str, str]) -> str:
    if isinstance(level, str):
        return f"{name} = {level}"
    return f"{name} = {quantity(level, units.get(name))}"


def _expectation(best: Optimum, unit: str | None, alpha: float) -> str:
    scale = max(best.upper - best.response, 1e-6 * abs(best.response)) or 1
    value, lower, upper = (to_scale(number, scale, unit, 2) for number in (best.response, best.lower, best.upper))
    return f"Expect {value} ({percent(1 - alpha)} prediction interval for one run: {lower} to {upper})."


def _results(best: Optimum) -> dict[str, Any]:
    response = {"value": best.response, "lower": best.lower, "upper": best.upper}
    return {"best_settings": best.settings, "best_response": response}


def _doubts(analysis: Analysis, goal: Goal, alpha: float, best: Optimum) -> str:
    anova = analysis.anova
    rejected = set(anova["source"][anova["summary"] & (anova["p_value"] < alpha)])
    doubts = []
    if "Lack of fit" in rejected:
        doubts.append("The lack of fit is significant, so a term is missing and this advice is rough.")
    if "Curvature" in rejected:
        experiment = analysis.experiment
        doubts.append(
            "The response is curved, so the best settings may lie between the levels, where a central composite design "
            "would find them."
        )
        centre_mean = experiment.response[~experiment.corners].mean()
        if SIGNS[goal] * (centre_mean - best.response) > 0:
            result = quantity(centre_mean, experiment.response_unit, 4)
            doubts.append(f"The centre points did better than any corner, with a mean of {result}.")
    return sentences(*doubts)
