"""The MCMC sampler of a random-effects degradation model: Metropolis within Gibbs, compiled with numba.

One sweep has four parts:

1. Metropolis steps for each unit's parameters, with the likelihood from the Kalman filter.
2. A Metropolis step that moves the population's means and all the units together. Without it, the chain would mix
   slowly when the units are much alike.
3. Gibbs steps for the population's precision matrix and means.
4. A Metropolis step for one of the three variances: the measurement error's, or a diffusion of the random walk.

The proposals adapt during the burn-in, and are fixed after it. The first third of the burn-in also seeks the mode.

The parts are inlined into `_run_chain`, because numba compiles that faster than separate functions. Its cache notices
changes to this file only, so delete `__pycache__` after editing a kernel in another.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from relbook.arrays import Floats
from relbook.compiled import inlined, kernel, lean
from relbook.maintenance.degradation.paths.cholesky import factorise, solve_lower, solve_upper
from relbook.maintenance.degradation.paths.kalman import VARIANCES, KalmanGains, Readings, filter_life, kalman_gains
from relbook.maintenance.degradation.paths.population import (
    Population,
    add_information,
    draw_means,
    draw_precision,
    find_deviations,
    log_density,
)
from relbook.maintenance.degradation.paths.proposals import linearise, step_along_ridge
from relbook.maintenance.degradation.paths.shapes import LOG_LIFE, PARAMETERS, Shape

WALK_MEAN, WALK_VARIANCE = PARAMETERS, PARAMETERS + 1  # these follow a unit's parameters in its draws

# The three variances have wide lognormal priors, cut off below.
PRIOR_MEDIAN_VARIANCES = (0.02**2, 0.03**2, 0.03**2)
PRIOR_SD_OF_LOG_VARIANCE = 4.0
MIN_VARIANCES = (5e-4**2, 1e-4**2, 1e-4**2)
INITIAL_VARIANCE = 0.05**2

STEPS_PER_UNIT = 3  # in each sweep
MIN_STEP_LENGTH = 0.4  # a random-walk proposal's length is uniform, in posterior standard deviations
STEP_LENGTH_RANGE = 2.6
MAX_INFORMATION_RATIO = 20  # of the readings to the population; past it, a draw from the population is seldom accepted
SWEEPS_PER_HESSIAN = 20  # during the burn-in
SWEEPS_PER_HESSIAN_SEEKING_MODE = 2

# During the burn-in, a proposal's scale grows when it is accepted and shrinks when it is rejected.
SCALE_GROWTH = 1.15
JOINT_SCALE_SHRINKAGE = 0.95
MIN_JOINT_SCALE = 0.02
MAX_JOINT_SCALE = 1.5
VARIANCE_SCALE_SHRINKAGE = 0.92
INITIAL_VARIANCE_SCALE = 0.7
MAX_VARIANCE_SCALE = 4.0


class Draws(NamedTuple):
    """Posterior draws, along the first axis. `PathFit` describes the fields."""

    parameters: Floats
    means: Floats
    precisions: Floats
    variances: Floats


class _State(NamedTuple):
    """Where the chain is. The first two fields are by life, and all are updated in place."""

    parameters: Floats
    log_likelihoods: Floats
    means: Floats
    precision: Floats
    variances: Floats


class _Geometry(NamedTuple):
    """By life, the results of `linearise`, and the Cholesky factor of the Hessian plus the population's precision."""

    gradients: Floats
    hessians: Floats
    ridges: Floats
    factors: Floats


def sample(
    shape: Shape,
    readings: Readings,
    population: Population,
    initial_parameters: Floats,
    *,
    burn_in: int,
    draws: int,
    thinning: int,
    rng: np.random.Generator,
) -> Draws:
    """Draw from the posterior of the units' parameters, their population and the three variances.

    Parameters
    ----------
    shape, readings, population
        The model and its data.
    initial_parameters : ndarray
        Where the chain starts, with a row for each life.
    burn_in : int
        The number of sweeps to discard.
    draws : int
        The number of draws to keep.
    thinning : int
        The number of sweeps for each draw that is kept.
    rng : numpy.random.Generator

    Returns
    -------
    Draws
    """
    lives = len(initial_parameters)
    size = len(population.free)
    means = population.prior_means.copy()
    means[LOG_LIFE] = sum(initial_parameters[: population.fitted_lives, LOG_LIFE]) / population.fitted_lives
    state = _State(
        parameters=initial_parameters.copy(),
        log_likelihoods=np.zeros(lives),
        means=means,
        precision=np.diag(1 / (2 * population.spread_scales) ** 2),
        variances=np.full(VARIANCES, INITIAL_VARIANCE),
    )
    geometry = _Geometry(
        gradients=np.zeros((lives, size)),
        hessians=np.zeros((lives, size, size)),
        ridges=np.zeros((lives, size)),
        factors=np.zeros((lives, size, size)),
    )
    variance_scales = np.full(VARIANCES, INITIAL_VARIANCE_SCALE)
    kept = Draws(
        parameters=np.zeros((draws, lives, PARAMETERS + 2)),
        means=np.zeros((draws, len(means))),
        precisions=np.zeros((draws, size, size)),
        variances=np.zeros((draws, VARIANCES)),
    )
    _run_chain(shape, readings, population, state, geometry, variance_scales, burn_in, thinning, kept, rng)
    return kept


@partial(kernel, no_rewrites=True, no_cfunc_wrapper=True)  # neither is needed, and both are slow to compile
def _run_chain(
    shape: Shape,
    readings: Readings,
    population: Population,
    state: _State,
    geometry: _Geometry,
    variance_scales: Floats,
    burn_in: int,
    thinning: int,
    kept: Draws,
    rng: np.random.Generator,
) -> None:
    """Run every sweep, and fill `kept`."""
    kalman = kalman_gains(readings, state.variances)
    joint_scale = 1.0
    for sweep in range(burn_in + len(kept.means) * thinning):
        adapting = sweep < burn_in
        seeking_mode = sweep < burn_in // 3
        sweeps_per_hessian = SWEEPS_PER_HESSIAN_SEEKING_MODE if seeking_mode else SWEEPS_PER_HESSIAN
        relinearise = adapting and sweep % sweeps_per_hessian == 0

        _refresh_units(shape, readings, kalman, population, state, geometry, relinearise)
        _update_units(shape, readings, kalman, population, state, geometry, seeking_mode and relinearise, rng)

        shift = _propose_shift_of_means(population, state, geometry, joint_scale, rng)
        accepted = _update_means_with_units(shape, readings, kalman, population, state, geometry, shift, rng)
        if adapting:
            joint_scale *= SCALE_GROWTH if accepted else JOINT_SCALE_SHRINKAGE
            joint_scale = min(max(joint_scale, MIN_JOINT_SCALE), MAX_JOINT_SCALE)

        draw_precision(population, state.parameters, state.means, state.precision, rng)
        draw_means(population, state.parameters, state.means, state.precision, rng)

        for index in range(VARIANCES):
            if not seeking_mode and index != sweep % VARIANCES:
                continue
            scale = variance_scales[index]
            accepted, kalman = _update_variance(shape, readings, kalman, population, state, index, scale, rng)
            if adapting:
                scale *= SCALE_GROWTH if accepted else VARIANCE_SCALE_SHRINKAGE
                variance_scales[index] = min(scale, MAX_VARIANCE_SCALE)

        if not adapting and (sweep - burn_in) % thinning == thinning - 1:
            _keep_draw(shape, readings, kalman, state, kept, (sweep - burn_in) // thinning)


@inlined
def _refresh_units(
    shape: Shape,
    readings: Readings,
    kalman: KalmanGains,
    population: Population,
    state: _State,
    geometry: _Geometry,
    relinearise: bool,
) -> None:
    """Bring each unit's log-likelihood and the geometry of its proposals up to date."""
    size = len(population.free)
    posterior_precision = np.zeros((size, size))
    no_residuals = np.zeros(0)
    for life in range(len(state.parameters)):
        unit = state.parameters[life]
        hessian = geometry.hessians[life]
        if relinearise:
            gradient = geometry.gradients[life]
            linearise(shape, readings, kalman, population.free, life, unit, gradient, hessian, geometry.ridges[life])
        if relinearise or life >= population.fitted_lives:  # a change of variance updates only the fitted lives
            state.log_likelihoods[life], _ = filter_life(shape, readings, kalman, life, unit, no_residuals)
        for i in range(size):
            for j in range(size):
                posterior_precision[i, j] = hessian[i, j] + state.precision[i, j]
        factorise(posterior_precision, geometry.factors[life])


@inlined
def _update_units(
    shape: Shape,
    readings: Readings,
    kalman: KalmanGains,
    population: Population,
    state: _State,
    geometry: _Geometry,
    seek_mode: bool,
    rng: np.random.Generator,
) -> None:
    """Metropolis steps for each unit's parameters.

    The usual proposal is a random walk. With `seek_mode`, the first is a Gauss–Newton step, which is accepted only if
    it goes uphill. If the unit's readings say little, the last is an independent draw from the population.
    """
    free = population.free
    population_factor = np.zeros((len(free), len(free)))
    factorise(state.precision, population_factor)
    step = np.zeros(len(free))
    deviations = np.zeros(len(free))
    proposed = np.zeros(PARAMETERS)
    no_residuals = np.zeros(0)

    for life in range(len(state.parameters)):
        unit = state.parameters[life]
        age = readings.ages[readings.first_row[life + 1] - 1]
        weak_readings = _information_ratio(geometry.hessians[life], state.precision) < MAX_INFORMATION_RATIO
        log_prior = log_density(population, life, unit, state.means, state.precision, deviations)
        for attempt in range(STEPS_PER_UNIT):
            uphill_only = seek_mode and attempt == 0
            independent = weak_readings and attempt == STEPS_PER_UNIT - 1
            log_jacobian = 0.0
            if independent:
                find_deviations(population, life, unit, state.means, deviations)
                _draw_normal(population_factor, step, rng)
                _copy(unit, proposed)
                for i in range(len(free)):
                    proposed[free[i]] = unit[free[i]] - deviations[i] + step[i]
            else:
                if uphill_only:
                    _copy(geometry.gradients[life], step)
                    _newton_step(state.precision, deviations, geometry.factors[life], step)
                    length = rng.random()
                else:
                    _draw_normal(geometry.factors[life], step, rng)
                    length = (MIN_STEP_LENGTH + STEP_LENGTH_RANGE * rng.random()) / math.sqrt(len(free))
                for i in range(len(free)):
                    step[i] *= length
                log_jacobian = step_along_ridge(shape, free, age, geometry.ridges[life], unit, step, proposed)

            log_likelihood, _ = filter_life(shape, readings, kalman, life, proposed, no_residuals)
            proposed_log_prior = log_density(population, life, proposed, state.means, state.precision, deviations)
            log_ratio = log_likelihood - state.log_likelihoods[life]
            if not independent:  # the density of an independent proposal cancels the prior
                log_ratio += proposed_log_prior - log_prior + log_jacobian
            threshold = 0.0 if uphill_only else math.log(rng.random())
            if log_ratio > threshold:
                _copy(proposed, unit)
                state.log_likelihoods[life] = log_likelihood
                log_prior = proposed_log_prior


@inlined
def _propose_shift_of_means(
    population: Population, state: _State, geometry: _Geometry, scale: float, rng: np.random.Generator
) -> Floats:
    """A random-walk step for the means, shaped by their precision once the units' parameters are integrated out."""
    size = len(population.free)
    terms = len(state.means)
    information = np.zeros((terms, terms))
    marginal_precision = np.zeros((size, size))
    column = np.zeros(size)
    for life in range(population.fitted_lives):
        # With the Hessian H and the population's precision P, this is P (H + P)⁻¹ H.
        for j in range(size):
            for i in range(size):
                column[i] = geometry.hessians[life, i, j]
            solve_lower(geometry.factors[life], column)
            solve_upper(geometry.factors[life], column)
            for i in range(size):
                marginal_precision[i, j] = 0.0
                for k in range(size):
                    marginal_precision[i, j] += state.precision[i, k] * column[k]
        add_information(population, life, marginal_precision, information)

    shift = np.zeros(terms)
    for i in range(terms):
        information[i, i] += 1 / population.prior_sds[i] ** 2
        shift[i] = scale * 2 * rng.standard_normal() / math.sqrt(terms)
    factor = np.zeros((terms, terms))
    factorise(information, factor)
    solve_upper(factor, shift)
    return shift


@inlined
def _update_means_with_units(
    shape: Shape,
    readings: Readings,
    kalman: KalmanGains,
    population: Population,
    state: _State,
    geometry: _Geometry,
    shift: Floats,
    rng: np.random.Generator,
) -> bool:
    """A Metropolis step in which the means move by `shift`, and each unit follows as far as its readings allow."""
    proposed_means = np.zeros(len(shift))
    log_ratio = 0.0
    for i in range(len(shift)):
        proposed_means[i] = state.means[i] + shift[i]
        current_distance = state.means[i] - population.prior_means[i]
        proposed_distance = proposed_means[i] - population.prior_means[i]
        log_ratio += (current_distance**2 - proposed_distance**2) / (2 * population.prior_sds[i] ** 2)

    lives = population.fitted_lives
    proposed = np.zeros((lives, PARAMETERS))
    log_likelihoods = np.zeros(lives)
    step = np.zeros(len(population.free))
    deviations = np.zeros(len(population.free))
    origin = np.zeros(PARAMETERS)
    no_residuals = np.zeros(0)
    for life in range(lives):
        unit = state.parameters[life]
        age = readings.ages[readings.first_row[life + 1] - 1]
        find_deviations(population, life, origin, shift, deviations)  # the change that the shift makes to them
        step.fill(0.0)
        _newton_step(state.precision, deviations, geometry.factors[life], step)
        log_ratio += step_along_ridge(shape, population.free, age, geometry.ridges[life], unit, step, proposed[life])
        log_likelihoods[life], _ = filter_life(shape, readings, kalman, life, proposed[life], no_residuals)
        proposed_log_prior = log_density(population, life, proposed[life], proposed_means, state.precision, deviations)
        log_ratio += log_likelihoods[life] - state.log_likelihoods[life] + proposed_log_prior
        log_ratio -= log_density(population, life, unit, state.means, state.precision, deviations)

    accepted = log_ratio > math.log(rng.random())
    if accepted:
        _copy(proposed_means, state.means)
        _copy(log_likelihoods, state.log_likelihoods)
        for life in range(lives):
            _copy(proposed[life], state.parameters[life])
    return accepted


@inlined
def _update_variance(
    shape: Shape,
    readings: Readings,
    kalman: KalmanGains,
    population: Population,
    state: _State,
    index: int,
    scale: float,
    rng: np.random.Generator,
) -> tuple[bool, KalmanGains]:
    """A Metropolis step on the log of one variance. Returns whether it was accepted, and the gains that then hold."""
    proposed = state.variances.copy()
    proposed[index] *= math.exp(scale * rng.standard_normal())
    if not proposed[index] > MIN_VARIANCES[index]:
        return False, kalman

    current_distance = math.log(state.variances[index] / PRIOR_MEDIAN_VARIANCES[index])
    proposed_distance = math.log(proposed[index] / PRIOR_MEDIAN_VARIANCES[index])
    log_ratio = (current_distance**2 - proposed_distance**2) / (2 * PRIOR_SD_OF_LOG_VARIANCE**2)
    proposed_kalman = kalman_gains(readings, proposed)
    log_likelihoods = np.zeros(population.fitted_lives)
    no_residuals = np.zeros(0)
    for life in range(population.fitted_lives):
        unit = state.parameters[life]
        log_likelihoods[life], _ = filter_life(shape, readings, proposed_kalman, life, unit, no_residuals)
        log_ratio += log_likelihoods[life] - state.log_likelihoods[life]

    if log_ratio > math.log(rng.random()):
        state.variances[index] = proposed[index]
        _copy(log_likelihoods, state.log_likelihoods)
        return True, proposed_kalman
    return False, kalman


@inlined
def _keep_draw(shape: Shape, readings: Readings, kalman: KalmanGains, state: _State, kept: Draws, draw: int) -> None:
    no_residuals = np.zeros(0)
    for life in range(len(state.parameters)):
        unit = state.parameters[life]
        _, walk = filter_life(shape, readings, kalman, life, unit, no_residuals)
        _copy(unit, kept.parameters[draw, life])
        kept.parameters[draw, life, WALK_MEAN] = walk
        kept.parameters[draw, life, WALK_VARIANCE] = kalman.walk_variances[life]
    _copy(state.means, kept.means[draw])
    _copy(state.variances, kept.variances[draw])
    for i in range(len(state.precision)):
        _copy(state.precision[i], kept.precisions[draw, i])


@inlined
def _information_ratio(hessian: Floats, precision: Floats) -> float:
    """Roughly how many times more a unit's readings say about it than the population does."""
    ratio = 0.0
    for i in range(len(precision)):
        ratio += hessian[i, i] / precision[i, i]
    return ratio


@lean
def _newton_step(precision: Floats, deviations: Floats, factor: Floats, step: Floats) -> None:
    """Turn `step` from the gradient of the log-likelihood into Newton's step on the log posterior."""
    for i in range(len(step)):
        for j in range(len(step)):
            step[i] -= precision[i, j] * deviations[j]
    solve_lower(factor, step)
    solve_upper(factor, step)


@inlined
def _draw_normal(factor: Floats, vector: Floats, rng: np.random.Generator) -> None:
    """Fill `vector` with a normal draw about 0, whose precision matrix has this Cholesky factor."""
    for i in range(len(vector)):
        vector[i] = rng.standard_normal()
    solve_upper(factor, vector)


@lean
def _copy(source: Floats, target: Floats) -> None:
    """As `target[: len(source)] = source`, which numba takes seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
