"""Life data: the coverage of the intervals and forecasts, the cost of following the advice, and speed."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import surpyval
from joblib import Parallel, delayed
from measure import heading, row
from scipy import stats

import relbook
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


class Record(NamedTuple):
    """Parts that are watched to an age of 1, or to random ages up to it, and forecast for `horizon` more."""

    draw: Callable[[np.random.Generator, int], np.ndarray]
    parts: int
    horizon: float
    staggered: bool = False
    inspections: int = 0
    late_entry: bool = False


def mixture(rng: np.random.Generator, share: float, some: np.ndarray, rest: np.ndarray | float) -> np.ndarray:
    return np.where(rng.random(len(some)) < share, some, rest)


RECORDS = {
    "Weibull": Record(lambda rng, n: 2 * rng.weibull(2.5, n), 200, 0.5),
    "Weibull, 15 parts": Record(lambda rng, n: 1.2 * rng.weibull(2, n), 15, 0.5),
    "Weibull, one failure expected": Record(lambda rng, n: 5 * rng.weibull(3, n), 125, 1),
    "Weibull, 8 inspections": Record(lambda rng, n: 2.5 * rng.weibull(1.5, n), 200, 0.5, True, inspections=8),
    "Weibull, late entry": Record(lambda rng, n: 1.3 * rng.weibull(3, n), 300, 0.3, True, late_entry=True),
    "Gamma": Record(lambda rng, n: rng.gamma(4, 0.5, n), 400, 1),
    "Gamma, 20,000 parts": Record(lambda rng, n: rng.gamma(3, 1, n), 20_000, 0.5, True),
    "Log-logistic": Record(lambda rng, n: np.exp(rng.logistic(0.3, 0.35, n)), 400, 1, True),
    "Failure-free period": Record(lambda rng, n: 0.4 + 3 * rng.weibull(1.1, n), 300, 0.7),
    "Mixture of two Weibulls": Record(
        lambda rng, n: mixture(rng, 0.2, 0.4 * rng.weibull(3, n), 2.5 * rng.weibull(2, n)), 300, 0.5
    ),
    "Bathtub": Record(lambda rng, n: np.minimum(150 * rng.weibull(0.5, n), 1.6 * rng.weibull(5, n)), 400, 0.4),
    "Weak parts, lognormal": Record(lambda rng, n: mixture(rng, 0.02, rng.lognormal(-3, 1, n), np.inf), 2_000, 1, True),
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


def watch(rng: np.random.Generator, record: Record) -> tuple[life.Lives, int]:
    """The lives on record, and the failures that follow within the horizon."""
    true_lives = record.draw(rng, record.parts)
    ages = rng.uniform(0.25, 1, record.parts) if record.staggered else np.ones(record.parts)
    lower = upper = true_lives
    if record.inspections:
        ages = np.ceil(ages * record.inspections) / record.inspections
        lower = np.floor(true_lives * record.inspections) / record.inspections
        upper = lower + 1 / record.inspections
    entry = np.zeros(record.parts)
    if record.late_entry:
        entry = np.maximum(ages - 0.4, 0)
    failed = true_lives <= ages
    lives = life.Lives(np.where(failed, lower, ages), np.where(failed, upper, np.inf), entry, np.ones(len(ages), int))
    return lives.only(true_lives > entry), np.sum(~failed & (true_lives <= ages + record.horizon))


def forecast_trial(rng: np.random.Generator, record: Record) -> list[float]:
    """Whether each forecast held, its interval score, the count, `levels_off`, and the backtest's fate."""
    lives, followed = watch(rng, record)
    fit = life.fit_families(lives).chosen
    average = life.average_models(lives, fit)
    outcome = []
    for model in (average, fit):
        forecast = life.forecast_failures(lives, model, record.horizon)
        miss = max(forecast.lower - followed, followed - forecast.upper, 0)
        outcome += [miss == 0, forecast.upper - forecast.lower + 20 * miss]  # Gneiting and Raftery (2007)
    backtest = quietly(life.backtest_failures, lives, life.average_models)
    missed = backtest is not None and not backtest.held
    return [*outcome, followed + 1, average.levels_off, backtest is not None, missed]


def report_forecasts() -> None:
    heading("Forecasts: coverage and score, averaged; from one fit; backtests missed; said to level off")
    for name, record in RECORDS.items():
        trials = repeat(forecast_trial, 100, record=record)
        held, score, fit_held, fit_score, total, level, tested, missed = trials.mean(axis=0)
        scores = f"{held:.0%}, {score / total:.2f}; {fit_held:.0%}, {fit_score / total:.2f}"
        row(name, f"{scores}; {100 * missed:.0f} of {100 * tested:.0f}; {level:.0%}")


def cpu_seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    times = []
    for _ in range(3):
        started = time.process_time()
        work(*arguments, **options)
        times.append(time.process_time() - started)
    return min(times)


def report_speed() -> None:
    heading("CPU time of an answer with a forecast and its backtest; and of surpyval's Weibull fit alone")
    rng = np.random.default_rng(15)
    for parts, step in ((1_000, 1e-6), (1_000_000, 1 / 500)):
        lives, _ = watch(rng, Record(lambda rng, n: 1.5 * rng.weibull(2, n), parts, HORIZON, staggered=True))
        ages = np.ceil(lives.lower / step) * step
        table = pd.DataFrame({"time": ages, "event": np.where(lives.failed, "failed", "running")})
        table = table.value_counts().reset_index()
        ours = cpu_seconds(relbook.answer, "life_data", data=table, horizon=HORIZON)
        suspended = (table["event"] == "running").to_numpy(int)
        peer = cpu_seconds(surpyval.Weibull.fit, table["time"].to_numpy(), suspended, table["count"].to_numpy())
        row(f"{parts:,} parts in {len(table):,} rows", f"{ours:.2f} s; {peer:.3f} s")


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
    report_forecasts()
    report_speed()
