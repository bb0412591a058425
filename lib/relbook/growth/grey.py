"""The grey model GM(1,1), which fits a geometric series to a series through its running total.

With z the mean of neighbouring totals, least squares fits x(k) + a z(k) = b. The fitted series is

    x(k) = (b − a · anchor) · (eᵃ − 1) / a · e^(−a (k − 1)).

The classic model anchors on the first total. Wang et al.'s (2010) anchors on the mean of the first and the last,
and multiplies by 2 / (1 + e^(−a (n − 1))). Every function here takes one series or a batch of shape (runs, n).
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, exprel

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable

Anchor = Literal["ends", "first"]


@dataclass(frozen=True, eq=False)
class GreyModel(Displayable):
    """A fitted GM(1,1). A series that is 0 from its second value on has no fit, and gives NaN.

    Attributes
    ----------
    a, b : float or ndarray
        The development coefficient, which is negative for a rising series, and the grey input.
    level : float or ndarray
        The value of the curve at the first observation.
    size : int
        The number of observations.
    """

    a: Any
    b: Any
    level: Any
    size: int

    def at(self, k: ArrayLike) -> Floats:
        """Evaluate the fitted curve.

        Parameters
        ----------
        k : array_like
            Numbers of observations, counted from 1.

        Returns
        -------
        ndarray
            The last axis runs over `k`.
        """
        level = np.asarray(self.level)[..., None]
        a = np.asarray(self.a)[..., None]
        with np.errstate(over="ignore", invalid="ignore"):
            return level * np.exp(-a * np.subtract(k, 1))

    @property
    def fitted(self) -> Floats:
        """The fitted values from the second observation on. The first only starts the running total."""
        return self.at(np.arange(2, self.size + 1))

    def forecast(self, steps: int = 1) -> Floats:
        """Extend the curve beyond the last observation.

        Parameters
        ----------
        steps : int
            The number of values to forecast.

        Returns
        -------
        ndarray
        """
        return self.at(self.size + np.arange(1, steps + 1))

    def _exhibit(self) -> Exhibit:
        return facts("GM(1,1).", {"a": self.a, "b": self.b})


def fit_grey(series: ArrayLike, anchor: Anchor = "ends") -> GreyModel:
    """Fit the grey model GM(1,1) by least squares.

    Parameters
    ----------
    series : array_like
        Of shape (n,), or (runs, n) for a batch.
    anchor : {"ends", "first"}
        The modified model of Wang et al. (2010), or the classic one.

    Returns
    -------
    GreyModel

    Raises
    ------
    NotApplicable
        With fewer than three observations.
    """
    series = np.asarray(series, dtype=float)
    if anchor not in ("ends", "first"):
        raise InputError(f"The grey anchor is '{anchor}'. Choose ends or first.")
    size = series.shape[-1]
    if size < 3:
        raise NotApplicable(f"GM(1,1) needs three points or more, not {size}.")

    total = series.cumsum(axis=-1)
    z = (total[..., 1:] + total[..., :-1]) / 2
    x = series[..., 1:]
    z_centred = z - z.mean(axis=-1, keepdims=True)
    x_centred = x - x.mean(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = (z_centred * x_centred).sum(axis=-1) / (z_centred**2).sum(axis=-1)
    a = np.where(x.any(axis=-1), 0.0 - slope, np.nan)[()]  # subtracting from 0.0 avoids a negative zero
    b = x.mean(axis=-1) + a * z.mean(axis=-1)

    if anchor == "first":
        level = b - a * total[..., 0]
    else:
        anchor_total = (total[..., 0] + total[..., -1]) / 2
        level = (b - a * anchor_total) * 2 * expit(a * (size - 1))
    return GreyModel(a=a, b=b, level=level * exprel(a), size=size)
