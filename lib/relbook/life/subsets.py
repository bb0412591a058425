"""What the analyses by failure mode and by group share: a Weibull for each subset, and the test that they differ."""

import contextlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from relbook.arrays import Integers
from relbook.errors import NotApplicable
from relbook.life.fits import LifeFit, fit_life, fit_with_shape
from relbook.life.lives import Lives

MAX_SUBSETS = 10
OTHERS = "(the others)"
MIN_FAILURES_FOR_SHAPE = 3
SIGNIFICANCE = 0.05


def pool_rarest(labels: NDArray[np.object_], counts: Integers, most: int = MAX_SUBSETS) -> NDArray[np.object_]:
    """Each row's label, with the rarest ones pooled so that at most `most` remain."""
    totals = pd.Series(counts).groupby(labels).sum().sort_values(ascending=False, kind="stable")
    if (totals > 0).sum() <= most:
        return labels
    commonest = totals.index[: most - 1]
    return np.where(pd.Index(labels).isin(commonest), labels, OTHERS)


def fit_subset(lives: Lives, pooled_shape: float, confidence: float) -> LifeFit:
    """A Weibull with its own shape if that can be fitted, and otherwise with the pooled shape."""
    if lives.failures >= MIN_FAILURES_FOR_SHAPE:
        with contextlib.suppress(NotApplicable):
            return fit_life(lives, "weibull", confidence)
    return fit_with_shape(lives, pooled_shape, confidence)


def likelihood_ratio_p_value(log_likelihood_gain: float, degrees_of_freedom: int) -> float:
    """The p-value of the simpler model, given how much the fuller one raises the log-likelihood."""
    return float(special.chdtrc(degrees_of_freedom, max(2 * log_likelihood_gain, 0)))
