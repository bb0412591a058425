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

from relbook.arrays import Floats
from relbook.backtest import Backtest
from relbook.counts import Forecast, running_total
from relbook.errors import NotApplicable
from relbook.life.forecast import LifeModel, forecast_count
from relbook.life.lives import Lives

MIN_FAILURES = 3  # before the cut; with fewer, the test would be of the prior alone
END_OF_RECORD = 0.9  # the quantile of the suspensions' ages that counts as the end, as a few may be far older
LATEST_CUT = 0.9  # as a fraction of the record
CUTS_TRIED = 20
MAX_STRADDLING = 0.25  # the share of the failures whose inspections may lie either side of the cut
MAX_STEPS = 150
PATH_POINTS = 8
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
    shown = np.unique(np.searchsorted(steps, np.linspace(cut, steps[-1], PATH_POINTS + 1)[1:]))

    # Follow the expected number at risk, under the estimate and under each draw.
    at_risk = np.zeros(hazards.shape[1])
    expected = np.zeros(hazards.shape[1])
    forecasts = {}
    for step, failing in enumerate(-np.expm1(-np.diff(hazards, axis=0))):
        at_risk = at_risk * staying[step] + entering[step]
        expected = expected + at_risk * failing
        at_risk *= 1 - failing
        if step + 1 in shown:
            parts = np.array([max(entering[: step + 1].sum(), 1)])
            probabilities = expected[None, 1:] / parts
            forecasts[steps[step + 1]] = forecast_count(expected[0], parts, probabilities, model.confidence)

    path = _path(lives, cut, forecasts)
    return Backtest(cut, forecasts[steps[-1]], later.failures, model.confidence, path)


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
    cuts = start + (end - start) * np.linspace(0.5, LATEST_CUT, CUTS_TRIED)

    # Ages that the table records are exact cuts, where it has only a few: those of inspections, or whole months.
    recorded = np.unique(lives.lower[lives.lower > start])
    if len(np.unique(found)) * 2 <= lives.failures or not lives.exact:
        nearest = recorded[np.maximum(np.searchsorted(recorded, cuts, side="right") - 1, 0)]
        rounded = np.isin(nearest, found) | (nearest >= 0.9 * cuts)
        cuts = np.where(rounded, nearest, cuts)
    for cut in cuts[(cuts >= enough) & (cuts < end)]:
        straddling = failures.count[(failures.lower < cut) & (cut < failures.upper)].sum()
        if straddling <= MAX_STRADDLING * lives.failures:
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
    return np.union1d(ages, np.linspace(cut, end, 4 * PATH_POINTS + 1))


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


def _path(lives: Lives, cut: float, forecasts: dict[float, Forecast]) -> pd.DataFrame:
    """The cumulative failures by age, with the forecast added to those at the cut."""
    failures = lives.only(lives.failed)
    ages = np.where(failures.ages <= cut, np.minimum(failures.upper, cut), failures.upper)
    before = failures.count[ages <= cut].sum()
    rows = [(0, 0, 0)] + [(each.failures, each.lower, each.upper) for each in forecasts.values()]
    ahead = before + pd.DataFrame(rows, [cut, *forecasts], ["forecast", "lower", "upper"])
    shown = np.sort(ages)[:: 1 + len(ages) // MAX_PATH_FAILURES]
    path = ahead.reindex(np.union1d([lives.entry.min(), *shown], ahead.index))
    path = path.interpolate("index", limit_area="inside")
    path.insert(0, "observed", running_total(ages, failures.count, path.index))
    return path.rename_axis("time").reset_index()
