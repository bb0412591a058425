"""The hazard rate of any life model, with its bounds."""

import numpy as np
from numpy.typing import ArrayLike

from relbook.intervals import quantiles, two_sided
from relbook.life.average import ModelAverage
from relbook.life.fits import Bounded, LifeFit
from relbook.life.modes import Life

RELATIVE_STEP = 1e-6  # in age, for the slope of a cumulative hazard


def hazard_rate(life: Life | ModelAverage, ages: ArrayLike) -> Bounded:
    """The rate of failure among the parts that have survived to each age.

    Parameters
    ----------
    life : LifeFit, CompetingModes or ModelAverage
        One distribution has likelihood-ratio confidence bounds, and the others have credible bounds.
    ages : float or array_like
        Above 0.

    Returns
    -------
    Bounded
    """
    if isinstance(life, LifeFit):
        return life.hazard_rate(ages)
    ages = np.asarray(ages, dtype=float)
    step = RELATIVE_STEP * ages
    estimate = (life.hazard(ages + step) - life.hazard(ages)) / step
    drawn = (life.drawn_hazards(ages + step) - life.drawn_hazards(ages)) / step[..., None]
    lower, upper = quantiles(drawn, two_sided(life.confidence), axis=-1)
    return Bounded(estimate[()], np.minimum(lower, estimate), np.maximum(upper, estimate))
