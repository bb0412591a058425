"""The answer for the interference of one stress and one strength."""

import math
from itertools import product
from typing import Any

import pandas as pd

from relbook.answers import Answer, sentences
from relbook.chapters.common.stress_strength import MAX_MEAN_TO_SD, MIN_MEAN_TO_SD, Distribution
from relbook.chapters.stress_strength_model.parameters import ChapterParameters
from relbook.display import Exhibit, significant
from relbook.maintenance.stress_strength.estimation import NO_FAMILY, InterferenceEstimate, estimate_interference
from relbook.maintenance.stress_strength.interference import failure_probability
from relbook.maintenance.stress_strength.samples import MIN_DISTINCT_VALUES, NAMES, Sample, family_of
from relbook.wording import MIN_POSITIONAL_PROBABILITY, amount, listing, percent, probability, quantity

SMALLEST_STATED = 1e-15  # no distribution is known so far into its tail. The results keep the number
LARGEST_STATED = 0.9999
NEAR_ONE = 0.99  # above this, two figures would round to 1
UNINFORMATIVE_RATIO = 1_000  # of the upper bound to the estimate, from which the estimate must not lead
MODEL_KEYS = (
    "full_information",
    "observable",
    "belief",
    "value_of_information",
    "log",
    "action_now",
    "randomised",
    "simulation",
)


def conclude_interference(p: ChapterParameters, stress: Any, strength: Any) -> Answer:
    """State the probability that stress exceeds strength, the safety margin, and what they rest on.

    Parameters
    ----------
    p : ChapterParameters
    stress, strength : Sample or frozen scipy distribution
        From `p.stress_and_strength`.

    Returns
    -------
    Answer
    """
    quantities = {"stress": stress, "strength": strength}
    samples = {name: each for name, each in quantities.items() if isinstance(each, Sample)}
    one_load = estimate_interference(stress, strength, confidence=p.confidence)
    repeated = None
    if p.loads:
        repeated = estimate_interference(stress, strength, p.loads, p.confidence)
    margin, factor = _safety_margin_and_factor(stress, strength)

    if samples:
        by_family = one_load.by_family
        caption = f"Each pair of families that is not ruled out, with its {percent(p.confidence)} confidence bounds."
        on_tails = _on_samples(quantities)
    else:
        by_family = _other_families(stress, strength)
        caption = "Each pair of families, with the same means and standard deviations."
        on_tails = _on_distributions(stress, strength, by_family["failure_probability"])
    findings = [_on_one_load(one_load, p.confidence), _on_repeated(repeated, p.loads, p.confidence)]
    if _is_informative(one_load):  # the unit's whole life leads, unless the samples are too few to say much
        findings.reverse()
    text = sentences(
        *findings,
        _on_margin(margin, factor),
        on_tails,
    )

    warnings = [_on_no_family(name, sample, p.stress_unit) for name, sample in samples.items() if not sample.fits]
    if stress.mean() > strength.mean():
        warnings.append("The mean stress is above the mean strength. Check that they are in one unit, and not swapped.")

    described = {name: _described(each) for name, each in quantities.items()}
    results = {
        "failure_probability": one_load.value,
        "lower": one_load.lower,
        "upper": one_load.upper,
        "after_loads": repeated.value if repeated else None,
        "after_loads_lower": repeated.lower if repeated else None,
        "after_loads_upper": repeated.upper if repeated else None,
        "safety_margin": margin,
        "safety_factor": factor,
        **described,
        "by_family": by_family,
    }
    summary = pd.DataFrame(described.values(), index=pd.Index(described, name="quantity")).drop(columns="values")
    summary_caption = "The stress and the strength."
    if p.stress_unit:
        summary_caption = f"The stress and the strength, in {p.stress_unit}."
    tables = {
        "stress_and_strength": Exhibit(summary, summary_caption, significant(4), entry_labels=NAMES),
        "by_family": Exhibit(
            by_family, f"The failure probability at one load. {caption}", {"*": stated}, entry_labels=NAMES
        ),
    }
    return Answer(text, warnings, {"interference": results, **dict.fromkeys(MODEL_KEYS)}, tables)


def _safety_margin_and_factor(stress: Any, strength: Any) -> tuple[float | None, float | None]:
    margin = None
    if scatter := math.hypot(stress.std(), strength.std()):
        margin = float(strength.mean() - stress.mean()) / scatter
    factor = None
    if stress.mean() > 0 and strength.mean() > 0:
        factor = float(strength.mean() / stress.mean())
    return margin, factor


def _described(given: Any) -> dict[str, Any]:
    distribution = given
    size = None
    if isinstance(given, Sample):
        distribution = given.distribution
        size = len(given.values)
    family = NO_FAMILY if distribution is None else family_of(distribution)
    return {"distribution": family, "mean": float(given.mean()), "sd": float(given.std()), "values": size}


def _other_families(stress: Any, strength: Any) -> pd.DataFrame:
    rows = []
    for one_stress, one_strength in product(_with_same_moments(stress), _with_same_moments(strength)):
        rows.append((family_of(one_stress), family_of(one_strength), failure_probability(one_stress, one_strength)))
    return pd.DataFrame(rows, columns=["stress", "strength", "failure_probability"])


def _with_same_moments(given: Any) -> list[Any]:
    """The distribution, and then each other family that can have its mean and standard deviation."""
    moments = {"mean": float(given.mean()), "sd": float(given.std())}
    can_be_positive = MIN_MEAN_TO_SD <= moments["mean"] / moments["sd"] <= MAX_MEAN_TO_SD
    families = list(NAMES) if can_be_positive else ["normal"]
    others = [family for family in families if family != family_of(given)]
    return [given, *(Distribution.model_validate({"distribution": family, **moments}).frozen() for family in others)]


def stated(value: float, digits: int = 3) -> str:
    """A probability in writing, which claims no more of a far tail than can be known."""
    if value < SMALLEST_STATED:
        return f"under {SMALLEST_STATED:g}"
    if value > LARGEST_STATED:
        return f"over {LARGEST_STATED:g}"
    if MIN_POSITIONAL_PROBABILITY <= value <= NEAR_ONE:
        return amount(value, digits)
    return probability(value, digits)


def _span(lower: float, upper: float) -> str:
    if upper < SMALLEST_STATED or lower > LARGEST_STATED:
        return stated(upper)
    if lower < SMALLEST_STATED:
        return f"from about 0 to {stated(upper, 2)}"
    return f"from {stated(lower, 2)} to {stated(upper, 2)}"


def _is_informative(found: InterferenceEstimate) -> bool:
    if found.upper is None:
        return True
    return found.value is not None and found.upper <= max(UNINFORMATIVE_RATIO * found.value, SMALLEST_STATED)


def _on_one_load(found: InterferenceEstimate, confidence: float) -> str:
    subject = "probability that stress exceeds strength at one load"
    if found.lower is None or found.upper is None:
        return f"The {subject} is {stated(found.value or 0)}."
    if found.upper < SMALLEST_STATED:
        return f"The {subject} is {stated(found.upper)}, even at its upper confidence bound."
    interval = f"{percent(confidence)} confidence interval"
    span = _span(found.lower, found.upper)
    cannot_tell = (
        f"The samples are too few to pin down the {subject}: its {interval} is {span}. Design to the upper bound"
    )
    if found.value is None:
        return f"{cannot_tell}."
    if not _is_informative(found):
        return f"{cannot_tell}, and not to the best fit's value, which is {stated(found.value, 1)}."
    return f"The {subject} is {stated(found.value, 2)}, and its {interval} is {span}."


def _on_repeated(found: InterferenceEstimate | None, loads: int | None, confidence: float) -> str:
    if found is None or loads == 1:
        return ""
    lead = f"Over {loads:,} independent loads, a unit that keeps its strength fails with a probability"
    if found.lower is None or found.upper is None:
        return f"{lead} of {stated(found.value or 0)}."
    span = _span(found.lower, found.upper)
    if found.value is None or found.upper > UNINFORMATIVE_RATIO * found.value:
        return f"{lead} {span}, at {percent(confidence)} confidence."
    return f"{lead} of {stated(found.value, 2)}, with a {percent(confidence)} confidence interval {span}."


def _on_margin(margin: float | None, factor: float | None) -> str:
    if margin is None:
        return ""
    text = f"The safety margin is {amount(margin, 3)} standard deviations"
    if factor is None:
        return f"{text}."
    return f"{text}, and the safety factor on the means is {amount(factor, 3)}."


def _on_distributions(stress: Any, strength: Any, alternatives: pd.Series) -> str:
    text = (
        f"The answer lies in the tails of the {NAMES[family_of(stress)]} stress and the {NAMES[family_of(strength)]} "
        "strength, where samples show little"
    )
    if stated(alternatives.min(), 2) == stated(alternatives.max(), 2):
        return f"{text}."
    span = _span(alternatives.min(), alternatives.max())
    return f"{text}: other families with the same means and standard deviations give {span} at one load."


def _on_samples(quantities: dict[str, Any]) -> str:
    assumed = []
    several_fit = False
    for name, each in quantities.items():
        if not isinstance(each, Sample):
            assumed.append(f"the {NAMES[family_of(each)]} {name} that you gave")
        elif each.fits:
            assumed.append(f"a {NAMES[each.fits[0].family]} {name}")
            several_fit = several_fit or len(each.fits) > 1
        else:
            assumed.append(f"no family for the {name}")
    text = f"The answer lies in the tails, where samples show little, and assumes {listing(assumed)}"
    if several_fit:
        return f"{text}; other families fit too, and the interval allows for them."
    return f"{text}."


def _on_no_family(name: str, sample: Sample, unit: str | None) -> str:
    consequence = "The bounds assume no family for it, and so are wide."
    if not sample.testable:
        return (
            f"The {name} has fewer than {MIN_DISTINCT_VALUES} distinct values, too few to test a fit. {consequence} "
            "Measure more, or give its distribution in `interference` in place of the column."
        )
    lowest = amount(sample.values[0], 4)
    highest = quantity(sample.values[-1], unit, 4)
    return (
        f"No normal, lognormal or Weibull fits the {name}, which runs from {lowest} to {highest}. {consequence} Look "
        "in the figure for a mistyped value, two populations to analyse apart, or a tail cut off by a proof test or a "
        "load limiter. Keep an outlier that is real."
    )
