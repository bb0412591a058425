"""Counts of failures: forecasts, running totals, and the comparison of observed counts with expected ones."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.intervals import two_sided
from relbook.wording import amount, percent

MAX_COUNT = 2**50  # where the search for a quantile gives up


def expected_count(number: float) -> str:
    """Write a forecast count to two significant figures, or as 0 if it is below a hundredth."""
    return amount(number, 2, grouped=True) if number >= 0.01 else "0"


@dataclass(frozen=True)
class Forecast(Displayable):
    """A forecast of a number of failures.

    Attributes
    ----------
    failures : float
        The expected number.
    lower, upper : int
        The two-sided prediction interval.
    """

    failures: float
    lower: int
    upper: int

    @classmethod
    def of(cls, expected: float, at_most: Callable[[int], float], confidence: float) -> "Forecast":
        """Make a forecast from the predictive distribution of the count.

        Parameters
        ----------
        expected : float
            The expected number of failures. The interval is widened to contain it, if necessary.
        at_most : callable
            The cumulative distribution function: `at_most(k)` is the probability of k failures or fewer.
        confidence : float
            Level of the equal-tailed prediction interval.

        Returns
        -------
        Forecast
        """
        lower_tail, upper_tail = two_sided(confidence)
        lower = min(_count_quantile(at_most, lower_tail), math.floor(expected))
        upper = max(_count_quantile(at_most, upper_tail), math.ceil(expected))
        return cls(float(expected), lower, upper)

    def words(self, noun: str, confidence: float) -> str:
        """Word the forecast, as in 'about 5.1 failures (90% prediction interval 1 to 11)'.

        Parameters
        ----------
        noun : str
            What is counted, in the singular.
        confidence : float
            The level at which the forecast was made.

        Returns
        -------
        str
        """
        number = expected_count(self.failures)
        if number != "1":
            noun += "s"
        return f"about {number} {noun} ({percent(confidence)} prediction interval {self.lower:,} to {self.upper:,})"

    def _exhibit(self) -> Exhibit:
        values = {"expected failures": self.failures, "lower": self.lower, "upper": self.upper}
        return facts("The forecast, with its prediction interval.", values, 3)


def _count_quantile(cdf: Callable[[int], float], probability: float) -> int:
    """The smallest count at which the distribution function reaches the probability."""
    above = 1
    while cdf(above) < probability and above < MAX_COUNT:
        above *= 2
    return bisect_left(range(above), probability, lo=above // 2, key=cdf)


def running_total(ages: ArrayLike, steps: ArrayLike, at: ArrayLike, side: Literal["left", "right"] = "right") -> Floats:
    """For each age in `at`, the sum of the steps up to it. With side="left", a step at that very age is left out."""
    order = np.argsort(np.asarray(ages))
    totals = np.append(0.0, np.asarray(steps)[order].cumsum())
    return totals[np.searchsorted(np.asarray(ages)[order], at, side)]


def poisson_deviance(observed: Floats, expected: Floats) -> float:
    """The likelihood-ratio χ² statistic of binned counts: 2 Σ (O log(O / E) − O + E)."""
    return float(2 * special.kl_div(observed, np.maximum(expected, 1e-300)).sum())
