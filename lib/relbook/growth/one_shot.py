"""Growth in pass-or-fail trials: the discrete Crow-AMSAA model.

After Tᵢ trials in all, λ Tᵢ^β failures are expected, so configuration i, with Nᵢ trials, has the failure probability

    fᵢ = λ (Tᵢ^β − Tᵢ₋₁^β) / Nᵢ.

The binomial likelihood is maximised with every fᵢ inside (0, 1). For a given β it is concave in the largest fᵢ,
which makes that constraint a simple bound, so the fit is two nested one-dimensional searches.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special
from scipy.optimize import elementwise

from relbook.arrays import Floats, Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.numerics import SIGNIFICANCE_LEVEL, TINY, checked_tails, minimise_from_grid
from relbook.growth.trials import Trials
from relbook.wording import probability

MIN_LOG_BETA = math.log(1e-3)
MAX_LOG_BETA = math.log(30)
# A fine grid, because a configuration that failed every trial can put a narrow peak on each side of β = 1.
LOG_BETAS = np.linspace(MIN_LOG_BETA, MAX_LOG_BETA, 1001)
BATCH_GRID_POINTS = 25
CONTOUR_POINTS = 301  # values of β along the boundary of the confidence region
MIN_LOG_SCALE = -30  # how far below their best values the failure probabilities are followed

MARGIN = 1e-12  # how close to 0 or 1 a failure probability may come
CERTAIN_FAILURE = 1 - 1e-6
MAX_NEWTON_STEPS = 100
RESULTS_PER_BIN = 4  # failures, and successes, on average in each bin of the test of fit
MAX_BINS = 8
MAX_LOG_TRIALS = 40  # a goal that takes more trials than e^40 counts as out of reach


@dataclass(frozen=True, eq=False)
class DiscreteCrowAmsaa(Displayable):
    """A fitted discrete Crow-AMSAA model.

    Attributes
    ----------
    beta, lambda_ : float
        The growth parameter β and the scale parameter λ.
    reliability, lower, upper : ndarray
        By configuration, with two-sided likelihood-ratio confidence bounds.
    forecast : tuple of float
        The next configuration's reliability, lower bound and upper bound.
    on_edge : bool
        Whether the likelihood peaks at a limit of β or of a failure probability, which makes the estimates extreme.
    fit_p_value : float
        Of the deviance against a separate reliability for each configuration, or for each bin of small ones. NaN for
        just two, or for single trials.
    total_trials : int
    """

    beta: float
    lambda_: float
    reliability: Floats
    lower: Floats
    upper: Floats
    forecast: tuple[float, float, float]
    on_edge: bool
    fit_p_value: float
    total_trials: int

    @property
    def trusted(self) -> bool:
        """Whether the fit lies inside the model's limits, and is not rejected at the 5% level."""
        rejected = self.fit_p_value < SIGNIFICANCE_LEVEL  # false if there is no test
        return not (self.on_edge or rejected)

    def trials_to_reach(self, goal: float) -> float:
        """Return the further trials, with fixes on the same trend, until the curve reaches a goal.

        Parameters
        ----------
        goal : float
            The reliability to reach.

        Returns
        -------
        float
            0 if the goal is already met, and infinity if it never will be.
        """
        if not self.lambda_:
            return 0
        # The failure probability at trial T is λ β T^(β − 1). This is its log at T = 1, relative to the goal's.
        log_excess = math.log(self.lambda_ * self.beta / (1 - goal))
        if log_excess + (self.beta - 1) * math.log(self.total_trials) <= 0:
            return 0
        if self.beta >= 1:
            return math.inf
        log_trials = log_excess / (1 - self.beta)
        if log_trials >= MAX_LOG_TRIALS:
            return math.inf
        return math.ceil(math.exp(log_trials)) - self.total_trials

    def _exhibit(self) -> Exhibit:
        values = {
            "β": self.beta,
            "λ": self.lambda_,
            "latest reliability": probability(self.reliability[-1], 2),
            "next reliability": probability(self.forecast[0], 2),
            "goodness-of-fit p-value": self.fit_p_value,
        }
        if self.on_edge:
            values["at a limit of the model"] = True
        return facts("Discrete Crow-AMSAA.", values, digits=3)


def fit_discrete_crow_amsaa(
    tested: Trials, confidence: float = 0.9, next_trials: int | None = None
) -> DiscreteCrowAmsaa:
    """Fit the discrete Crow-AMSAA model (MIL-HDBK-189) by maximum likelihood.

    Parameters
    ----------
    tested : Trials
        The trials and failures of each configuration.
    confidence : float
        Level of the two-sided likelihood-ratio confidence bounds.
    next_trials : int, optional
        The trials of the next configuration, for the forecast. By default as many as the last had.

    Returns
    -------
    DiscreteCrowAmsaa

    Raises
    ------
    NotApplicable
        With only one configuration, no failures, or no successes.

    Examples
    --------
    >>> tested = Trials(("prototype", "redesign"), trials=np.array([10, 10]), failures=np.array([6, 2]))
    >>> fit = fit_discrete_crow_amsaa(tested)
    >>> print(f"{fit.beta:.3f} {fit.reliability[-1]:.2f}")
    0.415 0.80
    """
    checked_tails(confidence)
    trials = tested.trials
    failures = tested.failures
    if len(trials) < 2 or failures.sum() in (0, trials.sum()):
        raise NotApplicable("Crow-AMSAA needs two configurations or more, with some failures and some successes.")
    beta, failure_probabilities = fit_failure_probabilities(trials, failures)
    max_log_likelihood = float(log_likelihood(trials, failures, failure_probabilities))
    threshold = max_log_likelihood - special.chdtri(1, 1 - confidence) / 2
    reliability, lower, upper = _reliability_with_bounds(tested, math.log(beta), threshold, next_trials or trials[-1])
    expected_failures = failure_probabilities @ trials
    return DiscreteCrowAmsaa(
        beta=float(beta),
        lambda_=float(expected_failures * np.exp(-beta * math.log(trials.sum()))),
        reliability=reliability[:-1],
        lower=lower[:-1],
        upper=upper[:-1],
        forecast=(reliability[-1], lower[-1], upper[-1]),
        on_edge=_is_on_edge(tested, failure_probabilities),
        fit_p_value=_deviance_p_value(tested, failure_probabilities),
        total_trials=int(trials.sum()),
    )


def fit_failure_probabilities(trials: ArrayLike, failures: ArrayLike, bounded: bool = False) -> tuple[Floats, Floats]:
    """Return β and the fᵢ, for one programme or for a batch of `failures` of shape (runs, configurations).

    If `bounded`, neither λ nor β may exceed 1.
    """
    trials = np.asarray(trials)
    failures = np.asarray(failures)
    if failures.ndim > 1:
        log_beta = _best_log_betas(trials, failures, bounded)
    else:
        grid = np.append(LOG_BETAS[LOG_BETAS < 0], 0) if bounded else LOG_BETAS
        log_beta = np.asarray(minimise_from_grid(lambda x: -_profile(trials, failures, x, bounded), grid))
    return np.exp(log_beta), _best_probabilities(trials, failures, log_beta, bounded)


def _best_log_betas(trials: Integers, failures: Integers, bounded: bool) -> Floats:
    """Maximise the profile likelihood of each row of `failures`."""

    def loss(log_beta: Floats, run: Integers) -> Floats:
        return -_profile(trials, failures[run], log_beta, bounded)

    grid = np.linspace(MIN_LOG_BETA, 0 if bounded else MAX_LOG_BETA, BATCH_GRID_POINTS)
    # With a point just inside each end, the maximum is either at that end or bracketed by three points.
    grid = np.insert(grid, [1, -1], [grid[0] + 1e-7, grid[-1] - 1e-7])
    runs = np.arange(len(failures))
    best = np.argmin([loss(np.full(len(runs), point), runs) for point in grid], axis=0)
    log_beta = grid[best]

    interior = runs[(best > 0) & (best < len(grid) - 1)]
    middle = best[interior]
    bracket = (grid[middle - 1], grid[middle], grid[middle + 1])
    refined = elementwise.find_minimum(loss, bracket, args=(interior,), tolerances={"xatol": 1e-8})
    log_beta[interior] = np.where(refined.success, refined.x, grid[middle])  # a flat likelihood has no bracket
    return log_beta


def log_likelihood(trials: Integers, failures: Integers, probabilities: Floats) -> Floats:
    """Return the binomial log-likelihood of these failure probabilities, without the binomial coefficients."""
    of_failures = special.xlogy(failures, np.maximum(probabilities, TINY))
    of_successes = special.xlog1py(trials - failures, -probabilities)
    return (of_failures + of_successes).sum(axis=-1)


def _profile(trials: Integers, failures: Integers, log_beta: ArrayLike, bounded: bool = False) -> Floats:
    """Return the log-likelihood at each β, maximised over λ."""
    return log_likelihood(trials, failures, _best_probabilities(trials, failures, log_beta, bounded))


def _relative_probabilities(trials: Integers, log_beta: ArrayLike) -> Floats:
    """Return the fᵢ for each β, scaled so that one failure is expected in all."""
    totals = trials.cumsum()
    beta = np.exp(log_beta)[..., None]
    with np.errstate(divide="ignore"):
        own_fraction = -np.expm1(beta * np.log1p(-trials / totals))  # 1 − (Tᵢ₋₁ / Tᵢ)^β
    return own_fraction * (totals / totals[-1]) ** beta / trials


def _best_probabilities(trials: Integers, failures: Integers, log_beta: ArrayLike, bounded: bool = False) -> Floats:
    """Return the maximum-likelihood fᵢ for each β.

    Write fᵢ = rᵢ / x, where the largest rᵢ is 1. The likelihood equation is Σ successesᵢ rᵢ / (x − rᵢ) = Σ failuresᵢ.
    The reciprocal of its left side is concave in x, so Newton's method on that climbs to the root from below.
    """
    relative = _relative_probabilities(trials, log_beta)
    relative /= relative.max(axis=-1, keepdims=True)
    numerators = (trials - failures) * relative
    total_failures = np.maximum(failures.sum(axis=-1), MARGIN)
    single_term_roots = numerators / total_failures[..., None] + relative  # each is a lower bound on the root
    x = np.maximum(single_term_roots.max(axis=-1), 1 + MARGIN)
    for _ in range(MAX_NEWTON_STEPS):
        denominators = x[..., None] - relative
        terms = numerators / denominators
        left_side = terms.sum(axis=-1)
        slope = np.maximum((terms / denominators).sum(axis=-1), TINY)
        step = np.maximum(left_side * (left_side / total_failures - 1) / slope, 0)
        x = x + step
        if (step <= 1e-13 * x).all():
            break
    probabilities = relative / x[..., None]
    if bounded:
        lambda_ = probabilities[..., 0] * trials[0] ** (1 - np.exp(log_beta))
        probabilities /= np.maximum(lambda_, 1)[..., None]
    return probabilities


def _reliability_with_bounds(
    tested: Trials, best_log_beta: float, threshold: float, next_trials: int
) -> tuple[Floats, Floats, Floats]:
    """Return each configuration's reliability and then the next one's, with their extremes in the confidence region.

    The region holds the curves whose log-likelihood is above `threshold`. Each β in it allows a range of λ.
    """
    log_betas = np.append(_log_betas_in_region(tested, best_log_beta, threshold), best_log_beta)
    fitted = _best_probabilities(tested.trials, tested.failures, log_betas)
    min_scale, max_scale = _scales_in_region(tested, fitted, threshold)

    relative = _relative_probabilities(np.append(tested.trials, next_trials), log_betas)
    with_next = relative * (fitted.max(axis=1) / relative[:, :-1].max(axis=1))[:, None]
    best = with_next[-1]
    highest = (with_next * max_scale[:, None]).max(axis=0)
    lowest = (with_next * min_scale[:, None]).min(axis=0)
    reliability, lower, upper = 1 - np.minimum([best, highest, lowest], 1)
    return reliability, lower, upper


def _log_betas_in_region(tested: Trials, best_log_beta: float, threshold: float) -> Floats:
    """Return values of log β across the confidence region, closest together at its ends, where the boundary turns."""

    def above_threshold(log_beta: ArrayLike) -> Floats:
        return _profile(tested.trials, tested.failures, log_beta) - threshold

    def boundary(inside: float, limit: float) -> float:
        if above_threshold(limit) > 0:
            return limit
        return optimize.brentq(above_threshold, inside, limit, xtol=1e-13)

    in_region = np.append(LOG_BETAS[above_threshold(LOG_BETAS) > 0], best_log_beta)
    first = boundary(in_region.min(), MIN_LOG_BETA)
    last = boundary(in_region.max(), MAX_LOG_BETA)
    angles = np.linspace(0, np.pi, CONTOUR_POINTS)
    return first + (last - first) * (1 - np.cos(angles)) / 2


def _scales_in_region(tested: Trials, fitted: Floats, threshold: float) -> Floats:
    """Return the smallest and largest factor (rows) by which each curve of `fitted` can be scaled within the region."""
    peaks = log_likelihood(tested.trials, tested.failures, fitted)
    allowed_drop = np.maximum(peaks - threshold, 0)

    def excess_drop(log_scale: Floats, curve: Integers) -> Floats:
        scaled = np.minimum(fitted[curve] * np.exp(log_scale)[..., None], 1 - MARGIN)
        drop = peaks[curve] - log_likelihood(tested.trials, tested.failures, scaled)
        # The square root of the drop is nearly linear in the log scale, so the search takes few steps.
        return np.sqrt(np.maximum(drop, 0)) - np.sqrt(allowed_drop[curve])

    curves = np.arange(len(fitted))
    limits = np.array([np.full(len(fitted), MIN_LOG_SCALE), -np.log(fitted.max(axis=1))])
    bracket = (np.minimum(limits, 0), np.maximum(limits, 0))
    tolerances = {"xatol": 1e-10, "fatol": 1e-7}
    roots = elementwise.find_root(excess_drop, bracket, args=(curves,), tolerances=tolerances)
    log_scales = np.where(roots.success, roots.x, limits)  # without a root, the region reaches the limit
    return np.exp(np.where(allowed_drop > 0, log_scales, 0))


def _is_on_edge(tested: Trials, failure_probabilities: Floats) -> bool:
    if tested.failures.sum() in (tested.failures[0], tested.failures[-1]):  # β goes to 0 or to infinity
        return True
    if tested.trials[0] == 1 or tested.in_small_groups:  # a few first trials may well all fail, on any curve
        failure_probabilities = failure_probabilities[1:]
    return bool((failure_probabilities > CERTAIN_FAILURE).any())


def _deviance_p_value(tested: Trials, failure_probabilities: Floats) -> float:
    trials = tested.trials
    failures = tested.failures
    if (trials == 1).all():
        return math.nan
    if tested.in_small_groups:  # their deviance is not χ², so neighbours are pooled
        starts = _bin_starts(tested)
        expected = np.add.reduceat(trials * failure_probabilities, starts)
        trials = np.add.reduceat(trials, starts)
        failures = np.add.reduceat(failures, starts)
        failure_probabilities = expected / trials
    if len(trials) <= 2:
        return math.nan
    # β is fitted largely to the order of the results within the first bin, so it costs the bins no degree of freedom.
    degrees_of_freedom = len(trials) - (1 if tested.in_small_groups else 2)
    observed = np.minimum(failures / trials, 1 - MARGIN)
    drop = log_likelihood(trials, failures, observed) - log_likelihood(trials, failures, failure_probabilities)
    return float(special.chdtrc(degrees_of_freedom, 2 * max(0, float(drop))))


def _bin_starts(tested: Trials) -> Integers:
    """Return the first configuration of each bin. The bins hold about equal numbers of trials."""
    total = tested.trials.sum()
    rarer_results = min(tested.failures.sum(), total - tested.failures.sum())
    bins = min(rarer_results // RESULTS_PER_BIN, MAX_BINS)
    trials_before = tested.trials.cumsum() - tested.trials
    _, starts = np.unique(trials_before * bins // total, return_index=True)
    return starts
