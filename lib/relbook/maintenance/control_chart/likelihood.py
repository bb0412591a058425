"""The likelihood of a record of counts under the chart's hidden Markov model, and its maxima and profiles.

The probability of each count, given the earlier counts and that the system has not failed, comes from the chart's own
recursion for the posterior. Time is measured in typical sampling intervals.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from relbook.arrays import Floats
from relbook.compiled import kernel
from relbook.parallel import one_thread

# The columns of `samples`. RESTART is the posterior to restart from after the sample, or NaN for no restart.
INTERVAL, SIZE, DEFECTS, RESTART = range(4)
# The entries of a point: the logits of the two defect probabilities, and the logs of the rates into the warning state
# (onset) and back from it (recovery).
LOGIT_HEALTHY, LOGIT_WARNING, LOG_ONSET, LOG_RECOVERY = range(4)
BOUNDS = np.array([(-16, 16), (-16, 16), (-14, 3), (-30, 3)], dtype=float)
NO_RECOVERY = {LOG_RECOVERY: BOUNDS[LOG_RECOVERY, 0]}

# The likelihood may have several peaks, so it is maximised from several starts. These quantiles of the samples'
# fractions defective give the starting defect probabilities.
START_QUANTILES = [(0.25, 0.75), (0.5, 0.98), (0.05, 0.5)]
START_SEPARATION = np.array([-0.05, 0.05])  # keeps the two logits apart where the quantiles coincide
FREQUENT_ONSET = 0.1
GRADIENT_STEP = 1e-6
MAXIMUM_TOLERANCE = 1e-10
FIRST_PROFILE_STEP = 0.1
PROFILE_TOLERANCE = 1e-4
# These keep logarithms and exponentials finite.
MIN_PROBABILITY = 1e-300
MIN_LOG_ODDS = -600.0


class Maximum(NamedTuple):
    """A maximised log-likelihood, and the point at which it is reached."""

    log_likelihood: float
    point: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of the `samples`, given the `failure_rates` of the two working states.

    In its methods, `fixed` maps entries of the point to the values at which they are held.
    """

    samples: Floats
    failure_rates: Floats

    def maximise(self, fixed: Mapping[int, float]) -> Maximum:
        """The highest of the local maxima from several starts."""
        fractions = smoothed_fractions(self.samples[self.samples[:, SIZE] > 0])
        start_logits = special.logit(np.quantile(fractions, START_QUANTILES)) + START_SEPARATION
        start_log_rates = np.log([FREQUENT_ONSET, 1 / len(fractions)])
        maxima = []
        for logit_healthy, logit_warning in start_logits:
            for log_rate in start_log_rates:
                start = np.array([logit_healthy, logit_warning, log_rate, log_rate])
                maxima.append(self._maximise_from(start, fixed))
        return max(maxima, key=lambda maximum: maximum.log_likelihood)

    def profile_interval(self, maximum: Maximum, fixed: Mapping[int, float], entry: int, confidence: float) -> Floats:
        """The profile-likelihood confidence interval for one entry of the point, cut off at its `BOUNDS`."""
        cutoff = maximum.log_likelihood - special.chdtri(1, 1 - confidence) / 2

        def above_cutoff(value: float) -> float:
            profile = self._maximise_from(maximum.point, {**fixed, entry: value})
            return profile.log_likelihood - cutoff

        def confidence_limit(bound: float, step: float) -> float:
            # Step outwards, twice as far each time, until the profile falls below the cutoff.
            inside = maximum.point[entry]
            while inside != bound:
                outside = float(np.clip(inside + step, lowest, highest))
                if above_cutoff(outside) < 0:
                    return optimize.brentq(above_cutoff, inside, outside, xtol=PROFILE_TOLERANCE)
                inside = outside
                step *= 2
            return bound

        lowest, highest = BOUNDS[entry]
        lower = confidence_limit(lowest, -FIRST_PROFILE_STEP)
        upper = confidence_limit(highest, FIRST_PROFILE_STEP)
        return np.array([lower, upper])

    def _maximise_from(self, start: Floats, fixed: Mapping[int, float]) -> Maximum:
        point = start.copy()
        point[list(fixed)] = list(fixed.values())
        free = [entry for entry in range(len(point)) if entry not in fixed]
        warning_is_fixed = LOGIT_WARNING in fixed

        def objective(values: Floats) -> tuple[float, Floats]:
            point[free] = values
            loss, gradient = _loss_and_gradient(point, warning_is_fixed, self.samples, self.failure_rates)
            return loss, gradient[free]

        with one_thread():
            result = optimize.minimize(
                objective, point[free], jac=True, bounds=BOUNDS[free], options={"ftol": MAXIMUM_TOLERANCE}
            )
        loss, _ = objective(result.x)  # this also leaves the result in `point`
        return Maximum(-loss, _uncrossed(point, warning_is_fixed))


def smoothed_fractions(samples: Floats) -> Floats:
    """The fraction defective in each sample, with half a defect added so that none is 0 or 1."""
    return (samples[:, DEFECTS] + 0.5) / (samples[:, SIZE] + 1)


@kernel
def _log_likelihood(point: Floats, samples: Floats, failure_rates: Floats) -> float:
    """By the forward recursion, without the binomial coefficients.

    The generator among the working states is a multiple of I plus A = [[h, onset], [recovery, −h]], where h is half
    the difference of their exit rates. With r² = h² + onset × recovery, A² = r² I. So exp(At) is proportional to
    (1 − d/2) I + d/(2r) A, where d = 1 − exp(−2rt). Conditioning on survival cancels the constant factors.
    """
    p_healthy = 1 / (1 + math.exp(-point[LOGIT_HEALTHY]))
    p_warning = 1 / (1 + math.exp(-point[LOGIT_WARNING]))
    log_ratio_defective = math.log(p_warning / p_healthy)
    log_ratio_good = math.log((1 - p_warning) / (1 - p_healthy))

    onset = math.exp(point[LOG_ONSET])
    recovery = math.exp(point[LOG_RECOVERY])
    half_difference = (recovery + failure_rates[1] - onset - failure_rates[0]) / 2
    root = math.sqrt(half_difference**2 + onset * recovery)

    log_ratio = 0.0  # of the likelihood to that of a system that is always healthy
    total_defective = 0.0
    total_good = 0.0
    posterior = 0.0
    for n in range(len(samples)):
        decay = -math.expm1(-2 * root * samples[n, INTERVAL])
        identity_weight = 1 - decay / 2
        rate_weight = decay / (2 * root)
        stays_healthy = identity_weight + rate_weight * half_difference
        stays_warning = identity_weight - rate_weight * half_difference
        healthy = (1 - posterior) * stays_healthy + posterior * rate_weight * recovery
        warning = (1 - posterior) * rate_weight * onset + posterior * stays_warning
        prior_odds = max(warning, MIN_PROBABILITY) / max(healthy, MIN_PROBABILITY)

        defective = samples[n, DEFECTS]
        good = samples[n, SIZE] - defective
        log_odds = math.log(prior_odds) + defective * log_ratio_defective + good * log_ratio_good
        log_ratio += np.logaddexp(0.0, log_odds) - math.log1p(prior_odds)
        total_defective += defective
        total_good += good

        posterior = samples[n, RESTART]
        if math.isnan(posterior):
            posterior = 1 / (1 + math.exp(-max(log_odds, MIN_LOG_ODDS)))
    return log_ratio + total_defective * math.log(p_healthy) + total_good * math.log1p(-p_healthy)


@kernel
def _uncrossed(point: Floats, warning_is_fixed: bool) -> Floats:
    """The warning state is the one with more defects, so defect probabilities that have crossed are made equal."""
    ordered = point.copy()
    if point[LOGIT_HEALTHY] > point[LOGIT_WARNING]:
        if warning_is_fixed:
            ordered[LOGIT_HEALTHY] = point[LOGIT_WARNING]
        else:
            ordered[LOGIT_WARNING] = point[LOGIT_HEALTHY]
    return ordered


@kernel
def _loss_and_gradient(
    point: Floats, warning_is_fixed: bool, samples: Floats, failure_rates: Floats
) -> tuple[float, Floats]:
    """Minus the log-likelihood, plus a penalty for crossed defect probabilities; and its forward differences."""
    size = len(point)
    losses = np.zeros(size + 1)  # after a step in each entry, and last at the point itself
    for entry in range(size + 1):
        shifted = point.copy()
        if entry < size:
            shifted[entry] += GRADIENT_STEP
        penalty = max(shifted[LOGIT_HEALTHY] - shifted[LOGIT_WARNING], 0.0)
        losses[entry] = penalty - _log_likelihood(_uncrossed(shifted, warning_is_fixed), samples, failure_rates)

    gradient = np.zeros(size)
    for entry in range(size):
        gradient[entry] = (losses[entry] - losses[size]) / GRADIENT_STEP
    return losses[size], gradient
