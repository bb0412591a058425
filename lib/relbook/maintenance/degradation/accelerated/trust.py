"""Whether a degradation test can be carried to the conditions of use, and if not, why."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from relbook.arrays import Flags, Floats
from relbook.intervals import quantiles, two_sided
from relbook.maintenance.degradation.accelerated.forms import EFFECTS, LOG_AMPLITUDE, START
from relbook.maintenance.degradation.accelerated.regression import DIFFERENCE, KNOWN_SD, OWN, Linearised, Regression
from relbook.wording import amount, listing

if TYPE_CHECKING:
    from relbook.maintenance.degradation.accelerated.fit import RegressionFit

SOME_NEVER_FAIL = "The paths level off, so some units may never fail."
NO_WEAR = "The readings show no clear degradation towards the threshold. Test for longer, or at a higher stress."
SIGNIFICANCE = 0.01  # of each test
CLEAR_WEAR = 0.001  # stricter, because wear that only just shows is overestimated
CONFIDENCE = 0.9  # of the bounds that are judged, so that the user's level does not change the verdict
MAX_BOUNDS_RATIO = 100
MIN_SPARE_UNITS = 2  # degrees of freedom, to show how units differ
MIN_AGES = 3  # to show a path's shape
FAR_FROM_FAILURE = 0.5  # of the way from new
MIN_B10_SHARE = 0.05  # of the age that nine in ten of the tested units are known to have reached
# Precise readings reject any model, so a significant departure bars the life only if it is also this large.
MAX_LAW_FACTOR = 5  # by which a curved law changes the life in use
MAX_HEIGHT_FACTOR = 2  # by which the height of a path changes over the tested conditions
MAX_SHAPE_CHANGE = 0.5  # in the power of age from the mildest to the harshest conditions, as a share of that power


class Verdict(NamedTuple):
    """Why no life can be given, or None; the doubts that fall short of that; and whether the effects stand."""

    reason: str | None
    warnings: list[str]
    has_effects: bool = False


class Departure(NamedTuple):
    """A way in which the data leave the model: its p-value, and its size as a share of the most that is tolerated."""

    p_value: float
    size: float


def judge(fit: RegressionFit) -> Verdict:
    """Run the checks in turn, the most basic first."""
    if reason := _too_little_data(fit) or _too_little_wear(fit) or _wrong_way(fit):
        return Verdict(reason, [])
    warnings = []
    if conditions := fit.histories.conditions:
        laws = listing(f"{name}: {law}" for name, law in conditions.laws.items())
        departures = {
            "The stress changes the height of the paths, and not only their speed": height_departure(fit.regression),
            "The shape of the paths changes with the stress": shape_departure(fit.regression),
            f"The degradation rates do not follow the law ({laws})": law_departure(fit),
        }
        for finding, departure in departures.items():
            if departure.p_value < SIGNIFICANCE and departure.size > 1:
                advice = "The mechanism may change with the stress: try the test without its harshest level."
                return Verdict(f"{finding}. {advice}", [])
            if departure.p_value < SIGNIFICANCE:
                warnings.append(f"{finding}, by a small but clear amount. Treat the confidence bounds as too narrow.")
    most_worn = (fit.scale.worn - fit.histories.new) / (fit.histories.level - fit.histories.new)
    if most_worn < FAR_FROM_FAILURE:
        warnings.append(
            f"This is a far extrapolation: the most worn unit has gone {most_worn:.0%} of the way to failure. If the "
            "paths steepen later, lives will be shorter than the bounds allow."
        )
    if reason := _unusable_life(fit):
        return Verdict(reason, [], has_effects=True)
    return Verdict(None, warnings, has_effects=True)


def _too_little_data(fit: RegressionFit) -> str | None:
    if fit.regression.degrees_of_freedom < MIN_SPARE_UNITS:
        return "The test has too few units to show how they differ. Add units."
    if len(np.unique(np.concatenate([life.ages for life in fit.histories.lives]))) < MIN_AGES:
        return "Readings at only two ages cannot show the shape of the path. Add readings at another age."
    return None


def _too_little_wear(fit: RegressionFit) -> str | None:
    """The effects need degradation at enough different conditions, or they are bounded on one side only."""
    readings = fit.regression.readings
    if not _shows_wear(fit.regression, np.ones(len(readings.ages), bool)):
        return NO_WEAR
    levels, level_of_unit = np.unique(readings.conditions, axis=0, return_inverse=True)
    if not fit.histories.conditions or len(levels) > len(level_of_unit) / 2:  # no levels with replicates
        return None
    worn = [_shows_wear(fit.regression, level_of_unit == level) for level in range(len(levels))]
    design = np.column_stack([np.ones(len(levels)), levels])
    if not any(worn):
        return NO_WEAR
    if np.linalg.matrix_rank(design[worn]) == design.shape[1]:
        return None
    return (
        "No clear degradation was seen at the lower stresses, so the effect of stress cannot be measured. Test those "
        "for longer, or add a level nearer the highest."
    )


def _shows_wear(fit: Regression, units: Flags) -> bool:
    """Whether these units' wear rises along the fitted path, by a one-sided test."""
    model = fit.linearised
    chosen = units[:, None]
    start = fit.design[..., START] * (fit.prior_sds[START] > KNOWN_SD)
    columns = [model.rise * chosen, model.rise * ~chosen, start]
    if not fit.readings.once_each:  # with a start of their own, the units can show wear only by changing
        columns.append(start * chosen)
    design = np.stack(columns, axis=-1)
    # If these units did not wear, they would have no rates of their own to differ in.
    variances = np.tile(fit.variances, (len(units), 1))
    variances[units, OWN] = 0
    precision = Linearised.at(fit.form, fit.readings, fit.coefficients[None], fit.own, variances).precision
    covariance = np.linalg.pinv(np.einsum("ijp,ijk,ikq->pq", design, precision, design), hermitian=True)
    slopes = covariance @ np.einsum("ijp,ijk,ik->p", design, precision, fit.readings.wear)
    freedom = np.count_nonzero(fit.readings.counts) - len(fit.coefficients)
    critical = -special.stdtrit(freedom, CLEAR_WEAR)  # of Student's t
    return bool(slopes[0] > critical * np.sqrt(abs(covariance[0, 0])))


def shape_departure(fit: Regression) -> Departure:
    """Test whether the power of age in the path changes with the acceleration, whatever the law."""
    readings = fit.readings
    severity = -readings.conditions @ fit.coefficients[EFFECTS]
    severity = (severity - severity.mean()) / max(np.ptp(severity), 1e-9)
    log_ages = np.log(np.where(readings.ages > 0, readings.ages, 1))
    column = fit.linearised.rise * log_ages * severity[:, None]
    law_columns = _by_log_life(fit)[:, :, None] * _further_terms(readings.conditions)[0][:, None]
    step, covariance = fit.solve(np.dstack([fit.design, law_columns, column]))
    power = -_by_log_life(fit).sum() / fit.design[..., LOG_AMPLITUDE].sum()
    size = abs(step[-1]) / power / MAX_SHAPE_CHANGE
    return Departure(_p_value(step[-1:], covariance[-1:, -1:], fit.degrees_of_freedom), size)


def height_departure(fit: Regression) -> Departure:
    """Test whether the conditions change a path's amplitude. For a power of age, that is only a change of speed."""
    if fit.form.kind == "power":
        return Departure(1.0, 0.0)
    conditions = fit.readings.conditions
    added = conditions.shape[1]
    step, covariance = fit.solve(np.dstack([fit.design, fit.linearised.rise[:, :, None] * conditions[:, None]]))
    p_value = _p_value(step[-added:], covariance[-added:, -added:], fit.degrees_of_freedom)
    return Departure(p_value, np.ptp(conditions @ step[-added:]) / np.log(MAX_HEIGHT_FACTOR))


def law_departure(fit: RegressionFit) -> Departure:
    """Test whether the log life needs the squares and products of the conditions' terms."""
    regression = fit.regression
    use = -fit.scale.conditions
    terms, at_use = _further_terms(regression.readings.conditions, use)
    added = terms.shape[1]
    if added == 0 or regression.degrees_of_freedom <= added:
        return Departure(1.0, 0.0)
    columns = _by_log_life(regression)[:, :, None] * terms[:, None]
    step, covariance = regression.solve(np.dstack([regression.design, columns]))
    shift = step[EFFECTS] @ np.append(use, at_use)
    p_value = _p_value(step[-added:], covariance[-added:, -added:], regression.degrees_of_freedom - added)
    return Departure(p_value, abs(shift) / np.log(MAX_LAW_FACTOR))


def _further_terms(conditions: Floats, use: Floats | None = None) -> tuple[Floats, Floats]:
    """Those squares and products of the terms that the tested conditions can tell apart, and their values at `use`."""
    if use is None:
        use = np.zeros(conditions.shape[1])
    design = np.column_stack([np.ones(len(conditions)), conditions])
    at_use = []
    for first, second in itertools.combinations_with_replacement(range(len(use)), 2):
        extended = np.column_stack([design, conditions[:, first] * conditions[:, second]])
        if np.linalg.matrix_rank(extended, tol=1e-6) == extended.shape[1]:
            design = extended
            at_use.append(use[first] * use[second])
    return design[:, 1 + len(use) :], np.array(at_use)


def _by_log_life(fit: Regression) -> Floats:
    """The derivative of each reading's wear by its unit's log life."""
    readings = fit.readings
    slower = fit.form.rise(fit.coefficients[None], fit.own, readings.conditions, readings.ages * np.exp(-DIFFERENCE))
    return (slower - fit.linearised.rise) / DIFFERENCE


def _p_value(estimates: Floats, covariance: Floats, freedom: int) -> float:
    """Of a Wald F test that all the estimates are 0."""
    statistic = estimates @ np.linalg.solve(covariance, estimates) / len(estimates)
    return float(special.fdtrc(len(estimates), freedom, max(statistic, 0)))


def _wrong_way(fit: RegressionFit) -> str | None:
    conditions = fit.histories.conditions
    if not conditions:
        return None
    for (name, _), draws in zip(conditions.terms, fit.effects.T, strict=True):
        if conditions.laws[name] == "arrhenius" and quantiles(draws, 1 - SIGNIFICANCE) < 0:
            return f"The units degrade more slowly as {name} rises, against the Arrhenius law. Check that column."
    return None


def _unusable_life(fit: RegressionFit) -> str | None:
    medians, b10s = fit.percentile_draws
    lower, upper = quantiles(medians, two_sided(CONFIDENCE))
    if np.isinf(upper):
        return "The paths level off, and may never reach the threshold. Test for longer, or check the threshold."

    lives = fit.histories.lives
    effects = fit.regression.coefficients[EFFECTS]
    reached = np.array([life.final_age * np.exp(-life.conditions @ effects) for life in lives if life.final_age > 0])
    if quantiles(b10s, 0.5) <= MIN_B10_SHARE * np.quantile(reached, 0.1):
        return (
            "The model has one unit in ten failing almost at once, far sooner than the tested units did. The threshold "
            "may be within the scatter of new units."
        )
    if upper > MAX_BOUNDS_RATIO * lower:
        orders = amount(np.log10(upper) - np.log10(max(lower, 1e-300)), 1)
        return (
            f"The confidence bounds of the median life span about {orders} orders of magnitude. Test for longer, with "
            "more units, or nearer the conditions of use."
        )
    return None
