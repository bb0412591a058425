"""Growth in pass-or-fail trials: the discrete Crow-AMSAA model, and the trials that demonstrate a goal.

After Tᵢ trials in all, λ Tᵢ^β failures are expected, so configuration i, of Nᵢ trials, fails with chance

    fᵢ = λ (Tᵢ^β − Tᵢ₋₁^β) / Nᵢ.

The binomial likelihood is maximised with every fᵢ inside (0, 1). For a given β it is concave in the largest fᵢ,
which makes that constraint a plain bound, so the fit is two nested one-dimensional searches.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.crow_amsaa import check_confidence
from relbook.growth.trials import Trials
from relbook.optimise import bisect, minimise
from relbook.wording import probability

LOG_BETAS = np.linspace(math.log(1e-3), math.log(30), 25)
FINE = np.linspace(LOG_BETAS[0], LOG_BETAS[-1], 1001)
EDGE = 1e-12  # how close to 0 or 1 a chance of failure may come


@dataclass(frozen=True, eq=False)
class DiscreteCrowAmsaa(Displayable):
    """Reliability by configuration and for the next one, with two-sided likelihood-ratio bounds."""

    beta: float
    lambda_: float
    reliability: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    forecast: tuple[float, float, float]
    """The next configuration's reliability, lower bound and upper bound."""
    on_edge: bool
    """Whether the likelihood peaks at a limit of β or of a failure chance, which makes the point estimates extreme."""
    fit_p_value: float
    """Of the deviance against a separate reliability for each configuration; NaN for just two, or single trials."""
    total_trials: int

    def trials_to_reach(self, goal: float) -> float:
        """Further trials, with fixes at the same pace, until the curve's reliability is `goal`; infinity for never."""
        excess = math.log(self.lambda_ * self.beta / (1 - goal)) if self.lambda_ else -math.inf
        if excess + (self.beta - 1) * math.log(self.total_trials) <= 0:
            return 0
        needed = excess / (1 - self.beta) if self.beta < 1 else math.inf
        return math.ceil(math.exp(needed)) - self.total_trials if needed < 40 else math.inf

    def _exhibit(self) -> Exhibit:
        latest = {"latest reliability": probability(self.reliability[-1], 2), "next": probability(self.forecast[0], 2)}
        fit = {"p of the fit": self.fit_p_value, "at a limit of the model": bool(self.on_edge) or None}
        return facts("Discrete Crow-AMSAA.", {"β": self.beta, "λ": self.lambda_} | latest | fit, 3)

    @property
    def trusted(self) -> bool:
        """Whether the fit lies inside the model's limits, and passes its test at 5%."""
        return not self.on_edge and not self.fit_p_value < 0.05


def _weights(trials: NDArray[np.int64], log_beta: ArrayLike) -> NDArray[np.float64]:
    """fᵢ for each β, up to a factor: the failures expected by the end are taken as 1."""
    totals, beta = trials.cumsum(), np.exp(log_beta)[..., None]
    with np.errstate(divide="ignore"):
        return -np.expm1(beta * np.log1p(-trials / totals)) * (totals / totals[-1]) ** beta / trials


def _log_likelihood(
    trials: NDArray[np.int64], failures: NDArray[np.int64], chances: NDArray[np.float64]
) -> NDArray[np.float64]:
    return (special.xlogy(failures, np.maximum(chances, 1e-300)) + special.xlog1py(trials - failures, -chances)).sum(
        axis=-1
    )


def _best_chances(trials: NDArray[np.int64], failures: NDArray[np.int64], log_beta: ArrayLike) -> NDArray[np.float64]:
    """The likeliest fᵢ for each β."""
    shape = _weights(trials, log_beta)
    shape /= shape.max(axis=-1, keepdims=True)
    passes, total = (trials - failures) * shape, failures.sum(axis=-1)
    # Newton's method on the reciprocal of the score, which is concave in 1 / max f, climbs to the root from below.
    inverse = np.maximum(((passes / np.maximum(total, EDGE)[..., None]) + shape).max(axis=-1), 1 + EDGE)
    for _ in range(100):
        terms = passes / (inverse[..., None] - shape)
        level = terms.sum(axis=-1)
        slope = np.maximum((terms / (inverse[..., None] - shape)).sum(axis=-1), 1e-300)
        step = np.maximum(level * (level / np.maximum(total, EDGE) - 1) / slope, 0)
        inverse = inverse + step
        if (step <= 1e-13 * inverse).all():
            break
    return shape / inverse[..., None]


def fit_chances(
    trials: ArrayLike, failures: ArrayLike, bounded: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """β and each configuration's chance of failure, for one programme or a batch of failures (runs, configurations).

    If `bounded`, neither λ nor β may pass 1.
    """
    sizes, counts = np.asarray(trials), np.asarray(failures)

    def chances(log_beta: NDArray[np.float64]) -> NDArray[np.float64]:
        best = _best_chances(sizes, counts, log_beta)
        if not bounded:
            return best
        return best / np.maximum(best[..., 0] * sizes[0] ** (1 - np.exp(log_beta)), 1)[..., None]

    def loss(log_beta: NDArray[np.float64]) -> NDArray[np.float64]:
        return -_log_likelihood(sizes, counts, chances(log_beta))

    if counts.ndim > 1:
        grid = np.linspace(LOG_BETAS[0], 0, len(LOG_BETAS)) if bounded else LOG_BETAS
    else:  # where a configuration failed every trial, there may be a narrow peak on each side of β = 1
        grid = np.append(FINE[FINE < 0], 0) if bounded else FINE
        best = int(np.nan_to_num(loss(grid), nan=np.inf, posinf=np.inf).argmin())
        grid = grid[max(best - 1, 0) : best + 2]
    log_beta = minimise(loss, grid, counts.shape[:-1], 36 if counts.ndim > 1 else 28)
    return np.exp(log_beta), chances(log_beta)


def fit_discrete_crow_amsaa(
    tested: Trials, confidence: float = 0.9, next_trials: int | None = None
) -> DiscreteCrowAmsaa:
    """The next configuration has `next_trials` trials, or as many as the last."""
    check_confidence(confidence)
    trials, failures = tested.trials, tested.failures
    if len(trials) < 2 or failures.sum() in (0, trials.sum()):
        raise NotApplicable("Crow-AMSAA needs two configurations or more, with some failures and some successes.")
    beta, chances = fit_chances(trials, failures)
    peak = float(_log_likelihood(trials, failures, chances))
    floor, centre = peak - special.chdtri(1, 1 - confidence) / 2, math.log(beta)

    def surplus(log_beta: NDArray[np.float64]) -> NDArray[np.float64]:
        return _log_likelihood(trials, failures, _best_chances(trials, failures, log_beta)) - floor

    # Walk round the edge of the likelihood region: each β inside it allows a range of scales.
    inside = np.append(FINE[surplus(FINE) > 0], centre)
    least, most = (
        end if surplus(end) > 0 else optimize.brentq(surplus, start, end, xtol=1e-13)
        for start, end in ((inside.min(), FINE[0]), (inside.max(), FINE[-1]))
    )
    log_betas = np.append(least + (most - least) * (1 - np.cos(np.linspace(0, np.pi, 301))) / 2, centre)
    ridge = _best_chances(trials, failures, log_betas)

    def scaled(log_scale: NDArray[np.float64]) -> NDArray[np.float64]:
        return _log_likelihood(trials, failures, np.minimum(ridge * np.exp(log_scale)[:, None], 1 - EDGE)) - floor

    zeros = np.zeros(len(ridge))
    down, up = (
        bisect(scaled, zeros - 30, zeros, 40),
        bisect(lambda x: -scaled(x), zeros, -np.log(ridge.max(axis=1)), 40),
    )
    ahead = _weights(np.append(trials, next_trials or trials[-1]), log_betas)
    ridge = ahead * (ridge.max(axis=1) / ahead[:, :-1].max(axis=1))[:, None]
    best, lower, upper = 1 - np.minimum(
        [ridge[-1], (ridge * np.exp(up)[:, None]).max(axis=0), (ridge * np.exp(down)[:, None]).min(axis=0)], 1
    )

    deviance = 2 * max(0, float(_log_likelihood(trials, failures, np.minimum(failures / trials, 1 - EDGE))) - peak)
    certain = (chances > 1 - 1e-6)[
        int(trials[0] == 1) :
    ]  # a lone first trial that failed says nothing against the curve
    testable = len(trials) > 2 and np.median(trials) > 1  # the deviance of single trials is not χ²
    return DiscreteCrowAmsaa(
        beta=float(beta),
        lambda_=float(chances @ trials * np.exp(-beta * math.log(trials.sum()))),
        reliability=best[:-1],
        lower=lower[:-1],
        upper=upper[:-1],
        forecast=(best[-1], lower[-1], upper[-1]),
        on_edge=bool(certain.any() or failures.sum() in (failures[0], failures[-1])),
        fit_p_value=float(special.chdtrc(len(trials) - 2, deviance)) if testable else math.nan,
        total_trials=int(trials.sum()),
    )


def demonstration_plans(goal: float, confidence: float, reliability: float, most_failures: int = 3) -> pd.DataFrame:
    """The fewest trials that show `goal` with one-sided `confidence`, by failures allowed, and the chance of passing
    at the given true `reliability`."""
    allowed = np.arange(most_failures + 1)
    real = bisect(lambda n: 1 - confidence - special.betainc(n - allowed, allowed + 1, goal), allowed, 1e15, 100)
    trials = np.maximum(np.ceil(real - 1e-9), allowed + 1).astype(np.int64)
    passing = special.betainc(trials - allowed, allowed + 1, reliability)
    return pd.DataFrame({"failures_allowed": allowed, "trials": trials, "chance_of_passing": passing})
