"""The Crow-AMSAA model: a non-homogeneous Poisson process (NHPP) with λ t^β expected failures by time t.

With n failures by the end T, maximum likelihood gives β = n / Σ log(T / tᵢ) and λ = n / T^β. The instantaneous MTBF
at the end is T / (n β). Reliability grows if β < 1.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.log import FailureLog
from relbook.growth.numerics import checked_tails, checked_times, minimise_from_grid
from relbook.growth.products import GammaProduct

LOG_BETAS = np.linspace(math.log(1e-3), math.log(100), 61)  # where a fit to counts looks for β
MAX_LOG_STRETCH = 500  # a test e^500 times as long counts as never ending, and e^710 would overflow
MAX_LOG_FACTOR = 40  # a root search looks within e^±40 times the estimated MTBF
MAX_LOG_DISTANCE = 20  # a likelihood-ratio bound lies within e^±20 times the estimate


@dataclass(frozen=True, eq=False)
class PowerLaw(Displayable):
    """A power-law NHPP whose expected failures equal the observed ones at the end of the test.

    Attributes
    ----------
    beta : float or ndarray
        The growth parameter β. It is an array for a batch of tests, and so is `end`.
    failures : int
        The number observed.
    end : float or ndarray
        The total test time.
    """

    beta: Any
    failures: int
    end: Any

    @property
    def lambda_(self) -> Any:
        """The scale parameter λ."""
        with np.errstate(over="ignore"):
            return self.failures * np.power(self.end, -self.beta)

    @property
    def mtbf(self) -> Any:
        """The instantaneous MTBF at the end of the test."""
        return self.end / (self.failures * self.beta)

    def expected_failures(self, time: ArrayLike) -> Floats:
        """Return the expected cumulative number of failures.

        Parameters
        ----------
        time : array_like
            Total test time, in the unit of the log.

        Returns
        -------
        ndarray
        """
        return self.failures * np.divide(time, self.end) ** self.beta

    def mtbf_at(self, time: ArrayLike) -> Floats:
        """Return the instantaneous MTBF.

        Parameters
        ----------
        time : array_like
            Total test time, in the unit of the log.

        Returns
        -------
        ndarray
        """
        return self.mtbf * np.divide(time, self.end) ** (1 - self.beta)

    def time_to_reach(self, goal: float) -> float:
        """Return the further test time until the curve reaches an MTBF goal.

        Parameters
        ----------
        goal : float
            The MTBF to reach, in the unit of the log.

        Returns
        -------
        float
            0 if the goal is already met, and infinity if it never will be.
        """
        if self.mtbf >= goal:
            return 0.0
        if self.beta >= 1:
            return math.inf
        log_stretch = math.log(goal / self.mtbf) / (1 - self.beta)
        if log_stretch >= MAX_LOG_STRETCH:
            return math.inf
        return self.end * math.expm1(log_stretch)

    def _exhibit(self) -> Exhibit:
        return facts("A power law.", {"β": self.beta, "λ": self.lambda_, "current MTBF": self.mtbf})


@dataclass(frozen=True, eq=False)
class CrowAmsaa(PowerLaw):
    """The maximum-likelihood power law of one test, with confidence bounds on its current MTBF.

    Attributes
    ----------
    beta : float
        The growth parameter β. Duane's growth rate is 1 − β.
    failures : int
        The number observed.
    end : float
        The total test time.
    lower, upper : float
        Two-sided confidence bounds on `mtbf`.
    unbiased : PowerLaw or None
        The curve with β corrected for bias. None for counts by interval, or for too few failures.
    """

    lower: float
    upper: float
    unbiased: PowerLaw | None

    def _exhibit(self) -> Exhibit:
        values = {
            "β": self.beta,
            "λ": self.lambda_,
            "Duane's growth rate": 1 - self.beta,
            "unbiased β": self.unbiased.beta if self.unbiased else None,
        }
        return facts("Crow-AMSAA.", values | mtbf_facts(self.mtbf, self.lower, self.upper))


def mtbf_facts(mtbf: float, lower: float, upper: float) -> dict[str, float]:
    """Label an MTBF and its bounds, for display."""
    return {"current MTBF": mtbf, "lower confidence bound": lower, "upper confidence bound": upper}


def fit_power_laws(times: ArrayLike, unbiased: bool = False) -> PowerLaw:
    """Fit a batch of failure-terminated tests, whose cumulative failure times have the shape (runs, n)."""
    times = checked_times(times)
    failures = times.shape[-1]
    min_failures = 3 if unbiased else 2
    if failures < min_failures:
        raise NotApplicable(f"This fit needs {min_failures} failures or more.")
    end = times.max(axis=-1)
    log_ratios = np.log(end[..., None] / times).sum(axis=-1)
    numerator = failures - 2 if unbiased else failures
    return PowerLaw(numerator / log_ratios, failures, end)


def fit_crow_amsaa(log: FailureLog, confidence: float = 0.9) -> CrowAmsaa:
    """Fit the Crow-AMSAA (power-law NHPP) model by maximum likelihood.

    Parameters
    ----------
    log : FailureLog
        Failure times, or counts by interval.
    confidence : float
        Level of the two-sided confidence bounds on the current MTBF. They are Crow's (1982) for failure times, and
        likelihood-ratio bounds for counts.

    Returns
    -------
    CrowAmsaa

    Raises
    ------
    NotApplicable
        If no failure comes before the end of the test, or if all are counted in the first interval or in the last.

    Examples
    --------
    >>> fit = fit_crow_amsaa(FailureLog.from_times([100, 250, 420, 700, 900], end_time=1800))
    >>> print(f"{fit.beta:.3f} {fit.mtbf:.0f}")
    0.628 573
    """
    low_tail, high_tail = checked_tails(confidence)
    if log.counts is not None:
        return _fit_counts(log, confidence)
    if log.log_ratios <= 0:
        raise NotApplicable("Crow-AMSAA needs a failure before the end of the test.")
    n = log.failures
    fit = PowerLaw(n / log.log_ratios, n, log.end)
    if log.time_terminated:
        lower_factor = _time_terminated_factor(n, n, low_tail)
        upper_factor = _time_terminated_factor(n, n - 1, high_tail)
    else:
        lower_factor = _failure_terminated_factor(n, high_tail)
        upper_factor = _failure_terminated_factor(n, low_tail)
    unbiased = None
    if log.free_failures > 1:
        unbiased = PowerLaw(fit.beta * (log.free_failures - 1) / n, n, log.end)
    lower = float(lower_factor * fit.mtbf)
    upper = float(upper_factor * fit.mtbf)
    return CrowAmsaa(beta=fit.beta, failures=n, end=log.end, lower=lower, upper=upper, unbiased=unbiased)


def conditional_count_cdf(count: int, observed: int, log_factor: ArrayLike) -> Floats:
    """Return P(N ≤ count) for the failures N of a time-terminated test, given Σ log(T / tᵢ) (Crow, 1982).

    The true MTBF is a factor times the estimate from the n failures `observed`. Then P(N = j) is proportional to
    ψ^j / ((j − 1)! j!), with ψ = n² / factor.
    """
    half_width = 60 + 12 * math.isqrt(observed)  # the terms further from n are negligible
    j = np.arange(max(1, observed - half_width), observed + half_width)
    log_psi = 2 * math.log(observed) - np.asarray(log_factor)[..., None]
    log_terms = j * log_psi - special.gammaln(j) - special.gammaln(j + 1)
    terms = np.exp(log_terms - log_terms.max(axis=-1, keepdims=True))
    return terms[..., j <= count].sum(axis=-1) / terms.sum(axis=-1)


@lru_cache(maxsize=1024)
def _failure_terminated_factor(n: int, probability: float) -> float:
    """The estimated MTBF over the true one is distributed as Gamma(n − 1) × Gamma(n) / n²."""
    return float(n**2 / GammaProduct.of_gammas(n - 1, n).quantile(probability))


@lru_cache(maxsize=1024)
def _time_terminated_factor(n: int, count: int, probability: float) -> float:
    """Return the true MTBF over the estimated one at which P(N ≤ count) has this value."""
    if count == 0:
        return math.inf

    def excess(log_factor: float) -> float:
        return float(conditional_count_cdf(count, n, log_factor)) - probability

    return math.exp(optimize.brentq(excess, -MAX_LOG_FACTOR, MAX_LOG_FACTOR, xtol=1e-13))


def counts_log_likelihood(log: FailureLog, beta: ArrayLike) -> Floats:
    """Return the multinomial log-likelihood of β, from how the failures are divided among the intervals."""
    assert log.counts is not None
    occupied = log.counts > 0
    starts = np.append(0, log.times[:-1])
    with np.errstate(divide="ignore"):
        log_starts = np.log(starts[occupied] / log.end)
    log_ends = np.log(log.times[occupied] / log.end)
    power = np.asarray(beta)[..., None]
    log_probabilities = power * log_ends + np.log(-np.expm1(power * (log_starts - log_ends)))
    return log_probabilities @ log.counts[occupied]


def _fit_counts(log: FailureLog, confidence: float) -> CrowAmsaa:
    assert log.counts is not None
    n = log.failures
    if n in (log.counts[0], log.counts[-1]):
        raise NotApplicable("Crow-AMSAA needs some failures outside the first interval and some outside the last.")
    log_beta = minimise_from_grid(lambda x: -counts_log_likelihood(log, np.exp(x)), LOG_BETAS)
    fit = PowerLaw(math.exp(log_beta), n, log.end)
    log_mtbf = math.log(fit.mtbf)
    critical_drop = special.chdtri(1, 1 - confidence) / 2
    threshold = float(counts_log_likelihood(log, fit.beta)) - critical_drop

    def above_threshold(distance: float) -> float:
        return _profile_log_likelihood(log, log_mtbf + distance) - threshold

    def bound(limit: float) -> float:
        if above_threshold(limit) >= 0:
            return fit.mtbf * math.exp(limit)
        if above_threshold(0) <= 0:  # at a confidence near 0, rounding hides the interval
            return fit.mtbf
        return fit.mtbf * math.exp(optimize.brentq(above_threshold, 0, limit, xtol=1e-10))

    lower = bound(-MAX_LOG_DISTANCE)
    upper = bound(MAX_LOG_DISTANCE)
    return CrowAmsaa(beta=fit.beta, failures=n, end=log.end, lower=lower, upper=upper, unbiased=None)


def _profile_log_likelihood(log: FailureLog, log_mtbf: float) -> float:
    """Return the log-likelihood of the counts at this current MTBF, maximised over β."""
    n = log.failures

    def loss(log_beta: Any) -> Any:
        log_ratio = math.log(log.end / n) - log_mtbf - log_beta  # of the expected failures to the observed
        poisson_loss = n * (np.expm1(log_ratio) - log_ratio)
        return poisson_loss - counts_log_likelihood(log, np.exp(log_beta))

    return -float(loss(minimise_from_grid(loss, LOG_BETAS[::5])))
