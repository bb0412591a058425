"""The life of a group that has too few failures for a fit of its own, and so borrows from the other groups."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats
from relbook.life.likelihood import DRAWS, cumulative_hazard, weibull_log_scale
from relbook.life.lives import Lives

PRIOR_FAILURES = 0.5  # the weight of the other groups' failure rate
SHAPE_SPREAD = 0.4  # the standard deviation of the log of a borrowed shape: within a factor of 2, at 90%
SHAPES = 25  # distinct shapes among the draws. It is odd, so that the middle one is the estimate


@dataclass(frozen=True, eq=False)
class BorrowedLife:
    """A Weibull whose rate η^−β has a gamma prior, centred on the rate of all the groups together.

    With no such prior, each of many groups without failures would be forecast as if it had had half a failure.

    Attributes
    ----------
    shapes : ndarray
        Equally likely values of β.
    log_exposures : ndarray
        For each shape, the log of Σ t^β, with the prior's share of it.
    failures : int
    confidence : float
    """

    shapes: Floats
    log_exposures: Floats
    failures: int
    confidence: float

    def hazard(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard at the middle shape and the posterior mean of the rate."""
        return self._per_failure(ages)[..., SHAPES // 2] * (self.failures + PRIOR_FAILURES)

    def drawn_hazards(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard under each of 1,000 equally likely draws, on a last axis."""
        draws = np.arange(DRAWS)
        expected = special.gammaincinv(self.failures + PRIOR_FAILURES, (draws + 0.5) / DRAWS)
        return self._per_failure(ages)[..., draws % SHAPES] * expected

    def _per_failure(self, ages: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            log_ages = np.log(ages)[..., None]
        return cumulative_hazard("weibull", self.shapes * log_ages - self.log_exposures)


def borrow_lives(
    lives: Lives, groups: dict[str, Lives], shape: float, known_shape: bool, confidence: float
) -> dict[str, BorrowedLife]:
    """A life for each of these groups, from its own failures and those of all the `lives`."""
    spread = 0 if known_shape else SHAPE_SPREAD
    shapes = shape * np.exp(spread * special.ndtri((np.arange(SHAPES) + 0.5) / SHAPES))
    log_prior_exposures = np.log(PRIOR_FAILURES) + shapes * weibull_log_scale(lives.merged, shapes)
    borrowed = {}
    for name, group in groups.items():
        log_exposures = log_prior_exposures
        if group.informative.any():
            own = np.log(group.failures or 0.5) + shapes * weibull_log_scale(group.merged, shapes)
            log_exposures = np.logaddexp(log_prior_exposures, own)
        borrowed[name] = BorrowedLife(shapes, log_exposures, group.failures, confidence)
    return borrowed
