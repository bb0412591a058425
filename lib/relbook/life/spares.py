"""The demand for spare parts, by renewal theory: planned replacements and failures, those of the replacements too."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, integrate, interpolate, special

from relbook.arrays import Floats
from relbook.counts import MAX_COUNT, Forecast
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable
from relbook.life.forecast import LifeModel, pool_ages
from relbook.life.lives import Lives
from relbook.parallel import stream

ESTIMATE_AGES = 1_000  # with more distinct ages, neighbours are pooled: for the expected demand,
DRAWN_AGES = 20  # and for its distribution
STEPS_PER_LIFE = 12  # of the lattice on which the renewal equation is solved
MIN_STEPS = 128
MAX_STEPS = 2_048
DAMPING = 1e-11  # of a sequence over the length of its Fourier transform, so that its end does not wrap round
# The nodes of the integrals over a new part's life and over the rest of a present part's, as fractions of the range.
NEW_LIFE_NODES = np.union1d(np.linspace(0, 1, 65), np.geomspace(1e-7, 1, 200))
PRESENT_LIFE_NODES = np.union1d(np.linspace(0, 1, 13), np.geomspace(1e-4, 0.2, 12))

Hazards = Callable[[Floats], Floats]  # cumulative hazards by age, with a last axis for the draws


@dataclass(frozen=True, eq=False)
class Demand:
    """The predictive distribution of a count: a number that is certain, and a random number beyond it.

    Attributes
    ----------
    expected : float
        The whole count, under the estimate of the life distribution.
    certain : float
    means, variances : ndarray
        Of the number beyond `certain`, under each draw.
    """

    expected: float
    certain: float
    means: Floats
    variances: Floats

    @classmethod
    def total(cls, demands: Sequence[Demand], seed: int) -> Demand:
        """The sum of independent counts. Draws may come in order, so each count's are shuffled."""
        means = np.zeros_like(demands[0].means)
        variances = np.zeros_like(means)
        for number, demand in enumerate(demands):
            order = stream(seed, "demand", number).permutation(len(means))
            means += demand.means[order]
            variances += demand.variances[order]
        return cls(sum(each.expected for each in demands), sum(each.certain for each in demands), means, variances)

    def at_most(self, number: int) -> float:
        """The distribution function. Each draw has the binomial or negative binomial of its mean and variance."""
        beyond = number - self.certain
        if beyond < 0:
            return 0.0
        means = np.maximum(self.means, 1e-100)
        dispersion = np.maximum(self.variances / means, 1e-12)
        gap = np.maximum(abs(1 - dispersion), 1e-6)  # at 0 both are the Poisson
        size = means / gap
        narrow = dispersion < 1
        wide = ~narrow
        probabilities = np.ones(len(means))
        probabilities[wide] = special.betainc(size[wide], beyond + 1, 1 / (1 + gap[wide]))
        narrow &= beyond < size
        probabilities[narrow] = special.betainc(size[narrow] - beyond, beyond + 1, 1 - gap[narrow])
        return float(probabilities.mean())

    def quantile(self, probability: float) -> int:
        """The smallest count that is enough with this probability."""
        cantelli_bounds = self.means + np.sqrt(self.variances * probability / (1 - probability))
        enough = math.ceil(min(self.certain + cantelli_bounds.max(), MAX_COUNT))
        return bisect_left(range(enough), probability, key=self.at_most)

    def forecast(self, confidence: float) -> Forecast:
        """The expected count, with its prediction interval."""
        return Forecast.of(self.expected, self.at_most, confidence)


@dataclass(frozen=True, eq=False)
class Spares(Displayable):
    """The spare parts needed within a horizon.

    Attributes
    ----------
    expected : float
        The expected number of replacements, planned or after a failure.
    stock : int
        The number of spares that is enough with probability (1 + confidence) / 2.
    overdue : int
        The parts that are past the replacement age today. They are among the replacements.
    demand : Demand
        The predictive distribution of the number of replacements.
    """

    expected: float
    stock: int
    overdue: int
    demand: Demand

    @classmethod
    def of(cls, demand: Demand, overdue: int, confidence: float) -> Spares:
        """Find the stock that covers a demand.

        Parameters
        ----------
        demand : Demand
        overdue : int
        confidence : float

        Returns
        -------
        Spares
        """
        return cls(demand.expected, demand.quantile((1 + confidence) / 2), overdue, demand)

    def _exhibit(self) -> Exhibit:
        return facts("Spare parts.", {"expected": self.expected, "stock": self.stock, "overdue": self.overdue}, 3)


def plan_spares(lives: Lives, life: LifeModel, horizon: float, replacement_age: float | None = None) -> Spares:
    """Find the demand for spares within a horizon, and the stock that covers it.

    Each part in service is replaced by a new one when it fails or reaches the replacement age, and so is that one.
    A part that is already past the age is replaced at once. The stock allows for the uncertainty in `life`.

    Parameters
    ----------
    lives : Lives
    life : ModelAverage, LifeFit or CompetingModes
        The stock is enough with probability (1 + `life.confidence`) / 2.
    horizon : float
        How much longer each part and its replacements run, in the unit of the ages.
    replacement_age : float, optional
        By default the parts run to failure.

    Returns
    -------
    Spares

    Raises
    ------
    InputError
        If the horizon or the age is not above 0.
    NotApplicable
        If no part is still running.

    Examples
    --------
    >>> import pandas as pd
    >>> from relbook.life import fit_life
    >>> table = pd.DataFrame({"time": [21, 35, 40, 52, 30], "event": list("FFFFS"), "count": [1, 1, 1, 1, 5]})
    >>> lives = Lives.from_table(table)
    >>> spares = plan_spares(lives, fit_life(lives), horizon=30, replacement_age=20)
    >>> print(f"expect {spares.expected:.1f}, stock {spares.stock}, of which {spares.overdue} today")
    expect 10.0, stock 11, of which 5 today
    """
    limit = np.inf if replacement_age is None else replacement_age
    if not (horizon > 0 and limit > 0):
        raise InputError("Give the horizon and the replacement age as amounts above 0.")
    if not lives.in_service:
        raise NotApplicable("No part is still running, so no spares are needed.")
    ages = np.minimum(lives.lower[lives.still_running], limit)
    counts = lives.count[lives.still_running]
    planned = np.floor((ages + horizon) / limit)  # if nothing fails. A failure can only add to the number
    step = _lattice_step(life, horizon, limit)

    def moments(hazards: Hazards, most_ages: int) -> Floats:
        renewals = _renewal_moments(hazards, horizon, limit, step)
        totals = np.zeros((2, renewals.shape[-1]))
        for number in np.unique(planned):  # ages are pooled only where the plan treats them alike
            rows = planned == number
            pooled_ages, pooled_counts = pool_ages(ages[rows], counts[rows], most_ages)
            mean, square = _part_moments(hazards, pooled_ages, horizon, limit, renewals, step)
            totals += pooled_counts @ np.maximum([mean - number, square - mean**2], 0)
        return totals

    certain = float(planned @ counts)
    estimate, _ = moments(lambda at: life.hazard(at)[..., None], ESTIMATE_AGES)
    means, variances = moments(life.drawn_hazards, DRAWN_AGES)
    demand = Demand(certain + float(estimate[0]), certain, means, variances)
    return Spares.of(demand, int(counts[ages == limit].sum()), life.confidence)


def first_failures(lives: Lives, life: LifeModel, horizon: float, expected: float) -> Demand:
    """The failures of the parts in service, without their replacements, as a count that can be added to others."""
    ages, counts = pool_ages(lives.lower[lives.still_running], lives.count[lives.still_running], ESTIMATE_AGES)
    probabilities = -np.expm1(life.drawn_hazards(ages) - life.drawn_hazards(ages + horizon))
    return Demand(expected, 0, counts @ probabilities, counts @ (probabilities * (1 - probabilities)))


def _lattice_step(life: LifeModel, horizon: float, limit: float) -> float:
    """A step that is short beside a life and the horizon, and if possible divides the replacement age."""
    ages = min(horizon, limit) * NEW_LIFE_NODES
    mean_life = integrate.trapezoid(np.exp(-life.hazard(ages)), ages)
    step = horizon / np.clip(STEPS_PER_LIFE * horizon / mean_life, MIN_STEPS, MAX_STEPS)
    if step <= limit < np.inf:
        return limit / round(limit / step)
    return float(step)


def _renewal_moments(hazards: Hazards, horizon: float, limit: float, step: float) -> Floats:
    """E[N] and E[N²], by time on the lattice and by draw, where N counts a new part and its replacements so far.

    A life is moved to the lattice point on either side, so as to keep its mean. With p(z) the generating function of
    such a life, and U = 1 / (1 − p), the increments of the two moments have the generating functions U and 2U² − U.
    """
    size = int(horizon / step) + 2
    edges = np.minimum(step * np.arange(size + 1), limit)
    ages = edges[-1] * NEW_LIFE_NODES
    time_run = integrate.cumulative_trapezoid(np.exp(-hazards(ages)), ages, axis=0, initial=0)
    survival = np.diff(interpolate.make_interp_spline(ages, time_run, k=1)(edges), axis=0) / step

    length = fft.next_fast_len(2 * size, real=True)
    damping = DAMPING ** (np.arange(size) / length)[:, None]
    one_less_p = np.diff(survival, axis=0, prepend=0)
    renewal = 1 / fft.rfft(one_less_p * damping, length, axis=0)
    increments = fft.irfft([renewal, renewal * (2 * renewal - 1)], length, axis=1)[:, :size] / damping
    return increments.cumsum(axis=1)


def _part_moments(
    hazards: Hazards, ages: Floats, horizon: float, limit: float, renewals: Floats, step: float
) -> Floats:
    """E[N] and E[N²], by age and by draw, where N counts the replacements that follow a part of that age."""
    until_due = np.maximum(limit - ages, 0)
    times = np.minimum(until_due, horizon)[:, None] * PRESENT_LIFE_NODES
    accrued = hazards(ages[:, None] + times)
    survival = np.exp(accrued[:, :1] - accrued)

    # The first replacement follows a failure between two of those times, or is the planned one.
    is_due = until_due <= horizon
    probabilities = np.concatenate([-np.diff(survival, axis=1), survival[:, -1:] * is_due[:, None, None]], axis=1)
    first_times = np.column_stack([(times[:, :-1] + times[:, 1:]) / 2, times[:, -1]])
    steps_left = ((horizon - first_times) / step + 1e-9).astype(int)
    return np.einsum("atd,matd->mad", probabilities, renewals[:, steps_left])
