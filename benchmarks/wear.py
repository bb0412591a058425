"""Remaining useful life (RUL) on simulated wear, against the true process and against surpyval's degradation models."""

import contextlib
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from measure import timed
from surpyval import degradation
from wear_processes import AGES, LEVEL, PROCESSES, Fleet, IncrementProcess, SmoothProcess, simulate_fleet

from relbook.maintenance import Histories, fit_wear

SEEDS = range(100, 105)  # one for each fleet
FAILED_UNITS = 20
WORKING_UNITS = 60
CONFIDENCE = 0.8
MAX_RUL = AGES[-1]  # stands for a life that a model cannot estimate
MIN_READINGS = 4  # of a unit, for surpyval's path models
PATH_MODELS = ("linear", "quadratic", "power", "exponential", "offset-exponential")


def by_relbook(fleet: Fleet) -> pd.DataFrame:
    wear = fit_wear(Histories.from_table(fleet.table, LEVEL), CONFIDENCE, jobs=-1)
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


def main() -> None:
    print("\n| Wear | Error | Over the true model's | Coverage | surpyval's best | Its error | Time | Its time |")
    print("|---" * 8 + "|")
    for name, process in PROCESSES.items():
        cells = [name[0].upper() + name[1:], *measure_process(process)]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
