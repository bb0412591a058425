"""The random effects: how the units' parameters vary across the population, and the Gibbs steps that draw it.

A unit's free parameters are multivariate normal, and the mean of its log life is linear in its conditions. The vector
`means` holds the parameters' means and then the conditions' effects, each with a normal prior. The precision matrix has
the prior of Huang and Wand (2013), under which each standard deviation is half-t.
"""

import math
from typing import NamedTuple

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.compiled import inlined, kernel, lean
from relbook.maintenance.degradation.paths.cholesky import factorise, solve_lower, solve_upper
from relbook.maintenance.degradation.paths.shapes import LOG_LIFE

PRIOR_DEGREES_OF_FREEDOM = 4  # of the half-t priors
MIN_SPREAD = 0.01  # as a share of the prior's scale, so that identical units do not stall the chain


class Population(NamedTuple):
    """The random effects of a model, and their prior.

    Attributes
    ----------
    free : ndarray
        The positions of the parameters that vary between units. They begin with START and LOG_LIFE, so those two
        have the same position among the free parameters as among all.
    fitted_lives : int
        This many lives, which come first, inform the population. Any others are only predicted.
    conditions : ndarray
        The coded conditions of each life (rows), centred on the fitted lives.
    prior_means, prior_sds : ndarray
        The normal prior of each entry of `means`.
    spread_scales : ndarray
        The scale of the half-t prior on each free parameter's standard deviation between units.
    """

    free: Integers
    fitted_lives: int
    conditions: Floats
    prior_means: Floats
    prior_sds: Floats
    spread_scales: Floats


@lean
def find_deviations(population: Population, life: int, unit: Floats, means: Floats, deviations: Floats) -> None:
    """Write into `deviations` how far a unit's free parameters lie from their means in its conditions."""
    size = len(deviations)
    for i in range(size):
        deviations[i] = unit[population.free[i]] - means[i]
    for k in range(population.conditions.shape[1]):
        deviations[LOG_LIFE] -= population.conditions[life, k] * means[size + k]


@lean
def log_density(
    population: Population, life: int, unit: Floats, means: Floats, precision: Floats, deviations: Floats
) -> float:
    """The log density of a unit's parameters in the population, up to a constant. It overwrites `deviations`."""
    find_deviations(population, life, unit, means, deviations)
    quadratic_form = 0.0
    for i in range(len(deviations)):
        for j in range(len(deviations)):
            quadratic_form += deviations[i] * precision[i, j] * deviations[j]
    return -0.5 * quadratic_form


@inlined
def _design_entry(population: Population, life: int, column: int) -> tuple[int, float]:
    """The row and value of the one entry in a column of X, where X @ means is a unit's expected parameters."""
    size = len(population.free)
    if column < size:
        return column, 1.0
    return LOG_LIFE, population.conditions[life, column - size]


@lean
def add_information(population: Population, life: int, unit_precision: Floats, information: Floats) -> None:
    """Add Xᵀ `unit_precision` X, which is what one unit says about `means`, to `information`."""
    for i in range(len(information)):
        row, left = _design_entry(population, life, i)
        for j in range(len(information)):
            column, right = _design_entry(population, life, j)
            information[i, j] += left * unit_precision[row, column] * right


@inlined
def draw_precision(
    population: Population, parameters: Floats, means: Floats, precision: Floats, rng: np.random.Generator
) -> None:
    """Gibbs step: replace `precision` by a draw from its Wishart distribution, given the units and the means."""
    size = len(precision)
    lives = population.fitted_lives
    scatter = np.zeros((size, size))
    for i in range(size):
        # The prior's auxiliary variable has a gamma distribution, given the current precision.
        rate = PRIOR_DEGREES_OF_FREEDOM * precision[i, i] + 1 / population.spread_scales[i] ** 2
        gamma = rng.standard_gamma((PRIOR_DEGREES_OF_FREEDOM + size) / 2)
        scatter[i, i] = 2 * PRIOR_DEGREES_OF_FREEDOM * gamma / rate
        scatter[i, i] += lives * (MIN_SPREAD * population.spread_scales[i]) ** 2
    deviations = np.zeros(size)
    for life in range(lives):
        find_deviations(population, life, parameters[life], means, deviations)
        _add_outer_product(deviations, scatter)

    # Bartlett's decomposition, one column at a time.
    degrees_of_freedom = PRIOR_DEGREES_OF_FREEDOM + size - 1 + lives
    factor = np.zeros((size, size))
    factorise(scatter, factor)
    precision.fill(0.0)
    for j in range(size):
        column = np.zeros(size)
        for i in range(j + 1, size):
            column[i] = rng.standard_normal()
        column[j] = math.sqrt(2 * rng.standard_gamma((degrees_of_freedom - j) / 2))
        solve_upper(factor, column)
        _add_outer_product(column, precision)


@kernel
def _add_outer_product(vector: Floats, matrix: Floats) -> None:
    for i in range(len(vector)):
        for j in range(len(vector)):
            matrix[i, j] += vector[i] * vector[j]


@inlined
def draw_means(
    population: Population, parameters: Floats, means: Floats, precision: Floats, rng: np.random.Generator
) -> None:
    """Gibbs step: replace `means` by a draw from its normal distribution, given the units and the precision."""
    size = len(means)
    information = np.zeros((size, size))
    # `means` first collects the right-hand side of the normal equations.
    for i in range(size):
        information[i, i] = 1 / population.prior_sds[i] ** 2
        means[i] = population.prior_means[i] * information[i, i]
    for life in range(population.fitted_lives):
        add_information(population, life, precision, information)
        for i in range(size):
            row, weight = _design_entry(population, life, i)
            for j in range(len(precision)):
                means[i] += weight * precision[row, j] * parameters[life, population.free[j]]

    factor = np.zeros((size, size))
    factorise(information, factor)
    solve_lower(factor, means)
    for i in range(size):
        means[i] += rng.standard_normal()
    solve_upper(factor, means)
