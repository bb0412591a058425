"""The best service limit and inspection interval for measured degradation, by simulating new units.

Each simulated unit has its own posterior draw of the wear model, so the cost of a limit includes the uncertainty of
the fit. The more uncertain the fit, the further the limit stays from the failure threshold.

A unit that outlasts the simulation is serviced at its end. So if the readings put no upper bound on a life, the costs
depend on where the simulation stops.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.intervals import quantiles
from relbook.maintenance.condition_based.cycles import (
    NEAR_BEST,
    Advice,
    Cycles,
    Fleet,
    ServiceCosts,
    best_fixed_age,
    limit_rule,
)
from relbook.parallel import stream

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel
    from relbook.maintenance.degradation.histories import Histories
    from relbook.maintenance.degradation.model import Futures

# The size of one simulation.
MAX_TIMES = 600
TARGET_READINGS = 3_000_000
MIN_UNITS = 4_000
MAX_UNITS = 20_000

# The simulation runs until this fraction of new units have failed, within these multiples of the median life.
HORIZON_QUANTILE = 0.995
MIN_HORIZON = 1.5
MAX_HORIZON = 6
HORIZON_DRAWS = 4_000

# The time step divides the current interval by the first of these that gives enough steps in a median life.
INTERVAL_DIVISORS = (1, 2, 4, 5, 10, 20, 50, 100)
STEPS_PER_LIFE = 25
STEPS_PER_LIFE_IF_INTERVAL_VARIES = 50
INTERVAL_MULTIPLES = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100])  # of the time step

MIN_LIMITS = 80  # between new and failed
LOWEST_LIMIT_QUANTILE = 0.05  # of the first readings
EVENT_MARGIN = 0.3  # where failure is an event, the limits run this fraction of the range past its usual reading

MAX_FAILURE_SHARE = 0.5  # a rule that mostly waits for failure would look cheap only by leaving units idle
PLATEAU = 1.002  # of the limits within this multiple of the minimum cost, the one furthest from failure is advised

# A unit is due if its probability of failing before the next inspection, or of being past the limit then, is this high.
DUE_FAILURE_PROBABILITY = 0.1
DUE_LIMIT_PROBABILITY = 0.5
DUE_DRAWS = 800
DUE_NOW = "now"
DUE_BEFORE_NEXT = "before the next visit"
DUE_AT_NEXT = "at the next visit"


@dataclass(frozen=True, eq=False)
class LimitSearch(Displayable):
    """The cost of every service limit, at one or several inspection intervals.

    Attributes
    ----------
    wear : WearModel
    costs : ServiceCosts
    fleet : Fleet
        The simulated new units.
    current_interval : float
        The time between inspections today.
    intervals : ndarray
        The intervals tried, rising.
    limits : ndarray
        The limits tried, from new to worn: readings, on the histories' `limit_scale` if they have one.
    means : Cycles
        The mean cycle at each interval (rows) and limit (columns).
    cap : float or None
        The highest allowed fraction of inspections that find a failure.
    """

    wear: WearModel
    costs: ServiceCosts
    fleet: Fleet
    current_interval: float
    intervals: Floats
    limits: Floats
    means: Cycles
    cap: float | None = None

    @cached_property
    def cost_rates(self) -> Floats:
        """The cost per unit of time at each interval (rows) and limit (columns)."""
        return self.costs.rate(self.means)

    def allowed(self, means: Cycles) -> Floats:
        """A penalty that rules out any rule which breaks the cap, or under which most cycles end in failure.

        Parameters
        ----------
        means : Cycles
            The mean cycle of one rule, or of an array of rules.

        Returns
        -------
        ndarray
            0 for a rule that may be advised, and infinity for one that may not.
        """
        acceptable = means.failed <= MAX_FAILURE_SHARE
        if self.cap is not None:
            acceptable = acceptable & (means.failed <= self.cap * means.inspections)
        return np.where(acceptable, 0, np.inf)

    @cached_property
    def best_index(self) -> tuple[int, int]:
        """The positions of the best rule in `intervals` and in `limits`."""
        scores = self.cost_rates + self.allowed(self.means)
        none_allowed = np.isinf(scores).all()
        if none_allowed and self.cap is None:
            scores = self.cost_rates
        elif none_allowed:
            scores = self.means.failed / np.maximum(self.means.inspections, 1)
        row = int(scores.min(axis=1).argmin())
        column = int(np.argmax(scores[row] <= PLATEAU * scores.min()))
        return row, column

    @property
    def best_interval(self) -> float:
        """The inspection interval of the best rule."""
        return float(self.intervals[self.best_index[0]])

    @property
    def best_limit(self) -> float:
        """The service limit of the best rule."""
        return float(self.limits[self.best_index[1]])

    @cached_property
    def best(self) -> Advice:
        """The cheapest allowed rule. If none keeps within the cap, the one whose inspections find fewest failures."""
        return limit_rule(self.costs, self.means.at(self.best_index), self.best_limit, self.best_interval, service=None)

    @property
    def within_cap(self) -> bool:
        """Whether the best rule keeps within the cap."""
        means = self.means.at(self.best_index)
        return self.cap is None or bool(means.failed <= self.cap * means.inspections)

    def near_best(self) -> tuple[float, float]:
        """The lowest and the highest limit that cost within 5% of the best, at the best interval."""
        cost_rates = self.cost_rates[self.best_index[0]]
        limits = self.limits[cost_rates <= NEAR_BEST * self.best.cost_rate]
        return float(limits.min()), float(limits.max())

    @cached_property
    def run_to_failure(self) -> Advice:
        """No preventive maintenance. A failure is noticed as soon as it is today, but no inspection is paid for."""
        means = self.inspected_every(self.current_interval).by_age(np.array([np.inf]))
        return self.costs.without_inspections(means.at(0))

    @cached_property
    def fixed_age(self) -> Advice:
        """The best age-based preventive maintenance, among ages with two significant figures."""
        ages = np.unique([float(f"{age:.2g}") for age in self.fleet.times])
        means = self.inspected_every(self.current_interval).by_age(ages)
        return best_fixed_age(self.costs, ages, means)

    def inspected_every(self, interval: float) -> Fleet:
        """The simulated units, as they are seen at another inspection interval.

        Parameters
        ----------
        interval : float
            It is rounded to a multiple of the simulation's time step.

        Returns
        -------
        Fleet
        """
        return _inspected_every(self.fleet, interval)

    def _exhibit(self) -> Exhibit:
        return self.best._exhibit()


def search_limits(
    wear: WearModel,
    costs: ServiceCosts,
    interval: float,
    *,
    vary_interval: bool = False,
    self_announcing: bool = False,
    cap: float | None = None,
) -> LimitSearch:
    """Find the reading at which to service, by costing every limit on 4,000 to 20,000 simulated new units.

    Parameters
    ----------
    wear : WearModel
        From `fit_wear`. Its seed fixes the simulation.
    costs : ServiceCosts
    interval : float
        The time between inspections today, in the histories' unit of time.
    vary_interval : bool
        Whether to try other intervals too, up to half the median life.
    self_announcing : bool
        Whether a failure is noticed immediately. One that the histories mark as an event always is.
    cap : float, optional
        The highest allowed fraction of inspections that find a failure.

    Returns
    -------
    LimitSearch

    Raises
    ------
    NotApplicable
        If the data cannot give a new unit's median life.
    """
    histories = wear.histories
    median_life = wear.new_life["median"]
    if np.isnan(median_life):
        raise NotApplicable(f"{wear.new_life['reason']} So no maintenance rule can be costed.")

    times = _simulation_times(wear, interval, vary_interval)
    time_step = times[0]
    units = int(np.clip(TARGET_READINGS / len(times), MIN_UNITS, MAX_UNITS))
    rng = stream(wear.seed, "rule")
    paths = wear.paths(None, units, rng)
    fleet = simulate_fleet(wear, paths, times, self_announcing, rng, _head_starts(histories))
    signed_limits = _candidate_limits(fleet, histories.by_event)

    intervals = np.array([interval])
    if vary_interval:
        others = time_step * INTERVAL_MULTIPLES
        others = others[others <= median_life / 2]
        intervals = np.unique(np.append(interval, others).round(10))

    rows = []
    for candidate in intervals:
        means = _inspected_every(fleet, candidate).cycles(signed_limits).mean()
        # An interval shorter than the time step still pays for all of its inspections.
        inspections = means.inspections * max(time_step / candidate, 1)
        rows.append(means._replace(inspections=inspections))

    return LimitSearch(
        wear=wear,
        costs=costs,
        fleet=fleet,
        current_interval=interval,
        intervals=intervals,
        limits=histories.sign * signed_limits + 0.0,  # adding 0 turns -0.0 into 0.0
        means=Cycles._make(np.stack(rows, axis=1)),
        cap=cap,
    )


def _head_starts(histories: Histories) -> Floats | None:
    """For each life, the share of the widest allowance that it lacks. None if all units have about the same."""
    if not histories.allowances_differ:
        return None
    first_readings = np.array([life.readings[0] for life in histories.lives])
    shares = (first_readings - histories.new) / (histories.level - histories.new)
    return shares[shares < 1]


def _simulation_times(wear: WearModel, interval: float, vary_interval: bool) -> Floats:
    """Evenly spaced ages that cover the lives of nearly all new units."""
    median_life = wear.new_life["median"]
    long_life = quantiles(wear.draw_rul(None, HORIZON_DRAWS), HORIZON_QUANTILE)  # infinite if some never fail
    horizon = np.clip(long_life, MIN_HORIZON * median_life, MAX_HORIZON * median_life)
    horizon = max(horizon, 2 * interval)

    steps_per_life = STEPS_PER_LIFE_IF_INTERVAL_VARIES if vary_interval else STEPS_PER_LIFE
    for divisor in INTERVAL_DIVISORS:
        if interval / divisor <= median_life / steps_per_life:
            break
    coarsening = math.ceil(horizon * divisor / interval / MAX_TIMES)
    time_step = interval / divisor * coarsening
    return time_step * np.arange(1, math.ceil(horizon / time_step) + 1)


def _candidate_limits(fleet: Fleet, failure_is_event: bool) -> Floats:
    """About 80 to 200 evenly spaced round numbers from new to failed, with the sign of the fleet's readings."""
    lowest = float(quantiles(fleet.readings[:, 0], LOWEST_LIMIT_QUANTILE))
    span = max(fleet.level - lowest, 1e-9 * abs(fleet.level) + 1e-300)
    highest = fleet.level
    if failure_is_event:
        highest += EVENT_MARGIN * span

    max_spacing = span / MIN_LIMITS
    decade = 10.0 ** math.floor(math.log10(max_spacing))
    spacing = max(decade * digit for digit in (1, 2, 5) if decade * digit <= max_spacing)
    multiples = np.arange(math.floor(lowest / spacing), math.floor(highest / spacing + 1e-9) + 1)
    return np.array([float(f"{limit:.12g}") for limit in multiples * spacing])


def _inspected_every(fleet: Fleet, interval: float) -> Fleet:
    steps = round(interval / fleet.times[0])
    return fleet.every(int(np.clip(steps, 1, len(fleet.times))))


def simulate_fleet(
    wear: WearModel,
    paths: Sequence[Futures],
    times: Floats,
    self_announcing: bool,
    rng: np.random.Generator,
    head_starts: Floats | None = None,
) -> Fleet:
    """Simulate the readings of `paths` at `times` from now, and when each of them fails.

    New units take the `head_starts` in turn. Each is a share of the way to failure.
    """
    readings = []
    margins = []  # the wear that is left before failure, now and at each time
    for group in paths:
        group_readings, later_margins = group.futures(times, rng)
        readings.append(group_readings)
        margins.append(np.column_stack([group.margin(), later_margins]))

    histories = wear.histories
    all_readings = np.vstack(readings)
    all_margins = np.vstack(margins)
    if head_starts is not None:
        shares = np.resize(head_starts, (len(all_readings), 1))
        all_readings = all_readings + shares * (histories.level - histories.new)
        all_margins = all_margins - shares * all_margins[:, :1]
    return Fleet(
        times=times,
        readings=histories.sign * all_readings,
        failures=_failure_times(np.append(0, times), all_margins),
        level=histories.sign * histories.level,
        self_announcing=self_announcing or histories.by_event,
    )


def _failure_times(times: Floats, margins: Floats) -> Floats:
    """When each row of `margins` first reaches 0, by linear interpolation; infinity if it never does."""
    exhausted = margins <= 0
    units = np.arange(len(margins))
    after = np.maximum(exhausted.argmax(axis=1), 1)
    before = after - 1
    fall = np.maximum(margins[units, before] - margins[units, after], 1e-12)
    fraction = np.clip(margins[units, before] / fall, 1e-3, 1)  # above 0, so that every cycle has a length
    crossing = times[before] + fraction * (times[after] - times[before])
    return np.where(exhausted.any(axis=1), crossing, np.inf)


def due_units(wear: WearModel, limit: float, interval: float, self_announcing: bool = False) -> pd.DataFrame:
    """List the working units that are due for service.

    A unit is due now if it is at the limit. It is due before the next inspection if its probability of failing by
    then is 10% or more, and at that inspection if it will more probably than not be at the limit.

    Parameters
    ----------
    wear : WearModel
    limit : float
        The reading at which to service, on the histories' `limit_scale` if they have one.
    interval : float
        The time from each unit's last reading to its next inspection.
    self_announcing : bool
        Whether a failure is noticed immediately.

    Returns
    -------
    DataFrame
        The most urgent first, with `unit`, its last `reading`, when it is `due`, and its probabilities by the next
        inspection: `chance_past_limit` and `chance_of_failing`. Units with limits of their own have their
        `service_reading` too.
    """
    histories = wear.histories
    sign = histories.sign
    rows = []
    for number, life in enumerate(histories.lives):
        if not life.working:
            continue
        rng = stream(wear.seed, "due", life.unit)
        paths = wear.paths(number, DUE_DRAWS, rng)
        futures = simulate_fleet(wear, paths, np.array([interval]), self_announcing, rng)
        limit_probability = float(np.mean(futures.readings >= sign * limit))
        failure_probability = float(np.mean(futures.failures <= interval))

        reading = life.readings[-1]
        if sign * reading >= sign * limit:
            due = DUE_NOW
        elif failure_probability >= DUE_FAILURE_PROBABILITY:
            due = DUE_BEFORE_NEXT
        elif limit_probability >= DUE_LIMIT_PROBABILITY:
            due = DUE_AT_NEXT
        else:
            continue
        last_reading, service_reading = histories.as_measured(life, np.array([reading, limit]))
        rows.append((life.unit, last_reading, service_reading, due, limit_probability, failure_probability))

    columns = ["unit", "reading", "service_reading", "due", "chance_past_limit", "chance_of_failing"]
    table = pd.DataFrame(rows, columns=columns)
    if not histories.limit_scale:
        table = table.drop(columns="service_reading")
    urgency = table.assign(now=table["due"] == DUE_NOW)
    order = urgency.sort_values(["now", "chance_of_failing", "chance_past_limit"], ascending=False).index
    return table.loc[order]


keep_released_names(__name__)
