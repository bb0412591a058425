"""Simulated growth tests with a known true reliability: power laws, and systems of competing Weibull modes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.arrays import Flags, Floats, Integers
from relbook.errors import InputError

FixModel = Literal["life", "rate"]
MAX_CUMULATIVE_HAZARD = 60  # beyond this the reliability counts as 0


def life_gain(fef: ArrayLike, fix_model: FixModel) -> Floats:
    """Return the factor by which a fix multiplies an MTBF: 1 + FEF for `life`, and 1 / (1 − FEF) for `rate`."""
    if fix_model == "life":
        return np.add(1.0, fef)
    return 1 / np.maximum(np.subtract(1.0, fef), 1e-12)


def simulate_power_law(beta: float, failures: int, runs: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return failure times of shape (runs, failures) with λ = 1, and the true MTBF at each."""
    expected_failures = rng.standard_exponential((runs, failures)).cumsum(axis=1)
    times = expected_failures ** (1 / beta)
    return times, times / (beta * expected_failures)


@dataclass(frozen=True, eq=False)
class PolyWeibull:
    """A system that fails with the first of its Weibull modes, and is as good as new after each fix.

    A fix multiplies the mode's characteristic life by 1 + FEF (`life`) or its hazard rate by 1 − FEF (`rate`). With
    `fef_sd`, each fix draws its own FEF from a beta distribution.
    """

    shape: Floats
    scale: Floats
    fef: float
    fix_model: FixModel = "life"
    fef_sd: float = 0.0

    @classmethod
    def from_table(
        cls, modes: pd.DataFrame, fef: float, fix_model: FixModel = "life", fef_sd: float = 0.0
    ) -> PolyWeibull:
        """Build a system from the `shape` and `scale` of each mode."""
        if fef_sd and fef_sd**2 >= fef * (1 - fef):
            raise InputError(f"fef_sd is {fef_sd}, which is too wide for an FEF of {fef}. Lower it.")
        shape = modes["shape"].to_numpy(float)
        scale = modes["scale"].to_numpy(float)
        return cls(shape, scale, fef=fef, fix_model=fix_model, fef_sd=fef_sd)

    def run_to_failures(
        self, failures: int, runs: int, rng: np.random.Generator, prototypes: int = 1
    ) -> tuple[Floats, Floats]:
        """Return failure times of shape (runs, failures), each followed by a fix, and the mean life after the last.

        Several `prototypes` run side by side. All stop at the first failure and get its fix; times are their total.
        """
        scale = np.tile(self.scale, (runs, 1))
        gaps = np.empty((runs, failures))
        # The first of m Weibull lives is Weibull too, with its scale divided by m^(1 / shape). All m run that long.
        total_time_factor = prototypes ** (1 - 1 / self.shape)
        for failure in range(failures):
            lives = scale * rng.weibull(self.shape, scale.shape) * total_time_factor
            gaps[:, failure] = lives.min(axis=1)
            failed_modes = lives == gaps[:, failure, None]
            scale = self._scale_after_fixes(scale, failed_modes, rng)
        return gaps.cumsum(axis=1), self.mean_life(scale)

    def run_missions(
        self, stages: int, trials: int, mission: float, runs: int, rng: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """Return the failures in each stage, and the reliability before the first stage and after each.

        Both have a row for each run. Each mode that ended a mission is fixed once, after its stage.
        """
        scale = np.tile(self.scale, (runs, 1))
        failures = np.empty((runs, stages), dtype=np.int64)
        reliability = [self._reliability(mission, scale)]
        for stage in range(stages):
            lives = scale * rng.weibull(self.shape, (trials, *scale.shape))
            ended_mission = (lives == lives.min(axis=2, keepdims=True)) & (lives < mission)
            failures[:, stage] = ended_mission.sum(axis=(0, 2))
            scale = self._scale_after_fixes(scale, ended_mission.any(axis=0), rng)
            reliability.append(self._reliability(mission, scale))
        return failures, np.column_stack(reliability)

    def mean_life(self, scale: Floats) -> Floats:
        """Integrate the reliability for each row of scales, by the trapezium rule in log time.

        In log time the rule converges geometrically, so a step of 0.6 over the steepest shape is enough.
        """
        shortest_scales = scale.min(axis=-1)
        time_unit = shortest_scales.min()
        step = 0.6 / max(self.shape.max(), 1)
        # From where no area has yet built up, to where the cumulative hazard of every system is over e⁴.
        last_log_age = np.log(shortest_scales.max() / time_unit) + 4 / self.shape.min()
        ages = np.exp(np.arange(-16, last_log_age, step))
        cumulative_hazard = (time_unit / scale) ** self.shape @ ages ** self.shape[:, None]
        reliability = np.exp(-np.minimum(cumulative_hazard, MAX_CUMULATIVE_HAZARD))
        reliability[cumulative_hazard >= MAX_CUMULATIVE_HAZARD] = 0
        return time_unit * step * reliability @ ages

    def _reliability(self, mission: float, scale: Floats) -> Floats:
        return np.exp(-((mission / scale) ** self.shape).sum(axis=1))

    def _scale_after_fixes(self, scale: Floats, failed_modes: Flags, rng: np.random.Generator) -> Floats:
        fef = np.full(failed_modes.sum(), self.fef)
        if self.fef_sd:
            concentration = self.fef * (1 - self.fef) / self.fef_sd**2 - 1
            fef = rng.beta(self.fef * concentration, (1 - self.fef) * concentration, len(fef))
        gain = np.ones(scale.shape)
        gain[failed_modes] = life_gain(fef, self.fix_model)
        if self.fix_model == "life":
            return scale * gain
        return scale * gain ** (1 / self.shape)
