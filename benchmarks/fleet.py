"""Fleets and growth tests: forecasts, backtests and advice on overhaul, on processes that no model need match."""

import itertools
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measure import heading, row

import relbook
from relbook import fleet
from relbook.answers import quietly
from relbook.events import EventLog

HORIZON = 0.3
RUNS = 60
MISS_PENALTY = 20  # of the interval score for a 90% interval (Gneiting and Raftery, 2007)


class FleetKind(NamedTuple):
    frailty_variance: float
    repeat_probability: float


FLEETS = {
    "identical machines": FleetKind(frailty_variance=0, repeat_probability=0),
    "machines that differ": FleetKind(frailty_variance=0.5, repeat_probability=0),
    "repeat repairs": FleetKind(frailty_variance=0, repeat_probability=0.3),
}


class Process(NamedTuple):
    """Machines that are watched for `days`. `rate` gives the repairs a day from the age and the day of the record."""

    rate: Callable[[np.ndarray, np.ndarray], np.ndarray | float]
    machines: int = 8
    days: int = 1_200
    horizon: int = 400
    first_ages: tuple[int, int] = (0, 0)  # the range of ages on the first day. A negative age is a later start
    frailty_variance: float = 0
    repeat_probability: float = 0
    notebook: str = "fleet_repairs"
    interval: int = 0  # if not 0, the failures are counted in intervals of this length


def power_law(age: np.ndarray, beta: float, mean_rate: float) -> np.ndarray:
    return mean_rate * beta * (age / 1_200) ** (beta - 1)


def growth_test(rate: Callable[[np.ndarray], np.ndarray], **options: int) -> Process:
    return Process(lambda age, day: rate(age), machines=1, notebook="growth_continuous")._replace(**options)


FORECASTS = {
    "Constant rate": Process(lambda age, day: 0.01),
    "Power law, one machine": Process(lambda age, day: power_law(age, 1.8, 0.025), machines=1),
    "Power law, ten repairs": Process(lambda age, day: power_law(age, 1.3, 0.002), machines=4),
    "Power law, machines that differ, late starts": Process(
        lambda age, day: power_law(age, 1.5, 0.004), machines=20, first_ages=(0, 2_000), frailty_variance=0.5
    ),
    "Power law, repeat repairs": Process(lambda age, day: power_law(age, 0.8, 0.01), repeat_probability=0.3),
    "Log-linear rate": Process(lambda age, day: 0.004 * np.exp(age / 600)),
    "An S-shaped rise": Process(lambda age, day: 0.005 + 0.02 / (1 + np.exp((800 - age) / 150))),
    "A step to twice the rate": Process(lambda age, day: np.where(day > 850, 0.024, 0.012)),
    "Seasons": Process(lambda age, day: 0.03 * np.exp(0.6 * np.sin(2 * np.pi * day / 365)), horizon=120),
    "Staggered ages, wear and harder use": Process(
        lambda age, day: power_law(age, 1.6, 0.008) * np.where(day > 900, 1.6, 1), machines=25, first_ages=(-900, 900)
    ),
    "Growth: power law, five failures": growth_test(lambda age: power_law(age, 0.7, 0.004), horizon=1_200),
    "Growth: power law, 15 failures": growth_test(lambda age: power_law(age, 0.6, 0.0125), horizon=1_200),
    "Growth: power law, counts by interval": growth_test(lambda age: power_law(age, 0.7, 0.05), interval=150),
    "Growth that levels off": growth_test(lambda age: 0.03 + 0.3 * np.exp(-age / 120), horizon=600),
    "Growth by one large fix": growth_test(lambda age: np.where(age > 700, 0.025, 0.08), horizon=600),
}
OVERHAULS = {
    "constant rate": Process(lambda age, day: 0.01),
    "rose and fell": Process(lambda age, day: 0.004 + 0.016 * np.exp(-(((age - 800) / 200) ** 2))),
    "a burst on the calendar": Process(
        lambda age, day: np.where((day > 950) & (day < 1_050), 0.05, 0.006), first_ages=(-600, 0)
    ),
    "power law with wear": Process(lambda age, day: power_law(age, 2, 0.01)),
    "bathtub": Process(lambda age, day: 0.03 * np.exp(-age / 100) + 0.003 + 0.03 * (age / 1_200) ** 4, machines=30),
}


def repeat(trial: Callable[..., object], runs: int, **options: object) -> np.ndarray:
    outcomes = Parallel(2)(delayed(trial)(np.random.default_rng([15, run]), **options) for run in range(runs))
    return np.array(outcomes, dtype=float)


def fleet_coverage(rng: np.random.Generator, size: int, beta: float, kind: FleetKind) -> tuple[bool, bool]:
    """Whether the interval of β covers the truth, and whether any machine is named.

    Each machine expects five repairs by age 1, and is observed to an age between 0.5 and 1.5.
    """
    ends = rng.uniform(0.5, 1.5, size)
    rates = np.full(size, 5.0)
    if kind.frailty_variance:
        rates *= rng.gamma(1 / kind.frailty_variance, kind.frailty_variance, size)
    machines = np.arange(size).repeat(rng.poisson(rates * (ends + HORIZON) ** beta))
    ages = (ends[machines] + HORIZON) * rng.random(len(machines)) ** (1 / beta)
    repairs_per_fault = rng.geometric(1 - kind.repeat_probability, len(machines))
    machines = machines.repeat(repairs_per_fault)
    ages = ages.repeat(repairs_per_fault) + rng.uniform(0, 0.003, len(machines))

    past = ages < ends[machines]
    table = pd.DataFrame({"system": [*machines[past], *range(size)], "time": [*ages[past], *ends]})
    log = EventLog.from_table(table.assign(event=["failure"] * past.sum() + ["end"] * size))
    law = quietly(fleet.fit_power_law, log)
    ranking = quietly(fleet.compare_machines, log)
    beta_covered = not law or law.lower <= beta <= law.upper
    any_named = ranking is not None and ranking["named"].any()
    return beta_covered, any_named


def simulate(rng: np.random.Generator, process: Process) -> tuple[pd.DataFrame, int]:
    """The table of a process, and the number of repairs within its horizon."""
    first_ages = rng.integers(*process.first_ages, process.machines, endpoint=True)
    days = np.arange(process.days + process.horizon) + 0.5
    ages = first_ages[:, None] + days
    rates = np.where(ages > 0, process.rate(np.abs(ages), days), 0)
    if process.frailty_variance:
        rates *= rng.gamma(1 / process.frailty_variance, process.frailty_variance, (process.machines, 1))
    counts = rng.poisson(rates)
    if process.repeat_probability:
        counts[counts > 0] += rng.negative_binomial(counts[counts > 0], 1 - process.repeat_probability)
    past = counts[:, : process.days]
    future = int(counts[:, process.days :].sum())
    if process.interval:
        failures = past.reshape(-1, process.interval).sum(axis=1)
        return pd.DataFrame({"end": process.interval * np.arange(1, len(failures) + 1), "failures": failures}), future

    machine, day = np.divmod(np.arange(past.size).repeat(past.ravel()), process.days)
    names = np.arange(process.machines)
    repair_ages = first_ages[machine] + day + rng.random(len(day))
    parts = [
        pd.DataFrame({"system": machine, "time": repair_ages, "event": "failure"}),
        pd.DataFrame({"system": names, "time": first_ages.clip(0), "event": "start"}),
        pd.DataFrame({"system": names, "time": first_ages + process.days, "event": "end"}),
    ]
    return pd.concat(parts, ignore_index=True), future


def forecast_trial(rng: np.random.Generator, process: Process) -> tuple[float, ...]:
    """The bounds of the forecast, the count that followed, and whether the backtest held. NaN is for none."""
    table, future = simulate(rng, process)
    results = relbook.answer(process.notebook, data=table, horizon=process.horizon).results
    held = results["backtest"]["held"] if results["backtest"] else None
    return results["forecast"]["lower"], results["forecast"]["upper"], future, held


def score_forecasts(process: Process) -> str:
    """The coverage, the interval score as a fraction of the count, and how often the backtest warned."""
    outcomes = repeat(forecast_trial, RUNS, process=process)
    untold = np.isnan(outcomes[:, 0])
    lower, upper, future, held = outcomes[~untold].T
    miss = np.maximum(lower - future, 0) + np.maximum(future - upper, 0)
    score = (upper - lower + MISS_PENALTY * miss).sum() / (future + 1).sum()
    warned = f"{np.sum(held == 0)} of {np.isfinite(held).sum()}"
    return f"{np.mean(miss == 0):.0%}; {score:.2f}; {warned}; {untold.sum()}"


def overhaul_trial(rng: np.random.Generator, process: Process) -> tuple[bool, bool]:
    """Whether an overhaul that costs two repairs is advised outright, or only if the apparent wear is real."""
    table, _ = simulate(rng, process)
    answer = relbook.answer("fleet_repairs", data=table, overhaul_cost=2, repair_cost=1)
    advised = answer.results["overhaul"]["age"] is not None
    hedged = "cannot tell" in answer.text
    return advised and not hedged, advised and hedged


def answer_seconds(process: Process) -> float:
    """The least CPU time of an answer with a forecast and its backtest."""
    table, _ = simulate(np.random.default_rng(1), process)
    seconds = []
    for _ in range(4):
        started = time.process_time()
        relbook.answer(process.notebook, data=table, horizon=process.horizon)
        seconds.append(time.process_time() - started)
    return min(seconds)


def percentage_range(fractions: np.ndarray) -> str:
    return f"{fractions.min():.0%} to {fractions.max():.0%}"


if __name__ == "__main__":
    heading("Forecasts: coverage; interval score; backtests that warned; forecasts withheld")
    for name, process in FORECASTS.items():
        row(name, score_forecasts(process))

    heading("Overhauls advised: outright; if the apparent wear is real")
    for name, process in OVERHAULS.items():
        outright, hedged = repeat(overhaul_trial, RUNS, process=process).mean(axis=0)
        row(name.capitalize(), f"{outright:.0%}; {hedged:.0%}")

    heading("An answer with a forecast and its backtest, on 1,000 failures")
    for name, process in {
        "20 machines": Process(lambda age, day: 1 / 24, machines=20),
        "1,000 machines of different ages": Process(lambda age, day: 1 / 1_200, machines=1_000, first_ages=(0, 900)),
        "A growth test": growth_test(lambda age: power_law(age, 0.7, 1 / 1.2)),
    }.items():
        row(name, f"{answer_seconds(process):.2f} s")

    heading("Repairs of a fleet")
    for name, kind in FLEETS.items():
        coverage = [
            repeat(fleet_coverage, 500, size=size, beta=beta, kind=kind).mean(axis=0)
            for size, beta in itertools.product((4, 30), (0.7, 1.6))
        ]
        beta, named = np.transpose(coverage)
        row(f"Coverage of β, {name}", percentage_range(beta))
        row("… fleets in which a machine is named", percentage_range(named))
