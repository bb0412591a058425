"""What follows from a life distribution: the failures to come, and the age at which to replace."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import integrate, special

from relbook.arrays import Floats
from relbook.counts import Forecast
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable
from relbook.life.fits import Bounded
from relbook.life.lives import Lives

WORTHWHILE = 0.01  # the least saving for which replacing early is advised
MOST_AGES = 1_000


class Life(Protocol):
    """One fit, or several competing modes."""

    @property
    def confidence(self) -> float: ...

    @property
    def failures(self) -> int: ...

    @property
    def mean(self) -> Bounded: ...

    def age_at(self, share: ArrayLike) -> Bounded: ...

    def reliability(self, ages: ArrayLike) -> Bounded: ...

    def hazard(self, ages: ArrayLike) -> Floats: ...

    def drawn_hazards(self, ages: ArrayLike) -> Floats: ...


def forecast_failures(lives: Lives, life: Life, horizon: float) -> Forecast:
    """Among the parts that still run, if each runs `horizon` more. Their replacements are not counted.

    For each likely fit the count is taken as binomial, with its true mean and variance. The interval is the mixture's.
    """
    if not lives.running:
        raise NotApplicable("No part is still running, so there are no failures to forecast.")
    ages, back = np.unique(lives.lower[~lives.failed], return_inverse=True)
    many = np.bincount(back, lives.count[~lives.failed])
    expected = -np.expm1(life.hazard(ages) - life.hazard(ages + horizon)) @ many
    if len(ages) > MOST_AGES:
        band = np.arange(len(ages)) * MOST_AGES // len(ages)
        ages, many = np.bincount(band, ages * many) / np.bincount(band, many), np.bincount(band, many)
    chances = -np.expm1(life.drawn_hazards(ages) - life.drawn_hazards(ages + horizon))
    mean = np.maximum(many @ chances, 1e-100)
    share = np.clip(many @ chances**2 / mean, 1e-12, 1)
    size = mean / share

    def at_most(k: int) -> float:
        return float(np.where(k < size, special.betaincc(k + 1, np.maximum(size - k, 1e-9), share), 1).mean())

    return Forecast.of(float(expected), at_most, life.confidence)


@dataclass(frozen=True, eq=False)
class Replacement(Displayable):
    """`age` is None if replacing early does not pay. Costs are per unit of time, for one part in use."""

    age: float | None
    cost_rate: float
    run_to_failure: float
    saving: Bounded
    """As a share of the cost of running to failure. The bounds are those of following `age` under other likely fits."""
    failure_share: float
    curve: pd.DataFrame
    """The `cost_rate` of each `age`, with `lower` and `upper`."""

    def _exhibit(self) -> Exhibit:
        values = {"replace at": self.age or "failure", "cost rate": self.cost_rate}
        return facts("Replacement by age.", values | {"run to failure": self.run_to_failure})


def best_replacement(life: Life, preventive_cost: float, failure_cost: float) -> Replacement:
    """Barlow and Hunter's (1960) rule: the age with the least cost of a cycle over its mean length.

    `failure_cost` is the whole cost of one failure, with the part.
    """
    if not (preventive_cost > 0 and failure_cost > 0):
        raise InputError("Give preventive_cost and failure_cost as amounts above 0.")
    if not life.failures:
        raise NotApplicable("With no failures there is no age at which to replace.")
    first, last = life.age_at([min(1e-5, preventive_cost / failure_cost / 1e3), 1 - 1e-9]).value
    tails = [(1 - life.confidence) / 2, (1 + life.confidence) / 2]

    def rates(ages: Floats, hazards: Floats) -> Floats:
        alive, ages = np.exp(-hazards), ages[:, None]
        used = ages[0] + integrate.cumulative_trapezoid(alive * ages, np.log(ages), axis=0, initial=0)
        return (failure_cost + (preventive_cost - failure_cost) * alive) / used

    ages = np.geomspace(max(first, last * 1e-30), last, 20_001)
    costs = rates(ages, life.hazard(ages)[:, None])[:, 0]
    best, never = int(costs.argmin()), failure_cost / float(life.mean.value)
    coarse = np.unique([*ages[::50], ages[best], *last * np.geomspace(1, 1e4, 60)])
    drawn = rates(coarse, life.drawn_hazards(coarse))
    lower, upper = np.quantile(drawn, tails, axis=1)
    curve = pd.DataFrame({"age": coarse, "cost_rate": np.interp(coarse, ages, costs), "lower": lower, "upper": upper})
    if costs[best] > (1 - WORTHWHILE) * never:
        return Replacement(None, never, never, Bounded(0.0, 0.0, 0.0), 1.0, curve)
    saving = Bounded(1 - costs[best] / never, *np.quantile(1 - drawn[coarse == ages[best]] / drawn[-1], tails))
    failing = float(-np.expm1(-life.hazard(ages[best])))
    return Replacement(float(ages[best]), float(costs[best]), never, saving, failing, curve)
