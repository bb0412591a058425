"""Inspection records as panel data: the state in which each inspection found each life."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from relbook.aliases import keep_released_names
from relbook.arrays import Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable, RowError
from relbook.maintenance.degradation.histories import typical_gap
from relbook.maintenance.degradation.records.repairs import AfterFailure
from relbook.maintenance.degradation.states.slips import MAX_SLIP, without_slips
from relbook.wording import amount, count, listing

MAX_STATES = 20
MAX_TRANSITIONS = 60
MAX_WORK = 4_000_000


@dataclass(frozen=True, eq=False)
class Inspections(Displayable):
    """The states found at inspections. States count from 1 (new), and the last is failure.

    Attributes
    ----------
    raw : DataFrame
        Every row of the table, with its state.
    observations : DataFrame
        The unit, life, time and state of the rows that a Markov chain is fitted to, in order. Time is the age of the
        life.
    size : int
        The number of states.
    transitions : list of (int, int)
        The allowed transitions, as (from, to).
    thresholds : list of float or None
        The readings at which each worse state begins. None for ratings.
    falling : bool
        Whether the reading falls with wear.
    exact_failure_times : bool
        Whether a failure's time is when it happened, and not when it was found.
    warnings : list of str
    names : list of str or None
        The user's name for each state.
    reading_unit : str
        The readings' unit of measure, if it is known.
    written : DataFrame or None
        If some ratings were taken as slips, the observations as they were written.
    """

    raw: pd.DataFrame
    observations: pd.DataFrame
    size: int
    transitions: list[tuple[int, int]]
    thresholds: list[float] | None
    falling: bool
    exact_failure_times: bool
    warnings: list[str]
    names: list[str] | None = None
    reading_unit: str = ""
    written: pd.DataFrame | None = None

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
        allow_slips: bool = False,
    ) -> Inspections:
        """Build panel data from a table with one row for each inspection.

        Parameters
        ----------
        table : DataFrame
            With the columns unit, time (the age), and reading or state. An optional `life` tells a unit's lives
            apart: it counts them from 0 or 1, or changes wherever the age starts again. An optional `renewed` is True
            for lives known to have begun as new. Columns of those two names that hold anything else are ignored.
        thresholds : sequence of float, optional
            The readings at which each worse state begins, from new to failed. A reading equal to a threshold is in
            the worse state.
        transitions : sequence of (int, int), optional
            The allowed transitions. By default each state leads to the next.
        exact_failure_times : bool
            Whether a failure's time is when it happened, and not when it was found.
        new_at_zero : bool
            Whether every unit is known to be in state 1 at time 0.
        after_failure : {"stays_failed", "repaired", "new_life"}
            What a unit's rows after a failure are: still failed; repaired as new, on the same clock; or another life,
            with ages of its own.
        names : sequence of str, optional
            A name for each state.
        allow_slips : bool
            Whether a rating may be a point out, so that a small improvement which the transitions forbid is no error.

        Returns
        -------
        Inspections

        Raises
        ------
        InputError
            If the thresholds are out of order, or a unit makes a transition that is not allowed.
        NotApplicable
            If there are too many distinct gaps between inspections to fit a chain in reasonable time.

        Examples
        --------
        >>> table = pd.DataFrame({"unit": "A", "time": [100, 200, 300], "reading": [2, 5, 30]})
        >>> Inspections.from_table(table, thresholds=[5, 25]).observations["state"].tolist()
        [1, 2, 3]
        """
        check_ages(table)
        measured = "reading" in table and bool(thresholds or "state" not in table)
        if measured:
            levels = checked_order(thresholds)
            falling = _readings_fall(table, levels)
            raw = table.assign(state=to_states(table["reading"], levels, falling))
            size = len(levels) + 1
        else:
            levels = None
            falling = False
            size = _count_rated_states(table, transitions or [], names or [])
            raw = table.drop(columns="reading", errors="ignore").astype({"state": int})
        allowed = _checked_transitions(transitions, size)
        if names and len(names) != size:
            raise InputError(f"state_names has {len(names)} names for {size} states. Name each, from new to failed.")

        warnings: list[str] = []
        rows = _one_row_per_time(raw, warnings)
        one_way = all(origin < target for origin, target in allowed)
        written = None
        if after_failure == "stays_failed":
            if allow_slips and one_way and not measured:
                corrected = _slips_corrected(rows, size, exact_failure_times, warnings)
                if not corrected.equals(rows):
                    written = _with_new_starts(rows, new_at_zero)
                rows = corrected
            rows = _until_first_failure(rows, size, measured, warnings)
        else:
            rows = _split_at_failures(rows, size, same_clock=after_failure == "repaired")
        if measured and one_way:
            rows = _without_recoveries(rows, warnings)
        inspections = cls(
            raw=raw,
            observations=_with_new_starts(rows, new_at_zero),
            size=size,
            transitions=allowed,
            thresholds=levels,
            falling=falling,
            exact_failure_times=exact_failure_times,
            warnings=warnings,
            names=list(names) if names else None,
            written=written,
        )
        inspections._check_transitions()
        if inspections.work > MAX_WORK:
            raise NotApplicable(
                f"Distinct gaps between inspections × states × transitions is {inspections.work:,}, and the limit is "
                f"{MAX_WORK:,}. Round the times, so that more gaps are equal, or use fewer states."
            )
        return inspections

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """Each observation but a life's first, with the state `before` it and the `gap` since."""
        previous = self.observations.groupby("life")[["time", "state"]].shift()
        intervals = self.observations.assign(
            before=previous["state"].to_numpy(),
            gap=self.observations["time"].to_numpy() - previous["time"].to_numpy(),
        )
        return intervals.dropna(subset="gap").astype({"before": int})

    @cached_property
    def work(self) -> int:
        """A measure of the time that a fit takes. Equal gaps between the same two states count once."""
        distinct_intervals = len(self.intervals.drop_duplicates(["gap", "before", "state"]))
        return distinct_intervals * self.size * len(self.transitions)

    @property
    def usual_gap(self) -> float:
        """The median time between inspections, to two significant figures."""
        return typical_gap(self.intervals["gap"].to_numpy(), self.raw["time"].max(), digits=2)

    @property
    def failures(self) -> int:
        """The number of lives that ended in failure."""
        return int((self.observations["state"] == self.size).sum())

    @property
    def shows_failure(self) -> bool:
        """Whether any unit was known to be working and later failed. Without one, a life cannot be estimated."""
        return bool((self.intervals["state"] == self.size).any())

    @property
    def values(self) -> pd.Series:
        """Every row's reading, or its state if there are no readings."""
        return self.raw["reading" if self.thresholds else "state"]

    @property
    def state_names(self) -> list[str] | None:
        """The user's name for each state, or else its range of readings."""
        if self.names or not self.thresholds:
            return self.names
        levels = [amount(level) for level in self.thresholds]
        side = "above" if self.falling else "below"
        ranges = [f"a reading of {start} to {end}" for start, end in itertools.pairwise(levels)]
        return [f"a reading {side} {levels[0]}", *ranges, "failed"]

    def states_of(self, values: ArrayLike) -> Integers:
        """Classify values into states.

        Parameters
        ----------
        values : array_like
            Readings; or for ratings, mean states, which are rounded.

        Returns
        -------
        ndarray of int
        """
        halfway_points = np.arange(1.5, self.size).tolist()
        return to_states(values, self.thresholds or halfway_points, self.falling)

    def _check_transitions(self) -> None:
        """Refuse a change of state that no sequence of allowed transitions explains."""
        origins, targets = np.transpose(self.transitions) - 1
        graph = sparse.csr_array((np.ones(len(origins)), (origins, targets)), (self.size, self.size))
        reachable = np.isfinite(shortest_path(graph))
        intervals = self.intervals
        forbidden = intervals[~reachable[intervals["before"] - 1, intervals["state"] - 1]]
        if forbidden.empty:
            return
        first = next(forbidden.itertuples())
        change = f"state {first.before} to {first.state}"
        if self.names:
            change = f"{self.names[first.before - 1]} to {self.names[first.state - 1]}"
        advice = "Correct the row, or add the move to transitions."
        if first.before == self.size:
            advice = "If it was repaired, set after_failure."
        raise RowError(
            first.Index, f"unit {first.unit} moves from {change}, which the allowed transitions forbid. {advice}"
        )

    def _exhibit(self) -> Exhibit:
        summary = {
            "units": self.raw["unit"].nunique(),
            "lives": self.observations["life"].nunique(),
            "rows": len(self.raw),
            "states": self.size,
            "thresholds": self.thresholds,
        }
        return facts("The inspections.", summary)


def to_states(readings: ArrayLike, thresholds: Sequence[float], falling: bool) -> Integers:
    """The state of each reading. One that equals a threshold is in the worse state."""
    sign = -1 if falling else 1
    return np.searchsorted(sign * np.asarray(thresholds), sign * np.asarray(readings), side="right") + 1


def check_ages(table: pd.DataFrame) -> None:
    """Refuse a time that is negative or missing."""
    invalid = table["time"][~(table["time"] >= 0)]
    if len(invalid):
        raise RowError(invalid.index[0], f"time is {amount(invalid.iloc[0])}. Give the unit's age, 0 or more.")


def checked_order(thresholds: Sequence[float] | None) -> list[float]:
    """The thresholds, which must be given, and must all rise or all fall."""
    if not thresholds or len(thresholds) >= MAX_STATES:
        raise InputError(f"Set thresholds: the 1 to {MAX_STATES - 1} readings at which each worse state begins.")
    steps = np.diff(thresholds)
    if not ((steps > 0).all() or (steps < 0).all()):
        given = listing(map(amount, thresholds), MAX_STATES)
        raise InputError(f"thresholds {given} are out of order. List them from new to failed.")
    return list(thresholds)


def _readings_fall(table: pd.DataFrame, thresholds: list[float]) -> bool:
    """Whether the reading falls with wear. Several thresholds must run the same way as the readings."""
    trend = 0
    if len(table) > 1:
        points = table[["time", "reading"]]
        within_lives = points - points.groupby(_life_numbers(table)).transform("mean")
        trend = within_lives["time"] @ within_lives["reading"]
        if trend == 0:  # as when each unit was inspected only once
            trend = table["time"].cov(table["reading"])
    if len(thresholds) == 1:
        return bool(trend < 0)
    falling = bool(thresholds[1] < thresholds[0])
    if trend != 0 and falling != (trend < 0):
        direction = "fall" if trend < 0 else "rise"
        raise InputError(
            f"thresholds are out of order: the readings {direction} with time. List them from new to failed."
        )
    return falling


def _count_rated_states(table: pd.DataFrame, transitions: Sequence[Sequence[int]], names: Sequence[str]) -> int:
    if "state" not in table:
        raise InputError("The table needs a column `reading`, with thresholds, or a column `state`.")
    invalid = table["state"][~table["state"].isin(range(1, MAX_STATES + 1))]
    if len(invalid):
        raise RowError(invalid.index[0], f"state is {invalid.iloc[0]}. Count states from 1 (new) up to {MAX_STATES}.")
    highest_in_transitions = max((max(transition) for transition in transitions), default=0)
    size = int(max(2, table["state"].max(), highest_in_transitions, len(names)))
    if size > MAX_STATES:
        raise InputError(f"transitions names state {size}, and the limit is {MAX_STATES}. Count states from 1.")
    return size


def _checked_transitions(transitions: Sequence[Sequence[int]] | None, size: int) -> list[tuple[int, int]]:
    if not transitions:
        return [(state, state + 1) for state in range(1, size)]
    distinct = list(dict.fromkeys((origin, target) for origin, target in transitions))
    if len(distinct) > MAX_TRANSITIONS:
        raise InputError(
            f"transitions has {len(distinct)} moves, and the limit is {MAX_TRANSITIONS}. Leave out the rare ones."
        )
    for origin, target in distinct:
        if origin == target or not (1 <= origin < size and 1 <= target <= size):
            raise InputError(
                f"transitions: [{origin}, {target}] is not a move from a working state (1 to {size - 1}) to another "
                f"state (1 to {size})."
            )
    return distinct


def _has_renewed_flags(table: pd.DataFrame) -> bool:
    return "renewed" in table and bool(table["renewed"].isin([0, 1]).all())


def _tells_lives_apart(table: pd.DataFrame) -> bool:
    """Whether a column `life` labels the lives. It may instead be the user's own, such as a rated or a used life."""
    if "life" not in table or table["life"].isna().any():
        return False
    if _has_renewed_flags(table):
        return True
    if not table.duplicated(["unit", "life"]).any():
        return False
    labels = set(table["life"])
    counts_lives = labels in (set(range(len(labels))), set(range(1, len(labels) + 1)))
    restarts_in_a_unit = table.groupby("unit")["time"].diff().le(0).any()
    restarts_in_a_life = table.groupby(["unit", "life"])["time"].diff().lt(0).any()
    return counts_lives or (restarts_in_a_unit and not restarts_in_a_life)


def _life_numbers(table: pd.DataFrame) -> Integers:
    """For each row, a number that its unit and life share, in order of first appearance."""
    if _tells_lives_apart(table):
        return table.groupby(["unit", "life"], sort=False, dropna=False).ngroup().to_numpy()
    return pd.factorize(table["unit"])[0]


def _one_row_per_time(raw: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """The rows in order of life and time. Of several at one time, the worst is kept."""
    rows = raw[["unit", "time", "state"]].assign(life=_life_numbers(raw), renewed=False)
    if _has_renewed_flags(raw):
        rows["renewed"] = raw["renewed"].to_numpy(bool)
    rows = rows.sort_values(["life", "time", "state"])
    repeated = rows.duplicated(["life", "time"], keep="last")
    if repeated.any():
        warnings.append(
            f"A unit has several rows at one time (row {listing(rows.index[repeated])}). The worst was kept."
        )
    return rows[~repeated]


def _earlier_failures(rows: pd.DataFrame, failed: pd.Series) -> pd.Series:
    return failed.groupby(rows["life"]).cumsum() - failed


def _until_first_failure(rows: pd.DataFrame, size: int, measured: bool, warnings: list[str]) -> pd.DataFrame:
    failed = rows["state"] == size
    # A working rating after a failure is kept, so that it is refused as a forbidden transition.
    dropped = (_earlier_failures(rows, failed) > 0) & (failed | measured)
    working = rows.index[dropped & ~failed]
    if len(working):
        warnings.append(
            f"Working readings after a failure were left out (row {listing(working)}). "
            "If the unit was repaired, set after_failure."
        )
    return rows[~dropped]


def _split_at_failures(rows: pd.DataFrame, size: int, same_clock: bool) -> pd.DataFrame:
    """Start another life after each failure. On the `same_clock`, it is new then, and its ages count from then."""
    failed = rows["state"] == size
    earlier_failures = _earlier_failures(rows, failed)
    if same_clock:
        repaired = earlier_failures > 0
        latest_failure = rows["time"].where(failed).groupby(rows["life"]).ffill()
        origin = latest_failure.groupby(rows["life"]).shift().where(repaired, 0)
        rows = rows.assign(time=rows["time"] - origin, renewed=rows["renewed"] | repaired)
    return rows.assign(life=rows.groupby([rows["life"], earlier_failures]).ngroup())


def _without_recoveries(rows: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    worst_so_far = rows.groupby("life")["state"].cummax()
    recovered = rows.index[worst_so_far > rows["state"]]
    if len(recovered):
        warnings.append(
            f"{count(len(recovered), 'reading')} dipped into a better state (row {listing(recovered)}). Each was taken "
            "as measurement error, and kept the worse state. If a unit was renewed, give it a new name and age."
        )
    return rows.assign(state=worst_so_far)


def _slips_corrected(rows: pd.DataFrame, size: int, exact_failure_times: bool, warnings: list[str]) -> pd.DataFrame:
    """Correct each life whose improvements slips can explain. Any other is left to be refused."""
    written = rows["state"].to_numpy()
    worst_so_far = rows.groupby("life")["state"].cummax().to_numpy()
    improvements = worst_so_far - written
    unexplained = (improvements > 2 * MAX_SLIP) | (exact_failure_times & (worst_so_far == size) & (improvements > 0))
    states = written.copy()
    for life in rows.groupby("life").indices.values():
        if improvements[life].any() and not unexplained[life].any():
            states[life] = without_slips(written[life], size)
    slips = rows.index[states != written]
    if len(slips):
        warnings.append(
            f"The fit allows for an inspector's slips of one point, because some units seem to improve. That shows "
            f"{count(len(slips), 'slip')} (row {listing(slips)}). Mark any real repair in a column `repaired`."
        )
    return rows.assign(state=states)


def _with_new_starts(rows: pd.DataFrame, new_at_zero: bool) -> pd.DataFrame:
    """Add an observation of state 1 at age 0 to each life that is known to have begun as new."""
    first_rows = rows.groupby("life").head(1)
    began_as_new = (first_rows["time"] > 0) & (new_at_zero | first_rows["renewed"])
    starts = first_rows[began_as_new].assign(time=0.0, state=1)
    return pd.concat([starts, rows]).sort_values(["life", "time"], kind="stable").drop(columns="renewed")


keep_released_names(__name__)
