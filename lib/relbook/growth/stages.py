"""The test of one stage: N units with exponential lives, run until all have failed or until a time limit."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from relbook.arrays import Floats

SERIES_TERMS = 768  # of Davies's sum
MAX_EXACT_MTBFS = 600  # for more, the beliefs are interpolated
MAX_MEAN_LIVES = 36  # after so many, no unit is left
MIN_FAILURES = 0.5  # a test without failures counts as half a failure


def expected_belief_cdf(edges: Floats, mtbfs: Floats, units: int, hours: float | None = None) -> Floats:
    """Return the posterior probability that the MTBF is at most each edge (columns), for each true MTBF (rows).

    It is averaged over all tests. After r failures in a total time τ the posterior of the failure rate is gamma, with
    shape max(r, ½) and rate τ. If every unit fails, the average is the F(2N, 2N) distribution function.
    """
    cdf = special.betainc(units, units, edges / (edges + mtbfs[:, None]))
    if hours is None:
        return cdf
    censored = hours < MAX_MEAN_LIVES * mtbfs
    if not censored.any():
        return cdf

    def exact(log_mtbfs: Floats) -> Floats:
        return np.array([_censored_belief_cdf(edges / mtbf, units, hours / mtbf) for mtbf in np.exp(log_mtbfs)])

    log_mtbfs = np.log(mtbfs[censored])
    if len(log_mtbfs) > MAX_EXACT_MTBFS:
        knots = np.linspace(log_mtbfs.min(), log_mtbfs.max(), MAX_EXACT_MTBFS)
        cdf[censored] = interpolate.CubicSpline(knots, exact(knots))(log_mtbfs)
    else:
        cdf[censored] = exact(log_mtbfs)
    return np.maximum.accumulate(cdf.clip(0, 1), axis=1)


def _censored_belief_cdf(x: Floats, n: int, limit: float) -> Floats:
    """Return the expected belief that the MTBF is at most x, for n units of true MTBF 1 run until a time limit.

    The belief is P(x G > τ), with G gamma of shape r, and x G − τ is a sum over the units. So its characteristic
    function is an n-th power, which Davies's (1973) sum inverts. Tests with no failure or one would make that converge
    slowly, so they are taken out and done in closed form.
    """
    survival = np.exp(-limit)
    failure = -np.expm1(-limit)
    no_failure = survival**n
    others_survive = n * survival ** (n - 1)  # summed over which unit is the one that fails
    from_no_failure = no_failure * special.gammaincc(MIN_FAILURES, n * limit / x)
    from_one_failure = others_survive * np.exp(-(n - 1) * limit / x) * -np.expm1(-limit - limit / x) / (1 + 1 / x)
    several_failures = 1 - no_failure - others_survive * failure

    # x G − τ lies within `radius` of its mean: nine standard deviations, plus room for its exponential tails.
    mean = n * failure * (x - 1)
    variance_bound = n * failure * (2 * x**2 + 2 * min(1, limit * limit))
    radius = 9 * np.sqrt(variance_bound) + 20 * (x + min(1, limit))
    k = np.arange(SERIES_TERMS) + 0.5
    t = 2j * np.pi * k / (np.abs(mean) + radius)[:, None]
    # The two parts of one unit's characteristic function.
    survives = survival * np.exp(-t * limit)
    fails = (1 - survives) / (1 + t) / (1 - t * x[:, None])
    characteristic = (survives + fails) ** n - (survives + n * fails) * survives ** (n - 1)
    inverted = several_failures / 2 + characteristic.imag @ (1 / k) / np.pi

    sign_is_certain = np.abs(mean) > radius
    from_several_failures = np.where(sign_is_certain, np.where(mean > 0, several_failures, 0), inverted)
    return from_no_failure + from_one_failure + from_several_failures


def sample_belief_cdf(edges: Floats, mtbfs: Floats, lives: Floats, hours: float) -> Floats:
    """Do as `expected_belief_cdf` does for a single test, by Talafuse's (2016) equations 5.1 and 5.2.

    `lives` are in multiples of the true MTBF.
    """
    lives = np.sort(lives)
    units = len(lives)
    failures = np.searchsorted(lives, hours / mtbfs, "right")
    time_of_failed_units = mtbfs * np.append(0, lives.cumsum())[failures]
    total_time = time_of_failed_units + (units - failures) * hours
    with np.errstate(divide="ignore"):
        estimate = total_time / failures
    return special.gammaincc(units, units * estimate[:, None] / edges)


def expected_failures(mtbf: ArrayLike, units: int, hours: float | None) -> Floats:
    """Return the expected failures in a stage, but at least MIN_FAILURES."""
    return np.maximum(units * failure_probability(mtbf, hours or np.inf), MIN_FAILURES)


def failure_probability(mtbf: ArrayLike, unit_hours: float) -> Floats:
    """Return the probability that a stage sees at least one failure, and so has something to fix."""
    return -np.expm1(-np.divide(unit_hours, mtbf))


def run_stage(mtbf: Floats, units: int, hours: float | None, rng: np.random.Generator) -> tuple[Floats, Floats | int]:
    """Simulate a test of each true MTBF, and return the observed MTBF and the number of failures."""
    if hours is None:
        return mtbf * rng.gamma(units, 1 / units, len(mtbf)), units
    failures = rng.binomial(units, -np.expm1(-hours / mtbf))

    # A failed unit's life, as a fraction of the stage, is a truncated exponential. The mean of those fractions is drawn
    # from the beta distribution with the same two moments.
    limit = np.clip(hours / mtbf, 1e-3, MAX_MEAN_LIVES)  # below 1e-3 the moments would be lost to rounding
    mean = 1 / limit - 1 / np.expm1(limit)
    variance = 1 / limit**2 - 1 / (2 * np.sinh(limit / 2)) ** 2
    concentration = mean * (1 - mean) / variance * np.maximum(failures, 1) - 1
    mean_fraction = rng.beta(mean * concentration, (1 - mean) * concentration)

    time_of_failed_units = failures * mean_fraction * np.minimum(hours, MAX_MEAN_LIVES * mtbf)
    total_time = (units - failures) * hours + time_of_failed_units
    counted_failures = np.maximum(failures, MIN_FAILURES)
    return total_time / counted_failures, counted_failures
