"""Notice readings that shift with an operating regime that was not named."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats, Integers
from relbook.maintenance.degradation.records.regimes import (
    LAGS,
    MAX_REGIMES,
    Contrasts,
    correlation_with_age,
    regime_design,
)

SIGNIFICANCE = 0.005  # over all the columns and sensors that are tested
MIN_EXPLAINED = 0.5  # of the variance from row to row; less is not worth a warning
MAX_CORRELATION_WITH_AGE = 0.5  # a numeric column beyond it may be another measure of the wear
MAX_CORRELATION_WITH_READING = 0.9995  # and one beyond this is the same reading in other terms
MAX_COLUMNS_NAMED = 3
MIN_SHARE_OF_SENSORS = 0.25
MAX_ROWS = 20_000  # enough to tell

# Readings hop if many windows of rows have a wide gap in their values, which they cross several times.
WINDOW = 24
HOPPING_BY_CHANCE = 0.15  # at most this share of the windows of plain noise look so
MIN_HOPPING_SHARE = 1 / 3
MIN_ROWS_PER_LEVEL = 3
MIN_CROSSINGS = 4
GAP_SPACINGS = 10  # the least gap, in median spacings of the sorted values


def columns_that_shift_readings(rows: pd.DataFrame, sensors: Sequence[str], unused: pd.DataFrame) -> list[str]:
    """The unused columns that explain most of the changes from row to row, the best first.

    `rows` has the columns unit and time and the sensors, in order of unit and time. `unused` has the same rows.
    """
    rows = rows.iloc[:MAX_ROWS]
    tests = len(sensors) * len(unused.columns) * len(LAGS)
    explained = {}
    for name, values in unused.iloc[:MAX_ROWS].items():
        known = values.notna()
        if not _could_be_regime(rows[known], values[known], sensors):
            continue
        design, _ = regime_design(values[known].to_frame(), {})
        readings = rows.loc[known, list(sensors)].to_numpy(float)
        for lag in LAGS:
            contrasts = Contrasts.at_lag(rows[known], lag)
            terms = contrasts.of(design)
            observed = np.nan_to_num(contrasts.of(readings))
            shares = _explained(terms, observed)
            apart = slice(None, None, 2 * lag + 1)  # contrasts that share no row
            significant = _p_values(terms[apart], observed[apart]) < SIGNIFICANCE / tests
            if (significant & (shares > MIN_EXPLAINED)).mean() >= MIN_SHARE_OF_SENSORS:
                explained[str(name)] = shares.mean()
                break
    return sorted(explained, key=lambda name: -explained[name])[:MAX_COLUMNS_NAMED]


def readings_hop(rows: pd.DataFrame, sensors: Sequence[str]) -> bool:
    """Whether the readings go to and fro between distinct levels. The rows are in order of unit and time."""
    units = pd.factorize(rows["unit"])[0]
    hopping = [_hops(rows[sensor].to_numpy(float), units) for sensor in sensors]
    return bool(np.mean(hopping) >= MIN_SHARE_OF_SENSORS)


def _could_be_regime(rows: pd.DataFrame, values: pd.Series, sensors: Sequence[str]) -> bool:
    if not (values.groupby(rows["unit"]).nunique() > 1).any():
        return False
    if not pd.api.types.is_numeric_dtype(values):
        return values.nunique() <= MAX_REGIMES
    readings = rows[sensors[0]]
    if len(sensors) == 1 and readings.nunique() > 1 and abs(values.corr(readings)) > MAX_CORRELATION_WITH_READING:
        return False
    return correlation_with_age(rows, values) < MAX_CORRELATION_WITH_AGE


def _explained(terms: Floats, observed: Floats) -> Floats:
    """For each column of `observed`, the share of its sum of squares that a regression on `terms` explains."""
    fitted = terms @ np.linalg.lstsq(terms, observed)[0]
    return (fitted**2).sum(axis=0) / np.maximum((observed**2).sum(axis=0), np.finfo(float).tiny)


def _p_values(terms: Floats, observed: Floats) -> Floats:
    """An F test on the signs of the contrasts, so that one spike or repair cannot make it significant."""
    informative = terms.any(axis=1)
    terms = terms[informative]
    signs = np.sign(observed[informative])
    model_df = terms.shape[1]
    residual_df = len(terms) - model_df
    if residual_df < 1:
        return np.ones(observed.shape[1])
    return special.betaincc(model_df / 2, residual_df / 2, np.minimum(_explained(terms, signs), 1))


def _hops(readings: Floats, units: Integers) -> bool:
    known = ~np.isnan(readings)
    size = known.sum() // WINDOW * WINDOW
    windows = readings[known][:size].reshape(-1, WINDOW)
    units = units[known][:size].reshape(-1, WINDOW)
    windows = windows[(units[:, 0] == units[:, -1]) & (np.ptp(windows, axis=1) > 0)]
    if not len(windows):
        return False

    central = np.sort(windows)[:, MIN_ROWS_PER_LEVEL - 1 : WINDOW - MIN_ROWS_PER_LEVEL + 1]
    gaps = np.diff(central)
    below_gap = central[np.arange(len(central)), gaps.argmax(axis=1)]
    crossings = np.diff(windows > below_gap[:, None]).sum(axis=1)
    # A gauge that rounds has no spacing smaller than its resolution.
    resolution = np.where(gaps > 0, gaps, np.inf).min(axis=1)
    spacing = np.maximum(np.median(gaps, axis=1), resolution)
    hopping = (gaps.max(axis=1) > GAP_SPACINGS * spacing) & (crossings >= MIN_CROSSINGS)
    p_value = special.bdtrc(hopping.sum() - 1, len(windows), HOPPING_BY_CHANCE)
    return bool(p_value < SIGNIFICANCE and hopping.mean() > MIN_HOPPING_SHARE)
