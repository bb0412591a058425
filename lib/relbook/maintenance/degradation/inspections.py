"""Inspection records as the states of each unit's life."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable, RowError
from relbook.maintenance.degradation.repairs import AfterFailure
from relbook.wording import amount, count, listing

MAX_STATES, MAX_MOVES = 20, 60
MAX_WORK = 4_000_000


@dataclass(frozen=True, eq=False)
class Inspections(Displayable):
    """`raw` has every row's unit, time, state and any reading. `visits` has the unit, life, time and state of the rows
    that a chain is fitted to, in order, with time counted from the start of the life."""

    raw: pd.DataFrame
    visits: pd.DataFrame
    size: int
    transitions: list[tuple[int, int]]
    thresholds: list[float] | None
    falling: bool
    exact_failure_times: bool
    warnings: list[str]
    names: list[str] | None = None

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        thresholds: Sequence[float] | None = None,
        transitions: Sequence[Sequence[int]] | None = None,
        exact_failure_times: bool = False,
        new_at_zero: bool = False,
        after_failure: AfterFailure = "stays_failed",
        names: Sequence[str] | None = None,
    ) -> Inspections:
        """From unit, time, and reading or state. Unless `transitions` says otherwise, each state leads to the next.

        A column `life` may tell a unit's lives apart, and `renewed` those known to have begun as new.
        """
        for row in table.index[~(table["time"] >= 0)][:1]:
            raise RowError(row, f"time is {amount(table['time'][row])}. Give the unit's age, 0 or more.")
        measured = "reading" in table and bool(thresholds or "state" not in table)
        if measured:
            levels, falling = _checked_thresholds(table, thresholds)
            raw, size = table.assign(state=to_states(table["reading"], levels, falling)), len(levels) + 1
        elif "state" in table:
            for row in table.index[~table["state"].between(1, MAX_STATES)][:1]:
                raise RowError(row, f"state is {table['state'][row]}. Count states from 1 (new) up to {MAX_STATES}.")
            raw, levels, falling = table.drop(columns="reading", errors="ignore"), None, False
            size = int(max(2, table["state"].max(), *(max(move) for move in transitions or []), len(names or ())))
        else:
            raise InputError("The table needs a column `reading`, with thresholds, or a column `state`.")
        if size > MAX_STATES:
            raise InputError(f"transitions names state {size}, and the limit is {MAX_STATES}. Count states from 1.")
        moves = _checked_moves(transitions, size)
        if names and len(names) != size:
            raise InputError(f"state_names has {len(names)} names for {size} states. Name each, from new to failed.")
        visits, warnings = _lives(raw, size, after_failure, measured, all(a < b for a, b in moves))
        starts = visits.groupby("life").head(1)
        born = starts[(starts["time"] > 0) & (new_at_zero | starts["repaired"])].assign(time=0.0, state=1)
        visits = pd.concat([born, visits]).sort_values(["life", "time"], kind="stable").drop(columns="repaired")
        inspections = cls(
            raw, visits, size, moves, levels, falling, exact_failure_times, warnings, list(names) if names else None
        )
        inspections._check_moves()
        if inspections.work > MAX_WORK:
            raise NotApplicable(
                f"Distinct gaps between visits × states × moves is {inspections.work:,}, and the limit is "
                f"{MAX_WORK:,}. Round the times, so that more gaps are equal, or use fewer states."
            )
        return inspections

    @property
    def intervals(self) -> pd.DataFrame:
        """Each visit but a life's first, with the state `before` it and the `gap` since."""
        earlier = self.visits.groupby("life")[["time", "state"]].shift()
        pairs = self.visits.assign(
            before=earlier["state"].to_numpy(), gap=self.visits["time"].to_numpy() - earlier["time"].to_numpy()
        )
        return pairs.dropna(subset="gap").astype({"before": int})

    @cached_property
    def work(self) -> int:
        """The size of a fit. Gaps of one length between the same two states count once."""
        return len(self.intervals.drop_duplicates(["gap", "before", "state"])) * self.size * len(self.transitions)

    @property
    def usual_gap(self) -> float:
        gaps = self.intervals["gap"]
        return float(f"{gaps.median() if len(gaps) else self.raw['time'].max() / 8 or 1:.2g}")

    def states_of(self, values: ArrayLike) -> NDArray[np.int64]:
        """The states of readings, or of mean states if there are no readings."""
        return to_states(values, self.thresholds or np.arange(1.5, self.size).tolist(), self.falling)

    def _check_moves(self) -> None:
        origins, targets = np.transpose(self.transitions) - 1
        graph = sparse.csr_array((np.ones(len(origins)), (origins, targets)), (self.size, self.size))
        reach, pairs = np.isfinite(shortest_path(graph)), self.intervals
        for visit in pairs[~reach[pairs["before"] - 1, pairs["state"] - 1]].head(1).itertuples():
            failed = visit.before == self.size
            mend = (
                "If it was repaired, set after_failure." if failed else "Mend the row, or add the move to transitions."
            )
            before, after = (self.names[n - 1] if self.names else n for n in (visit.before, visit.state))
            raise RowError(
                visit.Index,
                f"unit {visit.unit} moves from {'state ' * (not self.names)}{before} to {after}, "
                f"which the allowed transitions forbid. {mend}",
            )

    def _exhibit(self) -> Exhibit:
        sizes = {"units": self.raw["unit"].nunique(), "lives": self.visits["life"].nunique(), "rows": len(self.raw)}
        return facts("The inspections.", sizes | {"states": self.size, "thresholds": self.thresholds})

    @property
    def values(self) -> pd.Series:
        """Every row's reading, or its state if there are no readings."""
        return self.raw["reading" if self.thresholds else "state"]

    @property
    def state_names(self) -> list[str] | None:
        """The user's, or else each state's range of readings."""
        if self.names or not self.thresholds:
            return self.names
        levels = [amount(level) for level in self.thresholds]
        ranges = [f"a reading of {low} to {high}" for low, high in itertools.pairwise(levels)]
        return [f"a reading {'above' if self.falling else 'below'} {levels[0]}", *ranges, "failed"]


def to_states(readings: ArrayLike, thresholds: Sequence[float], falling: bool) -> NDArray[np.int64]:
    """A reading equal to a threshold belongs to the worse state."""
    sign = -1 if falling else 1
    return np.searchsorted(sign * np.asarray(thresholds), sign * np.asarray(readings), side="right") + 1


def checked_order(thresholds: Sequence[float] | None) -> list[float]:
    if not thresholds or len(thresholds) >= MAX_STATES:
        raise InputError(f"Set thresholds: the 1 to {MAX_STATES - 1} readings at which each worse state begins.")
    steps = np.diff(thresholds)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(
            f"thresholds {listing(map(amount, thresholds), 20)} are out of order. List them from new to failed."
        )
    return list(thresholds)


def _checked_thresholds(table: pd.DataFrame, thresholds: Sequence[float] | None) -> tuple[list[float], bool]:
    levels = checked_order(thresholds)
    steps, lives = np.diff(levels), table.groupby(_life_numbers(table))
    drift = table[["time", "reading"]] - lives[["time", "reading"]].transform("mean")
    trend = drift["time"] @ drift["reading"] or table["time"].cov(table["reading"]) if len(table) > 1 else 0
    falling = bool(steps[0] < 0 if len(steps) else trend < 0)
    if trend and falling != (trend < 0):
        raise InputError(
            f"thresholds are out of order: the readings {'fall' if trend < 0 else 'rise'} with time. "
            "List them from new to failed."
        )
    return levels, falling


def _life_numbers(table: pd.DataFrame) -> NDArray[np.int64]:
    return table.groupby([name for name in ("unit", "life") if name in table], sort=False).ngroup().to_numpy()


def _checked_moves(transitions: Sequence[Sequence[int]] | None, size: int) -> list[tuple[int, int]]:
    moves = list(dict.fromkeys((a, b) for a, b in transitions or zip(range(1, size), range(2, size + 1), strict=True)))
    if len(moves) > MAX_MOVES:
        raise InputError(f"transitions has {len(moves)} moves, and the limit is {MAX_MOVES}. Leave out the rare ones.")
    for a, b in moves:
        if a == b or not (1 <= a < size and 1 <= b <= size):
            raise InputError(
                f"transitions: [{a}, {b}] is no move from a working state (1 to {size - 1}) to another (1 to {size})."
            )
    return moves


def _lives(
    raw: pd.DataFrame, size: int, after_failure: AfterFailure, measured: bool, one_way: bool
) -> tuple[pd.DataFrame, list[str]]:
    visits = (
        raw[["unit", "time", "state"]]
        .assign(number=_life_numbers(raw), renewed=raw.get("renewed", False))
        .sort_values(["number", "time", "state"])
    )
    repeated, warnings = visits.duplicated(["number", "time"], keep="last"), []
    if repeated.any():
        warnings.append(
            f"A unit has several rows at one time (row {listing(visits.index[repeated])}). The worst was kept."
        )
    visits = visits[~repeated]
    failed = visits["state"] == size
    earlier_failures = failed.groupby(visits["number"]).cumsum() - failed
    visits["repaired"] = (earlier_failures > 0) & (after_failure == "repaired")
    if after_failure == "stays_failed":
        late = (earlier_failures > 0) & (failed | measured)  # a state of working after failure is left to be refused
        if (late & ~failed).any():
            rows = listing(visits.index[late & ~failed])
            warnings.append(
                f"Working readings after a failure were left out (row {rows}). If it was repaired, set after_failure."
            )
        visits = visits[~late].assign(life=visits["number"][~late])
    else:
        visits["life"] = visits.groupby([visits["number"], earlier_failures]).ngroup()
        last_failure = visits["time"].where(failed).groupby(visits["number"]).ffill().groupby(visits["number"]).shift()
        visits["time"] = visits["time"] - last_failure.where(visits["repaired"], 0)
    visits["repaired"] |= visits.pop("renewed")
    worst = visits.groupby("life")["state"].cummax()
    if measured and one_way and (dips := worst > visits["state"]).any():
        warnings.append(
            f"{count(dips.sum(), 'reading')} dipped into a better state (row {listing(visits.index[dips])}). "
            "Each was taken as noise, and kept the worse state. If a unit was renewed, give it a new name and age."
        )
        visits["state"] = worst
    return visits.drop(columns="number"), warnings
