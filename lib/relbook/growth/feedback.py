"""Choosing each fix after seeing the stage's test, by backward induction.

The state is the stage, the mean and variance of the belief about the log of the MTBF, and the money left. The policy
maximises

    P(final MTBF ≥ goal) − thrift × spending / budget,

and never passes the budget. Without thrift it would spend for any gain, however small.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.growth.uncertainty import Belief, UncertainProgramme, on_grid

MEANS, VARIANCES, MAX_PURSES = 241, 4, 400


@dataclass(frozen=True, eq=False)
class FeedbackPolicy(Displayable):
    """Tables by stage, variance, mean and purse. A purse counts the `coin`s left beyond the cheapest way to finish."""

    means: NDArray[np.float64]
    variances: NDArray[np.float64]
    coin: float
    prices: NDArray[np.int64]
    cheapest: float
    actions: NDArray[np.int8]
    chances: NDArray[np.float32]

    @property
    def purses(self) -> int:
        return self.actions.shape[-1]

    def purse(self, stage: int, budget_left: float | None) -> int:
        if budget_left is None:
            return self.purses - 1
        spare = budget_left - (len(self.actions) - stage) * self.cheapest
        if spare < -1e-9 * self.coin:
            raise InputError(
                f"The budget left, {budget_left:g}, does not cover the cheapest fixes. Raise it by {-spare:g}."
            )
        return min(int(spare / self.coin + 1e-6), self.purses - 1)

    def choose(
        self, stage: int, belief: Belief, purse: int | NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The fix after the test of stage 0 … k − 1, counted from 1, and the chance of meeting the goal in the end."""
        levels = self.variances[stage]
        variance = np.rint(np.interp(belief.variance, levels, np.arange(len(levels)))).astype(int)
        place = np.interp(belief.mean, self.means, np.arange(len(self.means)))
        below = np.minimum(place, len(self.means) - 2).astype(int)
        low, high = (self.chances[stage, variance, below + step, purse] for step in (0, 1))
        return self.actions[stage, variance, np.rint(place).astype(int), purse].astype(np.int64), low + (
            place - below
        ) * (high - low)

    def _exhibit(self) -> Exhibit:
        values = {
            "stages": len(self.actions),
            "levels of fix": len(self.prices),
            "money counted in steps of": self.coin,
        }
        return facts("A feedback policy. `choose` gives its fix.", values)


def solve_feedback(
    uncertain: UncertainProgramme, budget: float | None = None, thrift: float = 0.1, belief: Belief | None = None
) -> FeedbackPolicy:
    """The best policy within `budget`, or with no cap. `belief` is one that it must cover besides the expected."""
    plan, (gains, odds) = uncertain.programme, uncertain.outcomes
    costs, stages = np.asarray(plan.costs, dtype=float), plan.stages
    budget = float(stages * costs.max() if budget is None else budget)
    spare = min(budget, stages * costs.max()) - stages * costs.min()
    if spare < -1e-12 * budget:
        raise InputError(f"budget is {budget:g}, and the cheapest plan costs {stages * costs.min():g}. Raise it.")
    coin = _coin(costs - costs.min(), spare)
    prices = np.ceil((costs - costs.min()) / coin - 1e-6).astype(np.int64)
    purses = stages * int(prices.max()) + 1 if budget >= stages * costs.max() else int(max(spare, 0) / coin + 1e-6) + 1
    penalty = thrift * costs / (min(budget, stages * costs.max()) or 1)

    noises, goal = special.polygamma(1, plan.failures_expected), math.log(plan.goals[-1])
    moments = uncertain.fixed(Belief(0.0, 0.0), np.arange(1, len(costs) + 1))
    drift, wobble = np.asarray(moments.mean), np.asarray(moments.variance)
    variances = _variance_grids(uncertain.spread**2, wobble.max(), noises, float(belief.variance) if belief else 0)
    # Below this grid the goal is out of reach, and above it assured.
    margin = 4 * math.sqrt(variances.max() + uncertain.spread**2 / 4) + 0.05
    means = np.linspace(goal - stages * gains.max() - margin, goal + margin, MEANS * math.ceil(stages / 5))

    shape = (stages, VARIANCES, len(means), purses)
    actions, chances, value = np.ones(shape, dtype=np.int8), np.zeros(shape, dtype=np.float32), np.zeros(shape[1:])
    for stage in reversed(range(stages)):
        ahead, value, noise = value, np.full(shape[1:], -np.inf), noises[min(stage + 1, stages - 1)]
        for v, variance in enumerate(variances[stage]):
            for a in np.argsort(costs, kind="stable"):  # a tie goes to the cheaper fix
                room = purses - prices[a]
                if room <= 0:
                    continue
                if stage == stages - 1:
                    met = special.ndtr((means[:, None] + gains[a] - goal) / math.sqrt(variance)) @ odds
                    worth = chance = np.tile(met[:, None], room)
                else:
                    # The next test moves the belief by a share `trust` of the surprise, which includes the fix's own.
                    trust = (variance + wobble[a]) / (variance + wobble[a] + noise)
                    moves = _moves(
                        means, drift[a] + trust * (gains[a] - drift[a]), odds, trust * math.sqrt(variance + noise)
                    )
                    blend = on_grid(
                        np.interp([trust * noise], variances[stage + 1], np.arange(VARIANCES)),
                        np.ones(1),
                        VARIANCES + 1,
                    )[:-1]
                    worth, chance = (
                        moves @ np.tensordot(blend, table[:, :, :room], 1) for table in (ahead, chances[stage + 1])
                    )
                span = np.s_[v, :, prices[a] :]
                better = worth - penalty[a] > value[span] + 1e-7
                value[span][better] = worth[better] - penalty[a]
                actions[stage][span][better], chances[stage][span][better] = a + 1, chance[better]
    return FeedbackPolicy(means, variances, coin, prices, float(costs.min()), actions, chances.clip(0, 1))


def _moves(
    means: NDArray[np.float64], shifts: NDArray[np.float64], odds: NDArray[np.float64], sd: float
) -> NDArray[np.float64]:
    """The chance of moving from each grid point to each. It depends on the distance alone, so one row serves all."""
    size, step = len(means), means[1] - means[0]
    distances = (np.arange(-size, size) + 0.5) * step
    if sd > step:  # rounding to the grid adds variance of its own
        below = special.ndtr((distances[:, None] - shifts) / math.sqrt(sd**2 - step**2 / 12)) @ odds
    else:  # too narrow to resolve: keep the mean right
        below = np.clip((distances[:, None] - shifts) / step + 0.5, 0, 1) @ odds
    inner = below[np.arange(size - 1) - np.arange(size)[:, None] + size]
    return np.diff(inner, prepend=0, append=1)


def _coin(extra_costs: NDArray[np.float64], spare: float) -> float:
    """The largest amount that divides all costs. If that is too fine, costs are rounded up to a coarser one."""
    if not extra_costs.any():
        return 1.0
    for parts in range(1, MAX_PURSES + 1):
        coin = extra_costs[extra_costs > 0].min() / parts
        if spare / coin > MAX_PURSES:
            break
        if np.allclose(extra_costs / coin, np.rint(extra_costs / coin), rtol=0, atol=1e-7):
            return float(coin)
    return max(spare, 1e-9 * extra_costs.max()) / MAX_PURSES


def _variance_grids(start: float, wobble: float, noises: NDArray[np.float64], reach: float) -> NDArray[np.float64]:
    """For each stage, from the least to the most that the belief's variance can be after its test."""
    ends, grids = np.array([start, start]), []
    for noise in noises:
        ends = np.maximum(ends * noise / (ends + noise), 1e-10)
        grids.append(np.linspace(ends[0], max(ends[1] * 1.001, reach), VARIANCES))
        ends = ends + np.array([0, wobble])
    return np.array(grids)
