"""Life data: how often replacement is advised and what it costs, the test of groups, and the speed of spares."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from measure import heading, row

import relbook
from relbook import life

RUNS = 40
FAILURE_COST = 10  # with a preventive replacement costing 1
SERVICE = 10  # the time for which the advice is followed. Sound parts may last for ever, so there is no long run

Process = Callable[[np.random.Generator, int], np.ndarray]


def with_weak_parts(share: float, sound: Process) -> Process:
    return lambda rng, n: np.where(rng.random(n) < share, 0.5 * rng.weibull(3, n), sound(rng, n))


PROCESSES: dict[str, Process] = {
    "wear-out (Weibull, shape 2.5)": lambda rng, n: rng.weibull(2.5, n),
    "wear-out (lognormal, σ 0.5)": lambda rng, n: rng.lognormal(0, 0.5, n),
    "exponential": lambda rng, n: rng.exponential(1, n),
    "early failures (Weibull, shape 0.5)": lambda rng, n: rng.weibull(0.5, n),
    "a hump (lognormal, σ 1.2)": lambda rng, n: rng.lognormal(0, 1.2, n),
    "30% weak, the rest sound": with_weak_parts(0.3, lambda rng, n: rng.exponential(100, n)),
    "15% weak, then wear-out": with_weak_parts(0.15, lambda rng, n: 1.5 * rng.weibull(5, n)),
}


def record(true_lives: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    ages = rng.uniform(0.3, 2, len(true_lives))
    return pd.DataFrame({"time": np.minimum(true_lives, ages), "event": np.where(true_lives < ages, "F", "S")})


def cost(true_lives: np.ndarray, age: float) -> float:
    """The mean cost over SERVICE, where each row holds the lives of the parts that one machine gets in turn."""
    replaced = np.minimum(true_lives, age).cumsum(axis=1) < SERVICE
    return float((replaced * np.where(true_lives < age, FAILURE_COST, 1)).sum(axis=1).mean())


def advice(process: Process, **options: float) -> str:
    """How often an age is advised from 100 parts, how often firmly, and the cost over running to failure."""
    future = process(np.random.default_rng(0), 2_000 * 200).reshape(2_000, -1)
    outcomes = []
    for run in range(RUNS):
        rng = np.random.default_rng([25, run])
        table = record(process(rng, 100), rng)
        answer = relbook.answer("life_data", data=table, preventive_cost=1, failure_cost=FAILURE_COST, **options)
        best = answer.results["replacement"]
        advised = bool(best["age"])
        outcomes.append((advised, advised and best["wear_out"] == "shown", cost(future, best["age"] or np.inf)))
    advised, firm, costs = np.transpose(outcomes)
    ratios = costs / cost(future, np.inf)
    return f"{advised.mean():.0%} ({firm.mean():.0%}); {ratios.mean():.2f} ({ratios.max():.2f})"


def false_alarms(groups: int, size: int) -> float:
    """How often groups from one Weibull are told apart."""
    differ = []
    for run in range(RUNS):
        rng = np.random.default_rng([26, run])
        table = record(rng.weibull(2, groups * size), rng).assign(group=np.arange(groups).repeat(size))
        differ.append(life.compare_groups(life.Lives.from_table(table)).differ)
    return float(np.mean(differ))


def cpu_seconds(method: Callable[..., object], *arguments: object, **options: object) -> str:
    start = time.process_time()
    method(*arguments, **options)
    return f"{time.process_time() - start:.2f} s"


def speed() -> None:
    rng = np.random.default_rng(27)
    table = record(rng.weibull(2.5, 1_000), rng)
    for name, parts, horizon in (
        ("1,000 parts", 1, 0.5),
        ("a million in 1,000 rows", 1_000, 0.5),
        ("500 lives", 1, 450),
    ):
        lives = life.Lives.from_table(table.assign(count=parts))
        row(f"Spares, {name}", cpu_seconds(life.plan_spares, lives, life.average_models(lives), horizon))
    for groups in (10, 300):
        scales = rng.uniform(0.5, 2, groups).repeat(30)
        table = record(scales * rng.weibull(2.5, len(scales)), rng).assign(group=np.arange(groups).repeat(30))
        options = {"preventive_cost": 1, "failure_cost": FAILURE_COST, "horizon": 0.5}
        row(f"The answer for {groups} groups of 30", cpu_seconds(relbook.answer, "life_data", data=table, **options))


if __name__ == "__main__":
    heading("An age is advised (with wear-out shown); cost over running to failure (worst)")
    for name, process in PROCESSES.items():
        row(name, advice(process))
        row("… with assumed_shape 2", advice(process, assumed_shape=2))
    heading("Groups and spares")
    for groups, size in ((5, 10), (50, 5), (50, 20)):
        row(f"False alarms among {groups} groups of {size}", f"{false_alarms(groups, size):.0%}")
    speed()
