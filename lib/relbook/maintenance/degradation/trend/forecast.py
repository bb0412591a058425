"""The recent trend as a degradation model: each unit goes on as it has since its degradation rate changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from relbook.arrays import Flags, Floats
from relbook.maintenance.degradation.histories import Histories, Life
from relbook.maintenance.degradation.trend.change_point import Change, find_change, shape
from relbook.maintenance.degradation.trend.series import Noise, series_of

MIN_READINGS = 3
RATE_SPREAD = 0.2  # the standard deviation of the log of the future rate, since one that has changed may change again
RELAPSE = 0.2  # the probability that a rate which has fallen goes back up to its earlier mean
FADING = 0.2  # the probability that it goes on falling, as if wear went by the square root of age
RUNAWAY = 0.2  # the probability that a rate which grows exponentially runs away in a finite time, as a crack's does
RUNAWAY_FOLDS = 2  # that time, in the times that the rate now takes to grow by a factor of e
LEVEL_SD = 0.1  # of the wear at which a unit fails, if failure is an event and too few have shown it
MIN_FAILURES_FOR_LEVEL_SD = 3
MIN_MARGIN = 1e-3
SEARCHED_TIMES = np.append(0, np.geomspace(1e-5, 100, 48))  # for the first passage, in durations of the life


@dataclass(frozen=True, eq=False)
class TrendFutures:
    """Draws (rows) of one unit's future.

    Attributes
    ----------
    histories : Histories
    duration : float
        The unit of time of `change`.
    change : Change
    margins : ndarray
        The wear that is left today.
    speeds, least_rates : ndarray
        A factor on the future wear, and a rate below which it does not fall.
    fades, runs_away : ndarray
        Whether the rate goes on falling, and whether it grows faster than exponentially.
    """

    histories: Histories
    duration: float
    change: Change
    margins: Floats
    speeds: Floats
    least_rates: Floats
    fades: Flags
    runs_away: Flags

    def margin(self) -> Floats:
        """The wear that is left before failure."""
        return self.margins

    def lives(self, rng: np.random.Generator) -> Floats:
        """Draw each remaining useful life, as the time at which one quantile of the wear meets the threshold."""
        deviates = rng.standard_normal(len(self.margins)) * np.sqrt(self.change.diffusion)
        excess = self._wear_ahead(SEARCHED_TIMES) + np.outer(deviates, np.sqrt(SEARCHED_TIMES)) - self.margins[:, None]
        failing = np.flatnonzero((excess >= 0).any(axis=1))
        after = (excess[failing] >= 0).argmax(axis=1)
        short = -excess[failing, after - 1]
        share = short / (short + excess[failing, after])
        lives = np.full(len(self.margins), np.inf)
        lives[failing] = SEARCHED_TIMES[after - 1] + share * np.diff(SEARCHED_TIMES)[after - 1]
        return lives * self.duration

    def futures(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Simulate the readings, and the true margins, at these times from today (columns)."""
        times = times / self.duration
        step_sds = np.sqrt(np.outer(self.change.diffusion, np.diff(times, prepend=0)))
        added = self._wear_ahead(times) + rng.normal(0, step_sds).cumsum(axis=1)
        wear = rng.normal(self.change.wear[:, None] + added, self.change.noise[:, None])
        new = self.histories.new
        return new + (self.histories.level - new) * wear, self.margins[:, None] - added

    def _wear_ahead(self, times: Floats) -> Floats:
        change = self.change
        clock = np.where(self.fades[:, None], 2 * (np.sqrt(1 + times) - 1), times)
        runaway_time = (RUNAWAY_FOLDS * change.since / np.maximum(change.curvature, 1))[:, None]
        runaway_clock = -runaway_time * np.log(np.maximum(1 - times / runaway_time, 1e-9))
        clock = np.where(self.runs_away[:, None], np.maximum(runaway_clock, times), clock)
        growth = shape(1 + clock / change.since[:, None], change.curvature[:, None]) - 1
        added = change.rate[:, None] * clock + change.rise[:, None] * growth
        return self.speeds[:, None] * np.maximum(added, np.outer(self.least_rates, times))


@dataclass(frozen=True, eq=False)
class Trend:
    """A change in one life's degradation rate.

    Attributes
    ----------
    probability : float
        That there was one.
    change : Change
    life : Life
    histories : Histories
    """

    probability: float
    change: Change
    life: Life
    histories: Histories

    @property
    def duration(self) -> float:
        """The time from the first reading to the last."""
        return self.life.age - float(self.life.ages[0])

    @property
    def age(self) -> float:
        """The median age at which the rate changed."""
        return self.life.age - float(np.median(self.change.since)) * self.duration

    def draw(self, size: int, rng: np.random.Generator) -> TrendFutures:
        """Draw the life's futures, given that its rate changed."""
        draws = np.arange(size) % len(self.change.rate)
        change = Change(*(values[draws] for values in self.change))
        # Wear does not reverse, and a lull may end: API 570 too takes the greater of two rates.
        mean_rate = change.rate + np.maximum(change.rise, change.rise / change.since)
        outlook = rng.random(size)
        least_rates = np.where(outlook < RELAPSE, np.maximum(mean_rate, 0), 0)
        fades = (outlook > 1 - FADING) & (change.present_rate < change.long_term_rate)
        runs_away = (outlook < RUNAWAY) & (change.curvature > 0) & (change.rise > 0)
        speeds = rng.lognormal(0, RATE_SPREAD, size)
        # The unit still works, so a margin below 0 is reflected.
        margins = np.abs(rng.normal(1, _level_sd(self.histories), size) - change.wear)
        margins = np.maximum(margins, MIN_MARGIN)
        return TrendFutures(self.histories, self.duration, change, margins, speeds, least_rates, fades, runs_away)


@dataclass(frozen=True, eq=False)
class TrendFit:
    """The recent trends of a fleet's lives.

    Attributes
    ----------
    trends : dict of int to Trend
        By position in the histories, for the lives whose rate may have changed. It forecasts no others.
    effects : ndarray
        Zeros, since each unit is taken in its own conditions.
    """

    trends: dict[int, Trend]
    effects: Floats
    description: str = "the unit's own trend since its degradation rate changed"
    variation: dict[str, float] = field(default_factory=dict)

    def of_life(self, number: int, size: int, rng: np.random.Generator) -> TrendFutures:
        """Draw the futures of the life at this position."""
        return self.trends[number].draw(size, rng)

    def of_new(self, size: int, rng: np.random.Generator) -> TrendFutures:
        """A new unit has no trend, so the blend never asks for one."""
        raise LookupError("A new unit has no recent trend.")

    def refit(self, histories: Histories, held_out: Sequence[Life], rng: np.random.Generator) -> TrendFit:
        """A fit with no trends: they rest on each life's last readings, which a replay must not see."""
        return TrendFit({}, self.effects)


def fit_trend(
    life: Life, histories: Histories, fleet_noise: Noise, rng: np.random.Generator, quick: bool = False
) -> Trend | None:
    """The life's trend since its rate changed, or None if it shows no change. See `find_change` for `quick`."""
    if len(life.ages) < MIN_READINGS:
        return None
    probability, change = find_change(series_of(life, histories, fleet_noise), rng, quick)
    if change is None:
        return None
    return Trend(probability, change, life, histories)


def _level_sd(histories: Histories) -> float:
    if not histories.by_event:
        return 0.0
    at_failure = [life.readings[-1] for life in histories.lives if life.failed]
    if len(at_failure) < MIN_FAILURES_FOR_LEVEL_SD:
        return LEVEL_SD
    return float(np.std(at_failure, ddof=1)) / abs(histories.level - histories.new)
