"""What a `WearModel` says about itself: its description, its table and its warnings."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relbook.display import Exhibit
from relbook.maintenance.degradation.backtest import AGE, BLEND, MANY_FAILURES
from relbook.maintenance.degradation.paths.families import FAMILY_LABELS
from relbook.wording import count, listing

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel

NOT_ESTIMABLE = "The degradation so far is too slight, or levels off, so the time to failure cannot be estimated."
RATE_MAY_RISE = (
    "If the degradation rate rises later, as it often does, lives will be shorter than the prediction intervals allow."
)
FAR_EXTRAPOLATION = 2  # in longest histories
FEW = 3  # lives or failures
MIN_LIVES_TO_JUDGE_COVERAGE = 8
MAX_COVERAGE_SHORTFALL = 0.2
LABELS = {
    "spread_of_pace": "degradation rate between units",
    "scatter_over_a_life": "random walk over a life",
    "gauge_noise": "measurement error",
}


def describe_blend(wear: WearModel) -> str:
    """Which models are in the blend, and how well it did in the backtest."""
    percentages = Counter[str]()
    for name, weight in wear.weights.items():
        description = wear.fits[name].description if name in wear.fits else AGE
        percentages[description] += round(100 * weight)
    if len(percentages) > 1:
        models = listing(f"{description} ({share}%)" for description, share in percentages.most_common())
        text = f"The forecast blends {models}."
    else:
        text = f"The forecast follows {listing(percentages)}."
    if not wear.backtest:
        return f"{text} The histories are too few, or too little worn, to test that choice."
    errors = wear.backtest.table["error"]
    return (
        f"{text} That was chosen by a backtest, which hid the later readings of your own units. Its error there was "
        f"{errors[BLEND]:.0%} of the true remaining useful life, against {errors[AGE]:.0%} from age alone."
    )


def variation_table(wear: WearModel) -> Exhibit:
    """Each fit's weight, and the size of its three sources of variation."""
    rows = {}
    for name, fit in wear.fits.items():
        if name in wear.weights or fit.variation:
            rows[name] = {"weight": wear.weights.get(name, 0)} | fit.variation
    caption = "Standard deviations of each source of variation. The last two are shares of the way from new to failure."
    return Exhibit(
        pd.DataFrame(rows).T.rename_axis("model"),
        caption,
        {"*": ".1%", "weight": ".0%"},
        labels=LABELS,
        entry_labels=FAMILY_LABELS,
    )


def forecast_warnings(wear: WearModel, remaining: pd.DataFrame | None) -> list[str]:
    """See `WearModel.warnings`."""
    histories = wear.histories
    warnings = []
    if extrapolation := _extrapolation_warning(wear, remaining):
        warnings.append(extrapolation)
    if scarcity := _scarcity_warning(wear):
        warnings.append(scarcity)
    if histories.by_event and histories.failures < FEW:
        warnings.append("With fewer than three failures, the reading at which a unit fails is uncertain.")
    if wear.relies_on_age:
        warning = "Age alone predicted your units better than their readings did, so the forecast relies mainly on age."
        by_readings = [number for number, weights in wear.own_weights.items() if weights.get(AGE, 0) <= 0.5]
        if by_readings:
            units = listing(histories.lives[number].unit for number in by_readings)
            warning += f" For {units}, the readings disagree with age and have most of the weight."
        warnings.append(warning)
    elif wear.new_life_is_weibull:
        warnings.append(
            "No degradation path explains the ages at failure well, as happens when wear comes suddenly. A new unit's "
            "life is therefore a Weibull fit to those ages, and every result from the paths is approximate."
        )
    if wear.backtest and wear.backtest.lives >= MIN_LIVES_TO_JUDGE_COVERAGE:
        coverage = wear.backtest.table["cover"][BLEND]
        if coverage < wear.confidence - MAX_COVERAGE_SHORTFALL:
            warnings.append(
                f"In the backtest, the prediction intervals held only {coverage:.0%} of the true remaining lives. "
                "Treat them as too narrow."
            )
    return warnings


def _scarcity_warning(wear: WearModel) -> str | None:
    """How little a few lives, or a few failures, can show."""
    lives = len(wear.histories.lives)
    if lives < FEW:
        return "Fewer than three lives cannot show how units differ, or how the rate will change. Keep inspecting."
    if wear.backtest and wear.backtest.few_failures:
        evidence = count(wear.backtest.lives, "life", "lives") + " followed to failure"
    elif lives < MANY_FAILURES:
        evidence = count(lives, "life", "lives")
    else:
        return None
    return (
        f"The forecast rests on only {evidence}, too few to show how much units differ or which model suits them. "
        "Treat it as rough, and plan by its lower bound."
    )


def _extrapolation_warning(wear: WearModel, remaining: pd.DataFrame | None) -> str | None:
    """The most serious way, if any, in which the forecasts go beyond the data."""
    histories = wear.histories
    not_estimable = []
    if np.isnan(wear.new_life["median"]):
        not_estimable.append("a new unit")
    if remaining is not None:
        not_estimable.extend(remaining.index[remaining["median"].isna()])
    if not_estimable:
        return f"{NOT_ESTIMABLE} That applies to {listing(not_estimable)}."

    if len(histories.lives) == 1 and (wear.rate_changes()["kind"] == "faster").any():
        return None  # the rise has begun, and has its own warning

    far_age = FAR_EXTRAPOLATION * wear.longest_history()
    last_readings = np.array([life.readings[-1] for life in histories.lives])
    max_wear = max(0, ((last_readings - histories.new) / (histories.level - histories.new)).max())
    if not histories.failures and max_wear < 1 / FAR_EXTRAPOLATION:
        return (
            f"This is a far extrapolation: the most worn unit has gone {max_wear:.0%} of the way to failure. "
            f"{RATE_MAY_RISE}"
        )
    if not histories.failures and wear.new_life["median"] > far_age:
        return f"The longer lives are a far extrapolation, past twice the longest history. {RATE_MAY_RISE}"

    if remaining is not None and not histories.conditions:
        far_units = remaining.index[remaining["age"] + remaining["median"] > far_age]
        if len(far_units):
            return f"The forecast for {listing(far_units)} is a far extrapolation, past twice the longest history."
    return None
