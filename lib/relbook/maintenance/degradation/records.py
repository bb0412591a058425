"""Inspection records as people keep them, sorted into lives with their ages.

Times may be ages or a calendar's. Readings may be blank, or come from several sensors. Ratings may count down. A
repair may be marked, or show only as a jump back to near new.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from relbook.errors import InputError, RowError
from relbook.maintenance.degradation.health_index import HealthIndex, fit_health_index
from relbook.maintenance.degradation.repairs import NEAR_NEW, AfterFailure, Renewal, glitches, renewals, restarts
from relbook.wording import amount, count, listing


@dataclass(frozen=True, eq=False)
class Records:
    """`visits` keeps the table's rows, in order of time within each unit. It adds the unit's `life` from 0, whether
    that life is known to have begun as new (`renewed`), and whether a reading is a lone `glitch`. `time` is the life's
    age.

    `labels` has the user's name for each state, from new to failed.
    """

    visits: pd.DataFrame
    aged: bool = True
    index: HealthIndex | None = None
    labels: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def from_readings(
        cls,
        table: pd.DataFrame,
        level: float | None = None,
        sensors: Sequence[str] = ("reading",),
        after_failure: AfterFailure = "stays_failed",
        aged: bool = True,
        seek_repairs: bool = True,
    ) -> Self:
        """From unit, time and the `sensors`, with any columns `failed` and `repaired`. The result has one `reading`."""
        table, several = _with_flags(table, sensors), len(sensors) > 1
        values = _rough_index(table, sensors) if several else table[sensors[0]]
        new, end = _ends(table, values, level)
        wear = (values - new) / (end - new or 1)
        over = table["failed"] | (wear >= 1 if level is not None else False)
        fresh = (
            table[list(sensors)][wear <= np.nanquantile(wear, 0.1)].median().to_dict() if several else {sensors[0]: new}
        )
        visits, warnings = _lives(table, wear, over, after_failure, seek_repairs, fresh, rated=False)
        index = fit_health_index(visits, sensors) if several else None
        return cls(visits.assign(reading=index.of(visits) if index else visits[sensors[0]]), aged, index, [], warnings)

    @classmethod
    def from_ratings(
        cls,
        table: pd.DataFrame,
        moves: Sequence[Sequence[int]] = (),
        after_failure: AfterFailure = "stays_failed",
        aged: bool = True,
    ) -> Self:
        """From unit, time and state. The result's states count up from 1, and `labels` has the table's own numbers."""
        table = _with_flags(table, ["state"])
        steps = table.sort_values("time", kind="stable").groupby("unit")["state"].diff()
        ends = [*table["state"].dropna().astype(int), *(state for move in moves for state in move)]
        down = (steps < 0).sum() > (steps > 0).sum() and (not moves or sum(b - a for a, b in moves) < 0)
        if max(ends) - (min(ends) if down else 1) > 1000 or (not down and min(ends) < 1):
            unsorted = table.dropna(subset="state").astype(
                {"state": int}
            )  # which `Inspections` will refuse, by its row
            return cls(unsorted.assign(life=0, renewed=False), aged)
        scale = range(max(ends), min(ends) - 1, -1) if down else range(1, max(2, *ends) + 1)
        # A failure that is marked is a state beyond those in which units still worked.
        beyond = bool(table["failed"].any()) and (table["state"].eq(scale[-1]) & ~table["failed"]).any()
        labels = [*map(str, scale), *["failed"] * int(beyond)]
        state = ((table["state"] - scale[0]).abs() + 1).mask(table["failed"], len(labels))
        recovers = any(scale.index(b) < scale.index(a) for a, b in moves)
        wear = (state - 1) / (len(labels) - 1)
        visits, warnings = _lives(
            table.assign(state=state), wear, wear >= 1, after_failure, not recovers, {"state": 1}, rated=True
        )
        if down:
            warnings.append(f"The ratings count down, so {labels[0]} was taken as new and {labels[-1]} as failed.")
        return cls(visits.dropna(subset="state").astype({"state": int}), aged, None, labels, warnings)

    def warned(self, warnings: Sequence[str]) -> Self:
        return replace(self, warnings=[*warnings, *self.warnings])


def _with_flags(table: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
    """With `failed` and `repaired` as true or false, and without the rows that say nothing."""
    for row, time in table["time"][~(table["time"] >= 0)].head(1).items():
        raise RowError(row, f"time is {amount(time)}. Give the unit's age, 0 or more.")
    for name in {"failed", "repaired"} & set(table):
        for row, flag in table[name][~table[name].fillna(0).isin([0, 1])].head(1).items():
            raise RowError(
                row, f"{name} is {amount(flag)}. Write 1 or yes where it was, and 0, no or nothing elsewhere."
            )
    flags = {name: table[name].fillna(0).astype(bool) if name in table else False for name in ("failed", "repaired")}
    table = table.assign(**flags)
    measured = table[list(measures)].notna().any(axis=1)
    if not measured.any():
        raise InputError(f"The column {measures[0]} is empty. Fill it in.")
    return table[measured | table["failed"] | table["repaired"]]


def _rough_index(table: pd.DataFrame, sensors: Sequence[str]) -> pd.Series:
    """Good enough to show repairs: the first principal component of the standardised sensors."""
    values = table[list(sensors)]
    standard = ((values - values.mean()) / values.std().replace(0, np.nan)).fillna(0).to_numpy()
    direction = np.linalg.eigh(standard.T @ standard)[1][:, -1]
    return pd.Series(standard @ direction, table.index).where(values.notna().any(axis=1))


def _ends(table: pd.DataFrame, values: pd.Series, level: float | None) -> tuple[float, float]:
    """The usual reading of a new unit, and that of a failed one."""
    rows = pd.DataFrame(
        {"unit": table["unit"].to_numpy(), "time": table["time"].to_numpy(), "value": values.to_numpy()}
    )
    each = rows.dropna().sort_values("time", kind="stable").groupby("unit")["value"]
    first, change = each.first(), each.last() - each.first()
    at_failure = values[table["failed"]].dropna()
    if level is None:
        rising = at_failure.median() > first.median() if len(at_failure) else change.median() >= 0
        level = at_failure.median() if len(at_failure) else values.max() if rising else values.min()
    elif len(change) > 2 and (change * (level - first.median()) < 0).all() and abs(change.mean()) > 3 * change.sem():
        way = "rise" if change.mean() > 0 else "fall"
        raise InputError(
            f"thresholds are out of order: the readings {way} with time from about {amount(first.median(), 3)}, away "
            f"from the last threshold, {amount(level)}. List them from new to failed."
        )
    return float(first.quantile(0.25 if level > first.median() else 0.75)), float(level)


def _lives(
    table: pd.DataFrame,
    wear: pd.Series,
    failed: pd.Series,
    after_failure: AfterFailure,
    seek: bool,
    fresh: dict[str, float],
    rated: bool,
) -> tuple[pd.DataFrame, list[str]]:
    """`fresh` is what a unit reads if its last row is a repair."""
    times, worn = table["time"].to_numpy(float), wear.to_numpy(float)
    over, repaired = failed.to_numpy(bool), table["repaired"].to_numpy(bool)
    units = sorted(table.groupby("unit", sort=False).indices.items(), key=lambda item: item[1][0])
    steps = np.concatenate([np.diff(worn[rows[np.argsort(times[rows], kind="stable")]]) for _, rows in units])
    steps = steps[~np.isnan(steps)]
    # A rating that is one better than the last is an inspector's doubt, and no repair.
    noise = 1.48 * np.median(np.abs(steps - np.median(steps))) if len(steps) and not rated else 0.0
    if rated and (np.abs(steps) > 0).any():
        noise = 1.01 * np.diff(np.unique([0, 1, *worn[~np.isnan(worn)]])).min() / 3
    pace = (
        np.nanmedian(worn[worn > NEAR_NEW] / np.maximum(times[worn > NEAR_NEW], 1e-300))
        if (worn > NEAR_NEW).any()
        else np.inf
    )
    parts, mended, lone = list[tuple[np.ndarray, int, float, bool]](), list[str](), np.zeros(len(table), bool)
    added = []
    for unit, every in units:
        runs, life = restarts(times[every], worn[every], noise) * (seek and after_failure == "stays_failed"), 0
        for run in range(runs[-1] + 1):
            rows = every[runs == run]
            rows = rows[np.argsort(times[rows], kind="stable")]
            if not rated and after_failure == "stays_failed":
                lone[rows] = glitches(worn[rows], noise) & ~repaired[rows] & ~table["failed"].to_numpy()[rows]
            clean = np.where(lone[rows], np.nan, worn[rows])
            found = renewals(times[rows], clean, over[rows] & ~lone[rows], repaired[rows], noise, after_failure, seek)
            starts = [Renewal(0, 0.0), *found]
            mended += [str(unit)] * (bool(run) or any(each.found for each in found))
            for each, end in zip(starts, [*(each.row for each in found), len(rows)], strict=True):
                origin = each.origin
                if origin is None:  # it was mended between two visits, and has worn a little since
                    since = max(clean[each.row], 0) / pace
                    gap = times[rows[each.row]] - times[rows[each.row - 1]]
                    origin = times[rows[each.row]] - (min(since, gap) if clean[each.row] < NEAR_NEW else since)
                if each.row == len(rows):
                    added.append(table.iloc[rows[-1:]].assign(**fresh, time=0.0, failed=False, life=life, renewed=True))
                elif end > each.row:
                    as_new = each is not starts[0] and not each.found and (after_failure != "new_life" or origin > 0)
                    parts.append((rows[each.row : end], life, origin, as_new))
                    life += 1
    order, sizes = np.concatenate([rows for rows, *_ in parts]), [len(rows) for rows, *_ in parts]
    lives, origins, renewed = (np.repeat([part[n] for part in parts], sizes) for n in (1, 2, 3))
    visits = table.iloc[order].assign(time=times[order] - origins, life=lives, renewed=renewed, glitch=lone[order])
    warnings = []
    if mended:
        warnings.append(
            f"The wear of {listing(dict.fromkeys(mended), 20)} jumps back to near new. Each such jump was taken as a "
            "repair, and starts a new life. Mark real repairs in a column `repaired`, and mend any slip."
        )
    if lone.any():
        warnings.append(
            f"{count(int(lone.sum()), 'reading')} far from those on both sides (row {listing(table.index[lone])}) did "
            "not enter the paths. Check for a slip."
        )
    return pd.concat([visits, *(each.assign(glitch=False) for each in added)]), warnings
