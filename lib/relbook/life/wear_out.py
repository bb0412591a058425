"""What the data themselves say of wear-out, whatever distribution was chosen or shape assumed."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from relbook.life.fits import LifeFit, fit_with_shape
from relbook.life.lives import Lives

SHAPE_RANGE = (0.05, 50)
STRICT_LEVEL = 0.01  # of the tests that overrule an assumed shape, or a fitted rise in the hazard rate
EARLY_SHARE = 0.1  # of the failures: these are left out of the test for a hump, since they may precede it
LATE_SHARES = (0.5, 0.75, 0.9)  # of the failures: the old parts are those that outlived so many


@dataclass(frozen=True, eq=False)
class WearEvidence:
    """Likelihood-ratio tests of the Weibull shape. They need no estimate of it, which the data may not give.

    Attributes
    ----------
    likeliest : LifeFit
        The Weibull with the likeliest shape in SHAPE_RANGE.
    """

    likeliest: LifeFit

    @classmethod
    def of(cls, lives: Lives) -> "WearEvidence":
        """Maximise the profile likelihood of the shape."""

        def loss(log_shape: float) -> float:
            return -fit_with_shape(lives, np.exp(log_shape)).log_likelihood

        best = optimize.minimize_scalar(loss, bounds=np.log(SHAPE_RANGE), options={"xatol": 0.005})
        return cls(fit_with_shape(lives, np.exp(best.x)))

    def score(self, shape: float) -> float:
        """The signed root of the deviance: standard normal at the true shape, and positive if that seems higher."""
        likelihood = self.likeliest.likelihood
        deviance = 2 * (self.likeliest.log_likelihood - fit_with_shape(likelihood.lives, shape).log_likelihood)
        return float(np.sign(likelihood.slope - shape) * np.sqrt(max(deviance, 0)))

    def rejects(self, shape: float) -> bool:
        """Whether the data reject this shape at the strict level."""
        return bool(abs(self.score(shape)) > special.ndtri(1 - STRICT_LEVEL / 2))


def falls_below(lives: Lives, rate: float) -> bool:
    """Whether the hazard rate falls significantly after a hump, to end below `rate`. It assumes no distribution.

    The failures of the old parts are compared with those at the ages before. If the hazard rate is constant, their
    number is binomial, by their share of the time under observation. If it rises, they tend to be more.
    """
    # A failure found at an inspection is put at the latest age possible, which favours wear-out.
    exits = np.where(lives.failed, lives.upper, lives.lower)
    failure_ages = exits[lives.failed]
    failure_counts = lives.count[lives.failed]
    shares = [EARLY_SHARE, *LATE_SHARES]
    edges = np.unique(np.quantile(failure_ages, shares, weights=failure_counts, method="inverted_cdf"))
    edges = edges[edges < failure_ages.max(), None]
    if len(edges) < 2:
        return False

    failures = (failure_ages > edges) @ failure_counts
    exposure = np.maximum(exits - np.maximum(lives.entry, edges), 0) @ lives.count
    p_values = special.betainc(failures[0] - failures[1:], failures[1:] + 1, 1 - exposure[1:] / exposure[0])
    falls = p_values.min() < STRICT_LEVEL / len(p_values)
    return bool(falls and failures[-1] < rate * exposure[-1])
