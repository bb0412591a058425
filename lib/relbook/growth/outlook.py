"""One account of a test: the MTBF today, the trend, the goal and the failures to come, all agreeing with each other.

They are read off one power law, which passes through the failures seen and has today's estimate as its MTBF.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from relbook.counts import Forecast
from relbook.display import Displayable, Exhibit, facts
from relbook.growth.crow_amsaa import CrowAmsaa, PowerLaw
from relbook.growth.diagnostics import Significance
from relbook.growth.evidence import Evidence
from relbook.growth.projection import Projection
from relbook.growth.recommended import GrowthPosterior, MtbfEstimate

Basis = Literal["recommended", "constant rate", "hint of decline", "Crow-AMSAA", "demonstrated"]
DOUBT = 1 / 3
"""Where the log hints at decline, the estimate is no more than an MTBF that has this chance of being met."""


@dataclass(frozen=True, eq=False)
class Outlook(Displayable):
    """`direction` is −1 for clear growth, 1 for clear decline, and else 0."""

    today: MtbfEstimate
    basis: Basis
    direction: int
    evidence: Evidence
    projection: Projection | None
    confidence: float

    @property
    def curve(self) -> PowerLaw | None:
        """None where the log cannot show a trend."""
        log = self.evidence.log
        return (
            None
            if self.evidence.constant
            else PowerLaw(log.end / log.failures / self.today.mtbf, log.failures, log.end)
        )

    def chance_of_meeting(self, goal: float, extra_time: ArrayLike = 0) -> NDArray[np.float64]:
        """The log's own, but never above a half for a goal beyond the estimate."""
        chance, tail = self.evidence.chance_of_meeting(goal), (1 - self.confidence) / 2
        if (middle := self.evidence.chance_of_meeting(self.today.mtbf)) > 0.5:
            top = max(1 - tail, (1 + middle) / 2)
            chance = float(np.interp(chance, [0, tail, middle, top, 1], [0, tail, 0.5, top, 1]))
        return self.evidence.prospects(goal, extra_time, chance)

    def forecast(self, horizon: float) -> Forecast:
        """The failures in so much more total test time; after the delayed fixes, if there are any.

        Given β the count is negative binomial, which allows for the doubt in the rate. That is averaged over β.
        """
        log, product = self.evidence.log, self.evidence.product
        shape, weights = product.shape, product.weights
        if self.projection:
            expected = horizon / self.projection.mtbf
            # The rate that is left rests on fewer failures, and on an uncertain β as well if the rate was falling.
            shape = min(shape, log.end / self.projection.mtbf) / (1 + log.fixed_during)
            ratios, weights = np.array([expected / shape]), np.ones(1)
        elif curve := self.curve:
            stretch = math.log1p(horizon / log.end)
            expected = log.failures * math.expm1(min(curve.beta * stretch, 30))
            ratios = np.expm1(np.minimum(product.betas * stretch, 300))
        else:
            expected, ratios = horizon / self.today.mtbf, np.array([horizon / self.evidence.span])
        return Forecast.of(
            expected, lambda k: special.betainc(shape, k + 1, 1 / (1 + ratios)) @ weights, self.confidence
        )

    def _exhibit(self) -> Exhibit:
        today = {"MTBF now": self.today.mtbf, "lower bound": self.today.lower, "upper bound": self.today.upper}
        return facts("The outlook.", today | {"β": self.curve and self.curve.beta, "estimate": self.basis})


def assess_growth(
    posterior: GrowthPosterior,
    crow: CrowAmsaa | None,
    trend: Significance | None,
    projection: Projection | None = None,
    confidence: float = 0.9,
) -> Outlook:
    """The recommended estimate, except where the log speaks against the growth that it expects."""
    evidence, today = posterior.evidence, posterior.estimate(confidence)
    log, mtbf, lower, upper = evidence.log, today.mtbf, today.lower, today.upper
    direction = int(np.sign(trend.statistic)) if trend and trend.p_value < 1 - confidence else 0
    direction *= crow is not None or log.counts is not None  # failures all at one moment show nothing
    basis: Basis = "recommended"
    if evidence.constant or not crow:
        basis = "constant rate"
    elif direction > 0:
        basis, mtbf = "Crow-AMSAA", crow.mtbf
    elif projection and (log.fixed_during or not direction) and lower <= projection.demonstrated_mtbf <= upper:
        basis, mtbf = "demonstrated", projection.demonstrated_mtbf
    elif (plain := crow.unbiased if log.counts is None else crow) and plain.beta > 1:
        doubtful = optimize.brentq(lambda x: evidence.chance_of_meeting(mtbf * math.exp(x)) - DOUBT, -40, 40)
        if (cautious := min(log.end / log.failures, mtbf * math.exp(doubtful))) < mtbf:
            basis, mtbf = "hint of decline", cautious
    elif direction < 0 and mtbf < log.end / log.failures:  # a prior of decline, against a log that plainly grows
        basis, mtbf = "Crow-AMSAA", crow.mtbf
    if log.counts is not None and crow:
        lower = min(lower, crow.lower)
    estimate = MtbfEstimate(float(np.clip(mtbf, lower, upper)), lower, upper)
    return Outlook(estimate, basis, direction, evidence, projection, confidence)
