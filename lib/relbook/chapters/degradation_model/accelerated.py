"""What the answer says of an accelerated or destructive test: the life in use, or why there is none."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relbook.answers import sentences
from relbook.chapters.common.time_scale import readable_scale
from relbook.chapters.degradation_model.parameters import ChapterParameters
from relbook.wording import amount, count, duration, listing, percent, time_amount

if TYPE_CHECKING:
    from relbook.maintenance.degradation.accelerated.fit import RegressionFit
    from relbook.maintenance.degradation.blend import WearModel

LAWS = {"arrhenius": "the Arrhenius law", "power": "a power law", "linear": "a log-linear law"}


def life_in_use(p: ChapterParameters, wear: WearModel, test: RegressionFit, dated: bool, failure_level: str) -> str:
    """The median and B10 lives with their confidence bounds, and what they assume, with any `failure_level`."""
    conditions = wear.histories.conditions
    subject = wear.histories.new_unit
    if conditions:
        subject += f" at {conditions}"
    if np.isnan(wear.new_life["median"]):
        return f"This test cannot give the life of {subject.rstrip(',')}. {wear.new_life['reason']}"

    # Lives in use run to millions of hours, where every digit would claim a precision that they lack.
    unit, factor = readable_scale(p.time_unit, wear.new_life["median"], dated)
    life = {name: float(f"{factor * value:.3g}") for name, value in wear.new_life.items() if name != "reason"}
    bounds = f"{percent(wear.confidence)} confidence bounds {_bounds(life, 'median')}"
    median = f"{duration(life['median'], unit)} ({bounds})"
    b10 = f"{duration(life['b10'], unit)} ({_bounds(life, 'b10')})"
    tested = count(len(wear.histories.lives), "specimen" if test.destructive else "unit")
    assumptions = [f"that {clause}" for clause in [failure_level, test.shape, *_laws(wear)] if clause]
    return sentences(
        f"A{subject.removeprefix('a')} has a median life of {median}.",
        f"Its B10 life, by which 10% fail, is {b10}.",
        f"This is based on {tested}, and assumes {listing(assumptions)}.",
    )


def _bounds(life: dict[str, float], name: str) -> str:
    lower = time_amount(life[f"{name}_lower"])
    if np.isnan(life[f"{name}_upper"]):
        return f"from {lower}, with no upper bound"
    return f"{lower} to {time_amount(life[f'{name}_upper'])}"


def _laws(wear: WearModel) -> list[str]:
    """A clause on the stresses' laws, if there are any stresses."""
    conditions = wear.histories.conditions
    if not conditions:
        return []
    effects = conditions.effects(wear.effects, wear.confidence)
    laws = []
    for name, estimate in zip(effects["condition"], effects["estimate"], strict=True):
        law = conditions.laws[name]
        if law == "arrhenius":
            laws.append(f"{LAWS[law]} ({amount(estimate, 2)} eV)")
        elif law in LAWS:
            laws.append(f"{LAWS[law]} of {name}")
    if not laws:
        return []
    return [f"{listing(laws)} {'holds' if len(laws) == 1 else 'hold'} in use"]
