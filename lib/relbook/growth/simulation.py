"""Simulated growth tests whose truth is known: power laws, and systems of competing Weibull modes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.errors import InputError

FixModel = Literal["life", "rate"]


def life_gain(fef: ArrayLike, fix_model: FixModel) -> NDArray[np.float64]:
    """The factor by which a fix multiplies an MTBF: 1 + FEF for `life`, 1 / (1 − FEF) for `rate`."""
    return np.add(1.0, fef) if fix_model == "life" else 1 / np.maximum(np.subtract(1.0, fef), 1e-12)


def simulate_power_law(
    beta: float, failures: int, runs: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Failure times (runs, failures) with λ = 1, and the true MTBF at each."""
    expected = rng.standard_exponential((runs, failures)).cumsum(axis=1)
    times = expected ** (1 / beta)
    return times, times / (beta * expected)


@dataclass(frozen=True, eq=False)
class PolyWeibull:
    """A system that fails with the first of its Weibull modes, and is as new after each fix.

    A fix multiplies the mode's characteristic life by 1 + FEF (`life`) or its hazard by 1 − FEF (`rate`). With
    `fef_sd`, each fix draws its own FEF from a beta distribution.
    """

    shape: NDArray[np.float64]
    scale: NDArray[np.float64]
    fef: float
    fix_model: FixModel = "life"
    fef_sd: float = 0.0

    @classmethod
    def from_table(
        cls, modes: pd.DataFrame, fef: float, fix_model: FixModel = "life", fef_sd: float = 0.0
    ) -> PolyWeibull:
        if fef_sd and fef_sd**2 >= fef * (1 - fef):
            raise InputError(f"fef_sd is {fef_sd}, too wide for an FEF of {fef}. Lower it.")
        return cls(modes["shape"].to_numpy(float), modes["scale"].to_numpy(float), fef, fix_model, fef_sd)

    def run_to_failures(
        self, failures: int, runs: int, rng: np.random.Generator, prototypes: int = 1
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Failure times (runs, failures), each followed by a fix, and the mean life after the last fix.

        Several `prototypes` run side by side. All stop at the first failure and get its fix; times are their total.
        """
        scale, gaps = np.tile(self.scale, (runs, 1)), np.empty((runs, failures))
        for k in range(failures):
            # The first of m Weibull lives is Weibull too, with its scale over m^(1 / shape).
            lives = scale * rng.weibull(self.shape, scale.shape) * prototypes ** (1 - 1 / self.shape)
            gaps[:, k] = lives.min(axis=1)
            scale = self._fixed(scale, lives == gaps[:, k, None], rng)
        return gaps.cumsum(axis=1), self.mean_life(scale)

    def run_missions(
        self, stages: int, trials: int, mission: float, runs: int, rng: np.random.Generator
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Failures (runs, stages), and reliability (runs, stages + 1) before the first stage and after each.

        Each mode that ended a mission is fixed once, after its stage.
        """
        scale, failures = np.tile(self.scale, (runs, 1)), np.empty((runs, stages), dtype=np.int64)
        reliability = [np.exp(-((mission / scale) ** self.shape).sum(axis=1))]
        for k in range(stages):
            lives = scale * rng.weibull(self.shape, (trials, *scale.shape))
            causes = (lives == lives.min(axis=2, keepdims=True)) & (lives < mission)
            failures[:, k] = causes.sum(axis=(0, 2))
            scale = self._fixed(scale, causes.any(axis=0), rng)
            reliability.append(np.exp(-((mission / scale) ** self.shape).sum(axis=1)))
        return failures, np.column_stack(reliability)

    def mean_life(self, scale: NDArray[np.float64]) -> NDArray[np.float64]:
        """The area under the survival curve, by the trapezium rule in log time, where it converges geometrically."""
        shortest, step = scale.min(axis=-1), 0.6 / max(self.shape.max(), 1)
        ages = np.exp(np.arange(-16, np.log(shortest.max() / shortest.min()) + 4 / self.shape.min(), step))
        hazard = (shortest.min() / scale) ** self.shape @ ages ** self.shape[:, None]
        return shortest.min() * step * (np.exp(-np.minimum(hazard, 60)) * (hazard < 60)) @ ages

    def _fixed(
        self, scale: NDArray[np.float64], found: NDArray[np.bool_], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        fef = np.full(found.sum(), self.fef)
        if self.fef_sd:
            size = self.fef * (1 - self.fef) / self.fef_sd**2 - 1
            fef = rng.beta(self.fef * size, (1 - self.fef) * size, len(fef))
        gain = np.ones(scale.shape)
        gain[found] = life_gain(fef, self.fix_model)
        return scale * (gain if self.fix_model == "life" else gain ** (1 / self.shape))
