"""How much of each life's forecast follows its own recent trend, and how much the fleet's paths.

The trend's weight is the probability that the life's rate has changed, times the trust that trends have earned in the
backtest. Where all units curve alike, the fleet's paths expect the change and forecast it better.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.intervals import quantiles
from relbook.maintenance.degradation.trend.change_point import MIN_PROBABILITY, shape
from relbook.maintenance.degradation.trend.forecast import TrendFit, fit_trend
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
# A trend is trusted in full if it shortens the fleet's forecast this many times more than any did in the backtest.
UNEXPECTED = 2
CAUTIOUS_QUANTILES = (0.75, 0.25)  # of the trend's RUL and of the fleet's, so that vague forecasts do not differ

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
    trust, usual_shortening = _record_in_backtest(wear, noise)
    unexpected = UNEXPECTED * usual_shortening

    trends = {}
    own_weights = dict(wear.own_weights)
    for number, life in working.items():
        rng = stream(wear.seed, TREND, life.unit)
        by_fleet = partial(wear.draw_rul, number, DRAWS)
        if trust < LOW_TRUST:  # only an unexpected trend matters, and a quick search rules out most
            rough = fit_trend(life, histories, noise, rng, quick=True)
            if not rough or _shortening(by_fleet(), rough.draw(DRAWS, rng).lives(rng)) < unexpected:
                continue
        trend = fit_trend(life, histories, noise, rng)
        if not trend:
            continue
        weight = trend.probability
        if trust < 1 and _shortening(by_fleet(), trend.draw(DRAWS, rng).lives(rng)) < unexpected:
            weight *= trust
        if weight >= MIN_PROBABILITY:
            trends[number] = trend
            others = {name: (1 - weight) * share for name, share in wear.weights_for(number).items()}
            own_weights[number] = others | {TREND: weight}
    if not trends:
        return wear
    fit = TrendFit(trends, np.zeros_like(wear.leading.effects))
    return replace(wear, fits=wear.fits | {TREND: fit}, own_weights=own_weights)


def _shortening(by_fleet: Floats, by_trend: Floats) -> float:
    """How many times sooner a life fails by its trend than by the fleet's models, from draws of each RUL."""
    trend_rul = float(quantiles(by_trend, CAUTIOUS_QUANTILES[0]))
    if np.isinf(trend_rul):
        return 0.0
    return float(quantiles(by_fleet, CAUTIOUS_QUANTILES[1])) / trend_rul


def _record_in_backtest(wear: WearModel, noise: Noise) -> tuple[float, float]:
    """The trust that scores best on the backtest's cut lives, shrunk towards 1, and the greatest `_shortening`."""
    if not wear.backtest:
        return 1.0, 1.0
    histories = wear.histories
    if wear.backtest.level is not None:
        histories = replace(histories, level=wear.backtest.level)
    rng = stream(wear.seed, TREND)
    scores = []
    shortenings = [1.0]
    for life, failure, by_blend in wear.backtest.trials:
        trend = fit_trend(life, histories, noise, rng)
        if not trend or trend.probability < LIKELY:
            continue
        by_trend = np.minimum(trend.draw(len(by_blend), rng).lives(rng) / failure, MAX_RUL)
        scores.append(_mixture_crps(by_blend, by_trend, 1 - life.age / failure, TRUSTS * trend.probability))
        shortenings.append(_shortening(by_blend, by_trend))
        if len(scores) == MAX_TRIALS:
            break
    if not scores:
        return 1.0, 1.0

    # Each gain over the fleet's models alone is cut by its standard error, so that luck earns no trust.
    gains = np.array(scores)[:, :1] - scores
    sure_gains = gains.sum(axis=0) - np.linalg.norm(gains, axis=0)
    trust = (1 + len(scores) * TRUSTS[sure_gains.argmax()]) / (1 + len(scores))
    return float(trust), max(shortenings)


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


def describe_trends(wear: WearModel) -> str:
    """A sentence to follow the blend's description, or nothing if no life rests mainly on its trend."""
    units = []
    for number, weights in wear.own_weights.items():
        if weights.get(TREND, 0) >= MIN_WEIGHT_REPORTED:
            units.append(wear.histories.lives[number].unit)
    if not units:
        return ""
    return f" For {listing(units)}, most of the weight goes instead to {wear.fits[TREND].description}."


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
