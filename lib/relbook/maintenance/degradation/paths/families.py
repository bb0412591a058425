"""The families of degradation path that a fleet is fitted with, and the priors on their shapes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relbook.maintenance.degradation.histories import Histories
from relbook.maintenance.degradation.paths import shapes

MIN_FAILURES = 2  # to learn how a life ends: one to fit, and one to test the fit
MIN_READINGS_FOR_SHAPE = 4  # in a failed life
MIN_RATIO_FOR_LOGS = 3  # of the largest reading to the smallest


class Prior(NamedTuple):
    """The prior on one of a unit's parameters.

    Attributes
    ----------
    mean, sd : float
        Of the normal prior on the parameter's mean in the population.
    spread : float
        The scale of the half-t prior on its standard deviation between units.
    """

    mean: float
    sd: float
    spread: float


@dataclass(frozen=True)
class Family:
    """A family of degradation paths.

    Attributes
    ----------
    name : str
    kind : int
        One of the kinds in `shapes`.
    curvature, steepening : Prior or None
        None if the shape has no such parameter.
    in_logs : bool
        Whether the shape describes the log of the reading.
    """

    name: str
    kind: int
    curvature: Prior | None = None
    steepening: Prior | None = None
    in_logs: bool = False

    @property
    def complexity(self) -> int:
        """The number of shape parameters. The table of an empirical shape counts as one."""
        return sum([self.curvature is not None, self.steepening is not None, self.kind == shapes.EMPIRICAL])


FAMILIES = (
    Family("straight", shapes.STRAIGHT),
    Family("exponential", shapes.EXPONENTIAL, curvature=Prior(0, 3, 0.3)),
    Family("power", shapes.POWER, curvature=Prior(0, 0.7, 0.1)),
    Family("knee", shapes.KNEE, curvature=Prior(0, 1, 0.5), steepening=Prior(0, 1.5, 0.2)),
    Family("runaway", shapes.RUNAWAY, curvature=Prior(0, 1.5, 0.3), steepening=Prior(2, 0.7, 0.2)),
    Family("learnt", shapes.EMPIRICAL, curvature=Prior(0, 0.2, 0.1)),
    Family("logarithmic", shapes.EXPONENTIAL, curvature=Prior(0, 1.5, 0.3), in_logs=True),
)
FAMILY_LABELS = {"learnt": "empirical"}  # for tables


def families_for(histories: Histories) -> list[Family]:
    """The families that are worth trying on these histories."""
    left_out = set()
    if _shows_whole_paths(histories):
        left_out.add("exponential")  # the empirical shape does as well
    else:
        left_out.add("learnt")
    if histories.failures < MIN_FAILURES:
        left_out.add("runaway")  # only failures show how a path ends
    if not _suits_logs(histories):
        left_out.add("logarithmic")
    return [family for family in FAMILIES if family.name not in left_out]


def _shows_whole_paths(histories: Histories) -> bool:
    whole_paths = sum(life.failed and len(life.ages) >= MIN_READINGS_FOR_SHAPE for life in histories.lives)
    return histories.aged and whole_paths >= MIN_FAILURES


def _suits_logs(histories: Histories) -> bool:
    readings = np.concatenate([life.readings for life in histories.lives])
    readings = np.append(readings, histories.level)
    return readings.min() > 0 and readings.max() > MIN_RATIO_FOR_LOGS * readings.min()
