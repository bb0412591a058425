"""Acting on the chance of each environment, given the levels seen since the last replacement.

Beliefs are held on a grid, and one that falls between points is shared among its neighbours (Freudenthal's
triangulation). That gives an ordinary decision process. The sharing leaks a little information, so its cost is a
lower bound, which rises to the true one as the grid is refined.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import RowError, suggest
from relbook.maintenance.stress_strength.model import StressStrengthModel
from relbook.markov import DecisionProcess, solve_average

POINTS = 240  # in the usual grid


def _grid(environments: int, steps: int) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The beliefs, and each one's number by its falling partial sums."""
    sums = np.indices([steps + 1] * (environments - 1)).reshape(environments - 1, (steps + 1) ** (environments - 1)).T
    lawful = (np.diff(sums) <= 0).all(axis=1)
    return -np.diff(sums[lawful], prepend=steps, append=0) / steps, lawful.cumsum() - 1


def _neighbours(
    beliefs: NDArray[np.float64], steps: int, numbers: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The grid points round each belief, and weights that average to it."""
    sums = np.minimum(steps * beliefs[..., :0:-1].cumsum(axis=-1)[..., ::-1], steps - 1e-12)
    below, strides = sums.astype(np.int64), (steps + 1) ** np.arange(beliefs.shape[-1] - 1)[::-1]
    order = np.argsort(below - sums, axis=-1, kind="stable")
    climbs = np.cumulative_sum(strides[order], axis=-1, include_initial=True)
    return numbers[(below @ strides)[..., None] + climbs], -np.diff(
        np.take_along_axis(sums - below, order, -1), prepend=1, append=0
    )


def _normalised(joint: NDArray[np.float64]) -> NDArray[np.float64]:
    joint = joint + 1e-300  # a level thought impossible says nothing
    return joint / joint.sum(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class BeliefPolicy(Displayable):
    model: StressStrengthModel
    cost: float
    failure_probability: float
    steps: int
    beliefs: NDArray[np.float64]
    numbers: NDArray[np.int64]
    ahead: NDArray[np.float64]
    """The cost still to come after each action, at each grid belief."""

    def choose(self, beliefs: NDArray[np.float64], levels: NDArray[np.int64]) -> NDArray[np.int64]:
        """The action for each belief and level, all counted from 0."""
        points, weights = _neighbours(beliefs, self.steps, self.numbers)
        now = np.einsum("ne,ena->na", beliefs, self.model.costs[:, levels])
        return (now + np.einsum("nv,nva->na", weights, self.ahead[points])).argmin(axis=1)

    def update(
        self, beliefs: NDArray[np.float64], actions: NDArray[np.int64], levels: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """After each action and the level that followed. Action −1 is a replacement."""
        prior = np.where(actions[:, None] < 0, self.model.restart, beliefs @ self.model.transitions)
        return _normalised(prior * self.model.outcomes[actions, :, levels])

    def table(self) -> pd.DataFrame:
        """The action at each grid belief and level."""
        model, size = self.model, len(self.beliefs)
        chosen = {
            f"level_{k + 1}": np.take(model.actions, self.choose(self.beliefs, np.full(size, k)))
            for k in range(model.costs.shape[1])
        }
        return pd.DataFrame(self.beliefs, columns=[f"chance_{name}" for name in model.environments]).assign(**chosen)

    def follow_log(self, log: pd.DataFrame) -> pd.DataFrame:
        """The belief and the advice after each `stress` reading, the first being a new unit's.

        `action` is what was done after a reading, by default the advice. `failed` is 1 where the unit failed.
        """
        check_log(self.model, log)
        names, belief, last, rows = list(self.model.actions), self.model.restart[None], -1, []
        for row in log.to_dict("records"):
            if row.get("failed") == 1:
                last = -1
                rows.append((row["stress"], "failed", "replace", *np.full(belief.size, np.nan)))
                continue
            level = np.searchsorted(self.model.thresholds, [row["stress"]], side="right")
            belief = self.update(belief, np.array([last]), level)
            advice = int(self.choose(belief, level)[0])
            last = advice if pd.isna(row.get("action")) else names.index(row["action"])
            rows.append((row["stress"], int(level[0]) + 1, names[advice], *belief[0]))
        return pd.DataFrame(
            rows, columns=["stress", "level", "advice", *(f"chance_{name}" for name in self.model.environments)]
        )

    def _exhibit(self) -> Exhibit:
        values = {"cost a period": self.cost, "failures a period": self.failure_probability}
        return facts("The belief policy. `table` gives its actions.", values)


def check_log(model: StressStrengthModel, log: pd.DataFrame) -> None:
    for row, entry in log.to_dict("index").items():
        if not pd.isna(entry.get("failed")) and entry["failed"] not in (0, 1):
            raise RowError(row, "failed must be 1 for a failure, and otherwise 0 or empty.")
        if entry.get("failed") != 1 and pd.isna(entry["stress"]):
            raise RowError(row, "stress is empty. Give the reading, or put 1 under `failed`.")
        if entry.get("failed") != 1 and not pd.isna(entry.get("action")) and entry["action"] not in model.actions:
            raise RowError(row, f"there is no action '{entry['action']}'. {suggest(entry['action'], model.actions)}")


def solve_belief(model: StressStrengthModel, steps: int | None = None) -> BeliefPolicy:
    """`steps` divides each probability's range; by default as finely as about 240 points allow."""
    environments, levels, actions = model.costs.shape
    steps = steps or max(n for n in range(1, 101) if math.comb(n + environments - 1, n) <= POINTS)
    beliefs, numbers = _grid(environments, steps)
    size = len(beliefs) * levels + 1

    def moves(priors: NDArray[np.float64], outcomes: NDArray[np.float64]) -> sparse.csr_array:
        joint = priors[:, None] * outcomes.T  # [prior, level or failure, environment]
        points, weights = _neighbours(_normalised(joint[:, :-1]), steps, numbers)
        chances = np.column_stack(
            [(weights * joint[:, :-1].sum(axis=2, keepdims=True)).reshape(len(priors), -1), joint[:, -1].sum(axis=1)]
        )
        targets = np.column_stack(
            [(points * levels + np.arange(levels)[:, None]).reshape(len(priors), -1), np.full(len(priors), size - 1)]
        )
        return sparse.csr_array(
            (chances.ravel().clip(0), (np.indices(chances.shape)[0].ravel(), targets.ravel())), (len(priors), size)
        )

    onward, renewed = (
        [moves(beliefs @ model.transitions, each) for each in model.outcomes[:-1]],
        moves(model.restart[None], model.outcomes[-1]),
    )
    matrices = [sparse.vstack([each[np.arange(size - 1) // levels], renewed]) for each in onward]
    replacing = np.where(np.arange(actions), np.nan, model.replacement_cost)
    best = solve_average(
        DecisionProcess.from_arrays(
            matrices, -np.vstack([np.tensordot(beliefs, model.costs, 1).reshape(-1, actions), replacing])
        )
    )
    ahead = np.column_stack([each @ -best.bias for each in onward])
    return BeliefPolicy(model, float(-best.gain[0]), float(best.chain.stationary()[-1]), steps, beliefs, numbers, ahead)
