"""Choosing the level of fixes for each stage of a growth programme, after Talafuse (2016), chapter 5.

Stage t = 0 … k − 1 tests N units of true MTBF θₜ against the goal gₜ, and is followed by a fix. A state is a band of
MTBF relative to the goal, valued at its midpoint m. Averaged over tests, the belief that the MTBF is at most x is the
F(2N, 2N) distribution function at x / θₜ, if every unit is run until it fails. A plan's deviation is

    Σ wₜ E[miss(m gₜ, gₜ)] + E[miss(m gₖ₋₁ × the last fix's gain, gₖ)],

where a miss is the absolute difference, times `overshoot_weight` above the goal. What is still to come depends only on
the MTBF reached, so of all plans that reach one MTBF at one cost only the best need be kept. That makes the frontier
exact without listing every plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.growth.simulation import FixModel, life_gain
from relbook.growth.stages import belief_below, belief_from_sample, expected_failures

STATE_BOUNDS = (0, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.3)
MAX_PARTIAL_PLANS = 3_000_000


def idealised_goals(initial_mtbf: float, growth_rate: float, stages: int) -> NDArray[np.float64]:
    """MIL-HDBK-189's curve: the initial MTBF, then g₀ t^α / (1 − α) at the end of stages 1 … k."""
    return np.append(initial_mtbf, initial_mtbf * np.arange(1, stages + 1) ** growth_rate / (1 - growth_rate))


@dataclass(frozen=True, eq=False)
class GrowthProgramme(Displayable):
    """`goals` has k + 1 values, from the start. Actions count from 1, in the order of `fefs` and `costs`.

    With `stages_end="time"` a stage stops at `stage_hours`. With `sample_seed` the deviations are those of one random
    sample of tests, as the source's tables are, and not the average over all.
    """

    goals: NDArray[np.float64]
    true_mtbf: float
    fefs: Sequence[float]
    costs: Sequence[float]
    units: int = 30
    fix_model: FixModel = "life"
    stage_weights: Sequence[float] | None = None
    overshoot_weight: float = 1.0
    state_bounds: Sequence[float] = STATE_BOUNDS
    stage_hours: float = 1000
    stages_end: Literal["failures", "time"] = "failures"
    sample_seed: int | None = None

    def __post_init__(self) -> None:
        if self.stage_weights is not None and len(self.stage_weights) != self.stages:
            raise InputError(
                f"stage_weights has {len(self.stage_weights)} values for {self.stages} stages. Give one each."
            )
        if len(self.state_bounds) < 2 or self.state_bounds[0] != 0 or (np.diff(self.state_bounds) <= 0).any():
            raise InputError(
                f"state_bounds is {list(self.state_bounds)}. Give rising shares of the goal, starting at 0."
            )
        if self.fix_model == "rate" and max(self.fefs) >= 1:
            raise InputError("actions: with fix_model rate, an fef of 1 would end all failures. Give one below 1.")

    @property
    def stages(self) -> int:
        return len(self.goals) - 1

    @property
    def gains(self) -> NDArray[np.float64]:
        return life_gain(self.fefs, self.fix_model)

    @property
    def midpoints(self) -> NDArray[np.float64]:
        """The top band ends at twice the goal, or half as far again as it starts if that is past it."""
        top = 2.0 if self.state_bounds[-1] < 2 else 1.5 * self.state_bounds[-1]
        return np.convolve([*self.state_bounds, top], [0.5, 0.5], "valid")

    def beliefs(self, stage: int, mtbf: ArrayLike) -> NDArray[np.float64]:
        """The expected belief in each state, after testing a system of this true MTBF in stage 0 … k − 1."""
        edges, levels = np.array(self.state_bounds[1:]) * self.goals[stage], np.asarray(mtbf, dtype=float)
        if self.sample_seed is None:
            below = belief_below(edges, levels.ravel(), self.units, self.time_limit)
        else:
            below = belief_from_sample(edges, levels.ravel(), self._sample[stage], self.stage_hours)
        return np.diff(below, prepend=0, append=1).reshape(*levels.shape, -1)

    @property
    def time_limit(self) -> float | None:
        return self.stage_hours if self.stages_end == "time" else None

    @property
    def failures_expected(self) -> NDArray[np.float64]:
        """In each stage of a programme that grows steadily to its final goal."""
        path = np.geomspace(self.true_mtbf, max(self.true_mtbf, self.goals[-1]), self.stages + 1)
        return expected_failures(path[:-1], self.units, self.time_limit)

    @cached_property
    def _sample(self) -> NDArray[np.float64]:
        # The legacy generator gives the same numbers as MATLAB's, in which the source's tables were made.
        return -np.log(np.random.RandomState(self.sample_seed).rand(self.stages, self.units))

    def stage_deviation(self, stage: int, mtbf: NDArray[np.float64]) -> NDArray[np.float64]:
        """What a stage adds to the deviation, for each MTBF (rows) and the action that follows it (columns)."""
        levels, back = np.unique(mtbf, return_inverse=True)
        believed, values = self.beliefs(stage, levels), self.midpoints * self.goals[stage]
        weight = 1 if self.stage_weights is None else self.stage_weights[stage]
        misses = np.outer(weight * self._miss(values, self.goals[stage]), np.ones(len(self.gains)))
        if stage == self.stages - 1:
            misses += self._miss(np.outer(values, self.gains), self.goals[-1])
        return (believed @ misses)[back]

    def mtbf_path(self, policies: ArrayLike) -> NDArray[np.float64]:
        """The true MTBF at the start and after each fix."""
        gains = self.gains[np.asarray(policies) - 1]
        return self.true_mtbf * np.concatenate([np.ones_like(gains[..., :1]), gains], axis=-1).cumprod(axis=-1)

    def evaluate(self, policies: ArrayLike) -> pd.DataFrame:
        """`cost`, `deviation`, `final_mtbf` and `policy` of plans given as rows of actions."""
        actions = np.atleast_2d(policies)
        if actions.shape[1] != self.stages or actions.min() < 1 or actions.max() > len(self.gains):
            raise InputError(f"A policy is {self.stages} actions, each from 1 to {len(self.gains)}.")
        path, rows = self.mtbf_path(actions), np.arange(len(actions))
        deviation = sum(self.stage_deviation(t, path[:, t])[rows, actions[:, t] - 1] for t in range(self.stages))
        cost = tidy(np.asarray(self.costs)[actions - 1].sum(axis=1))
        return pd.DataFrame(
            {"cost": cost, "deviation": deviation, "final_mtbf": path[:, -1], "policy": actions.tolist()}
        )

    def constant_policies(self) -> pd.DataFrame:
        return self.evaluate(np.outer(np.arange(1, len(self.gains) + 1), np.ones(self.stages, dtype=int)))

    def all_policies(self) -> pd.DataFrame:
        if len(self.gains) ** self.stages > MAX_PARTIAL_PLANS:
            raise InputError(f"There are more than {MAX_PARTIAL_PLANS:,} policies to list. Use cost_frontier.")
        return self.evaluate(np.indices([len(self.gains)] * self.stages).reshape(self.stages, -1).T + 1)

    def _miss(self, values: NDArray[np.float64], goal: float) -> NDArray[np.float64]:
        return np.where(values > goal, self.overshoot_weight, 1) * np.abs(values - goal)

    def _exhibit(self) -> Exhibit:
        values = {"true MTBF": self.true_mtbf, "goals": self.goals[1:], "FEFs": self.fefs, "costs": self.costs}
        return facts("The programme.", values | {"units in a stage": self.units})


def tidy(costs: ArrayLike) -> NDArray[np.float64]:
    """Sums without their rounding error, so that equal costs compare equal."""
    values = np.asarray(costs, dtype=float)
    return values.round(11 - int(np.log10(np.abs(values).max() or 1)))


def undominated(costs: NDArray[np.float64], losses: NDArray[np.float64], tolerance: float = 0.0) -> NDArray[np.int64]:
    """By rising cost, the positions whose loss is lower than that of anything as cheap."""
    kept, least = [], np.inf
    order = np.lexsort((losses, costs))
    for position in order[losses[order] <= np.minimum.accumulate(losses[order])]:
        if losses[position] < least - tolerance:
            kept.append(position)
            least = losses[position]
    return np.array(kept)


def cost_frontier(programme: GrowthProgramme) -> pd.DataFrame:
    """The plans that no other beats on both cost and deviation, by rising cost."""
    actions, log_gains = len(programme.gains), np.log(programme.gains)
    cost, growth, deviation, steps = np.zeros(1), np.zeros(1), np.zeros(1), []
    for stage in range(programme.stages):
        if len(cost) * actions > MAX_PARTIAL_PLANS:
            raise InputError(
                f"{programme.stages} stages of {actions} actions pass the limit of {MAX_PARTIAL_PLANS:,} distinct "
                "partial plans. Offer fewer actions, or merge stages."
            )
        deviation = (
            deviation[:, None] + programme.stage_deviation(stage, programme.true_mtbf * np.exp(growth))
        ).ravel()
        cost, growth = tidy(np.add.outer(cost, programme.costs).ravel()), np.add.outer(growth, log_gains).ravel()
        order = np.lexsort((deviation, cost, growth.round(10)))
        kept = np.sort(order[np.append(True, (np.diff(cost[order]) != 0) | (np.diff(growth.round(10)[order]) != 0))])
        cost, growth, deviation = cost[kept], growth[kept], deviation[kept]
        steps.append(kept)
    places, policies = undominated(cost, deviation, 1e-12 * programme.goals[-1]), []
    for kept in reversed(steps):
        places, action = np.divmod(kept[places], actions)
        policies.append(action + 1)
    return programme.evaluate(np.column_stack(policies[::-1]))


def best_within(frontier: pd.DataFrame, budget: float | None) -> pd.Series:
    """The best plan on a frontier that the budget allows."""
    affordable = frontier if budget is None else frontier[frontier["cost"] <= budget * (1 + 1e-12)]
    if affordable.empty:
        raise InputError(f"budget is {budget:g}, and the cheapest plan costs {frontier['cost'].min():g}. Raise it.")
    return affordable.iloc[-1]


def spelt(plans: pd.DataFrame) -> pd.DataFrame:
    """With each policy as text, as 4-4-3."""
    return plans.assign(policy=["-".join(map(str, policy)) for policy in plans["policy"]])
