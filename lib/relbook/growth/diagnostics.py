"""Significance tests: whether the failure rate has a trend, and whether a power law describes it."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.crow_amsaa import CrowAmsaa
from relbook.growth.log import FailureLog
from relbook.growth.numerics import TINY
from relbook.parallel import stream

DRAWS = 10_000
ASYMPTOTIC_FAILURES = 200  # beyond this the distribution of the Cramér–von Mises statistic no longer changes


@dataclass(frozen=True)
class Significance(Displayable):
    """The result of a significance test.

    Attributes
    ----------
    test : str
        The name of the test.
    statistic, p_value : float
    """

    test: str
    statistic: float
    p_value: float

    def _exhibit(self) -> Exhibit:
        return facts(f"{self.test}.", {"statistic": self.statistic, "p-value": self.p_value}, digits=3)


def trend_test(log: FailureLog) -> Significance:
    """Test the hypothesis of a constant failure rate, against growth or decline.

    Parameters
    ----------
    log : FailureLog
        Failure times get the exact χ² test of MIL-HDBK-189, and counts by interval get Laplace's test.

    Returns
    -------
    Significance
        The statistic is a normal score, negative if the failure rate is falling. The p-value is two-sided.

    Raises
    ------
    NotApplicable
        If no failure comes before the end of the test, or there is only one interval.
    """
    one_interval = log.counts is not None and len(log.counts) < 2
    if log.free_failures < 1 or one_interval:
        raise NotApplicable("A trend test needs a failure before the end of the test, and counts need two intervals.")
    if log.counts is not None:
        midpoints = log.times - log.gaps / 2
        fractions = log.gaps / log.end
        standard_error = np.sqrt(fractions @ (midpoints - log.end / 2) ** 2 / log.failures)
        mean_time = log.counts @ midpoints / log.failures
        z = float((mean_time - log.end / 2) / standard_error)
        return Significance("Laplace", z, float(2 * special.ndtr(-abs(z))))

    # At a constant rate 2 Σ log(T / t) is exactly χ². It is given as a normal score, to read like Laplace's.
    p_growth = special.gammaincc(log.free_failures, log.log_ratios)
    p_decline = special.gammainc(log.free_failures, log.log_ratios)
    if p_growth < p_decline:
        return Significance("MIL-HDBK-189", float(special.ndtri(p_growth)), float(2 * p_growth))
    return Significance("MIL-HDBK-189", float(-special.ndtri(p_decline)), float(2 * p_decline))


def goodness_of_fit(log: FailureLog, fit: CrowAmsaa, seed: int = 1) -> Significance:
    """Test whether a power law fits the log.

    Parameters
    ----------
    log : FailureLog
        Failure times get the Cramér–von Mises test with the unbiased β (MIL-HDBK-189), and counts get Pearson's χ².
    fit : CrowAmsaa
        The fit to that log.
    seed : int
        Of the simulation that gives the Cramér–von Mises p-value.

    Returns
    -------
    Significance
        A small p-value rejects the power law.

    Raises
    ------
    NotApplicable
        With fewer than three intervals, or fewer than two failures before the end of the test.
    """
    if log.counts is not None:
        if len(log.counts) < 3:
            raise NotApplicable("A goodness-of-fit test needs three intervals or more.")
        expected = np.diff(fit.expected_failures(log.times), prepend=0)
        expected = np.maximum(expected, TINY)
        statistic = float(((log.counts - expected) ** 2 / expected).sum())
        degrees_of_freedom = len(expected) - 2
        return Significance("Pearson's χ²", statistic, float(special.chdtrc(degrees_of_freedom, statistic)))

    if log.free_failures < 2:
        raise NotApplicable("A goodness-of-fit test needs two failures before the end of the test.")
    statistic = float(_cramer_von_mises(log.times[: log.free_failures] / log.end))
    seed_key = seed if isinstance(seed, Hashable) else tuple(seed)  # numpy also takes a list as a seed
    simulated = _null_statistics(min(log.free_failures, ASYMPTOTIC_FAILURES), seed_key)
    p_value = (1 + (simulated >= statistic).sum()) / (1 + DRAWS)
    return Significance("Cramér–von Mises", statistic, float(p_value))


@lru_cache(maxsize=64)
def _null_statistics(failures: int, seed: int) -> Floats:
    """Simulate the statistic. It does not depend on λ or β, so uniform times stand for every power law."""
    uniform_times = stream(seed, "fit").random((DRAWS, failures))
    return _cramer_von_mises(np.sort(uniform_times))


def _cramer_von_mises(fractions: Floats) -> Floats:
    """Return the statistic for sorted failure times, given as fractions of the test."""
    m = fractions.shape[-1]
    beta = (m - 1) / -np.log(fractions).sum(axis=-1, keepdims=True)
    plotting_positions = (np.arange(m) + 0.5) / m
    return 1 / (12 * m) + ((fractions**beta - plotting_positions) ** 2).sum(axis=-1)
