"""Life data analysis: the advice on preventive replacement."""

from relbook.answers import Answer
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life import (
    Lives,
)
from relbook.life.fits import with_bounds
from relbook.life.planning import Replacement
from relbook.wording import amount, percent, singular


def on_replacement(p: ChapterParameters, lives: Lives, best: Replacement | None) -> Answer:
    """State whether and when to replace the parts before they fail."""
    if not best:
        return Answer(results={"replacement": None})
    saving = best.saving
    policy = {"age": best.age, "cost_rate": best.cost_rate, "run_to_failure": best.run_to_failure}
    policy |= with_bounds("saving", saving)
    policy["failure_share"] = best.failure_share
    results = {"replacement": policy}
    cost_rate = f"{amount(best.cost_rate, 3)} per {singular(p.time_unit)}"
    if not best.age:
        text = f"Preventive replacement does not pay: run the parts to failure, at a cost of {cost_rate}."
        return Answer(text, results=results)

    warnings = []
    lowest_saving = f"{saving.lower:.0%}"
    if saving.lower < 0:
        lowest_saving = "from a loss"
        warnings.append("The saving is uncertain: under other plausible fits, preventive replacement loses money.")
    if best.age > lives.ages.max():
        warnings.append("No part has yet reached the replacement age. Repeat the analysis when some have.")
    text = (
        f"Replace preventively at {amount(best.age, 3)} {p.time_unit}. This costs {cost_rate}, which is "
        f"{saving.value:.0%} less than running to failure "
        f"({percent(p.confidence)} credible interval {lowest_saving} to {saving.upper:.0%})."
    )
    return Answer(text, warnings, results)
