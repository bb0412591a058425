"""The mean paths that a degradation test is fitted with.

    wear = start + amplitude × S(age × acceleration; curvature),      S(0) = 0, S(1) = 1.

A path's coefficients are its start, the log of its amplitude, its curvature, and each coded condition's effect on the
log life. A unit's own effect multiplies either the amplitude or the age.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from relbook.arrays import Floats
from relbook.wording import amount

START, LOG_AMPLITUDE, CURVATURE = range(3)
EFFECTS = slice(3, None)
MAX_EXPONENT = 100.0  # keeps exp() finite
SLIGHT_CURVATURE = 0.03  # a power this close to 1 is called straight

Kind = Literal["power", "exponential", "logarithmic"]
CURVATURE_PRIORS = {"power": (0.0, 1.0), "exponential": (0.0, 5.0), "logarithmic": (3.0, 4.0)}  # mean and sd


@dataclass(frozen=True)
class PathForm:
    """The form of the path, which all units share.

    Attributes
    ----------
    kind : {"power", "exponential", "logarithmic"}
        With curvature k, S(t) is in proportion to t^exp(k), to exp(kt) − 1, or to log(1 + t exp(k)).
    in_logs : bool
        Whether the path is that of the log of the reading.
    varies_in_rate : bool
        Whether a unit's own effect multiplies its age, and not its amplitude. For a power the two are the same.
    """

    kind: Kind
    in_logs: bool = False
    varies_in_rate: bool = False

    def rise(self, coefficients: Floats, own: Floats, conditions: Floats, ages: Floats) -> Floats:
        """The wear since new of each unit or draw (rows), at `ages` (columns)."""
        amplitude, speed = self._amplitude_and_speed(coefficients, own, conditions)
        curvature = coefficients[:, [CURVATURE]]
        time = ages * speed
        if self.kind == "power":
            return amplitude * _exp(np.exp(curvature) * np.log(np.maximum(time, 1e-300))) * (time > 0)
        if self.kind == "exponential":
            growth = special.exprel(np.minimum(curvature * time, MAX_EXPONENT))
            return amplitude * time * growth / special.exprel(curvature)
        return amplitude * np.log1p(_exp(curvature) * time) / np.log1p(_exp(curvature))

    def age_at(self, coefficients: Floats, own: Floats, conditions: Floats, rise: Floats) -> Floats:
        """The inverse of `rise`. It is infinite if the path levels off first."""
        amplitude, speed = self._amplitude_and_speed(coefficients, own, conditions)
        curvature = coefficients[:, [CURVATURE]]
        progress = np.maximum(rise, 0) / amplitude
        with np.errstate(divide="ignore", over="ignore"):
            if self.kind == "power":
                return progress ** np.exp(-curvature) / speed
            if self.kind == "exponential":
                return np.log1p(np.maximum(progress * np.expm1(curvature), -1)) / curvature / speed
            return np.expm1(progress * np.log1p(_exp(curvature))) / _exp(curvature) / speed

    def in_words(self, curvature: float) -> str:
        """Such as "the reading changes as age to the power 0.5"."""
        subject = "the log of the reading" if self.in_logs else "the reading"
        if self.kind == "logarithmic":
            return f"{subject} changes as the log of age"
        if self.kind == "exponential":
            return f"{subject} {'levels off' if curvature < 0 else 'runs away'} exponentially"
        if abs(curvature) < SLIGHT_CURVATURE:
            return f"{subject} changes in a straight line"
        return f"{subject} changes as age to the power {amount(np.exp(curvature), 2)}"

    def _amplitude_and_speed(self, coefficients: Floats, own: Floats, conditions: Floats) -> tuple[Floats, Floats]:
        log_amplitude = coefficients[:, LOG_AMPLITUDE]
        log_speed = -(coefficients[:, EFFECTS] * conditions).sum(axis=1)
        if self.varies_in_rate:
            log_speed = log_speed + own
        else:
            log_amplitude = log_amplitude + own
        return _exp(log_amplitude)[:, None], _exp(log_speed)[:, None]


# The first is the default: it is the usual model, and it never promises that a path levels off.
FORMS = (
    PathForm("power"),
    PathForm("power", in_logs=True),
    PathForm("exponential"),
    PathForm("exponential", varies_in_rate=True),
    PathForm("logarithmic"),
    PathForm("logarithmic", varies_in_rate=True),
)


def _exp(values: Floats) -> Floats:
    return np.exp(np.clip(values, -MAX_EXPONENT, MAX_EXPONENT))
