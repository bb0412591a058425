"""GM(1,1) on the observed reliability of each configuration, after Talafuse (2016), chapter 4."""

from dataclasses import dataclass

import numpy as np

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.grey import Anchor, GreyModel, fit_grey
from relbook.growth.numerics import checked_tails
from relbook.growth.one_shot import DiscreteCrowAmsaa
from relbook.growth.trials import Trials
from relbook.intervals import quantiles
from relbook.parallel import stream
from relbook.wording import probability

DRAWS = 2_000


@dataclass(frozen=True, eq=False)
class GreyReliability(Displayable):
    """The reliability of a one-shot device, by GM(1,1).

    Attributes
    ----------
    model : GreyModel
        Fitted to the observed reliabilities.
    reliability, lower, upper : ndarray
        By configuration, clipped to between 0 and 1, with the bounds of a Bayesian bootstrap.
    forecast : tuple of float
        The next configuration's reliability, lower bound and upper bound.
    unclipped : ndarray
        The curve itself, which may go beyond 0 or 1. It ends with the forecast.
    """

    model: GreyModel
    reliability: Floats
    lower: Floats
    upper: Floats
    forecast: tuple[float, float, float]
    unclipped: Floats

    def _exhibit(self) -> Exhibit:
        values = {
            "a": round(self.model.a, 9),  # hides the rounding error of a flat series
            "b": self.model.b,
            "latest reliability": probability(self.reliability[-1], 2),
            "next reliability": probability(self.forecast[0], 2),
        }
        return facts("GM(1,1).", values, digits=3)


def fit_grey_reliability(
    tested: Trials, anchor: Anchor = "ends", confidence: float = 0.9, seed: int = 1
) -> GreyReliability:
    """Fit GM(1,1) to the observed reliability of each configuration, after Talafuse (2016), chapter 4.

    Parameters
    ----------
    tested : Trials
        The trials and failures of each configuration.
    anchor : {"ends", "first"}
        The modified model, or the classic one.
    confidence : float
        Level of the two-sided bootstrap intervals.
    seed : int
        Of the bootstrap.

    Returns
    -------
    GreyReliability

    Raises
    ------
    NotApplicable
        With fewer than three configurations, or no success after the first.
    """
    observed = 1 - tested.failures / tested.trials
    model = fit_grey(observed, anchor)
    if np.isnan(model.a):
        raise NotApplicable("GM(1,1) needs a success after the first configuration.")
    configurations = np.arange(1, len(observed) + 2)  # including the next one
    curve = model.at(configurations)
    reliability = curve.clip(0, 1)

    # Resampling a configuration with no failures would show no uncertainty at all, so each reliability is drawn from
    # its posterior under Jeffreys's prior.
    successes = tested.trials - tested.failures
    draws = stream(seed, "grey").beta(successes + 0.5, tested.failures + 0.5, (DRAWS, len(observed)))
    refitted = fit_grey(draws, anchor).at(configurations).clip(0, 1)
    lower, upper = quantiles(refitted, checked_tails(confidence), axis=0)
    lower = np.minimum(lower, reliability)
    upper = np.maximum(upper, reliability)
    return GreyReliability(
        model=model,
        reliability=reliability[:-1],
        lower=lower[:-1],
        upper=upper[:-1],
        forecast=(reliability[-1], lower[-1], upper[-1]),
        unclipped=curve,
    )


def curve_with_forecast(fit: DiscreteCrowAmsaa | GreyReliability) -> Floats:
    """Return the reliability, lower bound and upper bound (rows) of each configuration and then of the next."""
    return np.column_stack([[fit.reliability, fit.lower, fit.upper], fit.forecast])
