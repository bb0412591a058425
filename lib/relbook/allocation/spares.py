"""The unreliability of a k-out-of-n subsystem, with active or cold spares and with common-cause failures.

Common causes follow the beta-factor model: a fraction β of a type's hazard is a shock that fails all its parts in the
subsystem, spares too. The rest strikes each part independently. Types are independent of each other.

Here `q` is the probability that a part fails independently within the mission, and `q_common` that the shock strikes.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from relbook.arrays import Floats

CHEBYSHEV_POINTS = 32
QUADRATURE_NODES = 161
QUADRATURE_RANGE = 3.3  # beyond this the tanh-sinh weights are below rounding error
NEGLIGIBLE = 1e-40


def add_parts(working_cdf: Floats, count: int, q: float, q_common: float) -> Floats:
    """Update the probabilities that at most 0, 1, … parts work, for `count` more active parts of one type."""
    updated = working_cdf.copy()
    for _ in range(count):
        shifted = np.append(0, updated[:-1])
        updated = q * updated + (1 - q) * shifted
    return q_common * working_cdf + (1 - q_common) * updated


def active_unreliability(max_count: int, k: int, q: float, q_common: float) -> Floats:
    """The unreliability with 0 to `max_count` active parts of one type, of which k must work."""
    counts = np.arange(max_count + 1)
    spares = np.maximum(counts - k, 0)
    too_many_fail = special.bdtrc(spares, counts, q)
    return np.where(counts < k, 1.0, q_common + (1 - q_common) * too_many_fail)


def cold_unreliability(max_count: int, k: int, hazard: float, shape: float, switch: float, q_common: float) -> Floats:
    """The unreliability with 0 to `max_count` parts of one type, of which k run while the rest wait without ageing.

    `hazard` is a running part's independent cumulative hazard over the mission. With s spares,

        R = sum over j <= s of switch^j × P(exactly j parts fail within the mission).
    """
    spares = np.arange(max(max_count - k, 0) + 1)
    if shape == 1:
        spares_run_out = special.gammainc(spares + 1, k * hazard)
    else:
        spares_run_out = _weibull_failure_tail(k, hazard, shape, len(spares))
    failures_pmf = -np.diff(spares_run_out, prepend=1)
    switch_fails = np.cumsum(failures_pmf * (1 - switch**spares))
    independent = np.minimum(spares_run_out + switch_fails, 1)
    unreliability = q_common + (1 - q_common) * independent
    return np.append(np.ones(k), unreliability)[: max_count + 1]


def _weibull_failure_tail(k: int, hazard: float, shape: float, terms: int) -> Floats:
    """The probabilities of more than 0, 1, … failures in all, in k positions that are each renewed on failure."""
    one_position = _renewal_tail(hazard, shape, terms)
    one_position_pmf = -np.diff(one_position, prepend=1)
    tail = one_position
    for _ in range(k - 1):
        # More than j in all: from the new position alone, or from it and the others together.
        tail = one_position + np.convolve(one_position_pmf, tail)[:terms]
    return tail


@lru_cache(maxsize=1024)
def _renewal_tail(hazard: float, shape: float, terms: int) -> Floats:
    """The probabilities that 1, 2, … `terms` Weibull lives, one after another, all end within the mission.

    Let F_j(u) be that probability for j lives and a mission with a fraction u of the cumulative hazard H. If the first
    life takes a fraction v of that, it leaves the fraction w = (1 − v^(1/shape))^shape, so

        F_(j+1)(u) = ∫ H u exp(−H u v) F_j(u w) dv,    from v = 0 to 1.

    F_j(u) is u^j times a smooth function, whose log is held as a Chebyshev series so that small probabilities keep
    their digits. The integral is by tanh-sinh quadrature.
    """
    tail = np.zeros(terms)
    if hazard == 0:
        return tail
    points = chebyshev.chebpts1(CHEBYSHEV_POINTS)
    u = (points[:, None] + 1) / 2

    nodes = np.linspace(-QUADRATURE_RANGE, QUADRATURE_RANGE, QUADRATURE_NODES)
    logit_v = np.pi * np.sinh(nodes)
    v = special.expit(logit_v)
    log_weights = np.log(v * special.expit(-logit_v) * np.pi * np.cosh(nodes) * (nodes[1] - nodes[0]))
    log_w = shape * np.log(-np.expm1(special.log_expit(logit_v) / shape))

    coefficients = np.zeros(1)
    for j in range(terms):
        log_smooth_part = chebyshev.chebval(2 * u * np.exp(log_w) - 1, coefficients)
        log_integrand = log_smooth_part + j * log_w - hazard * u * v + log_weights
        log_integral = np.log(hazard) + special.logsumexp(log_integrand, axis=1)
        coefficients = chebyshev.chebfit(points, log_integral, CHEBYSHEV_POINTS - 1)
        tail[j] = np.exp(coefficients.sum())  # at u = 1 every Chebyshev polynomial is 1
        if tail[j] < NEGLIGIBLE:
            break
    return np.minimum.accumulate(np.minimum(tail, 1))
