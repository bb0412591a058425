"""Whether machines wear out, where their repairs do not follow a power law."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from relbook.answers import quietly
from relbook.arrays import Floats
from relbook.events import EventLog
from relbook.fleet.power_law import FleetPowerLaw, misfit
from relbook.fleet.rates import fleet_rates
from relbook.rates.posterior import TINY, RatePosterior

MIN_WEAR_CONFIDENCE = 0.8  # the probability of a rising repair rate below which no overhaul is advised
POOR_FIT_P_VALUE = 0.01
MIN_SUPPORT = 0.1  # the posterior probability below which the power law is rejected
MIN_RISE = 1.1  # a smaller ratio of two rates is no change

Verdict = Literal["rises", "has risen", "rose and fell", "does not rise", "unclear"]


@dataclass(frozen=True, eq=False)
class Wear:
    """The repair rate of one machine by age, averaged over models and over the calendar.

    Attributes
    ----------
    verdict : {"rises", "has risen", "rose and fell", "does not rise", "unclear"}
        What the rate does at the oldest ages. It "rises" with age, or "has risen" perhaps with the calendar.
    ages : ndarray
        The ends of the bands of age.
    repairs : ndarray
        The repairs expected by each of those ages, with a row for each draw.
    latest_rates : ndarray
        Each draw's rate at the oldest ages.
    weights : ndarray
        The probability of each draw.
    """

    verdict: Verdict
    ages: Floats
    repairs: Floats
    latest_rates: Floats
    weights: Floats


def wear_beyond_power_law(log: EventLog, law: FleetPowerLaw) -> Wear | None:
    """What the average over models says of wear, or None unless the data reject the power law.

    They do if another model is better supported, or if it has little posterior probability or fails its test of fit.
    """
    posterior = fleet_rates(log, law).posterior
    p_value = quietly(misfit, log, law)
    poor_fit = p_value is not None and p_value < POOR_FIT_P_VALUE
    if poor_fit or not posterior.power_law_is_best or posterior.support["power law"] < MIN_SUPPORT:
        return _assess_wear(posterior)
    return None


def _assess_wear(posterior: RatePosterior) -> Wear:
    """Judge the rate at the oldest ages. Ages younger than the record are given the rate of its youngest."""
    by_age, by_time = posterior.log_rates(np.empty(0), np.empty(0))
    exposure = posterior.exposure + TINY
    weights = posterior.weights
    # A rise counts only if it was seen, and also remains once the calendar's part in it is taken out.
    as_seen = np.exp(by_age) * (np.exp(by_time) @ exposure.T) / exposure.sum(axis=1)
    from_age = np.exp(by_age) * (np.exp(by_time) @ exposure.sum(axis=0) / exposure.sum())[:, None]

    def probability_above(rates: Floats, band: int, other_band: int) -> float:
        return float(weights @ (rates[:, band] > MIN_RISE * rates[:, other_band]))

    typical = weights @ np.log(as_seen + TINY)
    peak = int((typical - np.minimum.accumulate(typical)).argmax())  # where the greatest rise ends
    trough = int(typical[: peak + 1].argmin())
    fallen = probability_above(as_seen, peak, -1)
    verdict: Verdict = "unclear"
    if min(probability_above(as_seen, peak, trough), fallen) >= MIN_WEAR_CONFIDENCE:
        verdict = "rose and fell"
    elif probability_above(as_seen, -1, trough) >= MIN_WEAR_CONFIDENCE and fallen < 0.5:
        with_age = probability_above(from_age, -1, trough) >= MIN_WEAR_CONFIDENCE
        verdict = "rises" if with_age else "has risen"
    elif probability_above(as_seen, -1, int(typical.argmin())) < 1 - MIN_WEAR_CONFIDENCE:
        verdict = "does not rise"

    ages = posterior.record.age_edges[1:]
    repairs = np.cumsum(from_age * np.diff(ages, prepend=0), axis=1)
    return Wear(verdict, ages, repairs, np.minimum(as_seen[:, -1], from_age[:, -1]), weights)
