"""Simulated inspections: four states with recovery, uneven visits, and exact failure times."""

import numpy as np
import pandas as pd

RATES = np.array([[0, 0.13, 0, 0.04], [0.22, 0, 0.34, 0.04], [0, 0.13, 0, 0.3], [0, 0, 0, 0]])


def simulated_panel(units, seed):
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        visits, state, time = [0, *rng.uniform(0.7, 2.3, rng.integers(1, 9)).cumsum()], 0, 0
        while visits and state < 3:
            time += rng.exponential(1 / RATES[state].sum())
            while visits and visits[0] < time:
                rows.append((unit, visits.pop(0), state + 1))
            state = rng.choice(4, p=RATES[state] / RATES[state].sum())
        if visits:
            rows.append((unit, time, 4))
    return pd.DataFrame(rows, columns=["unit", "time", "state"])
