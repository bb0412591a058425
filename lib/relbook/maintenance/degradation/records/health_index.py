"""Several sensors combined into one health index, which runs from 0 when nearly new to 1 when about to fail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.display import Displayable, Exhibit, significant
from relbook.errors import InputError

NEARLY_NEW = 0.15  # the first share of the median life
ABOUT_TO_FAIL = 0.05  # the last share of a failed life
MIN_RELATIVE_SD = 1e-12  # a sensor that varies less is constant, and gets no weight
RIDGE = 1e-6  # keeps the covariance matrix invertible


@dataclass(frozen=True, eq=False)
class HealthIndex(Displayable):
    """A weighted sum of sensor readings.

    Attributes
    ----------
    sensors : DataFrame
        By sensor: its `weight`, and its `share` of the index's rise from new to failure. A sensor with a negative
        share corrects the others.
    offset : float
        Added to the weighted sum.
    """

    sensors: pd.DataFrame
    offset: float

    def of(self, table: pd.DataFrame) -> pd.Series:
        """The index at each row of a table like that of `fit_health_index`."""
        return self.offset + _filled(table, list(self.sensors.index)) @ self.sensors["weight"]

    def _exhibit(self) -> Exhibit:
        caption = "The health index: each sensor's weight, and its share of the rise from new to failure."
        return Exhibit(self.sensors.sort_values("share", ascending=False), caption, {**significant(3), "share": ".0%"})


def fit_health_index(table: pd.DataFrame, sensors: Sequence[str]) -> HealthIndex:
    """Weight the sensors to separate "about to fail" from "nearly new", by Fisher's linear discriminant.

    Parameters
    ----------
    table : DataFrame
        With the columns unit, life, time (the age), failed and the sensors, in order of time within each life.
    sensors : sequence of str

    Returns
    -------
    HealthIndex
    """
    readings = _filled(table, list(sensors))
    nearly_new, about_to_fail = _ends_of_lives(table, readings)
    if not about_to_fail.any() or not nearly_new.any():
        raise InputError(
            "readings names several sensors, and weighting them needs early readings and a unit that failed. Mark the "
            "failures with 1 in a column `failed`; or name one sensor, with its limit in thresholds."
        )
    new = readings[nearly_new].to_numpy()
    worn = readings[about_to_fail].to_numpy()
    change = worn.mean(axis=0) - new.mean(axis=0)

    sd = np.nan_to_num(readings.std(ddof=0).to_numpy())
    scale = np.where(sd > MIN_RELATIVE_SD * np.abs(new.mean(axis=0)), sd, np.inf)
    covariance = np.cov(new / scale, rowvar=False, ddof=0) + np.cov(worn / scale, rowvar=False, ddof=0)
    # With few failures, the correlations between sensors are shrunk towards 0.
    failures = int(table.groupby(["unit", "life"])["failed"].any().sum())
    shrinkage = 1 / (1 + failures)
    covariance = (1 - shrinkage) * covariance + np.diag(shrinkage * np.diag(covariance) + RIDGE)

    weights = np.linalg.solve(covariance, change / scale) / scale
    rise = weights @ change
    if not rise > 0:
        raise InputError("readings: no sensor differs between new units and failing ones. Name others.")
    weights /= rise
    by_sensor = pd.DataFrame({"weight": weights, "share": weights * change}, pd.Index(sensors, name="sensor"))
    by_sensor += 0.0  # turns −0 into 0
    return HealthIndex(by_sensor, offset=float(-new.mean(axis=0) @ weights))


def _ends_of_lives(table: pd.DataFrame, readings: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Which rows count as nearly new, and which as about to fail."""
    lives = [table["unit"], table["life"]]
    age = table["time"]
    failure_age = age.where(table["failed"]).groupby(lives).transform("min")
    usable = readings.notna().all(axis=1) & ~(age > failure_age)
    first_age = age.groupby(lives).transform("min")
    last_age = age.where(usable).groupby(lives).transform("max")

    late_from = np.minimum((1 - ABOUT_TO_FAIL) * failure_age, last_age)
    early_until = np.maximum(NEARLY_NEW * failure_age.median(), first_age.median())
    about_to_fail = usable & failure_age.notna() & (age >= late_from)
    nearly_new = usable & ~about_to_fail & (age <= early_until)
    return nearly_new, about_to_fail


def _filled(table: pd.DataFrame, sensors: list[str]) -> pd.DataFrame:
    """The readings, with a gap in one sensor filled from the same life. A row with no reading at all stays empty."""
    readings = table[sensors]
    if not readings.isna().any(axis=None):
        return readings
    lives = [table["unit"].to_numpy(), table["life"].to_numpy()]
    filled = readings.groupby(lives).ffill().groupby(lives).bfill()
    filled = filled.fillna(readings.median()).fillna(0)
    has_reading = readings.notna().any(axis=1).to_numpy()
    return filled.where(np.broadcast_to(has_reading[:, None], readings.shape))
