"""The transition matrix whose mean state best follows a curve's states: Kablan's (2018) equation 2.5.

The distance Σ |state − mean state| has kinks and local minima, so the search is global, by differential evolution.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import differential_evolution

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.maintenance.degradation.states.panel import transition_table
from relbook.parallel import stream

MAX_STATES = 6
RESTARTS = 4
SEARCH_BOUNDS = (-0.1, 1.1)  # wider than a share can be, because optima often lie at exactly 0 or 1


@dataclass(frozen=True, eq=False)
class CurveChain(Displayable):
    """A Markov chain fitted to the states of a curve.

    Attributes
    ----------
    matrix : ndarray
        The transition probabilities over one period. No state leads to a better one.
    distance : float
        The sum of the absolute differences between the curve's states and `mean_states`.
    mean_states : ndarray
        The mean state of a new unit after each period.
    """

    matrix: Floats
    distance: float
    mean_states: Floats

    def _exhibit(self) -> Exhibit:
        caption = f"Its distance from the curve is {self.distance:.3f}."
        return Exhibit(transition_table(self.matrix), caption, {"*": ".3f"})


def fit_curve_chain(states: ArrayLike, size: int, seed: int = 1) -> CurveChain:
    """Find the transition matrix whose mean state stays closest to a sequence of states (Kablan, 2018).

    Parameters
    ----------
    states : array_like
        The curve's state after each period, counted from 1. The chain starts in state 1.
    size : int
        The number of states, of which the last is failure.
    seed : int
        Of the search, which is global but proves nothing.

    Returns
    -------
    CurveChain

    Raises
    ------
    NotApplicable
        If there are more than six states.
    """
    target = np.asarray(states)
    if size > MAX_STATES:
        raise NotApplicable(f"A matrix is fitted to the curve for at most {MAX_STATES} states.")
    rows, columns = np.triu_indices(size - 1)

    def matrices(shares: Floats) -> Floats:
        # Each entry takes its share of what the row has left, and failure takes the rest.
        entries = np.zeros((*shares.shape[1:], size, size))
        entries[..., rows, columns] = shares.T.clip(0, 1)
        entries[..., -1] = 1
        entries[..., 1:] *= np.cumprod(1 - entries, axis=-1)[..., :-1]
        return entries

    def distance(shares: Floats) -> Floats:
        return np.abs(mean_states(matrices(shares), len(target)) - target).sum(axis=-1)

    searches = []
    for restart in range(RESTARTS):
        search = differential_evolution(
            distance,
            bounds=[SEARCH_BOUNDS] * len(rows),
            rng=stream(seed, "chain", restart),
            popsize=10,
            maxiter=300,
            tol=1e-8,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        searches.append(search)
    best = min(searches, key=lambda search: search.fun)
    matrix = matrices(best.x)
    return CurveChain(matrix, float(best.fun), mean_states(matrix, len(target)))


def mean_states(matrices: Floats, periods: int) -> Floats:
    """The mean state of a new unit after 1, 2 … periods, for one matrix or a stack of them."""
    states = np.arange(1, matrices.shape[-1] + 1)
    probabilities = matrices[..., :1, :]
    means = []
    for _ in range(periods):
        means.append(probabilities[..., 0, :] @ states)
        probabilities = probabilities @ matrices
    return np.stack(means, axis=-1)
