"""What a failure log supports without a prior. Equipment is accepted on these bounds and probabilities.

Failure times give Crow's (1982) confidence bounds. They are exact for a failure-terminated test. For a time-terminated
one they are conservative, as every bound from a count must be. Counts by interval give the bounds of a posterior, made
conservative by counting one more failure. Where the log cannot show a trend, the failure rate is taken as constant and
the bounds are the χ² ones.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.growth.crow_amsaa import LOG_BETAS, conditional_count_cdf, counts_log_likelihood, fit_crow_amsaa
from relbook.growth.log import FailureLog
from relbook.growth.numerics import TINY, checked_tails
from relbook.growth.products import GammaProduct

GRID_POINTS = 401
GRID_REFINEMENTS = 4
NEGLIGIBLE_LOG_DENSITY = 30  # below the peak
ZERO_FAILURE_BOUND = 3  # the 95% upper bound on a Poisson mean when nothing fails, by the rule of three


@dataclass(frozen=True, eq=False)
class Evidence:
    """The distribution of the current MTBF, `span` / (β Λ), from the log alone.

    Attributes
    ----------
    log : FailureLog
    product : GammaProduct
        The distribution of β Λ that is conservative for a lower bound on the MTBF.
    span : float
        The test time that is used: all of it, or the last part if only that reflects the current failure rate.
    """

    log: FailureLog
    product: GammaProduct
    span: float

    @property
    def constant(self) -> bool:
        """Whether the failure rate had to be taken as constant."""
        return len(self.product.betas) == 1

    @property
    def _uses_conditional_bounds(self) -> bool:
        """Whether Crow's bounds for a time-terminated test apply, which are not quantiles of `product`."""
        return self.log.counts is None and self.log.time_terminated and not self.constant

    def bounds(self, confidence: float = 0.9) -> tuple[float, float]:
        """Return two-sided confidence bounds on the current MTBF. With no failures the upper one is infinite."""
        low_tail, high_tail = checked_tails(confidence)
        log = self.log
        if self._uses_conditional_bounds:
            fit = fit_crow_amsaa(log, confidence)
            if log.failures > 1:
                return fit.lower, fit.upper
            # One failure says next to nothing about a trend, so the bounds of a constant rate count too.
            lower, upper = _constant_rate(log, 1, log.end).bounds(confidence)
            return min(fit.lower, lower), max(upper, fit.mtbf)

        lower = float(self.span / self.product.quantile(high_tail))
        # The extra failure that makes the lower bound conservative is left out of the upper one.
        if log.counts is not None and not self.constant:
            for_upper = product_from_counts(log, log.failures)
        else:
            for_upper = replace(self.product, shape=self.product.shape - int(log.time_terminated))
        if for_upper.shape == 0:
            return lower, np.inf
        return lower, self.span / float(for_upper.quantile(low_tail))

    def probability_of_meeting(self, goal: ArrayLike) -> Floats:
        """Return the one-sided confidence with which the log shows an MTBF of `goal` or more, for each goal."""
        log = self.log
        goal = np.asarray(goal, dtype=float)
        if not self._uses_conditional_bounds:
            return self.product.cdf(self.span / goal[..., None])
        n = log.failures
        goal_over_estimate = goal * n**2 / (log.end * log.log_ratios)
        probability = 1 - conditional_count_cdf(n, n, np.log(goal_over_estimate))
        if n == 1:
            probability = np.minimum(probability, _constant_rate(log, 1, log.end).probability_of_meeting(goal))
        return np.fmax(probability, 0.0)

    def probability_after(self, goal: ArrayLike, extra_time: ArrayLike, current_probability: ArrayLike) -> Floats:
        """Return the probability of meeting `goal` after `extra_time` more of testing and fixing.

        The trend shifts the log odds away from those of `current_probability`. The arguments are broadcast together.
        """
        limit = self.span / np.asarray(goal, dtype=float)
        later = probability_on_trend(self.product, limit, np.divide(extra_time, self.log.end))
        now = probability_on_trend(self.product, limit, 0)
        return special.expit(_log_odds(later) + _log_odds(current_probability) - _log_odds(now))


def probability_on_trend(product: GammaProduct, limit: ArrayLike, extension: ArrayLike) -> Floats:
    """Return P(β Λ ≤ limit × (1 + extension)^(1 − β)).

    With a limit of T / goal, that is the probability of meeting the goal once the test is longer by `extension` × T.
    """
    log_stretch = np.log1p(extension)[..., None]
    mtbf_gain = np.exp(log_stretch * (1 - product.betas))
    return product.cdf(np.asarray(limit)[..., None] * mtbf_gain)


def _log_odds(probability: ArrayLike) -> Floats:
    return special.logit(np.clip(probability, TINY, 1 - 1e-15))


def evidence_from(log: FailureLog) -> Evidence:
    """Choose the distribution of the current MTBF that suits this log."""
    n = log.failures
    shape = n + int(log.time_terminated)
    if log.counts is None:
        if log.log_ratios <= 0:
            return _constant_rate(log, n, log.end)
        return Evidence(log, GammaProduct.of_gammas(log.free_failures, shape, beta_rate=log.log_ratios), log.end)

    if n == 0 or len(log.counts) == 1:
        return _constant_rate(log, n, log.end)
    if n == log.counts[-1]:
        # The failure rate may have risen, so only the last interval reflects the current one.
        return _constant_rate(log, n, log.gaps[-1])
    if n == log.counts[0]:
        # It may have fallen. The time since the first interval is used if it gives the higher 95% lower bound.
        failure_free_time = log.end - log.times[0]
        if failure_free_time / ZERO_FAILURE_BOUND > log.end / special.gammaincinv(shape, 0.95):
            return _constant_rate(log, 0, failure_free_time)
        return _constant_rate(log, n, log.end)
    return Evidence(log, product_from_counts(log, shape, prior_shape=1), log.end)


def _constant_rate(log: FailureLog, failures: int, span: float) -> Evidence:
    product = GammaProduct(betas=np.ones(1), weights=np.ones(1), shape=failures + int(log.time_terminated))
    return Evidence(log, product, float(span))


def product_from_counts(log: FailureLog, shape: float, prior_shape: float = 0, prior_rate: float = 0) -> GammaProduct:
    """Return the posterior of β Λ from counts, with Λ of this `shape`. By default the prior is flat in log β."""
    log_betas = np.linspace(LOG_BETAS[0] - 10, LOG_BETAS[-1], GRID_POINTS)  # a weak prior leaves a long left tail
    for _ in range(GRID_REFINEMENTS):  # narrow the grid to where the posterior has mass
        betas = np.exp(log_betas)
        log_density = prior_shape * log_betas - prior_rate * betas + counts_log_likelihood(log, betas)
        support = np.flatnonzero(log_density > log_density.max() - NEGLIGIBLE_LOG_DENSITY)
        first = max(support[0] - 1, 0)
        last = min(support[-1] + 1, GRID_POINTS - 1)
        log_betas = np.linspace(log_betas[first], log_betas[last], GRID_POINTS)
    return GammaProduct(betas, special.softmax(log_density), shape)


keep_released_names(__name__)
