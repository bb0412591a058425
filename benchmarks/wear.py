"""Remaining lives on generated wear, against knowing the true process and against surpyval's degradation models."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from measure import timed
from numpy.typing import NDArray
from surpyval import degradation
from wear_processes import AGES, LEVEL, PROCESSES, fleet

from relbook.maintenance import Histories, fit_wear

FLEETS, WORKING = 5, 60
FARTHEST = AGES[-1]  # stands for a life that a model cannot tell


def ours(table: pd.DataFrame, units: int) -> NDArray[np.float64]:
    left = fit_wear(Histories.from_visits(table, LEVEL), 0.8, jobs=-1).remaining_lives()
    return left.loc[[f"W{n}" for n in range(units)], ["median", "lower", "upper"]].fillna(FARTHEST).to_numpy()


def by_path(path: str, table: pd.DataFrame, seen: Sequence[NDArray[np.float64]]) -> list[float]:
    skip = int(path in ("power", "exponential"))  # these take logs
    table = table[(table["time"] > 0) & (table["reading"] > 0)] if skip else table
    table = table[table.groupby("unit")["time"].transform("size") > 3]
    model = degradation.DegradationAnalysis.fit(table["time"], table["reading"], table["unit"], LEVEL, path)
    return [model.predict_rul(AGES[skip : len(each)], each[skip:], n_samples=2000, random_state=1).rul for each in seen]


def by_process(process: type, table: pd.DataFrame, seen: Sequence[NDArray[np.float64]]) -> list[float]:
    model = process.fit(table["time"], table["reading"], table["unit"], LEVEL)
    return [model.predict_rul(each[-1]).rul for each in seen]


PEERS: dict[str, Callable[..., list[float]]] = {
    **{path: partial(by_path, path) for path in ("linear", "quadratic", "power", "exponential", "offset-exponential")},
    "Wiener": partial(by_process, degradation.WienerProcess),
    "gamma": partial(by_process, degradation.GammaProcess),
}


def main() -> None:
    print("\n| Wear | Error | Over the true model's | Cover | surpyval's best | Its error | Time | Its time |")
    print("|---" * 8 + "|")
    for name, process in PROCESSES.items():
        rows, seconds, peers = [], 0.0, {peer: [] for peer in PEERS}
        for seed in range(100, 100 + FLEETS):
            table, seen, left = fleet(process, 20, WORKING, rng := np.random.default_rng(seed))
            found, took = timed(partial(ours, table, len(seen)))
            rows.append(np.column_stack([found, process.knowing(seen, rng), left]))
            seconds += took
            for peer, predict in PEERS.items():
                with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):  # a model may not apply
                    medians, took = timed(partial(predict, table, seen))
                    misses = np.abs(np.nan_to_num(medians, nan=FARTHEST).clip(0, FARTHEST) - left)
                    peers[peer].append((misses.sum(), took))
        median, lower, upper, knowing, truth = np.vstack(rows).T
        error, cover = np.abs(median - truth).sum(), ((lower <= truth) & (truth <= upper)).mean()
        totals = {peer: np.sum(each, axis=0) for peer, each in peers.items() if len(each) == FLEETS}
        best = min(totals, key=lambda peer: totals[peer][0])
        print(
            f"| {name[0].upper() + name[1:]} | {error / truth.sum():.1%} | {error / np.abs(knowing - truth).sum():.2f} "
            f"| {cover:.0%} | {best} | {totals[best][0] / truth.sum():.1%} | {seconds / FLEETS:.1f} s "
            f"| {totals[best][1] / FLEETS:.2f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
