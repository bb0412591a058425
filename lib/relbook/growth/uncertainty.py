"""A growth programme whose MTBF is not known and whose fixes may fall short.

The belief about the log of the MTBF is normal, and each test updates it as a Kalman filter would: a test with N
failures measures it with variance trigamma(N). A fix delivers its FEF or, with probability `shortfall`, a uniformly
distributed fraction of it. The normal belief is an approximation; `simulate` runs the real process.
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
from relbook.growth.stages import run_stage
from relbook.parallel import stream

if TYPE_CHECKING:
    from relbook.growth.feedback import FeedbackPolicy

SHORTFALL_FRACTIONS = (np.arange(12) + 0.5) / 12  # the midpoint rule for the uniform fraction of the FEF delivered
# Candidate plans are ranked by mean − weight × variance. A negative weight suits a goal that needs luck.
VARIANCE_WEIGHTS = (-4, -1, 0, 1, 4)
GAIN_STEPS = 2_000  # of the grid, up to the largest total log gain
FFT_SIZE = 4_096  # over twice that, so that the convolution does not wrap round
NEGLIGIBLE = 1e-9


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

    def fixed(self, belief: Belief, action: ArrayLike) -> Belief:
        """Update a belief for a fix.

        Parameters
        ----------
        belief : Belief
            Before the fix.
        action : array_like of int
            The level of fix, counted from 1.

        Returns
        -------
        Belief
        """
        means, variances = log_gain_moments(self)
        index = np.asarray(action) - 1
        return Belief(belief.mean + means[index], belief.variance + variances[index])

    def after(self, mtbfs: Sequence[float], actions: Sequence[int], failures: Sequence[float]) -> Belief:
        """Return the belief after the stages tested so far.

        Parameters
        ----------
        mtbfs : sequence of float
            The MTBF observed in each stage, in hours.
        actions : sequence of int
            The fix that followed each stage, or each but the last.
        failures : sequence of float
            The number observed in each stage.

        Returns
        -------
        Belief
        """
        belief = self.prior
        for stage, (mtbf, stage_failures) in enumerate(zip(mtbfs, failures, strict=True)):
            belief = belief.tested(mtbf, stage_failures)
            if stage < len(actions):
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
            residuals.append(float((after.mean - before.mean) / np.sqrt(before.variance - after.variance)))
        return residuals

    def simulate(self, policy: FeedbackPolicy | Sequence[int], runs: int = 20_000, seed: int = 1) -> pd.DataFrame:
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
        programme = self.programme
        rng = stream(seed, "programmes")
        # Time-limited tests use up random numbers unevenly, which must not shift those of the fixes.
        test_rng = stream(seed, "tests") if programme.time_limit else rng
        mtbf = programme.true_mtbf * np.exp(self.spread * rng.standard_normal(runs))
        belief = self.prior
        cost = np.zeros(runs)
        steps_spent = np.zeros(runs, dtype=np.int64)
        for stage in range(programme.stages):
            observed_mtbf, failures = run_stage(mtbf, programme.units, programme.time_limit, test_rng)
            belief = belief.tested(observed_mtbf, failures)
            if isinstance(policy, Sequence):
                action = np.full(runs, policy[stage])
            else:
                action, _ = policy.choose(stage, belief, policy.budget_levels - 1 - steps_spent)
                steps_spent += policy.prices[action - 1]
            falls_short = rng.random(runs) < self.shortfall
            fraction_delivered = np.where(falls_short, rng.random(runs), 1)
            fef = np.asarray(programme.fefs)[action - 1] * fraction_delivered
            mtbf = mtbf * life_gain(fef, programme.fix_model)
            belief = self.fixed(belief, action)
            cost += np.asarray(programme.costs)[action - 1]
        return pd.DataFrame({"cost": cost, "met": mtbf >= programme.goals[-1]})

    def best_fixed_plans(self) -> pd.DataFrame:
        """Find the fixed plans that are most likely to meet the final goal for their cost.

        Returns
        -------
        DataFrame
            By increasing `cost`: the probability of meeting the goal as `chance`, and the `policy`. The order of the
            fixes does not affect that probability, and the highest level is listed first.
        """
        plans, costs = self._candidate_plans()
        probabilities = self._goal_probabilities(plans)
        kept = undominated(costs, -probabilities, tolerance=NEGLIGIBLE)
        policies = plans[kept, ::-1] + 1
        return pd.DataFrame({"cost": costs[kept], "chance": probabilities[kept], "policy": policies.tolist()})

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
