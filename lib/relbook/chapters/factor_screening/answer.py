"""The answer of the factor screening notebook."""

import pandas as pd

from relbook.aliases import keep_released_names
from relbook.answers import Answer, Attempt, sentences
from relbook.chapters.factor_screening.best_settings import NO_ADVICE, NO_LEVEL_MEANS, advise_on_corners
from relbook.chapters.factor_screening.effects_in_words import how_much, on_aliases, which_matter
from relbook.chapters.factor_screening.fitted import fit
from relbook.chapters.factor_screening.formats import FORMATS, LABELS
from relbook.chapters.factor_screening.general_answer import conclude_general, on_groups, on_levels
from relbook.chapters.factor_screening.parameters import ChapterParameters
from relbook.chapters.factor_screening.surface_answer import conclude_plan, conclude_surface, on_quadratic
from relbook.display import Exhibit
from relbook.screening.analysis import Analysis
from relbook.screening.general import GeneralAnalysis
from relbook.screening.surface import Surface
from relbook.wording import amount, count, listing, percent

INSIGNIFICANT_ROWS = 3  # of the table of effects, below the significant ones
MIN_EFFECT_ROWS = 12
MAX_EFFECT_ROWS = 30


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    """The notebook's answer, without its figures."""
    fitted = fit(p, table)
    model = fitted.model
    if model is None:
        return conclude_plan(p)
    if isinstance(model, Surface):
        return conclude_surface(p, model).plus(on_quadratic(model))
    if isinstance(model, GeneralAnalysis):
        return conclude_general(p, model).plus(on_levels(model))
    return conclude(p, fitted.runs, model).plus(on_design(model)).plus(on_error(p, model))


def conclude(p: ChapterParameters, sheet: pd.DataFrame, analysis: Analysis) -> Answer:
    """State the runs to make, or else the effects that matter and their aliases.

    Parameters
    ----------
    p : ChapterParameters
    sheet : DataFrame
        The runs, from `p.runs_to_analyse`.
    analysis : Analysis
        Of those runs.

    Returns
    -------
    Answer
    """
    response = analysis.experiment.response.name
    tables = {}
    if not p.data:
        tables["run_sheet"] = Exhibit(sheet.reset_index(drop=True).fillna(""), "The run sheet.", rows=64)
    if p.planning():
        text = (
            f"Make the {len(sheet)} runs of the run sheet, in its order: {analysis.experiment.structure.description}. "
            f"Enter each {response} in a copy of tables/run_sheet.csv, and give that as data."
        )
        if p.goal:
            text += " Keep goal for the analysis."
        return Answer(text, [], {"effects": {}, "significant": [], "surface": None, **NO_ADVICE}, tables)

    on_model = bool(p.model)
    advice = Answer(results=NO_ADVICE)
    if p.goal:
        advice = advise_on_corners(analysis, p.goal, p.alpha, on_model)
    text = advice.text
    if not advice.results["best_settings"]:
        text = sentences(which_matter(analysis, on_model), how_much(analysis, p.alpha, on_model), advice.text)
    blocks = [column.name for column in analysis.experiment.all_blocks]
    text = sentences(text, on_aliases(analysis), on_groups(blocks, analysis.experiment.set_aside))
    # The warnings are about noise and wrong settings, which a model's runs do not have.
    warnings = analysis.warnings if p.data else []
    tables["effects"] = _effects_table(analysis, p.alpha)
    results = {
        "response": response,
        "effects": analysis.effects["effect"].to_dict(),
        "significant": analysis.significant,
        "intercept": analysis.intercept,
        "surface": None,
        "design": None,
        **advice.results,
        "blocks": blocks,
        "set_aside": analysis.experiment.set_aside,
        **NO_LEVEL_MEANS,
    }
    return Answer(text, warnings, results, tables)


def _effects_table(analysis: Analysis, alpha: float) -> Exhibit:
    table = analysis.ranked[["effect", "lower", "upper", "t", "p_value", "significant", "share"]]
    if any(analysis.aliases.values()):
        table = table.assign(aliases=[analysis.alias_chain(term).removeprefix(term) for term in table.index])
    response = str(analysis.experiment.response.name)
    if unit := analysis.experiment.response_unit:
        response += f" ({unit})"
    caption = (
        f"The change in {response} from low to high, with its {percent(1 - alpha)} confidence interval "
        "and its share of the variation."
    )
    rows = len(analysis.significant) + INSIGNIFICANT_ROWS
    return Exhibit(table, caption, FORMATS, rows=max(MIN_EFFECT_ROWS, min(rows, MAX_EFFECT_ROWS)), labels=LABELS)


def on_design(analysis: Analysis) -> Answer:
    """Describe the design, its generators and its alias structure.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    Answer
    """
    experiment = analysis.experiment
    structure = experiment.structure
    runs = len(experiment.coded)
    centre_points = int((~experiment.corners).sum())
    design = structure.description
    if centre_points:
        design += f", with {count(centre_points, 'centre point')}"
    verb = "were meant to be" if structure.faults else "are"
    text = sentences(f"The {runs} runs {verb} {design}.", _on_generators(structure.generators))

    levels = pd.DataFrame(
        experiment.levels.values(),
        index=pd.Index(experiment.levels, name="factor"),
        columns=["low", "high"],
        dtype=object,
    )
    chains = [analysis.alias_chain(term) for term, aliases in analysis.aliases.items() if aliases]
    already_coded = set(experiment.levels.values()) == {(-1, 1)}
    # A table with rows=0 is saved but not shown.
    tables = {
        "levels": Exhibit(levels, rows=0 if already_coded else 40),
        "aliases": Exhibit(pd.DataFrame({"one_estimate_for": chains}), rows=12 if chains else 0, labels=LABELS),
    }
    results = {
        "aliases": {term: list(aliases) for term, aliases in analysis.aliases.items()},
        "alias_signs": analysis.aliases,
        "levels": experiment.levels,
        "runs": runs,
        "resolution": structure.resolution,
        "generators": structure.generators,
        "faults": structure.faults,
    }
    return Answer(text, [], results, tables)


def _on_generators(generators: dict[str, str] | None) -> str:
    if generators is None:
        return "Interactions may be partially aliased with other terms, which the table of aliases does not show."
    equations = [f"{factor} = {product}" for factor, product in generators.items()]
    if not equations:
        return ""
    if len(equations) == 1:
        return f"Its generator is {equations[0]}."
    return f"Its generators are {listing(equations, 12)}."


def on_correction(analysis: Analysis, corrected: Analysis) -> Answer:
    """Compare the effects as recorded with those after a wrong setting is corrected.

    Parameters
    ----------
    analysis : Analysis
        Of the experiment as recorded.
    corrected : Analysis
        Of `experiment.corrected()`.

    Returns
    -------
    Answer
    """
    text = (
        "The answer uses the table as it stands. If the setting was only recorded wrongly, the "
        f"significant terms are: {listing(corrected.significant) or 'none'}."
    )
    effects = {"as_recorded": analysis.effects["effect"], "if_mended": corrected.effects["effect"]}
    table = pd.DataFrame(effects, corrected.ranked.index)
    return Answer(text, tables={"effects_if_mended": Exhibit(table, formats=FORMATS, rows=8, labels=LABELS)})


def on_error(p: ChapterParameters, analysis: Analysis) -> Answer:
    """Say how the error was estimated, and give the analysis of variance.

    Parameters
    ----------
    p : ChapterParameters
    analysis : Analysis

    Returns
    -------
    Answer
        Empty if the runs are still to be made.
    """
    if p.planning():
        return Answer()
    standard_error = amount(analysis.effects["standard_error"].median(), 3)
    if analysis.method == "lenth":
        basis = (
            "The model leaves no degrees of freedom for error, so the effects are tested by Lenth's method. "
            f"It estimates their standard error from the small ones, as {standard_error}."
        )
    else:
        basis = (
            f"The model explains {percent(analysis.r_squared, 1)} of the variation, and leaves "
            f"{count(int(analysis.error_df), 'degree')} of freedom for error. "
            f"An effect's standard error is {standard_error}."
        )
    if p.model:
        caution = "A model has no noise, so this error is only what the terms leave out. Judge an effect by its size."
    else:
        tests = len(analysis.effects)
        caution = (
            f"With {count(tests, 'test')} at the {percent(p.alpha)} level, noise alone would make about "
            f"{amount(tests * p.alpha, 2)} of them significant."
        )

    anova = analysis.anova.drop(columns="summary")
    summary = anova[analysis.anova["summary"]].rename(columns={"f": "F"})
    caption = "Analysis of variance (ANOVA). tables/anova.csv also has a row for each term."
    tables = {
        "anova_summary": Exhibit(summary, caption, FORMATS, labels=LABELS),
        "anova": Exhibit(anova, rows=0),
        "residuals": Exhibit(analysis.residuals, rows=0),
    }
    results = {
        "method": analysis.method,
        "error_df": analysis.error_df,
        "r_squared": analysis.r_squared,
        "p_values": analysis.effects["p_value"].to_dict(),
        "anova": anova,
    }
    return Answer(f"{basis} {caution}", [], results, tables)


keep_released_names(__name__)
