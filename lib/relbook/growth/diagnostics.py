"""Is there a trend, and does a power law describe it?"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.crow_amsaa import CrowAmsaa
from relbook.growth.log import FailureLog
from relbook.parallel import stream

DRAWS = 10_000
SETTLED = 200  # failures beyond which the Cramér–von Mises statistic's distribution no longer changes


@dataclass(frozen=True)
class Significance(Displayable):
    test: str
    statistic: float
    p_value: float

    def _exhibit(self) -> Exhibit:
        return facts(f"{self.test}.", {"statistic": self.statistic, "p": self.p_value}, 3)


def trend_test(log: FailureLog) -> Significance:
    """A two-sided test of a constant failure rate. A negative statistic means that failures are thinning out."""
    if log.free_failures < 1 or len(log.times) < 2 - (log.counts is None):
        raise NotApplicable("A trend test needs a failure before the end of the test, and counts need two intervals.")
    if log.counts is not None:
        middles, shares = log.times - log.gaps / 2, log.gaps / log.end
        spread = np.sqrt(shares @ (middles - log.end / 2) ** 2 / log.failures)
        z = float((log.counts @ middles / log.failures - log.end / 2) / spread)
        return Significance("Laplace", z, float(2 * special.ndtr(-abs(z))))
    # At a constant rate 2 Σ log(T / t) is exactly χ². It is given as a normal score, to read like Laplace's.
    early, late = (
        special.gammaincc(log.free_failures, log.log_ratios),
        special.gammainc(log.free_failures, log.log_ratios),
    )
    z = float(special.ndtri(early) if early < late else -special.ndtri(late))
    return Significance("MIL-HDBK-189", z, float(2 * min(early, late)))


def goodness_of_fit(log: FailureLog, fit: CrowAmsaa, seed: int = 1) -> Significance:
    """Cramér–von Mises with the unbiased β, its p-value simulated; or Pearson's χ² for counts."""
    if log.counts is not None:
        if len(log.counts) < 3:
            raise NotApplicable("A test of fit needs three intervals or more.")
        expected = np.maximum(np.diff(fit.expected_failures(log.times), prepend=0), 1e-300)
        statistic = float(((log.counts - expected) ** 2 / expected).sum())
        return Significance("Pearson's χ²", statistic, float(special.chdtrc(len(expected) - 2, statistic)))
    if log.free_failures < 2:
        raise NotApplicable("A test of fit needs two failures before the end of the test.")
    statistic = float(_cramer_von_mises(log.times[: log.free_failures] / log.end))
    chance = _by_chance(min(log.free_failures, SETTLED), seed)
    return Significance("Cramér–von Mises", statistic, float((1 + (chance >= statistic).sum()) / (1 + DRAWS)))


@lru_cache(maxsize=64)
def _by_chance(failures: int, seed: int) -> NDArray[np.float64]:
    """Under the model the statistic does not depend on λ or β, so uniform times stand for every power law."""
    return _cramer_von_mises(np.sort(stream(seed, "fit").random((DRAWS, failures))))


def _cramer_von_mises(shares: NDArray[np.float64]) -> NDArray[np.float64]:
    m = shares.shape[-1]
    beta = (m - 1) / -np.log(shares).sum(axis=-1, keepdims=True)
    return 1 / (12 * m) + ((shares**beta - (np.arange(m) + 0.5) / m) ** 2).sum(axis=-1)
