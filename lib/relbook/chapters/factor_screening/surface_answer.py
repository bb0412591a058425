"""The answer for a response surface: the runs to make, or the shape of the fitted quadratic."""

from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, sentences
from relbook.chapters.factor_screening.best_settings import (
    NO_ADVICE,
    NO_LEVEL_MEANS,
    advise_on_surface,
    describe_point,
    to_scale,
)
from relbook.chapters.factor_screening.formats import FORMATS, LABELS, p_value_in_words
from relbook.chapters.factor_screening.general_answer import on_groups
from relbook.chapters.factor_screening.parameters import ChapterParameters
from relbook.display import Exhibit, significant
from relbook.screening.analysis import MIN_ERROR_DF
from relbook.screening.surface import Surface
from relbook.screening.surface_design import FAMILY_NAMES
from relbook.wording import amount, count, listing, percent, quantity

KINDS = {"maximum": "a maximum", "minimum": "a minimum", "saddle": "a saddle point (neither a maximum nor a minimum)"}
SOUGHT = {"max": "maximum", "min": "minimum"}
MAX_SHEET_ROWS = 64
MAX_GAP = 0.75  # between a factor's neighbouring levels, as a share of its range
# The results of the other analyses.
EMPTY_RESULTS: dict[str, Any] = {
    **{name: {} for name in ("effects", "aliases", "alias_signs", "p_values", "set_aside")},
    **{name: [] for name in ("significant", "faults", "blocks")},
    **dict.fromkeys(("resolution", "generators", "surface")),
    **NO_LEVEL_MEANS,
    **NO_ADVICE,
}


def conclude_plan(p: ChapterParameters) -> Answer:
    """State the runs of a central composite or Box–Behnken design.

    Parameters
    ----------
    p : ChapterParameters
        With `design` and `levels`.

    Returns
    -------
    Answer
    """
    sheet = p.run_sheet()
    design = f"{FAMILY_NAMES[str(p.design)]} with {count(p.centre_points * p.replicates, 'centre point')}"
    text = (
        f"Make the {len(sheet)} runs of the run sheet, in its order: {design}. "
        f"Enter each {sheet.columns[-1]} in a copy of tables/run_sheet.csv, and give that as data."
    )
    warnings = []
    if p.design == "central_composite" and p.axial == "rotatable":
        spans = [f"{name} from {amount(sheet[name].min())} to {amount(sheet[name].max())}" for name in p.levels]
        text += (
            f" The axial points fall outside your ranges: {listing(spans)}. If those cannot be run, set axial to "
            "face_centred or inscribed."
        )
        negative = [name for name, pair in p.levels.items() if sheet[name].min() < 0 <= min(map(float, pair))]
        if negative:
            warnings.append(f"An axial point of {listing(negative)} is below zero. Check that it can be run.")
    if p.goal:
        text += " Keep goal for the analysis."
    if p.centre_points * p.replicates == 1:
        warnings.append("With one centre point, the lack of fit cannot be tested. Raise centre_points.")
    exhibit = Exhibit(sheet.reset_index(drop=True).fillna(""), "The run sheet.", {"*": amount}, rows=MAX_SHEET_ROWS)
    results = EMPTY_RESULTS | {"runs": len(sheet), "levels": p.levels, "design": p.design}
    return Answer(text, warnings, results, {"run_sheet": exhibit})


def conclude_surface(p: ChapterParameters, surface: Surface) -> Answer:
    """State the stationary point and, with `goal`, the best settings. Any lack of fit is said first.

    Parameters
    ----------
    p : ChapterParameters
    surface : Surface

    Returns
    -------
    Answer
    """
    response = surface.design.response
    rejection = ""
    if surface.lacks_fit:
        rejection = (
            f"A quadratic does not fit these runs (lack of fit, {p_value_in_words(surface.lack_of_fit or 0)}), so what "
            "follows is only a rough guide."
        )
    shape = _on_shape(surface)
    advice = Answer()
    if p.goal:
        advice = advise_on_surface(surface, p.goal)
        if _is_plain_optimum(surface) and surface.stationary and surface.stationary.kind == SOUGHT[p.goal]:
            shape = f"The advice rests on a quadratic, which has its {SOUGHT[p.goal]} inside the region."
    elif surface.has_effects and not _is_plain_optimum(surface):
        shape += " Set goal to max or min for the best settings that the runs support."

    text = sentences(rejection, advice.text, shape, on_groups(surface.design.blocks, {}))
    coefficients = surface.coefficients
    ranked = coefficients.sort_values("p_value", kind="stable")
    results = {
        "response": response,
        "runs": len(surface.response),
        "design": surface.design.family,
        "blocks": surface.design.blocks,
        "levels": {name: (x - surface.step[name], x + surface.step[name]) for name, x in surface.centre.items()},
        "intercept": float(surface.fit.params[0] + surface.response.mean()),
        "p_values": coefficients["p_value"].to_dict(),
        "significant": ranked.index[ranked["significant"]].tolist(),
        "surface": _surface_results(surface),
    }
    return Answer(text, _warnings(surface), EMPTY_RESULTS | results | advice.results)


def on_quadratic(surface: Surface) -> Answer:
    """Describe the design and the fit, with the coefficients and the analysis of variance.

    Parameters
    ----------
    surface : Surface

    Returns
    -------
    Answer
    """
    design = surface.design
    error_df = int(surface.fit.df_resid)
    text = f"The {len(surface.response)} runs are {FAMILY_NAMES[design.family]} in {listing(design.factors)}"
    if design.blocks:
        text += f", in blocks by {listing(design.blocks)}. Predictions are for the average block"
    text += (
        f". The model explains {percent(surface.fit.rsquared, 1)} of the variation, and leaves "
        f"{count(error_df, 'degree')} of freedom for error."
    )
    if surface.lack_of_fit is not None:
        verdict = "significant" if surface.lacks_fit else "not significant"
        text += f" The lack of fit is {verdict} ({p_value_in_words(surface.lack_of_fit)})."

    factors = pd.DataFrame({"centre": surface.centre, "step": surface.step}).rename_axis("factor")
    caption = "A factor in coded units is its distance from the centre, in steps."
    confidence = percent(1 - surface.alpha)
    if surface.stationary and surface.is_curved and not surface.stationary.is_ridge:
        point = surface.stationary
        factors["stationary_point"] = surface.decode(point.coded)
        factors["lower"] = surface.decode(point.coded - point.margin)
        factors["upper"] = surface.decode(point.coded + point.margin)
        caption += f" The stationary point has approximate {confidence} confidence intervals."
    anova = surface.anova.reset_index()
    terms_caption = f"The coefficients in coded units, with {confidence} confidence intervals."
    tables = {
        "factors": Exhibit(factors, caption, significant(5)),
        "coefficients": Exhibit(surface.coefficients, terms_caption, FORMATS, labels=LABELS),
        "anova": Exhibit(anova, "Analysis of variance (ANOVA).", FORMATS, labels=LABELS | {"f": "F"}),
    }
    results = {"method": "residual", "error_df": error_df, "r_squared": surface.fit.rsquared, "anova": anova}
    return Answer(text, [], results, tables)


def _is_plain_optimum(surface: Surface) -> bool:
    point = surface.stationary
    return bool(point and surface.is_curved and point.is_inside and not point.is_ridge and point.kind != "saddle")


def _on_shape(surface: Surface) -> str:
    response = surface.design.response
    if not surface.has_effects:
        p_value = p_value_in_words(surface.anova["p_value"]["Model"])
        return f"The factors have no significant effect on {response} over these ranges ({p_value})."
    if not surface.is_curved:
        p_value = p_value_in_words(surface.anova["p_value"]["Curvature"])
        return f"The curvature is not significant ({p_value}), so the data cannot locate a maximum or a minimum."
    point = surface.stationary
    if point is None:
        return f"The fitted {response} is a ridge: it is straight in one direction, and has no single stationary point."
    if point.is_ridge and not point.is_inside:
        return (
            f"The fitted {response} is a ridge: it shows little or no curvature in at least one direction. Its "
            f"stationary point ({point.kind}, as fitted) is outside the tested region, and the data cannot place it."
        )

    text = f"The fitted {response} has {KINDS[point.kind]} at {describe_point(surface, point.coded)}"
    if point.is_inside:
        value = to_scale(surface.predict(point.coded)[0], surface.response.std(), surface.units.get(response))
        text += f", where it is {value}."
    else:
        text += ", which is outside the tested region and so an extrapolation."
    if point.is_ridge:
        text += (
            " The surface is a ridge: in at least one direction it shows little or no curvature, so that point's "
            "place and kind are uncertain."
        )
    return text


def _surface_results(surface: Surface) -> dict[str, Any]:
    results = {
        **dict.fromkeys(("kind", "stationary_point", "response", "inside")),
        "ridge": surface.is_curved,
        "eigenvalues": surface.canonical[0].tolist(),
        "curvature_p_value": float(surface.anova["p_value"]["Curvature"]),
        "lack_of_fit_p_value": surface.lack_of_fit,
        "coefficients": surface.coefficients["coefficient"].to_dict(),
    }
    if point := surface.stationary:
        results["kind"] = point.kind
        results["stationary_point"] = surface.decode(point.coded)
        results["response"] = float(surface.predict(point.coded)[0])
        results["inside"] = point.is_inside
        results["ridge"] = point.is_ridge
    return results


def _warnings(surface: Surface) -> list[str]:
    warnings = []
    if surface.lacks_fit:
        run = int(abs(surface.fit.resid).argmax())
        miss = quantity(abs(surface.fit.resid[run]), surface.units.get(surface.design.response), 3)
        warnings.append(
            "The lack of fit is significant: the replicates agree better than the quadratic fits. Check row "
            f"{surface.response.index[run]}, which it misses by {miss}. Narrower ranges, or the log of the response, "
            "may fit better."
        )
    elif surface.lack_of_fit is None:
        warnings.append(
            "The lack of fit cannot be tested. That needs replicates that differ, such as centre points, and more "
            "distinct runs than the quadratic has terms."
        )
    gaps = np.diff(np.sort(surface.coded, axis=0), axis=0).max(axis=0) / np.ptp(surface.coded, axis=0)
    if uneven := list(surface.centre.index[gaps > MAX_GAP]):
        warnings.append(
            f"The levels of {listing(uneven)} are unevenly spaced, so the curve between them rests on little. Their "
            "logs may suit a quadratic better."
        )
    if surface.fit.df_resid < MIN_ERROR_DF:
        degrees = count(int(surface.fit.df_resid), "degree")
        warnings.append(f"The error has only {degrees} of freedom, so real effects may be missed.")
    return warnings
