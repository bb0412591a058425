"""A consistent summary of a test: the current MTBF, the trend, the goal and the forecast of failures.

All are read off one power law, which passes through the observed failures and has the estimate as its current MTBF.
Only the forecast allows for other models.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.counts import Forecast
from relbook.display import Displayable, Exhibit, facts
from relbook.growth.crow_amsaa import MAX_LOG_FACTOR, CrowAmsaa, PowerLaw, mtbf_facts
from relbook.growth.diagnostics import Significance
from relbook.growth.evidence import Evidence
from relbook.growth.projection import Projection
from relbook.growth.recommended import GrowthPosterior, MtbfEstimate
from relbook.rates.posterior import RatePosterior, fit_rate_models
from relbook.rates.prediction import Prediction, count_distribution, predict
from relbook.rates.record import Runs

Basis = Literal["recommended", "constant rate", "hint of decline", "Crow-AMSAA", "demonstrated"]
GROWTH, NO_TREND, DECLINE = -1, 0, 1

# Where the log hints at decline, the estimate is at most the MTBF that is met with this probability.
CAUTIOUS_PROBABILITY = 1 / 3
MAX_LOG_GROWTH = 30  # of the factor by which the cumulative failures grow, to keep a far forecast finite


@dataclass(frozen=True, eq=False)
class Outlook(Displayable):
    """The current MTBF of a system under test, and what follows from it.

    Attributes
    ----------
    today : MtbfEstimate
        The current MTBF, with confidence bounds.
    basis : {"recommended", "constant rate", "hint of decline", "Crow-AMSAA", "demonstrated"}
        Which estimate that is.
    direction : int
        −1 for significant growth, 1 for significant decline, and otherwise 0.
    evidence : Evidence
        What the log supports without the prior.
    projection : Projection or None
        The MTBF after the delayed fixes, if there are any.
    confidence : float
        Level of the two-sided intervals.
    """

    today: MtbfEstimate
    basis: Basis
    direction: int
    evidence: Evidence
    projection: Projection | None
    confidence: float

    @property
    def curve(self) -> PowerLaw | None:
        """The power law whose current MTBF is the estimate, or None where the log cannot show a trend."""
        if self.evidence.constant:
            return None
        log = self.evidence.log
        beta = log.end / log.failures / self.today.mtbf
        return PowerLaw(beta, log.failures, log.end)

    def probability_of_meeting(self, goal: ArrayLike, extra_time: ArrayLike = 0) -> Floats:
        """Return the probability that the MTBF is at least `goal`, from the log alone.

        Parameters
        ----------
        goal : array_like
            In the time unit of the log. A goal above the estimate is never given over one half at present.
        extra_time : array_like
            Further total time of testing and fixing, on the same trend. It is broadcast with `goal`.

        Returns
        -------
        float or ndarray
        """
        probability = self.evidence.probability_of_meeting(goal)
        at_estimate = float(self.evidence.probability_of_meeting(self.today.mtbf))
        if at_estimate > 0.5:
            # Rescale so that the estimate gets one half, while the tails keep their probabilities.
            low_tail = (1 - self.confidence) / 2
            high_tail = max(1 - low_tail, (1 + at_estimate) / 2)
            before = [0, low_tail, at_estimate, high_tail, 1]
            after = [0, low_tail, 0.5, high_tail, 1]
            probability = np.interp(probability, before, after)
        return self.evidence.probability_after(goal, extra_time, probability)

    def forecast(self, horizon: float) -> Forecast:
        """Forecast the number of failures, after the delayed fixes if there are any.

        The prediction interval averages over the power law and departures from it. The number expected is that of
        `curve`, unless a departure is better supported. After delayed fixes, or where the log cannot show a trend, the
        failure rate is taken as constant and the count is negative binomial.

        Parameters
        ----------
        horizon : float
            Further total test time, in the unit of the log.

        Returns
        -------
        Forecast
            The expected failures, with a two-sided prediction interval.
        """
        log = self.evidence.log
        shape = self.evidence.product.shape
        if self.projection:
            expected = horizon / self.projection.mtbf
            mean = expected
            shape = min(shape, log.end / self.projection.mtbf)  # the remaining rate rests on fewer failures
            if log.fixed_during:  # and on an uncertain β as well
                shape /= 2
        elif self.curve:
            return self.prediction(horizon).forecast(self.on_curve(horizon), log.failures, self.confidence)
        else:
            expected = horizon / self.today.mtbf
            mean = shape * horizon / self.evidence.span
        cdf = count_distribution(np.array([mean]), np.ones(1), shape, dispersion=1)
        return Forecast.of(expected, cdf, self.confidence)

    def on_curve(self, horizon: float) -> float:
        """Return the failures that `curve` expects, where there is one.

        Parameters
        ----------
        horizon : float
            Further total test time.

        Returns
        -------
        float
        """
        assert self.curve
        log = self.evidence.log
        log_growth = self.curve.beta * math.log1p(horizon / log.end)
        return log.failures * math.expm1(min(log_growth, MAX_LOG_GROWTH))

    def prediction(self, horizon: float) -> Prediction:
        """Return draws of the failures expected, from all the models of the failure rate.

        Parameters
        ----------
        horizon : float
            Further total test time.

        Returns
        -------
        Prediction
        """
        end = self.evidence.log.end
        return predict(self.rates, Runs.of_length(np.array([end]), horizon, end, weight=np.ones(1)))

    @cached_property
    def rates(self) -> RatePosterior:
        """The failure rate, averaged over models. The log must have a failure."""
        return fit_rate_models(self.evidence.log.record)

    def _exhibit(self) -> Exhibit:
        estimate = mtbf_facts(self.today.mtbf, self.today.lower, self.today.upper)
        values = {**estimate, "β": self.curve.beta if self.curve else None, "basis": self.basis}
        return facts("The outlook.", values)


def assess_growth(
    posterior: GrowthPosterior,
    crow: CrowAmsaa | None,
    trend: Significance | None,
    projection: Projection | None = None,
    confidence: float = 0.9,
) -> Outlook:
    """Choose the estimate of the current MTBF: the recommended one, unless the log contradicts its prior.

    Parameters
    ----------
    posterior : GrowthPosterior
        From `growth_posterior`.
    crow : CrowAmsaa or None
        From `fit_crow_amsaa`, or None if that does not apply.
    trend : Significance or None
        From `trend_test`, or None if that does not apply.
    projection : Projection, optional
        From `project_mtbf`, if fixes are delayed to the end of the test.
    confidence : float
        Level of the two-sided intervals. A trend is significant at 1 − `confidence`.

    Returns
    -------
    Outlook
    """
    evidence = posterior.evidence
    log = evidence.log
    recommended = posterior.estimate(confidence)

    direction = NO_TREND
    # Failure times without a fit all lie at one moment, which shows no trend.
    can_show_trend = crow is not None or log.counts is not None
    if trend and can_show_trend and trend.p_value < 1 - confidence:
        direction = int(np.sign(trend.statistic))

    basis, mtbf = _choose_estimate(evidence, recommended, crow, projection, direction)
    lower = recommended.lower
    if log.counts is not None and crow:
        lower = min(lower, crow.lower)
    estimate = MtbfEstimate(float(np.clip(mtbf, lower, recommended.upper)), lower, recommended.upper)
    return Outlook(estimate, basis, direction, evidence=evidence, projection=projection, confidence=confidence)


def _choose_estimate(
    evidence: Evidence, recommended: MtbfEstimate, crow: CrowAmsaa | None, projection: Projection | None, direction: int
) -> tuple[Basis, float]:
    log = evidence.log
    if evidence.constant or not crow:
        return "constant rate", recommended.mtbf
    if direction == DECLINE:
        return "Crow-AMSAA", crow.mtbf
    if projection:
        suits_trend = log.fixed_during or direction == NO_TREND
        if suits_trend and recommended.lower <= projection.demonstrated_mtbf <= recommended.upper:
            return "demonstrated", projection.demonstrated_mtbf

    average_mtbf = log.end / log.failures
    fit = crow.unbiased if log.counts is None else crow
    if fit and fit.beta > 1:
        cautious_mtbf = min(average_mtbf, _cautious_mtbf(evidence, recommended.mtbf))
        if cautious_mtbf < recommended.mtbf:
            return "hint of decline", cautious_mtbf
    elif direction == GROWTH and recommended.mtbf < average_mtbf:  # the prior expects decline
        return "Crow-AMSAA", crow.mtbf
    return "recommended", recommended.mtbf


def _cautious_mtbf(evidence: Evidence, guess: float) -> float:
    """Return the MTBF that is met with CAUTIOUS_PROBABILITY."""

    def excess(log_factor: float) -> float:
        return float(evidence.probability_of_meeting(guess * math.exp(log_factor))) - CAUTIOUS_PROBABILITY

    return guess * math.exp(optimize.brentq(excess, -MAX_LOG_FACTOR, MAX_LOG_FACTOR))


keep_released_names(__name__)
