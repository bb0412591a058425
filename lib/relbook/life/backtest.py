"""The backtest of a forecast for parts: cut every part's record at one age, and forecast the failures after it.

A suspended part shows when its record ends, but a failed part does not show when its record would have ended. To
use the end of each part's own record would give away which parts failed. So every part that works at the cut gets
the same chance of leaving the record at each later age: the rate at which parts were suspended there.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import constants, special

from relbook.arrays import Flags, Floats
from relbook.backtest import Backtest
from relbook.counts import Forecast, running_total
from relbook.errors import NotApplicable
from relbook.intervals import two_sided
from relbook.life.bands import last_known_good
from relbook.life.forecast import LifeModel, forecast_count
from relbook.life.likelihood import DRAWS, TINY
from relbook.life.lives import Lives

MIN_FAILURES = 3  # before the cut; with fewer, the test would be of the prior alone
END_OF_RECORD = 0.9  # the quantile of the suspensions' ages that counts as the end, as a few may be far older
LATEST_CUT = 0.9  # as a fraction of the record
CUTS_TRIED = 20
MAX_STRADDLING = 0.25  # the share of the failures whose inspections may lie either side of the cut
MAX_STEPS = 150
MIN_STEPS = 32
MAX_PATH_FAILURES = 1_000


def backtest_failures(lives: Lives, refit: Callable[[Lives], LifeModel]) -> Backtest:
    """Forecast the later part of the record from the earlier part, and compare with the failures that followed.

    The cut is halfway through the record's ages, or later if three parts had not failed by then. Where failures were
    found at inspections, it is at one of them.

    Parameters
    ----------
    lives : Lives
    refit : callable
        Makes the life model from the record up to the cut, such as `average_models`.

    Returns
    -------
    Backtest

    Raises
    ------
    NotApplicable
        If no cut leaves enough of the record on each side.
    """
    cut = _choose_cut(lives)
    model = refit(_up_to(lives, cut))

    later = lives.only(lives.informative & (lives.ages > cut))
    steps = _steps(later, cut)
    entering, staying = _comings_and_goings(later, steps)
    hazards = np.column_stack([model.hazard(steps), model.drawn_hazards(steps)])

    # Follow the expected number at risk, under the estimate and under each draw.
    at_risk = np.zeros(hazards.shape[1])
    failures = np.zeros(hazards.shape)
    for step, failing in enumerate(-np.expm1(-np.diff(hazards, axis=0))):
        at_risk = at_risk * staying[step] + entering[step]
        failures[step + 1] = at_risk * failing
        at_risk *= 1 - failing
    expected = failures.cumsum(axis=0)
    parts = max(entering.sum(), 1)
    probabilities = np.minimum(expected[:, 1:] / parts, 1)
    forecast = forecast_count(expected[-1, 0], np.array([parts]), probabilities[-1:], model.confidence)

    ahead = pd.DataFrame({"forecast": expected[:, 0]}, steps)
    ahead[["lower", "upper"]] = _band(parts, probabilities, forecast, model.confidence)
    return Backtest(cut, forecast, later.failures, model.confidence, _path(lives, cut, ahead))


def _choose_cut(lives: Lives) -> float:
    """The first age from halfway that has enough failures before it, and splits few intervals between inspections."""
    ends = lives.informative & ~lives.failed
    if lives.failures < MIN_FAILURES or not ends.any():
        raise NotApplicable("A backtest needs three failures and a suspension.")
    end = np.quantile(lives.lower[ends], END_OF_RECORD, weights=lives.count[ends], method="inverted_cdf")
    start = lives.entry.min()
    failures = lives.only(lives.failed)
    found = np.sort(failures.upper)
    enough = found[running_total(failures.upper, failures.count, found) >= MIN_FAILURES][0]
    if lives.exact:  # failures that all have one age say nothing of a shape
        enough = max(enough, found[found > found[0]].min(initial=np.inf))
    last_good = last_known_good(failures)

    def straddling(cut: float) -> Flags:
        return (last_good < cut) & (cut < failures.upper)

    for age in start + (end - start) * np.linspace(0.5, LATEST_CUT, CUTS_TRIED):
        inspections = last_good[straddling(age) & (last_good >= age / 2)]
        for cut in [*np.sort(inspections)[-1:], age]:  # the inspection before is the cleaner cut, if there is one
            split = failures.count[straddling(cut)].sum()
            if enough <= cut < end and split <= MAX_STRADDLING * lives.failures:
                return float(cut)
    raise NotApplicable("No cut leaves enough of the record on each side.")


def _up_to(lives: Lives, cut: float) -> Lives:
    """The record as far as the cut. A failure between inspections is on the side where their midpoint is."""
    failed = lives.failed & (lives.ages <= cut)
    lower = np.where(failed, lives.lower, np.minimum(lives.ages, cut))
    upper = np.where(failed, np.minimum(lives.upper, cut), np.inf)
    return replace(lives, lower=lower, upper=upper, removed=None).only(lives.entry < cut)


def _steps(later: Lives, cut: float) -> Floats:
    """Ages from the cut to the end, with those at which parts come and go, or a sample of them."""
    suspended = ~later.failed
    ages = np.append(later.lower[suspended], later.entry.clip(cut))
    counts = np.append(later.count[suspended], later.count * (later.entry > cut))
    if len(np.unique(ages)) > MAX_STEPS:
        ages = np.quantile(ages, np.linspace(0, 1, MAX_STEPS), weights=counts, method="inverted_cdf")
    end = np.where(suspended, later.lower, later.upper).max()
    return np.union1d(ages, np.linspace(cut, end, MIN_STEPS + 1))


def _comings_and_goings(later: Lives, steps: Floats) -> tuple[Floats, Floats]:
    """At each step, the parts that enter the record, and the fraction of those already in it that stay."""

    def tally(positions: ArrayLike, counts: ArrayLike) -> Floats:
        return np.bincount(positions, counts, len(steps)).astype(float)

    middles = (steps[1:] + steps[:-1]) / 2
    enters = np.searchsorted(middles, later.entry)
    leaves = np.searchsorted(middles, later.lower)
    fails = np.maximum(np.searchsorted(steps, later.ages), enters + 1).clip(max=len(steps) - 1)
    watched = later.failed | (leaves > enters)

    entering = tally(enters, later.count * watched)
    suspended = tally(leaves, later.count * (watched & ~later.failed))
    failed = tally(fails, later.count * later.failed)
    remaining = (entering - suspended - failed).cumsum() - entering
    return entering, np.where(suspended > 0, remaining / np.maximum(remaining + suspended, 1), 1)


def _band(parts: float, probabilities: Floats, last: Forecast, confidence: float) -> Floats:
    """For the figure, the bounds at each step by the normal approximation, scaled to end at the exact ones."""
    means = parts * probabilities
    scores = special.ndtri((np.arange(DRAWS) * constants.golden + 0.5) % 1)  # spread evenly over any run of draws
    counts = means + scores * np.sqrt(means * (1 - probabilities))
    bounds = np.maximum.accumulate(np.quantile(counts, two_sided(confidence), axis=1).T.clip(0))
    return bounds / np.maximum(bounds[-1], TINY) * [last.lower, last.upper]


def _path(lives: Lives, cut: float, ahead: pd.DataFrame) -> pd.DataFrame:
    """The cumulative failures by age, with the forecast added to those at the cut."""
    failures = lives.only(lives.failed)
    ages = np.where(failures.ages <= cut, np.minimum(failures.upper, cut), failures.upper)
    before = failures.count[ages <= cut].sum()
    shown = np.sort(ages)[:: 1 + len(ages) // MAX_PATH_FAILURES]
    path = before + ahead.reindex(np.union1d([lives.entry.min(), *shown], ahead.index))
    path = path.interpolate("index", limit_area="inside")
    path.insert(0, "observed", running_total(ages, failures.count, path.index))
    return path.rename_axis("time").reset_index()
