"""The wear of a fleet, as a blend of the models that predict its own units best, and the lives that follow from it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.maintenance.degradation.age import AgeFit, fit_age
from relbook.maintenance.degradation.backtest import AGE, BLEND, Backtest, backtest
from relbook.maintenance.degradation.histories import Histories, Life
from relbook.maintenance.degradation.paths import LEAST_TO_LEARN, Family, PathFit, Paths, families_for, fit_paths
from relbook.maintenance.degradation.shapes import BEND, GAUGE, LOG_LIFE, STEEPENING
from relbook.parallel import run_tasks, stream
from relbook.wording import amount, listing

FARTHEST = 30  # times the longest history: a life beyond that cannot be told
FAR = 2  # and beyond this, a forecast draws a warning
UNTOLD = "The wear seen is too slight, or levels off, so the time to failure cannot be told."
SLIGHT = {"exponential": 0.3, "power": 0.1}  # bends that are not worth naming
CURVED = 0.3  # the least weight of a curved path until failures show the whole shape


@dataclass(frozen=True, eq=False)
class WearModel(Displayable):
    """`weights` go by the name of a family in `fits`, or "age alone"."""

    histories: Histories
    weights: dict[str, float]
    fits: dict[str, PathFit]
    by_age: AgeFit | None
    backtest: Backtest | None
    confidence: float
    seed: int

    @property
    def leading(self) -> PathFit:
        """The fit of most weight."""
        return self.fits[max(self.fits, key=lambda name: self.weights.get(name, 0))]

    def reach(self) -> float:
        """The longest history, on the clock of the conditions of use."""
        effects = np.median(self.leading.effects, axis=0)
        return float(max(life.age * np.exp(-life.conditions @ effects) for life in self.histories.lives))

    def remaining_lives(self) -> pd.DataFrame:
        """For each working unit, from its last reading, the riskiest first. A figure that cannot be told is NaN."""
        return self._remaining.copy()

    @cached_property
    def _remaining(self) -> pd.DataFrame:
        rows, shares = [], [(1 - self.confidence) / 2, 0.5, (1 + self.confidence) / 2]
        working = [(n, life) for n, life in enumerate(self.histories.lives) if life.working]
        effects = np.median(self.leading.effects, axis=0)
        reach, size = self.reach(), 4000 if len(working) < 300 else 1200
        for number, life in working:
            farthest = FARTHEST * reach * float(np.exp(life.conditions @ effects))
            (lower, median, upper), mean = _summary(self.times_left(number, size), shares, farthest)
            rows.append((life.unit, life.age, life.readings[-1], median, lower, upper, mean))
        table = pd.DataFrame(rows, columns=["unit", "age", "reading", "median", "lower", "upper", "mean"])
        table["reason"] = [
            UNTOLD if untold else None for untold in table[["median", "upper", "mean"]].isna().any(axis=1)
        ]
        return table.sort_values(["median", "lower"], kind="stable").set_index("unit")

    @cached_property
    def new_life(self) -> dict[str, Any]:
        """A new unit's mean, median and B10 life in the conditions of use, and the interval that should hold its
        life."""
        shares = [0.1, 0.5, (1 - self.confidence) / 2, (1 + self.confidence) / 2]
        (b10, median, lower, upper), mean = _summary(self.times_left(None, 40_000), shares, FARTHEST * self.reach())
        found = {"mean": mean, "median": median, "b10": b10, "lower": lower, "upper": upper}
        return {**found, "reason": UNTOLD if np.isnan(list(found.values())).any() else None}

    def times_left(self, number: int | None, size: int) -> Floats:
        """Draws for one of the histories' lives, or with None for a new unit."""
        life = None if number is None else self.histories.lives[number]
        rng = stream(self.seed, "lives", life and life.unit)
        share = self.weights.get(AGE, 0) if life else float(self.misses_whole_lives)
        found = [paths.lives(rng) for paths in self.paths(number, round(size * (1 - share)), rng)]
        if self.by_age and share:
            age, conditions = (life.age, life.conditions) if life else (0, np.zeros(len(self.by_age.effects)))
            found.append(self.by_age.lives(age, conditions, round(size * share), rng))
        return np.concatenate(found)

    @cached_property
    def misses_whole_lives(self) -> bool:
        """Whether a Weibull life fits the ages at failure clearly better than new units' paths do, and so stands in."""
        if not (self.by_age and self.histories.aged and self.histories.failures >= LEAST_TO_LEARN):
            return False
        if self.weights.get(AGE, 0) > 0.5:
            return True
        rng, effects, lives = stream(self.seed, "whole lives"), self.by_age.effects, self.histories.lives
        ends = np.array(
            [(life.failure if life.failed else life.age) * np.exp(-life.conditions @ effects) for life in lives]
        )
        failed = np.array([life.failed for life in lives])

        def fit(draws: Floats) -> float:
            before, after = np.searchsorted(np.sort(draws), [ends * np.where(failed, 0.9, 1), ends * 1.1])
            return float(np.log(np.where(failed, after, len(draws)) - before + 1).sum())

        by_paths = fit(np.concatenate([each.lives(rng) for each in self.paths(None, 10_000, rng)]))
        return fit(self.by_age.lives(0, 0 * effects, 10_000, rng)) - by_paths > 2 + 0.1 * failed.sum()

    def without(self, lives: Sequence[Life], label: object) -> "WearModel":
        """The same blend of paths, fitted again to the other lives. These follow them in its fits, and are only
        predicted."""
        rest = [life for life in self.histories.lives if life not in lives]
        histories = self.histories.only(rest[:: 1 + len(rest) // 250])
        fits = {
            name: fit_paths(histories, fit.family, stream(self.seed, "without", name, label), lives, draws=200)
            for name, fit in self.fits.items()
        }
        return replace(self, histories=histories, fits=fits, by_age=None)

    def paths(self, number: int | None, size: int, rng: np.random.Generator) -> list[Paths]:
        """About `size` possible futures of a life or of a new unit, shared among the fits by their weights."""
        weights = np.array([self.weights.get(name, 0) for name in self.fits]) + 1e-9
        sizes = np.rint(size * weights / weights.sum()).astype(int)
        return [
            fit.of_new(n, rng) if number is None else fit.of_life(number, n, rng)
            for fit, n in zip(self.fits.values(), sizes, strict=True)
            if n
        ]

    def doubts(self, left: pd.DataFrame | None = None) -> list[str]:
        """What should make a user wary of these forecasts, and of the table of `remaining_lives` if it is given."""
        histories, found = self.histories, []
        furthest = max(
            (life.readings[-1] - histories.new) / (histories.level - histories.new) for life in histories.lives
        )
        if np.isnan(self.new_life["median"]) or (left is not None and left["median"].isna().any()):
            units = [] if left is None else list(left.index[left["median"].isna()])
            found.append(
                f"{UNTOLD} That holds for "
                f"{listing([*['a new unit'] * int(np.isnan(self.new_life['median'])), *units])}."
            )
        elif not histories.failures and (furthest < 1 / FAR or self.new_life["median"] > FAR * self.reach()):
            found.append(
                f"This is a far extrapolation: the most worn unit has gone {max(furthest, 0):.0%} of the way to "
                "failure. "
                "If wear speeds up later, as it often does, lives will be shorter than any interval here allows."
            )
        elif (
            left is not None
            and not histories.conditions
            and len(far := left.index[left["age"] + left["median"] > FAR * self.reach()])
        ):
            found.append(f"The forecast for {listing(far)} is a far extrapolation, past twice the longest history.")
        if len(histories.lives) < 3:
            found.append("Fewer than three lives cannot show how units differ, so the intervals lean on a prior.")
        if histories.by_event and histories.failures < 3:
            found.append("Fewer than three failures cannot show well at what reading a unit fails.")
        if self.misses_whole_lives and self.weights.get(AGE, 0) <= 0.5:
            found.append(
                "No path explains the ages at failure well, as when wear comes suddenly. A new unit's life is "
                "a Weibull "
                "fit to those ages, and all that rests on the paths is rough."
            )
        if self.weights.get(AGE, 0) > 0.5:
            found.append("Age alone predicted your units better than their readings did, so the forecast leans on age.")
        if (
            self.backtest
            and self.backtest.lives >= 8
            and (cover := self.backtest.table["cover"][BLEND]) < self.confidence - 0.2
        ):
            found.append(f"In the backtest the intervals held only {cover:.0%} of the truths. Take them as too narrow.")
        return found

    def in_words(self) -> str:
        """Which models were used, and why."""
        shares = Counter[str]()
        for name, weight in self.weights.items():
            shares[_described(self.fits[name]) if name in self.fits else AGE] += round(100 * weight)
        ranked = shares.most_common()
        used = listing(f"{kind} ({share}%)" for kind, share in ranked)
        text = f"The forecast blends {used}." if len(ranked) > 1 else f"The forecast follows {ranked[0][0]}."
        if not self.backtest:
            return f"{text} There are too few histories to test that choice."
        errors = self.backtest.table["error"]
        return (
            f"{text} That was chosen by hiding the later readings of your own units. Its error there was "
            f"{errors[BLEND]:.0%} of the life left, against {errors[AGE]:.0%} from age alone."
        )

    def _exhibit(self) -> Exhibit:
        rows = {}
        for name, fit in self.fits.items():
            spreads = np.sqrt(np.median(np.diagonal(np.linalg.inv(fit.precisions), axis1=1, axis2=2), axis=0))
            gauge, walk = np.median(fit.variances[:, GAUGE]), np.median(fit.variances[:, GAUGE + 1 :].mean(axis=1))
            rows[name] = (self.weights.get(name, 0), spreads[LOG_LIFE], walk**0.5, gauge**0.5)
        table = pd.DataFrame(rows, ["weight", "spread_of_pace", "scatter_over_a_life", "gauge_noise"]).T
        caption = "Standard deviations: of the pace between units, and the others as shares of the way to failure."
        return Exhibit(table.rename_axis("model"), caption, {"*": ".1%", "weight": ".0%"})


def fit_wear(histories: Histories, confidence: float = 0.9, seed: int = 1, jobs: int = 1) -> WearModel:
    """Backtest each family of path, and fit those that earn a weight."""
    if np.isnan(histories.level):
        raise NotApplicable(
            "No unit has failed and no limit is given, so nothing says how far the wear can go. "
            "Give the reading at failure in thresholds."
        )
    if all(len(life.ages) < 2 for life in histories.lives) or histories.level == histories.new:
        raise NotApplicable("No unit's readings change over two visits, so they cannot tell how fast it wears.")
    families = {family.name: family for family in families_for(histories)}
    tested = backtest(histories, list(families.values()), confidence, seed, jobs)
    weights = tested.table["weight"].dropna() if tested else pd.Series({"straight": 0.5, "exponential": 0.5})
    if tested and tested.level is not None and (straight := weights["straight"]) > 1 - CURVED:
        weights = weights.copy()
        weights["straight"], weights["exponential"] = 1 - CURVED, weights["exponential"] + straight - 1 + CURVED
    chosen = [name for name in families if weights.get(name, 0)] or ["straight"]
    fits = dict(
        zip(chosen, run_tasks(_fit, [(histories, families[name], seed) for name in chosen], jobs=jobs), strict=True)
    )
    effects = fits[chosen[0]].effects.mean(axis=0)
    by_age = fit_age(histories.lives, effects, stream(seed, "age")) if histories.failures else None
    return WearModel(histories, weights[weights > 0].to_dict(), fits, by_age, tested, confidence, seed)


def _fit(histories: Histories, family: Family, seed: int) -> PathFit:
    return fit_paths(
        histories, family, stream(seed, "paths", family.name), draws=400 if len(histories.lives) < 500 else 200
    )


def _summary(draws: Floats, shares: list[float], farthest: float) -> tuple[Floats, float]:
    """Quantiles and the mean, with NaN for any that rests on times past `farthest`."""
    capped = np.minimum(draws, 2 * farthest)
    quantiles, tail = np.quantile(capped, shares), np.quantile(capped, 0.99)
    # A few wild draws must not rule the mean.
    return np.where(quantiles < farthest, quantiles, np.nan), np.minimum(
        capped, tail
    ).mean() if tail < farthest else np.nan


def _described(fit: PathFit) -> str:
    name = fit.family.name
    if name in SLIGHT:
        bend = float(np.median(fit.means[:, BEND]))
        if abs(bend) < SLIGHT[name]:
            return "paths that bend a little either way"
        law = "exponentially" if name == "exponential" else f"as age to the power {amount(np.exp(bend), 2)}"
        return f"paths that {'speed up' if bend > 0 else 'slow down'} {law}"
    if name == "knee":
        return f"paths with a knee, where they {'steepen' if np.median(fit.means[:, STEEPENING]) > 0 else 'flatten'}"
    return {
        "straight": "straight paths",
        "runaway": "paths that are steady and then run away",
        "learnt": "the shape of your own failed units",
        "logarithmic": "paths that grow in proportion to the reading",
    }[name]
