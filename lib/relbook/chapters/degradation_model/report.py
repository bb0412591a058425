"""The degradation model: what the notebook and the report show of a user's inspections."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relbook.answers import Answer, quietly
from relbook.chapters.common.time_scale import TimeScale, readable_scale
from relbook.chapters.degradation_model.analysis import Analysis
from relbook.chapters.degradation_model.answer import conclude, on_chain, on_curve, on_families, on_lifetimes
from relbook.chapters.degradation_model.parameters import ChapterParameters
from relbook.key_figures import KeyFigure
from relbook.maintenance import fit_curves, plots
from relbook.maintenance.degradation.blend import WearModel
from relbook.maintenance.degradation.plots import scale_time_axes
from relbook.study import Study
from relbook.wording import percent

__all__ = ["show_answer", "show_checks", "show_curve"]

UNITS_IN_KEY_FIGURES = 3
UNITS_SHOWN = 10


def show_answer(study: Study, analysis: Analysis) -> None:
    """Show the decision, its key figures and the worklist.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    p = study.parameters
    answer = conclude(p, analysis.records, analysis.wear, analysis.panel)
    wear = analysis.wear
    if wear and wear.test:
        _show_test(study, analysis, wear, answer)
    elif wear:
        _show_paths(study, analysis, wear, answer)
    else:
        _show_states(study, analysis, answer)

    in_service = not (wear and wear.test) or wear.test.includes_use
    if in_service:  # nobody has to act on a test's specimens
        with study.section("The worklist"):
            name = "worklist" if "worklist" in answer.tables else "remaining_life"
            study.show_table(answer, name, UNITS_SHOWN)
            study.show_table(answer, "rate_changes", UNITS_SHOWN)
    with study.section("The effect of operating conditions"):
        study.show_table(answer, "conditions")
        study.show_table(answer, "regimes")
    with study.section("The health index"):
        study.show_table(answer, "sensors", UNITS_SHOWN)
    _keep_curve(study, analysis)


def show_checks(study: Study, analysis: Analysis) -> None:
    """Show the backtest of the paths or the fit of the Markov chain, and the lives by age alone.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    p = study.parameters
    wear = analysis.wear
    chain = on_chain(p, analysis.inspections, analysis.panel, analysis.records.dated)
    if wear:
        study.keep(chain)
        _show_backtest(study, wear)
    else:
        if analysis.panel:
            scale = _age_scale(p, analysis)
            figure = plots.plot_fit_check(analysis.panel, analysis.lifetimes, scale.unit)
            with study.section("How well the Markov chain fits"):
                study.figure("fit", scale_time_axes(figure, scale.factor))
        with study.section("The transition rates", appendix=True):
            study.show(chain)
    _show_lifetimes(study, analysis)


def show_curve(study: Study, analysis: Analysis) -> None:
    """Show Kablan's (2018) curve through the bin averages, and the matrix that follows it.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    fit = analysis.curve_fit
    if analysis.inspections and fit.curve and fit.averages is not None:
        states = analysis.inspections.states_of(fit.curve.at(fit.averages.index)).tolist()
        study.figure("curve", plots.plot_curve(fit.averages, fit.curve, states, fit.chain, study.parameters.time_unit))


def _show_paths(study: Study, analysis: Analysis, wear: WearModel, answer: Answer) -> None:
    p = study.parameters
    study.answer(answer, "Remaining useful life from degradation readings")
    figures = []
    if "remaining_life" in answer.tables:
        by_urgency = answer.tables["remaining_life"].frame.dropna(subset="life_left")
        for unit in by_urgency.index[:UNITS_IN_KEY_FIGURES]:
            name = f"Median RUL of {unit}" if len(wear.histories.lives) > 1 else "Median RUL"
            figures.append(_life_figure(p, analysis, name, answer.results["remaining_life"][unit]))
    if len(wear.histories.lives) == 1:
        figures += _present_condition(p, answer)
    else:
        figures += _new_life_figures(p, analysis, wear.new_life)
    study.key_figures(figures, f"{percent(p.confidence)} prediction interval")
    scale = _age_scale(p, analysis)
    study.figure("paths", plots.plot_paths(wear, scale.unit, scale.factor))

    method = (
        "Degradation paths were fitted as a Bayesian random-effects model, with a random walk and measurement error. "
        "A unit's remaining useful life (RUL) is the time from its last inspection until its path reaches failure."
    )
    assumptions = [
        _failure_assumption(p, wear),
        "Each unit goes on running as it has done, and wears by the same mechanism.",
        "Other modes of failure, which the readings do not show, are not counted.",
    ]
    study.method(method, assumptions)


def _show_test(study: Study, analysis: Analysis, wear: WearModel, answer: Answer) -> None:
    p = study.parameters
    study.answer(answer, "Life from a degradation test")
    life = wear.new_life
    figures = []
    scale = _age_scale(p, analysis)
    if np.isfinite(life["median"]):
        scale = readable_scale(p.time_unit, life["median"], analysis.records.dated)
        for key, name in {"median": "Median life", "b10": "B10 life"}.items():
            # As in the answer, more digits would claim a precision that the lives lack.
            times = [float(f"{scale.factor * life[key + end]:.3g}") for end in ("", "_lower", "_upper")]
            figures.append(KeyFigure(name, times[0], times[1], times[2], scale.unit))
        figures.append(KeyFigure("Units tested", len(wear.histories.lives)))
    study.key_figures(figures, f"{percent(p.confidence)} confidence bounds")
    study.figure("paths", plots.plot_paths(wear, scale.unit, scale.factor))

    assumptions = [_failure_assumption(p, wear), "The confidence bounds take the form of the path as known."]
    if wear.histories.conditions:
        assumptions.append("The conditions change the speed of degradation, and not its mechanism.")
    study.method(wear.in_words(), assumptions)


def _show_states(study: Study, analysis: Analysis, answer: Answer) -> None:
    """The report of ratings, and of a table that no model could be fitted to."""
    p = study.parameters
    study.answer(answer, "Remaining useful life from inspections")
    figures = _new_life_figures(p, analysis, answer.results["new_life"])
    if figures and "remaining_life" in answer.tables:
        states = answer.tables["remaining_life"].frame.sort_values("life_left")["state"].drop_duplicates()
        by_state = []
        for unit, state in states.head(UNITS_IN_KEY_FIGURES).items():
            life = answer.results["remaining_life"][unit]
            if life["median"] != answer.results["new_life"]["median"]:  # the new state has its own row
                by_state.append(_life_figure(p, analysis, f"Median RUL at {state}", life))
        figures = by_state + figures
    study.key_figures(figures, f"{percent(p.confidence)} prediction interval")
    if analysis.inspections:
        scale = _age_scale(p, analysis)
        figure = plots.plot_histories(analysis.inspections, analysis.panel, scale.unit)
        study.figure("histories", scale_time_axes(figure, scale.factor))
    if figures:
        method = (
            "A continuous-time Markov chain was fitted to the inspections by maximum likelihood. A unit's remaining "
            "useful life (RUL) is the time from its last inspection until it reaches the failed state."
        )
        assumptions = [
            "A unit's future depends only on its present state, and not on its age.",
            "The prediction intervals take the fitted transition rates as exact.",
        ]
        study.method(method, assumptions)


def _show_lifetimes(study: Study, analysis: Analysis) -> None:
    p = study.parameters
    lifetimes = on_lifetimes(analysis.lifetimes)
    # Lives that are pooled over several conditions describe none of them.
    if not analysis.lifetimes or p.conditions:
        study.keep(lifetimes)
        return
    table = _age_scale(p, analysis).table(lifetimes.tables["lifetimes"], p.time_unit, times=["scale", "mean", "b10"])
    with study.section("Life distributions from age alone", appendix=True):
        study.show(replace(lifetimes, tables={"lifetimes": table}))


def _show_backtest(study: Study, wear: WearModel) -> None:
    if not wear.test:
        with study.section("How far to trust the forecast"):
            study.say(wear.in_words())
    with study.section("The models in the forecast", appendix=True):
        if wear.backtest:
            study.show(Answer(tables={"backtest": wear.backtest._exhibit()}))
        study.show(Answer(tables={"wear_models": wear._exhibit()}))


def _keep_curve(study: Study, analysis: Analysis) -> None:
    """Record the results of Kablan's route. The answer does not use them, so the report leaves them out."""
    p = study.parameters
    inspections = analysis.inspections
    fit = analysis.curve_fit
    study.keep(on_curve(inspections, fit.averages, fit.curve, fit.chain))
    if not inspections:
        return
    rows = inspections.raw
    fits = {}
    for name in ["reading", "state"] if inspections.thresholds else ["state"]:
        fits[name] = quietly(fit_curves, rows["time"], rows[name], p.seed, quick=not study.with_source)
    study.keep(on_families(fits | {"average": fit.families}))


def _life_figure(p: ChapterParameters, analysis: Analysis, name: str, life: Mapping[str, Any]) -> KeyFigure:
    unit, factor = readable_scale(p.time_unit, life["median"], analysis.records.dated)
    return KeyFigure(name, factor * life["median"], factor * life["lower"], factor * life["upper"], unit)


def _new_life_figures(p: ChapterParameters, analysis: Analysis, life: Mapping[str, Any]) -> list[KeyFigure]:
    """The median and B10 lives of a new unit, if they are known."""
    if life["median"] is None or not np.isfinite(life["median"]):
        return []
    unit, factor = readable_scale(p.time_unit, life["median"], analysis.records.dated)
    return [
        _life_figure(p, analysis, "Median life of a new unit", life),
        KeyFigure("B10 life of a new unit", factor * life["b10"], unit=unit),
    ]


def _present_condition(p: ChapterParameters, answer: Answer) -> list[KeyFigure]:
    """One machine's last reading and dates. Its own life says little about a new one's."""
    figures = []
    for life in answer.results["remaining_life"].values():
        if life["act_by"]:
            figures.append(KeyFigure("Act by", life["act_by"]))
        if life["date"]:
            figures.append(KeyFigure("Median date of failure", life["date"]))
        figures.append(KeyFigure("Last reading", life["reading"], unit=p.reading_unit))
    if p.thresholds:
        figures.append(KeyFigure("Reading at failure", p.thresholds[-1], unit=p.reading_unit, style="g"))
    return figures


def _age_scale(p: ChapterParameters, analysis: Analysis) -> TimeScale:
    return readable_scale(p.time_unit, analysis.records.rows["time"].max(), analysis.records.dated)


def _failure_assumption(p: ChapterParameters, wear: WearModel) -> str:
    if wear.histories.limit_scale:
        return "A unit fails when its reading reaches its own limit."
    if wear.histories.by_event or not p.thresholds:
        return "The reading at failure differs between units, and was estimated from the recorded failures."
    return f"A unit fails when its reading reaches {p.reading(p.thresholds[-1])}."
