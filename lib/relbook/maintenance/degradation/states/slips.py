"""Ratings that an inspector sometimes puts one point out, as a hidden Markov model.

A slip that makes a unit seem to improve can be seen. One in a unit's first or last row cannot, and looks like
degradation, so correcting the visible slips alone would shorten the life. The transition rates are therefore fitted to
the ratings as written, by the EM algorithm (Baum et al., 1970).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relbook.arrays import Floats, Integers
from relbook.markov.continuous import ContinuousChain

MAX_SLIP = 1  # points; so two slips can make a unit seem to improve by twice as many
FIRST_SLIP_SHARE = 0.05  # where the search starts
MAX_SLIP_SHARE = 0.5
MIN_PROBABILITY = 1e-300


def without_slips(states: Integers, size: int) -> Integers:
    """The states of one life that never improve and are nearest to those written.

    Each state begins where fewest rows contradict it. A tie goes to the worse state, but does not make a failure.
    """
    corrected = np.ones(len(states), np.int64)
    for state in range(2, size + 1):
        contradictions = np.cumsum(np.append(0, np.where(states >= state, 1, -1)))
        best_starts = np.flatnonzero(contradictions == contradictions.min())
        start = best_starts[-1] if state == size else best_starts[0]
        corrected[start:] += 1
    return corrected


class Expectation(NamedTuple):
    """What the ratings say of the true states, under one model.

    Attributes
    ----------
    moves : ndarray
        By interval and candidate move, the probability that it was the true one.
    log_likelihood, slip_share : float
    first_states : ndarray
        The mean probability of each state at a life's first row.
    """

    moves: Floats
    log_likelihood: float
    slip_share: float
    first_states: Floats


class HiddenStates:
    """The forward–backward algorithm, on all lives at once.

    Parameters
    ----------
    written : DataFrame
        The unit, life, time and state of each row, in order.
    size : int
        The number of states.
    exact_failure_times : bool
        If so, a failure is a recorded event, and no slip leads into or out of it.
    """

    def __init__(self, written: pd.DataFrame, size: int, exact_failure_times: bool) -> None:
        self.written = written
        self.size = size
        self.exact = exact_failure_times
        self.states = written["state"].to_numpy() - 1
        position = written.groupby("life").cumcount().to_numpy()
        self.first_rows, *self.later_rows = np.split(np.argsort(position), np.cumsum(np.bincount(position))[:-1])
        self.ends = np.flatnonzero(position > 0)  # of the intervals
        gaps = np.where(position > 0, written["time"].diff(), 0)
        self.gaps, self.gap_index = np.unique(gaps, return_inverse=True)

        # The true state is within a point of the one written, so each interval has at most nine candidate moves.
        near = self.states[:, None] + np.arange(-MAX_SLIP, MAX_SLIP + 1)
        self.near = np.clip(near, 0, size - 1)
        self.possible = near == self.near
        if self.exact:
            self.possible &= (self.near == size - 1) == (self.states[:, None] == size - 1)
        self.slipped = near != self.states[:, None]
        last_rated = size - 2 if self.exact else size - 1
        self.ways_to_slip = (self.near > 0).astype(int) + (self.near < last_rated)
        self.ways_to_slip[self.near > last_rated] = 0

        before = self.near[self.ends - 1][:, :, None]
        after = self.near[self.ends][:, None, :]
        both_possible = self.possible[self.ends - 1][:, :, None] & self.possible[self.ends][:, None, :]
        self.is_candidate = both_possible & (before <= after) & (before < size - 1)

    def candidates(self) -> pd.DataFrame:
        """Every move that an interval may have been, with the columns of `Inspections.intervals`."""
        interval, before, after = np.nonzero(self.is_candidate)
        rows = self.ends[interval]
        return self.written.iloc[rows].assign(
            state=self.near[rows, after] + 1,
            before=self.near[rows - 1, before] + 1,
            gap=self.gaps[self.gap_index[rows]],
        )

    def expect(self, chain: ContinuousChain, slip_share: float, first_states: Floats) -> Expectation:
        """The E step, which also gives the next estimates of `slip_share` and `first_states`."""
        matrices = np.maximum(chain.matrix(self.gaps), 0)
        if self.exact:
            matrices[:, :-1, -1] = matrices[:, :-1, :-1] @ chain.generator[:-1, -1]
        before = np.roll(self.near, 1, axis=0)
        moves = matrices[self.gap_index[:, None, None], before[:, :, None], self.near[:, None, :]]
        emissions = self.possible * np.where(self.slipped, slip_share / 2, 1 - self.ways_to_slip * slip_share / 2)
        moves = moves * emissions[:, None, :]

        forward = first_states[self.near] * emissions
        scales = np.maximum(forward.sum(axis=1), MIN_PROBABILITY)
        forward /= scales[:, None]
        for rows in self.later_rows:
            joint = np.einsum("ri,rij->rj", forward[rows - 1], moves[rows])
            scales[rows] = np.maximum(joint.sum(axis=1), MIN_PROBABILITY)
            forward[rows] = joint / scales[rows, None]
        moves /= scales[:, None, None]
        backward = np.ones_like(forward)
        for rows in reversed(self.later_rows):
            backward[rows - 1] = np.einsum("rij,rj->ri", moves[rows], backward[rows])

        pairs = forward[self.ends - 1][:, :, None] * moves[self.ends] * backward[self.ends][:, None, :]
        truths = forward * backward
        slips = truths[self.slipped].sum()
        chances = (truths * self.ways_to_slip).sum() / 2  # a rating at an end of the scale can slip only one way
        first = np.bincount(self.near[self.first_rows].ravel(), truths[self.first_rows].ravel(), self.size)
        return Expectation(
            moves=pairs[self.is_candidate],
            log_likelihood=float(np.log(scales).sum()),
            slip_share=min(slips / max(chances, 1), MAX_SLIP_SHARE),
            first_states=first / first.sum(),
        )
