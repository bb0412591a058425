"""Whole runs on inputs of the usual size and on large ones, and refusals past the limits.

Name notebooks on the command line to measure only those.
"""

import contextlib
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import watched

Job = dict[str, Any]  # parameters, with the table itself as `data`


def parts(subsystems: int, types: int = 4) -> Job:
    rng, rows = np.random.default_rng(1), subsystems * types
    table = {"subsystem": np.arange(rows) // types, "type": np.arange(rows) % types}
    table |= {"reliability": rng.uniform(0.85, 0.99, rows).round(3), "cost": rng.uniform(1, 6, rows).round(2)}
    limits = {"cost": 9 * subsystems, "weight": 16 * subsystems}
    data = pd.DataFrame(table | {"weight": rng.integers(3, 10, rows)})
    return {"data": data, "limits": limits, "max_per_subsystem": 8}


def failure_log(failures: int) -> Job:
    rng = np.random.default_rng(1)
    times = (10 * rng.exponential(size=failures).cumsum() ** 1.4).round(3)
    return {"data": pd.DataFrame({"time": times, "mode": rng.integers(failures // 4, size=failures)}), "goal_mtbf": 700}


def trials(configurations: int) -> Job:
    failures = np.random.default_rng(1).binomial(20, 0.4 * np.arange(1, configurations + 1) ** -0.5)
    return {"data": pd.DataFrame({"trials": 20, "failures": failures}), "goal_reliability": 0.95}


def programme(stages: int, actions: int) -> Job:
    levels = [{"fef": round(fef, 2), "cost": round(fef + fef**2, 2)} for fef in np.linspace(0, 0.8, actions)]
    return {"initial_mtbf": 100, "stages": stages, "actions": levels, "budget": 0.7 * stages}


def inspections(units: int, states: int = 4, visits: int = 12) -> Job:
    rng = np.random.default_rng(1)
    gaps = rng.uniform(50, 150, (units, visits)).round(2)
    wear = rng.gamma(gaps / 100, 12 / visits).cumsum(axis=1).round(2)
    table = {"unit": np.arange(units).repeat(visits), "time": gaps.cumsum(axis=1).ravel(), "reading": wear.ravel()}
    return {"data": pd.DataFrame(table), "thresholds": np.linspace(0, 10, states)[1:].tolist()}


def servicing(units: int, states: int = 4) -> Job:
    return inspections(units, states) | {"inspection_cost": 100, "max_failure_probability": 0.02}


def controls(environments: int, levels: int, actions: int) -> Job:
    rng, names = np.random.default_rng(1), [f"e{n}" for n in range(environments)]
    moves = 0.6 * np.eye(environments) + 0.4 * rng.dirichlet(np.ones(environments), environments)
    return {
        "environment": {"states": names, "transitions": moves.tolist()},
        "thresholds": np.linspace(1, 13, levels + 1)[1:-1].tolist(),
        "strength": {name: {"mean": 12 - 3 * n / environments, "sd": 2} for n, name in enumerate(names)},
        "new_unit": {name: {"mean": 4, "sd": 1.5} for name in names},
        "actions": {
            f"a{n}": {
                "stress": {name: {"mean": mean, "sd": rng.uniform(1.5, 3)} for name in names},
                "cost": {
                    name: (rng.uniform(10, 100, levels).cumsum() * (9 - mean) / levels).tolist() for name in names
                },
            }
            for n, mean in enumerate(np.linspace(4, 8, actions))
        },
    }


def readings(rows: int) -> Job:
    return {"data": pd.DataFrame({"stress": np.random.default_rng(1).normal(6, 2, rows).round(2)})}


def swept(points: int, sweeps: int = 1) -> Job:
    return {"sweep": [{"replacement_cost": np.linspace(500, 12_000, points).tolist()}] * sweeps}


def operation(states: int, actions: int = 3, moves: int = 4) -> Job:
    """Moves lead anywhere, which is the hardest case for the linear equations."""
    rng, rows = np.random.default_rng(1), np.arange(states * actions * moves)
    table = {"state": rows // (actions * moves), "action": rows // moves % actions, "probability": 1 / moves}
    table |= {"next_state": rng.integers(states, size=len(rows)), "bonus": rng.integers(100, size=len(rows))}
    return {"data": pd.DataFrame(table), "transitions": 50}


def facility(states: int) -> Job:
    rates = np.diag(np.linspace(0.002, 0.01, states - 1) * states, 1)
    return {"rates": rates.tolist(), "operating_costs": np.linspace(7, 12, states - 1).tolist()}


def counts(rows: int, sample_size: int) -> Job:
    defects = np.random.default_rng(1).binomial(sample_size, 0.05, rows)
    job = {"data": pd.DataFrame({"defects": defects}), "sample_size": sample_size, "downtime_cost": 500}
    return job | {"defect_probabilities": [0.05, 0.1], "restart_on_alarm": True}


def experiment(runs: int, factors: int) -> Job:
    """A regular fraction, replicated to that many runs."""
    words = [word for word in range(1, 256) if word.bit_count() % 2][:factors]
    coded = 1 - 2 * (np.bitwise_count(np.arange(runs)[:, None] & words) % 2).astype(int)
    response = (coded[:, :3].sum(axis=1) + np.random.default_rng(1).normal(size=runs)).round(3)
    return {"data": pd.DataFrame(coded).add_prefix("x").assign(response=response)}


def lives(rows: int) -> Job:
    rng = np.random.default_rng(1)
    true, stopped = 1000 * rng.weibull(2, rows), rng.uniform(100, 1500, rows)
    table = {"time": np.minimum(true, stopped).round(3), "event": np.where(true < stopped, "F", "S")}
    table |= {"mode": rng.choice(list("abcd"), rows), "group": rng.choice(list("xyz"), rows)}
    return {"data": pd.DataFrame(table), "horizon": 200, "preventive_cost": 1, "failure_cost": 8}


def work_orders(rows: int) -> Job:
    rng = np.random.default_rng(1)
    table = {"system": rng.integers(rows // 10, size=rows), "time": (1 + 999 * rng.random(rows) ** 0.7).round(3)}
    table |= {"mode": rng.choice(list("abcd"), rows), "cost": rng.uniform(10, 99, rows).round()}
    return {"data": pd.DataFrame(table), "end_time": 1000, "horizon": 200, "overhaul_cost": 200}


Case = tuple[str, Callable[[], Job]]
# For each notebook: the usual size, a large one, and one past a limit.
CASES: dict[str, tuple[Case, Case, Case]] = {
    "redundancy_allocation": (
        ("15 subsystems", lambda: parts(15)),
        ("150", lambda: parts(150)),
        ("6,000 subsystems", lambda: parts(6_000)),
    ),
    "growth_continuous": (
        ("50 failures", lambda: failure_log(50)),
        ("500", lambda: failure_log(500)),
        ("600,000 rows", lambda: failure_log(600_000)),
    ),
    "growth_one_shot": (
        ("6 configurations", lambda: trials(6)),
        ("60", lambda: trials(60)),
        ("3,000 configurations", lambda: trials(3_000)),
    ),
    "growth_planning": (
        ("5 stages, 6 actions", lambda: programme(5, 6)),
        ("10 stages, 8 actions", lambda: programme(10, 8)),
        ("20 stages, 20 actions", lambda: programme(20, 20)),
    ),
    "degradation_model": (
        ("30 units, 12 visits each", lambda: inspections(30)),
        ("300", lambda: inspections(300)),
        ("20,000 units", lambda: inspections(20_000, 2)),
    ),
    "condition_based_maintenance": (
        ("40 units, 12 visits each", lambda: servicing(40)),
        ("400", lambda: servicing(400)),
        ("5,000 units", lambda: servicing(5_000, 2)),
    ),
    "stress_strength_model": (
        ("2 environments, 3 levels, 3 actions, 100 readings", lambda: controls(2, 3, 3) | readings(100)),
        ("3, 8, 8, 1,000", lambda: controls(3, 8, 8) | readings(1_000)),
        ("60,000 readings", lambda: controls(2, 3, 3) | readings(60_000)),
    ),
    "stress_strength_analysis": (
        ("2 environments, 3 levels, 3 actions, 10 points", lambda: controls(2, 3, 3) | swept(10)),
        ("3, 8, 8, 100", lambda: controls(3, 8, 8) | swept(100)),
        ("20 sweeps of 200 points", lambda: controls(3, 8, 8) | swept(200, 20)),
    ),
    "semi_markov_operations": (
        ("20 states", lambda: operation(20)),
        ("200", lambda: operation(200)),
        ("30,000 states", lambda: operation(30_000)),
    ),
    "inspection_policy": (
        ("5 states", lambda: facility(5)),
        ("50", lambda: facility(50)),
        ("200 states", lambda: facility(200)),
    ),
    "bayesian_control_chart": (
        ("200 samples of 20", lambda: counts(200, 20)),
        ("2,000 of 200", lambda: counts(2_000, 200)),
        ("samples of 2 million", lambda: counts(200, 2_000_000)),
    ),
    "factor_screening": (
        ("32 runs, 8 factors", lambda: experiment(32, 8)),
        ("320 runs, 25 factors", lambda: experiment(320, 25)),
        ("30,000 runs", lambda: experiment(30_000, 8)),
    ),
    "life_data": (
        ("60 parts", lambda: lives(60)),
        ("100,000", lambda: lives(100_000)),
        ("600,000 rows", lambda: lives(600_000)),
    ),
    "fleet_repairs": (
        ("100 repairs", lambda: work_orders(100)),
        ("100,000", lambda: work_orders(100_000)),
        ("600,000 rows", lambda: work_orders(600_000)),
    ),
}


@contextlib.contextmanager
def written(job: Job) -> Iterator[Path]:
    """The job as a parameter file, in a folder of its own."""
    with tempfile.TemporaryDirectory() as folder:
        if "data" in job:
            job["data"].to_csv(Path(folder, "table.csv"), index=False)
            job = job | {"data": "table.csv"}
        (file := Path(folder, "job.yaml")).write_text(json.dumps(job))
        yield file


def measured(notebook: str, job: Job, status: int = 0) -> str:
    """Two cells: the time of `relbook run`, and the peak of the memory that all its processes hold."""
    with written(job) as file:
        command = [sys.executable, "-m", "relbook", "run", notebook, "-f", file, "-o", file.with_name("out")]
        return "{:.1f} s | {:,.0f} MB".format(*watched(command, status))


def main(notebooks: list[str]) -> None:
    print("\n## Whole runs\n\n| Notebook | Usual size | Time | Memory | Large | Time | Memory |")
    print("|---" * 7 + "|")
    for name in notebooks:
        measured(name, CASES[name][0][1]())  # to compile
        cells = (f"{size} | {measured(name, job())}" for size, job in CASES[name][:2])
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
    print("\n## Refusals\n\n| Notebook | Input | Time | Memory |\n|---|---|---|---|")
    for name in notebooks:
        size, job = CASES[name][2]
        print(f"| `{name}` | {size} | {measured(name, job(), status=2)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
