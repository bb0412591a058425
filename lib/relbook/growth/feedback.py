"""A feedback policy, which chooses each fix after seeing the stage's test. It is found by backward induction.

The state is the stage, the mean and variance of the belief about the log of the MTBF, and the remaining budget. The
policy maximises

    P(final MTBF ≥ goal) − thrift × spending / budget,

and never exceeds the budget. Without the second term it would spend for any gain, however small. A stage
that sees no failure gives nothing to fix, so the policy's choice applies only after a failure.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relbook.aliases import keep_released_names
from relbook.arrays import Floats, Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.growth.stages import failure_probability
from relbook.growth.uncertainty import Belief, UncertainProgramme, log_gain_moments, spread_on_grid

MEAN_POINTS = 241  # of the grid, for every five stages
VARIANCE_POINTS = 4
HERMITE_POINTS = 15
MAX_BUDGET_STEPS = 400
STEP_ROUNDING = 1e-6  # an amount this close to a whole number of cost steps counts as that number
MIN_IMPROVEMENT = 1e-7  # for which a more expensive fix is preferred


@dataclass(frozen=True, eq=False)
class FeedbackPolicy(Displayable):
    """The best fix for each stage, belief and remaining budget.

    A budget level is the number of cost steps left beyond the cost of the cheapest way to finish.

    Attributes
    ----------
    means : ndarray
        The grid for the mean of the belief about the log of the MTBF.
    variances : ndarray
        The grid for its variance, with a row for each stage.
    cost_step : float
        The unit in which money is counted.
    prices : ndarray of int
        The cost of each action beyond the cheapest, in cost steps.
    cheapest : float
        The cost of the cheapest action.
    actions, probabilities : ndarray
        The best action, and the probability of then meeting the goal, by stage, variance, mean and budget level.
    """

    means: Floats
    variances: Floats
    cost_step: float
    prices: Integers
    cheapest: float
    actions: NDArray[np.int8]
    probabilities: NDArray[np.float32]

    @property
    def budget_levels(self) -> int:
        """The number of budget levels. The programme starts at the highest."""
        return self.actions.shape[-1]

    def budget_level(self, stage: int, budget_left: float | None) -> int:
        """Convert the remaining budget to a budget level.

        Parameters
        ----------
        stage : int
            The stage whose fix is still to be chosen, counted from 0.
        budget_left : float or None
            None means no limit.

        Returns
        -------
        int

        Raises
        ------
        InputError
            If it does not cover the cheapest fix in each remaining stage.
        """
        highest = self.budget_levels - 1
        if budget_left is None:
            return highest
        stages_left = len(self.actions) - stage
        spare = budget_left - stages_left * self.cheapest
        if spare < -1e-9 * self.cost_step:
            raise InputError(
                f"The budget left, {budget_left:g}, does not cover the cheapest fixes. Raise it by {-spare:g}."
            )
        return min(int(spare / self.cost_step + STEP_ROUNDING), highest)

    def choose(self, stage: int, belief: Belief, budget_level: int | Integers) -> tuple[Integers, Floats]:
        """Look up the fix to make after a stage's test.

        Parameters
        ----------
        stage : int
            Counted from 0.
        belief : Belief
            After that stage's test, which saw a failure.
        budget_level : int or ndarray
            From the method `budget_level`.

        Returns
        -------
        action : int or ndarray
            The level of fix, counted from 1.
        probability : float or ndarray
            Of meeting the final goal, if the policy is followed from here.
        """
        variance_grid = self.variances[stage]
        variance_position = np.interp(belief.variance, variance_grid, np.arange(len(variance_grid)))
        variance_index = np.rint(variance_position).astype(int)
        mean_position = np.interp(belief.mean, self.means, np.arange(len(self.means)))
        nearest = np.rint(mean_position).astype(int)
        action = self.actions[stage, variance_index, nearest, budget_level].astype(np.int64)

        # The probability is interpolated between the two neighbouring means.
        left = np.minimum(mean_position, len(self.means) - 2).astype(int)
        at_left = self.probabilities[stage, variance_index, left, budget_level]
        at_right = self.probabilities[stage, variance_index, left + 1, budget_level]
        return action, at_left + (mean_position - left) * (at_right - at_left)

    def _exhibit(self) -> Exhibit:
        values = {
            "stages": len(self.actions),
            "levels of fix": len(self.prices),
            "money counted in steps of": self.cost_step,
        }
        return facts("A feedback policy. `choose` gives its fix.", values)


def solve_feedback(
    uncertain: UncertainProgramme, budget: float | None = None, thrift: float = 0.1, belief: Belief | None = None
) -> FeedbackPolicy:
    """Find the best policy that chooses each fix after its stage's test, by backward induction.

    Parameters
    ----------
    uncertain : UncertainProgramme
    budget : float, optional
        The maximum total cost of the fixes. By default there is no limit.
    thrift : float
        The gain in the probability of meeting the goal that is worth the whole budget.
    belief : Belief, optional
        A belief whose variance the grid must reach, such as that after a test with unusually few failures.

    Returns
    -------
    FeedbackPolicy

    Raises
    ------
    InputError
        If the budget does not cover the cheapest plan.
    """
    stages = uncertain.programme.stages
    costs = np.asarray(uncertain.programme.costs, dtype=float)
    max_cost = stages * costs.max()
    min_cost = stages * costs.min()
    usable_budget = max_cost if budget is None else min(budget, max_cost)
    spare = usable_budget - min_cost
    if spare < -1e-12 * usable_budget:
        raise InputError(f"budget is {budget:g}, and the cheapest plan costs {min_cost:g}. Raise it.")

    extra_costs = costs - costs.min()
    cost_step = _cost_step(extra_costs, spare)
    prices = np.ceil(extra_costs / cost_step - STEP_ROUNDING).astype(np.int64)
    if usable_budget == max_cost:  # every plan stays affordable, though the prices are rounded up
        spare_steps = stages * int(prices.max())
    else:
        spare_steps = int(max(spare, 0) / cost_step + STEP_ROUNDING)
    penalties = thrift * costs / (usable_budget or 1)

    grid = _BeliefGrid(uncertain, belief)
    actions, probabilities = _backward_induction(grid, costs, prices, penalties, budget_levels=spare_steps + 1)
    return FeedbackPolicy(
        means=grid.means,
        variances=grid.variances,
        cost_step=cost_step,
        prices=prices,
        cheapest=float(costs.min()),
        actions=actions,
        probabilities=probabilities.clip(0, 1),
    )


def _cost_step(extra_costs: Floats, spare: float) -> float:
    """Return the largest amount that divides all costs or, if that is too fine, a step to round them up to."""
    if not extra_costs.any():
        return 1.0
    smallest = extra_costs[extra_costs > 0].min()
    for divisor in range(1, MAX_BUDGET_STEPS + 1):
        step = smallest / divisor
        if spare / step > MAX_BUDGET_STEPS:
            break
        in_steps = extra_costs / step
        if np.allclose(in_steps, np.rint(in_steps), rtol=0, atol=1e-7):
            return float(step)
    return max(spare, 1e-9 * extra_costs.max()) / MAX_BUDGET_STEPS


class _BeliefGrid:
    """The grid of beliefs after each stage's test, and how a fix and the next test move a belief on it."""

    def __init__(self, uncertain: UncertainProgramme, covered: Belief | None) -> None:
        programme = uncertain.programme
        self.stages = programme.stages
        self.log_goal = math.log(programme.goals[-1])
        self.programme = programme
        log_gains, self.outcome_probabilities = uncertain.outcomes
        gain_means, gain_variances = log_gain_moments(uncertain)
        # One more action, with no effect, follows a stage that sees no failure.
        self.no_fix = len(log_gains)
        self.log_gains = np.vstack([log_gains, np.zeros_like(log_gains[0])])
        self.gain_means = np.append(gain_means, 0)
        self.gain_variances = np.append(gain_variances, 0)
        self.test_variances = special.polygamma(1, programme.failures_expected)
        prior_variance = uncertain.spread**2
        self.variances = self._variance_grids(prior_variance, float(covered.variance) if covered else 0)

        # Below the grid of means the goal is out of reach, and above it the goal is assured.
        margin = 4 * math.sqrt(self.variances.max() + prior_variance / 4) + 0.05
        lowest = self.log_goal - self.stages * self.log_gains.max() - margin
        self.means = np.linspace(lowest, self.log_goal + margin, MEAN_POINTS * math.ceil(self.stages / 5))

    def _variance_grids(self, prior_variance: float, covered_variance: float) -> Floats:
        """Span, for each stage, the smallest to the largest variance that the belief can have after its test."""
        extremes = np.array([prior_variance, prior_variance])
        grids = []
        for test_variance in self.test_variances:
            extremes = np.maximum(extremes * test_variance / (extremes + test_variance), 1e-10)
            top = max(extremes[1] * 1.001, covered_variance)  # the factor keeps the grid strictly increasing
            grids.append(np.linspace(extremes[0], top, VARIANCE_POINTS))
            extremes[1] += self.gain_variances.max()
        return np.array(grids)

    def failure_probability(self, variance: float) -> Floats:
        """Return the probability, for each mean, that a stage sees a failure."""
        scores, weights = special.roots_hermitenorm(HERMITE_POINTS)
        mtbfs = np.exp(self.means[:, None] + math.sqrt(variance) * scores)
        return failure_probability(mtbfs, self.programme.unit_hours) @ weights / weights.sum()

    def look_ahead(self, stage: int, variance: float, action: int, *next_tables: Floats) -> list[Floats]:
        """Return the expectation of each of the next stage's tables after a fix, by mean and budget level."""
        if stage == self.stages - 1:
            probability = self.goal_probability(variance, action)[:, None]
            return [np.tile(probability, table.shape[-1]) for table in next_tables]
        matrix, weights = self.transition(stage, variance, action)
        return [matrix @ np.tensordot(weights, table, 1) for table in next_tables]

    def goal_probability(self, variance: float, action: int) -> Floats:
        """Return the probability of meeting the goal from each mean, if this fix is the last."""
        scores = (self.means[:, None] + self.log_gains[action] - self.log_goal) / math.sqrt(variance)
        return special.ndtr(scores) @ self.outcome_probabilities

    def transition(self, stage: int, variance: float, action: int) -> tuple[Floats, Floats]:
        """Return the transition matrix of the mean, and weights on the next stage's variances, for a fix and a test."""
        test_variance = self.test_variances[stage + 1]
        variance_after_fix = variance + self.gain_variances[action]
        kalman_gain = variance_after_fix / (variance_after_fix + test_variance)
        # The test moves the mean by the Kalman gain times the prediction error, which includes the fix's own.
        mean_gain = self.gain_means[action]
        shifts = mean_gain + kalman_gain * (self.log_gains[action] - mean_gain)
        matrix = self._mean_transitions(shifts, sd=kalman_gain * math.sqrt(variance + test_variance))

        position = np.interp([kalman_gain * test_variance], self.variances[stage + 1], np.arange(VARIANCE_POINTS))
        weights = spread_on_grid(position, np.ones(1), VARIANCE_POINTS + 1)[:-1]
        return matrix, weights

    def _mean_transitions(self, shifts: Floats, sd: float) -> Floats:
        """Return the transition matrix for a mixture of normal moves. It depends only on the distance moved."""
        size = len(self.means)
        step = self.means[1] - self.means[0]
        cell_edges = (np.arange(-size, size) + 0.5) * step
        offsets = cell_edges[:, None] - shifts
        if sd > step:  # rounding to the grid adds a variance of step² / 12
            cdf_by_outcome = special.ndtr(offsets / math.sqrt(sd**2 - step**2 / 12))
        else:  # the move is too narrow to resolve, so only its mean is kept
            cdf_by_outcome = np.clip(offsets / step + 0.5, 0, 1)
        cdf = cdf_by_outcome @ self.outcome_probabilities
        distances = np.arange(size - 1) - np.arange(size)[:, None]
        return np.diff(cdf[distances + size], prepend=0, append=1)


def _backward_induction(
    grid: _BeliefGrid, costs: Floats, prices: Integers, penalties: Floats, budget_levels: int
) -> tuple[NDArray[np.int8], NDArray[np.float32]]:
    """Return the tables `actions` and `probabilities` of a FeedbackPolicy."""
    state_shape = (VARIANCE_POINTS, len(grid.means), budget_levels)
    actions = np.ones((grid.stages, *state_shape), dtype=np.int8)
    probabilities = np.zeros((grid.stages, *state_shape), dtype=np.float32)
    cheapest_first = np.argsort(costs, kind="stable")  # so that a tie goes to the cheaper fix
    affordable = [action for action in cheapest_first if prices[action] < budget_levels]

    next_values = np.zeros(state_shape)
    next_probabilities = np.zeros(state_shape)
    for stage in reversed(range(grid.stages)):
        values = np.full(state_shape, -np.inf)
        for variance_index, variance in enumerate(grid.variances[stage]):
            for action in affordable:
                # The action leads from the levels at or above its price to the lowest `levels_after` levels.
                levels_after = budget_levels - prices[action]
                tables = (next_probabilities[..., :levels_after], next_values[..., :levels_after])
                probability, expected_value = grid.look_ahead(stage, variance, action, *tables)
                value = expected_value - penalties[action]

                states = np.s_[variance_index, :, prices[action] :]
                better = value > values[states] + MIN_IMPROVEMENT
                values[states][better] = value[better]
                actions[stage][states][better] = action + 1
                probabilities[stage][states][better] = probability[better]
        tables = (probabilities[stage].astype(float), values)
        if grid.programme.may_find_nothing:
            _allow_for_no_failure(grid, stage, tables, (next_probabilities, next_values))
        next_probabilities, next_values = tables
    return actions, probabilities


def _allow_for_no_failure(
    grid: _BeliefGrid, stage: int, tables: tuple[Floats, Floats], next_tables: tuple[Floats, Floats]
) -> None:
    """Mix into a stage's tables, in place, what follows if it sees no failure and so makes no fix."""
    for variance_index, variance in enumerate(grid.variances[stage]):
        found = grid.failure_probability(variance)[:, None]
        without_fix = grid.look_ahead(stage, variance, grid.no_fix, *next_tables)
        for table, unfixed in zip(tables, without_fix, strict=True):
            table[variance_index] = found * table[variance_index] + (1 - found) * unfixed


keep_released_names(__name__)
