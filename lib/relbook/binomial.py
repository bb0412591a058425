"""Exact confidence bounds on a proportion."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from relbook.arrays import Floats


def clopper_pearson(successes: ArrayLike, trials: ArrayLike, confidence: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's (1934) confidence interval for the probability of success.

    Parameters
    ----------
    successes, trials : array_like of int
    confidence : float
        Level of the two-sided interval. Its coverage is at least this.

    Returns
    -------
    lower, upper : float or ndarray
    """
    successes = np.asarray(successes)
    failures = np.subtract(trials, successes)
    tail = (1 - confidence) / 2
    lower = np.where(successes > 0, betaincinv(np.maximum(successes, 1), failures + 1, tail), 0.0)
    upper = np.where(failures > 0, betaincinv(successes + 1, np.maximum(failures, 1), 1 - tail), 1.0)
    return lower[()], upper[()]
