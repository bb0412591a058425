"""A rule tried on the user's own histories, each under a limit that was chosen without it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relbook.display import Displayable, Exhibit, facts
from relbook.maintenance.condition_based.cycles import Cycles, Fleet
from relbook.maintenance.condition_based.limits import LimitSearch, search_limits, simulate_fleet
from relbook.parallel import run_tasks, stream
from relbook.wording import amount

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel
    from relbook.maintenance.degradation.histories import Life

PARTS, LEAST, MOST = 4, 3, 400  # of the histories; and the least and most lives to replay


@dataclass(frozen=True)
class Replay(Displayable):
    """Of its `lives`, the model had to finish those that are `unfinished`. `lower` and `upper` bound the cost at 90%.

    `promised` is the model's cost at this `interval`, which is no shorter than the histories' own. They `disagree` if
    the model would seldom give so many lives a cost so far from it.
    """

    cost_rate: float | None = None
    lower: float | None = None
    upper: float | None = None
    promised: float | None = None
    interval: float | None = None
    lives: int = 0
    failures: float = 0
    unfinished: int = 0
    disagree: bool = False
    reason: str | None = None

    def _exhibit(self) -> Exhibit:
        if self.cost_rate is None:
            return facts("", {"not replayed": self.reason})
        costs = {"promised cost": self.promised, "replayed cost": self.cost_rate}
        bounds = {"its 90% interval": f"{amount(self.lower or 0, 3)} to {amount(self.upper or 0, 3)}"}
        counts = {
            "lives": self.lives,
            "of which failed": round(self.failures, 1),
            "finished by the model": self.unfinished,
        }
        return facts("The replay.", costs | bounds | {"inspected every": self.interval} | counts, 3)


def replay_rule(search: LimitSearch, jobs: int = 1) -> Replay:
    """A history that ends before its service is finished by a model fitted without it. To count it as a whole cycle, or
    to leave it out, would bias the cost."""
    wear, histories, costs = search.wear, search.wear.histories, search.costs
    rng, effects = stream(wear.seed, "replay"), np.median(wear.leading.effects, axis=0)
    span = histories.level - histories.new
    lives = [life for life in histories.lives if histories.aged or (life.readings[0] - histories.new) / span < 0.25]
    lives = [lives[n] for n in rng.permutation(len(lives))[:MOST]]
    if len(lives) < LEAST:
        return Replay(reason=f"A replay needs {LEAST} lives that were followed from new.")
    gap = float(
        np.median(
            np.concatenate([np.diff(life.ages, prepend=0)[-5:] * np.exp(-life.conditions @ effects) for life in lives])
        )
    )
    interval = search.best.interval or search.present
    if interval < 0.75 * gap:  # the histories cannot show what closer inspections would have seen
        interval = float(f"{gap:.3g}")
        search = search_limits(wear, costs, interval, at_once=search.fleet.at_once, cap=search.cap)
    tasks = [(search, interval, lives[part::PARTS], part) for part in range(min(PARTS, len(lives)))]
    rows = np.vstack(run_tasks(_replay_part, tasks, jobs=jobs, label="Replay"))
    cycles, finished = Cycles(*rows[:, :4].T), int(rows[:, 4].sum())
    if finished < max(LEAST, len(lives) / 10):
        return Replay(lives=len(lives), unfinished=len(lives) - finished, reason="Too few histories reach the limit.")

    cost, size = float(costs.rate(cycles.mean())), len(lives)
    # Resampling alone cannot show a failure that has not happened yet, so its chance is drawn apart.
    resampled = rng.dirichlet(np.ones(finished), 2000) @ rows[rows[:, 4] > 0, :4]
    resampled += rows[:, :4].mean(axis=0) - resampled.mean(axis=0)
    failures = float(cycles.failed.mean()) * finished
    resampled[:, 0] = rng.beta(failures + 0.5, finished - failures + 0.5, 2000)
    resampled[:, 2] = resampled[:, 0] * (
        cycles.time_failed.sum() / cycles.failed.sum() if failures else interval / 2 * (not search.fleet.at_once)
    )
    lower, upper = np.quantile(costs.rate(Cycles(*resampled.T)), [0.05, 0.95])
    modelled = search.seen_every(interval).cycles(np.array([histories.sign * (search.best.limit or 0)]))
    picks = rng.integers(len(modelled.length), size=(size, 2000))
    low, high = np.quantile(costs.rate(modelled.map(lambda each: each[picks, 0]).mean()), [0.025, 0.975])
    promised = search.best.cost_rate
    disagree = bool(not low <= cost <= high and abs(cost - promised) > 0.1 * promised)
    bounds = min(float(lower), cost), max(float(upper), cost)
    return Replay(cost, *bounds, promised, interval, size, float(cycles.failed.sum()), size - finished, disagree)


def _replay_part(search: LimitSearch, interval: float, out: list[Life], part: int) -> np.ndarray:
    """A row for each life: its cycle, and whether the history alone finished it."""
    wear, at_once = search.wear.without(out, part), search.fleet.at_once
    limit = search.best.limit
    if not np.isnan(wear.new_life["median"]):
        limit = search_limits(wear, search.costs, interval, at_once=at_once, cap=search.cap).best.limit
    limits, rng = np.array([wear.histories.sign * (limit or 0)]), stream(wear.seed, "replay", part)
    rows, effects = [], np.median(wear.leading.effects, axis=0)
    for number, life in enumerate(out, len(wear.histories.lives)):
        clock = float(np.exp(-life.conditions @ effects))  # onto the time of the conditions of use
        seen = _as_inspected(wear, life, interval, clock, at_once)
        if life.failed or (seen.readings >= limits[0]).any():
            rows.append([*(float(each[0, 0]) for each in seen.cycles(limits)), 1])
            continue
        done, age = len(seen.times), life.age * clock
        ahead = np.maximum(
            interval * (done + np.arange(1, min(math.ceil(search.fleet.times[-1] / interval), 600) + 1)) - age, 1e-9
        )
        later = simulate_fleet(wear, wear.paths(number, 200, rng), ahead / clock, at_once, rng).cycles(limits).mean()
        rows.append(
            [
                later.failed[0],
                later.inspections[0] + done,
                later.time_failed[0] * clock,
                later.length[0] * clock + age,
                0,
            ]
        )
    return np.array(rows)


def _as_inspected(wear: WearModel, life: Life, interval: float, clock: float, at_once: bool) -> Fleet:
    """One history at the rule's inspections: its own nearest reading, or one interpolated if none is near."""
    histories, ages, failure = wear.histories, life.ages * clock, life.failure * clock
    values, level = histories.sign * life.readings, histories.sign * histories.level
    due = interval * np.arange(1, math.floor((failure if life.failed else ages[-1]) / interval + 0.5) + 1)
    sound = max(len(ages) - (life.failed and ages[-1] >= failure), 1)
    nearest = np.rint(np.interp(due, ages[:sound], np.arange(sound))).astype(int)
    own = np.abs(ages[nearest] - due) < 0.499 * interval
    times = np.where(own, ages[nearest], due)
    line = np.interp(due, np.append(0, ages), np.append(histories.sign * histories.new, values))
    before = times < (failure if life.failed else ages[-1] * (1 + 1e-9))
    times, readings = times[before], np.where(own, values[nearest], line)[before]
    if not at_once:  # a reading that the next ones took back was no failure
        readings = np.minimum(readings, np.nextafter(level, -np.inf))
    if life.failed:
        times, readings = np.append(times, max(interval * (len(times) + 1), failure)), np.append(readings, np.inf)
    return Fleet(times, readings[None], np.array([failure if life.failed else np.inf]), level, at_once)
