"""The likelihood of a life distribution: its value, its likelihood-ratio contour, and posterior draws.

Each family gives z = b (log t − centre) − a a standard distribution. For the Weibull this is the smallest extreme
value, and b is the shape β. For the lognormal it is the normal, and b is 1 / σ. In (a, b) the likelihood has one
maximum and convex contours, so one contour gives the likelihood-ratio bounds of every quantity at once.

Left truncation curves the likelihood's ridge. The searches therefore work in straightened coordinates, in which a is
measured from the ridge.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special
from scipy.optimize import elementwise

from relbook.arrays import Flags, Floats
from relbook.life.lives import Lives

Family = Literal["weibull", "lognormal", "exponential"]

DRAWS = 1_000
LARGE_SAMPLE = 500  # failures, from which the likelihood is so nearly normal that coarse searches are enough
MAX_RADIUS = 256  # standard errors: a contour that has not closed by then is taken to be open
CONTOUR_POINTS = 2_000
MAX_CELLS = 1_000_000  # points times rows in one evaluation, to limit memory
MAX_LOG_SCALE = 600  # exp overflows a little above this
MAX_SCORE = 300  # z is capped here, so that sums of hazards stay finite
MIN_SLOPE = 0.01  # a search that ends outside these has run away
MAX_SLOPE = 1e4
TINY = 1e-300


def cumulative_hazard(family: Family, z: ArrayLike) -> Floats:
    """The cumulative hazard, −log R, at the standardised log age z."""
    if family == "lognormal":
        return -special.log_ndtr(np.negative(z))
    return np.exp(np.minimum(z, MAX_SCORE))


def log_hazard_rate(family: Family, z: Floats) -> Floats:
    """The log of the cumulative hazard's derivative in z."""
    if family == "lognormal":
        return -(z**2 + np.log(2 * np.pi)) / 2 - special.log_ndtr(-z)
    return z


def standard_score(family: Family, fraction: ArrayLike) -> Floats:
    """The standardised log age z by which this fraction of the parts have failed."""
    if family == "lognormal":
        return special.ndtri(fraction)
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(np.negative(fraction)))


def weibull_log_scale(lives: Lives, shapes: ArrayLike) -> Floats:
    """The log of the maximum-likelihood Weibull scale η for each given shape β.

    η^β = Σ (t^β − entry^β) / r, for r failures. With none, r is taken as one half. An interval-censored failure
    counts at the middle of its interval, and the result is then approximate.
    """
    shapes = np.asarray(shapes, dtype=float)
    ages = lives.ages
    oldest = ages.max()  # as the unit of time, so that no power overflows
    powers = (ages / oldest) ** shapes[..., None]
    if lives.entry.any():
        powers -= (lives.entry / oldest) ** shapes[..., None]
    exposure = powers @ lives.count
    return np.log(oldest) + np.log(exposure / (lives.failures or 0.5)) / shapes


def equally_likely(values: Floats, weights: Floats, size: int) -> Floats:
    """A systematic sample: `size` of the values, each repeated in proportion to its weight. The weights sum to 1."""
    levels = (np.arange(size) + 0.5) / size
    positions = np.searchsorted(weights.cumsum(), levels)
    return values[np.minimum(positions, len(values) - 1)]


class Contour(NamedTuple):
    """Points (a, b) on the boundary of a confidence region. If it is not `closed`, the region extends beyond them."""

    points: Floats
    closed: bool


class _Term(NamedTuple):
    """The rows of one sum in the log-likelihood: their log ages less the centre, their counts, and their flags."""

    log_ages: Floats
    counts: Floats
    rows: Flags


class _Expansion(NamedTuple):
    """A term's rows at one point (a, b), with what its derivatives need. The rate and its slope are in z."""

    counts: Floats
    hazard: Floats
    rate: Floats
    log_rate_slope: Floats
    z_gradient: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log-likelihood of life data, as a function of points (a, b). The module's docstring defines them.

    Attributes
    ----------
    lives : Lives
    family : {"weibull", "lognormal", "exponential"}
    centre : float
        The log of the estimated scale, so that the estimate has a = 0.
    slope : float
        The estimate of b, which is the slope of the line on a probability plot.
    fixed : bool
        Whether b is known, and only a is estimated.
    """

    lives: Lives
    family: Family
    centre: float
    slope: float
    fixed: bool = False

    @property
    def peak(self) -> Floats:
        """The point (a, b) of the maximum-likelihood estimate."""
        return np.array([0, self.slope])

    @property
    def maximum(self) -> float:
        """The log-likelihood at the estimate."""
        return float(self(self.peak[None])[0])

    def __call__(self, points: Floats) -> Floats:
        """The log-likelihood at each row (a, b) of `points`."""
        batches = 1 + len(points) * len(self.lives.count) // MAX_CELLS
        if batches == 1:
            return self._evaluate(points)
        return np.concatenate([self._evaluate(batch) for batch in np.array_split(points, batches)])

    def _evaluate(self, points: Floats) -> Floats:
        a = points[:, :1]
        b = np.maximum(points[:, 1:], TINY)
        total = sum(values @ (sign * term.counts) for sign, term, values in self._summands(a, b))
        return np.where(points[:, 1] > 0, total, -1e300)

    def by_row(self, a: Floats, b: Floats) -> Floats:
        """Each row's log-likelihood (columns) at several points (rows), at which each row has its own `a`."""
        by_row = np.zeros(a.shape)
        for sign, term, values in self._summands(a, b):
            by_row[:, term.rows] += values * (sign * term.counts)
        return by_row

    def _summands(self, a: Floats, b: Floats) -> Iterator[tuple[int, _Term, Floats]]:
        """The sign, rows and values of each sum, with H the cumulative hazard and h the hazard rate:

        H(entry) − H(lower)                    for every row,
        + log(1 − exp(H(lower) − H(upper)))    for an interval-censored failure,
        + log h(upper)                         for an exact failure.
        """

        def score(term: _Term) -> Floats:
            z = b * term.log_ages
            z -= a if a.shape[1] == 1 else a[:, term.rows]  # in place, because this array may be large
            return z

        def hazard(term: _Term) -> Floats:
            return cumulative_hazard(self.family, score(term))

        entered, survived, interval_start, interval_end, exact = self._terms
        yield -1, survived, hazard(survived)
        if len(entered.counts):
            yield 1, entered, hazard(entered)
        if len(interval_end.counts):
            fails_in_interval = -np.expm1(hazard(interval_start) - hazard(interval_end))
            yield 1, interval_end, np.log(np.maximum(fails_in_interval, TINY))

        # The hazard rate in t is the hazard rate in z, times dz/dt = b / t.
        log_rate = log_hazard_rate(self.family, score(exact))
        log_rate += np.log(b)
        log_rate -= exact.log_ages + self.centre
        yield 1, exact, log_rate

    @cached_property
    def _terms(self) -> tuple[_Term, ...]:
        lives = self.lives

        def term(ages: Floats, rows: Flags) -> _Term:
            return _Term(np.log(ages[rows]) - self.centre, lives.count[rows].astype(float), rows)

        interval_censored = lives.failed & (lives.lower < lives.upper)
        entered = term(lives.entry, lives.entry > 0)
        survived = term(lives.lower, lives.lower > 0)
        with np.errstate(divide="ignore"):  # an interval may start at age 0
            interval_start = term(lives.lower, interval_censored)
        interval_end = term(lives.upper, interval_censored)
        exact = term(lives.upper, lives.lower == lives.upper)
        return entered, survived, interval_start, interval_end, exact

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of the log-likelihood at one point (a, b), term by term."""
        entered, survived, interval_start, interval_end, exact = (self._expand(term, point) for term in self._terms)

        # An interval adds log(1 − exp(−D)), where D is the hazard accrued within it. Its derivative in D is the odds
        # of surviving the interval.
        accrued = np.maximum(interval_end.hazard - interval_start.hazard, np.sqrt(TINY))
        odds = np.exp(-accrued) / -np.expm1(-accrued)
        accrued_gradient = interval_end.z_gradient * interval_end.rate - interval_start.z_gradient * interval_start.rate
        gradient = np.zeros(2)
        hessian = -(accrued_gradient * interval_end.counts * odds * (1 + odds)) @ accrued_gradient.T

        for rows, factor in ((entered, 1), (survived, -1), (interval_start, -odds), (interval_end, odds)):
            weights = factor * rows.counts * rows.rate
            gradient += rows.z_gradient @ weights
            hessian += (rows.z_gradient * weights * rows.log_rate_slope) @ rows.z_gradient.T

        gradient += exact.z_gradient @ (exact.counts * exact.log_rate_slope)
        if self.family == "lognormal":
            log_rate_curvature = exact.rate * exact.log_rate_slope - 1
            hessian += (exact.z_gradient * exact.counts * log_rate_curvature) @ exact.z_gradient.T
        b = point[1]
        gradient[1] += exact.counts.sum() / b
        hessian[1, 1] -= exact.counts.sum() / b**2
        return gradient, hessian

    def _expand(self, term: _Term, point: Floats) -> _Expansion:
        a, b = point
        from_new = np.isinf(term.log_ages)  # an interval that starts at age 0, where the hazard is 0 for any (a, b)
        log_ages = np.where(from_new, 0, term.log_ages)
        z = np.minimum(b * log_ages - a, MAX_SCORE)
        hazard = np.where(from_new, 0, cumulative_hazard(self.family, z))
        rate = np.where(from_new, 0, np.exp(log_hazard_rate(self.family, z)))
        log_rate_slope = rate - z if self.family == "lognormal" else np.ones(len(z))
        z_gradient = np.array([-np.ones(len(z)), log_ages])
        return _Expansion(term.counts, hazard, rate, log_rate_slope, z_gradient)

    def is_at_peak(self) -> bool:
        """Whether the estimate is a true maximum: a tenth of a standard error in any direction leads downhill."""
        if not (abs(self.centre) < MAX_LOG_SCALE and MIN_SLOPE < self.slope < MAX_SLOPE):
            return False
        steps = 0.1 * np.vstack([np.zeros(2), self._axes, -self._axes])
        at_estimate, *around = self(self._unstraighten(self.peak + steps))
        min_fall = 1e-4  # a normal likelihood would fall by 0.005
        return all(value < at_estimate - min_fall for value in around)

    def contour(self, confidence: float) -> Contour:
        """The contour whose extremes are the two-sided likelihood-ratio bounds of any one quantity.

        Parameters
        ----------
        confidence : float

        Returns
        -------
        Contour
        """
        z_critical = special.ndtri((1 + confidence) / 2)
        maximum = self.maximum

        def excess(radii: Floats, angles: Floats) -> Floats:
            # The square root of the deviance is nearly linear in the radius, which suits the root finder.
            deviance = 2 * (maximum - self(self._from_polar(radii, angles)))
            return np.sqrt(np.clip(deviance, 0, 100 * z_critical**2)) - z_critical

        # Along each ray, double the radius until it is outside the contour, and then find the crossing.
        angles = np.linspace(0, 2 * np.pi, self._ray_count + 1)
        outer = np.full(len(angles), 1.5 * z_critical)
        inside = excess(outer, angles) < 0
        while inside.any() and outer.max() < MAX_RADIUS:
            outer[inside] *= 2
            inside = excess(outer, angles) < 0
        bracket = (np.zeros(len(angles)), outer)
        crossing = elementwise.find_root(excess, bracket, args=(angles,), tolerances={"xrtol": 1e-7})
        radii = np.where(inside, outer, crossing.x)
        radii[-1] = radii[0]
        closed = not inside.any()

        if not self.fixed:
            # A cubic spline would overshoot at the jumps of an open contour.
            interpolator = interpolate.CubicSpline if closed else interpolate.PchipInterpolator
            log_radius = interpolator(angles, np.log(radii))
            angles = np.linspace(0, 2 * np.pi, CONTOUR_POINTS)
            radii = np.exp(log_radius(angles))
        points = self._from_polar(radii, angles)
        points[:, 1] = np.maximum(points[:, 1], 1e-9)
        return Contour(points, closed)

    @property
    def _ray_count(self) -> int:
        if self.fixed:
            return 2
        return 96 if self.lives.failures < LARGE_SAMPLE else 24

    @cached_property
    def draws(self) -> Floats:
        """Equally likely points (a, b) of the posterior, under a prior flat in the logs of the scale and the shape."""
        lives = self.lives
        # The posterior is computed on a grid: its half-width is in standard errors, and its size in points a side.
        half_width, size = (8, 41) if lives.failures < LARGE_SAMPLE else (4.5, 15)
        if self.fixed:
            steps = np.linspace(-half_width, half_width, 9 * size)
            mesh = np.meshgrid(steps, [0.0])
        else:
            steps = np.linspace(-half_width, half_width, size)
            mesh = np.meshgrid(steps, steps)
        grid = np.stack(mesh, axis=-1).reshape(-1, 2)
        points = self._unstraighten(self.peak + grid @ self._axes)
        points = points[points[:, 1] > 0]
        return equally_likely(points, special.softmax(self._log_posterior(points)), DRAWS)

    def _log_posterior(self, points: Floats) -> Floats:
        # In (a, b) the prior is 1 / b². Each failure that is known to follow some running time puts a factor b in
        # the likelihood. With fewer than two, or no part observed from new, the posterior would pile up at b = 0,
        # so the prior's power is lowered to match.
        lives = self.lives
        prior_power = 0
        if not lives.entry.all():
            prior_power = min(lives.count[lives.failed & (lives.lower > 0)].sum(), 2)
        return self(points) - prior_power * np.log(points[:, 1])

    def _from_polar(self, radii: Floats, angles: Floats) -> Floats:
        """The points (a, b) at these radii from the estimate, in standard errors, and these angles."""
        offsets = (radii * [np.cos(angles), np.sin(angles)]).T
        return self._unstraighten(self.peak + offsets @ self._axes)

    @cached_property
    def _axes(self) -> Floats:
        """The principal axes of the observed information, as rows that are each one standard error long."""
        steps = 0.01 / np.sqrt(max(self.lives.failures, 1)) * np.array([1, self.slope])
        stencil = np.mgrid[-1:2, -1:2].reshape(2, 9).T
        values = self(self._unstraighten(self.peak + stencil * steps)).reshape(3, 3)
        second_in_a = values[0, 1] - 2 * values[1, 1] + values[2, 1]
        second_in_b = values[1, 0] - 2 * values[1, 1] + values[1, 2]
        mixed = (values[2, 2] - values[2, 0] - values[0, 2] + values[0, 0]) / 4
        information = -np.array([[second_in_a, mixed], [mixed, second_in_b]])
        min_information = 1e-12
        if self.fixed:
            return np.diag([steps[0] / np.sqrt(max(information[0, 0], min_information)), 0])
        eigenvalues, eigenvectors = np.linalg.eigh(information)
        return (eigenvectors / np.sqrt(np.maximum(eigenvalues, min_information))).T * steps

    def _unstraighten(self, points: Floats) -> Floats:
        """Convert points from straightened coordinates to (a, b)."""
        ridge = self._ridge
        if ridge is None:
            return points
        log_slopes = np.log(np.maximum(points[:, 1], TINY)).clip(ridge.x[0], ridge.x[-1])
        return np.column_stack([points[:, 0] + ridge(log_slopes), points[:, 1]])

    @cached_property
    def _ridge(self) -> interpolate.CubicSpline | None:
        """The best a as a function of log b, or None where the ridge is straight enough already."""
        if self.fixed or not self.lives.entry.any() or self.lives.failures >= LARGE_SAMPLE:
            return None
        slopes = self.slope * np.exp(np.arange(-15, 11) / 3)  # from 1/150 of the estimate to 28 times it

        def loss(a: Floats, b: Floats) -> Floats:
            points = np.stack(np.broadcast_arrays(a, b), axis=-1)
            return -self(points.reshape(-1, 2)).reshape(a.shape)

        bracket = elementwise.bracket_minimum(loss, np.zeros(len(slopes)), args=(slopes,), maxiter=30).bracket
        best_a = elementwise.find_minimum(loss, bracket, args=(slopes,), tolerances={"xatol": 1e-4}).x
        best_a = np.where(slopes == self.slope, 0, np.nan_to_num(best_a))
        return interpolate.CubicSpline(np.log(slopes), best_a)
