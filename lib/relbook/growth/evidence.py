"""What a log supports by itself, with no prior. People accept equipment on these bounds and chances.

Failure times give Crow's (1982) bounds, which are exact if the test stopped at a failure. If it stopped at a time they
are on the safe side, as every bound from a count must be. Counts by interval give those of a posterior, made as safe
by counting one more failure. Where the log cannot show a trend, the rate is constant and the bounds are χ².
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from relbook.growth.crow_amsaa import (
    LOG_BETAS,
    chance_of_at_most,
    check_confidence,
    counts_log_likelihood,
    fit_crow_amsaa,
)
from relbook.growth.log import FailureLog
from relbook.growth.products import GammaProduct


@dataclass(frozen=True, eq=False)
class Evidence:
    """The MTBF is `span` / (β Λ), where `product` has the distribution of β Λ that is safe for a lower bound."""

    log: FailureLog
    product: GammaProduct
    span: float

    @property
    def constant(self) -> bool:
        """Whether the rate had to be taken as constant."""
        return len(self.product.betas) == 1

    def bounds(self, confidence: float = 0.9) -> tuple[float, float]:
        """Two-sided. With no failures the upper one is infinite."""
        tails, log = check_confidence(confidence), self.log
        if self._by_crow:
            fit = fit_crow_amsaa(log, confidence)
            if log.failures > 1:
                return fit.lower, fit.upper
            lower, upper = _constant(log, 1, log.end).bounds(confidence)
            return min(fit.lower, lower), max(upper, fit.mtbf)
        hopeful = replace(self.product, shape=self.product.shape - log.time_terminated)
        if log.counts is not None and not self.constant:
            hopeful = GammaProduct(*betas_from_counts(log), log.failures)
        upper = self.span / float(hopeful.quantile(tails[0])) if hopeful.shape else np.inf
        return float(self.span / self.product.quantile(tails[1])), float(upper)

    def chance_of_meeting(self, goal: float) -> float:
        """The one-sided confidence with which the log shows an MTBF of `goal` or more."""
        log = self.log
        if not self._by_crow:
            return float(self.product.chance_below([self.span / goal]))
        n = log.failures
        chance = 1 - chance_of_at_most(n, n, np.log(goal * n**2 / (log.end * log.log_ratios)))
        return max(0.0, chance if n > 1 else min(chance, _constant(log, 1, log.end).chance_of_meeting(goal)))

    def prospects(self, goal: float, extra_time: ArrayLike, today: float) -> NDArray[np.float64]:
        """The chance of `goal` after more testing at the same pace. The trend moves the odds from `today`'s chance."""

        def odds(time: ArrayLike) -> NDArray[np.float64]:
            stretch = np.log1p(np.divide(time, self.log.end))[..., None]
            chance = self.product.chance_below(self.span / goal * np.exp(stretch * (1 - self.product.betas)))
            return special.logit(np.clip(chance, 1e-300, 1 - 1e-15))

        return special.expit(odds(extra_time) + special.logit(np.clip(today, 1e-300, 1 - 1e-15)) - odds(0))

    @property
    def _by_crow(self) -> bool:
        return self.log.counts is None and self.log.time_terminated and not self.constant


def weigh(log: FailureLog) -> Evidence:
    n, shape = log.failures, log.failures + log.time_terminated
    if log.counts is None:
        if log.log_ratios <= 0:
            return _constant(log, n, log.end)
        unit = GammaProduct.of_gammas(log.free_failures, shape)
        return Evidence(log, replace(unit, betas=unit.betas / log.log_ratios), log.end)
    if not n or len(log.counts) == 1:
        return _constant(log, n, log.end)
    if n == log.counts[-1]:  # the rate may have risen, so only the last interval speaks for today
        return _constant(log, n, log.gaps[-1])
    if n == log.counts[0]:  # it may have fallen: the quiet time since then counts, if it shows more than the whole does
        quiet = log.end - log.times[0]
        return (
            _constant(log, 0, quiet)
            if quiet / 3 > log.end / special.gammaincinv(shape, 0.95)
            else _constant(log, n, log.end)
        )
    return Evidence(log, GammaProduct(*betas_from_counts(log, 1), shape), log.end)


def _constant(log: FailureLog, failures: int, span: float) -> Evidence:
    return Evidence(log, GammaProduct(np.ones(1), np.ones(1), failures + log.time_terminated), float(span))


def betas_from_counts(
    log: FailureLog, shape: float = 0, rate: float = 0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Values of β and their weights, under a gamma prior. The default is flat in log β."""
    grid = np.linspace(LOG_BETAS[0] - 10, LOG_BETAS[-1], 401)
    for _ in range(4):  # close in on where the posterior has weight
        betas = np.exp(grid)
        density = shape * grid - rate * betas + counts_log_likelihood(log, betas)
        alive = np.flatnonzero(density > density.max() - 30)
        grid = np.linspace(grid[max(alive[0] - 1, 0)], grid[min(alive[-1] + 1, len(grid) - 1)], len(grid))
    return betas, special.softmax(density)
