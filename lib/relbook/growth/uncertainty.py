"""A growth programme whose MTBF is not known and whose fixes may fall short.

The belief about the log of the MTBF is normal, and each test updates it as a Kalman filter would: a test with N
failures measures it with variance trigamma(N). A fix delivers its FEF or, with probability `shortfall`, a uniformly
distributed fraction of it. A stage that sees no failure gives nothing to fix, so its fix is neither made nor paid for.
The normal belief is an approximation; `simulate` runs the real process.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from relbook.aliases import keep_released_names
from relbook.arrays import Floats, Integers
from relbook.growth.frontier import undominated
from relbook.growth.planning import GrowthProgramme, round_costs
from relbook.growth.simulation import life_gain
from relbook.growth.stages import failure_probability, run_stage
from relbook.parallel import stream

if TYPE_CHECKING:
    from relbook.growth.feedback import FeedbackPolicy

SHORTFALL_FRACTIONS = (np.arange(12) + 0.5) / 12  # the midpoint rule for the uniform fraction of the FEF delivered
# Candidate plans are ranked by mean − weight × variance. A negative weight suits a goal that needs luck.
VARIANCE_WEIGHTS = (-4, -1, 0, 1, 4)
GAIN_STEPS = 2_000  # of the grid, up to the largest total log gain
FFT_SIZE = 4_096  # over twice that, so that the convolution does not wrap round
NEGLIGIBLE = 1e-9
NO_FIX = 0  # in place of an action, after a stage that saw no failure
FEW_FAILURES = 5  # with fewer in a time-limited stage, the log of the observed MTBF is far from normal
START_RANGE = 6  # standard deviations of the starting MTBF, either side of its median
RUNS = 20_000


@dataclass(frozen=True)
class Belief:
    """A normal distribution for the natural log of the MTBF in hours.

    Attributes
    ----------
    mean, variance : float or ndarray
        Arrays describe many programmes at once.
    """

    mean: Floats | float
    variance: Floats | float

    @property
    def median(self) -> float:
        """The median MTBF of a single belief, in hours."""
        return float(np.exp(self.mean))

    def credible_interval(self) -> tuple[float, float]:
        """Return the 90% credible interval of a single belief about the MTBF, in hours."""
        factor = float(np.exp(special.ndtri(0.95) * np.sqrt(self.variance)))
        return self.median / factor, self.median * factor

    def tested(self, mtbf: ArrayLike, failures: ArrayLike) -> Belief:
        """Update the belief with the result of a test.

        Parameters
        ----------
        mtbf : array_like
            The observed MTBF: the total test time over the failures, in hours.
        failures : array_like
            The number observed.

        Returns
        -------
        Belief
        """
        unbiased_log_mtbf = np.log(mtbf) + np.log(failures) - special.digamma(failures)
        kalman_gain = self.variance / (self.variance + special.polygamma(1, failures))
        mean = self.mean + kalman_gain * (unbiased_log_mtbf - self.mean)
        return Belief(mean, (1 - kalman_gain) * self.variance)


def _poisson_update(belief: Belief, total_time: Floats, failures: Floats) -> Belief:
    """Update a belief by Laplace's approximation, which holds for any number of failures, even none."""
    variance = belief.variance
    # The posterior's mode solves an equation of the form w + ln w = z.
    w = special.wrightomega(np.log(variance * total_time) + failures * variance - belief.mean).real
    mode = belief.mean - failures * variance + w
    skew_correction = w * variance / (2 * (1 + w) ** 2)
    return Belief(mode + skew_correction, variance / (1 + w))


@dataclass(frozen=True, eq=False)
class UncertainProgramme:
    """A growth programme with an uncertain starting MTBF, and fixes that may fall short.

    Parameters
    ----------
    programme : GrowthProgramme
        Its `true_mtbf` is the median of the starting MTBF, which is lognormal.
    spread : float
        The standard deviation of the log of the starting MTBF.
    shortfall : float
        The probability that a fix delivers only a uniformly distributed fraction of its FEF.
    """

    programme: GrowthProgramme
    spread: float = 0.4
    shortfall: float = 0.2

    @property
    def prior(self) -> Belief:
        """The belief before any test."""
        return Belief(math.log(self.programme.true_mtbf), self.spread**2)

    @cached_property
    def outcomes(self) -> tuple[Floats, Floats]:
        """The log gains in MTBF that each action may deliver, of shape (actions, outcomes), and their probabilities."""
        delivered_fefs = np.outer(self.programme.fefs, np.append(1, SHORTFALL_FRACTIONS))
        log_gains = np.log(life_gain(delivered_fefs, self.programme.fix_model))
        shortfalls = np.full(len(SHORTFALL_FRACTIONS), self.shortfall / len(SHORTFALL_FRACTIONS))
        return log_gains, np.append(1 - self.shortfall, shortfalls)

    def tested(self, belief: Belief, mtbf: ArrayLike, failures: ArrayLike) -> Belief:
        """Update a belief for a stage's test, which may have stopped after few failures or none.

        Parameters
        ----------
        belief : Belief
            Before the test.
        mtbf : array_like
            The total test time over `failures`, in hours.
        failures : array_like
            The number observed, with a half standing for none.

        Returns
        -------
        Belief
        """
        usual = belief.tested(mtbf, failures)
        few = np.less(failures, FEW_FAILURES if self.programme.time_limit else 1)
        if not few.any():
            return usual
        seen = np.where(np.less(failures, 1), 0.0, failures)
        sparse = _poisson_update(belief, np.multiply(mtbf, failures), seen)
        return Belief(np.where(few, sparse.mean, usual.mean), np.where(few, sparse.variance, usual.variance))

    def fixed(self, belief: Belief, action: ArrayLike) -> Belief:
        """Update a belief for a fix.

        Parameters
        ----------
        belief : Belief
            Before the fix.
        action : array_like of int
            The level of fix, counted from 1, or 0 for none.

        Returns
        -------
        Belief
        """
        means, variances = log_gain_moments(self)
        index = np.asarray(action)
        return Belief(belief.mean + np.append(0, means)[index], belief.variance + np.append(0, variances)[index])

    def after(self, mtbfs: Sequence[float], actions: Sequence[int], failures: Sequence[float]) -> Belief:
        """Return the belief after the stages tested so far.

        Parameters
        ----------
        mtbfs : sequence of float
            The MTBF observed in each stage, in hours.
        actions : sequence of int
            The fix that followed each stage, or each but the last. One after no failure has no effect.
        failures : sequence of float
            The number observed in each stage.

        Returns
        -------
        Belief
        """
        belief = self.prior
        for stage, (mtbf, stage_failures) in enumerate(zip(mtbfs, failures, strict=True)):
            belief = self.tested(belief, mtbf, stage_failures)
            if stage < len(actions) and stage_failures >= 1:
                belief = self.fixed(belief, actions[stage])
        return belief

    def standardised_residuals(
        self, mtbfs: Sequence[float], actions: Sequence[int], failures: Sequence[float]
    ) -> list[float]:
        """Compare each stage's result with the prediction from the stages before it.

        Parameters
        ----------
        mtbfs, actions, failures : sequence
            As in `after`.

        Returns
        -------
        list of float
            The differences, in standard deviations. A negative one is a lower MTBF than predicted.
        """
        residuals = []
        for stage, (mtbf, stage_failures) in enumerate(zip(mtbfs, failures, strict=True)):
            before = self.after(mtbfs[:stage], actions[:stage], failures[:stage])
            after = before.tested(mtbf, stage_failures)
            residual = float((after.mean - before.mean) / np.sqrt(before.variance - after.variance))
            if stage_failures < 1:  # however short, a test without failures does not show a low MTBF
                residual = max(residual, 0)
            residuals.append(residual)
        return residuals

    def simulate(self, policy: FeedbackPolicy | Sequence[int], runs: int = RUNS, seed: int = 1) -> pd.DataFrame:
        """Simulate whole programmes.

        Parameters
        ----------
        policy : FeedbackPolicy or sequence of int
            A policy from `solve_feedback`, or the actions of a fixed plan.
        runs : int
            The number of programmes.
        seed : int
            With the same seed, different policies are compared on common random numbers.

        Returns
        -------
        DataFrame
            The `cost` of each programme, and whether it `met` the final goal.
        """
        budget_level = 0 if isinstance(policy, Sequence) else policy.budget_levels - 1
        return self.simulate_from(policy, 0, self.prior, budget_level, runs, seed)

    def simulate_from(
        self,
        policy: FeedbackPolicy | Sequence[int],
        first_stage: int,
        belief: Belief,
        budget_level: int,
        runs: int = RUNS,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Simulate the rest of a programme.

        Parameters
        ----------
        policy : FeedbackPolicy or sequence of int
        first_stage : int
            The next stage to be tested, counted from 0.
        belief : Belief
            Before that test.
        budget_level : int
            The remaining budget, as a feedback policy counts it.
        runs, seed : int
            As in `simulate`.

        Returns
        -------
        DataFrame
            The further `cost` of each programme, and whether it `met` the final goal.
        """
        programme = self.programme
        rng = stream(seed, "programmes")
        # Time-limited tests use up random numbers unevenly, which must not shift those of the fixes.
        test_rng = stream(seed, "tests") if programme.time_limit else rng
        mtbf = np.exp(belief.mean + np.sqrt(belief.variance) * rng.standard_normal(runs))
        cost = np.zeros(runs)
        budget_levels = np.full(runs, budget_level)
        for stage in range(first_stage, programme.stages):
            observed_mtbf, failures = run_stage(mtbf, programme.units, programme.time_limit, test_rng)
            belief = self.tested(belief, observed_mtbf, failures)
            found = np.greater_equal(failures, 1)
            if isinstance(policy, Sequence):
                action = np.full(runs, policy[stage])
            else:
                action, _ = policy.choose(stage, belief, budget_levels)
                budget_levels -= found * policy.prices[action - 1]
            action = np.where(found, action, NO_FIX)
            falls_short = rng.random(runs) < self.shortfall
            fraction_delivered = np.where(falls_short, rng.random(runs), 1)
            fef = np.append(0, programme.fefs)[action] * fraction_delivered
            mtbf = mtbf * life_gain(fef, programme.fix_model)
            belief = self.fixed(belief, action)
            cost += np.append(0, programme.costs)[action]
        return pd.DataFrame({"cost": cost, "met": mtbf >= programme.goals[-1]})

    def best_fixed_plans(self) -> pd.DataFrame:
        """Find the fixed plans that are most likely to meet the final goal for their cost.

        Returns
        -------
        DataFrame
            By increasing `cost`: the probability of meeting the goal as `chance`, the `policy`, and its
            `mean_cost`, which is less than `cost` if a stage may find nothing to fix. Only then does the order of
            the fixes matter, and the better of falling and rising levels is given. Otherwise they fall.
        """
        plans, costs = self._candidate_plans()
        if self.programme.may_find_nothing:
            plans = np.concatenate([plans[:, ::-1], plans])
            costs = np.tile(costs, 2)
            probabilities, mean_costs = self._follow_stages(plans)
        else:
            probabilities = self._goal_probabilities(plans)
            plans = plans[:, ::-1]
            mean_costs = costs
        kept = undominated(costs, -probabilities, tolerance=NEGLIGIBLE)
        columns = {"cost": costs, "chance": probabilities, "policy": (plans + 1).tolist(), "mean_cost": mean_costs}
        return pd.DataFrame(columns).iloc[kept].reset_index(drop=True)

    def _candidate_plans(self) -> tuple[Integers, Floats]:
        """Return promising plans, as sorted rows of actions counted from 0, and their costs."""
        action_means, action_variances = log_gain_moments(self)
        action_count = len(action_means)
        plans = np.zeros((1, 0), dtype=np.int64)
        for _ in range(self.programme.stages):
            next_actions = np.tile(np.arange(action_count), len(plans))
            plans = np.column_stack([np.repeat(plans, action_count, axis=0), next_actions])
            plans = np.unique(np.sort(plans, axis=1), axis=0)
            costs = round_costs(np.asarray(self.programme.costs)[plans].sum(axis=1))
            mean = action_means[plans].sum(axis=1)
            variance = action_variances[plans].sum(axis=1)
            frontiers = [undominated(costs, weight * variance - mean) for weight in VARIANCE_WEIGHTS]
            kept = np.unique(np.concatenate(frontiers))
            plans = plans[kept]
            costs = costs[kept]
        return plans, costs

    def _goal_probabilities(self, plans: Integers) -> Floats:
        """Return each plan's probability of meeting the goal. Its total log gain is a convolution, done by FFT."""
        programme = self.programme
        log_gains, probabilities = self.outcomes
        step = max(programme.stages * log_gains.max(), NEGLIGIBLE) / GAIN_STEPS
        distributions = [spread_on_grid(gains / step, probabilities, FFT_SIZE) for gains in log_gains]
        transforms = np.array([np.fft.rfft(distribution) for distribution in distributions])
        needed_log_gain = math.log(programme.goals[-1] / programme.true_mtbf)
        met_given_gain = special.ndtr((np.arange(FFT_SIZE) * step - needed_log_gain) / max(self.spread, NEGLIGIBLE))
        met = [np.fft.irfft(transforms[plan].prod(axis=0)) @ met_given_gain for plan in plans]
        return np.clip(met, 0, 1)

    def _follow_stages(self, plans: Integers) -> tuple[Floats, Floats]:
        """Return each plan's probability of meeting the goal and its mean cost, if a fix needs a failure.

        The distribution of the log of the MTBF is carried through the stages on a grid.
        """
        programme = self.programme
        log_gains, probabilities = self.outcomes
        spread = max(self.spread, NEGLIGIBLE)
        step = (2 * START_RANGE * spread + programme.stages * log_gains.max()) / GAIN_STEPS
        size = FFT_SIZE // 2  # the distribution stays within GAIN_STEPS, and a step for each stage
        offsets = np.arange(size) * step - START_RANGE * spread
        start = np.diff(special.ndtr((offsets + step / 2) / spread), prepend=0)
        found = failure_probability(programme.true_mtbf * np.exp(offsets), programme.unit_hours)
        transforms = np.fft.rfft([spread_on_grid(gains / step, probabilities, size) for gains in log_gains])
        needed_log_gain = math.log(programme.goals[-1] / programme.true_mtbf)
        share_above_goal = np.clip((offsets - needed_log_gain) / step + 0.5, 0, 1)

        met = np.zeros(len(plans))
        mean_costs = np.zeros(len(plans))
        for number, plan in enumerate(plans):
            masses = start
            for action in plan:
                to_fix = masses * found
                mean_costs[number] += to_fix.sum() * programme.costs[action]
                masses = masses - to_fix + np.fft.irfft(np.fft.rfft(to_fix) * transforms[action])
            met[number] = masses @ share_above_goal
        return met.clip(0, 1), mean_costs


def log_gain_moments(uncertain: UncertainProgramme) -> tuple[Floats, Floats]:
    """Return the mean and the variance of the log gain in MTBF, for each action."""
    log_gains, probabilities = uncertain.outcomes
    means = log_gains @ probabilities
    variances = (log_gains - means[:, None]) ** 2 @ probabilities
    return means, variances


def spread_on_grid(positions: Floats, masses: Floats, size: int) -> Floats:
    """Divide masses at fractional positions between the grid points on either side."""
    below, fraction = np.divmod(positions, 1)
    grid = np.zeros(size)
    np.add.at(grid, below.astype(int), masses * (1 - fraction))
    np.add.at(grid, below.astype(int) + 1, masses * fraction)
    return grid


keep_released_names(__name__)
