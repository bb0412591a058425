"""Kablan's (2018) six families of curve through pooled readings, and the one chosen through their bin averages.

Every family is linear in its amplitudes. Those are solved exactly, so the search covers only rates, centres and widths:
from many seeded starts, because sines and Gaussians have many local minima.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from relbook.arrays import Floats
from relbook.display import Displayable
from relbook.errors import NotApplicable
from relbook.parallel import stream

MAX_POINTS, MAX_BINS = 5_000, 100


def _waves(x: Floats, *speeds: float) -> list[Floats]:
    return [wave(speed * x) for speed in speeds for wave in (np.sin, np.cos)]


def _bells(x: Floats, p: Floats) -> list[Floats]:
    return [np.exp(-(((x - centre) / np.exp(width)) ** 2)) for centre, width in p.reshape(-1, 2)]


# Name: the basis on time scaled to 0..1, the range of each nonlinear parameter, and the number of coefficients.
FAMILIES: dict[str, tuple[Callable[[Floats, Floats], list[Floats]], list[tuple[float, float]], int]] = {
    "power": (lambda x, p: [np.maximum(x, 1e-9) ** p[0]], [(-3, 10)], 2),
    "exponential": (lambda x, p: [np.exp(p[0] * x)], [(-15, 15)], 2),
    "polynomial": (lambda x, _: [x**n for n in range(5)], [], 5),
    "gaussian": (_bells, [(-0.2, 1.2), (-5, 1)] * 2, 6),
    "sines": (lambda x, p: _waves(x, *p), [(0.3, 25)] * 2, 6),
    "fourier": (lambda x, p: [x**0, *_waves(x, p[0], 2 * p[0])], [(0.3, 25)], 6),
}


@dataclass(frozen=True, eq=False)
class Curve(Displayable):
    model: str
    r_squared: float
    rmse: float
    at: Callable[[ArrayLike], Floats]
    exponent: float | None = None
    """Of a power curve."""


def _r_squared(residuals: Floats, values: Floats) -> float:
    return float(1 - residuals @ residuals / (len(values) * values.var()))


def fit_curves(time: ArrayLike, values: ArrayLike, seed: int = 1) -> dict[str, Curve]:
    """Least squares for each family that the points can support."""
    t, y = np.asarray(time, dtype=float), np.asarray(values, dtype=float)
    if len(t) and not np.ptp(y):
        raise NotApplicable("No curve is fitted to values that are all equal.")
    if len(t) > MAX_POINTS or len(set(t)) < 3:
        raise NotApplicable(
            f"Curves need 3 to {MAX_POINTS:,} points, at three times or more. For averages, shorten step."
        )
    return {name: _fit(name, t, y, seed) for name, (_, _, size) in FAMILIES.items() if len(set(t)) > size}


def _fit(name: str, t: Floats, y: Floats, seed: int) -> Curve:
    basis, ranges, size = FAMILIES[name]

    def design(time: ArrayLike, p: Floats) -> Floats:
        return np.column_stack(basis(np.asarray(time) / t.max(), p))

    def residuals(p: Floats) -> Floats:
        columns = design(t, p)
        return (columns @ np.linalg.lstsq(columns, y, rcond=1e-9)[0] - y) / y.std()

    best = np.empty(0)
    if ranges:
        bounds = np.transpose(ranges)
        starts = sorted(
            stream(seed, name).uniform(
                bounds[0], bounds[1], ((60 if len(t) > 500 else 300) * len(ranges), len(ranges))
            ),
            key=lambda p: (residuals(p) ** 2).sum(),
        )
        best = min(
            (least_squares(residuals, p, bounds=bounds, max_nfev=40) for p in starts[: 2 * len(ranges)]),
            key=lambda fit: fit.cost,
        ).x
    amplitudes, misses = np.linalg.lstsq(design(t, best), y, rcond=1e-9)[0], residuals(best) * y.std()
    rmse = float(np.sqrt(misses @ misses / (len(y) - size)))
    return Curve(
        name,
        _r_squared(misses, y),
        rmse,
        lambda time: design(time, best) @ amplitudes,
        best[0] if name == "power" else None,
    )


def bin_averages(time: ArrayLike, values: ArrayLike, step: float, horizon: float | None = None) -> pd.Series:
    """The mean in each bin, by its upper edge; NaN for an empty one. Points past `horizon` join the last."""
    bins = np.ceil(np.asarray(time) / step - 1e-9)
    last = int(np.ceil(horizon / step - 1e-9) if horizon else bins.max())
    if last > MAX_BINS:
        raise NotApplicable(f"The curve takes at most {MAX_BINS} bins. Lengthen step, or shorten horizon.")
    means = (
        pd.Series(np.asarray(values, dtype=float)).groupby(np.minimum(bins, last)).mean().reindex(range(1, last + 1))
    )
    return means.set_axis(step * means.index)


def choose_curve(averages: pd.Series, seed: int = 1) -> tuple[Curve, dict[str, Curve]]:
    """The power or exponential curve with the higher R², and every family's fit.

    Only those two are sure to keep their direction. On positive averages they are straight lines in logs, as in the
    source, and their R² is that of the logs.
    """
    t, y = averages.dropna().index.to_numpy(float), averages.dropna().to_numpy()
    curves = fit_curves(t, y, seed)

    def in_logs(name: str, scale: Callable[[ArrayLike], Floats]) -> Curve:
        line = np.polyfit(scale(t), np.log(y), 1)
        fitted = np.polyval(line, scale(t))
        rmse, r_squared = (
            np.sqrt(((np.exp(fitted) - y) ** 2).sum() / (len(y) - 2)),
            _r_squared(fitted - np.log(y), np.log(y)),
        )
        return Curve(
            name,
            r_squared,
            float(rmse),
            lambda time: np.exp(np.polyval(line, scale(time))),
            line[0] if name == "power" else None,
        )

    if y.min() > 0:
        curves |= {"power": in_logs("power", np.log), "exponential": in_logs("exponential", np.asarray)}
    return max(curves["power"], curves["exponential"], key=lambda curve: curve.r_squared), curves


def curve_scores(curves: Mapping[str, Curve]) -> pd.DataFrame:
    return pd.DataFrame({name: {"r_squared": each.r_squared, "rmse": each.rmse} for name, each in curves.items()}).T
