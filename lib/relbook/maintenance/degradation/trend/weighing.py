"""How much of each life's forecast follows its own recent trend, and how much the fleet's paths.

The trend's weight is the probability that the life's rate has changed, times the trust that trends have earned in the
backtest. Where all units curve alike, the fleet's paths expect the change and forecast it better.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.intervals import quantiles
from relbook.maintenance.degradation.trend.change_point import MIN_PROBABILITY, shape
from relbook.maintenance.degradation.trend.forecast import Trend, TrendFit, fit_trend
from relbook.maintenance.degradation.trend.series import Noise, estimate_noise
from relbook.parallel import stream
from relbook.wording import listing

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel

TREND = "recent trend"
DRAWS = 300
TRUSTS = np.linspace(0, 1, 11)
LOW_TRUST = 0.2
LIKELY = 0.5  # a less probable change in a cut life would test only noise
MAX_TRIALS = 45  # cut lives with a change, which are enough to set the trust
MAX_RUL = 5  # in whole lives, to keep the scores finite
# A trend is trusted in full if its RUL at the first of these quantiles is shorter than the paths' at the second.
UNEXPECTED = (0.8, 0.05)

CLEAR = 0.9  # the probability from which a change is reported
MIN_WEIGHT_REPORTED = 0.5
NOTABLE_RISE = 0.03  # in wear
NOTABLE_RATIO = 1.5  # of the present rate to the long-term rate, or the reverse
COLUMNS = ["probability", "weight", "age", "rate", "kind"]


def with_recent_trends(wear: WearModel) -> WearModel:
    """Give each working life whose degradation rate may have changed a share of its own recent trend."""
    histories = wear.histories
    working = {number: life for number, life in enumerate(histories.lives) if life.working}
    if not working:
        return wear
    noise = estimate_noise(histories.lives)
    trust = _trust(wear, noise)

    trends = {}
    own_weights = dict(wear.own_weights)
    for number, life in working.items():
        rng = stream(wear.seed, TREND, life.unit)
        if trust < LOW_TRUST:
            rough = fit_trend(life, histories, noise, rng, quick=True)
            if not (rough and _is_unexpected(wear, number, rough, rng)):
                continue
        trend = fit_trend(life, histories, noise, rng)
        if not trend:
            continue
        weight = trend.probability
        if trust < 1 and not _is_unexpected(wear, number, trend, rng):
            weight *= trust
        if weight >= MIN_PROBABILITY:
            trends[number] = trend
            others = {name: (1 - weight) * share for name, share in wear.weights_for(number).items()}
            own_weights[number] = others | {TREND: weight}
    if not trends:
        return wear
    fit = TrendFit(trends, np.zeros_like(wear.leading.effects))
    return replace(wear, fits=wear.fits | {TREND: fit}, own_weights=own_weights)


def _is_unexpected(wear: WearModel, number: int, trend: Trend, rng: np.random.Generator) -> bool:
    """Whether the life is heading for failure far sooner than the fleet's models allow."""
    by_trend = quantiles(trend.draw(DRAWS, rng).lives(rng), UNEXPECTED[0])
    return bool(by_trend < quantiles(wear.draw_rul(number, DRAWS), UNEXPECTED[1]))


def _trust(wear: WearModel, noise: Noise) -> float:
    """The factor on the trends' weights that gives the best score on the backtest's cut lives, shrunk towards 1."""
    if not wear.backtest:
        return 1.0
    histories = wear.histories
    if wear.backtest.level is not None:
        histories = replace(histories, level=wear.backtest.level)
    rng = stream(wear.seed, TREND)
    scores = np.zeros(len(TRUSTS))
    probabilities = []
    for life, failure, by_blend in wear.backtest.trials:
        trend = fit_trend(life, histories, noise, rng)
        if not trend or trend.probability < LIKELY:
            continue
        by_trend = np.minimum(trend.draw(len(by_blend), rng).lives(rng) / failure, MAX_RUL)
        scores += _mixture_crps(by_blend, by_trend, 1 - life.age / failure, TRUSTS * trend.probability)
        probabilities.append(trend.probability)
        if len(probabilities) == MAX_TRIALS:
            break
    changes = sum(probabilities)
    return float((1 + changes * TRUSTS[scores.argmin()]) / (1 + changes))


def _mixture_crps(first: Floats, second: Floats, truth: float, weights: Floats) -> Floats:
    """The continuous ranked probability score of two sets of draws, for each weight of the second."""
    draws = np.array([first, second])
    shares = np.array([1 - weights, weights])
    distances = np.abs(draws[:, None] - np.roll(draws, 1, axis=1)).mean(axis=2)
    return np.abs(draws - truth).mean(axis=1) @ shares - (shares * (distances @ shares)).sum(axis=0) / 2


def rate_changes(wear: WearModel) -> pd.DataFrame:
    """See `WearModel.rate_changes`."""
    fit = wear.fits.get(TREND)
    trends = fit.trends if isinstance(fit, TrendFit) else {}
    span = wear.histories.level - wear.histories.new
    rows = {}
    for number, trend in trends.items():
        weight = wear.weights_for(number)[TREND]
        if trend.probability < CLEAR or weight < MIN_WEIGHT_REPORTED:
            continue
        change = trend.change
        if np.median(np.abs(change.rise)) < NOTABLE_RISE:
            continue
        slope = (shape(np.array(1.001), change.curvature) - 1) / 0.001
        rate = change.rate + change.rise * slope / change.since
        long_term_rate = change.rate + change.rise
        if np.mean(rate > NOTABLE_RATIO * np.maximum(long_term_rate, 0)) > CLEAR:
            kind = "faster"
        elif np.mean(NOTABLE_RATIO * np.maximum(rate, 0) < long_term_rate) > CLEAR:
            kind = "slower"
        else:
            continue
        age = trend.life.age - np.median(change.since) * trend.duration
        rows[trend.life.unit] = (trend.probability, weight, age, np.median(rate) * span / trend.duration, kind)
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("unit")


def change_warnings(wear: WearModel) -> list[str]:
    """Name the units whose degradation has clearly sped up or slowed down."""
    changes = rate_changes(wear)
    changes = changes.iloc[np.argsort(-changes["rate"].abs())]
    faster = changes.index[changes["kind"] == "faster"]
    slower = changes.index[changes["kind"] == "slower"]
    warnings = []
    if len(faster):
        warnings.append(
            f"The degradation of {listing(faster)} has sped up, so the forecast follows the recent trend. "
            "Inspect again soon, because the rate may rise further."
        )
    if len(slower):
        warnings.append(
            f"The degradation of {listing(slower)} has slowed down, so the forecast follows the recent trend. "
            "Its lower bound allows for the earlier rate coming back."
        )
    return warnings
