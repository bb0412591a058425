"""The life models that a forecast averages over, with their priors.

Ages are fractions of the oldest age in the data. A `level` is the log of a cumulative hazard at that age, and its
prior is centred near the record's crude hazard, so that no model is favoured merely because failures are rare. All
parameters are logs, with independent normal priors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from relbook.arrays import Floats
from relbook.life.likelihood import TINY, cumulative_hazard

MAX_SHARE = 1 - 1e-12  # keeps a limited failure population's hazard finite


class Prior(NamedTuple):
    """The normal prior of a parameter's log, by its median. That of a level is a multiple of the crude hazard."""

    median: float
    deviation: float
    is_level: bool = False


class Candidate(NamedTuple):
    """A life model: `hazard(ages, *parameters)` is its cumulative hazard, and `weight` its prior probability."""

    words: str
    weight: float
    hazard: Callable[..., Floats]
    priors: tuple[Prior, ...]


def _weibull(ages: Floats, level: Floats, log_shape: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return cumulative_hazard("weibull", level + np.exp(log_shape) * np.log(ages))


def _lognormal(ages: Floats, level: Floats, log_slope: Floats) -> Floats:
    z_oldest = -special.ndtri_exp(-np.exp(level))
    with np.errstate(divide="ignore"):
        return cumulative_hazard("lognormal", z_oldest + np.exp(log_slope) * np.log(ages))


def _failure_free(ages: Floats, level: Floats, log_shape: Floats, log_odds: Floats) -> Floats:
    """The three-parameter Weibull. `log_odds` is that of the failure-free part of the record."""
    threshold = np.minimum(special.expit(log_odds), MAX_SHARE)
    return _weibull(np.maximum(ages - threshold, 0) / (1 - threshold), level, log_shape)


def _limited(ages: Floats, level: Floats, log_shape: Floats, log_scale: Floats) -> Floats:
    """R = 1 − share · F, for a Weibull F. The level stands for the share, which the data may determine far less."""
    weak_level = -np.exp(log_shape) * log_scale
    seen = -np.expm1(-cumulative_hazard("weibull", weak_level))
    share = np.minimum(-np.expm1(-np.exp(level) / np.maximum(seen, np.sqrt(TINY))), MAX_SHARE)
    return -np.log1p(share * np.expm1(-_weibull(ages, weak_level, log_shape)))


def _limited_then_wear_out(ages: Floats, *parameters: Floats) -> Floats:
    """The generalised limited failure population of Chan and Meeker (1999)."""
    return _limited(ages, *parameters[:3]) + _weibull(ages, *parameters[3:])


def _bathtub(ages: Floats, *parameters: Floats) -> Floats:
    return _weibull(ages, *parameters[:2]) + _weibull(ages, *parameters[2:])


LEVEL = Prior(1, 2, is_level=True)
PART_LEVEL = Prior(0.5, 2, is_level=True)  # of one of two causes of failure
SHAPE = Prior(1.5, 1)
WEAK_PARTS = (Prior(1.2, 0.7), Prior(0.1, 1.5))  # their shape and scale
WEAR_OUT = (PART_LEVEL, Prior(3, 0.5))

CANDIDATES = {
    "weibull": Candidate("a Weibull", 0.4, _weibull, (LEVEL, SHAPE)),
    "lognormal": Candidate("a lognormal", 0.25, _lognormal, (LEVEL, Prior(1, 1))),
    "failure_free": Candidate(
        "a Weibull after a failure-free period", 0.05, _failure_free, (LEVEL, SHAPE, Prior(0.3, 1.2))
    ),
    "limited": Candidate("a limited failure population", 0.16, _limited, (LEVEL, *WEAK_PARTS)),
    "limited_then_wear_out": Candidate(
        "a weak subpopulation with later wear-out", 0.08, _limited_then_wear_out, (PART_LEVEL, *WEAK_PARTS, *WEAR_OUT)
    ),
    "bathtub": Candidate(
        "early or random failures with later wear-out", 0.06, _bathtub, (PART_LEVEL, Prior(0.7, 0.5), *WEAR_OUT)
    ),
}
SINGLE_CAUSES = ("weibull", "lognormal", "limited")  # the candidates for one failure mode
