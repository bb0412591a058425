"""Find columns that were not named as conditions, but clearly change the degradation rate."""

import numpy as np
import pandas as pd
from scipy import special

SIGNIFICANCE = 0.01  # over all the columns that are tested
MIN_RATE_RATIO = 1.25  # a smaller effect is not worth a warning
MAX_NUMERIC_GROUPS = 6  # a numeric column with more values is tested as a straight line
MIN_UNITS_FOR_LINE = 4
MAX_DRIFT = 0.25  # of a measured condition within units, as a share of its standard deviation between them


def columns_that_change_rate(
    units: pd.Series, ages: pd.Series, readings: pd.Series, named: pd.DataFrame, unused: pd.DataFrame
) -> list[str]:
    """Test each unused column that is constant within units against their degradation rates.

    Parameters
    ----------
    units, ages, readings : Series
        With a row for each inspection.
    named : DataFrame
        The conditions that the model uses, on the same rows. Only what they leave unexplained is tested.
    unused : DataFrame
        The columns to test, on the same rows.

    Returns
    -------
    list of str
    """
    log_rates = _log_rates(units, ages, readings)
    if len(named.columns):
        design = pd.get_dummies(named.groupby(units).first(), dtype=float).assign(constant=1.0)
        design = design[log_rates.notna()]
        log_rates = log_rates.dropna()
        log_rates = log_rates - design @ np.linalg.lstsq(design, log_rates)[0]

    candidates = _values_by_unit(unused, units)
    changing = []
    for name, values in candidates.items():
        p_value, effect = rate_f_test(log_rates, values)
        if p_value < SIGNIFICANCE / len(candidates) and effect > np.log(MIN_RATE_RATIO):
            changing.append(name)
    return changing


def rate_f_test(log_rates: pd.Series, values: pd.Series) -> tuple[float, float]:
    """Test whether `values` explain the units' log rates, by one-way ANOVA or by a straight line.

    Returns the p-value and the range of the fitted log rates, which are 1 and 0 if there can be no test. scipy.stats
    has both tests, but is too slow to import while a table is being read.
    """
    data = pd.DataFrame({"log_rate": log_rates, "value": values}).dropna()
    groups = data["value"].nunique()
    numeric = pd.api.types.is_numeric_dtype(values)
    if groups < 2:
        return 1.0, 0.0
    if groups <= len(data) / 2 and (groups <= MAX_NUMERIC_GROUPS or not numeric):
        fitted = data.groupby("value")["log_rate"].transform("mean")
        model_df = groups - 1
    elif numeric and len(data) >= MIN_UNITS_FOR_LINE:
        standardised = (data["value"] - data["value"].mean()) / data["value"].std()
        fitted = data["log_rate"].mean() + standardised * standardised.cov(data["log_rate"])
        model_df = 1
    else:
        return 1.0, 0.0

    residual_df = len(data) - model_df - 1
    model_mean_square = ((fitted - fitted.mean()) ** 2).sum() / model_df
    residual_mean_square = ((data["log_rate"] - fitted) ** 2).sum() / residual_df
    f_statistic = model_mean_square / max(residual_mean_square, 1e-12)
    return float(special.fdtrc(model_df, residual_df, f_statistic)), float(np.ptp(fitted))


def _log_rates(units: pd.Series, ages: pd.Series, readings: pd.Series) -> pd.Series:
    """The log of the size of each unit's least-squares slope, or NaN if it has none."""
    if units.is_unique:  # specimens of a destructive test, whose slopes run from the youngest ones
        change = readings - readings[ages == ages.min()].median()
        rates = (change / (ages - ages.min()).replace(0, np.nan)).abs().groupby(units).first()
        return np.log(rates.where(rates > 0))
    ages = ages - ages.groupby(units).transform("mean")
    readings = readings - readings.groupby(units).transform("mean")
    rates = ((ages * readings).groupby(units).sum() / (ages**2).groupby(units).sum()).abs()
    return np.log(rates.where(rates > 0))


def _values_by_unit(columns: pd.DataFrame, units: pd.Series) -> dict[str, pd.Series]:
    """Each unit's value of the columns that are constant within units, or nearly so, as a measured temperature is."""
    by_unit = columns.groupby(units)
    values = {name: by_unit[name].first() for name in columns if (by_unit[name].nunique() <= 1).all()}
    for name in columns.select_dtypes("number").columns.difference(list(values)):
        means = by_unit[name].mean()
        if by_unit[name].std().mean() < MAX_DRIFT * means.std():
            values[name] = means
    return values
