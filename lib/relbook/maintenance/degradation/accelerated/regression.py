"""A nonlinear mixed-effects regression of wear on age and conditions, by restricted maximum likelihood.

    wear = the unit's start + its path (see `forms`) + a random walk + measurement error

The walk's variance grows with the path's rise, and not with time, so it is the same at failure in any conditions. The
model is linearised about each unit's own path, and refitted until nothing changes (Lindstrom and Bates, 1990).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, optimize

from relbook.arrays import Floats
from relbook.maintenance.degradation.accelerated.forms import CURVATURE, CURVATURE_PRIORS, START, PathForm
from relbook.maintenance.degradation.accelerated.readings import Readings

# The variances: of the start, of the units' own effects, of the walk, and of constant and proportional errors.
OFFSET, OWN, WALK, ERROR, RELATIVE_ERROR = range(5)
INITIAL_VARIANCES = np.array([1e-3, 0.05, 1e-4, 1e-3, 1e-4])
POOLED_SD = 0.1  # a rough scatter of the wear, to weigh the readings against the priors at the start
MIN_ERROR_VARIANCE = 1e-7  # exact readings would make the covariance singular
MAX_OWN_VARIANCE = 4.0

# Priors so wide that they matter only where the data say nothing, and then keep the equations solvable.
START_PRIOR_SD = 2.0
AMPLITUDE_PRIOR_SD = 5.0
EFFECT_PRIOR_SD = 15.0
KNOWN_SD = 1e-6

MAX_ITERATIONS = 60
MAX_STEP = 0.5
UNDAMPED_ITERATIONS = 8  # later steps are halved, which stops them from cycling
TOLERANCE = 0.02  # in standard errors
DIFFERENCE = 1e-5  # for derivatives


@dataclass(frozen=True, eq=False)
class Linearised:
    """The model near given values, for each unit or draw (rows).

    Attributes
    ----------
    rise, own_slope : ndarray
        By reading: the path's rise since new, and its derivative by the unit's own effect.
    residuals : ndarray
        The wear less that of a unit whose own effect is 0, to first order.
    components : ndarray
        For each variance (first axis), the covariance of the readings that one unit of it gives.
    precision : ndarray
        The inverse of the readings' covariance.
    """

    rise: Floats
    own_slope: Floats
    residuals: Floats
    components: Floats
    precision: Floats

    @classmethod
    def at(cls, form: PathForm, readings: Readings, coefficients: Floats, own: Floats, variances: Floats) -> Self:
        """Linearise at these coefficients and variances, of which there is one row, or one for each unit."""
        measured = readings.counts > 0
        rise = form.rise(coefficients, own, readings.conditions, readings.ages)
        own_slope = (form.rise(coefficients, own + DIFFERENCE, readings.conditions, readings.ages) - rise) / DIFFERENCE
        residuals = (readings.wear - coefficients[:, [START]] - rise + own_slope * own[:, None]) * measured

        identity = np.eye(measured.shape[1])
        errors = identity * (measured / np.maximum(readings.counts, 1))[:, None]
        components = np.array(
            [
                measured[:, :, None] * measured[:, None],
                own_slope[:, :, None] * own_slope[:, None],
                np.minimum(rise[:, :, None], rise[:, None]),
                errors,
                errors * rise[:, None] ** 2,
            ]
        )
        covariance = (variances.T[:, :, None, None] * components).sum(axis=0)
        covariance += identity * (~measured + MIN_ERROR_VARIANCE * (1 + rise**2))[:, None]
        return cls(rise, own_slope, residuals, components, np.linalg.inv(covariance))

    def product(self, left: Floats, right: Floats) -> Floats:
        """For each row, the product of two vectors by reading, weighted by the precision."""
        return np.einsum("ij,ijk,ik->i", left, self.precision, right)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit of one form of path.

    Attributes
    ----------
    form : PathForm
    readings : Readings
    prior_means, prior_sds, coefficients : ndarray
        In the order of `forms`.
    own : ndarray
        Each unit's own effect.
    variances : ndarray
    """

    form: PathForm
    readings: Readings
    prior_means: Floats
    prior_sds: Floats
    coefficients: Floats
    own: Floats
    variances: Floats

    @cached_property
    def linearised(self) -> Linearised:
        """The model near this fit."""
        return Linearised.at(self.form, self.readings, self.coefficients[None], self.own, self.variances[None])

    @cached_property
    def design(self) -> Floats:
        """The derivatives of the wear, by unit, reading and coefficient."""
        readings = self.readings
        columns = []
        for shifted in self.coefficients + DIFFERENCE * np.eye(len(self.coefficients)):
            rise = self.form.rise(shifted[None], self.own, readings.conditions, readings.ages)
            columns.append((rise - self.linearised.rise) / DIFFERENCE)
        columns[START] = np.sign(readings.counts)
        return np.stack(columns, axis=-1)

    @cached_property
    def covariance(self) -> Floats:
        """Of the coefficients."""
        return self.solve(self.design)[1]

    @property
    def degrees_of_freedom(self) -> int:
        """The number of units, less the coefficients that only a comparison of units can give."""
        between_units = 1 + self.readings.conditions.shape[1]
        if self.readings.once_each:
            between_units = len(self.coefficients)
        return int(self.readings.counts.any(axis=1).sum()) - between_units

    @property
    def log_likelihood(self) -> float:
        """With the units' own effects integrated out, up to a constant."""
        model = self.linearised
        log_determinant = np.linalg.slogdet(model.precision).logabsdet.sum()
        return float(log_determinant - model.product(model.residuals, model.residuals).sum()) / 2

    def solve(self, design: Floats) -> tuple[Floats, Floats]:
        """The generalised least-squares step and its covariance. `design` may have further columns after our own."""
        model = self.linearised
        weighted = model.precision @ design
        added = design.shape[-1] - len(self.coefficients)
        prior_precision = np.append(self.prior_sds, np.full(added, EFFECT_PRIOR_SD)) ** -2
        to_prior = np.append(self.prior_means - self.coefficients, np.zeros(added))
        covariance = np.linalg.inv(np.einsum("ijp,ijq->pq", design, weighted) + np.diag(prior_precision))
        score = np.einsum("ijp,ij->p", weighted, model.residuals) + prior_precision * to_prior
        return covariance @ score, covariance

    def score_variances(self, residuals: Floats) -> tuple[Floats, Floats]:
        """A Fisher scoring step: the next variances, none below 0, and their covariance."""
        model = self.linearised
        free = np.arange(len(self.variances))
        if self.readings.once_each:
            # One reading cannot tell error from a real difference between specimens. Taking it as real is the safer.
            free = np.array([OFFSET, OWN])
        weighted = model.precision @ model.components[free]
        # The second term restores the variation that fitting the coefficients takes out of the residuals.
        spread = residuals[:, :, None] * residuals[:, None] + self.design @ self.covariance @ self.design.mT
        information = np.einsum("aijk,bikj->ab", weighted, weighted, optimize=True) / 2
        target = np.einsum("aijk,ikj->a", weighted, model.precision @ spread) / 2

        sizes = np.sqrt(np.diag(information)) + 1e-12
        correlation = information / np.outer(sizes, sizes) + 1e-6 * np.eye(len(free))
        root = linalg.cholesky(correlation)
        variances = np.zeros_like(self.variances)
        variances[free] = optimize.nnls(root, np.linalg.solve(root.T, target / sizes))[0] / sizes
        variances[OWN] = min(variances[OWN], MAX_OWN_VARIANCE)
        covariance = np.zeros((len(variances), len(variances)))
        covariance[np.ix_(free, free)] = np.linalg.inv(correlation) / np.outer(sizes, sizes)
        return variances, covariance

    def refined(self, fixed_variances: bool = False) -> "Regression":
        """Iterate from these values until they settle."""
        fit = self
        for iteration in range(MAX_ITERATIONS):
            model = fit.linearised
            step, covariance = fit.solve(fit.design)
            residuals = model.residuals - fit.design @ step
            own_step = fit.variances[OWN] * model.product(model.own_slope, residuals) - fit.own
            if fit.readings.once_each:
                # A specimen's own path would pass through its one reading, and the fit would then chase the noise.
                own_step = np.zeros_like(fit.own)
            variances = fit.variances
            if not fixed_variances:
                # A variance that falls straight to 0 can leave the next step with absurd weights.
                variances = np.maximum(fit.score_variances(residuals)[0], fit.variances / 10)

            share = 1.0 if iteration < UNDAMPED_ITERATIONS else 0.5
            share = min(share, MAX_STEP / max(np.abs(step).max(), 1e-12))
            steady = (np.abs(step) < TOLERANCE * np.sqrt(np.diag(covariance))).all()
            settled = steady and np.allclose(variances, fit.variances, rtol=TOLERANCE, atol=MIN_ERROR_VARIANCE)
            fit = replace(
                fit,
                coefficients=fit.coefficients + share * step,
                own=fit.own + share * np.clip(own_step, -MAX_STEP, MAX_STEP),
                variances=fit.variances + share * (variances - fit.variances),
            )
            if settled:
                break
        return fit


def fit_regression(form: PathForm, readings: Readings, known_start: bool) -> Regression:
    """Fit one form of path. With `known_start`, the mean wear at age 0 is 0."""
    effects = readings.conditions.shape[1]
    prior_means = np.zeros(3 + effects)
    prior_sds = np.append([START_PRIOR_SD, AMPLITUDE_PRIOR_SD, 0], np.full(effects, EFFECT_PRIOR_SD))
    prior_means[CURVATURE], prior_sds[CURVATURE] = CURVATURE_PRIORS[form.kind]
    if known_start:
        prior_sds[START] = KNOWN_SD
    own = np.zeros(len(readings.ages))
    pooled = _pooled_fit(form, readings, prior_means, prior_sds)
    return Regression(form, readings, prior_means, prior_sds, pooled, own, INITIAL_VARIANCES).refined()


def _pooled_fit(form: PathForm, readings: Readings, prior_means: Floats, prior_sds: Floats) -> Floats:
    """Least squares with all units alike, as a place to start."""
    own = np.zeros(len(readings.ages))
    measured = readings.counts > 0

    def residuals(coefficients: Floats, sds: Floats) -> Floats:
        rise = form.rise(coefficients[None], own, readings.conditions, readings.ages)
        misfit = np.arcsinh(readings.wear - coefficients[START] - rise)[measured]  # bounds a wild trial step
        return np.append(misfit / POOLED_SD, (coefficients - prior_means) / sds)

    # The curvature is held at first. Until the effects are about right, a flat path would fit best.
    held = prior_sds.copy()
    held[CURVATURE] = KNOWN_SD
    coefficients = prior_means
    for sds in (held, prior_sds):
        coefficients = optimize.least_squares(residuals, coefficients, args=(sds,), method="lm", ftol=1e-4).x
    return coefficients
