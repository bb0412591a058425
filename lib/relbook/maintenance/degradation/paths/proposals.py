"""The geometry of the sampler's Metropolis proposals for one unit.

Precise readings fix a unit's progress so far, but not how its life and its curvature combine to give it. The posterior
is then a narrow, curved ridge. So a step is shaped by the Gauss–Newton Hessian, and then bent to follow the ridge: it
is straight in the log of the progress so far, and the log life is solved for.
"""

import math

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.compiled import inlined, lean
from relbook.maintenance.degradation.paths.kalman import KalmanGains, Readings, filter_life
from relbook.maintenance.degradation.paths.shapes import (
    LOG_LIFE,
    PARAMETERS,
    START,
    Shape,
    progress_at,
    shape_coefficients,
    share_used_at,
)

DIFFERENCE_STEP = 1e-6  # for derivatives by finite differences
MAX_LOG_PROGRESS = 50.0
TINY = 1e-300


@lean
def _log_progress(shape: Shape, unit: Floats, age: float) -> tuple[float, float]:
    """The log of the progress made between age 0 and `age`, and its derivative by the log of the age."""
    coefficients = shape_coefficients(shape.kind, unit)
    already_used = 0.0 if shape.aged else unit[START]
    used = age * math.exp(-unit[LOG_LIFE])
    at_start = progress_at(shape.kind, shape.table, coefficients, already_used)
    at_age = progress_at(shape.kind, shape.table, coefficients, already_used + used)
    just_after = progress_at(shape.kind, shape.table, coefficients, already_used + used * (1 + DIFFERENCE_STEP))
    progress = max(at_age - at_start, TINY)
    derivative = max((just_after - at_age) / (DIFFERENCE_STEP * progress), TINY)
    return math.log(progress), derivative


@lean
def step_along_ridge(
    shape: Shape, free: Integers, age: float, ridge: Floats, current: Floats, step: Floats, proposed: Floats
) -> float:
    """Write `current` + `step` into `proposed`, bent to follow the ridge, and return the log Jacobian.

    `ridge` is the gradient of the log progress at `age`, from `linearise`. If it is zero, the step stays straight.
    """
    for i in range(PARAMETERS):
        proposed[i] = current[i]
    log_progress_change = 0.0
    for i in range(len(free)):
        proposed[free[i]] += step[i]
        log_progress_change += ridge[i] * step[i]
    if ridge[LOG_LIFE] == 0:
        return 0.0

    log_progress, derivative = _log_progress(shape, current, age)
    progress = math.exp(min(log_progress + log_progress_change, MAX_LOG_PROGRESS))
    coefficients = shape_coefficients(shape.kind, proposed)
    already_used = 0.0 if shape.aged else proposed[START]
    target = progress_at(shape.kind, shape.table, coefficients, already_used) + progress
    used = share_used_at(shape.kind, shape.table, coefficients, target) - already_used
    if not 1e-12 < used < 1e12:  # no life gives that progress, so the proposal must be rejected
        return -math.inf
    proposed[LOG_LIFE] = math.log(age / used)
    _, proposed_derivative = _log_progress(shape, proposed, age)
    return math.log(derivative / proposed_derivative)


@inlined
def linearise(
    shape: Shape,
    readings: Readings,
    kalman: KalmanGains,
    free: Integers,
    life: int,
    unit: Floats,
    gradient: Floats,
    hessian: Floats,
    ridge: Floats,
) -> None:
    """Fill three arrays with derivatives by the free parameters, at `unit`.

    `gradient` is of the log-likelihood, `hessian` is the Gauss–Newton Hessian of minus the log-likelihood, and `ridge`
    is the gradient of the log progress at the last reading.
    """
    size = len(free)
    end = readings.first_row[life + 1]
    rows = end - readings.first_row[life] + 1  # one more, for the failure
    age = readings.ages[end - 1]
    has_ridge = age > 0 and size > 2  # a start and a life alone cannot trade against each other

    residuals = np.zeros(rows)
    filter_life(shape, readings, kalman, life, unit, residuals)
    log_progress, _ = _log_progress(shape, unit, age)
    shifted_residuals = np.zeros((size, rows))
    for i in range(size):
        shifted = unit.copy()
        shifted[free[i]] += DIFFERENCE_STEP
        filter_life(shape, readings, kalman, life, shifted, shifted_residuals[i])
        ridge[i] = 0.0
        if has_ridge:
            shifted_log_progress, _ = _log_progress(shape, shifted, age)
            ridge[i] = (shifted_log_progress - log_progress) / DIFFERENCE_STEP

    gradient.fill(0.0)
    hessian.fill(0.0)
    for i in range(size):
        for row in range(rows):
            derivative = (shifted_residuals[i, row] - residuals[row]) / DIFFERENCE_STEP
            gradient[i] -= derivative * residuals[row]
            for j in range(size):
                hessian[i, j] += derivative * (shifted_residuals[j, row] - residuals[row]) / DIFFERENCE_STEP
