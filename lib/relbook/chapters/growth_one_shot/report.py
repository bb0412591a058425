"""Growth of a one-shot device: what the notebook and the report show of a user's trials."""

from dataclasses import replace

import numpy as np

from relbook import growth
from relbook.answers import Answer
from relbook.chapters.growth_one_shot.answer import conclude
from relbook.chapters.growth_one_shot.parameters import ChapterParameters
from relbook.growth import plots
from relbook.growth.one_shot import DiscreteCrowAmsaa
from relbook.growth.one_shot_grey import GreyReliability
from relbook.growth.trials import Trials
from relbook.key_figures import KeyFigure
from relbook.study import Study
from relbook.wording import amount, percent, places

__all__ = ["show_answer", "show_checks"]

MAX_CONFIGURATIONS = 20  # with more, the table of them is too long to print and the simulation is slow
METHODS = {  # by the result `basis`
    "Crow-AMSAA": (
        "The discrete Crow-AMSAA model (MIL-HDBK-189) was fitted to all the trials by maximum likelihood, with "
        "likelihood-ratio confidence bounds."
    ),
    "logistic": (
        "A logistic growth curve was fitted to all the trials by maximum likelihood, with likelihood-ratio confidence "
        "bounds."
    ),
    "latest trials": "The reliability is the share of the latest trials that succeeded, with Clopper–Pearson bounds.",
}


def show_answer(study: Study, tested: Trials, crow: DiscreteCrowAmsaa | None, grey: GreyReliability | None) -> None:
    """Show the latest configuration's reliability, its key figures and its evidence.

    Parameters
    ----------
    study : Study
    tested : Trials
    crow : DiscreteCrowAmsaa or None
    grey : GreyReliability or None
        Each fit, if it applies.
    """
    p = study.parameters
    answer = conclude(p, tested, crow, grey)
    basis = answer.results["basis"]
    curve = crow if basis == "Crow-AMSAA" else None

    heading = "The reliability of a one-shot device"
    if basis != "latest trials":
        heading = "Reliability growth of a one-shot device"
    study.answer(answer, heading)
    study.key_figures(_key_figures(p, tested, answer, curve), f"{percent(p.confidence)} confidence interval")
    study.figure("reliability", plots.plot_trials(answer.results["observed"], crow, None, p.goal_reliability))

    with study.section("Demonstrating the goal"):
        study.show_table(answer, "demonstration")
    too_long_to_print = tested.in_small_groups or len(tested.names) > MAX_CONFIGURATIONS
    with study.section("Results by configuration", appendix=too_long_to_print):
        _show_estimates(study, answer, crow)
    if grey:
        with study.section("The estimates beside those of GM(1,1)", appendix=True):
            study.show_table(answer, "estimates")

    method = METHODS[basis]
    if curve and tested.in_small_groups:
        method += " The bounds also take in any logistic growth curve that fits about as well."
    assumptions = ["Trials are independent, and their conditions represent those of use."]
    if basis == "latest trials":
        assumptions.append("The reliability was the same in all the trials that the answer uses.")
    else:
        assumptions.append("Reliability changes along a smooth curve, and not by one major redesign.")
    if p.goal_reliability:
        assumptions.append("A demonstration is a fresh test of one frozen design, and its confidence is one-sided.")
    study.method(method, assumptions)


def show_checks(study: Study, tested: Trials, crow: DiscreteCrowAmsaa | None) -> None:
    """Show each method's error and coverage, in simulated repeats of the programme on the fitted curve.

    Parameters
    ----------
    study : Study
    tested : Trials
    crow : DiscreteCrowAmsaa or None
    """
    if not crow or not crow.trusted or len(tested.names) > MAX_CONFIGURATIONS:
        return
    p = study.parameters
    scores = growth.one_shot_accuracy(
        tested, crow.reliability, confidence=p.confidence, anchor=p.grey_anchor, seed=p.seed
    )
    study.record(accuracy=scores.reset_index())
    with study.section("Accuracy in simulated repeats of the programme", appendix=True):
        study.table("accuracy", scores, "Mean absolute error, mean width and coverage.", {"coverage": ".0%"}, digits=2)


def _key_figures(
    p: ChapterParameters, tested: Trials, answer: Answer, curve: DiscreteCrowAmsaa | None
) -> list[KeyFigure]:
    results = answer.results
    reliability = results["reliability"]
    lower = results["reliability_lower"]
    upper = results["reliability_upper"]
    style = places([reliability, lower, upper], 2, 3)
    figures = [KeyFigure("Reliability of the latest configuration", reliability, lower, upper, style=style)]
    if curve:
        forecast = KeyFigure("Forecast for the next configuration", *curve.forecast, style=style)
        if tested.in_small_groups:  # Crow-AMSAA's bounds alone would be too narrow
            forecast = replace(forecast, lower=None, upper=None)
        figures.append(forecast)
        figures.append(KeyFigure("Growth parameter β (below 1 is growth)", curve.beta, style=".2f"))
    figures.append(KeyFigure("Trials in all", results["trials"]))
    figures.append(KeyFigure("Failures in all", results["failures"]))
    if p.goal_reliability:
        goal = amount(p.goal_reliability)
        extra_trials = results["goal"]["extra_trials"]
        if 0 < extra_trials < np.inf:
            figures.append(KeyFigure(f"Further trials, with fixes, to reach {goal}", extra_trials))
        successes = results["goal"]["demonstration"]["trials"][0]
        figures.append(KeyFigure(f"Successes in a row that demonstrate {goal}", successes))
    return figures


def _show_estimates(study: Study, answer: Answer, crow: DiscreteCrowAmsaa | None) -> None:
    """Show the estimates without those of GM(1,1), on which no answer rests."""
    if crow:
        text = f"The Crow-AMSAA fit has β = {crow.beta:.3f} and λ = {amount(crow.lambda_, 3)}."
        if not np.isnan(crow.fit_p_value):
            text += f" Its goodness-of-fit test gives p = {crow.fit_p_value:.2f}."
        study.say(text)
    estimates = answer.tables["estimates"]
    shown = estimates.frame.filter(regex=r"^(?!GM)")
    caption = f"Reliability with {percent(study.parameters.confidence)} confidence intervals."
    study.show(Answer(tables={"by_configuration": replace(estimates, frame=shown, caption=caption)}))
