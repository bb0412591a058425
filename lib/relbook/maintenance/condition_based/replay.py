"""Cross-validation of a service rule: each of the user's histories is replayed under a limit chosen without it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relbook.arrays import Flags, Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.intervals import quantiles, two_sided
from relbook.maintenance.condition_based.cycles import Cycles, Fleet, ServiceCosts
from relbook.maintenance.condition_based.limits import MAX_TIMES, LimitSearch, search_limits, simulate_fleet
from relbook.parallel import run_tasks, stream
from relbook.wording import amount

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel
    from relbook.maintenance.degradation.histories import Histories, Life

FOLDS = 4
MIN_LIVES = 3
MAX_LIVES = 400
MIN_COMPLETE_SHARE = 0.1  # of the lives, that must reach the limit or fail within their own history
NEARLY_NEW = 0.25  # of the way to failure: a life of unknown age counts as followed from new if it starts below this
RECENT_GAPS = 5  # of each life, from which the histories' own inspection interval is taken
MIN_INTERVAL_RATIO = 0.75  # a rule is replayed at the histories' own interval if its own is shorter than this times it
COMPLETION_DRAWS = 200  # futures of a history that ends before its service

RESAMPLES = 2_000
CREDIBLE_LEVEL = 0.9
JEFFREYS_PRIOR = 0.5
# The replay disagrees with the model if its cost is outside this prediction interval, and off by over this fraction.
PREDICTION_LEVEL = 0.95
MATERIAL_DIFFERENCE = 0.1


@dataclass(frozen=True)
class Replay(Displayable):
    """What a rule would have cost on the user's own histories.

    Attributes
    ----------
    cost_rate : float or None
        The replayed cost per unit of time. None if there was no replay.
    lower, upper : float or None
        Its 90% credible interval.
    promised : float or None
        The cost rate that the model predicts at `interval`.
    interval : float or None
        The inspection interval of the replay. It is never much shorter than the histories' own.
    lives : int
        The number of lives replayed.
    failures : float
        How many of them end in failure. An unfinished life counts as its probability of doing so.
    unfinished : int
        The number of histories that end before their service, which the model completed.
    disagree : bool
        Whether `cost_rate` is outside the model's 95% prediction interval, and over 10% from `promised`.
    reason : str or None
        Why there was no replay.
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

    @property
    def credible_interval(self) -> str:
        """The interval in words, as "90% credible interval 1.2 to 1.9"."""
        return f"{CREDIBLE_LEVEL:.0%} credible interval {amount(self.lower or 0, 3)} to {amount(self.upper or 0, 3)}"

    def _exhibit(self) -> Exhibit:
        if self.cost_rate is None:
            return facts("", {"not replayed": self.reason})
        values = {
            "predicted cost rate": self.promised,
            "replayed cost rate": self.cost_rate,
            "its uncertainty": self.credible_interval,
            "inspection interval": self.interval,
            "lives": self.lives,
            "of which failed": round(self.failures, 1),
            "completed by the model": self.unfinished,
        }
        return facts("The rule, replayed on your histories.", values, digits=3)


class _Outcome(NamedTuple):
    """One replayed life. It is `complete` if its own history reaches the limit or ends in failure."""

    cycle: Cycles
    complete: bool


def replay_rule(search: LimitSearch, jobs: int = 1) -> Replay:
    """Replay the best rule on the histories, by four-fold cross-validation.

    A history that ends before its service is completed by a model that was fitted without it. To count it as a whole
    cycle, or to leave it out, would bias the cost. The credible interval comes from the Bayesian bootstrap of
    Rubin (1981), with Jeffreys' prior on the probability of failure.

    Parameters
    ----------
    search : LimitSearch
    jobs : int
        The number of parallel workers; -1 for one on each core.

    Returns
    -------
    Replay
        With only a `reason` if there are too few histories.
    """
    wear = search.wear
    if wear.test and (wear.test.destructive or not wear.test.includes_use):
        return Replay(reason="A test's specimens were not followed in use, so the rule cannot be replayed on them.")
    rng = stream(wear.seed, "replay")
    lives = _followed_from_new(wear.histories)
    lives = [lives[number] for number in rng.permutation(len(lives))[:MAX_LIVES]]
    if len(lives) < MIN_LIVES:
        return Replay(reason=f"Replaying the rule needs at least {MIN_LIVES} lives that were followed from new.")

    interval = search.best_interval
    own_interval = _own_interval(wear, lives)
    if interval < MIN_INTERVAL_RATIO * own_interval:  # the histories cannot show what closer inspections would see
        interval = float(f"{own_interval:.3g}")
        search = _search_again(search, wear, interval)

    tasks = [(search, interval, lives[fold::FOLDS], fold) for fold in range(min(FOLDS, len(lives)))]
    outcomes = []
    for fold_outcomes in run_tasks(_replay_fold, tasks, jobs=jobs, label="Replay"):
        outcomes.extend(fold_outcomes)
    cycles = Cycles._make(np.array([outcome.cycle for outcome in outcomes]).T)
    complete = np.array([outcome.complete for outcome in outcomes])
    unfinished = int(np.count_nonzero(~complete))
    if complete.sum() < max(MIN_LIVES, MIN_COMPLETE_SHARE * len(lives)):
        reason = "Too few histories reach the limit to replay the rule on them."
        return Replay(lives=len(lives), unfinished=unfinished, reason=reason)

    cost_rate = float(search.costs.rate(cycles.mean()))
    assumed_delay = 0 if search.fleet.self_announcing else interval / 2
    lower, upper = credible_interval(search.costs, cycles, complete, assumed_delay, rng)

    signed_limit = wear.histories.sign * search.best_limit
    simulated = search.inspected_every(interval).cycles(np.array([signed_limit])).map(np.ravel)
    lowest_expected, highest_expected = prediction_interval(search.costs, simulated, len(lives), rng)
    predicted = search.best.cost_rate
    unexpected = not lowest_expected <= cost_rate <= highest_expected
    material = abs(cost_rate - predicted) > MATERIAL_DIFFERENCE * predicted

    return Replay(
        cost_rate=cost_rate,
        lower=min(lower, cost_rate),
        upper=max(upper, cost_rate),
        promised=predicted,
        interval=interval,
        lives=len(lives),
        failures=float(cycles.failed.sum()),
        unfinished=unfinished,
        disagree=unexpected and material,
    )


def credible_interval(
    costs: ServiceCosts, cycles: Cycles, complete: Flags, assumed_delay: float, rng: np.random.Generator
) -> tuple[float, float]:
    """The 90% credible interval of the cost rate of `cycles`.

    It is centred on all the cycles, but only the `complete` ones count as evidence. If none failed, a failure is
    assumed to go unnoticed for `assumed_delay`.
    """
    table = np.column_stack(cycles)
    sample_size = int(complete.sum())
    weights = rng.dirichlet(np.ones(sample_size), RESAMPLES)
    resampled = weights @ table[complete]
    resampled += table.mean(axis=0) - resampled.mean(axis=0)

    # Resampling cannot show a failure that has not happened yet, so its probability is drawn separately.
    failures = float(cycles.failed.mean()) * sample_size
    failure_probability = rng.beta(failures + JEFFREYS_PRIOR, sample_size - failures + JEFFREYS_PRIOR, RESAMPLES)
    mean_delay = assumed_delay
    if failures:
        mean_delay = cycles.time_failed.sum() / cycles.failed.sum()
    means = Cycles._make(resampled.T)._replace(failed=failure_probability, time_failed=failure_probability * mean_delay)

    lower, upper = quantiles(costs.rate(means), two_sided(CREDIBLE_LEVEL))
    return float(lower), float(upper)


def prediction_interval(
    costs: ServiceCosts, simulated: Cycles, lives: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The 95% prediction interval of the cost rate of so many `lives`, drawn from the model's `simulated` cycles."""
    samples = rng.integers(len(simulated.length), size=(lives, RESAMPLES))
    cost_rates = costs.rate(simulated.at(samples).mean())
    lower, upper = quantiles(cost_rates, two_sided(PREDICTION_LEVEL))
    return float(lower), float(upper)


def _followed_from_new(histories: Histories) -> list[Life]:
    if histories.aged or histories.allowances_differ:
        return histories.lives
    wear_range = histories.level - histories.new
    return [life for life in histories.lives if (life.readings[0] - histories.new) / wear_range < NEARLY_NEW]


def _own_interval(wear: WearModel, lives: list[Life]) -> float:
    """The median time between the latest inspections of these lives, in the conditions of use."""
    gaps = [np.diff(life.ages, prepend=0)[-RECENT_GAPS:] * wear.acceleration(life) for life in lives]
    return float(np.median(np.concatenate(gaps)))


def _search_again(search: LimitSearch, wear: WearModel, interval: float) -> LimitSearch:
    """A search with the same costs and cap, for this model at this one interval."""
    return search_limits(wear, search.costs, interval, self_announcing=search.fleet.self_announcing, cap=search.cap)


def _replay_fold(search: LimitSearch, interval: float, held_out: list[Life], fold: int) -> list[_Outcome]:
    """Replay the `held_out` lives under the limit that the other lives give."""
    wear = search.wear.without(held_out, fold)
    limit = search.best_limit
    if not np.isnan(wear.new_life["median"]):
        limit = _search_again(search, wear, interval).best_limit
    signed_limit = wear.histories.sign * limit
    self_announcing = search.fleet.self_announcing
    inspections_ahead = np.arange(1, min(math.ceil(search.fleet.times[-1] / interval), MAX_TIMES) + 1)
    rng = stream(wear.seed, "replay", fold)

    outcomes = []
    for number, life in enumerate(held_out, start=len(wear.histories.lives)):  # the fit lists them after its own
        acceleration = wear.acceleration(life)
        history = _as_inspected(wear.histories, life, interval, acceleration, self_announcing)
        if life.failed or (history.readings >= signed_limit).any():
            outcomes.append(_Outcome(history.mean_cycle(signed_limit), complete=True))
            continue

        # The model's paths run on the life's own clock, and the rule on that of the conditions of use.
        age = life.age * acceleration
        inspections_made = len(history.times)
        times_ahead = np.maximum(interval * (inspections_made + inspections_ahead) - age, 1e-9)
        paths = wear.paths(number, COMPLETION_DRAWS, rng)
        futures = simulate_fleet(wear, paths, times_ahead / acceleration, self_announcing, rng)
        remainder = futures.mean_cycle(signed_limit)
        cycle = Cycles(
            failed=remainder.failed,
            inspections=remainder.inspections + inspections_made,
            time_failed=remainder.time_failed * acceleration,
            length=remainder.length * acceleration + age,
        )
        outcomes.append(_Outcome(cycle, complete=False))
    return outcomes


def _as_inspected(
    histories: Histories, life: Life, interval: float, acceleration: float, self_announcing: bool
) -> Fleet:
    """One history as the rule would have seen it, as a fleet of one unit."""
    ages = life.ages * acceleration
    end = life.final_age * acceleration
    failure_age = end if life.failed else np.inf
    scheduled = interval * np.arange(1, math.floor(end / interval + 0.5) + 1, dtype=float)
    times, readings = _nearest_readings(histories, life.readings, ages, failure_age, scheduled, interval)

    cut_off = failure_age if life.failed else end * (1 + 1e-9)
    readings = readings[times < cut_off]
    times = times[times < cut_off]
    level = histories.sign * histories.level
    if not self_announcing:  # a reading past the threshold was no failure if the later ones came back
        readings = np.minimum(readings, np.nextafter(level, -np.inf))
    if life.failed:
        next_inspection = interval * (len(times) + 1)
        times = np.append(times, max(next_inspection, failure_age))
        readings = np.append(readings, np.inf)
    return Fleet(times, readings[None], np.array([failure_age]), level, self_announcing)


def _nearest_readings(
    histories: Histories, readings: Floats, ages: Floats, failure_age: float, scheduled: Floats, interval: float
) -> tuple[Floats, Floats]:
    """For each scheduled inspection, the age and signed value of a real reading near it, or else interpolated ones."""
    signed = histories.sign * readings
    usable = len(ages)
    if ages[-1] >= failure_age and usable > 1:
        usable -= 1  # the last reading is that of the failure
    nearest = np.rint(np.interp(scheduled, ages[:usable], np.arange(usable))).astype(int)
    is_near = np.abs(ages[nearest] - scheduled) < 0.499 * interval  # under a half, so that no reading serves twice
    interpolated = np.interp(scheduled, np.append(0, ages), np.append(histories.sign * histories.new, signed))
    return np.where(is_near, ages[nearest], scheduled), np.where(is_near, signed[nearest], interpolated)
