"""Inspection records as people keep them, sorted into lives with their ages.

Readings may be blank, or come from several sensors. Ratings may count down. A repair may be marked, or show only as a
jump back to near new.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from relbook.errors import InputError, RowError
from relbook.events.columns import is_dated
from relbook.maintenance.degradation.histories import clear_direction, may_be_new
from relbook.maintenance.degradation.own_limits import Allowances
from relbook.maintenance.degradation.records.health_index import HealthIndex, fit_health_index
from relbook.maintenance.degradation.records.life_splitting import LifeSplitter
from relbook.maintenance.degradation.records.ratings import ratings_in_lives
from relbook.maintenance.degradation.records.regimes import Regimes, convert_to_one_regime
from relbook.maintenance.degradation.records.repairs import AfterFailure
from relbook.maintenance.degradation.records.standstill import without_standstill
from relbook.maintenance.degradation.states.inspections import check_ages
from relbook.wording import amount

LEAST_WORN_SHARE = 0.1  # of the rows, which show what several sensors read when new
OPPOSITE_FAILURE = 0.25  # of the usual change; a failure this far the other way is another fault mode


@dataclass(frozen=True, eq=False)
class Records:
    """A table of inspections, sorted into lives.

    Attributes
    ----------
    rows : DataFrame
        The table's rows, in order of time within each unit. `time` is the age of the life. The added columns are
        `life`, which counts a unit's lives from 0; `renewed`, whether that life is known to have begun as new; and
        `glitch`, whether the reading is an isolated outlier.
    aged : bool
        Whether the times were true ages, and not counted from each unit's first row.
    index : HealthIndex or None
        How several sensors were combined into the column `reading`.
    labels : list of str
        The user's rating for each state, from new to failed. It is empty for readings.
    warnings : list of str
    regimes : Regimes or None
        How the readings were converted to one operating regime.
    """

    rows: pd.DataFrame
    aged: bool = True
    index: HealthIndex | None = None
    labels: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    regimes: Regimes | None = None

    @classmethod
    def from_readings(
        cls,
        table: pd.DataFrame,
        level: float | None = None,
        sensors: Sequence[str] = ("reading",),
        after_failure: AfterFailure = "stays_failed",
        aged: bool = True,
        infer_repairs: bool = True,
        regimes: Sequence[str] = (),
        use: Mapping[str, float | str] | None = None,
        own_limits: bool = False,
    ) -> Self:
        """Sort measured readings into lives, without those that were taken at standstill.

        Parameters
        ----------
        table : DataFrame
            With the columns unit, time and the sensors, and optionally failed and repaired.
        level : float, optional
            The reading at failure.
        sensors : sequence of str
            The columns of readings. Several are combined into a health index.
        after_failure : {"stays_failed", "repaired", "new_life"}
            As in `Inspections.from_table`.
        aged : bool
        infer_repairs : bool
            Whether a jump back towards new is taken as a repair.
        regimes : sequence of str
            Columns of operating conditions that shift the readings row by row.
        use : mapping, optional
            Their values in the regime to which the readings are converted. By default it is the most common.
        own_limits : bool
            Whether each unit fails at its value in a column `limit`, of which `level` is the median.

        Returns
        -------
        Records
            With the one column `reading`.
        """
        table = _with_flags(table, sensors)
        table, warnings = without_standstill(table, sensors, level, has_regimes=bool(regimes))
        shifts = None
        if regimes:
            table, shifts, regime_warnings = convert_to_one_regime(table, sensors, regimes, use or {})
            warnings += regime_warnings
            table = _with_flags(table, sensors)

        allowances = None
        if own_limits:
            allowances = Allowances.of(table, sensors[0])
            table = allowances.stretched(table)
            level = allowances.level

        several_sensors = len(sensors) > 1
        readings = table[sensors[0]]
        if several_sensors:
            readings = _either_way(table, _principal_component(table, sensors))
        new, at_failure = _new_and_failed_readings(table, readings, level)
        wear = (readings - new) / (at_failure - new or 1)
        failed = table["failed"]
        if level is not None:
            failed = failed | (wear >= 1)

        values_when_new = {sensors[0]: new}
        if several_sensors:
            least_worn = wear <= np.nanquantile(wear, LEAST_WORN_SHARE)
            values_when_new = table[list(sensors)][least_worn].median().to_dict()
        splitter = LifeSplitter(table, wear, failed, after_failure, infer_repairs=infer_repairs, rated=False)
        rows, repair_warnings = splitter.split(values_when_new)
        warnings += repair_warnings
        if allowances:
            rows = allowances.restored(rows)
        if not several_sensors:
            return cls(rows.assign(reading=rows[sensors[0]]), aged, warnings=warnings, regimes=shifts)
        index = fit_health_index(rows, sensors)
        return cls(rows.assign(reading=index.of(rows)), aged, index, warnings=warnings, regimes=shifts)

    @classmethod
    def from_ratings(
        cls,
        table: pd.DataFrame,
        transitions: Sequence[Sequence[int]] = (),
        after_failure: AfterFailure = "stays_failed",
        aged: bool = True,
        infer_repairs: bool = True,
        failed_rating: int | None = None,
    ) -> Self:
        """Sort condition ratings into lives.

        Parameters
        ----------
        table : DataFrame
            With the columns unit, time and state, and optionally failed and repaired. The ratings may count down.
        transitions : sequence of (int, int)
            The allowed transitions, in the table's own ratings.
        after_failure : {"stays_failed", "repaired", "new_life"}
            As in `Inspections.from_table`.
        aged : bool
        infer_repairs : bool
            Whether a jump back towards new is taken as a repair.
        failed_rating : int, optional
            The rating from which a unit counts as failed. By default it is the worst in the table.

        Returns
        -------
        Records
            Its states count up from 1.
        """
        table = _with_flags(table, ["state"])
        rows, labels, warnings = ratings_in_lives(table, transitions, after_failure, infer_repairs, failed_rating)
        return cls(rows, aged, labels=labels, warnings=warnings)

    @property
    def dated(self) -> bool:
        """Whether the table gave its times as dates."""
        return "when" in self.rows and is_dated(self.rows["when"])

    @property
    def lives(self) -> int:
        """The number of lives."""
        return len(self.rows[["unit", "life"]].drop_duplicates())


def _with_flags(table: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
    """The table with `failed` and `repaired` as True or False, and without the rows that record nothing."""
    check_ages(table)
    table = table.assign(failed=_flags(table, "failed"), repaired=_flags(table, "repaired"))
    measured = table[list(measures)].notna().any(axis=1)
    if not measured.any():
        raise InputError(f"The column {measures[0]} is empty. Fill it in.")
    return table[measured | table["failed"] | table["repaired"]]


def _flags(table: pd.DataFrame, name: str) -> pd.Series | bool:
    if name not in table:
        return False
    flags = table[name].fillna(0)
    invalid = flags[~flags.isin([0, 1])]
    if len(invalid):
        value = invalid.iloc[0]
        shown = amount(value) if pd.api.types.is_number(value) else f"'{value}'"
        raise RowError(
            invalid.index[0],
            f"{name} is {shown}. Write 1 or yes in the rows that it marks, and 0, no or nothing elsewhere.",
        )
    return flags.astype(bool)


def _either_way(table: pd.DataFrame, component: pd.Series) -> pd.Series:
    """The distance from new, if some fault modes raise the component and others lower it."""
    rows = table[["unit", "time"]].assign(component=component.to_numpy()).sort_values("time", kind="stable")
    from_new = component - rows.groupby("unit")["component"].first().median()
    at_failure = from_new[table["failed"]].dropna()
    clear_change = OPPOSITE_FAILURE * at_failure.abs().median()
    if at_failure.max() > clear_change and at_failure.min() < -clear_change:
        return from_new.abs()
    return component


def _principal_component(table: pd.DataFrame, sensors: Sequence[str]) -> pd.Series:
    """The first principal component of the standardised sensors: a health index that is enough to show repairs."""
    readings = table[list(sensors)]
    sd = readings.std().replace(0, np.nan)
    standardised = ((readings - readings.mean()) / sd).groupby(table["unit"].to_numpy()).ffill().fillna(0).to_numpy()
    direction = np.linalg.eigh(standardised.T @ standardised).eigenvectors[:, -1]
    return pd.Series(standardised @ direction, table.index).where(readings.notna().any(axis=1))


def _new_and_failed_readings(table: pd.DataFrame, readings: pd.Series, level: float | None) -> tuple[float, float]:
    """The typical reading of a new unit, and that of a failed one."""
    rows = table[["unit", "time"]].assign(reading=readings.to_numpy())
    by_unit = rows.dropna().sort_values("time", kind="stable").groupby("unit")["reading"]
    first = by_unit.first()
    change = by_unit.last() - first
    at_failure = readings[table["failed"]].dropna()
    if level is not None:
        first = first[may_be_new(first.to_numpy(), change.to_numpy(), level)]
        _check_direction(first, change, level)
    elif len(at_failure):
        level = at_failure.median()
    elif change.median() >= 0:
        level = readings.max()
    else:
        level = readings.min()
    # Some units are already worn when first seen, so take the quartile on the less worn side.
    quartile = 0.25 if level > first.median() else 0.75
    return float(first.quantile(quartile)), float(level)


def _check_direction(first: pd.Series, change: pd.Series, level: float) -> None:
    """Refuse a failure threshold from which every unit clearly moves away."""
    all_move_away = (change * (level - first.median()) < 0).all()
    if all_move_away and clear_direction(change.to_numpy()):
        direction = "rise" if change.mean() > 0 else "fall"
        raise InputError(
            f"thresholds are out of order: the readings {direction} with time from about {amount(first.median(), 3)}, "
            f"away from the last threshold, {amount(level)}. List them from new to failed, in the readings' unit."
        )
