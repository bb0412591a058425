"""The sums of generalised least squares, by a Kalman filter compiled with numba.

The errors are a random walk, plus autoregressive noise, plus white rounding error. Running the same filter over the
readings and over each regressor makes the errors independent (de Jong, 1991).
"""

import math
from typing import NamedTuple

import numpy as np

from relbook.arrays import Floats
from relbook.compiled import kernel

CONSTANT, AGE, WEAR = range(3)  # the first columns; the rest are the shapes of a change
BASE_COLUMNS = 3


class Errors(NamedTuple):
    """Several models of the errors, by model and row. Variances are multiples of one unknown variance.

    Attributes
    ----------
    steps : ndarray
        The variance of the random walk's step to each row.
    sds, correlations : ndarray
        The noise's standard deviation, and its correlation with that of the row before.
    rounding : float
    """

    steps: Floats
    sds: Floats
    correlations: Floats
    rounding: float


class Sums(NamedTuple):
    """What the filter gives, by model of the errors and time of the change.

    Attributes
    ----------
    products : ndarray
        Then by base column and column: the sums of products of the whitened columns.
    squares, walks : ndarray
        Then by column: its whitened sum of squares, and the random walk that it implies at the last row.
    walk_variances, log_determinants : ndarray
    """

    products: Floats
    squares: Floats
    walks: Floats
    walk_variances: Floats
    log_determinants: Floats


@kernel
def whiten(columns: Floats, elapsed: Floats, errors: Errors, noise_factors: Floats, diffusions: Floats) -> Sums:
    """Filter `columns`, which are by time of the change, row and column, under each model of the errors.

    `elapsed` is, by time of the change and row, how much of the gap before the row came after the change. From then on,
    each model's noise is multiplied by its `noise_factors`, and its walk's diffusion is raised by its `diffusions`.
    """
    times, rows, width = columns.shape
    models = len(diffusions)
    sums = Sums(
        np.zeros((models, times, BASE_COLUMNS, width)),
        np.zeros((models, times, width)),
        np.zeros((models, times, width)),
        np.zeros((models, times)),
        np.zeros((models, times)),
    )
    noise = np.zeros(width)  # in standard deviations
    innovations = np.zeros(width)
    for model in range(models):
        for time in range(times):
            walk = sums.walks[model, time]
            products = sums.products[model, time]
            squares = sums.squares[model, time]
            noise[:] = 0
            noise_variance = 1.0
            walk_variance = covariance = 0.0
            for row in range(rows):
                sd = errors.sds[model, row]
                if elapsed[time, row] > 0:
                    sd *= noise_factors[model]
                correlation = errors.correlations[model, row]
                walk_variance += errors.steps[model, row] + diffusions[model] * elapsed[time, row]
                noise_variance = 1 + correlation**2 * (noise_variance - 1)
                covariance *= correlation

                with_walk = walk_variance + sd * covariance
                with_noise = covariance + sd * noise_variance
                precision = 1 / (with_walk + sd * with_noise + errors.rounding)
                walk_variance -= with_walk**2 * precision
                noise_variance -= with_noise**2 * precision
                covariance -= with_walk * with_noise * precision
                sums.log_determinants[model, time] -= math.log(precision)

                for column in range(width):
                    noise[column] *= correlation
                    innovations[column] = columns[time, row, column] - walk[column] - sd * noise[column]
                    weighted = innovations[column] * precision
                    walk[column] += with_walk * weighted
                    noise[column] += with_noise * weighted
                    squares[column] += innovations[column] * weighted
                for base in range(BASE_COLUMNS):
                    for column in range(width):
                        products[base, column] += innovations[base] * innovations[column] * precision
            sums.walk_variances[model, time] = max(walk_variance, 0.0)
    return sums
