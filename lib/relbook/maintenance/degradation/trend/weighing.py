"""How much of each life's forecast follows its own recent trend, and how much the fleet's paths.

The trend's weight is the probability that the life's rate has changed, times the trust that trends have earned in the
backtest. Where all units curve alike, the fleet's paths expect the change and forecast it better.

So a change reaches the lower bound of a life before it moves the median. A unit that is heading for failure far sooner
than any in the backtest keeps its full weight. With little trust or few failures, a trend may only shorten a life.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.intervals import quantiles
from relbook.maintenance.degradation.trend.change_point import MIN_PROBABILITY, Change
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
# The least probability of a change in a cut life that is scored. A stand-in threshold may be reached by noise alone.
SCORED = 0.3
SCORED_AT_STAND_IN = 0.95
MAX_TRIALS = 30  # cut lives with a change, which are enough to set the trust
MAX_RUL = 5  # in whole lives, to keep the scores finite
# A trend is trusted in full if it shortens the fleet's forecast this many times more than any did in the backtest.
UNEXPECTED = 2
CAUTIOUS_QUANTILES = (0.75, 0.25)  # of the trend's RUL and of the fleet's, so that vague forecasts do not differ

MAIN_WEIGHT = 0.5
CLEAR = 0.8  # the probability from which a change is reported
NOTABLE_RISE = 0.03  # in wear
NOTABLE_JUMP = 0.1  # in wear, of the last reading alone
JUMP_IN_NOISE = 6  # and in standard deviations of the noise
RUNNING_IN = 0.9  # a step at least this share of the history ago is how the unit began
NOTABLE_RATIO = 1.5  # of the present rate to the long-term rate, or the reverse
COLUMNS = ["probability", "weight", "age", "rate", "kind"]
WARNINGS = {
    "faster": "The degradation of {} has sped up, so the forecast follows the recent trend. The rate may rise further.",
    "step": "The readings of {} worsened quickly and then settled. The lower bound allows for that happening again.",
    "slower": "The degradation of {} has slowed down. The lower bound allows for the earlier rate coming back.",
}


def with_recent_trends(wear: WearModel) -> WearModel:
    """Give each working life whose degradation rate may have changed a share of its own recent trend."""
    histories = wear.histories
    working = {number: life for number, life in enumerate(histories.lives) if life.working}
    if not working:
        return wear
    noise = estimate_noise(histories.lives)
    trust, usual_shortening = _record_in_backtest(wear, noise)
    unexpected = UNEXPECTED * usual_shortening
    # A lull often comes before the final rise, so a trend may lengthen a life only if the backtest supports that.
    may_lengthen = trust >= MAIN_WEIGHT and not (wear.backtest and wear.backtest.few_failures)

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
        if trust < 1 or not may_lengthen:
            fleet_lives = by_fleet()
            trend_lives = trend.draw(DRAWS, rng).lives(rng)
            if not may_lengthen and quantiles(trend_lives, 0.5) > quantiles(fleet_lives, 0.5):
                continue
            if _shortening(fleet_lives, trend_lives) < unexpected:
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
    scored = SCORED
    if wear.backtest.level is not None:
        scored = SCORED_AT_STAND_IN
        histories = replace(histories, level=wear.backtest.level)
    rng = stream(wear.seed, TREND)
    scores = []
    changes = 0.0
    shortenings = [1.0]
    for life, failure, by_blend in wear.backtest.trials:
        trend = fit_trend(life, histories, noise, rng)
        if not trend or trend.probability < scored:
            continue
        by_trend = np.minimum(trend.draw(len(by_blend), rng).lives(rng) / failure, MAX_RUL)
        scores.append(_mixture_crps(by_blend, by_trend, 1 - life.age / failure, TRUSTS * trend.probability))
        changes += trend.probability
        shortenings.append(_shortening(by_blend, by_trend))
        if len(scores) == MAX_TRIALS:
            break
    if not scores:
        return 1.0, 1.0

    # Each gain over the fleet's models alone is cut by its standard error, so that luck earns no trust.
    gains = np.array(scores)[:, :1] - scores
    sure_gains = gains.sum(axis=0) - np.linalg.norm(gains, axis=0)
    trust = (1 + changes * TRUSTS[sure_gains.argmax()]) / (1 + changes)
    return float(trust), max(shortenings)


def _mixture_crps(first: Floats, second: Floats, truth: float, weights: Floats) -> Floats:
    """The continuous ranked probability score of two sets of draws, for each weight of the second."""
    draws = np.array([first, second])
    shares = np.array([1 - weights, weights])
    distances = np.abs(draws[:, None] - np.roll(draws, 1, axis=1)).mean(axis=2)
    return np.abs(draws - truth).mean(axis=1) @ shares - (shares * (distances @ shares)).sum(axis=0) / 2


def following_trends(wear: WearModel, weight: float = MAIN_WEIGHT) -> dict[int, Trend]:
    """By position, the lives whose recent trend has at least this weight."""
    fit = wear.fits.get(TREND)
    if not isinstance(fit, TrendFit):
        return {}
    return {number: trend for number, trend in fit.trends.items() if wear.weights_for(number).get(TREND, 0) >= weight}


def rate_changes(wear: WearModel) -> pd.DataFrame:
    """See `WearModel.rate_changes`."""
    histories = wear.histories
    rows = {}
    for number, trend in following_trends(wear).items():
        kind = _kind(trend.change)
        if kind and trend.probability >= CLEAR:
            span = histories.limit_of(trend.life) - histories.as_measured(trend.life, histories.new)
            rate = np.median(trend.change.present_rate) * span / trend.duration
            rows[trend.life.unit] = (trend.probability, wear.weights_for(number)[TREND], trend.age, rate, kind)
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("unit")


def _kind(change: Change) -> str | None:
    """What a change clearly is, or None if that is unclear or it is too small to matter."""
    if np.median(np.abs(change.rise)) < NOTABLE_RISE:
        return None
    if np.mean(change.present_rate > NOTABLE_RATIO * np.maximum(change.long_term_rate, 0)) > CLEAR:
        return "faster"
    if np.mean((change.curvature < 0) & (change.rise > 0) & (change.since < RUNNING_IN)) > CLEAR:
        return "step"
    if np.mean(NOTABLE_RATIO * np.maximum(change.present_rate, 0) < change.long_term_rate) > CLEAR:
        return "slower"
    return None


def describe_trends(wear: WearModel) -> str:
    """A sentence to follow the blend's description, or nothing if no life rests mainly on its trend."""
    units = [trend.life.unit for trend in following_trends(wear).values()]
    if not units:
        return ""
    return f" For {listing(units)}, most of the weight goes instead to {wear.fits[TREND].description}."


def change_warnings(wear: WearModel) -> list[str]:
    """Name the units whose degradation rate has clearly changed, the fastest first."""
    changes = rate_changes(wear).sort_values("rate", key=abs, ascending=False)
    warnings = []
    for kind, warning in WARNINGS.items():
        units = changes.index[changes["kind"] == kind]
        if len(units):
            warnings.append(warning.format(listing(units)))

    unconfirmed = []
    for trend in following_trends(wear, MIN_PROBABILITY).values():
        if trend.probability < CLEAR and _is_last_reading_alone(trend):
            unconfirmed.append(trend.life.unit)
    if unconfirmed:
        warnings.append(
            f"The last reading of {listing(unconfirmed)} is far worse than the trend. Measure it again: it may be "
            "false, or the start of a fast rise, which the lower bound allows for."
        )
    return warnings


def _is_last_reading_alone(trend: Trend) -> bool:
    halfway_before = trend.life.ages[-3:-1].mean()
    least_jump = max(NOTABLE_JUMP, JUMP_IN_NOISE * np.median(trend.change.noise))
    return bool(trend.age > halfway_before and np.median(trend.change.rise) > least_jump)
