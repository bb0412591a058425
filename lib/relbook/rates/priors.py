"""The models of the failure rate: a power law in age, times a departure with age, times one with the calendar.

The log of each departure is a Gaussian process, on a clock that runs from 0 to 1 over the record.
"""

import itertools
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from relbook.arrays import Floats

JITTER = 1e-9  # keeps a covariance positive definite
DAMPING = 2.0  # a smooth departure goes on changing for 1 / DAMPING lengths of the record, in all
FAMILIES = ("power law", "departure with age", "departure with the calendar", "both departures")


class Departure(NamedTuple):
    """A straight line, or a Matérn process: smooth (of order 3/2) or rough (of order 1/2, Ornstein–Uhlenbeck)."""

    kind: Literal["linear", "smooth", "rough"]
    sd: float
    memory: float = 1  # the correlation length, in lengths of the record

    def factor(self, edges: Floats, past_bands: int) -> Floats:
        """A lower triangular factor of the covariance between bands. The first `past_bands` make up the record."""
        middles = (edges[1:] + edges[:-1]) / 2
        clock = (middles - edges[0]) / (edges[past_bands] - edges[0])
        if self.kind == "linear":
            # Beyond the record the clock is logarithmic, so that the trend goes on as a power and not an exponential.
            factor = np.zeros((len(clock), len(clock)))
            factor[:, 0] = self.sd * (np.minimum(clock, 1) + np.log(np.maximum(clock, 1)))
            return factor
        if self.kind == "smooth":
            # Beyond the record the clock slows to a stop, since a local trend seldom lasts.
            clock = np.minimum(clock, 1) + (1 - np.maximum(clock, 1) ** -DAMPING) / DAMPING
        distance = np.abs(clock[:, None] - clock) / self.memory
        correlation = np.exp(-distance)
        if self.kind == "smooth":
            correlation *= 1 + distance
        return self.sd * np.linalg.cholesky(correlation + JITTER * np.eye(len(clock)))


NONE = Departure("rough", sd=0)

# Each choice has its prior probability. The first standard deviation of log β stands for a nearly constant rate.
LOG_BETA_SDS = {0.1: 0.25, 0.7: 0.75}
WITH_AGE = {
    NONE: 0.65,
    Departure("linear", sd=2): 0.15,
    Departure("smooth", sd=1, memory=0.5): 0.08,
    Departure("smooth", sd=3, memory=0.5): 0.07,
    Departure("smooth", sd=2, memory=0.15): 0.02,
    Departure("rough", sd=1, memory=0.2): 0.03,
}
WITH_CALENDAR = {
    NONE: 0.7,
    Departure("rough", sd=0.1, memory=0.1): 0.03,
    Departure("rough", sd=0.3, memory=0.05): 0.06,
    Departure("rough", sd=0.3, memory=0.25): 0.08,
    Departure("rough", sd=0.8, memory=0.05): 0.02,
    Departure("rough", sd=0.8, memory=1): 0.09,
    Departure("rough", sd=2, memory=1): 0.015,
    Departure("rough", sd=2, memory=0.1): 0.005,
}


class Model(NamedTuple):
    """One combination of the choices, with its prior probability."""

    log_beta_sd: float
    with_age: Departure
    with_calendar: Departure
    prior: float

    @property
    def family(self) -> int:
        """Its position in FAMILIES."""
        return int(self.with_age != NONE) + 2 * int(self.with_calendar != NONE)


@cache
def all_models() -> list[Model]:
    """Every combination of the choices. Those that differ only in their prior on β are adjacent."""
    return [
        Model(sd, with_age, with_calendar, LOG_BETA_SDS[sd] * WITH_AGE[with_age] * WITH_CALENDAR[with_calendar])
        for with_age, with_calendar, sd in itertools.product(WITH_AGE, WITH_CALENDAR, LOG_BETA_SDS)
    ]
