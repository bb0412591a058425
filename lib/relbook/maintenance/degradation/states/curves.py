"""Kablan's (2018) six families of curve through pooled readings, and the one chosen through their bin averages.

Every family is linear in its amplitudes, which are solved exactly. So the search covers only rates, centres and widths.
It has many random starts, because sines and Gaussians have many local minima.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from relbook.arrays import Floats
from relbook.display import Displayable
from relbook.errors import NotApplicable
from relbook.parallel import stream

MAX_POINTS = 5_000
MAX_BINS = 100
MIN_TIMES = 3
EDGE_TOLERANCE = 1e-9  # so that rounding cannot push a time on a bin's upper edge into the next bin
NEGLIGIBLE = 1e-200
RANK_TOLERANCE = 1e-9

# Starts for each nonlinear parameter. The best few are refined.
STARTS = 300
STARTS_FOR_MANY_POINTS = 60
MAX_POINTS_FOR_ALL_STARTS = 500
REFINED_STARTS = 2
QUICK_STARTS = 20  # for a quick search, which refines only its best start
MAX_EVALUATIONS = 40  # in one refinement


class _Family(NamedTuple):
    """`basis(x, nonlinear)` gives the columns, at times x scaled to end at 1. `bounds` are of `nonlinear`."""

    basis: Callable[[Floats, Floats], list[Floats]]
    bounds: list[tuple[float, float]]
    coefficients: int


def _power(x: Floats, exponent: Floats) -> list[Floats]:
    return [np.maximum(x, 1e-9) ** exponent[0]]


def _exponential(x: Floats, rate: Floats) -> list[Floats]:
    return [np.exp(rate[0] * x)]


def _quartic(x: Floats, _: Floats) -> list[Floats]:
    return [x**power for power in range(5)]


def _gaussians(x: Floats, centres_and_log_widths: Floats) -> list[Floats]:
    pairs = centres_and_log_widths.reshape(-1, 2)
    return [np.exp(-(((x - centre) / np.exp(log_width)) ** 2)) for centre, log_width in pairs]


def _sines(x: Floats, frequencies: Floats) -> list[Floats]:
    columns = []
    for frequency in frequencies:
        columns += [np.sin(frequency * x), np.cos(frequency * x)]
    return columns


def _fourier(x: Floats, fundamental: Floats) -> list[Floats]:
    return [np.ones_like(x), *_sines(x, fundamental * [1, 2])]


FAMILIES = {
    "power": _Family(_power, bounds=[(-3, 10)], coefficients=2),
    "exponential": _Family(_exponential, bounds=[(-15, 15)], coefficients=2),
    "polynomial": _Family(_quartic, bounds=[], coefficients=5),
    "gaussian": _Family(_gaussians, bounds=[(-0.2, 1.2), (-5, 1)] * 2, coefficients=6),
    "sines": _Family(_sines, bounds=[(0.3, 25)] * 2, coefficients=6),
    "fourier": _Family(_fourier, bounds=[(0.3, 25)], coefficients=6),
}


@dataclass(frozen=True, eq=False)
class Curve(Displayable):
    """A curve fitted by least squares.

    Attributes
    ----------
    model : str
        The name of its family.
    r_squared : float
    rmse : float
        The root mean square error, on the residual degrees of freedom.
    at : callable
        Gives the curve's values at an array of times.
    exponent : float or None
        Of a power curve.
    """

    model: str
    r_squared: float
    rmse: float
    at: Callable[[ArrayLike], Floats]
    exponent: float | None = None


def fit_curves(time: ArrayLike, values: ArrayLike, seed: int = 1, quick: bool = False) -> dict[str, Curve]:
    """Fit the six families of Kablan (2018) by least squares.

    Parameters
    ----------
    time, values : array_like
        The points, pooled over all units.
    seed : int
        Of the random starts.
    quick : bool
        Whether to try few starts. The Gaussians, sines and Fourier series may then stop at a local minimum.

    Returns
    -------
    dict of str to Curve
        Of "power", "exponential", "polynomial", "gaussian", "sines" and "fourier", those with fewer coefficients than
        there are distinct times.

    Raises
    ------
    NotApplicable
        If the values are all equal, or there are fewer than three times or more than 5,000 points.
    """
    time = np.asarray(time, dtype=float)
    values = np.asarray(values, dtype=float)
    distinct_times = len(set(time))
    if len(time) and np.ptp(values) == 0:
        raise NotApplicable("No curve is fitted to values that are all equal.")
    if len(time) > MAX_POINTS or distinct_times < MIN_TIMES:
        raise NotApplicable(
            f"Curves need {MIN_TIMES} to {MAX_POINTS:,} points, at three times or more. For averages, shorten step."
        )
    supported = [name for name, family in FAMILIES.items() if distinct_times > family.coefficients]
    return {name: _fit_family(name, time, values, seed, quick) for name in supported}


def bin_averages(time: ArrayLike, values: ArrayLike, step: float, horizon: float | None = None) -> pd.Series:
    """Average the values in bins of time.

    Parameters
    ----------
    time, values : array_like
        Points at time 0 are left out.
    step : float
        The width of a bin.
    horizon : float, optional
        Where the last bin ends. Later points join that bin.

    Returns
    -------
    Series
        The mean of each bin by its upper edge, with NaN for an empty bin.

    Raises
    ------
    NotApplicable
        If there would be more than 100 bins.

    Examples
    --------
    >>> bin_averages([5, 10, 15, 99], [1, 3, 4, 6], step=10, horizon=20).to_dict()
    {10: 2.0, 20: 5.0}
    """
    bins = np.ceil(np.asarray(time) / step - EDGE_TOLERANCE)
    end = horizon or np.max(time)
    last_bin = int(np.ceil(end / step - EDGE_TOLERANCE))
    if last_bin > MAX_BINS:
        raise NotApplicable(f"The curve takes at most {MAX_BINS} bins. Lengthen step, or shorten horizon.")
    means = pd.Series(np.asarray(values, dtype=float)).groupby(np.minimum(bins, last_bin)).mean()
    means = means.reindex(range(1, last_bin + 1))
    return means.set_axis(step * means.index)


def choose_curve(averages: pd.Series, seed: int = 1, quick: bool = False) -> tuple[Curve, dict[str, Curve]]:
    """Choose the power or the exponential curve through bin averages, whichever has the higher R².

    Only those two families are sure to be monotonic. If the averages are all positive, both are fitted as straight
    lines to the logs, as in Kablan (2018), and their R² is that of the logs.

    Parameters
    ----------
    averages : Series
        From `bin_averages`.
    seed : int
        Of the random starts.
    quick : bool
        Whether to try few starts. The Gaussians, sines and Fourier series may then stop at a local minimum.

    Returns
    -------
    chosen : Curve
    curves : dict of str to Curve
        The fit of every family.
    """
    averages = averages.dropna()
    time = averages.index.to_numpy(float)
    values = averages.to_numpy()
    curves = fit_curves(time, values, seed, quick)
    if values.min() > 0:
        curves["power"] = _fit_in_logs("power", time, values)
        curves["exponential"] = _fit_in_logs("exponential", time, values)
    elif quick:  # the chosen curve must not depend on the effort spent on the others
        for name in ("power", "exponential"):
            curves[name] = _fit_family(name, time, values, seed, quick=False)
    chosen = max(curves["power"], curves["exponential"], key=lambda curve: curve.r_squared)
    return chosen, curves


def curve_scores(curves: Mapping[str, Curve]) -> pd.DataFrame:
    """The R² and RMSE of each curve (rows)."""
    scores = {name: {"r_squared": curve.r_squared, "rmse": curve.rmse} for name, curve in curves.items()}
    return pd.DataFrame(scores).T


def _fit_family(name: str, time: Floats, values: Floats, seed: int, quick: bool) -> Curve:
    family = FAMILIES[name]
    last_time = time.max()
    scale = values.std()

    def design(at: ArrayLike, nonlinear: Floats) -> Floats:
        return np.column_stack(family.basis(np.asarray(at) / last_time, nonlinear))

    def scaled_residuals(nonlinear: Floats) -> Floats:
        columns = design(time, nonlinear)
        columns[np.abs(columns) < NEGLIGIBLE] = 0  # or a far-off bell would get an infinite amplitude
        return (columns @ np.linalg.lstsq(columns, values, rcond=RANK_TOLERANCE)[0] - values) / scale

    best = np.empty(0)
    if family.bounds:
        starts = STARTS
        refined = REFINED_STARTS * len(family.bounds)
        if quick:
            starts = QUICK_STARTS
            refined = 1
        elif len(time) > MAX_POINTS_FOR_ALL_STARTS:
            starts = STARTS_FOR_MANY_POINTS
        best = _multistart(scaled_residuals, family.bounds, starts, refined, stream(seed, name))
    amplitudes = np.linalg.lstsq(design(time, best), values, rcond=RANK_TOLERANCE)[0]
    residuals = scaled_residuals(best) * scale
    return Curve(
        model=name,
        r_squared=_r_squared(residuals, values),
        rmse=_rmse(residuals, family.coefficients),
        at=lambda at: design(at, best) @ amplitudes,
        exponent=best[0] if name == "power" else None,
    )


def _multistart(
    residuals: Callable[[Floats], Floats],
    bounds: list[tuple[float, float]],
    starts: int,
    refined: int,
    rng: np.random.Generator,
) -> Floats:
    """The least-squares parameters, refined from the best of many random starts."""
    lower, upper = np.transpose(bounds)
    size = len(bounds)
    points = rng.uniform(lower, upper, (starts * size, size))
    ranked = sorted(points, key=lambda point: (residuals(point) ** 2).sum())
    fits = [
        least_squares(residuals, point, bounds=(lower, upper), max_nfev=MAX_EVALUATIONS) for point in ranked[:refined]
    ]
    return min(fits, key=lambda fit: fit.cost).x


def _fit_in_logs(name: str, time: Floats, values: Floats) -> Curve:
    """A power or exponential curve, as a straight line through the logs of the values."""

    def regressor(at: ArrayLike) -> Floats:
        return np.log(at) if name == "power" else np.asarray(at)

    log_values = np.log(values)
    line = np.polyfit(regressor(time), log_values, 1)
    fitted_logs = np.polyval(line, regressor(time))
    return Curve(
        model=name,
        r_squared=_r_squared(fitted_logs - log_values, log_values),
        rmse=_rmse(np.exp(fitted_logs) - values, len(line)),
        at=lambda at: np.exp(np.polyval(line, regressor(at))),
        exponent=line[0] if name == "power" else None,
    )


def _r_squared(residuals: Floats, values: Floats) -> float:
    return float(1 - residuals @ residuals / (len(values) * values.var()))


def _rmse(residuals: Floats, coefficients: int) -> float:
    return float(np.sqrt(residuals @ residuals / (len(residuals) - coefficients)))
