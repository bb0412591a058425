"""Units that fail at limits of their own, put on one scale so that one model serves them all.

Pipes corrode by about as many mm a year whatever their wall, so their scale is the margin from the limit. For machines
with alarm levels, and for whatever degrades in proportion to its size, it is the percentage of the limit.

On the scale of margins, `new_life` is that of the widest allowance, as its `stands_for` says, and a service rule is
costed over the margins at which the units began. On either scale the Markov chain has only two states.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from relbook.errors import InputError
from relbook.wording import amount, listing, quantity

PERCENT = 100.0
MAX_SPREAD_RATIO = 0.9  # percentages are used if they leave the rates this much more alike than margins do
MIN_BASELINE = 0.05  # of the limit; a smaller first reading counts as 0
MIN_SPEED_UP = 0.25
MIN_UNITS_FOR_DIRECTION = 3
CLEAR_TREND = 3  # standard errors
LEAST_WORN_QUANTILE = 0.05
MIN_ALLOWANCE_IN_STEPS = 20  # of the scatter between readings, so that noise near a limit is not taken for a repair
SD_PER_MAD = 1.48


@dataclass(frozen=True)
class LimitScale:
    """A scale of readings on which every unit fails at the same `level`.

    Attributes
    ----------
    proportional : bool
        Whether a reading is a percentage of its unit's limit. If not, it is the reading less that limit.
    """

    proportional: bool

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """The scale on which the lives of a table with a column `limit` degrade most alike.

        Parameters
        ----------
        table : DataFrame

        Returns
        -------
        LimitScale
        """
        rows = table.dropna(subset="reading").sort_values("time", kind="stable")
        lives = [rows[name] for name in ("unit", "life") if name in rows]
        first = rows.groupby(lives)[["reading", "limit"]].first()
        if (first["limit"] <= 0).any():
            return cls(proportional=False)
        # Vibration and the like grow in proportion to themselves, which only a ratio can show.
        rises_from_baseline = MIN_BASELINE < (first["reading"] / first["limit"]).median() < 1
        rates = _rates(rows, lives)
        relative_rates = rates / first["limit"]
        # The coefficients of variation, multiplied out because a mean rate may be 0.
        relative_spread = relative_rates.std() * abs(rates.mean())
        plain_spread = rates.std() * abs(relative_rates.mean())
        rates_follow_limits = relative_spread < MAX_SPREAD_RATIO * plain_spread
        return cls(proportional=bool(rises_from_baseline or rates_follow_limits or _speeds_up(rows, lives)))

    @property
    def level(self) -> float:
        """The failure threshold on this scale."""
        return PERCENT if self.proportional else 0.0

    def readings(self, table: pd.DataFrame) -> pd.Series:
        """The table's readings on this scale.

        Parameters
        ----------
        table : DataFrame

        Returns
        -------
        Series
        """
        if self.proportional:
            return table["reading"] / table["limit"] * PERCENT
        return table["reading"] - table["limit"]

    def offset_and_stretch(self, limit: float) -> tuple[float, float]:
        """What takes a reading on this scale back to that of a unit with this limit.

        Parameters
        ----------
        limit : float

        Returns
        -------
        offset, stretch : float
        """
        if self.proportional:
            return 0.0, limit / PERCENT
        return limit, 1.0

    def label(self, reading_unit: str) -> str:
        """The scale's name, for an axis.

        Parameters
        ----------
        reading_unit : str

        Returns
        -------
        str
        """
        if self.proportional:
            return "Reading (% of own limit)"
        if reading_unit:
            return f"Reading less own limit ({reading_unit})"
        return "Reading less own limit"

    def in_words(self, value: float, reading_unit: str) -> str:
        """A reading on this scale, as "0.6 mm above its own limit".

        Parameters
        ----------
        value : float
        reading_unit : str

        Returns
        -------
        str
        """
        if self.proportional:
            return f"{amount(value, 3)}% of its own limit"
        if value == 0:
            return "its own limit"
        size = quantity(abs(value), reading_unit, digits=3)
        return f"{size} {'above' if value > 0 else 'below'} its own limit"


def _rates(rows: pd.DataFrame, lives: list[pd.Series]) -> pd.Series:
    """By life, the slope from the first of these rows to the last. It is NaN if there is only one."""
    by_life = rows.groupby(lives)[["time", "reading"]]
    change = by_life.last() - by_life.first()
    return change["reading"] / change["time"].where(change["time"] > 0)


def _speeds_up(rows: pd.DataFrame, lives: list[pd.Series]) -> bool:
    """Whether the lives clearly degrade faster in their second halves. A margin suits only steady degradation."""
    middle = rows["time"].groupby(lives).transform("median")
    early = _rates(rows.where(rows["time"] <= middle), lives)
    late = _rates(rows.where(rows["time"] >= middle), lives)
    gain = np.sign(late.mean()) * (late - early)
    return bool(gain.median() > max(CLEAR_TREND * gain.sem(), MIN_SPEED_UP * early.abs().median()))


def latest_limits(table: pd.DataFrame) -> pd.Series:
    """For each row, the last limit that was given for its unit."""
    limits = table.sort_values("time", kind="stable").groupby("unit")["limit"].last()
    missing = limits.index[limits.isna()]
    if len(missing):
        raise InputError(
            f"No limit is given for unit {listing(missing)}. Fill it in, or give all units one with `thresholds`."
        )
    return table["unit"].map(limits)


@dataclass(frozen=True, eq=False)
class Allowances:
    """Stretches each unit's readings to run from new to failed as a typical unit's do, so that its repairs show.

    Attributes
    ----------
    name : str
        The column of readings.
    level : float
        The typical unit's limit.
    stretch : Series
        By unit, its allowance as a multiple of the typical one.
    """

    name: str
    level: float
    stretch: pd.Series

    @classmethod
    def of(cls, table: pd.DataFrame, name: str) -> Self:
        """Measure the allowances of a table with a column `limit`."""
        rows = table.dropna(subset=name).sort_values("time", kind="stable")
        margins = rows["limit"] - rows[name]
        sign = np.sign(margins.groupby(rows["unit"]).first().median()) or 1
        margins_by_unit = (sign * margins).groupby(rows["unit"])
        growth = margins_by_unit.last() - margins_by_unit.first()
        if len(growth) >= MIN_UNITS_FOR_DIRECTION and (growth > 0).all() and growth.mean() > CLEAR_TREND * growth.sem():
            raise InputError(
                "Every unit's readings move away from its limit. Give as `limit` the reading at which a unit fails, "
                "in the same terms as its readings."
            )
        steps = margins_by_unit.diff()
        scatter = SD_PER_MAD * (steps - steps.median()).abs().median()
        allowances = margins_by_unit.quantile(1 - LEAST_WORN_QUANTILE)
        allowances = allowances.clip(lower=MIN_ALLOWANCE_IN_STEPS * np.nan_to_num(scatter))
        allowances = allowances.where(allowances > 0).reindex(table["unit"].unique())
        stretch = (allowances / allowances.median()).fillna(1)
        return cls(name, float(table["limit"].median()), stretch)

    def stretched(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table as if every unit were the typical one."""
        beyond_limit = (table[self.name] - table["limit"]) / table["unit"].map(self.stretch)
        return table.assign(**{self.name: self.level + beyond_limit})

    def restored(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows of `Records`, with each unit's own readings again."""
        readings = rows["limit"] + (rows["reading"] - self.level) * rows["unit"].map(self.stretch)
        readings = readings.map(lambda reading: float(f"{reading:.12g}"))  # without the round trip's rounding error
        return rows.assign(**{self.name: readings, "reading": readings})
