"""The shapes of a degradation path, compiled with numba.

Readings are scaled to "wear", which runs from about 0 when new to about 1 at failure. A unit's mean path is

    start + (level − start) × S(age / life),      S(0) = 0, S(1) = 1.

age / life is the share of life used, and S of it is the unit's progress towards failure. Each unit has five parameters
of its own: its start, the log of its life, the curvature and steepening of S, and its level at failure. If true ages
are not known, every path starts at 0, and the first parameter is the share of life used at the first inspection.
"""

import math
from typing import NamedTuple

import numpy as np

from relbook.arrays import Floats
from relbook.compiled import kernel, lean

STRAIGHT, EXPONENTIAL, POWER, KNEE, RUNAWAY, EMPIRICAL = range(6)
START, LOG_LIFE, CURVATURE, STEEPENING, LEVEL = range(5)  # positions in a unit's parameters
PARAMETERS = 5

MIN_SPAN = 0.01  # of wear, between a unit's start and its level at failure
MAX_EXPONENT = 200.0  # keeps exp() finite
MAX_CURVATURE = 30.0
MIN_EXPONENTIAL_RATE = 1e-6  # at 0 the exponential shape is 0 / 0
MAX_LOG_POWER = 3.0
MAX_LOG_SLOPE_RATIO = 8.0  # at a knee
MIN_LOG_RUNAWAY_RATE = -3.0
MAX_LOG_RUNAWAY_RATE = 4.5
NEWTON_STEPS = 30
NEWTON_TOLERANCE = 1e-9

Coefficients = tuple[float, float, float]


class Shape(NamedTuple):
    """The form of the path, which all units share.

    Attributes
    ----------
    kind : int
        One of STRAIGHT to EMPIRICAL.
    table : ndarray
        For the EMPIRICAL kind, S at even steps from 0 to 1.
    aged, by_event : bool
        As in `Histories`.
    """

    kind: int
    table: Floats
    aged: bool
    by_event: bool


@lean
def shape_coefficients(kind: int, unit: Floats) -> Coefficients:
    """The coefficients of S, from a unit's parameters. They are worked out once for all of its readings."""
    curvature = min(max(unit[CURVATURE], -MAX_CURVATURE), MAX_CURVATURE)
    if kind == EXPONENTIAL:
        rate = curvature
        if abs(rate) <= MIN_EXPONENTIAL_RATE:
            rate = MIN_EXPONENTIAL_RATE
        return rate, 1 / math.expm1(rate), 0.0
    if kind == KNEE:
        knee = 1 / (1 + math.exp(-curvature))
        slope_ratio = math.exp(min(max(unit[STEEPENING], -MAX_LOG_SLOPE_RATIO), MAX_LOG_SLOPE_RATIO))
        first_slope = 1 / (knee + slope_ratio * (1 - knee))
        return knee, slope_ratio, first_slope
    if kind == RUNAWAY:
        steady_slope = 1 / (1 + math.exp(-curvature))
        rate = math.exp(min(max(unit[STEEPENING], MIN_LOG_RUNAWAY_RATE), MAX_LOG_RUNAWAY_RATE))
        amplitude = (1 - steady_slope) / math.expm1(rate)
        return steady_slope, rate, amplitude
    power = math.exp(min(max(curvature, -MAX_LOG_POWER), MAX_LOG_POWER))
    return power, 0.0, 0.0


@lean
def progress_at(kind: int, table: Floats, coefficients: Coefficients, used: float) -> float:
    """S, at the share of life `used`."""
    if kind == EXPONENTIAL:
        rate, amplitude, _ = coefficients
        return (math.exp(min(rate * used, MAX_EXPONENT)) - 1) * amplitude
    if kind == KNEE:
        knee, slope_ratio, first_slope = coefficients
        if used < knee:
            return first_slope * used
        return first_slope * (knee + slope_ratio * (used - knee))
    if kind == RUNAWAY:
        steady_slope, rate, amplitude = coefficients
        return steady_slope * used + amplitude * (math.exp(min(rate * used, MAX_EXPONENT)) - 1)
    if kind == STRAIGHT or used <= 0:
        return used

    power = coefficients[0]
    powered = math.exp(power * math.log(used))
    if kind == POWER:
        return powered
    # The empirical shape interpolates in its table, and continues the last segment.
    position = powered * (len(table) - 1)
    knot = int(min(position, len(table) - 2))
    return table[knot] + (position - knot) * (table[knot + 1] - table[knot])


@lean
def share_used_at(kind: int, table: Floats, coefficients: Coefficients, progress: float) -> float:
    """The inverse of S. It is infinite if the path levels off short of `progress`."""
    if kind == EXPONENTIAL:
        rate, amplitude, _ = coefficients
        if progress / amplitude > -1:
            return math.log1p(progress / amplitude) / rate
        return -math.copysign(math.inf, rate)
    if kind == KNEE:
        knee, slope_ratio, first_slope = coefficients
        at_first_slope = progress / first_slope
        if at_first_slope < knee:
            return at_first_slope
        return knee + (at_first_slope - knee) / slope_ratio
    if kind == RUNAWAY:
        # Newton's method, from above: either term alone would take longer than both together.
        steady_slope, rate, amplitude = coefficients
        used = min(progress / steady_slope, math.log1p(max(progress, 0.0) / amplitude) / rate)
        for _ in range(NEWTON_STEPS):
            runaway = amplitude * math.exp(rate * used)
            step = (steady_slope * used + runaway - amplitude - progress) / (steady_slope + rate * runaway)
            used -= step
            if abs(step) < NEWTON_TOLERANCE:
                break
        return used
    if kind == STRAIGHT or progress <= 0:
        return progress

    powered = progress
    if kind == EMPIRICAL:
        knot = 0
        while knot < len(table) - 2 and table[knot + 1] < progress:
            knot += 1
        position = knot + (progress - table[knot]) / (table[knot + 1] - table[knot])
        powered = position / (len(table) - 1)
    power = coefficients[0]
    return math.exp(math.log(powered) / power)


@kernel
def evaluate_shape(shape: Shape, parameters: Floats, points: Floats, inverse: bool) -> Floats:
    """S or its inverse, for each row of `parameters` at the same row of `points`."""
    values = np.empty(points.shape)
    for row in range(len(parameters)):
        coefficients = shape_coefficients(shape.kind, parameters[row])
        for column in range(points.shape[1]):
            if inverse:
                values[row, column] = share_used_at(shape.kind, shape.table, coefficients, points[row, column])
            else:
                values[row, column] = progress_at(shape.kind, shape.table, coefficients, points[row, column])
    return values
