"""Whole runs on inputs of the usual size and on large ones, and refusals past the limits.

Name notebooks on the command line to measure only those.
"""

import contextlib
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from measure import watched

Job = dict[str, Any]  # parameters, with the table itself as `data`
SEED = 1


def parts(subsystems: int, types: int = 4) -> Job:
    rng = np.random.default_rng(SEED)
    rows = subsystems * types
    table = {
        "subsystem": np.arange(rows) // types,
        "type": np.arange(rows) % types,
        "reliability": rng.uniform(0.85, 0.99, rows).round(3),
        "cost": rng.uniform(1, 6, rows).round(2),
        "weight": rng.integers(3, 10, rows),
    }
    limits = {"cost": 9 * subsystems, "weight": 16 * subsystems}
    return {"data": pd.DataFrame(table), "limits": limits, "max_per_subsystem": 8}


def failure_log(failures: int) -> Job:
    rng = np.random.default_rng(SEED)
    times = 10 * rng.exponential(size=failures).cumsum() ** 1.4
    modes = rng.integers(failures // 4, size=failures)
    return {"data": pd.DataFrame({"time": times.round(3), "mode": modes}), "goal_mtbf": 700}


def trials(configurations: int) -> Job:
    failure_probabilities = 0.4 * np.arange(1, configurations + 1) ** -0.5
    failures = np.random.default_rng(SEED).binomial(20, failure_probabilities)
    return {"data": pd.DataFrame({"trials": 20, "failures": failures}), "goal_reliability": 0.95}


def programme(stages: int, actions: int) -> Job:
    levels = [{"fef": round(fef, 2), "cost": round(fef + fef**2, 2)} for fef in np.linspace(0, 0.8, actions)]
    return {"initial_mtbf": 100, "stages": stages, "actions": levels, "budget": 0.7 * stages}


def inspections(units: int, states: int = 4, per_unit: int = 12) -> Job:
    rng = np.random.default_rng(SEED)
    intervals = rng.uniform(50, 150, (units, per_unit)).round(2)
    wear = rng.gamma(intervals / 100, 12 / per_unit).cumsum(axis=1).round(2)
    table = {
        "unit": np.arange(units).repeat(per_unit),
        "time": intervals.cumsum(axis=1).ravel(),
        "reading": wear.ravel(),
    }
    return {"data": pd.DataFrame(table), "thresholds": np.linspace(0, 10, states)[1:].tolist()}


def servicing(units: int, states: int = 4) -> Job:
    return inspections(units, states) | {"inspection_cost": 100, "max_failure_probability": 0.02}


def controls(environments: int, levels: int, actions: int) -> Job:
    rng = np.random.default_rng(SEED)
    names = [f"e{number}" for number in range(environments)]
    transitions = 0.6 * np.eye(environments) + 0.4 * rng.dirichlet(np.ones(environments), environments)
    action_specs = {}
    for number, mean_stress in enumerate(np.linspace(4, 8, actions)):
        stress = {name: {"mean": mean_stress, "sd": rng.uniform(1.5, 3)} for name in names}
        costs = {}
        for name in names:
            rising_costs = rng.uniform(10, 100, levels).cumsum()
            costs[name] = (rising_costs * (9 - mean_stress) / levels).tolist()
        action_specs[f"a{number}"] = {"stress": stress, "cost": costs}
    return {
        "environment": {"states": names, "transitions": transitions.tolist()},
        "thresholds": np.linspace(1, 13, levels + 1)[1:-1].tolist(),
        "strength": {name: {"mean": 12 - 3 * number / environments, "sd": 2} for number, name in enumerate(names)},
        "new_unit": {name: {"mean": 4, "sd": 1.5} for name in names},
        "actions": action_specs,
    }


def readings(rows: int) -> Job:
    stresses = np.random.default_rng(SEED).normal(6, 2, rows)
    return {"data": pd.DataFrame({"stress": stresses.round(2)})}


def sweep(points: int, sweeps: int = 1) -> Job:
    return {"sweep": [{"replacement_cost": np.linspace(500, 12_000, points).tolist()}] * sweeps}


def operation(states: int, actions: int = 3, successors: int = 4) -> Job:
    """Transitions lead anywhere, which is the hardest case for the linear equations."""
    rng = np.random.default_rng(SEED)
    rows = np.arange(states * actions * successors)
    table = {
        "state": rows // (actions * successors),
        "action": rows // successors % actions,
        "probability": 1 / successors,
        "next_state": rng.integers(states, size=len(rows)),
        "bonus": rng.integers(100, size=len(rows)),
    }
    return {"data": pd.DataFrame(table), "transitions": 50}


def facility(states: int) -> Job:
    rates = np.diag(np.linspace(0.002, 0.01, states - 1) * states, 1)
    return {"rates": rates.tolist(), "operating_costs": np.linspace(7, 12, states - 1).tolist()}


def defect_counts(rows: int, sample_size: int) -> Job:
    defects = np.random.default_rng(SEED).binomial(sample_size, 0.05, rows)
    return {
        "data": pd.DataFrame({"defects": defects}),
        "sample_size": sample_size,
        "downtime_cost": 500,
        "defect_probabilities": [0.05, 0.1],
        "restart_on_alarm": True,
    }


def experiment(runs: int, factors: int) -> Job:
    """A regular fractional factorial, replicated to that many runs."""
    # Each factor is the product of an odd number of base columns, which the bits of its generator pick.
    generators = [bits for bits in range(1, 256) if bits.bit_count() % 2][:factors]
    parities = np.bitwise_count(np.arange(runs)[:, None] & generators) % 2
    coded = 1 - 2 * parities.astype(int)
    response = coded[:, :3].sum(axis=1) + np.random.default_rng(SEED).normal(size=runs)
    return {"data": pd.DataFrame(coded).add_prefix("x").assign(response=response.round(3))}


def lives(rows: int) -> Job:
    rng = np.random.default_rng(SEED)
    failure_times = 1000 * rng.weibull(2, rows)
    suspension_times = rng.uniform(100, 1500, rows)
    table = {
        "time": np.minimum(failure_times, suspension_times).round(3),
        "event": np.where(failure_times < suspension_times, "F", "S"),
        "mode": rng.choice(list("abcd"), rows),
        "group": rng.choice(list("xyz"), rows),
    }
    return {"data": pd.DataFrame(table), "horizon": 200, "preventive_cost": 1, "failure_cost": 8}


def work_orders(rows: int) -> Job:
    rng = np.random.default_rng(SEED)
    table = {
        "system": rng.integers(rows // 10, size=rows),
        "time": (1 + 999 * rng.random(rows) ** 0.7).round(3),
        "mode": rng.choice(list("abcd"), rows),
        "cost": rng.uniform(10, 99, rows).round(),
    }
    return {"data": pd.DataFrame(table), "end_time": 1000, "horizon": 200, "overhaul_cost": 200}


class Case(NamedTuple):
    size: str
    make_job: Callable[[], Job]


class Cases(NamedTuple):
    usual: Case
    large: Case
    past_limit: Case


CASES = {
    "redundancy_allocation": Cases(
        usual=Case("15 subsystems", lambda: parts(15)),
        large=Case("150", lambda: parts(150)),
        past_limit=Case("6,000 subsystems", lambda: parts(6_000)),
    ),
    "growth_continuous": Cases(
        usual=Case("50 failures", lambda: failure_log(50)),
        large=Case("500", lambda: failure_log(500)),
        past_limit=Case("600,000 rows", lambda: failure_log(600_000)),
    ),
    "growth_one_shot": Cases(
        usual=Case("6 configurations", lambda: trials(6)),
        large=Case("60", lambda: trials(60)),
        past_limit=Case("3,000 configurations", lambda: trials(3_000)),
    ),
    "growth_planning": Cases(
        usual=Case("5 stages, 6 actions", lambda: programme(5, 6)),
        large=Case("10 stages, 8 actions", lambda: programme(10, 8)),
        past_limit=Case("20 stages, 20 actions", lambda: programme(20, 20)),
    ),
    "degradation_model": Cases(
        usual=Case("30 units, 12 inspections each", lambda: inspections(30)),
        large=Case("300", lambda: inspections(300)),
        past_limit=Case("20,000 units", lambda: inspections(20_000, 2)),
    ),
    "condition_based_maintenance": Cases(
        usual=Case("40 units, 12 inspections each", lambda: servicing(40)),
        large=Case("400", lambda: servicing(400)),
        past_limit=Case("5,000 units", lambda: servicing(5_000, 2)),
    ),
    "stress_strength_model": Cases(
        usual=Case("2 environments, 3 levels, 3 actions, 100 readings", lambda: controls(2, 3, 3) | readings(100)),
        large=Case("3, 8, 8, 1,000", lambda: controls(3, 8, 8) | readings(1_000)),
        past_limit=Case("60,000 readings", lambda: controls(2, 3, 3) | readings(60_000)),
    ),
    "stress_strength_analysis": Cases(
        usual=Case("2 environments, 3 levels, 3 actions, 10 points", lambda: controls(2, 3, 3) | sweep(10)),
        large=Case("3, 8, 8, 100", lambda: controls(3, 8, 8) | sweep(100)),
        past_limit=Case("20 sweeps of 200 points", lambda: controls(3, 8, 8) | sweep(200, 20)),
    ),
    "semi_markov_operations": Cases(
        usual=Case("20 states", lambda: operation(20)),
        large=Case("200", lambda: operation(200)),
        past_limit=Case("30,000 states", lambda: operation(30_000)),
    ),
    "inspection_policy": Cases(
        usual=Case("5 states", lambda: facility(5)),
        large=Case("50", lambda: facility(50)),
        past_limit=Case("200 states", lambda: facility(200)),
    ),
    "bayesian_control_chart": Cases(
        usual=Case("200 samples of 20", lambda: defect_counts(200, 20)),
        large=Case("2,000 of 200", lambda: defect_counts(2_000, 200)),
        past_limit=Case("samples of 2 million", lambda: defect_counts(200, 2_000_000)),
    ),
    "factor_screening": Cases(
        usual=Case("32 runs, 8 factors", lambda: experiment(32, 8)),
        large=Case("320 runs, 25 factors", lambda: experiment(320, 25)),
        past_limit=Case("30,000 runs", lambda: experiment(30_000, 8)),
    ),
    "life_data": Cases(
        usual=Case("60 parts", lambda: lives(60)),
        large=Case("100,000", lambda: lives(100_000)),
        past_limit=Case("600,000 rows", lambda: lives(600_000)),
    ),
    "fleet_repairs": Cases(
        usual=Case("100 repairs", lambda: work_orders(100)),
        large=Case("100,000", lambda: work_orders(100_000)),
        past_limit=Case("600,000 rows", lambda: work_orders(600_000)),
    ),
}


@contextlib.contextmanager
def parameter_file(job: Job) -> Iterator[Path]:
    """Write the job as a parameter file, in a folder of its own."""
    with tempfile.TemporaryDirectory() as folder:
        if "data" in job:
            job["data"].to_csv(Path(folder, "table.csv"), index=False)
            job = job | {"data": "table.csv"}
        file = Path(folder, "job.yaml")
        file.write_text(json.dumps(job))
        yield file


def measure(notebook: str, case: Case, status: int = 0) -> str:
    """Return three cells: the size, the time of `relbook run`, and the peak memory of all its processes."""
    with parameter_file(case.make_job()) as file:
        command = [sys.executable, "-m", "relbook", "run", notebook, "-f", file, "-o", file.with_name("out")]
        seconds, megabytes = watched(command, status)
    return f"{case.size} | {seconds:.1f} s | {megabytes:,.0f} MB"


def main(notebooks: list[str]) -> None:
    print("\n## Whole runs\n\n| Notebook | Usual size | Time | Memory | Large | Time | Memory |")
    print("|---" * 7 + "|")
    for name in notebooks:
        measure(name, CASES[name].usual)  # so that numba has compiled
        usual = measure(name, CASES[name].usual)
        large = measure(name, CASES[name].large)
        print(f"| `{name}` | {usual} | {large} |", flush=True)
    print("\n## Refusals\n\n| Notebook | Input | Time | Memory |\n|---|---|---|---|")
    for name in notebooks:
        refusal = measure(name, CASES[name].past_limit, status=2)
        print(f"| `{name}` | {refusal} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
