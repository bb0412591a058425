"""The lives of parts and the repairs of fleets: whether the intervals hold, and what following the advice costs."""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measure import heading, row

from relbook import fleet, life
from relbook.answers import quietly
from relbook.events import EventLog

RUNS = 500


def repeated(trial: Callable[..., tuple], *arguments: object, runs: int = RUNS) -> np.ndarray:
    found = Parallel(2)(delayed(trial)(np.random.default_rng([15, run]), *arguments) for run in range(runs))
    return np.array(found, dtype=float)


def lives_of(true: np.ndarray, stopped: np.ndarray, mode: np.ndarray | None = None) -> life.Lives:
    seen = np.minimum(true, stopped)
    return life.Lives(seen, np.where(true < stopped, true, np.inf), 0 * seen, np.ones(len(seen), int), mode)


def parts(rng: np.random.Generator, failures: int, at_random: bool) -> tuple:
    """A Weibull of shape 1.7, watched until a fifth of the parts are expected to have failed."""
    true = rng.weibull(1.7, 5 * failures)
    stopped = rng.uniform(0, 0.778, len(true)) if at_random else np.full(len(true), (-np.log(0.8)) ** (1 / 1.7))
    lives = lives_of(true, stopped)
    fit = life.fit_families(lives).chosen
    b10, forecast = fit.age_at(0.1), life.forecast_failures(lives, fit, 0.3)
    coming = ((true > stopped) & (true < stopped + 0.3)).sum()
    return b10.lower <= (-np.log(0.9)) ** (1 / 1.7) <= b10.upper, forecast.lower <= coming <= forecast.upper


LIVES = {
    "Weibull": lambda rng, n: [rng.weibull(2.5, n)],
    "lognormal": lambda rng, n: [rng.lognormal(0, 0.5, n)],
    "gamma": lambda rng, n: [rng.gamma(4, 0.25, n)],
    "no wear": lambda rng, n: [rng.exponential(1, n)],
    "early faults and wear, with modes": lambda rng, n: [8 * rng.weibull(0.6, n), rng.weibull(4, n)],
}


def advice(rng: np.random.Generator, kind: str) -> tuple:
    """The true cost of the advised age over that of the best, when a failure costs eight replacements."""
    drawn = LIVES[kind](rng, 60)
    lives = lives_of(
        np.min(drawn, axis=0), rng.uniform(0.3, 2, 60), np.argmin(drawn, axis=0).astype(str).astype(object)
    )
    modes = quietly(life.fit_modes, lives)
    age = life.best_replacement(modes if modes and modes.differ else life.fit_families(lives).chosen, 1, 8).age
    fresh = np.min(LIVES[kind](rng, 50_000), axis=0)
    costs = [
        (1 + 7 * np.mean(fresh < each)) / np.minimum(fresh, each).mean()
        for each in [age or 99, *np.geomspace(0.1, 99, 90)]
    ]
    return (costs[0] / min(costs),)


FLEETS = {"like machines": (0, 0), "machines that differ": (0.5, 0), "repeat visits": (0, 0.3)}


def machines(rng: np.random.Generator, size: int, beta: float, kind: str) -> tuple:
    """Each expects five repairs by the age of 1, and is watched to an age between a half and one and a half."""
    spread, again = FLEETS[kind]
    ends, rates = rng.uniform(0.5, 1.5, size), 5 * (rng.gamma(1 / spread, spread, size) if spread else np.ones(size))
    whose = np.arange(size).repeat(rng.poisson(rates * (ends + 0.3) ** beta))
    ages = (ends[whose] + 0.3) * rng.random(len(whose)) ** (1 / beta)
    visits = rng.geometric(1 - again, len(whose))
    whose, ages = whose.repeat(visits), ages.repeat(visits) + rng.uniform(0, 0.003, visits.sum())
    seen = ages < ends[whose]
    table = pd.DataFrame({"system": [*whose[seen], *range(size)], "time": [*ages[seen], *ends]})
    log = EventLog.from_table(table.assign(event=["failure"] * seen.sum() + ["end"] * size))
    law, ranking = quietly(fleet.fit_power_law, log), quietly(fleet.compare_machines, log)
    forecast = fleet.forecast_repairs(log, law, 0.3).fleet
    named, held = ranking is not None and ranking["named"].any(), not law or law.lower <= beta <= law.upper
    return forecast.lower <= (~seen).sum() <= forecast.upper, held, named


def span(shares: np.ndarray) -> str:
    return f"{shares.min():.0%} to {shares.max():.0%}"


if __name__ == "__main__":
    heading("Lives of parts")
    for at_random, when in ((False, "a fixed time"), (True, "random ages")):
        b10, forecast = np.transpose([repeated(parts, n, at_random, runs=2 * RUNS).mean(axis=0) for n in (5, 10, 50)])
        row(
            f"Coverage of B10, suspended at {when}, with 5, 10 and 50 failures",
            ", ".join(f"{each:.1%}" for each in b10),
        )
        row("… of the forecast", ", ".join(f"{each:.1%}" for each in forecast))
    for kind in LIVES:
        ratios = repeated(advice, kind, runs=100)
        row(f"Cost of the advised age over the best, {kind}", f"{ratios.mean():.3f}; worst {ratios.max():.2f}")
    heading("Repairs of a fleet")
    for kind in FLEETS:
        cases = itertools.product((4, 30), (0.7, 1.6))
        forecast, beta, named = np.transpose([repeated(machines, *case, kind).mean(axis=0) for case in cases])
        row(f"Coverage of the forecast; of β, {kind}", f"{span(forecast)}; {span(beta)}")
        row("… fleets in which a machine is named", span(named))
