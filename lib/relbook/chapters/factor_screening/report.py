"""Factor screening: what the notebook and the report show of a user's experiment."""

import math
from typing import Any

from relbook.answers import Answer, sentences
from relbook.chapters.factor_screening.answer import conclude, on_correction, on_design, on_error
from relbook.chapters.factor_screening.effects_in_words import low_to_high
from relbook.chapters.factor_screening.fitted import Fitted
from relbook.chapters.factor_screening.general_answer import conclude_general, on_levels
from relbook.chapters.factor_screening.parameters import ChapterParameters
from relbook.chapters.factor_screening.surface_answer import conclude_plan, conclude_surface, on_quadratic
from relbook.key_figures import KeyFigure
from relbook.screening import general_plots, plots, surface_plots
from relbook.screening.analysis import Analysis, analyse
from relbook.screening.general import GeneralAnalysis
from relbook.screening.surface import Surface
from relbook.study import Study
from relbook.wording import percent, quantity

__all__ = ["show_answer", "show_checks"]

MAX_KEY_EFFECTS = 4
MAX_KEY_DIFFERENCES = 3
MAX_COMPARISON_ROWS = 15  # with more, Tukey's comparisons go in the appendix
NORMAL_ERRORS = "The errors are independent and normal, with equal scatter in all runs."
WITHIN_LEVELS = "The results hold only within the levels tested."


def show_answer(study: Study, fitted: Fitted) -> None:
    """Show the decision, its key figures and its evidence.

    Parameters
    ----------
    study : Study
    fitted : Fitted
        From `fit`.
    """
    model = fitted.model
    if isinstance(model, Surface):
        _show_surface(study, model)
    elif isinstance(model, GeneralAnalysis):
        _show_general(study, model)
    elif model is None or study.parameters.planning():
        _show_run_sheet(study, fitted)
    else:
        _show_two_level(study, model, conclude(study.parameters, fitted.runs, model))


def show_checks(study: Study, fitted: Fitted) -> None:
    """Show the residuals and, for two levels, the analysis of variance and the alias structure.

    Parameters
    ----------
    study : Study
    fitted : Fitted
    """
    p = study.parameters
    model = fitted.model
    if model is None or p.planning():
        return
    if isinstance(model, Analysis):
        with study.section("The analysis of variance", appendix=True):
            study.show(on_error(p, model))
            if model.method == "lenth" or study.with_source:
                study.figure("normal_effects", plots.plot_normal_effects(model))
        with study.section("The design", appendix=True):
            study.show(on_design(model))
    with study.section("The residuals", appendix=True):
        if isinstance(model, Surface):
            study.figure("residuals", surface_plots.plot_surface_residuals(model))
        elif model.residuals["residual"].any() and not p.model:
            study.figure("residuals", plots.plot_residuals(model))


def _show_run_sheet(study: Study, fitted: Fitted) -> None:
    p = study.parameters
    figures = [KeyFigure("Runs", len(fitted.runs), style=",.0f"), KeyFigure("Factors", len(p.levels))]
    design = Answer()
    if isinstance(fitted.model, Analysis):
        answer = conclude(p, fitted.runs, fitted.model)
        design = on_design(fitted.model)
        heading = "Plan for a two-level factorial experiment"
        assumption = "Each factor's effect is close to linear between its two levels."
        if design.results["resolution"]:
            figures.append(KeyFigure("Resolution", design.results["resolution"]))
    else:
        answer = conclude_plan(p)
        heading = "Plan for a response-surface experiment"
        assumption = "A quadratic describes the response over these ranges."
        figures.append(KeyFigure("Centre points", p.centre_points * p.replicates))
    figures.append(KeyFigure("Replicates", p.replicates))

    study.answer(answer, heading)
    study.key_figures(figures)
    with study.section("The runs"):
        study.show_table(answer, "run_sheet")
    with study.section("The design"):
        study.show(design)
    study.method("The runs are in random order, so that drift is not mistaken for an effect.", [assumption])


def _show_two_level(study: Study, analysis: Analysis, answer: Answer) -> None:
    p = study.parameters
    experiment = analysis.experiment
    heading = "Sensitivity analysis of a maintenance model" if p.model else "Analysis of a two-level experiment"
    study.answer(answer, heading)
    figures = _prediction(answer, experiment.response.name, experiment.response_unit) + _effect_figures(p, analysis)
    study.key_figures(figures + _fit_figures(len(experiment.response), analysis.r_squared), _bounds(p))
    study.figure("pareto", plots.plot_pareto(analysis))

    if experiment.structure.flipped:  # a setting that may be a typing error
        with study.section("If the setting was recorded wrongly"):
            corrected = analyse(experiment.corrected(), p.order, p.terms, p.alpha)
            study.show(on_correction(analysis, corrected))
    with study.section("The effects"):
        study.show_table(answer, "effects")
        if p.data:
            _show_notes(study, experiment.notes)
        study.figure("main_effects", plots.plot_main_effects(analysis))
        if any(":" in term for term in analysis.significant):
            study.figure("interactions", plots.plot_interactions(analysis))

    method = f"Least squares gave the effects, from {experiment.structure.description}."
    assumptions = [WITHIN_LEVELS, "Terms that are not in the model are negligible."]
    if p.model:
        test = f"Each run solved the model of {p.model}, which has no noise."
    else:
        error = "by Lenth's method" if analysis.method == "lenth" else "against the residual error"
        test = f"Each was tested {error}, at the {percent(p.alpha)} level, with no allowance for the number of tests."
        assumptions.append(NORMAL_ERRORS)
    study.method(sentences(method, test), assumptions)


def _effect_figures(p: ChapterParameters, analysis: Analysis) -> list[KeyFigure]:
    experiment = analysis.experiment
    terms = analysis.significant
    if p.model or not terms:
        terms = list(analysis.ranked.index)
    figures = []
    for term in terms[:MAX_KEY_EFFECTS]:
        effect, lower, upper = analysis.effects.loc[term, ["effect", "lower", "upper"]]
        if ":" in term:
            name = f"Interaction {term}"
        else:
            name = f"Effect of {term}, {low_to_high(experiment, term)}"
        if p.model:  # which has no noise
            lower = upper = None
        figures.append(KeyFigure(name, effect, lower, upper, experiment.response_unit))
    return figures


def _show_general(study: Study, analysis: GeneralAnalysis) -> None:
    p = study.parameters
    experiment = analysis.experiment
    answer = conclude_general(p, analysis)
    levels = on_levels(analysis)
    is_split_plot = experiment.plots is not None

    study.answer(answer, "Analysis of a split-plot experiment" if is_split_plot else "Analysis of variance (ANOVA)")
    figures = _prediction(answer, experiment.response.name, experiment.response_unit) + _difference_figures(analysis)
    study.key_figures(figures + _fit_figures(len(experiment.response), answer.results["r_squared"]), _bounds(p))
    study.figure("level_means", general_plots.plot_levels(analysis))
    with study.section("The tests"):
        study.show_table(answer, "anova")
        _show_notes(study, experiment.notes)
    with study.section("The levels compared", appendix=len(analysis.comparisons) > MAX_COMPARISON_ROWS):
        study.show(levels)

    method = "An analysis of variance, with type II sums of squares, treated each factor's levels as categories."
    assumptions = [NORMAL_ERRORS, "A level's mean gives equal weight to the levels of the other factors."]
    if is_split_plot:
        assumptions[0] = "The whole-plot and subplot errors are independent and normal, each with constant scatter."
    study.method(f"{method} Its tests are at the {percent(p.alpha)} level.", assumptions)


def _difference_figures(analysis: GeneralAnalysis) -> list[KeyFigure]:
    """The widest difference between two levels of each factor, or the mean if no levels can be compared."""
    experiment = analysis.experiment
    unit = experiment.response_unit
    if analysis.comparisons.empty:
        return [KeyFigure(f"Mean {experiment.response.name}", experiment.response.mean(), unit=unit)]
    widest = analysis.comparisons.sort_values("difference", ascending=False).drop_duplicates("factor")
    figures = []
    for pair in widest.head(MAX_KEY_DIFFERENCES).to_dict("records"):
        factor_unit = experiment.units.get(pair["factor"])
        change = f"from {_level(pair['versus'], factor_unit)} to {_level(pair['level'], factor_unit)}"
        name = f"Effect of {pair['factor']}, {change}"
        figures.append(KeyFigure(name, pair["difference"], pair["lower"], pair["upper"], unit))
    return figures


def _level(level: Any, unit: str | None) -> str:
    return level if isinstance(level, str) else quantity(level, unit)


def _show_surface(study: Study, surface: Surface) -> None:
    p = study.parameters
    answer = conclude_surface(p, surface)
    response = surface.design.response
    figures = _prediction(answer, response, surface.units.get(response))
    for factor, setting in (answer.results["best_settings"] or {}).items():
        figures.append(KeyFigure(f"Best {factor}", setting, unit=surface.units.get(factor)))
    if not figures:
        figures.append(KeyFigure(f"Mean {response}", surface.response.mean(), unit=surface.units.get(response)))

    study.answer(answer, "Response-surface analysis")
    study.key_figures(figures + _fit_figures(len(surface.response), surface.fit.rsquared), _bounds(p))
    study.figure("contours", surface_plots.plot_contours(surface, p.goal))
    with study.section("The fitted quadratic"):
        study.show(on_quadratic(surface))
        _show_notes(study, surface.design.notes)
    study.method("Least squares fitted a full quadratic in the coded factors.", [NORMAL_ERRORS, WITHIN_LEVELS])


def _prediction(answer: Answer, response: object, unit: str | None) -> list[KeyFigure]:
    best = answer.results["best_response"]
    if not best:
        return []
    name = f"Predicted {response} of one run at the best settings"
    return [KeyFigure(name, best["value"], best["lower"], best["upper"], unit)]


def _fit_figures(runs: int, r_squared: float) -> list[KeyFigure]:
    figures = [KeyFigure("Runs", runs, style=",.0f")]
    if not math.isclose(r_squared, 1):  # a saturated model explains everything, whatever the data
        figures.append(KeyFigure("Variation explained (R²)", r_squared, style=".1%"))
    return figures


def _bounds(p: ChapterParameters) -> str:
    kind = "prediction or confidence" if p.goal else "confidence"
    return f"{percent(1 - p.alpha)} {kind} interval"


def _show_notes(study: Study, notes: list[str]) -> None:
    for note in notes:
        study.note(note)
