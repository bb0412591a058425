"""The backtest of a growth test's forecast."""

from relbook.answers import quietly
from relbook.backtest import Backtest
from relbook.growth.crow_amsaa import fit_crow_amsaa
from relbook.growth.diagnostics import trend_test
from relbook.growth.log import FailureLog
from relbook.growth.outlook import assess_growth
from relbook.growth.recommended import PRIOR_BETA, PRIOR_STRENGTH, growth_posterior
from relbook.rates.hindsight import choose_cut, compare_with_record


def backtest_growth(
    log: FailureLog,
    horizon: float,
    prior_beta: float = PRIOR_BETA,
    prior_strength: float = PRIOR_STRENGTH,
    confidence: float = 0.9,
) -> Backtest | None:
    """Cut the log at an earlier time, forecast the rest as `Outlook.forecast` would have, and compare.

    Delayed fixes come after the log ends, so their effect is not tested.

    Parameters
    ----------
    log : FailureLog
    horizon : float
        Of the forecast that is to be tested. The part held back is as long, in proportion, within limits.
    prior_beta, prior_strength : float
        As in `growth_posterior`.
    confidence : float
        Level of the two-sided prediction interval.

    Returns
    -------
    Backtest or None
        None if the log is too short.
    """
    cut = choose_cut(log.record, horizon)
    if cut is None:
        return None
    known = log.times <= cut
    counts = None if log.counts is None else log.counts[known]
    earlier = FailureLog(log.times[known], cut, time_terminated=True, counts=counts)
    posterior = growth_posterior(earlier, prior_beta, prior_strength)
    crow = quietly(fit_crow_amsaa, earlier, confidence)
    outlook = assess_growth(posterior, crow, quietly(trend_test, earlier), confidence=confidence)
    if not outlook.curve:
        return None
    rest = log.end - cut
    prediction = outlook.prediction(rest)
    return compare_with_record(log.record, cut, prediction, outlook.on_curve(rest), earlier.failures, confidence)
