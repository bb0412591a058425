"""Fit one family of degradation paths: set up the data, the priors and the starting point, and run the sampler."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from relbook.arrays import Floats, Integers
from relbook.maintenance.degradation.histories import Histories, Life
from relbook.maintenance.degradation.paths.families import Family, Prior
from relbook.maintenance.degradation.paths.kalman import Readings
from relbook.maintenance.degradation.paths.population import Population
from relbook.maintenance.degradation.paths.prediction import PathFit, Scale
from relbook.maintenance.degradation.paths.sampler import sample
from relbook.maintenance.degradation.paths.shapes import (
    CURVATURE,
    EMPIRICAL,
    LEVEL,
    LOG_LIFE,
    PARAMETERS,
    START,
    STEEPENING,
    Shape,
)

DRAWS = 400
QUICK_DRAWS = 200  # for large fleets and refits
BURN_IN = 300
THINNING = 3
ROUGH_BURN_IN = 180  # a shorter chain is enough to rank the families
ROUGH_THINNING = 2

START_PRIOR = Prior(mean=0, sd=1, spread=0.1)
ALREADY_USED_PRIOR = Prior(mean=0, sd=1, spread=0.3)  # in place of the start, if true ages are not known
LOG_LIFE_PRIOR = Prior(mean=0, sd=3, spread=0.3)
LEVEL_PRIOR = Prior(mean=1, sd=0.3, spread=0.1)
EFFECT_PRIOR_SD = 4.0  # of a condition's effect on the log life, across its tested range

MAX_ROWS = 30  # of one life in the likelihood; older readings are averaged in groups
GROUP_GROWTH = 1.5  # the power by which those groups grow with distance from the last reading
MAX_WEAR = 1.5  # a reading far past the threshold says only that the unit failed
EXACT_READING_COUNT = 1e4  # a reading that is exact by definition counts as the mean of this many

EMPIRICAL_SEGMENTS = 20
MIN_EMPIRICAL_SLOPE = 0.01  # keeps the shape invertible

# Limits on the starting point, so that a unit with little wear does not start at an absurd life.
MAX_INITIAL_SHARE_USED = 0.9
MIN_INITIAL_PROGRESS = 0.2
MIN_INITIAL_PROGRESS_WITH_CONDITIONS = 0.05  # units in mild conditions really do wear little
MAX_INITIAL_PROGRESS = 0.95
MIN_INITIAL_AGE = 0.01  # as a share of the longest history


def fit_paths(
    histories: Histories,
    family: Family,
    rng: np.random.Generator,
    others: Sequence[Life] = (),
    draws: int = DRAWS,
    rough: bool = False,
) -> PathFit:
    """Fit a Bayesian random-effects degradation model by MCMC.

    Parameters
    ----------
    histories : Histories
    family : Family
    rng : numpy.random.Generator
    others : sequence of Life
        Held-out lives. They are predicted, but do not inform the population.
    draws : int
        The number of posterior draws.
    rough : bool
        Whether to run a shorter chain for them.

    Returns
    -------
    PathFit
    """
    lives = [*histories.lives, *others]
    fitted_lives = len(histories.lives)
    scale = Scale(histories.new, histories.level, histories.longest or 1.0, family.in_logs)
    table = np.zeros(2)  # unused by the other kinds
    if family.kind == EMPIRICAL:
        table = _empirical_shape(histories, scale)
    shape = Shape(family.kind, table, histories.aged, histories.by_event)

    conditions = np.array([life.conditions for life in lives]).reshape(len(lives), -1)
    mean_conditions = conditions[:fitted_lives].mean(axis=0)
    population = _population(histories, family, conditions - mean_conditions)

    initial = np.array([_initial_parameters(life, histories, family, scale) for life in lives])
    initial_effects = np.linalg.lstsq(population.conditions[:fitted_lives], initial[:fitted_lives, LOG_LIFE])[0]
    acceleration = np.exp(-population.conditions @ initial_effects)
    readings = _readings(lives, scale, acceleration)
    burn_in = ROUGH_BURN_IN if rough else BURN_IN
    thinning = ROUGH_THINNING if rough else THINNING
    posterior = sample(shape, readings, population, initial, burn_in=burn_in, draws=draws, thinning=thinning, rng=rng)
    return PathFit(
        family=family,
        shape=shape,
        scale=scale,
        population=population,
        lives=lives,
        **posterior._asdict(),
        at_use=-mean_conditions,  # before centring, the conditions of use are coded as 0
        initial_effects=initial_effects,
    )


def _population(histories: Histories, family: Family, conditions: Floats) -> Population:
    priors = {START: START_PRIOR if histories.aged else ALREADY_USED_PRIOR, LOG_LIFE: LOG_LIFE_PRIOR}
    if family.curvature:
        priors[CURVATURE] = family.curvature
    if family.steepening:
        priors[STEEPENING] = family.steepening
    if histories.by_event:
        priors[LEVEL] = LEVEL_PRIOR
    effects = conditions.shape[1]
    return Population(
        free=np.array(list(priors)),
        fitted_lives=len(histories.lives),
        conditions=conditions,
        prior_means=np.append([prior.mean for prior in priors.values()], np.zeros(effects)),
        prior_sds=np.append([prior.sd for prior in priors.values()], np.full(effects, EFFECT_PRIOR_SD)),
        spread_scales=np.array([prior.spread for prior in priors.values()]),
    )


def _initial_parameters(life: Life, histories: Histories, family: Family, scale: Scale) -> Floats:
    """A straight line to the unit's failure, or through its last reading."""
    wear = scale.wear(life.readings)
    already_used = 0.0
    if not histories.aged:
        already_used = float(np.clip(wear[0], 0, MAX_INITIAL_SHARE_USED))
    if life.failed:
        progress = 1 - already_used
    else:
        min_progress = MIN_INITIAL_PROGRESS
        if histories.conditions:
            min_progress = MIN_INITIAL_PROGRESS_WITH_CONDITIONS
        progress = min(max(wear[-1] - already_used, min_progress), MAX_INITIAL_PROGRESS)

    unit = np.zeros(PARAMETERS)
    unit[START] = already_used
    unit[LEVEL] = 1
    if life.age:
        unit[LOG_LIFE] = np.log(max(life.final_age / scale.time, MIN_INITIAL_AGE) / progress)
    if family.steepening:
        unit[STEEPENING] = family.steepening.mean
    return unit


def _readings(lives: Sequence[Life], scale: Scale, acceleration: Floats) -> Readings:
    # If all units read the same at age 0, the reading is a change since new, and has no measurement error there.
    readings_when_new = [life.readings[0] for life in lives if life.ages[0] == 0]
    exact_when_new = len(readings_when_new) > 1 and np.ptp(readings_when_new) == 0

    ages, wear, counts = [], [], []
    for life in lives:
        starts = _group_starts(len(life.ages))
        sizes = np.diff(starts, append=len(life.ages)).astype(float)
        ages.append(np.add.reduceat(life.ages, starts) / sizes)
        wear.append(np.add.reduceat(scale.wear(life.readings), starts) / sizes)
        if exact_when_new and life.ages[0] == 0:
            sizes[0] *= EXACT_READING_COUNT
        counts.append(sizes)
    return Readings(
        first_row=np.cumsum([0] + [len(sizes) for sizes in counts]),
        ages=np.concatenate(ages) / scale.time,
        wear=np.minimum(np.concatenate(wear), MAX_WEAR),
        counts=np.concatenate(counts),
        failure_ages=np.array([life.failure for life in lives]) / scale.time,
        acceleration=acceleration,
    )


def _group_starts(readings: int) -> Integers:
    """Where each group of averaged readings begins. The first reading and the latest ones stay single."""
    if readings <= MAX_ROWS:
        return np.arange(readings)
    steps_back = np.linspace(0, 1, MAX_ROWS) ** GROUP_GROWTH * (readings - MAX_ROWS) + np.arange(MAX_ROWS)
    starts = readings - 1 - np.floor(steps_back).astype(int)
    return np.union1d([0, 1], starts[:-1])


def _empirical_shape(histories: Histories, scale: Scale) -> Floats:
    """S at even steps: the mean path of the failed lives, each stretched to the same length, and made to increase."""
    grid = np.linspace(0, 1, EMPIRICAL_SEGMENTS + 1)
    paths = []
    for life in histories.lives:
        if not (life.failed and life.failure > 0):
            continue
        used = life.ages / life.failure
        wear = scale.wear(life.readings)
        middle = len(used) // 2
        if used[0] > 0 and middle > 0:  # extend the path back to age 0 in a straight line
            slope = (wear[middle] - wear[0]) / (used[middle] - used[0])
            wear = np.append(wear[0] - slope * used[0], wear)
            used = np.append(0, used)
        paths.append(np.interp(grid, used, wear))

    mean_path = np.mean(paths, axis=0) if paths else grid
    table = optimize.isotonic_regression(mean_path).x + MIN_EMPIRICAL_SLOPE * grid
    # The last segment is extrapolated past failure, so it must be no flatter than the one before.
    table[-1] = max(table[-1], 2 * table[-2] - table[-3])
    return (table - table[0]) / (table[-1] - table[0])
