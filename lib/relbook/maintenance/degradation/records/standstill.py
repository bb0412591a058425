"""Find the readings that were taken while a machine stood still.

Vibration, temperature, pressure and flow all fall when a machine stops. Such readings form a floor, which a wide gap
separates from every running reading, even a new unit's. A repair leaves no such gap, because the wear then passes
through the same readings again. But if the table never shows a new unit, a replacement that reads low and flat looks
like a stop.

The time at standstill still counts as age. If the last row is at standstill, the forecast runs from the last running
reading.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.arrays import Flags, Floats
from relbook.wording import count, listing

# The top of the floor, as a share of the lowest running reading.
MAX_FLOOR = 0.6  # an ambient temperature can be this high
NEAR_ZERO = 0.15
ZERO = 0.05  # asked of a reading that falls with wear and does not come back, since that may be a failure

# The width of the gap, in typical changes between two running readings.
GAP_STEPS = 6
GAP_STEPS_NEAR_ZERO = 3
GAP_STEPS_AT_SHUTDOWN = 1.5  # if only the last row reads about 0, since to take that for a repair is dangerous
GAP_SMALL_STEPS = 2  # in lower quartiles of those changes, if a floor near zero is seen at many stops

MANY_STOPS = 3
IN_TRANSIT = 0.1  # this share of the floor's or the running readings may lie in the gap, as a machine cools or warms
MIN_DENSITY_RATIO = 3  # of the readings just above the gap to those in it
MAX_ROWS_IN_TRANSIT = 10  # on each side of a stop
TRANSIT_STEPS = 6
MIN_RUNNING = 3  # readings; also those that show the level before and after a stop
FEW_READINGS = 10
MAX_FIRST_SHARE = 0.25  # a floor that takes up more of the start of a record is the level when new
STANDARD_ERRORS = 3


@dataclass(frozen=True, eq=False)
class _Floor:
    """One sensor's readings on one unit, in order of time, split at the widest gap."""

    times: Floats
    readings: Floats
    top: float
    lowest_running: float

    @property
    def gap(self) -> float:
        return self.lowest_running - self.top

    @property
    def low(self) -> Flags:
        return self.readings < self.top + self.gap / 2

    @property
    def ratio(self) -> float:
        """How far the floor reaches from 0, as a share of the lowest running reading."""
        return max(self.top, -self.readings.min()) / self.lowest_running

    @property
    def steps(self) -> Floats:
        """The sizes of the changes between running readings. A gauge that rounds gives zeros, which say nothing."""
        steps = np.abs(np.diff(self.readings[~self.low]))
        if not steps.any():
            return np.array([self.gap])
        return steps[steps > 0]

    def resumptions(self) -> int:
        """After how many stops the readings go on from the level that they had before."""
        low = self.low
        running = self.readings[~low]
        restarts = np.flatnonzero(np.diff(np.flatnonzero(~low)) > 1) + 1
        # The highest of a few readings passes over any that were taken while cooling or warming.
        highest = pd.Series(running).rolling(MIN_RUNNING, min_periods=1).max().to_numpy()
        before = highest[restarts - 1]
        after = highest[np.minimum(restarts + MIN_RUNNING - 1, len(running) - 1)]
        return int((before - after < self.gap / 2).sum())

    def stopped(self) -> Flags:
        """The floor's rows, and those beside them that are still clearly on the way down or up."""
        stopped = self.low
        clear_step = TRANSIT_STEPS * np.median(self.steps)
        rises = np.diff(self.readings)
        for _ in range(MAX_ROWS_IN_TRANSIT):
            stopped[1:-1] |= (stopped[:-2] & (rises[1:] > clear_step)) | (stopped[2:] & (rises[:-1] < -clear_step))
        return stopped


def without_standstill(
    table: pd.DataFrame, sensors: Sequence[str], level: float | None, has_regimes: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """Set aside the readings at standstill, and return the table with a warning that counts them.

    The table has the columns unit, time, failed, repaired and the sensors. A row that marks an event stays, with blank
    readings. `level` is the reading at failure. With `has_regimes`, a floor that could be a light load is kept.
    """
    ordered = table.reset_index(drop=True).sort_values("time", kind="stable")
    flags = {sensor: _stops_of_sensor(ordered, sensor, level, has_regimes) for sensor in sensors}
    stopped = pd.DataFrame(flags, ordered.index).sort_index().to_numpy()
    if not stopped.any():
        return table, []

    # Some sensors, such as a wear depth, read the same at a stop. One sensor alone among many has dropped out.
    whole_rows = stopped.sum(axis=1) >= min(2, len(sensors) / 2)
    readings = table[list(sensors)].mask(stopped | whole_rows[:, None])
    kept = readings.notna().any(axis=1) | table["failed"] | table["repaired"]
    return table.assign(**readings)[kept.to_numpy()], [_warning(table, stopped.any(axis=1))]


def _warning(table: pd.DataFrame, stopped: Flags) -> str:
    rows = table[stopped]
    readings = count(len(rows), "reading")
    if table["unit"].nunique() > 1:
        readings += f" of {listing(rows['unit'].unique())}"
    warning = (
        f"Set aside as taken at standstill: {readings}, far below any while running (row "
        f"{listing(rows.index.unique(), 4)}). The time at standstill still counts as age."
    )
    is_last = table["time"] == table.groupby("unit")["time"].transform("max")
    still_stopped = table["unit"][stopped & (is_last & ~table["failed"] & ~table["repaired"]).to_numpy()].unique()
    if len(still_stopped):
        warning += (
            f" The forecast for {listing(still_stopped)} runs from the last running reading. If a unit failed or was "
            "replaced then, mark that row in a column `failed` or `repaired`."
        )
    return warning


def _stops_of_sensor(table: pd.DataFrame, sensor: str, level: float | None, has_regimes: bool) -> Flags:
    """Which of the rows, in order of time, this sensor shows to be at standstill."""
    times = table["time"].to_numpy(float)
    readings = table[sensor].to_numpy(float)
    repaired = table["repaired"].to_numpy(bool)
    units = [rows[~np.isnan(readings[rows])] for rows in table.groupby("unit", sort=False).indices.values()]
    units = [rows for rows in units if len(rows)]
    floors = [_widest_gap(times[rows], readings[rows]) for rows in units]
    stopped = np.zeros(len(table), bool)
    if not any(floors):
        return stopped

    lowest = [
        floor.lowest_running if floor else readings[rows].min() for rows, floor in zip(units, floors, strict=True)
    ]
    lowest_in_fleet = float(np.quantile(lowest, 0.25, method="lower"))
    found = []
    for rows, floor in zip(units, floors, strict=True):
        if not floor or _follows_wear(floor, has_regimes):
            continue
        may_be_new = floor.top >= MAX_FLOOR * lowest_in_fleet or repaired[rows][floor.low].any()
        if _is_standstill(floor, level, may_be_new):
            stopped[rows] = floor.stopped()
            found.append(floor)
    if len(found) > len(units) / 2:  # the other units may have too few running readings to show the gap
        stopped |= readings <= np.median([floor.top for floor in found])
    if level is not None:  # a marked failure that reads past a falling threshold is a failure at that threshold
        stopped &= ~(table["failed"].to_numpy(bool) & (level < lowest_in_fleet))
    return stopped


def _widest_gap(times: Floats, readings: Floats) -> _Floor | None:
    """The split with the widest gap, weighted by the readings above it so that a few spikes are not the running."""
    size = len(readings)
    if size <= MIN_RUNNING or readings.min() > MAX_FLOOR * readings.max():
        return None
    ordered = np.sort(readings)
    below = np.arange(1, size - MIN_RUNNING + 1)
    margins = [np.zeros_like(below), (IN_TRANSIT * np.minimum(below, size - below)).astype(int)]
    for margin in margins:
        tops = ordered[below - 1 - margin]
        lowest_running = ordered[below + margin]
        clear = (lowest_running > 0) & (tops <= MAX_FLOOR * lowest_running)
        scores = np.where(clear, (lowest_running - tops) * (size - below), 0)
        best = scores.argmax()
        if scores[best] > 0:
            floor = _Floor(times, readings, tops[best], lowest_running[best])
            if _is_wide(floor):
                return floor
    return None


def _is_wide(floor: _Floor) -> bool:
    """Whether the gap is wider than wear and noise would leave, and the readings cross it within a few rows."""
    in_gap = (floor.readings > floor.top) & (floor.readings < floor.lowest_running)
    crossings = np.count_nonzero(np.diff(floor.low))
    above_gap = (floor.readings >= floor.lowest_running) & (floor.readings < floor.lowest_running + floor.gap)
    if in_gap.sum() > min(MAX_ROWS_IN_TRANSIT * crossings, above_gap.sum() / MIN_DENSITY_RATIO):
        return False
    gap = min(floor.gap, floor.lowest_running)  # readings that scatter about 0 are not clear of a stop's
    if np.ptp(np.quantile(floor.readings[floor.low], [0.1, 0.9])) > gap:
        return False
    small_step, step = np.quantile(floor.steps, [0.25, 0.5])
    if floor.ratio > NEAR_ZERO:
        return gap > GAP_STEPS * step
    if floor.ratio <= ZERO and not floor.low[:-1].any():
        return gap > GAP_STEPS_AT_SHUTDOWN * step
    if gap > GAP_STEPS_NEAR_ZERO * step:
        return True
    return gap > GAP_SMALL_STEPS * small_step and floor.resumptions() >= MANY_STOPS


def _follows_wear(floor: _Floor, has_regimes: bool) -> bool:
    """Whether the floor moves with the running readings, as those at a light load do."""
    if floor.ratio <= NEAR_ZERO:
        return False
    stopped = floor.stopped()
    on_floor = floor.readings <= floor.top
    running = np.interp(floor.times[on_floor], floor.times[~stopped], floor.readings[~stopped])
    if len(running) <= MIN_RUNNING or np.ptp(running) == 0:
        return has_regimes
    running -= running.mean()
    lows = floor.readings[on_floor] - floor.readings[on_floor].mean()
    slope = running @ lows / (running @ running)
    margin = STANDARD_ERRORS * np.std(lows - slope * running, ddof=2) / np.linalg.norm(running)
    if has_regimes:
        return bool(slope + margin > floor.ratio / 2)
    return bool(slope - margin > floor.ratio / 2)


def _is_standstill(floor: _Floor, level: float | None, may_be_new: bool) -> bool:
    """Whether a floor is standstill, and not the readings of a new or a failed unit."""
    low = floor.low
    running = floor.readings[~low]
    first = np.median(running[:MIN_RUNNING])
    falls = np.median(running[-MIN_RUNNING:]) < first if level is None else level < first
    may_be_spikes = low.mean() > 0.5 and (level is None or falls)
    if may_be_spikes and floor.ratio > ZERO:
        return False

    if low.sum() == 1 and not (low[0] or low[-1]):
        # Among few readings, one dip is left to the search for outliers.
        return len(running) > FEW_READINGS and floor.resumptions() > 0
    if resumptions := floor.resumptions():
        return low.mean() <= 0.5 or resumptions >= MANY_STOPS or floor.ratio <= ZERO
    if falls and low[-1]:
        return floor.ratio <= ZERO and len(running) > MIN_RUNNING
    if falls:
        return not may_be_new and (level is None or not low[0] or low.mean() <= MAX_FIRST_SHARE)
    return not may_be_new and not _starts_from(floor) and not _wears_on(floor)


def _starts_from(floor: _Floor) -> bool:
    """Whether the unit's wear began at the floor."""
    low = floor.low
    times = floor.times[~low]
    running = floor.readings[~low]
    first_rows = int(low.argmin())
    if first_rows == 1 and floor.readings[0] == 0:
        return True
    if first_rows > max(1, MAX_FIRST_SHARE * len(low)):
        return True
    if first_rows and running[: MIN_RUNNING + 1].max() - running[0] > (running[0] - floor.top) / 3:
        return True  # running in: the wear is fast at first
    if len(running) > FEW_READINGS or times[-1] == times[0]:
        return False
    # A unit may have been first seen when already worn.
    rate = (running[-1] - running[0]) / (times[-1] - times[0])
    return bool(running[0] - rate * times[0] < floor.top + floor.gap / 2)


def _wears_on(floor: _Floor) -> bool:
    """Whether the last rows climb steadily from the floor, as they do after a replacement."""
    last_rows = floor.readings[len(floor.low) - floor.low[::-1].argmin() :]
    if len(last_rows) < MIN_RUNNING:
        return False
    rises = np.diff(last_rows)
    return bool(rises.sum() > max(STANDARD_ERRORS * 2 * rises.std(), np.median(floor.steps)))
