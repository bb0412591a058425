"""The life in use from simulated accelerated and destructive degradation tests: its bias, coverage and refusals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from relbook.maintenance import Histories, fit_wear
from relbook.maintenance.degradation.conditions import Conditions

TESTS = 60
USE = 50  # °C
ENERGY = 0.7  # eV
HOURS = 4000  # the length of a test
SHARES = np.array([0.0625, 0.125, 0.25, 0.5, 0.75, 1])  # of that length, at which units are read


@dataclass(frozen=True)
class Design:
    """`path` gives the reading, from the share of the test at 150 °C that an age is worth, and a unit's factor."""

    path: Callable
    level: float
    noise: float
    spread: float = 0.2
    celsius: tuple[float, ...] = (100, 125, 150)
    units: int = 8
    at_zero: bool = False
    destructive: bool = False
    hot_factor: float = 1  # a second mechanism, which speeds up 150 °C alone
    hot_power: float = 1  # one that bends its paths

    def table(self, rng: np.random.Generator) -> pd.DataFrame:
        shares = np.append(0, SHARES) if self.at_zero else SHARES
        rows = []
        for celsius in self.celsius:
            worth = shares * speed(celsius)
            if celsius == 150:
                worth = self.hot_factor * worth**self.hot_power
            for unit in range(self.units):
                factors = np.exp(rng.normal(0, self.spread, len(shares) if self.destructive else 1))
                readings = rng.normal(self.path(worth, factors), self.noise)
                for share, reading in zip(shares, readings, strict=True):
                    rows.append((f"{celsius} {unit} {share * self.destructive}", share * HOURS, reading, celsius))
        return pd.DataFrame(rows, columns=["unit", "time", "reading", "celsius"])

    def true_life(self, share_failed: float) -> float:
        factor = np.exp(-self.spread * special.ndtri(share_failed))
        return optimize.brentq(lambda worth: self.path(worth, factor) - self.level, 0, 1e4) * HOURS / speed(USE)


def speed(celsius: float) -> float:
    return np.exp(ENERGY / 8.617333e-5 * (1 / 423.15 - 1 / (celsius + 273.15)))


def root(worth: np.ndarray, factor: np.ndarray) -> np.ndarray:
    return factor * np.sqrt(worth)


DESIGNS = {
    "straight, read at 0": Design(lambda worth, factor: factor * worth, 1, 0.01, at_zero=True),
    "root of time": Design(root, 1, 0.02),
    "root of time, 3 units a level": Design(root, 1, 0.02, units=3),
    "root of time, falling from 100": Design(lambda worth, factor: 100 - 10 * root(worth, factor), 70, 0.2),
    "power 0.2": Design(lambda worth, factor: factor * worth**0.2, 2, 0.01, spread=0.08),
    "power 2": Design(lambda worth, factor: factor * worth**2, 1, 0.003),
    "log of time": Design(lambda worth, factor: factor * np.log1p(50 * worth), 4, 0.05, spread=0.1),
    "saturating": Design(lambda worth, factor: np.expm1(-3 * factor * worth), -0.7, 0.01, spread=0.3, at_zero=True),
    "destructive, log strength": Design(
        lambda worth, factor: 90 * np.exp(-np.sqrt(worth)) / factor, 40, 0, 0.15, units=4, destructive=True
    ),
    "wrong: 10 times faster at 150 °C": Design(root, 2, 0.02, hot_factor=10),
    "wrong: straight at 150 °C": Design(root, 1, 0.02, hot_power=2),
    "wrong: no wear below 150 °C": Design(lambda worth, factor: factor * worth, 1, 0.05, celsius=(60, 70, 150)),
}


def life_in_use(design: Design, seed: int) -> dict:
    table = design.table(np.random.default_rng(seed))
    conditions = Conditions.from_table(table, {"celsius": "arrhenius"}, {"celsius": USE})
    return fit_wear(Histories.from_table(table, design.level, conditions=conditions)).new_life


def main() -> None:
    print("| Paths | No life given | Median over true | Its 90% bounds hold | B10 over true | Its 90% bounds hold |")
    print("|---|---|---|---|---|---|")
    for name, design in DESIGNS.items():
        lives = pd.DataFrame([life_in_use(design, seed) for seed in range(TESTS)])
        given = lives.dropna(subset="median")
        cells = [name, f"{1 - len(given) / TESTS:.0%}"]
        for figure, share in (("median", 0.5), ("b10", 0.1)):
            true = design.true_life(share)
            held = (given[f"{figure}_lower"] <= true) & (true <= given[f"{figure}_upper"])
            cells += [f"{given[figure].median() / true:.2f}", f"{held.mean():.0%}"] if len(given) else ["", ""]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
