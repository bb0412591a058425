"""Accelerated life tests: the coverage of the intervals, and the size of the tests."""

import numpy as np
import pandas as pd
from measure import heading, row

from relbook import life
from relbook.acceleration import transform
from relbook.errors import InputError

RUNS = 400
OVENS = np.array([85, 105, 125])
USE = 50
ENERGY = 0.7
SCALE = 50_000
SHAPE = 2
B10 = SCALE * (-np.log(0.9)) ** (1 / SHAPE)
PLANS = {"5 parts an oven": (5, 4_000), "20 parts an oven": (20, 4_000), "20 an oven, stopped early": (20, 1_200)}


def trial(rng: np.random.Generator, size: int, end: float) -> list[float] | None:
    """The failures, whether each interval covers the truth, and whether each test rejects. None if it is refused."""
    celsius = OVENS.repeat(size)
    scales = SCALE * np.exp(ENERGY * (transform("arrhenius", celsius) - transform("arrhenius", USE)))
    ages = scales * rng.weibull(SHAPE, len(celsius))
    table = pd.DataFrame({"time": np.minimum(ages, end), "event": np.where(ages < end, "F", "S"), "celsius": celsius})
    lives = life.Lives.from_table(table)
    try:
        test = life.fit_accelerated(lives, table, {"celsius": "arrhenius"}, {"celsius": USE}, "weibull")
    except InputError:
        return None
    effect = test.effects.iloc[0]
    b10 = test.at_use.age_at(0.1)
    p_values = (test.checks.shape_p_value, test.checks.law_p_value)
    rejections = [np.nan if p_value is None else p_value < 0.05 for p_value in p_values]
    return [lives.failures, effect["lower"] < ENERGY < effect["upper"], b10.lower < B10 < b10.upper, *rejections]


if __name__ == "__main__":
    heading("Accelerated life tests")
    for name, (size, end) in PLANS.items():
        outcomes = [trial(np.random.default_rng([size, end, run]), size, end) for run in range(RUNS)]
        failures, energy, b10, shape, law = np.nanmean([outcome for outcome in outcomes if outcome], axis=0)
        row(f"{name} ({failures:.0f} failures): coverage of the energy; of B10", f"{energy:.1%}; {b10:.1%}")
        row("… rejections of the common shape; of the law", f"{shape:.1%}; {law:.1%}")
