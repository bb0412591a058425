"""Bayesian change-point regression of one life's wear, on a grid.

    wear = level + rate × age + rise × S(share of the time since the change) + random walk + noise

S goes from 0 at the change to 1 at the last reading. The grid is over the time of the change, the curvature of S and
the model of the errors; the rest is integrated out. A hypothesis's marginal likelihood is the product of its forecasts
of each reading from those before, so the posterior weighs a change against a steady rate by how well each forecast.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from relbook.arrays import Floats
from relbook.maintenance.degradation.trend.series import Series
from relbook.maintenance.degradation.trend.whitening import AGE, BASE_COLUMNS, CONSTANT, WEAR, Errors, Sums, whiten

CHANGE_PRIOR = 0.1
# The prior that the last reading is false. A rare survey is checked on the spot, and a logger's stream is not.
SPIKE_PRIOR_PER_READING = 0.001
MAX_SPIKE_PRIOR = 0.05
RISE_SD = 0.25  # in wear
RISE_PRIOR = 0.8  # that a change is for the worse

# Each shape's curvature, its prior, and the readings after the change that it needs. Below 0 the new rate dies away,
# and the lowest is a step. At 0 there is a knee, and above it the rate grows exponentially.
CURVATURES = np.array([-300, -20, -6, 0, 1, 2, 3, 4.5, 7])
SHAPE_PRIORS = np.array([0.05, 0.02, 0.02, 0.5, 0.1, 0.1, 0.08, 0.08, 0.05])
READINGS_NEEDED = np.array([2, 4, 4, 1, 3, 3, 4, 4, 5])

# The models of the errors. Each value has its prior.
WALK_SHARES = {0.0: 0.4, 0.003: 0.1, 0.03: 0.15, 0.3: 0.15, 0.95: 0.2}  # of the scatter from one reading to the next
CORRELATIONS = {0.0: 0.6, 0.6: 0.2, 0.9: 0.2}  # of the noise, from one reading to the next
GROWTHS = {0.0: 0.6, 1.0: 0.4}  # the power of the reading's size to which the noise is in proportion
# A damaged unit often reads less steadily: a factor on the noise, and a further walk in variances for each reading.
ROUGHNESSES = {(1.0, 0.0): 0.7, (1.0, 0.5): 0.1, (2.5, 3.0): 0.1, (4.0, 30.0): 0.06, (10.0, 500.0): 0.04}
MIN_READINGS_FOR_CORRELATION = 15
MIN_READINGS_FOR_ROUGHNESS = 5  # after the change

MIN_PROBABILITY = 0.05  # below this, a change is not pursued
MIN_TIMES = 16
FINE_TIMES = 15  # added around the likeliest time
DRAWS = 600
SLOPE_STEP = 1e-3


class Change(NamedTuple):
    """Posterior draws of a change, given that there was one. Time is in the life's durations, and wear as in `Series`.

    Attributes
    ----------
    since : ndarray
        The time from the change to the last reading.
    curvature, rise, rate : ndarray
        The curvature of S, the wear that the change has added, and the rate before it.
    wear : ndarray
        The true wear at the last reading.
    diffusion, noise : ndarray
        The random walk's variance for a unit of time, and the noise's standard deviation.
    """

    since: Floats
    curvature: Floats
    rise: Floats
    rate: Floats
    wear: Floats
    diffusion: Floats
    noise: Floats

    @property
    def present_rate(self) -> Floats:
        """The degradation rate at the last reading."""
        slope = (shape(np.array(1 + SLOPE_STEP), self.curvature) - 1) / SLOPE_STEP
        return self.rate + self.rise * slope / self.since

    @property
    def long_term_rate(self) -> Floats:
        """The mean degradation rate since the first reading."""
        return self.rate + self.rise


class _Models(NamedTuple):
    errors: Errors
    noise_factors: Floats
    diffusions: Floats
    priors: Floats


class _Regression(NamedTuple):
    """By model of the errors, time of the change and shape. The rise has its posterior mean and variance."""

    sums: Sums
    log_steady: Floats
    log_changed: Floats
    variance: Floats
    rise: Floats
    rise_variance: Floats


def shape(share: Floats, curvature: Floats) -> Floats:
    """S at a share of the time from the change to the last reading."""
    curvature = np.where(curvature == 0, 1e-9, curvature)
    return np.expm1(np.minimum(curvature * share, 50)) / np.expm1(curvature)


def find_change(series: Series, rng: np.random.Generator, quick: bool = False) -> tuple[float, Change | None]:
    """The probability that the degradation rate has changed and, unless that is slight, draws of the change.

    A `quick` search has a coarse grid, and takes the noise to be white and of one size, so it finds too many changes.
    """
    ages = series.ages
    parts = -(-MIN_TIMES // (len(ages) - 2))
    # A change within the last gap could have any rate, so it is dated from the start of that gap.
    times = np.interp(np.arange((len(ages) - 2) * parts + 1) / parts, np.arange(len(ages)), ages)

    # Most lives are steady, and the simplest errors are enough to show it.
    models = _error_models(series, simple=True)
    probability, posterior, regression = _posterior(series, times, models)
    if probability >= MIN_PROBABILITY and not quick:
        likeliest = int(posterior.sum(axis=(0, 2)).argmax())
        neighbours = times[max(likeliest - 2, 0) : likeliest + 3]
        times = np.union1d(times, np.linspace(neighbours[0], neighbours[-1], FINE_TIMES)[1:-1])
        models = _error_models(series, simple=False)
        probability, posterior, regression = _posterior(series, times, models)
    if probability < MIN_PROBABILITY:
        return 0.0, None
    return probability, _draw(series, times, models, posterior, regression, rng)


def _posterior(series: Series, times: Floats, models: _Models) -> tuple[float, Floats, _Regression]:
    """The probability of a change, and that of each point of the grid given a change."""
    regression = _regress(series, times, models)
    is_smooth = models.diffusions == 0
    readings_after = (series.ages > times[:, None]) @ series.counts
    shape_priors = SHAPE_PRIORS * (readings_after[:, None] >= READINGS_NEEDED)
    shape_priors /= shape_priors.sum(axis=1, keepdims=True)
    model_priors = models.priors[:, None] * (is_smooth[:, None] | (readings_after >= MIN_READINGS_FOR_ROUGHNESS))
    model_priors /= model_priors.sum(axis=0)
    priors = model_priors[..., None] * _time_priors(times)[:, None] * shape_priors

    highest = max(regression.log_changed[priors > 0].max(), regression.log_steady[is_smooth].max())
    likelihoods = np.exp(np.minimum(regression.log_changed - highest, 0))
    posterior = priors * likelihoods + 1e-300
    changed = CHANGE_PRIOR * posterior.sum()
    # At the last time, a change of any shape moves the last reading alone, as a spike does.
    smooth_priors = model_priors[is_smooth, -1]
    spike_prior = min(SPIKE_PRIOR_PER_READING * series.counts.sum(), MAX_SPIKE_PRIOR)
    spike = spike_prior * smooth_priors @ likelihoods[is_smooth, -1, 0]
    steady = (1 - CHANGE_PRIOR) * smooth_priors @ np.exp(regression.log_steady[is_smooth, 0, 0] - highest)
    return float(changed / (changed + spike + steady)), posterior / posterior.sum(), regression


def _time_priors(times: Floats) -> Floats:
    """Half even in time, and half even in the log of the time since: people ask when something has just happened."""
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:] / 2])
    widths = np.diff(edges)
    log_widths = -np.diff(np.log(-edges))
    return (widths / widths.sum() + log_widths / log_widths.sum()) / 2


def _error_models(series: Series, simple: bool) -> _Models:
    counts = series.counts
    readings = counts.sum()
    grids: list[dict] = [WALK_SHARES, CORRELATIONS, GROWTHS, ROUGHNESSES]
    if simple or readings < MIN_READINGS_FOR_CORRELATION:
        grids[1:3] = [{0.0: 1.0}, {0.0: 1.0}]
    if simple:
        grids[3] = {(1.0, 0.0): 1.0}
    values = np.array([(*rest, *roughness) for *rest, roughness in product(*grids)])
    priors = np.prod(list(product(*(grid.values() for grid in grids))), axis=1)
    walk_share, rho, growth, noise_factors, roughness = values.T[..., None]

    # The variance of a sum of autoregressive noise, and the covariance of two sums that are neighbours.
    reach = (1 - rho**counts) / (1 - rho)
    sum_sds = np.sqrt((counts * (1 + rho) - 2 * rho * reach) / (1 - rho))
    correlations = np.zeros_like(sum_sds)
    correlations[:, 1:] = rho * reach[:, 1:] * reach[:, :-1] / (sum_sds[:, 1:] * sum_sds[:, :-1])

    # Each model is scaled to put a reading equally far from the line through its neighbours, as `Series` measures it.
    noise_variance = (1 - walk_share) * 3 / (3 - 4 * rho + rho**2)
    diffusion = 3 * walk_share * (readings - 1)
    sizes = series.sizes**growth
    errors = Errors(
        steps=diffusion * np.diff(series.ages, prepend=series.ages[0]) * sizes,
        sds=np.sqrt(noise_variance) * sum_sds / counts * sizes,
        correlations=correlations,
        rounding=series.rounding / series.variance,
    )
    return _Models(errors, noise_factors[:, 0].copy(), roughness[:, 0] * (readings - 1), priors)


def _regress(series: Series, times: Floats, models: _Models) -> _Regression:
    ages = series.ages
    shares = np.maximum(1 - series.nodes.T[:, None] / times[:, None], 0)
    columns = np.ones((len(times), len(ages), BASE_COLUMNS + len(CURVATURES)))
    columns[..., AGE] = ages
    columns[..., WEAR] = series.wear
    columns[..., BASE_COLUMNS:] = shape(shares[..., None], CURVATURES).mean(axis=0)
    elapsed = np.diff(np.maximum(ages - times[:, None], 0), prepend=0)
    sums = whiten(columns, elapsed, models.errors, models.noise_factors, models.diffusions)

    # Take the straight line out of the wear and of each shape. Its level and rate have flat priors.
    on_constant, on_age, on_wear = np.moveaxis(sums.products, 2, 0)
    constant_squares = on_constant[..., [CONSTANT]]
    on_centred_age = on_age - on_constant * on_constant[..., [AGE]] / constant_squares
    age_squares = on_centred_age[..., [AGE]]
    squares = sums.squares - on_constant**2 / constant_squares - on_centred_age**2 / age_squares
    products = on_wear - on_constant * on_constant[..., [WEAR]] / constant_squares
    products -= on_centred_age * on_centred_age[..., [WEAR]] / age_squares
    wear_squares = np.maximum(squares[..., [WEAR]], 0)
    shape_squares = np.maximum(squares[..., BASE_COLUMNS:], 0)
    products = products[..., BASE_COLUMNS:]

    degrees = len(ages) - 2 + series.degrees
    prior_squares = series.degrees * series.variance
    log_scale = -0.5 * (sums.log_determinants[..., None] + np.log(constant_squares * age_squares))
    least_variance = series.rounding

    def log_likelihood(residual_squares: Floats) -> tuple[Floats, Floats]:
        total = prior_squares + np.maximum(residual_squares, 0)
        variance = np.maximum(total / degrees, least_variance)
        return log_scale - 0.5 * (degrees * np.log(variance) + total / variance), variance

    # The rise's prior is in wear, so it takes an estimate of the variance to make it conjugate.
    _, variance = log_likelihood(wear_squares - products**2 / (shape_squares + series.variance / RISE_SD**2))
    ridge = variance / RISE_SD**2
    rise = products / (shape_squares + ridge)
    log_changed, variance = log_likelihood(wear_squares - rise * products)
    rise_variance = variance / (shape_squares + ridge)
    is_worse = special.ndtr(rise / np.sqrt(rise_variance))
    log_changed += np.log(2 * (RISE_PRIOR * is_worse + (1 - RISE_PRIOR) * (1 - is_worse)))
    log_changed -= 0.5 * np.log1p(shape_squares / ridge)
    log_steady, _ = log_likelihood(wear_squares)
    return _Regression(sums, log_steady, log_changed, variance, rise, rise_variance)


def _draw(
    series: Series, times: Floats, models: _Models, posterior: Floats, fit: _Regression, rng: np.random.Generator
) -> Change:
    point = np.unravel_index(rng.choice(posterior.size, DRAWS, p=posterior.ravel()), posterior.shape)
    model, time, curve = point
    degrees = len(series.wear) - 2 + series.degrees
    inflation = degrees / rng.chisquare(degrees, DRAWS)
    variance = fit.variance[point] * inflation
    rise = _draw_rise(fit.rise[point], np.sqrt(fit.rise_variance[point] * inflation), rng)

    # Given the rise, the line and then the walk are normal.
    draw = np.arange(DRAWS)
    products = fit.sums.products[model, time]
    line = [CONSTANT, AGE]
    inverse = np.linalg.inv(products[:, line][..., line])
    on_rest = products[..., WEAR] - rise[:, None] * products[draw, :, BASE_COLUMNS + curve]
    deviates = np.sqrt(variance)[:, None, None] * rng.standard_normal((DRAWS, 2, 1))
    level, rate = (inverse @ on_rest[:, line, None] + np.linalg.cholesky(inverse) @ deviates)[..., 0].T
    walks = fit.sums.walks[model, time]
    walk = walks[:, WEAR] - level * walks[:, CONSTANT] - rate * walks[:, AGE] - rise * walks[draw, BASE_COLUMNS + curve]
    walk += np.sqrt(variance * fit.sums.walk_variances[model, time]) * rng.standard_normal(DRAWS)

    last_gap = -series.ages[-2]
    return Change(
        since=-times[time],
        curvature=CURVATURES[curve],
        rise=rise,
        rate=rate,
        wear=level + rise + walk,
        diffusion=variance * (models.errors.steps[model, -1] / last_gap + models.diffusions[model]),
        noise=np.sqrt(variance) * models.errors.sds[model, -1] * models.noise_factors[model],
    )


def _draw_rise(mean: Floats, sd: Floats, rng: np.random.Generator) -> Floats:
    """A normal draw, with each side of 0 weighted by its prior."""
    below = special.ndtr(-mean / sd)
    weighted_below = (1 - RISE_PRIOR) * below
    total = weighted_below + RISE_PRIOR * (1 - below)
    share = np.interp(rng.random(len(mean)), [0, 1], [1e-6, 1 - 1e-6]) * total
    quantile = np.where(share < weighted_below, share / (1 - RISE_PRIOR), below + (share - weighted_below) / RISE_PRIOR)
    return mean + sd * special.ndtri(quantile)
