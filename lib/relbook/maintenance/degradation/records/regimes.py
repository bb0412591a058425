"""Operating regimes, such as load or speed, that shift the readings from one row to the next.

The shifts are estimated from contrasts: each reading less the line between an earlier and a later one of the same unit.
The wear drops out of those, so it is not mistaken for the effect of a regime that is more common late in life.

A regime's column may hold text, settings that jitter, or a continuous value. It adds to a reading or multiplies it, and
is not taken to change the degradation rate: that is what `conditions` are for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd

from relbook.arrays import Floats, Integers
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import InputError, suggest
from relbook.wording import amount, count, listing

MAX_REGIMES = 50
MAX_SETTINGS = 12  # a numeric column with more is continuous
MIN_ROWS_PER_REGIME = 4  # on average
SETTING_GAP = 0.02  # a wider gap, as a share of a column's range, separates two settings
MAX_JITTER = 0.2  # the share of that range that the settings may cover between them
ROWS_PER_DEGREE = 20  # of the polynomial in a continuous column
MAX_DEGREE = 3
MAX_CORRELATION_WITH_AGE = 0.995

LAGS = (1, 4, 16)  # in rows; the longer serve for regimes that change slowly
MIN_LAGS_PER_UNIT = 12  # so that the curvature of the wear stays out of the contrasts
FIRST_ROW_WEIGHT = 1e-3  # the units' first readings settle only what the contrasts cannot
ROBUST_ITERATIONS = 4
OUTLYING = 3  # a contrast beyond this many typical residuals, as at a repair, loses weight
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Triples of rows of one unit: a middle row, and those a lag before and after it."""

    before: Integers
    middle: Integers
    after: Integers
    share: Floats  # how far the middle row is from the one before to the one after, in time

    @classmethod
    def at_lag(cls, table: pd.DataFrame, lag: int) -> Self:
        """Those of a table that is in order of unit and time."""
        units = pd.factorize(table["unit"])[0]
        times = table["time"].to_numpy(float)
        middle = np.arange(lag, len(table) - lag)
        middle = middle[units[middle - lag] == units[middle + lag]]
        if lag > 1:
            middle = middle[np.bincount(units)[units[middle]] >= MIN_LAGS_PER_UNIT * lag]
        span = times[middle + lag] - times[middle - lag]
        share = np.divide(times[middle] - times[middle - lag], span, out=np.full(len(span), 0.5), where=span > 0)
        return cls(middle - lag, middle, middle + lag, share[:, None])

    def of(self, values: Floats) -> Floats:
        """Each column's middle value, less the line between the other two."""
        return values[self.middle] - (1 - self.share) * values[self.before] - self.share * values[self.after]


@dataclass(frozen=True, eq=False)
class Regimes(Displayable):
    """How the operating regimes shift the readings.

    Attributes
    ----------
    reference : dict
        Each column's value in the regime to which the readings were converted.
    effects : DataFrame
        By sensor: whether the regimes add to it or multiply it, and the scatter between rows before and after.
    """

    reference: dict[str, float | str]
    effects: pd.DataFrame

    def __str__(self) -> str:
        values = {name: value if isinstance(value, str) else amount(value, 4) for name, value in self.reference.items()}
        return listing(f"{name} = {value}" for name, value in values.items())

    def _exhibit(self) -> Exhibit:
        caption = f"The scatter of the readings from row to row, as measured and as converted to {self}."
        return Exhibit(self.effects, caption, significant(3))


def convert_to_one_regime(
    table: pd.DataFrame, sensors: Sequence[str], columns: Sequence[str], use: Mapping[str, float | str]
) -> tuple[pd.DataFrame, Regimes | None, list[str]]:
    """Convert the readings to what they would have been in one regime: that of `use`, or else the most common.

    The table has the columns unit and time, the sensors, and the regimes' `columns`. It is returned with what was done,
    and any warnings. A reading whose regime is blank becomes blank.
    """
    table = table.copy()
    has_reading = table[list(sensors)].notna().any(axis=1)
    usable = has_reading & table[list(columns)].notna().all(axis=1)
    if (table[list(columns)][usable].nunique() <= 1).all():
        return table, None, [f"regimes was not used, because the running readings do not differ in {listing(columns)}."]
    warnings = []
    blank = table.index[has_reading & ~usable]
    if len(blank):
        warnings.append(f"Set aside for a blank regime: {count(len(blank), 'reading')} (row {listing(blank)}).")

    rows = table.reset_index(drop=True)[usable.to_numpy()].sort_values(["unit", "time"], kind="stable")
    contrasts = [Contrasts.at_lag(rows, lag) for lag in LAGS]
    contrasts = [triples for triples in contrasts if len(triples.middle)]
    _check_columns(rows, columns)
    design, reference = regime_design(rows[list(columns)], use)
    if not contrasts or len(contrasts[0].middle) < 2 * design.shape[1]:
        raise InputError(f"regimes: the readings are too few to show the effect of {listing(columns)}. Remove it.")

    measured = rows[list(sensors)].to_numpy(float)
    converted = measured.copy()
    effects = {}
    for position, sensor in enumerate(sensors):
        readings = measured[:, [position]]
        effect, converted[:, [position]] = _converted(readings, design, contrasts, rows)
        effects[sensor] = {
            "effect": effect,
            "scatter as measured": _scatter(readings, contrasts[0]),
            "scatter as converted": _scatter(converted[:, [position]], contrasts[0]),
        }
    in_file_order = np.full((len(table), len(sensors)), np.nan)
    in_file_order[rows.index] = converted
    table[list(sensors)] = in_file_order
    return table, Regimes(reference, pd.DataFrame.from_dict(effects, "index").rename_axis("sensor")), warnings


def regime_design(columns: pd.DataFrame, use: Mapping[str, float | str]) -> tuple[Floats, dict[str, float | str]]:
    """The regression's columns, all 0 in the reference regime, and each column's value in that regime."""
    codes = {str(name): _settings(values) for name, values in columns.items()}
    discrete = pd.DataFrame({name: settings for name, settings in codes.items() if settings is not None})
    continuous = [name for name in codes if name not in discrete]
    terms = []
    reference: dict[str, float | str] = {}
    if len(discrete.columns):
        row = _reference_row(columns, discrete, use)
        for name in discrete.columns:
            values = columns[name][discrete[name].to_numpy() == discrete[name][row]]
            reference[name] = float(values.median()) if pd.api.types.is_numeric_dtype(values) else str(values.iloc[0])
        groups = [discrete.groupby(list(discrete.columns)).ngroup().to_numpy()]
        if groups[0].max() >= min(MAX_REGIMES, len(columns) / MIN_ROWS_PER_REGIME):
            groups = list(discrete.to_numpy().T)  # too many combinations, so each column has an effect of its own
        terms += [group == code for group in groups for code in np.unique(group) if code != group[row]]

    standardised = []
    degree = int(np.clip(len(columns) // ROWS_PER_DEGREE, 1, MAX_DEGREE))
    # Columns that move together may never be at their medians at once, so the reference is the nearest real row.
    from_median = (columns[continuous] - columns[continuous].median()) / columns[continuous].std()
    central_row = from_median.abs().sum(axis=1).argmin()
    for name in continuous:
        values = columns[name]
        centre = float(values.iloc[central_row])
        if name in use:
            centre = _in_range(name, use[name], values)
        reference[name] = centre
        standardised.append((values.to_numpy(float) - centre) / values.std())
        terms += [standardised[-1] ** power for power in range(1, degree + 1)]
    if degree > 1:
        terms += [first * second for first, second in combinations(standardised, 2)]
    return np.column_stack(terms).astype(float), {name: reference[name] for name in codes}


def correlation_with_age(rows: pd.DataFrame, values: pd.Series) -> float:
    """The size of the correlation between a numeric column and the time, within units."""
    pair = pd.DataFrame({"time": rows["time"], "value": values})
    pair -= pair.groupby(rows["unit"]).transform("mean")
    if not pair.any().all():
        return 0.0
    return abs(pair["time"].corr(pair["value"]))


def _check_columns(rows: pd.DataFrame, columns: Sequence[str]) -> None:
    for name in columns:
        if not pd.api.types.is_numeric_dtype(rows[name]):
            if rows[name].nunique() > MAX_REGIMES:
                raise InputError(f"regimes: {name} has more than {MAX_REGIMES} different entries. Group them.")
        elif correlation_with_age(rows, rows[name]) > MAX_CORRELATION_WITH_AGE:
            raise InputError(f"regimes: {name} moves in step with age, so it cannot be told from the wear. Remove it.")


def _settings(values: pd.Series) -> Integers | None:
    """The number of each row's setting, or None if the column is continuous. A numeric setting may jitter."""
    if not pd.api.types.is_numeric_dtype(values):
        return pd.factorize(values)[0]
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    separates = gaps > SETTING_GAP * gaps.sum()
    too_many = separates.sum() + 1 > np.clip(len(values) / MIN_ROWS_PER_REGIME, 2, MAX_SETTINGS)
    if too_many or gaps[~separates].sum() > MAX_JITTER * gaps.sum():
        return None
    return np.searchsorted(distinct[1:][separates], values, side="right")


def _reference_row(columns: pd.DataFrame, settings: pd.DataFrame, use: Mapping[str, float | str]) -> int:
    """The position of a row in the most common regime, among those that agree with `use`."""
    agreeing = settings
    for name in settings.columns.intersection(list(use)):
        values = columns[name]
        if pd.api.types.is_numeric_dtype(values):
            distance = (values - _in_range(name, use[name], values)).abs().to_numpy()
            matches = distance <= SETTING_GAP * np.ptp(values)
        else:
            matches = (values == str(use[name])).to_numpy()
        agreeing = agreeing[agreeing[name].isin(settings[name][matches])]
        if agreeing.empty:
            choices = list(values.groupby(settings[name].to_numpy()).first().astype(str))
            raise InputError(f"use: no reading was taken at {name} = {use[name]}. {suggest(str(use[name]), choices)}")
    return int(agreeing.groupby(list(settings.columns)).transform("size").idxmax())


def _in_range(name: str, value: float | str, values: pd.Series) -> float:
    margin = SETTING_GAP * np.ptp(values)
    if isinstance(value, str) or not values.min() - margin <= value <= values.max() + margin:
        raise InputError(
            f"use: {name} is {value}, but the readings were taken from {amount(values.min(), 3)} to "
            f"{amount(values.max(), 3)}. Give a value in that range."
        )
    return value


def _converted(readings: Floats, design: Floats, contrasts: list[Contrasts], rows: pd.DataFrame) -> tuple[str, Floats]:
    """One sensor's readings in the reference regime, by a shift or by a factor, whichever leaves less scatter."""
    first_rows = np.flatnonzero(~rows["unit"].duplicated())
    shifted = readings - _shifts(readings, design, contrasts, first_rows)
    if _scatter(shifted, contrasts[0]) <= ROUNDING * _scatter(readings, contrasts[0]):
        shifted = _without_rounding_error(shifted)
    if (readings <= 0).any():
        return "adds", shifted
    log_factors = _shifts(np.log(readings), design, contrasts, first_rows)
    scaled = readings / np.exp(log_factors)
    # Dividing by a factor shrinks the noise too, so the comparison is at the mean factor.
    scatter_if_scaled = np.exp(log_factors.mean()) * sum(_scatter(scaled, triples) for triples in contrasts)
    if scatter_if_scaled < sum(_scatter(shifted, triples) for triples in contrasts):
        return "multiplies", scaled
    return "adds", shifted


def _without_rounding_error(readings: Floats) -> Floats:
    """A sensor that only the regime moves is left constant, so that it gets no weight in a health index."""
    if np.isnan(readings).all() or np.nanstd(readings) > ROUNDING * np.nanmax(np.abs(readings)):
        return readings
    return np.where(np.isnan(readings), np.nan, np.nanmedian(readings))


def _shifts(readings: Floats, design: Floats, contrasts: list[Contrasts], first_rows: Integers) -> Floats:
    """The regime's effect on each reading, by iteratively reweighted least squares on the contrasts."""
    blocks = []
    for triples in contrasts:
        observed = triples.of(readings)[:, 0]
        known = ~np.isnan(observed)
        if known.any():
            blocks.append((triples.of(design)[known], observed[known]))
    if not blocks:
        return np.zeros_like(readings)

    first_rows = first_rows[~np.isnan(readings[first_rows, 0])]
    first_terms = design[first_rows] - design[first_rows].sum(axis=0) / max(len(first_rows), 1)
    coefficients = np.zeros(design.shape[1])
    for iteration in range(ROBUST_ITERATIONS):
        gram = FIRST_ROW_WEIGHT * first_terms.T @ first_terms
        moments = FIRST_ROW_WEIGHT * first_terms.T @ readings[first_rows, 0]
        residuals = [np.abs(observed - terms @ coefficients) for terms, observed in blocks]
        typical = [max(residual.mean(), np.finfo(float).tiny) for residual in residuals]
        for (terms, observed), residual, size in zip(blocks, residuals, typical, strict=True):
            weights = np.full(len(observed), (min(typical) / size) ** 2)
            if iteration > 0:
                weights *= OUTLYING * size / np.maximum(residual, OUTLYING * size)
            gram += (terms.T * weights) @ terms
            moments += (terms.T * weights) @ observed
        coefficients = np.linalg.lstsq(gram, moments)[0]
    return (design @ coefficients)[:, None]


def _scatter(readings: Floats, contrasts: Contrasts) -> float:
    """The mean distance of a reading from the line between its neighbours."""
    distances = np.abs(contrasts.of(readings))
    distances = distances[~np.isnan(distances)]
    return float(distances.mean()) if len(distances) else 0.0
