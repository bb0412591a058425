"""Several sensors as one health index, which runs from 0 when nearly new to 1 when about to fail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.display import Displayable, Exhibit, significant
from relbook.errors import InputError

EARLY, LATE = 0.15, 0.05  # the shares of a life that count as nearly new, and as about to fail


@dataclass(frozen=True, eq=False)
class HealthIndex(Displayable):
    """The index is `offset` plus each sensor's reading times its `weight`. `share` is the part of the index's whole
    rise that the sensor supplies; one below 0 corrects the others."""

    sensors: pd.DataFrame
    offset: float

    def of(self, visits: pd.DataFrame) -> pd.Series:
        """A gap in one sensor is filled from that life's nearest readings."""
        return self.offset + _filled(visits, list(self.sensors.index)) @ self.sensors["weight"]

    def _exhibit(self) -> Exhibit:
        caption = "The health index: each sensor's weight, and its share of the rise from new to failure."
        return Exhibit(self.sensors.sort_values("share", ascending=False), caption, {**significant(3), "share": ".0%"})


def fit_health_index(visits: pd.DataFrame, sensors: Sequence[str]) -> HealthIndex:
    """Regress "about to fail" against "nearly new" on the standardised sensors. `visits` has unit, life, time,
    failed."""
    values, lives = _filled(visits, list(sensors)), visits.groupby(["unit", "life"])["time"]
    ends = visits["time"].where(visits["failed"]).groupby([visits["unit"], visits["life"]]).transform("min")
    seen = values.notna().all(axis=1) & ~(visits["time"] > ends)
    last = visits["time"].where(seen).groupby([visits["unit"], visits["life"]]).transform("max")
    late = seen & ends.notna() & (visits["time"] >= np.minimum((1 - LATE) * ends, last))
    early = seen & ~late & (visits["time"] <= np.maximum(EARLY * ends.median(), lives.transform("min").median()))
    if not late.any() or not early.any():
        raise InputError(
            "readings names several sensors, and weighing them needs a unit that failed and early readings. Mark the "
            "failures with 1 in a column `failed`; or name one sensor, with its limit in thresholds."
        )
    new, worn = values[early].to_numpy(), values[late].to_numpy()
    scale, change = np.nan_to_num(values.std(ddof=0).to_numpy()), worn.mean(axis=0) - new.mean(axis=0)
    scale = np.where(
        scale > 1e-12 * np.abs(new.mean(axis=0)), scale, np.inf
    )  # a sensor that never moves gets no weight
    within = sum(np.cov(each / scale, rowvar=False, ddof=0) for each in (new, worn))
    # With few failures, trust the correlations between sensors less.
    failures = int(ends.notna().groupby([visits["unit"], visits["life"]]).any().sum())
    shrink = 1 / (1 + failures)
    within = (1 - shrink) * within + np.diag(shrink * np.diag(within) + 1e-6)
    weights = np.linalg.solve(within, change / scale) / scale
    if not weights @ change > 0:
        raise InputError("readings: no sensor differs between new units and failing ones. Name others.")
    weights /= weights @ change
    table = pd.DataFrame({"weight": weights, "share": weights * change}, pd.Index(sensors, name="sensor"))
    return HealthIndex(table + 0.0, float(-new.mean(axis=0) @ weights))


def _filled(visits: pd.DataFrame, sensors: list[str]) -> pd.DataFrame:
    """The rows are in order of time. One with no reading at all stays empty."""
    values = visits[sensors]
    if not values.isna().any(axis=None):
        return values
    lives = [visits["unit"].to_numpy(), visits["life"].to_numpy()]
    filled = values.groupby(lives).ffill().groupby(lives).bfill().fillna(values.median()).fillna(0)
    return filled.where(np.broadcast_to(values.notna().any(axis=1).to_numpy()[:, None], values.shape))
