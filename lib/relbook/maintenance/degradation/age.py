"""Remaining life from age alone: the yardstick that any use of the readings must beat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relbook.arrays import Floats
from relbook.maintenance.degradation.histories import Life

SHAPES = np.geomspace(0.4, 60, 200)


@dataclass(frozen=True, eq=False)
class AgeFit:
    """Posterior draws of a Weibull life. `effects` are those of the conditions on its log."""

    shapes: Floats
    log_scales: Floats
    effects: Floats

    def lives(self, age: float, conditions: Floats, size: int, rng: np.random.Generator) -> Floats:
        """The time left to units that have reached this age."""
        draws = np.arange(size) % len(self.shapes)
        shape, log_scale = self.shapes[draws], self.log_scales[draws] + self.effects @ conditions
        spent = shape * (np.log(max(age, 1e-300)) - log_scale)
        hazard = np.logaddexp(spent, np.log(rng.standard_exponential(size)))
        return np.maximum(np.exp(np.minimum(log_scale + hazard / shape, 600)) - age, 0)


def fit_age(lives: Sequence[Life], effects: Floats, rng: np.random.Generator, draws: int = 1000) -> AgeFit:
    """Needs a failure. Lives that have not failed are censored. The shape's prior is lognormal about 3."""
    failed = np.array([life.failed for life in lives])
    ages = np.array([life.failure if life.failed else life.age for life in lives])
    logs = np.log(np.maximum(ages, 1e-6 * ages.max())) - np.array([life.conditions @ effects for life in lives])
    exposure = np.logaddexp.reduce(np.outer(SHAPES, logs), axis=1)
    # Given the shape, scale to the minus shape has a gamma posterior, so it integrates out.
    chances = failed.sum() * (np.log(SHAPES) - exposure) + SHAPES * logs[failed].sum() - np.log(SHAPES / 3) ** 2 / 2
    chances = np.exp(chances - chances.max())
    chosen = rng.choice(len(SHAPES), draws, p=chances / chances.sum())
    log_scales = (exposure[chosen] - np.log(rng.standard_gamma(failed.sum(), draws))) / SHAPES[chosen]
    return AgeFit(SHAPES[chosen], log_scales, effects)
