"""Regression of the log life on a design matrix (the accelerated failure time model), by maximum likelihood.

Each row has its own log scale, design · coefficients, and all share one shape. Maximising over all but one
combination of the coefficients leaves a profile likelihood in (a, b), which serves wherever a `Likelihood` does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from relbook.arrays import Floats
from relbook.life.likelihood import TINY, Family, Likelihood
from relbook.life.lives import Lives

SLOPE_RANGE = (0.02, 200)  # the search for b
MIN_FALL = 1e-3  # in the log-likelihood, when b is halved or doubled from a true peak
MAX_ITERATIONS = 50
MAX_STEP = 5  # in any row's z
TOLERANCE = 1e-7  # in the log-likelihood
DIFFERENCE = 1e-3  # in z, for the derivatives
MIN_CURVATURE = 1e-9  # for each row, so that Newton's step is always uphill
CONTOUR_RAYS = 36


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression. Its `slope` is b, which is `fixed` if it was not estimated."""

    lives: Lives
    design: Floats
    family: Family
    coefficients: Floats
    slope: float
    fixed: bool
    log_likelihood: float

    @property
    def log_scales(self) -> Floats:
        """The log of each row's fitted scale."""
        return self.design @ self.coefficients

    @property
    def has_peak(self) -> bool:
        """Whether the data determine b: the likelihood is neither flat in it, nor still rising at a limit."""
        if self.fixed:
            return True
        around = (regress(self.lives, self.design, self.family, self.slope * factor) for factor in (0.5, 2))
        falls = all(fit.log_likelihood < self.log_likelihood - MIN_FALL for fit in around)
        lowest, highest = SLOPE_RANGE
        return falls and 2 * lowest < self.slope < highest / 2

    def bartlett_factor(self, tested: int) -> float:
        """What to divide a likelihood-ratio statistic by, in a test of this many of the coefficients.

        It is the factor for complete normal data, with the failures as the sample. Without it, bounds from few
        failures are too narrow, because the effects absorb some of the scatter.
        """
        if self.fixed:
            return 1.0
        failures = self.lives.failures
        return failures / max(failures - len(self.coefficients) + tested / 2 - 1, 1)

    def profile(self, weights: Floats) -> "Profile":
        """The profile likelihood of b and of the combination weights · coefficients, which is centre + a / b."""
        centre = float(weights @ self.coefficients)
        log_factors = centre - self.log_scales
        exact = self.lives.lower == self.lives.upper
        return Profile(
            self.lives.scaled(np.exp(log_factors)),
            self.family,
            centre=centre,
            slope=self.slope,
            fixed=self.fixed,
            log_jacobian=float(log_factors[exact] @ self.lives.count[exact]),
            top=self.log_likelihood,
            bartlett_factor=self.bartlett_factor(tested=1),
            focus=self.design @ weights / (weights @ weights),
            nuisance=np.linalg.qr(self.design @ linalg.null_space(weights[None])).Q,
        )

    def bounds(self, weights: Floats, confidence: float) -> tuple[float, float]:
        """The two-sided likelihood-ratio confidence bounds of the combination weights · coefficients."""
        profile = self.profile(weights)
        a, b = profile.contour(confidence).points.T
        values = profile.centre + a / b
        return float(values.min()), float(values.max())


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile(Likelihood):
    """The log-likelihood at the best c, where each row has z = b (log t − centre) − a focus − nuisance · c.

    Its lives are rescaled so that all have the fitted log scale `centre`. They are thus one sample, and c is 0 at the
    estimate. `log_jacobian` undoes the effect of that on the densities. Its fall from the `top` is divided by
    `bartlett_factor`, which corrects every bound and draw that is taken from it.
    """

    log_jacobian: float
    top: float
    bartlett_factor: float
    focus: Floats
    nuisance: Floats

    def _evaluate(self, points: Floats) -> Floats:
        a = points[:, :1]
        b = np.maximum(points[:, 1:], TINY)
        # Start from the c that keeps the failures nearest to the z that they have at the estimate.
        moved = (b - self.slope) * (np.log(self.lives.ages) - self.centre) - a * self.focus
        start = moved @ self._least_squares.T
        values, _ = _maximise(self, a * self.focus, b, self.nuisance, start)
        fall = self.top - (values + self.log_jacobian)
        return np.where(points[:, 1] > 0, self.top - fall / self.bartlett_factor, -1e300)

    @cached_property
    def _least_squares(self) -> Floats:
        return _least_squares(self.lives, self.nuisance)

    @property
    def _ray_count(self) -> int:
        return min(super()._ray_count, CONTOUR_RAYS)


def regress(lives: Lives, design: Floats, family: Family, slope: float | None = None) -> Regression:
    """Fit the coefficients of a design matrix with a row for each of `lives`, and b unless `slope` gives it."""
    likelihood = Likelihood(lives, family, centre=0.0, slope=1.0)
    basis, triangle = np.linalg.qr(design)  # far from use, the design's own columns are nearly parallel
    rough = _least_squares(lives, basis) @ np.log(lives.ages)

    def at_slope(b: float) -> Regression:
        values, best = _maximise(likelihood, np.zeros((1, len(basis))), np.array([[b]]), basis, b * rough[None])
        coefficients = np.linalg.solve(triangle, best[0] / b)
        return Regression(lives, design, family, coefficients, b, slope is not None, float(values[0]))

    if slope is not None:
        return at_slope(slope)
    best = optimize.minimize_scalar(
        lambda log_b: -at_slope(np.exp(log_b)).log_likelihood, bounds=np.log(SLOPE_RANGE), options={"xatol": 1e-5}
    )
    return at_slope(float(np.exp(best.x)))


def _least_squares(lives: Lives, design: Floats) -> Floats:
    """The matrix that turns a value for each row into the coefficients that best fit the failures' values."""
    root_weights = np.sqrt(lives.count * lives.failed)
    return np.linalg.pinv(design * root_weights[:, None]) * root_weights


def _maximise(
    likelihood: Likelihood, offsets: Floats, b: Floats, design: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """For each of several points at once, maximise over c, where the rows' a is offsets + design · c.

    This is Newton's method with step halving. It returns the maxima, and each c.
    """
    best = start.copy()
    values = np.full(len(best), -np.inf)
    steps = np.zeros_like(best)
    active = np.arange(len(best))
    for _ in range(MAX_ITERATIONS):
        trial = best[active] + steps[active]
        trial_values, newton, gains = _newton_step(likelihood, offsets[active] + trial @ design.T, b[active], design)
        better = trial_values >= values[active]
        accepted = active[better]
        best[accepted] = trial[better]
        values[accepted] = trial_values[better]
        steps[active] = np.where(better[:, None], newton, steps[active] / 2)

        converged = better & (gains < TOLERANCE)
        best[active[converged]] += newton[converged]
        values[active[converged]] += gains[converged]
        stalled = np.abs(steps[active]).max(axis=1) < TOLERANCE
        active = active[~converged & ~stalled]
        if not len(active):
            break
    return values, best


def _newton_step(likelihood: Likelihood, a: Floats, b: Floats, design: Floats) -> tuple[Floats, Floats, Floats]:
    """The log-likelihood, the step in c, and the gain expected of it. A row depends on c only through its own a."""
    shifted = np.concatenate([a - DIFFERENCE, a, a + DIFFERENCE])
    below, at, above = likelihood.by_row(shifted, np.concatenate([b, b, b])).reshape(3, *a.shape)
    gradient = (above - below) / (2 * DIFFERENCE) @ design
    curvature = np.maximum((2 * at - above - below) / DIFFERENCE**2, MIN_CURVATURE)
    information = (curvature[:, None, :] * design.T) @ design
    # A ridge keeps the matrix invertible when one row's hazard dwarfs the others'.
    information += 1e-12 * np.linalg.trace(information)[:, None, None] * np.eye(design.shape[1])
    steps = np.linalg.solve(information, gradient[..., None])[..., 0].astype(float)
    longest = np.abs(steps @ design.T).max(axis=1, keepdims=True)
    steps /= np.maximum(longest / MAX_STEP, 1)
    return at.sum(axis=1), steps, (gradient * steps).sum(axis=1) / 2
