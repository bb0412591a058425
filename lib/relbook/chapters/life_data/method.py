"""Life data analysis: the report's heading, and its statement of what this run did and assumed."""

from relbook.answers import sentences
from relbook.chapters.life_data.analysis import Analysis
from relbook.chapters.life_data.distribution import quoted_model
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life.average import ModelAverage
from relbook.life.fits import NAMES, LifeFit


def heading(p: ChapterParameters, analysis: Analysis) -> str:
    """The kind of analysis."""
    if analysis.accelerated:
        return "Accelerated life test"
    if p.period and p.horizon:
        return "Warranty forecast"
    model = quoted_model(p, analysis.lives, analysis.life)
    if isinstance(model, ModelAverage) or (isinstance(model, LifeFit) and model.family != "weibull"):
        return "Life data analysis"
    return "Weibull analysis"


def describe_method(p: ChapterParameters, analysis: Analysis) -> str:
    """The fit, the kind of its bounds, and the methods behind any advice and forecast."""
    replacement = ""
    if analysis.replacement:
        replacement = "Replacement ages were compared by their long-run cost rate (Barlow and Hunter, 1960)."
    forecast = ""
    if analysis.forecast:
        forecast = "The forecast's bounds are a prediction interval"
        forecast += ", from a Bayesian average over life distributions." if p.averages else ", from the same fit."
    return sentences(_describe_fit(p, analysis), replacement, forecast)


def _describe_fit(p: ChapterParameters, analysis: Analysis) -> str:
    model = quoted_model(p, analysis.lives, analysis.life)
    by_likelihood = "by maximum likelihood, with likelihood-ratio confidence bounds (Meeker and Escobar, 1998)"
    if analysis.groups_differ:
        return f"The groups were compared by a likelihood-ratio test, and each was fitted {by_likelihood}."
    if isinstance(model, ModelAverage):
        return (
            "Several life distributions were weighed by their probability given the data, and a limited failure "
            "population was clearly best. The bounds are credible intervals from the average over them."
        )
    if not isinstance(model, LifeFit):
        return (
            f"A Weibull was fitted to each failure mode {by_likelihood}. "
            "The bounds on the life under all the modes together are credible intervals."
        )
    name = NAMES[model.family]
    if analysis.accelerated:
        return f"The {name} distribution and the effects of stress were fitted together {by_likelihood}."
    if model.likelihood.fixed and model.failures < 2:
        return f"With its shape fixed, the {name} distribution's scale was given exact χ² confidence bounds."
    return f"The {name} distribution was fitted {by_likelihood}."


def describe_assumptions(p: ChapterParameters, analysis: Analysis) -> list[str]:
    """What the answer takes for granted, a sentence each."""
    lives = analysis.lives
    assumptions = ["The table has every part, whether or not it failed, and the parts fail independently."]
    if lives.running:
        assumptions.append("No part was suspended because it was about to fail.")
    if not analysis.accelerated:
        assumptions.append("Future parts are like these, and are used in the same way.")
    if analysis.modes:
        assumptions.append("The failure modes act independently.")
    if analysis.replacement:
        assumptions.append("A replacement is as good as new, and costs are not discounted.")
    if analysis.forecast and p.period:
        assumptions.append("The forecast counts first failures only, and every part in service stays under warranty.")
    if analysis.forecast and lives.in_service and not any(p.future_shipments):
        assumptions.append("Every part in service runs for the whole horizon, and no spares are delivered within it.")
    assumptions.append(p.age_words(lives).assumption())
    return assumptions
