"""Repairs of a fleet: the coverage of the intervals."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measure import heading, row

from relbook import fleet
from relbook.answers import quietly
from relbook.events import EventLog

HORIZON = 0.3


class FleetKind(NamedTuple):
    frailty_variance: float
    repeat_probability: float


FLEETS = {
    "identical machines": FleetKind(frailty_variance=0, repeat_probability=0),
    "machines that differ": FleetKind(frailty_variance=0.5, repeat_probability=0),
    "repeat repairs": FleetKind(frailty_variance=0, repeat_probability=0.3),
}


def repeat(trial: Callable[..., object], runs: int, **options: object) -> np.ndarray:
    outcomes = Parallel(2)(delayed(trial)(np.random.default_rng([15, run]), **options) for run in range(runs))
    return np.array(outcomes, dtype=float)


def fleet_coverage(rng: np.random.Generator, size: int, beta: float, kind: FleetKind) -> tuple[bool, bool, bool]:
    """Whether the forecast and the interval of β cover the truth, and whether any machine is named.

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
    forecast = fleet.forecast_repairs(log, law, HORIZON).fleet
    forecast_covered = forecast.lower <= (~past).sum() <= forecast.upper
    beta_covered = not law or law.lower <= beta <= law.upper
    any_named = ranking is not None and ranking["named"].any()
    return forecast_covered, beta_covered, any_named


def percentage_range(fractions: np.ndarray) -> str:
    return f"{fractions.min():.0%} to {fractions.max():.0%}"


if __name__ == "__main__":
    heading("Repairs of a fleet")
    for name, kind in FLEETS.items():
        coverage = [
            repeat(fleet_coverage, 500, size=size, beta=beta, kind=kind).mean(axis=0)
            for size, beta in itertools.product((4, 30), (0.7, 1.6))
        ]
        forecast, beta, named = np.transpose(coverage)
        row(f"Coverage of the forecast; of β, {name}", f"{percentage_range(forecast)}; {percentage_range(beta)}")
        row("… fleets in which a machine is named", percentage_range(named))
