"""GM(1,1) on the gaps (times between failures): Talafuse's (2016) MTBF, forecasts, and bootstrap intervals.

The source's equations 3.26 to 3.28 contradict each other. They are read as: add up the fitted gaps, fit λ t^β to the
failure counts at those times by least squares, and take that curve's MTBF at the end of the test.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.crow_amsaa import mtbf_facts
from relbook.growth.grey import Anchor, GreyModel, fit_grey
from relbook.growth.log import FailureLog
from relbook.growth.numerics import TINY, checked_tails
from relbook.intervals import quantiles
from relbook.parallel import stream

MAX_GAPS = 2_000
DRAWS = 2_000
LONG_LOG_FAILURES = 200  # from here on the bootstrap takes fewer draws, to stay quick
LONG_LOG_DRAWS = 400
BLOCK_GAPS = 100_000  # refitted at once: more would not stay in the processor's cache

LOG_BETAS = np.linspace(-5, 5, 11)  # the grid from which the least-squares search starts
MAX_NEWTON_STEPS = 60
NEWTON_TOLERANCE = 1e-5  # on the last step in log β; the error is about its square


@dataclass(frozen=True, eq=False)
class GreyMtbf(Displayable):
    """The current MTBF and the next gaps, by GM(1,1).

    Attributes
    ----------
    model : GreyModel
        Fitted to the gaps.
    mtbf, lower, upper : float
        The MTBF with its bootstrap confidence bounds. They are NaN if the fitted gaps are negative.
    forecast : DataFrame
        For each future `failure`: the `gap` before it, with the prediction bounds `lower` and `upper`.
    """

    model: GreyModel
    mtbf: float
    lower: float
    upper: float
    forecast: pd.DataFrame

    def _exhibit(self) -> Exhibit:
        return facts("GM(1,1).", {"a": self.model.a, "b": self.model.b} | mtbf_facts(self.mtbf, self.lower, self.upper))


def fit_grey_mtbf(
    log: FailureLog,
    anchor: Anchor = "ends",
    confidence: float = 0.9,
    steps: int = 3,
    seed: int = 1,
    bounds: bool = True,
) -> GreyMtbf:
    """Estimate the current MTBF and forecast the next gaps with GM(1,1), after Talafuse (2016), chapter 3.

    Parameters
    ----------
    log : FailureLog
        With 3 to 2,000 exact failure times.
    anchor : {"ends", "first"}
        The modified model, or the classic one.
    confidence : float
        Level of the two-sided intervals, which come from a parametric bootstrap.
    steps : int
        The number of gaps to forecast.
    seed : int
        Of the bootstrap.
    bounds : bool
        If false, the bootstrap is skipped and the bounds are NaN.

    Returns
    -------
    GreyMtbf

    Raises
    ------
    NotApplicable
        For counts by interval, too few or too many failures, or failures all at one time.
    """
    if log.counts is not None:
        raise NotApplicable("GM(1,1) needs the time of each failure, not counts.")
    if log.failures > MAX_GAPS:
        raise NotApplicable(f"GM(1,1) is a small-sample method, and is not fitted to more than {MAX_GAPS:,} failures.")
    model = fit_grey(log.gaps, anchor)
    if np.isnan(model.a):
        raise NotApplicable("GM(1,1) needs failures at two different times or more.")

    mtbf = _mtbf_of_model(log.gaps, model, log.end)
    estimates = np.append(mtbf, model.forecast(steps))  # the MTBF, and then each future gap
    estimates[np.isnan(mtbf) | (estimates <= 0)] = np.nan
    lower = upper = np.full_like(estimates, np.nan)
    if bounds:
        draws = DRAWS if log.failures < LONG_LOG_FAILURES else LONG_LOG_DRAWS
        factors = bootstrap_factors(log.gaps, anchor, confidence, steps=steps, draws=draws, rng=stream(seed, "grey"))
        lower, upper = estimates * factors
    failure_numbers = log.failures + np.arange(1, steps + 1)
    forecast = pd.DataFrame({"failure": failure_numbers, "gap": estimates[1:], "lower": lower[1:], "upper": upper[1:]})
    return GreyMtbf(model, mtbf=float(estimates[0]), lower=float(lower[0]), upper=float(upper[0]), forecast=forecast)


def grey_mtbf(gaps: ArrayLike, anchor: Anchor = "ends") -> Floats:
    """Return the MTBF at the last failure of one series of gaps, or of a batch. NaN if the fitted gaps are negative."""
    gaps = np.asarray(gaps, dtype=float)
    return _mtbf_of_model(gaps, fit_grey(gaps, anchor), gaps.sum(axis=-1))


def _mtbf_of_model(gaps: Floats, model: GreyModel, end: Floats | float) -> Floats:
    fitted = model.fitted
    usable = np.asarray(((fitted > 0) & (fitted < np.inf)).all(axis=-1))
    fitted = np.where(usable[..., None], fitted, 1)  # any positive gaps will do where the result is discarded
    times = np.concatenate([gaps[..., :1], fitted], axis=-1).cumsum(axis=-1)
    counts = np.arange(1.0, times.shape[-1] + 1)
    log_beta, last_count = _least_squares(np.log(times / times[..., -1:]), counts)
    beta = np.exp(log_beta)
    with np.errstate(over="ignore", divide="ignore"):
        mtbf = end / (beta * last_count * (end / times[..., -1]) ** beta)
    return np.where(usable & (mtbf > 0) & (mtbf < np.inf), mtbf, np.nan)


def _least_squares(log_times: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Fit counts = height × exp(β × log_times) by least squares, and return log β and the height.

    With s = exp(β × log_times), the best height is s·counts / s·s, and β maximises (s·counts)² / s·s. That may have two
    peaks, so a grid comes first. Newton's method follows, because the bootstrap fits thousands of series.
    """
    batch_shape = log_times.shape[:-1]
    # A column for each series, because numpy is slow along a short last axis. The floor replaces log 0.
    log_times = np.maximum(log_times.reshape(-1, len(counts)).T, -1e6, order="C")
    log_beta = _best_on_grid(log_times, counts)
    left = np.maximum(log_beta - 1, LOG_BETAS[0])
    right = np.minimum(log_beta + 1, LOG_BETAS[-1])
    active = np.arange(len(log_beta))
    for _ in range(MAX_NEWTON_STEPS):
        current = log_beta[active]
        slope, curvature = _derivatives(current, log_times.take(active, axis=1), counts)
        new_left = np.where(slope > 0, current, left[active])
        new_right = np.where(slope > 0, right[active], current)
        step = np.where(curvature < 0, slope / np.maximum(-curvature, TINY), np.sign(slope))
        proposed = current + step.clip(-1, 1)
        in_bracket = (new_left <= proposed) & (proposed <= new_right)
        proposed = np.where(in_bracket, proposed, (new_left + new_right) / 2)

        log_beta[active] = proposed
        left[active] = new_left
        right[active] = new_right
        active = active[np.abs(proposed - current) > NEWTON_TOLERANCE]
        if len(active) == 0:
            break
    s = np.exp(np.exp(log_beta) * log_times)
    height = counts @ s / _column_dot(s, s)
    return log_beta.reshape(batch_shape), height.reshape(batch_shape)


def _derivatives(log_beta: Floats, log_times: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the first two derivatives, in log β, of log(s·counts) − ½ log(s·s), where s = eᵘ and u = β × log_times."""
    u = np.exp(log_beta) * log_times
    s = np.exp(u)
    us = u * s
    # Both are moments of u: under the weights s × counts, and under the weights s².
    cross_total = counts @ s
    cross_mean = counts @ us / cross_total
    cross_square = counts @ (u * us) / cross_total
    own_total = _column_dot(s, s)
    own_mean = _column_dot(us, s) / own_total
    own_square = _column_dot(us, us) / own_total
    slope = cross_mean - own_mean
    curvature = slope + cross_square - cross_mean**2 - 2 * (own_square - own_mean**2)
    return slope, curvature


def _best_on_grid(log_times: Floats, counts: Floats) -> Floats:
    """Return the best of LOG_BETAS. Single precision is enough to choose, and its exponential is much quicker."""
    single_times = log_times.astype(np.float32)
    single_counts = counts.astype(np.float32)
    scores = []
    for beta in np.exp(LOG_BETAS, dtype=np.float32):
        s = np.exp(np.maximum(beta * single_times, -40))  # the floor avoids subnormal numbers, which are slow
        scores.append((single_counts @ s) ** 2 / _column_dot(s, s))
    return LOG_BETAS[np.argmax(scores, axis=0)]


def _column_dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", first, second)


def bootstrap_factors(
    gaps: Floats, anchor: Anchor, confidence: float, *, steps: int, draws: int, rng: np.random.Generator
) -> Floats:
    """Return the factors that turn estimates into bounds, of shape (lower and upper, ..., MTBF and each future gap).

    Series are redrawn as the fitted gaps times exponential noise, which is how the gaps of a Poisson process
    scatter, and refitted. The factors are quantiles of the true value over the estimate in those series.
    """
    n = gaps.shape[-1]
    curve = fit_grey(gaps, anchor).at(np.arange(1, n + steps + 1))
    mean_gaps = np.nan_to_num(np.abs(curve), nan=1.0).clip(1e-100, 1e100)  # positive and finite, whatever the fit
    redrawn = mean_gaps * rng.standard_exponential((draws, *mean_gaps.shape))
    true_mtbf = np.broadcast_to(mean_gaps[..., n - 1 : n], (*redrawn.shape[:-1], 1))
    true_values = np.concatenate([true_mtbf, redrawn[..., n:]], axis=-1)

    block_count = min(1 + redrawn.size // BLOCK_GAPS, draws)
    blocks = np.array_split(redrawn[..., :n], block_count)
    estimates = np.concatenate([grey_estimates(np.asfortranarray(block), anchor, steps) for block in blocks])
    ratios = true_values / np.where(estimates > 0, estimates, np.nan)
    return _quantiles_without_nan(ratios, checked_tails(confidence))


def grey_estimates(gaps: Floats, anchor: Anchor, steps: int) -> Floats:
    """Return the MTBF, followed by the forecast gaps, of each series."""
    model = fit_grey(gaps, anchor)
    mtbf = _mtbf_of_model(gaps, model, gaps.sum(axis=-1))
    return np.concatenate([mtbf[..., None], model.forecast(steps)], axis=-1)


def _quantiles_without_nan(draws: Floats, probabilities: tuple[float, float]) -> Floats:
    """Return quantiles along the first axis, leaving out NaN."""
    ordered = np.sort(draws, axis=0)  # NaN sorts last
    valid_draws = (~np.isnan(draws)).sum(axis=0)
    result = np.full((len(probabilities), *valid_draws.shape), np.nan)
    for size in np.unique(valid_draws[valid_draws > 0]):  # far quicker than one column at a time
        columns = valid_draws == size
        result[:, columns] = quantiles(ordered[:size, columns], probabilities, axis=0)
    return result
