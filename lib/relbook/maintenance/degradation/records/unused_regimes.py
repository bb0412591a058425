"""Notice readings that shift with an operating regime that was not named."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats
from relbook.maintenance.degradation.records.regimes import (
    MAX_REGIMES,
    Contrasts,
    correlation_with_age,
    regime_design,
)

SIGNIFICANCE = 0.001  # over all the columns and sensors that are tested
MIN_EXPLAINED = 0.5  # of the variance from row to row; less is not worth a warning
MAX_CORRELATION_WITH_AGE = 0.5  # a numeric column beyond it may be another measure of the wear
MIN_SHARE_OF_SENSORS = 0.25
MAX_ROWS = 20_000  # enough to tell

# Readings hop if most windows of rows have a wide gap in their values, which they cross several times.
WINDOW = 24
MIN_WINDOWS = 2
MIN_ROWS_PER_LEVEL = 3
MIN_CROSSINGS = 4
SMALL_STEP_QUANTILE = 0.15  # of the changes between rows, which are those within one regime
GAP_SMALL_STEPS = 6


def columns_that_shift_readings(rows: pd.DataFrame, sensors: Sequence[str], unused: pd.DataFrame) -> list[str]:
    """The unused columns that explain most of the changes from row to row, the best first.

    `rows` has the columns unit and time and the sensors, in order of unit and time. `unused` has the same rows.
    """
    rows = rows.iloc[:MAX_ROWS]
    explained = {}
    for name, values in unused.iloc[:MAX_ROWS].items():
        known = values.notna()
        if not _could_be_regime(rows[known], values[known]):
            continue
        contrasts = Contrasts.at_lag(rows[known], 1)
        design, _ = regime_design(values[known].to_frame(), {})
        terms = contrasts.of(design)
        observed = np.nan_to_num(contrasts.of(rows.loc[known, list(sensors)].to_numpy(float)))
        shares = _explained(terms, observed)
        significant = _p_values(terms, observed) < SIGNIFICANCE / (len(sensors) * len(unused.columns))
        if (significant & (shares > MIN_EXPLAINED)).mean() >= MIN_SHARE_OF_SENSORS:
            explained[str(name)] = shares.mean()
    return sorted(explained, key=lambda name: -explained[name])


def readings_hop(rows: pd.DataFrame, sensors: Sequence[str]) -> bool:
    """Whether the readings go to and fro between distinct levels. The rows are in order of unit and time."""
    units = pd.factorize(rows["unit"])[0]
    hopping = [_hops(rows[sensor].to_numpy(float), units) for sensor in sensors]
    return bool(np.mean(hopping) >= MIN_SHARE_OF_SENSORS)


def _could_be_regime(rows: pd.DataFrame, values: pd.Series) -> bool:
    if not (values.groupby(rows["unit"]).nunique() > 1).any():
        return False
    if pd.api.types.is_numeric_dtype(values):
        return correlation_with_age(rows, values) < MAX_CORRELATION_WITH_AGE
    return values.nunique() <= MAX_REGIMES


def _explained(terms: Floats, observed: Floats) -> Floats:
    """For each column of `observed`, the share of its sum of squares that a regression on `terms` explains."""
    fitted = terms @ np.linalg.lstsq(terms, observed)[0]
    return (fitted**2).sum(axis=0) / np.maximum((observed**2).sum(axis=0), np.finfo(float).tiny)


def _p_values(terms: Floats, observed: Floats) -> Floats:
    """An F test on the signs of contrasts that share no row, so that one spike or repair cannot make it significant."""
    terms = terms[::3]
    informative = terms.any(axis=1)
    terms = terms[informative]
    signs = np.sign(observed[::3][informative])
    model_df = terms.shape[1]
    residual_df = len(terms) - model_df
    if residual_df < 1:
        return np.ones(observed.shape[1])
    return special.betaincc(model_df / 2, residual_df / 2, np.minimum(_explained(terms, signs), 1))


def _hops(readings: Floats, units: np.ndarray) -> bool:
    known = ~np.isnan(readings)
    size = known.sum() // WINDOW * WINDOW
    windows = readings[known][:size].reshape(-1, WINDOW)
    units = units[known][:size].reshape(-1, WINDOW)
    windows = windows[(units[:, 0] == units[:, -1]) & (np.ptp(windows, axis=1) > 0)]
    if len(windows) < MIN_WINDOWS:
        return False

    central = np.sort(windows)[:, MIN_ROWS_PER_LEVEL - 1 : WINDOW - MIN_ROWS_PER_LEVEL + 1]
    gaps = np.diff(central)
    below_gap = central[np.arange(len(central)), gaps.argmax(axis=1)]
    crossings = np.diff(windows > below_gap[:, None]).sum(axis=1)
    # A gauge that rounds has no step smaller than its resolution.
    steps = np.abs(np.diff(windows))
    resolution = np.where(steps > 0, steps, np.inf).min(axis=1)
    small_step = np.maximum(np.quantile(steps, SMALL_STEP_QUANTILE, axis=1), resolution)
    hopping = (gaps.max(axis=1) > GAP_SMALL_STEPS * small_step) & (crossings >= MIN_CROSSINGS)
    # A share of exactly one half is too easily reached by chance in a few windows.
    return bool(hopping.sum() > len(windows) / 2 + 1)
