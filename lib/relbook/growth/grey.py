"""The grey model GM(1,1): a series fitted by a geometric one, through its running total.

With z the mean of neighbouring totals, least squares fits x(k) + a z(k) = b. The fitted series is

    x(k) = (b − a · anchor) · (eᵃ − 1) / a · e^(−a (k − 1)).

The classic model anchors on the first total. Wang et al.'s (2010) anchors on the mean of the first and the last,
and multiplies by 2 / (1 + e^(−a (n − 1))). Every function here takes one series or a batch of shape (runs, n).
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, exprel

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable

Anchor = Literal["ends", "first"]


@dataclass(frozen=True, eq=False)
class GreyModel(Displayable):
    """A series that is 0 from its second value on has no fit, and gives NaN."""

    a: Any
    b: Any
    level: Any
    """The curve's value at the first observation."""
    size: int

    def at(self, k: ArrayLike) -> NDArray[np.float64]:
        """The curve at observations k, counted from 1."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(self.level)[..., None] * np.exp(-np.asarray(self.a)[..., None] * np.subtract(k, 1))

    @property
    def fitted(self) -> NDArray[np.float64]:
        """From the second observation on: the first only starts the total."""
        return self.at(np.arange(2, self.size + 1))

    def forecast(self, steps: int = 1) -> NDArray[np.float64]:
        return self.at(self.size + np.arange(1, steps + 1))

    def _exhibit(self) -> Exhibit:
        return facts("GM(1,1).", {"a": self.a + 0.0, "b": self.b})


def fit_grey(series: ArrayLike, anchor: Anchor = "ends") -> GreyModel:
    x = np.asarray(series, dtype=float)
    if anchor not in ("ends", "first"):
        raise InputError(f"The grey anchor is '{anchor}'. Choose ends or first.")
    if x.shape[-1] < 3:
        raise NotApplicable(f"GM(1,1) needs three points or more, not {x.shape[-1]}.")
    total = x.cumsum(axis=-1)
    z, y = (total[..., 1:] + total[..., :-1]) / 2, x[..., 1:]
    dz, dy = z - z.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        a = np.where(y.any(axis=-1), 0.0 - (dz * dy).sum(axis=-1) / (dz**2).sum(axis=-1), np.nan)[()]
    b = y.mean(axis=-1) + a * z.mean(axis=-1)
    if anchor == "first":
        level = b - a * total[..., 0]
    else:
        level = (b - a * (total[..., 0] + total[..., -1]) / 2) * 2 * expit(a * (x.shape[-1] - 1))
    return GreyModel(a, b, level * exprel(a), x.shape[-1])
