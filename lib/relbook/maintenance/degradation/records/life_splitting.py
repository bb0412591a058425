"""Split each unit's rows into lives at its repairs, and count each life's ages from its own start."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relbook.arrays import Floats, Integers
from relbook.maintenance.degradation.records.repair_evidence import find_jumps, own_noise
from relbook.maintenance.degradation.records.repairs import (
    FALL_NOISES,
    NEAR_NEW,
    SD_PER_MAD,
    AfterFailure,
    Renewal,
    count_restarts,
    find_outliers,
    find_renewals,
)
from relbook.wording import count, listing

MAX_UNITS_LISTED = 20


class _LifeRows(NamedTuple):
    """One life's rows in the table, its number within the unit, the time of its age 0, and whether it began as new."""

    rows: Integers
    number: int
    origin: float
    renewed: bool


class LifeSplitter:
    """Sorts a table's rows into lives. It holds the table as arrays, and the lives that it has found so far.

    Parameters
    ----------
    table : DataFrame
        With the columns unit and time, and failed and repaired as the user marked them.
    wear : Series
        Each row's wear, from about 0 when new to about 1 at failure.
    failed : Series of bool
        Whether each row is marked as failed, or is past the threshold.
    after_failure : {"stays_failed", "repaired", "new_life"}
    infer_repairs : bool
        Whether a jump back towards new is taken as a repair.
    rated : bool
        Whether the wear comes from condition ratings.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        wear: pd.Series,
        failed: pd.Series,
        after_failure: AfterFailure,
        infer_repairs: bool,
        rated: bool,
    ) -> None:
        self.table = table
        self.times = table["time"].to_numpy(float)
        self.wear = wear.to_numpy(float)
        self.failed = failed.to_numpy(bool)
        self.repaired = table["repaired"].to_numpy(bool)
        self.marked_failed = table["failed"].to_numpy(bool)
        self.marked = self.repaired | self.marked_failed
        self.after_failure = after_failure
        self.infer_repairs = infer_repairs
        self.rated = rated
        groups = table.groupby("unit", sort=False).indices
        self.rows_by_unit = {unit: groups[unit] for unit in sorted(groups, key=lambda unit: groups[unit][0])}
        self.noise = self._noise()
        self.rate = _typical_rate(self.times, self.wear)

        self.lives: list[_LifeRows] = []
        self.final_repairs: list[tuple[int, int]] = []  # the row, and the number of a life with no reading yet
        self.units_with_inferred_repairs: list[str] = []
        self.outliers = np.zeros(len(table), bool)

    def split(self, values_when_new: dict[str, float]) -> tuple[pd.DataFrame, list[str]]:
        """The rows as in `Records`, and any warnings.

        A unit whose last row is a repair gains a row at age 0, which has `values_when_new` in those columns.
        """
        for unit, rows in self.rows_by_unit.items():
            self._split_unit(str(unit), rows)

        order = np.concatenate([life.rows for life in self.lives])
        sizes = [len(life.rows) for life in self.lives]
        in_lives = self.table.iloc[order].assign(
            time=self.times[order] - np.repeat([life.origin for life in self.lives], sizes),
            life=np.repeat([life.number for life in self.lives], sizes),
            renewed=np.repeat([life.renewed for life in self.lives], sizes),
            glitch=self.outliers[order],
        )
        as_new = values_when_new | {"time": 0.0, "failed": False, "renewed": True, "glitch": False}
        just_repaired = [self.table.iloc[[row]].assign(**as_new, life=number) for row, number in self.final_repairs]
        return pd.concat([in_lives, *just_repaired]), self._warnings()

    def _warnings(self) -> list[str]:
        warnings = []
        if self.units_with_inferred_repairs:
            units = listing(dict.fromkeys(self.units_with_inferred_repairs), MAX_UNITS_LISTED)
            if self.table["unit"].nunique() == 1:
                units = "the unit"
            warnings.append(
                f"The wear of {units} jumps back to near new. Each such jump was taken as a repair, and starts a new "
                "life. Mark real repairs in a column `repaired`. If there were none, set `find_repairs: false`."
            )
        if self.outliers.any():
            outlier_rows = self.table.index[self.outliers]
            warnings.append(
                f"The degradation paths leave out {count(len(outlier_rows), 'reading')} far from those on both sides "
                f"(row {listing(outlier_rows)}). Check for a recording error."
            )
        return warnings

    def _split_unit(self, unit: str, unit_rows: Integers) -> None:
        """Add the lives of one unit, from its rows in the file's order."""
        restarts = np.zeros(len(unit_rows), np.int64)
        if self.infer_repairs and self.after_failure == "stays_failed":
            restarts = count_restarts(self.times[unit_rows], self.wear[unit_rows], self.noise)

        number = 0
        for restart in range(restarts[-1] + 1):
            rows = self._in_order_of_time(unit_rows[restarts == restart])
            renewals = self._renewals(rows)
            if restart > 0 or any(renewal.inferred for renewal in renewals):
                self.units_with_inferred_repairs.append(unit)

            ends = [renewal.row for renewal in renewals] + [len(rows)]
            if ends[0] > 0:
                self.lives.append(_LifeRows(rows[: ends[0]], number, origin=0.0, renewed=False))
                number += 1
            for renewal, end in zip(renewals, ends[1:], strict=True):
                if renewal.row == len(rows):
                    self.final_repairs.append((rows[-1], number))
                else:
                    self.lives.append(self._life_after(renewal, rows, end, number))
                    number += 1

    def _renewals(self, rows: Integers) -> list[Renewal]:
        """The renewals among rows in order of time. Any outliers are recorded, and do not count."""
        if not self.rated and self.after_failure == "stays_failed":
            self.outliers[rows] = find_outliers(self.wear[rows], self.noise) & ~self.marked[rows]
        outliers = self.outliers[rows]
        wear = np.where(outliers, np.nan, self.wear[rows])
        noise = self.noise
        jumps = None
        if self.infer_repairs and not self.rated:
            noise = max(noise, own_noise(wear))
            jumps = find_jumps(wear, noise)
        return find_renewals(
            self.times[rows],
            wear,
            failed=self.failed[rows] & ~outliers,
            marked_failed=self.marked_failed[rows],
            repaired=self.repaired[rows],
            noise=noise,
            after_failure=self.after_failure,
            infer_repairs=self.infer_repairs,
            jumps=jumps,
        )

    def _life_after(self, renewal: Renewal, rows: Integers, end: int, number: int) -> _LifeRows:
        life_rows = rows[renewal.row : end]
        if renewal.origin is not None:
            # A life with ages of its own may have been first seen when already worn.
            has_own_ages = self.after_failure == "new_life" and renewal.origin == 0
            return _LifeRows(life_rows, number, renewal.origin, renewed=not has_own_ages)

        # The repair came between two inspections. The wear since then suggests when.
        first = life_rows[0]
        age = max(self.wear[first], 0) / self.rate
        if self.wear[first] < NEAR_NEW:
            age = min(age, self.times[first] - self.times[rows[renewal.row - 1]])
        return _LifeRows(life_rows, number, origin=self.times[first] - age, renewed=False)

    def _in_order_of_time(self, rows: Integers) -> Integers:
        return rows[np.argsort(self.times[rows], kind="stable")]

    def _noise(self) -> float:
        """The typical standard deviation of the change in wear between two inspections."""
        by_unit = [np.diff(self.wear[self._in_order_of_time(rows)]) for rows in self.rows_by_unit.values()]
        steps = np.concatenate(by_unit)
        steps = steps[~np.isnan(steps)]
        if not steps.any():
            return 0.0
        if not self.rated:
            return SD_PER_MAD * np.median(np.abs(steps - np.median(steps)))
        # Inspectors may differ by one rating, so a fall of one must stay just within the noise.
        ratings = np.union1d([0, 1], self.wear[~np.isnan(self.wear)])
        return 1.01 * np.diff(ratings).min() / FALL_NOISES


def _typical_rate(times: Floats, wear: Floats) -> float:
    """The median wear per unit of time, from the rows that are no longer near new."""
    worn = wear > NEAR_NEW
    if not worn.any():
        return np.inf
    return np.nanmedian(wear[worn] / np.maximum(times[worn], 1e-300))
