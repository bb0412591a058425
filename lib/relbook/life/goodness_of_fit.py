"""A test of whether a fitted life distribution agrees with the failures."""

import numpy as np
from scipy import special

from relbook.arrays import Floats, Integers
from relbook.counts import poisson_deviance
from relbook.errors import NotApplicable
from relbook.life.lives import Lives
from relbook.life.modes import Life

FAILURES_PER_BIN = 5
MIN_BINS = 4
MAX_BINS = 8


def check_fit(lives: Lives, life: Life) -> float:
    """Test the fit by a likelihood-ratio χ² test of observed against expected failures, in bins of age.

    The bins hold about equal numbers of failures. A bin's expected number is the cumulative hazard that the parts
    accrued within it while under observation. The test has one degree of freedom fewer than it has bins.

    Parameters
    ----------
    lives : Lives
    life : LifeFit or CompetingModes

    Returns
    -------
    float
        The p-value. A small one means a poor fit.

    Raises
    ------
    NotApplicable
        If there are fewer than 20 failures, too few distinct ages, or any interval-censored failures.
    """
    bins = min(lives.failures // FAILURES_PER_BIN, MAX_BINS)
    if bins < MIN_BINS or not lives.exact:
        raise NotApplicable(f"A test of fit needs {MIN_BINS * FAILURES_PER_BIN} failures or more, each at a known age.")
    failure_counts = lives.count[lives.failed]
    between_bins = inner_edges(lives.upper[lives.failed], failure_counts, bins)
    if len(between_bins) + 1 < MIN_BINS:
        raise NotApplicable("A test of fit needs failures at more distinct ages.")

    # From here on, age is measured by its cumulative hazard.
    edges = np.concatenate([[0], life.hazard(between_bins), [np.inf]])
    at_entry = life.hazard(lives.entry)
    at_exit = life.hazard(lives.lower)
    accrued = [(np.minimum(at_exit, edge) - np.minimum(at_entry, edge)) @ lives.count for edge in edges]
    observed, _ = np.histogram(at_exit[lives.failed], edges, weights=failure_counts)
    deviance = poisson_deviance(observed, expected=np.diff(accrued))
    return float(special.chdtrc(len(observed) - 1, deviance))


def inner_edges(ages: Floats, counts: Integers, bins: int) -> Floats:
    """Each edge lies midway between two failures, so that tied ages fall wholly on one side."""
    last_in_bin = np.quantile(ages, np.arange(1, bins) / bins, weights=counts, method="inverted_cdf")
    distinct = np.unique(ages)
    following = np.unique(np.searchsorted(distinct, last_in_bin, "right"))
    following = following[following < len(distinct)]
    return (distinct[following - 1] + distinct[following]) / 2
