"""Exact bounds on a proportion."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv


def clopper_pearson(
    successes: ArrayLike, trials: ArrayLike, confidence: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The two-sided interval, which covers at least as often as stated."""
    good, bad, tail = np.asarray(successes), np.subtract(trials, successes), (1 - confidence) / 2
    lower = np.where(good > 0, betaincinv(np.maximum(good, 1), bad + 1, tail), 0.0)
    upper = np.where(bad > 0, betaincinv(good + 1, np.maximum(bad, 1), 1 - tail), 1.0)
    return lower[()], upper[()]
