"""Wear in continuous time. States count from 0 (new); the last is failure, which announces itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relbook.errors import InputError
from relbook.markov import ContinuousChain
from relbook.markov.chain import steps_to
from relbook.optimise import bisect
from relbook.wording import count

MAX_STATES, FASTEST = 100, 1e6


class Wear:
    """`rates[i][j]` is the rate of moves from state i to state j. The diagonal is ignored."""

    def __init__(self, rates: Sequence[Sequence[float]] | NDArray[np.float64]) -> None:
        rows = [list(row) for row in rates]
        if not 2 <= len(rows) <= MAX_STATES:
            raise InputError(
                f"rates has {count(len(rows), 'row')}. Give 2 to {MAX_STATES} states, the last of them failure."
            )
        for state, row in enumerate(rows):
            if len(row) != len(rows):
                raise InputError(f"rates: state {state}'s row has {len(row)} entries. Give {len(rows)}, one a state.")
        try:
            self.chain = ContinuousChain(rows)
        except InputError as error:
            raise InputError(f"rates: {error} A rate cannot be negative.") from None
        self.working = len(rows) - 1
        if self.chain.generator[-1].any():
            raise InputError(
                f"rates: the last state ({self.working}) is failure, which only repair ends. Zero its row."
            )
        for state in np.flatnonzero(np.isinf(steps_to(self.chain.jumps.matrix, [self.working])))[-1:]:
            raise InputError(
                f"rates: the failure state ({self.working}) cannot be reached from state {state}. "
                "Give that state a rate to a worse one. States count from 0."
            )

    @cached_property
    def lives(self) -> NDArray[np.float64]:
        """The mean time to failure from each working state, if left alone."""
        return self.chain.jumps.first_passage([self.working])[:-1]

    def reliability(self, times: ArrayLike) -> NDArray[np.float64]:
        """The chance of lasting each time (rows) from each working state (columns), if left alone."""
        return np.minimum(self.chain.matrix(times)[..., :-1, :-1].sum(axis=-1), 1)

    def life_quantiles(self, shares: ArrayLike, start: NDArray[np.float64]) -> NDArray[np.float64]:
        """The times by which these shares have failed, from a distribution over the working states."""
        wanted = np.asarray(shares, dtype=float)
        return bisect(lambda t: 1 - self.reliability(t) @ start - wanted, 0 * wanted, self.lives.max() / (1 - wanted))

    def step(self, intervals: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """From each working state: the chance of each state after an interval, and the time in each working one."""
        return self.chain.matrix(intervals)[..., :-1, :], self.chain.occupancy(intervals)[..., :-1, :-1]


@dataclass(frozen=True)
class Ageing:
    """Each preventive repair multiplies every rate of wear by `speed`.

    After `max_repairs` of them the unit is replaced, and not repaired again. A replacement or a failure renews it.
    """

    speed: float
    max_repairs: int

    @property
    def speeds(self) -> NDArray[np.float64]:
        """After no repair, one, two and so on."""
        return np.minimum(float(self.speed) ** np.arange(self.max_repairs + 1), FASTEST)
