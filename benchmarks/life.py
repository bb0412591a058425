"""Life data: the coverage of the intervals, and the cost of following the replacement advice."""

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed
from measure import heading, row
from scipy import stats

from relbook import life
from relbook.answers import quietly

SHAPE = 1.7
HORIZON = 0.3
FAILURE_COST = 8  # with a preventive replacement costing 1
NEVER = 99  # an age that no part reaches

# For each kind of part, the lives under each of its failure modes.
LIVES = {
    "Weibull": lambda rng, n: [rng.weibull(2.5, n)],
    "lognormal": lambda rng, n: [rng.lognormal(0, 0.5, n)],
    "gamma": lambda rng, n: [rng.gamma(4, 0.25, n)],
    "no wear": lambda rng, n: [rng.exponential(1, n)],
    "early failures and wear-out, with modes": lambda rng, n: [8 * rng.weibull(0.6, n), rng.weibull(4, n)],
}


def repeat(trial: Callable[..., object], runs: int, **options: object) -> np.ndarray:
    outcomes = Parallel(2)(delayed(trial)(np.random.default_rng([15, run]), **options) for run in range(runs))
    return np.array(outcomes, dtype=float)


def censored(true_lives: np.ndarray, suspended_at: np.ndarray, mode: np.ndarray | None = None) -> life.Lives:
    size = len(true_lives)
    lower = np.minimum(true_lives, suspended_at)
    upper = np.where(true_lives < suspended_at, true_lives, np.inf)
    return life.Lives(lower, upper, entry=np.zeros(size), count=np.ones(size, int), mode=mode)


def life_coverage(rng: np.random.Generator, failures: int, at_random: bool) -> tuple[bool, bool]:
    """Whether the B10 interval and the forecast cover the truth, when a fifth of the parts are expected to fail."""
    size = 5 * failures
    true_lives = rng.weibull(SHAPE, size)
    ages_now = rng.uniform(0, 0.778, size) if at_random else np.full(size, stats.weibull_min.ppf(0.2, SHAPE))
    lives = censored(true_lives, ages_now)
    fit = life.fit_families(lives).chosen
    b10 = fit.age_at(0.1)
    b10_covered = b10.lower <= stats.weibull_min.ppf(0.1, SHAPE) <= b10.upper
    forecast = life.forecast_failures(lives, fit, HORIZON)
    future_failures = ((true_lives > ages_now) & (true_lives < ages_now + HORIZON)).sum()
    return b10_covered, forecast.lower <= future_failures <= forecast.upper


def cost_of_advice(rng: np.random.Generator, kind: str) -> float:
    """The true cost rate of the age advised from 60 parts, over that of the best age."""
    by_mode = LIVES[kind](rng, 60)
    mode = np.argmin(by_mode, axis=0).astype(str).astype(object)
    lives = censored(np.min(by_mode, axis=0), rng.uniform(0.3, 2, 60), mode)
    modes = quietly(life.fit_modes, lives)
    fit = modes if modes and modes.differ else life.fit_families(lives).chosen
    advised_age = life.best_replacement(fit, 1, FAILURE_COST).age or NEVER
    new_lives = np.min(LIVES[kind](rng, 50_000), axis=0)

    def cost_rate(age: float) -> float:
        return (1 + (FAILURE_COST - 1) * np.mean(new_lives < age)) / np.minimum(new_lives, age).mean()

    best = min(cost_rate(age) for age in [advised_age, *np.geomspace(0.1, NEVER, 90)])
    return cost_rate(advised_age) / best


def percentages(fractions: np.ndarray) -> str:
    return ", ".join(f"{fraction:.1%}" for fraction in fractions)


if __name__ == "__main__":
    heading("Lives of parts")
    for at_random, when in ((False, "a fixed time"), (True, "random ages")):
        coverage = [repeat(life_coverage, 1_000, failures=n, at_random=at_random).mean(axis=0) for n in (5, 10, 50)]
        b10, forecast = np.transpose(coverage)
        row(f"Coverage of B10, suspended at {when}, with 5, 10 and 50 failures", percentages(b10))
        row("… of the forecast", percentages(forecast))
    for name in LIVES:
        ratios = repeat(cost_of_advice, 100, kind=name)
        row(f"Cost of the advised age over the best, {name}", f"{ratios.mean():.3f}; worst {ratios.max():.2f}")
