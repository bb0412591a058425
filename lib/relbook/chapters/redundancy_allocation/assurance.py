"""Redundancy allocation: what the answer says when the failure rates are uncertain."""

from typing import Any

import numpy as np
import pandas as pd

from relbook.allocation.assurance import MAX_SUBSYSTEMS, Assured
from relbook.allocation.design import Design
from relbook.allocation.parts_list import UNTYPED
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.rate_draws import MIN_FAILURES
from relbook.allocation.uncertainty import CREDIBILITY, Uncertainty, assess_uncertainty
from relbook.answers import Answer, sentences
from relbook.chapters.redundancy_allocation.amounts import amount_of, describe_needed
from relbook.chapters.redundancy_allocation.parameters import ChapterParameters
from relbook.display import Exhibit
from relbook.errors import NotApplicable
from relbook.wording import amount, listing, percent, places, probability

USUAL_ASSURANCE = 0.9  # below this, the answer suggests designing for it


def on_uncertainty(p: ChapterParameters, problem: AllocationProblem, best: Design, assured: Assured | None) -> Answer:
    """State how sure the design's reliability is, and whose data would help most."""
    failures = problem.failures
    if failures is None or np.isnan(failures).all() or (failures < MIN_FAILURES).any():
        return Answer(results={"assurance": None})
    try:
        uncertainty = assess_uncertainty(problem, best, p.target(), p.seed)
    except NotApplicable as error:
        return Answer(warnings=[str(error)], results={"assurance": None})
    results: dict[str, Any] = {
        "required": p.assurance,
        "probability": uncertainty.probability,
        "standard_error": uncertainty.standard_error,
        "lower": uncertainty.lower,
        "upper": uncertainty.upper,
        "parts": uncertainty.parts,
        "curve": assured.curve if assured else [],
    }
    if uncertainty.parts.empty:
        text = "Every part of this design has a blank in `failures`, so its failure rate is taken as known."
        return Answer(text, results={"assurance": results})

    text = _describe_probability(p, problem, best, uncertainty)
    tables = {"better_data": _better_data_table(uncertainty)}
    if assured:
        tables["assurance"] = Exhibit(assured.curve, rows=0)
    return Answer(text, results={"assurance": results}, tables=tables)


def _describe_probability(
    p: ChapterParameters, problem: AllocationProblem, best: Design, uncertainty: Uncertainty
) -> str:
    bounds = f"{probability(uncertainty.lower)} to {probability(uncertainty.upper)}"
    text = f"As the failure rates are estimates, its {CREDIBILITY:.0%} credible interval is {bounds}"
    if best.reliability > uncertainty.upper:
        text += ", which is lower because among many parts some will be much worse than listed"
    if uncertainty.probability is None:
        return f"{text}."
    text += f", and the probability that it meets the target is {assured_percent(p, uncertainty.probability)}."
    could_assure = not p.assurance and len(problem.subsystems) <= MAX_SUBSYSTEMS
    if could_assure and uncertainty.probability < USUAL_ASSURANCE:
        text += f" To design for a probability of {USUAL_ASSURANCE:.0%}, set `assurance: {USUAL_ASSURANCE}`."
    return text


def assured_percent(p: ChapterParameters, value: float) -> str:
    """A probability of meeting the target, with enough decimals to compare it with the assurance."""
    decimals = 2 if p.assurance and p.assurance > 0.99 else 1
    return percent(value, decimals)


def _describe_shared(uncertainty: Uncertainty) -> str:
    if not uncertainty.shared:
        return ""
    return f"Subsystems that list type {listing(uncertainty.shared, last='or')} with the same data share one estimate."


def _describe_best_data(uncertainty: Uncertainty) -> str:
    part = uncertainty.parts.iloc[0]
    lower = probability(part["lower"])
    if part["lower"] <= uncertainty.lower or lower == probability(uncertainty.lower):
        return ""
    name = "the part" if part["type"] == UNTYPED else f"type {part['type']}"
    name += f" in subsystem {part['subsystem']}"
    return f"More data would help most on {name}: confirming its rate would raise the lower bound to {lower}."


def _better_data_table(uncertainty: Uncertainty) -> Exhibit:
    table: pd.DataFrame = uncertainty.parts.dropna(axis="columns")
    caption = sentences(
        _describe_best_data(uncertainty),
        _describe_shared(uncertainty),
        "Each row gives what the design would have if that part's listed failure rate were confirmed.",
    )
    formats: dict[str, Any] = {"failures": amount, "lower": places(table["lower"]), "probability": ".1%"}
    labels = {"lower": "lower bound", "probability": "probability of meeting the target"}
    return Exhibit(table, caption, formats, labels=labels)


def why_assurance_is_missed(p: ChapterParameters, assured: Assured) -> str:
    """Say that no design is assured, and what would help."""
    subject = "No design" if assured.proven else "No design that was found"
    verdict = f"{subject} reaches {describe_goal(p)}."
    if assured.needed:
        return f"{verdict} {describe_needed(assured.needed, assured.problem.units)}"
    return (
        f"{verdict} Higher limits on resources would not help. It takes better parts, more data on them, "
        "or room for more of them (max_per_subsystem or max_parts)."
    )


def unproven_warnings(assured: Assured) -> list[str]:
    """Say why there is no proof."""
    if assured.proven:
        return []
    if assured.too_close:
        used = amount_of(assured.resource, assured.least, assured.problem.units.get(assured.resource))
        return [
            f"A design with {assured.resource} {used} has a probability too close to {percent(assured.assurance)} for "
            "the simulation to tell on which side it lies. A slightly lower assurance would accept it."
        ]
    return ["There were too many designs to try them all, so a better one may exist. A longer time_limit tries more."]


def describe_goal(p: ChapterParameters) -> str:
    """As "0.95 with a probability of 90%"."""
    target = p.target()
    assert target and p.assurance
    return f"{amount(target, 15)} with a probability of {percent(p.assurance)}"
