"""A unit's measured degradation rates, as an inspector reports them under API 570. No model is involved."""

import math
from typing import NamedTuple

import numpy as np

from relbook.arrays import Floats

MAX_SURVEY_READINGS = 12  # up to this many, the recent rate is that between the last two readings
CLEAR_SLOPE = 10  # standard errors, so that the rate is good to about a tenth
WINDOW_GROWTH = 1.5
MAX_RECENT_SHARE = 0.25  # of the readings
MAD_TO_SD = 1.4826


class Rates(NamedTuple):
    """Changes in the reading per unit of time."""

    recent: float
    long_term: float


def measured_rates(ages: Floats, readings: Floats) -> Rates:
    """The recent (short-term) and long-term rates of change of one life's readings.

    The long-term rate runs from the first reading to the last, and the recent rate from the one before the last. When
    readings are frequent, two neighbours differ mostly by noise. The recent rate is then the slope through the fewest
    of the latest readings that show it clearly, and through the last quarter at most.

    Parameters
    ----------
    ages : ndarray
        In increasing order.
    readings : ndarray

    Returns
    -------
    Rates
        NaN if there is only one reading.

    Examples
    --------
    >>> measured_rates(np.array([0, 8, 10]), np.array([9, 8, 7]))
    Rates(recent=-0.5, long_term=-0.2)
    """
    if len(ages) < 2:
        return Rates(math.nan, math.nan)
    long_term = (readings[-1] - readings[0]) / (ages[-1] - ages[0])
    if len(ages) <= MAX_SURVEY_READINGS:
        recent = (readings[-1] - readings[-2]) / (ages[-1] - ages[-2])
    else:
        recent = _recent_slope(ages, readings)
    return Rates(float(recent), float(long_term))


def _recent_slope(ages: Floats, readings: Floats) -> float:
    longest = math.ceil(MAX_RECENT_SHARE * len(ages))
    noise = _noise(readings)
    window = 2
    while True:
        centred = ages[-window:] - ages[-window:].mean()
        spread = centred @ centred
        slope = float(centred @ readings[-window:] / spread)
        if window == longest or abs(slope) > CLEAR_SLOPE * noise / math.sqrt(spread):
            return slope
        window = min(math.ceil(WINDOW_GROWTH * window), longest)


def _noise(readings: Floats) -> float:
    """The standard deviation of one reading, from second differences, which remove a trend."""
    differences = np.abs(np.diff(readings, 2))
    # The median is 0 if a gauge rounds coarsely, and the mean is not.
    return max(MAD_TO_SD * float(np.median(differences)), float(differences.mean())) / math.sqrt(6)
