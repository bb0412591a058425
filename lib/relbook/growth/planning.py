"""A growth programme with a choice of fix at each stage, after Talafuse (2016), chapter 5.

Stage t = 0 … k − 1 tests N units of true MTBF θₜ against the goal gₜ, and is followed by a fix. A state is a band of
MTBF relative to the goal, valued at its midpoint m. The belief is the posterior distribution over the states. If every
unit is run until it fails, the expected belief that the MTBF is at most x is the F(2N, 2N) distribution function at
x / θₜ. A plan's deviation is

    Σ wₜ E[d(m gₜ, gₜ)] + E[d(m gₖ₋₁ × the last fix's gain, gₖ)],

where the distance d is the absolute difference, times `overshoot_weight` above the goal. As in the
source, the deviation takes every fix as made, whether or not its stage sees a failure.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.growth.simulation import FixModel, life_gain
from relbook.growth.stages import expected_belief_cdf, expected_failures, failure_probability, sample_belief_cdf

STATE_BOUNDS = (0, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.3)
MAX_PARTIAL_PLANS = 3_000_000
MAX_LISTED_PLANS = 50_000  # in a table or a figure
COST_DIGITS = 12
NEGLIGIBLE_MISS = 1e-4  # a probability that a stage sees no failure


def idealised_goals(initial_mtbf: float, growth_rate: float, stages: int) -> Floats:
    """Return the MTBF goals on MIL-HDBK-189's idealised growth curve, g₀ t^α / (1 − α).

    Parameters
    ----------
    initial_mtbf : float
        g₀, in hours.
    growth_rate : float
        α, from 0 up to 1.
    stages : int

    Returns
    -------
    ndarray
        The initial MTBF, and then the goal at the end of each stage.
    """
    stage_numbers = np.arange(1, stages + 1)
    return np.append(initial_mtbf, initial_mtbf * stage_numbers**growth_rate / (1 - growth_rate))


@dataclass(frozen=True, eq=False)
class GrowthProgramme(Displayable):
    """Stages of test, each followed by one of several levels of fix (Talafuse, 2016, chapter 5).

    A level of fix is an action, numbered from 1. A plan, or policy, lists an action for each stage.

    Parameters
    ----------
    goals : ndarray
        The MTBF goal at the start and after each stage, in hours.
    true_mtbf : float
        At the start, in hours.
    fefs, costs : sequence of float
        The fix effectiveness factor and the cost of each action.
    units : int
        Tested in each stage.
    fix_model : {"life", "rate"}
        A fix multiplies the MTBF by 1 + FEF, or the failure rate by 1 − FEF.
    stage_weights : sequence of float, optional
        The weight of each stage's deviation. By default 1.
    overshoot_weight : float
        The weight of a deviation above the goal, against 1 below it.
    state_bounds : sequence of float
        Where each band of MTBF starts, as a fraction of the goal.
    stage_hours : float
        The time limit of a stage, which applies with `stages_end="time"` or with `sample_seed`.
    stages_end : {"failures", "time"}
        A stage ends when all its units have failed, or at `stage_hours`.
    sample_seed : int, optional
        If given, deviations are those of one random sample of tests, as in the source's tables, and not the mean.
    """

    goals: Floats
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
        weights = self.stage_weights
        if weights is not None and len(weights) != self.stages:
            raise InputError(f"stage_weights has {len(weights)} values for {self.stages} stages. Give one for each.")
        bounds = self.state_bounds
        if len(bounds) < 2 or bounds[0] != 0 or (np.diff(bounds) <= 0).any():
            raise InputError(f"state_bounds is {list(bounds)}. Give increasing fractions of the goal, starting at 0.")
        if self.fix_model == "rate" and max(self.fefs) >= 1:
            raise InputError("actions: with fix_model rate, an fef of 1 would end all failures. Give one below 1.")

    @property
    def stages(self) -> int:
        """The number of stages."""
        return len(self.goals) - 1

    @property
    def gains(self) -> Floats:
        """The factor by which each action multiplies the MTBF."""
        return life_gain(self.fefs, self.fix_model)

    @property
    def midpoints(self) -> Floats:
        """The middle of each band, as a fraction of the goal."""
        # The top band ends at twice the goal or, if it starts beyond that, at 1.5 times its start.
        top_start = self.state_bounds[-1]
        top_end = 2.0 if top_start < 2 else 1.5 * top_start
        edges = np.array([*self.state_bounds, top_end])
        return (edges[:-1] + edges[1:]) / 2

    @property
    def time_limit(self) -> float | None:
        """The hours at which a stage stops, or None if it runs until all units have failed."""
        return self.stage_hours if self.stages_end == "time" else None

    @property
    def unit_hours(self) -> float:
        """The total time on test of a stage that sees no failure. It is infinite without a time limit."""
        return self.units * (self.time_limit or np.inf)

    @property
    def may_find_nothing(self) -> bool:
        """Whether a stage on the way to the final goal may see no failure, and so give nothing to fix."""
        highest_mtbf = max(self.true_mtbf, self.goals[-1])
        return bool(failure_probability(highest_mtbf, self.unit_hours) < 1 - NEGLIGIBLE_MISS)

    @property
    def growth_potential(self) -> float:
        """The MTBF after one best fix of every failure mode, in hours."""
        return float(self.true_mtbf * self.gains.max())

    @property
    def failures_expected(self) -> Floats:
        """The expected failures in each stage, if the MTBF grows geometrically to the final goal."""
        final_mtbf = max(self.true_mtbf, self.goals[-1])
        path = np.geomspace(self.true_mtbf, final_mtbf, self.stages + 1)
        return expected_failures(path[:-1], self.units, self.time_limit)

    def beliefs(self, stage: int, mtbf: ArrayLike) -> Floats:
        """Return the expected posterior probability of each band after a stage's test.

        Parameters
        ----------
        stage : int
            Counted from 0.
        mtbf : array_like
            The true MTBF during the stage, in hours.

        Returns
        -------
        ndarray
            With the shape of `mtbf`, and a last axis for the bands.
        """
        mtbf = np.asarray(mtbf, dtype=float)
        edges = np.array(self.state_bounds[1:]) * self.goals[stage]
        if self.sample_seed is None:
            cdf = expected_belief_cdf(edges, mtbf.ravel(), self.units, self.time_limit)
        else:
            cdf = sample_belief_cdf(edges, mtbf.ravel(), self._sampled_lives[stage], self.stage_hours)
        return np.diff(cdf, prepend=0, append=1).reshape(*mtbf.shape, len(self.state_bounds))

    def stage_deviation(self, stage: int, mtbf: Floats) -> Floats:
        """Return what a stage adds to the deviation.

        Parameters
        ----------
        stage : int
            Counted from 0. The last stage also adds the deviation after its fix.
        mtbf : ndarray
            Values of the true MTBF during the stage, in hours.

        Returns
        -------
        ndarray
            In hours, for each MTBF (rows) and the action that follows the stage (columns).
        """
        goal = self.goals[stage]
        band_mtbfs = self.midpoints * goal
        weight = 1 if self.stage_weights is None else self.stage_weights[stage]
        by_band_and_action = np.outer(weight * self._distance(band_mtbfs, goal), np.ones(len(self.gains)))
        if stage == self.stages - 1:
            by_band_and_action += self._distance(np.outer(band_mtbfs, self.gains), self.goals[-1])
        distinct_mtbfs, inverse = np.unique(mtbf, return_inverse=True)
        deviations = self.beliefs(stage, distinct_mtbfs) @ by_band_and_action
        return deviations[inverse]

    def mtbf_path(self, policies: ArrayLike) -> Floats:
        """Return the true MTBF at the start and after each fix.

        Parameters
        ----------
        policies : array_like
            One plan's actions, or a row of them for each plan.

        Returns
        -------
        ndarray
            In hours. The last axis has one more value than there are stages.
        """
        gains = self.gains[np.asarray(policies) - 1]
        before_any_fix = np.ones_like(gains[..., :1])
        return self.true_mtbf * np.concatenate([before_any_fix, gains], axis=-1).cumprod(axis=-1)

    def evaluate(self, policies: ArrayLike) -> pd.DataFrame:
        """Work out the cost and the deviation of given plans.

        Parameters
        ----------
        policies : array_like
            One plan's actions, or a row of them for each plan.

        Returns
        -------
        DataFrame
            Each plan's `cost`, `deviation` (hours), `final_mtbf` (hours) and `policy`.
        """
        actions = np.atleast_2d(policies)
        if actions.shape[1] != self.stages or actions.min() < 1 or actions.max() > len(self.gains):
            raise InputError(f"A policy must have {self.stages} actions, each from 1 to {len(self.gains)}.")
        path = self.mtbf_path(actions)
        plans = np.arange(len(actions))
        deviation = np.zeros(len(actions))
        for stage in range(self.stages):
            by_action = self.stage_deviation(stage, path[:, stage])
            deviation += by_action[plans, actions[:, stage] - 1]
        cost = round_costs(np.asarray(self.costs)[actions - 1].sum(axis=1))
        columns = {"cost": cost, "deviation": deviation, "final_mtbf": path[:, -1], "policy": actions.tolist()}
        return pd.DataFrame(columns)

    def constant_policies(self) -> pd.DataFrame:
        """Evaluate the plans that use one action throughout."""
        return self.evaluate([[action] * self.stages for action in range(1, len(self.gains) + 1)])

    def all_policies(self) -> pd.DataFrame:
        """Evaluate every possible plan, if there are at most 3 million."""
        if len(self.gains) ** self.stages > MAX_PARTIAL_PLANS:
            raise InputError(f"There are more than {MAX_PARTIAL_PLANS:,} policies to list. Use cost_frontier.")
        combinations = np.indices([len(self.gains)] * self.stages).reshape(self.stages, -1).T
        return self.evaluate(combinations + 1)

    @cached_property
    def _sampled_lives(self) -> Floats:
        # The legacy generator gives the same numbers as MATLAB's, in which the source's tables were made.
        return -np.log(np.random.RandomState(self.sample_seed).rand(self.stages, self.units))

    def _distance(self, mtbfs: Floats, goal: float) -> Floats:
        return np.where(mtbfs > goal, self.overshoot_weight, 1) * np.abs(mtbfs - goal)

    def _exhibit(self) -> Exhibit:
        values = {
            "true MTBF": self.true_mtbf,
            "goals": self.goals[1:],
            "FEFs": self.fefs,
            "costs": self.costs,
            "units in a stage": self.units,
        }
        return facts("The programme.", values)


def round_costs(costs: ArrayLike) -> Floats:
    """Remove the rounding error from sums of costs, so that equal costs compare equal."""
    costs = np.asarray(costs, dtype=float)
    largest = np.abs(costs).max() or 1
    return costs.round(COST_DIGITS - 1 - int(np.log10(largest)))


def policy_text(policy: Sequence[int]) -> str:
    """Write a plan's actions as 4-4-3."""
    return "-".join(str(action) for action in policy)


def with_policy_text(plans: pd.DataFrame) -> pd.DataFrame:
    """Return a table of plans with its column `policy` as text."""
    return plans.assign(policy=[policy_text(policy) for policy in plans["policy"]])
