"""Life data analysis: the advice on preventive replacement."""

from dataclasses import replace

from relbook.answers import Answer
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life import Lives
from relbook.life.fits import with_bounds
from relbook.life.modes import Life
from relbook.life.planning import Replacement
from relbook.wording import amount, percent


def checked_replacement(p: ChapterParameters, lives: Lives, life: Life, best: Replacement | None) -> Replacement | None:
    """Withdraw the age if the data clearly favour a limited failure population.

    A new part may be a weak one, and an old part has shown that it is not.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
    life : LifeFit or CompetingModes
    best : Replacement or None
        From `best_replacement`.

    Returns
    -------
    Replacement or None
    """
    if best and best.wear_out != "rejected" and p.levels_off(lives, life):
        return replace(best.without_age(), wear_out="rejected")
    return best


def on_replacement(p: ChapterParameters, lives: Lives, best: Replacement | None) -> Answer:
    """State whether and when to replace the parts before they fail."""
    if not best:
        return Answer(results={"replacement": None})
    saving = best.saving
    policy = {"age": best.age, "cost_rate": best.cost_rate, "run_to_failure": best.run_to_failure}
    policy |= with_bounds("saving", saving)
    policy["failure_share"] = best.failure_share
    results = {"replacement": policy | {"wear_out": best.wear_out}}
    ages = p.age_words(lives)
    cost_rate = ages.cost_rate(best.cost_rate, p.currency)
    if not best.age:
        return Answer(_describe_no_age(best, cost_rate), _shape_warnings(p, best), results)

    warnings = _shape_warnings(p, best)
    interval = f"{percent(p.confidence)} credible interval"
    uncertainty = f" ({interval} {saving.lower:.0%} to {saving.upper:.0%})."
    if saving.lower < 0:
        uncertainty = f". The {interval} runs from a loss of {-saving.lower:.0%} to a saving of {saving.upper:.0%}."
    if saving.lower < 0 or best.hump:
        warnings.append("The saving is uncertain: under other plausible fits, preventive replacement loses money.")
    if best.age > lives.ages.max():
        warnings.append("No part has yet reached the replacement age. Repeat the analysis when some have.")
    advice = "Replace the parts"
    if best.wear_out == "unclear":
        advice = "The data cannot tell whether preventive replacement pays. If the parts do wear out, replace"
    text = (
        f"{advice} preventively at {ages.with_unit(best.age)}, which costs {saving.value:.0%} less than "
        f"running to failure{uncertainty}"
    )
    return Answer(text, warnings, results)


def _describe_no_age(best: Replacement, cost_rate: str) -> str:
    if best.wear_out == "rejected":
        # No cost is quoted, since it would rest on a mean life that the data may contradict.
        return "Do not replace the parts preventively: the data show that old parts fail less often than younger ones."
    if best.shape_rejected:
        return "No replacement age is advised, because the data reject the assumed shape."
    if best.hump:
        return (
            "No replacement age is advised: a lognormal fits better, and under it the Weibull's best age loses money."
        )
    if best.wear_out == "unclear":
        return (
            f"On these data, preventive replacement does not pay: run the parts to failure, at a cost of {cost_rate}."
        )
    return f"Preventive replacement does not pay: run the parts to failure, at a cost of {cost_rate}."


def _shape_warnings(p: ChapterParameters, best: Replacement) -> list[str]:
    if best.shape_rejected and p.assumed_shape:
        return [f"The data reject a Weibull shape of {amount(p.assumed_shape)}. Leave assumed_shape out."]
    return []
