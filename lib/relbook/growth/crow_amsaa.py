"""The Crow-AMSAA model: failures are a Poisson process that expects λ t^β of them by time t.

With n failures by the end T, maximum likelihood gives β = n / Σ log(T / tᵢ) and λ = n / T^β. The MTBF at the end is
T / (n β). Reliability grows if β < 1.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable
from relbook.growth.log import FailureLog
from relbook.growth.products import GammaProduct
from relbook.optimise import bisect, minimise

LOG_BETAS = np.linspace(math.log(1e-3), math.log(100), 61)


@dataclass(frozen=True, eq=False)
class PowerLaw(Displayable):
    """A fitted curve: numbers for one test, arrays for a batch."""

    beta: Any
    failures: int
    end: Any

    @property
    def lambda_(self) -> Any:
        with np.errstate(over="ignore"):
            return self.failures * np.power(self.end, -self.beta)

    @property
    def mtbf(self) -> Any:
        return self.end / (self.failures * self.beta)

    def expected_failures(self, time: ArrayLike) -> NDArray[np.float64]:
        return self.failures * np.divide(time, self.end) ** self.beta

    def mtbf_at(self, time: ArrayLike) -> NDArray[np.float64]:
        return self.mtbf * np.divide(time, self.end) ** (1 - self.beta)

    def time_to_reach(self, goal: float) -> float:
        """The further test time until the curve's MTBF is `goal`: 0 if it is already, infinity if it never will be."""
        if self.mtbf >= goal:
            return 0.0
        growth = math.log(goal / self.mtbf) / (1 - self.beta) if self.beta < 1 else math.inf
        return self.end * math.expm1(growth) if growth < 500 else math.inf

    def _exhibit(self) -> Exhibit:
        return facts("A power law.", {"β": self.beta, "λ": self.lambda_, "MTBF now": self.mtbf})


@dataclass(frozen=True, eq=False)
class CrowAmsaa(PowerLaw):
    lower: float
    upper: float
    unbiased: PowerLaw | None
    """With β scaled to remove its bias; None for counts, or for too few failures."""

    def _exhibit(self) -> Exhibit:
        curve = {"β": self.beta, "λ": self.lambda_, "Duane's growth rate": 1 - self.beta}
        curve["unbiased β"] = self.unbiased and self.unbiased.beta
        return facts(
            "Crow-AMSAA.", curve | {"MTBF now": self.mtbf, "lower bound": self.lower, "upper bound": self.upper}
        )


def checked_times(times: ArrayLike) -> NDArray[np.float64]:
    """Cumulative failure times of shape (n,) or (runs, n), in any order."""
    values = np.asarray(times, dtype=float)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"times has shape {values.shape}. Give (n,) for one test or (runs, n) for several.")
    if not (values.min() > 0 and values.max() < np.inf):
        place = np.argwhere(~((values > 0) & (values < np.inf)))[0]
        raise InputError(f"times{place.tolist()} is {values[tuple(place)]}. Give cumulative times above 0.")
    return values


def check_confidence(confidence: float) -> NDArray[np.float64]:
    """The two tail chances of a two-sided interval."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence}. Give a share between 0 and 1, such as 0.9.")
    return np.array([1 - confidence, 1 + confidence]) / 2


def fit_power_laws(times: ArrayLike, unbiased: bool = False) -> PowerLaw:
    """Fit a batch of tests of shape (runs, n), each stopped at its last failure."""
    values = checked_times(times)
    n, end = values.shape[-1], values.max(axis=-1)
    if n < 2 + unbiased:
        raise NotApplicable(f"This fit needs {2 + unbiased} failures or more.")
    return PowerLaw((n - 2 * unbiased) / np.log(end[..., None] / values).sum(axis=-1), n, end)


def fit_crow_amsaa(log: FailureLog, confidence: float = 0.9) -> CrowAmsaa:
    """The maximum-likelihood fit with two-sided bounds: Crow's (1982) for times, likelihood-ratio ones for counts."""
    tails, n = check_confidence(confidence), log.failures
    if log.counts is not None:
        return _fit_counts(log, confidence)
    if log.log_ratios <= 0:
        raise NotApplicable("Crow-AMSAA needs a failure before the end of the test.")
    fit = PowerLaw(n / log.log_ratios, n, log.end)
    if log.time_terminated:
        lower, upper = (
            _time_terminated_factor(n, k, float(chance)) for k, chance in zip((n, n - 1), tails, strict=True)
        )
    else:
        upper, lower = (_failure_terminated_factor(n, float(chance)) for chance in tails)
    unbiased = PowerLaw(fit.beta * (log.free_failures - 1) / n, n, log.end) if log.free_failures > 1 else None
    return CrowAmsaa(fit.beta, n, log.end, float(lower * fit.mtbf), float(upper * fit.mtbf), unbiased)


def chance_of_at_most(most: int, n: int, log_factor: ArrayLike) -> float:
    """Of so many failures, given the times' statistic, if the true MTBF is a factor times the estimate from `n`.

    P(N = j) is proportional to ψ^j / ((j − 1)! j!), with ψ = n² / factor.
    """
    reach = 60 + 12 * math.isqrt(n)
    j = np.arange(max(1, n - reach), n + reach)
    logs = j * (2 * math.log(n) - np.asarray(log_factor)) - special.gammaln(j) - special.gammaln(j + 1)
    weights = np.exp(logs - logs.max())
    return float(weights[j <= most].sum() / weights.sum())


@lru_cache(maxsize=1024)
def _failure_terminated_factor(n: int, chance: float) -> float:
    """The estimate over the truth is a product of two gamma variables, over n²."""
    return float(n**2 / GammaProduct.of_gammas(n - 1, n).quantile(chance))


@lru_cache(maxsize=1024)
def _time_terminated_factor(n: int, most: int, chance: float) -> float:
    if most == 0:
        return math.inf
    return math.exp(optimize.brentq(lambda x: chance_of_at_most(most, n, x) - chance, -40, 40, xtol=1e-13))


def counts_log_likelihood(log: FailureLog, beta: ArrayLike) -> NDArray[np.float64]:
    """The log-likelihood of β from how the failures are shared among the intervals."""
    assert log.counts is not None
    seen, power = log.counts > 0, np.asarray(beta)[..., None]
    with np.errstate(divide="ignore"):
        ends, starts = np.log(log.times / log.end)[seen], np.log(np.append(0, log.times[:-1]) / log.end)[seen]
    return (power * ends + np.log(-np.expm1(power * (starts - ends)))) @ log.counts[seen]


def _fit_counts(log: FailureLog, confidence: float) -> CrowAmsaa:
    assert log.counts is not None
    n = log.failures
    if n in (log.counts[0], log.counts[-1]):
        raise NotApplicable("Crow-AMSAA needs some failures outside the first interval and some outside the last.")
    beta = float(np.exp(minimise(lambda x: -counts_log_likelihood(log, np.exp(x)), LOG_BETAS, (), 45)))
    fit = PowerLaw(beta, n, log.end)

    def deviance(log_mtbf: NDArray[np.float64]) -> NDArray[np.float64]:
        def given(log_beta: NDArray[np.float64]) -> NDArray[np.float64]:
            surplus = math.log(log.end / n) - log_mtbf - log_beta  # log of expected over observed failures
            return n * (np.expm1(surplus) - surplus) - counts_log_likelihood(log, np.exp(log_beta))

        return 2 * (given(minimise(given, LOG_BETAS[::5], (2,))) + counts_log_likelihood(log, beta))

    sides, cut = np.array([-1, 1]), special.chdtri(1, 1 - confidence)
    away = bisect(lambda x: deviance(math.log(fit.mtbf) + sides * x) - cut, [0, 0], [20, 20], 32)
    lower, upper = fit.mtbf * np.exp(sides * away)
    return CrowAmsaa(beta, n, log.end, float(lower), float(upper), None)
