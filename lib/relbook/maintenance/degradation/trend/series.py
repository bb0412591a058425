"""One life's readings as the search for a change takes them: as wear, without spikes, and in a few dozen rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from relbook.arrays import Floats
from relbook.maintenance.degradation.histories import Histories, Life

MAX_ROWS = 36  # older readings are averaged in groups, which grow geometrically
NODES = np.array([0.125, 0.375, 0.625, 0.875])  # the quantiles of a group's ages, at which a curve is averaged
SPIKE = 4  # in standard deviations of the noise

MEDIAN_CHI_SQUARED = 0.455  # with one degree of freedom
MIN_OWN_RESIDUALS = 12  # a life with fewer takes its noise from the fleet
MIN_POOLED_RESIDUALS = 6
DEFAULT_NOISE = 0.01  # in wear, if the fleet has too few readings as well
MIN_NOISE = 1e-3
RESIDUALS_PER_DEGREE = 3  # neighbouring residuals share readings, and a median wastes some
PRIOR_DEGREES = (2, 10)  # units differ, so even a large fleet leaves a unit's noise uncertain
MIN_TIES = 0.2  # the share of repeated readings that shows a gauge to be coarser than its noise


class Series(NamedTuple):
    """A life's readings, in rows that are each the mean of `counts` readings.

    Attributes
    ----------
    nodes : ndarray
        By row, a few ages that stand for those of its readings. Ages run from −1 at the first to 0 at the last.
    wear, counts : ndarray
        By row. Wear is 0 when new and 1 at failure.
    sizes : ndarray
        By row, the size of the reading against its median, for noise that is in proportion to it.
    duration : float
        The time from the first reading to the last.
    variance, degrees : float
        The prior estimate of the noise's variance, and its degrees of freedom.
    rounding : float
        The variance of a coarse gauge's rounding, which does not average out.
    """

    nodes: Floats
    wear: Floats
    counts: Floats
    sizes: Floats
    duration: float
    variance: float
    degrees: float
    rounding: float

    @property
    def ages(self) -> Floats:
        """The mean age of each row."""
        return self.nodes.mean(axis=1)


class Noise(NamedTuple):
    """The noise in some readings, in the readings' own unit.

    Attributes
    ----------
    variance : float
    residuals : int
        The number of residuals behind it.
    resolution : float
        The step of a gauge that rounds, or 0.
    """

    variance: float
    residuals: int
    resolution: float


def estimate_noise(lives: Sequence[Life]) -> Noise:
    """Estimate the noise from each reading's distance to the line through its neighbours (Gasser et al., 1986)."""
    squares = np.concatenate([_squared_residuals(life) for life in lives])
    if not len(squares):
        return Noise(0.0, 0, 0.0)
    steps = np.abs(np.concatenate([np.diff(life.readings) for life in lives]))
    resolution = 0.0
    # One or two moves among ties may be the change itself, and not the gauge's step.
    if np.mean(steps == 0) > MIN_TIES and np.count_nonzero(steps) > 2:
        resolution = float(steps[steps > 0].min())
    return Noise(float(np.median(squares)) / MEDIAN_CHI_SQUARED, len(squares), resolution)


def series_of(life: Life, histories: Histories, fleet_noise: Noise) -> Series:
    """Prepare a life of three readings or more."""
    span = histories.level - histories.new
    noise = fleet_noise
    if len(life.ages) - 2 >= MIN_OWN_RESIDUALS:
        noise = estimate_noise([life])
    variance = DEFAULT_NOISE**2
    if noise.residuals >= MIN_POOLED_RESIDUALS:
        variance = noise.variance / span**2
    rounding = (noise.resolution / span) ** 2 / 12
    variance = max(variance, rounding, MIN_NOISE**2)

    # A running median leaves a steady rise, a step and both ends as they are.
    padded = np.pad(life.readings, 1, mode="edge")
    smooth = np.median(sliding_window_view(padded, 3), axis=1)
    is_spike = np.abs(life.readings - smooth) > SPIKE * np.sqrt(variance) * abs(span)
    readings = np.where(is_spike, smooth, life.readings)

    counts = _group_sizes(len(readings))
    starts = np.cumsum(counts) - counts
    means = np.add.reduceat(readings, starts) / counts
    duration = life.age - life.ages[0]
    positions = starts[:, None] - 0.5 + counts[:, None] * NODES
    positions = np.clip(positions, starts[:, None], (starts + counts - 1)[:, None])
    nodes = np.interp(positions, np.arange(len(readings)), (life.ages - life.age) / duration)

    least_size = 0.1 * np.abs(smooth).max() + MIN_NOISE * abs(span)
    sizes = np.maximum(np.abs(smooth), least_size)
    return Series(
        nodes=nodes,
        wear=(means - histories.new) / span,
        counts=counts.astype(float),
        sizes=np.add.reduceat(sizes, starts) / counts / np.median(sizes),
        duration=duration,
        variance=variance,
        degrees=float(np.clip(noise.residuals / RESIDUALS_PER_DEGREE, *PRIOR_DEGREES)),
        rounding=rounding,
    )


def _squared_residuals(life: Life) -> Floats:
    gaps = np.diff(life.ages)
    share = gaps[:-1] / (gaps[:-1] + gaps[1:])
    on_line = (1 - share) * life.readings[:-2] + share * life.readings[2:]
    return (life.readings[1:-1] - on_line) ** 2 / (1 + share**2 + (1 - share) ** 2)


def _group_sizes(readings: int) -> np.ndarray:
    """How many readings each row averages, from the oldest row to the latest."""
    if readings <= MAX_ROWS:
        return np.ones(readings, int)
    extra = np.rint(np.geomspace(1, readings - MAX_ROWS + 1, MAX_ROWS + 1)).astype(int)
    return 1 + np.sort(np.diff(extra))[::-1]
