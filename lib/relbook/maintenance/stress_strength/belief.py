"""The model as a partially observable Markov decision process (POMDP).

The belief state is the probability of each environment, given the stress levels seen since the last replacement.
Beliefs are held on a grid, and one that falls between grid points is split among its neighbours by Freudenthal's
triangulation. That gives an ordinary Markov decision process, whose states are a grid point and a level, or failure.
The split leaks a little information, so the cost is a lower bound, which rises to the true cost as the grid is refined.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from relbook.aliases import keep_released_names
from relbook.arrays import Floats, Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, RowError, suggest
from relbook.maintenance.stress_strength.model import TINY, StressStrengthModel
from relbook.markov import DecisionProcess, solve_average

REPLACE = -1  # as an action. It indexes the new unit's row of `model.outcomes`.
MAX_DEFAULT_POINTS = 240
MAX_DEFAULT_STEPS = 100


@dataclass(frozen=True, eq=False)
class BeliefPolicy(Displayable):
    """A policy that acts on the belief state and the current stress level.

    Attributes
    ----------
    model : StressStrengthModel
    cost : float
        The average cost per period on the grid, which is a lower bound on the true cost.
    failure_probability : float
        The failures per period.
    steps : int
        Each probability on the grid is a multiple of 1 / steps.
    beliefs : ndarray of shape (points, environments)
        The grid.
    numbers : ndarray
        A look-up table from a point's flattened grid coordinates to its row of `beliefs`.
    cost_to_go : ndarray of shape (points, actions)
        The expected relative cost of all later periods.
    """

    model: StressStrengthModel
    cost: float
    failure_probability: float
    steps: int
    beliefs: Floats
    numbers: Integers
    cost_to_go: Floats

    def choose(self, beliefs: Floats, levels: Integers) -> Integers:
        """The best action in each of several situations.

        Parameters
        ----------
        beliefs : ndarray of shape (n, environments)
        levels : ndarray of shape (n,)
            The current stress levels, from 0.

        Returns
        -------
        ndarray of shape (n,)
            The actions, from 0.
        """
        points, weights = _interpolate(beliefs, self.steps, self.numbers)
        cost_now = np.einsum("ne,ena->na", beliefs, self.model.costs[:, levels])
        cost_later = np.einsum("np,npa->na", weights, self.cost_to_go[points])
        return (cost_now + cost_later).argmin(axis=1)

    def update(self, beliefs: Floats, actions: Integers, levels: Integers) -> Floats:
        """Update several beliefs over one period, by Bayes' rule.

        Parameters
        ----------
        beliefs : ndarray of shape (n, environments)
        actions : ndarray of shape (n,)
            The actions taken, from 0. A replacement is −1.
        levels : ndarray of shape (n,)
            The stress levels that followed, from 0.

        Returns
        -------
        ndarray of shape (n, environments)
        """
        replaced = actions[:, None] < 0
        prior = np.where(replaced, self.model.restart, beliefs @ self.model.transitions)
        likelihood = self.model.outcomes[actions, :, levels]
        return _posterior(prior * likelihood)

    def table(self) -> pd.DataFrame:
        """Each belief on the grid, with its action at each level."""
        table = pd.DataFrame(self.beliefs, columns=self._belief_columns())
        for level in range(self.model.levels):
            actions = self.choose(self.beliefs, np.full(len(table), level))
            table[f"level_{level + 1}"] = np.take(self.model.actions, actions)
        return table

    def follow_log(self, log: pd.DataFrame) -> pd.DataFrame:
        """Track the belief through a log of readings, and advise an action after each.

        Parameters
        ----------
        log : DataFrame
            The column stress has the readings in order, starting with a new unit. The optional column action is what
            was done after a reading, by default the advice. The optional column failed is 1 where the unit failed.

        Returns
        -------
        DataFrame
            For each reading: stress, level (from 1), advice, and the probability of each environment.

        Raises
        ------
        RowError
            If a reading is missing, or an action is unknown.
        """
        check_log(self.model, log)
        action_names = list(self.model.actions)
        belief = self.model.restart[None]
        no_belief = [np.nan] * belief.size
        action = REPLACE
        rows = []
        for entry in log.to_dict("records"):
            if entry.get("failed") == 1:
                action = REPLACE
                rows.append([entry["stress"], "failed", "replace", *no_belief])
                continue
            level = np.searchsorted(self.model.thresholds, [entry["stress"]], side="right")
            belief = self.update(belief, np.array([action]), level)
            action = int(self.choose(belief, level)[0])
            rows.append([entry["stress"], int(level[0]) + 1, action_names[action], *belief[0]])
            if pd.notna(entry.get("action")):
                action = action_names.index(entry["action"])
        return pd.DataFrame(rows, columns=["stress", "level", "advice", *self._belief_columns()])

    def _belief_columns(self) -> list[str]:
        return [f"chance_{name}" for name in self.model.environments]

    def _exhibit(self) -> Exhibit:
        values = {"cost per period": self.cost, "failures per period": self.failure_probability}
        return facts("The belief policy. `table` gives its actions.", values)


def check_log(model: StressStrengthModel, log: pd.DataFrame) -> None:
    """Raise a RowError at the first row that `BeliefPolicy.follow_log` could not use."""
    if "stress" not in log:
        raise InputError("The log needs a column `stress`, with the readings in order.")
    for row, entry in zip(log.index, log.to_dict("records"), strict=True):
        failed = entry.get("failed")
        if pd.notna(failed) and failed not in (0, 1):
            raise RowError(row, "failed must be 1 for a failure, and otherwise 0 or empty.")
        if failed == 1:
            continue
        if pd.isna(entry["stress"]):
            raise RowError(row, "stress is empty. Give the reading, or put 1 under `failed`.")
        action = entry.get("action")
        if pd.notna(action) and action not in model.actions:
            raise RowError(row, f"there is no action '{action}'. {suggest(action, model.actions)}")


def solve_belief(model: StressStrengthModel, steps: int | None = None) -> BeliefPolicy:
    """Solve the POMDP on a grid of belief states (Lovejoy, 1991).

    Its cost lies between those of `solve_full_information` and `solve_observable`.

    Parameters
    ----------
    model : StressStrengthModel
    steps : int, optional
        The divisions of each probability's range. By default, as many as a grid of 240 points allows, up to 100.

    Returns
    -------
    BeliefPolicy
    """
    environments, levels, actions = model.costs.shape
    steps = steps or _default_steps(environments)
    beliefs, numbers = _grid(environments, steps)

    priors = beliefs @ model.transitions
    from_beliefs = [_transitions(priors, outcomes, steps, numbers) for outcomes in model.outcomes[:-1]]
    from_failure = _transitions(model.restart[None], model.outcomes[REPLACE], steps, numbers)
    # The current level affects the cost, but not the next state.
    belief_of_state = np.repeat(np.arange(len(beliefs)), levels)
    matrices = [sparse.vstack([matrix[belief_of_state], from_failure]) for matrix in from_beliefs]

    working_costs = np.tensordot(beliefs, model.costs, 1).reshape(-1, actions)
    failed_costs = np.full(actions, np.nan)  # NaN marks an action that is not allowed
    failed_costs[0] = model.replacement_cost
    rewards = -np.vstack([working_costs, failed_costs])

    solution = solve_average(DecisionProcess.from_arrays(matrices, rewards))
    return BeliefPolicy(
        model=model,
        cost=float(-solution.gain[0]),
        failure_probability=float(solution.chain.stationary()[-1]),
        steps=steps,
        beliefs=beliefs,
        numbers=numbers,
        cost_to_go=np.column_stack([matrix @ -solution.bias for matrix in from_beliefs]),
    )


def _default_steps(environments: int) -> int:
    for steps in range(MAX_DEFAULT_STEPS, 1, -1):
        if math.comb(steps + environments - 1, steps) <= MAX_DEFAULT_POINTS:
            return steps
    return 1


def _grid(environments: int, steps: int) -> tuple[Floats, Integers]:
    """The beliefs on the grid, and the look-up table from flattened coordinates to their rows.

    Coordinate i of a belief is steps × P(environment > i). So the grid points are those whole-number coordinates
    that never rise.
    """
    dimensions = environments - 1
    coordinates = np.indices([steps + 1] * dimensions).reshape(dimensions, (steps + 1) ** dimensions).T
    on_grid = (np.diff(coordinates) <= 0).all(axis=1)
    beliefs = -np.diff(coordinates[on_grid], prepend=steps, append=0) / steps
    return beliefs, on_grid.cumsum() - 1


def _interpolate(beliefs: Floats, steps: int, numbers: Integers) -> tuple[Integers, Floats]:
    """The grid points at the vertices of the simplex around each belief, and the weights that average them to it.

    The first vertex rounds every coordinate down. Each later one adds 1 to a coordinate, in order of falling remainder.
    """
    tail_probabilities = np.flip(np.flip(beliefs[..., 1:], -1).cumsum(axis=-1), -1)
    coordinates = np.minimum(steps * tail_probabilities, steps - 1e-12)  # so that adding 1 stays on the grid
    rounded_down = coordinates.astype(np.int64)
    remainders = coordinates - rounded_down
    order = np.argsort(-remainders, axis=-1, kind="stable")

    strides = (steps + 1) ** np.arange(coordinates.shape[-1])[::-1]
    first_vertex = rounded_down @ strides
    vertices = first_vertex[..., None] + np.cumulative_sum(strides[order], axis=-1, include_initial=True)
    weights = -np.diff(np.take_along_axis(remainders, order, -1), prepend=1, append=0)
    return numbers[vertices], weights


def _posterior(joint: Floats) -> Floats:
    joint = joint + TINY  # a level that was thought impossible then gives equal probabilities, and not 0 / 0
    return joint / joint.sum(axis=-1, keepdims=True)


def _transitions(priors: Floats, outcomes: Floats, steps: int, numbers: Integers) -> sparse.csr_array:
    """From each prior for the next environment to the next state, given one action's row of `model.outcomes`."""
    joint = priors[:, None] * outcomes.T  # [prior, level or failure, environment]
    surviving = joint[:, :-1]
    failing = joint[:, -1].sum(axis=1)
    levels = surviving.shape[1]
    grid_points = numbers[-1] + 1
    failed_state = grid_points * levels

    points, weights = _interpolate(_posterior(surviving), steps, numbers)  # [prior, level, vertex]
    working_states = points * levels + np.arange(levels)[:, None]
    working_probabilities = weights * surviving.sum(axis=2, keepdims=True)

    count = len(priors)
    next_states = np.column_stack([working_states.reshape(count, -1), np.full(count, failed_state)])
    probabilities = np.column_stack([working_probabilities.reshape(count, -1), failing]).clip(0)
    rows = np.repeat(np.arange(count), next_states.shape[1])
    return sparse.csr_array((probabilities.ravel(), (rows, next_states.ravel())), shape=(count, failed_state + 1))


keep_released_names(__name__)
