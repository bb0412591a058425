"""Made-up plant data: noisy fleets with and without repairs, and machines that stop."""

import numpy as np
import pandas as pd
from scipy import signal

SENSORS = ["a", "b", "c"]


def _autocorrelated(shocks, memory):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)


def _bursts(rng, size):
    """Normal noise, with spikes and dips that last three rows."""
    starts = rng.choice([-10, 0, 10], size, p=[0.01, 0.98, 0.01])
    return rng.normal(size=size) + np.convolve(starts, np.ones(3), "same")


# Each draws one sensor's noise on one unit, with a standard deviation near 1.
NOISES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "heavy tails": lambda rng, size: rng.standard_t(3, size),
    "autocorrelated": lambda rng, size: _autocorrelated(rng.normal(size=size), 0.9),
    "autocorrelated, heavy tails": lambda rng, size: _autocorrelated(rng.standard_t(3, size), 0.7),
    "bursts": _bursts,
    "differs by unit": lambda rng, size: rng.normal(size=size) * rng.choice([0.3, 0.3, 3]),
    "grows with age": lambda rng, size: rng.normal(size=size) * np.linspace(0.5, 1.5, size) ** 3,
}


def fleet(rng, units, noise="normal", sd=0.05, lives=1, rows=100, two_modes=False):
    """Three sensors that wear from 0 to 1 in about so many rows. Each life but the last is repaired at 70% to 100%."""
    tables = []
    for unit in range(units):
        ends = [*rng.uniform(0.7, 1, lives - 1), 1]
        wear = np.concatenate([np.linspace(0, end**0.5, int(rows * rng.uniform(0.7, 1.3))) ** 2 for end in ends])
        signs = [1, -1, -1] if two_modes and unit % 2 else [1, 1, 1]
        table = {"unit": f"U{unit}", "time": np.arange(len(wear)), "failed": np.arange(len(wear)) == len(wear) - 1}
        for sensor, sign in zip(SENSORS, signs, strict=True):
            table[sensor] = sign * wear + sd * NOISES[noise](rng, len(wear))
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


# The reading when new, at failure and at standstill, and the noise of the running and the stopped readings.
MACHINES = {
    "vibration": (2, 7.1, 0.04, 0.15, 0.01),
    "temperature": (60, 95, 20, 1, 2),
    "pressure": (8, 5, 0.1, 0.1, 0.03),
    "flow": (120, 80, 0, 2, 0),
}
ROWS = np.arange(200)
STOPS = {
    "none": ROWS < 0,
    "weekends": ROWS % 7 > 4,
    "two rows": np.isin(ROWS, [50, 140]),
    "six weeks": (ROWS >= 100) & (ROWS < 142),
    "the first rows": ROWS < 6,
    "the last row": ROWS == 199,
    "the last weeks": ROWS > 170,
    "on standby": ROWS % 20 > 3,
}


def machine(rng, kind, stopped, wear=ROWS / 300):
    """One machine's readings, at standstill where `stopped`."""
    new, level, floor, noise, floor_noise = MACHINES[kind]
    running = new + (level - new) * wear + rng.normal(0, noise, len(wear))
    readings = np.where(stopped, rng.normal(floor, floor_noise, len(wear)), running)
    return pd.DataFrame({"unit": "M", "time": np.arange(len(wear)), "reading": readings})
