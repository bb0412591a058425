"""Draws of a fitted test's parameters, and of the paths that follow from them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import interpolate, special

from relbook.arrays import Floats
from relbook.maintenance.degradation.accelerated.forms import CURVATURE, PathForm
from relbook.maintenance.degradation.accelerated.readings import Scale
from relbook.maintenance.degradation.accelerated.regression import (
    ERROR,
    KNOWN_SD,
    RELATIVE_ERROR,
    WALK,
    Regression,
)

DRAWS = 1024  # a power of 2, as a Sobol sequence needs
PROFILE_NODES = np.array([-3, -1.5, 0, 1.5, 3])  # in standard errors of the curvature
MAX_PRIOR_SDS = 3  # how far a drawn curvature may be from its estimate
MAX_WEAR = 1e6
NEVER = 1e100  # an age that is as good as infinite, and keeps later sums from overflowing


def normal_points(size: int, dimensions: int) -> Floats:
    """Standard normal points (rows) that are evenly spread and always the same, so that no seed moves a bound."""
    from scipy.stats import qmc  # slow to import, and only a test needs it

    return special.ndtri(qmc.Sobol(dimensions, seed=0).random(size))


def draw_parameters(fit: Regression) -> tuple[Floats, Floats]:
    """Draws (rows) of the coefficients and of the variances, from their approximate sampling distributions."""
    size = len(fit.coefficients)
    points = normal_points(DRAWS, 1 + size + len(fit.variances))
    freedom = max(fit.degrees_of_freedom, 1)
    chi_squared = 2 * special.gammaincinv(freedom / 2, special.ndtr(points[:, [0]]))
    inflation = freedom / chi_squared  # which makes the normal draws t
    deviations = np.sqrt(inflation) * (points[:, 1 : 1 + size] @ np.linalg.cholesky(fit.covariance).T)

    # The other coefficients follow the curvature along a bent ridge, so they are drawn about its profile.
    slopes = fit.covariance[CURVATURE] / fit.covariance[CURVATURE, CURVATURE]
    off_ridge = deviations - deviations[:, [CURVATURE]] * slopes
    reach = MAX_PRIOR_SDS * fit.prior_sds[CURVATURE]
    coefficients = _profile(fit)(np.clip(deviations[:, CURVATURE], -reach, reach)) + off_ridge

    # The inflation already moves all the variances together. This adds the uncertainty of their shares.
    _, covariance = fit.score_variances(fit.linearised.residuals)
    of_shares = np.maximum(np.diag(covariance) - 2 * fit.variances**2 / freedom, 0)
    variances = np.maximum(fit.variances + points[:, 1 + size :] * np.sqrt(of_shares), 0)
    return coefficients, inflation * variances


def _profile(fit: Regression) -> interpolate.BSpline:
    """The best coefficients, as a function of the curvature's distance from its estimate."""
    distances = PROFILE_NODES * np.sqrt(fit.covariance[CURVATURE, CURVATURE])
    prior_sds = fit.prior_sds.copy()
    prior_sds[CURVATURE] = KNOWN_SD
    ridge = []
    for distance in distances:
        prior_means = fit.prior_means.copy()
        prior_means[CURVATURE] = fit.coefficients[CURVATURE] + distance
        ridge.append(replace(fit, prior_means=prior_means, prior_sds=prior_sds).refined(fixed_variances=True))
    return interpolate.make_interp_spline(distances, [node.coefficients for node in ridge], k=1)


@dataclass(frozen=True, eq=False)
class DrawnPaths:
    """Draws (rows) of one unit's path, as it stands today.

    Attributes
    ----------
    form : PathForm
    scale : Scale
    level : float
        The wear at failure.
    coefficients, variances, own : ndarray
        As in `Regression`.
    conditions : ndarray
    age : float
        In the user's unit of time.
    wear : ndarray
        The true wear today.
    """

    form: PathForm
    scale: Scale
    level: float
    coefficients: Floats
    variances: Floats
    own: Floats
    conditions: Floats
    age: float
    wear: Floats

    def margin(self) -> Floats:
        """The wear that is left, as a share of the way from new to failure."""
        return 1 - self.wear / self.level

    def lives(self, rng: np.random.Generator) -> Floats:
        """Draw the remaining useful life on each path. It is infinite if the path levels off short of failure."""
        return self.lives_at(rng.standard_normal(len(self.wear)))

    def lives_at(self, scores: Floats) -> Floats:
        """The remaining useful lives, given a standard normal score for each path's random walk."""
        # The further rise r at failure solves r + score √(variance × r) = margin, as in a Birnbaum–Saunders life.
        half_spread = scores * np.sqrt(self.variances[:, WALK]) / 2
        further_rise = (np.sqrt(half_spread**2 + np.maximum(self.level - self.wear, 0)) - half_spread) ** 2
        rise = self._rise(np.zeros(1)) + further_rise[:, None]
        ages = self.form.age_at(self.coefficients, self.own, self.conditions, rise)[:, 0]
        ages = np.where(ages < NEVER, ages, np.inf) * self.scale.time
        return np.maximum(ages - self.age, 0) * (self.margin() > 0)

    def futures(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The readings at these times from today (columns), and the true margins."""
        rise = self._rise(np.append(0, times))
        mean_steps = np.maximum(np.diff(rise), 0)
        steps = rng.normal(mean_steps, np.sqrt(self.variances[:, [WALK]] * mean_steps))
        wear = self.wear[:, None] + steps.cumsum(axis=1)
        error_variance = self.variances[:, [ERROR]] + self.variances[:, [RELATIVE_ERROR]] * rise[:, 1:] ** 2
        return self.scale.reading(rng.normal(wear, np.sqrt(error_variance))), 1 - wear / self.level

    def _rise(self, times: Floats) -> Floats:
        ages = (self.age + times) / self.scale.time
        return np.minimum(self.form.rise(self.coefficients, self.own, self.conditions, ages), MAX_WEAR)
