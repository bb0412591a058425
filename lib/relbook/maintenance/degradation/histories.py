"""Each life's readings by age, and how it ended."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.maintenance.degradation.conditions import Conditions

MAX_LIVES = 3_000


@dataclass(frozen=True, eq=False)
class Life:
    """From new or from a repair. `failure` is its age then, or NaN. It is `working` if it is the unit's present
    life."""

    unit: str
    ages: Floats
    readings: Floats
    failure: float = math.nan
    working: bool = True
    conditions: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def failed(self) -> bool:
        return not math.isnan(self.failure)

    @property
    def age(self) -> float:
        """At the last reading."""
        return float(self.ages[-1])

    def until(self, age: float) -> Life:
        """As it was known then, or at its first reading."""
        kept = max(int(np.searchsorted(self.ages, age, side="right")), 1)
        return replace(self, ages=self.ages[:kept], readings=self.readings[:kept], failure=math.nan, working=True)

    def failing_at(self, level: float, sign: int) -> Life:
        """Ended where it passed `level`, if it has. A crossing that the next readings take back was the gauge's."""
        over = sign * (self.readings - level) >= 0
        lasting = over & (np.append(over[1:], True) | np.append(over[2:], [True, True])[: len(over)])
        if not (over[-1] and lasting.any()):
            return self
        last = int(lasting.argmax())
        ages, readings = self.ages[: last + 1], self.readings[: last + 1]
        crossing = np.interp(sign * level, sign * readings[-2:], ages[-2:]) if last and not over[last - 1] else ages[-1]
        return replace(self, ages=ages, readings=readings, failure=float(crossing), working=False)


@dataclass(frozen=True, eq=False)
class Histories(Displayable):
    """A new unit reads about `new`, and fails at `level`; if it fails `by_event`, that is only the usual level then.

    Unless they are `aged`, the lives were part worn when first seen, and their ages count from then.
    """

    lives: list[Life]
    new: float
    level: float
    by_event: bool = False
    aged: bool = True
    conditions: Conditions | None = None

    @classmethod
    def from_visits(
        cls,
        visits: pd.DataFrame,
        level: float | None = None,
        exact_failure_times: bool = False,
        conditions: Conditions | None = None,
        aged: bool = True,
    ) -> Histories:
        """From the columns unit, time (its age) and reading, and perhaps `life` and `failed`.

        Without a `level`, the failures are those that `failed` marks. `aged` is False if the ages at first sight are
        not known.
        """
        lives, flagged = _lives(visits, conditions), []
        check_lives(len(lives))
        firsts = np.array([life.readings[0] for life in lives])
        ends = [life.readings[-1] for life in lives if life.failed]
        youngest = np.quantile([life.ages[0] for life in lives], 0.5)
        new = float(np.median([life.readings[0] for life in lives if life.ages[0] <= youngest]))
        if level is not None:
            sign = 1 if level > new else -1
            flagged = [life.failed and sign * (life.readings[-1] - level) < -0.02 * abs(level - new) for life in lives]
            lives = [_ended(life, level, sign, exact_failure_times) for life in lives]
            ends = [life.readings[-1] for life in lives if life.failed]
        by_event = level is None or any(flagged)
        usual = level if level is not None and not by_event else float(np.mean(ends)) if ends else math.nan
        # With no ages, first readings that differ widely mean that some units were part worn.
        aged = aged or not np.ptp(np.quantile(firsts, [0.1, 0.9])) > 0.2 * abs(usual - new)
        if not aged:
            new = float(np.quantile(firsts, 0.05 if usual > new else 0.95))
        return cls(lives, new, usual, by_event, aged, conditions)

    @property
    def sign(self) -> int:
        """1 if the reading rises with wear, and −1 if it falls."""
        return -1 if self.level < self.new else 1

    @property
    def failures(self) -> int:
        return sum(life.failed for life in self.lives)

    @cached_property
    def longest(self) -> float:
        """The greatest age seen."""
        return max(max(life.age, life.failure if life.failed else 0) for life in self.lives)

    @cached_property
    def usual_gap(self) -> float:
        gaps = np.concatenate([np.diff(life.ages) for life in self.lives])
        return float(f"{np.median(gaps) if len(gaps) else self.longest / 8 or 1:.3g}")

    def only(self, lives: Iterable[Life]) -> Histories:
        return replace(self, lives=list(lives))

    def to_level(self, level: float) -> Histories:
        """As if failure came sooner, at this level."""
        return replace(self, lives=[life.failing_at(level, self.sign) for life in self.lives], level=level)

    def _exhibit(self) -> Exhibit:
        sizes = {"units": len({life.unit for life in self.lives}), "lives": len(self.lives), "failures": self.failures}
        end = "usual reading at failure" if self.by_event else "fails at"
        return facts("The histories.", sizes | {"reading when new": self.new, end: self.level})


def _lives(visits: pd.DataFrame, conditions: Conditions | None) -> list[Life]:
    table = visits.assign(life=visits.get("life", 0), failed=visits.get("failed", False)).reset_index(drop=True)
    table = table.sort_values("time", kind="stable")
    ages, readings = table["time"].to_numpy(float), table["reading"].to_numpy(float)
    failed, latest = table["failed"].fillna(False).to_numpy(bool), table.groupby("unit")["life"].max()
    coded = conditions.coded(table) if conditions else np.zeros((len(table), 0))
    found = []
    groups = table.groupby(["unit", "life"], sort=False).indices
    for (unit, number), rows in sorted(groups.items(), key=lambda item: table.index[item[1]].min()):
        failure = ages[rows][failed[rows]].min(initial=math.inf)
        rows = rows[~np.isnan(readings[rows]) & (ages[rows] <= failure)]
        if len(rows):
            times, which = np.unique(ages[rows], return_inverse=True)
            means = np.bincount(which, readings[rows]) / np.bincount(which)
            working = bool(failure == math.inf and number == latest[unit])
            ended = float(failure) if failure < math.inf else math.nan
            found.append(Life(str(unit), times, means, ended, working, coded[rows].mean(axis=0)))
    if not found:
        raise InputError("The table has no readings. Fill in the column of readings.")
    return found


def _ended(life: Life, level: float, sign: int, exact: bool) -> Life:
    ended = life.failing_at(level, sign)
    if ended is not life and (exact or life.failure == ended.age):  # the row gives the moment, whatever it then read
        return replace(ended, readings=np.append(ended.readings[:-1], level), failure=ended.age)
    return ended


def check_lives(lives: int) -> None:
    if lives > MAX_LIVES:
        raise InputError(f"The table has {lives:,} lives or more, and the limit is {MAX_LIVES:,}. Split the fleet.")
