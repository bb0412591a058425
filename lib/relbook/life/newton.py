"""The maximum of a life distribution's likelihood, by Newton's method in (a, b)."""

from dataclasses import replace

import numpy as np

from relbook.arrays import Floats
from relbook.life.likelihood import (
    MAX_LOG_SCALE,
    MAX_SLOPE,
    MIN_SLOPE,
    TINY,
    Family,
    Likelihood,
    standard_score,
    weibull_log_scale,
)
from relbook.life.lives import Lives

MAX_STEPS = 200
STEP_FRACTIONS = 0.5 ** np.arange(40)
TOLERANCE = 1e-7  # on the last step in a, and in log b. The error after it is about its square
NEGLIGIBLE_GAIN = 1e-7  # a rise in the log-likelihood that rounding can hide
SHORT_STEP = 0.01  # such a gain is taken on trust if its step is no longer than this
PLATEAU_GAIN = 1e-9  # a longer step that gains less is on a plateau
MIN_CURVATURE = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal, below which it is singular
STARTING_SPAN = 4  # of z over the ages, at most


def maximise(lives: Lives, family: Family) -> Likelihood | None:
    """The likelihood, centred on its maximum. None if it has none, or a ridge of them. `lives` must be merged."""
    log_ages = np.log(lives.ages)
    slope = STARTING_SPAN / max(np.ptp(log_ages), STARTING_SPAN)
    likelihood, converged = _climb(lives, family, slope, fixed=False)
    if converged and abs(likelihood.centre) < MAX_LOG_SCALE and MIN_SLOPE < likelihood.slope < MAX_SLOPE:
        return likelihood
    return None


def with_slope(lives: Lives, family: Family, slope: float) -> Likelihood:
    """The likelihood with b fixed, centred on its maximum, which is the profile likelihood of b."""
    likelihood, _ = _climb(lives, family, slope, fixed=True)
    return likelihood


def _climb(lives: Lives, family: Family, slope: float, fixed: bool) -> tuple[Likelihood, bool]:
    """Search from this slope. Returns the likelihood centred on the last point, and whether that is a peak."""
    # With ages measured from the failures, a and b are nearly uncorrelated, however few of the parts have failed.
    centre = np.average(np.log(lives.ages[lives.failed]), weights=lives.count[lives.failed])
    likelihood = Likelihood(lives, family, float(centre), slope, fixed)
    point = np.array([_starting_a(likelihood), slope])

    converged = False
    for _ in range(MAX_STEPS):
        step, gain, concave = _newton_step(likelihood, point)
        length = np.abs(step / [1, point[1]]).max()
        if length < TOLERANCE:
            point = point + step
            converged = concave
            break
        if length < SHORT_STEP and gain < NEGLIGIBLE_GAIN:
            point = point + step
            continue
        if gain < PLATEAU_GAIN:
            break
        higher = _line_search(likelihood, point, step)
        if higher is None or not MIN_SLOPE / 10 < higher[1] < MAX_SLOPE * 10:
            break
        point = higher
    a, b = point
    return replace(likelihood, centre=float(centre + a / b), slope=float(b)), converged


def _line_search(likelihood: Likelihood, point: Floats, step: Floats) -> Floats | None:
    """Halve the step until it leads uphill."""
    value = likelihood(point[None])[0]
    for fraction in STEP_FRACTIONS:
        trial = point + fraction * step
        trial[1] = max(trial[1], point[1] / 4)  # b stays positive, and a can still move
        if likelihood(trial[None])[0] > value:
            return trial
    return None


def _starting_a(likelihood: Likelihood) -> float:
    """From the Weibull's closed form. Failures are put early in their intervals, lest a high slope rule others out."""
    lives = likelihood.lives
    ages = np.maximum(lives.lower, np.minimum(lives.ages, lives.ages[lives.failed].min()))
    ages = np.where(ages > lives.entry, ages, lives.ages)
    at_known_ages = replace(lives, lower=ages, upper=np.where(lives.failed, ages, np.inf))
    log_scale = weibull_log_scale(at_known_ages, likelihood.slope)
    a = likelihood.slope * (log_scale - likelihood.centre)
    if likelihood.family == "lognormal":  # with the same fraction failed at the centre
        return -float(standard_score("lognormal", -np.expm1(-np.exp(np.clip(-a, -50, 3)))))
    return float(a)


def _newton_step(likelihood: Likelihood, point: Floats) -> tuple[Floats, float, bool]:
    """The step, the gain that it promises, and whether the log-likelihood is strictly concave at the point."""
    gradient, hessian = likelihood.derivatives(point)
    free = 1 if likelihood.fixed else 2
    information = -hessian[:free, :free]
    scales = np.sqrt(np.maximum(np.abs(information.diagonal()), np.sqrt(TINY)))
    curvatures, directions = np.linalg.eigh(information / np.outer(scales, scales))
    # Late entry can make the likelihood convex in some direction. Taking the curvature's size keeps the step uphill.
    along = (gradient[:free] / scales) @ directions / np.maximum(np.abs(curvatures), MIN_CURVATURE)
    step = np.zeros(2)
    step[:free] = directions @ along / scales
    return step, float(gradient @ step / 2), bool(curvatures.min() > MIN_CURVATURE)
