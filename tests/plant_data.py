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


SETTINGS = np.array([[0, 0, 100], [10, 0.25, 100], [20, 0.7, 100], [25, 0.62, 60], [35, 0.84, 100], [42, 0.84, 100]])
REGIMES = ("text", "jittered settings", "load", "load as a factor", "daily load", "campaigns", "harder with age")


def under_regimes(rng, kind, units=4, rows=150):
    """Readings that regimes shift, with the regimes' columns, and the `truth` at no shift."""
    size = units * rows
    age = np.tile(np.linspace(0, 1, rows), units)
    truth = 2 + 3 * age**2 * np.repeat(rng.uniform(0.7, 1.3, units), rows)
    load = rng.uniform(40, 100, size)
    if kind == "daily load":
        load = 70 + 25 * np.sin(np.arange(size) * 2 * np.pi / 24)
    columns = {"load": load}
    shift = 3 * (load / 100) ** 2
    if kind == "jittered settings":
        regime = rng.integers(6, size=size)
        settings = SETTINGS[regime] + rng.uniform(0, [0.008, 0.002, 0], (size, 3))
        columns = dict(zip(["altitude", "mach", "throttle"], settings.T, strict=True))
        shift = np.array([0, 2, 0.9, 3.1, 1.4, 4])[regime]
    elif "load" not in kind:
        share_high = age if kind == "harder with age" else 0.3
        high = rng.random(size) < share_high
        if kind == "campaigns":
            high = np.arange(size) // 20 % 2 == 1
        columns = {"duty": np.where(high, "high", "low")}
        shift = 1.5 * high
    readings = truth + shift + rng.normal(0, 0.05, size)
    if kind == "load as a factor":
        readings = (readings - shift) * load / 70
    table = pd.DataFrame({"unit": np.repeat(np.arange(units), rows), "time": np.tile(np.arange(rows), units)})
    return table.assign(reading=readings, truth=truth, **columns), list(columns)


def irrelevant_columns(rng, table):
    """Columns that shift nothing: at random, drifting, rare, or another measure of the same wear."""
    size = len(table)
    columns = {
        "inspector": rng.choice(["Ann", "Bo", "Cy"], size),
        "humidity": rng.uniform(30, 90, size),
        "ambient": _autocorrelated(rng.normal(size=size), 0.95),
        "remark": np.where(table["a"].diff().abs().rank(ascending=False) <= 2, "check", "ok"),
        "percent": 100 * table["a"].to_numpy(),
    }
    return pd.DataFrame(columns, table.index)
