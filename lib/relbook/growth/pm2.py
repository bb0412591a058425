"""The PM2 planning curve: growth from the failure modes that a test finds and that are then fixed."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.errors import NotApplicable

CURVE_POINTS = 101
ROUNDING = 1e-9  # relative, so that a goal typed as the growth potential counts as equal to it


@dataclass(frozen=True)
class PM2Plan:
    """A growth plan by the Planning Model based on Projection Methodology (MIL-HDBK-189C, 2011).

    Attributes
    ----------
    initial_mtbf, goal_mtbf : float
    management_strategy : float
        The share of the initial failure rate that is in modes which will be fixed if they are found.
    fef : float
        The mean share of a mode's failure rate that its fix removes.
    test_time : float
        The total over all units, by which the goal is to be reached.

    Examples
    --------
    >>> plan = PM2Plan(initial_mtbf=25, goal_mtbf=90, management_strategy=0.95, fef=0.8, test_time=10_000)
    >>> round(plan.growth_potential), round(plan.expected_modes)
    (104, 60)
    """

    initial_mtbf: float
    goal_mtbf: float
    management_strategy: float
    fef: float
    test_time: float

    @property
    def removable(self) -> float:
        """The share of the initial failure rate that fixes could remove after an endless test."""
        return self.management_strategy * self.fef

    @property
    def to_remove(self) -> float:
        """The share of the initial failure rate that must go, to reach the goal."""
        return 1 - self.initial_mtbf / self.goal_mtbf

    @property
    def growth_potential(self) -> float:
        """The MTBF after an endless test. It is infinite if every mode is fixed perfectly."""
        if self.removable == 1:
            return math.inf
        return self.initial_mtbf / (1 - self.removable)

    @property
    def has_curve(self) -> bool:
        """Whether the goal lies between the initial MTBF and the growth potential."""
        return self.initial_mtbf < self.goal_mtbf < self.growth_potential * (1 - ROUNDING)

    @property
    def beta(self) -> float:
        """How fast the rate of new modes must fall, per unit of test time. Without a curve, raises NotApplicable."""
        if not self.has_curve:
            raise NotApplicable("A planning curve needs a goal between the initial MTBF and the growth potential.")
        margin = self.initial_mtbf / self.goal_mtbf - self.initial_mtbf / self.growth_potential
        return self.to_remove / (self.test_time * margin)

    @property
    def expected_modes(self) -> float:
        """The mean number of correctable failure modes that the whole test finds."""
        return float(self.curve()["expected_modes"].iloc[-1])

    def curve(self) -> pd.DataFrame:
        """Tabulate the planning curve.

        Returns
        -------
        DataFrame
            At each `time`, the `expected_modes` found so far, and the `mtbf` once they are fixed.
        """
        time = np.linspace(0, self.test_time, CURVE_POINTS)
        share_unseen = 1 / (1 + self.beta * time)  # of the correctable failure rate
        mtbf = self.initial_mtbf / (1 - self.removable + self.removable * share_unseen)
        correctable_rate = self.management_strategy / self.initial_mtbf
        modes = correctable_rate / self.beta * np.log1p(self.beta * time)
        return pd.DataFrame({"time": time, "mtbf": mtbf, "expected_modes": modes})
