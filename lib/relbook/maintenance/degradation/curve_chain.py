"""The one-way transition matrix whose mean state best follows a curve's states: Kablan's (2018) equation 2.5.

The distance Σ |state − mean state| has kinks and local minima, so the search is global, by differential evolution.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import differential_evolution

from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.parallel import stream

MAX_STATES = 6


@dataclass(frozen=True, eq=False)
class CurveChain(Displayable):
    matrix: NDArray[np.float64]
    distance: float
    mean_states: NDArray[np.float64]

    def _exhibit(self) -> Exhibit:
        states = pd.RangeIndex(1, len(self.matrix) + 1)
        table = pd.DataFrame(self.matrix, states.rename("from"), states).add_prefix("to ")
        return Exhibit(table, f"Its distance from the curve is {self.distance:.3f}.", {"*": ".3f"})


def _mean_states(matrices: ArrayLike, periods: int) -> NDArray[np.float64]:
    """The mean state of a new unit after 1, 2 … periods, for one matrix or a stack."""
    moves = np.asarray(matrices)
    chances, means = moves[..., :1, :], []
    for _ in range(periods):
        means.append(chances[..., 0, :] @ np.arange(1, moves.shape[-1] + 1))
        chances = chances @ moves
    return np.stack(means, axis=-1)


def fit_curve_chain(states: ArrayLike, size: int, seed: int = 1) -> CurveChain:
    wanted = np.asarray(states)
    if size > MAX_STATES:
        raise NotApplicable(f"A matrix is fitted to the curve for at most {MAX_STATES} states.")
    rows, columns = np.triu_indices(size - 1)

    def matrices(x: NDArray[np.float64]) -> NDArray[np.float64]:
        # Each entry takes a share of what its row has left. The search runs past 0 and 1, where optima often lie.
        shares = np.zeros((*x.shape[1:], size, size))
        shares[..., rows, columns], shares[..., -1] = x.T.clip(0, 1), 1
        shares[..., 1:] *= np.cumprod(1 - shares, axis=-1)[..., :-1]
        return shares

    def distance(x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.abs(_mean_states(matrices(x), len(wanted)) - wanted).sum(axis=-1)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-8, "maxiter": 300, "popsize": 10}
    tries = [
        differential_evolution(distance, [(-0.1, 1.1)] * len(rows), rng=stream(seed, "chain", n), **options)
        for n in range(4)
    ]
    best = min(tries, key=lambda found: found.fun)
    return CurveChain(matrices(best.x), float(best.fun), _mean_states(matrices(best.x), len(wanted)))
