"""The degradation model of an accelerated or destructive test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relbook.acceleration import MAX_TEST_LEVELS
from relbook.arrays import Floats, Integers
from relbook.errors import NotApplicable
from relbook.intervals import quantiles, two_sided
from relbook.maintenance.degradation.accelerated import trust
from relbook.maintenance.degradation.accelerated.forms import CURVATURE, EFFECTS, FORMS, START, PathForm
from relbook.maintenance.degradation.accelerated.prediction import DRAWS, DrawnPaths, draw_parameters, normal_points
from relbook.maintenance.degradation.accelerated.readings import Scale
from relbook.maintenance.degradation.accelerated.regression import (
    DIFFERENCE,
    ERROR,
    OFFSET,
    OWN,
    RELATIVE_ERROR,
    WALK,
    Linearised,
    Regression,
    fit_regression,
)
from relbook.maintenance.degradation.histories import Histories, Life

MAX_FITTED_UNITS = 300  # for speed; the others are only predicted
OTHER_FORM_MARGIN = 2  # by which another form's log-likelihood must beat the default's
NEW_UNITS = 256  # simulated for each draw of the parameters
UNIT_DRAWS = 128  # of the parameters, for a tested unit's forecast
UNIT_ITERATIONS = 3
MEAN_CAP_QUANTILE = 0.99  # lives are capped here for the mean, as in a fleet
BOUNDS = ("median_lower", "median_upper", "b10_lower", "b10_upper")

MIN_TEST_UNITS = 6  # fewer, in and around the conditions of use, are left to a fleet's priors
MIN_FIELD_FAILURES = 5  # with so many around the conditions of use, a fleet shows its lives without extrapolation


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """A mixed-effects regression of a test's readings, which is a `DegradationModel`.

    Attributes
    ----------
    histories : Histories
    scale : Scale
    regression : Regression
    lives : sequence of Life
        Those of `histories`, and then any that are only predicted.
    """

    histories: Histories
    scale: Scale
    regression: Regression
    lives: Sequence[Life]

    @property
    def effects(self) -> Floats:
        """Draws (rows) of each coded condition's effect on the log life."""
        return self._draws[0][:, EFFECTS]

    @property
    def description(self) -> str:
        """The model, as a phrase."""
        return f"one regression, in which {self.shape}"

    @property
    def shape(self) -> str:
        """The fitted form of path, as a clause."""
        return self.regression.form.in_words(self.regression.coefficients[CURVATURE])

    @property
    def variation(self) -> dict[str, float]:
        """Its row of `blend_report.variation_table`."""
        variances = self.regression.variances
        level = float(self.scale.wear(self.histories.level))
        variation = {"spread_of_pace": variances[OWN] ** 0.5}
        if not self.destructive:
            variation["scatter_over_a_life"] = (variances[WALK] / level) ** 0.5
            variation["gauge_noise"] = (variances[ERROR] / level**2 + variances[RELATIVE_ERROR]) ** 0.5
        return variation

    @property
    def destructive(self) -> bool:
        """Whether each specimen was read only once."""
        return _is_destructive(self.histories)

    @property
    def includes_use(self) -> bool:
        """Whether the conditions of use lie within the tested ones."""
        return _surround_use(self.tested_conditions)

    @property
    def tested_conditions(self) -> Floats:
        """The coded conditions of each unit (rows), without the specimens that were broken when new."""
        return np.array([life.conditions for life in self.histories.lives if life.age > 0])

    @cached_property
    def verdict(self) -> trust.Verdict:
        """Whether the life in use can be trusted."""
        return trust.judge(self)

    @property
    def warnings(self) -> list[str]:
        """Reasons to be careful with the results."""
        if self.verdict.reason and any(life.working for life in self.histories.lives):
            return ["The tested units' remaining lives come from a model that gives no life in use, so they are rough."]
        return list(self.verdict.warnings)

    @cached_property
    def lives_in_use(self) -> Floats:
        """For each draw of the parameters (rows), the lives of new units (columns) in the conditions of use."""
        scores = np.tile(normal_points(NEW_UNITS, 3), (DRAWS, 1))
        paths = self._new_paths(np.arange(DRAWS).repeat(NEW_UNITS), scores)
        return paths.lives_at(scores[:, 2]).reshape(DRAWS, NEW_UNITS)

    @cached_property
    def percentile_draws(self) -> Floats:
        """Draws (columns) of the median life and of the B10 life (rows) in the conditions of use."""
        return quantiles(self.lives_in_use, [0.5, 0.1], axis=1)

    def new_life(self, confidence: float) -> dict[str, Any]:
        """As `WearModel.new_life`. If the test cannot be trusted, every figure is NaN."""
        if self.verdict.reason:
            figures = dict.fromkeys(("mean", "median", "b10", "lower", "upper", *BOUNDS), np.nan)
            return figures | {"reason": self.verdict.reason}
        lives = self.lives_in_use
        tails = two_sided(confidence)
        means = np.minimum(lives, quantiles(lives, MEAN_CAP_QUANTILE, axis=1)[:, None]).mean(axis=1)
        life = {"mean": quantiles(means, 0.5)}
        life["lower"], life["upper"] = quantiles(lives, tails)
        for name, draws in zip(("median", "b10"), self.percentile_draws, strict=True):
            life[name], life[f"{name}_lower"], life[f"{name}_upper"] = quantiles(draws, [0.5, *tails])
        finite = {name: float(value) if np.isfinite(value) else np.nan for name, value in life.items()}
        return finite | {"reason": trust.SOME_NEVER_FAIL if np.isinf(list(life.values())).any() else None}

    def mean_path(self, conditions: Floats, ages: Floats) -> Floats:
        """The readings of a typical unit in these coded conditions."""
        coefficients = self.regression.coefficients[None]
        from_reference = conditions - self.scale.conditions
        rise = self.regression.form.rise(coefficients, np.zeros(1), from_reference, ages / self.scale.time)
        return self.scale.reading(coefficients[0, START] + rise[0])

    def of_new(self, size: int, rng: np.random.Generator) -> DrawnPaths:
        """Draw the paths of new units in the conditions of use."""
        return self._new_paths(np.arange(size) % DRAWS, rng.standard_normal((size, 2)))

    def of_life(self, number: int, size: int, rng: np.random.Generator) -> DrawnPaths:
        """Draw the paths of the life at this position, given its readings and that it has not failed."""
        life = self.lives[number]
        means, covariances = self._unit_posterior(life)
        draws = np.arange(size) % UNIT_DRAWS
        values, vectors = np.linalg.eigh(covariances)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        own, wear = (means[draws] + (roots[draws] @ rng.standard_normal((size, 2, 1)))[..., 0]).T
        level = float(self.scale.wear(self.histories.level))
        wear = level - np.abs(level - wear)  # the unit still works, so draws past failure are reflected
        return self._paths(draws, own, wear, life.conditions, life.age)

    def refit(self, histories: Histories, held_out: Sequence[Life], rng: np.random.Generator) -> RegressionFit:
        """The same form fitted to `histories`, which also predicts the held-out lives."""
        return _fit_form(histories, self.regression.form, held_out)

    @cached_property
    def _draws(self) -> tuple[Floats, Floats]:
        return draw_parameters(self.regression)

    def _new_paths(self, draws: Integers, scores: Floats) -> DrawnPaths:
        coefficients, variances = self._draws
        own = scores[:, 0] * np.sqrt(variances[draws, OWN])
        start = coefficients[draws, START] + scores[:, 1] * np.sqrt(variances[draws, OFFSET])
        return self._paths(draws, own, start, np.zeros_like(self.scale.conditions), age=0.0)

    def _paths(self, draws: Integers, own: Floats, wear: Floats, conditions: Floats, age: float) -> DrawnPaths:
        coefficients, variances = self._draws
        return DrawnPaths(
            form=self.regression.form,
            scale=self.scale,
            level=float(self.scale.wear(self.histories.level)),
            coefficients=coefficients[draws],
            variances=variances[draws],
            own=own,
            conditions=conditions - self.scale.conditions,
            age=age,
            wear=wear,
        )

    def _unit_posterior(self, life: Life) -> tuple[Floats, Floats]:
        """For each draw of the parameters, the mean and covariance of a unit's own effect and its present wear."""
        form = self.regression.form
        coefficients, variances = (draws[:UNIT_DRAWS] for draws in self._draws)
        readings = self.scale.readings([life]).rows(np.zeros(UNIT_DRAWS, int))
        own = np.zeros(UNIT_DRAWS)
        for _ in range(UNIT_ITERATIONS):
            model = Linearised.at(form, readings, coefficients, own, variances)
            own += np.clip(variances[:, OWN] * model.product(model.own_slope, model.residuals) - own, -1, 1)
        model = Linearised.at(form, readings, coefficients, own, variances)

        # Both are linear in the unit's start, own effect and walk, and so are jointly normal with its readings.
        age = np.array([life.age / self.scale.time])
        rise = form.rise(coefficients, own, readings.conditions, age)[:, 0]
        slope = (form.rise(coefficients, own + DIFFERENCE, readings.conditions, age)[:, 0] - rise) / DIFFERENCE
        offset, spread, walk = variances[:, [OFFSET, OWN, WALK]].T
        prior_means = np.column_stack([np.zeros(UNIT_DRAWS), coefficients[:, START] + rise - slope * own])
        prior = np.array([[spread, spread * slope], [spread * slope, offset + spread * slope**2 + walk * rise]]).T
        own_with_readings = spread[:, None] * model.own_slope
        wear_with_readings = offset[:, None] + slope[:, None] * own_with_readings + walk[:, None] * model.rise
        with_readings = np.stack([own_with_readings, wear_with_readings * (readings.counts > 0)], axis=1)
        gains = with_readings @ model.precision
        return prior_means + (gains @ model.residuals[:, :, None])[..., 0], prior - gains @ with_readings.mT


def is_test(histories: Histories) -> bool:
    """Whether the histories are those of a destructive or accelerated test, and not of a fleet in service.

    They are if each specimen was read once, or if `use` is outside the tested stresses. So is a designed experiment
    around `use`, unless enough units have failed there. Recorded failures are always left to the fleet's models, and so
    are repeated readings of unknown age or with only `group` conditions.
    """
    if _is_destructive(histories):
        return not histories.by_event
    if not histories.conditions or histories.by_event or not histories.aged:
        return False
    is_stress = np.array([group is None for _, group in histories.conditions.terms])
    stresses = np.array([life.conditions[is_stress] for life in histories.lives])
    if not is_stress.any():
        return False
    if not _surround_use(stresses):
        return True
    failed = stresses[[life.failed for life in histories.lives]]
    if len(failed) >= MIN_FIELD_FAILURES and _surround_use(failed):
        return False
    if len(histories.lives) < MIN_TEST_UNITS:
        return False
    return all(len(np.unique(stress)) <= MAX_TEST_LEVELS for stress in stresses.T)


def _is_destructive(histories: Histories) -> bool:
    return all(len(life.ages) == 1 for life in histories.lives)


def _surround_use(stresses: Floats) -> bool:
    """Whether the conditions of use, which are coded as 0, lie within the range of each stress (columns)."""
    return bool(((stresses.min(axis=0) <= 1e-9) & (stresses.max(axis=0) >= -1e-9)).all())


def fit_test(histories: Histories) -> RegressionFit:
    """Fit each form of path to a test's readings, and keep the likeliest. Nothing in it is random.

    The default is a power of age, which another form must clearly beat. Confidence bounds take the form as known.
    """
    # One reading of each unit at the harshest stress would show nothing of the path's shape there.
    histories = histories.only(life.uncut or life for life in histories.lives)
    ages = np.concatenate([life.ages for life in histories.lives])
    if np.ptp(ages) == 0:
        raise NotApplicable("All the readings are at one age, so the degradation rate cannot be estimated.")
    readings = np.concatenate([life.readings for life in histories.lives])
    if _is_destructive(histories):
        # A broken specimen has no remaining life, and one that was past the threshold has no known age at failure.
        specimens = [replace(life, failure=np.nan, working=False) for life in histories.lives]
        histories = replace(histories, lives=specimens, new=float(np.median(readings[ages == ages.min()])))
    positive = min(readings.min(), histories.level) > 0
    fits = [_fit_form(histories, form) for form in FORMS if positive or not form.in_logs]
    scores = [fit.regression.log_likelihood + fit.scale.log_jacobian(fit.regression.readings) for fit in fits]
    scores[0] += OTHER_FORM_MARGIN
    return fits[int(np.argmax(scores))]


def _fit_form(histories: Histories, form: PathForm, others: Sequence[Life] = ()) -> RegressionFit:
    scale = Scale.of(histories, form.in_logs)
    # An even spread through the file keeps each stress's share of the units.
    fitted = np.unique(np.linspace(0, len(histories.lives) - 1, MAX_FITTED_UNITS).round().astype(int))
    regression = fit_regression(form, scale.readings(histories.lives).rows(fitted), scale.from_baseline)
    return RegressionFit(histories, scale, regression, [*histories.lives, *others])
