"""One shape of path fitted to a fleet, and the futures that it gives for a working unit or a new one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from relbook.arrays import Floats
from relbook.maintenance.degradation import shapes
from relbook.maintenance.degradation.histories import Histories, Life
from relbook.maintenance.degradation.sampler import Population, sample
from relbook.maintenance.degradation.shapes import (
    BEND,
    GAUGE,
    LEVEL,
    LOG_LIFE,
    START,
    STEEPENING,
    TRAITS,
    WALK_NEW,
    WALK_WORN,
)

MOST_ROWS = 30  # of one life in the fit; older readings are averaged together
OVERSHOOT = 1.5
KNOTS = 20  # of a learnt shape
LEAST_TO_LEARN = 5  # failures, for a learnt shape


@dataclass(frozen=True)
class Family:
    """A kind of path. `bends` has, for each trait of its shape: the prior's mean, its doubt, and the spread by unit."""

    name: str
    kind: int
    bends: tuple[tuple[float, float, float], ...] = ()
    in_logs: bool = False

    @property
    def complexity(self) -> int:
        return len(self.bends) + (self.kind == shapes.LEARNT)


FAMILIES = (
    Family("straight", shapes.STRAIGHT),
    Family("exponential", shapes.EXPONENTIAL, ((0, 3, 0.3),)),
    Family("power", shapes.POWER, ((0, 0.7, 0.1),)),
    Family("knee", shapes.KNEE, ((0, 1, 0.5), (0, 1.5, 0.2))),
    Family("runaway", shapes.RUNAWAY, ((0, 1.5, 0.3), (2, 0.7, 0.2))),
    Family("learnt", shapes.LEARNT, ((0, 0.2, 0.1),)),
    Family("logarithmic", shapes.EXPONENTIAL, ((0, 1.5, 0.3),), in_logs=True),
)


def families_for(histories: Histories) -> list[Family]:
    """Those that these histories can support."""
    readings = np.concatenate([*(life.readings for life in histories.lives), [histories.level]])
    firsts = [life.readings[0] for life in histories.lives if life.ages[0] == 0]
    in_proportion = readings.min() > 0 and readings.max() > 3 * readings.min() and (not firsts or min(firsts) > 0)
    learnable = histories.aged and sum(life.failed and len(life.ages) > 3 for life in histories.lives) >= LEAST_TO_LEARN
    barred = {"learnt": not learnable, "logarithmic": not in_proportion}
    return [family for family in FAMILIES if not barred.get(family.name)]


@dataclass(frozen=True)
class Scale:
    """From a user's readings to wear between 0 and 1, and from their ages to shares of the longest."""

    new: float
    level: float
    time: float
    in_logs: bool

    def wear(self, readings: ArrayLike) -> Floats:
        if self.in_logs:
            return np.log(np.maximum(readings, 1e-300) / self.new) / np.log(self.level / self.new)
        return (np.asarray(readings) - self.new) / (self.level - self.new)

    def reading(self, wear: Floats) -> Floats:
        if self.in_logs:
            return self.new * (self.level / self.new) ** np.clip(wear, -10, 10)
        return self.new + (self.level - self.new) * wear


@dataclass(frozen=True, eq=False)
class Paths:
    """Many possible units, each with its traits, its variances, its share of life `used`, and its `walk`."""

    fit: PathFit
    traits: Floats
    variances: Floats
    used: Floats
    walk: Floats

    @cached_property
    def _start(self) -> Floats:
        return self.traits[:, START] * self.fit.shape.aged

    @cached_property
    def _span(self) -> Floats:
        return np.maximum(self.traits[:, LEVEL] - self._start, 0.01)

    @cached_property
    def _life(self) -> Floats:
        return np.exp(np.minimum(self.traits[:, LOG_LIFE], 50)) * self.fit.scale.time

    def _along(self, points: Floats, backwards: bool = False) -> Floats:
        flat = np.ascontiguousarray(points.reshape(len(points), -1))
        return shapes.along(self.fit.shape, self.traits, flat, backwards).reshape(points.shape)

    def _scatter(self, worn: Floats) -> Floats:
        """The walk's variance over a whole life, at the rate that it has after this much progress (columns)."""
        late = np.clip((self._start + self.walk)[:, None] + self._span[:, None] * worn, 0, 1)
        rate = self.variances[:, [WALK_NEW]] * (1 - late) + self.variances[:, [WALK_WORN]] * late
        return rate * self._life[:, None] / self.fit.scale.time

    def room(self) -> Floats:
        """The wear left before failure."""
        return self._span * (1 - self._along(self.used)) - self.walk

    def lives(self, rng: np.random.Generator) -> Floats:
        """The time until each fails, which may be never.

        Measured by S, a path is a random walk with a steady drift. Its first passage is inverse Gaussian if the walk is
        smooth, and Birnbaum–Saunders if it moves by jumps, which overshoot.
        """
        worn, ahead = self._along(self.used), np.maximum(self.room(), 1e-9) / self._span
        stretch = np.clip(self._along(worn + ahead, backwards=True) - self.used, 0, 10)
        on_the_way = self._along(self.used[:, None] + stretch[:, None] * np.array([0.125, 0.375, 0.625, 0.875]))
        scatter = self._scatter(on_the_way).mean(axis=1) * stretch / ahead / self._span**2
        half = rng.standard_normal(len(worn)) * np.sqrt(scatter / ahead) / 2
        sooner = (np.sqrt(1 + half**2) - np.abs(half)) ** 2
        chance = 0.5 + (1 - min(self.fit.jumpiness, 1)) * (1 / (1 + sooner) - 0.5)
        needed = ahead * np.where(rng.random(len(worn)) < chance, sooner, 1 / sooner)
        return np.maximum(self._along(worn + needed, backwards=True) - self.used, 0) * self._life

    def futures(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """At rising times from now (columns): each one's reading, and the wear that it has left."""
        used = self.used[:, None] + np.append(0, times) / self._life[:, None]
        worn, span = np.minimum(self._along(used), 1e3), self._span[:, None]
        spread = self._scatter(worn[:, :-1]) * np.diff(used) + 1e-30
        # A shifted gamma: with a jumpiness of 1, each step is that of a gamma process.
        jump = np.maximum(self.fit.jumpiness, 0.01) * spread / np.maximum(span * np.diff(worn), 1e-30)
        jump = np.minimum(jump, 0.5)
        steps = jump * rng.standard_gamma(spread / jump**2) - spread / jump
        wear = self._start[:, None] + span * worn[:, 1:] + self.walk[:, None] + steps.cumsum(axis=1)
        noise = np.sqrt(self.variances[:, [GAUGE]]) * rng.standard_normal(wear.shape)
        return self.fit.scale.reading(wear + noise), self.traits[:, [LEVEL]] - wear


@dataclass(frozen=True, eq=False)
class PathFit:
    """Posterior draws (rows). `traits` has a column for each of `lives`, with its walk's mean and variance last."""

    family: Family
    shape: shapes.Shape
    scale: Scale
    population: Population
    lives: Sequence[Life]
    traits: Floats
    means: Floats
    precisions: Floats
    variances: Floats
    at_use: Floats
    """The conditions of use, as the fit codes them."""
    rough_effects: Floats
    """A first estimate of `effects`, which sets the pace of the walk."""

    @cached_property
    def jumpiness(self) -> float:
        """The skew of the steps between readings: 0 for a smooth walk, and 1 for that of a gamma process."""
        cubes = squares = made = 0.0
        noise, typical = np.median(self.variances[:, GAUGE]), np.ascontiguousarray(self.traits[-1, :, :TRAITS])
        for life, traits in zip(self.lives[: self.population.informing], typical, strict=False):
            used = traits[START] * (not self.shape.aged) + life.ages / self.scale.time / np.exp(traits[LOG_LIFE])
            expected = np.diff(shapes.along(self.shape, traits[None], used[None], False)[0])
            steps = np.diff(self.scale.wear(life.readings))
            if (rows := len(steps)) > 2 and expected.sum() > 0:
                off = steps - expected * steps.sum() / expected.sum()
                cubes += (off**3).sum() * rows**2 / ((rows - 1) * (rows - 2))
                squares += (off**2).sum() * rows / (rows - 1) - 2 * noise * rows
                made += expected.sum()
        return float(np.clip(cubes * made / (2 * squares**2), 0, 2)) if squares > 0 else 0.0

    def of_life(self, number: int, size: int, rng: np.random.Generator) -> Paths:
        """From the last reading of one of `lives`, given that it had not failed by then."""
        draws = np.arange(size) % len(self.traits)
        drawn = self.traits[draws, number]
        traits, sd = np.ascontiguousarray(drawn[:, :TRAITS]), np.sqrt(drawn[:, -1]) + 1e-9
        used = traits[:, START] * (not self.shape.aged) + self.lives[number].age / self.scale.time / np.exp(
            traits[:, LOG_LIFE]
        )
        paths = Paths(self, traits, self._variances(draws, self.population.conditions[number]), used, drawn[:, -2])
        alive = np.maximum(special.ndtr(paths.room() / sd), 1e-12)
        walk = paths.walk + sd * special.ndtri(alive * rng.uniform(1e-9, 1, size))
        if self.shape.by_event or alive.min() > 0.999:  # the fit of an event has weighed survival already
            return replace(paths, walk=walk)
        kept = rng.choice(size, size, p=alive / alive.sum())
        return Paths(self, traits[kept], paths.variances[kept], used[kept], walk[kept])

    def of_new(self, size: int, rng: np.random.Generator) -> Paths:
        """New units in the conditions of use."""
        draws, free = np.arange(size) % len(self.means), self.population.free
        factors = np.linalg.cholesky(np.linalg.inv(self.precisions))[draws]
        traits = np.zeros((size, TRAITS))
        traits[:, LEVEL] = 1
        traits[:, free] = self.means[draws, : len(free)] + (factors @ rng.standard_normal((size, len(free), 1)))[..., 0]
        traits[:, LOG_LIFE] += self.effects[draws] @ self.at_use
        return Paths(self, traits, self._variances(draws, self.at_use), np.zeros(size), np.zeros(size))

    def _variances(self, draws: NDArray[np.int64], conditions: Floats) -> Floats:
        clock = np.exp(-self.rough_effects @ conditions)
        return self.variances[draws] * [1, clock, clock]

    @property
    def effects(self) -> Floats:
        """Draws of each condition's effect on the log life."""
        return self.means[:, len(self.population.free) :]


def fit_paths(
    histories: Histories, family: Family, rng: np.random.Generator, others: Sequence[Life] = (), draws: int = 400
) -> PathFit:
    """The `others` are predicted, but tell the fit nothing."""
    lives, informing = [*histories.lives, *others], len(histories.lives)
    scale = Scale(histories.new, histories.level, histories.longest, family.in_logs)
    table = _learnt_shape(histories, scale) if family.kind == shapes.LEARNT else np.zeros(2)
    shape = shapes.Shape(family.kind, table, histories.aged, histories.by_event)
    priors: dict[int, tuple[float, float, float]] = {
        START: (0, 1, 0.1 if histories.aged else 0.3),
        LOG_LIFE: (0, 3, 0.3),
    }
    priors |= dict(zip((BEND, STEEPENING), family.bends, strict=False))
    priors |= {LEVEL: (1, 0.3, 0.1)} if histories.by_event else {}
    centre, doubt, spread = np.array(list(priors.values()), float).T.copy()
    conditions = np.array([life.conditions for life in lives]).reshape(len(lives), -1)
    middle, effects = conditions[:informing].mean(axis=0), conditions.shape[1]
    centre, doubt = np.append(centre, np.zeros(effects)), np.append(doubt, np.full(effects, 4.0))
    population = Population(np.array(list(priors)), informing, conditions - middle, centre, doubt, spread)
    first = np.array([_first_guess(life, scale, histories) for life in lives])
    first[:, STEEPENING] = priors.get(STEEPENING, (0,))[0]
    rough = np.linalg.lstsq(population.conditions[:informing], first[:informing, LOG_LIFE])[0]
    drawn = sample(
        shape, _readings(lives, scale, np.exp(-population.conditions @ rough)), population, first, 300, draws, 3, rng
    )
    return PathFit(family, shape, scale, population, lives, *drawn, -middle, rough)


def _first_guess(life: Life, scale: Scale, histories: Histories) -> list[float]:
    wear = scale.wear(life.readings)
    before = 0.0 if histories.aged else float(np.clip(wear[0], 0, 0.9))
    made = 1 - before if life.failed else max(wear[-1] - before, 0.05 if histories.conditions else 0.2)
    lasts = max((life.failure if life.failed else life.age) / scale.time, 0.01) / (
        made if life.failed else min(made, 0.95)
    )
    return [before, float(np.log(lasts if life.age else 1)), 0.0, 0.0, 1.0]


def _readings(lives: Sequence[Life], scale: Scale, clocks: Floats) -> shapes.Readings:
    at_zero = [life.readings[0] for life in lives if life.ages[0] == 0]
    defined = len(at_zero) > 1 and np.ptp(at_zero) == 0  # a change since new is 0 when new, with no noise
    rows = []
    for life in lives:
        size = len(life.ages)
        edges = np.arange(size)
        if size > MOST_ROWS:  # the latest stay single, for they tell where the unit is now
            back = np.linspace(0, 1, MOST_ROWS) ** 1.5 * (size - MOST_ROWS) + np.arange(MOST_ROWS)
            edges = np.unique([0, *(size - 1 - np.floor(back).astype(int))[:-1], 1])
        counts = np.diff(edges, append=size).astype(float)
        ages, wear = (np.add.reduceat(each, edges) / counts for each in (life.ages, scale.wear(life.readings)))
        counts[0] *= 1e4 if defined and life.ages[0] == 0 else 1
        rows.append((ages / scale.time, wear, counts))
    first = np.cumsum([0, *(len(ages) for ages, _, _ in rows)])
    failures = np.array([life.failure for life in lives]) / scale.time
    ages, wear, counts = map(np.concatenate, zip(*rows, strict=True))
    # A reading far past the limit says that the unit failed, and no more.
    return shapes.Readings(first, ages, np.minimum(wear, OVERSHOOT), counts, failures, clocks)


def _learnt_shape(histories: Histories, scale: Scale) -> Floats:
    """The mean path of the failed lives, each stretched to the same length."""
    shares, paths = np.linspace(0, 1, KNOTS + 1), []
    for life in (life for life in histories.lives if life.failed and life.failure > 0):
        used, wear = life.ages / life.failure, scale.wear(life.readings)
        if used[0] > 0 and (middle := len(used) // 2):  # drawn back to new in a straight line
            slope = (wear[middle] - wear[0]) / (used[middle] - used[0])
            used, wear = np.append(0, used), np.append(wear[0] - slope * used[0], wear)
        paths.append(np.interp(shares, used, wear))
    rising = optimize.isotonic_regression(np.mean(paths, axis=0) if paths else shares).x + 0.01 * shares
    rising[-1] = max(rising[-1], 2 * rising[-2] - rising[-3])  # its last slope carries on past the end
    return (rising - rising[0]) / (rising[-1] - rising[0])
