"""The shapes of a path of wear, and the likelihood of one unit's readings.

Readings are scaled to run from about 0 when new to about 1 at failure. A unit's path is

    start + (level − start) × S(age / life),      S(0) = 0, S(1) = 1,

plus a random walk, and each reading adds gauge noise. The walk's variance grows with time, at a rate that moves from
one value when new to another when worn. It owes nothing to the unit's own pace, or one large jump would pass for a
fast unit. The unit's own `traits` are
its start, the log of its life, two numbers for the bend of S, and its level at failure. Where ages are not known,
every path starts at 0, and the first trait is the share of its life that the unit had used when first seen.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbook.arrays import Floats
from relbook.compiled import kernel, lean

STRAIGHT, EXPONENTIAL, POWER, KNEE, RUNAWAY, LEARNT = range(6)
START, LOG_LIFE, BEND, STEEPENING, LEVEL = range(5)
TRAITS = 5
GAUGE, WALK_NEW, WALK_WORN = range(3)  # the places of the three variances
TIMING = 0.005  # a failure's recorded age is good to this share of itself


class Shape(NamedTuple):
    """`table` has a LEARNT shape's S at even steps from 0 to 1. With `by_event`, each unit has a level of its own."""

    kind: int
    table: Floats
    aged: bool
    by_event: bool


class Readings(NamedTuple):
    """Life n has the rows `first[n]:first[n + 1]`. A row is the mean of `counts` readings. `failure` is an age, or NaN.
    `clock` is roughly how much faster time runs in the life's conditions."""

    first: NDArray[np.int64]
    ages: Floats
    values: Floats
    counts: Floats
    failure: Floats
    clock: Floats


class Filter(NamedTuple):
    """The part of a Kalman filter that owes nothing to the traits. `rows` has each reading's gain and variance. `lives`
    has the sum of the logs of those variances, and the walk's variance and its rate of growth at the last reading."""

    rows: Floats
    lives: Floats


@lean
def constants(kind: int, traits: Floats) -> tuple[float, float, float]:
    """What `progress` needs of the traits, worked out once for all of a unit's readings."""
    bend = min(max(traits[BEND], -30.0), 30.0)
    if kind == EXPONENTIAL:
        bend = bend if abs(bend) > 1e-6 else 1e-6
        return bend, 1 / math.expm1(bend), 0.0
    if kind == KNEE:
        knee, ratio = 1 / (1 + math.exp(-bend)), math.exp(min(max(traits[STEEPENING], -8.0), 8.0))
        return knee, ratio, 1 / (knee + ratio * (1 - knee))
    if kind == RUNAWAY:
        steady, steepness = 1 / (1 + math.exp(-bend)), math.exp(min(max(traits[STEEPENING], -3.0), 4.5))
        return steady, steepness, (1 - steady) / math.expm1(steepness)
    return math.exp(min(max(bend, -3.0), 3.0)), 0.0, 0.0


@lean
def progress(kind: int, table: Floats, bends: tuple[float, float, float], used: float) -> float:
    """S, at a share of life `used`."""
    a, b, c = bends
    if kind == EXPONENTIAL:
        return (math.exp(min(a * used, 200.0)) - 1) * b
    if kind == KNEE:
        return c * (used if used < a else a + b * (used - a))
    if kind == RUNAWAY:
        return a * used + c * (math.exp(min(b * used, 200.0)) - 1)
    if kind == STRAIGHT or used <= 0:
        return used
    warped = math.exp(a * math.log(used))
    if kind == POWER:
        return warped
    place = warped * (len(table) - 1)
    below = int(min(place, len(table) - 2))
    return table[below] + (place - below) * (table[below + 1] - table[below])


@lean
def share_used(kind: int, table: Floats, bends: tuple[float, float, float], worn: float) -> float:
    """The inverse of `progress`; infinity if the path levels off short of `worn`."""
    a, b, c = bends
    if kind == EXPONENTIAL:
        return math.log1p(worn / b) / a if worn / b > -1 else -math.copysign(math.inf, a)
    if kind == KNEE:
        return worn / c if worn / c < a else a + (worn / c - a) / b
    if kind == RUNAWAY:  # Newton's method, from above
        used = min(worn / a, math.log1p(max(worn, 0.0) / c) / b)
        for _ in range(30):
            steep = c * math.exp(b * used)
            step = (a * used + steep - c - worn) / (a + b * steep)
            used -= step
            if abs(step) < 1e-9:
                break
        return used
    if kind == STRAIGHT or worn <= 0:
        return worn
    if kind == LEARNT:
        below = 0
        while below < len(table) - 2 and table[below + 1] < worn:
            below += 1
        worn = (below + (worn - table[below]) / (table[below + 1] - table[below])) / (len(table) - 1)
    return math.exp(math.log(worn) / a)


@kernel
def filter_for(seen: Readings, variances: Floats) -> Filter:
    rows, lives = np.zeros((len(seen.ages), 2)), np.zeros((len(seen.clock), 3))
    for life in range(len(lives)):
        age, scatter = 0.0, variances[WALK_NEW] * seen.clock[life]
        doubt, logs, product = 0.0, 0.0, 1.0
        for row in range(seen.first[life], seen.first[life + 1]):
            doubt += scatter * (seen.ages[row] - age)
            age, late = seen.ages[row], min(max(seen.values[row], 0.0), 1.0)
            scatter = seen.clock[life] * (variances[WALK_NEW] * (1 - late) + variances[WALK_WORN] * late)
            total = doubt + variances[GAUGE] / seen.counts[row]
            gain = doubt / total
            rows[row, 0], rows[row, 1], doubt, product = gain, total, (1 - gain) * doubt, product * total
            if not 1e-200 < product < 1e200:  # one logarithm for many rows
                logs, product = logs + math.log(product), 1.0
        lives[life, 0], lives[life, 1], lives[life, 2] = logs + math.log(product), doubt, scatter
    return Filter(rows, lives)


@lean
def follow(
    shape: Shape, seen: Readings, life: int, traits: Floats, kalman: Filter, surprises: Floats
) -> tuple[float, float, float]:
    """The filter along one life: the log-likelihood, and the mean and variance of its walk at the last reading.

    `surprises`, unless it is empty, takes each reading's error in standard deviations, and then the failure's.
    """
    kind, table, bends = shape.kind, shape.table, constants(shape.kind, traits)
    start, before = (traits[START], 0.0) if shape.aged else (0.0, traits[START])
    span, pace, first = traits[LEVEL] - start, math.exp(-traits[LOG_LIFE]), seen.first[life]
    if span < 0.01:
        return -math.inf, 0.0, 0.0
    age, worn, walk, squares = 0.0, 0.0, 0.0, 0.0
    for row in range(first, seen.first[life + 1]):
        age, worn = seen.ages[row], progress(kind, table, bends, before + seen.ages[row] * pace)
        error, total = seen.values[row] - start - span * worn - walk, kalman.rows[row, 1]
        walk, squares = walk + kalman.rows[row, 0] * error, squares + error * error / total
        if len(surprises):
            surprises[row - first] = error / math.sqrt(total)
    likelihood, doubt, scatter = -0.5 * (squares + kalman.lives[life, 0]), kalman.lives[life, 1], kalman.lives[life, 2]
    if shape.by_event and math.isnan(seen.failure[life]):
        room = (span * (1 - worn) - walk) / math.sqrt(doubt + 1e-6)
        likelihood += math.log(0.5 * math.erfc(-room / math.sqrt(2))) if room > -20 else -0.5 * room * room
    elif shape.by_event:  # the path met the unit's own level at that age
        stretch = seen.failure[life] * pace
        further = progress(kind, table, bends, before + stretch)
        blur = span * (progress(kind, table, bends, before + stretch * (1 + TIMING)) - further) + 1e-9
        error, total = span * (1 - further) - walk, doubt + scatter * (seen.failure[life] - age) + blur * blur
        if len(surprises):
            surprises[seen.first[life + 1] - first] = error / math.sqrt(total)
        likelihood += math.log(blur) - 0.5 * (error * error / total + math.log(total))
    return (likelihood if math.isfinite(likelihood) else -math.inf), walk, doubt


@kernel
def along(shape: Shape, traits: Floats, points: Floats, backwards: bool) -> Floats:
    """`progress`, or `share_used` if `backwards`, for each row of traits at that row of points."""
    found = np.empty(points.shape)
    for n in range(len(traits)):
        bends = constants(shape.kind, traits[n])
        for m in range(points.shape[1]):
            if backwards:
                found[n, m] = share_used(shape.kind, shape.table, bends, points[n, m])
            else:
                found[n, m] = progress(shape.kind, shape.table, bends, points[n, m])
    return found
