"""Kinds of wear, each with the forecast that knowing it exactly allows. They share no code with the library.

Every one fails at a reading of 10, after about 20 visits that are 100 hours apart.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

LEVEL, STEP, VISITS = 10.0, 100.0, 90
AGES = STEP * np.arange(VISITS + 1)


def passage(paths):
    """The age at which each path (rows) first reaches the level."""
    over = np.maximum(np.where((paths >= LEVEL).any(axis=1), (paths >= LEVEL).argmax(axis=1), paths.shape[1] - 1), 1)
    before, after = (paths[np.arange(len(paths)), over - back] for back in (1, 0))
    return STEP * (over - 1 + np.clip((LEVEL - before) / np.maximum(after - before, 1e-9), 0, 1))


@dataclass
class Smooth:
    """`curve(ages, rng, n)` gives n smooth paths, which a noisy gauge reads."""

    curve: Callable
    noise: float

    def draw(self, n, rng):
        """The readings, and the ages at failure."""
        wear = np.minimum(self.curve(AGES, rng, (n, 1)), 1e3)
        return wear + self.noise * rng.standard_normal(wear.shape), passage(wear)

    def knowing(self, seen, rng):
        """The median life left after each series of readings, from a library of true paths."""
        wear = np.minimum(self.curve(AGES, rng, (100_000, 1)), 1e3)
        lives = passage(wear)
        wear, lives = wear[lives.argsort()], np.sort(lives)
        medians = []
        for readings in seen:
            age, misfit = AGES[len(readings) - 1], ((wear[:, : len(readings)] - readings) ** 2).sum(axis=1)
            weights = (np.exp((misfit.min() - misfit) / (2 * self.noise**2)) * (lives > age)).cumsum()
            medians.append(lives[weights.searchsorted(weights[-1] / 2)] - age)
        return np.array(medians)


@dataclass
class Stepping:
    """`steps(paces)` is the distribution of each step (columns) of units with those paces (rows)."""

    steps: Callable
    spread: float

    def draw(self, n, rng):
        steps = self.steps(rng.lognormal(0, self.spread, (n, 1))).rvs((n, VISITS), random_state=rng)
        wear = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
        return wear, passage(wear)

    def knowing(self, seen, rng):
        paces, medians = rng.lognormal(0, self.spread, (1000, 1)), []
        ahead = self.steps(paces).rvs((1000, VISITS), random_state=rng)
        for readings in seen:
            made = len(readings) - 1
            steps = np.pad(
                np.maximum(np.diff(readings), 1e-300) if ahead.min() >= 0 else np.diff(readings),
                (0, VISITS - made),
                constant_values=1,
            )
            fit = self.steps(paces).logpdf(steps)[:, :made].sum(axis=1)
            left = passage(readings[-1] + np.pad(ahead[:, made:].cumsum(axis=1), ((0, 0), (1, 0))))
            weights = np.exp(fit - fit.max())[left.argsort()].cumsum()
            medians.append(np.sort(left)[weights.searchsorted(weights[-1] / 2)])
        return np.array(medians)


def _life(rng, n, spread=0.2):
    return 2000 * rng.lognormal(0, spread, n)


def _paris(t, rng, n):
    """A crack of 1 that grows as its length to the power 1.5."""
    return np.maximum(1 - (1 - 0.1**0.5) * t / _life(rng, n), 1e-3) ** -2


def _bathtub(t, rng, n):
    used = t / _life(rng, n)
    return 3 * -np.expm1(-12 * used) + 3 * used + 4 * used**6


def _s_curve(t, rng, n):
    return 12 / (1 + np.exp(-(t / _life(rng, n) - 0.75) * 6.4))


def _incubation(t, rng, n):
    return np.maximum(t - rng.uniform(300, 1800, n), 0) / 100 * rng.lognormal(0, 0.15, n)


def _battery(t, rng, n):
    return t / 400 * rng.lognormal(0, 0.15, n) + np.exp(np.minimum((t - _life(rng, n, 0.15)) / 250 + 1.6, 20))


def _root(t, rng, n):
    return rng.normal(0, 0.3, n) + 10 * np.sqrt(t / _life(rng, n, 0.3))


PROCESSES = {
    "steady, with a noisy gauge": Smooth(lambda t, rng, n: 10 * t / _life(rng, n), 0.4),
    "slowing, as a square root": Smooth(_root, 0.15),
    "a crack, by Paris's law": Smooth(_paris, 0.05),
    "running in, steady, then fast": Smooth(_bathtub, 0.15),
    "an S-curve": Smooth(_s_curve, 0.2),
    "a random delay, then steady": Smooth(_incubation, 0.2),
    "steady, with a late runaway": Smooth(_battery, 0.1),
    "jumpy": Stepping(lambda pace: stats.gamma(1.0, scale=0.5 * pace), 0.2),
    "rare large shocks": Stepping(lambda pace: stats.lognorm(1.1, scale=0.27 * pace), 0.15),
    "jumpy, and speeding up": Stepping(lambda pace: stats.gamma(np.diff((AGES / 2000) ** 2) * 40, scale=pace / 4), 0.3),
    "a random walk": Stepping(lambda pace: stats.norm(0.5 * pace, 0.4), 0.25),
}


def table_of(paths, prefix="U"):
    """Each path up to its first reading past the level."""
    rows = [
        (f"{prefix}{unit}", AGES[visit], reading)
        for unit, path in enumerate(paths)
        for visit, reading in enumerate(path[: np.argmax(path >= LEVEL) + 1] if (path >= LEVEL).any() else path)
    ]
    return pd.DataFrame(rows, columns=["unit", "time", "reading"])


def fleet(process, failed, working, rng):
    """A table of failed and working units; and of the working ones, their readings and the lives that they have
    left."""
    readings, lives = process.draw(working, rng)
    last = (rng.uniform(0.3, 0.9, working) * lives // STEP).astype(int)
    seen = [path[: visit + 1] for path, visit in zip(readings, last, strict=True)]
    sound = [n for n, path in enumerate(seen) if path.max() < LEVEL]
    seen, left = [seen[n] for n in sound], (lives - STEP * last)[sound]
    return pd.concat([table_of(process.draw(failed, rng)[0]), table_of(seen, "W")], ignore_index=True), seen, left


def true_cost(paths, limit, service=1000, failure=9000):
    """Per hour, of servicing these units at the first reading at or past the limit."""
    stop = np.argmax(paths[:, 1:] >= min(limit, LEVEL), axis=1) + 1
    failed = paths[np.arange(len(paths)), stop] >= LEVEL
    return (service + failure * failed.mean()) / (STEP * stop.mean())
