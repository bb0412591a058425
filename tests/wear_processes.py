"""Degradation processes, each with the best forecast that knowing it allows. They share no code with the library.

Every one fails at a reading of 10, after about 20 inspections that are 100 hours apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats

LEVEL = 10.0
STEP = 100.0
INSPECTIONS = 90
AGES = STEP * np.arange(INSPECTIONS + 1)


def first_passage(paths):
    """The age at which each path (rows) first reaches the level, interpolated between inspections."""
    past = paths >= LEVEL
    column = np.where(past.any(axis=1), past.argmax(axis=1), paths.shape[1] - 1)
    column = np.maximum(column, 1)
    rows = np.arange(len(paths))
    before = paths[rows, column - 1]
    after = paths[rows, column]
    fraction = np.clip((LEVEL - before) / np.maximum(after - before, 1e-9), 0, 1)
    return STEP * (column - 1 + fraction)


def _weighted_median(sorted_values, weights):
    cumulative = weights.cumsum()
    return sorted_values[cumulative.searchsorted(cumulative[-1] / 2)]


def _from_zero(increments):
    return np.pad(increments.cumsum(axis=1), ((0, 0), (1, 0)))


@dataclass
class SmoothProcess:
    """`curve(ages, rng, size)` gives smooth paths, which are read with a measurement error of `noise`."""

    curve: Callable
    noise: float

    def draw(self, units, rng):
        """The readings, and the ages at failure."""
        wear = self._paths(units, rng)
        return wear + self.noise * rng.standard_normal(wear.shape), first_passage(wear)

    def ideal_forecast(self, histories, rng):
        """The median remaining life after each series of readings, by weighting many true paths."""
        wear = self._paths(100_000, rng)
        lives = first_passage(wear)
        wear = wear[lives.argsort()]
        lives = np.sort(lives)
        wear = np.ascontiguousarray(wear.T[: max(map(len, histories))])  # by inspection and path
        sums_of_squares = (wear**2).cumsum(axis=0)
        medians = []
        for readings in histories:
            last = len(readings) - 1
            age = AGES[last]
            squares = sums_of_squares[last] - 2 * readings @ wear[: last + 1]  # Σ (wear − reading)², less a constant
            likelihoods = np.exp((squares.min() - squares) / (2 * self.noise**2))
            medians.append(_weighted_median(lives, likelihoods * (lives > age)) - age)
        return np.array(medians)

    def _paths(self, units, rng):
        return np.minimum(self.curve(AGES, rng, (units, 1)), 1e3)


@dataclass
class IncrementProcess:
    """`increments(rates)` is the distribution of each step (columns) of units (rows) with those relative rates.

    The rates are lognormal, with `spread` as the standard deviation of their logs.
    """

    increments: Callable
    spread: float

    def draw(self, units, rng):
        """The readings, and the ages at failure."""
        rates = rng.lognormal(0, self.spread, (units, 1))
        wear = _from_zero(self.increments(rates).rvs((units, INSPECTIONS), random_state=rng))
        return wear, first_passage(wear)

    def ideal_forecast(self, histories, rng):
        """The median remaining life after each series of readings, by weighting many true rates."""
        distribution = self.increments(rng.lognormal(0, self.spread, (1000, 1)))
        future = distribution.rvs((1000, INSPECTIONS), random_state=rng)
        medians = []
        for readings in histories:
            observed = np.diff(readings)
            if future.min() >= 0:  # rounding may have made a tiny increment 0
                observed = np.maximum(observed, 1e-300)
            steps = len(observed)
            padded = np.pad(observed, (0, INSPECTIONS - steps), constant_values=1)
            log_likelihoods = distribution.logpdf(padded)[:, :steps].sum(axis=1)
            likelihoods = np.exp(log_likelihoods - log_likelihoods.max())
            remaining = first_passage(readings[-1] + _from_zero(future[:, steps:]))
            medians.append(_weighted_median(np.sort(remaining), likelihoods[remaining.argsort()]))
        return np.array(medians)


def _lives(rng, size, spread=0.2):
    return 2000 * rng.lognormal(0, spread, size)


def _steady(ages, rng, size):
    return 10 * ages / _lives(rng, size)


def _paris(ages, rng, size):
    """A crack of length 1 that grows as its length to the power 1.5."""
    return np.maximum(1 - (1 - 0.1**0.5) * ages / _lives(rng, size), 1e-3) ** -2


def _bathtub(ages, rng, size):
    used = ages / _lives(rng, size)
    return 3 * -np.expm1(-12 * used) + 3 * used + 4 * used**6


def _s_curve(ages, rng, size):
    return 12 / (1 + np.exp(-(ages / _lives(rng, size) - 0.75) * 6.4))


def _incubation(ages, rng, size):
    delay = rng.uniform(300, 1800, size)
    return np.maximum(ages - delay, 0) / 100 * rng.lognormal(0, 0.15, size)


def _battery(ages, rng, size):
    steady = ages / 400 * rng.lognormal(0, 0.15, size)
    runaway = np.exp(np.minimum((ages - _lives(rng, size, 0.15)) / 250 + 1.6, 20))
    return steady + runaway


def _square_root(ages, rng, size):
    start = rng.normal(0, 0.3, size)
    return start + 10 * np.sqrt(ages / _lives(rng, size, 0.3))


def _accelerating_gamma(rates):
    return stats.gamma(np.diff((AGES / 2000) ** 2) * 40, scale=rates / 4)


PROCESSES = {
    "steady, with a noisy gauge": SmoothProcess(_steady, noise=0.4),
    "slowing, as a square root": SmoothProcess(_square_root, noise=0.15),
    "a crack, by Paris's law": SmoothProcess(_paris, noise=0.05),
    "running in, steady, then fast": SmoothProcess(_bathtub, noise=0.15),
    "an S-curve": SmoothProcess(_s_curve, noise=0.2),
    "a random delay, then steady": SmoothProcess(_incubation, noise=0.2),
    "steady, with a late runaway": SmoothProcess(_battery, noise=0.1),
    "jumpy": IncrementProcess(lambda rates: stats.gamma(1.0, scale=0.5 * rates), spread=0.2),
    "rare large shocks": IncrementProcess(lambda rates: stats.lognorm(1.1, scale=0.27 * rates), spread=0.15),
    "jumpy, and speeding up": IncrementProcess(_accelerating_gamma, spread=0.3),
    "a random walk": IncrementProcess(lambda rates: stats.norm(0.5 * rates, 0.4), spread=0.25),
}


@dataclass
class IrregularProcess:
    """`curve(ages, rng, size)` gives paths that no model assumes. A unit fails when its reading passes the level."""

    curve: Callable
    noise: float

    def draw(self, units, rng):
        """The readings, and the ages at failure."""
        wear = np.minimum(self.curve(AGES, rng, (units, 1)), 1e3)
        readings = wear + self.noise * rng.standard_normal(wear.shape)
        return readings, first_passage(readings)


def _regeneration(rng, units):
    """The capacity that a battery regains at each rest, and soon loses again."""
    rests = rng.random((units, len(AGES))) < 0.12
    return signal.lfilter([1], [1, -0.6], rests * rng.exponential(0.7, rests.shape))


def _battery_with_knee(ages, rng, size):
    fade = 4 * rng.lognormal(0, 0.3, size) * (ages / 4000) ** 0.7
    past_knee = np.maximum(ages - 1.5 * _lives(rng, size, 0.15), 0)
    return fade + rng.lognormal(0, 0.3, size) * (past_knee / 500) ** 2 - _regeneration(rng, size[0])


def _battery_that_slows(ages, rng, size):
    """A cell that starts with more capacity loses it sooner."""
    surplus = rng.normal(0, 1, size)
    used = ages / (2 * _lives(rng, size, 0.12))
    fade = (10 + surplus) * used ** (1.3 * np.exp(-0.25 * surplus))
    slowed = np.minimum(fade, 4 + 0.5 * fade)
    return slowed + 1 - surplus - _regeneration(rng, size[0])


def _cutter(ages, rng, size):
    used = ages / (2 * _lives(rng, size, 0.12))
    running_in = rng.uniform(1.5, 4.5, size) * -np.expm1(-rng.uniform(8, 25, size) * used)
    steady = 2 * rng.lognormal(0, 0.5, size) * used
    return running_in + steady + 5 * used ** rng.uniform(3, 8, size)


def _changing_rate(ages, rng, size):
    """Each 1000 hours have a rate of their own."""
    rates = rng.lognormal(0, 0.6, (size[0], INSPECTIONS // 10))
    return _from_zero(0.22 * rates.repeat(10, axis=1))


IRREGULAR_PROCESSES = {
    "a battery that regenerates, with a late knee": IrregularProcess(_battery_with_knee, noise=0.05),
    "a battery that regenerates, and slows": IrregularProcess(_battery_that_slows, noise=0.05),
    "a cutter that runs in, with a late rise": IrregularProcess(_cutter, noise=0.05),
    "a rate that keeps changing": IrregularProcess(_changing_rate, noise=0.1),
}


def table_of(paths, prefix="U"):
    """A table of inspections, with each path up to its first reading past the level."""
    rows = []
    for unit, path in enumerate(paths):
        for age, reading in zip(AGES, path, strict=False):
            rows.append((f"{prefix}{unit}", age, reading))
            if reading >= LEVEL:
                break
    return pd.DataFrame(rows, columns=["unit", "time", "reading"])


class Fleet(NamedTuple):
    """A table of failed and working units; and the working units' readings and true remaining lives."""

    table: pd.DataFrame
    histories: list[np.ndarray]
    true_rul: np.ndarray

    @property
    def working_units(self):
        return [f"W{number}" for number in range(len(self.histories))]


def simulate_fleet(process, failed, working, rng):
    """The working units are at 30% to 90% of their lives. Any that already read past the level are left out."""
    readings, lives = process.draw(working, rng)
    last = (rng.uniform(0.3, 0.9, working) * lives // STEP).astype(int)
    histories = [path[: inspection + 1] for path, inspection in zip(readings, last, strict=True)]
    kept = [number for number, path in enumerate(histories) if path.max() < LEVEL]
    histories = [histories[number] for number in kept]
    failed_paths, _ = process.draw(failed, rng)
    tables = [table_of(failed_paths), table_of(histories, "W")]
    table = pd.concat([each for each in tables if len(each)] or tables, ignore_index=True)
    return Fleet(table, histories, (lives - STEP * last)[kept])


def true_cost(paths, limit, service=1000, failure=9000):
    """The cost per hour of servicing these units at the first reading at or past the limit."""
    inspections = np.argmax(paths[:, 1:] >= min(limit, LEVEL), axis=1) + 1
    failed = paths[np.arange(len(paths)), inspections] >= LEVEL
    return (service + failure * failed.mean()) / (STEP * inspections.mean())
