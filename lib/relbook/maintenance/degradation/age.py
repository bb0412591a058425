"""Remaining useful life (RUL) from age alone: the baseline that any use of the readings must beat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relbook.arrays import Floats
from relbook.life.likelihood import MAX_LOG_SCALE, TINY, Likelihood, weibull_log_scale
from relbook.life.lives import Lives
from relbook.maintenance.degradation.histories import Life

SHAPES = np.geomspace(0.4, 60, 200)  # the grid for the posterior of the Weibull shape
PRIOR_MEDIAN_SHAPE = 3
MIN_RELATIVE_AGE = 1e-6  # a failure at age 0 would have no finite likelihood


@dataclass(frozen=True, eq=False)
class AgeFit:
    """Posterior draws of a Weibull life.

    Attributes
    ----------
    shapes, log_scales : ndarray
        One entry for each draw. The scale is for conditions of 0.
    effects : ndarray
        The effect of each operating condition on the log of the life.
    """

    shapes: Floats
    log_scales: Floats
    effects: Floats

    def lives(self, age: float, conditions: Floats, size: int, rng: np.random.Generator) -> Floats:
        """Draw `size` remaining lives for a unit that has survived to this age under these conditions."""
        draws = np.arange(size) % len(self.shapes)
        shape = self.shapes[draws]
        log_scale = self.log_scales[draws] + self.effects @ conditions
        # A unit fails when its cumulative hazard has grown by a standard exponential amount.
        log_hazard_now = shape * (np.log(max(age, TINY)) - log_scale)
        log_hazard_at_failure = np.logaddexp(log_hazard_now, np.log(rng.standard_exponential(size)))
        log_life = np.minimum(log_scale + log_hazard_at_failure / shape, MAX_LOG_SCALE)
        return np.maximum(np.exp(log_life) - age, 0)


def fit_age(lives: Sequence[Life], effects: Floats, rng: np.random.Generator, draws: int = 1000) -> AgeFit:
    """Draw from the posterior of a Weibull fitted to the ages at failure and suspension.

    The prior on the shape β is lognormal, with median 3 and σ = 1, and that on the log of the scale η is flat. Given β,
    η^−β has a gamma posterior. Integrating it out leaves the profile likelihood of β, up to a constant.

    Parameters
    ----------
    lives : sequence of Life
        At least one must have failed. The others are suspensions at their last reading.
    effects : ndarray
        The effect of each operating condition on the log of the life, taken as known.
    rng : Generator
    draws : int

    Returns
    -------
    AgeFit
    """
    data = _at_reference_conditions(lives, effects)
    best_log_scales = weibull_log_scale(data, SHAPES)
    # With a centre of 0, the likelihood's parameters are a = β log η and b = β.
    likelihood = Likelihood(data, "weibull", centre=0, slope=1)
    profile = likelihood(np.column_stack([SHAPES * best_log_scales, SHAPES]))
    log_posterior = profile - np.log(SHAPES / PRIOR_MEDIAN_SHAPE) ** 2 / 2
    weights = np.exp(log_posterior - log_posterior.max())

    chosen = rng.choice(len(SHAPES), draws, p=weights / weights.sum())
    shapes = SHAPES[chosen]
    hazard_ratios = rng.standard_gamma(data.failures, draws) / data.failures
    return AgeFit(shapes, best_log_scales[chosen] - np.log(hazard_ratios) / shapes, effects)


def _at_reference_conditions(lives: Sequence[Life], effects: Floats) -> Lives:
    """The ages at failure or suspension, converted to their equivalents under conditions of 0."""
    failed = np.array([life.failed for life in lives])
    ages = np.array([life.final_age for life in lives])
    ages = np.maximum(ages, MIN_RELATIVE_AGE * ages.max())
    conditions = np.array([life.conditions for life in lives])
    ages = ages * np.exp(-conditions @ effects)
    upper = np.where(failed, ages, np.inf)
    return Lives(lower=ages, upper=upper, entry=np.zeros(len(ages)), count=np.ones(len(ages), np.int64))
