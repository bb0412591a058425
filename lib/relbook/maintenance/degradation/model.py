"""What a degradation model must offer. The blend, the service rule and the figures use nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from relbook.arrays import Floats
from relbook.maintenance.degradation.histories import Histories, Life


class Futures(Protocol):
    """Equally likely draws (rows) of what lies ahead of one unit, from its last reading."""

    def margin(self) -> Floats:
        """The true wear that is left today, as a share of the way from new to failure."""

    def lives(self, rng: np.random.Generator) -> Floats:
        """The remaining useful life of each draw. It is infinite if the unit never reaches its threshold."""

    def futures(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The readings at these times from today (columns), and the true margins, which are 0 or less once failed."""


class DegradationModel(Protocol):
    """A model that has been fitted to a fleet's `Histories`."""

    @property
    def effects(self) -> Floats:
        """Draws (rows) of each coded condition's effect on the log life."""

    @property
    def description(self) -> str:
        """A phrase that completes "The forecast follows …"."""

    @property
    def variation(self) -> dict[str, float]:
        """Its row of `blend_report.variation_table`, with any of the columns or none."""

    def of_life(self, number: int, size: int, rng: np.random.Generator) -> Futures:
        """Draw the futures of the life at this position, given its readings and that it has not failed."""

    def of_new(self, size: int, rng: np.random.Generator) -> Futures:
        """Draw the futures of new units in the conditions of use."""

    def refit(self, histories: Histories, held_out: Sequence[Life], rng: np.random.Generator) -> DegradationModel:
        """Fit the same model to other histories. It also predicts the held-out lives, numbered after theirs."""
