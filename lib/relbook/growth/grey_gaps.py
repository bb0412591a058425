"""GM(1,1) on the gaps between failures: Talafuse's (2016) MTBF, forecasts, and bootstrap intervals.

The source's equations 3.26 to 3.28 contradict each other. They are read as: add up the fitted gaps, fit λ t^β to the
failure counts at those times by least squares, and take that curve's MTBF at the end of the test.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.crow_amsaa import check_confidence
from relbook.growth.grey import Anchor, GreyModel, fit_grey
from relbook.growth.log import FailureLog
from relbook.parallel import stream

MAX_GAPS = 2_000
BLOCK = 100_000  # gaps refitted at once: more would not stay in the processor's cache
LOG_BETAS = np.linspace(-5, 5, 11)


@dataclass(frozen=True, eq=False)
class GreyMtbf(Displayable):
    """`mtbf` and its bounds are NaN if the fitted gaps are negative."""

    model: GreyModel
    mtbf: float
    lower: float
    upper: float
    forecast: pd.DataFrame
    """For each coming failure: the `gap` before it, with `lower` and `upper`."""

    def _exhibit(self) -> Exhibit:
        bounds = {"MTBF now": self.mtbf, "lower bound": self.lower, "upper bound": self.upper}
        return facts("GM(1,1).", {"a": self.model.a + 0.0, "b": self.model.b} | bounds)


def grey_mtbf(gaps: ArrayLike, anchor: Anchor = "ends", end: float | None = None) -> NDArray[np.float64]:
    """The MTBF of one series of gaps or a batch; NaN where the fitted gaps are not positive."""
    observed = np.asarray(gaps, dtype=float)
    return _mtbf(observed, fit_grey(observed, anchor), end)


def _mtbf(observed: Floats, model: GreyModel, end: float | None) -> Floats:
    fitted = model.fitted
    usable = np.asarray(((fitted > 0) & (fitted < np.inf)).all(axis=-1))
    times = np.concatenate([observed[..., :1], np.where(usable[..., None], fitted, 1)], axis=-1).cumsum(axis=-1)
    ages, counts = np.log(times / times[..., -1:]), np.arange(1.0, times.shape[-1] + 1)

    log_beta, height = _least_squares(ages, counts)
    beta, stop = np.exp(log_beta), observed.sum(axis=-1) if end is None else end
    with np.errstate(over="ignore", divide="ignore"):
        mtbf = stop / (beta * height * (stop / times[..., -1]) ** beta)
    return np.where(usable & (mtbf > 0) & (mtbf < np.inf), mtbf, np.nan)


def _least_squares(ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """log β, and the height at the last time, of the power law nearest to the counts at these log ages.

    With s = exp(β × ages), the best height is s·counts / s·s, and β maximises (s·counts)² / s·s. That may have two
    peaks, so a grid comes first. Newton's method then takes few steps, for the bootstrap fits thousands of series.
    """
    # A column for each series: numpy is slow along a short last axis.
    shape, ages = ages.shape[:-1], np.maximum(ages.reshape(-1, len(counts)).T, -1e6, order="C")
    log_beta = _first_guess(ages, counts)
    low, high = np.maximum(log_beta - 1, LOG_BETAS[0]), np.minimum(log_beta + 1, LOG_BETAS[-1])
    live = np.arange(len(log_beta))
    for _ in range(60):
        at = log_beta[live]
        u = np.exp(at) * ages.take(live, axis=1)
        s = np.exp(u)
        us = u * s
        p, p1, p2 = counts @ s, counts @ us, counts @ (u * us)
        q, q1, q2 = (np.einsum("ij,ij->j", *pair) for pair in ((s, s), (us, s), (us, us)))
        slope = p1 / p - q1 / q
        bend = slope + p2 / p - (p1 / p) ** 2 - 2 * (q2 / q - (q1 / q) ** 2)
        below, above = np.where(slope > 0, at, low[live]), np.where(slope > 0, high[live], at)
        to = at + np.where(bend < 0, slope / np.maximum(-bend, 1e-300), np.sign(slope)).clip(-1, 1)
        to = np.where((below <= to) & (to <= above), to, (below + above) / 2)
        log_beta[live], low[live], high[live] = to, below, above
        if not len(live := live[np.abs(to - at) > 1e-5]):
            break
    s = np.exp(np.exp(log_beta) * ages)
    return log_beta.reshape(shape), (counts @ s / np.einsum("ij,ij->j", s, s)).reshape(shape)


def _first_guess(ages: Floats, counts: Floats) -> Floats:
    """The best log β of the grid. Single precision is enough to choose, and its exponential is much quicker."""
    rough, weights = ages.astype(np.float32), counts.astype(np.float32)
    shapes = (np.exp(np.maximum(beta * rough, -40)) for beta in np.exp(LOG_BETAS, dtype=np.float32))
    return LOG_BETAS[np.argmax([(weights @ s) ** 2 / np.einsum("ij,ij->j", s, s) for s in shapes], axis=0)]


def grey_bounds(
    gaps: NDArray[np.float64], anchor: Anchor, confidence: float, steps: int, draws: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Factors that turn estimates into bounds, of shape (lower and upper, ..., MTBF and each coming gap).

    Series are redrawn as the fitted gaps times exponential noise, which is how the gaps of a Poisson process
    scatter, and refitted. The bounds are quantiles of the truth over the estimate in those series.
    """
    n, model = gaps.shape[-1], fit_grey(gaps, anchor)
    means = np.nan_to_num(np.abs(model.at(np.arange(1, n + steps + 1))), nan=1.0).clip(1e-100, 1e100)
    redrawn = means * rng.standard_exponential((draws, *means.shape))
    truth = np.concatenate(
        [np.broadcast_to(means[..., n - 1 : n], (*redrawn.shape[:-1], 1)), redrawn[..., n:]], axis=-1
    )

    def estimates(past: Floats) -> Floats:
        model = fit_grey(past, anchor)
        return np.concatenate([_mtbf(past, model, None)[..., None], model.forecast(steps)], axis=-1)

    blocks = np.array_split(redrawn[..., :n], min(1 + redrawn.size // BLOCK, draws))
    estimate = np.concatenate([estimates(np.asfortranarray(block)) for block in blocks])
    return _quantiles(truth / np.where(estimate > 0, estimate, np.nan), check_confidence(confidence))


def _quantiles(values: Floats, shares: ArrayLike) -> Floats:
    """`np.nanquantile` along the first axis, which numpy would work out one column at a time."""
    ordered, last = np.sort(values, axis=0), np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    places = np.multiply.outer(shares, last)
    low, high = (np.take_along_axis(ordered, at(places).astype(int), axis=0) for at in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return low + (high - low) * (places % 1)


def fit_grey_mtbf(
    log: FailureLog,
    anchor: Anchor = "ends",
    confidence: float = 0.9,
    steps: int = 3,
    seed: int = 1,
    bounds: bool = True,
) -> GreyMtbf:
    """Without `bounds` the bootstrap is left out, and they are NaN."""
    if log.counts is not None:
        raise NotApplicable("GM(1,1) needs the time of each failure, not counts.")
    if log.failures > MAX_GAPS:
        raise NotApplicable(f"GM(1,1) is a small-sample method, and is not fitted to more than {MAX_GAPS:,} failures.")
    model = fit_grey(log.gaps, anchor)
    if np.isnan(model.a):
        raise NotApplicable("GM(1,1) needs failures at two different times or more.")
    estimates = np.append(grey_mtbf(log.gaps, anchor, log.end), model.forecast(steps))
    estimates[np.isnan(estimates[0]) | ~(estimates > 0)] = np.nan
    lower = upper = np.nan * estimates
    if bounds:
        draws = 2_000 if log.failures < 200 else 400
        lower, upper = estimates * grey_bounds(log.gaps, anchor, confidence, steps, draws, stream(seed, "grey"))
    forecast = pd.DataFrame(
        {
            "failure": log.failures + np.arange(1, steps + 1),
            "gap": estimates[1:],
            "lower": lower[1:],
            "upper": upper[1:],
        }
    )
    return GreyMtbf(model, float(estimates[0]), float(lower[0]), float(upper[0]), forecast)
