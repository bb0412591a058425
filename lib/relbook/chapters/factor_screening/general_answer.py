"""The answer for factors with more than two levels, and for split plots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, sentences
from relbook.chapters.factor_screening.best_settings import EXTREMES, to_scale
from relbook.chapters.factor_screening.formats import FORMATS, LABELS, p_value_in_words
from relbook.chapters.factor_screening.parameters import ChapterParameters
from relbook.display import Exhibit
from relbook.screening.best_levels import BestLevels, best_levels
from relbook.screening.general import GeneralAnalysis
from relbook.screening.strata import Stratum
from relbook.wording import amount, count, listing, percent, quantity

MAX_NAMED_TERMS = 6
MAX_FACTORS_COMPARED = 2  # in the answer's sentences
MAX_ALIAS_SENTENCES = 3
MAX_RIVALS = 4
MAX_IDLE_FACTORS = 10


def conclude_general(p: ChapterParameters, analysis: GeneralAnalysis) -> Answer:
    """State the terms that matter, how their levels differ and, with a goal, the best levels.

    Parameters
    ----------
    p : ChapterParameters
    analysis : GeneralAnalysis

    Returns
    -------
    Answer
    """
    experiment = analysis.experiment
    best = best_levels(analysis, p.goal) if p.goal else None
    if best and p.goal:
        parts = [_on_best(analysis, best, p.goal), _on_tests(analysis)]
    else:
        parts = [_on_tests(analysis), _on_differences(analysis)]
    parts += [_on_aliases(analysis), _on_whole_plots(analysis)]
    parts += [_on_untested(analysis, stratum) for stratum in analysis.strata]
    parts.append(on_groups(list(experiment.blocks), experiment.set_aside))

    runs = analysis.strata[-1]
    results = {
        "response": experiment.response.name,
        "runs": len(experiment.response),
        "levels": experiment.levels,
        "blocks": list(experiment.blocks),
        "set_aside": experiment.set_aside,
        "significant": analysis.significant,
        "p_values": {term: None if np.isnan(value) else value for term, value in analysis.p_values.items()},
        "effects": analysis.effects,
        "intercept": analysis.intercept,
        "aliases": {term: list(analysis.aliases[term]) for term in analysis.terms},
        "alias_signs": {term: analysis.aliases[term] for term in analysis.terms},
        "method": runs.method,
        "error_df": runs.df,
        "r_squared": float(runs.fit.results.rsquared),
        "anova": analysis.anova,
        "whole_plot": _whole_plot_results(analysis),
        "best_settings": best.settings if best else None,
        "best_response": _best_response(best),
        "surface": None,
        "design": None,
        "resolution": None,
        "generators": None,
        "faults": [],
    }
    caption = "Analysis of variance (ANOVA). Each term is tested against the next error below it."
    tables = {
        "anova": Exhibit(analysis.anova, caption, FORMATS, labels={**LABELS, "f": "F"}),
        "residuals": Exhibit(analysis.residuals, rows=0),
    }
    return Answer(sentences(*parts), analysis.warnings, results, tables)


def on_levels(analysis: GeneralAnalysis) -> Answer:
    """Give the mean at each level, and Tukey's comparisons.

    Parameters
    ----------
    analysis : GeneralAnalysis

    Returns
    -------
    Answer
    """
    means: dict[str, dict[str, float]] = {}
    for row in analysis.means.itertuples():
        means.setdefault(str(row.factor), {})[_level(row.level)] = row.mean
    comparisons = analysis.comparisons
    caption = (
        "Tukey's comparisons of the level means. Each factor's confidence intervals hold together with "
        f"{percent(1 - analysis.alpha)} confidence."
    )
    tables = {
        "means": Exhibit(analysis.means, f"Mean {analysis.experiment.response.name} at each level.", FORMATS),
        "comparisons": Exhibit(comparisons, caption, FORMATS, rows=min(len(comparisons), 40)),
    }
    return Answer("", [], {"means": means, "comparisons": comparisons}, tables)


def on_groups(blocks: Sequence[object], set_aside: Mapping[str, list[str]]) -> str:
    """Say which columns were taken as blocks, and which were set aside."""
    parts = []
    guessed = [name for name in blocks if str(name).casefold() not in ("block", "blocks")]
    if len(guessed) == 1:
        parts.append(f"The column {guessed[0]} was taken as a block.")
    elif guessed:
        parts.append(f"The columns {listing(guessed)} were taken as blocks.")
    for name, factors in set_aside.items():
        parts.append(f"The column {name} only numbers the settings of {listing(factors)}, and was set aside.")
    return sentences(*parts)


def _level(level: Any) -> str:
    return level if isinstance(level, str) else amount(level)


def _setting(analysis: GeneralAnalysis, factor: str, level: Any) -> str:
    if isinstance(level, str):
        return level
    return quantity(level, analysis.experiment.units.get(factor))


def _measure(analysis: GeneralAnalysis, value: float) -> str:
    return to_scale(value, analysis.experiment.response.std(), analysis.experiment.response_unit)


def _with_p_value(analysis: GeneralAnalysis, term: str) -> str:
    return f"{term} ({p_value_in_words(analysis.p_values[term])})"


def _on_tests(analysis: GeneralAnalysis) -> str:
    response = analysis.experiment.response.name
    tested = analysis.p_values[analysis.terms].dropna()
    if tested.empty:
        return ""
    if not analysis.significant:
        nearest = _with_p_value(analysis, str(tested.idxmin()))
        which = "" if len(tested) == len(analysis.terms) else " that can be tested"
        return f"No effect on {response}{which} is significant. The nearest is that of {nearest}."
    named = listing([_with_p_value(analysis, term) for term in analysis.significant], MAX_NAMED_TERMS)
    text = f"The response {response} depends on {named}."
    involved = {name for term in analysis.significant for name in term.split(":")}
    idle = [name for name in analysis.factors if name not in involved and name in tested]
    if idle:
        text += f" There is no significant effect of {listing(idle, MAX_IDLE_FACTORS, 'or')}."
    return text


def _on_differences(analysis: GeneralAnalysis) -> str:
    response = analysis.experiment.response.name
    interactions = [term.split(":") for term in analysis.significant if ":" in term]
    parts = []
    if interactions:
        first, *others = interactions[0]
        parts.append(
            f"The effect of {first} changes with {listing(others)}, so set goal to max or min for the best combination."
        )
    involved = {name for factors in interactions for name in factors}
    alone = [term for term in analysis.significant if ":" not in term and term not in involved]
    for name in alone[:MAX_FACTORS_COMPARED]:
        pairs = analysis.comparisons[analysis.comparisons["factor"] == name]
        widest = pairs.loc[pairs["difference"].idxmax()]
        bounds = _bounds(analysis, widest["lower"], widest["upper"])
        parts.append(
            f"The mean {response} is {_measure(analysis, widest['difference'])} higher with {name} = "
            f"{_setting(analysis, name, widest['level'])} than with {_setting(analysis, name, widest['versus'])} "
            f"({percent(1 - analysis.alpha, 4)} confidence interval {bounds})."
        )
        if len(pairs) > 1:
            parts.append(f"Tukey's test separates {pairs['significant'].sum()} of the {len(pairs)} pairs of levels.")
    return sentences(*parts)


def _bounds(analysis: GeneralAnalysis, lower: float, upper: float) -> str:
    return f"{_measure(analysis, lower)} to {_measure(analysis, upper)}"


def _on_best(analysis: GeneralAnalysis, best: BestLevels, goal: str) -> str:
    extreme = EXTREMES[goal]
    settings = [f"{name} = {_setting(analysis, name, level)}" for name, level in best.settings.items()]
    text = f"For the {extreme} {analysis.experiment.response.name}, use {listing(settings, len(settings))}."
    if not analysis.significant:
        text = (
            f"The runs do not show which levels give the {extreme} {analysis.experiment.response.name}. "
            f"The best estimate is at {listing(settings, len(settings))}."
        )
    text += f" Expect {_measure(analysis, best.response)}"
    if best.margin is not None:
        bounds = _bounds(analysis, best.response - best.margin, best.response + best.margin)
        text += f" ({percent(1 - analysis.alpha, 4)} prediction interval for one run: {bounds})"
    text += ", averaged over the blocks." if len(analysis.experiment.blocks.columns) else "."
    if not best.was_run:
        text += " That combination was not run, so confirm it."
    rivals = []
    for name, levels in best.rivals.items():
        rivals.append(f"{name} = {listing([_setting(analysis, name, level) for level in levels], MAX_RIVALS, 'or')}")
    if rivals and analysis.significant:
        text += f" No significant loss comes from changing to {', or to '.join(rivals[:MAX_RIVALS])}."
    return text


def _on_aliases(analysis: GeneralAnalysis) -> str:
    aliased = [term for term in analysis.significant if analysis.aliases[term]][:MAX_ALIAS_SENTENCES]
    return " ".join(
        f"The design cannot separate {term} from {listing(analysis.aliases[term], 4, 'or')}." for term in aliased
    )


def _on_whole_plots(analysis: GeneralAnalysis) -> str:
    plots = analysis.experiment.plots
    whole = analysis.strata[0]
    factors = [term for term in whole.terms if ":" not in term]
    if plots is None or whole.method == "none" or not factors:
        return ""
    verb = "was" if len(factors) == 1 else "were"
    error = f"the variation among {plots.nunique()} whole plots"
    text = f"This is a split plot: {listing(factors)} {verb} tested against {error}"
    if whole.method == "lenth":
        return f"{text}, by Lenth's method."
    return f"{text}, with {count(int(whole.df), 'degree')} of freedom."


def _on_untested(analysis: GeneralAnalysis, stratum: Stratum) -> str:
    if stratum.method != "none" or not stratum.terms:
        return ""
    sizes = stratum.anova.set_index("source")["mean_square"][stratum.terms].sort_values(ascending=False)
    has_whole_plots = len(analysis.strata) > 1 and stratum is analysis.strata[0]
    units = "whole plots" if has_whole_plots else "runs"
    text = f"The {units} are not replicated, so {listing(stratum.terms, MAX_NAMED_TERMS)} cannot be tested."
    if len(sizes) == 1:
        return f"{text} Repeat some {units}."
    return (
        f"{text} The largest effect is that of {sizes.index[0]}. Repeat some {units}, or name in terms only those "
        "that could matter, so that the rest estimate the error."
    )


def _best_response(best: BestLevels | None) -> dict[str, float | None] | None:
    if best is None:
        return None
    if best.margin is None:
        return {"value": best.response, "lower": None, "upper": None}
    return {"value": best.response, "lower": best.response - best.margin, "upper": best.response + best.margin}


def _whole_plot_results(analysis: GeneralAnalysis) -> dict[str, Any] | None:
    plots: pd.Series | None = analysis.experiment.plots
    if plots is None:
        return None
    whole = analysis.strata[0]
    return {
        "count": plots.nunique(),
        "factors": analysis.experiment.whole_plot_factors,
        "method": whole.method,
        "error_df": whole.df,
    }
