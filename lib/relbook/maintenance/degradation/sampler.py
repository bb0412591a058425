"""Draws of every unit's traits, and of the population that they come from, by Metropolis within Gibbs.

The free traits are normal across units, and the mean of the log life is linear in a unit's conditions. Their standard
deviations have half-t priors (Huang and Wand, 2013). Two things keep the chain moving when readings are precise: a step
is shaped by the unit's Gauss–Newton curvature and follows the ridge on which its wear so far stays the same, and the
population's mean moves together with all the units.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbook.compiled import kernel, lean
from relbook.maintenance.degradation.shapes import (
    LOG_LIFE,
    START,
    TRAITS,
    Filter,
    Floats,
    Readings,
    Shape,
    constants,
    filter_for,
    follow,
    progress,
    share_used,
)

FREEDOM = 4  # of the half-t priors
NUDGE = 1e-6  # for slopes by finite differences
LEAST_VARIANCES = (5e-4**2, 1e-4**2, 1e-4**2)
USUAL_VARIANCES, VARIANCE_DOUBT = (0.02**2, 0.03**2, 0.03**2), 4.0  # a wide lognormal prior on each


class Population(NamedTuple):
    """The traits that are `free`, of which the log life is the second. The first `informing` lives are the fit's;
    any others are only predicted. `centre` and `doubt` are the prior of the traits' means and then of the conditions'
    effects, and `spread` is the scale of the prior on each trait's standard deviation."""

    free: NDArray[np.int64]
    informing: int
    conditions: Floats
    centre: Floats
    doubt: Floats
    spread: Floats


@kernel
def _factor(matrix: Floats, lower: Floats) -> None:
    """Cholesky's, by hand: these matrices are too small for LAPACK's overhead."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(max(rest, 1e-12 * matrix[i, i])) if i == j else rest / lower[j, j]


@kernel
def _forward(lower: Floats, vector: Floats) -> None:
    for i in range(len(vector)):
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] /= lower[i, i]


@kernel
def _backward(lower: Floats, vector: Floats) -> None:
    """Turns standard normals into a draw whose precision has this factor; after `_forward`, solves."""
    for i in range(len(vector) - 1, -1, -1):
        for k in range(i + 1, len(vector)):
            vector[i] -= lower[k, i] * vector[k]
        vector[i] /= lower[i, i]


@kernel
def _offsets(population: Population, life: int, traits: Floats, means: Floats, offsets: Floats) -> None:
    """How far a unit's free traits lie from those expected in its conditions."""
    for i in range(len(offsets)):
        offsets[i] = traits[population.free[i]] - means[i]
    for k in range(population.conditions.shape[1]):
        offsets[1] -= population.conditions[life, k] * means[len(offsets) + k]


@kernel
def _log_prior(
    population: Population, life: int, traits: Floats, means: Floats, precision: Floats, offsets: Floats
) -> float:
    _offsets(population, life, traits, means, offsets)
    total = 0.0
    for i in range(len(offsets)):
        for j in range(len(offsets)):
            total += offsets[i] * precision[i, j] * offsets[j]
    return -0.5 * total


@lean
def _wear(shape: Shape, traits: Floats, age: float) -> tuple[float, float]:
    """The log of the progress made by this age, and its slope by the log of the age."""
    bends, before = constants(shape.kind, traits), 0.0 if shape.aged else traits[START]
    stretch = age * math.exp(-traits[LOG_LIFE])
    worn = progress(shape.kind, shape.table, bends, before + stretch)
    made = max(worn - progress(shape.kind, shape.table, bends, before), 1e-300)
    more = progress(shape.kind, shape.table, bends, before + stretch * (1 + NUDGE)) - worn
    return math.log(made), max(more / (NUDGE * made), 1e-300)


@lean
def _step(
    shape: Shape, free: NDArray[np.int64], age: float, ridge: Floats, old: Floats, step: Floats, new: Floats
) -> float:
    """A step that is straight in the log of the wear so far, and not in the log life. Returns the log Jacobian."""
    for i in range(TRAITS):
        new[i] = old[i]
    change = 0.0
    for i in range(len(free)):
        new[free[i]] += step[i]
        change += ridge[i] * step[i]
    if ridge[1] == 0:
        return 0.0
    wear, slope = _wear(shape, old, age)
    bends, before = constants(shape.kind, new), 0.0 if shape.aged else new[START]
    target = progress(shape.kind, shape.table, bends, before) + math.exp(min(wear + change, 50.0))
    stretch = share_used(shape.kind, shape.table, bends, target) - before
    if not 1e-12 < stretch < 1e12:
        return -math.inf
    new[LOG_LIFE] = math.log(age / stretch)
    return math.log(slope / _wear(shape, new, age)[1])


@kernel
def _linearise(
    shape: Shape,
    seen: Readings,
    free: NDArray[np.int64],
    life: int,
    traits: Floats,
    kalman: Filter,
    curvature: Floats,
    ridge: Floats,
    uphill: Floats,
) -> None:
    """The likelihood's Gauss–Newton `curvature` and slope `uphill`, and the slope of the wear so far, by each trait."""
    size, age = seen.first[life + 1] - seen.first[life] + 1, seen.ages[seen.first[life + 1] - 1]
    errors, nudged = np.zeros((len(free) + 1, size)), traits.copy()
    follow(shape, seen, life, traits, kalman, errors[-1])
    for i in range(len(free)):
        nudged[free[i]] += NUDGE
        follow(shape, seen, life, nudged, kalman, errors[i])
        slope = (_wear(shape, nudged, age)[0] - _wear(shape, traits, age)[0]) / NUDGE
        ridge[i] = slope if age > 0 and len(free) > 2 else 0.0
        nudged[free[i]] = traits[free[i]]
    for i in range(len(free)):
        uphill[i] = 0.0
        for j in range(len(free)):
            curvature[i, j] = 0.0
        for row in range(size):
            slope = (errors[i, row] - errors[-1, row]) / NUDGE
            uphill[i] -= slope * errors[-1, row]
            for j in range(len(free)):
                curvature[i, j] += slope * (errors[j, row] - errors[-1, row]) / NUDGE


@kernel
def _add_information(population: Population, life: int, block: Floats, whole: Floats) -> None:
    """Adds a precision of one unit's expected traits to that of the means and effects."""
    size = len(block)
    for i in range(len(whole)):
        row, left = (i, 1.0) if i < size else (1, population.conditions[life, i - size])
        for j in range(len(whole)):
            column, right = (j, 1.0) if j < size else (1, population.conditions[life, j - size])
            whole[i, j] += left * block[row, column] * right


@kernel
def _draw_population(
    population: Population, traits: Floats, means: Floats, precision: Floats, rng: np.random.Generator
) -> None:
    """Gibbs's steps: the precision given the means, then the means given that."""
    size, every, lives = len(precision), len(means), population.informing
    scatter, lower, offsets = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        rate = FREEDOM * precision[i, i] + 1 / population.spread[i] ** 2
        scatter[i, i] = 2 * FREEDOM * rng.standard_gamma((FREEDOM + size) / 2) / rate
        scatter[i, i] += lives * (0.01 * population.spread[i]) ** 2  # units that are all alike must not stall the chain
    for life in range(lives):
        _offsets(population, life, traits[life], means, offsets)
        for i in range(size):
            for j in range(size):
                scatter[i, j] += offsets[i] * offsets[j]
    _factor(scatter, lower)
    precision.fill(0.0)
    for column in range(size):  # Bartlett's draw from a Wishart distribution
        for i in range(size):
            offsets[i] = rng.standard_normal() if i > column else 0.0
        offsets[column] = math.sqrt(2 * rng.standard_gamma((FREEDOM + size - 1 + lives - column) / 2))
        _backward(lower, offsets)
        for i in range(size):
            for j in range(size):
                precision[i, j] += offsets[i] * offsets[j]

    whole, factor = np.zeros((every, every)), np.zeros((every, every))
    for i in range(every):
        whole[i, i] = 1 / population.doubt[i] ** 2
        means[i] = population.centre[i] * whole[i, i]
    for life in range(lives):
        _add_information(population, life, precision, whole)
        for i in range(every):
            row, weight = (i, 1.0) if i < size else (1, population.conditions[life, i - size])
            for j in range(size):
                means[i] += weight * precision[row, j] * traits[life, population.free[j]]
    _factor(whole, factor)
    _forward(factor, means)
    for i in range(every):
        means[i] += rng.standard_normal()
    _backward(factor, means)


@kernel
def sample(
    shape: Shape,
    seen: Readings,
    population: Population,
    traits: Floats,
    warm_up: int,
    kept: int,
    thinning: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats, Floats]:
    """From these first `traits`. For each kept draw: each life's traits followed by its walk's mean and variance, the
    population's means, their precision, and the three variances."""
    free, lives, size, every = population.free, len(traits), len(population.free), len(population.centre)
    means, precision, variances = population.centre.copy(), np.zeros((size, size)), np.full(3, 0.05**2)
    for i in range(size):
        precision[i, i] = 1 / (2 * population.spread[i]) ** 2
    means[1] = traits[: population.informing, LOG_LIFE].mean()
    curvature, factors, ridges = np.zeros((lives, size, size)), np.zeros((lives, size, size)), np.zeros((lives, size))
    block, own, step, offsets = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size), np.zeros(size)
    whole, joint, shift = np.zeros((every, every)), np.zeros((every, every)), np.zeros(every)
    fits, trial_fits, trials, unwanted = np.zeros(lives), np.zeros(lives), traits.copy(), np.zeros(0)
    strides, reach, kalman = np.full(3, 0.7), 1.0, filter_for(seen, variances)
    drawn, drawn_means = np.zeros((kept, lives, TRAITS + 2)), np.zeros((kept, every))
    drawn_precisions, drawn_variances = np.zeros((kept, size, size)), np.zeros((kept, 3))

    for sweep in range(warm_up + kept * thinning):
        climbing = sweep < warm_up // 3
        relinearise = sweep < warm_up and sweep % (2 if climbing else 20) == 0
        _factor(precision, own)
        for life in range(lives):
            age, now, trial = seen.ages[seen.first[life + 1] - 1], traits[life], trials[life]
            if relinearise:
                _linearise(shape, seen, free, life, now, kalman, curvature[life], ridges[life], step)
            if relinearise or life >= population.informing:
                fits[life] = follow(shape, seen, life, now, kalman, unwanted)[0]
            told = 0.0  # roughly how many times more the readings say than the population
            for i in range(size):
                told += curvature[life, i, i] / precision[i, i]
                for j in range(size):
                    block[i, j] = curvature[life, i, j] + precision[i, j]
            _factor(block, factors[life])
            prior = _log_prior(population, life, now, means, precision, offsets)
            for attempt in range(3):
                climb = attempt == 0 and climbing and relinearise
                fresh = attempt == 2 and told < 20
                if climb:  # early on, a Gauss–Newton step, which is kept only if it gains
                    for i in range(size):
                        for j in range(size):
                            step[i] -= precision[i, j] * offsets[j]
                    _forward(factors[life], step)
                    length = rng.random()
                else:
                    for i in range(size):
                        step[i] = rng.standard_normal()
                    length = 1.0 if fresh else (0.4 + 2.6 * rng.random()) / math.sqrt(size)
                _backward(own if fresh else factors[life], step)
                if fresh:  # a new unit from the population, so that the prior cancels
                    _offsets(population, life, now, means, offsets)
                    for i in range(size):
                        trial[free[i]] = now[free[i]] - offsets[i] + step[i]
                    correction = 0.0
                else:
                    for i in range(size):
                        step[i] *= length
                    correction = _step(shape, free, age, ridges[life], now, step, trial)
                fit = follow(shape, seen, life, trial, kalman, unwanted)[0]
                other = _log_prior(population, life, trial, means, precision, offsets)
                gain = fit - fits[life] + (0.0 if fresh else other - prior + correction)
                if gain > (0.0 if climb else math.log(rng.random())):
                    fits[life], prior = fit, other
                    for i in range(TRAITS):
                        now[i] = trial[i]

        # The means move, and each unit follows as far as its readings allow.
        whole.fill(0.0)
        for life in range(population.informing):
            for j in range(size):
                for i in range(size):
                    step[i] = curvature[life, i, j]
                _forward(factors[life], step)
                _backward(factors[life], step)
                for i in range(size):
                    block[i, j] = 0.0
                    for k in range(size):
                        block[i, j] += precision[i, k] * step[k]
            _add_information(population, life, block, whole)
        for i in range(every):
            whole[i, i] += 1 / population.doubt[i] ** 2
            shift[i] = reach * 2 * rng.standard_normal() / math.sqrt(every)
        _factor(whole, joint)
        _backward(joint, shift)
        moved, gain = means + shift, 0.0
        for i in range(every):
            gain += ((means[i] - population.centre[i]) ** 2 - (moved[i] - population.centre[i]) ** 2) / (
                2 * population.doubt[i] ** 2
            )
        for life in range(population.informing):
            _offsets(population, life, np.zeros(TRAITS), shift, offsets)
            for i in range(size):
                step[i] = 0.0
                for j in range(size):
                    step[i] -= precision[i, j] * offsets[j]
            _forward(factors[life], step)
            _backward(factors[life], step)
            age = seen.ages[seen.first[life + 1] - 1]
            gain += _step(shape, free, age, ridges[life], traits[life], step, trials[life])
            trial_fits[life] = follow(shape, seen, life, trials[life], kalman, unwanted)[0]
            gain += (
                trial_fits[life] - fits[life] + _log_prior(population, life, trials[life], moved, precision, offsets)
            )
            gain -= _log_prior(population, life, traits[life], means, precision, offsets)
        accepted = gain > math.log(rng.random())
        if accepted:
            means = moved
            for life in range(population.informing):
                fits[life] = trial_fits[life]
                for i in range(TRAITS):
                    traits[life, i] = trials[life, i]
        if sweep < warm_up:
            reach = min(max(reach * (1.15 if accepted else 0.95), 0.02), 1.5)
        _draw_population(population, traits, means, precision, rng)

        for which in range(3):
            if not climbing and which != sweep % 3:
                continue
            tried = variances.copy()
            tried[which] *= math.exp(strides[which] * rng.standard_normal())
            far, near = (
                math.log(tried[which] / USUAL_VARIANCES[which]),
                math.log(variances[which] / USUAL_VARIANCES[which]),
            )
            gain, tried_kalman = (near**2 - far**2) / (2 * VARIANCE_DOUBT**2), filter_for(seen, tried)
            for life in range(population.informing):
                trial_fits[life] = follow(shape, seen, life, traits[life], tried_kalman, unwanted)[0]
                gain += trial_fits[life] - fits[life]
            accepted = tried[which] > LEAST_VARIANCES[which] and gain > math.log(rng.random())
            if accepted:
                variances, kalman = tried, tried_kalman
                for life in range(population.informing):
                    fits[life] = trial_fits[life]
            if sweep < warm_up:
                strides[which] = min(strides[which] * (1.15 if accepted else 0.92), 4.0)

        if sweep >= warm_up and (sweep - warm_up) % thinning == thinning - 1:
            draw = (sweep - warm_up) // thinning
            for life in range(lives):
                _, walk, doubt = follow(shape, seen, life, traits[life], kalman, unwanted)
                for i in range(TRAITS):
                    drawn[draw, life, i] = traits[life, i]
                drawn[draw, life, TRAITS], drawn[draw, life, TRAITS + 1] = walk, doubt
            for i in range(every):
                drawn_means[draw, i] = means[i]
            for i in range(size):
                for j in range(size):
                    drawn_precisions[draw, i, j] = precision[i, j]
            for i in range(3):
                drawn_variances[draw, i] = variances[i]
    return drawn, drawn_means, drawn_precisions, drawn_variances
