"""A growth programme whose MTBF is not known and whose fixes may fall short.

The log of the MTBF is believed normal, and each test updates that belief as a Kalman filter would: a test to N
failures measures it with variance trigamma(N). A fix delivers its FEF, or, with chance `shortfall`, a uniform share of
it. The normal belief is an approximation; `simulate` runs the real process, with gamma test results.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from relbook.growth.planning import GrowthProgramme, tidy, undominated
from relbook.growth.simulation import life_gain
from relbook.growth.stages import run_stage
from relbook.parallel import stream

SHARES = (np.arange(12) + 0.5) / 12  # of its FEF that a fix which falls short delivers


@dataclass(frozen=True)
class Belief:
    """Of the log of the MTBF: numbers, or arrays for many programmes."""

    mean: NDArray[np.float64] | float
    variance: NDArray[np.float64] | float

    def tested(self, mtbf: ArrayLike, failures: ArrayLike) -> Belief:
        """After a test whose total time over its failures was `mtbf`."""
        reading = np.log(mtbf) + np.log(failures) - special.digamma(failures)
        trust = self.variance / (self.variance + special.polygamma(1, failures))
        return Belief(self.mean + trust * (reading - self.mean), (1 - trust) * self.variance)


class Adviser(Protocol):
    """Whatever chooses each fix from the belief and the money left, as a feedback policy does."""

    @property
    def prices(self) -> NDArray[np.int64]: ...

    @property
    def purses(self) -> int: ...

    def choose(
        self, stage: int, belief: Belief, purse: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...


@dataclass(frozen=True, eq=False)
class UncertainProgramme:
    """The starting MTBF is lognormal about `true_mtbf`, with `spread` the standard deviation of its log."""

    programme: GrowthProgramme
    spread: float = 0.4
    shortfall: float = 0.2

    @property
    def prior(self) -> Belief:
        return Belief(math.log(self.programme.true_mtbf), self.spread**2)

    @cached_property
    def outcomes(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The log gains that each action may deliver (actions, outcomes), and their chances."""
        gains = np.log(life_gain(np.outer(self.programme.fefs, [1, *SHARES]), self.programme.fix_model))
        return gains, np.array([1 - self.shortfall, *np.full(len(SHARES), self.shortfall / len(SHARES))])

    def fixed(self, belief: Belief, action: ArrayLike) -> Belief:
        """After a fix, counted from 1."""
        gains, chances = self.outcomes
        mean, index = gains @ chances, np.asarray(action) - 1
        return Belief(belief.mean + mean[index], belief.variance + ((gains - mean[:, None]) ** 2 @ chances)[index])

    def after(self, mtbfs: Sequence[float], actions: Sequence[int], failures: Sequence[float]) -> Belief:
        """After the stages tested so far, and the fixes that followed all of them or all but the last."""
        belief = self.prior
        for stage, (mtbf, seen) in enumerate(zip(mtbfs, failures, strict=True)):
            belief = belief.tested(mtbf, seen)
            belief = self.fixed(belief, actions[stage]) if stage < len(actions) else belief
        return belief

    def surprises(self, mtbfs: Sequence[float], actions: Sequence[int], failures: Sequence[float]) -> list[float]:
        """How many standard deviations each stage's result lay from what the stages before it led one to expect."""
        scores = []
        for stage, (mtbf, seen) in enumerate(zip(mtbfs, failures, strict=True)):
            before = self.after(mtbfs[:stage], actions[:stage], failures[:stage])
            after = before.tested(mtbf, seen)
            scores.append(float((after.mean - before.mean) / np.sqrt(before.variance - after.variance)))
        return scores

    def simulate(self, policy: Adviser | Sequence[int], runs: int = 20_000, seed: int = 1) -> pd.DataFrame:
        """Whole programmes: their `cost` and whether they `met` the goal. One seed gives every policy the same luck."""
        plan, rng = self.programme, stream(seed, "programmes")
        mtbf = plan.true_mtbf * np.exp(self.spread * rng.standard_normal(runs))
        # Tests that stop at a time use up random numbers unevenly, and must not shift the luck of the fixes.
        belief, spent, tests = self.prior, np.zeros(runs), stream(seed, "tests") if plan.time_limit else rng
        purse = np.full(runs, 0 if isinstance(policy, Sequence) else policy.purses - 1)
        for stage in range(plan.stages):
            belief = belief.tested(*run_stage(mtbf, plan.units, plan.time_limit, tests))
            if not isinstance(policy, Sequence):
                action = policy.choose(stage, belief, purse)[0]
                purse = purse - policy.prices[action - 1]
            else:
                action = np.full(runs, policy[stage])
            share = np.where(rng.random(runs) < self.shortfall, rng.random(runs), 1)
            mtbf = mtbf * life_gain(np.asarray(plan.fefs)[action - 1] * share, plan.fix_model)
            belief, spent = self.fixed(belief, action), spent + np.asarray(plan.costs)[action - 1]
        return pd.DataFrame({"cost": spent, "met": mtbf >= plan.goals[-1]})

    def best_fixed_plans(self) -> pd.DataFrame:
        """The plans with the best `chance` of meeting the goal for their `cost`, whatever the order of their fixes."""
        plan, (gains, chances) = self.programme, self.outcomes
        actions = len(gains)
        moments = self.fixed(Belief(0.0, 0.0), np.arange(1, actions + 1))
        policies = np.zeros((1, 0), dtype=np.int64)
        for _ in range(plan.stages):  # at each cost, keep the plans that gain most on average, and some steadier ones
            policies = np.column_stack(
                [np.repeat(policies, actions, axis=0), np.tile(np.arange(actions), len(policies))]
            )
            policies = np.unique(np.sort(policies, axis=1), axis=0)
            costs = tidy(np.asarray(plan.costs)[policies].sum(axis=1))
            mean, variance = (
                np.asarray(moments.mean)[policies].sum(axis=1),
                np.asarray(moments.variance)[policies].sum(axis=1),
            )
            kept = np.unique(
                np.concatenate([undominated(costs, -mean + risk * variance) for risk in (-4, -1, 0, 1, 4)])
            )
            policies, costs = policies[kept], costs[kept]
        # A plan's total log gain is a convolution, done on a grid by multiplying transforms.
        step, size = max(plan.stages * gains.max(), 1e-9) / 2_000, 4_096
        masses = np.array([np.fft.rfft(on_grid(each / step, chances, size)) for each in gains])
        meets = special.ndtr(
            (np.arange(size) * step - math.log(plan.goals[-1] / plan.true_mtbf)) / max(self.spread, 1e-9)
        )
        chance = np.array([np.fft.irfft(masses[policy].prod(axis=0)) @ meets for policy in policies]).clip(0, 1)
        kept = undominated(costs, -chance, 1e-9)
        return pd.DataFrame(
            {"cost": costs[kept], "chance": chance[kept], "policy": (policies[kept, ::-1] + 1).tolist()}
        )


def on_grid(places: NDArray[np.float64], masses: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Masses at fractional places, shared between the grid points on either side."""
    below, part = np.divmod(places, 1)
    grid = np.zeros(size)
    np.add.at(grid, np.append(below, below + 1).astype(int), np.append(masses * (1 - part), masses * part))
    return grid
