"""The best limit and interval for measured wear, from new units simulated by the wear model.

Each simulated unit comes from its own draw of the fit, so a limit pays for the doubt about where failures begin.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.maintenance.condition_based.cycles import Advice, Cycles, Fleet, Service, ServiceCosts
from relbook.parallel import stream

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel
    from relbook.maintenance.degradation.paths import Paths

NEAR = 1.05  # times the least cost: near enough
MULTIPLES = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100])
MOST_TIMES, MOST_READINGS = 600, 3_000_000  # in one simulation


@dataclass(frozen=True, eq=False)
class LimitSearch(Displayable):
    """The `means` of cycles at each of `intervals` (rows) and `limits` (columns), which run from new to worn.

    `present` is the interval in use today. A rule is out if more than `cap` of its inspections find a failure.
    """

    wear: WearModel
    costs: ServiceCosts
    fleet: Fleet
    present: float
    intervals: Floats
    limits: Floats
    means: Cycles
    cap: float | None = None

    @cached_property
    def cost_rates(self) -> Floats:
        return self.costs.rate(self.means)

    def allowed(self, means: Cycles) -> Floats:
        """0 for a rule that may be advised. One that mostly waits for failure may not, for idle time would flatter
        it."""
        within = True if self.cap is None else means.failed <= self.cap * means.inspections
        return np.where(within & (means.failed <= 0.5), 0, np.inf)

    @cached_property
    def _place(self) -> tuple[int, int]:
        rates = self.cost_rates + self.allowed(self.means)
        if np.isinf(rates).all():
            rates = (
                self.means.failed / np.maximum(self.means.inspections, 1) if self.cap is not None else self.cost_rates
            )
        row = int(rates.min(axis=1).argmin())
        return row, int(np.argmax(rates[row] <= 1.002 * rates.min()))  # on a plateau, the side away from the cliff

    @cached_property
    def best(self) -> Advice:
        means = self.means.map(lambda each: float(each[self._place]))
        rule = {"limit": float(self.limits[self._place[1]]), "interval": float(self.intervals[self._place[0]])}
        return Advice("limit", self.costs.rate(means), means.failed, means.length, rule["limit"], rule["interval"])

    @property
    def within_cap(self) -> bool:
        return self.cap is None or bool(
            self.means.failed[self._place] <= self.cap * self.means.inspections[self._place]
        )

    def near_best(self) -> tuple[float, float]:
        """The limits within 5% of the least cost at the best interval, the lower first."""
        near = self.limits[self.cost_rates[self._place[0]] <= NEAR * self.best.cost_rate]
        return float(near.min()), float(near.max())

    @cached_property
    def _by_age(self) -> tuple[Floats, Cycles]:
        ages = np.array(sorted({float(f"{age:.2g}") for age in self.fleet.times}))
        return ages, self.seen_every(self.present).by_age(np.append(ages, np.inf))

    @property
    def run_to_failure(self) -> Advice:
        """A failure is noticed as soon as it is today, and no inspection is paid for."""
        return self.costs.unwatched(self._by_age[1].map(lambda each: each[-1]))

    @property
    def fixed_age(self) -> Advice:
        ages, means = self._by_age
        best = int(replace(self.costs, inspection=0).rate(means)[:-1].argmin())
        return self.costs.unwatched(means.map(lambda each: each[best]), float(ages[best]))

    def seen_every(self, interval: float) -> Fleet:
        return self.fleet.every(min(max(round(interval / self.fleet.times[0]), 1), len(self.fleet.times)))

    def _exhibit(self) -> Exhibit:
        return self.best._exhibit()


def search_limits(
    wear: WearModel,
    costs: ServiceCosts,
    interval: float,
    *,
    vary_interval: bool = False,
    at_once: bool = False,
    cap: float | None = None,
) -> LimitSearch:
    """Every limit on the scale, at the present `interval`; with `vary_interval`, at others up to half a life too.

    With `at_once`, a failure announces itself. One that a column of events marks always does.
    """
    histories, life = wear.histories, wear.new_life["median"]
    if np.isnan(life):
        raise NotApplicable(f"{wear.new_life['reason']} So no rule can be costed.")
    horizon = max(min(np.quantile(wear.times_left(None, 4000), 0.995), 6 * life), 1.5 * life, 2 * interval)
    parts = next((n for n in (1, 2, 4, 5, 10, 20, 50) if interval / n <= life / (50 if vary_interval else 25)), 100)
    base = interval / parts * math.ceil(horizon * parts / interval / MOST_TIMES)
    times = base * np.arange(1, math.ceil(horizon / base) + 1)
    rng = stream(wear.seed, "rule")
    paths = wear.paths(None, int(np.clip(MOST_READINGS / len(times), 4000, 20_000)), rng)
    fleet = simulate_fleet(wear, paths, times, at_once, rng)
    limits = _round_limits(
        float(np.quantile(fleet.readings[:, 0], 0.05)), histories.sign * histories.level, histories.by_event
    )
    intervals = np.array([interval])
    if vary_interval:
        intervals = np.unique(np.round([interval, *base * MULTIPLES[base * MULTIPLES <= life / 2]], 10))
    search = LimitSearch(
        wear, costs, fleet, interval, intervals, histories.sign * limits + 0.0, Cycles(0, 0, 0, 0), cap
    )
    rows = [search.seen_every(each).cycles(limits).mean() for each in intervals]
    # An interval finer than the simulation's own still has all its inspections to pay for.
    rows = [
        row._replace(inspections=row.inspections * max(base / each, 1))
        for row, each in zip(rows, intervals, strict=True)
    ]
    return replace(search, means=Cycles(*np.transpose(rows, (1, 0, 2))))


def simulate_fleet(
    wear: WearModel, paths: Sequence[Paths], times: Floats, at_once: bool, rng: np.random.Generator
) -> Fleet:
    histories = wear.histories
    readings, room = map(np.vstack, zip(*(each.futures(times, rng) for each in paths), strict=True))
    room, rows = np.column_stack([np.concatenate([each.room() for each in paths]), room]), np.arange(len(room))
    after, ages = np.maximum((room <= 0).argmax(axis=1), 1), np.append(0, times)
    share = np.clip(room[rows, after - 1] / np.maximum(room[rows, after - 1] - room[rows, after], 1e-12), 1e-3, 1)
    failures = np.where((room <= 0).any(axis=1), ages[after - 1] + share * np.diff(ages)[after - 1], np.inf)
    return Fleet(
        times, histories.sign * readings, failures, histories.sign * histories.level, at_once or histories.by_event
    )


def _round_limits(low: float, level: float, beyond: bool) -> Floats:
    """One to two hundred round numbers."""
    span = max(level - low, 1e-9 * abs(level) + 1e-300)
    decade = 10.0 ** math.floor(math.log10(span / 80))
    step = max(decade * size for size in (1, 2, 5) if decade * size <= span / 80)
    counts = np.arange(math.floor(low / step), math.floor((level + 0.3 * span * beyond) / step + 1e-9) + 1)
    return np.array([float(f"{each:.12g}") for each in counts * step])


def with_pace(search: LimitSearch) -> float:
    """The share of the cost saved by servicing when the reading plus some multiple of the unit's own pace passes a
    limit.

    The rule is tuned on half of the simulated units and costed on the others, so that luck cannot pass for a saving.
    """
    fleet, sign = search.seen_every(search.best.interval or search.present), search.wear.histories.sign
    start, level = float(np.median(search.fleet.readings[:, 0])), fleet.level
    limits = np.linspace(start, level + (level - start), 240)
    halves = [replace(fleet, readings=fleet.readings[n:8000:2], failures=fleet.failures[n:8000:2]) for n in (0, 1)]

    def rates(half: Fleet, window: int, ahead: float) -> Floats:
        visits = np.arange(1, len(half.times) + 1)
        earlier = np.pad(half.readings, ((0, 0), (1, 0)), constant_values=start)[:, np.maximum(visits - window, 0)]
        means = half.cycles(
            limits, half.readings + ahead * (half.readings - earlier) / np.minimum(visits, window)
        ).mean()
        return search.costs.rate(means) + search.allowed(means)

    tuned = {(window, ahead): rates(halves[0], window, ahead) for window in (3, MOST_TIMES) for ahead in (0.5, 1, 2, 4)}
    choice = min(tuned, key=lambda key: tuned[key].min())
    plain = search.costs.rate(halves[1].cycles(np.array([sign * (search.best.limit or 0)])).mean())[0]
    return float(max(1 - rates(halves[1], *choice)[tuned[choice].argmin()] / plain, 0))


def compare_services(search: LimitSearch, services: Sequence[Service]) -> list[Advice]:
    """The best rule with each kind of service. A failure always takes the full one, and leaves the unit new.

    A service that removes part of the wear is taken to leave a unit like any other that has worn that far.
    """
    fleet, sign = search.fleet, search.wear.histories.sign
    some = np.linspace(0, len(fleet.failures) - 1, 2500).astype(int)
    smooth = np.maximum.accumulate(
        np.median([np.roll(fleet.readings[some], n, 1) for n in (-1, 0, 1)], axis=0)[:, 1:-1], axis=1
    )
    new, found = float(np.median(fleet.readings[:, 0])), []
    rows = [
        n for n in range(len(search.intervals)) if (search._place[0] - n) % 2 == 0 and -6 <= n - search._place[0] <= 2
    ]
    for service in services:
        if service.restores == 1:
            options: list[tuple[int, int, float | None]] = [
                (row, column, None) for row in range(len(search.intervals)) for column in range(len(search.limits))
            ]
        else:
            columns = np.unique([search._place[1], *np.linspace(0.3, 0.97, 18) * len(search.limits)]).astype(int)
            options = [(row, column, service.restores) for row in rows for column in columns]
        scored = []
        for row, column, restores in options:
            means = search.means.map(lambda each: each[row, column])  # noqa: B023
            if restores is not None:
                limit, steps = sign * search.limits[column], max(round(search.intervals[row] / fleet.times[0]), 1)
                again = _from_part_worn(fleet, some, smooth, new, limit, restores, steps)
                # Each failure is followed by a cycle from new, and each service by one from part worn.
                share = again.failed / max(again.failed + 1 - means.failed, 1e-12)
                means = Cycles(*(share * np.array(means) + (1 - share) * np.array(again)))
            scored.append(
                (float(search.allowed(means)), float(search.costs.rate(means, service.cost)), row, column, means)
            )
        _, cost, row, column, means = min(scored, key=lambda each: each[:2])
        limit, interval = float(search.limits[column]), float(search.intervals[row])
        found.append(
            Advice("limit", cost, float(means.failed), float(means.length), limit, interval, service=service.name)
        )
    return found


def _from_part_worn(
    fleet: Fleet, some: NDArray[np.int64], smooth: Floats, new: float, limit: float, restores: float, steps: int
) -> Cycles:
    """The means of cycles that begin when `some` units, by their `smooth` readings, have the wear that a service
    leaves."""
    seen = fleet.every(steps).readings[some]
    at_service = min(
        float(np.mean(seen[np.arange(len(some)), (seen >= limit).argmax(axis=1)].clip(limit))), fleet.level
    )
    begin = (smooth < new + (1 - restores) * (at_service - new)).sum(axis=1) + 1
    times, before = fleet.times[steps - 1 :: steps], fleet.times[begin]
    columns = np.minimum(begin[:, None] + steps * np.arange(1, len(times) + 1), len(fleet.times) - 1)
    later = replace(
        fleet,
        times=times,
        readings=fleet.readings[some[:, None], columns],
        failures=np.maximum(fleet.failures[some] - before, 1e-9),
    )
    return later.cycles(np.array([limit])).mean().map(lambda each: float(each[0]))


def due_units(wear: WearModel, limit: float, interval: float, at_once: bool = False) -> pd.DataFrame:
    """The working units that are at the limit, or likely to be by the next visit, or at some risk of failing before
    it."""
    sign, rows = wear.histories.sign, []
    for number, life in enumerate(wear.histories.lives):
        if not life.working:
            continue
        rng = stream(wear.seed, "due", life.unit)
        fleet = simulate_fleet(wear, wear.paths(number, 800, rng), np.array([interval]), at_once, rng)
        past, failing = float((fleet.readings >= sign * limit).mean()), float((fleet.failures <= interval).mean())
        when = (
            "now"
            if sign * life.readings[-1] >= sign * limit
            else "before the next visit"
            if failing >= 0.1
            else "at the next visit"
        )
        if when != "at the next visit" or past >= 0.5:
            rows.append((life.unit, life.readings[-1], when, past, failing))
    table = pd.DataFrame(rows, columns=["unit", "reading", "due", "chance_past_limit", "chance_of_failing"])
    return table.iloc[np.lexsort((-table["chance_past_limit"], -table["chance_of_failing"], table["due"] != "now"))]
