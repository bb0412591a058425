"""Remaining useful life (RUL) on simulated wear, against the true process, surpyval's models and simple guesses.

`python benchmarks/wear.py few` prints only the table for one unit and for a few.
"""

import contextlib
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from measure import timed
from surpyval import degradation
from wear_processes import (
    AGES,
    IRREGULAR_PROCESSES,
    LEVEL,
    PROCESSES,
    Fleet,
    IncrementProcess,
    IrregularProcess,
    SmoothProcess,
    simulate_fleet,
)

from relbook.maintenance import Histories, fit_wear

SEEDS = range(100, 105)  # one for each fleet
FAILED_UNITS = 20
WORKING_UNITS = 60
CONFIDENCE = 0.8
MAX_RUL = AGES[-1]  # stands for a life that a model cannot estimate
MIN_READINGS = 4  # of a unit, for surpyval's path models
PATH_MODELS = ("linear", "quadratic", "power", "exponential", "offset-exponential")

SMALL_FLEET_SEEDS = range(200, 230)
SMALL_FLEETS = (1, 3, 4)  # units, of which one is working and the rest have failed
SMALL_FLEET_PROCESSES = IRREGULAR_PROCESSES | {name: PROCESSES[name] for name in ("an S-curve", "rare large shocks")}
RECENT_SHARE = 0.25  # of a unit's readings


def by_relbook(fleet: Fleet, jobs: int = -1) -> pd.DataFrame:
    wear = fit_wear(Histories.from_table(fleet.table, LEVEL), CONFIDENCE, jobs=jobs)
    return wear.remaining_lives().loc[fleet.working_units, ["median", "lower", "upper"]].fillna(MAX_RUL)


def by_path_model(path: str, fleet: Fleet) -> list[float]:
    table = fleet.table
    first = 0
    if path in ("power", "exponential"):  # these take logs, so they cannot use age 0
        table = table[(table["time"] > 0) & (table["reading"] > 0)]
        first = 1
    table = table[table.groupby("unit")["time"].transform("size") >= MIN_READINGS]
    model = degradation.DegradationAnalysis.fit(table["time"], table["reading"], table["unit"], LEVEL, path)
    return [
        model.predict_rul(AGES[first : len(readings)], readings[first:], n_samples=2000, random_state=1).rul
        for readings in fleet.histories
    ]


def by_process_model(process: type, fleet: Fleet) -> list[float]:
    model = process.fit(fleet.table["time"], fleet.table["reading"], fleet.table["unit"], LEVEL)
    return [model.predict_rul(readings[-1]).rul for readings in fleet.histories]


PEERS: dict[str, Callable[[Fleet], list[float]]] = {path: partial(by_path_model, path) for path in PATH_MODELS}
PEERS["Wiener"] = partial(by_process_model, degradation.WienerProcess)
PEERS["gamma"] = partial(by_process_model, degradation.GammaProcess)


def score_peers(fleet: Fleet) -> list[dict[str, object]]:
    """The total absolute error and the time of each of surpyval's models that can fit this fleet."""
    scores = []
    for peer, predict in PEERS.items():
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            medians, seconds = timed(partial(predict, fleet))
            medians = np.nan_to_num(medians, nan=MAX_RUL).clip(0, MAX_RUL)
            scores.append({"peer": peer, "error": np.abs(medians - fleet.true_rul).sum(), "seconds": seconds})
    return scores


def measure_process(process: SmoothProcess | IncrementProcess) -> list[str]:
    """The cells of one row of the table."""
    forecasts = []
    times = []
    peer_scores = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        fleet = simulate_fleet(process, FAILED_UNITS, WORKING_UNITS, rng)
        forecast, seconds = timed(partial(by_relbook, fleet))
        forecasts.append(forecast.assign(ideal=process.ideal_forecast(fleet.histories, rng), true=fleet.true_rul))
        times.append(seconds)
        peer_scores += score_peers(fleet)

    units = pd.concat(forecasts)
    total_rul = units["true"].sum()
    error = (units["median"] - units["true"]).abs().sum()
    ideal_error = (units["ideal"] - units["true"]).abs().sum()
    coverage = units["true"].between(units["lower"], units["upper"]).mean()

    by_peer = pd.DataFrame(peer_scores).groupby("peer", sort=False)
    totals = by_peer.sum()[by_peer.size() == len(SEEDS)]
    best = totals["error"].idxmin()
    return [
        f"{error / total_rul:.1%}",
        f"{error / ideal_error:.2f}",
        f"{coverage:.0%}",
        best,
        f"{totals['error'][best] / total_rul:.1%}",
        f"{np.mean(times):.1f} s",
        f"{totals['seconds'][best] / len(SEEDS):.2f} s",
    ]


def by_recent_line(readings: np.ndarray) -> float:
    recent = max(round(RECENT_SHARE * len(readings)), MIN_READINGS)
    ages = AGES[: len(readings)]
    slope, intercept = np.polyfit(ages[-recent:], readings[-recent:], 1)
    if slope <= 0:
        return MAX_RUL
    return float(np.clip((LEVEL - intercept) / slope - ages[-1], 0, MAX_RUL))


def by_age_alone(fleet: Fleet) -> float:
    """The mean life of the failed units, less the working unit's age. With no failure, as long again as it has run."""
    age = AGES[len(fleet.histories[0]) - 1]
    lives = [life.failure for life in Histories.from_table(fleet.table, LEVEL).lives if life.failed]
    if not lives:
        return age
    return max(np.mean(lives) - age, 0)


def measure_small_fleets(process: SmoothProcess | IncrementProcess | IrregularProcess, units: int) -> list[str]:
    """The errors of relbook, the line and age alone, and how often relbook's lower bound and interval held."""
    forecasts = []
    for seed in SMALL_FLEET_SEEDS:
        fleet = simulate_fleet(process, units - 1, 1, np.random.default_rng(seed))
        if not fleet.histories or len(fleet.histories[0]) < MIN_READINGS:
            continue
        forecast = by_relbook(fleet, jobs=1).clip(upper=MAX_RUL)
        line = by_recent_line(fleet.histories[0])
        forecasts.append(forecast.assign(line=line, age=by_age_alone(fleet), true=fleet.true_rul))

    table = pd.concat(forecasts)
    true = table["true"]
    shares = [(table[guess] - true).abs().sum() / true.sum() for guess in ("median", "line", "age")]
    shares.append((table["lower"] <= true).mean())
    shares.append(true.between(table["lower"], table["upper"]).mean())
    return [f"{share:.0%}" for share in shares]


def print_small_fleets() -> None:
    print("\n| Wear | Units | Error | Of a recent line | Of age alone | Lower bound held | Coverage |")
    print("|---" * 7 + "|")
    for units in SMALL_FLEETS:
        for name, process in SMALL_FLEET_PROCESSES.items():
            cells = [name[0].upper() + name[1:], str(units), *measure_small_fleets(process, units)]
            print(f"| {' | '.join(cells)} |", flush=True)


def print_large_fleets() -> None:
    print("\n| Wear | Error | Over the true model's | Coverage | surpyval's best | Its error | Time | Its time |")
    print("|---" * 8 + "|")
    for name, process in PROCESSES.items():
        cells = [name[0].upper() + name[1:], *measure_process(process)]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print_small_fleets()
    if sys.argv[1:] != ["few"]:
        print_large_fleets()
