"""The likelihood of one unit's readings, by a Kalman filter compiled with numba.

    reading = mean path (see `shapes`) + random walk + measurement error

The filter's state is the random walk. The walk's diffusion, which is its variance per unit of time, moves from one
value when the unit is new to another when it is worn. It does not scale with the unit's own degradation rate, because
one large jump would then be mistaken for a fast unit.
"""

import math
from typing import NamedTuple

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.compiled import inlined, kernel, lean
from relbook.maintenance.degradation.paths.shapes import (
    LEVEL,
    LOG_LIFE,
    MIN_SPAN,
    START,
    Shape,
    progress_at,
    shape_coefficients,
)

MEASUREMENT, DIFFUSION_NEW, DIFFUSION_WORN = range(3)  # positions of the three variances
VARIANCES = 3
FAILURE_AGE_ERROR = 0.005  # the relative error of a recorded age at failure
MIN_NORMAL_SCORE = -20.0  # below this, the log of the normal distribution function is taken as −z² / 2


class Readings(NamedTuple):
    """The readings of all lives, end to end. Ages and wear are scaled as in `paths.Scale`.

    Attributes
    ----------
    first_row : ndarray
        Life n has the rows `first_row[n]:first_row[n + 1]`.
    ages, wear, counts : ndarray
        By row. A row is the mean of `counts` readings.
    failure_ages : ndarray
        By life, with NaN if it has not failed.
    acceleration : ndarray
        By life, a first estimate of the acceleration factor of its conditions.
    """

    first_row: Integers
    ages: Floats
    wear: Floats
    counts: Floats
    failure_ages: Floats
    acceleration: Floats


class KalmanGains(NamedTuple):
    """The part of the filter that depends on the three variances, and not on the units' parameters.

    Attributes
    ----------
    gains, innovation_variances : ndarray
        By row. An innovation is a reading less its prediction from the earlier readings.
    log_determinants : ndarray
        By life, the sum of the logs of its innovation variances.
    walk_variances, diffusions : ndarray
        By life, at its last reading.
    """

    gains: Floats
    innovation_variances: Floats
    log_determinants: Floats
    walk_variances: Floats
    diffusions: Floats


@kernel
def kalman_gains(readings: Readings, variances: Floats) -> KalmanGains:
    """Run the filter's variance recursion along every life."""
    rows = len(readings.ages)
    lives = len(readings.acceleration)
    kalman = KalmanGains(np.zeros(rows), np.zeros(rows), np.zeros(lives), np.zeros(lives), np.zeros(lives))
    for life in range(lives):
        acceleration = readings.acceleration[life]
        diffusion = variances[DIFFUSION_NEW] * acceleration
        age = 0.0
        walk_variance = 0.0
        log_determinant = 0.0
        product = 1.0
        for row in range(readings.first_row[life], readings.first_row[life + 1]):
            walk_variance += diffusion * (readings.ages[row] - age)
            innovation_variance = walk_variance + variances[MEASUREMENT] / readings.counts[row]
            gain = walk_variance / innovation_variance
            walk_variance *= 1 - gain
            kalman.gains[row] = gain
            kalman.innovation_variances[row] = innovation_variance

            age = readings.ages[row]
            wear = min(max(readings.wear[row], 0.0), 1.0)
            diffusion = acceleration * (variances[DIFFUSION_NEW] * (1 - wear) + variances[DIFFUSION_WORN] * wear)

            # Logarithms are slow, so take one only when the product nears overflow or underflow.
            product *= innovation_variance
            if not 1e-200 < product < 1e200:
                log_determinant += math.log(product)
                product = 1.0
        kalman.log_determinants[life] = log_determinant + math.log(product)
        kalman.walk_variances[life] = walk_variance
        kalman.diffusions[life] = diffusion
    return kalman


@lean
def filter_life(
    shape: Shape, readings: Readings, kalman: KalmanGains, life: int, unit: Floats, residuals: Floats
) -> tuple[float, float]:
    """Run the filter along one life, whose parameters are `unit`.

    Returns the log-likelihood, up to a constant, and the mean of the random walk at the last reading. Unless it is
    empty, `residuals` receives the standardised innovation of each reading, and then that of the failure.
    """
    start = already_used = 0.0
    if shape.aged:
        start = unit[START]
    else:
        already_used = unit[START]
    span = unit[LEVEL] - start
    if span < MIN_SPAN:
        return -math.inf, 0.0
    coefficients = shape_coefficients(shape.kind, unit)
    rate = math.exp(-unit[LOG_LIFE])
    first = readings.first_row[life]
    end = readings.first_row[life + 1]

    progress = walk = sum_of_squares = 0.0
    for row in range(first, end):
        progress = progress_at(shape.kind, shape.table, coefficients, already_used + readings.ages[row] * rate)
        innovation = readings.wear[row] - start - span * progress - walk
        walk += kalman.gains[row] * innovation
        sum_of_squares += innovation * innovation / kalman.innovation_variances[row]
        if len(residuals):
            residuals[row - first] = innovation / math.sqrt(kalman.innovation_variances[row])
    log_likelihood = -0.5 * (sum_of_squares + kalman.log_determinants[life])

    failure_age = readings.failure_ages[life]
    if shape.by_event and math.isnan(failure_age):
        # A suspension: the path was still below the unit's own level.
        margin = span * (1 - progress) - walk
        log_likelihood += _log_normal_cdf(margin / math.sqrt(kalman.walk_variances[life] + 1e-6))
    elif shape.by_event:
        # A failure: the path met the unit's own level at that age.
        used = failure_age * rate
        at_failure = progress_at(shape.kind, shape.table, coefficients, already_used + used)
        just_after = progress_at(shape.kind, shape.table, coefficients, already_used + used * (1 + FAILURE_AGE_ERROR))
        timing_error = span * (just_after - at_failure) + 1e-9  # in wear, so also the Jacobian from age to wear
        innovation = span * (1 - at_failure) - walk
        unobserved_time = failure_age - readings.ages[end - 1]
        variance = kalman.walk_variances[life] + kalman.diffusions[life] * unobserved_time + timing_error**2
        log_likelihood += math.log(timing_error) - 0.5 * (innovation * innovation / variance + math.log(variance))
        if len(residuals):
            residuals[end - first] = innovation / math.sqrt(variance)

    if not math.isfinite(log_likelihood):
        return -math.inf, walk
    return log_likelihood, walk


@inlined
def _log_normal_cdf(z: float) -> float:
    if z > MIN_NORMAL_SCORE:
        return math.log(0.5 * math.erfc(-z / math.sqrt(2)))
    return -0.5 * z * z
