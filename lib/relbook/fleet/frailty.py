"""Machines that differ: each has a frailty, a gamma-distributed factor on the fleet's repair rate."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from relbook.arrays import Floats

# The forecast averages over equally likely values of the variance of the frailties.
FRAILTY_LEVELS = (np.arange(5) + 0.5) / 5
FRAILTY_VARIANCES = np.linspace(0, 2, 41) ** 2  # the prior is uniform on the standard deviation


@dataclass(frozen=True, eq=False)
class Frailties:
    """What the machines' records say of their own repair rates.

    Attributes
    ----------
    counts : ndarray
        Each machine's repairs, divided by the overdispersion so that they vary as Poisson counts do.
    past : ndarray
        The same, as expected at the fleet's rate.
    variances : ndarray
        Equally likely values of the variance of the frailties.
    """

    counts: Floats
    past: Floats
    variances: Floats

    @classmethod
    def of(cls, counts: Floats, exposures: Floats) -> "Frailties":
        """From the counts, and numbers in proportion to those expected. No repairs at all count as half a one."""
        past = (counts.sum() or 0.5) * exposures / exposures.sum()
        return cls(counts, past, _frailty_variances(counts, past))

    @property
    def variance(self) -> float:
        """The posterior median of the variance."""
        return float(np.median(self.variances))

    def factors(self, variance: float) -> Floats:
        """With variance v, n repairs and E expected, a frailty's posterior has mean (1 + v n) / (1 + v E)."""
        level = self._level(variance)
        return level * (1 + variance * self.counts) / (1 + variance * level * self.past)

    def _level(self, variance: float) -> float:
        """Re-estimate the fleet's rate, with less weight on machines whose counts are mostly their own frailty."""
        if not self.counts.any():
            return 1.0
        weights = 1 / (1 + variance * self.past)
        return float(self.counts @ weights / (self.past @ weights))

    def shape(self, future: Floats) -> float:
        """The gamma shape of the fleet's expected total, given each machine's share of it at the fleet's rate."""
        totals = []
        variances = []
        for variance in self.variances:
            level = self._level(variance)
            means = future * self.factors(variance)
            shrinkage = 1 / (1 + variance * level * self.past)  # the weight on the fleet's rate, against its own
            from_frailties = means**2 @ (variance / (1 + variance * self.counts))
            from_fleet_rate = (means @ shrinkage) ** 2 / (level * self.past @ shrinkage)
            totals.append(means.sum())
            variances.append(from_frailties + from_fleet_rate)
        return float(np.mean(totals) ** 2 / (np.mean(variances) + np.var(totals)))


def _frailty_variances(counts: Floats, expected: Floats) -> Floats:
    """Posterior quantiles of the frailties' variance, from the negative binomial likelihood of the counts."""
    if len(counts) < 2 or not counts.any():
        return np.zeros(len(FRAILTY_LEVELS))
    distinct_counts, frequencies = np.unique(counts, return_counts=True)
    log_likelihoods = []
    for variance in FRAILTY_VARIANCES:
        size = 1 / max(variance, 1e-8)
        gamma_terms = special.gammaln(distinct_counts + size) - special.gammaln(size) - distinct_counts * np.log(size)
        log_likelihoods.append(gamma_terms @ frequencies - (counts + size) @ np.log1p(expected / size))
    posterior = special.softmax(log_likelihoods)
    return FRAILTY_VARIANCES[np.searchsorted(posterior.cumsum(), FRAILTY_LEVELS)]
