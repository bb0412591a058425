"""Simulated panel data: four states with recovery, uneven inspections, and exact failure times."""

import numpy as np
import pandas as pd

RATES = np.array([[0, 0.13, 0, 0.04], [0.22, 0, 0.34, 0.04], [0, 0.13, 0, 0.3], [0, 0, 0, 0]])
FAILED = 3  # counted from 0, as in RATES


def simulated_panel(units, seed):
    """A table of unit, time and state, with states counted from 1."""
    rng = np.random.default_rng(seed)
    rows = []
    for unit in range(units):
        gaps = rng.uniform(0.7, 2.3, rng.integers(1, 9))
        inspections = [0, *gaps.cumsum()]
        state = 0
        time = 0
        while inspections and state != FAILED:
            time += rng.exponential(1 / RATES[state].sum())
            while inspections and inspections[0] < time:
                rows.append((unit, inspections.pop(0), state + 1))
            state = rng.choice(len(RATES), p=RATES[state] / RATES[state].sum())
        if inspections:  # it failed before its last inspection was due
            rows.append((unit, time, FAILED + 1))
    return pd.DataFrame(rows, columns=["unit", "time", "state"])
